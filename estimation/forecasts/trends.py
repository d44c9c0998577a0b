"""The time-series models that carry period indexes and cohort effects forward."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import toeplitz

from lexisfit.demography import InputError, Remedy
from lexisfit.demography.arrays import Array, floats, symmetric_root

Order = tuple[int, int, int]
_MOST_PERSISTENCE = 0.98
"""A year. It keeps an index with a trend stationary, at a half-life of 34 years."""
_BATCH = 100_000
"""About how many shocks are drawn at once, which bounds the memory beside the result."""


@dataclass(frozen=True)
class RandomWalks:
    """index(t + h) = index(t) + h · drift + √h · root · z, for standard normal z.

    There is one walk for each set of parameters, on the first axis. The indexes are on the last.
    One with a `persistence` φ below 1 is an AR(1) process about 0 instead. It has no drift, keeps
    φʰ of its value, and has √((1 − φ²ʰ) / (1 − φ²)) in place of √h.
    """

    last: Array
    drift: Array
    persistence: Array
    root: Array
    span: float
    freedom: int

    @classmethod
    def fit(cls, times: Array, indexes: Array, stationary: Sequence[int] = ()) -> Self:
        """Estimate the drift and the covariance of the steps, which may differ in length.

        The indexes at the `stationary` positions are regressed on their previous values instead.
        """
        lengths, span = np.diff(times)[:, None], float(times[-1] - times[0])
        drift = (indexes[:, -1] - indexes[:, 0]) / span
        before, after = indexes[:, :-1], indexes[:, 1:]
        persistence, own = np.ones_like(drift), list(stationary)
        slopes = (before * after).sum(axis=1) / np.maximum((before**2).sum(axis=1), 1e-300)
        yearly = np.clip(slopes[:, own], 0, 1) ** (1 / lengths.mean())
        drift[:, own], persistence[:, own] = 0, np.minimum(yearly, _MOST_PERSISTENCE)
        kept, spread = _decay(persistence[:, None], lengths)
        shocks = (after - kept * before - lengths * drift[:, None]) / spread
        root = symmetric_root(shocks.transpose(0, 2, 1) @ shocks / (len(lengths) - 1))
        return cls(indexes[:, -1], drift, persistence, root, span, len(lengths) - 1)

    def simulate(
        self, lengths: Array, paths: int, random: np.random.Generator | None, fixed_drift: bool
    ) -> Array:
        """The indexes at the start and after each step, by set, path and index.

        Without a generator there are no shocks. With an uncertain drift, each path draws its own
        drift and its own scale of shocks, which makes the forecast Student's t.
        """
        shape = (len(self.last), paths, self.last.shape[1])

        scale = np.ones(1)
        if random is not None and not fixed_drift:
            scale = np.sqrt(self.freedom / random.chisquare(self.freedom, (*shape[:2], 1)))

        # First the drift's error, then each step's shock: more steps only lengthen the same paths.
        result = np.zeros((len(lengths) + 1, *shape))
        if random is not None:
            for part in np.array_split(result, min(len(result), 1 + result.size // _BATCH)):
                part[:] = scale * random.standard_normal(part.shape) @ self.root
        drift, persistence = self.drift[:, None], self.persistence[:, None]
        if not fixed_drift:
            drift = drift + np.where(persistence == 1, result[0], 0) / np.sqrt(self.span)
        kept, spread = _decay(persistence, lengths[:, None, None, None])
        result[0] = self.last[:, None]
        result[1:] *= spread
        for step, length in enumerate(lengths):
            result[step + 1] += kept[step] * result[step] + length * drift
        return result


def _decay(persistence: Array, lengths: Array) -> tuple[Array, Array]:
    """The share of an index that outlasts a step, and the step's shock in units of a year's."""
    kept, is_walk = persistence**lengths, persistence == 1
    variance = (1 - kept**2) / np.where(is_walk, 1, 1 - persistence**2)
    return kept, np.sqrt(np.where(is_walk, lengths, variance))


@dataclass(frozen=True)
class CohortTrend:
    """An ARIMA forecast: the mean of each later cohort's effect, and its response to a shock."""

    means: Array
    responses: Array
    converged: bool

    @classmethod
    def fit(cls, cohorts: Array, effects: Array, order: Order, steps: int) -> Self:
        """Fit by Gaussian likelihood, with a mean if d is 0 and a drift if d is 1."""
        from statsmodels.tsa.arima.model import ARIMA

        if len(order) != 3 or min(order) < 0 or len(effects) < sum(order) + 5:
            raise InputError(
                f"An ARIMA{tuple(order)} model cannot be fitted to {len(effects)} cohorts. Give an "
                f"order p,d,q of small whole numbers, or widen {Remedy('years')}."
            )
        unit = float(np.diff(effects).std()) or 1.0
        series = np.full(int(cohorts[-1] - cohorts[0]) + 1, np.nan)
        series[(cohorts - cohorts[0]).astype(int)] = effects / unit
        model = ARIMA(series, order=order, trend={0: "c", 1: "t"}.get(order[1], "n"))
        # It warns about its own starting values. Whether it converged is passed on.
        with warnings.catch_warnings(action="ignore"):
            result = model.fit(cov_type="none", method_kwargs={"maxiter": 200})
        responses = result.impulse_responses(steps - 1) * np.sqrt(result.params[-1])
        is_flat = abs(result.mle_retvals["gopt"]).max() < 1e-3
        converged = bool(result.mle_retvals["converged"] or is_flat)
        return cls(unit * floats(result.forecast(steps)), unit * floats(responses), converged)

    def simulate(self, steps: int, paths: int, random: np.random.Generator | None) -> Array:
        """The effects of the next cohorts, by path."""
        means = np.tile(self.means[:steps], (paths, 1))
        if random is None:
            return means
        # Every shock is drawn, so that asking for more steps only lengthens the same paths.
        shocks = random.standard_normal((paths, len(self.means)))[:, :steps]
        return floats(means + shocks @ np.triu(toeplitz(self.responses[:steps])))
