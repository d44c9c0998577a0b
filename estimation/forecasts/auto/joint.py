"""The default forecast of mortality, for all the sexes, groups and causes of a table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lexisfit import demography
from lexisfit.demography import InputError, MortalityTable, Remedy
from lexisfit.demography.arrays import Array, percentiles
from lexisfit.demography.population.outcomes import expectancies, unfolded
from lexisfit.demography.runtime.replicates import fixed_seed, generator_of, one_thread
from lexisfit.demography.tables.cells import Years, tidy
from lexisfit.demography.tables.display import Displayed
from lexisfit.demography.tables.labels import choices, span_label

from ...inference.failures import without_groups
from ...inference.mortality_fit import OPEN_AGE
from ..paths import check_horizon
from ..summaries import Futures, checked_age, fan_columns, rates_and_values, values
from .fitting import fit_forecaster
from .forecaster import Draw, Forecaster

_FEWEST_PATHS, _MOST_PATHS, _PATHS_IN_ALL = 200, 2000, 40_000


@dataclass(frozen=True, eq=False, repr=False)
class JointForecast(Displayed):
    """The future death rates of a table. Every method sees the same paths, which the seed fixes.

    A value is the central forecast, and its limits are percentiles of the paths. They are limits
    for the underlying rates, without the chance in a future year's count of deaths.

    Attributes:
        years: The years forecast.
        n_paths: The number of random paths.
        seed: The seed that repeats them.
    """

    years: range
    n_paths: int
    seed: int
    _forecaster: Forecaster

    @property
    def ages(self) -> range:
        """The ages of the table's closed classes. Older ones count towards life expectancy."""
        first, end = self._forecaster.ages
        return range(first, min(end, OPEN_AGE))

    @property
    def groups(self) -> list[str]:
        """The groups forecast; `all` for a population that is not split."""
        return sorted({group for group, _ in self._forecaster.surfaces["mortality"].keys})

    @property
    def shocks(self) -> tuple[int, ...]:
        """The past years that were kept out of the trend and the starting level."""
        return self._forecaster.shocks

    @property
    def notes(self) -> tuple[str, ...]:
        """What was found in the data that a reader should know."""
        return self._forecaster.notes

    @property
    def method(self) -> str:
        """How the forecast was made, in words."""
        return (
            "Death rates start from their latest ordinary level, smoothed by age. They follow "
            "their own recent trend, which gives way to one common to many nations. Sexes and "
            f"groups move together. Limits come from {self.n_paths:,} paths, and are tested up to "
            "20 years ahead."
        )

    def to_frame(
        self, *, level: float = 0.95, cohort: bool = False, interest: float | None = None
    ) -> pd.DataFrame:
        """Death rates and life expectancy by year, sex and age, as in `Forecast.to_frame`."""
        options: dict[str, Any] = {
            "years": self.years,
            "cohort": cohort,
            "interest": interest,
            "level": level,
        }
        return self._for_each(partial(rates_and_values, ages=np.array(self.ages), **options))

    def life_expectancy(
        self, age: int = 0, *, cohort: bool = False, level: float = 0.95
    ) -> pd.DataFrame:
        """The years `ex` left at an exact age, by year and sex, with `lower` and `upper`."""
        frame = self.fan(age, [level], cohort=cohort)
        return frame.rename(
            columns=dict(zip(fan_columns([level]), ("ex", "lower", "upper"), strict=True))
        )

    def life_expectancies(
        self, ages: ArrayLike, *, cohort: bool = False, level: float = 0.95
    ) -> pd.DataFrame:
        """The years `ex` left by `year`, `sex` and exact `age`, with `lower` and `upper`."""
        return expectancies(partial(self.life_expectancy, cohort=cohort, level=level), ages)

    def fan(
        self,
        age: int,
        levels: Sequence[float],
        *,
        cohort: bool = False,
        groups: Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """Life expectancy with limits at several `levels`, named as in `Forecast.fan`."""
        ages = np.array([checked_age(age, self.ages[0])])

        def frame(futures: Futures) -> pd.DataFrame:
            found = values(futures, ages, self.years, cohort, None, *levels)
            return pd.DataFrame(found, columns=fan_columns(levels)).assign(year=self.years)

        return self._for_each(frame, groups)

    def causes(self, *, level: float = 0.95) -> pd.DataFrame:
        """Each cause's death `rate` by year, sex and age, with `lower` and `upper`.

        The causes add up to the rate of `to_frame`, in the central forecast and on every path.
        """
        if "causes" not in self._forecaster.surfaces:
            raise InputError(
                "The deaths are not split by cause. Add a column 'cause' to the table."
            )
        forecaster, ages, found = (
            self._forecaster.only("mortality", "causes"),
            np.array(self.ages),
            [],
        )
        keys = pd.DataFrame(forecaster.surfaces["causes"].keys, columns=["group", "sex", "cause"])
        draws = self._draws(forecaster, self.years[-1])
        for year in self.years:
            central, paths = (
                draw.at("deaths", year)[..., ages].repeat(forecaster.cause_count, axis=0)
                * draw.at("shares", year)[..., ages]
                for draw in draws
            )
            found.append([central[:, 0], *percentiles(paths.swapaxes(0, 1), level)])
        columns = dict(zip(("rate", "lower", "upper"), np.swapaxes(found, 0, 1), strict=True))
        frame = unfolded(columns, year=self.years, key=keys.index, age=ages).join(keys, on="key")
        frame = frame.assign(age_width=1.0)
        return tidy(frame[["year", "sex", "age", "age_width", *columns, "cause", "group"]])

    def __repr__(self) -> str:
        span = span_label(self.years[0], self.years[-1])
        return "\n".join([f"Default forecast of mortality for {span}", self.method, *self.notes])

    def _draws(self, forecaster: Forecaster, year: int) -> tuple[Draw, Draw]:
        # The streams are those of the replicates of a population's forecast.
        generators = [generator_of(self.seed, each).spawn(1)[0] for each in range(self.n_paths)]
        with one_thread():
            return forecaster.draw(year), forecaster.draw(year, generators)

    def _for_each(
        self, summary: Callable[[Futures], pd.DataFrame], groups: Sequence[str] | None = None
    ) -> pd.DataFrame:
        for group in set(groups or ()) - set(self.groups):
            raise InputError(f"The forecast has no group {group!r}. {choices(group, self.groups)}")
        forecaster = self._forecaster.only("mortality")
        draws = lru_cache(partial(self._draws, forecaster))

        def futures(row: int, year: int) -> tuple[_Paths, _Paths]:
            central, paths = (_Paths(draw, row) for draw in draws(year))
            return central, paths

        frame = pd.concat(
            summary(partial(futures, row)).assign(group=group, sex=sex)
            for row, (group, sex) in enumerate(forecaster.surfaces["mortality"].keys)
            if not groups or group in groups
        )
        return tidy(frame[["year", "sex", *frame.columns.drop(["year", "sex"])]])


@dataclass(frozen=True)
class _Paths:
    """One population of a draw."""

    draw: Draw
    row: int

    @property
    def first_age(self) -> int:
        return self.draw.forecaster.ages[0]

    @property
    def sex(self) -> str:
        return self.draw.forecaster.surfaces["mortality"].keys[self.row][1]

    def rates(self, year: int) -> Array:
        return self.draw.death_rates(year, slice(self.row, self.row + 1))[0, :, self.first_age :]


def forecast_mortality(
    table: MortalityTable | pd.DataFrame,
    horizon: int,
    *,
    shocks: Years | None = None,
    paths: int | None = None,
    seed: int | None = None,
) -> JointForecast:
    """Forecast all the sexes, groups and causes of a table together, with no model to choose.

    The method and its record against history are in docs/forecasts.md.

    Args:
        table: Deaths and exposure, in any classes of age and periods.
        horizon: The years to forecast, after the last one in the table.
        shocks: The years of wars or epidemics, to be kept out of the trend and the starting level.
            By default they are found from the data; `[]` says that there are none.
        paths: The random paths; by default 2,000, or fewer for over 20 populations.
        seed: Fixes the paths.

    Examples:
        >>> from lexisfit import datasets, estimation
        >>> table = datasets.load_denmark().mortality
        >>> future = estimation.forecast_mortality(table, horizon=10, paths=100, seed=1)
        >>> future.life_expectancies([65]).columns.tolist()
        ['year', 'sex', 'age', 'ex', 'lower', 'upper']
    """
    check_horizon(horizon)
    table = demography.mortality_table(table, open_age="auto")
    deaths = table.cells.groupby("group")["deaths"].sum()
    reason = "It has no deaths at all. Merge it with another group."
    table = without_groups(table, dict.fromkeys(deaths.index[deaths == 0], reason), "forecast")
    return joint_forecast(fit_forecaster(table, table, shocks), horizon, paths, seed)


def joint_forecast(
    forecaster: Forecaster, horizon: int, paths: int | None, seed: int | None
) -> JointForecast:
    """Carry a fitted forecaster's mortality forward."""
    surface = forecaster.surfaces["mortality"]
    if paths is None:
        paths = int(np.clip(_PATHS_IN_ALL // len(surface.keys), _FEWEST_PATHS, _MOST_PATHS))
    if not isinstance(paths, int | np.integer) or paths < 1:
        raise InputError(f"Cannot make {paths} paths. Give {Remedy('paths')} one or more.")
    years = range(surface.year + 1, surface.year + 1 + horizon)
    return JointForecast(years, paths, fixed_seed(seed), forecaster)
