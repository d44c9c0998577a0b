"""The fine age grid on which a population model is solved."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ..arrays import Array, Indices, floats
from .model import PopulationModel

OPEN_AGE = 120
"""People older than this keep the rates of this age."""


@dataclass(frozen=True)
class AgeGrid:
    """Cells of width 1 / `per_year` from age 0, the last of which is open at `open_age`."""

    per_year: int
    open_age: int

    @classmethod
    def for_model(cls, model: PopulationModel, per_year: int) -> Self:
        """Choose a grid that holds every class of the model's pyramid."""
        cells = model.population.cells
        ends = cells["age"] + cells["age_width"].replace(math.inf, 0)
        return cls(per_year, max(OPEN_AGE, int(ends.max())))

    @property
    def step(self) -> float:
        """The width of a cell, in years."""
        return 1 / self.per_year

    @property
    def middles(self) -> Array:
        """The age at which each cell's rates are taken."""
        return (np.arange(self.open_age * self.per_year + 1) + 0.5) * self.step

    def by_year_of_age(self, counts: Array) -> Array:
        """Add up the cells of the last axis into single years of age."""
        return np.add.reduceat(counts, np.arange(self.open_age + 1) * self.per_year, axis=-1)

    def spread(self, model: PopulationModel) -> Array:
        """Share the model's pyramid among the cells, by group, sex and age.

        People are spread evenly within a year of age. In a wider class they thin out as the
        death rates of the starting year dictate.
        """
        deaths = model._totals("deaths", self.middles) * self.step
        cumulative = np.cumsum(deaths, axis=-1) - deaths / 2
        cells, cumulative = model.population.cells, cumulative.ravel()
        rows = class_rows(
            cells, model.groups, model.sexes, len(self.middles), self.per_year
        ).ravel()
        # Those of each class's first cell who reach each of its others.
        firsts = np.maximum.accumulate(np.where(np.diff(rows, prepend=-1), np.arange(len(rows)), 0))
        is_wide = np.append(cells["age_width"] != 1, False)[rows]
        weights = np.exp(np.where(is_wide, cumulative[firsts] - cumulative, 0))
        people = np.append(cells["population"], 0)[rows] / np.bincount(rows, weights)[rows]
        return floats(people * weights).reshape(deaths.shape)


def class_rows(
    cells: pd.DataFrame, groups: Sequence[str], sexes: Sequence[str], size: int, per_year: int = 1
) -> Indices:
    """By group, sex and `size` cells of age: the pyramid's row for each, or one past the last."""
    group = pd.Index(groups).get_indexer(pd.Index(cells["group"]))
    sex = pd.Index(sexes).get_indexer(pd.Index(cells["sex"]))
    firsts = cells["age"].to_numpy() * per_year
    lengths = np.minimum(floats(cells["age_width"]) * per_year, size - firsts).astype(int)
    offsets = (group * len(sexes) + sex) * size + firsts - (lengths.cumsum() - lengths)
    rows = np.full(len(groups) * len(sexes) * size, len(cells))
    rows[offsets.repeat(lengths) + np.arange(lengths.sum())] = np.arange(len(cells)).repeat(lengths)
    return rows.reshape(len(groups), len(sexes), size)
