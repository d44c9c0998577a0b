import pytest

from file_samples import only_sheet, sheets, written, zipped
from lexisfit import datasets
from lexisfit.datasets.files import limits
from lexisfit.datasets.files.sheets import Exact
from lexisfit.demography import InputError

SPACE = "urn:schemas-microsoft-com:office:spreadsheet"


def cell(value, attributes="", kind=None):
    kind = kind or ("String" if isinstance(value, str) else "Number")
    return f'<Cell {attributes}><Data ss:Type="{kind}">{value}</Data></Cell>'


def worksheet(name, *rows, options=""):
    body = "".join(row if isinstance(row, str) else f"<Row>{''.join(row)}</Row>" for row in rows)
    return f'<Worksheet ss:Name="{name}"><Table>{body}</Table>{options}</Worksheet>'


def book(*worksheets, prologue='<?xml version="1.0"?>'):
    opening = f'<Workbook xmlns="{SPACE}" xmlns:ss="{SPACE}">'
    return f"{prologue}{opening}{''.join(worksheets)}</Workbook>"


DEATHS = worksheet("Deaths", [cell("age"), cell("deaths")], [cell(0), cell(1.125)])


def test_cells_keep_their_places(write):
    comment = "<Cell><Comment><Data>remark</Data></Comment></Cell>"
    content = worksheet(
        "a",
        [cell("age", 'ss:MergeDown="2"'), cell("2011", 'ss:MergeAcross="1"'), cell("all")],
        [cell("f", 'ss:Index="2"'), cell("<B>m</B>en")],
        [cell("n"), comment, cell("2011-02-03T00:00:00.000", kind="DateTime")],
        '<Row ss:Index="7">' + cell(0) + cell(1.234, 'ss:Index="3"') + "</Row>",
    )
    sheet = only_sheet(write(book(content)))
    assert written(sheet) == ["age|2011||all", "|f|men", "|n||2011-02-03", "0||1.234"]
    assert sheet.lines.tolist() == [1, 2, 3, 7]
    assert isinstance(sheet.cells[3, 2], Exact)


def test_a_hidden_sheet_is_read_only_by_name(write):
    options = "<WorksheetOptions><Visible>SheetHidden</Visible></WorksheetOptions>"
    path = write(book(worksheet("Old", [cell(1)], options=options), DEATHS))
    assert list(sheets(path)) == ["Deaths"]
    assert written(only_sheet(path, sheet="old")) == ["1"]
    assert datasets.inspect(path).totals == {"deaths": 1.125}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "shift_jis"])
def test_encodings_and_blank_lines_before_the_declaration(write, encoding):
    prologue = f'\r\n<?xml version="1.0" encoding="{encoding}"?><!-- a remark -->'
    content = book(worksheet("a", [cell("年齢")]), prologue=prologue)
    assert written(only_sheet(write(content.encode(encoding)))) == ["年齢"]


def test_a_damaged_file_in_an_archive_does_not_hide_another(write):
    path = write(zipped({"a.xls": book(DEATHS)[:-20], "b.xls": book(DEATHS)}))
    assert datasets.inspect(path, sheet="b").totals == {"deaths": 1.125}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (book(DEATHS)[:-20], "line 1: the XML is damaged or cut short"),
        (book(DEATHS, prologue='<!DOCTYPE a [<!ENTITY b "c">]>'), "declares a document type"),
        (
            book(worksheet("a", [cell(1), cell(2, 'ss:Index="1"')])),
            "a, line 1: a cell has the Index",
        ),
        (book(worksheet("a", [cell(1, 'ss:Index="999999999"')])), "no free place"),
        (book(worksheet("a", [cell(1, 'ss:Index="101"')])), "over the limit of 100 cells"),
        (book(), "no sheets"),
        ('<?xml version="1.0"?><data/>', "XML, but not XTbML or Excel's"),
    ],
    ids=range(7),
)
def test_faulty_files_are_refused(write, monkeypatch, content, message):
    monkeypatch.setattr(limits, "MOST_CELLS", 100)
    with pytest.raises(InputError, match=message):
        only_sheet(write(content))
