"""Those whose parents are not simulated: the starting population, and immigrants."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ..arrays import Array, floats
from ..population.individuals import with_traits
from ..population.model import PopulationModel
from .lexis import Integers, Lexis


class Founders(NamedTuple):
    """The state of some people, and their dates of birth and of entry in years from the start."""

    states: Integers
    births: Array
    entries: Array


@dataclass(frozen=True)
class Residents:
    """`size` people at even steps through the pyramid, from a random `offset` within one step.

    So every class has its expected number, to within one person.

    Attributes:
        below: The people before each cell, by state and age, and then their total.
    """

    below: Array
    cells: int
    step: float
    size: int
    offset: float

    def draw(self, first: int, end: int, random: np.random.Generator) -> Founders:
        """Give those from `first` to just before `end`, each at a random age within their cell."""
        ranks = np.ceil(self.below * (self.size / self.below[-1]) - self.offset)
        ranks[self.below == self.below[-1]] = self.size
        counts = np.diff(np.clip(ranks, first, end)).astype(np.int64)
        states, ages = np.divmod(np.flatnonzero(counts), self.cells)
        counts = counts[counts > 0]
        births = (random.random(end - first) - (ages + 1.0).repeat(counts)) * self.step
        return Founders(states.repeat(counts), births, np.zeros(end - first))


@dataclass(frozen=True)
class Listed:
    """The `rows` of a model's Individuals that start a run, with their states and ages."""

    rows: Integers
    states: Integers
    ages: Array

    @classmethod
    def of(
        cls, model: PopulationModel, people: pd.DataFrame, size: int, random: np.random.Generator
    ) -> Self:
        """Take everyone; or `size` at even steps through a list that is shuffled within classes."""
        groups = pd.Index(model.groups).get_indexer(pd.Index(people["group"]))
        sexes = pd.Index(model.sexes).get_indexer(pd.Index(people["sex"]))
        states, ages = groups * len(model.sexes) + sexes, floats(people["age"])
        rows = np.arange(size)
        if size != len(people):
            order = np.lexsort((random.random(len(people)), ages.astype(int), states))
            rows = np.sort(order[(rows * len(people) + random.integers(len(people))) // size])
        return cls(rows, states[rows], ages[rows])

    @property
    def size(self) -> int:
        """Their number."""
        return len(self.rows)

    def draw(self, first: int, end: int, random: np.random.Generator) -> Founders:
        """Give those from `first` to just before `end`."""
        return Founders(self.states[first:end], -self.ages[first:end], np.zeros(end - first))


@dataclass(frozen=True)
class Immigrants:
    """The `size` points of a Poisson process over date, state and age.

    Attributes:
        states: The state that each flow of immigration joins.
        reach: The running total of the Lexis arrivals.
    """

    lexis: Lexis
    states: Integers
    reach: Array
    step: float
    size: int

    def draw(self, first: int, end: int, random: np.random.Generator) -> Founders:
        """Give `end` − `first` of them."""
        place, date, age = random.random((3, end - first))
        cells = np.searchsorted(self.reach, place * self.reach[-1], side="right")
        periods, flows, ages = np.unravel_index(cells, self.lexis.arrivals.shape)
        entries = self.lexis.dates[periods + 1] - date * np.diff(self.lexis.dates)[periods]
        return Founders(self.states[flows], entries - (ages + age) * self.step, entries)


def traits_of(
    model: PopulationModel, founders: Founders, rows: Integers | None, random: np.random.Generator
) -> dict[str, Any]:
    """The values of each trait. Founders who are listed individuals have those of their `rows`."""
    if not model.trait_names:
        return {}
    groups, sexes = np.array(list(model.rates), dtype=object)[founders.states].T
    people = {"sex": sexes, "group": groups, "age": founders.entries - founders.births}
    if model.individuals and rows is not None:
        listed = model.individuals
        people |= {name: listed.people[name].to_numpy()[rows] for name in listed.traits}
    people = with_traits(people, model.traits, random)
    return {name: people[name] for name in model.trait_names}
