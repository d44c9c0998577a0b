"""Ages, years, totals and measures are found from their numbers, whatever the words."""

import pytest
from pytest import approx  # noqa: PT013

from file_samples import counts
from lexisfit import datasets
from lexisfit.datasets.labels.ages import read_ages
from lexisfit.demography import DataWarning, InputError
from samples import reasons


@pytest.mark.parametrize(
    ("labels", "ages"),
    [
        ("do 1 roku|1 rok|2 roky|3 roky|4 a více let", "0|1|2|3|4+"),
        ("0～4歳|5～9歳|10歳以上", "0-4|5-9|10+"),  # noqa: RUF001
        ("0 tot 5 jaren|5 tot 10 jaren|10 jaren of meer", "0-4|5-9|10+"),
        ("alle 15|15 – 19 v|20 – 24 v|yli 24 v", "0-14|15-19|20-24|25+"),
        ("01 0-4|02 5-9|03 10+", "0-4|5-9|10+"),
        ("A0004|A0509|A1014", "0-4|5-9|10-14"),
    ],
)
def test_ages_are_read_by_their_numbers(labels, ages):
    meanings = read_ages(labels.split("|"))
    assert [meanings[label] for label in labels.split("|")] == ages.split("|")


@pytest.mark.parametrize("labels", ["1-2 months|3-5 months|6-8 months", "zone 3|zone 17|zone 40"])
def test_other_numbers_are_no_ages(labels):
    assert read_ages(labels.split("|")) == {}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("a,deaths\nzip,9\nzap,4\n1,2\n2+,3", {0: 4, 1: 2, 2: 3}),
        ("age,deaths\n0,2\n1+,6\nzup,4\nTotal,12", {0: 3, 1: 9}),
        ("age,deaths\n0,2\n1+,6\n999,8", {0: 2, 1: 6}),
        ("age,deaths\n0,2\n1+,6\nzed,41.5\nMedian age,40", {0: 2, 1: 6}),
        ("age,deaths\nMales,3\nFemales,5\n0,2\n1+,6", {0: 2, 1: 6}),
        ("age,deaths\n0,2\n1,-\n2+,6\nTotal,8", {0: 2, 1: 0, 2: 6}),
        ("age,1,2,3+,Total\n15-19,1,0,0,1\n20-24,3,2,1,6\n25-29,1,2,3,6\n30-34,0,1,1,2", None),
        ("a;b\n0;977\n1;7.430\n2;5.813\n3+;2.841", {0: 977, 1: 7430, 2: 5813, 3: 2841}),
        ("age;deaths\n0+;35 899,333", {0: 35_899.333}),
        ("age,deaths\n0,12 p\n1+,30*", {0: 12, 1: 30}),
    ],
)
def test_odd_labels_and_numbers_are_explained(write, content, expected):
    assert counts(datasets.inspect(write(content))) == (expected or {15: 1, 20: 6, 25: 6, 30: 2})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("region,age,deaths\nTotal,0,2\nTotal,zup,5\nTotal,2+,6", "age 'zup' is not understood"),
        ("age,deaths\n0,2\n1+,6\n\nzup,5", "line 5: age 'zup' is not understood"),
        ("year,0,zup,2,3,4,5,6+\n2000,4,5,6,7,7,8,9", "age 'zup' is not understood"),
        ("age,2000,20O1,2002\n0+,4,5,6", "year '20O1' is not understood"),
        ("age,Males,Fmales\n0,4,5\n1+,6,8", "sex 'Fmales' is not recognised"),
        (",,Foreign,\nage,2000,2000,2001\n0+,4,5,6", "differ in heading"),
    ],
)
def test_what_looks_like_data_and_is_not_understood_stops_the_run(write, content, message):
    with pytest.raises(InputError, match=message):
        datasets.inspect(write(content))


def test_a_further_split_gives_its_total_or_one_kind_or_its_sum(write):
    parts = "age,state,deaths\n0,zig,1\n0,zag,2\n1+,zig,3\n1+,zag,5\n"
    result = datasets.inspect(write(parts + "0,zog,3\n1+,zog,8"))
    assert counts(result) == {0: 3, 1: 8}
    assert "not zig, zag, which add up to it" in reasons(result)
    assert counts(datasets.inspect(write(parts), columns={"sum": "state"})) == {0: 3, 1: 8}
    assert counts(datasets.inspect(write(parts), where={"state": "zag"})) == {0: 2, 1: 5}


def test_headings_with_their_totals_give_the_sex(write):
    rows = "Age,2000\nTotal,10\n0,3\n1+,7\nMen,4\n0,1\n1+,3\nWomen,6\n0,2\n1+,4"
    assert counts(datasets.inspect(write(rows)), by=["sex"]) == {"female": 6, "male": 4}


def test_ages_that_go_on_in_a_table_to_the_right(write):
    rows = "Women,,,,\nAge,qx,,Age,qx\n0,0.1,,2,0.3\n1,0.2,,3,1"
    cells = datasets.inspect(write(rows)).cells
    assert cells["qx"].tolist() == [0.1, 0.2, 0.3, 1]
    assert set(cells["sex"]) == {"female"}


def test_a_label_in_the_middle_of_its_columns(write):
    rows = ",,Men,,,Women,\nAge,2000,2001,2002,2000,2001,2002\n0+,1,2,3,10,20,30"
    assert counts(datasets.inspect(write(rows)), by=["sex"]) == {"female": 60, "male": 6}


def test_years_with_a_footnote_stuck_to_them(write):
    result = datasets.inspect(write("Age,1961,19622,1963\n0+,1,2,3"))
    assert counts(result, by=["year"]) == {1961: 1, 1962: 2, 1963: 3}


WEEKS = [str(week) for week in range(1, 54)]
MONTHS = ["Jan", "Feb", "March", "April", "May", "June", "July", "Aug", "Sep", "Oct", "Nov", "Dec"]


@pytest.mark.parametrize(
    ("header", "cells", "total"),
    [
        (WEEKS, ["2"] * 52 + [""], 104),
        (MONTHS, ["3"] * 12, 36),
        (["Q1", "Q2", "Q3", "Q4", "Total"], ["1", "2", "3", "4", "10"], 10),
    ],
)
def test_parts_of_a_year_across_are_added_up(write, header, cells, total):
    lines = [["year", "age", *header], ["", "", "Deaths"], ["2000", "0+", *cells]]
    assert counts(datasets.inspect(write("\n".join(map(",".join, lines))))) == {0: total}


def test_an_incomplete_year_gets_a_warning_and_populations_are_not_added(write):
    rows = "time,age,{}\n2000Q1,0+,5\n2000Q2,0+,6\n2000Q3,0+,7"
    with pytest.warns(DataWarning, match="as few as 3 of a year's 4 parts"):
        assert counts(datasets.inspect(write(rows.format("deaths")))) == {0: 18}
    assert counts(datasets.read_population(write(rows.format("population"))), "population") == {
        0: 5
    }


def test_a_life_table_in_words_gives_no_counts(write):
    rows = ["Age,Death probability,Survivors,Deaths,Person-years,Expectation (EX)"]
    rows += ["0,0.1,1000,100,950,2.1", "1,0.5,900,450,675,1.3", "2,1,450,450,225,0.5"]
    result = datasets.inspect(write("\n".join(rows)))
    assert result.totals == {}
    assert result.cells["qx"].tolist() == [0.1, 0.5, 1]


def test_units_that_the_values_leave_no_doubt_about(write):
    rates = datasets.read_fertility(write("age,fertility\n15-29,60.5\n30-49,30.5"))
    assert rates.cells["rate"].tolist() == approx([0.0605, 0.0305])
    table = datasets.read_death_rates(write("age,qx\n97,30000\n98,50000\n99,100000"))
    assert table.cells["qx"].tolist() == approx([0.3, 0.5, 1])


def test_headings_that_are_indented_like_stairs(write):
    lines = [",,,Deaths", "North", ",2000", ",,0-4,1", ",,5+,2", ",2001", ",,0-4,3", ",,5+,4"]
    lines += ["South", ",2000", ",,0-4,5", ",,5+,6", ",2001", ",,0-4,7", ",,5+,8"]
    result = datasets.inspect(write("\n".join(lines)), country="South")
    assert counts(result, by=["year"]) == {2000: 11, 2001: 15}


def test_a_count_that_looks_like_a_year_is_no_header(write):
    assert counts(datasets.inspect(write("zip,zap\nTotal,1980\n0-4,980\n5+,1000"))) == {
        0: 980,
        5: 1000,
    }


def test_small_fractions_by_cause_are_rates(write):
    result = datasets.inspect(write("age,all,cancer,heart\n0,0.03,0.01,0.02\n1+,0.3,0.1,0.2"))
    assert result.cells["mx"].tolist() == [0.03, 0.3]


def test_a_short_row_matters_only_if_it_is_asked_for(write):
    path = write("year,age,deaths,exposure\n2000,0+,1,9\n2001,0+,2,9\n2002,0+,3")
    assert datasets.inspect(path, years=2001).totals == {"deaths": 2, "exposure": 9}
    with pytest.raises(InputError, match="line 4: 3 values under 4"):
        datasets.inspect(path, years=2002)


TIDY = "year,age,deaths,exposure,{}\n2019,0,3,900,{}\n2019,1+,5,800,{}\n"


@pytest.mark.parametrize(
    "extra",
    [
        ("measure", "count", "count"),
        ("sum", "yes", "no"),
        ("period", "before", "covid"),
        ("quality", "A10", "B20"),
        ("deaths_per_1000", 3.33, 6.25),
    ],
)
def test_an_extra_column_changes_nothing(write, extra):
    result = datasets.inspect(write(TIDY.format(*extra)))
    assert result.totals == {"deaths": 8, "exposure": 1700}
    assert "cause" not in result.cells or set(result.cells["cause"]) == {"all"}


@pytest.mark.parametrize(
    "text",
    ["year,female,male\n2015,100,106", "Year,Boys,Girls,Boys per 100 girls\n2015,106,100,106"],
)
def test_counts_by_sex_and_not_by_age_are_births(write, text):
    assert datasets.inspect(write(text)).totals == {"female": 100, "male": 106}


@pytest.mark.parametrize("header", ["1000qx {}", "{} 1000qx", "1 000 q(x) {}"])
def test_probabilities_per_thousand_in_every_header(write, header):
    text = f"Age,{header.format('male')},{header.format('female')}\n0,3.5,2.5\n1,0.5,0.25"
    assert sorted(datasets.inspect(write(text)).cells["qx"]) == pytest.approx(
        [0.00025, 0.0005, 0.0025, 0.0035]
    )


@pytest.mark.parametrize(
    ("unit", "size"),
    [
        ("(1,000 persons)", 1000),
        ("(10,000 persons)", 10_000),
        ("(miles de personas)", 1000),
        ("(mil pessoas)", 1000),
        ("(Tsd.)", 1000),
        ("in hundreds", 100),
        ("in lakhs", 100_000),
        ("in towns of 10,000 inhabitants", 1),
    ],
)
def test_units_in_a_title(write, unit, size):
    path = write(f"Population 2020 {unit}\nAge\tMale\tFemale\n0\t1\t2\n1+\t3\t4")
    assert datasets.inspect(path).totals == {"population": 10 * size}


@pytest.mark.parametrize(
    "text",
    [
        "Population 2020\nAge,Male,Female\nyears,'000,'000\n0,1,2\n1+,3,4",
        "TIME_PERIOD,AGE,MEASURE,OBS_VALUE,UNIT_MULT\n2020,0,Population,3,3\n2020,1+,Population,7,3",
    ],
)
def test_units_in_a_row_or_a_column_of_their_own(write, text):
    assert datasets.inspect(write(text)).totals == {"population": 10_000}


def test_the_year_of_an_edition_is_not_that_of_the_table(write):
    path = write("Statistical Yearbook 2022\nDeaths in 2020\nAge,Male,Female\n0,1,2\n1+,3,4")
    assert counts(datasets.inspect(path), by=["year"]) == {2020: 10}


def test_quarters_beside_a_column_for_the_year(write):
    lines = ["Age,2019,,,,,2020,,,,", "," + ",".join(["Q1", "Q2", "Q3", "Q4", "Year"] * 2)]
    lines += ["0,1,2,3,4,10,2,2,2,2,8", "1+,5,5,5,5,20,6,6,6,6,24"]
    assert counts(datasets.inspect(write("\n".join(lines))), by=["year"]) == {2019: 30, 2020: 32}


def test_stillbirths_are_not_infants(write):
    with pytest.raises(InputError, match="Stillbirths"):
        datasets.inspect(write("Age,Deaths\nStillbirths,20\n1-4,8\n5-9,3\n10+,90"))


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("Cohort life table: qx\nAge,1950,1951\n0,0.03,0.02\n1,0.003,0.002", "birth cohorts"),
        ("Deaths\n,Year of birth\nAge,1930,1931\n60,31,32\n61+,33,34", "birth cohorts"),
        ("Cumulative deaths\nAge,2020Q1,2020Q2,2020Q3,2020Q4\n0,1,2,3,4\n1+,2,4,6,8", "cumulative"),
        ("Percentage distribution of deaths\nAge,2019,2020\n0,10.5,9.5\n1+,89.5,90.5", "shares"),
        ("Births by age of father\nAge,2019,2020\n20-24,900,800\n25-29,700,600", "father"),
    ],
)
def test_a_title_that_casts_doubt_on_the_reading(write, text, doubt):
    with pytest.warns(DataWarning, match=doubt):
        datasets.inspect(write(text))


def test_a_total_is_not_added_to_its_parts(write):
    text = "region,age,deaths\n" + "".join(
        f"{region},0,{infants}\n{region},1+,{others}\n"
        for region, infants, others in [("East", 10, 200), ("West", 30, 400), ("Realm", 40, 600)]
    )
    assert counts(datasets.inspect(write(text), columns={"sum": "region"})) == {0: 40, 1: 600}
    with pytest.raises(InputError, match="more than their total"):
        datasets.inspect(write(f"{text}Total,0,40\nTotal,1+,600"), columns={"sum": "region"})


def test_a_layout_for_a_lower_table_takes_its_own_title(write):
    table = "Deaths in 2020: {}\nAge,Deaths\n0,{}\n1-4,2\n5+,3\n"
    path = write(table.format("males", 1) + table.format("females", 5))
    result = datasets.inspect(path, layout={"header": [7], "body": "8-10"})
    assert counts(result, by=["sex"]) == {"female": 10}
