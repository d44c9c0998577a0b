"""Exposure from the populations on 1 January, allowing for when in the year each cohort was born.

By version 6 of HMD's Methods Protocol, with b and v the mean and the variance of the time of birth,

    E(x, t) = (1 − b) · P(x, t + 1) + ((1 − b) / 2 − v / (2 (1 − b))) · D_lower     for cohort t − x
            + b · P(x, t) − (b / 2 − v / (2 b)) · D_upper                          for cohort t − x
            − 1
"""

import calendar
from dataclasses import replace

import numpy as np
import pandas as pd

from lexisfit import demography
from lexisfit.demography import InputError, MonthlyBirths, MortalityTable, PopulationTable, Remedy
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.life_tables.period import infant_years_lived
from lexisfit.demography.tables.cells import CELL, POPULATION, records
from lexisfit.demography.tables.labels import ALL, cell_label, listing, span_label
from lexisfit.demography.tables.ledger import BIRTHS_ALLOWED_FOR, FROM_MID_YEAR

from ..inference.cells import is_single

_EVEN = 1 / 2, 1 / 12


def correct_exposure(
    table: MortalityTable | pd.DataFrame,
    population: PopulationTable | pd.DataFrame,
    births: MonthlyBirths | pd.DataFrame,
) -> MortalityTable:
    """Give the table with its exposure rebuilt from pyramids and births by month.

    Ages and years must be single. A cohort with no monthly births is taken as born evenly. Deaths
    are shared between the two cohorts of a cell as their person-years are, and in infancy by the
    rule for a0. A table whose exposure allows for the months already is refused.
    """
    table = demography.mortality_table(table).with_exposure("central")
    population, births = demography.population_table(population), demography.monthly_births(births)
    for entry in table.ledger:
        if BIRTHS_ALLOWED_FOR in entry.reason:
            raise InputError(f"{entry} Use it as it is, or give the pyramids in its place.")
    if any(FROM_MID_YEAR in entry.reason for entry in population.ledger):
        raise InputError(
            f"{population.name}: these are mid-year populations, which mix two cohorts at each "
            "age. Give populations counted on 1 January."
        )
    cells, moments = _with_pyramids(table, population), birth_moments(births)
    cohorts = cells["year"] - cells["age"]
    if not cohorts.isin(moments.index).any():
        raise InputError(
            f"The monthly births cover {span_label(moments.index.min(), moments.index.max())}, and "
            f"{table.name} has none of those cohorts. Give births for the years of birth."
        )
    corrected = _exposure(cells, moments)
    _refuse_if_corrected(
        table.name, floats(cells["exposure"]), corrected, _exposure(cells, moments[:0])
    )
    new = table.cells.drop(columns="exposure").merge(cells[CELL].assign(exposure=corrected))
    reason = f"The exposure is rebuilt from {population.name}, and so {BIRTHS_ALLOWED_FOR}."
    result = table.changed(new, "converted", len(cells), reason)
    unknown = np.unique(cohorts[~cohorts.isin(moments.index)])
    reason = (
        f"Cohorts with no births by month are taken as born evenly: {listing(unknown, most=3)}."
    )
    result = result.changed(new, "assumed", cohorts.isin(unknown).sum(), reason)
    sources = tuple(dict.fromkeys((*table.sources, *population.sources, *births.sources)))
    return replace(
        result, sources=sources, ledger=tuple(dict.fromkeys(result.ledger + births.ledger))
    )


def birth_moments(births: MonthlyBirths) -> pd.DataFrame:
    """The `mean` and the `variance` of the time of birth in each year, in fractions of it."""
    rows = {}
    for year, counts in births.cells.groupby("year")["births"]:
        days = [calendar.monthrange(int(str(year)), month)[1] for month in range(1, 13)]
        edges, shares = np.append(0, np.cumsum(days)) / sum(days), floats(counts) / counts.sum()
        start, end = edges[:-1], edges[1:]
        mean = shares @ (start + end) / 2
        rows[year] = mean, shares @ (start**2 + start * end + end**2) / 3 - mean**2
    return pd.DataFrame.from_dict(rows, orient="index", columns=["mean", "variance"])


def _with_pyramids(table: MortalityTable, population: PopulationTable) -> pd.DataFrame:
    """The all-cause cells, with the people at the `start` and at the `end` of each one's year."""
    cells = table.all_causes().cells.copy()
    if not is_single(cells):
        raise InputError(f"{table.name}: cohorts can be told apart only by single ages and years.")
    population = population.pool("sex") if table.sexes == ["total"] else population
    population = population.pool("group") if table.groups == [ALL] else population
    if np.isinf(cells["age_width"]).any() and cells["age"].max() < population.cells["age"].max():
        population = population.with_open_age(cells["age"].max())
    closing = population
    for year in population.changes:
        closing = closing.closing(year)
    keys = ["year", *POPULATION, "age", "age_width"]
    for name, pyramids, lag in (("start", population, 0), ("end", closing, 1)):
        people = pyramids.cells.assign(year=pyramids.cells["year"] - lag)
        cells[name] = cells[keys].merge(people, how="left")["population"]
        for cell in records(cells[cells[name].isna()].head(1)):
            raise InputError(
                f"{population.name} has no such class at the {name} of the year "
                f"({cell_label(cell)}). Select other {Remedy('years')}, or pool the oldest ages "
                f"with {Remedy('open_age')}."
            )
    return cells


def _exposure(cells: pd.DataFrame, moments: pd.DataFrame) -> Array:
    cohorts = cells["year"] - cells["age"]
    (new_mean, new_variance), (old_mean, old_variance) = (
        floats(moments.reindex(each).fillna(dict(zip(moments, _EVEN, strict=True)))).T
        for each in (cohorts, cohorts - 1)
    )
    start, end, deaths = (
        floats(cells["start"]),
        floats(cells["end"]),
        np.nan_to_num(floats(cells["deaths"])),
    )
    lower, upper = (1 - new_mean) * end, old_mean * start
    share = np.where(lower + upper > 0, lower / np.maximum(lower + upper, 1e-300), 1)
    infants = 1 - infant_years_lived(deaths / np.maximum(lower + upper, 1), "total")
    share = np.where(cells["age"] == 0, infants, share)
    gained = ((1 - new_mean) - new_variance / (1 - new_mean)) / 2 * share * deaths
    lost = np.minimum((old_mean - old_variance / old_mean) / 2 * (1 - share) * deaths, upper * 0.99)
    # Of the open group, only the cohort that enters it is at risk for less than the whole year.
    entering = floats(cells["start"].shift().where(cells["age"].diff() == 1, 0))
    oldest = np.maximum((start + end) / 2 + (1 / 2 - new_mean) * entering, deaths / 3)
    return floats(np.where(np.isinf(cells["age_width"]), oldest, lower + gained + upper - lost))


def _refuse_if_corrected(name: str, given: Array, corrected: Array, even: Array) -> None:
    """A file keeps no ledger, so see whether its exposure follows the corrections already."""
    corrections = corrected - even
    known = np.isfinite(given)
    size = corrections[known] @ corrections[known]
    explained = (given - even)[known] @ corrections[known]
    if (
        size > 0
        and 0.7 < explained / size < 1.3
        and explained**2 > size * ((given - even)[known] ** 2).sum() / 2
    ):
        raise InputError(
            f"{name}: the exposure follows the months of birth already, and needs no second "
            "correction. Use it as it is."
        )
