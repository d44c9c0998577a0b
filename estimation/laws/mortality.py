"""Fit a law of mortality to deaths and exposure."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field, replace

import numpy as np
import pandas as pd

from lexisfit.demography import ConvergenceWarning, Hazard, InputError, Remedy
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.tables.labels import counted

from ..inference.cells import middle_ages, pooled_years, usable_cells
from ..inference.counts import Counts, fit_line
from ..inference.fixed import checked_fixed, fixed_notes
from ..inference.mortality_fit import MortalityFit, Tail
from ..inference.published import Observed, as_counts, has_counts
from .families import LAWS, Family, family_of
from .search import Curve, Search


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LawFit(MortalityFit):
    """A law of mortality, in true age. `predict` gives its force of mortality."""

    _family: Family
    _fixed: Mapping[str, float] = field(default_factory=dict)

    @property
    def n_parameters(self) -> int:
        """The number of parameters that are not fixed."""
        return len(self._estimates) - len(self._fixed)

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
        curve = maximise_law(self._family, cells, [start] if deaths.any() else [], self._fixed)
        return curve.point if curve.converged else None

    def _working_draws(self, n: int, seed: int | np.random.Generator | None) -> Array:
        draws = super()._working_draws(n, seed)
        return np.where(np.isnan(draws), self._estimates, draws)

    def _check_year(self, year: int | None) -> None:
        first, width = self._cells[["year", "year_width"]].iloc[0]
        if year is not None and not first <= year < first + width:
            raise InputError(f"Give a year that was fitted, or none; {year} was not.")


def fit_law(
    table: Observed,
    law: str | Hazard = "gompertz",
    *,
    fixed: Mapping[str, float] | None = None,
    quasi: bool = False,
) -> LawFit:
    """Fit a law of mortality by Poisson likelihood, from starting values of its own.

    The deaths of a class have the mean exposure · μ(middle of the class). The laws with an infant
    term use the mean of μ over the class instead. The open age group is left out. Several years,
    sexes, groups or causes are added together first, and the fit's notes say so.

    Args:
        table: Deaths and exposure; or published q, m or l, which give no standard errors.
        law: `gompertz`, `makeham`, `weibull`, `kannisto`, `gamma-gompertz`, `siler` or
            `heligman-pollard`. Or a dataclass that extends Hazard, whose fields are the start.
        fixed: Values at which to hold parameters, such as {"slope": 0.1}.
        quasi: Widen the standard errors for any overdispersion, by quasi-likelihood.

    Examples:
        >>> from lexisfit import datasets, estimation
        >>> women = datasets.load_denmark().mortality.select(sex="female", years=2012)
        >>> fit = estimation.fit_law(women.select(ages=(50, 89)), "gompertz")
        >>> round(fit.hazard().slope, 3)
        0.105
    """
    family = family_of(law, LAWS)
    fixed = checked_fixed(fixed, family.names)
    _check_range(family, fixed)
    table = as_counts(table, "constant")
    table, cells, notes = usable_cells(table, "log", for_adults=not family.from_birth)
    cells = pooled_years(table, cells, notes)
    if len(cells) < (needed := max(len(family.names) - len(fixed), 1)):
        raise InputError(
            f"{table.name}: the {family.title} needs {needed} age classes with "
            f"exposure, and has {counted(len(cells), 'class')}. Widen {Remedy('ages')}, or choose "
            f"other {Remedy('years')}."
        )
    if family.from_birth and cells["age"].min() > 0:
        raise InputError(
            f"{table.name}: the {family.title} has a term for infants, and the ages start at "
            f"{cells['age'].min()}. Fit from age 0, or choose a law for adults, such as makeham."
        )
    curve = maximise_law(family, cells, fixed=fixed)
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
        _fixed=fixed,
        has_counts=has_counts(table),
    )._completed(notes + fixed_notes(fixed) + curve.notes, quasi=quasi)
    if family.name == "gompertz" and curve.point[1] < 0:
        remark = (
            "The slope is negative: survival levels off above zero, and the mean lifetime under "
            "this law is infinite."
        )
        fit = replace(fit, notes=(*fit.notes, remark))
    return fit


def _check_range(family: Family, fixed: Mapping[str, float]) -> None:
    for name, value in fixed.items():
        low, high = family.limits.get(name, (-math.inf, math.inf))
        is_zero = value == 0 and name in getattr(family.kind, "may_vanish", ())
        if not low <= value <= high or (
            name in family.kind.positive and value <= 0 and not is_zero
        ):
            allowed = f"from {low:g} to {high:g}" if name in family.limits else "above 0"
            raise InputError(f"{name} cannot be fixed at {value:g}. Give a value {allowed}.")


def _search(
    family: Family, cells: pd.DataFrame, fixed: Mapping[str, float] | None = None
) -> Search:
    counts = Counts(floats(cells["deaths"]), floats(cells["exposure"]), "log")
    ages, widths = floats(cells["age"]), floats(cells["age_width"])
    return Search(family, ages, widths, lambda rates: counts.residuals(np.log(rates)), fixed or {})


def maximise_law(
    family: Family,
    cells: pd.DataFrame,
    starts: Sequence[Sequence[float]] | None = None,
    fixed: Mapping[str, float] | None = None,
) -> Curve:
    """Maximise the Poisson likelihood of some cells, by default from the family's own starts."""
    search, exposure = _search(family, cells, fixed), floats(cells["exposure"])
    if family.name == "gompertz" and not fixed:
        # It is a straight line, which has an exact solver.
        counts = Counts(floats(cells["deaths"]), exposure, "log")
        line, covariance = fit_line(counts, middle_ages(cells))
        if np.isfinite(line).all():
            return Curve(line, covariance, True)
        starts = []
    elif starts is None:
        starts = family.starts(cells)
        if fixed and not starts and cells["deaths"].any():
            # Deaths too few for a line may still do for the parameters that are left.
            starts = family.starts(cells.assign(deaths=cells["deaths"] + 0.1))
    return search.curve(search.best(starts), lambda rates: exposure * rates)
