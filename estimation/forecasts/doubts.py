"""Warn of the forecasts that the arithmetic allows but the data do not support."""

import warnings

import numpy as np

from lexisfit.demography import ConvergenceWarning, DataWarning, Remedy
from lexisfit.demography.arrays import Array
from lexisfit.demography.life_tables.valuation import Recursion
from lexisfit.demography.tables.labels import population_label

from ..inference.mortality_fit import OPEN_AGE
from ..models.result import AgePeriodCohortFit
from .paths import Rules, last_year, simulate
from .trends import CohortTrend

_LOOK_AHEAD = 20
_OLD_AGE = 70
_MOSTLY_NOISE = 0.7


def warn_of_trends(failed: int) -> None:
    """Say how many ARIMA models reached no maximum."""
    if failed:
        warnings.warn(
            f"The ARIMA model of the cohort effect did not converge in {failed:,} of its fits, "
            f"whose last values are used. Try another {Remedy('cohort_order')}.",
            ConvergenceWarning,
            stacklevel=3,
        )


def warn_of_doubts(fit: AgePeriodCohortFit, rules: Rules, trend: CohortTrend | None) -> None:
    """Warn of indexes that are mostly noise, and of a cohort effect that breaks with the past."""
    layout, who = fit._layout, population_label(fit.group, fit.sex)
    positions = layout.blocks[layout.model.period[0].index].positions
    steps = np.diff(np.eye(len(positions)), axis=0)
    steps -= steps.mean(axis=0)
    noise = np.trace(steps @ fit._covariance[np.ix_(positions, positions)] @ steps.T)
    if noise > _MOSTLY_NOISE * ((steps @ fit._estimates[positions]) ** 2).sum():
        _warn(
            f"For {who}, most of the change from year to year is chance in the deaths. The "
            "forecast takes it for real shocks, so its bands are too wide. Pool years with "
            f"{Remedy('year_width')}."
        )
    if trend is None:
        return
    sets = [fit._estimates[None]]
    (paths,) = simulate([fit], sets, [[trend]], rules, steps=_LOOK_AHEAD, paths=1, random=None)
    years, middle = (
        (layout.years[0], last_year(fit), last_year(fit) + _LOOK_AHEAD),
        len(layout.ages) // 3,
    )
    rates = np.concatenate([paths.rates(year) for year in years])
    values = Recursion.of(rates, paths.first_age, fit.sex).period()[:, middle]
    past, future = np.diff(values) / np.diff(years)
    if past > 0 > future or future > max(2 * past, 0.2):
        _warn(
            f"By the {fit.title}, the life expectancy of {who} at age {paths.first_age + middle} "
            f"changed by {past:+.2f} a year until {years[1]}, yet changes by {future:+.2f} a year "
            "afterwards. The cohort effect has probably taken over a curve in age or time. Compare "
            f"with other models, by {Remedy('window', function='score_forecasts')}."
        )


def warn_of_tail(fit: AgePeriodCohortFit, rules: Rules) -> None:
    """Warn if life expectancy rests on an extrapolation that is too long or too flat."""
    end, last = (
        fit._layout.end,
        fit._rates(fit._estimates, last_year(fit), OPEN_AGE, rules.tail)[-1],
    )
    if end < _OLD_AGE or (rules.tail != "constant" and last < 1 / 6):
        _warn(
            f"For {population_label(fit.group, fit.sex)}, the rates from age {end} are "
            f"extrapolated, and reach {last:.2g} at {OPEN_AGE}. The rates below {end} are sound, "
            f"but life expectancy and annuities are not. Widen {Remedy('ages')}."
        )


def warn_of_draws(fit: AgePeriodCohortFit, points: Array) -> None:
    """Warn of draws that lie far from the estimates."""
    spread = np.sqrt(np.diag(fit._covariance) * np.fmax(fit.dispersion, 1) + points.var(axis=0))
    if (abs(points.mean(axis=0) - fit._estimates) > 8 * spread + 1e-9).mean() > 0.1:
        _warn("The draws lie far from the estimates. Check that they come from this fit.")


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=4)
