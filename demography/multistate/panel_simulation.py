"""Simulate multi-state lives, and observe them as a panel."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Array, floats
from ..errors import InputError
from ..hazards.basic import Hazard
from .states import ALIVE, StateGraph

_BISECTIONS = 50


def simulate_panel(
    graph: StateGraph,
    hazards: Sequence[Hazard],
    shares: Array,
    size: int,
    visits: ArrayLike,
    end: float | None,
    missed: float,
    random: np.random.Generator,
) -> pd.DataFrame:
    """See `MultiStateModel.simulate_panel`."""
    times = _schedule(size, visits, end)
    if not 0 <= missed <= 1 or shares[graph.n_living :].any():
        raise InputError("`missed` must be a chance from 0 to 1, and everyone must start alive.")
    state = random.choice(len(shares), size, p=shares)
    seen = np.repeat(state[:, None], times.shape[1], axis=1)
    clock, moving = times[:, 0].copy(), np.arange(size)
    while moving.size:
        when, target = _next_moves(
            graph, hazards, state[moving], clock[moving], times[moving, -1], random
        )
        moves = np.isfinite(when)
        moving, when, target = moving[moves], when[moves], target[moves]
        clock[moving], state[moving] = when, target
        seen[moving] = np.where(times[moving] >= when[:, None], target[:, None], seen[moving])

    labels = np.array(graph.states, dtype=object)
    states = labels[seen]
    states[:, 1:][random.random((size, times.shape[1] - 1)) < missed] = None
    if end is not None:
        states[:, -1] = ALIVE
    # A last column holds the deaths, which replace the visits after them.
    kept = np.column_stack([seen < graph.n_living, state >= graph.n_living])
    columns = {
        "id": np.broadcast_to(np.arange(1, size + 1)[:, None], kept.shape),
        "time": np.column_stack([times, clock]),
        "state": np.column_stack([states, labels[state]]),
    }
    return pd.DataFrame({name: values[kept] for name, values in columns.items()})


def _schedule(size: int, visits: ArrayLike, end: float | None) -> Array:
    times = np.atleast_2d(floats(visits))
    if end is not None:
        times = np.column_stack([times, np.full(len(times), end)])
    in_order = times.size and times.min() >= 0 and np.all(np.diff(times) > 0)
    if size < 1 or len(times) not in (1, size) or not (in_order and np.isfinite(times).all()):
        raise InputError(
            "Give one person or more, and visits that rise from 0 or later to before `end`: one "
            "list for all, or one row for each person."
        )
    return np.broadcast_to(times, (size, times.shape[1]))


def _next_moves(
    graph: StateGraph,
    hazards: Sequence[Hazard],
    state: np.ndarray,
    start: Array,
    end: Array,
    random: np.random.Generator,
) -> tuple[Array, np.ndarray]:
    """The time and target of each person's next move; the time is infinite if none comes.

    Each transition rings when its integrated intensity reaches an exponential draw.
    """
    earliest, targets = np.full(len(state), np.inf), state.copy()
    for (source, target), hazard in zip(graph.edges, hazards, strict=True):
        people = np.flatnonzero(state == source)
        draws, limit = random.exponential(size=people.size), np.minimum(end, earliest)[people]
        rings = hazard.cumulative(start[people], limit) > draws
        people, draws, high = people[rings], draws[rings], limit[rings]
        origin = low = start[people]
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            early = hazard.cumulative(origin, middle) < draws
            low, high = np.where(early, middle, low), np.where(early, high, middle)
        earliest[people], targets[people] = high, target
    return earliest, targets
