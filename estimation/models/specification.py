"""One specification for the age-period-cohort family (Villegas et al. 2018), and its presets.

link(mortality) = baseline[age] + Σ loading(age) · index[year] + loading(age) · effect[cohort]
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lexisfit.demography import InputError
from lexisfit.demography.arrays import Array
from lexisfit.demography.tables.labels import choices

from ..inference.counts import Link

BASELINE = "baseline"


@dataclass(frozen=True)
class Term:
    """An index by year or by cohort, times a loading by age.

    Attributes:
        index: The name of the index.
        loading: None for 1; a name, for a parameter at each age; or a function of the ages, in
            completed years, and of their mean.
        text: How the formula shows a function. `{mean}` stands for the mean age.
        centred: Subtract from the function its mean over the ages fitted.
    """

    index: str
    loading: Callable[[Array, float], ArrayLike] | str | None = None
    text: str = "f(age)"
    centred: bool = False


@dataclass(frozen=True)
class Constraint:
    """Σ (label − mean label)^power · name[label] = total; or name[at] = total."""

    name: str
    total: float = 0
    power: int = 0
    at: int | None = None


@dataclass(frozen=True, kw_only=True)
class AgePeriodCohort:
    """A model of mortality by age, year and year of birth.

    Many sets of parameters give the same rates. Constraints choose one, and are added as needed:
    a free loading sums to 1, unless its sum is 0; cohort effects sum to 0, and have no linear or
    quadratic trend that the other terms can take over; beside a baseline, an index sums to 0. Among
    several period terms, free loadings instead stay aligned with the singular vectors from which
    they start.

    Attributes:
        period: The terms whose index varies by year.
        cohort: The term whose index varies by year of birth, if any.
        baseline: Whether each age has a level of its own.
        link: `logit` for binomial deaths, or `log` for Poisson.
        constraints: Used before the usual ones. One that would change the rates is refused.
        cohort_order: The order (p, d, q) of the ARIMA model that forecasts the cohort effect.
        cohort_trend: False requires Σ (cohort − mean cohort) · effect[cohort] = 0 (Hunt and
            Villegas 2015). Beside a free loading that restricts the rates, and saves a parameter.
    """

    period: Sequence[Term]
    cohort: Term | None = None
    baseline: bool = False
    link: Link = "logit"
    constraints: Sequence[Constraint] = ()
    cohort_order: tuple[int, int, int] = (1, 1, 0)
    name: str = "custom"
    title: str = "Age-period-cohort model"
    cohort_trend: bool = True

    def __post_init__(self) -> None:
        if self.link not in ("log", "logit"):
            raise InputError(f"Unknown link {self.link!r}. {choices(self.link, ['log', 'logit'])}")
        if not self.period or not all(isinstance(term, Term) for term in self.terms):
            raise InputError("Give period as a list of one Term or more, and cohort as a Term.")
        if not (self.cohort or self.cohort_trend):
            raise InputError("The model has no cohort effect. Give one, or leave out cohort_trend.")
        names = self.age_parameters + [term.index for term in self.terms]
        if len(set(names)) < len(names):
            raise InputError(f"The parameters {names} do not all differ. Rename one.")
        for name in {constraint.name for constraint in self.constraints} - set(names):
            raise InputError(f"There is no parameter {name!r} to constrain. {choices(name, names)}")

    @staticmethod
    def named(name: str) -> "AgePeriodCohort":
        """Give a preset: `cbd`, `m6`, `m7`, `lc`, `apc`, `rh`, `rh-hv`, `plat` or `plat-full`."""
        if name not in MODELS:
            raise InputError(f"Unknown model {name!r}. {choices(name, MODELS)}")
        return MODELS[name]

    @property
    def terms(self) -> list[Term]:
        """The period terms, and then the cohort term."""
        return [*self.period, *filter(None, [self.cohort])]

    @property
    def loadings(self) -> list[str]:
        """The names of the loadings that are estimated."""
        return [term.loading for term in self.terms if isinstance(term.loading, str)]

    @property
    def age_parameters(self) -> list[str]:
        """The names of the parameters that each age has of its own."""
        return [BASELINE, *self.loadings] if self.baseline else self.loadings

    @property
    def is_smooth(self) -> bool:
        """Whether no parameter belongs to one age, so that the formula holds at any."""
        return not self.age_parameters

    @property
    def _trend_remedy(self) -> str:
        """What to do when years and cohorts trade a trend."""
        if self.name == "rh":
            return "Use the model rh-hv, whose cohort effect has no trend."
        return "Give the specification cohort_trend=False, so that its cohort effect has no trend."


def _above_mean(age: Array, mean: float) -> Array:
    return age - mean


def _below_mean(age: Array, mean: float) -> Array:
    return mean - age


def _squared(age: Array, mean: float) -> Array:
    return (age - mean) ** 2


def _young(age: Array, mean: float) -> Array:
    return np.maximum(mean - age, 0)


_LINE = [Term("intercept"), Term("slope", _above_mean, "(age - {mean})")]
_CURVATURE = Term("curvature", _squared, "(age - {mean})^2", centred=True)
_LEE_CARTER = [Term("level", "sensitivity")]
_PLAT = [Term("level"), Term("tilt", _below_mean, "({mean} - age)")]
_COHORT = Term("cohort")
_STATIONARY = (2, 0, 0)
"""For cohort effects whose constraints have taken out any trend."""

_PRESETS = [
    AgePeriodCohort(name="cbd", title="Cairns-Blake-Dowd model", period=_LINE),
    AgePeriodCohort(name="m6", title="M6 model", period=_LINE, cohort=_COHORT),
    AgePeriodCohort(
        name="m7",
        title="M7 model",
        period=[*_LINE, _CURVATURE],
        cohort=_COHORT,
        cohort_order=_STATIONARY,
    ),
    AgePeriodCohort(
        name="lc", title="Lee-Carter model", baseline=True, period=_LEE_CARTER, link="log"
    ),
    AgePeriodCohort(name="apc", baseline=True, period=[Term("level")], cohort=_COHORT, link="log"),
    AgePeriodCohort(
        name="rh",
        title="Renshaw-Haberman model",
        baseline=True,
        period=_LEE_CARTER,
        cohort=_COHORT,
        link="log",
    ),
    AgePeriodCohort(
        name="rh-hv",
        title="Renshaw-Haberman model with no cohort trend",
        baseline=True,
        period=_LEE_CARTER,
        cohort=_COHORT,
        link="log",
        cohort_trend=False,
    ),
    *(
        AgePeriodCohort(
            name=name,
            title=title,
            baseline=True,
            period=period,
            cohort=_COHORT,
            link="log",
            cohort_order=_STATIONARY,
        )
        for name, title, period in (
            ("plat", "Plat model", _PLAT),
            (
                "plat-full",
                "Full Plat model",
                [*_PLAT, Term("youth", _young, "max({mean} - age, 0)")],
            ),
        )
    ),
]
MODELS = {model.name: model for model in _PRESETS}
COMPARED = [name for name in MODELS if name != "rh-hv"]
"""The presets that a comparison of all models takes. It leaves out a special case of `rh`."""
