"""What every estimator returns."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import expit

from lexisfit.demography import InputError
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.runtime.replicates import check_size
from lexisfit.demography.tables.display import as_html
from lexisfit.demography.tables.labels import listing

from .intervals import normal_quantile


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit:
    """A maximum-likelihood estimate.

    Intervals and draws are made on the log scale for positive parameters, and on the logit scale
    for probabilities, so that they respect their bounds. What cannot be estimated is NaN.

    Attributes:
        model: The model's name.
        formula: Its equation, in terms of the parameters as they are reported.
        loglik: The maximised log-likelihood, constants included.
        n_observations: The cells or rows fitted, which is the default n of the BIC.
        converged: Whether a finite maximum was reached for every parameter.
        notes: What a reader should know about this fit.
    """

    model: str
    formula: str
    loglik: float
    n_observations: int
    converged: bool
    notes: tuple[str, ...] = ()
    _names: tuple[str, ...]
    _scales: tuple[str, ...]
    _estimates: Array
    _covariance: Array
    _sample_size: float | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            if isinstance(value := getattr(self, field.name), np.ndarray):
                value.flags.writeable = False

    @property
    def n_parameters(self) -> float:
        """The number of free parameters."""
        return len(self._estimates)

    @property
    def aic(self) -> float:
        """2 k − 2 loglik, for k parameters."""
        return 2 * self.n_parameters - 2 * self.loglik

    @property
    def bic(self) -> float:
        """k log n − 2 loglik, for k parameters and n observations."""
        return self.n_parameters * math.log(self.sample_size) - 2 * self.loglik

    @property
    def sample_size(self) -> float:
        """The n of the BIC."""
        return self._sample_size or self.n_observations

    def with_sample_size(self, n: float) -> Self:
        """The same fit, with another n in its BIC: the number of subjects, say, or of events."""
        if not 1 <= n < math.inf:
            raise InputError(f"The sample size for the BIC is {n}. Give 1 or more.")
        return replace(self, _sample_size=n)

    @property
    def parameters(self) -> pd.DataFrame:
        """Each parameter's `estimate`, `std_error`, and 95% limits `lower` and `upper`."""
        linked, errors = self._linked(self._estimates), np.sqrt(np.diag(self._linked_covariance))
        margin = normal_quantile(0.95) * errors
        columns = {
            "estimate": self._natural(linked),
            "std_error": errors * self._derivatives,
            "lower": self._natural(linked - margin),
            "upper": self._natural(linked + margin),
        }
        return pd.DataFrame(columns, index=pd.Index(self._names, name="name"))

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of the parameters as reported, by the delta method."""
        with np.errstate(over="ignore", invalid="ignore"):
            matrix = self._linked_covariance * np.outer(self._derivatives, self._derivatives)
        return pd.DataFrame(matrix, index=list(self._names), columns=list(self._names))

    def draw(self, n: int, *, seed: int | np.random.Generator | None = None) -> pd.DataFrame:
        """Draw `n` sets of parameters from their asymptotic distribution, one to a row."""
        draws = self._natural(self._linked(self._working_draws(n, seed)))
        return pd.DataFrame(draws, columns=list(self._names))

    def to_dict(self) -> dict[str, Any]:
        """Give the results as plain values."""
        return {
            "model": self.model,
            "formula": self.formula,
            "converged": self.converged,
            "loglik": self.loglik,
            "n_parameters": self.n_parameters,
            "n_observations": self.n_observations,
            "aic": self.aic,
            "bic": self.bic,
            **self._statistics(),
            "parameters": self.parameters.reset_index().to_dict("records"),
            "notes": list(self.notes),
        }

    def summary(self, *, notes: bool = True) -> str:
        """Describe the fit in plain text, with or without its `notes`."""
        table = self.parameters.rename_axis(None).to_string(float_format="{:.6g}".format)
        remarks = self.notes if notes else ()
        return "\n".join([*self._heading(), "", table, "", self._footing(), *remarks])

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        above, below = "\n".join(self._heading()), "\n".join([self._footing(), *self.notes])
        return as_html(above, self.parameters, below, rows=20)

    def _working_draws(self, n: int, seed: int | np.random.Generator | None) -> Array:
        if n < 1:
            raise InputError(f"Cannot make {n} draws. Ask for one or more.")
        check_size(4 * n * len(self._names), "fewer draws")
        known = np.isfinite(np.diag(self._covariance))
        draws = np.full((n, len(self._estimates)), np.nan)
        if known.any():
            draws[:, known] = np.random.default_rng(seed).multivariate_normal(
                self._estimates[known], self._covariance[np.ix_(known, known)], n, method="eigh"
            )
        return draws

    def _values_in(self, parameters: "pd.Series[float]", which: slice = slice(None)) -> Array:
        """Take the values of these parameters from a row of `draw()`."""
        names = list(self._names[which])
        if isinstance(parameters, pd.DataFrame):
            raise InputError("Give one row of draw() at a time, such as draws.iloc[0].")
        if missing := [name for name in names if name not in parameters]:
            raise InputError(f"The parameters lack {listing(missing)}. Give a row of draw().")
        return floats(parameters[names]).copy()

    def _point(self, parameters: "pd.Series[float] | None") -> Array:
        """The working parameters: those estimated, or those of a row of `draw()`."""
        if parameters is None:
            return self._estimates
        natural = self._values_in(parameters)
        with np.errstate(divide="ignore", invalid="ignore"):
            return floats(np.where(np.array(self._scales) == "log", np.log(natural), natural))

    @property
    def description(self) -> str:
        """What was fitted, in a line."""
        return self.model

    def _heading(self) -> list[str]:
        state = "" if self.converged else ": NOT CONVERGED"
        return [self.description + state, *self.formula.splitlines()]

    def _footing(self) -> str:
        values = {"log-likelihood": self.loglik, "AIC": self.aic, "BIC": self.bic}
        values |= self._statistics()
        return ", ".join(
            f"{name.replace('_', ' ')} {round(value, 3):.12g}" for name, value in values.items()
        )

    @property
    def _data(self) -> tuple[object, ...]:
        """Equal for fits whose likelihoods can be compared."""
        return (self.n_observations,)

    @property
    def _terms(self) -> frozenset[object]:
        """What any model that contains this one must also have."""
        return frozenset()

    def _statistics(self) -> dict[str, float]:
        return {}

    def _linked(self, estimates: Array) -> Array:
        """The reported parameters on their `_scales`, from those estimated, on the last axis."""
        return estimates

    @property
    def _linked_covariance(self) -> Array:
        return self._covariance

    @property
    def _derivatives(self) -> Array:
        """Each reported parameter's derivative with respect to its value on its scale."""
        values, scales = self._natural(self._linked(self._estimates)), np.array(self._scales)
        derivatives = np.where(scales == "log", values, 1)
        derivatives[scales == "logit"] = [
            value * (1 - value) for value in values[scales == "logit"]
        ]
        return floats(derivatives)

    def _natural(self, linked: Array) -> Array:
        scales = np.array(self._scales)
        with np.errstate(over="ignore"):
            conditions = [scales == "log", scales == "logit"]
            return floats(np.select(conditions, [np.exp(linked), expit(linked)], linked))
