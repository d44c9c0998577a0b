"""A fitted multi-state model."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lexisfit.demography import (
    ConvergenceWarning,
    InputError,
    MultiStateModel,
    Panel,
    PopulationModel,
)
from lexisfit.demography.arrays import Array, floats, tail_probability
from lexisfit.demography.multistate.panels import States
from lexisfit.demography.tables.labels import choices

from ..inference.fit import Fit
from ..inference.intervals import normal_quantile
from ..inference.resampling import Bootstrap
from . import diagnostics, remarks
from .draws import as_series, over_draws, with_limits
from .goodness import GoodnessOfFit, goodness_of_fit
from .likelihood import Likelihood, Study
from .observations import Observations
from .parameters import Parameters
from .paths import true_states
from .population import with_covariates
from .profile import Profile
from .search import Search
from .splines import Penalty, RestrictedLikelihood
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
        maxima: The log-likelihood of each distinct maximum that the starts led to, highest first.
        doubts: Those of the `notes` that call for a warning.
    """

    one_move: bool
    maxima: tuple[float, ...] = ()
    _study: Study
    _penalties: tuple[Penalty, ...]
    _working: Array
    _information: Array
    _flat: Array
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
        reading_covariates: Array | None = None,
        tolerance: float = 1e-7,
        penalties: tuple[Penalty, ...] = (),
        information: Array | None = None,
        starts: int = 1,
        falls: Sequence[float] = (),
    ) -> Self:
        """Gather the results of a search, and write the notes on them.

        `falls` are the distances down to the other maxima that the `starts` led to.
        """
        panel = observations.panel
        readings = covariates[:0] if reading_covariates is None else reading_covariates
        study = Study(
            observations, parameters, covariates, readings, one_move, initial_time, tolerance
        )
        if information is None:
            information = floats(np.linalg.pinv(covariance * study.unit))
        fit = cls(
            model="multistate",
            formula=remarks.formula(parameters),
            loglik=loglik,
            n_observations=max(1, round(panel._weights[~panel._has_label([""])].sum())),
            converged=converged and not rough,
            one_move=one_move,
            maxima=tuple(loglik - fall for fall in (0, *falls)),
            _names=tuple(parameters.names),
            _scales=tuple(parameters.scales),
            _estimates=working[parameters.free],
            _covariance=covariance,
            _study=study,
            _penalties=penalties,
            _working=working,
            _information=information,
            _flat=flat,
        )
        doubts = list(
            remarks.doubts(parameters, working, fit.unidentified, searched=converged, rough=rough)
        )
        notes = [*remarks.splines(fit.smoothness)] if penalties else []
        if starts > 1:
            note, is_doubt = remarks.disagreement(fit.maxima, starts)
            (doubts if is_doubt else notes).append(note)
        notes += remarks.conventions(parameters, observations)
        return replace(fit, notes=(*doubts, *notes), doubts=tuple(doubts))

    @property
    def n_parameters(self) -> float:
        """The number of free parameters, a spline counting for its effective ones."""
        if not self._penalties:
            return len(self._estimates)
        coefficients = sum(len(own.differences) + 2 for own in self._penalties)
        effective = self.smoothness["effective_parameters"].sum()
        return float(len(self._estimates) - coefficients + effective)

    @property
    def smoothness(self) -> pd.DataFrame:
        """Each spline's `smoothness`, `effective_parameters` and `gompertz_p_value`.

        A small p-value says that the intensity does not have Gompertz's shape. There is none
        if the fit did not converge, or the spline has no finite estimate.
        """
        restricted = RestrictedLikelihood(self._penalties, self._estimates, self._information)
        rows = {own.name: restricted.describe(own) for own in self._penalties}
        for name in rows:
            if not self.converged or f"spline_1[{name}]" in self.unidentified:
                rows[name]["gompertz_p_value"] = math.nan
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("transition")

    @property
    def panel(self) -> Panel:
        """The observations that were used, with the ledger of those that were not."""
        return self._study.observations.panel

    @property
    def unidentified(self) -> tuple[str, ...]:
        """The parameters that have no finite estimate, or that cannot be told apart."""
        return tuple(np.array(self._names)[self._leans_on_flat(self._jacobian)].tolist())

    @property
    def transition_counts(self) -> pd.DataFrame:
        """How often a row's state was followed, at the next observation, by the column's."""
        return self._study.observations.counts()

    @property
    def absorbing(self) -> tuple[str, ...]:
        """The states that nobody leaves."""
        return tuple(self._parameters.graph.states[self._parameters.graph.n_living :])

    @property
    def typical_covariates(self) -> dict[str, Any]:
        """Each covariate's mean; but 0 for an indicator, and the first level of a category."""
        return dict(self._parameters.design.typical)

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
        by_age = np.repeat(standardised[:, None], len(ages), axis=1)
        source = Intensities(parameters, by_age, ages[None])

        def log_rates(free: Array) -> Array:
            return np.log(source.evaluate(self._complete(free))[0].ravel())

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
            return self._parameters.model(self._working, design)
        return self._parameters.model_from_reported(self._values_in(parameters), design)

    def to_population(
        self, population: Any, *, names: Mapping[str, str] | None = None, **options: Any
    ) -> PopulationModel:
        """A model to `simulate`, in which each individual has their own covariates, as traits.

        The fit's time scale must be age in years. Children have their parent's covariates.

        Args:
            population: `Individuals` with a column for each covariate, and their state as `group`;
                or a pyramid, if `traits` gives the covariates' distributions.
            names: The trait that holds a covariate, where their names differ.
            **options: Those of `PopulationModel.from_multistate`, such as `traits` and `births`.
        """
        typical = self.to_model(self.typical_covariates)
        model = PopulationModel.from_multistate(population, typical, **options)
        return with_covariates(model, self._parameters, self._working, names or {})

    def distribution(
        self,
        quantity: Quantity,
        *,
        covariates: Values = None,
        n: int = 1000,
        seed: Seed = None,
        bootstrap: Bootstrap | None = None,
    ) -> pd.DataFrame:
        """Compute `quantity(model)` for `n` draws of the parameters, one draw to a row.

        The refits of a `bootstrap` may take the place of the draws. Parameters with no finite
        estimate stay where they are, with a warning if they matter. A draw that is too extreme to
        compute leaves a row of NaN, also with a warning.
        """
        parameters, design = self._parameters, self._parameters.design.encode(covariates)
        if self.rests_on_unidentified(covariates):
            warnings.warn(UNDERSTATED, ConvergenceWarning, stacklevel=2)
        build: Callable[[Array, Array], MultiStateModel]
        if bootstrap is None:
            build, draws = parameters.model, self._complete(self._working_draws(n, seed))
        else:
            build = parameters.model_from_reported
            draws = floats([self._values_in(row) for _, row in bootstrap.draws.iterrows()])
        columns = as_series(quantity(self.to_model(covariates))).index
        return over_draws(lambda draw: quantity(build(draw, design)), draws, columns)

    def interval(
        self,
        quantity: Quantity,
        *,
        covariates: Values = None,
        level: float = 0.95,
        n: int = 1000,
        seed: Seed = None,
        bootstrap: Bootstrap | None = None,
    ) -> pd.DataFrame:
        """The `estimate` of `quantity(model)`, with limits from its `distribution`."""
        tail = tail_probability(level)
        draws = self.distribution(
            quantity, covariates=covariates, n=n, seed=seed, bootstrap=bootstrap
        )
        return with_limits(as_series(quantity(self.to_model(covariates))), draws, tail)

    def life_expectancy(
        self,
        start: float = 0.0,
        end: float = math.inf,
        *,
        covariates: Values = None,
        level: float = 0.95,
        seed: Seed = None,
        **draws: Any,
    ) -> pd.DataFrame:
        """The time in each `state` between two ages, by the state it starts `from`, with limits.

        Like the next three methods, it takes the keywords of `interval`.
        """
        options = {"covariates": covariates, "level": level, "seed": seed, **draws}
        table = self.interval(lambda model: model.life_expectancy(start, end), **options)
        return table.rename_axis(["from", "state"]).reset_index()

    def mean_sojourn(
        self, start: float = 0.0, end: float = math.inf, **options: Any
    ) -> pd.DataFrame:
        """The mean length of one stay in each `state`, begun at age `start`, with limits."""
        table = self.interval(lambda model: model.mean_sojourn(start, end), **options)
        return table.rename_axis("state").reset_index()

    def first_passage(
        self, target: States, start: float = 0.0, end: float = math.inf, **options: Any
    ) -> pd.DataFrame:
        """Each `measure` of `MultiStateModel.first_passage`, by the state it starts `from`."""
        table = self.interval(lambda model: model.first_passage(target, start, end), **options)
        return table.rename_axis(["from", "measure"]).reset_index()

    def expected_visits(
        self, start: float = 0.0, end: float = math.inf, **options: Any
    ) -> pd.DataFrame:
        """The mean entries to each `state`, by the state it starts `from`, with limits."""
        table = self.interval(lambda model: model.expected_visits(start, end), **options)
        return table.rename_axis(["from", "state"]).reset_index()

    def states(self) -> pd.DataFrame:
        """The true states at each row used, given all of the subject's rows.

        The columns are `id`, `time`, the state `observed`, the state on the `likeliest` path, and
        `probability_1` and so on for each state. The likeliest path is a possible one, which the
        states that are each the most probable need not be.
        """
        return true_states(self._search(in_full=True).likelihood, self._working)

    def goodness_of_fit(self, *, bins: int = 3) -> GoodnessOfFit:
        """Test observed against expected moves, allowing for those that are exactly timed.

        Rows are grouped by the state last seen, and into `bins` by time and by the gap since then.
        """
        covariance = self._covariance * self._study.unit
        return goodness_of_fit(self._search(in_full=True), self._estimates, covariance, bins)

    def profile(
        self, names: str | Iterable[str] | None = None, *, level: float = 0.95
    ) -> pd.DataFrame:
        """The `estimate` of these parameters, or of all, with profile-likelihood limits.

        A limit that the data do not set is infinite, or the parameter's bound. A parameter with no
        finite estimate usually has one finite limit.
        """
        free = [name for name in self._names if name not in self._parameters.fixed]
        names = free if names is None else [names] if isinstance(names, str) else list(names)
        for name in (name for name in names if name not in free):
            raise InputError(f"There is no free parameter {name!r}. {choices(name, free)}")
        search, unit = self._search(), self._study.unit
        quantile = normal_quantile(level) / math.sqrt(unit)
        limits = np.full((2, len(self._names)), np.nan)
        for name in names:
            place = self._names.index(name)
            reported = partial(self._linked_one, place)
            profile = Profile(search.objective, self._estimates, self._covariance * unit, reported)
            limits[:, place] = profile.limit(-quantile), profile.limit(quantile)
            for doubt in profile.doubts(name):
                warnings.warn(doubt, ConvergenceWarning, stacklevel=2)
        lower, upper = self._natural(limits)
        return self.parameters[["estimate"]].assign(lower=lower, upper=upper).loc[names]

    def prevalence(self, *, bins: int = 10) -> pd.DataFrame:
        """Among the living seen at visits: the `observed` and `expected` share in each `state`.

        Each visit is predicted from the subject's first row, and visits are grouped by `time`.
        """
        return diagnostics.prevalence(self._study, self._working, bins)

    def survival(self, *, steps: int = 40) -> pd.DataFrame:
        """By `time`: the `kaplan_meier` survival with its limits, and the `fitted` one.

        The fitted death rate is the mean over those at risk, each predicted from the first row.
        """
        return diagnostics.survival(self._study, self._working, steps)

    def to_dict(self) -> dict[str, Any]:
        """Give the results as plain values."""
        return super().to_dict() | {
            "likelihood": "one move" if self.one_move else "exact",
            "minus_2_loglik": -2 * self.loglik,
            "n_subjects": self.panel.n_subjects,
            "unidentified": list(self.unidentified),
            "maxima": list(self.maxima),
            "smoothness": self.smoothness.reset_index().to_dict("records"),
            "hazard_ratios": self.hazard_ratios().reset_index().to_dict("records"),
            "transition_counts": self.transition_counts.to_dict("index"),
        }

    @property
    def _data(self) -> tuple[object, ...]:
        panel = self.panel
        kind = self._parameters.has_initial, panel.exact, panel._timed.tobytes()
        return panel._times.tobytes(), panel._codes.tobytes(), panel._weights.tobytes(), *kind

    @property
    def _parameters(self) -> Parameters:
        return self._study.parameters

    def _search(self, *, in_full: bool = False) -> Search:
        """The likelihood again, on a mesh that is accurate at the estimates."""
        likelihood = Likelihood(self._study, in_full=in_full)
        if not self._parameters.stepwise:
            likelihood.refine(self._working, self._study.tolerance)
        return Search(likelihood, self._working, self._penalties)

    def _refit_subjects(self, random: np.random.Generator) -> Array | None:
        """The reported parameters, on their scales, for one resample of the subjects."""
        study = self._study
        likelihood = Likelihood(study, weights=study.resampled_weights(random))
        search = Search(likelihood, self._working, self._penalties)
        optimum = search.run(study.tolerance, self._estimates, self._information)
        return self._linked(optimum.point) if optimum.converged else None

    @property
    def _terms(self) -> frozenset[object]:
        parameters, phases = self._parameters, self._parameters.phases
        effects = [
            (parameters.design.columns[column][1].partition("=")[0], phases.seen.names[origin])
            for place, column, scope in parameters.effects
            for origin in phases.origin[list(scope)]
            if parameters.free[place] and origin >= 0
        ]
        return frozenset([*phases.seen.names, *effects])

    def _complete(self, free: Array) -> Array:
        working = np.tile(self._working, (*free.shape[:-1], 1))
        working[..., self._parameters.free] = free
        return working

    def _linked(self, estimates: Array) -> Array:
        return self._parameters.reported(self._complete(estimates))

    def _linked_one(self, place: int, estimates: Array) -> Array:
        return self._linked(estimates)[..., place]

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
