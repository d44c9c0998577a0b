"""Net migration, as the change between two pyramids that deaths do not explain."""

import warnings
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import exprel

from lexisfit import demography
from lexisfit.demography import (
    DataWarning,
    FertilityTable,
    InputError,
    MortalityTable,
    PopulationTable,
    project,
)
from lexisfit.demography.arrays import Array, Indices, floats
from lexisfit.demography.population.age_grid import class_rows
from lexisfit.demography.population.model import DEFAULT_FEMALE_SHARE
from lexisfit.demography.tables.cells import AGE, POPULATION, Span, bounds, tidy

from .observed import History, fertility_for, require_fertility

DEFAULT_YEARS = 5
_CLOSING_ROUNDS = 2


def net_migration(
    mortality: MortalityTable | pd.DataFrame,
    population: PopulationTable | pd.DataFrame,
    *,
    years: Span | None = None,
    fertility: FertilityTable | pd.DataFrame | None = None,
    female_share: float = DEFAULT_FEMALE_SHARE,
) -> pd.DataFrame:
    """Estimate the mean yearly net migration by age during `years`, by default the last five.

    A cohort's residual is its size in the later pyramid less the survivors of the earlier one.
    It is corrected for the migrants who died in between, and shared among the ages that the
    cohort passed through. Errors in the pyramids end up in it too.

    With `fertility`, those born between the pyramids have a residual as well, and the result closes
    the balancing equation. Without it, the older children stand for them.

    Returns:
        For each sex, group and age class: `net` people a year; its positive part, the flow
        `immigration`; and its negative part per person-year, `emigration_rate` (Arnold,
        Boumezoued, Labit Hardy and El Karoui 2015, section 4.4).
    """
    history = History.of(mortality, population).comparable()
    span = history.spans(DEFAULT_YEARS) if years is None else migration_span(years)
    if span is None:
        raise InputError(
            f"{history.population.name}: migration needs two pyramids, with death rates for the "
            "years between them. Add a year."
        )
    if fertility is not None:
        fertility = fertility_for(demography.fertility_table(fertility), history.population.groups)
        require_fertility(fertility, *span)
    return tidy(residual_migration(history, *span, fertility, female_share))


def migration_span(years: Span) -> tuple[int, int]:
    """The dates of the pyramids before and after these calendar years."""
    first, last = bounds(years)
    return first, int(last) + 1


def residual_migration(
    history: History, start: int, end: int, fertility: FertilityTable | None, female_share: float
) -> pd.DataFrame:
    """Estimate the migration between 1 January of `start` and of `end`."""
    classes = history.pyramid(end).cells[[*POPULATION, *AGE]]
    widest = classes["age_width"].replace(np.inf, 1).max()
    dates = [start, end]
    if widest == 1:
        dates[1:1] = [year for year in history.population.years if start < year < end]
    elif (end - start) % widest:
        warnings.warn(
            f"The pyramids of {start} and {end} are not a whole number of {widest:g}-year age "
            "classes apart, so migration by age is rough. Use single ages, or other years.",
            DataWarning,
            stacklevel=3,
        )
    flows = sum(_between(history, *pair) for pair in pairwise(dates)) / floats(end - start)
    net, exposure = (class_totals(values, classes) for values in flows)
    if fertility is None or history.ages[0] > 0 or history.population.sexes == ["male"]:
        return _as_flows(classes, net, exposure)
    # The newborn's residual depends on the others' migration, which brings mothers and infants.
    for _ in range(_CLOSING_ROUNDS):
        options: dict[str, Any] = {"fertility": fertility, "female_share": female_share}
        options["migration"] = _as_flows(classes, net, exposure)
        missing = sum(_unexplained(history, *pair, options) for pair in pairwise(dates))
        net = net + class_totals(floats(missing), classes) / (end - start)
    return _as_flows(classes, net, exposure)


def _as_flows(classes: pd.DataFrame, net: Array, exposure: Array) -> pd.DataFrame:
    leaving = np.divide(-net, exposure, out=np.zeros_like(net), where=(net < 0) & (exposure > 0))
    return classes.assign(net=net, immigration=np.maximum(net, 0), emigration_rate=leaving)


def _unexplained(history: History, start: int, end: int, options: dict[str, Any]) -> Array:
    """The people whom a projection still lacks, placed at the ages that the newborn passed."""
    history, gap = history.until(start, end), end - start
    projected = project(history.model(start, end, **options), horizon=gap, step=0.5).counts[-1]
    classes = history.pyramid(end).cells
    missing = (classes["population"] - class_totals(projected, classes)).where(
        classes[AGE].sum(axis=1) <= history.ages[1], 0
    )
    years_lived = np.maximum(gap - 0.5 - np.arange(projected.shape[-1]), 0)
    by_population = missing.groupby([classes[name] for name in POPULATION]).sum()
    return np.outer(by_population, years_lived / years_lived.sum())


def class_totals(by_age: Array, classes: pd.DataFrame) -> Array:
    """Add up counts by population and year of age into the classes of a whole pyramid.

    Counts by group, sex and age may have an axis of replicates before those, which is kept.
    """
    rows = _class_of(classes, by_age.shape[-1]).ravel()
    totals = [np.bincount(rows, each)[: len(classes)] for each in by_age.reshape(-1, len(rows))]
    return floats(totals).reshape(*by_age.shape[:-3], -1)


def _class_of(classes: pd.DataFrame, size: int) -> Indices:
    """The row that holds each population and year of age; one past the last if there is none."""
    groups, sexes = (sorted(classes[name].unique()) for name in POPULATION)
    return class_rows(classes, groups, sexes, size).reshape(-1, size)


def _between(history: History, start: int, end: int) -> Array:
    """Net migrants and person-years between two pyramids, by population and year of age."""
    history = history.until(start, end)
    gap, count = end - start, len(history.keys)
    counts = project(history.model(start, end), horizon=gap).counts.reshape(gap + 1, count, -1)
    before, survivors = counts[0], counts[-1]
    after = project(history.model(end, end), horizon=0).counts.reshape(count, -1)
    # A cohort spends half a year at its first and last ages, and a year at each one between.
    path = np.convolve(np.ones(gap), [0.5, 0.5]) / gap
    youngest, oldest = history.ages

    classes = history.pyramid(end).cells
    is_known = (classes["age"] >= youngest + gap) & (classes[AGE].sum(axis=1) <= oldest)
    weights, class_of = survivors + after, _class_of(classes, after.shape[1])
    change, total = (class_totals(values, classes) for values in (after - survivors, weights))
    per_person = np.where(is_known, change / np.where(total, total, 1), 0)
    migrants = _migrants(np.append(per_person, 0)[class_of] * weights, counts)
    # Each age takes its part of the cohorts that passed through it.
    passed = np.pad([migrants, np.append(is_known, 0)[class_of]], [(0, 0), (0, 0), (0, gap)])
    flows, coverage = sliding_window_view(passed, gap + 1, axis=-1) @ path
    # Cohorts born between the pyramids have no residual, so the others stand for them.
    coverage[:, youngest + gap :] = np.ceil(coverage[:, youngest + gap :] - 1e-9)
    net = np.divide(flows, coverage, out=np.zeros_like(flows), where=coverage > 0)
    return np.array([net, gap * (before + after) / 2])


def _migrants(residual: Array, counts: Array) -> Array:
    """The moves behind each cohort's residual, some of whose movers would have died by the end.

    With S the survival from the move to the end, a steady flow of immigrants is the residual
    over the mean of S. Emigrants leave in proportion to the cohort's size, so they are the
    residual times the mean of 1/S. `counts` is the closed population, with years first.
    """
    gap = len(counts) - 1
    cohorts = np.array([np.roll(ages, gap - year, axis=-1) for year, ages in enumerate(counts)])
    known = (cohorts > 0).all(axis=0)
    sign = np.where(residual[known] > 0, 1, -1)
    logarithms = sign * np.minimum(np.log(cohorts[-1, known] / cohorts[:, known]), 0)
    mean = (np.exp(logarithms[:-1]) * exprel(np.diff(logarithms, axis=0))).mean(axis=0)
    migrants = residual.copy()
    migrants[known] /= mean**sign
    return migrants
