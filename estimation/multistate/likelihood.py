"""The log-likelihood of a panel and its gradient, computed a few thousand subjects at a time."""

from dataclasses import dataclass, fields, replace

import numpy as np

from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.multistate.panels import Positions

from .chunks import Chunk, Records
from .observations import Observations
from .parameters import Parameters
from .readings import Readings
from .steps import Routes

_CHUNK = 25_000
"""Observations in a chunk: enough to hide Python's overhead, few enough to stay in the cache."""
_MOST_ENTRIES = 5_000_000
_PACKET = 16


@dataclass(frozen=True)
class Study:
    """A panel and a model of it: all that is needed to build their likelihood.

    Attributes:
        observations: The panel.
        parameters: The model.
        covariates: The intensities' standardised design, by column and observation.
        reading_covariates: That of the chances of misclassification.
        one_move: Allow at most one move between living states from one row to the next.
        initial_time: When the initial distribution holds, if before the subjects' entry.
        tolerance: The numerical error allowed in one interval's log-likelihood.
    """

    observations: Observations
    parameters: Parameters
    covariates: Array
    reading_covariates: Array
    one_move: bool
    initial_time: float | None
    tolerance: float

    @property
    def unit(self) -> float:
        """The weight of one observation. Small weights would make every direction look flat."""
        return min(1.0, float(self.observations.panel._weights.mean()))

    def resampled_weights(self, random: np.random.Generator) -> Array:
        """Each row's weight when the people are drawn again, with replacement."""
        panel = self.observations.panel
        people = panel._weights[panel._first]
        unit = min(1.0, people.mean())
        drawn = random.multinomial(round(people.sum() / unit), people / people.sum())
        return floats(unit * drawn[np.cumsum(panel._first) - 1])


class Likelihood:
    """The likelihood of a panel. Subjects are dealt among its chunks, so each is a fair sample.

    Args:
        study: The panel and the model.
        weights: Each row's weight, in place of the panel's.
        in_full: Follow every row and state, even where the likelihood has no need to.
    """

    def __init__(
        self, study: Study, *, weights: Array | None = None, in_full: bool = False
    ) -> None:
        observations, parameters = study.observations, study.parameters
        panel, graph = observations.panel, observations.graph
        self.study, self.parameters, self.unit = study, parameters, study.unit
        self.readings = Readings(observations, parameters, study.reading_covariates)
        records = Records(
            np.arange(len(panel._times)), panel._first, panel._times, self.readings.codes,
            panel._weights, panel._timed, observations.jump, observations.stay, study.covariates,
        )  # fmt: skip
        if weights is not None:
            records = replace(records, weights=weights).take(np.flatnonzero(weights))
        if study.initial_time is not None:
            records = _condition_on_entry(records, study.initial_time, self.readings.alive)

        # Which states a code allows is the same at any values of the parameters.
        emissions = self.readings.chances(np.zeros(len(parameters.names)))[1]
        possible = parameters.phases.summed(emissions) > 0
        visits = np.flatnonzero(np.bincount(records.codes[~records.jump & ~records.first]))
        informative = visits[~possible[visits].all(axis=1)]
        untimed, is_living = ~observations.exact, np.arange(len(graph.states)) < graph.n_living
        asked = possible[informative].any(axis=0) | (untimed & in_full)
        followed = np.where(is_living | observations.unsettled, untimed, asked)
        routes = Routes.of(
            parameters.phases, followed, observations.unsettled, one_move=study.one_move
        )

        size = min(_CHUNK, _MOST_ENTRIES // len(emissions.T) ** 2) if in_full else _CHUNK
        count = -(-len(records.codes) // size)
        # Subjects are dealt in small packets, which are quicker to gather than single ones.
        dealt = (np.cumsum(records.first) // _PACKET % count).astype(np.uint16)
        # A chunk needs an interval, so one with only first rows joins another.
        dealt[np.bincount(dealt, ~records.first)[dealt] == 0] = dealt[records.first.argmin()]
        members = np.split(np.argsort(dealt, kind="stable"), np.cumsum(np.bincount(dealt))[:-1])
        step = np.inf if parameters.stepwise else parameters.clock.spread
        self.chunks = [
            Chunk(records.take(each), parameters, routes, emissions, step, in_full)
            for each in members
            if len(each)
        ]

    def evaluate(self, working: Array, *, chunks: int | None = None) -> tuple[float, Array]:
        """The log-likelihood and its gradient, from all the chunks or the first few."""
        total, gradient = 0.0, np.zeros(len(working))
        with np.errstate(all="ignore"):
            chances = self.readings.chances(working)
            by_chances = np.zeros_like(chances[0]), np.zeros_like(chances[1])
            for chunk in self.chunks[:chunks]:
                total += chunk.evaluate(working, chances, by_chances, gradient)
                if not np.isfinite(total):
                    return -np.inf, gradient * np.nan
        self.readings.add_gradient(working, by_chances, gradient)
        return total, gradient

    def impossible(self, working: Array) -> Positions:
        """The observations that no values of the parameters could explain."""
        with np.errstate(all="ignore"):
            chances = self.readings.chances(working)
            return np.concatenate([chunk.impossible(working, chances) for chunk in self.chunks])

    def refine(self, working: Array, tolerance: float) -> bool:
        """Refine the meshes until they meet the `tolerance` here. Tell whether any changed."""
        with np.errstate(all="ignore"):
            chances = self.readings.chances(working)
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
    is_entry = np.isin(joined.position, records.position[records.first])
    joined = replace(joined, held=joined.held & ~is_entry)
    return joined.take(np.lexsort((joined.position, is_divisor)))
