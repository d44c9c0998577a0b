"""Recognise a total by adding up, and keep it where a table is split further."""

import numpy as np
import pandas as pd

from lexisfit.demography.errors import InputError, Remedy
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.intake.vocabulary import column_name, is_total
from lexisfit.demography.tables.labels import listing

from ..hints import SUM
from ..labels.facets import facets_of, is_derived
from ..labels.numbers import are_rates
from ..layout.grid import HEADING
from .reshape import cell_numbers, labels_of, numbers_in, summed

_RELATIVE_SLACK = 1e-4


def adds_up(rows: Rows, column: str, label: str, parts: list[str]) -> bool:
    """Tell whether the counts of one label are, in every cell, the sum of those of its `parts`.

    Each part may have been rounded, but the differences must then be small beside the total.
    """
    numbers, labels = numbers_in(rows), rows.frame[column]
    counts = numbers[[name for name in numbers if not are_rates(numbers[name].to_numpy())]]
    cell = cell_numbers(rows, [name for name in labels_of(rows) if name != column])
    own = counts[labels == label].groupby(cell).sum(min_count=1)
    others = counts[labels.isin(parts)].groupby(cell).sum().reindex(own.index)
    gaps = (own - others).abs()
    is_close = ~(gaps > len(parts) / 2 + _RELATIVE_SLACK * own) & ~(own.notna() & others.isna())
    is_small = gaps.sum() <= 10 * _RELATIVE_SLACK * own.sum()
    return len(parts) > 1 and bool(is_close.all(axis=None) and is_small.all() and own.sum().any())


def find_total(rows: Rows, column: str) -> str | None:
    """Give the label of a column that is the sum of all the others."""
    sums = numbers_in(rows).sum(axis=1).groupby(rows.frame[column]).sum()
    label = str(sums.idxmax())
    others = [str(each) for each in sums.index if each != label]
    is_near = abs(2 * sums.max() - sums.sum()) <= 0.01 * sums.max()
    return label if is_near and adds_up(rows, column, label, others) else None


def without_totals(rows: Rows, column: str) -> Rows:
    """Leave the parts that can be added up: not their total, and no more than it."""
    labels = rows.frame[column]
    totals = [label for label in labels.unique() if is_total(label)]
    is_whole = labels.isin(totals or [find_total(rows, column)])
    if is_whole.all() or not is_whole.any():
        return rows
    numbers, cell = numbers_in(rows), cell_numbers(rows, labels_of(rows))
    whole = numbers[is_whole].groupby(cell).sum(min_count=1)
    parts = numbers[~is_whole].groupby(cell).sum().reindex(whole.index).where(whole.notna())
    if (parts.sum() > 1.01 * whole.sum() + len(labels) / 2).any():
        raise InputError(
            f"{rows.location}: {listing(labels[~is_whole].unique())} add up to more than their "
            "total, so some of them contain others. Use the total, or leave those out by giving "
            'them the label "ignore" in a layout.'
        )
    return rows.without(is_whole, f"Totals, such as {labels[is_whole].iloc[0]!r}, are not added.")


def keep_totals(rows: Rows) -> Rows:
    """Where other columns split the cells, keep their totals; or ask which kind is wanted."""
    while splits := _splits(rows):
        found = ((name, _wanted_label(rows, name)) for name in splits)
        name, label = next(((name, label) for name, label in found if label is not None), ("", ""))
        if not name:
            raise _must_choose(rows, splits[0])
        others = [each for each in rows.frame[name].unique() if each != label]
        verdict = ", which add up to it" if adds_up(rows, name, label, others) else ""
        rows.used.add(name)
        rows = rows.without(
            rows.frame[name] != label,
            f"Only the rows with {name} {label!r} are kept, and not {listing(others, most=4)}"
            f"{verdict}. {Remedy('where', {name: others[0]})} keeps another kind.",
        )
    return rows


def _splits(rows: Rows) -> list[str]:
    """The other columns that tell apart the rows for one cell: words before codes, coarse first."""
    frame, keys = rows.frame, labels_of(rows)
    keys += summed(rows)
    names = frame.columns[~frame.columns.duplicated(keep=False)]
    others = [name for name in names if name not in (*keys, *rows.value_columns())]
    others = [name for name in others if 1 < frame[name].nunique() <= len(frame) / 2 + 1]
    if not others or not (cell := cell_numbers(rows, keys)).duplicated().any():
        return []
    pieces = {
        name: len(pd.DataFrame({0: cell, 1: frame[name]}).drop_duplicates()) for name in others
    }
    splits = [name for name in others if pieces[name] > cell.max() + 1]
    is_code = {name: frame[name].iloc[0].lstrip("-")[:1].isdigit() for name in splits}
    return sorted(splits, key=lambda name: (frame[name].nunique(), is_code[name]))


def _wanted_label(rows: Rows, name: str) -> str | None:
    """Give the total; or of Number and Percent, the number."""
    labels = list(rows.frame[name].unique())
    cell = cell_numbers(rows, labels_of(rows))
    has_numbers = numbers_in(rows).fillna(0).any(axis=1)
    facets = {label: facets_of(label) for label in labels[:200]}
    totals = [label for label in labels if is_total(label)]
    totals += [label for label, own in facets.items() if "total" in own and label not in totals]
    plain = [label for label in labels if not is_derived(label)]
    if len(plain) == 1 and column_name(plain[0]) in ("value", "persons"):
        return str(plain[0])
    for label in totals[: 1 if totals and (is_total(totals[0]) or len(totals) == 1) else 0]:
        if cell[has_numbers].isin(cell[rows.frame[name] == label]).all():
            return str(label)
    return find_total(rows, name)


def _must_choose(rows: Rows, name: str) -> InputError:
    labels = rows.frame[name]
    cell = cell_numbers(rows, labels_of(rows))
    row = int(np.argmax(labels != labels.groupby(cell).transform("first")))
    first = int(np.argmax(cell == cell[row]))
    ways = [f"keep one kind with {Remedy('where', {name: labels[first]})}"]
    if name == HEADING and not any(map(rows.has, ("sex", "year"))):
        named = Remedy("columns", {rows.value_columns()[0]: "HEADER"})
        ways.insert(0, f"say what each column holds, as in {named}")
    if not rows.has("group"):
        ways.append(f"keep all with {Remedy('columns', {'group': name})}")
    else:
        ways.append(
            f"keep all by naming each grouping column in {Remedy('columns', {'group': 'HEADER'})}"
        )
    if name == HEADING and rows.has("deaths"):
        ways.append(f"take them as causes with {Remedy('across', 'cause')}")
    if not any(are_rates(own.to_numpy()) for _, own in numbers_in(rows).items()):
        ways.append(f"add them up with {Remedy('columns', {SUM: name})}")
    return InputError(
        f"{rows.location}, {rows.place(row)}: this is for the same cell as {rows.place(first)}. "
        f"They differ in {name} ({listing(labels.unique(), most=12, separator='; ')}): "
        f"{', or '.join(ways)}."
    )
