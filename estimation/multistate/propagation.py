"""The compiled loops that carry a state's probabilities across intervals, and their gradients.

An interval is a sequence of pieces, each with an *integral* for every transition: its intensity,
integrated. Crossing a piece multiplies a row vector by exp(Ω), Ω being the generator made of the
integrals. With λ at least the largest outflow, Ω + λI has no negative entry, so the series

    exp(Ω) = exp(−λ) · Σ (Ω + λI)^k / k!

has no cancellation and needs no eigenvalues. Where λ is large, scaling and squaring takes over.

Intervals come in blocks with the same number of pieces, and the innermost loops run across a
block's *lanes*, one for each interval, which lets the compiler use vector instructions.

    arcs[a]     source, target, transition, and whether it is hidden, as a move between phases is.
                A target of −1 is an outflow that is not followed.
    blocks[b]   first interval, lanes, first column of the integrals, steps, and whether all but
                hidden moves are known not to have happened.
    integrals   by half-step, transition and column. Lane l of step s is column first + s·lanes + l.
"""

import math

import numpy as np

from lexisfit.demography.arrays import Array
from lexisfit.demography.multistate.panels import Positions
from lexisfit.demography.runtime.compiled import compiled

LANES = 256
_LARGEST_SERIES = 20.0
_MOST_TERMS = 100
_TRUNCATION = 1e-14


@compiled
def propagate(
    integrals: Array,
    blocks: Positions,
    starts: Positions,
    arcs: Positions,
    entering: Array,
    ends: Array,
) -> None:
    """Fill `ends` by state and interval, and `entering` with the vector that enters each piece."""
    halves, states = entering.shape[:2]
    vector = np.empty((states, LANES))
    moves, stays, terms = _workspace(states, len(arcs))
    for block in range(len(blocks)):
        first, lanes, column, steps, held = blocks[block]
        vector[:] = 0
        for lane in range(lanes):
            vector[starts[first + lane], lane] = 1
        for piece in range(steps * halves):
            half, offset = piece % halves, column + piece // halves * lanes
            for state in range(states):
                _copy(entering[half, state, offset:], vector[state], 1.0, lanes)
            shift = _generator(integrals[half], offset, lanes, arcs, held, moves, stays)
            if shift > _LARGEST_SERIES:
                _by_squaring(vector, vector, lanes, arcs, moves, stays, shift, False)
            else:
                _series(vector, lanes, arcs, moves, stays, shift, terms)
                for state in range(states):
                    _copy(vector[state], terms[0, state], math.exp(-shift), lanes)
        for state in range(states):
            _copy(ends[state, first:], vector[state], 1.0, lanes)


@compiled
def pull_back(
    integrals: Array,
    blocks: Positions,
    arcs: Positions,
    entering: Array,
    by_end: Array,
    by_integral: Array,
) -> None:
    """Turn the derivatives `by_end` of any function of the ends into those `by_integral`."""
    halves, states = entering.shape[:2]
    vector, adjoint = np.empty((states, LANES)), np.empty((states, LANES))
    moves, stays, terms = _workspace(states, len(arcs))
    by_move, by_stay, scratch = _workspace(states, len(arcs))
    for block in range(len(blocks)):
        first, lanes, column, steps, held = blocks[block]
        for state in range(states):
            _copy(adjoint[state], by_end[state, first:], 1.0, lanes)
        for piece in range(steps * halves - 1, -1, -1):
            half, offset = piece % halves, column + piece // halves * lanes
            for state in range(states):
                _copy(vector[state], entering[half, state, offset:], 1.0, lanes)
            shift = _generator(integrals[half], offset, lanes, arcs, held, moves, stays)
            if shift > _LARGEST_SERIES:
                by_move[:], by_stay[:] = moves, stays
                _by_squaring(vector, adjoint, lanes, arcs, by_move, by_stay, shift, True)
            else:
                count = _series(vector, lanes, arcs, moves, stays, shift, terms)
                for state in range(states):
                    _copy(scratch[0, state], adjoint[state], math.exp(-shift), lanes)
                _reverse_series(
                    adjoint, lanes, arcs, moves, stays, terms, count, scratch, by_move, by_stay
                )
            for arc in range(len(arcs)):
                source, target, transition, hidden = arcs[arc]
                _add(by_integral[half, transition, offset:], by_stay[source], -1.0, lanes)
                if target >= 0 and (hidden or not held):
                    _add(by_integral[half, transition, offset:], by_move[arc], 1.0, lanes)


@compiled
def mix_halves(integrals: Array) -> Array:
    """Give (7·H₁ − H₂)/6 and (7·H₂ − H₁)/6, kept from going negative; see `kolmogorov`."""
    mixed = np.empty_like(integrals)
    for transition in range(integrals.shape[1]):
        for column in range(integrals.shape[2]):
            first, second = integrals[0, transition, column], integrals[1, transition, column]
            shift = min(max((second - first) / 6, -second), first)
            mixed[0, transition, column], mixed[1, transition, column] = (
                first - shift,
                second + shift,
            )
    return mixed


@compiled
def unmix_halves(integrals: Array, by_integral: Array) -> None:
    """Turn derivatives by the result of `mix_halves` into those by its argument, in place."""
    for transition in range(integrals.shape[1]):
        for column in range(integrals.shape[2]):
            first, second = integrals[0, transition, column], integrals[1, transition, column]
            by_shift = by_integral[1, transition, column] - by_integral[0, transition, column]
            if second > 7 * first:
                by_integral[0, transition, column] += by_shift
            elif first > 7 * second:
                by_integral[1, transition, column] -= by_shift
            else:
                by_integral[0, transition, column] -= by_shift / 6
                by_integral[1, transition, column] += by_shift / 6


@compiled
def _workspace(states: int, arcs: int) -> tuple[Array, Array, Array]:
    terms = np.empty((_MOST_TERMS + states, states, LANES))
    return np.zeros((arcs, LANES)), np.zeros((states, LANES)), terms


@compiled
def _copy(target: Array, source: Array, factor: float, lanes: int) -> None:
    for lane in range(lanes):
        target[lane] = factor * source[lane]


@compiled
def _add(target: Array, source: Array, factor: float, lanes: int) -> None:
    for lane in range(lanes):
        target[lane] += factor * source[lane]


@compiled
def _generator(
    integrals: Array,
    offset: int,
    lanes: int,
    arcs: Positions,
    held: int,
    moves: Array,
    stays: Array,
) -> float:
    """Fill `moves` and `stays` with the off-diagonal and the diagonal of Ω + λI, and give λ."""
    stays[:] = 0
    for arc in range(len(arcs)):
        source, target, transition, hidden = arcs[arc]
        _add(stays[source], integrals[transition, offset:], 1.0, lanes)
        if target >= 0:
            possible = 1.0 if hidden or not held else 0.0
            _copy(moves[arc], integrals[transition, offset:], possible, lanes)
    shift = 0.0
    for state in range(len(stays)):
        for lane in range(lanes):
            shift = max(shift, stays[state, lane])
    for state in range(len(stays)):
        for lane in range(lanes):
            stays[state, lane] = shift - stays[state, lane]
    return shift


@compiled
def _series(
    vector: Array,
    lanes: int,
    arcs: Positions,
    moves: Array,
    stays: Array,
    shift: float,
    terms: Array,
) -> int:
    """Sum by Horner's rule into terms[0], keeping the partial sums. Give their number."""
    states, count, size = len(vector), 0, 1.0
    while size > _TRUNCATION or count < shift:
        count += 1
        size *= shift / count
    # A path of several moves starts that many terms late, and needs the same relative accuracy.
    count += states - 2 if states > 1 else 0
    for state in range(states):
        _copy(terms[count, state], vector[state], 1.0, lanes)
    for term in range(count, 0, -1):
        weight, inner, outer = 1 / term, terms[term], terms[term - 1]
        for state in range(states):
            for lane in range(lanes):
                outer[state, lane] = (
                    vector[state, lane] + weight * inner[state, lane] * stays[state, lane]
                )
        for arc in range(len(arcs)):
            source, target = arcs[arc, 0], arcs[arc, 1]
            if target >= 0:
                gain, origin, integral = outer[target], inner[source], moves[arc]
                for lane in range(lanes):
                    gain[lane] += weight * origin[lane] * integral[lane]
    return count


@compiled
def _reverse_series(
    adjoint: Array,
    lanes: int,
    arcs: Positions,
    moves: Array,
    stays: Array,
    terms: Array,
    count: int,
    scratch: Array,
    by_move: Array,
    by_stay: Array,
) -> None:
    """Undo `_series`, from the derivatives by its sum in scratch[0] to those by its inputs."""
    by_move[:], by_stay[:] = 0, 0
    for state in range(len(adjoint)):
        _copy(adjoint[state], scratch[0, state], 1.0, lanes)
    for term in range(1, count + 1):
        weight, inner = 1 / term, terms[term]
        outer, following = scratch[(term - 1) % 2], scratch[term % 2]
        for state in range(len(adjoint)):
            for lane in range(lanes):
                share = weight * outer[state, lane]
                by_stay[state, lane] += share * inner[state, lane]
                following[state, lane] = share * stays[state, lane]
        for arc in range(len(arcs)):
            source, target = arcs[arc, 0], arcs[arc, 1]
            if target >= 0:
                by_gain, origin, integral = outer[target], inner[source], moves[arc]
                by_integral, by_origin = by_move[arc], following[source]
                for lane in range(lanes):
                    share = weight * by_gain[lane]
                    by_integral[lane] += share * origin[lane]
                    by_origin[lane] += share * integral[lane]
        for state in range(len(adjoint)):
            _add(adjoint[state], following[state], 1.0, lanes)


@compiled
def _by_squaring(
    vector: Array,
    result: Array,
    lanes: int,
    arcs: Positions,
    moves: Array,
    stays: Array,
    shift: float,
    backward: bool,
) -> None:
    """Cross a stiff piece lane by lane, at a cost of order log λ.

    Forward, `result` receives vector · exp(Ω). Backward, it holds the derivatives by that product
    and receives those by `vector`, while `moves` and `stays` receive the derivatives by themselves.
    These are the Fréchet derivative of exp at Ω in the direction result · vector, transposed.
    """
    states = len(vector)
    work = np.zeros((6, states, states))
    matrix, direction, power, slope, first, second = (
        work[0],
        work[1],
        work[2],
        work[3],
        work[4],
        work[5],
    )
    for lane in range(lanes):
        work[:] = 0
        outflow = shift - stays[:, lane].min()
        squarings = max(0, math.ceil(math.log2(2 * outflow + 1e-300)))
        scale = 0.5**squarings
        for row in range(states):
            matrix[row, row] = (stays[row, lane] - shift + outflow) * scale
            power[row, row] = 1
            for column in range(states):
                direction[row, column] = result[row, lane] * vector[column, lane] * scale
        for arc in range(len(arcs)):
            if arcs[arc, 1] >= 0:
                matrix[arcs[arc, 0], arcs[arc, 1]] += moves[arc, lane] * scale
        for term in range(14 + states, 0, -1):
            factor = math.exp(-outflow * scale) if term == 1 else 1.0
            if backward:
                _products(slope, matrix, power, direction, factor / term, first)
                slope[:] = first
            _products(power, matrix, power, matrix, factor / term / 2, second)
            for row in range(states):
                second[row, row] += factor
            power[:] = second
        for _ in range(squarings):
            if backward:
                _products(slope, power, power, slope, 1.0, first)
                slope[:] = first
            _products(power, power, power, power, 0.5, second)
            power[:] = second
        for row in range(states):
            first[0, row] = 0
            for other in range(states):
                entry = power[row, other] if backward else power[other, row]
                first[0, row] += entry * result[other, lane]
        for row in range(states):
            result[row, lane] = first[0, row]
            if backward:
                stays[row, lane] = slope[row, row]
        for arc in range(len(arcs)):
            if backward and arcs[arc, 1] >= 0:
                moves[arc, lane] = slope[arcs[arc, 1], arcs[arc, 0]]


@compiled
def _products(
    first: Array, second: Array, third: Array, fourth: Array, factor: float, result: Array
) -> None:
    """result = factor · (first · second + third · fourth), for small square matrices."""
    for row in range(len(result)):
        for column in range(len(result)):
            total = 0.0
            for inner in range(len(result)):
                total += first[row, inner] * second[inner, column]
                total += third[row, inner] * fourth[inner, column]
            result[row, column] = factor * total
