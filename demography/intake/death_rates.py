"""Validate death rates and life tables that come without counts."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ..arrays import floats
from ..errors import DataWarning, InputError, OpenGroupWarning, Remedy
from ..life_tables.published import complete
from ..tables.cells import CELL, STRATUM, holding, named, records, runs, sorted_by
from ..tables.kinds import DeathRateTable
from ..tables.labels import ALL, cell_label, listing
from .checks.age_classes import complete_grid
from .checks.reached_ages import note_unconverted_rates
from .checks.values import note_unused, read_values
from .rows import Rows

_SOURCES = ("mx", "qx", "lx")
"""The columns that each give a life table, the best first: survivors lose most by rounding."""


def death_rate_table(
    rates: DeathRateTable | pd.DataFrame | Rows, *, last_age_closed: bool = False
) -> DeathRateTable:
    """Validate `mx`, `qx` or `lx` by `age`, and optionally by `year`, `sex` and `group`.

    The columns `ax` and `ex` of a life table are kept. A faulty column is set aside, with a
    warning, if another gives the table. Periods may overlap, and each schedule has its own ages.
    """
    if isinstance(rates, DeathRateTable):
        return rates
    rows = Rows.of(rates, "death rates")
    cells = _read_schedules(rows, last_age_closed)
    return DeathRateTable(cells, (rows.source,), tuple(rows.ledger))


def implied_rates(rows: Rows, last_age_closed: bool) -> pd.DataFrame:
    """Give the central death `rate` of each class of a life table that has only q or l."""
    cells = _read_schedules(rows, last_age_closed)
    columns = {name: floats(cells[name]) for name in ("age", *DeathRateTable.values)}
    rates, widths = np.full(len(cells), np.nan), floats(cells["age_width"]).copy()
    assumed = []
    for own in runs(cells):
        (stratum,) = records(cells.iloc[[own.start]][STRATUM])
        given = {name: values[own] for name, values in columns.items()}
        try:
            result = complete(given, stratum["sex"], "midpoint")
        except InputError as error:
            raise InputError(f"{rows.location} ({cell_label(stratum)}): {error}") from None
        if result.is_continued or result.is_ended:
            place = cell_label({**stratum, "age": result.schedule.ages[-1]})
            assumed.append(f"m = {result.schedule.rates[-1]:.3g} ({place})")
        end = own.start + len(result.schedule.ages)
        rates[own.start : end] = result.schedule.rates
        if end < own.stop:
            widths[end - 1] = np.inf
    rows.record("converted", len(cells), "The death rates are those of the life table.")
    closes = listing(assumed, most=3, separator="; ")
    rows.record("assumed", len(assumed), f"It gives its last class no rate, which gets {closes}.")
    reason = "Ages that the life table has nobody left to reach join its open group."
    rows.record("merged", np.isnan(rates).sum(), reason)
    cells = cells[["row", *CELL]].assign(age_width=widths, cause=ALL, rate=rates)
    return cells.dropna(subset="rate")


def _read_schedules(rows: Rows, last_age_closed: bool) -> pd.DataFrame:
    columns = {name: name for name in DeathRateTable.values if rows.has(name)}
    if rows.has("rate") and not rows.has("mx"):
        columns = {"mx": "rate", **columns}
    if not set(_SOURCES) & set(columns):
        raise InputError(
            f"{rows.location}: no column holds death rates; the columns are "
            f"{listing(rows.frame.columns)}. Name it mx, qx or lx."
        )
    for column in columns.values():
        # Tables side by side leave blanks where one of them ends. A blank is never a zero.
        if rows.values(column).dtype.kind == "O" and (is_blank := rows.text(column) == "").any():
            rows.frame[column] = rows.values(column).mask(is_blank, "NA")
    columns = _sound(rows, columns, lambda name: _check_numbers(rows, columns[name]))
    cells = _all_causes(rows, read_values(rows, columns, cause=True), next(iter(columns)))
    cells = cells.reindex(columns=["row", *DeathRateTable.keys, *DeathRateTable.values])
    cells = _own_ages(rows, cells)
    cells = complete_grid(rows, cells, last_age_closed=last_age_closed, ragged=True, rolling=True)
    cells = sorted_by(cells, CELL)
    sound = _sound(rows, columns, partial(_check_schedules, rows, cells))
    holes = cells[cells[list(_SOURCES)].isna().all(axis=1)]
    rows.record("masked", len(holes), f"No value is given for {named(holes[CELL], 3)}.")
    note_unconverted_rates(rows, cells)
    note_unused(rows)
    return cells.assign(**{name: np.nan for name in columns if name not in sound})


def _sound(rows: Rows, columns: dict[str, str], check: Callable[[str], None]) -> dict[str, str]:
    """Keep the columns that pass a check, provided that one of them gives the life table."""
    faults = {}
    for name in columns:
        try:
            check(name)
        except InputError as error:
            faults[name] = error
    sound = {name: column for name, column in columns.items() if name not in faults}
    sources = [name for name in _SOURCES if name in sound and rows.floats(sound[name]).any()]
    if faults and not sources:
        raise next(iter(faults.values()))
    for name, fault in faults.items():
        reason = f"The column {name} is set aside, and the life table comes from {sources[0]}."
        amount = holding(rows.floats(columns[name]).rename(name))
        rows.record("dropped", len(rows.frame), f"{reason} {amount}")
        warnings.warn(f"{fault} {reason}", DataWarning, stacklevel=5)
    # The first column decides which schedules are read.
    return {name: sound[name] for name in dict.fromkeys([*sources, *sound])}


def _check_numbers(rows: Rows, column: str) -> None:
    replace(rows, ledger=[]).counts(column)


def _check_schedules(rows: Rows, cells: pd.DataFrame, name: str) -> None:
    values, strata = cells[name], [cells[key] for key in STRATUM]
    if name == "mx":
        refuse_scaled_rates(rows, cells, name)
    faults = {
        "qx": (values > 1, "is above 1", _state_unit(rows, "qx")),
        "lx": (values > values.groupby(strata).shift(), "rises with age", "Correct it."),
        "ax": (values > cells["age_width"], "exceeds the width of its class", "Correct it."),
    }
    if name in faults:
        faulty, fault, remedy = faults[name]
        rows.refuse(
            cells[faulty],
            lambda cell: f"{name} {cell[name]:g} {fault} ({cell_label(cell)}). {remedy}",
        )


def _all_causes(rows: Rows, cells: pd.DataFrame, value: str) -> pd.DataFrame:
    of_cause, is_unplaced = cells["cause"] != ALL, cells["age"] < 0
    rows.refuse(
        cells[of_cause & bool(of_cause.all())],
        lambda _: "these rates are for one cause. Add those of all causes, or give the exposure.",
    )
    for dropped, reason in (
        (of_cause, "Without counts, only the all-cause rates are used."),
        (is_unplaced & ~of_cause, "Rates of unknown age are set aside."),
    ):
        rows.record("dropped", dropped.sum(), f"{reason} {holding(cells.loc[dropped, value])}")
    return cells[~of_cause & ~is_unplaced]


def _own_ages(rows: Rows, cells: pd.DataFrame) -> pd.DataFrame:
    """Start and close each schedule where its values do, as tables side by side differ in that."""
    ages = cells["age"].where(cells[list(_SOURCES)].notna().any(axis=1))
    ages_of = ages.groupby([cells[name] for name in STRATUM])
    first, last = ages_of.transform("min"), ages_of.transform("max")
    is_early, is_late = cells["age"] < first, cells["age"] > last
    late_starts = cells[(ages == first) & (first > cells["age"].min())]
    starts = named(late_starts[[*STRATUM, "age"]], 3)
    rows.record("dropped", is_early.sum(), f"Schedules start at their own first value: {starts}.")
    is_cut = is_late.groupby([cells[name] for name in STRATUM]).transform("any") & (ages == last)
    ends = cells.loc[is_cut, [*STRATUM, "age"]]
    reason = "Older ages have no value, so these schedules close early, at their own last age"
    rows.record("dropped", is_late.sum(), f"{reason}: {named(ends, 3)}.")
    if len(young := ends[ends["age"] < 90]):
        warnings.warn(
            f"{rows.location}: {reason}: {named(young, 3)}.", OpenGroupWarning, stacklevel=5
        )
    cells = cells.assign(age_width=cells["age_width"].mask(is_cut, np.inf))
    return cells[~is_early & ~is_late]


def refuse_scaled_rates(rows: Rows, cells: pd.DataFrame, column: str) -> None:
    """Raise for rates that can only be per thousand or per hundred thousand."""
    rows.refuse(
        cells[(cells["age"] < 80) & (cells[column] > np.where(cells["age"] == 0, 3, 1.5))],
        lambda cell: (
            f"{cell[column]:g} deaths per person-year ({cell_label(cell)}) is not possible. "
            + _state_unit(rows, "mx")
        ),
    )


def _state_unit(rows: Rows, name: str) -> str:
    return f"Give the unit in the header, as in '{name} (per 1000)'." + rows.hint(
        f" Or give it with {Remedy('layout', {'unit': 'per 1,000'})}."
    )
