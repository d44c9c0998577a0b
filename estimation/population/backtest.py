"""The back-test: carry a historical pyramid forward on historical rates, and compare."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from lexisfit import demography
from lexisfit.demography import FertilityTable, InputError, MortalityTable, PopulationTable, Remedy
from lexisfit.demography.population.model import DEFAULT_FEMALE_SHARE
from lexisfit.demography.tables.base import Table
from lexisfit.demography.tables.cells import AGE, POPULATION, Span, bounds, tidy
from lexisfit.demography.tables.display import Displayed
from lexisfit.demography.tables.labels import ALL, counted
from lexisfit.demography.tables.ledger import LedgerEntry, Source

from .migration import class_totals, migration_span, residual_migration
from .observed import History, fertility_for, missing_fertility, require_fertility


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Displayed):
    """A simulated pyramid beside the one observed on 1 January of `end`.

    Attributes:
        start: The year of the pyramid that was carried forward.
        end: The year of the comparison.
        migration_years: The earlier years whose migration was applied, if any.
        cells: `observed` and `simulated` people by group, sex and age at the end.
        sources: The inputs.
        ledger: What was done to them.
    """

    start: int
    end: int
    migration_years: tuple[int, int] | None
    cells: pd.DataFrame
    sources: tuple[Source, ...] = ()
    ledger: tuple[LedgerEntry, ...] = ()

    @property
    def mean_abs_relative_error(self) -> dict[str, float]:
        """The mean of |simulated − observed| / observed over the classes, as a fraction by sex."""
        return _mean_errors(self.cells)

    def to_frame(self) -> pd.DataFrame:
        """Give the comparison by class. `age_at_start` is negative for those not yet born."""
        cells = self.cells.assign(
            age_at_start=self.cells["age"] - (self.end - self.start),
            relative_error=relative_errors(self.cells),
        )
        return tidy(cells)

    def to_dict(self) -> dict[str, Any]:
        """Give the results as plain values."""
        groups = self.cells[self.cells["group"] != ALL].groupby("group")
        return {
            "start": self.start,
            "end": self.end,
            "migration_years": self.migration_years and list(self.migration_years),
            "mean_abs_relative_error": self.mean_abs_relative_error,
            "by_group": {group: _mean_errors(cells) for group, cells in groups},
            "cells": self.to_frame().to_dict("records"),
        }

    def __repr__(self) -> str:
        errors = (f"{sex} {error:.2%}" for sex, error in self.mean_abs_relative_error.items())
        return (
            f"Back-test from {self.start} to {self.end}; mean absolute error: {', '.join(errors)}"
        )

    def _preview(self) -> pd.DataFrame:
        return self.to_frame()


def backtest(
    mortality: MortalityTable | pd.DataFrame,
    population: PopulationTable | pd.DataFrame,
    *,
    start: int,
    end: int,
    ages: Span | None = None,
    fertility: FertilityTable | pd.DataFrame | None = None,
    female_share: float = DEFAULT_FEMALE_SHARE,
    migration_years: Span | None = None,
) -> Backtest:
    """Project the pyramid of `start` to `end` on the rates observed in between.

    Args:
        mortality: Deaths and exposure for every year from `start` to `end` − 1.
        population: Pyramids on 1 January, including those two.
        start: The year of the first pyramid.
        end: The year of the second.
        ages: Compare only the cohorts of these ages at the start.
        fertility: With this, and without `ages`, those born after the start are compared too.
        female_share: The share of those births that are girls.
        migration_years: Apply the mean migration of these years, which must precede `start`:
            the residual of the years under test would match the pyramid by construction.
    """
    check_order(start, end)
    history = History.of(mortality, population).comparable()
    observed = history.until(start, end).pyramid(end).cells
    tables: list[Table] = [history.mortality, history.population]
    births = None
    if fertility is not None and ages is None and history.population.sexes != ["male"]:
        births = fertility_for(demography.fertility_table(fertility), history.population.groups)
        tables.append(births)
        require_fertility(births, start, end)
    migration = earlier = None
    if migration_years is not None:
        first, after = migration_span(migration_years)
        if after > start:
            raise InputError(
                f"{Remedy('migration_years', (first, after - 1))} reaches into the years under "
                f"test, which would prove nothing. End it in {start - 1} or earlier."
            )
        known = None if births is None or missing_fertility(births, first, after) else births
        migration = residual_migration(history, first, after, known, female_share)
        earlier = first, after - 1
    model = history.model(
        start, end, fertility=births, migration=migration, female_share=female_share
    )
    is_compared = comparable_classes(history, observed, start, end, ages, births is not None)
    counts = demography.project(model, horizon=end - start).counts[-1]
    cells = observed[[*POPULATION, *AGE]].assign(
        observed=observed["population"], simulated=class_totals(counts, observed)
    )[is_compared]
    ledger = [entry for table in tables for entry in table.ledger]
    if empty := int((cells["observed"] == 0).sum()):
        reason = (
            f"Nobody is observed in {counted(empty, 'class')}, which the mean error leaves out."
        )
        ledger.append(LedgerEntry(history.population.name, "masked", empty, reason))
    sources = tuple(source for table in tables for source in table.sources)
    return Backtest(start, end, earlier, cells.reset_index(drop=True), sources, tuple(ledger))


def check_order(start: int, end: int) -> None:
    """Refuse two pyramids that are not in order."""
    if end <= start:
        raise InputError(
            f"{Remedy('end', end)} is not after {Remedy('start', start)}. Give two years in order."
        )


def relative_errors(cells: pd.DataFrame) -> "pd.Series[float]":
    """(simulated − observed) / observed, missing where nobody is observed."""
    return cells["simulated"] / cells["observed"].where(cells["observed"] > 0) - 1


def _mean_errors(cells: pd.DataFrame) -> dict[str, float]:
    means = relative_errors(cells).abs().groupby(cells["sex"]).mean()
    return {str(sex): float(error) for sex, error in means.items()}


def comparable_classes(
    history: History, observed: pd.DataFrame, start: int, end: int, ages: Span | None, births: bool
) -> "pd.Series[bool]":
    """Mark the final classes made wholly of cohorts that are selected, and have rates all along."""
    pyramid = history.pyramid(start).cells
    youngest: float
    youngest, last_rate = history.ages
    oldest = pyramid[AGE].sum(axis=1).max()
    if births and youngest == 0:
        youngest = -math.inf
    if ages is not None:
        first, last = bounds(ages)
        youngest = max(youngest, first)
        if last < pyramid["age"].max():
            oldest = last + 1
    lower, upper = observed["age"], observed[AGE].sum(axis=1)
    years = end - start
    is_compared = lower.ge(youngest + years) & upper.le(oldest + years) & upper.le(last_rate)
    if not is_compared.any():
        raise InputError(
            f"{history.population.name}: no age class of {end} consists of the cohorts selected in "
            f"{start}. Widen {Remedy('ages', function='')}, or bring {Remedy('start')} and "
            f"{Remedy('end')} closer."
        )
    return is_compared
