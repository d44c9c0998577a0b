"""Simulate a Hawkes process exactly, as immigrants and descendants (Hawkes and Oakes 1974)."""

import warnings
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import DataWarning, InputError
from ..population.outcomes import unfolded
from ..tables.display import Displayed
from .draws import Draws
from .envelopes import TooNarrowError
from .parts import Marked, System

ORIGINS = ("baseline", "shock", "history")


@dataclass(frozen=True, eq=False, repr=False)
class HawkesPaths(Displayed):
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

    def _preview(self) -> pd.DataFrame:
        return self.events


def simulate(
    system: System, horizon: float, replicates: int, random: np.random.Generator
) -> HawkesPaths:
    """See `HawkesProcess.simulate`."""
    with suppress(TooNarrowError):
        paths = _paths(system, replicates, draw := Draws(system, horizon, random, care=1))
        if not draw.blanks:
            return paths
    # From the beginning, since the generations so far may have missed the same peak.
    paths = _paths(system, replicates, draw := Draws(system, horizon, random, care=10))
    for name in draw.blanks:
        warnings.warn(
            f"The kernel of the {name} is 0 at every age tried within the horizon. If it has a "
            "narrow peak, give its ages: FunctionKernel(function, breaks=[...]).",
            DataWarning,
            stacklevel=3,
        )
    return paths


def _paths(system: System, replicates: int, draw: Draws) -> HawkesPaths:
    own, everyone = system.sources[0], np.arange(replicates)
    founders = [(*draw.arrivals(own, replicates), 0)]
    shocks = pd.DataFrame({"replicate": everyone[:0], "time": np.empty(0), "mark": np.empty(0)})
    for source in system.sources:
        founders.append((*draw.from_history(source, replicates), 2))
        if source is not own:
            runs, times = draw.arrivals(source, replicates)
            known = source.known.where(source.known.times < draw.end)
            arrived = draw.marked(source, times) + Marked(
                np.tile(known.times, replicates), np.tile(known.marks, replicates)
            )
            runs = np.append(runs, everyone.repeat(len(known.times)))
            shocks = pd.DataFrame(
                {"replicate": runs + 1, "time": arrived.times, "mark": arrived.marks}
            )
            parents, born = draw.children(source, arrived)
            founders.append((runs[parents], born, 1))

    runs, times = (np.concatenate([each[part] for each in founders]) for part in (0, 1))
    origins = np.concatenate([np.full(len(each[0]), each[2]) for each in founders])
    generations: list[tuple[np.ndarray, ...]] = []
    parents, before = np.full(len(runs), -1), 0
    while len(runs) or not generations:
        latest = draw.marked(own, times)
        generations.append(
            (runs, times, latest.marks, parents, np.full(len(runs), len(generations)), origins)
        )
        mothers, born = draw.children(own, latest)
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
