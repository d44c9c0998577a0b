"""Deaths above those that the trend of earlier years would have brought."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from lexisfit import demography
from lexisfit.demography import InputError, MortalityTable, Remedy
from lexisfit.demography.arrays import Array, Indices, Mask, floats, tail_probability
from lexisfit.demography.tables.cells import PERIOD, POPULATION, records
from lexisfit.demography.tables.grids import merge_classes, shared_starts
from lexisfit.demography.tables.labels import cell_label, counted, period_label, span_label

from ..inference.cells import without_missing
from ..inference.counts import Counts, fit_line
from ..inference.failures import for_each_population
from .axes import arranged, axis_columns, summed

_FEWEST_PERIODS = 4
_BAND_YEARS, _BAND_DEATHS = 10, 200
"""Ages share a trend until they span this many years and have this many deaths in the baseline."""


def excess_deaths(
    table: MortalityTable | pd.DataFrame,
    start: int,
    by: str | Sequence[str] = ("year", "sex"),
    *,
    baseline: int = 10,
    level: float = 0.95,
) -> pd.DataFrame:
    """Compare the deaths from `start` on with those expected on the trend of the years before.

    In each population, log m = level[age] + slope[band of ages] · year is fitted to the baseline
    and carried on, so growth and ageing are allowed for. The limits are those of a prediction. They
    take in chance, the error in the trend, and how much the baseline's own totals strayed from it.

    Args:
        table: Deaths and exposure, for the baseline and the years after it.
        start: The first year to compare.
        by: Some of `year`, `sex`, `age` and `group`; none for one total.
        baseline: The number of years before `start` that set the trend.
        level: The confidence level.

    Returns:
        `actual`, `expected`, their difference `excess` with its limits `lower` and `upper`, and
        `relative`, the excess as a fraction of the deaths expected.
    """
    keys = axis_columns(by, ("year", "sex", "age", "group"))
    table = demography.mortality_table(table).all_causes().with_exposure("central")
    earlier = [year for year, width in table.periods if start - baseline <= year <= start - width]
    if len(earlier) < _FEWEST_PERIODS or table.periods[-1][0] < start:
        raise InputError(
            f"{table.name}: excess deaths need a year from {start} on, and {_FEWEST_PERIODS} "
            f"periods or more in the {counted(baseline, 'year')} before it. The table covers "
            f"{table.year_range}: change {Remedy('start')} or {Remedy('baseline')}."
        )
    table = table.select(years=[*earlier, *(year for year, _ in table.periods if year >= start)])
    starts = shared_starts(table.cells, POPULATION)
    table = without_missing(replace(table, cells=merge_classes(table.cells, starts)))
    later = [period for period in table.periods if period[0] >= start]
    outcomes = for_each_population(partial(_expected, start, later), table, "excess")
    cells = pd.concat(outcomes.results)

    # The same sums in the baseline show how far such a total strays from its trend.
    others, values = [name for name in keys if name not in PERIOD], ["deaths", "expected"]
    yearly = summed(cells.assign(whole=0), [*PERIOD, "whole", *others], values)
    yearly["timed"] = yearly["expected"] * (yearly["year"] + yearly["year_width"] / 2 - start)
    is_past = yearly["year"] < start
    past = _baseline(yearly[is_past & (yearly["expected"] > 0)], ["whole", *others])
    sums = summed(yearly[~is_past], [*keys, "whole"], [*values, "timed"]).merge(past)
    sums = sums[sums["expected"] > 0]
    distance = sums["timed"] / sums["expected"] - sums["centre"]
    of_trend = sums["expected"] ** 2 * (1 / sums["total"] + distance**2 / sums["spread"])
    variance = sums["dispersion"] * (sums["expected"] + of_trend)
    margin = stdtrit(sums["freedom"], 1 - tail_probability(level)) * np.sqrt(variance)
    excess = sums["deaths"] - sums["expected"]
    result = sums[keys].assign(
        actual=sums["deaths"],
        expected=sums["expected"],
        excess=excess,
        lower=excess - margin,
        upper=np.minimum(excess + margin, sums["deaths"]),
        relative=excess / sums["expected"],
    )
    return arranged(result)


def _expected(start: int, later: list[tuple[int, int]], table: MortalityTable) -> pd.DataFrame:
    """One population's cells, with the deaths `expected` on its trend."""
    for period in sorted(set(later) - set(table.periods))[:1]:
        raise InputError(
            f"{table.name}: a population has no rows for {period_label(*period)}, which others "
            f"have. Add them, or select {Remedy('years')}."
        )
    cells = table.cells
    ages, age_of = np.unique(cells["age"], return_inverse=True)
    times, time_of = np.unique(cells["year"] + cells["year_width"] / 2, return_inverse=True)
    deaths, exposure = counts = np.zeros((2, len(ages), len(times)))
    counts[:, age_of, time_of] = floats(cells[["deaths", "exposure"]]).T
    is_past, times = times < start, times - start
    is_new = (exposure[:, is_past].sum(axis=1)[age_of] == 0) & (cells["exposure"] > 0)
    for cell in records(cells[is_new].head(1)):
        raise InputError(
            f"{table.name}: the baseline has no counts to set a rate for {cell_label(cell)}. "
            f"Pool with {Remedy('age_width')} or {Remedy('open_age')}, or select {Remedy('ages')}."
        )
    bands = _bands(floats(ages), deaths[:, is_past].sum(axis=1))
    rates = _trend(deaths, exposure, times, is_past, bands)
    if np.isnan(rates).any():
        years = span_label(cells["year"].min(), start - 1)
        raise InputError(
            f"{table.name}: {counted(deaths[:, is_past].sum(), 'death')} in {years} cannot set a "
            f"trend. Merge groups, or lengthen {Remedy('baseline')}."
        )
    return cells.assign(expected=(rates * exposure)[age_of, time_of])


def _bands(ages: Array, deaths: Array) -> Indices:
    """Number the bands, from the oldest. The youngest ages left over join the band above them."""
    bands, number, top, total = np.zeros(len(ages), dtype=np.intp), 0, ages[-1] + 1, 0.0
    for row in range(len(ages) - 1, -1, -1):
        bands[row], total = number, total + deaths[row]
        if top - ages[row] >= _BAND_YEARS and total >= _BAND_DEATHS:
            number, top, total = number + 1, ages[row], 0.0
    return np.minimum(bands, max(number - 1, 0))


def _trend(deaths: Array, exposure: Array, times: Array, is_past: Mask, bands: Indices) -> Array:
    """Maximise the Poisson likelihood of the baseline, by turns in the levels and the slopes."""
    members = floats(bands == np.arange(bands.max() + 1)[:, None])
    deaths, exposure, slopes = deaths * is_past, exposure * is_past, np.zeros(len(members))
    for _ in range(100):
        growth = np.exp(slopes[bands, None] * times)
        levels = deaths.sum(axis=1) / np.maximum((exposure * growth).sum(axis=1), 1e-300)
        totals = Counts(members @ deaths, members @ (levels[:, None] * exposure), "log")
        before, slopes = slopes, fit_line(totals, times)[0][:, 1]
        if not abs(slopes - before).max() > 1e-9:
            break
    return floats(levels[:, None] * np.exp(slopes[bands, None] * times))


def _baseline(past: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """For each series of totals: what a weighted line through it needs for its prediction error."""
    past = past.assign(
        squared=past["timed"] ** 2 / past["expected"],
        pearson=(past["deaths"] - past["expected"]) ** 2 / past["expected"],
        freedom=1,
    )
    sums = past.groupby(keys)[["expected", "timed", "squared", "pearson", "freedom"]].sum()
    freedom = (sums["freedom"] - 2).where(sums["freedom"] > 2)
    columns = {
        "total": sums["expected"],
        "centre": sums["timed"] / sums["expected"],
        "spread": sums["squared"] - sums["timed"] ** 2 / sums["expected"],
        "dispersion": (sums["pearson"] / freedom).clip(lower=1),
        "freedom": freedom,
    }
    return pd.DataFrame(columns).reset_index()
