"""Tables whose plain reading would give wrong numbers."""

import pytest
from pytest import approx  # noqa: PT013

from file_samples import counts, xlsx
from lexisfit import datasets
from lexisfit.demography import DataWarning, InputError
from samples import reasons

COUNTS = "Age,Deaths,Population\n0,20,100\n1+,30,200\n"


@pytest.mark.parametrize(
    ("top", "column"),
    [
        ("Mortality rates per 1,000 lives\nAge,qx", "qx"),
        ("Death rates per 1,000 population\nAge,Male", "mx"),
        ("Age,1000 qx", "qx"),
        ("Age,qx (‰)", "qx"),
    ],
)
def test_rates_per_thousand(write, top, column):
    cells = datasets.inspect(write(f"{top}\n80,0.5\n81,0.7\n")).cells
    assert cells[column].tolist() == approx([0.0005, 0.0007])
    assert cells["year"].isna().all()


def test_percentages(write):
    assert datasets.inspect(write("Age,qx (%)\n80,5\n81,7")).cells["qx"].tolist() == [0.05, 0.07]


@pytest.mark.parametrize(
    "content",
    [
        COUNTS.replace("Population", "Population (x 1 000)"),
        f"Deaths and population 2019 (population in thousands)\n{COUNTS}",
        f"Deaths and population 2019\nBevölkerung in 1 000\n{COUNTS}",
        f"{COUNTS}\nNote: population figures are in thousands.",
    ],
)
def test_a_unit_goes_to_the_column_that_it_is_for(write, content):
    assert datasets.inspect(write(content)).totals == {"deaths": 50, "exposure": 300_000}


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (f"Deaths and population in thousands\n{COUNTS}", {}, "not which of deaths, population"),
        (f"2019-2021\n{COUNTS}", {}, "a period of several years"),
        (COUNTS, {"population_date": "end"}, "give `exposure_date="),
        ("x,lx,Dx,Nx,Cx,Mx\n60,1000,86,1110,9,39\n61,990,82,1020,8,38", {}, "no counts"),
    ],
)
def test_doubtful_tables_are_refused(write, content, options, message):
    with pytest.raises(InputError, match=message):
        datasets.read_mortality(write(content), **options)


def test_a_population_for_several_years_is_a_sum_or_a_typical_year(write):
    path = write(f"2019-2021\n{COUNTS}")
    assert datasets.inspect(path, columns={"exposure": "Population"}).totals["exposure"] == 300
    with pytest.warns(DataWarning, match="times the number of years"):
        assert datasets.inspect(path, exposure_date="middle").totals["exposure"] == 900


def test_of_which_is_not_added(write):
    rows = "cause,age,deaths\nCancer,0+,30\n  of which: lung,0+,10\nOther,0+,70"
    assert datasets.inspect(write(rows)).totals == {"deaths": 100}


@pytest.mark.parametrize(("before", "first"), [("85-89", 90), ("85-90", 91)])
def test_over_ninety_starts_where_the_class_before_it_ends(write, before, first):
    assert counts(datasets.inspect(write(f"age,deaths\n{before},1\nOver 90,2"))) == {
        85: 1,
        first: 2,
    }


def test_footnote_marks_legends_and_unknown_ages_without_exposure(write):
    wide = write("Age,2020,2021¹\n0,1,2\n1+,3,4\n\nSpecial value\n:,not available")
    assert counts(datasets.inspect(wide), by=["year"]) == {2020: 4, 2021: 6}
    assert counts(datasets.inspect(write(f"{COUNTS}Not stated,5,"))) == {0: 22, 1: 33}


def test_a_partial_year_and_files_of_two_countries_are_flagged(write):
    with pytest.warns(DataWarning, match="will be too low"):
        datasets.inspect(write("year,age,deaths\n2024 (provisional and partial),0+,5"))
    paths = [
        write(f"{title}\tMethods Protocol: v6\n\nYear Age Female Male\n2000 0+ {row}", title)
        for title, row in (("Utopia, Deaths", "4 5"), ("Atlantis, Exposure to risk", "400 500"))
    ]
    with pytest.warns(DataWarning, match="It is for Atlantis, and an earlier file is for Utopia"):
        datasets.read_mortality(*paths)


def test_years_choose_among_sheets(write):
    years = (2018, 2019, 2020)
    path = write(xlsx({f"Deaths {year}": [["age", "deaths"], ["0+", year]] for year in years}))
    result = datasets.inspect(path, years=(2019, 2020))
    assert counts(result, by=["year"]) == {2019: 2019, 2020: 2020}
    assert "The year is taken from each sheet's title" in reasons(result)
    with pytest.raises(InputError, match=r"no row is left for `years=\(1990, 1990"):
        datasets.inspect(path, years=1990)


def test_each_table_of_a_sheet_is_read_by_its_own_header_and_title(write):
    swapped = write("2018\nAge,Males,Females\n0+,2,1\n2019\nAge,Females,Males\n0+,4,3")
    assert counts(datasets.inspect(swapped), by=("sex", "year")) == {
        ("female", 2018): 1,
        ("female", 2019): 4,
        ("male", 2018): 2,
        ("male", 2019): 3,
    }
    both = write("Deaths\nAge,2018\n0+,2\n\nPopulation\nAge,2018\n0+,90")
    assert datasets.inspect(both).totals == {"deaths": 2, "exposure": 90}
