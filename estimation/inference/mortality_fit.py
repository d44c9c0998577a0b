"""What fitted laws and models of death rates share: residuals, predictions and life tables."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lexisfit.demography import DataWarning, Hazard, InputError, Remedy
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.life_tables.period import expectancy_jacobian, schedule
from lexisfit.demography.tables.cells import tidy
from lexisfit.demography.tables.labels import choices, population_label

from .cells import OVERDISPERSION
from .counts import Counts, Dispersion, Link, inverse_link
from .fit import Fit
from .goodness import graduation_tests
from .intervals import normal_quantile, positive_interval

Tail = Literal["linear", "kannisto", "constant"]
OPEN_AGE = 110


def period_of(starts: ArrayLike, widths: ArrayLike, year: int | None) -> int:
    """Give the position of the fitted period that holds a year."""
    starts, ends = floats(starts), floats(starts) + floats(widths)
    if year is None and len(starts) == 1:
        return 0
    for found in np.flatnonzero(year is not None and (starts <= year) & (year < ends)):
        return int(found)
    raise InputError(
        f"Give a year that was fitted, from {starts[0]:g} to {ends[-1] - 1:g}"
        + ("." if year is None else f"; {year} was not.")
    )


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
        quasi: Whether the standard errors allow for overdispersion, by quasi-likelihood.
        has_counts: False for a fit to published rates, which has no likelihood and no errors.
    """

    title: str
    link: Link
    sex: str
    group: str
    quasi: bool = False
    has_counts: bool = True
    _cells: pd.DataFrame

    @property
    def cells(self) -> pd.DataFrame:
        """The periods and age classes fitted, with their deaths and the link's type of exposure.

        A fit to published rates has the `observed` m or q in their place.
        """
        if self.has_counts:
            return self._cells.copy()
        observed = self._cells["deaths"] / self._cells["exposure"]
        return self._cells.drop(columns=["deaths", "exposure"]).assign(observed=observed)

    @property
    def deviance(self) -> float:
        """Twice the log-likelihood of a perfect fit, less twice that of this one."""
        if not self.has_counts:
            return math.nan
        return float(self._counts.weighted.deviances(self._predictor).sum())

    @property
    def degrees_of_freedom(self) -> float:
        """Cells less parameters."""
        return self.n_observations - self.n_parameters

    @property
    def dispersion(self) -> float:
        """Pearson's χ² per degree of freedom, which is near 1 if only chance scatters deaths."""
        return self._dispersion.ratio

    @property
    def overdispersed(self) -> bool:
        """Whether Pearson's χ² is too large for the model, at the 1% level."""
        return self._dispersion.is_excessive

    @property
    def relative_error(self) -> float:
        """The root of the mean square of observed / fitted − 1, weighted by the deaths expected."""
        expected = self._counts.weighted.expected(self._predictor)
        excess = self._counts.weighted.deaths - expected
        return math.sqrt((excess**2 / np.maximum(expected, 1e-300)).sum() / expected.sum())

    @property
    def residuals(self) -> pd.DataFrame:
        """The cells fitted, with their `expected` deaths and deviance `residual`.

        For published rates: the `observed` and `fitted` m or q, and their ratio less 1.
        """
        counts, predictor = self._counts, self._predictor
        if not self.has_counts:
            cells = self.cells.assign(fitted=inverse_link(predictor, self.link))
            return tidy(cells.assign(residual=cells["observed"] / cells["fitted"] - 1))
        residual = counts.weighted.residuals(predictor)
        return tidy(self._cells.assign(expected=counts.expected(predictor), residual=residual))

    def tests(self) -> pd.DataFrame:
        """The tests of a graduation: each `statistic`, the value `expected`, and the `p_value`.

        A small p-value says that the deviations from the fit are too large (chi-square), mostly of
        one sign (signs), in long runs (runs), piled up at some ages (cumulative deviations), or
        like their neighbours (serial correlation). Quasi-likelihood takes the size of the
        deviations from the data, so there chi-square has no p-value.
        """
        self._require_counts("A test")
        expected, variance = self._counts.moments(self._checked(self._predictor))
        tests = graduation_tests(self._cells, expected, variance * self._scale, self.n_parameters)
        if self.quasi:
            tests.loc["chi-square", "p_value"] = math.nan
        return tests

    def with_quasi_errors(self) -> Self:
        """The same fit, with its covariance multiplied by the dispersion if that is above 1."""
        self._require_counts("Quasi-likelihood")
        if self.quasi:
            return self
        scale = self._dispersion.scale
        notes = [note for note in self.notes if not note.startswith(OVERDISPERSION)]
        if self.converged:
            notes.append(
                f"{OVERDISPERSION} is allowed for by quasi-likelihood: the standard errors are "
                f"{math.sqrt(scale):.2f} times those of chance alone."
            )
        return replace(self, quasi=True, notes=tuple(notes), _covariance=self._covariance * scale)

    def predict(
        self,
        ages: ArrayLike,
        *,
        year: int | None = None,
        level: float = 0.95,
        of: Literal["formula", "rate"] = "formula",
    ) -> pd.DataFrame:
        """The fitted value at each `age`: `estimate`, and pointwise `lower` and `upper`.

        Args:
            ages: One age or several.
            year: A year fitted. Without it, a fit of several periods gives them all, each under
                its first `year`.
            level: The confidence of the limits.
            of: `formula` is what the formula gives: μ for a law, and m or q for a model. `rate` is
                the same for every fit: the central rate in each year of age, as in `life_table`,
                and so extrapolated above the ages fitted.
        """
        if of not in ("formula", "rate"):
            raise InputError(f"`of` is {of!r}. {choices(str(of), ['formula', 'rate'])}")
        if year is None and len(years := np.unique(self._cells["year"]).tolist()) > 1:
            frames = [self.predict(ages, year=each, level=level, of=of) for each in years]
            frame = pd.concat(frames, ignore_index=True)
            frame.insert(0, "year", np.repeat(years, len(frames[0])))
            return frame
        ages = np.atleast_1d(floats(ages))
        function = partial(self._log_rates if of == "rate" else self._formula, ages=ages, year=year)
        link: Link = "log" if of == "rate" else self.link
        predictor = function(self._estimates[None])[0]
        margin = normal_quantile(level) * self._std_errors(function, year)
        limits = {"estimate": predictor, "lower": predictor - margin, "upper": predictor + margin}
        columns = {name: inverse_link(values, link) for name, values in limits.items()}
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
        ages = np.arange(self._first_age, open_age + 1.0)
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
                lambda each: self._rates(each, year, open_age, tail) @ jacobian, year
            )
            table["ex_lower"], table["ex_upper"] = positive_interval(columns["ex"], errors, level)
        return table

    def to_dict(self) -> dict[str, Any]:
        """Give the results as plain values."""
        return super().to_dict() | {
            "link": self.link,
            "overdispersed": self.overdispersed,
            "quasi": self.quasi,
        }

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

    def _log_rates(self, points: Array, ages: Array, year: int | None) -> Array:
        """The logarithm of the central rate at some ages, with a row for each set."""
        first = self._first_age
        if not np.isin(ages, np.arange(first, OPEN_AGE + 1)).all():
            raise InputError(
                f"Rates are for whole ages from {first}, the first one fitted, to {OPEN_AGE}. "
                "Choose among those."
            )
        rates = self._checked(self._rates(points, year, OPEN_AGE, "linear"))
        return np.log(rates[:, ages.astype(int) - first])

    def _completed(self, notes: list[str], *, quasi: bool = False) -> Self:
        """Add the log-likelihood and the notes, with one on any overdispersion."""
        if self.has_counts:
            fit = replace(self, loglik=self._counts.loglik(self._predictor))
        else:
            notes.append("Rates alone say nothing of chance, so there are no standard errors.")
            fit = replace(self, _covariance=np.full(self._covariance.shape, np.nan))
        if self.converged and self.overdispersed:
            notes.append(
                f"{OVERDISPERSION}: deaths scatter around the fit with {self.dispersion:.1f} times "
                f"the variance of chance alone. To allow for it, give {Remedy('quasi', True)}, "
                f"which widens the standard errors {math.sqrt(self.dispersion):.2f} times."
            )
        fit = replace(fit, notes=tuple(dict.fromkeys(notes)))
        return fit.with_quasi_errors() if quasi else fit

    @property
    def _first_age(self) -> int:
        return int(self._cells["age"].min())

    @cached_property
    def _dispersion(self) -> Dispersion:
        freedom = self.degrees_of_freedom if self.has_counts else 0
        return self._counts.weighted.dispersion(self._predictor, freedom)

    @property
    def _scale(self) -> float:
        """The variance of the deaths that the errors allow for, over that of chance."""
        return self._dispersion.scale if self.quasi else 1

    def _require_counts(self, subject: str) -> None:
        if not self.has_counts:
            raise InputError(
                f"{subject} needs deaths and exposure, and the fit is to rates alone. Give the "
                "exposure too, or do without it."
            )

    def _working_draws(self, n: int, seed: int | np.random.Generator | None) -> Array:
        self._require_counts("A draw")
        return super()._working_draws(n, seed)

    def _checked(self, values: Array) -> Array:
        has_failed = np.isnan(self._covariance).all() if self.has_counts else not self.converged
        if np.isnan(values).any() or has_failed:
            raise InputError("The fit did not converge, so it has no rates. See its notes.")
        return values

    def _std_errors(self, function: Callable[[Array], Array], year: int | None) -> Array:
        """The delta method, by central differences, for a function of the rates of one `year`.

        Parameters with no error are held fixed.
        """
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

    def _footing(self) -> str:
        return (
            super()._footing() if self.has_counts else f"relative error {self.relative_error:.3g}"
        )

    def _statistics(self) -> dict[str, float]:
        return ({} if self.has_counts else {"relative_error": self.relative_error}) | {
            "deviance": self.deviance,
            "degrees_of_freedom": self.degrees_of_freedom,
            "dispersion": self.dispersion,
        }

    @property
    def description(self) -> str:
        """What was fitted, in a line."""
        return f"{self.title} for {population_label(self.group, self.sex)}"
