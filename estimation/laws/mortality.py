"""Fit a law of mortality to deaths and exposure."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np
import pandas as pd

from lexisfit import demography
from lexisfit.demography import ConvergenceWarning, Hazard, InputError, MortalityTable, Remedy
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.tables.labels import counted

from ..inference.cells import middle_ages, pooled_years, usable_cells
from ..inference.counts import Counts, fit_line
from ..inference.mortality_fit import MortalityFit, Tail
from .families import LAWS, Family, family_of
from .search import Curve, Search


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LawFit(MortalityFit):
    """A law of mortality, in true age. `predict` gives its force of mortality."""

    _family: Family

    def hazard(
        self, *, year: int | None = None, parameters: "pd.Series[float] | None" = None
    ) -> Hazard:
        """The fitted law, at every age."""
        self._check_year(year)
        return self._family.hazard(self._checked(self._point(parameters)))

    @property
    def _predictor(self) -> Array:
        if not self.converged:
            return np.full(len(self._cells), np.nan)
        return np.log(_search(self._family, self._cells).rates(self._estimates))

    def _formula(self, points: Array, ages: Array, year: int | None) -> Array:
        self._check_year(year)
        with np.errstate(divide="ignore"):
            return np.log([self._family.hazard(each).rate(ages) for each in self._checked(points)])

    def _rates(self, points: Array, year: int | None, open_age: int, tail: Tail) -> Array:
        self._check_year(year)
        if tail != "linear":
            raise InputError("A law is extrapolated by its own formula. Leave out the tail rule.")
        ages = np.arange(self._cells["age"].min(), open_age + 1.0)
        hazards = map(self._family.hazard, self._checked(points))
        return floats([self._family.class_rates(each, ages, np.ones(1)) for each in hazards])

    def _refit(self, deaths: Array) -> Array | None:
        cells = self._cells.assign(deaths=deaths)
        start = astuple(self.hazard())  # type: ignore[call-overload]
        curve = maximise_law(self._family, cells, [start] if deaths.any() else [])
        return curve.point if curve.converged else None

    def _working_draws(self, n: int, seed: int | np.random.Generator | None) -> Array:
        draws = super()._working_draws(n, seed)
        return np.where(np.isnan(draws), self._estimates, draws)

    def _check_year(self, year: int | None) -> None:
        first, width = self._cells[["year", "year_width"]].iloc[0]
        if year is not None and not first <= year < first + width:
            raise InputError(f"Give a year that was fitted, or none; {year} was not.")


def fit_law(table: MortalityTable | pd.DataFrame, law: str | Hazard = "gompertz") -> LawFit:
    """Fit a law of mortality by Poisson likelihood, from starting values of its own.

    The deaths of a class have the mean exposure · μ(middle of the class). The laws with an infant
    term use the mean of μ over the class instead. The open age group is left out. Several years,
    sexes, groups or causes are added together first, and the fit's notes say so.

    Args:
        table: Deaths and exposure.
        law: `gompertz`, `makeham`, `weibull`, `kannisto`, `gamma-gompertz`, `siler` or
            `heligman-pollard`. Or a dataclass that extends Hazard, whose fields are the start.
    """
    family = family_of(law, LAWS)
    table = demography.mortality_table(table)
    table, cells, notes = usable_cells(table, "log", for_adults=not family.from_birth)
    cells = pooled_years(table, cells, notes)
    if len(cells) < len(family.names):
        raise InputError(
            f"{table.name}: the {family.title} needs {len(family.names)} age classes with "
            f"exposure, and has {counted(len(cells), 'class')}. Widen {Remedy('ages')}, or choose "
            f"other {Remedy('years')}."
        )
    if family.from_birth and cells["age"].min() > 0:
        raise InputError(
            f"{table.name}: the {family.title} has a term for infants, and the ages start at "
            f"{cells['age'].min()}. Fit from age 0, or choose a law for adults, such as makeham."
        )
    curve = maximise_law(family, cells)
    if not curve.converged:
        warnings.warn(curve.notes[0], ConvergenceWarning, stacklevel=2)
    fit = LawFit(
        model=family.name,
        title=family.title,
        formula=family.formula,
        link="log",
        sex=table.sexes[0],
        group=table.groups[0],
        loglik=math.nan,
        n_observations=len(cells),
        converged=curve.converged,
        _names=family.names,
        _scales=family.scales,
        _estimates=curve.point,
        _covariance=curve.covariance,
        _cells=cells,
        _family=family,
    )._completed(notes + curve.notes)
    if family.name == "gompertz" and curve.point[1] < 0:
        remark = (
            "The slope is negative: survival levels off above zero, and the mean lifetime under "
            "this law is infinite."
        )
        fit = replace(fit, notes=(*fit.notes, remark))
    return fit


def _search(family: Family, cells: pd.DataFrame) -> Search:
    counts = Counts(floats(cells["deaths"]), floats(cells["exposure"]), "log")
    ages, widths = floats(cells["age"]), floats(cells["age_width"])
    return Search(family, ages, widths, lambda rates: counts.residuals(np.log(rates)))


def maximise_law(
    family: Family, cells: pd.DataFrame, starts: Sequence[Sequence[float]] | None = None
) -> Curve:
    """Maximise the Poisson likelihood of some cells, by default from the family's own starts."""
    search, exposure = _search(family, cells), floats(cells["exposure"])
    if family.name == "gompertz":
        # It is a straight line, which has an exact solver.
        counts = Counts(floats(cells["deaths"]), exposure, "log")
        line, covariance = fit_line(counts, middle_ages(cells))
        if np.isfinite(line).all():
            return Curve(line, covariance, True)
        starts = []
    point = search.best(family.starts(cells) if starts is None else starts)
    return search.curve(point, lambda rates: exposure * rates)
