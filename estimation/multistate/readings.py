"""The chance of what each row shows, in each true state."""

import numpy as np

from lexisfit.demography.arrays import Array, floats

from .chunks import Chances, distinct
from .observations import Observations
from .parameters import Parameters


class Readings:
    """The emissions of a hidden Markov model, and the chances of its first state.

    The emissions have a row for each label, one for "alive", and one for each distinct pair of a
    state that may have been misread and the covariates of that reading.

    Attributes:
        codes: Each observation's row of the emissions.
        alive: The row for "alive".
    """

    def __init__(self, observations: Observations, parameters: Parameters, values: Array) -> None:
        graph, self.parameters = observations.graph, parameters
        is_living = np.arange(len(graph.states)) < graph.n_living
        self.sets, self.alive = np.vstack([observations.sets, is_living]), len(observations.sets)
        self.can_begin = floats(is_living | observations.unsettled)
        self.codes, kept = observations.panel._codes, np.flatnonzero(observations.doubtful)
        if len(rows := kept):
            identity, first = distinct(observations.state[rows], *values[:, rows])
            self.codes, kept = self.codes.copy(), rows[first]
            self.codes[rows] = len(self.sets) + identity
        self.seen, self.values = observations.state[kept], values[:, kept].T

    def chances(self, working: Array) -> Chances:
        """The chance of each first state, and of each code in each true state."""
        parameters, phases = self.parameters, self.parameters.phases
        initial = parameters.initial_chances(working)
        initial = self.can_begin if initial is None else initial
        misread = 1.0 * (self.seen[:, None] == np.arange(len(initial)))
        for shares in parameters.misreadings:
            chances = np.exp(shares.log_chances(working, self.values))
            misread[:, shares.reference] = np.sum(
                chances * (self.seen[:, None] == shares.outcomes), axis=1
            )
        emissions = np.vstack([self.sets, misread])
        return initial[phases.parent] * phases.entered, np.take(emissions, phases.parent, axis=1)

    def add_gradient(self, working: Array, by_chances: Chances, gradient: Array) -> None:
        """Add the derivatives by the parameters, from those by the `chances`."""
        phases = self.parameters.phases
        if shares := self.parameters.initial:
            by_initial = phases.summed(by_chances[0] * phases.entered)
            shares.add_gradient(working, None, by_initial[shares.outcomes], gradient)
        by_misread = phases.summed(by_chances[1][len(self.sets) :])
        for shares in self.parameters.misreadings:
            by_chance = by_misread[:, [shares.reference]] * (self.seen[:, None] == shares.outcomes)
            shares.add_gradient(working, self.values, by_chance, gradient)
