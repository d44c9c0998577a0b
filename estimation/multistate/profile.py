"""Profile-likelihood limits for one reported parameter."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from lexisfit.demography import Remedy
from lexisfit.demography.arrays import Array

from ..inference.optimiser import FLAT, Objective, maximise

_FARTHEST = 40
"""A limit that is not reached within this distance of the working parameters is infinite."""


class Profile:
    """The highest log-likelihood for each value of a function of the parameters.

    The function is drawn to a target by a stiff quadratic. Whatever value it then takes, no other
    parameters with that value have a higher likelihood, so the point is exactly on the profile.

    Args:
        objective: The log-likelihood.
        point: Its maximum.
        covariance: The inverse of the information there.
        function: Gives the value for parameters on the last axis.
    """

    def __init__(
        self,
        objective: Objective,
        point: Array,
        covariance: Array,
        function: Callable[[Array], Array],
    ) -> None:
        self.objective, self.function, self.point = objective, function, point
        self.highest, self.gain, self.converged = objective(point)[0], 0.0, True
        self.estimate, slope = float(function(point)), self._slope(point)
        self.unit = float(np.linalg.norm(slope))
        error = math.sqrt(max(float(slope @ covariance @ slope), 0))
        self.step = min(error, self.unit) if error > FLAT**2 * self.unit else self.unit
        self.found = {self.estimate: (point, 0.0)}

    def limit(self, quantile: float) -> float:
        """Where the signed root of twice the fall in log-likelihood is this normal quantile."""
        from scipy.optimize import brentq

        def excess(target: float) -> float:
            return self._solve(target)[1] - abs(quantile)

        near, distance = self.estimate, quantile * self.step
        while excess(far := self.estimate + distance) < 0:
            if abs(distance) > _FARTHEST * self.unit:
                return math.copysign(math.inf, quantile)
            near, distance = far, 1.5 * distance
        target = brentq(excess, near, far, xtol=1e-4 * self.step)
        return float(self.function(self._solve(target)[0]))

    def doubts(self, name: str) -> Iterator[str]:
        """What calls for a warning about the limits found so far."""
        if self.gain > 0.01:
            yield (
                f"The profile of {name} met a log-likelihood {self.gain:.3g} above the fit's, "
                f"which is only a local maximum. Fit again with {Remedy('starts', 100)}."
            )
        if not self.converged:
            yield f"The profile of {name} did not converge, so its limits may be too close."

    def _solve(self, target: float) -> tuple[Array, float]:
        """The best point with about this value, and the root of twice its fall."""

        def tilted(point: Array) -> tuple[float, Array]:
            value, gradient = self.objective(point)
            gap, stiffness = float(self.function(point)) - target, 30 / self.step**2
            return value - stiffness * gap**2 / 2, gradient - stiffness * gap * self._slope(point)

        if target not in self.found:
            start = self.found[min(self.found, key=lambda known: abs(known - target))][0]
            optimum = maximise(tilted, start, verify=False)
            fall = self.highest - self.objective(optimum.point)[0]
            self.gain, self.converged = max(self.gain, -fall), self.converged and optimum.converged
            self.found[target] = optimum.point, math.sqrt(2 * min(max(fall, 0), 1e12))
        return self.found[target]

    def _slope(self, point: Array) -> Array:
        steps = 1e-5 * np.eye(len(point))
        return (self.function(point + steps) - self.function(point - steps)) / 2e-5
