"""The time-series models that carry period indexes and cohort effects forward."""

import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import toeplitz

from lexisfit.demography import InputError, Remedy
from lexisfit.demography.arrays import Array, floats

Order = tuple[int, int, int]
_BATCH = 100_000
"""About how many shocks are drawn at once, which bounds the memory beside the result."""


@dataclass(frozen=True)
class RandomWalks:
    """index(t + h) = index(t) + h · drift + √h · root · z, for standard normal z.

    There is one walk for each set of parameters, on the first axis. The indexes are on the last.
    """

    last: Array
    drift: Array
    root: Array
    span: float
    freedom: int

    @classmethod
    def fit(cls, times: Array, indexes: Array) -> Self:
        """Estimate the drift and the covariance of the steps, which may differ in length."""
        lengths, span = np.diff(times)[:, None], float(times[-1] - times[0])
        drift = (indexes[:, -1] - indexes[:, 0]) / span
        shocks = (np.diff(indexes, axis=1) - lengths * drift[:, None]) / np.sqrt(lengths)
        sizes, axes = np.linalg.eigh(shocks.transpose(0, 2, 1) @ shocks / (len(lengths) - 1))
        # The symmetric root is unique, so paths do not depend on the signs of eigenvectors.
        root = axes * np.sqrt(np.maximum(sizes, 0))[:, None] @ axes.transpose(0, 2, 1)
        return cls(indexes[:, -1], drift, root, span, len(lengths) - 1)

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
        drift = self.drift[:, None] + (not fixed_drift) * result[0] / np.sqrt(self.span)
        result[0] = self.last[:, None]
        result[1:] *= np.sqrt(lengths)[:, None, None, None]
        for step, length in enumerate(lengths):
            result[step + 1] += result[step] + length * drift
        return result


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
