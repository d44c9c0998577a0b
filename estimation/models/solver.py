"""Maximise the likelihood of an age-period-cohort model by Newton's method.

The constraints enter as a penalty −½ |C · θ − c|². As they do not restrict the rates, the penalty
is 0 at the maximum, which is therefore exact.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from lexisfit.demography.arrays import Array, floats

from ..inference.counts import Counts
from .layout import Layout

Mask = NDArray[np.bool_]
_MOST_STEPS = 60
_MOST_BILINEAR_STEPS = 200
_COHORT_TRENDS = (0, -0.05, 0.05)
"""Starts for a model with a ridge, whose maximum may lie on either side."""
_LONGEST_STEP = 3.0
"""In units of the predictor."""


@dataclass(frozen=True)
class Solver:
    """A model's layout, with the rows C and the totals c of its constraints."""

    layout: Layout
    rows: Array
    totals: Array

    @property
    def has_ridge(self) -> bool:
        """Whether a free loading and a cohort effect can trade a trend, at little cost."""
        return bool(self.layout.products and self.layout.model.cohort)

    def is_loose(self, covariance: Array) -> bool:
        """Whether that trade leaves the last cohort's effect uncertain by more than a factor e."""
        return self.has_ridge and bool(covariance[-1, -1] > 1)

    def fit(self, counts: Counts) -> tuple["Solver", Array, bool]:
        """Start from the crude rates. Give a solver for refits, the point, and if it converged."""
        attempts = []
        for trend in _COHORT_TRENDS if self.has_ridge else _COHORT_TRENDS[:1]:
            attempts.append(self._attempt(counts, trend))
            if attempts[-1][2]:
                break
        # A local maximum does not count if the likelihood is higher elsewhere.
        return max(attempts, key=lambda each: counts.kernel(self.layout.predictor(each[1])))

    def _attempt(self, counts: Counts, cohort_trend: float) -> tuple["Solver", Array, bool]:
        layout, point = self.layout, starting_point(self.layout, counts, cohort_trend)
        # A penalty as stiff as the likelihood keeps the equations well conditioned.
        weights = layout.score(layout.derivatives(point) ** 2, counts.deaths + 0.5)
        sizes = np.sqrt((self.rows**2 / np.maximum(weights, 1e-6)).sum(axis=1))
        solver = replace(self, rows=self.rows / sizes[:, None], totals=self.totals / sizes)
        if layout.products and (cohort := layout.model.cohort):
            # Left to itself at the start, the cohort effect would take over the trend.
            free = ~self._among([cohort.index, str(cohort.loading)])
            for _ in range(3):
                point = solver._partial_step(counts, point, free)
        return solver, *solver.climb(counts, point)

    def climb(self, counts: Counts, point: Array) -> tuple[Array, bool]:
        """Climb from a point that is near enough. Give the last point, and if it is a maximum."""
        layout = self.layout
        value = self._objective(counts, point)
        for _ in range(_MOST_BILINEAR_STEPS if layout.products else _MOST_STEPS):
            derivatives, excess, gradient, information = self._slopes(counts, point)
            step = self._newton_step(information, gradient, excess)
            if step is None:
                break
            longest = abs((derivatives * step[layout.positions]).sum(axis=0)).max()
            if longest < 1e-5 and (abs(step) <= 1e-6 * (1 + abs(point))).all():
                return point + step, True
            found = self._search(counts, point, step / max(1, longest / _LONGEST_STEP), value)
            if found is None:
                break
            point, value = found
        return point, False

    def covariance(self, counts: Counts, point: Array) -> Array:
        """The inverse of the Fisher information, within the constraints."""
        factor, failed = lapack.dpotrf(self._slopes(counts, point)[3])
        root = lapack.dtrtri(factor)[0]
        inverse = root @ root.T
        across = inverse @ self.rows.T
        covariance = inverse - across @ across.T
        np.fill_diagonal(covariance, np.maximum(np.diag(covariance), 0))
        return floats(covariance * (np.nan if failed else 1))

    @cached_property
    def _stiffness(self) -> Array:
        return self.rows.T @ self.rows

    def _objective(self, counts: Counts, point: Array) -> float:
        breach = self.rows @ point - self.totals
        return counts.kernel(self.layout.predictor(point)) - float(breach @ breach) / 2

    def _slopes(self, counts: Counts, point: Array) -> tuple[Array, Array, Array, Array]:
        """The design, deaths less expected deaths, the gradient and the information."""
        layout = self.layout
        derivatives = layout.derivatives(point)
        expected, variance = counts.moments(layout.predictor(point))
        excess = counts.deaths - expected
        gradient = layout.score(derivatives, excess) - (self.rows @ point - self.totals) @ self.rows
        information = layout.information(derivatives, variance)
        information += self._stiffness
        return derivatives, excess, gradient, information

    def _newton_step(self, information: Array, gradient: Array, excess: Array) -> Array | None:
        """Use the true curvature where it is that of a maximum, and else its expectation."""
        if not self.layout.products:
            return _solve(information, gradient)
        observed, blocks = information.copy(), self.layout.blocks
        for loading, index in self.layout.products:
            observed[blocks[loading].of_cells, blocks[index].of_cells] -= excess
        step = _solve(observed, gradient)
        return _solve(information, gradient, ridge=1e-12) if step is None else step

    def _search(
        self, counts: Counts, point: Array, step: Array, value: float
    ) -> tuple[Array, float] | None:
        floor = value - 1e-14 * abs(value)
        for _ in range(30):
            trial = point + step
            reached = self._objective(counts, trial)
            if self.layout.products and not reached >= floor:
                # A product makes the ridge of the likelihood bend, so step back onto it.
                trial = self._partial_step(counts, trial, ~self._among(self.layout.model.loadings))
                reached = self._objective(counts, trial)
            if reached >= floor:
                return trial, reached
            step = step / 3
        return None

    def _partial_step(self, counts: Counts, point: Array, free: Mask) -> Array:
        """Take a step of Fisher scoring in some of the parameters, if that gains."""
        with np.errstate(all="ignore"):
            _, _, gradient, information = self._slopes(counts, point)
        step, trial = _solve(information[np.ix_(free, free)], gradient[free], 1e-10), point.copy()
        trial[free] += 0 if step is None else step
        return trial if self._objective(counts, trial) > self._objective(counts, point) else point

    def _among(self, names: list[str]) -> Mask:
        chosen = np.zeros(self.layout.size, dtype=bool)
        for name in set(names) & set(self.layout.blocks):
            chosen[self.layout.blocks[name].positions] = True
        return chosen


def starting_point(layout: Layout, counts: Counts, cohort_trend: float = 0) -> Array:
    """Least squares on the crude rates, and singular vectors for each product."""
    model = layout.model
    crude, weights = counts.crude(), counts.deaths + 0.5
    point = np.zeros(layout.size)
    derivatives = layout.derivatives(point)
    if layout.products and model.cohort:
        derivatives[-1] = 0
        block = layout.blocks[model.cohort.index]
        point[block.positions] = cohort_trend * (block.labels - block.labels.mean())
    information = layout.information(derivatives, weights)
    misfit = weights * (crude - layout.predictor(point))
    step = _solve(information, layout.score(derivatives, misfit), 1e-9)
    point += 0 if step is None else step
    if layout.products:
        grid = np.zeros((len(layout.ages), len(layout.years)))
        grid[layout.age_of, layout.year_of] = crude - layout.predictor(point)
        # Ages with few deaths would otherwise pass their noise off as the trend.
        trust = np.sqrt(np.bincount(layout.age_of, weights))
        left, sizes, right = np.linalg.svd(grid * trust[:, None], full_matrices=False)
        for rank, (loading, index) in enumerate(layout.products):
            is_cohort = model.cohort and index == model.cohort.index
            shape = np.ones(len(trust)) if is_cohort else left[:, rank] / trust
            size = (
                shape.sum()
                if len(model.period) == 1
                else np.copysign(abs(shape).sum(), shape.sum())
            )
            point[layout.blocks[loading].positions] = shape / size
            if not is_cohort:
                point[layout.blocks[index].positions] = sizes[rank] * right[rank] * size
    return point


def _solve(matrix: Array, vector: Array, ridge: float = 0) -> Array | None:
    """Solve by Cholesky's method, from the upper triangle; None unless it is positive definite."""
    if ridge:
        matrix = matrix + np.diag(ridge * (np.diag(matrix) + 1))
    _, solution, failed = lapack.dposv(matrix.T, vector, lower=True)
    return None if failed or not np.isfinite(solution).all() else floats(solution)
