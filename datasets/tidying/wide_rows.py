"""Lift a block out of its sheet, and account for every number that stays behind."""

import numpy as np
import pandas as pd

from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.intake.vocabulary import MEASURES, column_name, folded
from lexisfit.demography.tables.labels import GROUP_SEPARATOR, listing, sum_label
from lexisfit.demography.tables.ledger import Source

from ..files.sheets import Cells, Sheet
from ..hints import IGNORE, Hints
from ..labels.ages import age_class
from ..labels.numbers import NumberStyle, where
from ..labels.times import is_year
from ..layout.body import KINDS, Body, lines_label
from ..layout.grid import ROLES, Block, Column, Header
from ..layout.stubs import is_code
from .reshape import slot


def wide_rows(
    block: Block,
    body: Body,
    sections: dict[str, Cells],
    source: Source,
    style: NumberStyle,
    hints: Hints,
) -> Rows:
    """Give the rows of data, with their labels in the usual words and their numbers in slots."""
    header, columns = block.header, dict(sections)
    left_out, groups = [], []
    for column in header.columns:
        cells = body.cells[:, column.index]
        if column.is_value:
            columns[slot(column)] = cells
        elif column.name == IGNORE or _is_left_out(column):
            left_out.append(column)
        elif column.name == "group":
            groups.append(column)
        elif column.is_label or ((cells != "").any() and not _holds_flags(column, header, cells)):
            if hints.labels and column.name in ("age", "year"):
                numbers = {text: hints.label(text) for text in set(cells)}
                cells = _mapped(cells, {text: own for text, own in numbers.items() if own})
            columns |= {axis: _mapped(cells, words) for axis, words in column.gives.items()}
            if column.has_role and (name := column_name(column.header)) != column.name:
                columns |= {name: cells} if name in map(column_name, hints.where) else {}
            if len(column.gives) != 1:
                columns.setdefault(_name(column, columns), cells)
    if groups:
        order = {folded(str(name)): n for n, name in enumerate(hints.columns.get("group", ()))}
        groups.sort(
            key=lambda each: order.get(folded(each.header), order.get(str(each.position), 0))
        )
        parts = body.cells[:, [column.index for column in groups]]
        columns["group"] = np.array(list(map(GROUP_SEPARATOR.join, parts.tolist())), dtype=object)
    frame = pd.DataFrame(columns, dtype=object)
    frame.columns = frame.columns.str.replace(r"^country_\d+$", "country", regex=True)
    rows = Rows(frame, source, block.sheet.location, body.lines, read_numbers=style)
    body.write_ledger(rows)
    _note_read_ages(rows, block)
    account_for_rows(rows, block.sheet, header, body.kinds)
    _account_for_columns(rows, block, body, left_out)
    if hints.labels:
        labels = rows.frame.drop(columns=rows.value_columns())
        rows = rows.without((labels == IGNORE).any(axis=1), "The layout leaves these rows out.")
    return rows


def _holds_flags(column: Column, header: Header, cells: Cells) -> bool:
    is_beside = column.index > header.values[0].index and not column.has_role
    return is_beside and not column.header and max(map(len, set(cells))) <= 3


def _is_left_out(column: Column) -> bool:
    is_labels = column.is_stub or column.has_role or column.name.endswith("_unused")
    return column.is_numeric and not is_labels


def _name(column: Column, taken: dict[str, Cells]) -> str:
    """A column that was passed over must not come back under the name of one that is used."""
    name = "" if column.gives else column.name
    name = name or column_name(column.header) or f"column_{column.position}"
    has_role = column.name == name and name in ROLES
    if name in (*MEASURES, *ROLES, "value") and not has_role:
        name += "_label"
    return f"{name}_{column.position}" if name in taken else name


def _mapped(cells: Cells, words: dict[str, str]) -> Cells:
    codes, texts = pd.factorize(cells)
    mapped: Cells = np.array([words.get(text, text) for text in texts], dtype=object)[codes]
    return mapped


def _note_read_ages(rows: Rows, block: Block) -> None:
    """Show how the first and the last of the ages in unknown words were read."""
    pairs = [
        (column.title, column.facets["age"])
        for column in block.header.values
        if "age" in column.facets
    ]
    for column in block.header.columns:
        pairs += column.gives.get("age", {}).items()
    read = [f"{label!r} as {age}" for label, age in pairs if age_class(age) and age not in label]
    examples = listing(dict.fromkeys(read[:1] + read[-1:]))
    rows.record("assumed", len(read), f"Ages are read by their numbers, such as {examples}.")


def account_for_rows(rows: Rows, sheet: Sheet, header: Header, kinds: Cells) -> None:
    """List the rows of a sheet that are no data, with the sum of any numbers in them."""
    read = rows.read_numbers or NumberStyle()
    above = np.setdiff1d(np.arange(header.end), header.rows)
    found = f"The header is on line {sheet.lines[header.top]}; the" if header.rows else "The"
    parts = {"title": (above, f"{found} text above the numbers is skipped.")}
    for kind, what in KINDS.items():
        if what and len(at := header.end + np.flatnonzero(kinds == kind)):
            parts[kind] = at, f"{what}, on {lines_label(sheet.lines[at])}."
    labels = [column.index for column in header.columns if column.has_role or column.is_stub]
    for kind, (at, reason) in parts.items():
        cells = sheet.cells[at[:0] if kind == "header" else at]
        if kind == "total":
            cells = np.delete(cells, labels, axis=1)
        else:
            cells = cells.ravel()[~where(cells.ravel(), _is_year)]  # A year in a title is a label.
        rows.set_aside({"value": read(cells).ravel()}, reason, len(at))


def _is_year(text: str) -> bool:
    return text[:4].isdigit() and is_year(text)


def _account_for_columns(rows: Rows, block: Block, body: Body, left_out: list[Column]) -> None:
    read, width = rows.read_numbers or NumberStyle(), len(block.header.columns)
    codes = [
        f"{column.title} (sum {sum_label(np.nansum(read(body.cells[:, column.index])))})"
        for column in block.header.columns
        if column.is_numeric
        and column.is_stub
        and not column.has_role
        and not is_code(column.header)
    ]
    rows.record(
        "assumed", len(body.cells) * bool(codes), f"These numbers are codes: {listing(codes)}."
    )
    amounts = {column.title: np.empty(0) for column in left_out}
    for column in left_out:
        numbers = read(body.cells[:, column.index])
        amounts[column.title] = np.append(amounts[column.title], numbers)
    if (body.cells[:, width:] != "").any():
        amounts["those with no header"] = read(body.cells[:, width:]).ravel()
    amounts = {title: own for title, own in amounts.items() if np.isfinite(own).any()}
    rows.set_aside(
        amounts, "Other columns of numbers are not used.", len(body.cells) * bool(amounts)
    )
