"""Penalised Poisson regression on a grid of ages by periods, with the smoothness chosen by REML.

    log m = offset + A · Θ · Yᵀ

A and Y are bases in age and in time. The design A ⊗ Y is never formed: its information comes from
products of the two bases' columns (Currie, Durbán and Eilers 2006), and is held as a band.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from lexisfit.demography.arrays import Array, Indices, floats

from ..inference.counts import Counts

_MOST_STEPS = 60
_LONGEST_STEP = 3.0
_ROUGHEST, _SMOOTHEST = 1e-6, 1e8
"""The range of a smoothness, in units of the deaths for each coefficient."""


@dataclass(frozen=True)
class Margin:
    """One axis of the grid.

    Attributes:
        basis: A row for each age class or period, and a column for each coefficient.
        differences: The matrix D of the penalty, smoothness · |D · coefficients|² / 2.
        eigenvalues: Those of DᵀD, with a 0 in the place of any coefficient that has a `prior`.
        prior: The fixed precision with which each coefficient is drawn to 0.
    """

    basis: Array
    differences: Array
    eigenvalues: Array
    prior: Array

    @cached_property
    def penalty(self) -> Array:
        """DᵀD."""
        return floats(self.differences.T @ self.differences)

    @cached_property
    def pairs(self) -> tuple[Indices, ...]:
        """The pairs of coefficients that meet, in a row of the basis or in the penalty."""
        meets = abs(self.basis).T @ abs(self.basis) + abs(self.penalty) + np.eye(len(self.prior))
        return np.nonzero(meets)

    @cached_property
    def products(self) -> Array:
        """For each row of the basis, the product of each pair."""
        return floats(self.basis[:, self.pairs[0]] * self.basis[:, self.pairs[1]])


@dataclass(frozen=True)
class Mode:
    """The maximum of the penalised likelihood, for one smoothness in age and one in time.

    Attributes:
        factor: The Cholesky factor of the penalised information, as LAPACK's lower band.
        criterion: Minus the logarithm of the marginal likelihood, up to a constant.
    """

    smoothness: Array
    coefficients: Array
    factor: Array
    criterion: float


class _Slope(NamedTuple):
    """The penalised log-likelihood at a point, its gradient, and the deaths expected there."""

    height: float
    gradient: Array
    expected: Array


class Penalised:
    """Counts and an offset by age and period, with the margins on which they are smoothed."""

    def __init__(self, counts: Counts, offset: Array, age: Margin, year: Margin) -> None:
        self.counts, self.offset, self.age, self.year = counts, offset, age, year
        self.shape = len(age.prior), len(year.prior)
        self.size = math.prod(self.shape)
        rows, columns = (
            np.add.outer(of_age * self.shape[1], of_year).ravel()
            for of_age, of_year in zip(age.pairs, year.pairs, strict=True)
        )
        self._lower = np.flatnonzero(rows >= columns)
        self._places = (rows - columns)[self._lower], columns[self._lower]
        # Divided among the periods' coefficients, the prior holds for their mean.
        self._prior = age.prior / self.shape[1]
        same_age, same_year = (np.equal(*each.pairs) for each in (age, year))
        parts = (
            (age.penalty[age.pairs], same_year),
            (same_age, year.penalty[year.pairs]),
            (same_age * self._prior[age.pairs[0]], same_year),
        )
        self._penalties = floats([np.outer(*part).ravel()[self._lower] for part in parts])

    def predictor(self, coefficients: Array) -> Array:
        """The log rate of each cell."""
        return floats(self.offset + self.age.basis @ coefficients @ self.year.basis.T)

    def mode(self, smoothness: Array, start: Array | None = None) -> Mode | None:
        """Climb by Newton's method. None if the likelihood has no finite maximum."""
        penalty = np.append(smoothness, 1) @ self._penalties
        point = self._start(penalty) if start is None else start

        here = self._at(point, smoothness)
        for _ in range(_MOST_STEPS):
            if (factor := self._factor(here.expected, penalty)) is None:
                return None
            step = self._solve(factor, here.gradient)
            longest = abs(self.age.basis @ step @ self.year.basis.T).max()
            if longest < 1e-6:
                volume = np.log(factor[0]).sum() - self._log_determinant(smoothness) / 2
                return Mode(smoothness, point + step, factor, float(volume - here.height))
            step /= max(1, longest / _LONGEST_STEP)
            # Near the maximum, a change in height is lost in rounding and cannot judge a step.
            while (trial := self._at(point + step, smoothness)).height < here.height:
                if (longest := longest / 2) < 1e-3:
                    break
                step /= 2
            point, here = point + step, trial
        return None

    def best(self) -> Mode | None:
        """Choose the smoothness by Laplace's approximation to the marginal likelihood (Wood 2011)."""
        from scipy.optimize import minimize

        is_free = np.array([each.eigenvalues.any() for each in (self.age, self.year)])
        unit = max(self.counts.deaths.sum() / self.size, 1e-3)
        low, high = math.log(_ROUGHEST * unit), math.log(_SMOOTHEST * unit)
        modes: list[Mode] = []

        def criterion(logs: Array) -> float:
            smoothness = np.zeros(2)
            smoothness[is_free] = np.exp(logs)
            mode = self.mode(smoothness, modes[-1].coefficients if modes else None)
            modes.extend(filter(None, [mode]))
            return math.inf if mode is None else mode.criterion

        # The criterion may have several dips, so it is scanned first, from smooth to rough.
        for level in np.arange(high - 3, low, -2.5):
            value = criterion(np.full(is_free.sum(), level))
            if not modes or not is_free.any() or value > min(m.criterion for m in modes) + 30:
                break
        if modes and is_free.any():
            modes.sort(key=lambda mode: -mode.criterion)
            start = np.log(modes[-1].smoothness[is_free])
            simplex = np.vstack([start, start + 1.2 * np.eye(len(start))])
            options = {"initial_simplex": simplex, "xatol": 0.02, "fatol": 1e-3}
            bounds = [(low, high)] * len(start)
            minimize(criterion, start, method="Nelder-Mead", bounds=bounds, options=options)
        return min(modes, key=lambda mode: mode.criterion, default=None)

    def covariance(self, mode: Mode) -> Array:
        """The inverse of the penalised information. Its intervals allow for the bias of smoothing."""
        root = np.zeros((self.size, self.size), order="F")
        for distance, band in enumerate(mode.factor):
            np.fill_diagonal(root[distance:], band[: self.size - distance])
        inverse = lapack.dpotri(root, lower=True, overwrite_c=True)[0]
        return floats(inverse + np.tril(inverse, -1).T)

    def dimension(self, mode: Mode, covariance: Array) -> float:
        """The effective number of parameters, which is the trace of the hat matrix."""
        distances, columns = self._places
        entries = self._information(self.counts.expected(self.predictor(mode.coefficients)))
        return float(entries * np.where(distances, 2, 1) @ covariance[columns + distances, columns])

    def _start(self, penalty: Array) -> Array:
        """Penalised least squares on the crude log rates."""
        is_exposed = self.counts.exposure > 0
        weights = np.where(is_exposed, self.counts.deaths + 0.1, 0)
        crude = np.log((self.counts.deaths + 0.1) / np.where(is_exposed, self.counts.exposure, 1))
        if (factor := self._factor(weights, penalty)) is None:
            return np.zeros(self.shape)
        return self._solve(factor, self._score(weights * (crude - self.offset)))

    def _score(self, values: Array) -> Array:
        return floats(self.age.basis.T @ values @ self.year.basis)

    def _at(self, point: Array, smoothness: Array) -> _Slope:
        predictor, (in_age, in_time) = self.predictor(point), smoothness
        expected = self.counts.exposure * np.exp(np.minimum(predictor, 100))
        # From the differences themselves, which keep their digits when the smoothness is huge.
        down, across = self.age.differences @ point, point @ self.year.differences.T
        held = self._prior[:, None] * point
        penalty = in_age * np.vdot(down, down) + in_time * np.vdot(across, across)
        penalty += np.vdot(held, point)
        pull = in_age * self.age.differences.T @ down + in_time * across @ self.year.differences
        height = np.vdot(self.counts.deaths, predictor) - expected.sum() - penalty / 2
        gradient = self._score(self.counts.deaths - expected) - pull - held
        return _Slope(float(height), gradient, expected)

    def _information(self, weights: Array) -> Array:
        return floats((self.age.products.T @ weights @ self.year.products).ravel()[self._lower])

    def _factor(self, weights: Array, penalty: Array) -> Array | None:
        band = np.zeros((self._places[0].max() + 1, self.size), order="F")
        band[self._places] = self._information(weights) + penalty
        factor, failed = lapack.dpbtrf(band, lower=True, overwrite_ab=True)
        return None if failed else floats(factor)

    def _solve(self, factor: Array, right: Array) -> Array:
        return floats(lapack.dpbtrs(factor, right.ravel(), lower=True)[0]).reshape(self.shape)

    def _log_determinant(self, smoothness: Array) -> float:
        """That of the penalty, whose eigenvalues are sums of those of the two margins."""
        in_age, in_time = smoothness
        of_age = in_age * self.age.eigenvalues + self._prior
        values = np.add.outer(of_age, in_time * self.year.eigenvalues)
        return float(np.log(values[values > 0]).sum())
