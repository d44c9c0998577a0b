"""One population's smoothed rates."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lexisfit.demography import Hazard, InputError, PiecewiseConstant
from lexisfit.demography.arrays import Array, Indices, floats
from lexisfit.demography.life_tables.benefits import Benefit, Life
from lexisfit.demography.life_tables.period import child_rates, holds_infants
from lexisfit.demography.life_tables.valuation import hazards_of

from ..inference.intervals import normal_quantile, positive_interval
from ..inference.mortality_fit import OPEN_AGE, MortalityFit, Tail, period_of
from .shapes import Grid, Shape


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SmoothFit(MortalityFit):
    """Smoothed death rates. `predict` gives the rate m at completed ages.

    Attributes:
        smoothness: The weight of the penalty in `age` and in `year`, where there is one.
    """

    smoothness: Mapping[str, float]
    _shape: Shape
    _dimension: float

    @property
    def n_parameters(self) -> float:
        """The effective number, which the penalty makes less than that of the coefficients."""
        return self._dimension

    def hazard(
        self, *, year: int | None = None, parameters: "pd.Series[float] | None" = None
    ) -> Hazard:
        """The force of mortality, constant in each year of age, and 0 below the ages fitted."""
        rates = self._rates(self._point(parameters)[None], year, self._last_age, "linear")[0]
        first = self._first_age
        return PiecewiseConstant(first + np.arange(len(rates)), hazards_of(rates, first, self.sex))

    def life_table(self, *, open_age: int = OPEN_AGE, **options: Any) -> pd.DataFrame:
        """As for any fit. If the data end in an open group, so does this table, at the same age."""
        return super().life_table(open_age=int(min(open_age, self._grid.open_age)), **options)

    @property
    def _grid(self) -> Grid:
        return self._shape.grid

    @property
    def _first_age(self) -> int:
        return int(self._grid.ages[0])

    @property
    def _last_age(self) -> int:
        return int(min(max(OPEN_AGE, self._grid.ages[-1]), self._grid.open_age))

    def _class_rates(self, level: float) -> dict[str, Array]:
        """The `rate`, its limits and any `ratio` to the standard, by period and age class."""
        grid = self._grid
        logs, standard, errors = np.zeros((3, len(grid.years), len(grid.ages)))
        for period in range(len(grid.years)):

            def log_rates(points: Array, period: int = period) -> Array:
                return self._shape.log_rates(points, grid.ages, grid.widths, period)

            logs[period] = log_rates(self._estimates[None])[0]
            errors[period] = self._std_errors(log_rates, int(grid.years[period]))
            standard[period] = grid.standard(grid.ages, grid.widths, period)
        margin = normal_quantile(level) * errors
        with np.errstate(over="ignore"):
            columns = {"rate": logs, "lower": logs - margin, "upper": logs + margin}
            if grid.references:
                names = "ratio", "ratio_lower", "ratio_upper"
                columns |= dict(zip(names, floats(list(columns.values())) - standard, strict=True))
            return {name: np.exp(values).ravel() for name, values in columns.items()}

    def _values(self, benefit: Benefit, year: int, level: float) -> Array:
        """A benefit's value and its limits, at the start of each age class."""
        first = self._first_age

        def values(points: Array) -> Array:
            rates = self._rates(points, year, self._last_age, "linear")
            life = Life(first, hazards_of(rates, first, self.sex))
            return benefit.values(life)[:, (self._grid.ages - first).astype(int)]

        estimate = values(self._estimates[None])[0]
        errors = self._std_errors(values, year)
        return floats([estimate, *positive_interval(np.maximum(estimate, 1e-300), errors, level)])

    @cached_property
    def _places(self) -> tuple[Indices, Indices]:
        """Where on the grid each cell fitted lies."""
        grid, cells = self._grid, self._cells
        return grid.ages.searchsorted(cells["age"]), grid.years.searchsorted(cells["year"])

    @cached_property
    def _predictor(self) -> Array:
        return floats(self._shape.surface(self._estimates)[self._places])

    def _period(self, year: int | None) -> int:
        return period_of(self._grid.years, self._grid.year_widths, year)

    def _formula(self, points: Array, ages: Array, year: int | None) -> Array:
        return self._shape.log_rates(points, ages, np.ones(len(ages)), self._period(year))

    def _rates(self, points: Array, year: int | None, open_age: int, tail: Tail) -> Array:
        if tail != "linear":
            raise InputError("A smooth curve is continued as a line. Leave out the tail rule.")
        grid, ages = self._grid, np.arange(self._grid.ages[0], open_age + 1.0)
        rates = np.exp(np.minimum(self._formula(points, ages, year), 5))
        if holds_infants(grid.ages[0], width := grid.widths[0]) and width <= len(ages):
            logs = self._shape.log_rates(points, grid.ages[:1], grid.widths[:1], self._period(year))
            rates[:, : int(width)] = child_rates(np.exp(logs[:, 0]), int(width), self.sex)
        return floats(rates)

    def _std_errors(self, function: Callable[[Array], Array], year: int | None) -> Array:
        steps = 1e-4 * self._shape.root(self._covariance, self._period(year))
        changes = function(self._estimates + steps) - function(self._estimates - steps)
        return floats(np.linalg.norm(changes / 2e-4, axis=0))

    def _refit(self, deaths: Array) -> Array | None:
        counts = self._grid.counts
        again = np.zeros_like(counts.deaths)
        again[self._places] = deaths
        scaled = replace(counts, deaths=again, weights=1 / self._scale).weighted
        estimate = self._shape.estimate(scaled, list(self.smoothness.values()) or None)
        return None if estimate is None else estimate.point

    def _statistics(self) -> dict[str, float]:
        chosen = {f"smoothness_in_{axis}": value for axis, value in self.smoothness.items()}
        return super()._statistics() | {"effective_parameters": self._dimension} | chosen
