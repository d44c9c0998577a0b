"""Tell the rows of a header from the rows of numbers, though either may hold ages and years."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from lexisfit.demography.intake.parsing.dates import looks_like_date
from lexisfit.demography.intake.parsing.spans import whole_number
from lexisfit.demography.intake.vocabulary import (
    LABELS,
    MEASURES,
    column_name,
    is_missing,
    is_total,
    sex_of,
)

from ..files import sheets
from ..labels.ages import age_class, are_bare, read_ages, tiles
from ..labels.times import footnoted_years, is_year, read_time

Grid = Sequence[list[str]]


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number, and no header such as '1000 qx'."""
    return sheets.is_number(cell) and not cell.endswith("x")


def is_name(text: str) -> bool:
    """Tell whether a cell is the usual name of some column."""
    return len(text) < 60 and column_name(text) in (*LABELS, *MEASURES)


def names_axis(row: list[str]) -> bool:
    """Tell whether a row has the name of a column of labels, or a corner such as Year\\Age."""
    is_corner = "\\" in row[0] or row[0].lower() == "x"
    return is_corner or any(len(cell) < 60 and column_name(cell) in LABELS for cell in row if cell)


def filled(row: list[str]) -> list[str]:
    """Give the cells that are not blank."""
    return list(filter(None, row))


def is_mark(cell: str) -> bool:
    """Tell whether a cell stands for a missing number, and could be no header."""
    return is_missing(cell) and (not cell.isalpha() or cell in ("NA", "NaN", "Suppressed"))


def holds_numbers(rows: Grid, index: int) -> bool:
    """Tell whether a row has values, as against the years or ages of a header."""
    row = rows[index]
    if len(filled(row)) < 2 or (row[0].startswith("#") and not is_missing(row[0])):
        return False
    if not any(map(is_number, row)):
        return any(map(is_mark, filled(row)[1:])) and not any(map(is_name, filled(row)))
    return not (is_axis(rows, index) or is_numbering(rows, index) or _describes_series(rows, index))


def is_axis(rows: Grid, index: int) -> bool:
    """Tell whether the numbers of a row run through years or ages, as no counts do so evenly."""
    row = rows[index]
    first = next((at for at, cell in enumerate(row) if is_number(cell)), None)
    if first is None:
        return False
    following = [each for each in rows[index + 1 :][:5] if is_number(each[first])]
    below = following[0] if following else None
    numbers = [cell for cell in row if is_number(cell)]
    footnoted = footnoted_years(numbers)
    if all(_is_time(cell) or cell in footnoted for cell in numbers):
        # Counts may look like years, and years may run down.
        is_column = below is not None and all(_is_time(each[first]) for each in following)
        is_corner = below is not None and any(below[:first]) and not any(row[:first])
        is_column &= not is_corner and not names_axis(row)
        is_column |= below is not None and any(
            sex_of(own) and sex_of(other) for own, other in zip(row[:first], below, strict=False)
        )
        return not is_column and _runs_through_years(rows, index, first)
    start = next((at for at, cell in enumerate(row) if age_class(cell)), first)
    if start == 0 and (below is None or len(filled(below)) <= len(filled(row))):
        return False  # Unless R has left out the corner.
    return _runs_through_ages(row[:start], filled(row[start:]), is_named=names_axis(row))


def _is_time(cell: str) -> bool:
    return (is_year(cell) and cell[:4].isdigit()) or looks_like_date(cell)


def _runs_through_years(rows: Grid, index: int, first: int) -> bool:
    row = rows[index]
    stubs = filled(row[:first])
    if any(age_class(cell) or (read_time(cell) and not is_year(cell)) for cell in stubs):
        return False
    times = (time for cell in row[first:] if _is_time(cell) and (time := read_time(cell)))
    years = list(
        dict.fromkeys(int(found[0]) for each in times if (found := re.search(r"\d{4}", each.year)))
    )
    if any(looks_like_date(cell) for cell in row[first:]):
        return first > 0 or len(filled(row)) > 2
    steps = [second - first for first, second in pairwise(years)]
    is_sparse = 2 * len(filled(row)) < len(filled(rows[min(index + 1, len(rows) - 1)]))
    if first == 0 and len(years) < 3 and len(filled(row)) < 5 and not is_sparse:
        return False
    if names_axis(row) and not any(map(is_mark, row[first:])):
        return not any(map(age_class, row))
    if len(years) == 1:
        above = rows[index - 1] if index else [""] * len(row)
        is_headed = bool(above[first]) and row[:first] != above[:first]
        return not stubs or not (is_headed or any(map(is_total, stubs)))
    is_steady = all(step > 0 for step in steps) or all(step < 0 for step in steps)
    is_even = all(abs(step) <= 10 or step % 5 == 0 for step in steps)
    return is_steady and (len(years) > 3 or (is_even and not any(map(is_total, stubs))))


def _runs_through_ages(stubs: list[str], cells: list[str], *, is_named: bool) -> bool:
    if any(map(is_year, stubs)) or (are_bare(cells) and any(map(read_time, filled(stubs)))):
        return False
    meanings = read_ages(list(dict.fromkeys(cells)))
    classes = [own for text in meanings.values() if (own := age_class(text))]
    if not tiles(meanings.values()) or any(is_number(c) and c not in meanings for c in cells):
        return False
    # Small counts tile the ages too, but not in order, and not equally often.
    bare = Counter(cell for cell in cells if whole_number(cell) is not None)
    ages = [whole_number(cell) or 0 for cell in bare]
    if ages != sorted(ages) or max(bare.values(), default=0) > 2 * min(bare.values(), default=0):
        return False
    if not are_bare(meanings):
        return len(classes) > 2 or is_named or not any(map(is_number, cells[1:]))
    has_labels = any(sex_of(cell) for cell in filled(stubs))
    return len(ages) >= (2 if is_named else 8 if has_labels else 4)


def is_numbering(rows: Grid, index: int) -> bool:
    """Tell whether a row numbers the columns under a header, as 1, 2, 3 or (1), (2), (3)."""
    cells = filled(rows[index])
    numbers = [
        cell.strip("()") for cell in cells[re.fullmatch("[Aa\u0410]", cells[0]) is not None :]
    ]
    following = rows[index + 1][0] if index + 1 < len(rows) else ""
    is_sure = cells[-1].startswith("(") or (len(cells) > 3 and following != "2")
    is_run = numbers == [str(number) for number in range(1, len(numbers) + 1)]
    return index > 0 and is_sure and is_run and bool(rows[index][0])


def _describes_series(rows: Grid, index: int) -> bool:
    """Tell a row such as 'No. Obs, 54, 54, 54', above rows that start with a date."""
    name, *numbers = filled(rows[index])
    is_dated = any(read_time(row[0]) for row in rows[index + 1 :][:10])
    return is_dated and len(numbers) > 2 and len(set(numbers)) == 1 and not re.search(r"\d", name)
