"""Project a population on many paths of the default forecast, side by side."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lexisfit import demography
from lexisfit.demography import PopulationModel
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.population.age_grid import AgeGrid
from lexisfit.demography.population.aggregates import filled_shares
from lexisfit.demography.population.projection import Projector, checked_grid
from lexisfit.demography.population.rates import parts_of
from lexisfit.demography.runtime.replicates import (
    check_replicates,
    check_size,
    fixed_seed,
    generator_of,
    run_replicates,
)

from ..paths import check_horizon
from ..population import PopulationForecast, total_fertility
from .forecaster import Forecaster, forecaster_of
from .migration import TURNOVER

REPLICATES = 400
_LARGEST_BATCH, _RATES_A_BATCH = 50, 2_000_000


class Outcome(NamedTuple):
    """What a batch of replicates gives. Each has the replicate as its first axis.

    Attributes:
        counts: People by year, sex and age.
        death_rates: The same for the death rate of all groups together.
        drivers: Total fertility and net migration, by year.
        last: The people of the last year, by group, sex and age.
    """

    counts: Array
    death_rates: Array
    drivers: Array
    last: Array


def forecast_model(
    model: PopulationModel,
    horizon: int,
    replicates: int,
    step: float,
    seed: int | None,
    **places: Any,
) -> PopulationForecast:
    """Forecast a model whose rates are a forecaster's. `places` are `jobs` and `scheduler`."""
    check_horizon(horizon)
    check_replicates(replicates, places["jobs"])
    central, seed = demography.project(model, horizon=horizon, step=step), fixed_seed(seed)
    shape = (replicates, *central.counts.sum(axis=1).shape)
    check_size(3 * math.prod(shape))
    (counts, rates), drivers, first = np.empty((2, *shape)), np.empty((replicates, horizon, 2)), 0
    for batch in outcomes(model, horizon, replicates, step, seed, **places):
        rows = slice(first, first := first + len(batch.counts))
        counts[rows], rates[rows], drivers[rows], _ = batch
    method = (
        "Mortality, fertility and migration are forecast from their own recent course, leaning "
        f"towards patterns common to many nations. Bands come from {replicates:,} random paths of "
        "all three, include chance among individuals, and are tested up to 20 years ahead. "
        "Immigration and emigration are the gains and the losses of net migration, by age."
    )
    notes = forecaster_of(model).notes
    return PopulationForecast(central, counts, 0, " ".join([method, *notes]), seed, rates, drivers)


def outcomes(
    model: PopulationModel, horizon: int, replicates: int, step: float, seed: int, **places: Any
) -> Iterator[Outcome]:
    """Yield batch after batch. Their size depends on the model alone, never on the workers."""
    model, forecaster = _with_fewest_causes(model)
    grid, flows = checked_grid(model, horizon, step), model._flows
    size = int(np.clip(_RATES_A_BATCH / len(flows.items) / len(grid.middles), 1, _LARGEST_BATCH))
    task = _Batch(
        model, forecaster, grid, horizon, seed, 1 if flows.interacting else size, replicates
    )
    return run_replicates(task, -(-replicates // task.size), seed=seed, **places)


def _with_fewest_causes(model: PopulationModel) -> tuple[PopulationModel, Forecaster]:
    """Unless a scenario has touched them, the causes only add up again, so spare drawing them."""
    forecaster, pooled = forecaster_of(model), {}
    for key, own in model.rates.items():
        parts = [parts_of(rate) for rate in own.causes.values()]
        shares = [
            each for each in parts if len(each) == 2 and getattr(each[1], "kind", "") == "shares"
        ]
        if not len(shares) == len(parts) == forecaster.cause_count:
            return model, forecaster
        pooled[key] = replace(own, deaths=parts[0][0])
    return model.with_rates(pooled), forecaster.only("mortality", "fertility", "migration")


@dataclass(frozen=True)
class _Batch:
    model: PopulationModel
    forecaster: Forecaster
    grid: AgeGrid
    horizon: int
    seed: int
    size: int
    replicates: int

    def __call__(self, number: int, _: np.random.Generator) -> Outcome:
        grid, start = self.grid, self.model.start
        numbers = range(self.replicates)[number * self.size :][: self.size]
        generators = [generator_of(self.seed, each) for each in numbers]
        # `simulate` gives its environment the same first stream.
        streams = [each.spawn(1)[0] for each in generators]
        model = self.forecaster.draw(start + self.horizon, streams).applied(self.model)
        years, cells = (
            Projector(model, grid, (len(numbers),)),
            grid.by_year_of_age(1 + 0 * grid.middles),
        )
        people = grid.spread(self.model)[:, :, None].repeat(len(numbers), axis=2)
        flows, counts, death_rates, drivers = model._flows, [], [], []
        arrivals = 1.0 * flows.of("immigration") - flows.of("emigration")
        for year in range(start, start + self.horizon + 1):
            rates, by_age = years.rates(people, year), grid.by_year_of_age(people)
            deaths = flows.by_state(rates, "deaths")
            mixed = deaths[0] if len(deaths) == 1 else (filled_shares(people) * deaths).sum(axis=0)
            counts.append(by_age.sum(axis=0))
            death_rates.append(grid.by_year_of_age(mixed) / cells)
            if year < start + self.horizon:
                people, events = years.advance(people, year)
                people = self._with_chance(people, deaths, generators)
                drivers.append([total_fertility(model, grid, rates, by_age), arrivals @ events])
        parts = (counts, death_rates, drivers, by_age)
        return Outcome(*(np.moveaxis(floats(each), 2, 0) for each in parts))

    def _with_chance(
        self, people: Array, death_rates: Array, generators: list[np.random.Generator]
    ) -> Array:
        """Add the Poisson variance of a year's deaths, moves and births, which matters in a town.

        A lognormal factor keeps the mean, and takes the same random numbers under any scenario.
        """
        events = np.where(self.grid.middles < 1, 1, np.minimum(death_rates, 1) + TURNOVER)
        variance = np.log1p(events / np.maximum(people, 1))
        shape = (*people.shape[:2], people.shape[-1])
        normals = np.stack([each.standard_normal(shape) for each in generators], axis=2)
        return np.asarray(people * np.exp(np.sqrt(variance) * normals - variance / 2))
