"""Put random paths of fitted mortality into a population model."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lexisfit.demography import (
    ByPeriod,
    ConvergenceWarning,
    InputError,
    PiecewiseConstant,
    PopulationModel,
    Remedy,
    VitalRates,
)
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.life_tables.valuation import hazards_of
from lexisfit.demography.population.aggregates import filled_shares
from lexisfit.demography.population.mixing import WeightedSum
from lexisfit.demography.population.model import Key, check_model
from lexisfit.demography.population.rates import Adjusted, Rate, base_of, evaluate, is_plain
from lexisfit.demography.tables.display import Displayed
from lexisfit.demography.tables.labels import ALL, population_label, span_label

from ..inference.mortality_fit import OPEN_AGE
from ..inference.resampling import Resampling, check_resampling, refit
from ..models.li_lee import LiLeeFit
from ..models.result import AgePeriodCohortFit
from .doubts import warn_of_doubts, warn_of_trends
from .mortality import describe
from .paths import JumpOff, Paths, Rules, last_year, simulate
from .trends import CohortTrend, Order

_MOST_REFITS = 10
_AGES = np.arange(OPEN_AGE + 1.0)


class MortalityPaths(Displayed):
    """An environment for `demography.simulate`: a bootstrap refit and a random path of its trend.

    The fits replace the death rates at their own ages. Older ages start from the model's rates of
    its first year, and improve as a forecast's tail does. Younger ages keep them. Causes keep their
    shares, and a scenario's factors still apply. The shocks to the populations' period indexes are
    correlated as they were in the past. A path goes on beyond the horizon, for as long as anyone
    born by then lives, so that cohorts can be followed.

    Args:
        fits: A fit for each sex and group, all to the same years. One for both sexes, or for all
            groups, serves each of them.
        resampling: The method of `bootstrap`; None to take the parameters as known. The other
            arguments are as for `forecast`.
    """

    def __init__(
        self,
        fits: Sequence[AgePeriodCohortFit],
        *,
        resampling: Resampling | None = "semiparametric",
        jump_off: JumpOff = "fitted",
        cohort_order: Order | None = None,
        fixed_drift: bool = False,
    ) -> None:
        self._fits, self._resampling = list(fits), resampling
        self._rules = Rules(1, jump_off, "linear", cohort_order, fixed_drift)
        for fit in self._fits:
            self._rules.check(fit)
            check_resampling(fit, resampling or "semiparametric")
        if len({fit._layout.years.tobytes() for fit in self._fits}) != 1:
            raise InputError(
                f"Give one fit or more, all to the same years. Select them with {Remedy('years')}."
            )
        self._trends: dict[Rules, list[CohortTrend | None]] = {}

    def __call__(
        self, model: PopulationModel, horizon: int, random: np.random.Generator
    ) -> PopulationModel:
        """Give the model with one random path."""
        for _ in range(_MOST_REFITS):
            if drawn := self._draw(model, horizon, random):
                warn_of_trends(drawn[1])
                return drawn[0]
            message = "A bootstrap refit found no maximum, and another took its place."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        raise InputError("The bootstrap refits keep failing. Fit a simpler model, or other ages.")

    def central(self, model: PopulationModel, horizon: int) -> PopulationModel:
        """Give the model with the fitted parameters and no shocks."""
        rules, trends = self._prepare(model, horizon)
        return self._apply(model, rules, [fit._estimates for fit in self._fits], trends, None)

    def __repr__(self) -> str:
        fit, layout = self._fits[0], self._fits[0]._layout
        younger = " Younger ages keep their latest rates." if int(layout.ages[0]) > 0 else ""
        return (
            f"Death rates at ages {span_label(layout.ages[0], layout.end - 1)} follow the "
            f"{fit.title}.{younger} Older ages start from theirs, with an improvement that fades "
            f"to none at 110. {describe(fit, self._rules)}"
        )

    def _prepare(
        self, model: PopulationModel, horizon: int
    ) -> tuple[Rules, list[CohortTrend | None]]:
        check_model(model)
        replace(self._rules, horizon=horizon).check(self._fits[0])
        rules = replace(
            self._rules, horizon=max(1, model.start + horizon - 1 - last_year(self._fits[0]))
        )
        if rules not in self._trends:
            trends = self._trends[rules] = [
                rules.cohort_trend(fit, fit._estimates) for fit in self._fits
            ]
            for fit, trend in zip(self._fits, trends, strict=True):
                warn_of_doubts(fit, rules, trend)
            warn_of_trends(sum(not trend.converged for trend in trends if trend))
        return rules, self._trends[rules]

    def _draw(
        self, model: PopulationModel, horizon: int, random: np.random.Generator
    ) -> tuple[PopulationModel, int] | None:
        """A model and the count of ARIMA fits that did not converge; None if a refit failed."""
        rules, trends = self._prepare(model, horizon)
        points, unsettled = [fit._estimates for fit in self._fits], 0
        if self._resampling:
            refits = _refits(self._fits, self._resampling, random)
            points = [point for point in refits if point is not None]
            if len(points) < len(refits):
                return None
            trends = list(map(rules.cohort_trend, self._fits, points))
            unsettled = sum(not trend.converged for trend in trends if trend)
        return self._apply(model, rules, points, trends, random), unsettled

    def _apply(
        self,
        model: PopulationModel,
        rules: Rules,
        points: list[Array],
        trends: list[CohortTrend | None],
        random: np.random.Generator | None,
    ) -> PopulationModel:
        fits = self._fits
        sets, own_trends = [point[None] for point in points], [[trend] for trend in trends]
        futures = simulate(fits, sets, own_trends, rules, steps=rules.reach, paths=1, random=random)
        # A year that was not fitted, though later ones were, keeps the rates before it.
        years = [
            *fits[0]._layout.years.tolist(),
            *range(last_year(fits[0]) + 1, last_year(fits[0]) + 1 + rules.horizon),
        ]
        years = years[max(int(np.searchsorted(years, model.start, side="right")) - 1, 0) :]
        return model.with_rates(
            {
                key: _with_future(rates, key[1], model.start, futures[self._source(key)], years)
                for key, rates in model.rates.items()
            }
        )

    def _source(self, key: Key) -> int:
        """The position of the fit for a group and sex."""
        known = [(fit.group, fit.sex) for fit in self._fits]
        for wanted in (key, (ALL, key[1]), (key[0], "total"), (ALL, "total")):
            if wanted in known:
                return known.index(wanted)
        remedy = "Add one"
        if key[0] == ALL and any(group != ALL for group, _ in known):
            remedy = "The fits are by group, so leave out freeze_composition, which merges them"
        raise InputError(f"There is no fit for {population_label(*key)}. {remedy}.")


def _refits(
    fits: list[AgePeriodCohortFit], resampling: Resampling, random: np.random.Generator
) -> list[Array | None]:
    """Each fit's new parameters. Li-Lee fits share one refit of their common term."""
    commons: dict[AgePeriodCohortFit, Array | None] = {}
    points = []
    for fit in fits:
        if not isinstance(fit, LiLeeFit):
            points.append(refit(fit, resampling, random))
            continue
        if fit._common not in commons:
            commons[fit._common] = refit(fit._common, resampling, random)
        common, own = commons[fit._common], refit(fit._own, resampling, random)
        points.append(None if common is None or own is None else fit._joined(common, own))
    return points


def _with_future(
    rates: VitalRates, sex: str, start: int, paths: Paths, years: list[int]
) -> VitalRates:
    bases = [base_of(rate) for rate in rates.causes.values()]
    if any(isinstance(base, WeightedSum) or not is_plain(base) for base in bases):
        raise InputError(
            "A forecast cannot replace death rates that depend on the population or on traits, or "
            "that average several groups. Leave out the Interaction, the traits or "
            "freeze_composition."
        )
    latest = floats([evaluate(base, _AGES + 0.5, start) + 0 * _AGES for base in bases])
    total = _ForecastRate(paths, sex, latest.sum(axis=0), years)
    deaths: dict[str, Rate] = {}
    for (cause, old), share in zip(rates.causes.items(), filled_shares(latest), strict=True):
        factors = old.factors if isinstance(old, Adjusted) else ()
        deaths[cause] = Adjusted(total, (PiecewiseConstant(_AGES, share), *factors))
    return replace(rates, deaths=deaths)


@dataclass(frozen=True, eq=False)
class _ForecastRate:
    """One path's force of mortality by age and date, for the `years` of a run and those after it.

    Only cohort values need the later years, so they are worked out when first asked for.
    """

    paths: Paths
    sex: str
    latest: Array
    years: list[int]

    def __call__(self, age: Array, time: float) -> Array:
        part = self._during if time < self.years[-1] + 1 else self._after
        return part(age, time)

    def stamp(self, time: float) -> int:
        """The rates change only from one calendar year to the next."""
        return math.floor(time)

    def __repr__(self) -> str:
        return f"{self.paths.fit.title} from {self.years[0]}"

    @cached_property
    def _during(self) -> ByPeriod:
        return self._by_period(self.years)

    @cached_property
    def _after(self) -> ByPeriod:
        return self._by_period(range(self.years[-1] + 1, self.years[-1] + 1 + OPEN_AGE))

    def _by_period(self, years: Sequence[int]) -> ByPeriod:
        paths = self.paths
        first, end = paths.first_age, paths.fit._layout.end
        future = floats([paths.rates(year)[0] for year in years])
        by_year = np.tile(self.latest, (len(years), 1))
        by_year[:, first:end] = hazards_of(future, first, self.sex)[:, : end - first]
        by_year[:, end:] *= (future / paths.starting_rates())[:, end - first :]
        return ByPeriod(tuple(years), tuple(PiecewiseConstant(_AGES, each) for each in by_year))
