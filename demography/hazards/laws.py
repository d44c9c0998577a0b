"""Laws of mortality that extend Gompertz's, and curves of fertility. Ages are in years."""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, log_ndtr, ndtr

from ..arrays import Array, floats
from ..errors import InputError
from ..tables.cells import OLDEST_AGE
from .basic import Gompertz, Hazard, PiecewiseConstant


@dataclass(frozen=True)
class Law(Hazard):
    """A hazard whose fields are finite. Those in `may_vanish` are positive or zero."""

    may_vanish: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        for field in fields(self):
            value, may_vanish = getattr(self, field.name), field.name in self.may_vanish
            is_allowed = value >= 0 if may_vanish else value > 0 or field.name not in self.positive
            if not (is_allowed and math.isfinite(value)):
                rule = "0 or more" if may_vanish else "above 0"
                raise InputError(f"{self} is not a law: its {field.name} must be finite, {rule}.")


@dataclass(frozen=True)
class Makeham(Law):
    """μ(age) = constant + level · exp(slope · age) (Makeham 1860)."""

    level: float
    slope: float
    constant: float

    positive = ("level", "constant")
    may_vanish = ("constant",)

    def rate(self, age: ArrayLike) -> Array:
        """constant + level · exp(slope · age)."""
        return self.constant + Gompertz(self.level, self.slope).rate(age)

    def cumulative(self, start: ArrayLike, end: ArrayLike) -> Array:
        """Gompertz's integral, plus constant · (end − start)."""
        ageing = Gompertz(self.level, self.slope).cumulative(start, end)
        return ageing + self.constant * (floats(end) - floats(start)) if self.constant else ageing


@dataclass(frozen=True)
class Kannisto(Law):
    """μ(age) = g / (1 + g), with g = level · exp(slope · age) (Thatcher et al. 1998)."""

    level: float
    slope: float

    positive = ("level", "slope")

    def rate(self, age: ArrayLike) -> Array:
        """g / (1 + g), which levels off at 1."""
        return floats(expit(self._logit(age)))

    def cumulative(self, start: ArrayLike, end: ArrayLike) -> Array:
        """(log(1 + g(end)) − log(1 + g(start))) / slope."""
        first, last = (np.logaddexp(0, self._logit(age)) for age in (start, end))
        return floats((last - first) / self.slope)

    def _logit(self, age: ArrayLike) -> Array:
        return math.log(self.level) + self.slope * floats(age)


@dataclass(frozen=True)
class GammaGompertz(Law):
    """Gompertz's law, times a frailty of mean 1 and this `variance` at birth (Vaupel et al. 1979).

    With g and G the rate and its integral from birth, μ(age) = g / (1 + variance · G).
    """

    level: float
    slope: float
    variance: float

    positive = ("level", "slope", "variance")
    may_vanish = ("variance",)

    def rate(self, age: ArrayLike) -> Array:
        """g / (1 + variance · G), which levels off at slope / variance."""
        exponent = -self.slope * floats(age)
        selection = -self.variance * np.expm1(exponent) / self.slope
        return floats(1 / (np.exp(exponent) / self.level + selection))

    def cumulative(self, start: ArrayLike, end: ArrayLike) -> Array:
        """log(1 + variance · ∫ g / (1 + variance · G(start))) / variance."""
        law = Gompertz(self.level, self.slope)
        if self.variance == 0:
            return law.cumulative(start, end)
        mean = law.cumulative(start, end) / (1 + self.variance * law.cumulative(0, start))
        return floats(np.log1p(self.variance * mean) / self.variance)


@dataclass(frozen=True)
class Siler(Law):
    """Makeham's law, plus infant_level · exp(−infant_decline · age) (Siler 1979)."""

    infant_level: float
    infant_decline: float
    level: float
    slope: float
    constant: float

    positive = ("infant_level", "infant_decline", "level", "constant")
    may_vanish = ("constant",)

    def rate(self, age: ArrayLike) -> Array:
        """The sum of the infant and the adult rates."""
        infant, adult = self._parts
        return infant.rate(age) + adult.rate(age)

    def cumulative(self, start: ArrayLike, end: ArrayLike) -> Array:
        """The sum of their integrals."""
        infant, adult = self._parts
        return infant.cumulative(start, end) + adult.cumulative(start, end)

    @property
    def _parts(self) -> tuple[Hazard, Hazard]:
        infant = Gompertz(self.infant_level, -self.infant_decline)
        return infant, Makeham(self.level, self.slope, self.constant)


@dataclass(frozen=True)
class HeligmanPollard(Law):
    """The odds of dying at each completed age x (Heligman and Pollard 1980):

        q / (1 − q) = child_level ^ ((x + child_shift) ^ child_decline)
                      + hump_level · exp(−hump_sharpness · log(x / hump_age)²)
                      + level · exp(slope · x)

    The rate is constant within each year of age.
    """

    child_level: float
    child_shift: float
    child_decline: float
    hump_level: float
    hump_sharpness: float
    hump_age: float
    level: float
    slope: float

    positive = (
        *("child_level", "child_shift", "child_decline"),
        *("hump_level", "hump_sharpness", "hump_age", "level"),
    )
    may_vanish = ("hump_level",)

    @property
    def breaks(self) -> tuple[float, ...]:
        """Every birthday."""
        return self._steps.breaks

    def rate(self, age: ArrayLike) -> Array:
        """−log(1 − q)."""
        return self._steps.rate(age)

    def cumulative(self, start: ArrayLike, end: ArrayLike) -> Array:
        """Σ rate · time spent at each age."""
        return self._steps.cumulative(start, end)

    def life_expectancy(self, age: float = 0) -> float:
        """In closed form, as for any piecewise-constant rate."""
        return self._steps.life_expectancy(age)

    @cached_property
    def _steps(self) -> PiecewiseConstant:
        ages = np.arange(OLDEST_AGE + 1.0)
        odds = self.child_level ** ((ages + self.child_shift) ** self.child_decline)
        distance = np.log(ages[1:] / self.hump_age)
        odds[1:] += self.hump_level * np.exp(-self.hump_sharpness * distance**2)
        return PiecewiseConstant(ages, np.log1p(odds + self.level * np.exp(self.slope * ages)))


@dataclass(frozen=True)
class GaussianFertility(Law):
    """Births per woman-year: `total` children times the normal density of the mother's age."""

    total: float
    mean_age: float
    spread: float

    positive = ("total", "mean_age", "spread")

    def rate(self, age: ArrayLike) -> Array:
        """total · exp(−z² / 2) / (spread · √(2π)), with z = (age − mean_age) / spread."""
        height = self.total / (self.spread * math.sqrt(2 * math.pi))
        return floats(height * np.exp(-(self._standard(age) ** 2) / 2))

    def cumulative(self, start: ArrayLike, end: ArrayLike) -> Array:
        """total · (Φ(z at the end) − Φ(z at the start))."""
        first, last = self._standard(start), self._standard(end)
        # From the nearer tail, where the difference keeps its digits.
        share = np.where(first > 0, ndtr(-first) - ndtr(-last), ndtr(last) - ndtr(first))
        return floats(self.total * share)

    def _standard(self, age: ArrayLike) -> Array:
        return (floats(age) - self.mean_age) / self.spread


@dataclass(frozen=True)
class Hadwiger(Law):
    """Births per woman-year: `total` children times an inverse Gaussian density (Hadwiger 1940).

    With r = age / mean_age, it is total · shape / (mean_age · √π) · r^(−3/2) ·
    exp(−shape² · (r + 1/r − 2)).
    """

    total: float
    mean_age: float
    shape: float

    positive = ("total", "mean_age", "shape")

    def rate(self, age: ArrayLike) -> Array:
        """The formula above, and 0 at birth."""
        ratio, height = self._ratio(age), self.shape / (self.mean_age * math.sqrt(math.pi))
        bell = np.exp(-(self.shape**2) * (ratio + 1 / ratio - 2))
        return floats(self.total * height * ratio**-1.5 * bell)

    def cumulative(self, start: ArrayLike, end: ArrayLike) -> Array:
        """total times the growth in the inverse Gaussian distribution function."""

        def share_below(age: ArrayLike) -> Array:
            ratio = self._ratio(age)
            root = self.shape * np.sqrt(2 / ratio)
            reflected = np.exp(4 * self.shape**2 + log_ndtr(-root * (ratio + 1)))
            return floats(ndtr(root * (ratio - 1)) + reflected)

        return self.total * (share_below(end) - share_below(start))

    def _ratio(self, age: ArrayLike) -> Array:
        return floats(np.clip(floats(age) / self.mean_age, 1e-12, 1e12))
