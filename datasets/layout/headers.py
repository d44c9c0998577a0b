"""Find the header of a table, which may take several rows, and say what each column holds."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from lexisfit.demography import Remedy
from lexisfit.demography.intake.parsing.spans import parse_age, parse_period
from lexisfit.demography.intake.vocabulary import (
    LABELS,
    MEASURES,
    column_name,
    column_names,
    is_missing,
    scale_of,
    sex_of,
)

from ..files.sheets import NoTableError, Sheet, is_number
from .facets import Facets, facets_of

PARSERS: dict[str, Callable[[str], object]] = {
    "age": parse_age,
    "age_start": parse_age,
    "year": parse_period,
    "year_start": parse_period,
    "sex": sex_of,
}
"""The labels that can be recognised by their form."""
_DEEPEST_HEADER = 4


@dataclass
class Column:
    """A column of the grid. It holds labels, or values that `facets` describe, or is unused."""

    index: int
    header: str
    name: str
    is_value: bool = False
    facets: Facets = field(default_factory=dict)
    scale: float = 1

    @property
    def is_label(self) -> bool:
        """Whether it locates the rows."""
        return self.name in LABELS


@dataclass
class Header:
    """The rows `top` to `end` − 1 of a sheet, and the columns under them."""

    top: int
    end: int
    columns: list[Column] = field(default_factory=list)

    def label(self, *names: str) -> Column | None:
        """Give the first column with one of these names."""
        return next((each for name in names for each in self.columns if each.name == name), None)

    @property
    def values(self) -> list[Column]:
        """The columns of numbers."""
        return [column for column in self.columns if column.is_value]


def is_name(text: str) -> bool:
    """Tell whether a cell is the usual name of some column."""
    return len(text) < 60 and column_name(text) in (*LABELS, *MEASURES)


def find_header(sheet: Sheet, rename: Callable[[str], str]) -> Header:
    """Find the first rows that name an axis and have numbers under them."""
    rows = [[rename(cell) if cell else "" for cell in row] for row in sheet.head]
    best, merit = None, 0
    for index, row in enumerate(rows):
        if sheet.head[index][0].startswith("#") and not _names_axis(row[1:]):
            continue
        if _names_axis(row):
            if (count := _merit(row)) >= merit:
                best, merit = index, count
        elif best is None and _heads_matrix(row):
            # A matrix, unless a row that names its labels follows.
            best = index
        elif best is not None and _starts_body(rows, index, rows[best]):
            break
    if best is None:
        raise NoTableError(
            f"{sheet.location}, line {sheet.lines[0] if rows else 1}: "
            f"{sheet.text(0)[:80] if rows else ''!r} is not a header that names the ages or the "
            "years, and no later line is. Name the columns, as in "
            f"{Remedy('columns', {'age': 'HEADER'})}."
        )
    top, end = best, best + 1
    while top and sheet.lines[top] - sheet.lines[top - 1] == 1 and _spans(rows[top - 1]):
        top -= 1
    while end < min(len(rows), best + _DEEPEST_HEADER) and not _is_data(rows[end], rows[best]):
        end += 1
    if end < len(rows) and not _is_data(rows[end], rows[best]):
        end = best + 1
    if end == len(sheet.cells):
        raise NoTableError(f"{sheet.location}: the table has no rows. Add the data to it.")
    _shift_past_row_names(sheet, rows, best, end)
    return Header(top, end, _columns(sheet, rows, top, best, end))


def _merit(row: list[str]) -> int:
    """Score a row as the header, against titles that mention ages and against upper tiers."""
    names = [column_name(cell) for cell in row if is_name(cell)]
    others = [facets_of(cell) for cell in row if cell and not is_name(cell)]
    is_across = any(set(facets) & {"age", "sex", "year"} - set(names) for facets in others)
    is_prose = any(len(facets.get("other", "").split()) > 2 for facets in others)
    return 2 * len(names) + 3 * (is_across and not is_prose)


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _names_axis(row: list[str]) -> bool:
    return any(len(cell) < 60 and column_name(cell) in LABELS for cell in row)


def _starts_body(rows: list[list[str]], index: int, anchor: list[str]) -> bool:
    row = rows[index]
    if not (_has_numbers(row) and 2 * _filled(row) > _filled(anchor) and _is_data(row, anchor)):
        return False
    # Settings such as 'Year, 2010' above a table look like a table of two columns.
    return _filled(anchor) > 2 or all(sum(map(is_name, row)) <= 2 for row in rows[index:][:10])


def _heads_matrix(row: list[str]) -> bool:
    """Tell whether a row has an axis across, or a corner such as x or Year/Age."""
    corner = re.split(r"\s*[\\/]\s*", row[0])
    is_corner = row[0].lower() == "x" or {*map(column_name, corner)} == {"age", "year"}
    return (is_corner and _filled(row) > 1) or (_is_axis(row[1:]) and not is_number(row[0]))


def _is_axis(cells: list[str]) -> bool:
    """Tell whether cells run through years or ages, which no row of counts does so evenly."""
    facets = [facets_of(cell) for cell in cells if cell]
    for axis in ("year", "age"):
        intervals = [PARSERS[axis](each[axis]) for each in facets if axis in each]
        steps = np.diff([interval[0] for interval in intervals])  # type: ignore[index]
        if len(intervals) >= max(len(facets) - 2, 2 if axis == "year" else 4):
            return set(steps) <= {1, 4, 5, 10} or set(steps) <= {-1, -5, -10}
    return False


def _has_numbers(row: list[str]) -> bool:
    return any(is_number(cell) or (is_missing(cell) and not cell.isalpha()) for cell in row[1:])


def _is_data(row: list[str], anchor: list[str]) -> bool:
    if row[0].startswith("#") or (_filled(row) == 1 and section_of(row)):
        return True
    labels = {
        name: cell
        for name, cell in zip(map(column_name, anchor), row, strict=True)
        if name in LABELS
    }
    if any(PARSERS[name](cell) for name, cell in labels.items() if name in PARSERS):
        return True
    return _has_numbers(row) and (any(labels.values()) or not labels or not _spans(row))


def section_of(row: list[str]) -> Facets:
    """Give the sex or the year that a heading between the rows names."""
    facets = facets_of(next(filter(None, row), "")) if _filled(row) == 1 else {}
    return facets if facets and set(facets) <= {"sex", "year"} else {}


def _spans(row: list[str]) -> bool:
    """Tell whether a row is a tier of the header, with sexes or years over several columns."""
    if row[0][-1:].isdigit() and "".join(row[1:2]).startswith("000"):
        return False  # A title that is cut at the comma of 'per 1,000'.
    cells = [cell for cell in row[1:] if cell and column_name(cell) not in LABELS]
    return bool(cells) and all("other" not in facets_of(cell) for cell in cells)


def _shift_past_row_names(sheet: Sheet, rows: list[list[str]], anchor: int, end: int) -> None:
    """R's write.table gives the column of row names no header."""
    lengths = sheet.lengths
    is_longer = (lengths[end:] == lengths[anchor] + 1).all() and len(lengths) > end + 1
    if is_longer and (sheet.cells[end:, lengths[anchor]] != "").all():
        names = sheet.cells[end:, 0]
        if len(set(names)) == len(names) and (names[0] == "1" or not _names_axis(rows[anchor])):
            for row in (rows[anchor], sheet.head[anchor]):
                row[:] = ["", *row[:-1]]


def _columns(sheet: Sheet, rows: list[list[str]], top: int, anchor: int, end: int) -> list[Column]:
    width = max(index + 1 for row in rows[top:end] for index, cell in enumerate(row) if cell)
    tiers = [_spread(rows[index][:width], rows[index + 1 : end]) for index in range(top, end)]
    lowest = [next(filter(None, texts[::-1]), "") for texts in zip(*tiers, strict=True)]
    in_anchor, in_lowest = column_names(rows[anchor][:width]), column_names(lowest)
    columns = []
    for index, texts in enumerate(zip(*tiers, strict=True)):
        written = " ".join(filter(None, (row[index] for row in sheet.head[top:end])))
        own = rows[anchor][index]
        name = in_anchor[index] if own and in_anchor[index] in LABELS else in_lowest[index]
        column = Column(index, " ".join(written.split()), name)
        if not column.is_label and any(texts):
            column.is_value = True
            column.facets = _stacked(texts, name, lowest[index], anchor - top)
            column.scale = next((scale for text in texts if (scale := scale_of(text)) != 1), 1)
        columns.append(column)
    return columns


def _spread(tier: list[str], below: list[list[str]]) -> list[str]:
    """Repeat the text of merged cells over the columns that a lower tier divides them into."""
    spread, last = [], ""
    for index, cell in enumerate(tier):
        last = cell or last
        is_divided = any(row[index] for row in below) and "other" not in facets_of(last)
        spread.append(cell or (last if is_divided else ""))
    return spread


def _stacked(texts: tuple[str, ...], name: str, lowest: str, anchor: int) -> Facets:
    facets: Facets = {}
    for tier, text in enumerate(texts):
        own = facets_of(text)
        if text == lowest and name != column_name(text):
            # The table as a whole gives this header another meaning, as with ex beside lx.
            own = {"measure": name} if name in MEASURES else {"other": text}
        is_unit = tier > anchor and "other" in own and "measure" in facets_of(texts[anchor])
        if not is_unit and not (text and column_name(text) in LABELS):
            facets |= own
    return facets
