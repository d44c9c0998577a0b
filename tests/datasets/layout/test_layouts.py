"""Tables as people lay them out, and the options for what cannot be inferred."""

import gzip
import io
import math

import openpyxl
import pytest

from file_samples import counts, xlsx, zipped
from lexisfit import datasets
from lexisfit.datasets.files import delimited, limits
from lexisfit.demography import DataWarning, InputError
from samples import reasons

DEATHS = {("female", 0): 1, ("female", 1): 2, ("male", 0): 3, ("male", 1): 4}
PLAIN = "age,deaths,exposure\n0,1,50\n1,2,60\n"


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("Age,Females,Males,Total\n0,1,3,4\n1,2,4,6\nAll ages,3,7,10", {}),
        ("x,deaths_f,deaths_m\n0,1,3\n1,2,4", {}),
        ("sex,age0,age1\nW,1,2\nM,3,4", {}),
        ("sex,X0,X1.\nH,3,4\nM,1,2", {}),
        ("sex,age,deaths\nfemale,0,1\n,1,2\nmale,0,3\n,1,4", {}),
        ("age,deaths\nFemales\n0,1\n1,2\nMales\n0,3\n1,4", {}),
        ("Females\nage,deaths\n0,1\n1,2\n\nMales\nage,deaths\n0,3\n1,4", {}),
        ("Country,Utopia\nYear,2010\n\nsex,age,deaths\nf,0,1\nf,1,2\nm,0,3\nm,1,4", {}),
        ("sex,age,deaths\n,years,persons\nf,0,1\nf,1,2\nm,0,3\nm,1,4\n\n1,Provisional figures", {}),
        ('"sex" "age" "deaths"\n"1" "f" 0 1\n"2" "f" 1 2\n"3" "m" 0 3\n"4" "m" 1 4', {}),
        ("age,male,n\n0,FALSE,1\n1,FALSE,2\n0,TRUE,3\n1,TRUE,4", {}),
        ("sex,age,deaths,remark\nf,0,1,late\nf,1,2\nm,0,3\nm,1,4", {}),
        ("sex,age,deaths\nf,\uff10,\uff11\nf,1,2\nm,0,3\nm,1,4", {}),
        (
            "s;a;k\n0;0;1\n0;1;2\n1;0;3\n1;1;4",
            {"columns": {"sex": "s", "age": "A", "deaths": "k"}, "sex_codes": {0: "f", 1: "m"}},
        ),
        ("kind,age,F,M\nreal,0,1,3\nreal,1,2,4\nfit,0,9,9\nfit,1,9,9", {"where": {"kind": "real"}}),
        (
            "age,deaths,final,sex\n0,9,1,f\n1,9,2,f\n0,9,3,m\n1,9,4,m",
            {"columns": {"deaths": "final"}},
        ),
    ],
)
def test_layouts_of_one_table(write, content, options):
    assert counts(datasets.inspect(write(content), **options), by=("sex", "age")) == DEATHS


def test_matrices_of_age_by_year(write):
    deaths = write('"","1961","1962"\n"55",1,2\n"56",3,4\n', "deaths")
    exposures = write("Year\\Age,55,56\n1961,10,30\n1962,20,40\n", "exposures")
    cells = datasets.read_mortality(deaths, exposures).cells
    assert cells[["year", "age", "deaths", "exposure"]].to_numpy().tolist() == [
        [1961, 55, 1, 10],
        [1961, 56, 3, 30],
        [1962, 55, 2, 20],
        [1962, 56, 4, 40],
    ]


@pytest.mark.parametrize(
    ("header", "options"),
    [("Cancer,Heart", {}), ("deaths_Cancer,deaths_Heart", {}), ("Alpha,Beta", {"across": "cause"})],
)
def test_causes_across_share_the_exposure(write, header, options):
    table = datasets.read_mortality(write(f"age,{header},deaths,exposure\n0,1,2,7,50"), **options)
    assert table.cells["deaths"].tolist() == [1, 2, 4]
    assert table.all_causes().cells["exposure"].tolist() == [50]


def test_a_column_may_name_the_measure_of_each_row(write):
    path = write("age,variable,value\n0,Deaths,3\n0,Population (thousands),1.5\n")
    assert datasets.read_mortality(path).cells[["deaths", "exposure"]].sum().tolist() == [3, 1500]


def test_units_in_headers_are_applied(write):
    table = datasets.read_mortality(
        write('age,"Deaths per 100,000",Population (thousands)\n0,250,2')
    )
    assert table.cells[["deaths", "exposure"]].sum().tolist() == [5, 2000]


def test_one_workbook_may_hold_deaths_and_exposure(write):
    sheets = {
        "Deaths": [["age", 2000], [0, 1.234]],
        "Exposures": [["age", 2000], [0, "1 000,5"]],
        "Old deaths": [["age", 2000], [0, 9]],
    }
    path = write(xlsx(sheets, hidden=["Old deaths"]))
    assert datasets.read_mortality(path).cells[["deaths", "exposure"]].sum().tolist() == [
        1.234,
        1000.5,
    ]
    assert counts(datasets.read_mortality(f"{path}::Old deaths", f"{path}::Exposures")) == {0: 9}


def test_sheets_for_different_years_are_combined_and_name_their_faults(write):
    sheets = {str(year): [["age", "deaths"], [0, year - 2000]] for year in (2001, 2002)}
    assert counts(datasets.inspect(write(xlsx(sheets))), by=["year"]) == {2001: 1, 2002: 2}
    with pytest.raises(InputError, match="line 2 of '1999': deaths '-1' is negative"):
        datasets.inspect(write(xlsx(sheets | {"1999": [["age", "deaths"], [0, -1]]})))


def test_regions_are_chosen_or_compared_and_their_total_is_not_added(write):
    sizes = {"North": 1, "South": 2, "Utopia": 3}
    rows = (f"{name},{age},{size * (age + 1)}" for name, size in sizes.items() for age in range(6))
    path = write("\n".join(["region,age,deaths", *rows]))
    assert datasets.inspect(path, country="south").totals == {"deaths": 42}
    result = datasets.inspect(path, columns={"group": "region"})
    assert counts(result, by=["group"]) == {"North": 21, "South": 42}
    assert "'Utopia' is taken as the total" in reasons(result)


def test_guesses_that_could_be_wrong_are_warnings(write):
    with pytest.warns(DataWarning, match="1 is taken as male"):
        assert (
            counts(datasets.inspect(write("sex,age,deaths\n1,0,5\n2,0,6")), by=["sex"])["male"] == 5
        )
    with pytest.warns(DataWarning, match="1,234 could have a decimal mark"):
        assert counts(datasets.inspect(write('age,deaths\n0,"1,234"'))) == {0: 1234}


@pytest.mark.parametrize(("decimal", "value"), [("point", 1234), ("comma", 1.234)])
def test_the_decimal_mark_can_be_named(write, decimal, value):
    assert counts(datasets.inspect(write("age;deaths\n0;1,234"), decimal=decimal)) == {0: value}


@pytest.mark.parametrize(
    ("label", "encoding", "options"),
    [
        ("Болезни системы кровообращения", "cp1251", {}),
        ("悪性新生物による死亡とその他の疾患", "cp932", {}),
        ("Łódź", "cp1250", {"encoding": "windows-1250"}),
    ],
)
def test_other_code_pages(write, label, encoding, options):
    path = write(f"age,cause,deaths\n0,{label},1\n1,{label},2\n".encode(encoding))
    assert counts(datasets.inspect(path, **options), by=["cause"]) == {label: 3}


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("<html><form>Password</form></html>", {}, "a login page"),
        ('{"class": "dataset"}', {}, "JSON"),
        ("age,deaths,exposure\n0,1,50\n04-Jan,2,60", {}, "line 3: age '04-Jan' is a date"),
        ("age,deaths,exposure\n0,1,50\n1,,60", {}, "line 3: deaths is missing"),
        ("age,deaths,exposure\n0,1,50\n1,1_0,60", {}, "'1_0' is not a finite number"),
        ("age,deaths,exposure\n0,1,50\n1-999,2,60", {}, "above the limit of 150"),
        ("age,2000,2001\n0,1,-2", {}, "no column 'exposure'"),
        ("age,exposure,deaths 2000,deaths 2001\n0,9,1,-2", {}, "line 2, under '2001': deaths '-2'"),
        ('age,cause,deaths,exposure\n0,"a,1,50\n1,a,2,60', {}, "line 2: .* quotation mark"),
        ("sex,age,deaths,exposure\n0,0,1,9\n1,0,1,9", {}, "`sex_codes={"),
        ("age,a,b\n0,1,2", {}, "columns={'deaths': 'HEADER'}.*where={'heading': 'a'}"),
        ("age,race,deaths,exposure\n0,a,1,9\n0,b,1,9", {}, "where={'race': 'a'}"),
        (PLAIN, {"columns": {"deaths": "dead"}}, "no column is known|applies to none"),
        (PLAIN, {"columns": {"deahts": "deaths"}}, "Did you mean 'deaths'"),
        (PLAIN, {"where": {"race": "a"}}, "where={'race': 'a'}` applies to none"),
        (PLAIN, {"sheet": "Data"}, "sheet='Data'` applies to none"),
        (PLAIN, {"contry": "FR"}, "Did you mean 'country'"),
        (PLAIN, {"encoding": "rot13"}, "Unknown encoding"),
        (zipped({"a.csv": PLAIN, "b.csv": PLAIN}), {}, "`sheet=.*: a.csv; b.csv"),
        (zipped({"a.csv": PLAIN, "b.csv": PLAIN}), {"sheet": "c"}, "no sheet 'c'"),
        (zipped({}), {}, "empty"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(write, content, options, message):
    with pytest.raises(InputError, match=message):
        datasets.read_mortality(write(content), **options)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda text: zipped({"a.csv": text})])
def test_the_limit_on_size_holds_however_a_file_is_packed(write, monkeypatch, pack):
    monkeypatch.setattr(limits, "LARGEST_FILE", limits.MEGABYTE)
    with pytest.raises(InputError, match="over the limit of 1 MB"):
        datasets.inspect(write(pack(PLAIN.encode() * 40_000)))


def test_a_gzip_file_that_understates_its_size_is_stopped_too(write, monkeypatch):
    monkeypatch.setattr(limits, "LARGEST_FILE", 2 * limits.MEGABYTE)
    content = gzip.compress(PLAIN.encode() * 90_000) + gzip.compress(b"\n")
    with pytest.raises(InputError, match="unpacks to over the limit"):
        datasets.inspect(write(content))


def test_nested_archives_and_endless_lines_are_refused(write):
    content = PLAIN.encode()
    for _ in range(5):
        content = gzip.compress(content)
    with pytest.raises(InputError, match="archives within archives"):
        datasets.inspect(write(content))
    with pytest.raises(InputError, match="line 1 is over the limit"):
        datasets.inspect(write(b"1," * limits.MEGABYTE))


def test_a_stray_cell_far_from_the_table_is_refused_unless_it_is_empty(write):
    def saved(value):
        book = openpyxl.Workbook()
        for row in (["age", "deaths"], [0, 3], [1, 4]):
            book.active.append(row)
        book.active["XFD4000"] = value
        book.active["XFD4000"].number_format = "0.00"
        book.save(stream := io.BytesIO())
        return write(stream.getvalue())

    with pytest.raises(InputError, match="a sheet reaches to XFD4000"):
        datasets.inspect(saved(1))
    assert datasets.inspect(saved(None)).totals == {"deaths": 7}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_large_file_is_filtered_by_line_and_keeps_its_line_numbers(write, monkeypatch, encoding):
    monkeypatch.setattr(delimited, "_FILTERED_FROM", 100)
    rows = [f"{name},{age},1" for name in ("Atlantis", "Türkiye") for age in range(100)]
    text = "\n".join(["country,age,deaths", *rows])
    assert datasets.inspect(write(text.encode(encoding)), country="Türkiye").totals["deaths"] == 100
    with pytest.raises(InputError, match="line 201: deaths"):
        datasets.inspect(write(f"{text}x".encode(encoding)), country="Türkiye")


def test_a_fault_outside_the_selected_years_is_no_obstacle(write):
    path = write("year,age,deaths,exposure\n2000,0,-1,9\n2001,0,1,9")
    assert datasets.read_mortality(path, years=2001).cells["age_width"].tolist() == [math.inf]
