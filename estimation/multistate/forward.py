"""The compiled forward algorithm, which joins a chain of intervals into a likelihood."""

import math

import numpy as np

from lexisfit.demography.arrays import Array
from lexisfit.demography.multistate.panels import Flags, Positions
from lexisfit.demography.runtime.compiled import compiled


@compiled
def forward_backward(
    bounds: Positions,
    weights: Array,
    entries: Flags,
    codes: Positions,
    intervals: Positions,
    jumps: Positions,
    stays: Flags,
    edges: Positions,
    inputs: tuple[Array, Array, Array, Array],
    derivatives: tuple[Array, Array, Array, Array],
    chances: Array,
) -> float:
    """Give the log-likelihood, and add its derivatives by each of the `inputs` to `derivatives`.

    Args:
        bounds: Each chain's first observation, and the end of the last chain.
        weights: Each observation's weight, which is that of its chain.
        entries: Marks a subject's first observation. Any other chain begins in a known state.
        codes: Each observation's row of the emissions.
        intervals: For each observation and each state at the one before, a column of the ends;
            −1 if the subject cannot have been in that state.
        jumps: For an exactly timed move, its column of the rates; otherwise −1.
        stays: Marks the observations at which the state need not have changed.
        edges: The source and target of each transition that can be seen. These come first.
        inputs: `initial`, the chance of each first state; `ends`, of each state at the end of each
            interval; `rates`, each transition's intensity at each jump; and `emissions`, the
            chance of each code in each true state.
        derivatives: Arrays of the same shapes.
        chances: Receives the chance of each observation given those before it.
    """
    initial, ends, rates, emissions = inputs
    by_initial, by_ends, by_rates, by_emissions = derivatives
    states, longest = len(initial), np.append(np.diff(bounds), 1).max()
    # The chances of the states: at the end of the interval, after any jump, and once observed.
    shape = (longest, states)
    arrived, jumped, filtered = np.empty(shape), np.empty(shape), np.empty(shape)
    adjoint, by_jumped, by_arrived = np.empty(states), np.empty(states), np.empty(states)
    total = lost = 0.0
    chances[:] = 1
    for chain in range(len(bounds) - 1):
        first, count = bounds[chain], bounds[chain + 1] - bounds[chain]
        product, loglik = 1.0, 0.0
        for step in range(count):
            at = first + step
            for state in range(states):
                arrived[step, state] = (step == 0) * 1.0
                if entries[at]:
                    arrived[step, state] = initial[state]
            for source in range(states if step else 0):
                interval = intervals[at, source]
                for state in range(states if interval >= 0 else 0):
                    arrived[step, state] += filtered[step - 1, source] * ends[state, interval]
            for state in range(states):
                jumped[step, state] = arrived[step, state] * stays[at]
            for edge in range(len(edges) if jumps[at] >= 0 else 0):
                flow = arrived[step, edges[edge, 0]] * rates[edge, jumps[at]]
                jumped[step, edges[edge, 1]] += flow
            chance = 0.0
            for state in range(states):
                chance += jumped[step, state] * emissions[codes[at], state]
            if not 1e-300 < chance < math.inf:
                chances[at], total = 0, -math.inf
                break
            chances[at] = chance
            for state in range(states):
                filtered[step, state] = jumped[step, state] * emissions[codes[at], state] / chance
            if 1e-100 < product * chance < 1e100:
                product *= chance
            else:
                loglik, product = loglik + math.log(product) + math.log(chance), 1.0
        if total == -math.inf:
            continue
        # Kahan's sum: the optimiser needs to see small changes in a total of many terms.
        term = weights[first] * (loglik + math.log(product)) - lost
        lost, total = (total + term) - total - term, total + term

        for state in range(states):
            adjoint[state] = weights[first]
        for step in range(count - 1, -1 if entries[first] else 0, -1):
            at = first + step
            for state in range(states):
                by_product = adjoint[state] / chances[at]
                by_emissions[codes[at], state] += by_product * jumped[step, state]
                by_jumped[state] = by_product * emissions[codes[at], state]
                by_arrived[state] = by_jumped[state] * stays[at]
            for edge in range(len(edges) if jumps[at] >= 0 else 0):
                source, target = edges[edge, 0], edges[edge, 1]
                by_rates[edge, jumps[at]] += arrived[step, source] * by_jumped[target]
                by_arrived[source] += rates[edge, jumps[at]] * by_jumped[target]
            for source in range(states):
                adjoint[source], interval = 0.0, intervals[at, source]
                by_initial[source] += by_arrived[source] * (step == 0)
                for state in range(states if interval >= 0 else 0):
                    by_ends[state, interval] += filtered[step - 1, source] * by_arrived[state]
                    adjoint[source] += ends[state, interval] * by_arrived[state]
    return total
