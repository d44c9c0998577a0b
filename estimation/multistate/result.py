"""A fitted multi-state model."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lexisfit.demography import ConvergenceWarning, InputError, MultiStateModel, Panel
from lexisfit.demography.arrays import Array, floats, tail_probability

from ..inference.fit import Fit
from ..inference.intervals import normal_quantile
from . import diagnostics, remarks
from .observations import Observations
from .parameters import Parameters
from .steps import Intensities

Values = Mapping[str, Any] | None
Quantity = Callable[[MultiStateModel], "float | pd.Series[float] | pd.DataFrame"]
Seed = int | np.random.Generator | None
UNDERSTATED = (
    "An intensity for these covariates rests on a parameter with no finite estimate. The limits "
    "leave out its uncertainty, and may be far too narrow."
)
_LEANING = 1e-3
"""A quantity is undetermined if this share of its gradient lies in flat directions."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MultiStateFit(Fit):
    """A multi-state model fitted to a panel. Laws are reported for covariates at zero.

    `converged` says that the likelihood can be raised no further. Apart from that, `unidentified`
    names the parameters that the data leave without a finite estimate.

    Attributes:
        one_move: Whether the likelihood allowed only one move between rows.
        doubts: Those of the `notes` that call for a warning.
    """

    one_move: bool
    _parameters: Parameters
    _observations: Observations
    _covariates: Array
    _working: Array
    _flat: Array
    _initial_time: float | None
    doubts: tuple[str, ...] = ()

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
        panel = observations.panel
        fit = cls(
            model="multistate",
            formula=remarks.formula(parameters),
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
        doubts = tuple(
            remarks.doubts(parameters, working, fit.unidentified, searched=converged, rough=rough)
        )
        return replace(fit, notes=(*doubts, *remarks.conventions(parameters, panel)), doubts=doubts)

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

    @property
    def absorbing(self) -> tuple[str, ...]:
        """The states that nobody leaves."""
        return tuple(self._parameters.graph.states[self._parameters.graph.n_living :])

    @property
    def typical_covariates(self) -> dict[str, Any]:
        """Each covariate's mean; but 0 for an indicator, and the first level of a category."""
        design = self._parameters.design
        is_indicator = np.isclose(design.means * (1 - design.means), design.spreads**2)
        names = (name for name, _ in design.columns)
        means = dict(zip(names, np.where(is_indicator, 0.0, design.means).tolist(), strict=True))
        return {name: own[0] if own else means[name] for name, own in design.levels.items()}

    def rests_on_unidentified(self, covariates: Values = None) -> bool:
        """Whether any of this person's intensities depends on an `unidentified` parameter."""
        times = np.linspace(*self.panel.time_range, 21)[1:]
        if not self._flat.size:
            return False
        return bool(self.intensities(times, covariates=covariates)["upper"].isna().any())

    def hazard_ratios(self) -> pd.DataFrame:
        """exp(effect) for a unit of each covariate, with 95% limits."""
        effects = self.parameters.iloc[[place for place, _, _ in self._parameters.effects]]
        with np.errstate(over="ignore"):
            return effects[["estimate", "lower", "upper"]].apply(np.exp)

    def intensities(
        self, ages: ArrayLike, *, covariates: Values = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Each `transition`'s intensity by `age`: `estimate`, and pointwise `lower` and `upper`."""
        parameters, ages = self._parameters, np.atleast_1d(floats(ages))
        if not np.all(np.isfinite(ages) & (ages >= 0)):
            raise InputError(f"The ages {ages} must be finite, and 0 or more.")
        standardised = parameters.design.standardise(parameters.design.encode(covariates))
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

    def to_model(
        self, covariates: Values = None, *, parameters: "pd.Series[float] | None" = None
    ) -> MultiStateModel:
        """The model for a person with these `covariates`, all of which must be given.

        It has the estimates, or one row of `draw()` given as `parameters`.
        """
        design = self._parameters.design.encode(covariates)
        if parameters is None:
            return self._model(self._working, design)
        values, shares = self._values_in(parameters), self._parameters.initial
        hazards = self._parameters.hazards_from_reported(values, design)
        return MultiStateModel(hazards, initial=self._mix(values[shares.where]) if shares else None)

    def distribution(
        self, quantity: Quantity, *, covariates: Values = None, n: int = 1000, seed: Seed = None
    ) -> pd.DataFrame:
        """Compute `quantity(model)` for `n` draws of the parameters, one draw to a row.

        Parameters with no finite estimate stay where they are, with a warning if they matter.
        A draw that is too extreme to compute leaves a row of NaN, also with a warning.
        """
        design = self._parameters.design.encode(covariates)
        if self.rests_on_unidentified(covariates):
            warnings.warn(UNDERSTATED, ConvergenceWarning, stacklevel=2)
        columns = _as_series(quantity(self._model(self._working, design))).index
        draws = self._complete(self._working_draws(n, seed))
        rows = np.full((n, len(columns)), np.nan)
        failures = 0
        for row, working in zip(rows, draws, strict=True):
            try:
                with np.errstate(all="ignore"):
                    row[:] = _as_series(quantity(self._model(working, design)))
            except (InputError, OverflowError):
                failures += 1
        if failures:
            warnings.warn(
                f"{failures} of {n} draws gave intensities too extreme to compute, and are left "
                "out. Some parameter is barely determined: consider a simpler model.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return pd.DataFrame(rows, columns=columns)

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
        draws = self.distribution(quantity, covariates=covariates, n=n, seed=seed)
        estimate = _as_series(quantity(self.to_model(covariates)))
        lower, upper = draws.quantile([tail, 1 - tail]).to_numpy()
        columns = {"estimate": estimate, "std_error": draws.std(), "lower": lower, "upper": upper}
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

    @property
    def _terms(self) -> frozenset[object]:
        parameters, names = self._parameters, self._parameters.graph.names
        effects = [
            (parameters.design.columns[column][0], names[transition])
            for place, column, scope in parameters.effects
            for transition in scope
            if parameters.free[place]
        ]
        return frozenset([*names, *effects])

    def _model(self, working: Array, design: Array) -> MultiStateModel:
        shares = self._parameters.initial
        initial = self._mix(np.exp(shares.log_chances(working))[:-1]) if shares else None
        return MultiStateModel(self._parameters.hazards(working, design), initial=initial)

    def _mix(self, chances: Array) -> dict[str, float]:
        """The initial mix, from the chances of all the living states but the last."""
        shares = [*chances, max(0, 1 - chances.sum())]
        return dict(zip(self._parameters.graph.states, shares, strict=False))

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
        covariance = floats(jacobian @ self._covariance @ jacobian.T)
        covariance[withheld] = covariance[:, withheld] = np.nan
        return covariance

    def _leans_on_flat(self, jacobian: Array) -> Any:
        lengths = np.linalg.norm(jacobian, axis=1)
        return np.linalg.norm(jacobian @ self._flat, axis=1) > _LEANING * lengths

    def _footing(self) -> str:
        return f"-2 log L {-2 * self.loglik:.3f}, {super()._footing()}"

    @property
    def description(self) -> str:
        """What was fitted, in a line."""
        kind = "at most one move between rows" if self.one_move else "exact likelihood"
        return f"Multi-state model of {self.panel.n_subjects:,} subjects, {kind}"


def _differentiate(function: Callable[[Array], Array], point: Array, size: int) -> Array:
    steps = 1e-5 * np.eye(len(point))
    columns = [(function(point + step) - function(point - step)) / 2e-5 for step in steps]
    return floats(columns).reshape(len(point), size).T


def _as_series(result: Any) -> "pd.Series[float]":
    if isinstance(result, pd.DataFrame):
        index = pd.MultiIndex.from_product([result.index, result.columns])
        return pd.Series(result.to_numpy().ravel(), index)
    return result if isinstance(result, pd.Series) else pd.Series({"value": result})
