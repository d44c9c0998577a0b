"""A standard table of death rates, matched to the cells of another table."""

import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lexisfit.demography import DataWarning, Hazard, InputError, MortalityTable, Remedy
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.life_tables.published import complete
from lexisfit.demography.tables.cells import (
    CELL,
    OLDEST_AGE,
    STRATUM,
    first_rows,
    joined,
    records,
    runs,
)
from lexisfit.demography.tables.kinds import DeathRateTable
from lexisfit.demography.tables.labels import ALL, UNDATED, cell_label, listing, spans_label

from ..inference.published import Observed, counts_or_rates

StandardTable = Observed | Hazard
_AGES = np.arange(OLDEST_AGE + 1)


@dataclass(frozen=True)
class Reference:
    """One schedule of a standard: its rate at each single age, and its people there."""

    rates: Array
    people: Array

    @classmethod
    def of_classes(cls, ages: Array, widths: Array, rates: Array, exposure: Array | None) -> Self:
        """Spread classes over single ages. With no exposure, the people are the life table's."""
        own = np.maximum(np.searchsorted(ages, _AGES, side="right") - 1, 0)
        is_covered = (ages[0] <= _AGES) & (ages[-1] + widths[-1] > _AGES) & np.isfinite(rates[own])
        single = np.where(is_covered, rates[own], 0)
        people = np.exp(np.maximum(single / 2 - np.cumsum(single), -600)) * is_covered
        if exposure is not None:
            people *= exposure[own] / np.maximum(np.bincount(own, people)[own], 1e-300)
        return cls(single, people)

    def class_rates(self, ages: ArrayLike, widths: ArrayLike) -> Array:
        """The mean rate of the people in each class; NaN if there are none at its start."""
        firsts = np.minimum(floats(ages), OLDEST_AGE).astype(int)
        ends = np.minimum(firsts + floats(widths), OLDEST_AGE + 1).astype(int)
        # Summed from the oldest down, so that their few people are not lost in rounding.
        above = np.cumsum(floats([self.people * self.rates, self.people])[:, ::-1], axis=1)
        above = np.pad(above[:, ::-1], ((0, 0), (0, 1)))
        deaths, people = above[:, firsts] - above[:, ends]
        return floats(deaths / np.where(self.people[firsts] > 0, people, np.nan))


class Standard:
    """The schedules of a standard, by sex, group and period.

    A standard that is not split by sex, by group or by year serves all of them. `cells` has each
    class's `rate`, and its `exposure` if that is known.
    """

    def __init__(self, name: str, cells: pd.DataFrame) -> None:
        self.name = name
        self._schedules: dict[tuple[str, str], dict[range, Reference]] = {}
        self._found: dict[tuple[str, str, int, int], Reference] = {}
        columns = [floats(cells[name]) for name in ("age", "age_width", "rate")]
        exposure = floats(cells["exposure"]) if "exposure" in cells else None
        strata = cells.iloc[first_rows(cells)][STRATUM].itertuples(index=False)
        for (year, width, group, sex), own in zip(strata, runs(cells), strict=True):
            ages, widths, rates = (values[own] for values in columns)
            people = None if exposure is None else exposure[own]
            schedule = Reference.of_classes(ages, widths, rates, people)
            self._schedules.setdefault((group, sex), {})[range(year, year + width)] = schedule
        self._groups, self._sexes = (set(labels) for labels in zip(*self._schedules, strict=True))

    @classmethod
    def of(cls, standard: MortalityTable | DeathRateTable | Hazard) -> Self:
        """Take the crude rates of counts, the rates of a life table, or the means of a hazard."""
        if isinstance(standard, Hazard):
            whole = dict(zip(STRATUM, (UNDATED, 1, ALL, "total"), strict=True))
            means = {"age": _AGES, "age_width": 1, "rate": standard.cumulative(_AGES, _AGES + 1)}
            return cls(str(standard), pd.DataFrame(whole | means))
        cells = standard.cells
        if isinstance(standard, MortalityTable):
            exposure = cells["exposure"].where(cells["exposure"] > 0)
            return cls(standard.name, cells.assign(rate=cells["deaths"] / exposure))
        columns = {name: floats(cells[name]) for name in ("age", *standard.values)}
        rates, widths = np.empty(len(cells)), floats(cells["age_width"]).copy()
        for stratum, own in zip(records(cells.iloc[first_rows(cells)]), runs(cells), strict=True):
            given = {name: values[own] for name, values in columns.items()}
            try:
                known = complete(given, stratum["sex"], "midpoint").schedule.rates
            except InputError as error:
                place = cell_label({name: stratum[name] for name in STRATUM})
                raise InputError(f"{standard.name} ({place}): {error}") from None
            rates[own] = np.pad(known, (0, own.stop - own.start - len(known)), mode="edge")
            if columns["qx"][own.stop - 1] == 1:
                widths[own.stop - 1] = np.inf
        return cls(standard.name, cells[CELL].assign(age_width=widths, rate=rates))

    def reference(self, year: int, year_width: int, group: str, sex: str) -> Reference:
        """The schedule for one population and period. A year it lacks takes the nearest."""
        own = group if group in self._groups else ALL, sex if sex in self._sexes else "total"
        if sex == "total" and len(self._sexes) == 1:
            own = own[0], next(iter(self._sexes))
        if own not in self._schedules:
            kind, wanted, known = "sex", sex, self._sexes
            if own[1] in self._sexes:
                kind, wanted, known = "group", group, self._groups
            raise InputError(
                f"The standard, {self.name}, has no rates for the {kind} {wanted!r}, only for "
                f"{listing(sorted(known))}. Give a standard that has them, or one that is not "
                f"split by {kind}."
            )
        if (key := (*own, year, year_width)) not in self._found:
            periods = self._schedules[own]
            parts = [
                periods[min(periods, key=lambda span: max(span[0] - each, each - span[-1], 0))]
                for each in range(year, year + year_width)
            ]
            people = floats([part.people for part in parts])
            deaths = (people * [part.rates for part in parts]).sum(axis=0)
            total = people.sum(axis=0)
            self._found[key] = Reference(deaths / np.maximum(total, 1e-300), total)
        return self._found[key]

    def rates(self, cells: pd.DataFrame) -> Array:
        """The rate for each of some all-cause cells. It is refused if an exposed one has none."""
        ages, widths, rates = floats(cells["age"]), floats(cells["age_width"]), np.empty(len(cells))
        strata = cells.iloc[first_rows(cells)][STRATUM].itertuples(index=False)
        for stratum, own in zip(strata, runs(cells), strict=True):
            rates[own] = self.reference(*stratum).class_rates(ages[own], widths[own])
        is_lacking = np.isnan(rates) & (cells["exposure"] > 0)
        for cell in records(cells[is_lacking].head(1)):
            usable = cells["age"][(cells["exposure"] > 0) & ~cells["age"].isin(ages[is_lacking])]
            span = (usable.min(), usable.max()) if len(usable) else ...
            raise InputError(
                f"The standard, {self.name}, has no rate for {cell_label(cell)}. Give one that "
                f"covers every age, or select {Remedy('ages', span)}."
            )
        return np.nan_to_num(rates)


def matched(
    standard: StandardTable, table: MortalityTable, cause: str = ALL
) -> MortalityTable | DeathRateTable | Hazard:
    """Bring a standard's counts to the populations of a table, and check that it has the years.

    Of a standard by cause, `cause` is taken if it has that, and otherwise all causes.
    """
    if isinstance(standard, Hazard):
        return standard
    standard = counts_or_rates(standard)
    if len(standard.periods) > 1:
        if table.periods[0][0] == UNDATED:
            raise InputError(
                f"{table.name} has no years, and the standard, {standard.name}, has several. Add a "
                "column 'year', or give a standard for one period."
            )
        wanted, held = (
            {year + step for year, width in each.periods for step in range(width)}
            for each in (table, standard)
        )
        if absent := wanted - held:
            warnings.warn(
                f"The standard, {standard.name}, has no rates for "
                f"{spans_label(joined((year, year) for year in absent))}, so those of its nearest "
                "years are used.",
                DataWarning,
                stacklevel=3,
            )
        nearest = {min(held, key=lambda each: abs(each - year)) for year in wanted}
        standard = standard.select(years=sorted(nearest))
    if isinstance(standard, DeathRateTable):
        return standard
    standard = standard.with_exposure("central")
    standard = standard.select(cause=cause) if cause in standard.causes else standard.all_causes()
    if table.sexes == ["total"]:
        standard = standard.pool("sex")
    if not set(table.groups) <= set(standard.groups):
        standard = standard.pool("group")
    return standard.observed()
