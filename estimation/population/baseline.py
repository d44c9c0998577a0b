"""Choose the pyramid and the rates from which a calibrated projection starts."""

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
from lexisfit.demography.arrays import floats
from lexisfit.demography.life_tables.period import WithinClass
from lexisfit.demography.population.model import DEFAULT_FEMALE_SHARE, Key
from lexisfit.demography.tables.base import Table
from lexisfit.demography.tables.cells import AGE, POPULATION
from lexisfit.demography.tables.labels import ALL, period_label, span_label

from ..rates.crude import female_share
from ..rates.life_tables import OpenRule, life_tables
from .observed import History, covered_years, rows_of

_SHARE_YEARS = 10
"""The share of girls hardly changes, so several years are pooled to steady it."""


def latest_year(table: Table, keys: list[Key], *, until: float = np.inf) -> int:
    """The last year up to `until` that a table covers for all `keys`, or else its first."""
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
    keys = [(group, sex) for group, sex in table.cells[POPULATION].drop_duplicates().to_numpy()]
    return table.select(years=latest_year(table, keys, until=year)).cells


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
    tables = life_tables(latest, ax=ax, open_rule=open_rule)
    rates = latest.cells[[*POPULATION, "age"]].assign(
        age_width=tables["age_width"], cause=ALL, rate=tables["mx"]
    )
    if causes is None:
        return rates
    shares = nearest_period(causes, year)
    origins["Projected shares of causes"] = describe(causes, shares)
    split = [_split(rows_of(rates, key), shares, key) for key in history.keys]
    return pd.concat(split, ignore_index=True)


def _split(rates: pd.DataFrame, causes: pd.DataFrame, key: Key) -> pd.DataFrame:
    """Share out rates among causes, on the age classes of both tables together."""
    for column, label in zip(POPULATION, key, strict=True):
        if causes.loc[causes[column] == label, "deaths"].any():
            causes = causes[causes[column] == label]
    deaths = causes.groupby(["age", "cause"])["deaths"].sum().unstack(fill_value=0)
    deaths = deaths[deaths.sum(axis=1) > 0]
    if deaths.empty:
        return rates
    ages = np.union1d(rates["age"], causes["age"])
    shares = deaths.div(deaths.sum(axis=1), axis="index").reindex(ages).ffill().bfill()
    total = rates.set_index("age")["rate"].reindex(ages).ffill()
    split = (
        shares.mul(total, axis="index")
        .rename_axis("age")
        .melt(ignore_index=False, value_name="rate")
    )
    widths = pd.Series(np.append(np.diff(floats(ages)), np.inf), ages)
    split = split.assign(group=key[0], sex=key[1], age_width=widths[split.index].to_numpy())
    return split.reset_index()[[*POPULATION, *AGE, "cause", "rate"]]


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
