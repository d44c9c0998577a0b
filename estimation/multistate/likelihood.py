"""The log-likelihood of a panel and its gradient, computed a few thousand subjects at a time."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
import pandas as pd

from lexisfit.demography.hazards import Array, floats
from lexisfit.demography.panels import Flags, Positions

from .intervals import Intensities, Intervals, Routes
from .observations import Observations
from .parameters import Parameters

_CHUNK = 25_000
"""Observations in a chunk: enough to hide Python's overhead, few enough to stay in the cache."""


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
    covariates: Array

    def take(self, positions: Positions) -> Self:
        """Choose some of the observations."""
        columns = (np.take(getattr(self, field.name), positions, axis=-1) for field in fields(self))
        return type(self)(*columns)


class Likelihood:
    """The likelihood of a panel. Subjects are dealt among its chunks, so each is a fair sample.

    Args:
        observations: The panel.
        parameters: The model.
        covariates: The standardised design, by column and observation.
        one_move: Allow at most one move between living states from one row to the next.
        initial_time: When the initial distribution holds, if before the subjects' entry.
    """

    def __init__(
        self,
        observations: Observations,
        parameters: Parameters,
        covariates: Array,
        *,
        one_move: bool,
        initial_time: float | None,
    ) -> None:
        panel, graph = observations.panel, observations.graph
        self.parameters = parameters
        # The emissions have a row for each label, then one for each state as it may be misread,
        # and a last one for "alive".
        is_living = np.arange(len(graph.states)) < graph.n_living
        self.emissions = np.vstack([observations.sets, np.eye(len(is_living)), is_living])
        self.first_misread = len(observations.sets)
        self.initial = is_living * 1.0
        codes = panel._codes
        if parameters.misreadings:
            certain = panel._first & (parameters.initial is None)
            certain = observations.jump | (certain if panel._certain is None else panel._certain)
            doubtful = (observations.state >= 0) & ~certain
            codes = np.where(doubtful, self.first_misread + observations.state, codes)
        records = Records(
            np.arange(len(codes)), panel._first, panel._times, codes, panel._weights,
            panel._timed, observations.jump, covariates,
        )  # fmt: skip
        if initial_time is not None:
            records = _condition_on_entry(records, initial_time, len(self.emissions) - 1)

        emissions = self.chances(parameters.start(np.ones(len(graph.edges))))[1]
        possible = emissions > 0
        visits = np.flatnonzero(np.bincount(records.codes[~records.jump & ~records.first]))
        informative = visits[~possible[visits].all(axis=1)]
        followed = np.where(is_living, ~observations.exact, possible[informative].any(axis=0))
        routes = Routes.of(graph, followed, one_move=one_move)

        members = _deal(records, -(-len(records.codes) // _CHUNK))
        step = np.inf if parameters.stepwise else observations.clock.spread
        self.chunks = [
            Chunk(records.take(each), parameters, routes, emissions, step)
            for each in members
            if len(each)
        ]

    def chances(self, working: Array) -> tuple[Array, Array]:
        """The chance of each first state, and of each code in each true state."""
        parameters, initial, emissions = self.parameters, self.initial.copy(), self.emissions.copy()
        if shares := parameters.initial:
            initial[[*shares.states, shares.reference]] = np.exp(shares.log_chances(working))
        for shares in parameters.misreadings:
            rows = self.first_misread + np.array([*shares.states, shares.reference])
            emissions[rows, shares.reference] = np.exp(shares.log_chances(working))
        return floats(initial), emissions

    def evaluate(self, working: Array, *, chunks: int | None = None) -> tuple[float, Array]:
        """The log-likelihood and its gradient, from all the chunks or the first few."""
        total, gradient = 0.0, np.zeros(len(working))
        with np.errstate(all="ignore"):
            chances = self.chances(working)
            by_chances = np.zeros_like(chances[0]), np.zeros_like(chances[1])
            for chunk in self.chunks[:chunks]:
                total += chunk.evaluate(working, chances, by_chances, gradient)
                if not np.isfinite(total):
                    return -np.inf, gradient * np.nan
        if shares := self.parameters.initial:
            gradient[shares.where] += shares.gradient(working, by_chances[0])
        for shares in self.parameters.misreadings:
            by_chance = by_chances[1][self.first_misread : -1, shares.reference]
            gradient[shares.where] += shares.gradient(working, by_chance)
        return total, gradient

    def impossible(self, working: Array) -> Positions:
        """The first observation of each subject that no values of the parameters could explain."""
        with np.errstate(all="ignore"):
            chances = self.chances(working)
            return np.concatenate([chunk.impossible(working, chances) for chunk in self.chunks])

    def refine(self, working: Array, tolerance: float) -> bool:
        """Refine the meshes until they meet the `tolerance` here. Tell whether any changed."""
        with np.errstate(all="ignore"):
            chances = self.chances(working)
            return sum(chunk.refine(working, chances, tolerance) for chunk in self.chunks) > 0


class Chunk:
    """Some subjects, whose identical intervals are computed once."""

    def __init__(
        self,
        records: Records,
        parameters: Parameters,
        routes: Routes,
        emissions: Array,
        step: float,
    ) -> None:
        self.parameters, self.position, self.codes = parameters, records.position, records.codes
        self.bounds = np.append(np.flatnonzero(records.first), len(records.first))
        self.weights = records.weights[records.first]
        possible = emissions > 0
        certain = (possible.sum(axis=1) == 1) & (emissions.max(axis=1) == 1)
        self.known = np.where(certain, possible.argmax(axis=1), -1)[records.codes]
        self.is_accurate = True
        self.edges = np.array(parameters.graph.edges, dtype=np.intp)

        # One interval for each state in which the subject can have been at the previous row.
        later = np.flatnonzero(~records.first)
        possible &= np.isin(np.arange(possible.shape[1]), routes.states)
        which, starts = np.nonzero(possible[records.codes[later - 1]])
        ends = later[which]
        spans = np.array([records.times[ends - 1], records.times[ends]])
        if parameters.stepwise and np.isinf(parameters.breaks).all():
            spans = np.array([np.zeros(len(ends)), spans[1] - spans[0]])
        held, covariates = records.held[ends], np.take(records.covariates, ends - 1, axis=1)
        self.identity, kept = _distinct(starts * 2 + held, *spans, *covariates)
        self.slots = ends, starts
        lengths = (spans[1] - spans[0])[kept]
        levels = np.ceil(np.log2(np.maximum(lengths / step, 1))).astype(np.intp)
        self.multiplicity = np.bincount(self.identity, abs(records.weights[ends]))
        self._use(
            Intervals(
                parameters,
                routes,
                spans[:, kept],
                starts[kept],
                held[kept],
                covariates[:, kept],
                levels,
            )
        )

        timed = np.flatnonzero(records.jump)
        self.jumps = np.full(len(self.codes), -1, dtype=np.intp)
        self.jumps[timed] = np.arange(len(timed))
        self.jump_times = records.times[None, timed]
        self.jump_intensities = Intensities(
            parameters, np.take(records.covariates, timed - 1, axis=1)
        )

    def evaluate(
        self,
        working: Array,
        chances: tuple[Array, Array],
        by_chances: tuple[Array, Array],
        gradient: Array,
    ) -> float:
        """Give the log-likelihood, and add to its derivatives."""
        ends, through_intervals = self.intervals.probabilities(working)
        rates, through_rates = self.jump_intensities.evaluate(working, self.jump_times)
        loglik, by_ends, by_rates, _ = self._join(ends, rates, chances, by_chances)
        if np.isfinite(loglik):
            through_intervals(by_ends, gradient)
            through_rates(by_rates, gradient)
        return loglik

    def impossible(self, working: Array, chances: tuple[Array, Array]) -> Positions:
        """See `Likelihood.impossible`."""
        ends = self.intervals.probabilities(working, most=0.01)[0]
        rates = self.jump_intensities.evaluate(working, self.jump_times)[0]
        given_the_past = self._join(1.0 * (ends != 0), 1.0 * (rates != 0), chances)[3]
        return self.position[np.flatnonzero(given_the_past == 0)]

    def refine(self, working: Array, chances: tuple[Array, Array], tolerance: float) -> bool:
        """See `Likelihood.refine`."""
        first = self.intervals
        ends = first.probabilities(working)[0]
        rates = self.jump_intensities.evaluate(working, self.jump_times)[0]
        sensitivity = (
            abs(self._join(ends, rates, chances)[1][:, first.position]) / self.multiplicity
        )
        finer = first.refined(working, sensitivity, tolerance)
        while finer is not None and finer is not self.intervals:
            self._use(finer)
            finer = finer.refined(working, sensitivity, tolerance)
        self.is_accurate = finer is not None
        return self.intervals is not first

    def _use(self, intervals: Intervals) -> None:
        self.intervals = intervals
        self.columns = np.full((len(self.codes), len(self.parameters.graph.states)), -1, np.intp)
        self.columns[self.slots] = intervals.position[self.identity]

    def _join(
        self,
        ends: Array,
        rates: Array,
        chances: tuple[Array, Array],
        by_chances: tuple[Array, Array] | None = None,
    ) -> tuple[float, Array, Array, Array]:
        from .forward import forward_backward  # Numba is slow to import.

        by_initial, by_emissions = by_chances or (np.zeros_like(each) for each in chances)
        by_ends, by_rates, given_the_past = (
            np.zeros_like(ends),
            np.zeros_like(rates),
            np.empty(len(self.codes)),
        )
        loglik = forward_backward(
            self.bounds, self.weights, self.codes, self.known, self.columns, self.jumps, self.edges,
            (chances[0], ends, rates[0], chances[1]),
            (by_initial, by_ends, by_rates[0], by_emissions),
            given_the_past,
        )  # fmt: skip
        return loglik, by_ends, by_rates, given_the_past


def _deal(records: Records, count: int) -> list[Positions]:
    """Deal the subjects among `count` chunks, and give each chunk's observations.

    Subjects whose histories have the same shape stand together, so that the processor can
    predict the branches of the forward algorithm.
    """
    firsts = np.flatnonzero(records.first)
    sizes = np.diff(firsts, append=len(records.first))
    order = np.argsort(2 * sizes + records.jump[firsts + sizes - 1], kind="stable")
    chunks = []
    for subjects in (order[chunk::count] for chunk in range(count)):
        lengths = sizes[subjects]
        shifts = firsts[subjects] - (np.cumsum(lengths) - lengths)
        chunks.append(np.repeat(shifts, lengths) + np.arange(lengths.sum()))
    return chunks


def _distinct(*columns: Array | Positions) -> tuple[Positions, Positions]:
    """Number the distinct rows of these columns. Also give one row for each number."""
    identity = np.zeros(len(columns[0]), dtype=np.intp)
    for column in columns:
        codes, values = pd.factorize(column)
        identity = identity * len(values) + codes
        if identity.max() > 2**31:
            identity = pd.factorize(identity)[0]
    identity, values = pd.factorize(identity)
    kept = np.empty(len(values), dtype=np.intp)
    kept[identity] = np.arange(len(identity))
    return identity, kept


def _condition_on_entry(records: Records, time: float, alive: int) -> Records:
    """Start every subject at `time`, and divide by the chance of being alive at entry.

    The division is a second subject with the opposite weight, seen alive at those two times.
    """
    firsts = np.flatnonzero(records.first & (records.times > time))
    opening = records.take(firsts)
    opening = replace(opening, times=np.full(len(firsts), time), codes=np.full(len(firsts), alive))
    entry = replace(opening, times=records.times[firsts], first=np.zeros(len(firsts), dtype=bool))
    entered = replace(records, first=records.first & (records.times <= time))
    parts = [opening, entered, *(replace(each, weights=-each.weights) for each in (opening, entry))]
    joined = Records(
        *(
            np.concatenate([getattr(part, field.name) for part in parts], -1)
            for field in fields(Records)
        )
    )
    is_divisor = np.arange(len(joined.times)) >= len(firsts) + len(records.times)
    joined = replace(joined, held=joined.held & ~records.first[joined.position])
    return joined.take(np.lexsort((joined.position, is_divisor)))
