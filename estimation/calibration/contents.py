"""What a calibration holds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from lexisfit.demography import BirthsTable, FertilityTable, MortalityTable, PopulationTable
from lexisfit.demography.tables.base import Table
from lexisfit.demography.tables.ledger import LedgerEntry, Source

from ..forecasts.auto.forecaster import Forecaster
from ..inference.mortality_fit import MortalityFit
from ..population.backtest import Backtest
from ..population.baseline import Baseline


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Contents:
    """The part of a Calibration that is saved.

    Attributes:
        mortality: The deaths and exposure selected.
        causes: Deaths by cause, if given apart from `mortality`.
        population: The pyramids, if given.
        fertility: Fertility, if given.
        births: Births by sex, if given.
        fits: Gompertz and Cairns-Blake-Dowd fits, for each sex and group.
        backtests: The back-test without migration, then with that of earlier years.
        migration: Net migration by group, sex and age, as `net_migration` estimates it.
        origins: For each quantity, the input and years that it came from.
        omitted: For each part that could not be made, why, and what would supply it.
        notes: Warnings about the results.
        ledger: Everything done to the data.
        options: The arguments of `calibrate`.
        versions: The packages that did the computation.
    """

    mortality: MortalityTable
    causes: MortalityTable | None
    population: PopulationTable | None
    fertility: FertilityTable | None
    births: BirthsTable | None
    fits: tuple[MortalityFit, ...]
    backtests: tuple[Backtest, ...]
    migration: pd.DataFrame | None
    origins: Mapping[str, str]
    omitted: Mapping[str, str]
    notes: tuple[str, ...]
    ledger: tuple[LedgerEntry, ...]
    options: Mapping[str, Any]
    versions: Mapping[str, str]
    _baseline: Baseline | None
    _forecaster: Forecaster | None = None
    """None if the forecast is omitted, or if the file is of format 1."""

    @property
    def sources(self) -> tuple[Source, ...]:
        """The name and SHA-256 hash of each input."""
        tables: list[Table | BirthsTable | None]
        tables = [self.mortality, self.causes, self.population, self.fertility, self.births]
        return tuple(dict.fromkeys(each for table in tables if table for each in table.sources))
