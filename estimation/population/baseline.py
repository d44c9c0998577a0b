"""Choose the pyramid and the rates from which a calibrated projection starts."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lexisfit.demography import (
    BirthsTable,
    FertilityTable,
    InputError,
    MortalityTable,
    PopulationTable,
    Remedy,
)
from lexisfit.demography.arrays import concatenated, floats
from lexisfit.demography.life_tables.period import WithinClass, child_rates, holds_infants
from lexisfit.demography.life_tables.valuation import hazards_of
from lexisfit.demography.population.aggregates import filled_shares
from lexisfit.demography.population.model import DEFAULT_FEMALE_SHARE, Key
from lexisfit.demography.tables.base import Table
from lexisfit.demography.tables.cells import AGE, POPULATION, runs
from lexisfit.demography.tables.labels import ALL, period_label, span_label

from ..rates.crude import female_share
from ..rates.life_tables import OpenRule, every_life_table
from .observed import History, covered_years

_SHARE_YEARS = 10
"""The share of girls hardly changes, so several years are pooled to steady it."""


def latest_year(table: Table, keys: Iterable[Key] = (), *, until: float = np.inf) -> int:
    """The last year up to `until` that a table covers for all `keys`, or else its first."""
    keys = keys or {(group, sex) for *_, group, sex in table._strata}
    years = set.intersection(*covered_years(table, keys).values())
    if not years:
        raise InputError(
            f"{table.name}: no year has rows for every sex and group. Add the missing ones, or "
            f"select one population with {Remedy('sex', function='')} or "
            f"{Remedy('group', function='')}."
        )
    return max((year for year in years if year <= until), default=min(years))


def nearest_period(table: Table, year: int) -> pd.DataFrame:
    """The cells of the period that holds `year`, or else of the nearest earlier or later one."""
    return table.select(years=latest_year(table, until=year)).cells


def describe(table: Table, cells: pd.DataFrame) -> str:
    """Name an input and the period taken from it."""
    return f"{table.name}, {period_label(cells['year'].min(), cells['year_width'].max())}"


def require_all_ages(pyramid: Table) -> None:
    """Refuse a pyramid that leaves out the young or the old, whose totals would mislead."""
    by_group = pyramid.cells.assign(end=pyramid.cells[AGE].sum(axis=1)).groupby("group")
    if by_group["age"].min().max() > 0 or by_group["end"].max().min() < 100:
        raise InputError(
            f"{pyramid.name} lacks the youngest or the oldest ages. Give every age from 0, up to "
            "an open group."
        )


def death_rates(
    history: History,
    causes: MortalityTable | None,
    ax: WithinClass,
    open_rule: OpenRule,
    origins: dict[str, str],
) -> pd.DataFrame:
    """The latest all-cause rates, split among the causes by their nearest known shares."""
    year = latest_year(history.mortality, history.keys)
    latest = history.mortality.select(years=year)
    if (first := latest.cells.groupby("group")["age"].min().max()) > 0:
        raise InputError(
            f"{latest.name} has no death rates below age {first}. Give every age from 0."
        )
    origins["Projected death rates"] = describe(latest, latest.cells)
    # The life table's rates carry the rule for the open group.
    tables = every_life_table(latest, (), ax, open_rule)
    rates = latest.cells[[*POPULATION, "age"]].assign(
        age_width=tables["age_width"], cause=ALL, rate=tables["mx"]
    )
    if causes is None:
        return rates
    shares = nearest_period(causes, year)
    origins["Projected shares of causes"] = describe(causes, shares)
    return _split(rates, shares)


def _split(rates: pd.DataFrame, causes: pd.DataFrame) -> pd.DataFrame:
    """Share out each population's rates among causes, on the age classes of both tables."""
    names, cause_of = np.unique(causes["cause"], return_inverse=True)
    starts, deaths = causes["age"].to_numpy(), floats(causes["deaths"])
    labels = {name: causes.groupby(name).indices for name in POPULATION}
    columns, parts = {name: rates[name].to_numpy() for name in rates}, []
    for own in runs(rates, POPULATION):
        part, rows = {name: values[own] for name, values in columns.items()}, None
        # A group or a sex that has no deaths of its own takes those of all.
        for name in POPULATION:
            chosen = labels[name].get(part[name][0], [])
            chosen = chosen if rows is None else np.intersect1d(rows, chosen).astype(int)
            rows = chosen if deaths[chosen].any() else rows
        rows = np.arange(len(causes)) if rows is None else rows
        ages = np.union1d(part["age"], starts[rows])
        counts = np.zeros((len(names), len(ages)))
        np.add.at(counts, (cause_of[rows], ages.searchsorted(starts[rows])), deaths[rows])
        if counts.any():
            total = part["rate"][part["age"].searchsorted(ages, side="right") - 1]
            part = {name: part[name][:1].repeat(counts.size) for name in POPULATION} | {
                "age": np.tile(ages, len(names)),
                "age_width": np.tile(np.append(np.diff(ages), np.inf), len(names)),
                "cause": names.repeat(len(ages)),
                "rate": (filled_shares(counts) * total).ravel(),
            }
        parts.append(part)
    return pd.DataFrame(concatenated(parts))


def with_infants_apart(rates: pd.DataFrame) -> pd.DataFrame:
    """Split a class such as 0-4 into single ages, so that as many survive it as in the life table.

    At one rate throughout, those who die in it would live too long, and too few would survive.
    """
    widths = rates.loc[rates["age"] == 0, "age_width"].unique()
    for width in (int(each) for each in widths if holds_infants(0, each)):
        is_wide = (rates["age"] == 0) & (rates["age_width"] == width)
        wide = rates[is_wide]
        total = np.maximum(floats(wide.groupby(POPULATION)["rate"].transform("sum")), 1e-9)
        factors = hazards_of(child_rates(total, width, "total"), 0, "total") / total[:, None]
        singles = wide.iloc[np.arange(len(wide)).repeat(width)]
        ages = np.tile(np.arange(width), len(wide))
        singles = singles.assign(age=ages, age_width=1.0, rate=singles["rate"] * factors.ravel())
        rates = pd.concat([singles, rates[~is_wide]], ignore_index=True)
    return rates


def birth_rates(fertility: FertilityTable, year: int, origins: dict[str, str]) -> pd.DataFrame:
    """The fertility of the period nearest to `year`."""
    cells = nearest_period(fertility, year)
    origins["Projected fertility"] = describe(fertility, cells)
    return cells.reset_index(drop=True)


def share_of_girls(given: float | None, births: BirthsTable | None, year: int) -> tuple[float, str]:
    """The female share of births in the ten years up to `year`, and where it came from."""
    if given is not None:
        return given, "given as an option"
    if births is None:
        return (
            DEFAULT_FEMALE_SHARE,
            f"assumed, at 105 boys for 100 girls; {Remedy('births')} estimates it",
        )
    years = births.cells["year"]
    last = years[years <= year].max() if (years <= year).any() else years.min()
    first = years[years > last - _SHARE_YEARS].min()
    share = female_share(births, years=(first, last))
    name = " and ".join(source.name for source in births.sources)
    interval = f"95% interval {share.lower:.4f} to {share.upper:.4f}"
    return share.estimate, f"{name}, {span_label(first, last)} ({interval})"


@dataclass(frozen=True, eq=False)
class Baseline:
    """The pyramid and the constant rates from which a projection starts."""

    pyramid: PopulationTable
    death_rates: pd.DataFrame
    birth_rates: pd.DataFrame
    female_share: float
