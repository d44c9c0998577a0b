"""Say what each column of a table holds, from the rows above its numbers and from its cells."""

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
from ..hints import IGNORE, SUM
from . import stubs as content
from .ages import are_bare, tiles
from .facets import facets_of, mentions
from .grid import MEASURE, SEASON, Column, Header
from .naming import Naming
from .numbers import FLAGGED, has_words, last_number
from .rows import Grid, filled, holds_numbers, is_name, is_numbering
from .stubs import Stub
from .tiers import read_tiers

_DEEPEST_HEADER = 16
_SAMPLED_ROWS = 60
_FACTS = {"measure", "age", "sex", "year", "total", "unknown"}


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
            content.claim_named(stub, name, [rows[row][index] for row in named[::-1]], own)
    header = Header([], end, [stub.column for stub in stubs])
    _settle_labels(header, stubs, rows, zone, anchor)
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
    known = [is_name(cell) or bool(_FACTS & set(facets_of(cell))) for cell in cells]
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
    is_headed = bool(_FACTS & set(facets_of(header)))
    if not numbers:
        return marks == len(texts) and (is_headed or (bool(header) and marks > 0))
    return 2 * (numbers + marks) > len(texts) or (is_headed and 4 * numbers > len(texts))


def _settle_labels(
    header: Header, stubs: list[Stub], rows: Grid, zone: list[int], anchor: int
) -> None:
    """Keep one column for each axis, and look among the unnamed ones for the axes that lack."""
    sexes = [stub for stub in stubs if stub.column.name in ("female", "male")]
    if len(sexes) == 1 and not header.label("sex"):
        content.claim_flag_of_sex(sexes[0])
    if (dates := header.label("date")) and not header.label("year", "year_start"):
        dates.name = "year"
    for stub in stubs:
        if stub.column.name in ("year", "sex") and not stub.counts:
            stub.column.name = ""  # Its labels are headings between the rows, if it has any.
    taken: set[str] = set()
    for role in set(LABELS) - {"country"}:
        rivals = [stub for stub in stubs if stub.column.name == role]
        if len(rivals) > 1 and not (role == "group" and rivals[0].column.is_stated):
            best = max(rivals, key=lambda stub: _clarity(stub, role))
            for stub in rivals:
                stub.column.name = role if stub is best else f"{role}_unused"
        taken |= {role} if rivals else set()

    own = rows[anchor] if anchor >= 0 else [""] * len(stubs)

    def read() -> None:
        for column in header.columns:
            is_labels = column.name in (*content.ROLES, SUM, IGNORE)
            is_stated = column.is_stated and not is_labels
            column.is_value = is_stated or (
                column.is_numeric and not is_labels and not column.is_stub
            )
        if header.values and anchor >= 0:
            header.rows, header.remarks = read_tiers(rows, zone, anchor, header.values)

    def free(*, derived: bool = False) -> list[Stub]:
        last = header.values[-1].index if header.values else -1
        found = [stub for stub in stubs if _is_free(stub.column, last, own)]
        return [stub for stub in found if derived or stub.column.name != "derived"]

    read()
    across = {axis: {each.facets.get(axis) for each in header.values} - {None} for axis in _FACTS}
    ages = next((stub for stub in stubs if stub.column.name in ("age", "age_start")), None)
    is_false = ages and ages.counts and not ages.column.is_stated and not ages.share(ages.ages.get)
    if ages and is_false and (other := content.find_ages(free(), rivalled=False)):
        ages.column.name, ages = "", other  # The name is that of a setting above the table.
    if ages is None and (len(across["age"]) < 2 or are_bare(map(str, across["age"]))):
        ages = content.find_ages(free(), rivalled=len(across["age"]) > 1)
        if len(across["age"]) < 2 and max(len(across["year"]), len(across["sex"])) > 1:
            ages = ages or _numbered_corner(stubs[0])
    elif ages is None and (found := content.find_ages(free(), rivalled=True)):
        # Birth orders such as 1, 2, 3, 4+ look like ages too, but are fewer.
        ages = found if len(found.ages) > len(across["age"]) else None
    for column in header.values if ages else ():
        # A title that spans a table makes no values of the codes before its ages.
        is_before = ages is not None and column.index < ages.column.index
        is_headed = _is_headed(own[column.index]) and bool(stubs[column.index].counts)
        column.is_stub |= is_before and not column.is_stated and not is_headed
    taken |= {axis for axis in ("sex", "year") if len(across[axis]) > 1}
    if ages is None or ages.column.name != "age_start":
        content.assign(ages, "age", taken)
    if not {"year", "year_start"} & taken:
        content.assign(content.find_years(free(), ages), "year", taken)
    if "sex" not in taken:
        content.assign(content.find_sexes(free()), "sex", taken)
    if not header.label(SEASON) and {"year"} & (taken | header.across):
        content.assign(content.find_seasons(free()), SEASON, taken)
    read()
    is_named = any(each.is_stated or MEASURE in each.facets for each in header.values)
    if not is_named and MEASURE not in taken and not header.label(MEASURE):
        content.assign(content.find_measures(free()), MEASURE, taken)
    _mark_stubs(header, free(derived=True), [stub for stub in stubs if stub.column.has_role], own)
    read()
    header.rows = sorted({*header.rows, anchor} - {-1})


def _clarity(stub: Stub, role: str) -> tuple[bool, bool]:
    """Of a code and a label for one axis, prefer the one that is understood, and is no number."""
    return stub.holds(role), not stub.column.is_numeric and role != "year"


def _is_free(column: Column, last: int, own: list[str]) -> bool:
    """Tell whether a column may still hold labels. `own` is the main row of the header."""
    if column.is_stated or column.has_role:
        return False
    if not column.is_value:
        return True
    cell = own[column.index]
    is_corner = column.index == 0 and ("age" in mentions(cell) or not cell)
    is_headed = _is_headed(cell) if cell else bool(_FACTS & set(column.facets))
    is_headed |= "age" in column.facets
    return column.index != last and (is_corner or not is_headed)


def _is_headed(cell: str) -> bool:
    return bool(_FACTS & set(facets_of(cell))) or column_name(cell) == "value"


def _numbered_corner(stub: Stub) -> Stub | None:
    """Beside years or sexes across, a first column of 1, 2, 3 can only be the ages."""
    is_run = stub.holds("age") and tiles(stub.ages.values())
    return stub if is_run and not stub.column.has_role and not stub.column.is_stated else None


def _mark_stubs(header: Header, free: list[Stub], known: list[Stub], own: list[str]) -> None:
    """Mark the other columns of labels: words, and numbers that come before labels or are codes."""
    labels = [stub.column.index for stub in known]
    headed = [
        each.index for each in header.values if _FACTS & set(each.facets) and not each.is_stub
    ]
    headed = [index for index in headed if own[index]] or headed
    words = [stub.column.index for stub in free if not stub.column.is_numeric and _are_words(stub)]
    before = [index for index in (*labels, *words) if index < min(headed, default=0)]
    for stub in free:
        column = stub.column
        if not column.is_numeric:
            column.is_stub = bool(stub.counts)
        elif column.name == "derived":
            column.is_stub |= content.is_code(column.header)
        elif column.index < min(headed, default=len(header.columns)) or not _is_across(header):
            is_left = column.index < max(before, default=-1)
            is_index = not column.header and column.index == 0 and bool(labels)
            is_code = content.is_code_column(stub, known, may_be_value=not headed)
            column.is_stub |= is_left or is_index or is_code


def _is_across(header: Header) -> bool:
    return bool(header.across & {"age", "sex", "year"})


def _are_words(stub: Stub) -> bool:
    """Tell labels from the flags that follow a column of numbers."""
    return any(len(label) > 2 or not label.isascii() for label in stub.counts)
