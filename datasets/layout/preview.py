"""Show how a sheet was understood: its corner with the roles, and a layout that says the same."""

import json
from collections.abc import Sequence
from pathlib import PurePath
from unicodedata import east_asian_width

from ..files.containers import PART_MARK
from ..files.sheets import Sheet
from .grid import Block, Column

_COLUMNS, _WIDTH = 7, 15
_TITLES, _FIRST_ROWS, _LAST_ROWS, _NOTES = 3, 3, 1, 2


def corner(sheet: Sheet, blocks: Sequence[Block]) -> str:
    """Draw the first and the last rows of the first table, under the role of each column."""
    block = blocks[0] if blocks else None
    sheet = block.sheet if block else sheet
    roles = _row_roles(block) if block else dict.fromkeys(range(min(len(sheet.cells), 12)), "")
    count = len(block.header.columns) if block else sheet.cells.shape[1]
    shown = list(range(count)) if count <= _COLUMNS else [*range(_COLUMNS - 1), count - 1]
    table = [["line", "", *(str(at + 1 + (block.offset if block else 0)) for at in shown)]]
    if block:
        table.append(["", "", *(_role(block.header.columns[at]) for at in shown)])
    spans = {}
    for row, role in roles.items():
        cells = [_clipped(sheet.cells[row, at], _WIDTH) for at in shown]
        if role in ("title", "note"):
            spans[len(table)], cells = _clipped(sheet.text(row), 80), [""] * len(shown)
        table.append([str(sheet.lines[row]), role, *cells])
    widths = [max(map(_width, column)) for column in zip(*table, strict=True)]
    lines = []
    for index, cells in enumerate(table):
        padded = [
            cell + " " * (width - _width(cell)) for cell, width in zip(cells, widths, strict=True)
        ]
        lines.append("  ".join([*padded[:2], spans[index]] if index in spans else padded).rstrip())
    return "\n".join(lines)


def _row_roles(block: Block) -> dict[int, str]:
    header = block.header
    titles = [row for row in range(header.end) if row not in header.rows]
    roles = dict.fromkeys(titles[-_TITLES:], "title") | dict.fromkeys(header.rows, "header")
    count = len(block.sheet.cells) - header.end
    kinds = ["data"] * count if block.kinds is None else block.kinds.tolist()
    last = count - 1 - kinds[::-1].index("data")
    for row in [*range(_FIRST_ROWS), *range(last + 1 - _LAST_ROWS, last + 1 + _NOTES)]:
        if 0 <= row < count:
            roles[header.end + row] = kinds[row]
    return dict(sorted(roles.items()))


def _role(column: Column) -> str:
    if column.is_value:
        known = [column.facets.get(key) for key in ("measure", "sex", "year", "age")]
        return _clipped(" ".join(filter(None, known)) or "numbers", 2 * _WIDTH)
    if column.has_role:
        return column.name
    return "not used" if column.is_numeric and not column.is_stub else "label"


def _clipped(text: str, width: int) -> str:
    text = "".join(each if each.isprintable() else " " for each in text)
    return text if len(text) <= width else text[: width - 1] + "…"


def _width(text: str) -> int:
    return sum(2 if east_asian_width(each) in "WF" else 1 for each in text)


def layout_to_edit(sheet: Sheet, blocks: Sequence[Block]) -> str:
    """Write as TOML what was found, and as comments what can be added."""
    file, _, part = sheet.location.partition(PART_MARK)
    lines = [f"[{_quoted(PurePath(file).name)}]", *([f"sheet = {_quoted(part)}"] if part else [])]
    columns = []
    if blocks:
        block = blocks[0]
        header, own = block.header, block.sheet
        left, right = _letters(block.offset + 1), _letters(block.offset + len(header.columns))
        last = max(block.data_rows, default=len(own.lines) - 1)
        lines.append(f"header = {[int(own.lines[row]) for row in header.rows]}")
        lines.append(f'body = "{left}{own.lines[header.end]}:{right}{own.lines[last]}"')
        roles = {each.name: each.position for each in header.columns if each.has_role}
        columns = [f"{role} = {position}" for role, position in roles.items()]
    else:
        lines += ["header = [1]", f'body = "2-{sheet.lines[-1]}"']
    return "\n".join(
        [
            *lines,
            f"columns = {{ {', '.join(columns)} }}  # Such as age = 1, deaths = 3 or ignore = 4",
            '# measure = "deaths"  # Or population, exposure, births, fertility, qx, mx or lx',
            '# unit = 1000  # Or "per 100,000"',
            '# labels = { "Infants" = "0", "Median age" = "ignore" }',
        ]
    )


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _letters(position: int) -> str:
    """Give A for 1, and AA for 27."""
    before, last = divmod(position - 1, 26)
    return (_letters(before) if before else "") + chr(ord("A") + last)
