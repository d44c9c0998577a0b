"""Fit a stationary Hawkes process to counts by period, by the generalised method of moments.

The mean and the autocovariances of the counts are matched to the process's exact ones (after Da
Fonseca and Zaatour 2014). The weights are Bartlett's covariance under the model. The standard
errors are robust, from the long-run variance of each period's influence (Newey and West 1987).
"""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from lexisfit.demography import ConvergenceWarning, Events, HawkesProcess, InputError, Remedy
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.hawkes.moments import Moments
from lexisfit.demography.runtime.replicates import one_thread
from lexisfit.demography.tables.labels import counted

from ..inference.fit import Fit
from ..inference.optimiser import Optimum, maximise
from .families import Family, family
from .fitting import no_maximum, undetermined
from .windows import grid_of, limits

_FEWEST_PERIODS, _ENOUGH_PERIODS, _MOST_PERIODS = 30, 2000, 10**7


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HawkesCountFit(Fit):
    """A Hawkes process fitted to `counts` in periods of length `period`. It has no likelihood."""

    counts: Array
    period: float
    _family: Family
    _lags: int

    def process(self, parameters: "pd.Series[float] | None" = None) -> HawkesProcess:
        """The process with the estimates, or with a row of `draw()`."""
        values = (
            self._natural(self._estimates) if parameters is None else self._values_in(parameters)
        )
        return HawkesProcess(values[0], self._family.kernel(*values[1:]))

    def autocovariances(self) -> pd.DataFrame:
        """The `observed` and `fitted` covariance of counts, by `lag`, to twice the lags used."""
        lags = min(2 * self._lags, len(self.counts) - 1)
        observed = _contributions(self.counts, lags).mean(axis=0)[1:]
        fitted = _moments(self._family, self._estimates, self.period, lags)[1:]
        return pd.DataFrame({"lag": range(lags + 1), "observed": observed, "fitted": fitted})

    @property
    def _data(self) -> tuple[object, ...]:
        raise InputError("A fit by moments has no likelihood. Compare their autocovariances().")

    @property
    def description(self) -> str:
        """What was fitted, in a line."""
        periods = counted(self.n_observations, "period")
        return f"Hawkes process, {self.model}: the moments of {periods} of length {self.period:g}"

    def _footing(self) -> str:
        return f"Matched: the mean, the variance and {counted(self._lags, 'autocovariance')}."


def fit_hawkes_counts(
    counts: Any,
    kernel: str = "exponential",
    *,
    period: float | None = None,
    lags: int | None = None,
    start: Any = None,
    end: Any = None,
) -> HawkesCountFit:
    """Estimate the baseline, branching and decay from counts, such as daily deaths or claims.

    A trend or a season passes for excitation, so the series must have neither.

    Args:
        counts: Those of consecutive periods; or `Events` with counts; or `Events` to be counted.
        kernel: `exponential` or `erlang`.
        period: The length of one, in the unit of the rates. By default 1. Events with counts have
            their own.
        lags: The autocovariances to match; by default 10, or fewer for a short series.
        start: For Events, the start of the window. It is needed if they are to be counted.
        end: Its end.
    """
    if kernel not in ("exponential", "erlang"):
        raise InputError(f"Counts cannot tell the kernel {kernel!r}. Use exponential or erlang.")
    kind = family(kernel)
    if period is not None and not 0 < period < math.inf:
        raise InputError(f"The period is {period}. Give a positive length of time.")
    values, period, notes = _series(counts, period, start, end)
    lags = min(10, len(values) // 10) if lags is None else lags
    if len(values) < _FEWEST_PERIODS or not (
        isinstance(lags, int) and 1 <= lags <= min(len(values) // 5, 200)
    ):
        raise InputError(
            f"The series has {counted(len(values), 'period')}. Give {_FEWEST_PERIODS} or more, and "
            "1 to 200 lags, with five periods for each."
        )
    if not values.var() > values.mean() > 0:
        raise InputError(
            f"The counts have a mean of {values.mean():.4g} and a variance of {values.var():.4g}. "
            "Excitation makes the variance the larger, so there is none to fit: use a Poisson rate."
        )
    with one_thread():
        optimum, covariance = _estimate(kind, values, period, lags)
    names = ("baseline", *kind.names)
    is_unknown = undetermined(covariance, optimum.split()[1])
    converged = optimum.converged and not is_unknown.any()
    if not converged:
        notes.append(no_maximum(names, is_unknown))
        notes[-1] += " Periods that are far too long or too short, or a trend, do this too."
        warnings.warn(notes[-1], ConvergenceWarning, stacklevel=2)
    notes.append(
        "The counts are taken as stationary: a trend or a season would pass for excitation."
    )
    if len(values) < _ENOUGH_PERIODS:
        notes.append(
            f"With under {_ENOUGH_PERIODS:,} periods, the branching tends to come out low and the "
            "intervals too narrow."
        )
    return HawkesCountFit(
        model=kind.name,
        formula=f"intensity = baseline + sum over earlier events of\n    {kind.formula}",
        loglik=math.nan,
        n_observations=len(values),
        converged=converged,
        notes=tuple(notes),
        counts=values,
        period=period,
        _names=names,
        _scales=("log", "logit", "log"),
        _estimates=optimum.point,
        _covariance=np.where(is_unknown | is_unknown[:, None], np.nan, covariance),
        _family=kind,
        _lags=lags,
    )


def _estimate(kind: Family, counts: Array, period: float, lags: int) -> tuple[Optimum, Array]:
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    contributions, size = _contributions(counts, lags), len(counts)
    observed = contributions.mean(axis=0)

    def jacobian(point: Array) -> Array:
        changes = [
            _moments(kind, point + step, period, lags) - _moments(kind, point - step, period, lags)
            for step in 1e-5 * np.eye(3)
        ]
        return floats(changes).T / 2e-5

    def closeness(point: Array, weights: Array) -> float:
        gap = observed - _moments(kind, point, period, lags)
        return float(-size * gap @ weights @ gap / 2)

    def climb(point: Array, weights: Array) -> Optimum:
        def objective(point: Array) -> tuple[float, Array]:
            if max(abs(point[1]), abs(point[2] + math.log(period))) > 14:
                return -np.inf, np.zeros(3)
            gap = observed - _moments(kind, point, period, lags)
            return float(-size * gap @ weights @ gap / 2), size * gap @ weights @ jacobian(point)

        slopes = jacobian(point)
        return maximise(
            objective,
            point,
            information=size * slopes.T @ weights @ slopes,
            tolerance=1e-6,
            verify=False,
        )

    # The first weights take the periods as independent.
    weights = np.diag(1 / floats([observed[1], 2 * observed[1] ** 2, *[observed[1] ** 2] * lags]))
    starts = [
        floats(
            [math.log(observed[0] * (1 - share) / period), logit(share), math.log(decay / period)]
        )
        for share in (0.1, 0.3, 0.5, 0.7, 0.9)
        for decay in (0.03, 0.1, 0.3, 1, 3, 10)
    ]
    optimum = climb(max(starts, key=lambda point: closeness(point, weights)), weights)
    for _ in range(2):
        weights = _bartlett(_moments(kind, optimum.point, period, 20 * lags)[1:], lags)
        optimum = climb(optimum.point, weights)
    slopes = jacobian(optimum.point)
    information = slopes.T @ weights @ slopes
    influence = (contributions - observed) @ (
        np.linalg.pinv(information, 1e-14) @ slopes.T @ weights
    ).T
    bandwidth = min(lags + round(size**0.5), size // 4)
    # That estimate is itself noisy and low. This gives Kiefer and Vogelsang's (2005) 95% limits.
    widening = 1 + 1.515 * bandwidth / size
    covariance = S_hac_simple(influence, nlags=bandwidth) * (widening / size) ** 2
    return Optimum(optimum.point, optimum.value, size * information, optimum.converged), covariance


def _moments(kind: Family, point: Array, period: float, lags: int) -> Array:
    """The mean of a period's count, and its autocovariances from lag 0."""
    process = HawkesProcess(math.exp(point[0]), kind.kernel(expit(point[1]), math.exp(point[2])))
    moments, covariances, _ = Moments(process._system).stationary(period, lags)
    return np.append(moments[0], covariances)


def _contributions(counts: Array, lags: int) -> Array:
    """Each period's count, and the products of its deviation with those of the periods before."""
    deviations, size = counts - counts.mean(), len(counts)
    products = [
        np.pad(deviations[lag:] * deviations[: size - lag], (lag, 0)) * size / (size - lag)
        for lag in range(lags + 1)
    ]
    return np.column_stack([counts, *products])


def _bartlett(covariances: Array, lags: int) -> Array:
    """The inverse covariance of the mean and the autocovariances, were the counts Gaussian."""
    both = np.append(covariances[:0:-1], covariances)
    overlaps = np.correlate(both, both, "full")[len(both) - 1 :]
    one, other = np.indices((lags + 1, lags + 1), dtype=np.int64)
    matrix = np.pad(overlaps[abs(one - other)] + overlaps[one + other], (1, 0))
    matrix[0, 0] = both.sum()
    return floats(np.linalg.inv(matrix))


def _series(
    counts: Any, period: float | None, start: Any, end: Any
) -> tuple[Array, float, list[str]]:
    """The counts of consecutive periods, their length, and what was left out."""
    if not isinstance(counts, Events):
        given = np.asarray(counts)
        values = floats(given).copy() if given.dtype.kind in "iuf" else np.empty((0, 0))
        if values.ndim == 1 and np.all(np.diff(values) >= 0) and np.any(values % 1):
            raise InputError(
                "These look like times. To count them, give Events.of(times) and a window."
            )
        if values.ndim != 1 or start is not None or end is not None:
            raise InputError(
                "Give one list of counts, or Events.of(times) with a start and an end."
            )
        for row in np.flatnonzero(~(np.isfinite(values) & (values >= 0)))[:1]:
            raise InputError(
                f"The count of period {row + 1} is {values[row]:g}. Give a number, 0 or more."
            )
        return values, period or 1.0, []
    times = counts.times
    if counts.counts is None:
        if None in (period, start, end):
            raise InputError(
                f"To count events, give {Remedy('period')}, {Remedy('start')} and {Remedy('end')}."
            )
        assert period
        first, last = limits(counts, start, end)
        if last - first > period * _MOST_PERIODS:
            raise InputError(
                f"The window holds too many periods. Give a longer {Remedy('period')}."
            )
        grid, size = grid_of(times), int((last - first) / period + 1e-9)
        if grid and period < 50 * grid and abs(period / grid - max(1, round(period / grid))) > 0.01:
            raise InputError(
                f"The times are recorded to {grid:g}. Give a multiple of that as "
                f"{Remedy('period')}."
            )
        places = np.floor((times - first) / period + 1e-9)
        values = floats(
            np.bincount(places[(places >= 0) & (places < size)].astype(int), minlength=size)
        )
        left = len(times) - values.sum()
        note = f"The fit leaves out {counted(left, 'event')} outside the window's whole periods."
        return values, period, [note] if left else []
    gaps = np.diff(times)
    if period is not None:
        raise InputError(
            f"Each row is a period already, and rows are not pooled. Leave out {Remedy('period')}."
        )
    usual = float(np.median(gaps)) if len(gaps) else 1.0
    first = times[0] if start is None else counts.time_of(start, "start")
    kept = (times >= first) & (times < (np.inf if end is None else counts.time_of(end, "end")))
    # Calendar months differ by a tenth.
    for row in np.flatnonzero(
        ~((abs(gaps - usual) <= 0.11 * usual) & (gaps > 0)) & kept[1:] & kept[:-1]
    )[:1]:
        raise InputError(
            f"The periods last {usual:g}, but {counts.label(times[row])} is followed by "
            f"{counts.label(times[row + 1])}. Give each period one row, with 0 if it had no event."
        )
    note = f"The fit leaves out {counted((~kept).sum(), 'period')} outside the window."
    own = np.diff(times[kept])
    return (
        counts.counts[kept],
        float(own.mean()) if len(own) else usual,
        [] if kept.all() else [note],
    )
