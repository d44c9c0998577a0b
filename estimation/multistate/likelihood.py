"""The log-likelihood of a panel and its gradient, computed a few thousand subjects at a time."""

from dataclasses import fields, replace

import numpy as np

from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.multistate.panels import Positions

from .chunks import Chances, Chunk, Records
from .observations import Observations
from .parameters import Parameters
from .steps import Routes

_CHUNK = 25_000
"""Observations in a chunk: enough to hide Python's overhead, few enough to stay in the cache."""
_PACKET = 16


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
            certain = panel._certain | observations.jump
            certain |= panel._first & (parameters.initial is None)
            doubtful = (observations.state >= 0) & ~certain
            codes = np.where(doubtful, self.first_misread + observations.state, codes)
        records = Records(
            np.arange(len(codes)), panel._first, panel._times, codes, panel._weights,
            panel._timed, observations.jump, covariates,
        )  # fmt: skip
        if initial_time is not None:
            records = _condition_on_entry(records, initial_time, len(self.emissions) - 1)

        # Which states a code allows is the same at any values of the parameters.
        emissions = self.chances(np.zeros(len(parameters.names)))[1]
        possible = emissions > 0
        visits = np.flatnonzero(np.bincount(records.codes[~records.jump & ~records.first]))
        informative = visits[~possible[visits].all(axis=1)]
        followed = np.where(is_living, ~observations.exact, possible[informative].any(axis=0))
        routes = Routes.of(graph, followed, one_move=one_move)

        count = -(-len(records.codes) // _CHUNK)
        # Subjects are dealt in small packets, which are quicker to gather than single ones.
        dealt = (np.cumsum(records.first) // _PACKET % count).astype(np.uint16)
        # A chunk needs an interval, so one with only first rows joins another.
        dealt[np.bincount(dealt, ~records.first)[dealt] == 0] = dealt[records.first.argmin()]
        members = np.split(np.argsort(dealt, kind="stable"), np.cumsum(np.bincount(dealt))[:-1])
        step = np.inf if parameters.stepwise else parameters.clock.spread
        self.chunks = [
            Chunk(records.take(each), parameters, routes, emissions, step)
            for each in members
            if len(each)
        ]

    def chances(self, working: Array) -> Chances:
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
        """The observations that no values of the parameters could explain."""
        with np.errstate(all="ignore"):
            chances = self.chances(working)
            return np.concatenate([chunk.impossible(working, chances) for chunk in self.chunks])

    def refine(self, working: Array, tolerance: float) -> bool:
        """Refine the meshes until they meet the `tolerance` here. Tell whether any changed."""
        with np.errstate(all="ignore"):
            chances = self.chances(working)
            return sum(chunk.refine(working, chances, tolerance) for chunk in self.chunks) > 0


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
