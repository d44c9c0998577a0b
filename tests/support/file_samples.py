"""Write made-up tables as workbooks, archives and R data, and read them back as grids."""

import io
import struct
import zipfile

import openpyxl
import xlwt

from lexisfit.datasets.hints import Hints
from lexisfit.datasets.layout.sources import candidates

_TRANSITIONAL = {
    b"schemas.openxmlformats.org/spreadsheetml/2006/main": (
        b"purl.oclc.org/ooxml/spreadsheetml/main"
    ),
    b"schemas.openxmlformats.org/officeDocument/2006/relationships": (
        b"purl.oclc.org/ooxml/officeDocument/relationships"
    ),
}


def xlsx(sheets, hidden=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def strict_xlsx(sheets):
    members = unzipped(xlsx(sheets))
    for old, new in _TRANSITIONAL.items():
        members = {name: content.replace(old, new) for name, content in members.items()}
    return zipped(members)


def xls(sheets):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for line, row in enumerate(rows):
            for column, value in enumerate(row):
                sheet.write(line, column, value)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def zipped(members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def unzipped(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def r_vector(values, **attributes):
    """Serialise a list of floats, whole numbers, texts or serialised objects, as R does."""
    kinds = {type(value) for value in values if value is not None}
    if kinds <= {bytes}:
        code, items = 19, [value or _integers(254) for value in values]
    elif kinds == {str}:
        code, items = 16, [_r_text(value) for value in values]
    elif float in kinds:
        code, items = 14, [struct.pack(">d", float("nan" if x is None else x)) for x in values]
    else:
        code = 10 if kinds == {bool} else 13
        items = [_integers(-(2**31) if value is None else value) for value in values]
    named = {
        name.strip("_").replace("_", "."): each if isinstance(each, bytes) else r_vector(each)
        for name, each in attributes.items()
    }
    head = _integers(code + 512 * bool(named), len(values))
    return head + b"".join(items) + (_r_pairs(named) if named else b"")


def r_list(members, **attributes):
    values = [each if isinstance(each, bytes) else r_vector(each) for each in members.values()]
    return r_vector(values, names=list(members), **attributes)


def r_frame(columns, rows, **attributes):
    return r_list(columns, **{"class_": ["data.frame"], "row_names": [None, -rows], **attributes})


def rds(serialised):
    return b"X\n" + _integers(2, 0x40300, 0x20300) + serialised


def rda(objects):
    return b"RDX2\n" + rds(_r_pairs(objects))


def _r_pairs(members):
    pairs = (_integers(1026, 1) + _r_text(name) + each for name, each in members.items())
    return b"".join(pairs) + _integers(254)


def _r_text(text):
    if text is None:
        return _integers(9, -1)
    content = text.encode(errors="surrogateescape")
    return _integers(9, len(content)) + content


def _integers(*values):
    return struct.pack(f">{len(values)}i", *values)


def sheets(path, **options):
    """The sheets of a file by name, read with no knowledge of any header."""
    hints = Hints.of(options)
    return {
        part.name: part.whole(part.head(hints, lambda _: False), hints)
        for part in candidates(path, hints)[1]
    }


def only_sheet(path, **options):
    (sheet,) = sheets(path, **options).values()
    return sheet


def written(sheet):
    """Each row of a sheet as one text."""
    return ["|".join(row).rstrip("|") for row in sheet.cells]


def counts(table, value="deaths", by=("age",)):
    """A table's values, added up by some of its coordinates."""
    return table.cells.groupby(list(by) if len(by) > 1 else by[0])[value].sum(min_count=1).to_dict()
