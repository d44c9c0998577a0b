"""Read one table of a sheet, up to a row for each of its cells."""

from dataclasses import dataclass

import numpy as np

from lexisfit.demography.errors import InputError, Remedy
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.intake.vocabulary import LABELS, sex_of
from lexisfit.demography.tables.labels import listing
from lexisfit.demography.tables.ledger import Source

from ..files.sheets import NoTableError
from ..hints import Hints
from ..labels.facets import facets_of, mentions
from ..labels.numbers import NumberStyle, decimal_mark
from ..labels.titles import Facts, date_in, read_titles
from ..layout.body import Body, fill_merged_labels, find_body
from ..layout.grid import MEASURE, Block
from ..layout.roles import look_like_causes, settle_roles
from ..layout.rows import filled
from ..layout.sections import heading_of, label_sections
from ..publishers.base import Publisher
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
    titles, notes = (
        _titles(block, body),
        _lines(block, header.end + np.flatnonzero(body.kinds == "note")),
    )
    sections = label_sections(sheet, header, body.kinds, titles)
    rows = wide_rows(block, body, sections, source, style, hints)
    for axis in sections.keys() & {"sex", "year", MEASURE}:
        reason = f"The {axis} of each row is taken from the heading above it."
        rows.record("filled", len(rows.frame), reason)
    lift_headings(rows)

    facts = _facts(block, body, titles, notes, shared)
    rows = publisher.relabel(rows, facts, notes)
    rows = keep_country(keep_where(rows, hints, publisher.defaults), hints)
    if of_deaths:
        _find_causes(rows, block, facts)
    _add_constants(rows, facts)
    rows, unnamed = name_measures(rows, header, facts, request)
    rows = lengthen(rows, header.values, block.axes, unnamed)
    _add_labels(rows, facts, request, hints)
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


def _lines(block: Block, rows: np.ndarray) -> list[str]:
    return [block.sheet.text(int(row)) for row in rows]


def _titles(block: Block, body: Body) -> list[str]:
    """The lines above the first row of data, other than the header."""
    header = block.header
    first = header.end + int(np.argmax(body.kinds == "data"))
    return _lines(block, np.setdiff1d(np.arange(first), header.rows))


def _facts(
    block: Block, body: Body, titles: list[str], notes: list[str], shared: Facts | None
) -> Facts:
    """What stands in the header, or just above the numbers, outranks the titles."""
    header, name = block.header, block.sheet.name
    above = header.top
    facts = read_titles([*header.remarks, *titles[:above]], name, notes)
    for index, line in enumerate(titles):
        facts.labels |= heading_of([line]) or read_titles([line] * (index >= above), "").labels
    for column in header.columns[: header.values[0].index]:
        facts.labels |= heading_of([column.header] if len(column.header) > 1 else [])
    dated = [each for each in header.columns[:20] if each.is_value or each.name in ("age", "year")]
    headers = " ".join(dict.fromkeys(column.header for column in dated))
    facts.date = date_in(headers) or facts.date
    ages = header.label("age")
    said = read_titles([ages.header], "") if ages else Facts()
    facts.by_birth_year = said.by_birth_year or read_titles(titles, name).by_birth_year
    facts.measures = facts.measures or tuple({"births"} & set(said.measures))
    if shared is not None:
        own = read_titles([*header.remarks, *titles], "")
        if not own.measures:
            facts.measures, facts.is_life_table = shared.measures, shared.is_life_table
        if own.scale == 1 and facts.measures == shared.measures:
            facts.scale, facts.scaled = shared.scale, shared.scaled
        facts.date = facts.date or shared.date
        nearest = facets_of(titles[-1]) if titles else {}
        is_total = "total" in nearest or sex_of(nearest.get("sex", "")) == "total"
        facts.labels = shared.labels | ({"sex": "total"} if is_total else {}) | facts.labels
    return facts


def _others(rows: Rows) -> list[str]:
    names = rows.frame.columns[~rows.frame.columns.duplicated(keep=False)]
    return [name for name in names if name not in (*LABELS, MEASURE, *rows.value_columns())]


def _find_causes(rows: Rows, block: Block, facts: Facts) -> None:
    """Take as the causes a column that says so or looks so, or the one that the title points to."""
    if rows.has("cause") or "cause" in block.axes:
        return
    words = [name for name in _others(rows) if not str(rows.frame[name].iloc[0])[:1].isdigit()]
    words = [
        name for name in words if name not in rows.used and (rows.frame[name] != "").mean() > 0.5
    ]
    found = [
        name
        for name in words
        if "cause" in mentions(name) or look_like_causes(rows.frame[name].unique()[:300])
    ]
    if not found and "cause" in mentions(facts.text):
        found = [name for name in words if name.startswith("column_")]
        found = found if len(found) == 1 else []
    if found:
        rows.frame = rows.frame.rename(columns={found[0]: "cause"})
        rows.record("assumed", len(rows.frame), f"The causes are taken to be in {found[0]}.")


def _add_constants(rows: Rows, facts: Facts) -> None:
    """A column that is the same in every row may give the measure or its unit, as a title does."""
    columns = [rows.frame[name] for name in _others(rows) if name not in rows.used]
    constants = [str(own.iloc[0]) for own in columns if (own == own.iloc[0]).all()]
    said = read_titles(constants, "")
    facts.measures = facts.measures or said.measures
    facts.text += f"\n{said.text}"
    if facts.scale == 1:
        facts.scale, facts.scaled = said.scale, said.scaled


def _add_labels(rows: Rows, facts: Facts, request: Request, hints: Hints) -> None:
    """Give the rows the sex or the year that they all share, from the layout or the title."""
    stated = {axis: label for axis, label in (("sex", hints.sex), ("year", hints.year)) if label}
    for axis, label in (facts.labels | stated).items():
        is_about_mothers = axis == "sex" and request.kind in ("fertility", "births")
        if not rows.has(axis) and not rows.has(f"{axis}_start") and not is_about_mothers:
            rows.frame[axis] = label
            origin = "layout" if axis in stated else "title"
            rows.record(
                "assumed", len(rows.frame), f"The {axis}, {label}, is taken from the {origin}."
            )
