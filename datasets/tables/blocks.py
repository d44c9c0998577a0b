"""Read one table of a sheet, up to a row for each of its cells."""

from dataclasses import dataclass

import numpy as np

from lexisfit.demography.errors import InputError, Remedy
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.intake.vocabulary import sex_of
from lexisfit.demography.tables.labels import listing
from lexisfit.demography.tables.ledger import Source

from ..files.sheets import NoTableError
from ..labels.numbers import NumberStyle, decimal_mark
from ..labels.titles import Facts
from ..layout.body import fill_merged_labels, find_body
from ..layout.grid import MEASURE, Block
from ..layout.roles import settle_roles
from ..layout.rows import filled
from ..layout.sections import label_sections
from ..publishers.base import Publisher
from ..tidying.context import add_constants, add_labels, find_causes, read_facts, titles_of
from ..tidying.measures import name_measures
from ..tidying.odd_labels import lift_headings
from ..tidying.requests import Request
from ..tidying.reshape import lengthen
from ..tidying.selection import keep_country, keep_where
from ..tidying.wide_rows import wide_rows

_SAMPLED_ROWS = 2000


@dataclass
class Piece:
    """The rows of a block, what its titles say, how it writes numbers, and its short lines."""

    rows: Rows
    facts: Facts
    style: NumberStyle
    short: dict[int, InputError]


def read_block(
    block: Block, source: Source, publisher: Publisher, request: Request, shared: Facts | None
) -> Piece:
    """Give the rows that are asked for. `shared` are the facts of the sheet's first table."""
    sheet, header, hints = block.sheet, block.header, request.hints
    sample = sheet.cells[header.end :][:_SAMPLED_ROWS]
    written = sample[:, [column.index for column in header.values][:60]].ravel()
    style = NumberStyle(hints.decimal or publisher.decimal or decimal_mark(written))
    of_deaths = request.kind in ("deaths", None)
    _require_ages(block, request)
    settle_roles(
        block, lambda each: style(sample[:, each.index]), hints.across, of_deaths=of_deaths
    )
    body = find_body(sheet, header, header.values)
    block.kinds = body.kinds
    _require_ages(block, request)
    fill_merged_labels(body, header)
    titles = titles_of(block)
    notes = [sheet.text(header.end + row) for row in np.flatnonzero(body.kinds == "note").tolist()]
    sections = label_sections(sheet, header, body.kinds, titles)
    rows = wide_rows(block, body, sections, source, style, hints)
    for axis in sections.keys() & {"sex", "year", MEASURE}:
        reason = f"The {axis} of each row is taken from the heading above it."
        rows.record("filled", len(rows.frame), reason)
    lift_headings(rows)

    facts = read_facts(block, titles, notes, shared)
    rows = publisher.relabel(rows, facts, notes)
    rows = keep_country(keep_where(rows, hints, publisher.defaults), hints)
    if of_deaths:
        find_causes(rows, block, facts)
    add_constants(rows, block, facts)
    rows, unnamed = name_measures(rows, header, facts, request)
    rows = lengthen(rows, header.values, block.axes, unnamed)
    add_labels(rows, facts, request)
    return Piece(rows, facts, style, body.short)


def _require_ages(block: Block, request: Request) -> None:
    header = block.header
    if request.kind == "births" or (header.has_ages and not _has_false_ages(block)):
        return
    measures = {column.facets.get("measure") for column in header.values}
    by_sex = {"female", "male"} <= {sex_of(each.facets.get("sex", "")) for each in header.values}
    is_births = measures == {"births"} or (by_sex and measures <= {"births", None})
    if request.kind is None and header.label("year") and is_births:
        return
    shown = [column.header for column in header.columns if column.header]
    columns = f"; its columns are {listing(shown, most=12)}" if shown else ""
    raise NoTableError(
        f"{block.sheet.location}: it has no ages{columns}. Download the table grouped by age, or "
        f"name the column with {Remedy('columns', {'age': 'HEADER'})}."
    )


def _has_false_ages(block: Block) -> bool:
    """Under 'Age at death', a note on methods may list weeks and months."""
    ages, rows = block.header.label("age"), block.data_rows[:_SAMPLED_ROWS]
    if ages is None or ages.is_stated or len(rows) < 3:
        return False
    labels = filled(block.sheet.cells[rows, ages.index].tolist())
    return sum(map(ages.understands, labels)) < min(len(labels) / 4, 4)
