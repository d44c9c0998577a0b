"""Forecast death rates, life expectancy and annuities from an age-period-cohort model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lexisfit.demography import ByPeriod, InputError, PiecewiseConstant
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.life_tables.period import schedule
from lexisfit.demography.life_tables.valuation import Recursion, hazards_of
from lexisfit.demography.population.outcomes import expectancies
from lexisfit.demography.runtime.replicates import fixed_seed, run_replicates
from lexisfit.demography.tables.cells import tidy
from lexisfit.demography.tables.display import Displayed
from lexisfit.demography.tables.frames import as_pandas
from lexisfit.demography.tables.labels import listing, population_label, span_label

from ..inference.mortality_fit import OPEN_AGE, Tail
from ..models.li_lee import LiLeeFit
from ..models.result import AgePeriodCohortFit
from ..models.schedules import TAILS
from .doubts import warn_of_doubts, warn_of_draws, warn_of_tail, warn_of_trends
from .paths import JumpOff, Paths, Rules, last_year, simulate
from .summaries import checked_age, fan_columns, limits, rates_and_values, values
from .trends import CohortTrend, Order

LIMITS = ["estimate", "lower", "upper"]


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Displayed):
    """The future of a fitted model. Every method sees the same paths, which the seed fixes.

    An `estimate` is the central forecast, with the fitted parameters and no shocks. Its limits are
    percentiles of the paths. Life expectancy and annuities are at exact ages on 1 January. Period
    values hold that year's rates for ever; `cohort` values follow the forecast as people age.
    """

    fit: AgePeriodCohortFit
    seed: int
    _rules: Rules
    _points: Array
    _paths_each: int
    _trends: Sequence[CohortTrend | None]
    """That of the estimates, and then that of each of the `_points`."""

    @property
    def years(self) -> range:
        """The years forecast."""
        return range(last_year(self.fit) + 1, last_year(self.fit) + self._rules.horizon + 1)

    @property
    def n_paths(self) -> int:
        """The number of paths, over all the draws of parameters."""
        return len(self._points) * self._paths_each

    def to_frame(
        self, *, level: float = 0.95, cohort: bool = False, interest: float | None = None
    ) -> pd.DataFrame:
        """Death rates and life expectancy for each year and each age fitted, with their limits.

        With an `interest`, the columns `annuity`, `annuity_lower` and `annuity_upper` are added.
        """
        layout = self.fit._layout
        ages = np.arange(layout.ages[0], min(layout.end, OPEN_AGE))
        frame = rates_and_values(self._futures, ages, self.years, cohort, interest, level)
        frame = frame.assign(sex=self.fit.sex, group=self.fit.group)
        return tidy(frame[["year", "sex", *frame.columns.drop(["year", "sex"])]])

    def life_expectancy(
        self,
        age: int,
        *,
        cohort: bool = False,
        since: int | None = None,
        until: int | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Remaining years of life at an age, by year. `since` may reach into the years fitted."""
        return self._by_year(age, since, until, cohort, None, level)

    def life_expectancies(
        self, ages: ArrayLike, *, cohort: bool = False, level: float = 0.95
    ) -> pd.DataFrame:
        """The years `ex` left by `year`, `sex` and exact `age`, with `lower` and `upper`."""

        def at(age: int) -> pd.DataFrame:
            frame = self.life_expectancy(age, cohort=cohort, level=level).reset_index()
            frame = frame.rename(columns={"estimate": "ex"})
            return frame.assign(sex=self.fit.sex, group=self.fit.group)

        return expectancies(at, ages)

    def annuity(
        self,
        age: int,
        interest: float,
        *,
        cohort: bool = False,
        since: int | None = None,
        until: int | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The present value of 1 a year for life from an age, paid in advance, by year."""
        return self._by_year(age, since, until, cohort, interest, level)

    def fan(
        self, age: int, levels: Sequence[float], *, of: Literal["ex", "rate"] = "ex"
    ) -> pd.DataFrame:
        """Period life expectancy or the death rate by year, with limits at several `levels`.

        The columns are `estimate`, then a pair for each level, such as `lower_95` and `upper_95`.
        The periods fitted come first, at their middle year and with no limits.
        """
        layout, (central, paths) = self.fit._layout, self._simulate(len(self.years))
        column = self._checked_age(age) - central.first_age

        def shown(each: Paths, year: int) -> Array:
            rates = each.rates(year)[:, column:]
            return rates if of == "rate" else Recursion.of(rates, age, self.fit.sex).period()

        no_limits = [np.nan] * 2 * len(levels)
        past = [[shown(central, year)[0, 0], *no_limits] for year in layout.years]
        future = [limits(shown(central, n), shown(paths, n), [0], *levels)[0] for n in self.years]
        years = pd.Index([*(layout.years + (layout.year_widths - 1) / 2), *self.years], name="year")
        return pd.DataFrame(np.vstack([past, future]), years, fan_columns(levels))

    def indexes(self, *, level: float = 0.95) -> pd.DataFrame:
        """Each index by `name` and `year`, with its limits. A cohort's year is that of birth."""
        model, years = self.fit._layout.model, self.years
        central, paths = self._simulate(len(years))
        series = [
            (term.index, years[0], central.indexes[1:, ..., row].T, paths.indexes[1:, ..., row].T)
            for row, term in enumerate(model.period)
        ]
        if model.cohort and central.cohorts is not None and paths.cohorts is not None:
            first = self.fit.term(model.cohort.index).index[-1] + 1
            series.append((model.cohort.index, first, central.cohorts, paths.cohorts))
        frames = []
        for name, first, middle, spread in series:
            steps = np.arange(size := middle.shape[-1])
            found = limits(middle.reshape(-1, size), spread.reshape(-1, size), steps, level)
            frame = pd.DataFrame(found, columns=LIMITS)
            frames.append(pd.DataFrame({"name": name, "year": first + steps}).join(frame))
        return pd.concat(frames, ignore_index=True)

    def sample(self, year: int) -> pd.DataFrame:
        """The death rates of one year, with a row for each path and a column for each age."""
        paths = self._simulate(self._steps_to(year))[1]
        return pd.DataFrame(paths.rates(year), columns=range(paths.first_age, OPEN_AGE + 1))

    def life_table(
        self, year: int, *, cohort_age: int | None = None, path: int | None = None
    ) -> pd.DataFrame:
        """A year's period table, or the table of those aged `cohort_age` in it.

        It is the central forecast's, unless the number of a `path` is given.
        """
        first = self._checked_age(self.fit._layout.ages[0] if cohort_age is None else cohort_age)
        ages = np.arange(first, OPEN_AGE + 1)
        paths = self._one(path, self._steps_to(year) + OPEN_AGE - first)
        rates = paths.rates(year)[0]
        if cohort_age is not None:
            rates = floats(
                [paths.rates(year + age - first)[0, age - paths.first_age] for age in ages.tolist()]
            )
        return pd.DataFrame(schedule(floats(ages), rates, "midpoint", self.fit.sex).columns())

    def hazard(self, *, path: int | None = None) -> ByPeriod:
        """The force of mortality by age and date, which is 0 below the ages fitted.

        It goes on beyond the horizon, for as long as anyone born by then lives.
        """
        paths = self._one(path, self._rules.reach)
        years = range(last_year(self.fit), last_year(self.fit) + self._rules.reach + 1)
        ages = np.arange(paths.first_age, OPEN_AGE + 1)
        forces = (hazards_of(paths.rates(year)[0], paths.first_age, self.fit.sex) for year in years)
        return ByPeriod(tuple(years), tuple(PiecewiseConstant(ages, each) for each in forces))

    @property
    def method(self) -> str:
        """How the forecast was made, in words."""
        draws = (
            f" of {len(self._points):,} draws of the parameters" if len(self._points) > 1 else ""
        )
        fading = (
            " Their improvement fades to none at 110." if self._rules.tail != "constant" else ""
        )
        return (
            f"{describe(self.fit, self._rules)} Ages from {self.fit._layout.end} to {OPEN_AGE} "
            f"{TAILS[self._rules.tail]}.{fading} Limits come from {self.n_paths:,} paths{draws}."
        )

    def __repr__(self) -> str:
        who, years = population_label(self.fit.group, self.fit.sex), self.years
        span = span_label(years[0], years[-1])
        return f"{self.fit.title} for {who}, forecast for {span}\n{self.method}"

    def _simulate(self, steps: int) -> tuple[Paths, Paths]:
        """The central forecast, and the random paths."""
        run = partial(simulate, [self.fit], rules=self._rules, steps=steps)
        (central,) = run([self.fit._estimates[None]], [self._trends[:1]], paths=1, random=None)
        # A stream apart from those of a bootstrap with the same seed.
        random = np.random.default_rng([self.seed, 1])
        (paths,) = run([self._points], [self._trends[1:]], paths=self._paths_each, random=random)
        return central, paths

    def _one(self, path: int | None, steps: int) -> Paths:
        central, paths = self._simulate(steps)
        if path is None:
            return central
        if not 0 <= path < self.n_paths:
            raise InputError(f"There is no path {path}. Give 0 to {self.n_paths - 1}.")
        draw, own = (slice(each, each + 1) for each in divmod(path, self._paths_each))
        cohorts = None if paths.cohorts is None else paths.cohorts[draw, own]
        return Paths(
            self.fit, self._rules, paths.points[draw], paths.indexes[:, draw, own], cohorts
        )

    def _steps_to(self, year: int) -> int:
        if not self.fit._layout.years[0] <= year <= self.years[-1]:
            covered = span_label(self.fit._layout.years[0], self.years[-1])
            raise InputError(f"{year} is not in {covered}. Choose another, or a longer horizon.")
        return max(1, year - last_year(self.fit))

    def _checked_age(self, age: int) -> int:
        return checked_age(age, self.fit._layout.ages[0])

    def _by_year(
        self,
        age: int,
        since: int | None,
        until: int | None,
        cohort: bool,
        interest: float | None,
        level: float,
    ) -> pd.DataFrame:
        first = self.years[0] if since is None else since
        last = self.years[-1] if until is None else until
        for year in (first, last):
            self._steps_to(year)
        if not (years := range(first, last + 1)):
            raise InputError(f"There is no year from {first} to {last}. Give them in order.")
        found = values(
            self._futures, np.array([self._checked_age(age)]), years, cohort, interest, level
        )
        return pd.DataFrame(found, pd.Index(years, name="year"), LIMITS)

    def _futures(self, year: int) -> tuple[Paths, Paths]:
        return self._simulate(max(1, year - last_year(self.fit)))

    def _preview(self) -> pd.DataFrame:
        return self.life_expectancies(int(self.fit._layout.ages[0]))


def forecast(
    fit: AgePeriodCohortFit,
    horizon: int,
    *,
    paths: int | None = None,
    draws: pd.DataFrame | None = None,
    jump_off: JumpOff = "fitted",
    tail: Tail = "linear",
    cohort_order: Order | None = None,
    fixed_drift: bool = False,
    seed: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Forecast:
    """Carry the period indexes on as a random walk with drift, and the cohort effect by ARIMA.

    Args:
        fit: A model fitted to three periods or more. The own level of a Li-Lee fit is an AR(1)
            process, and with one seed all the fits of `fit_li_lee` share their paths.
        horizon: The years to forecast, after the last one fitted.
        paths: The paths for each draw. By default there are about 2,000 in all.
        draws: Sets of parameters, from a bootstrap or `fit.draw`. Each gets a trend of its own.
        jump_off: Start from the `fitted` rates of the last year, or from those `observed`.
        tail: The rule above the ages fitted, up to 110. `linear` continues the model's log or logit
            at the slope of the last ten years of age, `kannisto` does so for logit m, and
            `constant` keeps the last rate. The first two set the starting rates, which then change
            as those ten years of age do, by a share that fades to 0 at 110.
        cohort_order: The (p, d, q) of the ARIMA model, if not the model's own.
        fixed_drift: Take the drift and the variance as known, as StMoMo does.
        seed: Fixes the paths.
        jobs: The processes that fit the ARIMA models of the draws.
        scheduler: The address of a Dask scheduler to use instead.

    Examples:
        >>> from lexisfit import datasets, estimation
        >>> men = datasets.load_denmark().mortality.select(sex="male", ages=(60, 89))
        >>> future = estimation.forecast(estimation.fit_model(men, "lc"), horizon=10, seed=1)
        >>> print(future.life_expectancies([65])["year"].max())
        2022
    """
    rules, seed = Rules(horizon, jump_off, tail, cohort_order, fixed_drift), fixed_seed(seed)
    rules.check(fit)
    points = fit._estimates[None] if draws is None else _points(fit, draws)
    paths = -(-2000 // len(points)) if paths is None else paths
    if paths < 1:
        raise InputError(f"Cannot make {paths} paths. Ask for one or more.")
    trends = [rules.cohort_trend(fit, fit._estimates)] * (len(points) + 1)
    if draws is not None and trends[0]:
        task = partial(_cohort_trend, fit, rules, points)
        options = {"jobs": jobs, "scheduler": scheduler, "label": "Cohort trends"}
        trends[1:] = run_replicates(task, len(points), seed=seed, **options)  # type: ignore[arg-type]
    warn_of_trends(sum(not trend.converged for trend in trends if trend))
    warn_of_doubts(fit, rules, trends[0])
    warn_of_tail(fit, rules)
    warn_of_draws(fit, points)
    return Forecast(fit, seed, rules, points, paths, trends)


def describe(fit: AgePeriodCohortFit, rules: Rules) -> str:
    """Say how a fit is carried forward."""
    model, drift = fit._layout.model, "fixed" if rules.fixed_drift else "uncertain"
    order = tuple(rules.cohort_order or model.cohort_order)
    trends = f"The period indexes follow a random walk with {drift} drift"
    if isinstance(fit, LiLeeFit):
        trends = (
            f"The common level follows a random walk with {drift} drift, and each population's own "
            "level a stationary AR(1) model"
        )
    if model.cohort:
        trends += f", and the cohort effect an ARIMA{order} model"
    return f"{trends}, from the {rules.jump_off} rates of {last_year(fit)}."


def _points(fit: AgePeriodCohortFit, draws: pd.DataFrame) -> Array:
    draws = as_pandas(draws)
    if not isinstance(draws, pd.DataFrame):
        raise InputError("Give the draws as a DataFrame: a bootstrap's .draws, or fit.draw(n).")
    points = floats(draws.reindex(columns=list(fit._names)))
    if draws.empty or not np.isfinite(points).all():
        lacking = np.array(fit._names)[~np.isfinite(points).all(axis=0)]
        raise InputError(f"The draws lack {listing(lacking) or 'rows'}. Take them from this fit.")
    return points


def _cohort_trend(
    fit: AgePeriodCohortFit, rules: Rules, points: Array, row: int, _: np.random.Generator
) -> CohortTrend | None:
    return rules.cohort_trend(fit, points[row])
