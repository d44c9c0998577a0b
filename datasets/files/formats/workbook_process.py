"""A program that turns the workbook on its standard input into JSON on its standard output.

The parser is native code. A damaged workbook, or one stray cell in the far corner of a sheet, can
make it abort or ask for all the memory there is, which no exception handler could catch.
"""

import datetime
import io
import json
import sys

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum


def _plain(value: object) -> str | float:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else value
    return value.isoformat() if isinstance(value, datetime.date) else str(value)


def main(most_cells: int) -> None:
    """Print two lines for each worksheet: its name and whether it is visible, then its rows."""
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    for sheet in workbook.sheets_metadata:
        if sheet.typ == SheetTypeEnum.WorkSheet:
            rows = workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            if sum(map(len, rows)) > most_cells:
                sys.exit(f"the sheet {sheet.name!r} is over the limit of {most_cells:,} cells")
            print(json.dumps([sheet.name, sheet.visible == SheetVisibleEnum.Visible]))
            print(f"[{','.join(json.dumps(list(map(_plain, row))) for row in rows)}]")
