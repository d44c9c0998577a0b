"""One population's death rates in one period, as a matrix by cause and age."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lexisfit import demography
from lexisfit.demography import InputError, MortalityTable, Remedy
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.life_tables.period import Schedule, WithinClass, schedule
from lexisfit.demography.tables.cells import STRATUM, first_rows, records, runs
from lexisfit.demography.tables.labels import Cell, cell_label, listing

from ..rates.life_tables import OpenRule, shared_by_cause


@dataclass(frozen=True)
class CauseSchedule:
    """The `rates` and their `variances` have a row for each cause. The last age class is open."""

    stratum: Cell
    causes: list[str]
    ages: Array
    rates: Array
    variances: Array
    ax: WithinClass

    @cached_property
    def whole(self) -> Schedule:
        """The schedule of all causes."""
        return schedule(self.ages, self.rates.sum(axis=0), self.ax, self.stratum["sex"])

    def life_table(self, rates: Array) -> dict[str, Array]:
        """The life table of other all-cause rates, in which each class keeps its rule."""
        sex = self.stratum["sex"]
        return schedule(self.ages, rates, self.ax, sex, steep=self.whole.steep).columns()

    def position(self, age: int | None) -> int:
        """Find the class that starts at an age; by default the first."""
        if age is not None and age not in self.ages:
            nearest = self.ages[np.argsort(abs(self.ages - age))[:2]]
            raise InputError(
                f"No age class starts at {age} ({cell_label(self.stratum)}). Give {Remedy('age')} "
                f"the first age of a class, such as {listing(f'{each:g}' for each in nearest)}."
            )
        return 0 if age is None else int(np.searchsorted(self.ages, age))

    def by_age_and_cause(self, first: int, **matrices: Array) -> dict[Any, Any]:
        """Lay matrices out as columns, with a row for each cause and each class from `first`."""
        ages, count = self.ages[first:], len(self.causes)
        labels = {
            "age": np.repeat(ages.astype(int), count),
            "age_width": np.repeat(np.append(np.diff(ages), np.inf), count),
            "cause": np.tile(self.causes, len(ages)),
        }
        stratum = {name: np.full(len(ages) * count, each) for name, each in self.stratum.items()}
        return stratum | labels | {name: each.T[first:].ravel() for name, each in matrices.items()}


def cause_schedules(
    table: MortalityTable | pd.DataFrame, ax: WithinClass, open_rule: OpenRule
) -> Iterator[CauseSchedule]:
    """Yield each period, group and sex. Extrapolated rates are shared as the deaths there are."""
    table = demography.mortality_table(table).with_exposure("central")
    cells, causes = shared_by_cause(table, ax, open_rule), table.causes
    exposure = cells["exposure"].where(cells["exposure"] > 0)
    values = np.nan_to_num(floats([cells["mx"] * cells["share"], cells["deaths"] / exposure**2]))
    rows, starts = pd.Index(causes).get_indexer(pd.Index(cells["cause"])), floats(cells["age"])
    strata = records(cells.iloc[first_rows(cells)][STRATUM])
    for stratum, own in zip(strata, runs(cells), strict=True):
        ages, places = np.unique(starts[own], return_inverse=True)
        matrices = np.zeros((2, len(causes), len(ages)))
        matrices[:, rows[own], places] = values[:, own]
        yield CauseSchedule(stratum, causes, ages, matrices[0], matrices[1], ax)
