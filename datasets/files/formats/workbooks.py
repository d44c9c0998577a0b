"""Read the sheets of an Excel or OpenDocument workbook."""

import json
import re
from collections.abc import Iterable
from functools import partial

from lexisfit.demography.errors import InputError

from .. import limits
from ..containers import Part, packed_worksheets
from ..sheets import Entry, Exact, Sheet, sheet_of
from .processes import ParserError, run_parser

_DIMENSION = re.compile(rb'dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"')
_FILLED_CELL = re.compile(rb'[<:]c r="([A-Z]{1,3})(\d{1,9})"[^<>/]*><[^/]')


def read_workbook(part: Part) -> list[Entry]:
    """List the sheets."""
    _refuse_stray_cells(part)
    try:
        printed = run_parser("workbook_process.py", part)
    except ParserError as error:
        raise InputError(
            f"{part.location}: the workbook cannot be read ({error}). Open it in a spreadsheet "
            "program, delete any stray cell far from the table, and save the table as CSV."
        ) from None
    # Each sheet has a line to itself, so that one that is not wanted costs little.
    lines = printed.splitlines()
    return [
        Entry(name, partial(_sheet, part, name, rows), visible)
        for (name, visible), rows in zip(map(json.loads, lines[::2]), lines[1::2], strict=True)
    ]


def _sheet(part: Part, name: str, printed: bytes) -> Sheet:
    rows = json.loads(printed, parse_float=Exact, parse_constant=str)
    sheet = sheet_of(part.location_of(name), name, rows, range(1, len(rows) + 1))
    sheet.storage = part.storage("workbook")
    return sheet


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
