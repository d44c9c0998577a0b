"""Fit a curve to fertility by the mother's age."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from lexisfit import demography
from lexisfit.demography import ConvergenceWarning, FertilityTable, Hazard, InputError, Remedy
from lexisfit.demography.arrays import floats
from lexisfit.demography.tables.cells import tidy

from ..inference.cells import OVERDISPERSION
from ..inference.counts import Counts
from ..inference.fit import Fit
from .families import FERTILITY_CURVES, Family, family_of
from .search import Curve, Search


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FertilityFit(Fit):
    """A curve of births per woman-year, in the mother's true age."""

    _family: Family
    _cells: pd.DataFrame

    def hazard(self, *, parameters: "pd.Series[float] | None" = None) -> Hazard:
        """The fitted curve, or that of one row of `draw()`. It can be a model's birth rate."""
        point = self._point(parameters)[: len(self._family.names)]
        if np.isnan(point).any():
            raise InputError("The fit did not converge, so it has no rates. See its notes.")
        return self._family.hazard(point)

    @property
    def rates(self) -> pd.DataFrame:
        """The classes fitted, with their observed `rate` and the `fitted` one."""
        ages, widths = floats(self._cells["age"]), floats(self._cells["age_width"])
        return tidy(
            self._cells.assign(fitted=self._family.class_rates(self.hazard(), ages, widths))
        )

    @property
    def _data(self) -> tuple[object, ...]:
        return "fertility", floats(self._cells[["births", "rate"]]).tobytes()

    @property
    def description(self) -> str:
        """What was fitted, in a line."""
        return self._family.title


def fit_fertility(
    table: FertilityTable | pd.DataFrame, curve: str | Hazard = "hadwiger", *, quasi: bool = False
) -> FertilityFit:
    """Fit the `gaussian` or the `hadwiger` curve to one schedule of fertility.

    A class has the mean rate of the curve over its ages. Births are Poisson, if the table has them.
    Rates alone are fitted by least squares, and their scatter is the parameter `noise`. With
    `quasi`, the standard errors from births are widened for any overdispersion.
    """
    family, table = family_of(curve, FERTILITY_CURVES), demography.fertility_table(table)
    if len(table.periods) > 1 or len(table.groups) > 1:
        raise InputError(
            f"{table.name}: a curve is fitted to one period and group, and the table covers "
            f"{table.year_range}. Select one with {Remedy('years')}, and with {Remedy('group')} if "
            "it has several."
        )
    cells = table.cells[table.cells["rate"].notna() & (table.cells["exposure"] != 0)]
    if (cells["rate"] > 0).sum() <= len(family.names):
        raise InputError(
            f"{table.name}: the {family.title} needs births in {len(family.names) + 1} age classes "
            f"or more. Give finer classes, or widen {Remedy('ages')}."
        )
    has_counts = bool(cells[["births", "exposure"]].notna().all(axis=None))
    found, loglik = _fit_births(family, cells, quasi) if has_counts else _fit_rates(family, cells)
    if not found.converged:
        warnings.warn(found.notes[0], ConvergenceWarning, stacklevel=2)
    method = "Births are taken as Poisson." if has_counts else "Rates are fitted by least squares."
    return FertilityFit(
        model=family.name,
        formula=family.formula,
        loglik=loglik,
        n_observations=len(cells),
        converged=found.converged,
        notes=(method, *found.notes),
        _names=family.names + ("noise",) * (not has_counts),
        _scales=family.scales + ("log",) * (not has_counts),
        _estimates=found.point,
        _covariance=found.covariance,
        _family=family,
        _cells=cells,
    )


def _fit_births(family: Family, cells: pd.DataFrame, quasi: bool) -> tuple[Curve, float]:
    counts = Counts(floats(cells["births"]), floats(cells["exposure"]), "log")
    classes = floats(cells["age"]), floats(cells["age_width"])
    search = Search(family, *classes, lambda rates: counts.residuals(np.log(rates)))
    curve = search.curve(search.best(family.starts(cells)), lambda rates: counts.exposure * rates)
    if not curve.converged:
        return curve, math.nan
    predictor = np.log(search.rates(curve.point))
    dispersion = counts.dispersion(predictor, len(cells) - len(family.names))
    widening = f"{math.sqrt(dispersion.scale):.2f} times"
    if quasi:
        curve.covariance = curve.covariance * dispersion.scale
        curve.notes.append(f"By quasi-likelihood, the standard errors are widened {widening}.")
    elif dispersion.is_excessive:
        curve.notes.append(
            f"{OVERDISPERSION}: births scatter around the curve more than chance explains. To "
            f"allow for it, give {Remedy('quasi', True)}, which widens the errors {widening}."
        )
    return curve, counts.loglik(predictor)


def _fit_rates(family: Family, cells: pd.DataFrame) -> tuple[Curve, float]:
    observed, size = floats(cells["rate"]), len(cells)
    classes = floats(cells["age"]), floats(cells["age_width"])
    search = Search(family, *classes, lambda rates: 1000 * (observed - rates))
    point = search.best(family.starts(cells))
    squares = (
        math.nan if point is None else max(((observed - search.rates(point)) ** 2).sum(), 1e-24)
    )
    unbiased = squares / (size - len(family.names))
    curve = search.curve(point, lambda rates: rates**2 / unbiased)
    curve.point = np.append(curve.point, math.log(squares / size) / 2)
    curve.covariance = floats(block_diag(curve.covariance, [[1 / (2 * size)]]))
    return curve, -size / 2 * (math.log(2 * math.pi * squares / size) + 1)
