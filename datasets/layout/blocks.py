"""Find the tables in a sheet, which may lie under one another or side by side."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lexisfit.demography.errors import InputError, Remedy
from lexisfit.demography.intake.vocabulary import column_name, is_missing

from ..files.sheets import HEAD_ROWS, Cells, NoTableError, Sheet, is_number
from ..labels.ages import age_class
from ..labels.facets import facets_of
from ..labels.numbers import has_words, last_number, where
from ..labels.times import read_time
from ..layout_files import Area
from .grid import Block, Column, Header, cut
from .headers import read_header
from .naming import Naming
from .rows import Grid, filled, holds_numbers, is_axis, names_axis
from .stubs import Stub

_DEEPEST_HEADER = 12


def find_blocks(sheet: Sheet, naming: Naming) -> list[Block]:
    """Give the tables that have ages. If none has, give the likeliest table that has none."""
    if naming.hints.header is not None or naming.hints.body is not None:
        return [_stated_block(sheet, naming)]
    blocks: list[Block] = []
    rest = sheet
    while len(rest.cells) and (block := _first_block(rest, naming, 0, needs_ages=bool(blocks))):
        blocks += _side_by_side(block, naming)
        rest = cut(rest, slice(len(block.sheet.cells), None))
    if not blocks:
        problem = "the table has no rows of numbers. Add the data to it"
        raise NoTableError(
            f"{sheet.location}: {problem}, or give its place with {Remedy('layout')}."
        )
    return blocks


def _first_block(sheet: Sheet, naming: Naming, offset: int, *, needs_ages: bool) -> Block | None:
    """Settings such as 'Table number, 17' look like rows of numbers too, but have no ages."""
    others = []
    for start in _starts(sheet, naming):
        own = cut(sheet, slice(_next_table(sheet, start, naming)))
        block = Block(own, read_header(own, start, naming, offset), offset)
        is_short = len(own.cells) - start < 3 or any(map(is_number, own.cells[:start].ravel()))
        if not block.header.rows and start and (sheet.separator == " " or needs_ages or is_short):
            continue  # With no header, a sentence that has numbers would pass for a row.
        if block.header.has_ages and _starts_with_data(block):
            return block
        others.append(block)
    if needs_ages:
        return None
    return max(others, key=lambda block: _promise(block.header), default=None)


def _promise(header: Header) -> tuple[bool, int]:
    return header.has_ages, sum(each.is_label or each.is_value for each in header.columns)


def _starts(sheet: Sheet, naming: Naming) -> Iterator[int]:
    """The rows of numbers that come first, or after a row of another kind or a blank line."""
    rows = [[naming.word(cell) for cell in row] for row in sheet.head]
    before = False
    for index in range(len(rows)):
        is_stated = any(map(naming.is_stated, sheet.head[index])) and not is_number(rows[index][0])
        is_data = not is_stated and holds_numbers(rows, index)
        if is_data and (not before or sheet.lines[index] - sheet.lines[index - 1] > 1):
            yield _first_with_age(rows, index)
        before = is_data


def _first_with_age(rows: Grid, index: int) -> int:
    """Go up over rows that have an age but no number, so that their fault is seen."""
    at = next((at for at, cell in enumerate(rows[index]) if age_class(cell)), None)
    while at is not None and index > 1 and _has_only_age(rows[index - 1], at):
        index -= 1
    return index


def _has_only_age(row: list[str], at: int) -> bool:
    return bool(age_class(row[at])) and not any(map(age_class, row[:at] + row[at + 1 :]))


def _starts_with_data(block: Block) -> bool:
    """Tell whether some proper label comes before the next row of words."""
    key, start = block.header.key, block.header.end
    if key is None or not any(map(key.understands, block.sheet.cells[start:, key.index])):
        return key is None
    for row in block.sheet.cells[start : start + HEAD_ROWS].tolist():
        if key.understands(row[key.index]) and any(map(is_number, row)):
            return True
        if len(filled(row)) > 1 and not any(is_number(cell) or is_missing(cell) for cell in row):
            return False
    return False


def _next_table(sheet: Sheet, start: int, naming: Naming) -> int:
    """Give the row at which the titles of another table start, or else the number of rows."""
    cells, count = sheet.cells, len(sheet.cells)
    own = cells[max(start - _DEEPEST_HEADER, 0) : start].tolist()
    values = cells[:, last_number(cells[start])]
    is_text = has_words(values) | (values == "")
    is_apart = np.diff(sheet.lines, prepend=0) > 1
    is_named = np.isin(cells[:, 0], [row[0] for row in own if row[0] and any(row[1:])])
    doubtful = is_text | is_apart | is_named | np.roll(is_text, 1)
    for index in (start + 1 + np.flatnonzero(doubtful[start + 1 :])).tolist():
        if cells[index].tolist() in own or not _may_head(cells[index].tolist()):
            continue
        rows = [[naming.word(cell) for cell in row] for row in cells[index - 1 : index + 14]]
        if _heads_table(rows):
            while index > start + 1 and _is_title(cells[index - 1].tolist()):
                index -= 1
            return int(index)
    return count


def _may_head(row: list[str]) -> bool:
    words = filled(row)
    return len(words) > 1 and not any(age_class(cell) or is_number(cell) for cell in row[:1])


def _heads_table(rows: Grid) -> bool:
    """Tell whether the second of these rows is the header of a table."""
    row = rows[1]
    if holds_numbers(rows, 1) or not any(holds_numbers(rows, at) for at in range(2, len(rows))):
        return False
    if is_axis(rows, 1):
        return True
    ages = [cell for cell in row if age_class(cell)]
    if len(ages) == 1 or any(read_time(cell) for cell in filled(row)[:1]):
        return False  # It is a row of data whose numbers are missing or mistyped.
    known = {tuple(own.items()) for cell in filled(row) if "other" not in (own := facets_of(cell))}
    return len(known) > 1 or (names_axis(row) and len(filled(row)) >= len(filled(rows[2])))


def _is_title(row: list[str]) -> bool:
    return len(filled(row)) == 1 or not any(is_number(cell) or is_missing(cell) for cell in row)


def _side_by_side(block: Block, naming: Naming) -> list[Block]:
    """Split a block where its column of ages, or else of other labels, comes again."""
    sheet, header = block.sheet, block.header
    labels = [each for each in header.columns if each.is_stub or each.has_role]
    key = next((each for each in labels if each.name.startswith("age")), None)
    key = key or header.key or min(labels, key=lambda each: each.is_numeric, default=None)
    if key is None or not header.values or (key.is_stub and key.index > header.values[0].index):
        return [block]
    body = sheet.cells[header.end :][:HEAD_ROWS]
    body = body[(body[:, key.index] != "") & (body[:, header.values[0].index] != "")]
    for column in header.columns[max(key.index, header.values[0].index) + 1 :]:
        cells = body[:, column.index]
        top = [cell for cell in sheet.cells[header.top : header.end, column.index] if cell]
        is_named = key.header in top or any(column_name(cell) == key.name for cell in top)
        is_copy = len(cells) > 0 and (cells == body[:, key.index]).mean() > 0.8
        is_copy &= is_named or len(cells) > 3 or not key.is_numeric or key.name == "year"
        is_more = is_named and key.name.startswith("age") and Stub(column, cells).holds("age")
        has_numbers = any(each.is_numeric for each in header.columns[column.index + 1 :])
        if has_numbers and (is_copy or is_more):
            # The labels before the first key are repeated too, as far as they look alike.
            edge, shift = column.index, column.index - key.index
            while edge > shift and _are_alike(header.columns[edge - 1], shift, header, body):
                edge -= 1
            return _parts(block, edge, naming)
    return [block]


def _are_alike(column: Column, shift: int, header: Header, body: Cells) -> bool:
    twin = header.columns[column.index - shift]
    is_copy = (body[:, column.index] == body[:, twin.index]).all()
    return not column.is_value or is_copy or column.header.endswith(twin.header or "\0")


def _parts(block: Block, edge: int, naming: Naming) -> list[Block]:
    """A title or a heading that stands alone on its line is for both parts."""
    blocks, cells = [], block.sheet.cells.copy()
    is_alone = ((cells != "").sum(axis=1) == 1) & ~where(cells[:, 0], age_class)
    cells[is_alone & (cells[:, 0] != ""), edge] = cells[is_alone & (cells[:, 0] != ""), 0]
    for columns in (slice(0, edge), slice(edge, None)):
        part = cut(replace(block.sheet, cells=cells), slice(None), columns)
        found = _first_block(part, naming, block.offset + columns.start, needs_ages=True)
        if found is None:
            return [block]
        blocks += _side_by_side(found, naming)
    return blocks


def _stated_block(sheet: Sheet, naming: Naming) -> Block:
    lines, body = (
        naming.hints.header,
        naming.hints.body or Area(max(naming.hints.header or [0]) + 1),
    )
    own = cut(sheet, slice(int(np.searchsorted(sheet.lines, body.last_line, side="right"))))
    titles = own
    own = cut(own, slice(None), slice(body.first_column - 1, body.last_column))
    start = int(np.searchsorted(own.lines, body.first_line))
    absent = [line for line in lines or () if line not in own.lines[:start]]
    if start == len(own.cells) or absent:
        problem = f"line {absent[0]} is blank, or not above the body" if absent else "it is empty"
        raise InputError(
            f"{sheet.location}: {problem}, so the table is not where {Remedy('layout')} puts it. "
            f"The lines run from {titles.lines[:1].sum()} to {sheet.lines[-1]}; correct the layout."
        )
    rows = None if lines is None else np.searchsorted(own.lines, sorted(lines)).tolist()
    offset = body.first_column - 1
    return Block(own, read_header(own, start, naming, offset, rows), offset)
