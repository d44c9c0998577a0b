"""Share the difference between two life expectancies among the ages and the causes."""

from dataclasses import replace
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from lexisfit import demography
from lexisfit.demography import InputError, MortalityTable, Remedy
from lexisfit.demography.arrays import Array, concatenated, floats
from lexisfit.demography.life_tables.period import WithinClass, expectancy_jacobian
from lexisfit.demography.tables.cells import PERIOD, STRATUM, in_order, tidy
from lexisfit.demography.tables.grids import merge_classes, shared_starts
from lexisfit.demography.tables.labels import choices, in_natural_order

from ..inference.intervals import normal_quantile
from ..rates.life_tables import OpenRule
from .schedules import CauseSchedule, cause_schedules

Axis = Literal["year", "sex", "group"]
Label = int | str


def decompose(
    table: MortalityTable | pd.DataFrame,
    by: Axis,
    first: Label | None = None,
    second: Label | None = None,
    *,
    age: int | None = None,
    ax: WithinClass = "midpoint",
    open_rule: OpenRule = "constant",
) -> pd.DataFrame:
    """Split the second life expectancy less the first into a sum over ages and causes.

    With l the mean of the two tables' survivors and Δe their difference in life expectancy, a class
    contributes l · Δe at its start less l · Δe at its end (Andreev et al. 2002). The causes share
    that as their rates differ. Swapping the two sides only changes the signs.

    Args:
        table: Deaths and exposure, by cause if known.
        by: What the two sides differ in. There is a result for each value of the other two axes.
        first: A year, a sex or a group. By default the first; for sex, male.
        second: The other; by default the last.
        age: The age of the life expectancy; by default the first. The rules are as for
            `life_tables`.

    Returns:
        The `contribution` of each age and cause in years, and the two sides' `first_ex` and
        `second_ex`.
    """
    table = demography.mortality_table(table)
    labels = sides(table, by, first, second)
    parts = [table.select(**{"years" if by == "year" else by: each}).cells for each in labels]  # type: ignore[arg-type]
    own = PERIOD if by == "year" else [by]
    others = [name for name in STRATUM if name not in own]
    cells = pd.concat(parts, ignore_index=True)
    table = replace(table, cells=merge_classes(cells, shared_starts(cells, others)))
    pairs: dict[tuple[object, ...], dict[bool, CauseSchedule]] = {}
    label = parts[1][by].iloc[0]
    for each in cause_schedules(table, ax, open_rule):
        is_second = each.stratum[by] == label
        pairs.setdefault(tuple(each.stratum[name] for name in others), {})[is_second] = each
    splits = [_between(pair[False], pair[True], age) for pair in pairs.values() if len(pair) == 2]
    if not splits:
        raise InputError(
            f"{table.name}: {by} {labels[0]} and {labels[1]} are never given for the same "
            "population and period, or are the same. Choose two others."
        )
    return tidy(pd.DataFrame(concatenated(splits)).drop(columns=own))


def sides(
    table: MortalityTable, by: Axis, first: Label | None = None, second: Label | None = None
) -> tuple[Label, Label]:
    """Complete the two labels to compare."""
    if by not in get_args(Axis):
        raise InputError(f"Cannot compare by {by!r}. {choices(by, get_args(Axis))}")
    known: list[Label] = (
        [*in_natural_order(table.groups)] if by == "group" else [*table.sexes[::-1]]
    )
    known = [year for year, _ in table.periods] if by == "year" else known
    if len(known) < 2:
        raise InputError(
            f"{table.name}: there is only one {by}. Give a table with two years, sexes or groups, "
            f"and choose among them with {Remedy('by')}."
        )
    if first is None:
        first = known[-1] if str(second) == str(known[0]) else known[0]
    if second is None:
        second = known[0] if str(first) == str(known[-1]) else known[-1]
    return first, second


def _between(first: CauseSchedule, second: CauseSchedule, age: int | None) -> dict[Any, Any]:
    if not np.array_equal(first.ages, second.ages):
        raise InputError("The two sides do not cover the same ages. Select those that they share.")
    start = first.position(age)
    tables = [each.whole.columns() for each in (first, second)]
    survivors = sum(each["lx"] / each["lx"][start] for each in tables) / 2
    by_age = -np.diff(survivors * (tables[1]["ex"] - tables[0]["ex"]), append=0)
    # Dividing by the change in the all-cause rate would fail where the causes' changes cancel.
    # So each gets its first-order effect, and they share the small remainder by size.
    changes = second.rates - first.rates
    effects = changes * sum(expectancy_jacobian(each)[start] for each in tables) / 2
    sizes = floats(abs(changes) + 1e-9 * (first.rates + second.rates) + 1e-200)
    contribution: Array = effects + (by_age - effects.sum(axis=0)) * sizes / sizes.sum(axis=0)
    return first.by_age_and_cause(
        start,
        contribution=np.where(abs(contribution) < 1e-100, 0, contribution),
        first_ex=np.full(changes.shape, tables[0]["ex"][start]),
        second_ex=np.full(changes.shape, tables[1]["ex"][start]),
    )


def expectancy_gaps(
    table: MortalityTable | pd.DataFrame,
    by: Axis = "group",
    reference: Label | None = None,
    *,
    age: int | None = None,
    ax: WithinClass = "midpoint",
    open_rule: OpenRule = "constant",
    level: float = 0.95,
) -> pd.DataFrame:
    """Give each group's, sex's or year's life expectancy `ex`, and its `gap` above a reference.

    The reference is by default the first; for sex, male. The limits `lower` and `upper` of the gap
    are for Poisson deaths. The other arguments are as for `decompose`.
    """
    table = demography.mortality_table(table).all_causes()
    reference = sides(table, by, reference)[0]
    chosen: dict[str, Any] = {"years" if by == "year" else by: reference}
    label, rows = table.select(**chosen).cells[by].iloc[0], []
    for each in cause_schedules(table, ax, open_rule):
        row, columns = each.position(age), each.whole.columns()
        variance = expectancy_jacobian(columns)[row] ** 2 @ each.variances[0]
        values = {"age": int(each.ages[row]), "ex": columns["ex"][row], "variance": variance}
        rows.append(dict(each.stratum) | values)
    frame = pd.DataFrame(rows)
    others = [name for name in (*STRATUM, "age") if not name.startswith(by)]
    base = frame[others].merge(frame[frame[by] == label], how="left", on=others)
    gap = frame["ex"] - base["ex"]
    error = np.sqrt(frame.pop("variance") + base["variance"]) * (frame[by] != label)
    margin = normal_quantile(level) * error
    return in_order(frame.assign(gap=gap, lower=gap - margin, upper=gap + margin))
