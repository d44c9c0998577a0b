"""Maximise a log-likelihood, and find out which parameters the data determine.

The parameters should be scaled so that a change of 1 is large but not absurd, as it is for the
logarithm of a rate.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lexisfit.demography.arrays import Array, floats

Objective = Callable[[Array], tuple[float, Array]]
"""Gives the log-likelihood and its gradient. Where it cannot, the log-likelihood is −∞."""

FLAT = 1e-3
"""Information below this is none: the standard error would be above 30."""
_LONGEST_STEP = 2.0
_MOST_STEPS = 600
_DIFFERENCE = 1e-6


@dataclass(frozen=True)
class Optimum:
    """Where a search ended. `information` is the negative Hessian there, or an estimate of it."""

    point: Array
    value: float
    information: Array
    converged: bool

    def split(self) -> tuple[Array, Array]:
        """The covariance along the directions that the data determine, and the flat directions."""
        values, vectors = np.linalg.eigh(self.information)
        known = values > FLAT
        return (vectors[:, known] / values[known]) @ vectors[:, known].T, vectors[:, ~known]


def maximise(
    objective: Objective,
    start: Array,
    *,
    information: Array | None = None,
    tolerance: float = 1e-7,
    verify: bool = True,
    home: Array | None = None,
    steps: int | None = None,
) -> Optimum:
    """Climb by BFGS steps, from a true Hessian unless an estimate of the `information` is given.

    The search ends when a Newton step would gain less than `tolerance`. If `verify`, that is
    judged with the true Hessian, which the result then holds; and flat directions are probed
    towards `home`, by default the start.
    """
    point = start
    value, gradient = objective(point)
    if not np.isfinite(value):
        return Optimum(point, value, np.zeros((len(point), len(point))), False)
    is_true = information is None
    curvature = (
        observed_information(objective, point, gradient) if information is None else information
    )
    since_true = 0
    for _ in range(steps or _MOST_STEPS):
        # Along each axis of the curvature, go uphill, and no further than can be trusted.
        sizes, axes = np.linalg.eigh(curvature)
        sizes = np.maximum(abs(sizes), 1e-9)
        step = axes @ np.clip(axes.T @ gradient / sizes, -_LONGEST_STEP, _LONGEST_STEP)
        settled = gradient @ step < 2 * tolerance
        if settled and not verify:
            return Optimum(point, value, curvature, True)
        found = None if settled else _line_search(objective, point, value, gradient, step)
        if found is None and is_true:
            optimum = Optimum(point, value, curvature, bool(gradient @ step < 1e3 * tolerance))
            found = _escape(objective, optimum, start if home is None else home)
            if found is None:
                return optimum
            since_true = _MOST_STEPS
        if found is not None:
            moved, fall = found[0] - point, gradient - found[2]
            point, value, gradient = found
            curvature = _update((axes * sizes) @ axes.T, moved, fall)
            is_true, since_true = False, since_true + 1
        if found is None or since_true > 20 + 2 * len(point):
            curvature, is_true, since_true = (
                observed_information(objective, point, gradient),
                True,
                0,
            )
    return Optimum(point, value, observed_information(objective, point, gradient), False)


def observed_information(
    objective: Objective, point: Array, gradient: Array | None = None
) -> Array:
    """The negative Hessian, by differences of the gradient, which may be known at `point`."""
    gradient = objective(point)[1] if gradient is None else gradient
    steps = _DIFFERENCE * np.eye(len(point))
    matrix = floats([gradient - objective(point + step)[1] for step in steps]) / _DIFFERENCE
    matrix = np.nan_to_num(matrix.reshape(len(point), len(point)))
    sizes, axes = np.linalg.eigh(matrix + matrix.T)
    rotated = axes.T @ (matrix + matrix.T) @ axes / 2
    # The error of the large curvatures would swamp the small, so those are measured on their own.
    for position in np.flatnonzero(abs(sizes) < 1e-5 * sizes.max(initial=0))[::-1]:
        step = 1e-3 * axes[:, position]
        change = objective(point - step)[1] - objective(point + step)[1]
        rotated[position] = rotated[:, position] = np.nan_to_num(axes.T @ change / 2e-3)
    return floats(axes @ rotated @ axes.T)


def _line_search(
    objective: Objective, point: Array, value: float, gradient: Array, step: Array
) -> tuple[Array, float, Array] | None:
    rounding = 4 * np.finfo(float).eps * abs(value)
    for _ in range(25):
        trial, slope = objective(point + step)
        if trial >= value + 1e-4 * (gradient @ step) - rounding and np.isfinite(slope).all():
            return point + step, trial, slope
        step = step / 3
    return None


def _update(curvature: Array, moved: Array, fall: Array) -> Array:
    """The BFGS update, damped as by Powell so that the curvature stays positive."""
    expected = curvature @ moved
    predicted, actual = moved @ expected, moved @ fall
    if actual < 0.2 * predicted:
        share = 0.8 * predicted / (predicted - actual)
        fall = share * fall + (1 - share) * expected
    return (
        curvature - np.outer(expected, expected) / predicted + np.outer(fall, fall) / (moved @ fall)
    )


def _escape(
    objective: Objective, optimum: Optimum, start: Array
) -> tuple[Array, float, Array] | None:
    """Look for higher ground along the flat directions, and down both sides of a saddle.

    A rate that has run towards zero has no gradient left, even if a positive rate would be better.
    """
    sizes, axes = np.linalg.eigh(optimum.information)
    flat = axes[:, sizes <= FLAT]
    back = flat @ (flat.T @ (start - optimum.point))
    steps = [share * back for share in (0.5, 0.75, 0.9, 1) if abs(back).max(initial=0) > 1]
    steps += [size * axis for axis in axes.T[sizes < -FLAT] for size in (0.5, -0.5, 0.05, -0.05)]
    for step in steps:
        value, gradient = objective(optimum.point + step)
        if value > optimum.value + 1e-5:
            return optimum.point + step, value, gradient
    return None
