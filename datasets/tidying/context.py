"""What holds for a whole table: from its titles, its notes, and columns that never change."""

import numpy as np

from lexisfit.demography.errors import InputError
from lexisfit.demography.intake.parsing.spans import whole_number
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.intake.vocabulary import LABELS, column_name, sex_of

from ..files.sheets import is_number
from ..labels.facets import facets_of, mentions
from ..labels.titles import Facts, date_in, read_titles
from ..layout.grid import MEASURE, PARSERS, SEASON, Block, Column
from ..layout.roles import look_like_causes
from ..layout.sections import heading_of
from .requests import Request

_POWERS = ("unit_mult", "powercode_code", "scalar_id")


def titles_of(block: Block) -> list[str]:
    """Give the lines above the first row of data, other than the header."""
    rows = range(block.data_rows[0])
    return [block.sheet.text(row) for row in rows if row not in block.header.rows]


def read_facts(block: Block, titles: list[str], notes: list[str], shared: Facts | None) -> Facts:
    """Read a table's titles. What stands in the header, or just above the numbers, outranks them.

    `shared` are the facts of the sheet's first table, which hold unless this one has its own.
    """
    header, name = block.header, block.sheet.name
    start = _end_of_earlier_table(block)
    if start and shared is None:
        shared = read_titles(titles[:start], name)
    above, below = titles[start : header.top], titles[header.top :]
    titles = above + below
    facts = read_titles([*header.remarks, *above], name, notes)
    for line in above:
        facts.labels |= heading_of([line])
    for line in below:
        facts.labels |= heading_of([line]) or read_titles([line], "").labels
    for column in header.columns[: header.values[0].index]:
        if len(column.header) > 1:  # The corner may name the table's sex.
            facts.labels |= heading_of([column.header])

    dated = [each for each in header.columns[:20] if each.is_value or each.name in ("age", "year")]
    facts.date = date_in(" ".join(dict.fromkeys(each.header for each in dated))) or facts.date
    ages = header.label("age")
    of_ages = read_titles([ages.header], "") if ages else Facts()
    facts.by_birth_year = of_ages.by_birth_year or read_titles(titles, name).by_birth_year
    if not facts.measures and "births" in of_ages.measures:
        facts.measures = ("births",)
    if shared is not None:
        _inherit(facts, shared, read_titles([*header.remarks, *titles], ""), titles[-1:])
    return facts


def _end_of_earlier_table(block: Block) -> int:
    """A layout may point to a table under another, which shows as three rows of numbers."""
    end = run = 0
    for index, row in enumerate(block.sheet.cells[: block.header.top]):
        run = run + 1 if any(map(is_number, row[1:])) else 0
        end = index + 1 if run >= 3 else end
    return end


def _inherit(facts: Facts, shared: Facts, own: Facts, nearest: list[str]) -> None:
    if not own.measures:
        facts.measures, facts.is_life_table = shared.measures, shared.is_life_table
    if own.scale == 1 and facts.measures == shared.measures:
        facts.scale, facts.scaled = shared.scale, shared.scaled
    facts.date = facts.date or shared.date
    inherited = dict(shared.labels)
    for facets in map(facets_of, nearest):
        if "total" in facets or sex_of(facets.get("sex", "")) == "total":
            inherited["sex"] = "total"
    facts.labels = inherited | facts.labels


def _others(rows: Rows) -> list[str]:
    names = rows.frame.columns[~rows.frame.columns.duplicated(keep=False)]
    return [name for name in names if name not in (*LABELS, MEASURE, *rows.value_columns())]


def find_causes(rows: Rows, block: Block, facts: Facts) -> None:
    """Take as the causes a column that says so or looks so, or the one that the title points to."""
    if rows.has("cause") or "cause" in block.axes:
        return
    words = [name for name in _others(rows) if not str(rows.frame[name].iloc[0])[:1].isdigit()]
    words = [
        name for name in words if name not in rows.used and (rows.frame[name] != "").mean() > 0.5
    ]
    labels = [name for name in (*LABELS, SEASON, MEASURE) if rows.has(name)]
    if labels and not rows.frame.duplicated(labels).any():
        # With one row for each cell, a column that varies only remarks on the rows.
        words = [name for name in words if rows.frame[name].nunique() == 1]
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


def add_constants(rows: Rows, block: Block, facts: Facts) -> None:
    """A column that is the same in every row may give the measure or its unit, as a title does."""
    columns = [rows.frame[name] for name in _others(rows) if name not in rows.used]
    constants = [str(own.iloc[0]) for own in columns if (own == own.iloc[0]).all()]
    said = read_titles(constants, "")
    facts.measures = facts.measures or said.measures
    facts.text += f"\n{said.text}"
    if facts.scale == 1:
        facts.scale, facts.scaled = said.scale, said.scaled
    for column in block.header.columns:
        if column_name(column.header) in _POWERS and not column.is_value:
            facts.scale = 10.0 ** _power(rows, block, column)


def _power(rows: Rows, block: Block, column: Column) -> int:
    """Give the power of ten that an SDMX table states for the rows that are kept."""
    cells = block.sheet.cells[np.searchsorted(block.sheet.lines, rows.places), column.index]
    powers = {whole_number(cell or "0") for cell in set(cells)}
    if len(powers) > 1 or (power := powers.pop()) is None:
        raise InputError(
            f"{rows.location}: its column {column.header} does not give one power of ten for all "
            "rows. Download the figures of one unit."
        )
    return power


def add_labels(rows: Rows, facts: Facts, request: Request) -> None:
    """Give the rows the sex or the year that they all share, from the layout or the title."""
    hints = request.hints
    stated = {axis: label for axis, label in (("sex", hints.sex), ("year", hints.year)) if label}
    for axis, label in (facts.labels | stated).items():
        is_about_mothers = axis == "sex" and request.kind in ("fertility", "births")
        if not rows.has(axis) and not rows.has(f"{axis}_start") and not is_about_mothers:
            rows.frame[axis] = label
            origin = "layout" if axis in stated else "title"
            rows.record(
                "assumed", len(rows.frame), f"The {axis}, {label}, is taken from the {origin}."
            )
    for axis, label in stated.items():
        if rows.has(axis) and PARSERS[axis](label) in map(PARSERS[axis], rows.frame[axis].unique()):
            hints.use(axis)
