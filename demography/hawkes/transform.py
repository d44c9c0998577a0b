"""The joint transform log E[uᴺ · exp(θ·λ)] of a Hawkes process's count and intensity.

Going back from the horizon, each source has a row vector B, the worth of its state. It starts at
θ · modulation · output. With f = u · E[exp(mark · B·jump)] − 1 for the *events'* B, marks and jump,

    B' = B·matrix + f · modulation · output        for the events and for the shocks alike
    D' = baseline · f + rate · (E[exp(mark · B·jump)] − 1 for the shocks)

and the result is D + Σ B · state at the start (Boumezoued 2016, theorem 3.1, whose equation 3.40
should have the events' B on the right for both). Each step takes f as a polynomial, found by
Newton's method, and solves the linear part exactly. So steps grow long even if a kernel is fast.
"""

from functools import cache, partial
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

from ..arrays import Array, floats
from ..multistate.kolmogorov import exponentials
from .kernels import HawkesKernel
from .marks import Numbers
from .parts import System

_ORDER, _TOLERANCE = 10, 1e-9
_LARGEST = 1e9
_NODES, _WEIGHTS = (each / 2 for each in legendre.leggauss(_ORDER))
_NODES = _NODES + 1 / 2
_TO_SERIES = np.linalg.inv(legendre.legvander(2 * _NODES - 1, _ORDER - 1))


class DivergenceError(ArithmeticError):
    """The expectation is infinite for one of the arguments."""


def log_transform(
    system: System, horizon: float, excess: Numbers, theta: Numbers | float = 0.0
) -> Numbers:
    """Give log E[uᴺ · exp(θ·λ)] for each u = 1 + `excess`, which may be complex."""
    sources, end = system.sources, np.array([system.start + horizon])
    theta = np.broadcast_to(theta, excess.shape).astype(np.result_type(excess, theta))
    worths = [np.outer(theta, each.factors(end) * each.linear.output) for each in sources]
    total, operators = theta * sources[0].rates(end), cache(partial(_operators, system))
    fastest = max(max(each.linear._fastest for each in sources), 1 / max(horizon, 1e-300))
    tolerance = _TOLERANCE + system.graininess(horizon)
    for last, first in pairwise(system.cuts(horizon)[::-1]):
        done, length = 0.0, 0.5 / fastest
        while done < last - first:
            length = min(length, horizon / 32) if system.varies else length
            step = min(length, last - first - done)
            times = system.start + last - done - step * _NODES
            with np.errstate(all="ignore"):
                later, gain, error = _step(system, operators(step), times, excess, worths)
            # A jump that nobody declared is closed in on, and then crossed.
            is_tiny = step < 1e-13 * max(done, 1 / fastest)
            if error < tolerance or (is_tiny and error < np.inf):
                worths, total, done = later, total + step * gain, done + step
                length *= 2 if error < tolerance / 30 else 1
            elif is_tiny:
                raise DivergenceError
            else:
                length = step / 2
        for each, worth in zip(sources, worths, strict=True):
            due = each.known.times - system.start == first
            total = total + each.known.marks[due].sum() * worth @ each.linear.jump
    return np.asarray(
        total + sum(worth @ each.state for each, worth in zip(sources, worths, strict=True))
    )


def _step(
    system: System,
    operators: list[tuple[Array, Array]],
    times: Array,
    excess: Numbers,
    worths: list[Numbers],
) -> tuple[list[Numbers], Numbers, float]:
    """The new B, the mean of D', and the size of the terms that the polynomials leave out."""
    later: list[Numbers] = []
    slopes, forcing = np.zeros(_ORDER), np.empty(0)
    for source, (carried, driven), worth in zip(system.sources, operators, worths, strict=True):
        jump, factors = source.linear.jump, source.factors(times)
        free, response = worth @ (carried[:-1] @ jump).T, (driven[:-1] @ jump * factors).T
        if not later:
            own = forcing = _collocate(system, worth @ jump, free, response, excess[:, None])
            curves = [forcing]
        else:
            own = source.marks.transform(free + forcing @ response)[0]
        slopes = slopes + source.rates(times) * own
        later.append(worth @ carried[-1] + (forcing * factors) @ driven[-1])
        curves.append(forcing * factors)
    values = np.array([*curves, slopes])
    errors = abs(values @ _TO_SERIES[-2:].T).sum(axis=-1) / (abs(values).max(axis=-1) + 1e-200)
    if not np.isfinite(errors).all():
        return later, forcing, np.inf
    if abs(forcing).max() > _LARGEST * max(1, abs(excess).max()) and errors.max() < _TOLERANCE:
        raise DivergenceError
    # A transform that has faded to nothing needs no more digits.
    errors *= np.minimum(1, abs(values).max(axis=-1) * 1e15)
    return later, values[-1] @ _WEIGHTS, float(errors.max())


def _collocate(
    system: System, first: Numbers, free: Numbers, response: Array, excess: Numbers
) -> Numbers:
    """Solve f = u · E[exp(mark · (free + f · response))] − 1 at the nodes; NaN if that fails."""
    transform = system.sources[0].marks.transform
    rise = transform(first[:, None])[0]  # The search starts from the value at the step's start.
    forcing = (excess + rise + excess * rise).repeat(_ORDER, axis=1)
    for iteration in range(20):
        rise, slope = transform(free + forcing @ response)
        misfit = excess + rise + excess * rise - forcing
        if not np.isfinite(misfit + slope).all():
            break
        if iteration % 5 == 0:
            inverse = np.linalg.inv(np.eye(_ORDER) - ((1 + excess) * slope)[..., None] * response.T)
        forcing = forcing + (inverse @ misfit[..., None])[..., 0]
        sizes = (abs(forcing) + abs(excess)).max(axis=1, keepdims=True)
        if np.all(abs(misfit) <= 1e-13 * sizes + 1e-200):
            return np.asarray(forcing)
    return np.asarray(forcing * np.nan)


def _operators(system: System, length: float) -> list[tuple[Array, Array]]:
    return [_propagators(source.linear, length) for source in system.sources]


def _propagators(kernel: HawkesKernel, length: float) -> tuple[Array, Array]:
    """For each node and the step's end: exp(matrix · time), and the B that f at each node adds."""
    size = len(kernel.jump)
    derivatives = np.pad(legendre.legder(np.eye(_ORDER), scl=2), ((0, 1), (0, 0)))
    # The Legendre polynomials obey a linear equation too, so one exponential has both parts.
    joint = np.zeros((_ORDER + size, _ORDER + size))
    joint[:_ORDER, :_ORDER], joint[_ORDER:, _ORDER:] = derivatives.T, kernel.matrix * length
    joint[:_ORDER, _ORDER:] = np.outer((-1.0) ** np.arange(_ORDER), kernel.output * length)
    results = exponentials(joint * np.append(_NODES, 1)[:, None, None])
    return results[:, _ORDER:, _ORDER:], floats(_TO_SERIES.T @ results[:, :_ORDER, _ORDER:])
