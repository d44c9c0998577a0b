"""The time until a set of states is first reached."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ..errors import InputError
from ..hazards.basic import Hazard
from .horizon import Chain
from .phases import WholeStates
from .states import State, StateGraph


def first_passage(
    graph: StateGraph,
    whole: WholeStates,
    hazards: Sequence[Hazard],
    target: State | Iterable[State],
    start: float,
    end: float,
) -> pd.DataFrame:
    """See `MultiStateModel.first_passage`.

    The chain is cut down to the living states outside the target, and two absorbing ones: having
    arrived, and having died first.
    """
    names = target if isinstance(target, Iterable) and not isinstance(target, str) else [target]
    targets = {whole.position(name) for name in names}
    origins = [state for state in range(len(whole.living)) if state not in targets]
    if not (targets and origins):
        raise InputError(
            "The target leaves no passage to make. Name one state or more, and leave out a living "
            "state to start from."
        )
    outside = [state for state in range(graph.n_living) if whole.owners[state] not in targets]
    arrived, died = len(outside), len(outside) + 1
    places = [
        outside.index(state) if state in outside else arrived if owner in targets else died
        for state, owner in enumerate(whole.owners)
    ]
    kept = [move for move, (source, _) in enumerate(graph.edges) if source in outside]
    edges = [(places[graph.edges[move][0]], places[graph.edges[move][1]]) for move in kept]
    tallies = [(place == arrived, place == died) for _, place in edges]
    chain = Chain(len(outside), edges, [hazards[move] for move in kept], tallies, timed=True)
    rows = [places[whole.firsts[state]] for state in origins]
    totals = chain.totals(rows, start, end)

    (chance, deaths), moment = totals.counts.T, totals.moments[:, 0]
    if end == math.inf:
        may_die = chain.reached(start)[rows, died:].any(axis=1)
        mean = np.where(may_die, math.inf, totals.times.sum(axis=1))
    else:
        mean = moment + (end - start) * (deaths + totals.alive.sum(axis=1))
    if_reached = np.divide(moment, chance, out=np.full(len(rows), math.nan), where=chance > 0)
    return pd.DataFrame(
        np.column_stack([np.minimum(chance, 1), mean, if_reached]),
        pd.Index([whole.living[state] for state in origins], name="from"),
        ["probability", "mean_time", "mean_time_if_reached"],
    )
