"""Summaries of mortality by which groups and years are compared."""

import warnings
from typing import Literal

import numpy as np
import pandas as pd

from lexisfit import demography
from lexisfit.demography import DataWarning, InputError, MortalityTable, Remedy
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.tables.cells import AGE, POPULATION, STRATUM, in_order, records
from lexisfit.demography.tables.frames import as_pandas
from lexisfit.demography.tables.grids import looks_cut_off, merge_classes, shared_starts
from lexisfit.demography.tables.labels import cell_label, choices

from ..inference.counts import Counts, fit_line, on_line
from ..inference.intervals import normal_quantile, weighted_count_interval

Standard = Literal["european", "world"]
_EUROPEAN = (2, 8, 11, 11, 11, 12, 12, 13, 14, 14, 14, 14, 13, 12, 11, 10, 8, 5, 3, 1.6, 0.4)
"""Eurostat (2013), per 200 people."""
_WORLD = (886, 869, 860, 847, 822, 793, 761, 715, 659, 604, 537, 455, 372, 296, 221, 152, 91, 44)
"""WHO's world standard (Ahmad et al. 2001), per 10,000, below age 90."""
_STANDARDS = {
    "european": ([0, 1, *range(5, 100, 5)], _EUROPEAN),
    "world": (range(0, 105, 5), (*_WORLD, 15, 4, 0.5)),
}


def standardised_rates(
    table: MortalityTable | pd.DataFrame,
    standard: Standard | pd.DataFrame = "european",
    *,
    level: float = 0.95,
) -> pd.DataFrame:
    """Give Σ weight · rate over the table's ages, for each period, sex, group and cause.

    The weights are the `european` standard of 2013, WHO's `world` standard, or a frame with `age`
    and `population`. Both are first merged to the classes that they share, and the weights are
    scaled to add up to 1. The `rate` is per person-year, with Fay and Feuer's (1997) limits. It is
    missing if some class has no exposure.
    """
    table = demography.mortality_table(table).with_exposure("central")
    starts, people = _standard(standard)
    cells = table.cells
    cells = merge_classes(cells, cells["age"].isin(starts) | (cells["age"] == cells["age"].min()))
    edges, below = np.append(starts, starts[-1] + 5), np.append(0, np.cumsum(people))
    first, end = (np.interp(each, edges, below) for each in (cells["age"], cells[AGE].sum(axis=1)))
    schedules = cells.groupby([*STRATUM, "cause"])
    keys, weights = schedules.ngroup(), pd.Series(end - first, cells.index)
    exposure = cells["exposure"].where(cells["exposure"] > 0)
    each = (weights / weights.groupby(keys).transform("sum") / exposure).mask(weights == 0, 0)
    parts = pd.DataFrame({"rate": each * cells["deaths"], "variance": each**2 * cells["deaths"]})
    sums = parts.groupby(keys).sum().mask(parts.isna().groupby(keys).any())
    (rate, variance), largest = floats(sums).T, floats(each.groupby(keys).max())
    _warn_of_gaps(table, cells[each.isna() | cells["deaths"].isna()])
    lower, upper = weighted_count_interval(rate, variance, largest, level)
    result = sums[["rate"]].assign(lower=lower, upper=upper)
    return in_order(result.set_axis(schedules.size().index).reset_index())


def _warn_of_gaps(table: MortalityTable, unknown: pd.DataFrame) -> None:
    messages = [
        f"There is no standardised rate where a class has no rate ({cell_label(cell)}). If it is "
        f"among the oldest, pool them with {Remedy('open_age')}; or select other {Remedy('ages')}."
        for cell in records(unknown.sort_values("age").head(1))
    ]
    cells = table.cells
    if np.isinf(cells["age_width"]).any() and looks_cut_off(cells, "exposure"):
        messages.append(
            f"The table seems to stop at age {cells['age'].max()}, whose rate gets the weight of "
            f"all older ages. If it does, give "
            f"{Remedy('last_age_closed', True, 'read_mortality')}."
        )
    for message in messages:
        warnings.warn(f"{table.name}: {message}", DataWarning, stacklevel=3)


def improvement_rates(table: MortalityTable | pd.DataFrame, *, level: float = 0.95) -> pd.DataFrame:
    """Give the average yearly fall in the all-cause death rate, for each sex, group and age class.

    Returns:
        The `improvement`, 1 − exp(slope) from a Poisson regression on all the years, with limits
        that allow for overdispersion; and `end_to_end`, 1 − (last rate / first rate)^(1 / years).
        Each is missing where there are too few deaths.
    """
    table = demography.mortality_table(table).all_causes().with_exposure("central")
    if len(table.periods) < 2:
        raise InputError(f"{table.name}: improvement needs two periods or more. Give more years.")
    cells = merge_classes(table.cells, shared_starts(table.cells, POPULATION))
    cells = cells[(cells["exposure"] > 0) & cells["deaths"].notna()]
    times, columns = np.unique(cells["year"] + cells["year_width"] / 2, return_inverse=True)
    times = times - times[:1]
    cells = cells.assign(rate=cells["deaths"] / cells["exposure"], time=times[columns])
    classes = cells.groupby([*POPULATION, *AGE])
    deaths, exposure = matrices = np.zeros((2, classes.ngroups, len(times)))
    matrices[:, classes.ngroup(), columns] = floats(cells[["deaths", "exposure"]]).T
    counts, is_seen = Counts(deaths, exposure, "log"), exposure > 0
    lines, covariance = fit_line(counts, times)
    scatter = counts.pearson(on_line(lines, times)) / np.maximum(is_seen.sum(axis=1) - 2, 1)
    margin = normal_quantile(level) * np.sqrt(covariance[:, 1, 1] * np.maximum(scatter, 1))
    first, last = classes[["rate", "time"]].first(), classes[["rate", "time"]].last()
    years = (last["time"] - first["time"]).where((first["rate"] > 0) & (last["rate"] > 0))
    change = np.exp(np.log((last["rate"] / first["rate"]).where(years > 0)) / years)
    result = pd.DataFrame(
        {
            "improvement": -np.expm1(lines[:, 1]),
            "lower": -np.expm1(lines[:, 1] + margin),
            "upper": -np.expm1(lines[:, 1] - margin),
            "end_to_end": 1 - change,
        }
    )
    return in_order(result.reset_index())


def _standard(standard: Standard | pd.DataFrame) -> tuple[Array, Array]:
    """The first age of each class, and its people. The last class is open."""
    standard = as_pandas(standard)
    if isinstance(standard, pd.DataFrame):
        pyramid = demography.population_table(standard.assign(year=standard.get("year", 2000)))
        if len(pyramid.years) > 1:
            raise InputError("The standard population has several years. Give one.")
        cells = pyramid.pool("sex", "group").cells
        return floats(cells["age"]), floats(cells["population"])
    if standard not in _STANDARDS:
        raise InputError(f"Unknown standard {standard!r}. {choices(standard, _STANDARDS)}")
    return floats(_STANDARDS[standard][0]), floats(_STANDARDS[standard][1])
