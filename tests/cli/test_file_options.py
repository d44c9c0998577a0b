import re

import pytest

from commands import document, run, table
from file_samples import xlsx

ROWS = [["Land", "Alter", "Tote", "PJ"], ["A", 0, 1, 50], ["A", "1+", 20, 60], ["B", "0+", 3, 70]]
OPTIONS = ["--country", "A", "--column", "exposure=PJ", "--sheet", "New"]


@pytest.fixture
def book(write):
    return write(xlsx({"Old": ROWS[:2], "New": [*ROWS, ["A", "Insgesamt", 21, 110]]}), "book.xlsx")


@pytest.mark.parametrize("command", ["rates", "lifetable"])
def test_a_workbook_gives_what_the_clean_file_gives(book, write, command):
    clean = write("age,deaths,exposure\n0,1,50\n1+,20,60\n")
    assert run(command, book, *OPTIONS).stdout == run(command, clean).stdout


def test_inspect_prints_what_was_recognised_and_the_ledger(book):
    text = run("inspect", book, *OPTIONS).stdout
    for words in ("General table", "workbook; header on line 1", "deaths 21", "The ages add up"):
        assert words in text
    assert document("inspect", book, *OPTIONS)["totals"] == {"deaths": 21, "exposure": 110}
    assert table("inspect", book, *OPTIONS, "--csv")["deaths"].tolist() == [1, 20]


def test_inspect_lists_the_choices(book):
    assert "--country: A; B" in run("inspect", book, "--sheet", "New", status=2).stderr
    assert (
        "--sheet, or write the path as FILE::NAME: Old; New"
        in run("inspect", book, "--country", "A", status=2).stderr
    )


def test_an_option_that_serves_no_file_is_an_error(book, tmp_path):
    result = run(
        "calibrate", book, *OPTIONS, "--where", "race=x", "--out", tmp_path / "out", status=2
    )
    assert "--where race=x applies to none" in result.stderr
    assert not (tmp_path / "out").exists()


def test_rates_alone_give_a_life_table_without_intervals(write):
    path = write("age,mx\n80,0.1\n81+,0.25\n")
    result = table("lifetable", path)
    assert result["ex"][1] == 4
    assert result["ex_lower"].isna().all()
    assert "no counts" in run("rates", path, status=2).stderr


def test_a_report_tells_how_its_files_were_read(write, tmp_path):
    rows = ["country,age,sex,deaths,exposure", "A,0,1,NA,50", "A,1+,1,20,60", "B,0+,1,3,70"]
    rows += ["A,0,2,1,40", "A,1+,2,9,30"]
    run("calibrate", write("\n".join(rows)), "--country", "A", "--out", tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "30 deaths in 130 person-years" in page
    assert "leaves out 1 cell with a missing count" in page
    assert "--country A" in page
    assert re.search("Warning: [^<]*--sex-codes", page)


@pytest.mark.parametrize("is_saved", [False, True])
def test_a_report_is_written_from_a_table_with_a_layout(write, tmp_path, is_saved):
    path = write("zip,zap,zop\n0,1,50\n1+,20,60\n")
    layout = "columns = { age = 1, deaths = 2, exposure = 3 }"
    given = write(layout, "layout.toml") if is_saved else layout
    run("calibrate", path, "--layout", given, "--out", tmp_path / "out")
    assert "--layout" in next((tmp_path / "out").glob("*.html")).read_text(encoding="utf-8")
