"""Gompertz's law over time: the limit age, and the compensation law (Boumezoued 2016, 1.1.1)."""

import warnings
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, get_args

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import stdtrit

from lexisfit import demography
from lexisfit.demography import DataWarning, InputError, MortalityTable, Remedy
from lexisfit.demography.arrays import Array, floats, tail_probability
from lexisfit.demography.tables.cells import STRATUM, tidy
from lexisfit.demography.tables.labels import Cell, cell_label, choices

from ..inference.cells import ADULT_AGE, middle_ages
from ..inference.counts import Counts, fit_line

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


class _Line(NamedTuple):
    stratum: Cell
    line: Array
    covariance: Array
    """That which chance in the deaths alone would cause."""
    dispersion: float
    freedom: int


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
    table, rows = demography.mortality_table(table), []
    if table.cells["age"].min() < ADULT_AGE:
        message = (
            f"Below age {ADULT_AGE}, log q is not straight. Fit adults, as with "
            f"{Remedy('ages', (50, 89))}."
        )
        warnings.warn(message, DataWarning, stacklevel=2)
    for stratum, line, covariance, dispersion, freedom in _lines(table, method):
        critical = stdtrit(freedom, 1 - tail_probability(level)) ** 2 * max(dispersion, 1)
        # The ages at which intercept + slope · age does not differ significantly from 0.
        (constant, cross), (_, square) = np.outer(line, line) - critical * covariance
        reach = np.sqrt(max(cross**2 - constant * square, 0))
        is_rising = line[1] > 0 and square > 0
        ages = (
            [-line[0] / line[1], *((-cross + floats([-reach, reach])) / square)]
            if is_rising
            else [np.nan] * 3
        )
        names = ["intercept", "slope", "limit_age", "lower", "upper"]
        rows.append(dict(zip([*stratum, *names], [*stratum.values(), *line, *ages], strict=True)))
    return tidy(pd.DataFrame(rows))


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
    lines, noise = (
        floats([each.line for each in found]),
        floats([each.covariance for each in found]),
    )
    count = len(lines)
    if count < 4:
        raise InputError("The compensation law needs four years or groups, or more. Select more.")

    def meeting_age(kept: NDArray[np.intp]) -> float:
        spread = np.cov(lines[kept].T) - noise[kept].mean(axis=0)
        return float(-spread[0, 1] / spread[1, 1]) if spread[1, 1] > 0 else np.nan

    age = meeting_age(np.arange(count))
    others = floats([meeting_age(np.delete(np.arange(count), row)) for row in range(count)])
    if np.isnan([age, *others]).any():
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


def _lines(table: MortalityTable | pd.DataFrame, method: Regression) -> list[_Line]:
    if method not in get_args(Regression):
        raise InputError(f"Unknown method {method!r}. {choices(method, get_args(Regression))}")
    table = demography.mortality_table(table).all_causes().observed()
    closed = np.isfinite(table.cells["age_width"])
    table = replace(table, cells=table.cells[closed]).with_exposure("initial")
    results = []
    for stratum, cells in table.schedules(STRATUM):
        cells = cells[cells["exposure"] > 0]
        place = f"{table.name} ({cell_label(stratum)})"
        counts, ages = (
            Counts(floats(cells["deaths"]), floats(cells["exposure"]), "log"),
            middle_ages(cells) - 0.5,
        )
        design, is_plain = np.column_stack([np.ones_like(ages), ages]), method == "least-squares"
        if is_plain and not counts.deaths.all():
            raise InputError(
                f"{place}: there are no deaths at age {ages[counts.deaths == 0][0]:.0f}, so log q "
                f"is infinite. Use {Remedy('method', 'likelihood')}, or change {Remedy('ages')}."
            )
        line = np.linalg.pinv(design) @ counts.crude(0) if is_plain else fit_line(counts, ages)[0]
        if len(ages) < 3 or np.isnan(line).any():
            raise InputError(
                f"{place}: a line needs deaths in three age classes. Widen {Remedy('ages')}."
            )
        expected = counts.expected(design @ line)
        # The binomial variance of log q, which is kept positive where the line passes q = 1.
        variances = np.maximum(1 - expected / counts.exposure, 0.05) / expected
        weighted = design.T * (1 if is_plain else expected)
        influence = np.linalg.solve(weighted @ design, weighted)
        misfit = counts.crude(0) - design @ line if is_plain else counts.deaths / expected - 1
        dispersion = float((misfit**2 / variances).sum() / (len(ages) - 2))
        results.append(
            _Line(stratum, line, influence * variances @ influence.T, dispersion, len(ages) - 2)
        )
    if not results:
        raise InputError(
            f"{table.name}: only the open age group is selected. Widen {Remedy('ages')}."
        )
    return results
