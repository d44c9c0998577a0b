"""Gompertz's law over time: the limit age, and the compensation law (Boumezoued 2016, 1.1.1)."""

import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple, get_args

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from lexisfit import demography
from lexisfit.demography import DataWarning, InputError, MortalityTable, Remedy
from lexisfit.demography.arrays import Array, floats, tail_probability
from lexisfit.demography.tables.cells import named, tidy
from lexisfit.demography.tables.labels import choices
from lexisfit.demography.tables.stacks import Stack, stacks

from ..inference.cells import ADULT_AGE
from ..inference.counts import Counts, fit_line, on_line, weighted_line
from ..inference.failures import where_possible

Regression = Literal["least-squares", "likelihood"]


@dataclass(frozen=True)
class Compensation:
    """The point through which the lines of log q come nearest to passing.

    Attributes:
        age: The age of that point, which is minus the slope of the intercepts on the slopes.
        lower: Its lower limit, by the jackknife.
        upper: Its upper limit.
        probability: The chance of dying within a year at that age.
        correlation: That of intercepts and slopes, which is −1 if the lines meet exactly.
        lines: The number of lines.
    """

    age: float
    lower: float
    upper: float
    probability: float
    correlation: float
    lines: int


class _Lines(NamedTuple):
    """A line for each schedule, with the covariance that chance in the deaths alone would cause."""

    strata: pd.DataFrame
    lines: Array
    covariances: Array
    dispersions: Array
    freedoms: Array


def limit_ages(
    table: MortalityTable | pd.DataFrame,
    *,
    method: Regression = "least-squares",
    level: float = 0.95,
) -> pd.DataFrame:
    """Regress log q = intercept + slope · age for each period, sex and group.

    Age is in completed years, and q is deaths over initial exposure. The line reaches q = 1 at the
    limit age, −intercept / slope. The open age group and cells with no exposure are left out.

    Args:
        table: Deaths and exposure, at the adult ages where log q is straight.
        method: `least-squares` on the crude log q; or `likelihood`, which takes zero deaths.
        level: The confidence level. Limits are Fieller's, widened by any overdispersion.

    Returns:
        `intercept`, `slope`, `limit_age`, `lower` and `upper`; missing where mortality is not
        clearly rising with age.
    """
    table = demography.mortality_table(table)
    if table.cells["age"].min() < ADULT_AGE:
        message = (
            f"Below age {ADULT_AGE}, log q is not straight. Fit adults, as with "
            f"{Remedy('ages', (50, 89))}."
        )
        warnings.warn(message, DataWarning, stacklevel=2)
    found = _lines(table, method)
    intercept, slope = found.lines.T
    critical = stdtrit(found.freedoms, 1 - tail_probability(level)) ** 2
    noise = found.covariances.T * critical * np.maximum(found.dispersions, 1)
    # The ages at which intercept + slope · age does not differ significantly from 0.
    (constant, cross), (_, square) = found.lines.T * found.lines.T[:, None] - noise
    reach = np.sqrt(np.maximum(cross**2 - constant * square, 0))
    rising, square = np.where((slope > 0) & (square > 0), [slope, square], np.nan)
    limits = {"lower": (-cross - reach) / square, "upper": (-cross + reach) / square}
    lines = found.strata.assign(intercept=intercept, slope=slope, limit_age=-intercept / rising)
    return tidy(lines.assign(**limits))


def compensation_law(
    table: MortalityTable | pd.DataFrame,
    *,
    method: Regression = "least-squares",
    level: float = 0.95,
) -> Compensation:
    """Fit intercept = log(probability) − age · slope, across the lines of `limit_ages`.

    Chance alone would make a line's intercept fall as its slope rises, and so feign a meeting point
    within the ages fitted. The mean covariance due to chance is therefore taken out first.
    """
    found = _lines(table, method)
    lines, noise, count = found.lines, found.covariances, len(found.lines)
    if count < 4:
        raise InputError("The compensation law needs four years or groups, or more. Select more.")

    # The first row takes in every line. Each of the others leaves one out, for the jackknife.
    centred, sizes = lines - lines.mean(axis=0), np.append(count, np.full(count, count - 1))
    products, chance = centred * centred[:, 1:], noise[:, 1]
    kept_products = products.sum(axis=0) - np.vstack([[0, 0], products * count / (count - 1)])
    kept_chance = chance.sum(axis=0) - np.vstack([[0, 0], chance])
    cross, square = kept_products.T / (sizes - 1) - kept_chance.T / sizes
    ages = -cross / np.where(square > 0, square, np.nan)
    age, others = float(ages[0]), ages[1:]
    if np.isnan(ages).any():
        raise InputError(
            "The slopes of log q differ no more than chance would make them, so the lines have no "
            "meeting point. Select more years or groups, or pool years with "
            f"{Remedy('year_width')}."
        )
    margin = stdtrit(count - 1, 1 - tail_probability(level)) * others.std() * np.sqrt(count - 1)
    with np.errstate(over="ignore"):
        probability = float(np.exp(lines.mean(axis=0) @ [1, age]))
    limits = float(age - margin), float(age + margin)
    return Compensation(age, *limits, probability, float(floats(np.corrcoef(lines.T))[0, 1]), count)


def _lines(table: MortalityTable | pd.DataFrame, method: Regression) -> _Lines:
    if method not in get_args(Regression):
        raise InputError(f"Unknown method {method!r}. {choices(method, get_args(Regression))}")
    table = demography.mortality_table(table).all_causes().observed()
    closed = np.isfinite(table.cells["age_width"])
    if not closed.any():
        raise InputError(
            f"{table.name}: only the open age group is selected. Widen {Remedy('ages')}."
        )
    table = replace(table, cells=table.cells[closed]).with_exposure("initial")
    return where_possible(partial(_all_lines, method), table, "line")


def _all_lines(method: Regression, table: MortalityTable) -> _Lines:
    parts = [_stacked_lines(table.name, stack, method) for stack in stacks(table.cells)]
    strata, *arrays = zip(*parts, strict=True)
    order = pd.concat(strata).index.argsort()
    return _Lines(pd.concat(strata).iloc[order], *(np.concatenate(each)[order] for each in arrays))


def _stacked_lines(name: str, stack: Stack, method: Regression) -> _Lines:
    counts, ages = Counts(stack["deaths"], stack["exposure"], "log"), stack.ages + stack.widths / 2
    ages, used, is_plain = ages - 0.5, counts.exposure > 0, method == "least-squares"
    if is_plain and len(empty := np.argwhere(used & (counts.deaths == 0))):
        row, column = empty[0]
        raise InputError(
            f"{name} ({named(stack.strata.iloc[[row]])}): there are no deaths at age "
            f"{ages[column]:.0f}, so log q is infinite. Use {Remedy('method', 'likelihood')}, or "
            f"change {Remedy('ages')}."
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        crude = np.where(used, counts.crude(0), 0)
    lines = weighted_line(ages, floats(used), crude)[0] if is_plain else fit_line(counts, ages)[0]
    freedoms = used.sum(axis=1) - 2
    if (lacking := (freedoms < 1) | np.isnan(lines[:, 1])).any():
        raise InputError(
            f"{name} ({named(stack.strata[lacking], 3)}): a line needs deaths in three age "
            f"classes. Widen {Remedy('ages')}."
        )
    fitted = on_line(lines, ages)
    expected = np.where(used, counts.expected(fitted), 1)
    # The binomial variance of log q, which is kept positive where the line passes q = 1.
    variances = np.maximum(1 - np.exp(fitted), 0.05) / expected
    weights = floats(used if is_plain else used * expected)
    inverse = weighted_line(ages, weights, weights)[1]
    influence = inverse @ np.stack([weights, weights * ages], axis=1)
    misfit = used * (crude - fitted if is_plain else counts.deaths / expected - 1)
    covariances = influence * variances[:, None] @ influence.swapaxes(1, 2)
    dispersions = (misfit**2 / variances).sum(axis=1) / freedoms
    return _Lines(stack.strata, lines, covariances, dispersions, freedoms)
