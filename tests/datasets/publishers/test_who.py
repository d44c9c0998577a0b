"""WHO's layout, with made-up numbers. Every age class of a row holds the same count."""

import gzip
import math

import pytest
from pytest import approx  # noqa: PT013

from file_samples import counts, xlsx, zipped
from lexisfit import datasets
from lexisfit.datasets.publishers import who_rows
from lexisfit.demography import DataWarning, InputError
from samples import reasons

# The filled columns of each format, from WHO's documentation.
FILLED = {
    "00": range(2, 26),
    "01": range(2, 24),
    "02": [2, 3, *range(7, 24)],
    "03": range(2, 22),
    "04": [2, 3, *range(7, 22)],
    "05": [2, 3, *range(7, 21)],
    "06": [2, 3, *range(7, 20)],
    "07": [2, 3, *range(7, 22, 2)],
    "08": [2, 3, *range(7, 20, 2)],
    "09": [],
}
NUMBERS = range(1, 27)
DEATHS = "Country,Admin1,SubDiv,Year,List,Cause,Sex,Frmat,IM_Frmat," + ",".join(
    [*(f"Deaths{each}" for each in NUMBERS), *(f"IM_Deaths{each}" for each in range(1, 5))]
)
PEOPLE = (
    "Country,Admin1,SubDiv,Year,Sex,Frmat," + ",".join(f"Pop{each}" for each in NUMBERS) + ",Lb"
)


def by_age(frmat, count, unknown=0):
    ages = [count if each in FILLED[frmat] else "" for each in range(2, 26)]
    total = count * (len(FILLED[frmat]) or 1) + unknown
    return ",".join(map(str, [total, *ages, unknown if FILLED[frmat] else ""]))


def row(cause, count, *, kind="104", sex=1, frmat="08", unknown=0, place="1,,", year=2020):
    return (
        f"{place},{year},{kind},{cause},{sex},{frmat},08,{by_age(frmat, count, unknown)},{count},,,"
    )


def deaths(*rows):
    return "\n".join([DEATHS, *rows]) + "\n"


def people(frmat="08", years=(2020,), place="1,,"):
    rows = (
        f"{place},{year},{sex},{frmat},{by_age(frmat, year - 1020)},{50 + sex}"
        for year in years
        for sex in (1, 2)
    )
    return "\n".join([PEOPLE, *rows]) + "\n"


@pytest.mark.parametrize(
    ("frmat", "first", "last"),
    [
        ("00", "0 1 2 3 4 5-9", "90-94 95+"),
        ("01", "0 1 2 3 4 5-9", "80-84 85+"),
        ("02", "0 1-4 5-9", "80-84 85+"),
        ("03", "0 1 2 3 4 5-9", "70-74 75+"),
        ("04", "0 1-4 5-9", "70-74 75+"),
        ("05", "0 1-4 5-9", "65-69 70+"),
        ("06", "0 1-4 5-9", "60-64 65+"),
        ("07", "0 1-4 5-14 15-24", "65-74 75+"),
        ("08", "0 1-4 5-14 15-24", "55-64 65+"),
    ],
)
def test_every_age_format(write, frmat, first, last):
    result = datasets.inspect(write(deaths(row("AAA", 3, frmat=frmat))))
    ages = " ".join(result.to_dict()["ages"])
    assert ages.startswith(first)
    assert ages.endswith(last)
    assert result.cells["deaths"].tolist() == [3] * len(FILLED[frmat])


def test_formats_meet_on_their_common_classes(write):
    rows = deaths(row("C509", 1, frmat="00"), row("I219", 1, frmat="02"))
    table = datasets.read_mortality(write(rows), write(people("08"), "pop")).all_causes()
    assert counts(table) == {0: 2, 1: 5, **dict.fromkeys(range(5, 65, 10), 4), 65: 12}


def test_unknown_ages_and_sexes_are_spread(write):
    rows = [
        row("C509", 3, unknown=9),
        row("C509", 1, sex=2),
        row("C509", 2, sex=9),
        row("I219", 1, sex=9),
    ]
    result = datasets.inspect(write(deaths(*rows)))
    assert counts(result, by=("cause", "sex")) == approx(
        {("neoplasms", "male"): 49.5, ("neoplasms", "female"): 13.5}
        | {("circulatory", "male"): 6.75, ("circulatory", "female"): 2.25}
    )
    assert "unknown sex, 27, are spread" in reasons(result)


@pytest.mark.parametrize(
    ("kind", "rows", "expected"),
    [
        ("104", {"AAA": 5, "I219": 2, "I64": 1, "Y349": 2}, {"circulatory": 3, "external": 2}),
        ("103", {"AAA": 5, "I21": 2, "D50": 1}, {"circulatory": 2, "blood": 1, "remainder": 2}),
        ("10M", {"AAA": 5, "I21": 2, "I219": 3}, {"circulatory": 5}),
        (
            "101",
            {"1000": 7, "1026": 4, "1034": 3, "1094": 1, "1903": 2},
            {"neoplasms": 4, "ill-defined": 1, "special": 2},
        ),
    ],
)
def test_no_list_counts_a_death_twice(write, kind, rows, expected):
    result = datasets.inspect(write(deaths(*(row(*each, kind=kind) for each in rows.items()))))
    assert counts(result, by=["cause"]) == {cause: 9 * count for cause, count in expected.items()}


def test_causes_are_grouped_as_asked(write):
    path = write(deaths(row("C340", 1), row("C509", 2), row("D500", 4), row("X70", 8)))
    for scheme, expected in (
        ("six", {"cancer": 27, "other": 36, "external": 72}),
        ("none", {"C340": 9, "C509": 18, "D500": 36, "X70": 72}),
        ({"cancer": "C00-D48", "lung": ["C33", "C34"]}, {"lung": 9, "cancer": 18, "other": 108}),
    ):
        assert counts(datasets.inspect(path, cause_groups=scheme), by=["cause"]) == expected


def test_national_and_subnational_rows_are_not_added(write):
    path = write(
        deaths(row("AAA", 5), row("AAA", 2, place="1,,A41"), row("AAA", 1, place="1,901,"))
    )
    assert datasets.inspect(path).totals["deaths"] == 45
    assert datasets.inspect(path, where={"SubDiv": "A41"}).totals["deaths"] == 18
    partial = write(deaths(row("AAA", 2, place="1,,A30")), "partial")
    with (
        pytest.warns(DataWarning, match="part of the country"),
        pytest.raises(InputError, match="no subdiv=A30"),
    ):
        datasets.read_mortality(partial, write(people(), "pop"))


def test_country_and_year_are_chosen_across_blocks(write, monkeypatch):
    monkeypatch.setattr(who_rows, "_CHUNK_ROWS", 2)
    rows = [
        row(cause, place, place=f"{place},,", year=year)
        for cause in ("C50", "C61")
        for place in (1, 2)
        for year in (2019, 2020)
    ]
    path = write(deaths(*rows, row("A000", 1, kind="07A", place="2,,", year=1960)))
    write("country,name\n1,Utopia\n2,Atlantis\n", "country_codes")
    assert datasets.inspect(path, country="atlantis", years=2020).totals["deaths"] == 36
    for options, message in (
        ({}, "`country=...`: 1 Utopia; 2 Atlantis"),
        ({"country": 3}, "no rows for `country='3'"),
        ({"country": 1, "years": 1990}, "covers 2019-2020"),
        ({"country": 2}, r"line 10: the causes of 1960 are in list 07A.* among 2019, 2020"),
    ):
        with pytest.raises(InputError, match=message):
            datasets.inspect(path, **options)


CLEAN = deaths(row("AAA", 3), row("C509", 1), row("I219", 2))


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(CLEAN.encode()),
        zipped({"Morticd10_part1": CLEAN}),
        CLEAN.encode("utf-16"),
        CLEAN.lower().replace("aaa", "AAA").encode("utf-8-sig"),
        CLEAN.replace(",08,", ",8,").replace(",", ";").replace("\n", "\r\n\r\n"),
        xlsx({"Deaths": [line.split(",") for line in CLEAN.splitlines()]}),
    ],
    ids=["gzip", "zip", "utf-16", "lower case", "saved by a spreadsheet", "workbook"],
)
def test_however_it_is_saved(write, content):
    assert counts(datasets.inspect(write(content)), by=["cause"]) == {
        "neoplasms": 9,
        "circulatory": 18,
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + row("C509", 1), "line 5: a duplicate of line 3"),
        (CLEAN.replace("C509,1,08", "C509,3,08"), "line 3: sex '3'"),
        (CLEAN.replace("C509,1,08", "C509,1,10"), "line 3: frmat '10'"),
        (CLEAN.replace("C509", "509"), "line 3: cause '509'"),
        (CLEAN.replace("18,2,2,,", "18,2,x,,"), "line 4: deaths3 'x' is not a count"),
        (CLEAN.replace("18,2,2,,", "18,2,2,1,"), "line 4: deaths4 .* leaves blank"),
        (CLEAN.rstrip() + ",1,2\n", "damaged"),
        (deaths(row("AAA", 1), row("C509", 2)), "more than the total"),
        (deaths(row("AAA", 1, frmat="09")), "no numbers by age"),
        (deaths(), "no rows"),
        (CLEAN.replace(",Cause,", ",Code,"), "no column cause"),
        (CLEAN + row("J189", 1, place=",,"), "line 5: country is missing"),
    ],
)
def test_faults_are_refused(write, content, message):
    with pytest.raises(InputError, match=message):
        datasets.inspect(write(content))


def test_a_blank_is_not_zero(write):
    cells = datasets.inspect(write(CLEAN.replace("18,2,2,,", "18,2,,,"))).cells.query("age == 1")
    assert cells["deaths"].tolist() == approx([math.nan, 1, 2], nan_ok=True)


def test_a_short_gap_in_the_population_is_interpolated_with_a_warning(write):
    path = write(CLEAN)
    with pytest.warns(DataWarning, match=r"no population for 2020 \(from 2017 and 2021\)"):
        table = datasets.read_mortality(path, write(people(years=(2017, 2021)), "pop"))
    assert table.cells["exposure"].tolist() == approx([1000] * 18)
    with pytest.raises(InputError, match="no period in common"):
        datasets.read_mortality(path, write(people(years=(2010, 2021)), "pop"))


def test_the_population_file_follows_the_country_of_the_deaths_and_gives_births(write):
    path = write(people() + people(place="2,,").split("\n", 1)[1], "pop")
    assert datasets.read_mortality(write(CLEAN), path).all_causes().cells["exposure"].sum() == 9000
    assert datasets.read_births(path, country=2).cells.to_numpy().tolist() == [[2020, 52, 51]]
