"""The fine age grid on which a population model is solved."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Array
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
        counts = np.zeros_like(deaths)
        columns = ["group", "sex", "age", "age_width", "population"]
        for group, sex, age, width, people in model.population.cells[columns].to_numpy():
            end = None if math.isinf(width) else round((age + width) * self.per_year)
            where = (
                model.groups.index(group),
                model.sexes.index(sex),
                slice(age * self.per_year, end),
            )
            hazard = cumulative[where]
            weights = np.ones_like(hazard) if width == 1 else np.exp(hazard[0] - hazard)
            counts[where] = people * weights / weights.sum()
        return counts
