"""The user says outright how a file is laid out, and gives options to one file of a run."""

import tomllib

import pytest
from pytest import approx  # noqa: PT013

from commands import run, table
from file_samples import counts, xlsx
from lexisfit import datasets
from lexisfit.demography import InputError
from samples import reasons

OFFICE = "Report 7;;;\nk;u;w;z\nbabes;3;4;99\ntots;1;2;99\nrest;20;30;99\n\nchecked by;5;;\n"
LABELS = {"babes": "0", "tots": "1-4", "rest": "5+"}
DEATHS = {
    ("female", 0): 3,
    ("female", 1): 1,
    ("female", 5): 20,
    ("male", 0): 4,
    ("male", 1): 2,
    ("male", 5): 30,
}


@pytest.mark.parametrize(
    "own",
    [
        {"body": "3-5", "columns": {"age": 1, "deaths female": 2, "deaths male": "C"}},
        {"header": 2, "body": "A3:C5", "columns": {"age": "k", "female": "u", "male": "w"}},
        {"header": [], "body": "3-5", "columns": {"age": 1, "female": 2, "male": 3, "ignore": 4}},
        {"body": "A3:C5", "labels": LABELS | {"u": "women", "w": "men"}, "measure": "deaths"},
    ],
)
def test_a_layout_reads_what_the_content_cannot_show(write, own):
    path = write(OFFICE)
    result = datasets.inspect(path, layout={"table.csv": {"labels": LABELS, "year": 2020, **own}})
    assert counts(result, by=("sex", "age")) == DEATHS
    assert set(result.cells["year"]) == {2020}
    assert result.numbers["set_aside_sum"] == 3 * 99 + 5


def test_a_layout_gives_the_measure_the_unit_and_the_sex(write):
    layout = write('measure = "qx"\n["*.csv"]\nunit = "per 1,000"\nsex = "male"', "layout.toml")
    tables = table("lifetable", write("x,2000\n0,40\n1,500\n2,1000"), "--layout", layout)
    assert tables["qx"].tolist() == approx([0.04, 0.5, 1])
    assert set(tables["sex"]) == {"male"}


def test_labels_with_one_meaning_are_added_up_and_ignored_ones_are_listed(write):
    path = write("age,deaths\n0-6 days,5\n7-364 days,3\n1-4,2\n5+,-\nAbroad,7")
    labels = {"0-6 days": "0", "7-364 days": "0", "Abroad": "ignore", "-": "0"}
    result = datasets.inspect(path, layout={"labels": labels})
    assert counts(result) == {0: 8, 1: 2, 5: 0}
    assert "leaves these rows out. Sum: deaths 7" in reasons(result)


@pytest.mark.parametrize(("absent", "expected"), [("zero", 0), ("missing", float("nan"))])
def test_rows_that_a_file_leaves_out(write, absent, expected):
    path = write("sex,age,deaths\nf,0,1\nf,1,2\nf,2,2\nf,4,3\nm,0,4\nm,2,2\nm,4,5")
    found = counts(datasets.inspect(path, layout={"absent": absent}), by=("sex", "age"))
    assert [found["female", 3], found["male", 1]] == approx([expected] * 2, nan_ok=True)
    assert found["male", 4] == 5


def test_the_layout_that_a_refusal_prints_can_be_corrected_and_used(write):
    rows = [["Deaths"], [], ["Age", "Zig", "Zag"], [0, 1, 5], ["1+", 2, 7], ["Source: us"]]
    path = write(xlsx({"Notes": [["About"]], "Data": rows}), "book.xlsx")
    told = run("inspect", path, status=2).stderr
    assert "3     header  Age  Zig" in told
    layout = tomllib.loads(told[told.index('["book.xlsx"]') :])
    assert layout == {
        "book.xlsx": {"sheet": "Data", "header": [3], "body": "A4:C5", "columns": {"age": 1}}
    }
    layout["book.xlsx"]["columns"]["deaths"] = 3
    assert counts(datasets.inspect(path, layout=layout)) == {0: 5, 1: 7}


def test_an_option_can_be_for_one_file(write):
    deaths = write("age,kind,n\n0+,a,1\n0+,b,2", "deaths.csv")
    people = write("age,kind,n\n0+,a,100\n0+,b,400", "people.csv")
    options = ["--where", f"{deaths}::kind=a", "--where", f"{people}::kind=b"]
    assert table("rates", deaths, people, *options)["rate"].tolist() == [1 / 400]


@pytest.mark.parametrize(("kind", "first"), [("qx", 0.2), ("mx", 0.2 / 1.1), ("lx", 0.5)])
def test_a_command_can_be_told_what_a_matrix_holds(write, kind, first):
    values = "80,0.2\n81,0.1\n82,0.05" if kind == "lx" else "80,0.2\n81,0.3\n82,0.4"
    assert table("lifetable", write(f"x,2000\n{values}"), "--as", kind)["qx"][0] == approx(first)


def test_probabilities_and_an_exposure_give_deaths_in_any_command(write):
    paths = write("x,2000\n80,0.2\n81,0.4", "a.csv"), write("x,2000\n80,900\n81,100", "b.csv")
    assert table("rates", *paths, "--as", "qx")["deaths"][0] == approx(200)


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        ({"heder": 1}, "no key 'heder'. Did you mean 'header'"),
        ({"body": "9-3"}, "body cannot be '9-3'"),
        ({"body": "30-40"}, "it is empty, so the table is not where"),
        ({"header": 3, "body": "2-3"}, "line 3 is blank, or not above the body"),
        ({"unit": -1}, "unit cannot be -1"),
        ({"sex": "mle"}, "Did you mean 'male'"),
        ({"other.csv": {"header": 1}}, "file 'other.csv' applies to none"),
        ({"labels": {"Infnts": "0"}}, "label 'infnts' applies to none"),
        ({"columns": {"deaths": 9}}, "applies to none"),
        ("[table.csv]\nheader = 1", "name in quotation marks"),
        ("header = one", "not TOML"),
        ("nowhere.toml", "Check the path to the layout"),
    ],
)
def test_a_faulty_layout_is_refused(write, layout, message):
    with pytest.raises(InputError, match=message):
        datasets.inspect(write("age,deaths\n0,1\n1,2"), layout=layout)


def test_the_unit_of_rates_leaves_the_counts_of_another_file_alone(write):
    paths = write("age,mx\n80+,200", "rates.csv"), write("age,exposure\n80+,50", "people.csv")
    cells = datasets.read_mortality(*paths, layout='unit="per 1,000"').cells
    assert cells[["deaths", "exposure"]].sum().tolist() == approx([10, 50])


def test_where_finds_a_column_by_its_header_whatever_its_role(write):
    path = write("date,age,variable,value\n2000-01-01,0+,Deaths,3\n2000-01-01,0+,Population,9")
    found = datasets.inspect(path, where={"variable": "Deaths", "date": "2000-01-01"})
    assert found.totals == {"deaths": 3}


def test_a_year_that_the_table_overrules_is_refused(write):
    with pytest.raises(InputError, match="The layout's year applies to none"):
        datasets.inspect(write("year,age,deaths\n2000,0+,5"), layout={"year": "2020"})
