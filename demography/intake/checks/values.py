"""Validate values by age: the steps that every table shares."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import pairwise, product
from typing import Any

import numpy as np
import pandas as pd

from lexisfit.demography.tables.cells import CELL, PERIOD, STRATUM, named, strata_of
from lexisfit.demography.tables.kinds import AMOUNTS
from lexisfit.demography.tables.labels import counted, listing, span_label

from ..parsing.coordinates import read_coordinates
from ..parsing.spans import TOTAL, UNKNOWN_AGE
from ..rows import Portion, Rows
from .age_classes import complete_grid, refuse_duplicates
from .causes import complete_causes
from .sparse import with_empty_cells
from .subtotals import (
    COUNTS,
    drop_age_subtotals,
    drop_age_totals,
    drop_missing_schedules,
    drop_population_totals,
    name_hidden_totals,
    place_open_ended,
)
from .unknowns import is_unplaced, spread_unknown


def read_values(rows: Rows, columns: dict[str, str], *, cause: bool = False) -> pd.DataFrame:
    """Read coordinates and values, less totals over ages. `columns` maps names to columns.

    The first value is the main one: a schedule that lacks it at every age is left out.
    """
    known = len(rows.ledger)
    cells = read_coordinates(rows, cause=cause)
    value = next(iter(columns))
    for name, column in columns.items():
        # Deaths of unknown age seldom have an exposure to go with them.
        cells[name] = rows.counts(column, optional=(cells["age"] == UNKNOWN_AGE) & (name != value))
    refuse_duplicates(rows, cells[cells["age"] != TOTAL])
    _account(rows, columns.values(), np.arange(len(rows.frame)), cells["row"], known)
    steps: list[Callable[[Rows, pd.DataFrame, str], pd.DataFrame]] = [
        drop_missing_schedules,
        lambda _, cells, value: place_open_ended(cells, value),
        drop_age_subtotals,
        partial(drop_age_totals, adds_up=value in COUNTS),
        name_hidden_totals,
        partial(drop_population_totals, column="sex"),
        partial(drop_population_totals, column="group"),
    ]
    for step in steps:
        known, before = len(rows.ledger), cells["row"]
        cells = step(rows, cells, value)
        _account(rows, columns.values(), before, cells["row"], known)
    for name, column in columns.items():
        used = cells[name].dropna() / rows.scales.get(column, 1)
        rows.portions.append(Portion(True, len(used), used.sum(), column))
    return cells


def _account(rows: Rows, columns: Iterable[str], before: Any, after: Any, known: int) -> None:
    """Give the sum of the rows that a step took away, beside its reason, so that none is lost."""
    if len(before) == len(after):
        return
    gone = np.setdiff1d(before, after)
    amounts = rows.amounts(gone, columns)
    reasons = [entry for entry in rows.ledger[known:] if entry.action == "dropped"]
    if reasons:
        rows.ledger.remove(reasons[-1])
        rows.set_aside(amounts, reasons[-1].reason, reasons[-1].rows)
    elif any(np.isfinite(own).any() for own in amounts.values()):
        rows.set_aside(amounts, "Rows that other rows cover are set aside.", len(gone))


def read_counts(rows: Rows, columns: dict[str, str], last_age_closed: bool) -> pd.DataFrame:
    """Give one row for each cell and cause. A count that is not known is NaN."""
    value = next(iter(columns))
    by_cause = value in ("deaths", "rate")
    cells = read_values(rows, columns, cause=by_cause)
    unplaced = is_unplaced(cells)
    rows.refuse(
        cells.head(int(unplaced.all())),
        lambda _: "no row has a known age and sex. Give a table that is split by age.",
    )
    others = cells[unplaced]
    cells = cells[~unplaced]
    if {"deaths", "exposure"} <= set(columns):
        cells = with_empty_cells(rows, cells, list(columns))
    cells = complete_grid(rows, cells, last_age_closed=last_age_closed)
    if len(others):
        cells = pd.concat([cells, _with_widths(others, cells)], ignore_index=True)
    if by_cause:
        cells = complete_causes(rows, cells, value)
    cells = spread_unknown(rows, cells, [name for name in columns if name in (*COUNTS, *AMOUNTS)])
    for name in columns:
        _note_missing(rows, cells, name)
    _note_absent_schedules(rows, cells)
    note_unused(rows)
    return cells


def note_unused(rows: Rows) -> None:
    """List in the ledger the columns that nothing has read."""
    numbers = [name for name in rows.value_columns() if name not in rows.used]
    if unused := rows.unused():
        reason = f"Columns not used: {listing(unused)}."
        if numbers:
            rows.set_aside(rows.amounts(slice(None), numbers), reason, len(rows.frame))
        else:
            rows.record("noted", len(rows.frame), reason)
        rows.used.update(unused)


def _with_widths(unplaced: pd.DataFrame, placed: pd.DataFrame) -> pd.DataFrame:
    """Give the rows of unknown sex the width of the class that starts at their age."""
    keys = [*PERIOD, "group", "age"]
    widths = placed.groupby(keys)["age_width"].first().rename("usual")
    usual = unplaced[keys].join(widths, on=keys)["usual"]
    return unplaced.assign(age_width=unplaced["age_width"].fillna(usual).fillna(1))


def _note_missing(rows: Rows, cells: pd.DataFrame, name: str) -> None:
    if (missing := cells[cells[name].isna()]).empty:
        return
    if name != "deaths":
        missing = missing[CELL].drop_duplicates()
    opening = "The deaths are not given" if name == "deaths" else f"No {name} is given"
    places = f"{counted(len(missing), 'cell')}, such as {named(missing.head(3))}"
    rows.record("masked", len(missing), f"{opening} for {places}. That is missing, not zero.")


def _note_absent_schedules(rows: Rows, cells: pd.DataFrame) -> None:
    strata = set(strata_of(cells))
    periods, people = sorted({each[:2] for each in strata}), sorted({each[2:] for each in strata})
    ends_and_starts = ((sum(one), other[0]) for one, other in pairwise(periods))
    gaps = [span_label(end, start - 1) for end, start in ends_and_starts if start > end]
    rows.record("noted", len(gaps), f"There are no rows for {listing(gaps)}.")
    if absent := [when + who for when, who in product(periods, people) if when + who not in strata]:
        places = named(pd.DataFrame(absent, columns=STRATUM))
        rows.record("noted", len(absent), f"There are no rows for {places}.")
