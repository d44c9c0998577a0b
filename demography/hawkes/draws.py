"""Draw the Poisson processes of which Hawkes paths are made: arrivals, and parents' children."""

from collections.abc import Callable
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Indices, floats
from ..errors import InputError
from ..runtime.replicates import check_size
from .envelopes import Envelopes, TooNarrowError
from .functions import FunctionKernel
from .parts import Curve, Marked, Source, System

NUMBERS_AN_EVENT = 30
_GRID = 20_001
_HEADROOM = 1.25


class Draws:
    """Poisson processes up to the horizon. A curve in time is applied by thinning.

    `care` is how many times finer than usual a kernel given as a function is scanned.
    """

    def __init__(
        self, system: System, horizon: float, random: np.random.Generator, care: int
    ) -> None:
        self.start, self.end, self.random = system.start, system.start + horizon, random
        self.grid = system.start + np.union1d(system.cuts(horizon), np.linspace(0, horizon, _GRID))
        self.bounds: dict[object, float] = {}
        self.envelopes = {
            source: Envelopes(
                source.kernel, self.end - source.past.times.min(initial=self.start), care
            )
            for source in system.sources
            if isinstance(source.kernel, FunctionKernel) and self.end > self.start
        }
        self.events = 0

    def arrivals(self, source: Source, replicates: int) -> tuple[Indices, Array]:
        """The replicate and the time of each arrival from outside."""
        bound = self._bound(source.rate, source.rates)
        runs = self._owners(np.full(replicates, bound * (self.end - self.start)))
        times = self.random.uniform(self.start, self.end, len(runs))
        kept = self._kept(source.rate, source.rates, times)
        return runs[kept], times[kept]

    def marked(self, source: Source, times: Array) -> Marked:
        """Give marks to new events or shocks."""
        self.events += len(times)
        return source.marked(times, source.marks.draw(len(times), self.random))

    def from_history(self, source: Source, replicates: int) -> tuple[Indices, Array]:
        """The replicate and the time of each event that the history excites."""
        if isinstance(source.kernel, FunctionKernel):
            # All replicates share the history, so their children are drawn together and dealt out.
            born = self._thinned(source, source.past, replicates)[1]
            return self.random.integers(replicates, size=len(born)), born
        return self._inverted(source, source.state, np.full(replicates, float(self.start)), 1.0)

    def children(self, source: Source, parents: Marked) -> tuple[Indices, Array]:
        """The parent and the time of each event that some events or shocks excite."""
        if isinstance(source.kernel, FunctionKernel):
            return self._thinned(source, parents, 1)
        return self._inverted(source, source.kernel.jump, parents.times, parents.marks)

    @property
    def blanks(self) -> list[str]:
        """The sources whose kernels seem to be 0 throughout, and may be a peak that was missed."""
        return [source.name for source, envelopes in self.envelopes.items() if envelopes.is_blank]

    def _inverted(
        self, source: Source, state: Array, times: Array, marks: Array | float
    ) -> tuple[Indices, Array]:
        """The children of `marks` · `state` from `times` on, by inverting the kernel's integral."""
        masses = source.linear._children(state, self.end - times)
        parents = self._owners(self._bound(source.modulation, source.factors) * marks * masses)
        if not len(parents):
            return parents, times[:0]
        shares = self.random.random(len(parents)) * masses[parents]
        ages = source.linear._ages_of(state, shares, self.end - self.start)
        return self._modulated(source, parents, times[parents] + ages)

    def _thinned(self, source: Source, parents: Marked, copies: int) -> tuple[Indices, Array]:
        """The children of so many copies of each parent, among candidates under an envelope."""
        if not len(parents.times) or self.end == self.start:
            return np.empty(0, int), np.empty(0)
        envelopes, drawn, parts = self.envelopes[source], 0, []
        marks = parents.marks if source.is_shaped else np.ones(len(parents.marks))
        scales = np.ones(len(marks)) if source.is_shaped else parents.marks
        scales = scales * copies * self._bound(source.modulation, source.factors)
        for rows, envelope in envelopes.groups(marks):
            times, edges, masses = parents.times[rows], envelope.edges, envelope.masses
            first, last = (
                np.interp(each - times, edges, masses) for each in (self.start, self.end)
            )
            owners = self._owners(scales[rows] * (last - first), drawn)
            shares = first[owners] + self.random.random(len(owners)) * (last - first)[owners]
            ages, drawn = np.interp(shares, masses, edges), drawn + len(owners)
            parts.append((rows[owners], ages, envelope.at(ages)))
        owners, ages, bounds = map(np.concatenate, zip(*parts, strict=True))
        values = envelopes.kernel(ages, marks[owners])
        for place in np.flatnonzero(values > bounds)[:1]:
            raise TooNarrowError(envelopes.kernel, ages[place], marks[owners[place]])
        kept = self.random.random(len(ages)) * bounds < values
        return self._modulated(source, owners[kept], parents.times[owners[kept]] + ages[kept])

    def _modulated(self, source: Source, parents: Indices, born: Array) -> tuple[Indices, Array]:
        born = np.clip(born, self.start, self.end)
        kept = self._kept(source.modulation, source.factors, born)
        return parents[kept], born[kept]

    def _owners(self, means: ArrayLike, drawn: int = 0) -> Indices:
        """Each place a Poisson number of times, if there is room beside what is `drawn` already."""
        means = floats(means)
        try:
            # A candidate takes less room than an event.
            check_size(NUMBERS_AN_EVENT * (self.events + (drawn + means.sum()) / 2))
        except InputError:
            raise InputError(
                f"The paths outgrow the memory: {self.events:,} events so far, and up to "
                f"{drawn + means.sum():.3g} next. The process explodes if an event has over one "
                "child on average. Lower the kernel, the marks or the peak of a rate; or ask for "
                "fewer replicates, or a shorter horizon."
            ) from None
        return np.arange(len(means)).repeat(self.random.poisson(means))

    def _bound(self, curve: Curve, values: Callable[[Array], Array]) -> float:
        if values not in self.bounds:
            self.bounds[values] = (
                float(curve) if isinstance(curve, Real) else _HEADROOM * values(self.grid).max()
            )
        return self.bounds[values]

    def _kept(self, curve: Curve, values: Callable[[Array], Array], times: Array) -> np.ndarray:
        if isinstance(curve, Real):
            return np.ones(len(times), bool)
        heights, bound = values(times), self.bounds[values]
        if np.any(heights > bound):
            raise InputError(
                f"A rate or a modulation has a narrow peak of {heights.max():g} at time "
                f"{times[heights.argmax()]:g}, above its bound of {bound:g}. Give it as a "
                "PiecewiseConstant or a PiecewiseLinear, whose corners are known."
            )
        return floats(self.random.random(len(times)) * bound) < heights
