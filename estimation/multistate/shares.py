"""Chances that add up to 1: those of the first state, and of what a true state is seen as."""

import math
from dataclasses import dataclass

import numpy as np

from lexisfit.demography.arrays import Array, floats


@dataclass(frozen=True)
class Shares:
    """The chances of several `states`, with a `reference` state taking the rest.

    Their working parameters are log odds against the reference, in shares of what the `fixed`
    chances leave over. Covariates add to the log odds, as in a multinomial logit model.
    """

    reference: int
    states: list[int]
    where: slice
    fixed: Array
    """The chance of each of the states if it is fixed, and otherwise NaN."""
    effects: tuple[tuple[int, int, int], ...]
    """For each effect: its place in the vector, its column, and its position among the states."""
    origin: Array
    """The standardised covariates at which the chances are reported."""

    @property
    def outcomes(self) -> list[int]:
        """The states and then the reference."""
        return [*self.states, self.reference]

    def log_chances(self, working: Array, values: Array | None = None) -> Array:
        """The log chances of the `outcomes` on the last axis; by default for covariates at 0.

        Either `working` or the standardised `values` may have several rows.
        """
        odds = np.concatenate([working[..., self.where], np.zeros_like(working[..., :1])], -1)
        odds = np.where(self._is_free, odds, -np.inf)
        free = _normalised(odds) + math.log1p(-np.nansum(self.fixed))
        logs = np.where(self._is_free, free, np.log(np.append(self.fixed, 1)))
        if not self.effects:
            return floats(logs)
        distances, unit = self._distances(values), np.eye(len(self.outcomes))
        for place, column, position in self.effects:
            logs = logs + (working[..., place] * distances[..., column])[..., None] * unit[position]
        return _normalised(logs)

    def logits(self, working: Array) -> Array:
        """The logit of each state's chance."""
        logs = self.log_chances(working)
        others = [
            np.logaddexp.reduce(np.delete(logs, each, -1), axis=-1)
            for each in range(len(self.states))
        ]
        return floats(logs[..., :-1] - np.stack(others, axis=-1))

    def add_gradient(
        self, working: Array, values: Array | None, by_chance: Array, gradient: Array
    ) -> None:
        """Add the derivatives by the parameters, from those by the chances of the `outcomes`."""
        chances = np.exp(self.log_chances(working, values))
        by_log = np.atleast_2d(chances * by_chance)
        if self.effects:
            by_log -= chances * by_log.sum(axis=1, keepdims=True)
            distances = self._distances(values)
            for place, column, position in self.effects:
                gradient[place] += by_log[:, position] @ distances[:, column]
        by_free = by_log.sum(axis=0) * self._is_free
        shares = np.exp(
            _normalised(np.where(self._is_free, np.append(working[self.where], 0), -np.inf))
        )
        gradient[self.where] += (by_free - shares * by_free.sum())[:-1]

    @property
    def _is_free(self) -> Array:
        return np.append(np.isnan(self.fixed), True)

    def _distances(self, values: Array | None) -> Array:
        """From where the working odds hold: the covariates' means, or 0 if a chance is fixed."""
        return (self.origin if values is None else values) - self.origin * (not self._is_free.all())


def _normalised(logs: Array) -> Array:
    """scipy's log_softmax, which takes ten times as long on so few numbers."""
    return floats(logs - np.logaddexp.reduce(logs, axis=-1, keepdims=True))
