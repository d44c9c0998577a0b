"""A fitted multi-state model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lexisfit.demography import InputError, MultiStateModel, Panel
from lexisfit.demography.hazards import Array, floats
from lexisfit.demography.labels import listing

from ..fit import Fit
from ..intervals import normal_quantile, tail_probability
from . import diagnostics
from .intervals import Intensities
from .observations import Observations
from .parameters import Parameters

Values = Mapping[str, Any] | None
Quantity = Callable[[MultiStateModel], "float | pd.Series[float] | pd.DataFrame"]
Seed = int | np.random.Generator | None
_LEANING = 1e-3
"""A quantity is undetermined if this share of its gradient lies in flat directions."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MultiStateFit(Fit):
    """A multi-state model fitted to a panel. Laws are reported for covariates at zero.

    `converged` says that the likelihood can be raised no further. Apart from that, `unidentified`
    names the parameters that the data leave without a finite estimate.

    Attributes:
        one_move: Whether the likelihood allowed only one move between rows.
    """

    one_move: bool
    _parameters: Parameters
    _observations: Observations
    _covariates: Array
    _working: Array
    _flat: Array
    _initial_time: float | None
    _warnings: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        parameters: Parameters,
        observations: Observations,
        covariates: Array,
        *,
        working: Array,
        loglik: float,
        covariance: Array,
        flat: Array,
        converged: bool,
        one_move: bool,
        initial_time: float | None,
        rough: bool,
    ) -> Self:
        """Gather the results of a search, and write the notes on them."""
        panel, graph = observations.panel, observations.graph
        fit = cls(
            model="multistate",
            formula=_formula(parameters),
            loglik=loglik,
            n_observations=max(1, round(panel._weights[~panel._has_label([""])].sum())),
            converged=converged and not rough,
            one_move=one_move,
            _names=tuple(parameters.names),
            _scales=tuple(parameters.scales),
            _estimates=working[parameters.free],
            _covariance=covariance,
            _parameters=parameters,
            _observations=observations,
            _covariates=covariates,
            _working=working,
            _flat=flat,
            _initial_time=initial_time,
        )
        warnings, notes = [], []
        if not converged:
            warnings.append(
                "The search stopped before it reached a maximum. Try a simpler law, fewer "
                "covariates, or fixing a parameter."
            )
        if rough:
            warnings.append(
                "Some intervals did not reach the tolerance, because an intensity changes too "
                "abruptly. Use a simpler law or a larger --tolerance; if a hazard of your own has "
                "jumps, list them in its breaks."
            )
        if fit.unidentified:
            warnings.append(
                f"No finite estimate for {listing(fit.unidentified, most=40)}: the likelihood is "
                "flat there, so the values shown are only where the search stopped, and have no "
                "standard error. The transition counts may show why. Remove the term, fix it, or "
                "share it among transitions."
            )
        if untimed := [
            state for state in graph.states[graph.n_living :] if state not in panel.exact
        ]:
            notes.append(
                f"Entry to state {listing(untimed)} is taken to lie between two visits. If its "
                "time is exact, say so with --death."
            )
        for name, levels in parameters.design.levels.items():
            notes += [f"The reference level of {name} is {level}." for level in levels[:1]]
        if parameters.fixed:
            notes.append(f"Held fixed: {listing(parameters.fixed, most=40)}.")
        return replace(fit, notes=(*warnings, *notes), _warnings=tuple(warnings))

    @property
    def panel(self) -> Panel:
        """The observations that were used, with the ledger of those that were not."""
        return self._observations.panel

    @property
    def unidentified(self) -> tuple[str, ...]:
        """The parameters that have no finite estimate, or that cannot be told apart."""
        return tuple(np.array(self._names)[self._leans_on_flat(self._jacobian)].tolist())

    @property
    def transition_counts(self) -> pd.DataFrame:
        """How often a row's state was followed, at the next observation, by the column's."""
        return self._observations.counts()

    def hazard_ratios(self) -> pd.DataFrame:
        """exp(effect) for a unit of each covariate, with 95% limits."""
        effects = self.parameters.iloc[[place for place, _, _ in self._parameters.effects]]
        with np.errstate(over="ignore"):
            return effects[["estimate", "lower", "upper"]].apply(np.exp)

    def intensities(
        self, ages: ArrayLike, *, covariates: Values = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Each `transition`'s intensity by `age`: `estimate`, and pointwise `lower` and `upper`."""
        return self._intensities(ages, self._parameters.design.encode(covariates), level)

    def to_model(
        self, covariates: Values = None, *, parameters: "pd.Series[float] | None" = None
    ) -> MultiStateModel:
        """The model for a person with these `covariates`, all of which must be given.

        It has the estimates, or one row of `draw()` given as `parameters`.
        """
        values = self._natural(self._linked(self._estimates))
        if parameters is not None:
            if missing := [name for name in self._names if name not in parameters]:
                raise InputError(f"The parameters lack {listing(missing)}. Give a row of draw().")
            values = floats(parameters[list(self._names)])
        return self._model(values, self._parameters.design.encode(covariates))

    def distribution(
        self, quantity: Quantity, *, covariates: Values = None, n: int = 1000, seed: Seed = None
    ) -> pd.DataFrame:
        """Compute `quantity(model)` for `n` draws of the parameters, one draw to a row.

        Parameters with no finite estimate stay where they are.
        """
        design = self._parameters.design.encode(covariates)
        draws = self.draw(n, seed=seed).to_numpy()
        rows = [_as_series(quantity(self._model(values, design))) for values in draws]
        return pd.DataFrame(np.array(rows), columns=rows[0].index)

    def interval(
        self,
        quantity: Quantity,
        *,
        covariates: Values = None,
        level: float = 0.95,
        n: int = 1000,
        seed: Seed = None,
    ) -> pd.DataFrame:
        """The `estimate` of `quantity(model)`, with limits from its `distribution`."""
        tail = tail_probability(level)
        draws = self.distribution(quantity, covariates=covariates, n=n, seed=seed).to_numpy()
        estimate = _as_series(quantity(self.to_model(covariates)))
        lower, upper = np.quantile(draws, [tail, 1 - tail], axis=0)
        columns = {
            "estimate": estimate,
            "std_error": draws.std(axis=0),
            "lower": lower,
            "upper": upper,
        }
        return pd.DataFrame(columns)

    def life_expectancy(
        self,
        start: float,
        end: float,
        *,
        covariates: Values = None,
        level: float = 0.95,
        seed: Seed = None,
    ) -> pd.DataFrame:
        """The time in each `state` between two ages, by the state it starts `from`, with limits."""
        table = self.interval(
            lambda model: model.life_expectancy(start, end),
            covariates=covariates,
            level=level,
            seed=seed,
        )
        return table.rename_axis(["from", "state"]).reset_index()

    def prevalence(self, *, bins: int = 10) -> pd.DataFrame:
        """Among the living seen at visits: the `observed` and `expected` share in each `state`.

        Each visit is predicted from the subject's first row, and visits are grouped by `time`.
        """
        return diagnostics.prevalence(self._predictor, bins)

    def survival(self, *, steps: int = 40) -> pd.DataFrame:
        """By `time`: the `kaplan_meier` survival with its limits, and the `fitted` one.

        The fitted death rate is the mean over those at risk, each predicted from the first row.
        """
        return diagnostics.survival(self._predictor, steps)

    def to_dict(self) -> dict[str, Any]:
        """Give the results as plain values."""
        return super().to_dict() | {
            "likelihood": "one move" if self.one_move else "exact",
            "minus_2_loglik": -2 * self.loglik,
            "n_subjects": self.panel.n_subjects,
            "unidentified": list(self.unidentified),
            "hazard_ratios": self.hazard_ratios().reset_index().to_dict("records"),
            "transition_counts": self.transition_counts.to_dict("index"),
        }

    @property
    def _data(self) -> tuple[object, ...]:
        panel = self.panel
        kind = self._parameters.initial is None, panel.exact, panel._timed.tobytes()
        return panel._times.tobytes(), panel._codes.tobytes(), panel._weights.tobytes(), *kind

    @property
    def _predictor(self) -> diagnostics.Predictor:
        return diagnostics.Predictor(
            self._observations,
            self._parameters,
            self._working,
            self._covariates,
            self._initial_time,
        )

    def _model(self, values: Array, design: Array) -> MultiStateModel:
        states, initial = self._parameters.graph.states, None
        if shares := self._parameters.initial:
            chances = values[shares.where]
            initial = {
                states[each]: chance for each, chance in zip(shares.states, chances, strict=True)
            }
            initial[states[shares.reference]] = max(0, 1 - chances.sum())
        return MultiStateModel(self._parameters.hazards(values, design), initial=initial)

    def _intensities(self, ages: ArrayLike, design: Array, level: float) -> pd.DataFrame:
        parameters, ages = self._parameters, np.atleast_1d(floats(ages))
        if not np.all(np.isfinite(ages) & (ages >= 0)):
            raise InputError(f"The ages {ages} must be finite, and 0 or more.")
        standardised = (design - parameters.design.means) / parameters.design.spreads
        source = Intensities(parameters, np.repeat(standardised[:, None], len(ages), axis=1))

        def log_rates(free: Array) -> Array:
            return np.log(source.evaluate(self._complete(free), ages[None])[0].ravel())

        with np.errstate(all="ignore"):
            logs = log_rates(self._estimates)
            jacobian = np.nan_to_num(_differentiate(log_rates, self._estimates, len(logs)))
            errors = np.sqrt(np.einsum("ij,jk,ik->i", jacobian, self._covariance, jacobian))
            margin = np.where(
                self._leans_on_flat(jacobian), np.nan, normal_quantile(level) * errors
            )
            limits = {"estimate": logs, "lower": logs - margin, "upper": logs + margin}
            columns = {name: np.exp(values) for name, values in limits.items()}
        names = np.repeat(parameters.graph.names, len(ages))
        return pd.DataFrame({"transition": names, "age": np.resize(ages, len(logs)), **columns})

    def _complete(self, free: Array) -> Array:
        working = np.tile(self._working, (*free.shape[:-1], 1))
        working[..., self._parameters.free] = free
        return working

    def _linked(self, estimates: Array) -> Array:
        return self._parameters.reported(self._complete(estimates))

    @cached_property
    def _jacobian(self) -> Array:
        jacobian = _differentiate(self._linked, self._estimates, len(self._names))
        return floats(jacobian * self._parameters.free[:, None])

    @property
    def _linked_covariance(self) -> Array:
        jacobian = self._jacobian
        withheld = self._leans_on_flat(jacobian) | ~self._parameters.free
        jacobian = np.where(withheld[:, None], np.nan, jacobian)
        return floats(
            jacobian @ self._covariance @ jacobian.T
            + np.outer(*[np.where(withheld, np.nan, 0)] * 2)
        )

    def _leans_on_flat(self, jacobian: Array) -> Any:
        lengths = np.linalg.norm(jacobian, axis=1)
        return np.linalg.norm(jacobian @ self._flat, axis=1) > _LEANING * lengths

    def _footing(self) -> str:
        return f"-2 log L {-2 * self.loglik:.3f}, {super()._footing()}"

    def _heading(self) -> list[str]:
        kind = "at most one move between rows" if self.one_move else "exact likelihood"
        state = "" if self.converged else ": NOT CONVERGED"
        title = f"Multi-state model of {self.panel.n_subjects:,} subjects, {kind}{state}"
        return [title, *self.formula.splitlines()]


def _formula(parameters: Parameters) -> str:
    """One line for each distinct form of intensity, with the transitions that have it."""
    forms: dict[str, list[str]] = {}
    for position, name in enumerate(parameters.graph.names):
        form, until = parameters.laws[position].formula, parameters.until[position]
        if any(position in scope for _, _, scope in parameters.effects):
            form += ", times exp(sum of effect * covariate)"
        form += f", and 0 after t = {until:g}" if np.isfinite(until) else ""
        forms.setdefault(form, []).append(name)
    return "\n".join(f"{', '.join(names)}: intensity(t) = {form}" for form, names in forms.items())


def _differentiate(function: Callable[[Array], Array], point: Array, size: int) -> Array:
    steps = 1e-5 * np.eye(len(point))
    columns = [(function(point + step) - function(point - step)) / 2e-5 for step in steps]
    return floats(columns).reshape(len(point), size).T


def _as_series(result: Any) -> "pd.Series[float]":
    if isinstance(result, pd.DataFrame):
        index = pd.MultiIndex.from_product([result.index, result.columns])
        return pd.Series(result.to_numpy().ravel(), index)
    return result if isinstance(result, pd.Series) else pd.Series({"value": result})
