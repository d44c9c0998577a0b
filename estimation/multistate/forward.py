"""The compiled forward algorithm, which joins each subject's intervals into a likelihood."""

import math

import numpy as np

from lexisfit.demography.hazards import Array
from lexisfit.demography.panels import Positions

from ..compiled import compiled


@compiled
def forward_backward(
    bounds: Positions,
    weights: Array,
    codes: Positions,
    known: Positions,
    intervals: Positions,
    jumps: Positions,
    edges: Positions,
    inputs: tuple[Array, Array, Array, Array],
    derivatives: tuple[Array, Array, Array, Array],
    chances: Array,
) -> float:
    """Give the log-likelihood, and add its derivatives by each of the `inputs` to `derivatives`.

    Args:
        bounds: Each subject's first observation, and the end of the last subject's.
        weights: Each subject's weight.
        codes: Each observation's row of the emissions.
        known: Its true state, if that is certain; otherwise −1.
        intervals: For each observation and each state at the one before, a column of the ends;
            −1 if the subject cannot have been in that state.
        jumps: For an exactly timed move, its column of the rates; otherwise −1.
        edges: Each transition's source and target.
        inputs: `initial`, the chance of each first state; `ends`, of each state at the end of each
            interval; `rates`, each transition's intensity at each jump; and `emissions`, the
            chance of each code in each true state.
        derivatives: Arrays of the same shapes.
        chances: Receives the chance of each observation given those before it.
    """
    initial, ends, rates, emissions = inputs
    by_initial, by_ends, by_rates, by_emissions = derivatives
    states, longest = len(initial), np.diff(bounds).max()
    # The chances of the states: at the end of the interval, after any jump, and once observed.
    shape = (longest, states)
    arrived, jumped, filtered = np.empty(shape), np.empty(shape), np.empty(shape)
    adjoint, by_jumped, by_arrived = np.empty(states), np.empty(states), np.empty(states)
    total = lost = 0.0
    for subject in range(len(weights)):
        first, count, weight = (
            bounds[subject],
            bounds[subject + 1] - bounds[subject],
            weights[subject],
        )
        product, loglik = 1.0, 0.0
        for step in range(count):
            at = first + step
            if known[at] >= 0 and jumps[at] < 0 and (step == 0 or known[at - 1] >= 0):
                # The common case, from one known state to another, needs no sum over states.
                if step == 0:
                    chance = initial[known[at]]
                    by_initial[known[at]] += weight / chance
                else:
                    interval = intervals[at, known[at - 1]]
                    chance = ends[known[at], interval]
                    by_ends[known[at], interval] += weight / chance
                for state in range(states):
                    filtered[step, state] = state == known[at]
            else:
                for state in range(states):
                    arrived[step, state] = initial[state] * (step == 0)
                for source in range(states):
                    interval = intervals[at, source]
                    if interval >= 0:
                        for state in range(states):
                            flow = filtered[step - 1, source] * ends[state, interval]
                            arrived[step, state] += flow
                for state in range(states):
                    jumped[step, state] = arrived[step, state] * (jumps[at] < 0)
                if jumps[at] >= 0:
                    for edge in range(len(edges)):
                        flow = arrived[step, edges[edge, 0]] * rates[edge, jumps[at]]
                        jumped[step, edges[edge, 1]] += flow
                chance = 0.0
                for state in range(states):
                    chance += jumped[step, state] * emissions[codes[at], state]
                for state in range(states):
                    filtered[step, state] = (
                        jumped[step, state] * emissions[codes[at], state] / chance
                    )
            chances[at] = chance
            if not 1e-300 < chance < math.inf:
                chances[at : first + count] = 1
                chances[at], loglik = 0, -math.inf
                break
            if 1e-100 < product * chance < 1e100:
                product *= chance
            else:
                loglik, product = loglik + math.log(product) + math.log(chance), 1.0
        if loglik == -math.inf:
            total = -math.inf
        if total == -math.inf:
            continue
        # Kahan's sum: the optimiser needs to see small changes in a total of many terms.
        term = weight * (loglik + math.log(product)) - lost
        lost, total = (total + term) - total - term, total + term

        for state in range(states):
            adjoint[state] = weight
        for step in range(count - 1, -1, -1):
            at = first + step
            if known[at] >= 0 and jumps[at] < 0 and (step == 0 or known[at - 1] >= 0):
                if step > 0:
                    adjoint[known[at - 1]] = weight
                continue
            inverse = 1 / chances[at]
            for state in range(states):
                by_emissions[codes[at], state] += adjoint[state] * inverse * jumped[step, state]
                by_jumped[state] = adjoint[state] * inverse * emissions[codes[at], state]
                by_arrived[state] = by_jumped[state] * (jumps[at] < 0)
            if jumps[at] >= 0:
                for edge in range(len(edges)):
                    source, target = edges[edge, 0], edges[edge, 1]
                    by_rates[edge, jumps[at]] += arrived[step, source] * by_jumped[target]
                    by_arrived[source] += rates[edge, jumps[at]] * by_jumped[target]
            for source in range(states):
                adjoint[source], interval = 0.0, intervals[at, source]
                if step == 0:
                    by_initial[source] += by_arrived[source]
                elif interval >= 0:
                    for state in range(states):
                        by_ends[state, interval] += filtered[step - 1, source] * by_arrived[state]
                        adjoint[source] += ends[state, interval] * by_arrived[state]
    return total
