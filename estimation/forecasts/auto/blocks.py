"""A table as one array, and counts in it as the observations of a process."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from lexisfit.demography.arrays import Array, Indices, Mask, floats
from lexisfit.demography.tables.cells import POPULATION
from lexisfit.demography.tables.grids import merge_classes, shared_starts

from ...inference.mortality_fit import OPEN_AGE
from .process import UNSEEN, Observations, Process
from .surfaces import AGES, numbered

_RECENT_HALF_LIFE = 3
_LOCAL_YEARS = 5
_MANY = 20
"""A count from about this size can speak for itself."""


@dataclass(frozen=True, eq=False)
class Block:
    """Columns by population, period and age class. A cell that the table lacks holds 0.

    Attributes:
        keys: The labels of each population.
        years: The first year of each period.
        lengths: Its number of years.
        ages: The first age of each class.
        ends: Where it ends; infinite for the open group.
        columns: The arrays, by name.
    """

    keys: tuple[tuple[str, ...], ...]
    years: Indices
    lengths: Indices
    ages: Indices
    ends: Array
    columns: dict[str, Array]

    @classmethod
    def of(cls, cells: pd.DataFrame, names: list[str], labels: list[str] = POPULATION) -> Self:
        """Take counts on the age classes that all schedules share, up to 110 and over."""
        cells = merge_classes(cells, shared_starts(cells, []) & (cells["age"] <= OPEN_AGE))
        groups = cells.groupby(labels)
        keys = tuple(groups.size().index.to_frame().itertuples(index=False, name=None))
        years, of_year, periods = np.unique(cells["year"].to_numpy(), True, True)
        ages, classes = np.unique(cells["age"].to_numpy(), return_inverse=True)
        ends = np.append(ages[1:], (cells["age"] + cells["age_width"]).max())
        values = np.zeros((len(names), len(keys), len(years), len(ages)))
        values[:, groups.ngroup().to_numpy(), periods, classes] = floats(cells[names]).T
        lengths = cells["year_width"].to_numpy()[of_year]
        return cls(keys, years, lengths, ages, ends, dict(zip(names, values, strict=True)))

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    @property
    def times(self) -> Array:
        """The middle year of each period."""
        return floats(self.years + (self.lengths - 1) / 2)

    @property
    def last_year(self) -> int:
        """The last calendar year."""
        return int((self.years + self.lengths).max() - 1)

    @cached_property
    def holds(self) -> Array:
        """1 where a class holds one of AGES, by class and age."""
        return floats((self.ages[:, None] <= AGES) & (self.ends[:, None] > AGES))

    def without(self, periods: Mask) -> Self:
        """Empty some periods."""
        return replace(
            self, columns={name: each * ~periods[:, None] for name, each in self.columns.items()}
        )

    def recent(self, values: Array, sizes: Array, half_life: float = _RECENT_HALF_LIFE) -> Array:
        """Add up the periods. The last in which a population has a size counts in full."""
        latest = np.where(sizes.any(axis=-1), self.times, self.times[0]).max(axis=1, keepdims=True)
        weights = 0.5 ** (np.maximum(latest - self.times, 0) / half_life)
        return floats(np.einsum("pt,ptc->pc", weights, values))

    def partitions(self) -> dict[str, Indices]:
        """Everyone together, then by sex, by group and by both, where that divides them anew."""
        groups, sexes = (numbered(labels) for labels in zip(*self.keys, strict=True))
        found = {"all": 0 * sexes, "sex": sexes, "group": groups}
        found = {name: each for name, each in found.items() if name == "all" or each.any()}
        return found | ({"both": np.arange(len(sexes))} if len(found) == 3 else {})

    def bands(self, process: Process, weights: Array) -> tuple[Array, Array]:
        """Put each class in the band of its nearest knot, given the events at each of AGES.

        Gives the classes of each band, by class and band; and the design of `Observations`.
        """
        events = self.holds * np.maximum(weights, 1e-12)
        middles = events @ AGES / events.sum(axis=1)
        nearest = abs(middles[:, None] - floats(process.knots)).argmin(axis=1)
        members = floats(nearest[:, None] == np.arange(len(process.knots)))
        design = members.T @ events @ process.basis(AGES).T
        return members, design / np.maximum(design.sum(axis=1, keepdims=True), 1e-300)

    def yearly(self, values: Array, chance: Array, design: Array) -> Observations:
        """Put what is known by series, period and band at each period's middle year."""
        rows = self.times.astype(int) - self.years[0]
        shape = (self.last_year + 1 - self.years[0], len(values), values.shape[-1])
        seen = Observations(np.zeros(shape), np.full(shape, UNSEEN), design)
        seen.values[rows] = np.where(chance < UNSEEN, values, 0).swapaxes(0, 1)
        seen.chance[rows] = np.minimum(chance, UNSEEN).swapaxes(0, 1)
        return seen

    def log_ratios(self, counts: Array, expected: Array) -> tuple[Array, Array]:
        """log(counts / expected) and its Poisson variance, by series, period and band.

        Few events, or none, have no useful logarithm. There it is replaced by its tangent at the
        ratio of the neighbouring years, which is unbiased.
        """
        near = np.exp(-((np.subtract.outer(self.times, self.times) / _LOCAL_YEARS) ** 2) / 2)
        mean = np.maximum(expected * (near @ counts + 1) / (near @ expected + 1), 1e-300)
        anchor = mean + (counts - mean) * mean / (mean + _MANY)
        values = np.log(anchor / np.maximum(expected, 1e-300)) + counts / anchor - 1
        return values, np.minimum(1 / mean, UNSEEN)
