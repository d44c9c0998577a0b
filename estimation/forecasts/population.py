"""Project a population on forecast mortality, with bands for its uncertainty."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lexisfit import demography
from lexisfit.demography import PopulationModel, Projection
from lexisfit.demography.arrays import Array, floats, percentiles
from lexisfit.demography.population.age_grid import AgeGrid
from lexisfit.demography.population.aggregates import expectancy, filled_shares
from lexisfit.demography.population.outcomes import (
    RETIREMENT_AGE,
    WORKING_AGE,
    by_age,
    dependency_ratio,
    expectancies,
)
from lexisfit.demography.population.projection import Projector
from lexisfit.demography.runtime.replicates import check_size, fixed_seed, run_replicates
from lexisfit.demography.tables.display import Displayed

from ..inference.resampling import Resampling, report_failures
from ..models.result import AgePeriodCohortFit
from .doubts import warn_of_trends
from .environment import MortalityPaths
from .paths import JumpOff
from .trends import Order

DRIVERS = ("total_fertility", "net_migration")


@dataclass(frozen=True, eq=False, repr=False)
class PopulationForecast(Displayed):
    """A projection on the central forecast, and the spread of its replicates.

    Attributes:
        central: The projection with the fitted parameters and no shocks.
        counts: People by replicate, year, sex and year of age.
        failed: How many more replicates were lost, because a refit found no maximum.
        method: How it was made, in words.
        seed: The seed that repeats it.
    """

    central: Projection
    counts: Array
    failed: int
    method: str
    seed: int
    _death_rates: Array = field(default_factory=lambda: np.empty(0))
    """Those of all groups together, laid out like `counts`."""
    _drivers: Array = field(default_factory=lambda: np.empty(0))
    """DRIVERS by replicate and year; empty if they are not random."""

    def indicators(
        self,
        *,
        level: float = 0.95,
        working_age: int = WORKING_AGE,
        retirement_age: int = RETIREMENT_AGE,
    ) -> pd.DataFrame:
        """The central indicators, with percentiles for the population and the dependency ratio."""
        frame = self.central.indicators(working_age=working_age, retirement_age=retirement_age)
        ratios = dependency_ratio(self.counts.sum(axis=2), working_age, retirement_age)
        for name, values in (
            ("population", self.counts.sum(axis=(2, 3))),
            ("dependency_ratio", ratios),
        ):
            frame[f"{name}_lower"], frame[f"{name}_upper"] = percentiles(values, level)
        return frame

    def pyramids(self, *, level: float = 0.95) -> pd.DataFrame:
        """People by year, sex and age, over all groups, with percentiles `lower` and `upper`."""
        central = self.central
        lower, upper = percentiles(self.counts, level)
        columns = {"population": central.counts.sum(axis=1), "lower": lower, "upper": upper}
        return by_age(columns, year=central.years, sex=central.model.sexes)

    def life_expectancy(self, age: int = 0, *, level: float = 0.95) -> pd.DataFrame:
        """Period life expectancy `ex` at an exact age by year and sex, with `lower` and `upper`.

        It holds the death rates of that calendar year for ever, for all groups together.
        """
        frame = self.central.life_expectancy(age).drop(columns="age")
        lower, upper = percentiles(expectancy(self._death_rates[..., int(age) :]), level)
        return frame.assign(lower=lower.ravel(), upper=upper.ravel())

    def life_expectancies(self, ages: ArrayLike, *, level: float = 0.95) -> pd.DataFrame:
        """The period value `ex` by `year`, `sex` and exact `age`, with `lower` and `upper`."""
        return expectancies(lambda age: self.life_expectancy(age, level=level), ages)

    def drivers(self, *, level: float = 0.95) -> pd.DataFrame:
        """Each year's `total_fertility` and `net_migration`, with `_lower` and `_upper` limits."""
        central = self.central
        model, grid = central.model, central._mixture.grid
        years, flows = Projector(model, grid), central.indicators()[:-1]
        fertility = [
            total_fertility(model, grid, years.rates(people, year), people)
            for year, people in zip(central.years[:-1], central.counts, strict=False)
        ]
        values = np.column_stack([fertility, flows["immigration"] - flows["emigration"]])
        limits = percentiles(self._drivers if self._drivers.size else values[None], level)
        frame = pd.DataFrame({"year": central.years[:-1]})
        for column, name in enumerate(DRIVERS):
            frame[name] = values[:, column]
            frame[f"{name}_lower"], frame[f"{name}_upper"] = limits[..., column]
        return frame

    def __repr__(self) -> str:
        return f"{self.central!r}\n{self.method}"

    def _preview(self) -> pd.DataFrame:
        return self.indicators()


def total_fertility(model: PopulationModel, grid: AgeGrid, rates: Array, people: Array) -> Array:
    """Σ over ages of the birth rate of all women, from rates by flow and people by year of age."""
    births = grid.by_year_of_age(model._flows.by_state(rates, "births")) * grid.step
    women = model.female_share if model.sexes == ("total",) else 1
    return floats((filled_shares(people) * births).sum(axis=(0, 1, -1)) / women)


def forecast_population(
    model: PopulationModel,
    fits: Sequence[AgePeriodCohortFit],
    *,
    horizon: int,
    replicates: int = 200,
    resampling: Resampling | None = "semiparametric",
    jump_off: JumpOff = "fitted",
    cohort_order: Order | None = None,
    fixed_drift: bool = False,
    step: float = 0.125,
    seed: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
) -> PopulationForecast:
    """Project a population many times, each on a bootstrap refit and a random path of its trend.

    The rates are those of `MortalityPaths`. Births and migration are as in the model.

    Args:
        model: The pyramid and its rates.
        fits: A fit for each sex and group, all to the same years. One for both sexes, or for all
            groups, serves each of them.
        horizon: Whole years to project.
        replicates: The number of projections.
        resampling: The method of `bootstrap`; None to take the parameters as known.
        step: As for `demography.project`. The other arguments are as for `forecast`.
    """
    paths = MortalityPaths(
        fits,
        resampling=resampling,
        jump_off=jump_off,
        cohort_order=cohort_order,
        fixed_drift=fixed_drift,
    )
    central = demography.project(paths.central(model, horizon), horizon=horizon, step=step)
    shape, seed = (replicates, *central.counts.sum(axis=1).shape), fixed_seed(seed)
    check_size(3 * math.prod(shape))

    (counts, rates), found, doubtful = np.empty((2, max(replicates, 0), *shape[1:])), 0, 0
    task = _Replicate(model, paths, horizon, step)
    runs = run_replicates(task, replicates, seed=seed, jobs=jobs, scheduler=scheduler)
    for people, own_rates, unsettled in filter(None, runs):
        counts[found], rates[found] = people, own_rates
        found, doubtful = found + 1, doubtful + unsettled
    report_failures(replicates - found, replicates)
    warn_of_trends(doubtful)
    source = f"a {resampling} bootstrap refit and " if resampling else ""
    lost = f"; {replicates - found:,} more failed" if found < replicates else ""
    method = (
        f"{paths} Bands come from {found:,} replicates, each with {source}a random path{lost}. "
        "They leave out any uncertainty in births and migration."
    )
    return PopulationForecast(
        central, counts[:found], replicates - found, method, seed, rates[:found]
    )


@dataclass(frozen=True)
class _Replicate:
    """Gives people and death rates by year, sex and age, and the count of failed ARIMA fits."""

    model: PopulationModel
    paths: MortalityPaths
    horizon: int
    step: float

    def __call__(self, _: int, random: np.random.Generator) -> tuple[Array, Array, int] | None:
        if (drawn := self.paths._draw(self.model, self.horizon, random)) is None:
            return None
        run = demography.project(drawn[0], horizon=self.horizon, step=self.step)
        return run.counts.sum(axis=1), run._mixture.by_year_of_age, drawn[1]
