"""Simulate a Hawkes process exactly, as immigrants and descendants (Hawkes and Oakes 1974)."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from ..arrays import Array, floats
from ..errors import InputError
from ..population.outcomes import unfolded
from .parts import Curve, Source, System

ORIGINS = ("baseline", "shock", "history")
_GRID = 20_001
_HEADROOM = 1.25


@dataclass(frozen=True, eq=False, repr=False)
class HawkesPaths:
    """Simulated events between the times `start` and `end`.

    Attributes:
        events: In order of `replicate` and `time`, each with its `id`, `mark`, `parent` and
            `generation`. One with no parent is of generation 0. The `origin` of its family is the
            `baseline`, a `shock`, or the `history` before the start.
        shocks: Each shock's `replicate`, `time` and `mark`.
    """

    events: pd.DataFrame
    shocks: pd.DataFrame
    start: float
    end: float
    replicates: int

    def counts(self) -> "pd.Series[int]":
        """The number of events in each replicate."""
        counts = np.bincount(self.events["replicate"], minlength=self.replicates + 1)[1:]
        return pd.Series(
            counts, pd.RangeIndex(1, self.replicates + 1, name="replicate"), name="count"
        )

    def pyramid(self, time: float | None = None, *, classes: int = 20) -> pd.DataFrame:
        """The mean number of `events` by age and generation at a time, by default the end."""
        time = self.end if time is None else time
        if not (self.start < time <= self.end and classes >= 1):
            raise InputError(
                f"Give a time after {self.start:g}, up to {self.end:g}, and a class or more."
            )
        past, edges = (
            self.events[self.events["time"] <= time],
            np.linspace(0, time - self.start, classes + 1),
        )
        generations = np.arange(np.max(past["generation"].to_numpy(), initial=0) + 2)
        counts = np.histogram2d(time - past["time"], past["generation"], (edges, generations))[0]
        columns = {"age_width": np.full(counts.shape, edges[1]), "events": counts / self.replicates}
        return unfolded(columns, age=edges[:-1], generation=generations[:-1])

    def __repr__(self) -> str:
        mean = f" on average over {self.replicates:,} replicates" if self.replicates > 1 else ""
        size = len(self.events) / self.replicates
        return f"{size:,.7g} events from {self.start:g} to {self.end:g}{mean}"


def simulate(
    system: System, horizon: float, replicates: int, random: np.random.Generator
) -> HawkesPaths:
    """See `HawkesProcess.simulate`."""
    draw, own = _Draws(system, horizon, random), system.sources[0]
    everyone, start = np.arange(replicates), np.full(replicates, float(system.start))
    founders = [(*draw.arrivals(own, replicates), 0)]
    shocks = pd.DataFrame({"replicate": everyone[:0], "time": start[:0], "mark": start[:0]})
    for source in system.sources:
        founders.append((*draw.children(source, source.state, start, 1.0), 2))
        if source is not own:
            runs, times = draw.arrivals(source, replicates)
            known = source.known[source.known < draw.end]
            marks = np.append(
                source.marks.draw(len(runs), random), np.ones(replicates * len(known))
            )
            runs, times = (
                np.append(runs, everyone.repeat(len(known))),
                np.append(times, np.tile(known, replicates)),
            )
            shocks = pd.DataFrame({"replicate": runs + 1, "time": times, "mark": marks})
            parents, born = draw.children(source, source.kernel.jump, times, marks)
            founders.append((runs[parents], born, 1))

    runs, times = (np.concatenate([each[part] for each in founders]) for part in (0, 1))
    origins = np.concatenate([np.full(len(each[0]), each[2]) for each in founders])
    generations: list[tuple[np.ndarray, ...]] = []
    parents, before = np.full(len(runs), -1), 0
    while len(runs) or not generations:
        marks = own.marks.draw(len(runs), random)
        generations.append(
            (runs, times, marks, parents, np.full(len(runs), len(generations)), origins)
        )
        mothers, born = draw.children(own, own.kernel.jump, times, marks)
        parents, before = mothers + before, before + len(runs)
        runs, times, origins = runs[mothers], born, origins[mothers]

    columns = [np.concatenate(part) for part in zip(*generations, strict=True)]
    order = np.lexsort((columns[1], columns[0]))
    runs, times, marks, parents, depths, origins = (column[order] for column in columns)
    ids = np.empty(len(order), int)
    ids[order] = np.arange(1, len(order) + 1)
    events = {
        "replicate": runs + 1,
        "id": ids[order],
        "time": times,
        "mark": marks,
        "parent": pd.arrays.IntegerArray(ids[parents], parents < 0),
        "generation": depths,
        "origin": np.array(ORIGINS, dtype=object)[origins],
    }
    shocks = shocks.sort_values(["replicate", "time"], ignore_index=True)
    return HawkesPaths(pd.DataFrame(events), shocks, system.start, draw.end, replicates)


class _Draws:
    """Poisson processes up to the horizon. A curve in time is applied by thinning."""

    def __init__(self, system: System, horizon: float, random: np.random.Generator) -> None:
        self.start, self.end, self.random = system.start, system.start + horizon, random
        self.grid = system.start + np.union1d(np.linspace(0, horizon, _GRID), system.cuts(horizon))
        self.bounds: dict[object, float] = {}

    def arrivals(self, source: Source, replicates: int) -> tuple[np.ndarray, Array]:
        """The replicate and the time of each arrival from outside."""
        bound = self._bound(source.rate, source.rates)
        runs = np.arange(replicates).repeat(
            self.random.poisson(bound * (self.end - self.start), replicates)
        )
        times = self.random.uniform(self.start, self.end, len(runs))
        kept = self._kept(source.rate, source.rates, times)
        return runs[kept], times[kept]

    def children(
        self, source: Source, state: Array, times: Array, marks: Array | float
    ) -> tuple[np.ndarray, Array]:
        """The parent and the time of each event that `marks` · `state` excites from `times` on."""
        masses = source.kernel._children(state, self.end - times)
        bound = self._bound(source.modulation, source.factors)
        parents = np.arange(len(times)).repeat(self.random.poisson(bound * marks * masses))
        if not len(parents):
            return parents, times[:0]
        shares = self.random.random(len(parents)) * masses[parents]
        born = times[parents] + source.kernel._ages_of(state, shares, self.end - self.start)
        born = np.minimum(born, self.end)
        kept = self._kept(source.modulation, source.factors, born)
        return parents[kept], born[kept]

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
