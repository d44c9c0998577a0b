"""Read each table of a sheet, and put them together."""

import numpy as np

from lexisfit.demography.errors import InputError, Remedy
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.tables.ledger import Source

from ..files.sheets import Sheet
from ..layout.grid import Block
from ..publishers.base import Publisher
from ..tidying.requests import Request
from ..tidying.reshape import (
    gather_measures,
    labels_of,
    stack,
)
from .blocks import Piece, read_block

TABLE = "table"
"""The axis that tells apart the tables of one sheet, if nothing else does."""


def read_blocks(
    sheet: Sheet, blocks: list[Block], source: Source, publisher: Publisher, request: Request
) -> Piece:
    """Give the tables of a sheet as one. The first one's titles hold where others have none."""
    first = read_block(blocks[0], source, publisher, request, None)
    others = [read_block(block, source, publisher, request, first.facts) for block in blocks[1:]]
    rows = _joined([first, *others]) if others else first.rows
    _account_for_rest(rows, sheet, blocks)
    short = {line: error for piece in (first, *others) for line, error in piece.short.items()}
    return Piece(rows, first.facts, first.style, short)


def _joined(pieces: list[Piece]) -> Rows:
    """Put the tables of a sheet together. One that lacks an axis of the others is their total."""
    parts = [piece.rows for piece in pieces]
    if len({tuple(rows.value_columns()) for rows in parts}) > 1:
        parts = list(map(gather_measures, parts))
    unnamed = [
        [name for name in rows.frame.columns if name.startswith("column_")] for rows in parts
    ]
    for rows, names in zip(parts, unnamed, strict=True):
        if len(names) == len(unnamed[0]):  # They are named by position, which differs side by side.
            rows.frame = rows.frame.rename(columns=dict(zip(names, unnamed[0], strict=True)))
    axes = dict.fromkeys(name for rows in parts for name in labels_of(rows))
    for number, rows in enumerate(parts, 1):
        lacking = {axis: "total" for axis in axes if not rows.has(axis)}
        rows.frame = rows.frame.assign(**lacking, **{TABLE: f"number {number}"})
    for name in {name for rows in parts for name in rows.scales}:
        if len({rows.scales[name] for rows in parts if name in rows.scales}) > 1:
            raise InputError(
                f"{parts[0].location}: its tables of {name} differ in unit. Choose one of them by "
                f"its place, with {Remedy('layout')}."
            )
    rows = stack(parts, [""] * len(parts))
    rows.used.add(TABLE)
    return rows


def _account_for_rest(rows: Rows, sheet: Sheet, blocks: list[Block]) -> None:
    """List the numbers outside every block, as in a table with no ages or beyond a stated range."""
    is_outside = np.ones(sheet.cells.shape, dtype=bool)
    for block in blocks:
        own = np.searchsorted(sheet.lines, block.sheet.lines)
        is_outside[own, block.offset : block.offset + block.sheet.cells.shape[1]] = False
    if rows.read_numbers and (is_outside := is_outside & (sheet.cells != "")).any():
        at = sheet.lines[is_outside.any(axis=1)]
        reason = f"What lies outside the table, from line {at[0]}, is left out."
        rows.set_aside({"value": rows.read_numbers(sheet.cells[is_outside])}, reason, len(at))
