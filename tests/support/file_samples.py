"""Write made-up tables as workbooks and archives."""

import io
import zipfile

import openpyxl
import xlwt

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


def counts(table, value="deaths", by=("age",)):
    """A table's values, added up by some of its coordinates."""
    return table.cells.groupby(list(by) if len(by) > 1 else by[0])[value].sum(min_count=1).to_dict()
