"""Workbooks are read back with openpyxl, which shares no code with their writer."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import samples
from lexisfit import demography, estimation, reports
from lexisfit.demography import DataWarning, InputError
from lexisfit.reports import workbook


@pytest.fixture
def written(tmp_path):
    return lambda tables: openpyxl.load_workbook(reports.write_xlsx(tables, tmp_path / "a.xlsx"))


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_labels_stay_text(written, dtype):
    labels = ["1-4", "007", "=1+1", "{=A1}", "1e5", "TRUE", "mailto:a", " Århus ", "<r>a&b</r>"]
    sheet = written(pd.DataFrame({"=group": pd.Series(labels, dtype=dtype)})).active
    assert [cell.value for cell in sheet["A"]] == ["=group", *labels]
    assert {(cell.data_type, cell.number_format) for cell in sheet["A"]} == {("s", "@")}


def test_values_keep_their_kind(written):
    frame = pd.DataFrame(
        {
            "age_width": [5, np.inf],
            "rate": [1.25e-9, np.nan],
            "limit": [-0.5, np.inf],
            "count": pd.array([3, None], dtype="Int64"),
            "id": [7, 10**17 + 1],
            "chosen": [True, False],
            "born": pd.to_datetime(["1950-03-01", "1890-01-02"]),
        }
    )
    assert list(written(frame).active.values)[1:] == [
        (5, 1.25e-9, -0.5, 3, 7, True, datetime.datetime(1950, 3, 1)),
        (None, None, "inf", None, "100000000000000001", False, "1890-01-02 00:00:00"),
    ]


def test_sheet_names_are_valid_and_distinct(written):
    names = ["a/b", "A:B", "x" * 40, "x" * 41, "", "'q'", "History", 2010]
    book = written({name: pd.DataFrame({"n": [n]}) for n, name in enumerate(names)})
    cut = ["x" * 31, "x" * 27 + " (2)"]
    assert book.sheetnames == ["a_b", "A_B (2)", *cut, "table", "q", "History (2)", "2010"]
    assert [sheet["A2"].value for sheet in book] == list(range(len(names)))


def test_a_long_table_continues_on_further_sheets(written, monkeypatch):
    monkeypatch.setattr(workbook, "_MOST_ROWS", 2)
    with pytest.warns(DataWarning, match=r"has 5 rows.*'lives', 'lives \(2\)', 'lives \(3\)'"):
        book = written({"lives": pd.DataFrame({"n": range(5)})})
    columns = [[cell.value for cell in sheet["A"]] for sheet in book]
    assert columns == [["n", 0, 1], ["n", 2, 3], ["n", 4]]


def test_a_full_sheet_ends_on_the_last_row_of_excel():
    with pytest.warns(DataWarning):
        sheets = workbook._sheets({"lives": pd.DataFrame({"n": range(1_048_576)})})
    assert list(map(len, sheets.values())) == [1_048_575, 1]


def test_a_result_gives_the_tables_of_its_report(written, tmp_path):
    table = demography.mortality_table(samples.mortality(sexes=["male"], seed=1))
    fit = estimation.fit_law(table.select(ages=(50, 89)), "gompertz")
    reports.write_report(fit, tmp_path)
    assert set(written(fit).sheetnames) == {path.stem for path in tmp_path.glob("tables/*.csv")}
    assert [cell.value for cell in written(fit.parameters).active["A"]][1:] == [
        *fit.parameters.index
    ]


@pytest.mark.parametrize(
    ("tables", "name", "message"),
    [
        ({}, "a.xlsx", "no table"),
        (3, "a.xlsx", "also takes DataFrames"),
        ({"a": [1]}, "a.xlsx", "Sheet 'a' is given a list"),
        (pd.DataFrame({"a": ["x" * 40_000]}), "a.xlsx", "row 2, column 1"),
        (pd.DataFrame(np.ones((1, 16_385))), "a.xlsx", "16,385 columns"),
        (pd.DataFrame({"a": [1]}), "a.csv", "ends in .xlsx"),
        (pd.DataFrame({"a": [1]}), "a.xlsx/b.xlsx", "cannot be written"),
    ],
)
def test_a_refusal_leaves_the_folder_as_it_was(tmp_path, tables, name, message):
    (tmp_path / "a.xlsx").write_text("earlier")
    with pytest.raises(InputError, match=message):
        reports.write_xlsx(tables, tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
