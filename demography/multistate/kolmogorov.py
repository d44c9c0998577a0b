"""Solve the Kolmogorov forward equations dP/dt = P·Q(t) for rates that vary with age.

A step uses only the integrals H₁ and H₂ of Q over its two halves:

    P ← P · exp((7·H₁ − H₂) / 6) · exp((7·H₂ − H₁) / 6)

This is a fourth-order commutator-free Magnus method (Blanes and Moan 2006), with the moment of Q
taken from the two integrals. It is exact for constant rates, however stiff.
"""

from collections.abc import Callable, Iterable
from math import factorial

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, floats
from ..errors import InputError

_TOLERANCE = 1e-9
_MOST_STEPS = 2**17
_GRADING = 3


def nodes(start: ArrayLike, end: ArrayLike, steps: int, *, graded: bool) -> Array:
    """The ends of the half-steps across each span, on a new first axis.

    If `graded`, they crowd towards a start at age 0, where a rate such as Weibull's has no
    derivative. The method does not depend on the clock, so it keeps its order.
    """
    start, end = floats(start), floats(end)
    shares = np.linspace(0, 1, 2 * steps + 1).reshape(-1, *[1] * start.ndim)
    if graded:
        shares = np.where(start == 0, shares**_GRADING, shares)
    points = start + (end - start) * shares
    points[-1] = end
    return points


def solve(
    integrals: Callable[[Array, Array], Array],
    basis: Array,
    ages: Array,
    breaks: Iterable[float],
    initial: Array | None = None,
) -> Array:
    """Give P(ages[0], age) for each age, halving the steps until it changes by less than 1e-9.

    Args:
        integrals: Gives, for arrays of starts and ends, each rate's integral on a last axis.
        basis: Q is the sum of each rate times its matrix here.
        ages: In increasing order.
        breaks: Ages at which a rate jumps. No step crosses one.
        initial: Rows to multiply P by. Only the product then has to be accurate.
    """
    grid = np.union1d(ages, [age for age in breaks if ages[0] < age < ages[-1]])
    first = np.eye(basis.shape[-1]) if initial is None else initial
    previous, steps = None, max(1, 8 // len(grid))
    while len(grid) > 1:
        points = nodes(grid[:-1], grid[1:], steps, graded=True)
        halves = integrals(points[:-1], points[1:])
        if steps * len(grid) > _MOST_STEPS or not np.all((halves >= 0) & (halves < 1e15)):
            raise InputError(
                f"The intensities between ages {ages[0]:g} and {ages[-1]:g} are too large or too "
                "rough to integrate. Shorten the range, and list any jump in the hazard's breaks."
            )
        shift = np.clip((halves[1::2] - halves[::2]) / 6, -halves[1::2], halves[::2])
        halves[::2] -= shift
        halves[1::2] += shift
        factors = exponentials(np.tensordot(halves, basis, 1))
        while len(factors) > 1:
            paired = factors[:-1:2] @ factors[1::2]
            factors = np.concatenate([paired, factors[len(paired) * 2 :]])
        result = [first]
        for span in factors[0]:
            result.append(result[-1] @ span)
        current = floats(result)
        if previous is not None and np.allclose(current, previous, _TOLERANCE, 15 * _TOLERANCE):
            return np.maximum(current[np.searchsorted(grid, ages)], 0)
        previous, steps = current, 2 * steps
    return np.array([first] * len(ages))


def exponentials(matrices: Array) -> Array:
    """exp of many small matrices at once, several times faster than scipy takes them one by one.

    It scales and squares exp(A) − I, so that a slow rate is not lost beside 1.
    """
    norm = abs(matrices).sum(axis=-1).max()
    squarings = max(0, int(np.ceil(np.log2(8 * norm + 1e-300))))
    scaled = matrices / 2**squarings
    # Nine terms of the series, as three groups of three, take only four products.
    square = scaled @ scaled
    cube, excess = square @ scaled, 0 * scaled
    for first in (7, 4, 1):
        terms = (
            scaled / factorial(first) + square / factorial(first + 1) + cube / factorial(first + 2)
        )
        excess = terms if first == 7 else terms + cube @ excess
    for _ in range(squarings):
        excess = 2 * excess + excess @ excess
    return floats(excess + np.eye(matrices.shape[-1]))
