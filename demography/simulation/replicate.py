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
from .founders import Founders, Immigrants, Listed, Residents, traits_of
from .lexis import Integers, Lexis
from .lineages import follow
from .records import SPELL, Records
from .rules import Plan
from .tally import Tally
from .together import SMALLER, Lives, run_together, warn_of_python

_LARGEST_BLOCK = 2**16
_EVENTS_A_BLOCK = 2**21
_CANDIDATES_AN_EVENT = 4
"""A rejected candidate costs less than an event. This many count as one against the limit."""
_NUMBERS_A_PERSON = 32
Sources = tuple[Residents | Listed, Immigrants]


@dataclass(frozen=True)
class Outcome:
    """People by year, state and age; events by year and flow; and the expected size by year.

    The `moments` are those of Lives. The expected size is NaN where no projection was made.
    """

    counts: Integers
    happened: Integers
    expected: Array
    records: Records | None
    moments: dict[str, Array]


@dataclass(frozen=True)
class World:
    """A model with its environment drawn, laid out for simulation."""

    model: PopulationModel
    lexis: Lexis
    below: Array
    expected: Projection | None
    plans: dict[tuple[bool, ...], Plan] = field(default_factory=dict)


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
            self._residents(world, random),
            Immigrants(lexis, flows.states[lexis.firsts[-1] :], reach, step, arrivals),
        )
        total = self._tally(world)
        if self.thins(world.model):
            lives = self._thin(world, sources, total, number, random)
        else:
            lives = Lives(_joined(self._follow(world, sources, random), total), {}, {})
        counts, exposure = total.totals()
        records = None
        if self.tables or self.histories:
            kept = lives.spells if self.histories else None
            records = Records(world.model, total.events[1:], exposure, counts, kept, lives.traits)
        expected = np.full(self.horizon + 1, np.nan)
        if world.expected is not None:
            expected = world.expected.counts.sum(axis=(1, 2, 3)) / self.weight
        return Outcome(counts, total.events[1:].sum(axis=-1), expected, records, lives.moments)

    def thins(self, model: PopulationModel) -> bool:
        """Whether thinning was asked for, or is needed by a model that the environment gave."""
        return self.thinning or needs_thinning(model)

    def world(self, random: np.random.Generator) -> World:
        """Draw the environment, and refuse a run that is expected to be too large."""
        if self._shared:
            return self._shared[0]
        model = self.model
        if self.environment is not None:
            # A stream of its own gives every size and scenario the same environments.
            model = self.environment(model, self.horizon, random.spawn(1)[0])
            check_model(model)
        lexis = Lexis.of(model, self.grid, self.horizon)
        below = np.append(0, np.cumsum(self.grid.spread(model)))
        world = World(model, lexis, below, self._expected(model, lexis))
        self._refuse_explosion(world)
        if self.environment is None:
            self._shared.append(world)
        return world

    def _expected(self, model: PopulationModel, lexis: Lexis) -> Projection | None:
        if model._flows.personal:
            return None
        if self.environment is not None:
            return project(model, horizon=self.horizon, step=self.grid.step)
        # Otherwise it is only a guard. A rough one will do, and thinning also has its own.
        if model._flows.interacting:
            return None
        is_slow = lexis.per_year == 1 and model._totals("births", self.grid.middles).max() < 0.5
        return solve(model, self.horizon, replace(self.grid, per_year=1) if is_slow else self.grid)

    def _events(self, world: World) -> float:
        happened = 0 if world.expected is None else float(world.expected._happened.sum())
        return self.size + happened / self.weight

    def _refuse_explosion(self, world: World) -> None:
        if self.thins(world.model):
            founders = self.size + world.lexis.arrivals.sum() / self.weight
            check_size(_NUMBERS_A_PERSON * founders, SMALLER)
        if world.expected is None:
            return
        sizes, work = world.expected.size() / self.weight, self._events(world)
        if work * self.replicates > self.most_events:
            raise InputError(
                f"The population is expected to reach {sizes.max():.3g} individuals, and the run "
                f"to take the work of {work * self.replicates:.2g} events, above the limit of "
                f"{self.most_events:.2g}. Lower {Remedy('size')}, {Remedy('horizon')} or "
                f"{Remedy('replicates')}, use the projection, or raise {Remedy('max_events')}."
            )
        if self.thins(world.model):
            check_size(_NUMBERS_A_PERSON * sizes.max(), SMALLER)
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

    def _residents(self, world: World, random: np.random.Generator) -> Residents | Listed:
        if listed := world.model.individuals:
            return Listed.of(world.model, listed.people, self.size, random)
        cells = len(self.grid.middles)
        return Residents(world.below, cells, self.grid.step, self.size, random.random())

    def _thin(
        self, world: World, sources: Sources, tally: Tally, number: int, random: np.random.Generator
    ) -> Lives:
        model, parts, drawn = world.model, [], []
        for source in filter(lambda each: each.size, sources):
            parts.append(source.draw(0, source.size, random))
            rows = source.rows if isinstance(source, Listed) else None
            drawn.append(traits_of(model, parts[-1], rows, random))
        founders = Founders(*map(np.concatenate, zip(*parts, strict=True)))
        for name in (name for name in drawn[0] if drawn[-1][name].dtype != drawn[0][name].dtype):
            raise InputError(f"The trait {name!r} is text for some founders only. Make them alike.")
        traits = {name: np.concatenate([each[name] for each in drawn]) for name in drawn[0]}
        random = np.random.Generator(np.random.SFC64(random.integers(2**63, size=4)))  # Faster.
        plan = world.plans.get(key := tuple(each.dtype == object for each in traits.values()))
        if plan is None:
            plan = Plan(model, world.lexis, traits, self.weight, self.grid.per_year, random)
            if not any(each.slow for each in plan.functions):  # Those hold this generator.
                world.plans[key] = plan
        if number == 0:
            warn_of_python(plan)
        is_whole = model.individuals and self.size == len(model.individuals.ids)
        ids = model.individuals.ids if model.individuals and is_whole else np.zeros(0, int)
        most_work = _CANDIDATES_AN_EVENT * self.most_events / self.replicates
        with progress("Years", self.horizon + 1 if self.replicates == 1 else 0) as done:
            options = self.histories, most_work, done, random
            return run_together(model, plan, founders, traits, ids, tally, *options)

    def _follow(
        self, world: World, sources: Sources, random: np.random.Generator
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


def needs_thinning(model: PopulationModel) -> bool:
    """Whether people affect each other, or are told apart by more than age, sex and group."""
    flows = model._flows
    return bool(flows.interacting or flows.personal or model.traits or model.individuals)


def _joined(blocks: Iterator[tuple[Tally, Array]], total: Tally) -> Array:
    """Add up the tallies of some blocks, and give their SPELLs."""
    spells, people = [np.empty((0, len(SPELL)))], 0
    for tally, own in blocks:
        total.add(tally)
        if len(own):  # Each block has numbered its people from 0.
            own[:, :2] += people * (own[:, :2] >= 0)
            spells.append(own)
            people = own[:, 0].max() + 1
    return np.concatenate(spells)
