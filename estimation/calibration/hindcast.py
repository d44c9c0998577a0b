"""The hindcast: forecast a past pyramid from what was known before it, and compare."""

from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from lexisfit import demography
from lexisfit.demography import (
    FertilityTable,
    InputError,
    MortalityTable,
    PopulationModel,
    PopulationTable,
    Remedy,
)
from lexisfit.demography.arrays import Array, floats, percentiles, tail_probability
from lexisfit.demography.population.model import DEFAULT_FEMALE_SHARE
from lexisfit.demography.runtime.replicates import check_replicates, check_size, fixed_seed
from lexisfit.demography.tables.base import Table
from lexisfit.demography.tables.cells import AGE, PERIOD, POPULATION, Span, Years, spans

from ..forecasts.auto.fitting import fit_history
from ..forecasts.auto.population import REPLICATES, outcomes
from ..population.backtest import Backtest, check_order, comparable_classes
from ..population.baseline import require_all_ages
from ..population.migration import class_totals
from ..population.observed import History, fertility_for, missing_fertility, missing_years

AnyTable = TypeVar("AnyTable", bound=Table)
SOURCES = ("mortality", "fertility", "migration")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Hindcast(Backtest):
    """A back-test on forecast rates, in which `simulated` is the central forecast.

    The `cells` also have the band, `lower` and `upper`, and the parts of simulated − observed that
    are due to `mortality`, `fertility` and `migration`. The first two are what changes when the
    observed rates take the place of the forecast ones. Migration has the rest, errors in the data
    included. The parts are missing if the rates of some year are.

    Attributes:
        level: The share of the replicates that the band holds.
        total: The `observed`, `simulated`, `lower` and `upper` sum of all the cells.
        notes: What the forecaster found in the data.
    """

    level: float
    total: dict[str, float]
    notes: tuple[str, ...]

    @property
    def coverage(self) -> float:
        """The share of the classes whose observed count lies within the band."""
        return float(
            self.cells["observed"].between(self.cells["lower"], self.cells["upper"]).mean()
        )

    @property
    def error_parts(self) -> dict[str, float]:
        """For each source, the mean over the classes of |its part of the error| / observed."""
        cells = self.cells[self.cells["observed"] > 0]
        return {name: float((cells[name].abs() / cells["observed"]).mean()) for name in SOURCES}

    def to_dict(self) -> dict[str, Any]:
        """Give the results as plain values."""
        names = ("level", "coverage", "error_parts", "total", "notes")
        return {name: getattr(self, name) for name in names} | super().to_dict()

    def __repr__(self) -> str:
        errors = super().__repr__().replace("Back-test", "Hindcast", 1)
        return f"{errors}. The {self.level:.0%} band holds {self.coverage:.0%} of the classes"


def hindcast(
    mortality: MortalityTable | pd.DataFrame,
    population: PopulationTable | pd.DataFrame,
    fertility: FertilityTable | pd.DataFrame,
    *,
    start: int,
    end: int,
    ages: Span | None = None,
    female_share: float = DEFAULT_FEMALE_SHARE,
    shocks: Years | None = None,
    level: float = 0.95,
    replicates: int = REPLICATES,
    seed: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Hindcast:
    """Forecast the pyramid of `end` from that of `start`, on nothing later than `start`.

    The forecaster sees the pyramids up to `start`, and the deaths and births of the periods that
    had ended by then. The arguments are those of `backtest` and of `Calibration.forecast`.

    Examples:
        >>> from lexisfit import datasets, estimation
        >>> denmark = datasets.load_denmark()
        >>> tables = denmark.mortality, denmark.population, denmark.fertility
        >>> test = estimation.hindcast(*tables, start=1998, end=2013, seed=1)
        >>> print(test.coverage > 0.8)
        True
    """
    check_order(start, end)
    check_replicates(replicates, jobs)
    tail_probability(level)
    history = History.of(demography.mortality_table(mortality, open_age="auto"), population)
    births = demography.fertility_table(fertility, women=history.counted)
    births, compared = fertility_for(births, history.population.groups), history.comparable()
    if history.population.sexes == ["male"]:
        raise InputError(
            f"A hindcast needs women, who give birth. Leave out {Remedy('sex', function='')}."
        )
    observed, pyramid = compared.until(start, end).pyramid(end).cells, history.pyramid(start)
    require_all_ages(pyramid)
    is_compared = comparable_classes(compared, observed, start, end, ages, ages is None)
    check_size(replicates * len(observed))

    known = replace(history, counted=_before(history.counted, start))
    if shocks is not None and shocks != []:
        shocks = [
            (first, min(int(last), start - 1)) for first, last in spans(shocks) if first < start
        ]
    forecaster = fit_history(known, _before(births, start), None, start, female_share, shocks)
    model, horizon = forecaster.model(pyramid, female_share), end - start
    batches = outcomes(
        model, horizon, replicates, 1, fixed_seed(seed), jobs=jobs, scheduler=scheduler
    )
    draws = np.concatenate([class_totals(batch.last, observed) for batch in batches])

    def classes(model: PopulationModel) -> Array:
        counts = demography.project(model, horizon=horizon, step=1).counts[-1]
        return class_totals(counts, observed)

    stages = [classes(model), *map(classes, _on_observed_rates(model, history, births, end))]
    stages += [np.full(len(observed), np.nan)] * (3 - len(stages)) + [
        floats(observed["population"])
    ]
    lower, upper = percentiles(draws, level)
    cells = observed[[*POPULATION, *AGE]].assign(
        observed=observed["population"], simulated=stages[0], lower=lower, upper=upper
    )
    cells[list(SOURCES)] = -np.diff(stages, axis=0).T
    cells = cells[is_compared].reset_index(drop=True)
    limits = percentiles(draws[:, is_compared].sum(axis=1), level).tolist()
    total = {name: float(cells[name].sum()) for name in ("observed", "simulated")}
    tables: list[Table] = [compared.mortality, compared.population, births]
    return Hindcast(
        start,
        end,
        None,
        cells,
        tuple(source for table in tables for source in table.sources),
        tuple(entry for table in tables for entry in table.ledger),
        level=level,
        total=total | dict(zip(("lower", "upper"), limits, strict=True)),
        notes=forecaster.notes,
    )


def _before(table: AnyTable, start: int) -> AnyTable:
    """The periods that had ended by 1 January of `start`."""
    cells = table.cells[table.cells[PERIOD].sum(axis=1) <= start]
    if cells.empty:
        raise InputError(
            f"{table.name} covers {table.year_range}, so nothing of it was known in {start}. Give "
            f"earlier years, or a later {Remedy('start')}."
        )
    return replace(table, cells=cells)


def _on_observed_rates(
    model: PopulationModel, history: History, fertility: FertilityTable, end: int
) -> list[PopulationModel]:
    """The model with the back-test's death rates, and then with its birth rates too."""
    if missing_years(history.mortality, history.keys, range(model.start, end)):
        return []
    observed = history.model(model.start, end, fertility=fertility, female_share=model.female_share)
    models = []
    for events in (
        ["deaths"] if missing_fertility(fertility, model.start, end) else ["deaths", "births"]
    ):
        model = model.with_rates(
            {
                key: replace(own, **{events: getattr(observed.rates[key], events)})
                for key, own in model.rates.items()
            }
        )
        models.append(model)
    return models
