"""Summaries of mortality by which groups and years are compared."""

import warnings
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from lexisfit import demography
from lexisfit.demography import DataWarning, InputError, MortalityTable, Remedy
from lexisfit.demography.arrays import Array, floats, tail_probability
from lexisfit.demography.tables.cells import AGE, POPULATION, STRATUM, in_order, records
from lexisfit.demography.tables.grids import looks_cut_off, merge_classes, shared_starts
from lexisfit.demography.tables.labels import cell_label, choices

from ..inference.counts import Counts, fit_line
from ..inference.intervals import normal_quantile

Standard = Literal["european", "world"]
_STANDARDS = {
    # Eurostat (2013), per 200 people.
    "european": (
        [0, 1, *range(5, 100, 5)],
        [2, 8, 11, 11, 11, 12, 12, 13, 14, 14, 14, 14, 13, 12, 11, 10, 8, 5, 3, 1.6, 0.4],
    ),
    # WHO's world standard (Ahmad et al. 2001), per 10,000.
    "world": (
        list(range(0, 105, 5)),
        [
            886,
            869,
            860,
            847,
            822,
            793,
            761,
            715,
            659,
            604,
            537,
            455,
            372,
            296,
            221,
            152,
            91,
            44,
            15,
            4,
            0.5,
        ],
    ),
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
    cells, tail = table.cells, tail_probability(level)
    cells = merge_classes(cells, cells["age"].isin(starts) | (cells["age"] == cells["age"].min()))
    edges, below = np.append(starts, starts[-1] + 5), np.append(0, np.cumsum(people))
    first, end = (np.interp(each, edges, below) for each in (cells["age"], cells[AGE].sum(axis=1)))
    keys = [cells[name] for name in (*STRATUM, "cause")]
    weights = pd.Series(end - first, cells.index)
    each = (
        weights
        / weights.groupby(keys).transform("sum")
        / cells["exposure"].where(cells["exposure"] > 0)
    )
    each = each.mask(weights == 0, 0)
    parts = pd.DataFrame({"rate": each * cells["deaths"], "variance": each**2 * cells["deaths"]})
    sums = parts.groupby(keys).sum().mask(parts.isna().groupby(keys).any())
    rate, variance, largest = (
        floats(sums["rate"]),
        floats(sums["variance"]),
        floats(each.groupby(keys).max()),
    )

    def quantile(mean: Array, spread: Array, share: float) -> Array:
        with np.errstate(invalid="ignore", divide="ignore"):
            return floats(
                np.where(mean == 0, 0, gammaincinv(mean**2 / spread, share) * spread / mean)
            )

    _warn_of_gaps(table, cells[each.isna() | cells["deaths"].isna()])
    upper = quantile(rate + largest, variance + largest**2, 1 - tail)
    result = sums[["rate"]].assign(lower=quantile(rate, variance, tail), upper=upper)
    return in_order(result.reset_index())


def _warn_of_gaps(table: MortalityTable, unknown: pd.DataFrame) -> None:
    messages = [
        f"There is no standardised rate where a class has no rate ({cell_label(cell)}). Pool the "
        f"oldest with {Remedy('open_age')}, or select other {Remedy('ages')}."
        for cell in records(unknown.sort_values("age").head(1))
    ]
    cells = table.cells
    if np.isinf(cells["age_width"]).any() and looks_cut_off(cells, "exposure"):
        messages.append(
            f"The table seems to stop at age {cells['age'].max()}, whose rate gets the weight of "
            f"all older ages. If it does, give {Remedy('last_age_closed', True)}."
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
    rows, names = [], [*POPULATION, *AGE, "improvement", "lower", "upper", "end_to_end"]
    for key, own in cells[(cells["exposure"] > 0) & cells["deaths"].notna()].groupby(
        [*POPULATION, *AGE]
    ):
        counts = Counts(floats(own["deaths"]), floats(own["exposure"]), "log")
        times = floats(own["year"] + own["year_width"] / 2) - own["year"].iloc[0]
        line, covariance = fit_line(counts, times)
        scatter = counts.pearson(line[0] + line[1] * times) / max(len(times) - 2, 1)
        margin = normal_quantile(level) * np.sqrt(covariance[1, 1] * max(scatter, 1))
        first, last = (counts.deaths / counts.exposure)[[0, -1]]
        plain = (
            1 - (last / first) ** (1 / np.ptp(times)) if first * last * np.ptp(times) else np.nan
        )
        rows.append([*key, *-np.expm1(line[1] + floats([0, margin, -margin])), plain])
    return in_order(pd.DataFrame(rows, columns=names))


def _standard(standard: Standard | pd.DataFrame) -> tuple[Array, Array]:
    """The first age of each class, and its people. The last class is open."""
    if isinstance(standard, pd.DataFrame):
        pyramid = demography.population_table(standard.assign(year=standard.get("year", 2000)))
        if len(pyramid.years) > 1:
            raise InputError("The standard population has several years. Give one.")
        cells = pyramid.pool("sex", "group").cells
        return floats(cells["age"]), floats(cells["population"])
    if standard not in _STANDARDS:
        raise InputError(f"Unknown standard {standard!r}. {choices(standard, _STANDARDS)}")
    return floats(_STANDARDS[standard][0]), floats(_STANDARDS[standard][1])
