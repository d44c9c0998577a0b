"""From the paths of one population's death rates to estimates and limits, by year and age."""

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lexisfit.demography import InputError
from lexisfit.demography.arrays import Array, tail_probability
from lexisfit.demography.life_tables.valuation import Recursion

from ..inference.mortality_fit import OPEN_AGE

FAN_LEVELS = (0.5, 0.8, 0.95)
"""The nested bands of a fan."""


class RatePaths(Protocol):
    """Futures of one population's mortality."""

    @property
    def first_age(self) -> int:
        """The age at which the rates start."""

    @property
    def sex(self) -> str:
        """Whose rates they are."""

    def rates(self, year: int) -> Array:
        """Central rates by path and single age, up to the open group."""


Futures = Callable[[int], tuple[RatePaths, RatePaths]]
"""From the last year that is needed to the central path and the random ones."""


def rates_and_values(
    futures: Futures, ages: Array, years: range, cohort: bool, interest: float | None, level: float
) -> pd.DataFrame:
    """The rate, life expectancy and perhaps an annuity, with limits, for each year and age."""
    frame = pd.MultiIndex.from_product([years, ages], names=["year", "age"]).to_frame(False)
    frame["age_width"] = 1.0
    central, paths = futures(years[-1])
    rates = [
        limits(central.rates(each), paths.rates(each), ages - ages[0], level) for each in years
    ]
    frame[["rate", "lower", "upper"]] = np.concatenate(rates)
    del paths
    interests = {"ex": None} if interest is None else {"ex": None, "annuity": interest}
    for name, rate in interests.items():
        frame[[name, f"{name}_lower", f"{name}_upper"]] = values(
            futures, ages, years, cohort, rate, level
        )
    return frame


def values(
    futures: Futures,
    ages: Array,
    years: range,
    cohort: bool,
    interest: float | None,
    *levels: float,
) -> Array:
    """Life expectancy, or with an `interest` an annuity: estimate and limits by year and age."""
    end = years[-1] + cohort * int(OPEN_AGE - ages[0])
    columns, backwards = ages - ages[0], range(end, years.start - 1, -1)
    # After the last year that is asked for, only the ages that its people have reached matter.
    youngest = {year: int(ages[0]) + max(year - years[-1], 0) for year in backwards}
    streams = [_backwards(paths, youngest, cohort, interest) for paths in futures(end)]
    found = [
        limits(central, paths, columns, *levels)
        for year, central, paths in zip(backwards, *streams, strict=True)
        if year in years
    ]
    return np.concatenate(found[::-1])


def limits(central: Array, paths: Array, columns: ArrayLike, *levels: float) -> Array:
    """The central value and two percentiles for each level, with a row for each of some columns."""
    shares = [each for tail in map(tail_probability, levels) for each in (tail, 1 - tail)]
    chosen = np.asarray(columns, dtype=int)
    percentiles = np.quantile(paths.T[chosen], shares, axis=1, overwrite_input=True)
    return np.column_stack([central[0, chosen], *percentiles])


def fan_columns(levels: Sequence[float]) -> list[str]:
    """Name the columns of `limits`: estimate, lower_95, upper_95 and so on."""
    return [
        "estimate",
        *(f"{side}_{100 * level:g}" for level in levels for side in ("lower", "upper")),
    ]


def checked_age(age: int, first: int) -> int:
    """Refuse an age below the first that was fitted, or within the open group."""
    if age not in range(first, OPEN_AGE + 1):
        raise InputError(f"Age {age} has no rates. Give a whole age from {first} to {OPEN_AGE}.")
    return int(age)


def _backwards(
    paths: RatePaths, youngest: dict[int, int], cohort: bool, interest: float | None
) -> Iterator[Array]:
    """Yield each year's values from its `youngest` age, the last year first as a cohort needs."""
    later = None
    for year, age in youngest.items():
        step = Recursion.of(paths.rates(year)[:, age - paths.first_age :], age, paths.sex, interest)
        later = step.cohort(later) if cohort and later is not None else step.period()
        yield later
