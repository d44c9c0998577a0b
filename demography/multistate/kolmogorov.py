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
_MOST_WINDOW_STEPS = 2**12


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
        factors = exponentials(np.tensordot(_shifted(halves), basis, 1))
        result = [first]
        for span in _product(factors):
            result.append(result[-1] @ span)
        current = floats(result)
        if previous is not None and np.allclose(current, previous, _TOLERANCE, 15 * _TOLERANCE):
            return np.maximum(current[np.searchsorted(grid, ages)], 0)
        previous, steps = current, 2 * steps
    return np.array([first] * len(ages))


def advance(
    integrals: Callable[[Array, Array], Array],
    basis: Array,
    grid: Array,
    initial: Array,
    error: Callable[[Array, Array], float],
    outflows: Array,
) -> tuple[Array, int] | None:
    """Give initial · P across the grid, and the steps it took; None if the rates are too rough.

    It uses Richardson's extrapolation. The method's order falls from 4 to 2 where fast moves keep
    states in balance, so both are tried. The aim is an error of 1e-8, but 1e-6 will do once the
    steps run out.

    Args:
        integrals: As for `solve`.
        basis: As for `solve`.
        grid: The first and last ages, and the breaks between them.
        initial: The rows to carry forward.
        error: Measures the gap between two estimates.
        outflows: As for `exponentials`.
    """
    spans = len(grid) - 1
    steps, results = 4 * max(1, 8 // spans), list[Array]()
    while True:
        points = nodes(grid[:-1], grid[1:], steps, graded=True)
        levels = [integrals(points[:-1], points[1:])]
        if not np.all(levels[0] >= 0):
            return None
        while len(results) + len(levels) < 3:  # The first three estimates share their integrals.
            levels.insert(0, levels[0][::2] + levels[0][1::2])
        for halves in levels:
            in_order = _shifted(halves).swapaxes(0, 1).reshape(-1, len(basis))
            factors = exponentials(np.tensordot(in_order, basis, 1), outflows)
            results.append(initial @ _product(factors))
        coarse, middle, fine = results[-3:]
        estimates = [(fine, middle)] + [
            (fine + (fine - middle) / gain, middle + (middle - coarse) / gain) for gain in (15, 3)
        ]
        errors = [error(*pair) for pair in estimates]
        best, is_last = int(np.argmin(errors)), steps * spans >= _MOST_WINDOW_STEPS
        if errors[best] < (1e-6 if is_last else 1e-8):
            return np.maximum(estimates[best][0], 0), steps * spans
        if is_last:
            return None
        steps *= 2


def _shifted(halves: Array) -> Array:
    """(7·H₁ − H₂) / 6 and (7·H₂ − H₁) / 6 for each step, kept from falling below zero."""
    shift = np.clip((halves[1::2] - halves[::2]) / 6, -halves[1::2], halves[::2])
    halves[::2] -= shift
    halves[1::2] += shift
    return halves


def _product(factors: Array) -> Array:
    """The product of the matrices along the first axis, in order."""
    while len(factors) > 1:
        paired = factors[:-1:2] @ factors[1::2]
        factors = np.concatenate([paired, factors[len(paired) * 2 :]])
    return floats(factors[0])


def exponentials(matrices: Array, outflows: Array | None = None) -> Array:
    """exp of many small matrices at once, several times faster than scipy takes them one by one.

    It scales and squares exp(A) − I, so that a slow rate is not lost beside 1. If `outflows` has
    a 1 wherever the column holds people who have left the row's state, the diagonal is reset to
    balance them, so that rounding loses nobody over hundreds of squarings.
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
    for done in range(1, squarings + 1):
        excess = 2 * excess + excess @ excess
        if outflows is not None and done % 8 == 0:
            states = np.arange(len(outflows))
            excess[..., states, states] = -np.einsum("...ij,ij->...i", excess, outflows)
    return floats(excess + np.eye(matrices.shape[-1]))
