"""Confidence intervals shared by the estimators."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincinv, ndtri

from lexisfit.demography.arrays import Array, floats, tail_probability


def normal_quantile(level: float) -> float:
    """Standard errors on each side of a normal interval: 1.96 for 0.95."""
    return float(-ndtri(tail_probability(level)))


def poisson_interval(counts: ArrayLike, level: float) -> tuple[Array, Array]:
    """Exact limits for a Poisson mean: quantiles of Gamma(D) and Gamma(D + 1) (Garwood 1936)."""
    (distinct, places), tail = (
        np.unique(floats(counts), return_inverse=True),
        tail_probability(level),
    )
    lower = np.where(distinct > 0, gammaincinv(np.where(distinct > 0, distinct, 1), tail), 0)
    return floats(lower[places]), floats(gammaincinv(distinct + 1, 1 - tail)[places])


def positive_interval(estimate: Array, std_error: Array, level: float) -> tuple[Array, Array]:
    """A normal interval on the log scale, which cannot reach below zero."""
    with np.errstate(over="ignore"):
        factor = np.exp(normal_quantile(level) * std_error / estimate)
    return estimate / factor, estimate * factor


def weighted_count_interval(
    total: Array, variance: Array, largest: Array, level: float
) -> tuple[Array, Array]:
    """Fay and Feuer's (1997) limits for Σ weight · Poisson count, given the `largest` weight."""

    def quantile(mean: Array, spread: Array, share: float) -> Array:
        with np.errstate(invalid="ignore", divide="ignore"):
            limits = gammaincinv(mean**2 / spread, share) * spread / mean
        return floats(np.where(mean == 0, 0, limits))

    tail = tail_probability(level)
    return quantile(total, variance, tail), quantile(
        total + largest, variance + largest**2, 1 - tail
    )
