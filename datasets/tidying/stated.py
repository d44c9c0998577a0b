"""Do what the user says about the axes of a table, once it has a row for each cell."""

from collections import Counter

from lexisfit.demography.errors import InputError
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.tables.labels import GROUP_SEPARATOR, listing

from ..hints import SUM, Hints
from ..labels.times import are_seasons
from ..layout.grid import HEADING, SEASON
from ..layout.roles import DENOMINATORS
from .reshape import (
    NOT_GIVEN,
    add_absent,
    add_up,
    labels_of,
    next_sum,
    summed,
)
from .seasons import FLOWS
from .totals import without_totals


def apply_stated_roles(rows: Rows, hints: Hints) -> Rows:
    """Let the user give a role to the axes that are no column of the file."""
    for role, names in hints.columns.items():
        for name in names if role in ("group", "cause", "sex", "year", SEASON, SUM) else ():
            if name not in (*labels_of(rows), *rows.value_columns()) and rows.has(str(name)):
                hints.use("columns", role, name)
                labels = rows.frame.pop(str(name))
                if role == "group" and rows.has(role):
                    labels = rows.frame[role] + GROUP_SEPARATOR + labels
                rows.frame[next_sum(rows) if role == SUM else role] = labels
    if rows.has(HEADING) and not rows.has(SEASON) and are_seasons(rows.frame[HEADING].unique()):
        rows.frame = rows.frame.rename(columns={HEADING: SEASON})
    if hints.across and rows.has(HEADING) and not rows.has(hints.across):
        rows.frame = rows.frame.rename(columns={HEADING: hints.across})
    return rows


def add_up_stated(rows: Rows, hints: Hints) -> Rows:
    """Add over the columns that the user says to, and the labels that a layout gives one name."""
    over = summed(rows)
    merged = [name for name, count in Counter(hints.labels.values()).items() if count > 1]
    axes = [name for name in labels_of(rows) if merged and rows.frame[name].isin(merged).any()]
    if not over and not (axes and rows.frame.duplicated(labels_of(rows)).any()):
        return rows
    if rates := [name for name in rows.value_columns() if name not in (*FLOWS, *DENOMINATORS)]:
        raise InputError(f"{rows.location}: {listing(rates)} cannot be added up. Give counts.")
    for name in over:
        rows = without_totals(rows, name)
    kinds = [label for name in over for label in rows.frame[name].unique()] or merged
    rows.record("merged", len(rows.frame), f"The rows for {listing(kinds)} are added up.")
    return add_up(rows, over)


def add_stated_absent(rows: Rows, hints: Hints) -> Rows:
    """Add the rows that the layout says are left out."""
    if hints.absent is None:
        return rows
    columns = ["deaths"] if rows.has("cause") and rows.has("deaths") else rows.value_columns()
    reason = f"A row that the file leaves out is taken as {hints.absent}, as the layout says."
    return add_absent(rows, "0" if hints.absent == "zero" else NOT_GIVEN, reason, columns)
