"""The true states behind a panel: their chances at each row, and the likeliest path."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.multistate.panels import Positions

from .chunks import Records
from .likelihood import Likelihood


@dataclass(frozen=True)
class Chains:
    """Some subjects' rows, with the matrices of the likelihood written out (Rabiner 1989).

    Attributes:
        records: The rows.
        initial: The chance of each first state.
        waits: By row, the chance of going from each state to each, with no timed move on the way.
        moves: The same, times the intensities of any timed move at the row.
        emissions: By row, the chance of what it shows in each state.
    """

    records: Records
    initial: Array
    waits: Array
    moves: Array
    emissions: Array

    @cached_property
    def later_rows(self) -> list[Positions]:
        """The second rows of all subjects, then the third, and so on."""
        first = self.records.first
        step = np.arange(len(first)) - np.flatnonzero(first)[np.cumsum(first) - 1]
        return np.split(np.argsort(step, kind="stable"), np.cumsum(np.bincount(step))[:-1])[1:]

    def filtered(self) -> Array:
        """The chance of each state, given the rows so far."""
        chances = _normalised(self.initial * self.emissions)
        for rows in self.later_rows:
            before = np.einsum("rs,rst->rt", chances[rows - 1], self.moves[rows])
            chances[rows] = _normalised(before * self.emissions[rows])
        return chances

    def smoothed(self) -> Array:
        """The chance of each state, given all of the subject's rows."""
        future = np.ones_like(self.emissions)
        for rows in reversed(self.later_rows):
            after = self.emissions[rows] * future[rows]
            future[rows - 1] = _normalised(np.einsum("rst,rt->rs", self.moves[rows], after))
        return _normalised(self.filtered() * future)

    def likeliest(self) -> Positions:
        """The states of each subject's likeliest path, by Viterbi's algorithm."""
        best = _normalised(self.initial * self.emissions)
        previous = np.zeros(best.shape, dtype=np.intp)
        for rows in self.later_rows:
            ways = best[rows - 1, :, None] * self.moves[rows]
            previous[rows] = ways.argmax(axis=1)
            best[rows] = _normalised(ways.max(axis=1) * self.emissions[rows])
        path: Positions = best.argmax(axis=1)
        for rows in reversed(self.later_rows):
            path[rows - 1] = previous[rows, path[rows]]
        return path


def chains(likelihood: Likelihood, working: Array) -> Iterator[Chains]:
    """Write out each chunk of a likelihood that was built `in_full`."""
    initial, emissions = likelihood.readings.chances(working)
    for chunk in likelihood.chunks:
        records = chunk.chains
        yield Chains(records, initial, *chunk.matrices(working), emissions[records.codes])


def true_states(likelihood: Likelihood, working: Array) -> pd.DataFrame:
    """See `MultiStateFit.states`."""
    panel, phases = likelihood.study.observations.panel, likelihood.parameters.phases
    names = np.array(phases.seen.states, dtype=object)
    chances = np.empty((len(panel._times), len(names)))
    path = np.empty(len(chances), dtype=np.intp)
    for each in chains(likelihood, working):
        # Rows that only condition on a late entry have a negative weight, or an earlier time.
        records = each.records
        real = (records.weights > 0) & (records.times == panel._times[records.position])
        chances[records.position[real]] = phases.summed(each.smoothed()[real])
        path[records.position[real]] = phases.parent[each.likeliest()[real]]
    frame = panel.to_frame().rename(columns={"state": "observed"}).assign(likeliest=names[path])
    return frame.join(pd.DataFrame(chances, columns=names).add_prefix("probability_"))


def _normalised(chances: Array) -> Array:
    totals = chances.sum(axis=1, keepdims=True)
    return floats(chances / np.where(totals > 0, totals, 1))
