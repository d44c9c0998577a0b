"""Read the sheets of an Excel or OpenDocument workbook."""

import json
import re
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

from lexisfit.demography.errors import InputError

from . import limits
from .containers import PART_MARK, Part, packed_worksheets
from .sheets import Exact, Sheet, sheet_of

_DIMENSION = re.compile(rb'dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"')
_FILLED_CELL = re.compile(rb'[<:]c r="([A-Z]{1,3})(\d{1,9})"[^<>/]*><[^/]')


def read_workbook(part: Part) -> list[tuple[Sheet, bool]]:
    """Give each sheet, and whether it is visible."""
    _refuse_stray_cells(part)
    program = [sys.executable, "-P", str(Path(__file__).with_name("workbook_process.py"))]
    remedy = "Open it in a spreadsheet program, and save the table as CSV."
    try:
        run = subprocess.run(
            program, input=part.content(), capture_output=True, timeout=limits.WORKBOOK_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise InputError(
            f"{part.location}: the workbook took over {limits.WORKBOOK_SECONDS} seconds. {remedy}"
        ) from None
    if run.returncode:
        lines = run.stderr.decode(errors="replace").strip().splitlines() or ["no reason given"]
        cause = lines[-1].split(": ", 1)[-1][:120]
        if b"memory" in run.stderr.lower():
            cause = "a sheet is too large, perhaps through a stray cell far from the table"
        raise InputError(f"{part.location}: the workbook cannot be read ({cause}). {remedy}")

    sheets = []
    for name, visible, rows in json.loads(run.stdout, parse_float=Exact, parse_constant=str):
        location = part.location + PART_MARK + name
        sheet = sheet_of(location, name, rows, range(1, len(rows) + 1))
        sheet.storage = " in ".join(["workbook", *part.packing[::-1]])
        sheets.append((sheet, visible))
    return sheets


def _refuse_stray_cells(part: Part) -> None:
    """The parser fills the whole rectangle of a sheet, and only Linux can bound its memory."""
    for xml in packed_worksheets(part):
        declared = _DIMENSION.search(xml, 0, 4096)
        if declared and _corner([declared])[1] <= limits.MOST_CELLS:
            continue
        # The declared size also counts cells that are formatted but empty, which do no harm.
        corner, size = _corner(_FILLED_CELL.finditer(xml))
        if size > limits.MOST_CELLS:
            raise InputError(
                f"{part.location}: a sheet reaches to {corner}, which is over the limit of "
                f"{limits.MOST_CELLS:,} cells. Delete any stray cell far from the table."
            )


def _corner(references: Iterable[re.Match[bytes]]) -> tuple[str, int]:
    """Give the far corner of the rectangle from A1 that holds some cells, and its size."""
    column, row = b"A", 1
    for reference in references:
        column = max(column, reference[1], key=lambda letters: (len(letters), letters))
        row = max(row, int(reference[2]))
    width = sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(column[::-1]))
    return f"{column.decode()}{row}", width * row
