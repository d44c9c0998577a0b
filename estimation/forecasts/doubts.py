"""Warn of the forecasts that the arithmetic allows but the data do not support."""

import math
import warnings

import numpy as np

from lexisfit.demography import ConvergenceWarning, DataWarning, Remedy
from lexisfit.demography.arrays import Array, Mask, floats
from lexisfit.demography.life_tables.valuation import Recursion
from lexisfit.demography.tables.cells import as_years, joined
from lexisfit.demography.tables.labels import population_label, spans_label

from ..inference.mortality_fit import OPEN_AGE
from ..models.fitting import STEEP_COHORTS
from ..models.result import AgePeriodCohortFit
from .paths import Rules, last_year, simulate
from .shocks import find_shocks, log_levels
from .trends import CohortTrend, RandomWalks

_LOOK_AHEAD = 20
_OLD_AGE = 70
_FEWEST_DEATHS = 3200
"""With fewer a year, chance moves the death rate by over 2.5%, more than nations' real steps do."""
_NEAR = 3
"""A shock within this many periods of the last is always told."""
_WIDER, _STEEPER = 1.25, 0.001
"""So is any that multiplies the steps, or changes the yearly trend, by more than this."""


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
    """Warn of too few deaths, of shocks, and of a cohort effect that breaks with the past."""
    layout, who = fit._layout, population_label(fit.group, fit.sex)
    default = Remedy("horizon", rules.horizon, function="forecast_mortality")
    for message in filter(None, [_few_deaths(fit, default), _shocks(fit, default)]):
        _warn(f"For {who}, {message}")
    for note in fit.notes:
        if note.startswith(STEEP_COHORTS):
            _warn(note)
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


def _few_deaths(fit: AgePeriodCohortFit, default: Remedy) -> str | None:
    """Say if chance drives the random walk.

    With D deaths a year, in periods of w years, it adds a variance of 2 / (D · w²) a year. The
    fitted index is no guide to that, as a model with free loadings fits it to the noisiest ages.
    """
    widths = fit._layout.year_widths
    deaths = float(np.median(_by_period(fit, fit._counts.deaths).sum(axis=1) / widths))
    if deaths * np.median(widths) ** 2 >= _FEWEST_DEATHS or not fit.has_counts:
        return None
    # With a margin, as the median of the pooled periods will differ a little.
    enough = math.ceil(math.sqrt(1.1 * _FEWEST_DEATHS / max(deaths, 1)))
    # A variance from fewer periods would leave the bands as wide as before.
    can_pool = widths.sum() >= 8 * enough and (widths == 1).all()
    pooling = f" Or pool years, with {Remedy('year_width', enough)}." if can_pool else ""
    return (
        f"the ages fitted have only about {deaths:,.0f} deaths a year. The forecast takes the "
        "chance in the deaths for real change, so its bands are too wide and its trend is "
        f"unsteady. The default forecaster tells the two apart: {default}.{pooling}"
    )


def _shocks(fit: AgePeriodCohortFit, default: Remedy) -> str | None:
    """Name the shocks, if they matter, and say what they do to the forecast."""
    layout, counts = fit._layout, fit._counts
    times = floats(layout.years + layout.year_widths / 2)
    deaths, exposure = _by_period(fit, counts.deaths)[None], _by_period(fit, counts.exposure)[None]
    shocks = find_shocks(times, layout.ages + layout.widths / 2, deaths, exposure)
    if not shocks.any() or (~shocks).sum() < 3:
        return None
    (level,), _ = log_levels(deaths, exposure, np.ones((1, len(layout.ages)), dtype=bool))
    walk = RandomWalks.fit(times, level[None, :, None])
    calm = RandomWalks.fit(times[~shocks], level[None, ~shocks, None])
    drift, calm_drift = walk.drift.item(), calm.drift.item()
    is_steeper = abs(drift - calm_drift) > _STEEPER
    is_wider = walk.root.item() > _WIDER * calm.root.item()
    if not (shocks[-_NEAR:].any() or is_steeper or is_wider):
        return None

    text = f"mortality in {spans_label(_spans(fit, shocks))} lies far above its trend, as in a "
    text += "war or an epidemic, yet the random walk takes every year for an ordinary one."
    if shocks[-1]:
        text += " The forecast starts from the raised rates, and never comes back from them."
    if is_steeper:
        text += f" The death rate's trend is {drift:+.1%} a year instead of {calm_drift:+.1%}."
    if is_wider:
        text += (
            f" Its yearly steps, which set the width of the bands, are {walk.root.item():.1%} "
            f"instead of {calm.root.item():.1%}."
        )
    if (counts.weights * shocks[layout.year_of] % 1).any():
        text += (
            " A fractional weight does not reach the random walk, since each year keeps an index "
            "of its own: drop those weights."
        )
    return (
        f"{text} Fit or calibrate on {Remedy('years', as_years(_spans(fit, ~shocks)))}, or use the "
        f"default forecaster, which sets shocks aside: {default}."
    )


def _by_period(fit: AgePeriodCohortFit, values: Array) -> Array:
    """Arrange a value for each cell fitted by period and age class, with 0 for the others."""
    layout = fit._layout
    grid = np.zeros((len(layout.years), len(layout.ages)))
    grid[layout.year_of, layout.age_of] = values
    return grid


def _spans(fit: AgePeriodCohortFit, periods: Mask) -> list[tuple[int, float]]:
    firsts, widths = fit._layout.years[periods], fit._layout.year_widths[periods]
    return joined(zip(firsts.tolist(), (firsts + widths - 1).tolist(), strict=True))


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
    variances = np.diag(fit._covariance) * fit._dispersion.scale / fit._scale
    spread = np.sqrt(variances + points.var(axis=0))
    if (abs(points.mean(axis=0) - fit._estimates) > 8 * spread + 1e-9).mean() > 0.1:
        _warn("The draws lie far from the estimates. Check that they come from this fit.")


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=4)
