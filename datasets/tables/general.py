"""The general table reader: from a grid of text to rows with the usual column names."""

import re
import warnings
from collections import Counter

import numpy as np

from lexisfit.demography.errors import DataWarning, InputError, Remedy
from lexisfit.demography.intake.parsing.spans import whole_number
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.intake.vocabulary import MEASURES, is_total, sex_of
from lexisfit.demography.tables.labels import listing
from lexisfit.demography.tables.ledger import Source

from ..files.sheets import NoTableError, Sheet
from ..hints import SUM, Hints
from ..layout.blocks import find_blocks
from ..layout.grid import HEADING, MEASURE, SEASON, Block
from ..layout.naming import Naming
from ..layout.roles import DENOMINATORS
from ..layout.times import are_seasons
from ..layout.titles import Facts
from ..publishers.base import ISO_SEXES, Found, Publisher
from ..tidying.figures import standardise_numbers, take_off_flags
from ..tidying.measures import WORDS, Request, infer_units
from ..tidying.odd_labels import settle_odd_labels, zero_dashes
from ..tidying.reshape import (
    NOT_GIVEN,
    add_absent,
    add_up,
    gather_measures,
    labels_of,
    spread_measures,
    stack,
    summed,
)
from ..tidying.seasons import FLOWS, join_seasons, read_years
from ..tidying.selection import keep_country, keep_where, keep_years
from ..tidying.totals import adds_up, keep_totals
from .blocks import Piece, read_block

TABLE = "table"
"""The axis that tells apart the tables of one sheet, if nothing else does."""


def read_sheet(sheet: Sheet, source: Source, publisher: Publisher, request: Request) -> Found:
    """Find the tables in a sheet, and give them one row for each cell."""
    hints = request.hints
    naming = Naming(hints, publisher.rename, request.serving, request.companions)
    sheet = naming.relabel(publisher.prepare(sheet))
    request.seen[sheet.location] = sheet, []
    blocks = find_blocks(sheet, naming)
    request.seen[sheet.location] = sheet, blocks
    pieces = _read_blocks(blocks, source, publisher, request)
    rows, facts = _joined(pieces), pieces[0].facts
    _account_for_rest(rows, sheet, [piece.block for piece in pieces])

    rows = _apply_stated_roles(keep_country(keep_where(rows, hints, {}), hints), hints)
    _decode_sexes(rows, dict(hints.sex_codes or publisher.sex_codes))
    read_years(rows)
    rows = keep_years(rows, request.years)
    for piece in pieces:
        for line in np.intersect1d(list(piece.short), np.asarray(rows.places, dtype=int))[:1]:
            raise piece.short[line]
    _warn_of_mismatches(rows, facts, hints)
    has_ages = rows.has("age") or rows.has("age_start")
    if has_ages and request.kind != "births":
        _set_sex_of_child_apart(rows)
        rows = settle_odd_labels(keep_totals(rows))
    rows = spread_measures(rows) if rows.has(MEASURE) else rows
    _require_measure(rows, request)
    take_off_flags(rows, publisher.flagged, publisher.flag_columns)
    decimal = hints.decimal or publisher.decimal or pieces[0].style.decimal
    standardise_numbers(rows, sheet.separator, rows.value_columns(), decimal)
    if has_ages and request.kind != "births":
        rows = _add_up_stated(join_seasons(rows), hints)
    if hints.absent:
        columns = ["deaths"] if rows.has("cause") and rows.has("deaths") else rows.value_columns()
        reason = f"A row that the file leaves out is taken as {hints.absent}, as the layout says."
        rows = add_absent(rows, "0" if hints.absent == "zero" else NOT_GIVEN, reason, columns)
    rows = publisher.finish(rows)
    zero_dashes(rows)
    infer_units(rows, request.kind)
    rows.date = rows.date or facts.date
    rows.by_birth_year, rows.overlapping = facts.by_birth_year, publisher.overlapping
    layout = f"{sheet.storage}; {_shape([piece.block for piece in pieces])}"
    return Found(rows, publisher.name, layout, publisher.cause_codes(rows))


def _read_blocks(
    blocks: list[Block], source: Source, publisher: Publisher, request: Request
) -> list[Piece]:
    """Read each table of a sheet. The titles of the first hold for those that do not differ."""
    pieces: list[Piece] = []
    for block in blocks:
        pieces.append(
            read_block(block, source, publisher, request, pieces[0].facts if pieces else None)
        )
    return pieces


def _joined(pieces: list[Piece]) -> Rows:
    """Put the tables of a sheet together. One that lacks an axis of the others is their total."""
    if len(pieces) == 1:
        return pieces[0].rows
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


def _apply_stated_roles(rows: Rows, hints: Hints) -> Rows:
    """Let the user give a role to the axes that are no column of the file."""
    for role, names in hints.columns.items():
        for name in names if role in ("group", "cause", "sex", "year", SEASON, SUM) else ():
            if name not in (*labels_of(rows), *rows.value_columns()) and rows.has(str(name)):
                hints.use("columns", role, name)
                labels = rows.frame.pop(str(name))
                if role == "group" and rows.has(role):
                    labels = rows.frame[role] + ", " + labels
                rows.frame[_next_sum(rows) if role == SUM else role] = labels
    if rows.has(HEADING) and not rows.has(SEASON) and are_seasons(rows.frame[HEADING].unique()):
        rows.frame = rows.frame.rename(columns={HEADING: SEASON})
    if hints.across and rows.has(HEADING) and not rows.has(hints.across):
        rows.frame = rows.frame.rename(columns={HEADING: hints.across})
    return rows


def _set_sex_of_child_apart(rows: Rows) -> None:
    """Beside the mother's age, male is the sex of her child, and both sexes are wanted."""
    names = set(rows.frame[MEASURE]) if rows.has(MEASURE) else set(rows.value_columns())
    if rows.has("sex") and names == {"births"}:
        sexes = set(map(sex_of, rows.frame["sex"].unique()))
        if {"female", "male"} <= sexes:
            name = "sex_of_child" if "total" in sexes else _next_sum(rows)
            labels = rows.frame.pop("sex")
            rows.frame[name] = labels.mask(labels.map(sex_of) == "total", "total")


def _next_sum(rows: Rows) -> str:
    return f"{SUM}_{1000 + len(summed(rows))}"  # Columns of the file have their position there.


def _add_up_stated(rows: Rows, hints: Hints) -> Rows:
    """Add over the columns that the user says to, and the labels that a layout gives one name."""
    over = summed(rows)
    merged = [name for name, count in Counter(hints.labels.values()).items() if count > 1]
    axes = [name for name in labels_of(rows) if merged and rows.frame[name].isin(merged).any()]
    if not over and not (axes and rows.frame.duplicated(labels_of(rows)).any()):
        return rows
    if rates := [name for name in rows.value_columns() if name not in (*FLOWS, *DENOMINATORS)]:
        raise InputError(f"{rows.location}: {listing(rates)} cannot be added up. Give counts.")
    for name in over:
        is_whole = rows.frame[name].map(is_total)
        rows = rows if is_whole.all() else rows.without(is_whole, "Totals are not added.")
    kinds = [label for name in over for label in rows.frame[name].unique()] or merged
    rows.record("merged", len(rows.frame), f"The rows for {listing(kinds)} are added up.")
    return add_up(rows, over)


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


def _warn_of_mismatches(rows: Rows, facts: Facts, hints: Hints) -> None:
    """Warn of counts that may not go with those they are about to be matched with."""
    doubts = []
    if facts.place and (first := hints.found.setdefault("place", facts.place)) != facts.place:
        doubts.append(f"It is for {facts.place}, and an earlier file is for {first}. Check both.")
    years = list(rows.text("year").unique()) if rows.has("year") else []
    if partial := [year for year in years if re.search("partial|incomplete", year.lower())]:
        doubts.append(
            f"The rates of {listing(partial)} will be too low, if the exposure is for a whole "
            f"year. Leave it out with {Remedy('years', function='')}."
        )
    for doubt in doubts:
        rows.record("noted", len(rows.frame), doubt)
        warnings.warn(f"{rows.location}: {doubt}", DataWarning, stacklevel=4)


def _decode_sexes(rows: Rows, codes: dict[str, str]) -> None:
    if not rows.has("sex"):
        return
    labels = rows.text("sex")
    numbers = {label: str(whole_number(label)) for label in labels.unique()}
    if not codes and set(numbers.values()) in ({"0", "1", "2"}, {"1", "2", "3"}):
        total = next(label for label, number in numbers.items() if number in "03")
        if adds_up(rows, "sex", total, [label for label in numbers if label != total]):
            rows.record(
                "assumed", len(labels), f"Sex {total} is the total, as the others add up to it."
            )
            labels, numbers = labels.replace(total, "total"), numbers | {"total": "total"}
            del numbers[total]
    given = {number for label, number in numbers.items() if sex_of(label) != "total"}
    if not codes and {"1", "2"} <= given <= {"1", "2", "9"}:
        codes = ISO_SEXES
        reason = "Sex 1 is taken as male and 2 as female, as in ISO 5218."
        rows.record("assumed", len(labels), reason)
        warnings.warn(
            f"{rows.location}: {reason} Confirm or change that with "
            f"{Remedy('sex_codes', {'1': 'male', '2': 'female'})}.",
            DataWarning,
            stacklevel=4,
        )
    meanings = {label: codes.get(label, codes.get(numbers[label], label)) for label in numbers}
    rows.frame["sex"] = labels.map(meanings)
