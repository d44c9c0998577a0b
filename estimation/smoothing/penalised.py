"""Penalised Poisson regression on a grid of ages by periods, with the smoothness chosen by REML.

    log m = offset + A · Θ · Yᵀ

A and Y are bases in age and in time. The design A ⊗ Y is never formed: its information comes from
products of the two bases' columns (Currie, Durbán and Eilers 2006), and is held as a band.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from lexisfit.demography.arrays import Array, Indices, floats

from ..inference.counts import Counts

_MOST_STEPS = 60
_LONGEST_STEP = 3.0
_STEP = 1.0
"""Between the logarithms of the smoothness at which its posterior is evaluated."""
_ROUGHEST, _SMOOTHEST = 1e-6, 1e8
"""The range of a smoothness, in units of the deaths for each coefficient."""


@dataclass(frozen=True)
class Margin:
    """One axis of the grid.

    The penalty is Σ weight · difference² / 2, with weight = 1 / (1 / smoothness + allowance).

    Attributes:
        basis: A row for each age class or period, and a column for each coefficient.
        differences: The matrix that takes the differences of the coefficients.
        allowance: The variance that each difference has, however smooth the others are.
        prior: The fixed precision with which each coefficient is drawn to 0. One that has a prior
            is in no difference.
    """

    basis: Array
    differences: Array
    allowance: Array
    prior: Array

    def root(self, smoothness: float) -> Array:
        """The matrix R for which the penalty is |R · coefficients|² / 2."""
        weights = smoothness / (1 + smoothness * self.allowance)
        return floats(np.sqrt(weights)[:, None] * self.differences)

    def eigenvalues(self, smoothness: float) -> Array:
        """Those of the penalty with the prior: exactly 0 for whatever they leave free."""
        if self.allowance.any():
            values = np.linalg.svd(self.root(smoothness), compute_uv=False) ** 2
        else:
            values = smoothness * self._plain_eigenvalues
        values = np.append(values, self.prior[self.prior > 0])
        return np.pad(values, (0, len(self.prior) - len(values)))

    @cached_property
    def _plain_eigenvalues(self) -> Array:
        return floats(np.linalg.svd(self.differences, compute_uv=False) ** 2)

    @cached_property
    def pairs(self) -> tuple[Indices, ...]:
        """The pairs of coefficients that meet, in a row of the basis or in a difference."""
        rows = abs(np.vstack([self.basis, self.differences, np.eye(len(self.prior))]))
        return np.nonzero(rows.T @ rows)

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
        self._is_free = np.array([len(each.differences) > 0 for each in (age, year)])
        unit = max(counts.deaths.sum() / self.size, 1e-3)
        self._range = math.log(_ROUGHEST * unit), math.log(_SMOOTHEST * unit)

    def predictor(self, coefficients: Array) -> Array:
        """The log rate of each cell."""
        return floats(self.offset + self.age.basis @ coefficients @ self.year.basis.T)

    def mode(self, smoothness: Array, start: Array | None = None) -> Mode | None:
        """Climb by Newton's method. None if the likelihood has no finite maximum."""
        roots = self.age.root(smoothness[0]), self.year.root(smoothness[1])
        penalty = self._penalty(*roots)
        point = self._start(penalty) if start is None else start

        here = self._at(point, *roots)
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
            while (trial := self._at(point + step, *roots)).height < here.height:
                if (longest := longest / 2) < 1e-3:
                    break
                step /= 2
            point, here = point + step, trial
        return None

    def best(self) -> Mode | None:
        """Choose the smoothness by the Laplace approximation of Wood (2011)."""
        from scipy.optimize import minimize

        is_free, (low, high) = self._is_free, self._range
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
            options: Any = {"initial_simplex": simplex, "xatol": 0.02, "fatol": 1e-3}
            bounds = [(low, high)] * len(start)
            minimize(criterion, start, method="Nelder-Mead", bounds=bounds, options=options)
        return min(modes, key=lambda mode: mode.criterion, default=None)

    def wider_covariance(self, best: Mode) -> Array:
        """The covariance about the best mode, allowing for the doubt about its smoothness.

        Few deaths often make a straight line the best, though they cannot rule out a bend. So this
        takes each smoothness at its posterior median, for a flat prior on 1 / √smoothness, and adds
        the square of the distance to the mode there.
        """
        smoothness = best.smoothness.copy()
        for axis in np.flatnonzero(self._is_free).tolist():
            smoothness[axis] = min(self._median(best, axis), smoothness[axis])
        other = self.mode(smoothness, best.coefficients) or best
        shift = (other.coefficients - best.coefficients).ravel()
        return self.covariance(other) + np.outer(shift, shift)

    def _median(self, best: Mode, axis: int) -> float:
        heights = {0.0: -best.criterion}
        for step in (-_STEP, _STEP):
            mode, distance = best, step
            while self._range[0] < math.log(best.smoothness[axis]) + distance < self._range[1]:
                smoothness = best.smoothness * np.exp(distance * np.eye(2)[axis])
                if (found := self.mode(smoothness, mode.coefficients)) is None:
                    break
                mode, heights[distance] = found, -found.criterion - distance / 2
                if heights[distance] < max(heights.values()) - 4:
                    break
                distance += step
        distances, logs = floats(sorted(heights.items())).T
        weights = np.exp(logs - logs.max())
        shares = (np.cumsum(weights) - weights / 2) / weights.sum()
        return float(best.smoothness[axis] * np.exp(np.interp(0.5, shares, distances)))

    def covariance(self, mode: Mode) -> Array:
        """The inverse of the penalised information, which allows for the bias of smoothing."""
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

    def _at(self, point: Array, age_root: Array, year_root: Array) -> _Slope:
        predictor = self.predictor(point)
        expected = self.counts.exposure * np.exp(np.minimum(predictor, 100))
        # From the differences themselves, which keep their digits when the smoothness is huge.
        down, across, held = age_root @ point, point @ year_root.T, self.age.prior[:, None] * point
        penalty = np.vdot(down, down) + np.vdot(across, across) + np.vdot(held, point)
        height = np.vdot(self.counts.deaths, predictor) - expected.sum() - penalty / 2
        pull = age_root.T @ down + across @ year_root + held
        return _Slope(float(height), self._score(self.counts.deaths - expected) - pull, expected)

    def _penalty(self, age_root: Array, year_root: Array) -> Array:
        """The entries of the band of Pₐ ⊗ I + I ⊗ Pᵧ."""
        in_age = (age_root.T @ age_root + np.diag(self.age.prior))[self.age.pairs]
        in_time = (year_root.T @ year_root)[self.year.pairs]
        same_age, same_year = (np.equal(*each.pairs) for each in (self.age, self.year))
        return floats(np.outer(in_age, same_year) + np.outer(same_age, in_time)).ravel()[
            self._lower
        ]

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
        values = np.add.outer(
            self.age.eigenvalues(smoothness[0]), self.year.eigenvalues(smoothness[1])
        )
        return float(np.log(values[values > 0]).sum())
