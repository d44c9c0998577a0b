"""Project a population on forecast mortality, with bands for its uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lexisfit import demography
from lexisfit.demography import ByPeriod, InputError, PiecewiseConstant, PopulationModel, Projection
from lexisfit.demography.hazards import Array, floats
from lexisfit.demography.labels import ALL, population_label, span_label
from lexisfit.demography.model import Key
from lexisfit.demography.projection import (
    RETIREMENT_AGE,
    WORKING_AGE,
    dependency_ratio,
    pyramid_frame,
)
from lexisfit.demography.valuation import hazards_of

from ..intervals import tail_probability
from ..models.result import AgePeriodCohortFit
from ..mortality_fit import OPEN_AGE
from ..replicates import fixed_seed, run_replicates
from ..resampling import Resampling, check_resampling, refit, report_failures
from .doubts import warn_of_doubts, warn_of_trends
from .mortality import describe
from .paths import JumpOff, Rules, check_size, last_year, simulate
from .trends import CohortTrend, Order


@dataclass(frozen=True, eq=False, repr=False)
class PopulationForecast:
    """A projection on the central forecast of mortality, and the spread of its replicates.

    Attributes:
        central: The projection with the fitted parameters and no shocks.
        counts: People by replicate, year, sex and year of age.
        failed: How many more replicates were lost, because a refit found no maximum.
        method: How it was made, in words.
        seed: The seed that repeats it.
    """

    central: Projection
    counts: Array
    failed: int
    method: str
    seed: int

    def indicators(
        self,
        *,
        level: float = 0.95,
        working_age: int = WORKING_AGE,
        retirement_age: int = RETIREMENT_AGE,
    ) -> pd.DataFrame:
        """The central indicators, with percentiles for the population and the dependency ratio."""
        frame = self.central.indicators(working_age=working_age, retirement_age=retirement_age)
        ratios = dependency_ratio(self.counts.sum(axis=2), working_age, retirement_age)
        for name, values in (
            ("population", self.counts.sum(axis=(2, 3))),
            ("dependency_ratio", ratios),
        ):
            frame[f"{name}_lower"], frame[f"{name}_upper"] = _percentiles(values, level)
        return frame

    def pyramids(self, *, level: float = 0.95) -> pd.DataFrame:
        """People by year, sex and age, over all groups, with percentiles `lower` and `upper`."""
        central = self.central
        frame = pyramid_frame(central.counts.sum(axis=1), central.model.sexes, year=central.years)
        lower, upper = _percentiles(self.counts, level)
        return frame.assign(lower=lower.ravel(), upper=upper.ravel())

    def __repr__(self) -> str:
        return f"{self.central!r}\n{self.method}"


def forecast_population(
    model: PopulationModel,
    fits: Sequence[AgePeriodCohortFit],
    *,
    horizon: int,
    replicates: int = 200,
    resampling: Resampling | None = "semiparametric",
    jump_off: JumpOff = "fitted",
    cohort_order: Order | None = None,
    uncertain_drift: bool = True,
    step: float = 0.125,
    seed: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
) -> PopulationForecast:
    """Project a population many times, each on a bootstrap refit and a random path of its trend.

    The fits replace the death rates at their own ages. Older ages start from the model's rates of
    its first year, and improve as a forecast's tail does. Younger ages keep them. Births and
    migration are as in the model. The shocks to the populations' period indexes are correlated as
    they were in the past.

    Args:
        model: The pyramid and its rates.
        fits: A fit for each sex and group, all to the same years. One for both sexes, or for all
            groups, serves each of them.
        horizon: Whole years to project.
        replicates: The number of projections.
        resampling: The method of `bootstrap`; None to take the parameters as known.
        step: As for `demography.project`. The other arguments are as for `forecast`.
    """
    fits, seed = list(fits), fixed_seed(seed)
    rules = Rules(horizon, jump_off, "linear", cohort_order, uncertain_drift)
    for fit in fits:
        rules.check(fit)
        check_resampling(fit, resampling or "semiparametric")
    sources = _match(model, fits)
    rules = replace(rules, horizon=max(1, model.start + horizon - 1 - last_year(fits[0])))
    trends = [rules.cohort_trend(fit, fit._estimates) for fit in fits]
    for fit, trend in zip(fits, trends, strict=True):
        warn_of_doubts(fit, rules, trend)
    task = _Replicate(model, fits, sources, rules, trends, resampling, horizon, step)
    central = task.project([fit._estimates for fit in fits], trends, None)
    shape = (replicates, *central.counts.sum(axis=1).shape)
    check_size(2 * int(np.prod(shape)))

    counts, found = np.empty((max(replicates, 0), *shape[1:])), 0
    doubtful = sum(not trend.converged for trend in trends if trend)
    runs = run_replicates(task, replicates, seed=seed, jobs=jobs, scheduler=scheduler)
    for people, unsettled in filter(None, runs):
        counts[found], found, doubtful = people, found + 1, doubtful + unsettled
    report_failures(replicates - found, replicates)
    warn_of_trends(doubtful)
    source = f"a {resampling} bootstrap refit and " if resampling else ""
    younger = " Younger ages keep their latest rates." * (int(fits[0]._layout.ages[0]) > 0)
    lost = f"; {replicates - found:,} more failed" * (found < replicates)
    layout = fits[0]._layout
    method = (
        f"Death rates at ages {span_label(layout.ages[0], layout.end - 1)} follow the "
        f"{fits[0].title}.{younger} Older ages start from theirs, with an improvement that fades "
        f"to none at 110. {describe(fits[0], rules)} Bands come from {found:,} replicates, each "
        f"with {source}a random path{lost}. They leave out any uncertainty in births and migration."
    )
    return PopulationForecast(central, counts[:found], replicates - found, method, seed)


def _match(model: PopulationModel, fits: Sequence[AgePeriodCohortFit]) -> dict[Key, int]:
    """Give the position of the fit for each group and sex."""
    if len({fit._layout.years.tobytes() for fit in fits}) != 1:
        raise InputError("Give one fit or more, all to the same years. Select them with --years.")
    known, sources = {(fit.group, fit.sex): row for row, fit in enumerate(fits)}, {}
    for group, sex in model.rates:
        keys = [(group, sex), (ALL, sex), (group, "total"), (ALL, "total")]
        if not set(keys) & set(known):
            raise InputError(f"There is no fit for {population_label(group, sex)}. Add one.")
        sources[group, sex] = next(known[key] for key in keys if key in known)
    return sources


@dataclass(frozen=True)
class _Replicate:
    """Gives the people by year, sex and age, and the count of ARIMA fits that did not converge."""

    model: PopulationModel
    fits: list[AgePeriodCohortFit]
    sources: dict[Key, int]
    rules: Rules
    trends: list[CohortTrend | None]
    resampling: Resampling | None
    horizon: int
    step: float

    def __call__(self, _: int, random: np.random.Generator) -> tuple[Array, int] | None:
        points, trends, unsettled = [fit._estimates for fit in self.fits], self.trends, 0
        if self.resampling:
            refits = [refit(fit, self.resampling, random) for fit in self.fits]
            points = [point for point in refits if point is not None]
            if len(points) < len(refits):
                return None
            trends = list(map(self.rules.cohort_trend, self.fits, points))
            unsettled = sum(not trend.converged for trend in trends if trend)
        return self.project(points, trends, random).counts.sum(axis=1), unsettled

    def project(
        self,
        points: list[Array],
        trends: list[CohortTrend | None],
        random: np.random.Generator | None,
    ) -> Projection:
        model, layout = self.model, self.fits[0]._layout
        sets, own_trends = [point[None] for point in points], [[trend] for trend in trends]
        futures = simulate(
            self.fits,
            sets,
            own_trends,
            self.rules,
            steps=self.rules.horizon,
            paths=1,
            random=random,
        )
        # A year that was not fitted, though later ones were, keeps the rates before it.
        years = [
            *layout.years.tolist(),
            *(last_year(self.fits[0]) + 1 + np.arange(self.rules.horizon)),
        ]
        years = years[max(int(np.searchsorted(years, model.start, side="right")) - 1, 0) :]
        ages = np.arange(OPEN_AGE + 1.0)
        latest = model.sampler("deaths", ages + 0.5)(model.start).reshape(len(model.rates), -1)
        rates = {}
        for (key, vital), forces in zip(model.rates.items(), latest, strict=True):
            paths = futures[self.sources[key]]
            first, end = paths.first_age, paths.fit._layout.end
            future = floats([paths.rates(year)[0] for year in years])
            by_year = np.tile(forces, (len(years), 1))
            by_year[:, first:end] = hazards_of(future, first, key[1])[:, : end - first]
            by_year[:, end:] *= (future / paths.starting_rates())[:, end - first :]
            steps = (PiecewiseConstant(ages, each) for each in by_year)
            rates[key] = replace(vital, deaths=ByPeriod(tuple(years), tuple(steps)))
        changed = PopulationModel(model.population, rates, female_share=model.female_share)
        return demography.project(changed, horizon=self.horizon, step=self.step)


def _percentiles(values: Array, level: float) -> Array:
    tail = tail_probability(level)
    return floats(np.quantile(values, [tail, 1 - tail], axis=0))
