"""What fitted laws and models of death rates share: residuals, predictions and life tables."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from lexisfit.demography import DataWarning, Hazard, InputError
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.life_tables.period import expectancy_jacobian, schedule
from lexisfit.demography.tables.cells import tidy
from lexisfit.demography.tables.labels import population_label

from .cells import OVERDISPERSION
from .counts import Counts, Link, inverse_link
from .fit import Fit
from .intervals import normal_quantile, positive_interval

Tail = Literal["linear", "kannisto", "constant"]
OPEN_AGE = 110
_SIGNIFICANCE = 0.01


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MortalityFit(Fit, ABC):
    """A law or a model, fitted to deaths and exposure.

    Its methods take a `year` if the fit covers several, and can use one row of `draw()` or of a
    bootstrap, given as `parameters`, in place of the estimates.

    Attributes:
        title: The model's name in words.
        link: `log` for Poisson deaths on central exposure, `logit` for binomial on initial.
        sex: The sex of the people fitted.
        group: Their group.
    """

    title: str
    link: Link
    sex: str
    group: str
    _cells: pd.DataFrame

    @property
    def cells(self) -> pd.DataFrame:
        """The periods and age classes fitted, with their deaths and the link's type of exposure."""
        return self._cells.copy()

    @property
    def deviance(self) -> float:
        """Twice the log-likelihood of a perfect fit, less twice that of this one."""
        return float(self._counts.weighted.deviances(self._predictor).sum())

    @property
    def degrees_of_freedom(self) -> int:
        """Cells less parameters."""
        return self.n_observations - self.n_parameters

    @cached_property
    def dispersion(self) -> float:
        """Pearson's χ² per degree of freedom, which is near 1 if only chance scatters deaths."""
        if self.degrees_of_freedom < 1:
            return math.nan
        return float(self._counts.weighted.pearson(self._predictor)) / self.degrees_of_freedom

    @property
    def overdispersed(self) -> bool:
        """Whether Pearson's χ² is too large for the model, at the 1% level."""
        freedom = self.degrees_of_freedom
        return bool(chdtrc(freedom, self.dispersion * freedom) < _SIGNIFICANCE)

    @property
    def residuals(self) -> pd.DataFrame:
        """The cells fitted, with their `expected` deaths and deviance `residual`."""
        counts, predictor = self._counts, self._predictor
        residual = counts.weighted.residuals(predictor)
        return tidy(self._cells.assign(expected=counts.expected(predictor), residual=residual))

    def predict(
        self, ages: ArrayLike, *, year: int | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Evaluate the formula at these ages: `estimate`, and pointwise `lower` and `upper`."""
        ages = np.atleast_1d(floats(ages))
        predictor = self._formula(self._estimates[None], ages, year)[0]
        errors = self._std_errors(lambda points: self._formula(points, ages, year))
        margin = normal_quantile(level) * errors
        limits = {"estimate": predictor, "lower": predictor - margin, "upper": predictor + margin}
        columns = {name: inverse_link(values, self.link) for name, values in limits.items()}
        return pd.DataFrame({"age": ages, **columns})

    @abstractmethod
    def hazard(
        self, *, year: int | None = None, parameters: "pd.Series[float] | None" = None
    ) -> Hazard:
        """The fitted force of mortality."""

    def life_table(
        self,
        *,
        year: int | None = None,
        open_age: int = OPEN_AGE,
        tail: Tail = "linear",
        parameters: "pd.Series[float] | None" = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The period life table of the fitted rates, by single ages from the first one fitted.

        Rates are extrapolated up to `open_age`, whose rate holds for ever: a law by its own
        formula, and a model by the `tail` rule that `forecast` describes. The limits `ex_lower` and
        `ex_upper` come by the delta method. The table for given `parameters` has none.
        """
        ages = np.arange(self._cells["age"].min(), open_age + 1.0)
        if ages.size == 0:
            raise InputError(f"The open age {open_age} is below the ages fitted. Raise it.")
        rates = self._checked(self._rates(self._point(parameters)[None], year, open_age, tail)[0])
        if tail != "constant" and rates[-1] * max(6, 100 - open_age) < 1:
            warnings.warn(
                f"The extrapolated rate at age {open_age} is {rates[-1]:.2g}, which is too low for "
                "humans, so life expectancy means little. Fit older ages.",
                DataWarning,
                stacklevel=2,
            )
        # Rates of 2 or more are expected of an extrapolation, so they call for no warning.
        result = schedule(ages, rates, "midpoint", self.sex)
        table = pd.DataFrame(columns := result.columns()).assign(constant_hazard=result.steep)
        if parameters is None:
            jacobian = expectancy_jacobian(columns).T
            errors = self._std_errors(
                lambda each: self._rates(each, year, open_age, tail) @ jacobian
            )
            table["ex_lower"], table["ex_upper"] = positive_interval(columns["ex"], errors, level)
        return table

    def to_dict(self) -> dict[str, Any]:
        """Give the results as plain values."""
        return super().to_dict() | {"link": self.link, "overdispersed": self.overdispersed}

    @property
    @abstractmethod
    def _predictor(self) -> Array:
        """The log or logit of mortality in each cell."""

    @abstractmethod
    def _formula(self, points: Array, ages: Array, year: int | None) -> Array:
        """The log or logit of mortality, with a row for each set of working parameters."""

    @abstractmethod
    def _rates(self, points: Array, year: int | None, open_age: int, tail: Tail) -> Array:
        """Central rates by single age from the first one fitted, with a row for each set."""

    @abstractmethod
    def _refit(self, deaths: Array) -> Array | None:
        """The working parameters for other deaths in the same cells; None without a maximum."""

    def _completed(self, notes: list[str]) -> Self:
        """Add the log-likelihood and the notes, with one on any overdispersion."""
        if self.converged and self.overdispersed:
            notes.append(
                f"{OVERDISPERSION}: deaths scatter around the fit with {self.dispersion:.1f} times "
                "the variance of chance alone. To allow for it, multiply the standard errors by "
                f"{math.sqrt(self.dispersion):.2f}."
            )
        return replace(self, loglik=self._counts.loglik(self._predictor), notes=tuple(notes))

    def _checked(self, values: Array) -> Array:
        if np.isnan(values).any() or np.isnan(self._covariance).all():
            raise InputError("The fit did not converge, so it has no rates. See its notes.")
        return values

    def _std_errors(self, function: Callable[[Array], Array]) -> Array:
        """The delta method, by central differences. Parameters with no error are held fixed."""
        free = np.flatnonzero(np.diag(self._covariance) > 0)
        if free.size == 0:
            return np.full(function(self._estimates[None]).shape[1], np.nan)
        sizes = 1e-4 * np.sqrt(np.diag(self._covariance)[free])
        steps = np.eye(len(self._estimates))[free] * sizes[:, None]
        changes = function(self._estimates + steps) - function(self._estimates - steps)
        gradient = changes / (2 * sizes[:, None])
        variance = (gradient * (self._covariance[np.ix_(free, free)] @ gradient)).sum(axis=0)
        return floats(np.sqrt(np.maximum(variance, 0)))

    @property
    def _data(self) -> tuple[object, ...]:
        counts = self._counts.weighted
        return self.link, counts.deaths.tobytes(), counts.exposure.tobytes()

    @cached_property
    def _counts(self) -> Counts:
        cells = self._cells
        weights = floats(cells["weight"]) if "weight" in cells else 1.0
        return Counts(floats(cells["deaths"]), floats(cells["exposure"]), self.link, weights)

    def _statistics(self) -> dict[str, float]:
        return {
            "deviance": self.deviance,
            "degrees_of_freedom": self.degrees_of_freedom,
            "dispersion": self.dispersion,
        }

    @property
    def description(self) -> str:
        """What was fitted, in a line."""
        return f"{self.title} for {population_label(self.group, self.sex)}"
