"""A few thousand subjects' share of the likelihood."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
import pandas as pd

from lexisfit.demography.arrays import Array
from lexisfit.demography.multistate.panels import Flags, Positions

from .parameters import Parameters
from .steps import Intensities, Intervals, Routes

Chances = tuple[Array, Array]
"""The chance of each first state, and of each code in each true state."""


@dataclass(frozen=True)
class Records:
    """What the likelihood needs of each observation, along the last axis."""

    position: Positions
    first: Flags
    times: Array
    codes: Positions
    weights: Array
    held: Flags
    jump: Flags
    stay: Flags
    covariates: Array

    def take(self, positions: Positions) -> Self:
        """Choose some of the observations."""
        columns = (np.take(getattr(self, field.name), positions, axis=-1) for field in fields(self))
        return type(self)(*columns)


class Chunk:
    """Some subjects, whose identical intervals are computed once.

    A known state separates the past from the future. So a visit that follows one known state with
    another is *direct*: its chance is one transition probability. What remains are *chains*, which
    pass through uncertain states or end in a timed move, and need the forward algorithm. A chunk
    built `in_full` makes each subject one chain.
    """

    def __init__(
        self,
        records: Records,
        parameters: Parameters,
        routes: Routes,
        emissions: Array,
        step: float,
        in_full: bool,
    ) -> None:
        self.is_accurate = True
        self.edges = np.array(parameters.graph.edges, dtype=np.intp)[parameters.phases.origin >= 0]
        possible = emissions > 0
        is_certain = (possible.sum(axis=1) == 1) & (emissions.max(axis=1) == 1)
        known = np.where(is_certain, possible.argmax(axis=1), -1)[records.codes]
        direct = ~records.first & ~records.jump & (np.minimum(known, np.roll(known, 1)) >= 0)
        direct &= not in_full

        # One interval for each state in which the subject can have been at the previous row.
        possible &= np.isin(np.arange(possible.shape[1]), routes.states)
        later = np.flatnonzero(~records.first)
        which, starts = np.nonzero(np.take(possible, records.codes[later - 1], axis=0))
        ends = later[which]
        spans = np.array([records.times[ends - 1], records.times[ends]])
        if parameters.stepwise and np.isinf(parameters.breaks).all():
            spans = np.array([np.zeros(len(ends)), spans[1] - spans[0]])
        held, covariates = records.held[ends], np.take(records.covariates, ends - 1, axis=1)
        identity, kept = distinct(starts * 2 + held, *spans, *covariates)
        spans, covariates = np.take(spans, kept, axis=1), np.take(covariates, kept, axis=1)
        levels = np.ceil(np.log2(np.maximum((spans[1] - spans[0]) / step, 1))).astype(np.intp)
        self.multiplicity = np.bincount(identity, abs(records.weights[ends]))

        is_direct = direct[ends]
        visits = ends[is_direct]
        self.direct = known[visits], identity[is_direct]
        self.direct_weights, self.direct_position = (
            records.weights[visits],
            records.position[visits],
        )

        opens = records.first | direct
        needed = ~opens | ~np.roll(opens, -1) | (records.first & parameters.has_initial)
        self.chains = records.take(np.flatnonzero(needed))
        self.bounds = np.append(np.flatnonzero(opens[needed]), needed.sum())
        self.slots = np.cumsum(needed)[ends[~is_direct]] - 1, starts[~is_direct]
        self.slot_intervals = identity[~is_direct]

        timed = np.flatnonzero(self.chains.jump)
        self.jumps = np.where(self.chains.jump, np.cumsum(self.chains.jump) - 1, -1)
        self.stays = ~self.chains.jump | self.chains.stay
        before = np.take(self.chains.covariates, timed - 1, axis=1)
        self.at_jumps = Intensities(parameters, before, self.chains.times[None, timed])
        self._use(
            Intervals(parameters, routes, spans, starts[kept], held[kept], covariates, levels)
        )

    def evaluate(
        self, working: Array, chances: Chances, by_chances: Chances, gradient: Array
    ) -> float:
        """Give the log-likelihood, and add to its derivatives."""
        ends, through_intervals = self.intervals.probabilities(working)
        rates, through_rates = self.at_jumps.evaluate(working)
        loglik, by_ends, by_rates, _ = self._join(ends, rates, chances, by_chances)
        if np.isfinite(loglik):
            through_intervals(by_ends, gradient)
            through_rates(by_rates, gradient)
        return loglik

    def matrices(self, working: Array) -> tuple[Array, Array]:
        """The `waits` and the `moves` of `Chains`."""
        ends = self.intervals.probabilities(working)[0]
        waits = ends.T[self.columns] * (self.columns >= 0)[..., None]
        moves, timed = waits * self.stays[:, None, None], np.flatnonzero(self.chains.jump)
        rates = self.at_jumps.evaluate(working)[0][0]
        for (source, target), rate in zip(self.edges, rates, strict=False):
            moves[timed, :, target] += waits[timed, :, source] * rate[:, None]
        return waits, moves

    def impossible(self, working: Array, chances: Chances) -> Positions:
        """See `Likelihood.impossible`."""
        ends = self.intervals.probabilities(working, most=0.01)[0] != 0
        rates = self.at_jumps.evaluate(working)[0] != 0
        given_the_past = self._join(1.0 * ends, 1.0 * rates, chances)[3]
        is_ruled_out = ~ends[self.direct[0], self.intervals.position[self.direct[1]]]
        return np.append(
            self.chains.position[given_the_past == 0], self.direct_position[is_ruled_out]
        )

    def refine(self, working: Array, chances: Chances, tolerance: float) -> bool:
        """See `Likelihood.refine`."""
        first = self.intervals
        ends = first.probabilities(working)[0]
        rates = self.at_jumps.evaluate(working)[0]
        by_ends = self._join(ends, rates, chances)[1]
        sensitivity = abs(by_ends[:, first.position]) / self.multiplicity
        finer = first.refined(working, sensitivity, tolerance)
        while finer is not None and finer is not self.intervals:
            self._use(finer)
            finer = finer.refined(working, sensitivity, tolerance)
        self.is_accurate = finer is not None
        return self.intervals is not first

    def _use(self, intervals: Intervals) -> None:
        """Adopt a mesh, and look up where each probability stands in it."""
        self.intervals, count = intervals, len(intervals.position)
        self.columns = np.full((len(self.jumps), len(intervals.parameters.graph.states)), -1)
        self.columns[self.slots] = intervals.position[self.slot_intervals]
        cells = self.direct[0] * count + intervals.position[self.direct[1]]
        counts = np.bincount(cells, self.direct_weights)
        self.cells = np.flatnonzero(counts)
        self.counts = counts[self.cells]

    def _join(
        self, ends: Array, rates: Array, chances: Chances, by_chances: Chances | None = None
    ) -> tuple[float, Array, Array, Array]:
        """The log-likelihood, its derivatives by `ends` and `rates`, and the chains' chances."""
        from .forward import forward_backward

        by_initial, by_emissions = by_chances or (np.zeros_like(each) for each in chances)
        by_ends, by_rates = np.zeros_like(ends), np.zeros_like(rates)
        direct, given_the_past = ends.take(self.cells), np.empty(len(self.jumps))
        by_ends.put(self.cells, self.counts / direct)
        loglik = np.sum(self.counts * np.log(direct)) + forward_backward(
            self.bounds,
            self.chains.weights,
            self.chains.first,
            self.chains.codes,
            self.columns,
            self.jumps,
            self.stays,
            self.edges,
            (chances[0], ends, rates[0], chances[1]),
            (by_initial, by_ends, by_rates[0], by_emissions),
            given_the_past,
        )
        return float(loglik), by_ends, by_rates, given_the_past


def distinct(*columns: Array | Positions) -> tuple[Positions, Positions]:
    """Number the distinct rows of these columns. Also give one row for each number."""
    identity = np.zeros(len(columns[0]), dtype=np.intp)
    for column in columns:
        if np.ptp(column):
            codes, values = pd.factorize(column)
            identity = identity * len(values) + codes
        if identity.max() > 2**31:
            identity = pd.factorize(identity)[0]
    identity, values = pd.factorize(identity)
    kept = np.empty(len(values), dtype=np.intp)
    kept[identity] = np.arange(len(identity))
    return identity, kept
