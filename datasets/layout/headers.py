"""Find the rows that head a table, and name its columns."""

from collections.abc import Sequence

import numpy as np

from lexisfit.demography.intake.vocabulary import (
    LABELS,
    MEASURES,
    column_name,
    column_names,
    is_missing,
)

from ..files.sheets import Cells, Sheet, is_number
from ..labels.facets import facets_of, states_fact
from ..labels.numbers import FLAGGED, has_words, last_number
from .columns import Sorting
from .grid import SEASON, Column, Header
from .naming import Naming
from .rows import Grid, filled, holds_numbers, is_name, is_numbering
from .stubs import Stub, claim_named

_DEEPEST_HEADER = 16
_SAMPLED_ROWS = 60


def read_header(
    sheet: Sheet, end: int, naming: Naming, offset: int = 0, stated: Sequence[int] | None = None
) -> Header:
    """Describe the table whose numbers start at row `end`. The user may have `stated` its rows."""
    written = [list(row) for row in sheet.cells[: end + 6]]
    rows = [list(map(naming.word, row)) for row in written[:end]] + written[end:]
    zone = list(stated) if stated is not None else _zone(sheet, rows, end)
    # A header reaches over the numbers. Headings that are indented like stairs do not.
    edge = next(at for at, cell in enumerate(written[end]) if cell) + 1
    wide = [index for index in zone if any(rows[index][edge:])]
    near = zone if stated is not None else _nearest(sheet, zone, wide)
    anchor = max(
        reversed(wide or near), key=lambda at: (at in near, _merit(rows[at], naming)), default=-1
    )
    if anchor >= 0 and _lacks_corner(sheet, rows, anchor, end):
        for row in (rows[anchor], written[anchor]):
            row[:] = ["", *row[:-1]]
    width = _width(sheet, rows, [index for index in near if index >= anchor], end)
    own = rows[anchor][:width] if anchor >= 0 else [""] * width
    named = [index for index in near if index >= anchor or len(filled(rows[index])) > 1]
    roles = naming.roles([[written[row][at] for row in named] for at in range(width)], offset)

    body = _rows_of_numbers(sheet, end, [written[row] for row in near])
    sample = body[np.unique(np.linspace(0, len(body) - 1, _SAMPLED_ROWS).astype(int))]
    stubs = []
    for index, name in enumerate(column_names(own)):
        title = next(filter(None, (written[row][index] for row in [anchor, *named[::-1]])), "")
        column = Column(index, " ".join(title.split()) if near else "", name, offset + index + 1)
        column.is_numeric = _is_numeric(sample[:, index], body[:, index], own[index])
        stubs.append(stub := Stub(column, body[:, index]))
        column.is_stub = name in map(column_name, naming.hints.where) and name not in MEASURES
        if index in roles:
            column.name, column.is_stated = roles[index].replace("month", SEASON), True
        elif name in roles.values() and name in LABELS:
            column.name = f"{name}_unused"
        elif name not in MEASURES:
            claim_named(stub, name, [rows[row][index] for row in named[::-1]], own)
    header = Header([], end, [stub.column for stub in stubs])
    Sorting(header, stubs, rows, zone, anchor).run()
    for column in header.values:
        cells = (written[row][column.index] for row in header.rows)
        column.header = " ".join(" ".join(cells).split())
    return header


def _zone(sheet: Sheet, rows: Grid, end: int) -> list[int]:
    """The rows above the numbers that may be part of the header."""
    return [
        index
        for index in range(max(end - _DEEPEST_HEADER, 0), end)
        if not holds_numbers(rows, index)
        and not is_numbering(rows, index)
        and not (rows[index][0].startswith("#") and not any(map(is_name, rows[index][1:])))
        and len(filled(rows[index])) <= sheet.lengths[end:].max()
    ]


def _nearest(sheet: Sheet, zone: list[int], wide: list[int]) -> list[int]:
    """The rows from the last blank line on that has one of the `wide` rows under it."""
    near: list[int] = []
    for index in reversed(zone if wide else []):
        is_apart = bool(near) and sheet.lines[near[-1]] - sheet.lines[index] > near[-1] - index
        if is_apart and index < wide[-1]:
            break
        near.append(index)
    return near[::-1]


def _merit(row: list[str], naming: Naming) -> float:
    """Score a row as the main row of the header."""
    cells = list(dict.fromkeys(filled(row)))
    known = [is_name(cell) or states_fact(facets_of(cell)) for cell in cells]
    stated = sum(map(naming.is_stated, cells))
    return len(filled(row)) + (len(cells) + sum(known)) / 2 + stated


def _lacks_corner(sheet: Sheet, rows: Grid, anchor: int, end: int) -> bool:
    """R's write.table gives the column of row names no header."""
    length = sheet.lengths[anchor]
    is_longer = (sheet.lengths[end:] == length + 1).all() and len(sheet.lengths) > end + 1
    if not is_longer or (sheet.cells[end:, length] == "").any():
        return False
    names = sheet.cells[end:, 0]
    has_labels = any(column_name(cell) in LABELS for cell in rows[anchor])
    return len(set(names)) == len(names) and (names[0] == "1" or not has_labels)


def _width(sheet: Sheet, rows: Grid, header: list[int], end: int) -> int:
    ends = [index + 1 for row in header for index, cell in enumerate(rows[row]) if cell]
    return int(max([*ends, *sheet.lengths[header or [end]]]))


def _rows_of_numbers(sheet: Sheet, end: int, header: Grid) -> Cells:
    """The rows from `end` on, less notes, headings and repeats of the header."""
    body = sheet.cells[end:]
    last = next(at for at in range(len(body) - 1, -1, -1) if at == 0 or _has_number(body[at]))
    body = body[: last + 1]
    counts = (body != "").sum(axis=1)
    is_kept = (counts >= min(2, counts[0])) & ~has_words(body[:, last_number(body[0])])
    for row in header:
        at = len(row) - 1 - next(at for at, cell in enumerate(row[::-1]) if cell)
        alike = np.flatnonzero(body[:, at] == row[at])
        is_kept[alike[(body[alike] == row).all(axis=1)]] = False
    return body[is_kept] if is_kept.any() else body


def _has_number(row: Cells) -> bool:
    return any(is_number(cell) or is_missing(cell) for cell in row[1:] if cell)


def _is_numeric(sample: Cells, cells: Cells, header: str) -> bool:
    """A column headed as a measure holds numbers whatever its faults; one of flags does not."""
    texts = filled(list(sample)) or list(cells[cells != ""][:_SAMPLED_ROWS])
    numbers = sum(bool(is_number(text) or FLAGGED.fullmatch(text)) for text in texts)
    marks = sum(is_missing(text) for text in texts)
    if column_name(header) in (*MEASURES, "value") and (numbers or marks or len(header) > 1):
        return True
    is_headed = states_fact(facets_of(header))
    if not numbers:
        return marks == len(texts) and (is_headed or (bool(header) and marks > 0))
    return 2 * (numbers + marks) > len(texts) or (is_headed and 4 * numbers > len(texts))
