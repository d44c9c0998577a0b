"""The forms that smoothed log rates take: a spline surface, or a relation to a standard."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import exp1

from lexisfit.demography.arrays import Array, floats, symmetric_root
from lexisfit.demography.life_tables.period import holds_infants
from lexisfit.demography.tables.cells import AGE, PERIOD

from ..inference.counts import Counts
from ..inference.optimiser import maximise
from ..rates.standards import Reference
from .penalised import Margin, Penalised
from .splines import Spline

_SPACING = 5
_YOUTH, _YOUTH_BEND = (20, 30), {1: 0.3, 2: 0.08, 3: 0.02}
"""Up to the first age, and fading out by the second, the differences of each order have at least
this standard deviation over a year of age. It is that of twelve nations in 2000-2009. Log rates
turn sharply there, at their low in childhood and at the hump of accidents, and the adults' many
deaths would otherwise straighten them."""
_CHILD_EXCESS, _CHILD_YEARS = 3.1, 3.7
"""In those nations, children's log rates lie above the adults' line by about 3.1 · exp(−age / 3.7).
The curve falls back on that where they have no deaths."""
_LEFT_BY_STANDARD = 0.3
"""The share of that bending by which those nations differ from one another."""
_ENOUGH_INFANTS = 20
"""With fewer deaths, the infants' rate is loosely tied to that of the children."""
_INFANT_EXCESS, _INFANT_SPREAD = math.log(10), 1.0
"""That tie: the mean and the standard deviation of their log rate above the next class's."""
_OWN_SPREAD = 0.2
"""How far the open group's log rate may lie from the curve; beside a standard, the infants' too."""


@dataclass(frozen=True)
class Grid:
    """One population's counts by age class and period, with the standard of each period if any."""

    ages: Array
    widths: Array
    years: Array
    year_widths: Array
    counts: Counts
    references: Sequence[Reference] = ()

    @classmethod
    def of(cls, cells: pd.DataFrame) -> Self:
        """Arrange cells that have the same classes in every period. An absent one is empty."""
        (ages, widths), (years, year_widths) = (
            np.unique(floats(cells[names]), axis=0).T for names in (AGE, PERIOD)
        )
        deaths, exposure = np.zeros((2, len(ages), len(years)))
        places = ages.searchsorted(cells["age"]), years.searchsorted(cells["year"])
        deaths[places], exposure[places] = floats(cells["deaths"]), floats(cells["exposure"])
        return cls(ages, widths, years, year_widths, Counts(deaths, exposure, "log"))

    @property
    def end(self) -> int:
        """The year after the last."""
        return int(self.years[-1] + self.year_widths[-1])

    @property
    def open_age(self) -> float:
        """Where the open group starts; infinite if there is none."""
        return float(self.ages[-1]) if np.isinf(self.widths[-1]) else math.inf

    @cached_property
    def open_middle(self) -> float:
        """The age at which a usual Gompertz law, 0.1 at 85, has the open group's rate."""
        if math.isinf(self.open_age):
            return math.inf
        level = math.exp(0.1 * (self.open_age - 85))
        return float(self.open_age - 10 * math.log(level * math.exp(level) * exp1(level)))

    def middles(self, ages: Array, widths: Array) -> Array:
        """The age for which each class stands."""
        return floats(np.where(ages >= self.open_age, self.open_middle, ages + widths / 2))

    def standard(self, ages: Array, widths: Array, period: int) -> Array:
        """The standard's log rates, or 0 without one. Beyond its ages, the nearest holds."""
        if not self.references:
            return np.zeros(len(ages))
        reference = self.references[period]
        known = np.flatnonzero(reference.people * reference.rates)
        nearest = known[np.minimum(known.searchsorted(ages // 1), len(known) - 1)]
        # All of an open group has one rate, so that its life expectancy is 1/m.
        is_open = ages >= self.open_age
        firsts = np.where(is_open, min(self.open_age, known[-1]), nearest)
        return np.log(reference.class_rates(firsts, np.where(is_open, np.inf, widths)))


@dataclass(frozen=True)
class Estimate:
    """Parameters with their covariance, their effective number, and the smoothness by axis."""

    point: Array
    covariance: Array
    dimension: float
    smoothness: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Shape(ABC):
    """A way from parameters to the log rates of a grid."""

    grid: Grid

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]:
        """The parameters."""

    @abstractmethod
    def log_rates(self, points: Array, ages: Array, widths: Array, period: int) -> Array:
        """Those of some classes in one period, with a row for each set of parameters."""

    @abstractmethod
    def estimate(self, counts: Counts, smoothness: Sequence[float] | None) -> Estimate | None:
        """Fit counts on the grid. None if their likelihood has no finite maximum."""

    def root(self, covariance: Array, period: int) -> Array:
        """Steps in the parameters, each of one standard error, that span a period's rates."""
        return symmetric_root(covariance)

    def surface(self, point: Array) -> Array:
        """The log rate of each cell of the grid."""
        ages, widths, periods = self.grid.ages, self.grid.widths, range(len(self.grid.years))
        return np.column_stack([self.log_rates(point[None], ages, widths, n)[0] for n in periods])


@dataclass(frozen=True)
class Surface(Shape):
    """A spline in age times one in time, above any standard.

    Infants and the open group are no points of a smooth curve, so each has its own coefficient.
    With `bends_in_youth`, the penalty is eased below age 30, and draws towards the usual fall of
    mortality in childhood.
    """

    age: Spline
    year: Spline
    has_infants: bool
    has_open_group: bool
    bends_in_youth: bool

    @classmethod
    def over(
        cls, grid: Grid, *, degree: int, spacing: float | None, order: int, bends_in_youth: bool
    ) -> Self:
        """Cubic splines with knots so many years apart; or for degree 1, a knot in every class."""
        first = grid.ages[0], grid.widths[0]
        has_infants = first == (0, 1) or holds_infants(*first)
        is_curved = (np.arange(len(grid.ages)) >= has_infants) & np.isfinite(grid.widths)
        ages, widths = grid.ages[is_curved], grid.widths[is_curved]
        in_age = spacing or (_SPACING / 2 if ages[0] < _YOUTH[0] else _SPACING)
        in_time = spacing or _SPACING
        if degree == 1:
            in_age, in_time = (float(np.median(each)) for each in (widths, grid.year_widths))
        age = Spline.over(ages + widths / 2, in_age, degree, order)
        year = Spline.over(grid.years + grid.year_widths / 2, in_time, degree, order)
        return cls(grid, age, year, has_infants, math.isfinite(grid.open_age), bends_in_youth)

    @property
    def names(self) -> tuple[str, ...]:
        """As spline[3], or spline[3,1] with the number of the coefficient in time."""
        splines = [f"spline[{number}" for number in range(1, self.age.size + 1)]
        if self.year.size == 1:
            own = [f"{name}]" for name in splines]
            return (*["infants"] * self.has_infants, *own, *["open"] * self.has_open_group)
        own = [f"{name}," for name in splines]
        own = [*["infants["] * self.has_infants, *own, *["open["] * self.has_open_group]
        return tuple(f"{name}{time}]" for name in own for time in range(1, self.year.size + 1))

    def log_rates(self, points: Array, ages: Array, widths: Array, period: int) -> Array:
        """offset + A · Θ · y, for that period's row y of the basis in time."""
        by_age = points.reshape(len(points), -1, self.year.size) @ self._year_basis[period]
        return floats(self._offset(ages, widths, period) + by_age @ self._basis(ages, widths).T)

    def estimate(self, counts: Counts, smoothness: Sequence[float] | None) -> Estimate | None:
        """Take the smoothness as given, or else choose it by REML."""
        problem = self.problem(counts)
        given = None if smoothness is None else floats([smoothness[0], smoothness[-1]])
        if (mode := problem.best() if given is None else problem.mode(given)) is None:
            return None
        covariance = problem.covariance(mode)
        dimension = problem.dimension(mode, covariance)
        axes = zip(("age", "year"), (self.age, self.year), mode.smoothness.tolist(), strict=True)
        chosen = {name: value for name, spline, value in axes if len(spline.differences)}
        if given is None:
            covariance = problem.wider_covariance(mode)
        return Estimate(mode.coefficients.ravel(), covariance, dimension, chosen)

    def problem(self, counts: Counts) -> Penalised:
        """Set up the regression."""
        grid, apart = self.grid, (int(self.has_infants), int(self.has_open_group))
        infants = _OWN_SPREAD**-2 if grid.references else _INFANT_SPREAD**-2 * self._is_tied
        prior = np.pad(np.zeros(self.age.size), apart, constant_values=(infants, _OWN_SPREAD**-2))
        youth = np.interp(self.age.bends, _YOUTH, [self.bends_in_youth, 0])
        youth *= _LEFT_BY_STANDARD if grid.references else 1
        variance = _YOUTH_BEND[self.age.order] ** 2 * self.age.spacing ** (2 * self.age.order - 1)
        age = Margin(
            self._basis(grid.ages, grid.widths),
            np.pad(self.age.differences, ((0, 0), apart)),
            # Each holds for the mean of the coefficients in time.
            variance * youth**2 * self.year.size,
            prior / self.year.size,
        )
        none = np.zeros(len(self.year.differences)), np.zeros(self.year.size)
        offsets = [self._offset(grid.ages, grid.widths, n) for n in range(len(grid.years))]
        year = Margin(self._year_basis, self.year.differences, *none)
        return Penalised(counts, np.column_stack(offsets), age, year)

    def root(self, covariance: Array, period: int) -> Array:
        """One step for each coefficient in age. It is the same in all periods, as y sums to 1."""
        size, row = self.year.size, self._year_basis[period]
        used = np.flatnonzero(row)
        blocks = covariance.reshape(-1, size, len(covariance) // size, size)[:, used][..., used]
        own = np.einsum("j,ajbk,k->ab", row[used], blocks, row[used])
        return symmetric_root(own).repeat(size, axis=1)

    @cached_property
    def _year_basis(self) -> Array:
        return self.year.at(self.grid.years + self.grid.year_widths / 2)

    @cached_property
    def _is_tied(self) -> bool:
        return bool(self.grid.references or self.grid.counts.deaths[0].sum() < _ENOUGH_INFANTS)

    def _are_infants(self, ages: Array) -> Array:
        return floats((ages < self.grid.widths[0]) & self.has_infants)

    def _basis(self, ages: Array, widths: Array) -> Array:
        infants, is_open = self._are_infants(ages), ages >= self.grid.open_age
        curve = self.age.at(np.where(infants, self.age.low, self.grid.middles(ages, widths)))
        if not self._is_tied:
            curve[infants == 1] = 0
        return np.column_stack(
            [*[infants] * self.has_infants, curve, *[is_open] * self.has_open_group]
        )

    def _offset(self, ages: Array, widths: Array, period: int) -> Array:
        if self.grid.references:
            return self.grid.standard(ages, widths, period)
        infants = self._are_infants(ages)
        curved = np.where(infants, self.age.low, self.grid.middles(ages, widths))
        childhood = _CHILD_EXCESS * np.exp(-curved / _CHILD_YEARS) * self.bends_in_youth
        return floats(np.where(infants, (childhood + _INFANT_EXCESS) * self._is_tied, childhood))


@dataclass(frozen=True)
class Ratio(Shape):
    """The standard's rates, times one number."""

    @property
    def names(self) -> tuple[str, ...]:
        """The ratio, which is estimated as its logarithm."""
        return ("ratio",)

    def log_rates(self, points: Array, ages: Array, widths: Array, period: int) -> Array:
        """log ratio + log standard."""
        return points + self.grid.standard(ages, widths, period)

    def estimate(self, counts: Counts, smoothness: Sequence[float] | None) -> Estimate | None:
        """Actual over expected deaths, whose logarithm has the variance 1 / actual."""
        actual, expected = counts.deaths.sum(), counts.expected(self.surface(np.zeros(1))).sum()
        return Estimate(np.log([actual / expected]), floats([[1 / actual]]), 1) if actual else None


@dataclass(frozen=True)
class Brass(Shape):
    """Y = alpha + beta · Y of the standard, where Y = ½ log((1 − l) / l) (Brass 1971).

    The survivors l are counted from the standard's first age.
    """

    @property
    def names(self) -> tuple[str, ...]:
        """The level, and the tilt towards old age, which is estimated as its logarithm."""
        return ("alpha", "beta")

    def log_rates(self, points: Array, ages: Array, widths: Array, period: int) -> Array:
        """The standard's rate, times the class's cumulative hazard over the standard's."""
        grid, rates = self.grid, self.grid.references[period].rates
        known = np.flatnonzero(rates)
        rates = np.pad(rates[: known[-1] + 1], (0, 100), mode="edge")
        firsts = np.maximum(np.minimum(ages, grid.open_age), known[0])
        ends = np.maximum(2 * grid.middles(ages, widths) - firsts, firsts + 1)
        cumulative = np.append(0, np.cumsum(rates))
        hazards = np.interp([firsts, ends], np.arange(len(cumulative)), cumulative)
        with np.errstate(divide="ignore"):
            logits = hazards + np.log(-np.expm1(-hazards))
        alpha, beta = points[:, :1, None], np.exp(points[:, 1:, None])
        own = np.diff(np.logaddexp(0, 2 * alpha + beta * logits), axis=1)[:, 0]
        factors = np.maximum(own, 1e-300) / np.maximum(hazards[1] - hazards[0], 1e-300)
        return floats(np.log(factors) + grid.standard(ages, widths, period))

    def estimate(self, counts: Counts, smoothness: Sequence[float] | None) -> Estimate | None:
        """Maximise the Poisson likelihood, from the standard itself."""
        flat = replace(counts, deaths=counts.deaths.ravel(), exposure=counts.exposure.ravel())

        def objective(point: Array) -> tuple[float, Array]:
            predictor = self.surface(point).ravel()
            return flat.kernel(predictor), slopes(point) @ (flat.deaths - flat.expected(predictor))

        def slopes(point: Array) -> Array:
            changes = [self.surface(point + h) - self.surface(point - h) for h in 1e-5 * np.eye(2)]
            return floats(changes).reshape(2, -1) / 2e-5

        optimum = maximise(objective, np.zeros(2))
        covariance, undetermined = optimum.split()
        if undetermined.size or not optimum.converged:
            return None
        return Estimate(optimum.point, covariance, 2)
