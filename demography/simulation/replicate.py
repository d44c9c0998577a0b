"""Run one replicate: draw its environment and its founders, and follow them in blocks."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, Remedy
from ..population.age_grid import AgeGrid
from ..population.model import PopulationModel, check_model
from ..population.projection import Projection, project, solve
from ..runtime.replicates import check_size, progress
from ..runtime.threads import stoppable_pool
from .environment import Environment
from .founders import Founders, Immigrants, Residents
from .lexis import Integers, Lexis
from .lineages import follow
from .records import SPELL, Records
from .tally import Tally
from .thinning import NUMBERS_A_PERSON, thin

_LARGEST_BLOCK = 2**16
_EVENTS_A_BLOCK = 2**21
_CANDIDATES_AN_EVENT = 4
"""A rejected candidate costs less than an event. This many count as one against the limit."""


@dataclass(frozen=True)
class Outcome:
    """People by year, state and age; events by year and flow; and the expected size by year."""

    counts: Integers
    happened: Integers
    expected: Array
    records: Records | None


@dataclass(frozen=True)
class World:
    """A model with its environment drawn, laid out for simulation."""

    model: PopulationModel
    lexis: Lexis
    below: Array
    expected: Projection


@dataclass(frozen=True)
class Replicator:
    """The task for `run_replicates`. Its fields are the arguments of `simulate`."""

    model: PopulationModel
    grid: AgeGrid
    horizon: int
    size: int
    weight: float
    environment: Environment | None
    thinning: bool
    tables: bool
    histories: bool
    most_events: float
    replicates: int
    threads: int = 1
    _shared: list[World] = field(default_factory=list)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_shared": []}  # Quicker to make again than to send.

    def __call__(self, number: int, random: np.random.Generator) -> Outcome:
        """Simulate. Only the first replicate keeps tables and histories."""
        if number > 0 and (self.tables or self.histories):
            return replace(self, tables=False, histories=False)(number, random)
        world = self.world(random)
        flows, lexis = world.model._flows, world.lexis
        reach, step = np.cumsum(lexis.arrivals), self.grid.step
        arrivals = int(random.poisson(lexis.arrivals.sum() / self.weight))
        sources = (
            Residents(world.below, len(self.grid.middles), step, self.size, random.random()),
            Immigrants(lexis, flows.states[lexis.firsts[-1] :], reach, step, arrivals),
        )
        total, spells, people = self._tally(world), [], 0
        for tally, own in (self._thin if self.thinning else self._follow)(world, sources, random):
            total.add(tally)
            if len(own):  # Each block has numbered its people from 0.
                own[:, :2] += people * (own[:, :2] >= 0)
                spells.append(own)
                people = own[:, 0].max() + 1
        counts, exposure = total.totals()
        records = None
        if self.tables or self.histories:
            kept = np.concatenate(spells) if self.histories else None
            records = Records(world.model, total.events[1:], exposure, counts, kept)
        expected = world.expected.counts.sum(axis=(1, 2, 3)) / self.weight
        return Outcome(counts, total.events[1:].sum(axis=-1), expected, records)

    def world(self, random: np.random.Generator) -> World:
        """Draw the environment, and refuse a run that is expected to be too large."""
        if self._shared:
            return self._shared[0]
        model = self.model
        if self.environment is not None:
            # A stream of its own gives every size and scenario the same environments.
            model = self.environment(model, self.horizon, random.spawn(1)[0])
            check_model(model)
        lexis, step = Lexis.of(model, self.grid, self.horizon), self.grid.step
        # Without an environment the expected size is only a guard, so a rough one will do.
        is_slow = lexis.per_year == 1 and not (self.environment or model._flows.interacting)
        if is_slow and model._totals("births", self.grid.middles).max() < 0.5:
            step = 1
        below = np.append(0, np.cumsum(self.grid.spread(model)))
        if self.environment is None:
            expected = solve(model, self.horizon, replace(self.grid, per_year=round(1 / step)))
        else:
            expected = project(model, horizon=self.horizon, step=step)
        world = World(model, lexis, below, expected)
        self._refuse_explosion(world)
        if self.environment is None:
            self._shared.append(world)
        return world

    def _events(self, world: World) -> float:
        return self.size + float(world.expected._happened.sum()) / self.weight

    def _refuse_explosion(self, world: World) -> None:
        sizes, work = world.expected.size() / self.weight, self._events(world)
        if self.thinning:
            work += sizes.sum() * world.lexis.ladders.max() / _CANDIDATES_AN_EVENT
        if work * self.replicates > self.most_events:
            hint = " Thinning also pays for the highest rate at any age." if self.thinning else ""
            raise InputError(
                f"The population is expected to reach {sizes.max():.3g} individuals, and the run "
                f"to take the work of {work * self.replicates:.2g} events, above the limit of "
                f"{self.most_events:.2g}.{hint} Lower {Remedy('size')}, {Remedy('horizon')} or "
                f"{Remedy('replicates')}, use the projection, or raise {Remedy('max_events')}."
            )
        if self.thinning:
            check_size(
                NUMBERS_A_PERSON * sizes.max(), f"a smaller {Remedy('size')}, or a shorter horizon"
            )
        if self.histories:
            check_size(
                6 * len(SPELL) * self._events(world),
                f"a smaller {Remedy('size')}, no {Remedy('histories')}, or a shorter horizon",
            )

    def _tally(self, world: World, founders: Founders | None = None) -> Tally:
        """An empty tally, or one that has the immigrants among some founders."""
        flows, open_age = world.model._flows, self.grid.open_age
        shape = (self.horizon, len(world.model.rates), len(flows.items), open_age)
        tally = Tally.empty(*shape, tables=self.tables)
        if founders is not None and (arrived := founders.entries > 0).any():
            states, births, entries = (each[arrived] for each in founders)
            first = world.lexis.firsts[-1]
            ages = np.minimum(entries - births, tally.events.shape[-1] - 1)
            places = np.ceil(entries), first + np.searchsorted(flows.states[first:], states), ages
            np.add.at(tally.events, tuple(each.astype(int) for each in places), 1)
        return tally

    def _thin(
        self, world: World, sources: tuple[Residents, Immigrants], random: np.random.Generator
    ) -> Iterator[tuple[Tally, Array]]:
        parts = [source.draw(0, source.size, random) for source in sources if source.size]
        founders = Founders(*map(np.concatenate, zip(*parts, strict=True)))
        tally = self._tally(world, founders)
        yield (
            tally,
            thin(world.model, world.lexis, founders, tally, self.weight, self.histories, random),
        )

    def _follow(
        self, world: World, sources: tuple[Residents, Immigrants], random: np.random.Generator
    ) -> Iterator[tuple[Tally, Array]]:
        """Run blocks that depend on the model and the size alone, each with its own generator."""
        lexis, flows, stop = world.lexis, world.model._flows, np.zeros(1, np.int64)
        tables = (lexis.cumulative, lexis.ladders, lexis.periods, lexis.firsts)
        rules = (flows.targets, flows.of("births"), lexis.per_year)
        length = int(np.clip(_EVENTS_A_BLOCK * self.size / self._events(world), 1, _LARGEST_BLOCK))
        blocks = [
            (source, first, min(first + length, source.size))
            for source in sources
            for first in range(0, source.size, length)
        ]

        def run(block: tuple[Any, int, int], own: np.random.Generator) -> tuple[Tally, Array]:
            founders: Founders = block[0].draw(*block[1:], own)
            tally = self._tally(world, founders)
            arguments: list[Any] = [*founders, *tables, *rules, *tally, self.histories, own, stop]
            return tally, follow(*arguments)

        generators = random.spawn(len(blocks))
        with (
            progress("People", len(blocks) if self.replicates == 1 else 0) as done,
            stoppable_pool(self.threads, stop) as pool,
        ):
            for result in pool.map(run, takewhile(lambda _: not stop[0], blocks), generators):
                if stop[0]:
                    break
                done(1)
                yield result
