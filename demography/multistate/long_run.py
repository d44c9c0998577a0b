"""How intensities, and the chains that they drive, behave as age grows without bound."""

import math

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array, floats
from ..hazards.basic import Gompertz, Hazard, PiecewiseConstant, PiecewiseLinear, Scaled, Weibull
from ..hazards.laws import HeligmanPollard

Mask = NDArray[np.bool_]


def final_rate(hazard: Hazard) -> float:
    """The constant rate beyond the last break; NaN unless the rate is known to be constant."""
    if isinstance(hazard, Scaled):
        is_off = hazard.factor == 0 or hazard.until < math.inf
        return 0.0 if is_off else hazard.factor * final_rate(hazard.hazard)
    if isinstance(hazard, PiecewiseConstant | PiecewiseLinear):
        return float(hazard.rates[-1])
    if isinstance(hazard, HeligmanPollard):
        return float(hazard.rate(hazard.breaks[-1]))
    if isinstance(hazard, Gompertz) and hazard.slope == 0:
        return hazard.level
    if isinstance(hazard, Weibull) and hazard.shape == 1:
        return 1 / hazard.scale
    return math.nan


def remaining(hazard: Hazard, age: float) -> float:
    """∫ μ from an age beyond the last break to infinity. A law that gives NaN is taken to last."""
    if not math.isnan(rate := final_rate(hazard)):
        return math.inf if rate else 0.0
    total = float(hazard.cumulative(age, math.inf))
    return math.inf if math.isnan(total) else total


def reachable(moves: Mask) -> Mask:
    """Whether any number of these moves, or none, leads from the row to the column."""
    paths = moves | np.eye(len(moves), dtype=bool)
    for _ in range((len(moves) - 1).bit_length()):
        paths = paths @ paths
    return paths


def bottlenecks(moves: Array) -> Array:
    """The smallest move on the path from row to column, for the path that makes it largest."""
    for state in range(len(moves)):
        moves = np.maximum(moves, np.minimum.outer(moves[:, state], moves[state]))
    return moves


def occupation(rates: Array, exits: Array) -> Array:
    """(−Q)⁻¹, the time in each transient state, from the rates between them and out of them.

    The elimination never subtracts, so a slow exit is not lost beside fast moves.
    """
    count = len(rates)
    rows = np.column_stack([rates, exits, np.eye(count)])
    for state in range(count):
        rows[state, state] = 0
        rows[state] /= rows[state, : count + 1].sum()
        inflows = rows[:, state].copy()
        rows[:, state] = 0
        rows += np.outer(inflows, rows[state])
    return floats(rows[:, count + 1 :])


def stationary(rates: Array) -> Array:
    """The shares π with π·Q = 0 in a closed class, from the time between returns to one state."""
    times = np.append(1, rates[0, 1:] @ occupation(rates[1:, 1:], rates[1:, 0]))
    return floats(times / times.sum())
