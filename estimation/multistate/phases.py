"""Split states into hidden phases, so that the time spent in them need not be exponential."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral
from typing import Self

import numpy as np

from lexisfit.demography import InputError
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.multistate.panels import Flags, Positions, as_labels
from lexisfit.demography.multistate.states import Edge, State, StateGraph, edge_name, parse_edge

Phased = State | Iterable[State] | Mapping[str, int] | Mapping[int, int]
"""States with two phases each, or the number of phases of each state."""
MOST_STATES = 100


@dataclass(frozen=True)
class Phases:
    """A Coxian model (Titman and Sharples 2010). With no state split, it is the model itself.

    A state is entered in its first phase. Each phase leads to the next, and has every exit of the
    state at an intensity of its own.

    Attributes:
        seen: The states and moves that the user named.
        graph: The Markov chain on their phases, which are called 2#1, 2#2 and so on.
        members: The phases of each state that is split.
        parent: For each state of the chain, its position in `seen`.
        origin: For each move of the chain, its position in `seen`; −1 if it is between phases.
    """

    seen: StateGraph
    graph: StateGraph
    members: Mapping[str, tuple[str, ...]]
    parent: Positions
    origin: Positions

    @classmethod
    def of(cls, seen: StateGraph, phased: Phased = ()) -> Self:
        """Split these states."""
        members = dict(_members(seen, phased))
        own = [members.get(state, (state,)) for state in seen.states]
        moves = [
            ((phase, own[target][0]), position)
            for position, (source, target) in enumerate(seen.edges)
            for phase in own[source]
        ]
        moves += [(pair, -1) for phases in members.values() for pair in pairwise(phases)]
        if (size := sum(map(len, own))) > MOST_STATES:
            raise InputError(
                f"The model has {size} states, counting any phases, and a fit can have "
                f"{MOST_STATES} at most. Merge states. If they stand for ages or for groups of "
                "people, use a law in age or a covariate."
            )
        graph = StateGraph.of(pair for pair, _ in moves)
        parents = {phase: position for position, phases in enumerate(own) for phase in phases}
        parent = np.array([parents[state] for state in graph.states])
        return cls(seen, graph, members, parent, np.array([origin for _, origin in moves]))

    @property
    def entered(self) -> Flags:
        """Marks the first phases, and the states that are not split."""
        later = [phase for phases in self.members.values() for phase in phases[1:]]
        return ~np.isin(self.graph.states, later)

    def summed(self, chances: Array) -> Array:
        """Add up the phases of each state, along the last axis."""
        return floats(chances @ np.eye(len(self.seen.states))[self.parent])

    def positions(self, edge: Edge) -> tuple[int, ...]:
        """The moves of the chain that a name stands for: one from each phase, or the one named."""
        if (name := edge_name(*parse_edge(edge))) in self.graph.names:
            return (self.graph.names.index(name),)
        return tuple(np.flatnonzero(self.origin == self.seen.edge_position(edge)).tolist())

    def rates(self, crude: Array) -> Array:
        """Starting rates for the chain's moves, from those of the moves seen.

        The phases' exits start apart, since the likelihood is flat where they are equal.
        """
        sources = [source for source, _ in self.graph.edges]
        exits = np.bincount([source for source, _ in self.seen.edges], crude)
        factors = np.ones(len(self.graph.states))
        for phases in self.members.values():
            factors[list(map(self.graph.position, phases))] = np.geomspace(0.5, 2, len(phases))
        between = (np.bincount(self.parent)[: len(exits)] * exits)[self.parent[sources]]
        return floats(np.where(self.origin < 0, between, crude[self.origin] * factors[sources]))


def _members(seen: StateGraph, phased: Phased) -> Iterable[tuple[str, tuple[str, ...]]]:
    counts = phased if isinstance(phased, Mapping) else dict.fromkeys(as_labels(phased), 2)
    for state, count in counts.items():
        if (position := seen.position(state)) >= seen.n_living:
            raise InputError(f"No transition leaves state {state}, so it cannot have phases.")
        if not (isinstance(count, Integral) and 1 <= int(count) <= MOST_STATES):
            raise InputError(f"State {state} cannot have {count!r} phases. Give 2, or a few more.")
        name = seen.states[position]
        phases = tuple(f"{name}#{number}" for number in range(1, int(count) + 1))
        if taken := set(phases) & set(seen.states):
            raise InputError(f"The state {min(taken)} is named like a phase of {name}. Rename it.")
        if len(phases) > 1:
            yield name, phases
