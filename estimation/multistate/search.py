"""The order of work in a fit: get near where steps are cheap, then finish at full accuracy."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from lexisfit.demography.arrays import Array, floats

from ..inference.optimiser import Optimum, maximise, observed_information
from .likelihood import Likelihood
from .splines import Penalty, RestrictedLikelihood, total_penalty

_MOST_REFINEMENTS = 5
_MOST_SMOOTHINGS = 12
_MOST_RIVALS = 3
_ROUGH_STEPS = 100
_ROUGH = 1e-3
"""The numerical error per interval that is allowed while a smoothness is being chosen."""
_SAME_MAXIMUM = 0.02
"""Searches that end this close in log-likelihood agree."""
AS_GOOD = 1.92
"""A maximum this close to the highest lies inside 95% likelihood limits."""
_HOPELESS = 20
"""A maximum this far below the best of a rough search is not searched more finely."""


@dataclass(frozen=True)
class Search:
    """A likelihood, less any penalties, as a function of its free parameters.

    Attributes:
        likelihood: What is maximised.
        start: Every working parameter's first value, which the fixed ones keep.
        penalties: One for each spline.
    """

    likelihood: Likelihood
    start: Array
    penalties: tuple[Penalty, ...]

    @property
    def home(self) -> Array:
        """The first values of the free parameters."""
        return floats(self.start[self.likelihood.parameters.free])

    def complete(self, free: Array) -> Array:
        """Put the free parameters among the fixed."""
        working = self.start.copy()
        working[self.likelihood.parameters.free] = free
        return working

    def objective(self, free: Array, chunks: int | None = None) -> tuple[float, Array]:
        """The penalised log-likelihood and its gradient, in units of the study's `unit`."""
        likelihood = self.likelihood
        value, gradient = likelihood.evaluate(self.complete(free), chunks=chunks)
        value, gradient = value / likelihood.unit, gradient[likelihood.parameters.free]
        share = 1 if chunks is None else chunks / len(likelihood.chunks)
        gradient = gradient / likelihood.unit - share * self._penalty @ free
        return value - share * self.roughness(free), gradient

    def roughness(self, free: Array) -> float:
        """What the penalties take off the log-likelihood."""
        return sum(
            each.smoothness * float(np.sum((each.differences @ free) ** 2)) / 2
            for each in self.penalties
        )

    def run(
        self, tolerance: float, point: Array | None = None, information: Array | None = None
    ) -> Optimum:
        """Maximise on a sample, then on a coarse mesh, then on one that meets the `tolerance`.

        A `point` to start from takes the place of the sample.
        """
        if point is None:
            point, information = self._pilot()
        climb = partial(maximise, self.objective, home=self.home)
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

    def run_from_several(
        self, tolerance: float, starts: int, most: int
    ) -> tuple[list[Optimum], int]:
        """The distinct maxima that several starts lead to, highest first, and how many were made.

        All but the first scatter the log rates and log odds, always in the same way. They are
        followed roughly, on a sample of a large panel, and only new maxima are finished. If two of
        those are about as high, there are likely to be more, and the `most` starts are made.
        """
        tolerance = max(tolerance, _ROUGH) if self.penalties else tolerance
        maxima = [self.run(tolerance)]
        if starts == 1 or not (self.home.size and np.isfinite(maxima[0].value)):
            return maxima, 1
        parameters, random = self.likelihood.parameters, np.random.default_rng(0)
        sample = partial(self.objective, chunks=1 if len(self.likelihood.chunks) > 2 else None)
        climb = partial(maximise, sample, tolerance=1e-4, verify=False, steps=_ROUGH_STEPS)
        known = [climb(maxima[0].point).value]
        made = 1
        for total in (starts, most):
            ends = [climb(self.home + parameters.scatter(random)) for _ in range(total - made)]
            made, limit = total, len(known) + _MOST_RIVALS
            for end in sorted(ends, key=lambda each: -each.value):
                is_new = min(abs(end.value - value) for value in known) > _SAME_MAXIMUM
                if is_new and end.value > max(known) - _HOPELESS and len(known) < limit:
                    known.append(end.value)
                    maxima = _ranked(maxima, self.run(tolerance, end.point))
            if len(maxima) == 1 or maxima[0].value - maxima[1].value > AS_GOOD:
                break
        if len(known) > 1:  # The mesh was last refined for another point.
            maxima[0] = self.run(tolerance, maxima[0].point, maxima[0].information)
        return maxima, made

    def smoothed(self, optimum: Optimum, tolerance: float) -> tuple["Search", Optimum, bool]:
        """Choose each spline's smoothness and maximise, in turn. Also tell whether that settled."""
        search = self
        for attempt in range(_MOST_SMOOTHINGS):
            restricted = RestrictedLikelihood(search.penalties, optimum.point, optimum.information)
            steps = [math.log(restricted.best(own) / own.smoothness) for own in search.penalties]
            # Ever shorter steps end any swinging between two values.
            steps = [step / max(1, attempt - 3) for step in steps]
            if max(map(abs, steps)) < 0.2:
                return search, search.run(tolerance, optimum.point, optimum.information), True
            penalties = tuple(
                replace(own, smoothness=own.smoothness * math.exp(step))
                for own, step in zip(search.penalties, steps, strict=True)
            )
            search = replace(search, penalties=penalties)
            optimum = search.run(_ROUGH, optimum.point, restricted.information + search._penalty)
        return search, optimum, False

    @cached_property
    def _penalty(self) -> Array:
        return total_penalty(self.penalties, len(self.home))

    def _pilot(self) -> tuple[Array, Array | None]:
        """A first estimate, and its information, from one chunk of a large panel.

        It stops early, since a move that the sample lacks would run its rate to zero.
        """
        count, sample = len(self.likelihood.chunks), partial(self.objective, chunks=1)
        if count > 2:
            pilot = maximise(sample, self.home, tolerance=0.05, verify=False)
            if np.isfinite(pilot.value):
                return pilot.point, count * observed_information(sample, pilot.point)
        return self.home, None


def _ranked(maxima: list[Optimum], found: Optimum) -> list[Optimum]:
    """Add a maximum to those known, highest first, if it is a new one."""
    gaps = [abs(found.value - each.value) for each in maxima]
    is_new = np.isfinite(found.value) and min(gaps) > _SAME_MAXIMUM
    return sorted([*maxima, found], key=lambda each: -each.value) if is_new else maxima
