"""The mortality and life expectancy of a mixture of groups."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, floats
from .age_grid import AgeGrid
from .decay import Decay, expected, generator
from .flows import Sampler
from .model import PopulationModel
from .rates import Sizes


@dataclass(frozen=True)
class Mixture:
    """A model's death rates, with its people by year, group, sex and age to weight them."""

    model: PopulationModel
    grid: AgeGrid
    people: Array

    @cached_property
    def by_year_of_age(self) -> Array:
        """The aggregate rate by year, sex and year of age."""
        cells = self.grid.by_year_of_age(np.ones(len(self.grid.middles)))
        return floats([self.grid.by_year_of_age(rates) / cells for rates in self._rates(None)])

    def period_expectancy(self, age: int, group: int | None) -> Array:
        """∫ exp(−∫ rate) from `age` up, by year and sex."""
        first = age * self.grid.per_year
        return floats(
            [expectancy(rates[:, first:], self.grid.step) for rates in self._rates(group)]
        )

    def cohort_expectancy(self, age: int, group: int | None) -> Array:
        """By year and sex, from e(age, time) = years lived in a step + survivors · e(a step on).

        That runs back from when the last cohort is in the open group, whose rates then stay.
        """
        flows, grid, years = self.model._flows, self.grid, len(self.people)
        first = age * grid.per_year
        sample, rates = Sampler(flows, grid.middles[first:]), None
        results = np.empty((years, *flows.shape))
        for step in reversed(range((years + grid.open_age - age) * grid.per_year)):
            year, part = divmod(step, grid.per_year)
            time = self.model.start + (step + 0.5) * grid.step
            if (latest := sample(time, self._sizes(min(year, years - 1)))) is not rates:
                if rates is None:
                    value = _open_expectancy(generator(flows, latest[:, -1:], "deaths"))
                    value = value.repeat(latest.shape[1], axis=-1)
                rates, decay = latest, Decay.of(flows, latest, grid.step, "deaths")
                lived = expected(decay.mean_staying, np.full_like(value, grid.step))
            older = np.concatenate([value[..., 1:], value[..., -1:]], axis=-1)
            value = lived + expected(decay.staying, older)
            if year < years and part == 0:
                results[year] = value[..., 0]
        weights = [self._weights(year, group)[..., first] for year in range(years)]
        means = (results * weights).sum(axis=1)
        return np.where(means > _FOR_EVER**0.5, np.inf, means)

    def _rates(self, group: int | None) -> Iterator[Array]:
        flows = self.model._flows
        sample = Sampler(flows, self.grid.middles)
        for year in range(len(self.people)):
            rates = flows.by_state(sample(self.model.start + year, self._sizes(year)), "deaths")
            yield (rates * self._weights(year, group)).sum(axis=0)

    def _weights(self, year: int, group: int | None) -> Array:
        groups = len(self.model.groups)
        if group is None and groups > 1:
            return filled_shares(self.people[year])
        chosen = np.eye(groups)[group or 0, :, None, None]
        return np.broadcast_to(chosen, (*self.model._flows.shape, len(self.grid.middles)))

    def _sizes(self, year: int) -> Sizes:
        return dict(zip(self.model.groups, self.people[year].sum(axis=(1, 2)), strict=True))


def expectancy(rates: Array, step: float = 1) -> Array:
    """The years left, from rates in cells of `step` years on the last axis. The last is open."""
    loss = rates * step
    lived = Decay.without_moves(loss).mean_staying
    with np.errstate(divide="ignore"):
        lived[..., -1] = 1 / loss[..., -1]
    return floats((np.exp(loss - np.cumsum(loss, axis=-1)) * lived).sum(axis=-1) * step)


_FOR_EVER = 1e14
"""Stands for the life of those who never die, since 0 · ∞ would spoil the other groups' values."""


def _open_expectancy(matrices: Array) -> Array:
    """(−M)⁻¹ · 1 by group and sex, from M by (group, group, sex, one age)."""
    leaving = -matrices.transpose(2, 3, 0, 1)
    groups = len(matrices)
    leaving = leaving + np.eye(groups) * max(1, leaving.max()) / _FOR_EVER
    return floats(np.linalg.inv(leaving).sum(axis=-1).transpose(2, 0, 1))


def filled_shares(people: Array) -> Array:
    """Each share of the first axis, by age on the last.

    An age with nobody takes the shares of the nearest younger one, or else older.
    """
    totals = people.sum(axis=0, keepdims=True)
    known = totals > 0
    nearest = np.maximum.accumulate(np.where(known, np.arange(people.shape[-1]), -1), axis=-1)
    nearest = np.where(nearest < 0, known.argmax(axis=-1, keepdims=True), nearest)
    shares = np.where(known, people / np.where(known, totals, 1), 1 / len(people))
    return floats(np.take_along_axis(shares, nearest, axis=-1))
