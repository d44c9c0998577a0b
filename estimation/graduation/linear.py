"""The continuous, piecewise-linear force of mortality that has given central rates by class.

It is the method of Kaakaï, Labit Hardy, Arnold and El Karoui (2019, Appendix D). A class's central
rate is the mean of μ, weighted by its people, and so is linear in the values of μ at the knots.
With a knot at each end of each class, one value is left free, and is chosen to make the curve bend
least.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import null_space

from lexisfit.demography import InputError, PiecewiseLinear, Remedy
from lexisfit.demography.arrays import Array, floats

_FLOOR = 0.1
"""The least value at a knot, as a share of the lower of the rates on its two sides."""
_SLACK = 1e-8
"""The conditions come from finite differences, so those that repeat others agree only so far."""
_LAST_KNOT = 110
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


def piecewise_linear(ages: Array, widths: Array, rates: Array, people: Array) -> PiecewiseLinear:
    """Graduate the rates of some classes. `people` has their exposure by single age.

    In the open group, the people are the stationary population of the curve itself. Where no
    choice of the free value keeps μ positive, some classes get a knot in the middle too.
    """
    is_open = bool(np.isinf(widths[-1]))
    ends = np.append(ages, max(_LAST_KNOT, ages[-1] + 10) if is_open else ages[-1] + widths[-1])
    knots = np.interp(np.arange(2 * len(ages) + 1) / 2, np.arange(len(ends)), ends)
    # Everything is measured against the local rate, so that young and old ages count alike.
    sides = np.repeat(np.concatenate([rates[:1], rates, rates[-1:]]), 2)[1:-1]
    units = np.minimum(sides[:-1], sides[1:])
    values, is_bent = np.sqrt(sides[:-1] * sides[1:]), np.zeros(len(ages), dtype=bool)
    bends, is_free, has_deaths = _bends(knots, units), units > 0, rates > 0

    def central(values: Array) -> Array:
        return _central_rates(PiecewiseLinear(knots, values), is_open, people)

    # The weights depend a little on the curve, so the conditions are met by Newton's method.
    for attempt in range(50):
        reached = central(values)
        if attempt > 1 and np.allclose(reached, rates, rtol=1e-11, atol=0):
            used = np.ones(len(knots), dtype=bool)
            used[1::2] = is_bent
            return PiecewiseLinear(knots[used], values[used])
        slopes = _slopes(central, values, reached)
        system = (slopes * units)[has_deaths] / rates[has_deaths, None]
        totals = (rates - reached + slopes @ values)[has_deaths] / rates[has_deaths]
        found = _smoothest(system, totals, bends, is_free, is_bent)
        if found is None:
            is_bent |= _needed_knots(system, totals, bends[::2], is_free, is_bent)
            found = _smoothest(system, totals, bends, is_free, is_bent)
        if found is None:
            break
        values = units * found
    raise InputError(
        f"no continuous line was found for these rates. Pool ages with {Remedy('age_width')} or "
        f"{Remedy('open_age')}, or use {Remedy('method', 'composite-link')}."
    )


def _slopes(central: Callable[[Array], Array], values: Array, reached: Array) -> Array:
    """The derivative of each class's rate in each knot. A class has three, so three trials do."""
    classes, slopes = np.arange(len(reached)), np.zeros((len(reached), len(values)))
    steps = 1e-6 * values + 1e-300
    for trial in range(3):
        knots = 2 * classes + (trial - 2 * classes) % 3
        moved = values + steps * (np.arange(len(values)) % 3 == trial)
        slopes[classes, knots] = (central(moved) - reached) / steps[knots]
    return slopes


def _central_rates(curve: PiecewiseLinear, is_open: bool, people: Array) -> Array:
    """The mean of μ over the people of each class."""
    knots = curve.ages
    cuts = np.union1d(knots, np.arange(knots[0], knots[-1]))
    halves = np.diff(cuts)[:, None] / 2
    nodes, masses = (cuts[:-1, None] + halves * (_NODES + 1)).ravel(), (halves * _WEIGHTS).ravel()
    classes, last = np.searchsorted(knots[::2], nodes) - 1, len(knots) // 2 - 1
    density = people[np.minimum((nodes - knots[0]).astype(int), len(people) - 1)]
    if is_open:
        density[classes == last] = curve.survival(knots[-3], nodes[classes == last])
    lived, deaths = (
        np.bincount(classes, masses * density * each) for each in (1, curve.rate(nodes))
    )
    if is_open and curve.rates[-1] > 0:
        survivors = float(curve.survival(knots[-3], knots[-1]))
        lived[-1] += survivors / curve.rates[-1]
        deaths[-1] += survivors
    return floats(deaths / lived)


def _bends(knots: Array, units: Array) -> Array:
    """The matrix that gives the change of slope at each inner knot, relative to the rate nearby."""
    slopes = np.diff(np.diag(units), axis=0) / np.diff(knots)[:, None]
    nearby = np.maximum.reduce([units[:-2], units[1:-1], units[2:]]) + 1e-300
    return floats(np.diff(slopes, axis=0) / nearby[:, None])


def _needed_knots(
    system: Array,
    totals: Array,
    middles: Array,
    is_free: NDArray[np.bool_],
    is_bent: NDArray[np.bool_],
) -> NDArray[np.bool_]:
    """Mark the classes that must bend. Minimising the sum of the bends keeps them few."""
    from scipy.optimize import linprog

    count, size = middles.shape
    costs = np.concatenate([np.zeros(size), ~is_bent, ~is_bent])
    rows = np.block(
        [[system, np.zeros((len(system), 2 * count))], [middles, np.eye(count), -np.eye(count)]]
    )
    totals = np.append(totals, np.zeros(count))
    bounds = [(2 * _FLOOR, None) if free else (0, 0) for free in is_free] + [(0, None)] * 2 * count
    result = linprog(floats(costs), A_eq=rows, b_eq=totals, bounds=bounds)
    return ~is_bent if result.x is None else abs(middles @ result.x[:size]) > 1e-9


def _smoothest(
    system: Array,
    totals: Array,
    bends: Array,
    is_free: NDArray[np.bool_],
    is_bent: NDArray[np.bool_],
) -> Array | None:
    """Minimise the squared bends, within the class rates and above the floor; if that can be."""
    from scipy.optimize import nnls

    rows = np.vstack([system, bends[::2][~is_bent]])[:, is_free]
    totals = np.append(totals, np.zeros((~is_bent).sum()))
    values = np.zeros(len(is_free))
    if not is_free.any():
        return values
    point, directions = np.linalg.lstsq(rows, totals, rcond=None)[0], null_space(rows)
    if directions.size:
        # A slight pull towards the class rates settles what the bends do not.
        costs = np.vstack([bends[:, is_free], 1e-4 * np.eye(len(point))])
        aims = np.append(np.zeros(len(bends)), np.full(len(point), 1e-4))
        basis, triangle = np.linalg.qr(costs @ directions)
        moves = np.linalg.solve(triangle.T, directions.T).T
        point = point + moves @ (basis.T @ (aims - costs @ point))
        if point.min() < _FLOOR:
            # The least move that clears the floor, by Lawson and Hanson's (1974) dual problem.
            dual, unit = np.vstack([moves.T, _FLOOR - point]), np.eye(moves.shape[1] + 1)[-1]
            residual = dual @ nnls(dual, unit, maxiter=50 * len(point))[0] - unit
            point = point - moves @ residual[:-1] / min(residual[-1], -1e-14)
    values[is_free] = point
    is_met = point.min() > 0.99 * _FLOOR and np.allclose(rows @ point, totals, rtol=0, atol=_SLACK)
    return values if is_met else None
