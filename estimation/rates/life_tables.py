"""Life tables from deaths and exposure: all causes, by cause, and without some causes."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal, get_args

import numpy as np
import pandas as pd

from lexisfit import demography
from lexisfit.demography import DeathRateTable, InputError, MortalityTable, Remedy
from lexisfit.demography.arrays import Array, Mask, floats
from lexisfit.demography.errors import OpenGroupWarning
from lexisfit.demography.intake.mortality import LOWEST_POOLED_AGE
from lexisfit.demography.life_tables.period import (
    RADIX,
    WithinClass,
    accumulated,
    expectancy_slopes,
    schedule,
    warn_of_unsplit_infants,
    warn_steep,
)
from lexisfit.demography.tables.cells import CELL, STRATUM, named, records, schedule_numbers, tidy
from lexisfit.demography.tables.grids import is_cut_off, shared_starts
from lexisfit.demography.tables.labels import ALL, cell_label, choices, interval_label, listing
from lexisfit.demography.tables.ledger import FROM_RATES
from lexisfit.demography.tables.stacks import Stack, stacks

from ..inference.failures import warn_left_out, where_possible
from ..inference.intervals import positive_interval
from .old_ages import KANNISTO_AGE, Rates, gompertz_tail, kannisto_tail, switch_ages
from .published_tables import tables_from_rates

OpenRule = Literal["constant", "gompertz", "kannisto"]
_LOWEST_EXTRAPOLATED_AGE, _YOUNG_OPEN_AGE = 70, 75
_EXTRAPOLATE = Remedy("open_rule", "gompertz")
_COLUMNS = ("age_width", "mx", "ax", "qx", "lx", "dx", "Lx", "Tx", "ex", "ex_lower", "ex_upper")


def life_tables(
    table: MortalityTable | DeathRateTable | pd.DataFrame,
    *,
    without: str | Iterable[str] = (),
    ax: WithinClass = "midpoint",
    open_rule: OpenRule = "constant",
    level: float = 0.95,
) -> pd.DataFrame:
    """Build a period life table for each period, sex and group.

    The limits for life expectancy take the deaths as Poisson, the open group's included. Of
    several groups, any that has no life table is left out, and a `LeftOutWarning` says why.

    Args:
        table: Deaths and exposure; or published rates, which give no limits.
        without: Causes to remove. The others keep their rates, as they do if independent.
        ax: The rule for Chiang's a; see `demography.life_table`.
        open_rule: `constant` gives the open group the life expectancy 1/m. `gompertz` gives it
            that of the law fitted to the 20 years of age below it. `kannisto` replaces the oldest
            rates as the Human Mortality Database does.
        level: The confidence level.

    Returns:
        Columns `year, sex, age, age_width, mx, ax, qx, lx, dx, Lx, Tx, ex, ex_lower, ex_upper`,
        then `group` and `year_width` where the table has them.

    Examples:
        >>> from lexisfit import datasets, estimation
        >>> women = datasets.load_denmark().mortality.select(sex="female", years=2012)
        >>> print(estimation.life_tables(women).set_index("age")["ex"][65].round(1))
        20.1
    """
    if isinstance(table, DeathRateTable):
        check_rules(ax, open_rule)
        if without:
            raise InputError(f"{table.name}: removing a cause needs deaths and exposure by cause.")
        if open_rule == "kannisto":
            raise InputError(
                f"{table.name}: the Kannisto law needs counts. Give the exposure too, or use "
                f"{Remedy('open_rule', 'constant')}."
            )
        build = partial(tables_from_rates, ax=ax, extrapolate=open_rule != "constant")
        return tidy(where_possible(build, table, "life table"))
    table = _closed_as_its_rates(demography.mortality_table(table), open_rule)
    return tidy(stacked_life_tables(table, without, ax, open_rule, level))


def _closed_as_its_rates(table: MortalityTable, open_rule: str) -> MortalityTable:
    """Rates alone close where their oldest ages run out, so deaths beside them must not do less."""
    if not any(FROM_RATES in entry.reason for entry in table.ledger):
        return table
    is_unknown = _unknown_rates(table.observed().cells, open_rule)
    if not is_unknown.any() or (age := usable_open_age(table, LOWEST_POOLED_AGE)) is None:
        return table
    warnings.warn(
        f"{table.name}: some of the oldest ages have no rate or no deaths, so the ages from {age} "
        f"up are pooled. Choose another age with {Remedy('open_age')}.",
        OpenGroupWarning,
        stacklevel=3,
    )
    return table.with_open_age(age)


def decrement_tables(
    table: MortalityTable | pd.DataFrame,
    *,
    ax: WithinClass = "midpoint",
    open_rule: OpenRule = "constant",
) -> pd.DataFrame:
    """Split each life table among the causes, in proportion to their deaths in each class.

    Returns:
        For each cause its rate `mx`, its crude probability `qx`, its deaths `dx`, the number `lx`
        of survivors who will die of it, and their share of all survivors, `probability`.
    """
    cells = shared_by_cause(demography.mortality_table(table), ax, open_rule)
    values = cells[["mx", "qx", "dx"]].mul(cells["share"], axis="index")
    result = cells[[*CELL, "cause"]].join(values)
    result["lx"] = (
        result["dx"][::-1].groupby([cells[name] for name in (*STRATUM, "cause")]).cumsum()
    )
    return tidy(result.assign(probability=result["lx"] / cells["lx"]))


def shared_by_cause(table: MortalityTable, ax: WithinClass, open_rule: OpenRule) -> pd.DataFrame:
    """Each cause's cells, with its `share` of the deaths and the columns of the all-cause table."""
    keys, whole = [*STRATUM, "age"], stacked_life_tables(table, (), ax, open_rule, 0.95)
    cells = table.observed().cells.drop(columns="age_width").merge(whole, on=keys)
    total = cells.groupby(keys)["deaths"].transform("sum")
    share = cells["deaths"] / total.where(total > 0)
    # An extrapolated age may have no deaths; it then keeps the shares of the age below.
    share = share.groupby([cells[name] for name in (*STRATUM, "cause")]).ffill().fillna(0)
    return cells.assign(share=share)


def check_rules(ax: str, open_rule: str) -> None:
    """Refuse the name of a rule that does not exist."""
    for option, rule, kind in (("ax", ax, WithinClass), ("open_rule", open_rule, OpenRule)):
        if rule not in get_args(kind):
            raise InputError(f"Unknown {option} {rule!r}. {choices(rule, get_args(kind))}")


def usable_open_age(table: MortalityTable, lowest: float) -> int | None:
    """The highest open age that leaves every class some exposure and every open group a death.

    Schedules that would need an age below `lowest` are past curing in this way, and are ignored.
    """
    cells = table.all_causes().observed().cells
    strata = schedule_numbers(cells)
    unexposed = cells["age"].where(cells["exposure"] == 0).groupby(strata).min()
    limits = np.fmin(unexposed, cells["age"].where(cells["deaths"] > 0, -1).groupby(strata).max())
    ages = cells.loc[shared_starts(cells, []), "age"]
    usable = ages[ages.between(lowest, limits[limits >= lowest].min())]
    return int(usable.max()) if len(usable) else None


def complete_schedules(table: MortalityTable, open_rule: str) -> MortalityTable:
    """Keep the periods and populations that have every rate a life table needs, and warn."""
    cells = table.all_causes().cells
    is_missing = _is_missing(cells, open_rule)
    is_unknown = _unknown_rates(table.all_causes().observed().cells, open_rule)
    numbers = schedule_numbers(cells)
    faulty = cells.assign(number=numbers)[is_missing | is_unknown].drop_duplicates("number")
    if not 0 < len(faulty) <= numbers[-1]:
        return table
    pooling = f"Pool ages with {Remedy('age_width')} or years with {Remedy('year_width')}"
    open_age = usable_open_age(table, 0.7 * cells["age"].max()) or np.inf
    at_old_ages = f"Pool the oldest ages with {Remedy('open_age', open_age)}"
    deaths, reasons = cells["deaths"].groupby(numbers).sum(), {}
    for cell in records(faulty):
        ages = interval_label(cell["age"], cell["age_width"])
        remedy = at_old_ages if cell["age"] > open_age else pooling
        fault = f"There are 0 deaths in the open group {ages}. {remedy}, or use {_EXTRAPOLATE}."
        if np.isnan(cell["deaths"] + cell["exposure"]):
            fault = f"A count is not given at age {ages}. Get wider classes, or select other years."
        elif deaths[cell["number"]] == 0:
            fault = (
                f"There are no deaths at all. Pool years with {Remedy('year_width')}, or groups."
            )
        elif cell["exposure"] == 0:
            fault = f"There is no exposure at age {ages}. {remedy}, or smooth the rates."
        reasons[cell_label({name: cell[name] for name in STRATUM})] = fault
    warn_left_out("life table", reasons)
    is_kept = ~np.isin(schedule_numbers(table.cells), faulty["number"])
    return replace(table, cells=table.cells[is_kept])


def stacked_life_tables(
    table: MortalityTable, without: str | Iterable[str], ax: str, open_rule: str, level: float
) -> pd.DataFrame:
    """The result of `life_tables`, with every coordinate."""
    check_rules(ax, open_rule)
    if len(table.groups) > 1:
        table = complete_schedules(table, open_rule)
    without = [without] if isinstance(without, str) else list(without)
    build = partial(every_life_table, without=without, ax=ax, open_rule=open_rule, level=level)
    return where_possible(build, table, "life table")


def every_life_table(
    table: MortalityTable, without: Sequence[str], ax: str, open_rule: str, level: float = 0.95
) -> pd.DataFrame:
    """The same, but refused unless every schedule has one."""
    table = table.with_exposure("central")
    if problem := _missing_count_problem(table, open_rule):
        raise InputError(f"{table.name}: {problem}")
    everything = table.all_causes().observed()
    remaining = _without(table.observed(), without) if without else everything
    if problem := _unknown_rate_problem(remaining, open_rule):
        raise InputError(f"{table.name}: {problem}")
    cells = everything.cells.assign(kept=remaining.cells["deaths"])
    if open_rule == "kannisto":
        cells["switch"] = switch_ages(cells)
    columns = {name: np.empty(len(cells)) for name in _COLUMNS}
    is_steep, is_closed = np.zeros((2, len(cells)), dtype=bool)
    for stack in stacks(cells):
        own, is_steep[stack.rows] = _stacked_tables(table.name, stack, ax, open_rule, level)
        for name, values in columns.items():
            values[stack.rows] = own[name]
        is_cut = is_cut_off(stack.ages, stack.widths, stack["exposure"])
        is_closed[stack.rows[:, -1]] = is_cut | np.isfinite(stack.widths[-1])
    tables = cells[[*STRATUM, "age"]].assign(**columns)
    if is_steep.any():
        warn_steep(named(tables.loc[is_steep, [*STRATUM, "age"]]))
    _warn_of_open_groups(tables, is_closed, open_rule)
    warn_of_unsplit_infants(floats(tables["age"]), columns["age_width"], columns["qx"], ax)
    return tables


def _stacked_tables(
    name: str, stack: Stack, ax: str, open_rule: str, level: float
) -> tuple[dict[str, Array], Mask]:
    """The columns for the deaths that are `kept`, and the classes that are too steep for `ax`."""
    tail = {"gompertz": gompertz_tail, "kannisto": kannisto_tail}.get(open_rule)
    rates, deaths = Rates.observed(stack) if tail is None else tail(name, stack), stack["deaths"]
    # The remaining causes take their share of each rate, extrapolated or not.
    share = floats(pd.DataFrame(stack["kept"] / np.where(deaths, deaths, np.nan)).ffill(axis=1))
    share = np.nan_to_num(share, nan=1)
    if not share[:, -1].all():
        raise InputError(
            f"{name} ({named(stack.strata[share[:, -1] == 0], 3)}): no death would be left in the "
            f"open group. Pool it with {Remedy('open_age')}."
        )
    # A class keeps its rule when a cause is removed, or the removal could shorten lives.
    steep = schedule(stack.ages, rates.values, ax, stack.sex).steep
    result = schedule(stack.ages, rates.values * share, ax, stack.sex, steep=steep)
    columns = result.columns()
    errors = np.sqrt(_expectancy_variances(columns, stack, rates, share))
    columns["ex_lower"], columns["ex_upper"] = positive_interval(columns["ex"], errors, level)
    return columns, result.steep


def _expectancy_variances(
    columns: dict[str, Array], stack: Stack, rates: Rates, share: Array
) -> Array:
    """The delta method, for the deaths kept and the deaths removed as independent Poisson counts.

    A count acts on its own class, and through a fitted law on the classes that the law replaces.
    What moves e(x + 1) moves e(x) by p(x) times as much, so each sum over ages is a recursion.
    """
    slopes, survival = expectancy_slopes(columns), 1 - columns["qx"]
    deaths, kept = stack["deaths"], stack["kept"]
    exposure = np.where(stack["exposure"] > 0, stack["exposure"], 1)
    through_rate = slopes * share * ~rates.replaced
    through_share = slopes * rates.values * exposure / np.where(deaths, deaths, np.inf)
    effects = floats(
        [through_rate + through_share * (1 - share), through_rate - through_share * share]
    )
    noise = floats([kept, abs(deaths - kept)]) / exposure**2
    variances = accumulated((effects**2 * noise).sum(axis=0), survival**2)
    if rates.replaced.any():
        through_law = accumulated(slopes * share * rates.slopes, survival)
        shared = accumulated((effects * noise).sum(axis=0) * rates.influence, survival)
        of_law = np.einsum("isa,jsa,csa->ijs", rates.influence, rates.influence, noise)
        variances += 2 * (through_law * shared).sum(axis=0)
        variances += np.einsum("isa,ijs,jsa->sa", through_law, of_law, through_law)
    return variances


def _without(table: MortalityTable, causes: Sequence[str]) -> MortalityTable:
    if causes and table.causes == [ALL]:
        raise InputError(
            f"{table.name}: {causes[0]!r} cannot be removed, because the deaths are not split by "
            "cause. Give a table with a column 'cause'."
        )
    for cause in causes:
        if cause not in table.causes:
            raise InputError(f"{table.name}: no cause {cause!r}. {choices(cause, table.causes)}")
    if causes and set(causes) == set(table.causes):
        raise InputError(f"{table.name}: without every cause nobody would die. Keep at least one.")
    deaths = table.cells["deaths"].mask(table.cells["cause"].isin(causes), 0)
    return replace(table, cells=table.cells.assign(deaths=deaths)).all_causes()


def _missing_count_problem(table: MortalityTable, open_rule: str) -> str:
    """Describe the first cell whose deaths or exposure the publisher does not give; if any."""
    cells = table.all_causes().cells
    if not (missing := _is_missing(cells, open_rule)).any():
        return ""
    cell = records(cells[missing].sort_values("age", kind="stable"))[0]
    remedy = "Select other years, or download wider classes, of which fewer are suppressed."
    if cell["age"] >= _LOWEST_EXTRAPOLATED_AGE:
        remedy = (
            f"Extrapolate from there with {Remedy('open_age', cell['age'])} "
            f"{Remedy('open_rule', 'gompertz')}."
        )
    name = "deaths are" if np.isnan(cell["deaths"]) else "exposure is"
    return f"The {name} not given ({cell_label(cell)}), so there is no life table. {remedy}"


def _is_missing(cells: pd.DataFrame, open_rule: str) -> "pd.Series[bool]":
    missing = cells[["deaths", "exposure"]].isna().any(axis=1)
    if open_rule != "constant":
        missing &= np.isfinite(cells["age_width"]) & ~_is_smoothed(cells, open_rule)
    return missing


def _unknown_rates(cells: pd.DataFrame, open_rule: str) -> "pd.Series[bool]":
    numbers, deaths = schedule_numbers(cells), cells["deaths"]
    is_last = pd.Series(np.diff(numbers, append=-1) != 0, cells.index)
    if open_rule != "constant":
        deaths = deaths.groupby(numbers).transform("sum")
    is_needed = ~is_last & ~_is_smoothed(cells, open_rule)
    return ((cells["exposure"] == 0) & is_needed) | (deaths.eq(0) & is_last)


def _is_smoothed(cells: pd.DataFrame, open_rule: str) -> "pd.Series[bool]":
    """Mark the ages at which Kannisto's law would replace a rate that rests on no deaths."""
    return (cells["age"] >= KANNISTO_AGE) & (open_rule == "kannisto")


def _unknown_rate_problem(table: MortalityTable, open_rule: str) -> str:
    """Describe the youngest cell that has no rate, which is the hardest to cure; if any."""
    cells = table.cells
    unknown = cells[_unknown_rates(cells, open_rule)].sort_values("age", kind="stable")
    if unknown.empty:
        return ""
    totals = cells.groupby(STRATUM, as_index=False)[["deaths"]].sum()
    if not totals["deaths"].all():
        stratum = cell_label(records(totals[totals["deaths"] == 0])[0])
        remedy = "Select others, or give more years and pool them"
        if len(table.periods) > 1:
            remedy = f"Pool years with {Remedy('year_width')}"
        return f"There are no deaths at all ({stratum}). {remedy}."
    cell, oldest = records(unknown)[0], cells["age"].max()
    open_age = usable_open_age(table, 0)
    remedy = (
        f"Pool ages with {Remedy('age_width')} or years with {Remedy('year_width')}, or select "
        "others"
    )
    # Wider classes leave the open group as it is, so only an earlier start can help there.
    if open_age is not None and (open_age >= 0.7 * oldest or cell["age"] == oldest):
        remedy = f"Pool the oldest ages with {Remedy('open_age', open_age)}"
    if cell["exposure"] == 0 and cell["age"] < oldest:
        smooth = (
            f", or use {Remedy('open_rule', 'kannisto')}" if cell["age"] >= KANNISTO_AGE else ""
        )
        return f"There is no exposure ({cell_label(cell)}), hence no rate. {remedy}{smooth}."
    return (
        f"There are 0 deaths in the open group ({cell_label(cell)}), whose life expectancy 1/m "
        f"would be infinite. {remedy}, or use {Remedy('open_rule', 'gompertz')}."
    )


def _warn_of_open_groups(tables: pd.DataFrame, is_closed: Mask, open_rule: str) -> None:
    """Give one warning of each kind, however many tables there are."""
    is_last = np.isinf(floats(tables["age_width"]))
    last, law = tables[is_last], _EXTRAPOLATE
    is_closed = is_closed[is_last] & (open_rule == "constant")
    is_long = ~is_closed & (last["ex"] > np.maximum(6, 100 - last["age"]))
    is_young = (last["age"] < _YOUNG_OPEN_AGE) & (last["lx"] > RADIX / 2) & ~is_closed & ~is_long
    doubts = []
    if is_closed.any():
        doubts.append(
            f"The table seems to stop at age {listing(last['age'][is_closed].unique())}, with no "
            "open age group. Its last rate is held for ever, which overstates life expectancy. Add "
            f"the older ages, or use {law}."
        )
    if is_young.any() and open_rule == "constant":
        doubts.append(
            f"The open group starts at {listing(last['age'][is_young].unique())}, and most lives "
            "end in it. Its rate depends on how old its people are, so life expectancy may be off "
            f"by years. Give older classes, or use {law}."
        )
    if is_long.any():
        strata = records(last.loc[is_long, [*STRATUM, "ex"]])
        places = (f"{each['ex']:.1f} years ({cell_label(each)})" for each in strata)
        if_cut = f"; if older people were left out, use {law}" if open_rule == "constant" else ""
        doubts.append(
            "Life expectancy in the open group is too high for humans: "
            f"{listing(places, most=3, separator='; ')}. If it has few deaths, pool with "
            f"{Remedy('open_age')}{if_cut}."
        )
    for doubt in doubts:
        warnings.warn(doubt, OpenGroupWarning, stacklevel=4)
