"""What each row of a panel says about a given graph of states."""

from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lexisfit.demography import InputError, Panel, Remedy
from lexisfit.demography.arrays import Array
from lexisfit.demography.multistate.panels import Flags, Positions
from lexisfit.demography.multistate.states import ALIVE, Edge, StateGraph, parse_edge
from lexisfit.demography.tables.labels import counted, listing

from .laws import Clock


@dataclass(frozen=True)
class Observations:
    """A panel without its uninformative rows, and the states that each row allows.

    Attributes:
        panel: The rows kept.
        graph: The model's states.
        sets: For each of the panel's labels, the states that it stands for.
        state: Each observation's state, or −1 if its label stands for several.
        jump: Marks the exactly timed moves.
        stay: Marks those of them that may be no move at all, but a misreading.
        doubtful: Marks the observations whose state may be misread.
        exact: Marks the states whose every entry is exactly timed.
        misreadings: The pairs of a true state and another that it may be seen as.
        unsettled: Marks the absorbing states that may be followed by other readings.
    """

    panel: Panel
    graph: StateGraph
    sets: Flags
    state: Positions
    jump: Flags
    stay: Flags
    doubtful: Flags
    exact: Flags
    misreadings: list[tuple[int, int]]
    unsettled: Flags

    @property
    def begins_interval(self) -> Flags:
        """Marks all but each subject's last observation."""
        return ~np.roll(self.panel._first, -1)

    @property
    def clock(self) -> Clock:
        """The mean and spread of the time at risk."""
        panel, ends = self.panel, np.flatnonzero(~self.panel._first)
        lower, upper = panel._times[ends - 1], panel._times[ends]
        weights, middles = (upper - lower) * panel._weights[ends], (lower + upper) / 2
        if not weights.any():
            raise InputError(
                f"{panel._rows.location}: no time passes between any subject's rows, so there is "
                "no rate to estimate. Check the column given for the time."
            )
        centre = np.average(middles, weights=weights)
        variance = np.average((middles - centre) ** 2 + (upper - lower) ** 2 / 12, weights=weights)
        # A spline with knots among the last few deaths could make a spike of each.
        low, high = np.quantile(panel._times[:: len(ends) // 20_000 + 1], [0.01, 0.99]).tolist()
        span = (low, high) if low < high else panel.time_range
        return Clock(float(centre), float(np.sqrt(variance)), span)

    def pairs(self) -> tuple[Positions, Positions]:
        """The consecutive observations of one subject that each show a single state."""
        known = np.flatnonzero(self.state >= 0)
        same = np.diff(np.cumsum(self.panel._first)[known]) == 0
        return known[:-1][same], known[1:][same]

    def counts(self) -> pd.DataFrame:
        """How often each label is followed by each other, missed visits aside."""
        panel, size = self.panel, len(self.panel._labels)
        seen = panel._subset(~panel._has_label([""]))
        ends = np.flatnonzero(~seen._first)
        pairs = seen._codes[ends - 1] * size + seen._codes[ends]
        counts = np.bincount(pairs, seen._weights[ends], size * size).reshape(size, size)
        frame = pd.DataFrame(counts, panel._labels, panel._labels)
        codes = [label for label in panel._labels if label not in self.graph.states]
        sources = [label for label in codes if frame.loc[label].any()]
        targets = [label for label in codes if frame[label].any()]
        frame = frame.reindex(
            index=[*self.graph.states[: self.graph.n_living], *sources],
            columns=[*self.graph.states, *targets],
            fill_value=0,
        ).rename_axis(index="from", columns="to")
        return frame.astype("int64") if (frame % 1 == 0).all(axis=None) else frame

    def crude_rates(self) -> Array:
        """Moves over time at risk, a change of state being counted along its shortest path."""
        from scipy.sparse.csgraph import shortest_path

        panel, size = self.panel, len(self.graph.states)
        before, after = self.pairs()
        weights = panel._weights[after]
        durations = (panel._times[after] - panel._times[before]) * weights
        exposure = np.bincount(self.state[before], durations, size)
        pairs = np.bincount(self.state[before] * size + self.state[after], weights, size * size)
        adjacent, moves = np.zeros((2, size, size))
        adjacent[tuple(np.transpose(self.graph.edges))] = 1
        _, previous = shortest_path(adjacent, return_predecessors=True)
        for (source, target), count in np.ndenumerate(pairs.reshape(size, size)):
            while (step := previous[source, target]) >= 0:
                moves[step, target] += count
                target = step
        # Half a move, in the mean time that one takes, steadies what is seldom or never seen.
        unit = panel._weights.mean()
        total = np.diff(panel._times, prepend=0)[~panel._first] @ panel._weights[~panel._first]
        wait = total / max(moves.sum(), unit)
        return np.array(
            [
                (moves[source, target] + unit / 2) / (exposure[source] + unit * wait)
                for source, target in self.graph.edges
            ]
        )


def read_observations(
    panel: Panel, graph: StateGraph, misclassification: Iterable[Edge], *, has_initial: bool
) -> Observations:
    """Match a panel with a graph. The result's panel has a ledger of its own."""
    rows = copy(panel._rows)
    rows.ledger = list(rows.ledger)
    panel = replace(panel, _rows=rows)
    sets = _label_sets(panel, graph)
    exact = np.isin(graph.states, list(panel.exact))
    misreadings = _misreadings(misclassification, graph, exact)
    is_absorbing = np.arange(len(graph.states)) >= graph.n_living
    fallible, unsettled = np.zeros((2, len(graph.states)), dtype=bool)
    for pair in map(list, misreadings):
        fallible[pair] = True
        # Two kinds of timed death may be confused, but either one ends the subject's rows.
        unsettled[pair] |= is_absorbing[pair] & ~(is_absorbing & exact)[pair].all()
    final = is_absorbing & ~unsettled
    panel = _drop_uninformative(panel, sets, final, has_initial)

    single = np.where(sets.sum(axis=1) == 1, sets.argmax(axis=1), -1)
    state, later = single[panel._codes], ~panel._first
    # A repeat of the last state known is a visit; anything else exactly timed is a move.
    positions = np.where((state >= 0) | panel._first, np.arange(len(state)), 0)
    last_known = np.roll(state[np.maximum.accumulate(positions)], 1)
    enters_exact = (sets <= exact).all(axis=1) & (
        (single >= 0) | ~sets[:, : graph.n_living].any(axis=1)
    )
    is_timed = enters_exact[panel._codes] | (panel._timed & (state >= 0))
    jump = later & is_timed & ((state != last_known) | (state < 0))
    is_fallible = (state >= 0) & fallible[state]
    stay = later & is_timed & is_fallible & ~final[state]
    doubtful = is_fallible & ~panel._certain & (later | has_initial)
    return Observations(
        panel, graph, sets, state, jump | stay, stay, doubtful, exact, misreadings, unsettled
    )


def _misreadings(pairs: Iterable[Edge], graph: StateGraph, exact: Flags) -> list[tuple[int, int]]:
    result = set()
    for pair in [pairs] if isinstance(pairs, str) else pairs:
        true, seen = map(graph.position, parse_edge(pair))
        if exact[true] != exact[seen]:
            raise InputError(
                f"The misclassification {pair} confuses an exactly timed state with one that is "
                "not, so the time of a row would have no clear meaning. Leave it out, or declare "
                "both states as timed, or neither."
            )
        result.add((true, seen))
    return sorted(result)


def _label_sets(panel: Panel, graph: StateGraph) -> Flags:
    for state in sorted(panel.exact):
        if graph.position(state) < graph.n_living and state in panel.death:
            raise InputError(
                f"State {state} is given as a death, but a transition leaves it. Remove that "
                f"transition, or use {Remedy('exact', function='panel_table')} for a state that "
                "can be left."
            )
    meanings = {"": graph.states, ALIVE: graph.states[: graph.n_living]}
    for code, members in panel.censor.items():
        if code in graph.states or not members:
            raise InputError(
                f"The code {code} in {Remedy('censor', function='panel_table')} must be a code of "
                "its own, for one state or more."
            )
        meanings[code] = tuple(graph.states[graph.position(member)] for member in members)
    meanings |= {state: (state,) for state in graph.states}
    panel._refuse(
        ~panel._has_label(meanings),
        lambda at: (
            f"has {panel._describe(at)}, but the model's states are {listing(graph.states)}. Add "
            "its transitions, or say which states it stands for with "
            f"{Remedy('censor', function='panel_table')}."
        ),
    )
    return np.array([np.isin(graph.states, meanings[label]) for label in panel._labels])


def _drop_uninformative(panel: Panel, sets: Flags, final: Flags, keep_leading: bool) -> Panel:
    def without(dropped: Flags, reason: str) -> Panel:
        panel._rows.record("dropped", dropped.sum(), reason)
        if dropped.all():
            raise InputError(
                f"{panel._rows.location}: no subject is seen at two times, so no move can be "
                "observed. Check the columns given for the subject and the time."
            )
        return panel._subset(~dropped)

    panel = without(panel._weights == 0, "Subjects with weight 0 are left out.")
    # A code for every state says no more than a missed visit does.
    seen = (sets.sum(axis=1) < len(final))[panel._codes] | panel._has_label([ALIVE])
    is_final = np.asarray((sets <= final).all(axis=1))
    if not seen.all():
        by_subject = pd.Series(seen).groupby(np.cumsum(panel._first))
        so_far, in_all = by_subject.cumsum().to_numpy(), by_subject.transform("sum").to_numpy()
        outside = ~seen & ((so_far == in_all) | ((so_far == 0) & (not keep_leading)))
        panel = without(outside, "Missed visits before or after all the others say nothing.")

    is_dead = is_final[panel._codes]
    after_death = ~panel._first & np.roll(is_dead, 1)
    panel._refuse(
        after_death & (panel._codes != np.roll(panel._codes, 1)),
        lambda at: (
            f"has {panel._describe(at)}, after {panel._describe(at - 1)} on "
            f"{panel._place(at - 1)}, which no transition leaves. Correct a row, add a "
            f"transition, or allow for {Remedy('misclassification')}."
        ),
    )
    panel = without(after_death, "Rows that repeat an absorbing state are left out.")
    is_dead = is_final[panel._codes]
    alone = panel._first & np.roll(panel._first, -1)
    if keep_leading and not alone.all():
        alone &= is_dead
    reason = f"Seen only once, and so left out: {counted(alone.sum(), 'subject')}."
    return without(alone, reason)
