"""Life tables from deaths and exposure: all causes, by cause, and without some causes."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
import pandas as pd

from lexisfit import demography
from lexisfit.demography import DataWarning, DeathRateTable, InputError, MortalityTable, Remedy
from lexisfit.demography.arrays import floats
from lexisfit.demography.errors import OpenGroupWarning
from lexisfit.demography.life_tables.period import (
    WithinClass,
    expectancy_jacobian,
    schedule,
    warn_steep,
)
from lexisfit.demography.tables.cells import CELL, STRATUM, records, tidy
from lexisfit.demography.tables.grids import looks_cut_off, shared_starts
from lexisfit.demography.tables.labels import ALL, cell_label, choices, listing

from ..inference.intervals import positive_interval
from .old_ages import KANNISTO_AGE, gompertz_tail, kannisto_tail, switch_ages
from .published_tables import tables_from_rates

OpenRule = Literal["constant", "gompertz", "kannisto"]
_LOWEST_EXTRAPOLATED_AGE, _YOUNG_OPEN_AGE = 70, 75


def life_tables(
    table: MortalityTable | DeathRateTable | pd.DataFrame,
    *,
    without: str | Iterable[str] = (),
    ax: WithinClass = "midpoint",
    open_rule: OpenRule = "constant",
    level: float = 0.95,
) -> pd.DataFrame:
    """Build a period life table for each period, sex and group.

    The limits for life expectancy take the deaths as Poisson, the open group's included.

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
    """
    if isinstance(table, DeathRateTable):
        check_rules(ax, open_rule)
        if without:
            raise InputError(f"{table.name}: removing a cause needs deaths and exposure by cause.")
        if open_rule == "kannisto":
            raise InputError(f"{table.name}: the Kannisto law needs counts. Use another open rule.")
        return tidy(tables_from_rates(table, ax, extrapolate=open_rule != "constant"))
    return tidy(_life_tables(demography.mortality_table(table), without, ax, open_rule, level))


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
    keys, whole = [*STRATUM, "age"], _life_tables(table, (), ax, open_rule, 0.95)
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
    strata = [cells[name] for name in STRATUM]
    unexposed = cells["age"].where(cells["exposure"] == 0).groupby(strata).min()
    limits = np.fmin(unexposed, cells["age"].where(cells["deaths"] > 0, -1).groupby(strata).max())
    ages = cells.loc[shared_starts(cells, []), "age"]
    usable = ages[ages.between(lowest, limits[limits >= lowest].min())]
    return int(usable.max()) if len(usable) else None


def complete_schedules(table: MortalityTable, open_rule: str) -> MortalityTable:
    """Keep the periods and populations that have every rate a life table needs, and warn."""
    table = table.all_causes()
    cells = table.observed().cells
    lacking = _unknown_rates(cells, open_rule).groupby([cells[n] for n in STRATUM]).transform("any")
    if lacking.any() and not lacking.all():
        names = map(cell_label, records(cells.loc[lacking, STRATUM].drop_duplicates()))
        warnings.warn(
            f"There is no life table for {listing(names, separator='; ')}. "
            + (_missing_count_problem(table, open_rule) or _unknown_rate_problem(table, open_rule)),
            DataWarning,
            stacklevel=3,
        )
        return replace(table, cells=table.cells[~lacking])
    return table


@dataclass
class _Doubts:
    """Places to warn about, collected so that a long table gives one warning of each kind."""

    steep: list[str]
    closed: list[str]
    long_lived: list[str]
    young: list[str]


def _life_tables(
    table: MortalityTable, without: str | Iterable[str], ax: str, open_rule: str, level: float
) -> pd.DataFrame:
    check_rules(ax, open_rule)
    table = table.with_exposure("central")
    if problem := _missing_count_problem(table, open_rule):
        raise InputError(f"{table.name}: {problem}")
    everything = table.all_causes().observed()
    remaining = _without(table.observed(), without) if without else everything
    if problem := _unknown_rate_problem(remaining, open_rule):
        raise InputError(f"{table.name}: {problem}")
    doubts, frames, switches = _Doubts([], [], [], []), [], switch_ages(everything.cells)
    for stratum, cells in everything.schedules():
        ages, deaths, exposure = (floats(cells[name]) for name in ("age", "deaths", "exposure"))
        exposure = np.where(exposure > 0, exposure, 1)  # Only extrapolated ages have none.
        rates, chain = deaths / exposure, np.eye(len(ages))
        place = f"{table.name} ({cell_label(stratum)})"
        if open_rule == "gompertz":
            gompertz_tail(place, cells, rates, chain)
        elif open_rule == "kannisto":
            kannisto_tail(place, cells, switches[cells.index[0]], rates, chain)
        # The remaining causes take their share of each rate, extrapolated or not.
        kept = floats(remaining.cells["deaths"][cells.index])
        share = floats(pd.Series(kept / np.where(deaths, deaths, np.nan)).ffill().fillna(1))
        if share[-1] == 0:
            raise InputError(
                f"{place}: no death would be left in the open group. Pool it with "
                f"{Remedy('open_age')}."
            )
        # A class keeps its rule when a cause is removed, or the removal could shorten lives.
        steep = schedule(ages, rates, ax, stratum["sex"]).steep
        result = schedule(ages, rates * share, ax, stratum["sex"], steep=steep)
        columns = result.columns()
        slopes = expectancy_jacobian(columns)
        through_rates = (slopes * share) @ chain
        through_shares = slopes * rates * exposure / np.where(deaths, deaths, np.inf)
        variances = (through_rates + through_shares * (1 - share)) ** 2 @ (kept / exposure**2)
        variances += (through_rates - through_shares * share) ** 2 @ (
            abs(deaths - kept) / exposure**2
        )
        errors = np.sqrt(variances)
        columns["ex_lower"], columns["ex_upper"] = positive_interval(columns["ex"], errors, level)
        frames.append(
            cells[[*STRATUM, "age"]].join(pd.DataFrame(columns, cells.index).drop(columns="age"))
        )

        doubts.steep += [cell_label({**stratum, "age": age}) for age in ages[result.steep]]
        is_closed = np.isfinite(cells["age_width"].iloc[-1]) or looks_cut_off(cells, "exposure")
        if is_closed and open_rule == "constant":
            doubts.closed.append(f"{ages[-1]:g}")
        elif columns["ex"][-1] > max(6, 100 - ages[-1]):
            doubts.long_lived.append(f"{columns['ex'][-1]:.1f} years ({cell_label(stratum)})")
        elif open_rule == "constant" and ages[-1] < _YOUNG_OPEN_AGE:
            is_crowded = columns["lx"][-1] > columns["lx"][0] / 2
            doubts.young += [f"{ages[-1]:g}"] * int(is_crowded)
    _warn(doubts)
    return pd.concat(frames, ignore_index=True)


def _without(table: MortalityTable, without: str | Iterable[str]) -> MortalityTable:
    causes = [without] if isinstance(without, str) else list(without)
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
    missing = cells[["deaths", "exposure"]].isna().any(axis=1)
    if open_rule != "constant":
        missing &= np.isfinite(cells["age_width"]) & ~_is_smoothed(cells, open_rule)
    if not missing.any():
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


def _unknown_rates(cells: pd.DataFrame, open_rule: str) -> "pd.Series[bool]":
    is_last = cells["age"] == cells.groupby(STRATUM)["age"].transform("max")
    deaths = cells["deaths"]
    if open_rule != "constant":
        deaths = cells.groupby(STRATUM)["deaths"].transform("sum")
    is_needed = ~is_last & ~_is_smoothed(cells, open_rule)
    return ((cells["exposure"] == 0) & is_needed) | (is_last & (deaths == 0))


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
        return f"There are no deaths at all ({stratum}). Pool years with {Remedy('year_width')}."
    cell, oldest = records(unknown)[0], cells["age"].max()
    open_age = usable_open_age(table, 0)
    remedy = (
        f"Pool ages with {Remedy('age_width')} or years with {Remedy('year_width')}, or select "
        "others"
    )
    if open_age is not None and open_age >= 0.7 * oldest:
        remedy = f"Pool the oldest ages with {Remedy('open_age', open_age)}"
    if cell["exposure"] == 0 and cell["age"] < oldest:
        smooth = f", or use {Remedy('open_rule', 'kannisto')}" * bool(cell["age"] >= KANNISTO_AGE)
        return f"There is no exposure ({cell_label(cell)}), hence no rate. {remedy}{smooth}."
    return (
        f"There are 0 deaths in the open group ({cell_label(cell)}), whose life expectancy 1/m "
        f"would be infinite. {remedy}, or use {Remedy('open_rule', 'gompertz')}."
    )


def _warn(doubts: _Doubts) -> None:
    if doubts.steep:
        warn_steep(doubts.steep)
    if doubts.closed:
        warnings.warn(
            f"The table seems to stop at age {listing(dict.fromkeys(doubts.closed))}, with no open "
            "age group. Its last rate is held for ever, which overstates life expectancy. Add the "
            f"older ages, or use {Remedy('open_rule', 'gompertz')}.",
            OpenGroupWarning,
            stacklevel=4,
        )
    if doubts.young:
        warnings.warn(
            f"The open group starts at {listing(dict.fromkeys(doubts.young))}, and most lives end "
            "in it. Its rate depends on how old its people are, so life expectancy may be off by "
            f"years. Give older classes, or use {Remedy('open_rule', 'gompertz')}.",
            OpenGroupWarning,
            stacklevel=4,
        )
    if doubts.long_lived:
        warnings.warn(
            "Life expectancy in the open group is too high for humans: "
            f"{listing(doubts.long_lived, most=3, separator='; ')}. If it has few deaths, pool "
            f"with {Remedy('open_age')}; if older people were left out, use "
            f"{Remedy('open_rule', 'gompertz')}.",
            OpenGroupWarning,
            stacklevel=4,
        )
