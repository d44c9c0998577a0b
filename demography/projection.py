"""Deterministic projection by the two-sex McKendrick-von Foerster equation.

The density g(age, time) of each group and sex obeys

    (∂/∂age + ∂/∂time) g = −(deaths + emigration) · g + immigration
    g(0, time) = share of that sex · ∫ births(age, time) · g(age, time) d age

(McKendrick 1926; Arnold, Boumezoued, Labit Hardy and El Karoui 2015, section 2.2).
"""

import math
import operator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .cohorts import AgeGrid
from .errors import InputError
from .hazards import Array
from .model import PopulationModel
from .tables import tidy

EVENTS = ("births", "deaths", "immigration", "emigration")
WORKING_AGE, RETIREMENT_AGE = 15, 65
LONGEST_HORIZON = 10_000


@dataclass(frozen=True, eq=False, repr=False)
class Projection:
    """A population on each 1 January, and the events of each year.

    Attributes:
        model: What was projected.
        counts: People by year, group, sex and year of age, the last age being open.
        events: Births, deaths, immigrants and emigrants by year, group and sex.
    """

    model: PopulationModel
    counts: Array
    events: Array

    @property
    def years(self) -> "pd.Index[int]":
        """The years of the pyramids, from the model's start."""
        return pd.RangeIndex(self.model.start, self.model.start + len(self.counts), name="year")

    def size(self) -> "pd.Series[float]":
        """The number of people on 1 January of each year."""
        return pd.Series(self.counts.sum(axis=(1, 2, 3)), self.years, name="population")

    def dependency_ratio(
        self, *, working_age: int = WORKING_AGE, retirement_age: int = RETIREMENT_AGE
    ) -> "pd.Series[float]":
        """People from `retirement_age` up, per person from `working_age` to just below it."""
        ratio = dependency_ratio(self.counts.sum(axis=(1, 2)), working_age, retirement_age)
        return pd.Series(ratio, self.years, name="dependency_ratio")

    def indicators(
        self, *, working_age: int = WORKING_AGE, retirement_age: int = RETIREMENT_AGE
    ) -> pd.DataFrame:
        """Size and dependency ratio on 1 January, and the events of the year that follows.

        population[year + 1] = population[year] + births − deaths + immigration − emigration.
        """
        events = pd.DataFrame(self.events.sum(axis=(2, 3)), self.years[:-1], list(EVENTS))
        ratio = self.dependency_ratio(working_age=working_age, retirement_age=retirement_age)
        return pd.concat([self.size(), ratio, events], axis=1).reset_index()

    def pyramids(self) -> pd.DataFrame:
        """People by `year`, `sex`, `age` and `age_width`, and `group` if there are several."""
        frame = pyramid_frame(
            self.counts, self.model.sexes, year=self.years, group=self.model.groups
        )
        return tidy(frame)

    def pyramid(self, year: int) -> pd.DataFrame:
        """The pyramid on 1 January of one year."""
        if year not in self.years:
            raise InputError(
                f"The projection runs from {self.years[0]} to {self.years[-1]}, so it has no "
                f"pyramid for {year}. Choose one of those years, or a longer horizon."
            )
        counts = self.counts[[year - self.model.start]]
        return tidy(pyramid_frame(counts, self.model.sexes, year=[year], group=self.model.groups))

    def __repr__(self) -> str:
        size = self.size()
        return (
            f"Projection from {size.iloc[0]:,.0f} people in {self.years[0]} "
            f"to {size.iloc[-1]:,.0f} in {self.years[-1]}"
        )


def project(model: PopulationModel, *, horizon: int, step: float = 0.125) -> Projection:
    """Carry a model's pyramid `horizon` years forward, along cohort lines.

    In each step a cohort spends half the time in its cell of age and half in the next, at the
    rates of each cell's middle, and each half is integrated exactly. So the error is of order
    `step`², counts are never negative, and the events account for every change in size.

    Args:
        model: The pyramid and its rates.
        horizon: Whole years to project.
        step: The step in time and age, in years. It must divide one year.
    """
    if not isinstance(model, PopulationModel):
        raise InputError("Expected a PopulationModel. A calibration gives one with .model().")
    if not (0 <= horizon <= LONGEST_HORIZON and horizon == int(horizon)):
        raise InputError(f"The horizon is {horizon}. Give whole years, 0 to {LONGEST_HORIZON:,}.")
    if not (1e-3 <= step <= 1 and math.isclose(1 / step, round(1 / step))):
        raise InputError(f"The step is {step}. It must divide one year, like 1, 0.25 or 0.01.")
    grid = AgeGrid.for_model(model, round(1 / step))
    samplers = [model.sampler(event, grid.middles) for event in EVENTS]
    people = grid.spread(model)
    counts = [grid.by_year_of_age(people)]
    events = np.zeros((int(horizon), len(EVENTS), *people.shape[:2]))
    step_ahead = None
    for year in range(int(horizon)):
        for part in range(grid.per_year):
            time = model.start + year + (part + 0.5) * grid.step
            rates = [sample(time) for sample in samplers]
            if step_ahead is None or not all(map(operator.is_, rates, step_ahead.rates)):
                step_ahead = _Step(rates, model.newborn_shares, grid.step)
            people, happened = step_ahead(people)
            events[year] += happened
        counts.append(grid.by_year_of_age(people))
    return Projection(model, np.array(counts), events)


def dependency_ratio(by_age: Array, working_age: int, retirement_age: int) -> Array:
    """The old per person of working age, from counts by year of age on the last axis."""
    if not 0 <= working_age < retirement_age < by_age.shape[-1]:
        raise InputError(
            f"Working ages from {working_age} to {retirement_age} are not a range of ages. "
            f"Give two ages in order, below {by_age.shape[-1]}."
        )
    working = by_age[..., working_age:retirement_age].sum(axis=-1)
    return np.asarray(
        by_age[..., retirement_age:].sum(axis=-1) / np.where(working, working, np.nan)
    )


def pyramid_frame(counts: Array, sexes: tuple[str, ...], **axes: Any) -> pd.DataFrame:
    """Unfold counts whose axes are `axes`, then sex, then year of age."""
    levels = {**axes, "sex": sexes, "age": range(counts.shape[-1])}
    index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
    frame = index.to_frame(index=False)
    frame["age_width"] = np.where(frame["age"] == counts.shape[-1] - 1, np.inf, 1)
    return frame.assign(population=counts.ravel())


class _Step:
    """One step at given rates of the EVENTS, which is worked out once for all the steps alike."""

    def __init__(self, rates: list[Array], newborn_shares: Array, length: float) -> None:
        self.rates, self.newborn_shares, self.length = rates, newborn_shares, length
        self.fertility, self.mortality, immigration, self.emigration = rates
        arrivals = immigration * length * length / 2  # Into one cell, during half a step.
        self.staying, self.mean_staying, mean_arrived = _decay(
            (self.mortality + self.emigration) * length / 2
        )
        self.arrived, self.mean_arrived = arrivals * self.mean_staying, arrivals * mean_arrived
        self.immigrants = 2 * arrivals.sum(axis=-1)

    def __call__(self, people: Array) -> tuple[Array, Array]:
        """Give the new counts, and the EVENTS by group and sex."""
        halfway = people * self.staying + self.arrived
        older = np.zeros_like(people)
        older[..., 1:] = halfway[..., :-1]
        older[..., -1] += halfway[..., -1]
        person_years = ((people + older) * self.mean_staying / 2 + self.mean_arrived) * self.length
        people = older * self.staying + self.arrived

        # The newborn enter at mid-step. Their own children matter only if fertility starts at age
        # 0, and one generation of those keeps the second order.
        infant_years = self.mean_staying[..., 0] * self.length / 2
        births = self._children((self.fertility * person_years).sum(axis=-1))
        births += self._children(self.fertility[..., 0] * births * infant_years)
        people[..., 0] += births * self.staying[..., 0]
        person_years[..., 0] += births * infant_years
        deaths = (self.mortality * person_years).sum(axis=-1)
        departures = (self.emigration * person_years).sum(axis=-1)
        return people, np.array([births, deaths, self.immigrants, departures])

    def _children(self, by_parent: Array) -> Array:
        return np.outer(by_parent.sum(axis=1), self.newborn_shares)


def _decay(loss: Array) -> tuple[Array, Array, Array]:
    """exp(−z), (1 − exp(−z)) / z and (z − 1 + exp(−z)) / z², by series where they cancel."""
    small = loss < 1e-3
    safe, tiny = np.where(small, 1, loss), np.where(small, loss, 0)
    series = 1 / 2 - tiny * (1 / 6 - tiny * (1 / 24 - tiny / 120))
    mean_staying = np.where(small, 1 - tiny * series, -np.expm1(-safe) / safe)
    return np.exp(-loss), mean_staying, np.where(small, series, (1 - mean_staying) / safe)
