"""Validated tables of deaths, population and fertility."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd

from ..arrays import Array, floats
from ..errors import DataWarning, InputError, Remedy
from .base import CountTable, Table
from .cells import CELL, PERIOD, POPULATION, records
from .grids import add_up, merge_classes, shared_starts
from .labels import ALL, REMAINDER, cell_label, counted, listing, period_label

ExposureType = Literal["central", "initial"]
AMOUNTS = ["death_amount", "exposure_amount", "exposure_amount_squared"]


@dataclass(frozen=True, eq=False, repr=False)
class MortalityTable(CountTable):
    """Deaths and exposure, by cause if known. A cell's exposure is repeated for each cause.

    A count that the publisher suppressed or does not have is NaN.
    """

    exposure_type: ExposureType = "central"

    kind = "mortality"
    keys: ClassVar[list[str]] = [*CELL, "cause"]
    values: ClassVar[list[str]] = ["deaths", "exposure"]

    @property
    def causes(self) -> list[str]:
        """The causes of death present; `all` for deaths that are not split."""
        return sorted(self.cells["cause"].unique())

    def regroup(self, *, age_width: int = 1, year_width: int = 1) -> Self:
        """Add up neighbouring ages or years, to steady the rates of a small population.

        Age classes start at multiples of `age_width`, and infants stay apart. Periods are counted
        back from the last year, so only the first can be shorter than `year_width`.
        """
        if min(age_width, year_width) < 1:
            raise InputError(f"{Remedy('age_width')} and {Remedy('year_width')} must be 1 or more.")
        cells = self.cells
        starts = (cells["age"] % age_width == 0) | (cells["age"] == 1)
        starts |= np.isinf(cells["age_width"])
        reason = f"Ages are pooled into classes of {age_width} years."
        table = self.changed(merge_classes(cells, starts), "merged", (~starts).sum(), reason)
        if year_width == 1:
            return table
        cells = table.cells
        ends = cells[PERIOD].sum(axis=1)
        block = (ends.max() - ends) // year_width
        first = cells["year"].groupby(block).transform("min")
        cells = cells.assign(block=block)
        starts = shared_starts(cells, ["block", *POPULATION])
        cells = merge_classes(cells.drop(columns="block"), starts)
        new_periods = pd.DataFrame(
            {"year": first, "year_width": ends.groupby(block).transform("max") - first}
        ).set_axis(table.cells["year"])
        periods = new_periods[~new_periods.index.duplicated()].loc[cells["year"]]
        cells = cells.assign(**{name: periods[name].to_numpy() for name in PERIOD})
        reason = f"Years are pooled into periods of up to {year_width}."
        held = {year + step for year, width in self.periods for step in range(width)}
        if partial := [
            period_label(year, width)
            for year, width in new_periods.drop_duplicates().to_numpy()
            if not held.issuperset(range(year, year + width))
        ]:
            reason += f" Some years are missing from {listing(partial)}."
        return table.changed(add_up(cells, self.keys), "merged", len(table.cells), reason)

    def all_causes(self) -> Self:
        """Add up the deaths of all causes, counting each cell's exposure once."""
        if self.causes == [ALL]:
            return self
        rule: dict[str, str | Callable[..., Any]] = {
            name: "sum" if name.startswith("death") else "first" for name in self.values
        }
        cells = self.cells.groupby(CELL, as_index=False).agg(rule)
        if self.cells["deaths"].hasnans:
            lacking = self._lacks_total().groupby([self.cells[name] for name in CELL]).any()
            cells["deaths"] = cells["deaths"].mask(lacking.to_numpy())
        return replace(self, cells=cells.assign(cause=ALL))

    def _lacks_total(self) -> "pd.Series[bool]":
        """Mark the cells with missing deaths that no remainder makes up for."""
        keys, missing = [self.cells[name] for name in CELL], self.cells["deaths"].isna()
        made_up = ((self.cells["cause"] == REMAINDER) & ~missing).groupby(keys).transform("any")
        return missing.groupby(keys).transform("any") & ~made_up

    def observed(self) -> Self:
        """Give a cell with a missing count no deaths and no exposure, so that estimates skip it.

        Pool first: afterwards such a cell can no longer be told from an empty one.
        """
        cells = self.cells
        if not any(np.isnan(floats(cells[name])).any() for name in self.values):
            return self
        lost = self._lacks_total() | cells["exposure"].isna()
        counts = {name: cells[name].mask(lost).fillna(0) for name in self.values}
        if (hidden := cells["deaths"].isna() & ~lost).any():
            warnings.warn(
                f"{self.name}: in {counted(hidden.sum(), 'cell')} the deaths of a cause are not "
                f"given, and count under '{REMAINDER}'. Results for these causes are too low: "
                f"{listing(cells.loc[hidden, 'cause'].unique(), most=5)}.",
                DataWarning,
                stacklevel=3,
            )
        return replace(self, cells=cells.assign(**counts))

    def with_exposure(self, exposure_type: ExposureType) -> Self:
        """Convert between person-years E and lives at the start of a year, E + D/2."""
        if exposure_type == self.exposure_type:
            return self
        exposure, reason = self._converted_exposure(exposure_type)
        table = self.changed(
            self.cells.assign(exposure=exposure), "converted", len(exposure), reason
        )
        return replace(table, exposure_type=exposure_type)

    def _converted_exposure(self, exposure_type: ExposureType) -> tuple[Array, str]:
        """The exposure of the other type, and a sentence on how it was found."""
        deaths = np.nan_to_num(floats(self.cells["deaths"]))
        if self.causes != [ALL]:
            deaths = floats(self.cells.groupby(CELL)["deaths"].transform("sum"))
        sign, symbol = (1, "plus") if exposure_type == "initial" else (-1, "minus")
        exposure = floats(self.cells["exposure"]) + sign * deaths / 2
        if exposure_type == "initial" and (is_excess := deaths > exposure).any():
            cell = records(
                self.cells.assign(deaths=deaths, exposure=exposure, cause=ALL)[is_excess]
            )[0]
            raise InputError(
                f"{self.name}: {cell['deaths']:g} deaths exceed the initial exposure of "
                f"{cell['exposure']:g} ({cell_label(cell)}). Leave out that age with "
                f"{Remedy('ages')}, or fit a model with {Remedy('link', 'log', 'fit_model')}, "
                "which works on person-years."
            )
        reason = f"{exposure_type.title()} exposure is the {self.exposure_type} exposure {symbol} "
        return exposure, reason + "half the deaths."

    def by_amount(self) -> "MortalityTable":
        """Give counts whose rates are weighted by amounts, and have their variance.

        For amounts a, times t and rates m, a population's amounts are divided by
        Σ m·a²·t / Σ m·a·t. Its deaths then have a variance equal to their mean, so that any
        estimator can take them as Poisson. Each cell's own divisor would be more exact for that
        cell, but would give the largest amounts too little weight in a fit.
        """
        if not isinstance(self, AmountTable):
            raise InputError(
                f"{self.name}: it has no amounts. Make it from records with "
                f"{Remedy('amount', function='record_table')}, or add the columns "
                f"{listing(AMOUNTS)}."
            )
        dead, exposed, _ = (self.cells[name] for name in AMOUNTS)
        whole = self.all_causes().cells
        decades = whole.groupby([*POPULATION, whole["age"] // 10])[["deaths", "exposure"]]
        counts = decades.transform("sum")
        rates = ((counts["deaths"] + 0.01) / counts["exposure"]).where(counts["exposure"] > 0, 0)
        sums = whole[AMOUNTS[1:]].mul(rates, axis="index").join(whole[POPULATION])
        first, second = (
            self.cells[POPULATION]
            .join(sums.groupby(POPULATION).sum(), on=POPULATION)[AMOUNTS[1:]]
            .to_numpy()
            .T
        )
        scale = first / np.where(second > 0, second, np.inf)
        cells = self.cells.assign(deaths=dead * scale, exposure=exposed * scale)
        reason = (
            "Rates are weighted by amounts. Deaths and exposure are the numbers of equal lives "
            "that would be as precise."
        )
        table = MortalityTable(cells, self.sources, self.ledger)
        return table.changed(table.cells, "converted", len(cells), reason)

    def to_frame(self) -> pd.DataFrame:
        """Give a tidy copy of the data. Initial exposure is named `initial_exposure`."""
        name = "initial_exposure" if self.exposure_type == "initial" else "exposure"
        return super().to_frame().rename(columns={"exposure": name})


@dataclass(frozen=True, eq=False, repr=False)
class AmountTable(MortalityTable):
    """Deaths and exposure of lives, and also weighted by a pension or a sum assured."""

    values: ClassVar[list[str]] = [*MortalityTable.values, *AMOUNTS]


@dataclass(frozen=True, eq=False, repr=False)
class PopulationTable(CountTable):
    """Age pyramids: the people alive on 1 January of each year.

    Where the territory or the coverage changed on that day, `cells` has the new pyramid, and
    `before_change` has the one that closes the year before.
    """

    before_change: pd.DataFrame | None = None

    kind = "population"
    values: ClassVar[list[str]] = ["population"]

    @property
    def years(self) -> list[int]:
        """The years that have a pyramid."""
        return [year for year, _ in self.periods]

    @property
    def changes(self) -> list[int]:
        """The years that open on another territory than the one on which the last closed."""
        years = [] if self.before_change is None else self.before_change["year"].unique()
        return sorted(map(int, years))

    def merge_groups(self, groups: int | Mapping[str, Iterable[str | int]]) -> Self:
        """Add up groups, in the pyramids from before a change of territory too."""
        merged = super().merge_groups(groups)
        if self.before_change is None:
            return merged
        old = replace(self, cells=self.before_change, before_change=None).merge_groups(groups)
        return replace(merged, before_change=old.cells)

    def closing(self, year: int) -> Self:
        """Give the table with the pyramid of `year` as it was before a change of territory."""
        if self.before_change is None or year not in self.changes:
            return self
        old = replace(self, cells=self.before_change[self.before_change["year"] == year])
        # Repeat the selecting and pooling that the other pyramids have been through.
        for column, labels in (("sex", self.sexes), ("group", self.groups)):
            if set(labels) <= set(old.cells[column]):
                old = replace(old, cells=old.cells[old.cells[column].isin(labels)])
            else:
                old = old.pool(column)  # type: ignore[arg-type]
        cells = merge_classes(old.cells, old.cells["age"].isin(self.cells["age"]))
        return replace(self, cells=pd.concat([self.cells[self.cells["year"] != year], cells]))


@dataclass(frozen=True, eq=False, repr=False)
class DeathRateTable(Table):
    """Published rates or life tables, with no counts. Columns that are not given are NaN."""

    kind = "death_rate"
    values: ClassVar[list[str]] = ["mx", "qx", "lx", "ax", "life_expectancy"]


@dataclass(frozen=True, eq=False, repr=False)
class FertilityTable(Table):
    """Births per woman-year by the mother's age; `births` and `exposure` are NaN if not given."""

    kind = "fertility"
    values: ClassVar[list[str]] = ["births", "exposure", "rate"]
