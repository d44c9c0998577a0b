"""A program that turns the workbook on its standard input into JSON on its standard output.

The parser is native code. A damaged workbook, or one stray cell in the far corner of a sheet, can
make it abort or ask for all the memory there is, which no exception handler could catch.
"""

import datetime
import io
import json
import sys
from contextlib import suppress

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

_MOST_MEMORY = 4 * 2**30


def _plain(value: object) -> str | float:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else value
    return value.isoformat() if isinstance(value, datetime.date) else str(value)


def main() -> None:
    """Print each worksheet's name, whether it is visible, and its rows."""
    with suppress(ImportError, OSError, ValueError):
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (_MOST_MEMORY, _MOST_MEMORY))
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets = []
    for sheet in workbook.sheets_metadata:
        if sheet.typ == SheetTypeEnum.WorkSheet:
            rows = workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            cells = [list(map(_plain, row)) for row in rows]
            sheets.append([sheet.name, sheet.visible == SheetVisibleEnum.Visible, cells])
    sys.stdout.write(json.dumps(sheets))


if __name__ == "__main__":
    main()
