"""States, and the graph of the moves between them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..tables.labels import choices, in_natural_order

State = str | int
Edge = str | tuple[State, State]
"""A move: "1-2", "healthy->ill", or a pair of states."""
Mix = State | Mapping[str, float] | Mapping[int, float]
"""One state, or the share of people in each of several."""

ALIVE = "?"
"""In a panel: alive, in an unknown state."""


def state_label(state: object) -> str:
    """Give a state as text. A whole number has no decimals, however it was stored."""
    return re.sub(r"^(\d+)\.0*$", r"\1", str(state).strip())


def parse_edge(edge: Edge) -> tuple[str, str]:
    """Give the two states of a move."""
    ends = edge.split("->" if "->" in edge else "-") if isinstance(edge, str) else edge
    labels = [state_label(end) for end in ends] if isinstance(ends, list | tuple) else []
    if len(labels) != 2 or labels[0] == labels[1] or {"", ALIVE} & set(labels):
        raise InputError(
            f"{edge!r} is not a move between two different states. Write it as 1-2, or as "
            "a->b if a state's name has a hyphen."
        )
    return labels[0], labels[1]


def edge_name(source: str, target: str) -> str:
    """Name a move, in a way that `parse_edge` reads back."""
    return f"{source}{'->' if '-' in source + target else '-'}{target}"


@dataclass(frozen=True)
class StateGraph:
    """The states, those that can be left first, and the moves as pairs of their positions."""

    states: tuple[str, ...]
    n_living: int
    edges: tuple[tuple[int, int], ...]

    @classmethod
    def of(cls, edges: Iterable[Edge]) -> Self:
        """Build the graph of these moves."""
        pairs = [parse_edge(edge) for edge in edges]
        if not pairs:
            raise InputError("A multi-state model needs at least one transition, such as 1-2.")
        if repeated := [pair for pair in pairs if pairs.count(pair) > 1]:
            raise InputError(f"The transition {edge_name(*repeated[0])} is given twice. Keep one.")
        living = in_natural_order(source for source, _ in pairs)
        states = (*living, *in_natural_order({target for _, target in pairs} - set(living)))
        positions = tuple((states.index(source), states.index(target)) for source, target in pairs)
        return cls(states, len(living), positions)

    @property
    def names(self) -> list[str]:
        """The name of each move."""
        return [
            edge_name(self.states[source], self.states[target]) for source, target in self.edges
        ]

    def position(self, state: State) -> int:
        """Where a state stands among the states."""
        if (label := state_label(state)) not in self.states:
            raise InputError(f"The model has no state {label!r}. {choices(label, self.states)}")
        return self.states.index(label)

    def edge_position(self, edge: Edge) -> int:
        """Where a move stands among the moves."""
        if (name := edge_name(*parse_edge(edge))) not in self.names:
            raise InputError(f"The model has no transition {name}. {choices(name, self.names)}")
        return self.names.index(name)

    def shares(self, mix: Mix) -> Array:
        """The share of people in each state."""
        shares = np.zeros(len(self.states))
        for state, share in mix.items() if hasattr(mix, "items") else [(mix, 1)]:
            shares[self.position(state)] = share
        if not (shares.min() >= 0 and abs(shares.sum() - 1) < 1e-9):
            raise InputError(f"{mix} are not shares. Give numbers from 0 up that add up to 1.")
        return shares
