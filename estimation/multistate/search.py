"""The order of work in a fit: get near where steps are cheap, then finish at full accuracy."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from lexisfit.demography.arrays import Array

from ..inference.optimiser import Optimum, maximise, observed_information
from .likelihood import Likelihood

_MOST_REFINEMENTS = 5


@dataclass(frozen=True)
class Search:
    """A likelihood as a function of its free parameters.

    Attributes:
        likelihood: What is maximised.
        start: Every working parameter's first value, which the fixed ones keep.
        unit: The weight that counts as one observation. Small weights would otherwise make every
            direction look flat.
    """

    likelihood: Likelihood
    start: Array
    unit: float

    def complete(self, free: Array) -> Array:
        """Put the free parameters among the fixed."""
        working = self.start.copy()
        working[self.likelihood.parameters.free] = free
        return working

    def objective(self, free: Array, chunks: int | None = None) -> tuple[float, Array]:
        """The log-likelihood and its gradient, in units of `unit`."""
        value, gradient = self.likelihood.evaluate(self.complete(free), chunks=chunks)
        return value / self.unit, gradient[self.likelihood.parameters.free] / self.unit

    def run(self, tolerance: float) -> Optimum:
        """Maximise on a sample, then on a coarse mesh, then on one that meets the `tolerance`."""
        home = self.start[self.likelihood.parameters.free]
        point, information = self._pilot(home)
        climb = partial(maximise, self.objective, home=home)
        if self.likelihood.parameters.stepwise:
            return climb(point, information=information)
        optimum = climb(point, information=information, tolerance=1e-4, verify=False)
        for attempt in range(_MOST_REFINEMENTS if np.isfinite(optimum.value) else 0):
            # The first mesh has a margin, so that it usually serves at the maximum too.
            allowed = tolerance if attempt else tolerance / 2
            if not self.likelihood.refine(self.complete(optimum.point), allowed) and attempt:
                break
            optimum = climb(optimum.point, information=optimum.information)
            if not optimum.converged:
                break
        return optimum

    def _pilot(self, home: Array) -> tuple[Array, Array | None]:
        """A first estimate, and its information, from one chunk of a large panel.

        It stops early, since a move that the sample lacks would run its rate to zero.
        """
        count, sample = len(self.likelihood.chunks), partial(self.objective, chunks=1)
        if count > 2:
            pilot = maximise(sample, home, tolerance=0.05, verify=False)
            if np.isfinite(pilot.value):
                return pilot.point, count * observed_information(sample, pilot.point)
        return home, None
