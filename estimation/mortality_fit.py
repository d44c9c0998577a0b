"""A fitted model of death rates: residuals, predictions and life tables."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from lexisfit import demography
from lexisfit.demography import DataWarning, Gompertz, Hazard, InputError, PiecewiseConstant
from lexisfit.demography.hazards import Array, floats
from lexisfit.demography.labels import population_label
from lexisfit.demography.life_tables import expectancy_jacobian, schedule
from lexisfit.demography.tables import tidy

from .counts import Counts, Link, inverse_link
from .fit import Fit
from .intervals import normal_quantile, positive_interval

TITLES = {"gompertz": "Gompertz law", "cbd": "Cairns-Blake-Dowd model"}
_OLDEST_AGE = 110
_SIGNIFICANCE = 0.01


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MortalityFit(Fit):
    """A fit in which the log or logit of mortality is a straight line in age, for each period.

    Attributes:
        link: `log` for Poisson deaths on central exposure, `logit` for binomial on initial.
        sex: The sex of the people fitted.
        group: Their group.
    """

    link: Link
    sex: str
    group: str
    _origin: float
    """The true age at which each line takes the value of its intercept."""
    _cells: pd.DataFrame

    @property
    def deviance(self) -> float:
        """Twice the log-likelihood of a perfect fit, less twice that of this one."""
        return float(self._counts.deviances(self._predictor).sum())

    @property
    def degrees_of_freedom(self) -> int:
        """Cells less parameters."""
        return self.n_observations - self.n_parameters

    @property
    def dispersion(self) -> float:
        """Pearson's χ² per degree of freedom, which is near 1 if only chance scatters deaths."""
        if self.degrees_of_freedom < 1:
            return math.nan
        counts, predictor = self._counts, self._predictor
        variance = np.maximum(counts.variance(predictor), np.finfo(float).tiny)
        squares = (counts.deaths - counts.expected(predictor)) ** 2 / variance
        return float(squares.sum() / self.degrees_of_freedom)

    @property
    def overdispersed(self) -> bool:
        """Whether Pearson's χ² is too large for the model, at the 1% level."""
        freedom = self.degrees_of_freedom
        return bool(chdtrc(freedom, self.dispersion * freedom) < _SIGNIFICANCE)

    @property
    def residuals(self) -> pd.DataFrame:
        """The cells fitted, with their `expected` deaths and deviance `residual`."""
        counts, predictor = self._counts, self._predictor
        expected = counts.expected(predictor)
        residual = np.sign(counts.deaths - expected) * np.sqrt(counts.deviances(predictor))
        return tidy(self._cells.assign(expected=expected, residual=residual))

    def predict(
        self, ages: ArrayLike, *, year: int | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Evaluate the formula at these ages: `estimate`, and pointwise `lower` and `upper`.

        `year` is needed if the fit covers several.
        """
        ages = np.atleast_1d(floats(ages))
        pair = self._pair(year)
        # Gompertz is in true age; the other formulas are in completed years.
        design = self._design(ages if self.model == "gompertz" else ages + 0.5)
        predictor = design @ self._estimates[pair]
        variance = np.einsum("ij,jk,ik->i", design, self._covariance[pair, pair], design)
        margin = normal_quantile(level) * np.sqrt(variance)
        limits = {"estimate": predictor, "lower": predictor - margin, "upper": predictor + margin}
        columns = {name: inverse_link(values, self.link) for name, values in limits.items()}
        return pd.DataFrame({"age": ages, **columns})

    def hazard(
        self, *, year: int | None = None, parameters: "pd.Series[float] | None" = None
    ) -> Hazard:
        """The fitted force of mortality, or that of one row of `draw()` given as `parameters`."""
        line = self._line(year, parameters)
        if self.link == "log":
            return Gompertz(math.exp(line[0] - line[1] * self._origin), float(line[1]))
        ages = np.arange(_OLDEST_AGE + 1.0)
        return PiecewiseConstant(ages, np.logaddexp(0, self._design(ages + 0.5) @ line))

    def life_table(
        self,
        *,
        year: int | None = None,
        open_age: int = _OLDEST_AGE,
        parameters: "pd.Series[float] | None" = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The period life table of the fitted rates, from the first age fitted.

        The formula is extrapolated up to `open_age`, and its rate there holds for ever. The limits
        `ex_lower` and `ex_upper` come from the parameters' covariance, by the delta method. The
        table for one row of `draw()`, given as `parameters`, has none.
        """
        ages = np.arange(self._cells["age"].min(), open_age + 1.0)
        if ages.size == 0:
            raise InputError(f"The open age {open_age} is below the ages fitted. Raise it.")
        line, design = self._line(year, parameters), self._design(ages + 0.5)
        if line[1] <= 0:
            warnings.warn(
                f"The fitted rates fall with age, so life expectancy depends on the open age, "
                f"{open_age}, and means little. Fit adult ages.",
                DataWarning,
                stacklevel=2,
            )
        rates = inverse_link(design @ line, self.link)
        derivative = rates
        if self.link == "logit":  # m = q / (1 − q/2), the inverse of the conversion of exposure.
            rates, derivative = rates / (1 - rates / 2), rates * (1 - rates) / (1 - rates / 2) ** 2
        table = demography.life_table(ages, mx=rates, sex=self.sex)
        if parameters is not None:
            return table
        columns = schedule(ages, rates, "midpoint", self.sex).columns()
        gradient = expectancy_jacobian(columns) @ (design * derivative[:, None])
        pair = self._pair(year)
        errors = np.sqrt(np.einsum("ij,jk,ik->i", gradient, self._covariance[pair, pair], gradient))
        table["ex_lower"], table["ex_upper"] = positive_interval(columns["ex"], errors, level)
        return table

    def to_dict(self) -> dict[str, Any]:
        """Give the results as plain values."""
        return super().to_dict() | {"link": self.link, "overdispersed": self.overdispersed}

    @property
    def _data(self) -> tuple[object, ...]:
        return self.link, self._counts.deaths.tobytes(), self._counts.exposure.tobytes()

    @property
    def _counts(self) -> Counts:
        return Counts(floats(self._cells["deaths"]), floats(self._cells["exposure"]), self.link)

    @property
    def _predictor(self) -> Array:
        cells = self._cells
        lines = self._estimates.reshape(-1, 2)[np.unique(cells["year"], return_inverse=True)[1]]
        return floats((self._design(middle_ages(cells)) * lines).sum(axis=1))

    def _design(self, true_ages: Array) -> Array:
        return np.column_stack([np.ones_like(true_ages), true_ages - self._origin])

    def _pair(self, year: int | None) -> slice:
        """Where the intercept and slope for `year` stand among the parameters."""
        starts, widths = np.unique(self._cells[["year", "year_width"]], axis=0).T
        if year is None and len(starts) == 1:
            return slice(0, 2)
        found = np.flatnonzero(year is not None and (starts <= year) & (year < starts + widths))
        if len(found) == 0:
            raise InputError(
                f"Give a year that was fitted, from {starts[0]} to {starts[-1] + widths[-1] - 1}"
                + ("." if year is None else f"; {year} was not.")
            )
        return slice(2 * found[0], 2 * found[0] + 2)

    def _line(self, year: int | None, parameters: "pd.Series[float] | None") -> Array:
        pair = self._pair(year)
        line = self._estimates[pair]
        if parameters is not None:
            line = self._values_in(parameters, pair)
            line[0] = math.log(line[0]) if self._scales[pair.start] == "log" else line[0]
        if not np.isfinite(line).all():
            raise InputError("The fit did not converge, so it has no rates. See its notes.")
        return line

    def _statistics(self) -> dict[str, float]:
        return {
            "deviance": self.deviance,
            "degrees_of_freedom": self.degrees_of_freedom,
            "dispersion": self.dispersion,
        }

    def _title(self) -> str:
        return f"{TITLES[self.model]} for {population_label(self.group, self.sex)}"


def middle_ages(cells: pd.DataFrame) -> Array:
    """The true age at the middle of each cell's class."""
    return floats(cells["age"] + cells["age_width"] / 2)
