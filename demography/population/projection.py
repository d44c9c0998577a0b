"""Deterministic projection by the two-sex McKendrick-von Foerster equation.

The density g(age, time) of each group and sex obeys

    (∂/∂age + ∂/∂time) g = −(deaths + emigration + moves out) · g + moves in + immigration
    g(0, time) = share of that sex · Σ parents ∫ births · share of that group · g(parents) d age

(McKendrick 1926; Arnold, Boumezoued, Labit Hardy and El Karoui 2015, section 2.2).
"""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError
from ..multistate.states import State
from ..tables.cells import Span, tidy
from ..tables.display import Displayed
from . import outcomes
from .age_grid import AgeGrid
from .aggregates import Mixture
from .decay import Decay, carried
from .flows import EVENTS, Flows, Sampler
from .model import PopulationModel, check_impersonal, check_model
from .outcomes import RETIREMENT_AGE, WORKING_AGE
from .rates import Sizes
from .resolution import warn_of_dates, warn_of_turnover

LONGEST_HORIZON = 10_000


@dataclass(frozen=True, eq=False, repr=False)
class Projection(Displayed):
    """A population on each 1 January, and the events of each year.

    Attributes:
        model: What was projected.
        counts: People by year, group, sex and year of age, the last age being open.
    """

    model: PopulationModel
    counts: Array
    _happened: Array
    """Events by year and flow."""
    _mixture: Mixture

    @property
    def years(self) -> "pd.Index[int]":
        """The years of the pyramids, from the model's start."""
        return pd.RangeIndex(self.model.start, self.model.start + len(self.counts), name="year")

    @property
    def events(self) -> Array:
        """Births, deaths, immigrants and emigrants, by year, kind, group and sex."""
        flows, happened = self.model._flows, self._happened.T
        kinds = [flows.by_state(happened, event, joined=event == "births") for event in EVENTS]
        return np.moveaxis(np.array(kinds), -1, 0)

    def size(self) -> "pd.Series[float]":
        """The number of people on 1 January of each year."""
        return pd.Series(self.counts.sum(axis=(1, 2, 3)), self.years, name="population")

    def dependency_ratio(
        self, *, working_age: int = WORKING_AGE, retirement_age: int = RETIREMENT_AGE
    ) -> "pd.Series[float]":
        """People from `retirement_age` up, per person from `working_age` to just below it."""
        ratio = outcomes.dependency_ratio(self.counts.sum(axis=(1, 2)), working_age, retirement_age)
        return pd.Series(ratio, self.years, name="dependency_ratio")

    def indicators(
        self, *, working_age: int = WORKING_AGE, retirement_age: int = RETIREMENT_AGE
    ) -> pd.DataFrame:
        """Size and dependency ratio on 1 January, and the events of the year that follows.

        population[year + 1] = population[year] + births − deaths + immigration − emigration.
        """
        limits = working_age, retirement_age
        columns = outcomes.indicators(self.model, self.counts, self._happened, *limits)
        return outcomes.unfolded(columns, year=self.years)

    def flows(self) -> pd.DataFrame:
        """The `count` of each `event` by year, sex and group, with `cause` and group `joined`."""
        return tidy(outcomes.event_frame(self.model, self._happened, year=self.years[:-1]))

    def pyramids(self) -> pd.DataFrame:
        """People by `year`, `sex`, `age` and `age_width`, and `group` if there are several."""
        return self._pyramids(slice(None))

    def pyramid(self, year: int) -> pd.DataFrame:
        """The pyramid on 1 January of one year."""
        return self._pyramids([self._row(year)])

    def composition(self, *, ages: Span = (0, None)) -> pd.DataFrame:
        """Each group's `population` at these ages, and its `share` of them, by year and sex."""
        return outcomes.composition(self.model, self.counts, ages, year=self.years)

    def aggregate_mortality(self) -> pd.DataFrame:
        """The death `rate` of all groups together on each 1 January, by sex and year of age.

        It is Σ share of a group · its rate, so it changes with the composition too (Kaakaï, Labit
        Hardy, Arnold and El Karoui 2019, equation 8).
        """
        rates = {"rate": self._mixture.by_year_of_age}
        return outcomes.by_age(rates, year=self.years, sex=self.model.sexes)

    def improvement_rates(self, start: int | None = None, end: int | None = None) -> pd.DataFrame:
        """1 − (later / earlier rate)^(1 / years): the `improvement` of aggregate mortality."""
        first, last = self._row(start or self.years[0]), self._row(end or self.years[-1])
        if first >= last:
            raise InputError("Improvement needs two different years. Give the earlier one first.")
        earlier, later = self._mixture.by_year_of_age[[first, last]]
        change = (later / np.where(earlier, earlier, np.nan)) ** (1 / (last - first))
        return outcomes.by_age({"improvement": 1 - change}, sex=self.model.sexes)

    def life_expectancy(
        self, age: int = 0, *, cohort: bool = False, group: State | None = None
    ) -> pd.DataFrame:
        """The years `ex` left at an exact age on each 1 January, by sex, for all or for one group.

        The period value holds that day's death rates for ever. The `cohort` value follows the
        people of that age through later rates and moves, beyond the horizon too.
        """
        if age not in range(self.counts.shape[-1]):
            raise InputError(
                f"The age is {age!r}. Give whole years, 0 to {self.counts.shape[-1] - 1}."
            )
        row = None if group is None else self.model.group_position(group)
        find = self._mixture.cohort_expectancy if cohort else self._mixture.period_expectancy
        columns = {"ex": find(int(age), row)}
        return outcomes.unfolded(columns, year=self.years, sex=self.model.sexes, age=[age])

    def life_expectancies(self, ages: ArrayLike, *, cohort: bool = False) -> pd.DataFrame:
        """The years `ex` left by `year`, `sex` and exact `age`, for all groups together."""
        return outcomes.expectancies(lambda age: self.life_expectancy(age, cohort=cohort), ages)

    def _pyramids(self, rows: slice | list[int]) -> pd.DataFrame:
        axes = {"year": self.years[rows], "group": self.model.groups, "sex": self.model.sexes}
        return tidy(outcomes.by_age({"population": self.counts[rows]}, **axes))

    def _row(self, year: int) -> int:
        if year not in self.years:
            raise InputError(
                f"The projection runs from {self.years[0]} to {self.years[-1]}, so it has no "
                f"pyramid for {year}. Choose one of those years, or a longer horizon."
            )
        return int(year) - self.model.start

    def __repr__(self) -> str:
        size = self.size()
        return (
            f"Projection from {size.iloc[0]:,.0f} people in {self.years[0]} "
            f"to {size.iloc[-1]:,.0f} in {self.years[-1]}"
        )

    def _preview(self) -> pd.DataFrame:
        return self.indicators()


def project(model: PopulationModel, *, horizon: int, step: float = 0.125) -> Projection:
    """Carry a model's pyramid `horizon` years forward, along cohort lines.

    In each step a cohort spends half the time in its cell of age and half in the next, at the
    rates of each cell's middle, and each half is integrated exactly. So the error is of order
    `step`², counts are never negative, and the events account for every change in size.

    Args:
        model: The pyramid and its rates.
        horizon: Whole years to project.
        step: The step in time and age, in years. It must divide one year.

    Examples:
        >>> import pandas as pd
        >>> from lexisfit import demography
        >>> cohort = pd.DataFrame({"year": [2020], "age": 65, "age_width": 1, "population": 1000})
        >>> model = demography.PopulationModel(cohort, {"total": demography.VitalRates(deaths=0.1)})
        >>> round(demography.project(model, horizon=10).size()[2030])  # 1000 · exp(−1)
        368
    """
    grid = checked_grid(model, horizon, step)
    warn_of_turnover(model, horizon, step)
    return solve(model, horizon, grid)


def solve(model: PopulationModel, horizon: int, grid: AgeGrid) -> Projection:
    """Project, with arguments that have been checked."""
    years, people = Projector(model, grid), grid.spread(model)
    # The groups' mix at exact ages needs the fine cells.
    keep = (lambda cells: cells) if len(model.groups) > 1 else grid.by_year_of_age
    pyramids, happened = [keep(people)], np.zeros((int(horizon), len(model._flows.items)))
    for year in range(int(horizon)):
        people, happened[year] = years.advance(people, model.start + year)
        pyramids.append(keep(people))
    kept = np.array(pyramids)
    counts = grid.by_year_of_age(kept) if len(model.groups) > 1 else kept
    return Projection(model, counts, happened, Mixture(model, grid, kept))


def checked_grid(model: PopulationModel, horizon: int, step: float) -> AgeGrid:
    """Check the arguments that both engines take, and give the grid of that step."""
    check_model(model)
    if not (isinstance(horizon, Real) and horizon in range(LONGEST_HORIZON + 1)):
        raise InputError(f"The horizon is {horizon}. Give whole years, 0 to {LONGEST_HORIZON:,}.")
    if not (
        isinstance(step, Real) and 1e-3 <= step <= 1 and math.isclose(1 / step, round(1 / step))
    ):
        raise InputError(f"The step is {step}. It must divide one year, like 1, 0.25 or 0.01.")
    warn_of_dates(model, horizon, step)
    return AgeGrid.for_model(model, round(1 / step))


class Projector:
    """Carries people by group, sex and cell of age through whole years.

    With a `batch` of (n,), n replicates go side by side, on an axis before that of age. Their rates
    may differ. An Interaction needs them one at a time.
    """

    def __init__(self, model: PopulationModel, grid: AgeGrid, batch: tuple[int, ...] = ()) -> None:
        check_impersonal(model)
        self.model, self.grid = model, grid
        self._sample = Sampler(model._flows, grid.middles, batch)
        self._step = _Stepper(model._flows, grid.step)

    def advance(self, people: Array, year: int) -> tuple[Array, Array]:
        """Give the people at the end of a calendar year, and its events by flow."""
        happened = np.zeros(())
        for part in range(self.grid.per_year):
            time = year + (part + 0.5) * self.grid.step
            later, events = self._step(people, self.rates(people, time))
            if self.model._flows.interacting:  # Again, at the sizes of the step's middle.
                later, events = self._step(people, self.rates((people + later) / 2, time))
            people, happened = later, happened + events
            if not events.max() < 1e200:
                raise InputError(
                    f"The population explodes by {year}. Check that births are per person-year, "
                    "not per thousand."
                )
        return people, happened

    def rates(self, people: Array, time: float) -> Array:
        """The rates on a date, by flow and cell of age."""
        sizes: Sizes | None = None
        if self.model._flows.interacting:
            totals = people.reshape(len(people), -1).sum(axis=1).tolist()
            sizes = dict(zip(self.model.groups, totals, strict=True))
        return self._sample(time, sizes)


class _Stepper:
    """Takes one step. What depends on the rates alone is worked out once for all steps alike."""

    def __init__(self, flows: Flows, length: float) -> None:
        self.flows, self.length, self.rates = flows, length, np.empty(0)
        self.is_arrival = flows.of("immigration")
        states = np.arange(math.prod(flows.shape))
        self.joins = 1.0 * (flows.of("births") & (flows.targets == states[:, None]))

    def __call__(self, people: Array, rates: Array) -> tuple[Array, Array]:
        """Give the new counts by group, sex and age, and the events by flow."""
        if rates is not self.rates:
            self._prepare(rates)
        (staying, mean_staying, _), states = self.decay, self.flows.states
        halfway = carried(people, staying) + self.arrived
        older = np.zeros_like(people)
        older[..., 1:] = halfway[..., :-1]
        older[..., -1] += halfway[..., -1]
        lived = (carried(people + older, mean_staying) / 2 + self.mean_arrived) * self.length
        people = carried(older, staying) + self.arrived
        events = np.einsum("f...a,f...a->f...", rates, lived.reshape(-1, *rates.shape[1:])[states])

        # The newborn enter at mid-step. Their own children matter only if fertility starts at age
        # 0, and one generation of those keeps the second order.
        for has_children in (True, False):
            born = (self.joins @ events).reshape(*people.shape[:-1], 1)
            infant_years = carried(born, mean_staying[..., :1]) * self.length / 2
            counted = self.is_birth if has_children else ~self.is_birth
            more = rates[..., 0] * infant_years.reshape(-1, *events.shape[1:])[states]
            events[counted] += more[counted]
        people[..., :1] += carried(born, staying[..., :1])
        events[self.is_arrival] = self.immigrants
        return people, events

    def _prepare(self, rates: Array) -> None:
        self.rates, self.is_birth = rates, self.flows.of("births")
        self.decay = Decay.of(self.flows, rates, self.length / 2, "deaths", "emigration")
        # Into one cell, during half a step.
        arrivals = self.flows.by_state(rates, "immigration") * self.length**2 / 2
        self.arrived = carried(arrivals, self.decay.mean_staying)
        self.mean_arrived = carried(arrivals, self.decay.mean_arrived)
        self.immigrants = rates[self.is_arrival].sum(axis=-1) * self.length**2
