"""The general table reader: from a grid of text to rows with the usual column names."""

from lexisfit.demography.errors import Remedy
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.intake.vocabulary import MEASURES
from lexisfit.demography.tables.labels import listing
from lexisfit.demography.tables.ledger import Source

from ..files.sheets import NoTableError, Sheet
from ..layout.blocks import find_blocks
from ..layout.grid import MEASURE, Block
from ..layout.naming import Naming
from ..publishers.base import Found, Publisher
from ..tidying.doubts import warn_of_doubts
from ..tidying.figures import standardise_numbers, take_off_flags
from ..tidying.odd_labels import settle_odd_labels, zero_dashes
from ..tidying.requests import WORDS, Request
from ..tidying.reshape import (
    spread_measures,
)
from ..tidying.seasons import join_seasons, read_years
from ..tidying.selection import keep_country, keep_where, keep_years
from ..tidying.sexes import decode_sexes, set_sex_of_child_apart
from ..tidying.stated import add_stated_absent, add_up_stated, apply_stated_roles
from ..tidying.totals import keep_totals
from ..tidying.units import infer_units
from .blocks import Piece
from .pieces import read_blocks


def read_sheet(sheet: Sheet, source: Source, publisher: Publisher, request: Request) -> Found:
    """Find the tables in a sheet, and give them one row for each cell."""
    hints = request.hints
    naming = Naming(hints, publisher.rename, request.serving, request.companions)
    sheet = naming.relabel(publisher.prepare(sheet))
    request.seen[sheet.location] = sheet, []
    blocks = find_blocks(sheet, naming)
    request.seen[sheet.location] = sheet, blocks
    piece = read_blocks(sheet, blocks, source, publisher, request)
    rows, facts = _asked_for(piece, publisher, request), piece.facts

    # A table of births by sex is added up over everything else when it is validated.
    is_by_age = (rows.has("age") or rows.has("age_start")) and request.kind != "births"
    if is_by_age:
        set_sex_of_child_apart(rows)
        rows = settle_odd_labels(keep_totals(rows))
    if rows.has(MEASURE):
        rows = spread_measures(rows)
    _require_measure(rows, request)
    take_off_flags(rows, publisher.flagged, publisher.flag_columns)
    standardise_numbers(rows, sheet.separator, rows.value_columns(), piece.style.decimal)
    if is_by_age:
        rows = add_up_stated(join_seasons(rows), hints)
    rows = publisher.finish(add_stated_absent(rows, hints))
    zero_dashes(rows)
    infer_units(rows, request.kind)

    rows.date = rows.date or facts.date
    rows.by_birth_year, rows.overlapping = facts.by_birth_year, publisher.overlapping
    layout = f"{sheet.storage}; {_shape(blocks)}"
    return Found(rows, publisher.name, layout, publisher.cause_codes(rows))


def _asked_for(piece: Piece, publisher: Publisher, request: Request) -> Rows:
    """Select on the axes that ran across too, so that only faults in what is left can matter."""
    hints = request.hints
    rows = apply_stated_roles(keep_country(keep_where(piece.rows, hints, {}), hints), hints)
    decode_sexes(rows, dict(hints.sex_codes or publisher.sex_codes))
    read_years(rows)
    rows = keep_years(rows, request.years)
    if piece.short and (lines := set(piece.short) & set(rows.places)):
        raise piece.short[min(lines)]
    warn_of_doubts(rows, piece.facts, hints)
    return rows


def _require_measure(rows: Rows, request: Request) -> None:
    measures = [name for name in MEASURES if rows.has(name)]
    if not set(measures) & set(request.serving):
        raise NoTableError(
            f"{rows.location}: it holds {listing(WORDS.get(each, each) for each in measures)}, "
            f"not {WORDS.get(request.kind or '', request.kind)}. Check the order of the files, or "
            f"name the column with {Remedy('columns', {request.serving[0]: 'HEADER'})}."
        )


def _shape(blocks: list[Block]) -> str:
    sheet, header = blocks[0].sheet, blocks[0].header
    axes = listing("sexes" if axis == "sex" else f"{axis}s" for axis in blocks[0].axes)
    parts = [f"{len(blocks)} tables"] if len(blocks) > 1 else []
    parts.append(f"header on line {sheet.lines[header.top]}" if header.rows else "no header")
    return "; ".join([*parts, f"{axes} across" if axes else "long"])
