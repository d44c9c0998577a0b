"""Turn observed tables into the rates of a population model."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, Literal, Self, TypeVar

import numpy as np
import pandas as pd

from lexisfit import demography
from lexisfit.demography import (
    ByPeriod,
    DataWarning,
    FertilityTable,
    InputError,
    MortalityTable,
    PiecewiseConstant,
    PopulationModel,
    PopulationTable,
    Remedy,
    VitalRates,
)
from lexisfit.demography.arrays import floats
from lexisfit.demography.population.model import DEFAULT_FEMALE_SHARE, Key
from lexisfit.demography.population.rates import Rate
from lexisfit.demography.tables.base import Table
from lexisfit.demography.tables.cells import (
    AGE,
    CELL,
    POPULATION,
    first_rows,
    named,
    runs,
    schedule_numbers,
    sorted_by,
)
from lexisfit.demography.tables.grids import looks_cut_off, pool_oldest, shared_starts
from lexisfit.demography.tables.labels import ALL, listing, population_label

T = TypeVar("T", bound=Table)
_OLDEST_COMPARED = 100


@dataclass(frozen=True)
class History:
    """All-cause mortality and pyramids for the same sexes and groups.

    Every cell of `mortality` has a rate. In `counted`, those without exposure stay empty.
    """

    mortality: MortalityTable
    population: PopulationTable
    counted: MortalityTable

    @classmethod
    def of(
        cls, mortality: MortalityTable | pd.DataFrame, population: PopulationTable | pd.DataFrame
    ) -> Self:
        """Match the two tables, adding up a division that only one of them has."""
        deaths = demography.mortality_table(mortality).all_causes().with_exposure("central")
        people = demography.population_table(population)
        columns: dict[Literal["sex", "group"], str] = {"sex": "total", "group": ALL}
        for column, unsplit in columns.items():
            if unsplit in {*deaths.cells[column].unique(), *people.cells[column].unique()}:
                deaths, people = deaths.pool(column), people.pool(column)
            labels = [sorted(table.cells[column].unique()) for table in (deaths, people)]
            shared = set(labels[0]) & set(labels[1])
            if not shared or (column == "group" and not set(labels[0]) <= shared):
                raise InputError(
                    f"{deaths.name} has {column} {listing(labels[0])}, but {people.name} has "
                    f"{listing(labels[1])}. Give the same labels in both."
                )
            deaths, people = _keep(deaths, column, shared), _keep(people, column, shared)
        if looks_cut_off(people.cells, "population") and np.isinf(people.cells["age_width"]).any():
            warnings.warn(
                f"{people.name} seems to stop at age {people.cells['age'].max()}: its last class "
                "is too small to hold everyone older. The back-test, migration and the projection "
                "are then wrong. Add the older ages.",
                DataWarning,
                stacklevel=3,
            )
        deaths = deaths.observed()
        return cls(_fill_unexposed(deaths), people, deaths)

    def comparable(self) -> Self:
        """Pool the pyramids from the open age of the rates, or from 100.

        One rate for an open group is right for its total but not for each age in it, and the
        relative error of a handful of centenarians would swamp a mean.
        """
        rates, cells = self.mortality.cells, self.population.cells
        limit = np.fmin(rates.loc[np.isinf(rates["age_width"]), "age"].min(), _OLDEST_COMPARED)
        ages = cells.loc[shared_starts(cells, []) & (cells["age"] <= limit), "age"]
        if ages.empty or cells["age"].max() <= limit:
            return self
        pooled, merged = pool_oldest(cells, ages.max(), self.population.name)
        reason = f"For the back-test and migration, the ages from {ages.max()} up are pooled."
        return replace(self, population=self.population.changed(pooled, "merged", merged, reason))

    @cached_property
    def ages(self) -> tuple[int, float]:
        """The first age that every schedule of both tables has, and the end of the death rates."""
        tables = (self.mortality.cells, self.population.cells)
        first = max(cells["age"].iloc[first_rows(cells)].max() for cells in tables)
        ends = (tables[0]["age"] + tables[0]["age_width"]).groupby(tables[0]["group"]).max()
        return int(first), float(ends.min())

    @cached_property
    def keys(self) -> list[Key]:
        """Each group and sex."""
        return list(product(self.population.groups, self.population.sexes))

    def until(self, start: int, end: int) -> Self:
        """The history of these years, closed by the pyramid on the territory of the last one."""
        if crossed := [year for year in self.population.changes if start < year < end]:
            warnings.warn(
                f"{self.population.name}: the territory or coverage changed in {listing(crossed)}, "
                f"between the pyramids of {start} and {end}. The change counts as error or as "
                "migration; choose years on one side of it to avoid that.",
                DataWarning,
                stacklevel=3,
            )
        closing = self.population.closing(end)
        return self if closing is self.population else replace(self, population=closing)

    def pyramid(self, year: int) -> PopulationTable:
        """The pyramid of one year, which must be there for every group and sex."""
        if missing := missing_years(self.population, self.keys, [year]):
            raise InputError(
                f"{self.population.name}: there is no pyramid for {missing}. Choose another year; "
                f"the table covers {self.population.year_range}."
            )
        return self.population.select(years=year)

    def spans(self, longest: int, *, before: int | None = None) -> tuple[int, int] | None:
        """The latest two pyramids with death rates for all the years between them.

        They are as far apart as possible within `longest` years, or else as close as possible.
        """
        counted = set.intersection(*covered_years(self.population, self.keys).values())
        years = sorted(year for year in counted if before is None or year <= before)
        covered = set.intersection(*covered_years(self.mortality, self.keys).values())
        for end in reversed(years):
            starts = [year for year in years if year < end and covered >= set(range(year, end))]
            if starts:
                near = (year for year in starts if end - year <= longest)
                return min(near, default=starts[-1]), end
        return None

    def model(
        self,
        start: int,
        end: int,
        *,
        fertility: FertilityTable | None = None,
        migration: pd.DataFrame | None = None,
        female_share: float = DEFAULT_FEMALE_SHARE,
    ) -> PopulationModel:
        """The pyramid of `start`, with the rates observed until `end`."""
        pyramid = self.pyramid(start)
        if missing := missing_years(self.mortality, self.keys, range(start, end)):
            raise InputError(
                f"{self.mortality.name}: there are no death rates for {missing}, which lies "
                f"between the pyramids of {start} and {end}. Choose years within "
                f"{self.mortality.year_range}."
            )
        cells = self.mortality.cells
        cells = cells[(cells["year"] <= end) & (cells["year"] + cells["year_width"] > start - 1)]
        cells = cells.assign(rate=cells["deaths"] / cells["exposure"])
        births = None if fertility is None else fertility.cells
        rates = vital_rates(self.keys, _by_period(cells), births, migration, female_share)
        return PopulationModel(pyramid, rates, female_share=female_share)


def without_open_group(table: MortalityTable) -> MortalityTable:
    """For a user who does not trust the open group's own death rate."""
    return replace(table, cells=table.cells[np.isfinite(table.cells["age_width"])])


def vital_rates(
    keys: Iterable[Key],
    deaths: Mapping[Key, Rate | dict[str, Rate]],
    fertility: pd.DataFrame | None,
    migration: pd.DataFrame | None,
    female_share: float,
) -> dict[Key, VitalRates]:
    """Add births and migration to the death rates of each group and sex."""
    others: dict[Key, dict[str, Any]] = {key: {} for key in keys}
    if fertility is not None:
        # Where the sexes are not split, the women are taken to be their share at birth.
        women = female_share if any(sex == "total" for _, sex in others) else 1
        births = _by_period(fertility.assign(rate=women * fertility["rate"]), ends=True)
        for (group, sex), own in others.items():
            if sex != "male":
                own["births"] = births.get((group, "female")) or births[ALL, "female"]
    if migration is not None:
        # The arrivals of the open group are placed in its first year.
        widths = migration["age_width"].replace(np.inf, 1)
        flows = {
            "emigration": migration.assign(rate=migration["emigration_rate"]),
            "immigration": migration.assign(
                rate=migration["immigration"] / widths, age_width=widths
            ),
        }
        for name, cells in flows.items():
            for key, hazard in step_hazards(cells, POPULATION, ends=True).items():
                others[key][name] = hazard
    return {key: VitalRates(deaths[key], **own) for key, own in others.items()}


def fertility_for(fertility: FertilityTable, groups: list[str]) -> FertilityTable:
    """Fertility for each of these groups, or one schedule for them all."""
    if fertility.groups == [ALL] or set(groups) <= set(fertility.groups):
        return fertility
    cells, keys = fertility.cells, [name for name in CELL if name != "group"]
    same_classes = cells.groupby(keys).size().eq(len(fertility.groups)).all()
    if groups != [ALL] or cells["exposure"].isna().any() or not same_classes:
        raise InputError(
            f"{fertility.name} has the groups {listing(fertility.groups)}, but the pyramid has "
            f"{listing(groups)}. Give the same groups, or one schedule of fertility for all."
        )
    pooled = cells.assign(group=ALL).groupby(CELL, as_index=False).sum()
    pooled["rate"] = (pooled["births"] / pooled["exposure"]).fillna(0)
    return fertility.changed(pooled, "merged", len(cells), "The groups are added together.")


def step_hazards(
    cells: pd.DataFrame, keys: list[str], *, ends: bool = False
) -> dict[Any, PiecewiseConstant]:
    """The `rate` by age for each value of `keys`. If it `ends`, it is 0 beyond a closed class."""
    cells, hazards = sorted_by(cells, [*keys, "age"]), {}
    ages, widths, rates = floats(cells[[*AGE, "rate"]]).T
    labels = cells.iloc[first_rows(cells, keys)][keys].itertuples(index=False, name=None)
    for key, own in zip(labels, runs(cells, keys), strict=True):
        end = ages[own][-1] + widths[own][-1]
        if ends and np.isfinite(end):
            hazards[key] = PiecewiseConstant(np.append(ages[own], end), np.append(rates[own], 0))
        else:
            hazards[key] = PiecewiseConstant(ages[own], rates[own])
    return hazards


def covered_years(table: Table, keys: Iterable[Key]) -> dict[Key, set[int]]:
    """The calendar years that a table covers, for each group and sex."""
    years: dict[Key, set[int]] = {key: set() for key in keys}
    for year, width, group, sex in table._strata:
        years.get((group, sex), set()).update(range(year, year + width))
    return years


def missing_years(table: Table, keys: Iterable[Key], years: Iterable[int]) -> str:
    """Name the years that the table lacks for some group and sex; empty if there are none."""
    for key, covered in covered_years(table, keys).items():
        if missing := sorted(set(years) - covered):
            return f"{listing(missing)} ({population_label(*key)})"
    return ""


def missing_fertility(fertility: FertilityTable, start: int, end: int) -> str:
    """Name the years between two pyramids that have no fertility; empty if there are none."""
    keys = [(group, "female") for group in fertility.groups]
    return missing_years(fertility, keys, range(start, end))


def require_fertility(fertility: FertilityTable, start: int, end: int) -> None:
    """Refuse optional fertility that lacks a year between two pyramids."""
    if missing := missing_fertility(fertility, start, end):
        raise InputError(
            f"{fertility.name}: there is no fertility for {missing}. Choose years within "
            f"{fertility.year_range}, or leave out {Remedy('fertility')}."
        )


def _by_period(cells: pd.DataFrame, *, ends: bool = False) -> dict[Key, Rate]:
    hazards: dict[Key, dict[int, PiecewiseConstant]] = {}
    for (year, group, sex), each in step_hazards(cells, ["year", *POPULATION], ends=ends).items():
        hazards.setdefault((group, sex), {})[year] = each
    return {
        key: ByPeriod(tuple(own), tuple(own.values())) if len(own) > 1 else own[min(own)]
        for key, own in hazards.items()
    }


def _keep(table: T, column: str, labels: set[str]) -> T:
    if (kept := table.cells[column].isin(labels)).all():
        return table
    others = listing(table.cells.loc[~kept, column].unique())
    reason = f"Rows with {column} {others} are left out of projections, which need both tables."
    return table.changed(table.cells[kept], "dropped", (~kept).sum(), reason)


def _fill_unexposed(table: MortalityTable) -> MortalityTable:
    """Give each cell without exposure the counts of the nearest younger class, or else older."""
    cells = table.cells
    unexposed = cells["exposure"] == 0
    if not unexposed.any():
        return table
    strata = schedule_numbers(cells)
    counts = cells[["deaths", "exposure"]].mask(unexposed).groupby(strata).ffill()
    counts = counts.groupby(strata).bfill()
    filled = cells.assign(deaths=counts["deaths"], exposure=counts["exposure"]).dropna()
    names = named(cells[unexposed], 3)
    reason = f"In projections, a cell with no exposure takes the rate of the age below: {names}."
    return table.changed(filled, "filled", unexposed.sum(), reason)
