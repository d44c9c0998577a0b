"""Graduate or ungroup every schedule of a table."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeVar, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from lexisfit import demography
from lexisfit.demography import (
    Hazard,
    InputError,
    MortalityTable,
    PiecewiseConstant,
    PopulationTable,
    Remedy,
)
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.errors import OpenGroupWarning
from lexisfit.demography.runtime.replicates import one_thread
from lexisfit.demography.tables.cells import AGE, CELL, OLDEST_AGE, STRATUM, named, records, tidy
from lexisfit.demography.tables.display import Displayed
from lexisfit.demography.tables.labels import Cell, cell_label, choices

from ..inference.failures import where_possible
from ..rates.composition import people_of
from .composite_link import split
from .linear import piecewise_linear

Method = Literal["linear", "composite-link"]
Counted = TypeVar("Counted", MortalityTable, PopulationTable)
_TAIL_ROUNDS = 6
Finer = MortalityTable | PopulationTable | pd.DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Graduation(Displayed):
    """A force of mortality at every age, for each period, sex and group of a `table`."""

    table: MortalityTable
    method: Method
    _single: MortalityTable
    _hazards: Mapping[tuple[object, ...], Hazard]

    def hazard(
        self, *, year: int | None = None, sex: str | None = None, group: str | None = None
    ) -> Hazard:
        """One schedule's force of mortality, which can be the death rate of a PopulationModel."""
        strata = (
            self.table.select(years=year, sex=sex, group=group).cells[STRATUM].drop_duplicates()
        )
        if len(strata) > 1:
            raise InputError("There are several schedules. Choose one by its year, sex and group.")
        return self._hazards[tuple(strata.iloc[0])]

    def to_frame(self) -> pd.DataFrame:
        """By single age: the mean `rate`, the `exposure` that weights it, and life expectancy `ex`.

        Within each class, rate · exposure adds up to the deaths observed.
        """
        frames = []
        for stratum, cells in self._single.schedules():
            hazard, ages = self._hazards[tuple(stratum.values())], floats(cells["age"])
            rates, expectancies = hazard.cumulative(ages, ages + 1), np.full(len(ages), np.nan)
            if np.isinf(cells["age_width"].iloc[-1]):
                expectancies = floats([hazard.life_expectancy(age) for age in ages])
                rates[-1] = 1 / expectancies[-1]
            frames.append(cells[[*CELL, "exposure"]].assign(rate=rates, ex=expectancies))
        return tidy(pd.concat(frames))

    def __repr__(self) -> str:
        return (
            f"Graduation of {self.table.name} by the {self.method} method: {self.table.year_range}"
        )


def graduate(
    table: MortalityTable | pd.DataFrame,
    method: Method = "linear",
    *,
    population: Finer | None = None,
) -> Graduation:
    """Turn all-cause rates by age class into a force of mortality by age.

    Args:
        table: Deaths and exposure.
        method: `linear` is the continuous, piecewise-linear curve that has each class's central
            rate exactly, and bends least. `composite-link` has the rates of `ungroup`, by single
            age.
        population: Pyramids or exposures by single age, which say how the people are spread within
            a class. Without them, that is estimated by `ungroup`.
    """
    if method not in get_args(Method):
        raise InputError(f"Unknown method {method!r}. {choices(method, get_args(Method))}")
    table = demography.mortality_table(table).all_causes().with_exposure("central")
    if (table.cells["age_width"].replace(np.inf, 1) == 1).all():
        warnings.warn(
            f"{table.name} is by single ages already, and graduation keeps the rate of each class. "
            "To even out chance, use `lexisfit smooth`, or in Python smooth().",
            UserWarning,
            stacklevel=2,
        )
    return where_possible(partial(_graduate, method, population), table, "graduation")


def _graduate(method: Method, population: Finer | None, table: MortalityTable) -> Graduation:
    _require_counts(table, table.cells, floats(table.cells["exposure"]) > 0)
    cells = table.cells
    if len(endless := cells.loc[np.isinf(cells["age_width"]) & (cells["deaths"] == 0), STRATUM]):
        warnings.warn(
            f"{table.name}: there are no deaths in the open group ({named(endless, 3)}), so life "
            f"expectancy is infinite. Pool the oldest ages with {Remedy('open_age')}.",
            OpenGroupWarning,
            stacklevel=2,
        )
    single, hazards = _ungroup(population, None, table), {}
    for (stratum, cells), (_, fine) in zip(table.schedules(), single.schedules(), strict=True):
        try:
            hazards[tuple(stratum.values())] = _curve(method, cells, fine)
        except InputError as error:
            raise InputError(f"{table.name} ({cell_label(stratum)}): {error}") from None
    return Graduation(table, method, single, hazards)


def _curve(method: Method, cells: pd.DataFrame, fine: pd.DataFrame) -> Hazard:
    if method == "composite-link":
        return PiecewiseConstant(fine["age"], fine["deaths"] / fine["exposure"])
    classes = floats(cells["age"]), floats(cells["age_width"])
    rates = floats(cells["deaths"] / cells["exposure"])
    with one_thread():
        return piecewise_linear(*classes, rates, floats(fine["exposure"]))


def ungroup(
    table: Counted, *, population: Finer | None = None, up_to: int | None = None
) -> Counted:
    """Split deaths and exposure, or pyramids, into single ages. Every class keeps its totals.

    The exposure is split first, and then each cause's deaths by a smooth rate on it. A class with
    no deaths has none at any of its ages. The results are estimates, and smoother than real counts.

    Args:
        table: Counts by age class.
        population: Pyramids or exposures by single age, in proportion to which the exposure is
            split.
        up_to: Split the open group too, up to a new one at this age. By default it is left whole.
    """
    if not isinstance(table, PopulationTable):
        table = demography.mortality_table(table).with_exposure("central")
    split: Callable[[Counted], Counted] = partial(_ungroup, population, up_to)
    return where_possible(split, table, "table by single ages")


def _ungroup(population: Finer | None, up_to: int | None, table: Counted) -> Counted:
    base = "exposure" if isinstance(table, MortalityTable) else "population"
    finer, frames = _densities(population), []
    with one_thread():
        for stratum, cells in table.schedules():
            _require_counts(table, cells, np.ones(len(cells), dtype=bool))
            frames += _single_ages(stratum, cells, base, finer(stratum), up_to)
    reason = "Classes are split into single ages by a penalised composite link model."
    reason += " Within the open group, that is an extrapolation." if up_to is not None else ""
    return table.changed(pd.concat(frames), "converted", len(table.cells), reason)


def _single_ages(
    stratum: Cell,
    cells: pd.DataFrame,
    base: str,
    people: Callable[[Array], Array] | None,
    up_to: int | None,
) -> list[pd.DataFrame]:
    last, width = cells[AGE].iloc[-1]
    if up_to is not None and not (np.isinf(width) and last <= up_to <= OLDEST_AGE):
        raise InputError(
            f"{Remedy('up_to', up_to)} needs an open group that starts no later, and at most "
            f"{OLDEST_AGE}. Raise it, or leave it out."
        )
    is_whole = np.isinf(cells["age_width"]) & (up_to is None)
    frames, cells = [cells[is_whole]] if is_whole.any() else [], cells[~is_whole]
    if cells.empty:
        return frames
    each_class = cells.drop_duplicates("age")
    ages = np.arange(
        cells["age"].iloc[0], int(cells[AGE].iloc[-1].sum() if up_to is None else up_to + 1)
    )
    classes = np.searchsorted(each_class["age"], ages, side="right") - 1
    totals, has_infants = floats(each_class[base]), ages[0] == 0 and (classes == 0).sum() == 1
    sizes = split(totals, classes, np.ones(len(ages)), False) if totals.any() else totals[classes]
    if up_to is not None and base == "exposure" and totals[-1] > 0:
        deaths = floats(cells.groupby("age")["deaths"].sum())
        sizes = _thinned_out(sizes, deaths, classes, bool(has_infants))
    if people is not None:
        given = people(ages + 0.5)
        sums = np.bincount(classes, given)[classes]
        is_known = np.bincount(classes, given == 0)[classes] == 0
        sizes = np.where(is_known, totals[classes] * given / np.maximum(sums, 1e-300), sizes)
    widths = np.where(ages == up_to, np.inf, 1)
    single = pd.DataFrame(dict(stratum) | {"age": ages, "age_width": widths, base: sizes})
    if base == "population":
        return [single, *frames]
    for cause, own in cells.groupby("cause"):
        deaths = split(floats(own["deaths"]), classes, sizes, bool(has_infants))
        frames.append(single.assign(cause=cause, deaths=deaths))
    return frames


def _thinned_out(
    sizes: Array, deaths: Array, classes: NDArray[np.intp], has_infants: bool
) -> Array:
    """Make the exposure of the open group fall with age as its own death rates dictate."""
    sizes, is_open = sizes.copy(), classes == classes[-1]
    for _ in range(_TAIL_ROUNDS):
        rates = (split(deaths, classes, sizes, has_infants) / np.maximum(sizes, 1e-300))[is_open]
        alive = np.exp(np.maximum(rates / 2 - np.cumsum(rates), -200))
        sizes[is_open] = sizes[is_open].sum() * alive / alive.sum()
    return sizes


def _require_counts(
    table: MortalityTable | PopulationTable, cells: pd.DataFrame, is_usable: ArrayLike
) -> None:
    lacking = cells[table.values].isna().any(axis=1) | ~np.asarray(is_usable, dtype=bool)
    for cell in records(cells[lacking].sort_values("age", kind="stable").head(1)):
        problem, age = f"there is no exposure ({cell_label(cell)})", cell["age"]
        remedy = f"Pool ages with {Remedy('age_width')}" + (
            f", or the oldest with {Remedy('open_age', 5 * ((age - 1) // 5))}" if age > 70 else ""
        )
        if any(np.isnan(cell[name]) for name in table.values):
            problem = f"a count is missing ({cell_label(cell)})"
            remedy = f"Select other {Remedy('years')}" + (
                f", or stop short with {Remedy('ages', (0, age - 1))}" if age > 1 else ""
            )
        raise InputError(f"{table.name}: {problem}. {remedy}.")


def _densities(population: Finer | None) -> Callable[[Cell], Callable[[Array], Array] | None]:
    """For each schedule, the people by single age in a finer table; 0 in its open group."""
    if population is None:
        return lambda _: None
    cells = people_of(population)[0]

    def density(stratum: Cell) -> Callable[[Array], Array]:
        # A pyramid at the end of the period counts too.
        years = cells["year"].between(
            stratum["year"],
            stratum["year"] + stratum["year_width"] - 1 + isinstance(population, PopulationTable),
        )
        own = cells[years & np.isfinite(cells["age_width"])]
        for name in ("sex", "group"):
            own = own[own[name] == stratum[name]] if stratum[name] in set(own[name]) else own
        if own.empty or (own["age_width"] != 1).any():
            raise InputError(
                f"The population has no single ages for {cell_label(stratum)}. Add them, select "
                f"other {Remedy('years')}, or leave out {Remedy('population')}."
            )
        sizes = np.bincount(own["age"], own["population"], OLDEST_AGE + 20)
        return lambda ages: floats(sizes[ages.astype(int)])

    return density
