"""Whole states, each made of one or more phases of a Markov chain."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..tables.labels import choices, in_natural_order
from .states import ALIVE, Mix, State, StateGraph, state_label


class WholeStates:
    """The states that a study sees. One that is not split is its own only phase.

    Attributes:
        phases: The phases of each state that is split, the first one first.
        states: The whole states, the living ones first.
        living: Those that are not absorbing.
        owners: For each state of the chain, the position of its whole state.
        firsts: For each whole state, the position in the chain of its first phase.
    """

    def __init__(self, graph: StateGraph, phases: Mapping[str, Sequence[str]] | None) -> None:
        self._graph = graph
        self.phases = {} if phases is None else _checked(graph, phases)
        names = {phase: state for state, own in self.phases.items() for phase in own}
        labels = [names.get(state, state) for state in graph.states]
        living = labels[: graph.n_living]
        self.living = tuple(in_natural_order(living) if names else living)
        self.states = (*self.living, *labels[graph.n_living :])
        self.owners = [self.states.index(label) for label in labels]
        self.firsts = [graph.states.index(self.phases.get(name, [name])[0]) for name in self.states]

    def position(self, state: State) -> int:
        """Where a whole state stands among them."""
        if (label := state_label(state)) not in self.states:
            raise InputError(f"The model has no state {label!r}. {choices(label, self.states)}")
        return self.states.index(label)

    def shares(self, mix: Mix) -> Array:
        """The share of people in each state of the chain. A whole state is its first phase."""
        if not self.phases:
            return self._graph.shares(mix)
        by_phase: dict[str, float] = {}
        for state, share in mix.items() if hasattr(mix, "items") else [(mix, 1)]:
            if (label := state_label(state)) not in self._graph.states:
                label = self._graph.states[self.firsts[self.position(label)]]
            by_phase[label] = by_phase.get(label, 0) + share
        return self._graph.shares(by_phase)

    def summed(self, values: Array) -> Array:
        """Add up each state's phases, in columns for all states or for the living ones."""
        owners = self.owners[: values.shape[1]]
        sums = np.zeros((len(values), max(owners) + 1))
        np.add.at(sums.T, owners, values.T)
        return sums


def _checked(graph: StateGraph, phases: Mapping[str, Sequence[str]]) -> dict[str, tuple[str, ...]]:
    example = "as in phases={'2': ['2#1', '2#2']}"
    if not isinstance(phases, Mapping):
        raise InputError(f"The phases are {phases!r}. Give them by state, {example}.")
    living = graph.states[: graph.n_living]
    checked: dict[str, tuple[str, ...]] = {}
    seen: set[str] = set()
    for state, given in phases.items():
        if (name := state_label(state)) in ("", ALIVE, *checked):
            raise InputError(f"{name!r} cannot name a state with phases. Give each its own name.")
        if isinstance(given, str) or not isinstance(given, Sequence) or not given:
            raise InputError(f"The phases of {name!r} are {given!r}. List them, {example}.")
        checked[name] = tuple(map(state_label, given))
        if name in graph.states and name != checked[name][0]:
            raise InputError(
                f"{name!r} has phases, but the transitions use it too. Write them between phases."
            )
        for phase in checked[name]:
            if phase not in living:
                raise InputError(
                    f"No transition leaves {phase!r}, so it cannot be a phase of {name!r}. "
                    f"{choices(phase, living)}"
                )
            if phase in seen:
                raise InputError(f"The phase {phase!r} is listed twice. Keep it in one place.")
            seen.add(phase)
    return checked
