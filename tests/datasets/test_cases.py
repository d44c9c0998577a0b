"""Small made-up files, each in a layout that was once misread or refused, on the command line."""

import io
import shlex
from math import inf, log
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx  # noqa: PT013

from commands import document, run, table
from lexisfit.estimation import Calibration

F, M, T = "female", "male", "total"
A0 = {F: 0.31411, M: 0.29915, T: (0.31411 + 0.29915) / 2}
"""The years lived by an infant who dies, where mortality is high (Andreev and Kingkade 2015)."""


@pytest.fixture(autouse=True)
def _among_the_cases(monkeypatch):
    monkeypatch.chdir(Path(__file__).with_name("cases"))


def printed(command):
    return table(*shlex.split(command))


def schedules(frame, measure, by=("year", "sex")):
    """The values of each year and sex, by age. A table with no year has the year 0."""
    ordered = frame.fillna({"year": 0}).sort_values("age")
    return {key: list(cells[measure]) for key, cells in ordered.groupby(list(by))}


def bounds(frame):
    """The limits of the age classes."""
    ends = frame["age"] + frame["age_width"].fillna(inf)
    return sorted({*frame["age"], *ends})


def expectancy(qx, last, sex=T):
    """e0 from the q of single ages, and the years left to those who outlive them."""
    alive, lived = 1, 0
    for age, q in enumerate(qx):
        lived += alive * (1 - q) + alive * q * (0.5 if age else A0[sex])
        alive *= 1 - q
    return lived + alive * last


TO_2, TO_10 = [0, 1, 2, inf], [0, 5, 10, inf]
TWO_YEARS = {(2011, T): [100, 300, 500], (2012, T): [200, 400, 600]}
PYRAMID = {"population": {(2011, T): [100, 200, 300]}}
QUARTERS = "quarter_codes.csv --column age=ALDER --column population=INDHOLD --column year=TID"

# What follows `lexisfit inspect`; the limits of the age classes; and every value that is read.
INSPECTED = {
    "total_label_unknown_age.csv": (
        [0, 1, 2, 3, inf],
        {"deaths": {(2015, T): [400, 30, 20, 550]}, "exposure": {(2015, T): [10_000] * 4}},
    ),
    "spanning_measure_row.csv": (
        TO_2,
        {
            "population": {
                (2011, M): [100, 200, 290],
                (2011, F): [110, 210, 370],
                (2012, M): [120, 220, 300],
                (2012, F): [130, 230, 380],
            }
        },
    ),
    "age_in_first_year.csv": (
        TO_2,
        {"population": {(2001, M): [100, 300, 500], (2001, F): [200, 400, 600]}},
    ),
    "age_header_french.csv --as population": (TO_2, {"population": TWO_YEARS}),
    "age_header_portuguese.csv --as population": (TO_10, {"population": TWO_YEARS}),
    "age_header_groups.txt": (
        [50, 55, 60, 65],
        {"deaths": {(2011, T): [10, 20, 30]}, "exposure": {(2011, T): [1000, 2000, 3000]}},
    ),
    "portal_deaths.csv": ([0, 15, 30, 50, inf], {"deaths": {(2011, F): [10, 20, 30, 400]}}),
    "weekly_counts_and_rates.csv": ([0, 15, 65, inf], {"deaths": {(2011, M): [50, 70, 90]}}),
    "genesis_deaths.csv": (TO_2, {"deaths": {(2011, M): [20, 5, 180], (2011, F): [10, 5, 200]}}),
    "packed_headers.csv": (TO_10, {"deaths": {(2011, T): [10, 20, 30], (2012, T): [40, 50, 60]}}),
    "series_workbook.xlsx": (
        TO_2,
        {"population": {(2011, M): [10, 20, 30], (2011, F): [40, 50, 60]}},
    ),
    QUARTERS: (TO_2, PYRAMID),
    # Nothing in this file says what is counted, but its ages and its time need no option.
    "quarter_codes.csv --as population": (TO_2, PYRAMID),
    "year_suffix_trailing_comma.csv --as fertility": (
        [15, 20, 25, 30],
        {"births": {(2011, F): [10, 30, 50], (2012, F): [20, 40, 60]}},
    ),
    "code_and_label_stubs.xlsx": (
        [0, 1, 2, 3, 4, inf],
        {"deaths": {(2011, M): [10, 10, 10, 10, 20], (2011, F): [40, 20, 20, 10, 60]}},
    ),
    "stacked_blocks.xlsx": (
        [0, 5, inf],
        {
            "population": {
                (2011, M): [10, 30],
                (2012, M): [20, 40],
                (2011, F): [50, 70],
                (2012, F): [60, 80],
            }
        },
    ),
    "country_name_column.txt --country Nowhere --as rates": (
        [0, 1, inf],
        {"mx": {(2000, T): [0.01, 0.1], (2005, T): [0.009, 0.09]}},
    ),
    "table.rds": (TO_2, {"deaths": {(0, T): [10, 5, 100]}, "exposure": {(0, T): [1000] * 3}}),
    "table.px": (TO_2, PYRAMID),
    "spreadsheetml.xls": (TO_2, PYRAMID),
    "who_min.csv": ([0, 1, 2, 3, 4, *range(5, 100, 5), inf], {"deaths": {(2021, M): [1] * 24}}),
}


@pytest.mark.parametrize("arguments", INSPECTED)
def test_every_cell_is_read(arguments):
    limits, expected = INSPECTED[arguments]
    cells = printed(f"inspect {arguments} --csv")
    assert bounds(cells) == limits
    assert {measure: schedules(cells, measure) for measure in expected} == expected


@pytest.mark.parametrize(
    ("arguments", "date"),
    [
        ("series_workbook.xlsx", "mid-year"),
        (QUARTERS, "1 January"),
        ("quarter_codes.csv --as population", "1 January"),
    ],
)
def test_a_date_or_a_quarter_says_when_people_were_counted(arguments, date):
    assert document("inspect", *arguments.split())["layout"].endswith(f"population at {date}")


def test_flags_keep_their_values_and_a_colon_is_missing():
    cells = printed("inspect estat_demo_magec_flags.tsv --csv").fillna({"deaths": -1})
    assert schedules(cells, "deaths") == {(2019, F): [10, 5, 50], (2020, F): [-1, 3, -1]}


BASIC, LOADED = [0.1, 0.3], [0.08, 0.28]
PER_10_000 = {(2011, T): [0.003, 0.05], (2012, T): [0.0029, 0.049]}
MATRIX = {(2011, T): [0.004, 0.02], (2012, T): [0.003, 0.01]}

# What follows `lexisfit lifetable`, and the q of the closed classes.
PROBABILITIES = {
    "genesis_lifetable.csv": {(2010, M): [0.1, 0.3], (2010, F): [0.05, 0.2]},
    "korean_headers.csv": {(2011, M): [0.1, 5 / 9], (2011, F): [0.05, 25 / 95]},
    "matrix_of_q.csv --as qx": MATRIX,
    "matrix_of_q.csv --column qx=value": MATRIX,
    "summary_rows_below.csv": PER_10_000,
    "summary_rows_below.csv --column qx=value": PER_10_000,
    "same_header_twice.csv --column qx=2": {(2012, M): BASIC},
    "same_header_twice.csv --column qx=4": {(2012, M): LOADED},
    "same_header_twice.csv --column 'qx=qx(2012)' --where heading=Loaded": {(2012, M): LOADED},
    "same_header_twice.csv --where heading=Basic": {(2012, M): BASIC, (2012, F): [0.09, 0.29]},
}


@pytest.mark.parametrize("arguments", PROBABILITIES)
def test_a_life_table_has_the_probabilities_of_the_file(arguments):
    expected = {key: approx([*qx, 1]) for key, qx in PROBABILITIES[arguments].items()}
    assert schedules(printed(f"lifetable {arguments}"), "qx") == expected


# What follows `lexisfit lifetable`; the q of the closed ages; e of the last; and e0, rounded.
EXPECTANCIES = {
    "lx_and_Lx.csv": ([0.1, 0.3, 0.7], 0.55, 2.209),
    "lx_and_Lx.csv --column 'lx=l(x)'": ([0.1, 0.3, 0.7], 0.55, 2.209),
    "actuarial_metadata.csv": ([0.1, 0.3], 0.5, 2.011),
    "table_xtbml.xml": ([0.1, 0.3], 0.5, 2.011),
    "lx_ends_early.csv --column lx=TableA": ([0.1, 5 / 9], 0.5, 1.781),
    # The rounded survivors would give q = 2/3 at age 3. The last q, 0.8, is held for ever.
    "lives_before_probability.csv": ([0.5, 0.6, 0.7, 0.72, 0.75], -1 / log(0.2), 1.185),
}


@pytest.mark.parametrize("arguments", EXPECTANCIES)
def test_life_expectancy_is_that_of_a_plain_life_table(arguments):
    qx, last, rounded = EXPECTANCIES[arguments]
    life = printed(f"lifetable {arguments}")
    assert list(life["qx"]) == approx([*qx, 1])
    assert life["ex"][0] == approx(expectancy(qx, last))
    assert round(life["ex"][0], 3) == rounded


# What follows `lexisfit lifetable`, and the death rates.
RATES = {
    "total_label_unknown_age.csv": {(2015, T): [0.04, 0.003, 0.002, 0.055]},
    "bad_unused_column.csv --years 2012 --column mx=mx": {(2012, T): [0.01, 0.5]},
    "zero_deaths_Deaths.txt zero_deaths_Mx.txt": {
        (2011, F): [0.01, 0, 0.1],
        (2011, M): [0.01, 0.002, 0.1],
    },
}


@pytest.mark.parametrize("arguments", RATES)
def test_a_life_table_has_the_rates_of_the_file(arguments):
    life = printed(f"lifetable {arguments}")
    assert schedules(life, "mx") == {key: approx(mx) for key, mx in RATES[arguments].items()}
    assert (life["ex"] > 0).all()


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ("matrix_of_q.csv", "--as qx"),
        ("same_header_twice.csv --column qx=qx(2012)", "--where heading=Basic"),
    ],
)
def test_a_file_that_leaves_a_choice_is_refused_with_the_option(arguments, remedy):
    assert remedy in run("lifetable", *arguments.split(), status=2).stderr


@pytest.mark.parametrize(
    "options", ["", "--column age=AgeLabel --column year=TimeLabel"], ids=["found", "named"]
)
def test_three_files_with_one_header_make_a_calibration(tmp_path, options):
    files = "portal_deaths.csv portal_pop.csv --population portal_pop.csv"
    fertility = "--fertility portal_fert.csv --column births_per_1000_women=Value"
    run(*f"calibrate {files} {fertility} {options}".split(), "--out", tmp_path)
    calibration = Calibration.load(tmp_path / "calibration.json")
    mortality, fertility = calibration.mortality.to_frame(), calibration.fertility.to_frame()
    assert schedules(mortality, "deaths") == {(2011, F): [10, 20, 30, 400]}
    assert schedules(mortality, "exposure") == {(2011, F): [5000, 5000, 6000, 9000]}
    assert calibration.population.to_frame()["population"].sum() == 25_000
    assert fertility["rate"] @ fertility["age_width"] == approx(1.5175)


def test_the_pyramids_give_the_exposure(tmp_path):
    files = ["deaths_only_with_pyramids.csv", "--population", "pyramids_only.csv"]
    run("calibrate", *files, "--out", tmp_path)
    rates = pd.read_csv(tmp_path / "tables/rates.csv")
    assert schedules(rates, "deaths") == {(2011, T): [10, 5, 100]}
    assert schedules(rates, "exposure") == {(2011, T): [1000, 1000, 1000]}


@pytest.mark.parametrize(
    "options",
    [[], ["--column", "age=Âge atteint dans l'année", "--column", "age=Âge au 1er janvier"]],
    ids=["no option", "both headers named"],
)
def test_each_file_has_its_own_header_for_the_ages(options):
    files = ["two_headers_deaths.csv", "two_headers_pop.csv", *options]
    result = run("lifetable", *files)
    assert "Warning: two_headers_pop.csv" in result.stderr  # One pyramid is not a year's mean.
    # Half of those who die in the year when they reach 1 are infants. Ages from 1 are then pooled.
    assert list(pd.read_csv(io.StringIO(result.stdout))["mx"]) == approx([0.0125, 102.5 / 2000])
    assert table("rates", *files)[["deaths", "exposure"]].sum().tolist() == [115, 3000]


def test_deaths_by_age_reached_are_moved_to_completed_ages():
    completed, reached = (
        printed(f"lifetable dk_demo_{name}.tsv dk_demo_pjan.tsv --ages 0-0").iloc[0]
        for name in ("magec", "mager")
    )
    exposure = (30_743 + 31_111) / 2
    assert completed["mx"] == approx(98 / exposure)
    assert completed["ex"] == approx(81.318, abs=5e-4)
    # The file has 86, 15 and 4 deaths at 0, 1 and 2. Unconverted, they give an e0 of 81.517.
    assert reached["mx"] == approx((86 + 15 - 4 / 2) / exposure)
    assert reached["ex"] == approx(81.318, abs=0.02)


def test_fertility_by_age_reached_is_moved_to_completed_ages():
    written = [0.1 - 0.006 * abs(age - 30) for age in range(15, 46)]
    moved = [(own + above) / 2 for own, above in zip(written, [*written[1:], 0], strict=True)]
    moved[0] += written[0] / 2  # There is no age below to take it.
    for name, rates in (("COMPLET", written), ("REACH", moved)):
        cells = printed(f"inspect demo_frate_{name}.tsv --csv")
        assert bounds(cells) == list(range(15, 47))
        assert schedules(cells, "fertility") == {(year, F): approx(rates) for year in (2009, 2010)}


@pytest.mark.parametrize(
    ("options", "column"),
    [("", "cause"), ("--column group=injury_mechanism_all_other_leading_causes", "group")],
)
def test_a_header_with_the_word_other_names_the_causes(options, column):
    cells = printed(f"inspect wonder_other_cause.txt {options} --csv")
    assert schedules(cells, "deaths", [column]) == {("Kind A",): [10, 30], ("Kind B",): [20, 40]}
    assert list(schedules(cells, "exposure", [column]).values()) == [[1000, 2000]] * 2


def test_causes_that_share_an_exposure_count_it_once():
    totals = document("inspect", "wonder_other_cause.txt")["totals"]
    assert totals == {"deaths": 100, "exposure": 3000}


def test_nested_causes_named_other_are_not_counted_twice():
    rates = printed("rates wonder_113.txt --all-causes --ages 85+")
    assert rates[["deaths", "exposure"]].to_numpy().tolist() == [[550, 6000]]


def test_codes_outrank_the_word_other():
    rates = printed("rates wonder_subchapter.txt --cause-groups six --ages 85+")
    assert dict(zip(rates["cause"], rates["deaths"], strict=True)) == {
        "cancer": 250,
        "circulatory": 300,
        "external": 60,
        "infectious": 30,
        "other": 70,
    }


@pytest.mark.parametrize(
    ("name", "groups"),
    [("labels_cp1251.csv", ["Север", "Юг"]), ("labels_cp1250.csv", ["Łódź", "Śląskie"])],
)
def test_labels_are_read_in_their_own_code_page(name, groups):
    rates = schedules(table("rates", name), "rate", ["group"])
    assert rates == {(group,): [0.01, 0.1] for group in groups}
