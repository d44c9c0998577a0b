"""How a schedule by age wanders over the years, and the Kalman filter that follows it.

At each of a few ages, the knots, a departure from a fixed pattern has a level and a drift:

    level(t + 1) = level_memory · level(t) + drift(t) + shock
    drift(t + 1) = drift_memory · drift(t), taken from a slightly younger age, + turn
    observed(t)  = level(t) + passing noise + chance in the counts

Shocks, turns and noise are normal, and alike at neighbouring ages (after Harvey 1989).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag
from scipy.special import softmax

from lexisfit.demography.arrays import Array, floats

UNSEEN = 1e6
"""The variance of an observation that was not made."""
_VOLATILITIES = 1.6 ** np.arange(-3, 6)
"""The models that are averaged: a series may be this many times as restless as is usual."""
_VOLATILITY_SPREAD = 0.6
"""The standard deviation of the log volatility, before any data are seen."""
_VOLATILITY_MEMORY = 0.96
"""What is left of a year's evidence on the volatility after one more year."""
_FIRST_AGEING = 35
"""Below this age, a trend belongs to the age and not to the cohort."""


@dataclass(frozen=True)
class Process:
    """The constants of the equations above. Sizes are standard deviations, for one year.

    Attributes:
        knots: The ages at which the state is held.
        sizes: By how much each knot moves, relative to the others.
        shock: The size of a lasting change of level.
        drift: The size of the drift in the long run.
        noise: The size of what passes within the year.
        level_memory: The share of the level that is left after a year.
        drift_memory: The same for the drift.
        ageing: The years of age by which a drift moves up in a year; 1 follows the cohort.
        common: The share of a change's variance that all ages have in common.
        reach: The distance in age over which the rest's correlation falls by a factor e.
        trust: The power of the likelihood in weighing the volatilities. It is below 1, since
            the equations are only roughly true.
        caution: The median factor on a random path's departure from the central one.
        unrest: The standard deviation of that factor's logarithm. These two made past bands cover,
            and stand for the error of the model itself.
    """

    knots: Sequence[float]
    sizes: Sequence[float]
    shock: float
    drift: float
    noise: float
    level_memory: float
    drift_memory: float
    ageing: float
    common: float
    reach: float
    trust: float
    caution: float = 1
    unrest: float = 0

    def basis(self, ages: ArrayLike) -> Array:
        """Straight lines between the knots, and level beyond them: weights by knot and age."""
        return floats([np.interp(floats(ages), self.knots, row) for row in np.eye(len(self.knots))])

    @cached_property
    def transition(self) -> Array:
        """From the levels and drifts of one year to those of the next."""
        knots, same = floats(self.knots), np.eye(len(self.knots))
        younger = self.basis(knots - self.ageing * (knots >= _FIRST_AGEING)).T
        return np.block([[self.level_memory * same, same], [0 * same, self.drift_memory * younger]])

    @cached_property
    def likeness(self) -> Array:
        """The covariance between knots of a change of size 1."""
        distances = abs(np.subtract.outer(self.knots, self.knots))
        correlation = self.common + (1 - self.common) * np.exp(-distances / self.reach)
        return floats(np.outer(self.sizes, self.sizes) * correlation)

    @cached_property
    def changes(self) -> Array:
        """The covariance of a year's shocks and turns."""
        turn = self.drift**2 * (1 - self.drift_memory**2)
        return floats(block_diag(self.shock**2 * self.likeness, turn * self.likeness))

    @cached_property
    def long_run(self) -> Array:
        """The covariance after 256 years: the stationary one, or a very wide one if it has none."""
        covariance, step = self.changes, self.transition
        for _ in range(8):
            covariance, step = covariance + step @ covariance @ step.T, step @ step
        return covariance


class Observations(NamedTuple):
    """Some series, year by year, in one band of ages around each knot.

    Attributes:
        values: By year, series and band.
        chance: Their variance from chance in the counts; UNSEEN where there is no value.
        design: What each band takes from each knot, by band and knot; or by series too.
    """

    values: Array
    chance: Array
    design: Array


class Belief(NamedTuple):
    """The mean and the covariance of each series' levels and drifts, and its volatility.

    `doubt` is the standard deviation of the log volatility.
    """

    mean: Array
    covariance: Array
    volatility: Array
    doubt: Array


def follow(process: Process, seen: Observations, usual: float = 1) -> Iterator[Belief]:
    """Yield what is known after each year, averaged over the volatilities around the `usual`."""
    size, step, squares = len(process.knots), process.transition, (usual * _VOLATILITIES) ** 2
    scales, design = squares[:, None, None, None], seen.design
    shape = (len(squares), seen.values.shape[1], 2 * size)
    mean, covariance = np.zeros(shape), scales * process.long_run * np.ones((*shape[:2], 1, 1))
    noise = scales * process.noise**2 * (design @ process.likeness @ design.swapaxes(-1, -2))
    logs = np.log(_VOLATILITIES)
    prior = -((logs[:, None] / _VOLATILITY_SPREAD) ** 2) / 2
    loglik = np.zeros(shape[:2])
    for values, chance in zip(seen.values, seen.chance, strict=True):
        mean, covariance = mean @ step.T, step @ covariance @ step.T + scales * process.changes
        if (chance < UNSEEN).any():
            across = design @ covariance[..., :size, :]
            spread = across[..., :size] @ design.swapaxes(-1, -2) + noise
            spread += chance[..., None] * np.eye(size)
            surprise = values[..., None] - design @ mean[..., :size, None]
            solved = np.linalg.inv(spread) @ np.concatenate([surprise, across], axis=-1)
            mean = mean + (across * solved[..., :1]).sum(axis=-2)
            covariance = covariance - across.swapaxes(-1, -2) @ solved[..., 1:]
            covariance = (covariance + covariance.swapaxes(-1, -2)) / 2
            misfit = (surprise * solved[..., :1]).sum(axis=(-1, -2))
            loglik = _VOLATILITY_MEMORY * loglik - (misfit + np.linalg.slogdet(spread)[1]) / 2
        weights = softmax(prior + process.trust * loglik, axis=0)
        yield Belief(
            np.einsum("vs,vsi->si", weights, mean),
            np.einsum("vs,vsij->sij", weights, covariance),
            usual * _VOLATILITIES @ weights,
            np.sqrt((weights * (logs[:, None] - logs @ weights) ** 2).sum(axis=0)),
        )
