"""Maximise the likelihood of an age-period-cohort model by Newton's method.

The constraints enter as a penalty −½ |C · θ − c|². As they do not restrict the rates, the penalty
is 0 at the maximum, which is therefore exact. One that does restrict them is held by a Lagrange
multiplier.

A loading that must sum to 1 runs to infinity as its true sum nears 0, which happens where mortality
rose at some ages and fell at others. The climb then holds it by its own shape, and rescales it at
the end.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack, orth

from lexisfit.demography.arrays import Array, floats

from ..inference.counts import Counts
from .layout import Indices, Layout

Mask = NDArray[np.bool_]
_MOST_STEPS = 60
_MOST_BILINEAR_STEPS = 200
_COHORT_TRENDS = (0, -0.05, 0.05)
"""Starts for a model with a ridge, whose maximum may lie on either side."""
_LONGEST_STEP = 3.0
"""In units of the predictor."""
_WEAK_GRIP, _NO_GRIP = 0.2, 1e-5
"""Below the first, a climb replaces a loading's constraints; below the second, the fit does too."""
_TIE = 1e-4
"""In units of the log-likelihood."""


class _Attempt(NamedTuple):
    """Where a climb ended, with the solver whose constraints that point meets."""

    solver: "Solver"
    point: Array
    converged: bool


class _Hold(NamedTuple):
    """The constraints on one free loading, and the `shapes` that it can take in at no cost."""

    positions: Indices
    constraints: Indices
    rows: Array
    shapes: Array

    @property
    def grip(self) -> float:
        """The cosine of the widest angle between rows and shapes. At 0 the rows cannot hold."""
        if len(self.rows) == 1:  # The usual case, which every step of a refit pays for.
            row, shape = self.rows[0], self.shapes[0]
            return float(abs(row @ shape) / np.sqrt((row @ row) * (shape @ shape)))
        rows, shapes = (np.linalg.qr(each.T)[0] for each in (self.rows, self.shapes))
        return float(np.linalg.svd(rows.T @ shapes, compute_uv=False)[-1])


@dataclass(frozen=True)
class Solver:
    """A model's layout, with the rows C and the totals c of its constraints.

    If the model forbids a trend in the cohort effect, that is the first row. If some parameters are
    fixed, any row may restrict the rates, and `is_rigid` holds them all.
    """

    layout: Layout
    rows: Array
    totals: Array
    is_rigid: bool = False

    @property
    def has_ridge(self) -> bool:
        """Whether a free loading and a cohort effect can trade a trend, at little cost."""
        model = self.layout.model
        return bool(self.layout.products and model.cohort and model.cohort_trend)

    def is_loose(self, covariance: Array) -> bool:
        """Whether that trade leaves the last cohort's effect uncertain by more than a factor e."""
        return self.has_ridge and bool(covariance[-1, -1] > 1)

    def fit(self, counts: Counts) -> _Attempt:
        """Start from the crude rates. Give a solver for refits, the point, and if it converged."""
        layout, model, attempts = self.layout, self.layout.model, []
        # Left to itself at the start, the cohort effect would take over the trend.
        waiting = []
        if layout.products and model.cohort:
            waiting = [model.cohort.index, str(model.cohort.loading)]
        for trend in _COHORT_TRENDS if self.has_ridge else _COHORT_TRENDS[:1]:
            attempts.append(self._attempt(counts, starting_point(layout, counts, trend), waiting))
            if attempts[-1].converged:
                break
        if layout.products and not model.cohort_trend and len(model.period) == 1:
            # Where cohorts differ much, the singular vectors follow them to a lower maximum.
            point = starting_point(layout, counts, even=True)
            attempts.append(self._attempt(counts, point, model.loadings))
        if layout.products and model.constraints and not attempts[-1].converged:
            # A scale that is fixed on an index may need the other sign, which no climb can reach.
            point = starting_point(layout, counts)
            point[self._among([name for product in layout.products for name in product])] *= -1
            attempts.append(self._attempt(counts, point, waiting))

        # A local maximum does not count if the likelihood is clearly higher elsewhere.
        def height(attempt: _Attempt) -> float:
            return counts.kernel(layout.predictor(attempt.point)) + _TIE * attempt.converged

        return max(attempts, key=height)

    def fixing(self, counts: Counts, point: Array, values: Mapping[int, float]) -> _Attempt:
        """From the free maximum `point`, climb with the parameters at some positions held.

        The constraints stay, so that the parameters keep their meaning, except for any that the
        values leave nothing to decide.
        """
        rows, totals = np.eye(self.layout.size)[list(values)], floats(list(values.values()))
        for row, total in zip(self.rows, self.totals, strict=True):
            if np.linalg.matrix_rank(more := np.vstack([rows, row / abs(row).max()])) > len(rows):
                rows, totals = more, np.append(totals, total / abs(row).max())
        solver = Solver(self.layout, rows, totals, is_rigid=True)._stiffened(counts, point)
        # The nearest point that has these values, as the likelihood measures distance.
        pulls = np.linalg.solve(solver._slopes(counts, point)[3], solver.rows.T)
        breach = solver.totals - solver.rows @ point
        return solver._climb(counts, point + pulls @ np.linalg.solve(solver.rows @ pulls, breach))

    def _attempt(self, counts: Counts, point: Array, waiting: list[str]) -> _Attempt:
        """Climb from a start, at first without the parameters that are `waiting`."""
        solver = self._stiffened(counts, point)
        for _ in range(3 if waiting else 0):
            point = solver._partial_step(counts, point, ~self._among(waiting))
        steady, point, converged = solver._climb(counts, point)
        if any(hold.grip < _NO_GRIP for hold in solver._holds(point)):
            return _Attempt(steady, point, converged)
        return _Attempt(solver, solver._settled(counts, point, steady), converged)

    def climb(self, counts: Counts, point: Array) -> tuple[Array, bool]:
        """Climb from a point that is near enough. Give the last point, and if it is a maximum."""
        steady, point, converged = self._climb(counts, point)
        return self._settled(counts, point, steady), converged

    def _climb(self, counts: Counts, point: Array) -> _Attempt:
        layout, solver = self.layout, self
        value = solver._objective(counts, point)
        for _ in range(_MOST_BILINEAR_STEPS if layout.products else _MOST_STEPS):
            if (steady := solver.steadied(counts, point)) is not solver:
                solver, value = steady, steady._objective(counts, point)
            derivatives, excess, gradient, information = solver._slopes(counts, point)
            step = solver._newton_step(information, gradient, excess)
            if step is None:
                break
            longest = abs((derivatives * step[layout.positions]).sum(axis=0)).max()
            if longest < 1e-5 and (abs(step) <= 1e-6 * (1 + abs(point))).all():
                return _Attempt(solver, point + step, True)
            found = solver._search(counts, point, step / max(1, longest / _LONGEST_STEP), value)
            if found is None:
                break
            point, value = found
        return _Attempt(solver, point, False)

    def steadied(self, counts: Counts, point: Array) -> "Solver":
        """Replace the constraints that hardly hold a loading by ones that hold it as it is."""
        weak = [hold for hold in self._holds(point) if hold.grip < _WEAK_GRIP]
        if not weak or self.is_rigid:
            return self
        rows, totals = self.rows.copy(), self.totals.copy()
        for hold in weak:
            rows[np.ix_(hold.constraints, hold.positions)] = np.linalg.qr(hold.shapes.T)[0].T
            totals[hold.constraints] = rows[hold.constraints] @ point
        return replace(self, rows=rows, totals=totals)._stiffened(counts, point)

    def rescaled(self, point: Array) -> Array:
        """Give the parameters with the same rates whose loadings meet the constraints."""
        layout, moved = self.layout, point.copy()
        for hold in self._holds(point):
            shares = np.linalg.solve(hold.rows @ hold.shapes.T, self.totals[hold.constraints])
            moved[hold.positions] = shares @ hold.shapes
        for terms in layout.alike:
            indexes = np.array([layout.blocks[term.index].positions for term in terms])
            before, after = (layout.shapes(terms, each).T for each in (point, moved))
            sizes = np.linalg.norm(after, axis=0)
            mixing = np.linalg.lstsq(after / sizes, before)[0] / sizes[:, None]
            moved[indexes] = mixing @ point[indexes]
        return moved

    def _settled(self, counts: Counts, point: Array, steady: "Solver") -> Array:
        """Go back to these constraints from those with which the climb ended."""
        if steady is self:
            return point
        point = self.rescaled(point)
        # An index that is tied to a value other than 0 has been scaled away from it.
        free = ~self._among(self.layout.model.loadings)
        return self._stiffened(counts, point)._partial_step(counts, point, free)

    def _holds(self, point: Array) -> Iterator[_Hold]:
        """Those of the free loadings whose scale is not left to a constraint on an index."""
        for terms in self.layout.alike:
            shapes = self.layout.shapes(terms, point)
            for name in (term.loading for term in terms if isinstance(term.loading, str)):
                positions = self.layout.blocks[name].positions
                rows = self.rows[:, positions]
                if len(own := np.flatnonzero(rows.any(axis=1))) == len(shapes):
                    yield _Hold(positions, own, rows[own], shapes)

    def _stiffened(self, counts: Counts, point: Array) -> "Solver":
        """A penalty as stiff as the likelihood keeps the equations well conditioned."""
        weights = self.layout.score(self.layout.derivatives(point) ** 2, counts.deaths + 0.5)
        sizes = np.sqrt((self.rows**2 / np.maximum(weights, 1e-6)).sum(axis=1))
        return replace(self, rows=self.rows / sizes[:, None], totals=self.totals / sizes)

    def covariance(self, counts: Counts, point: Array) -> Array:
        """V − V Cᵀ (C V Cᵀ)⁻¹ C V, for V the inverse of the Fisher information plus Cᵀ C.

        That is the inverse within the constraints (Silvey 1959), whether or not they restrict.
        """
        solver = self._stiffened(counts, point)
        factor, failed = lapack.dpotrf(solver._slopes(counts, point)[3])
        if failed:
            return np.full(factor.shape, np.nan)
        root = lapack.dtrtri(factor)[0]
        held = np.linalg.qr((solver.rows @ root).T)[0]
        root -= root @ held @ held.T
        return floats(root @ root.T)

    @property
    def _restrictions(self) -> Array:
        if self.is_rigid:
            return self.rows
        return self.rows[: 0 if self.layout.model.cohort_trend else 1]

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
            return _solve(information, gradient, held=self._restrictions)
        observed, blocks = information.copy(), self.layout.blocks
        for loading, index in self.layout.products:
            observed[blocks[loading].of_cells, blocks[index].of_cells] -= excess
        step = _solve(observed, gradient, held=self._restrictions)
        return _solve(information, gradient, 1e-12, self._restrictions) if step is None else step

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
        held, trial = self._restrictions[:, free], point.copy()
        held = orth(held.T).T if self.is_rigid else held
        step = _solve(information[np.ix_(free, free)], gradient[free], 1e-10, held)
        trial[free] += 0 if step is None else step
        return trial if self._objective(counts, trial) > self._objective(counts, point) else point

    def _among(self, names: list[str]) -> Mask:
        chosen = np.zeros(self.layout.size, dtype=bool)
        for name in set(names) & set(self.layout.blocks):
            chosen[self.layout.blocks[name].positions] = True
        return chosen


def starting_point(
    layout: Layout, counts: Counts, cohort_trend: float = 0, *, even: bool = False
) -> Array:
    """Least squares on the crude rates, and singular vectors or `even` loadings for products."""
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
    held = None if model.cohort_trend else layout.cohort_slope[None]
    step = _solve(information, layout.score(derivatives, misfit), 1e-9, held)
    point += 0 if step is None else step
    if layout.products:
        grid = np.zeros((len(layout.ages), len(layout.years)))
        grid[layout.age_of, layout.year_of] = crude - layout.predictor(point)
        # Ages with few deaths would otherwise pass their noise off as the trend.
        trust = np.sqrt(np.bincount(layout.age_of, weights))
        left, sizes, right = np.linalg.svd(grid * trust[:, None], full_matrices=False)
        for rank, (loading, index) in enumerate(layout.products):
            is_cohort = model.cohort and index == model.cohort.index
            shape = np.ones(len(trust)) if is_cohort or even else left[:, rank] / trust
            size = (
                shape.sum()
                if len(model.period) == 1
                else np.copysign(abs(shape).sum(), shape.sum())
            )
            point[layout.blocks[loading].positions] = shape / size
            if not is_cohort:
                course = grid.mean(axis=0) if even else sizes[rank] * right[rank]
                point[layout.blocks[index].positions] = course * size
    return point


def _solve(
    matrix: Array, vector: Array, ridge: float = 0, held: Array | None = None
) -> Array | None:
    """Solve by Cholesky's method, from the upper triangle; None unless it is positive definite.

    Lagrange multipliers keep the solution at right angles to the rows `held`.
    """
    if ridge:
        matrix = matrix + np.diag(ridge * (np.diag(matrix) + 1))
    factor, solution, failed = lapack.dposv(matrix.T, vector, lower=True)
    if failed or not np.isfinite(solution).all():
        return None
    if held is not None and held.any():
        pulls = lapack.dpotrs(factor, held.T, lower=True)[0]
        solution -= pulls @ np.linalg.solve(held @ pulls, held @ solution)
    return floats(solution)
