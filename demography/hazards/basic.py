"""Rates by age, with their integrals, and rates by age and time."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, floats
from ..errors import InputError

_GAUSS_LEGENDRE = np.polynomial.legendre.leggauss(12)


class Hazard(ABC):
    """A rate μ(age), per year. A new law defines `rate` and `cumulative`.

    If the law is a dataclass, a multi-state fit estimates its fields, and keeps those named in
    `positive` above zero.
    """

    positive: ClassVar[tuple[str, ...]] = ()

    @property
    def breaks(self) -> tuple[float, ...]:
        """The ages at which the rate jumps or has a corner."""
        return ()

    @abstractmethod
    def rate(self, age: ArrayLike) -> Array:
        """μ(age), per year."""

    @abstractmethod
    def cumulative(self, start: ArrayLike, end: ArrayLike) -> Array:
        """∫ μ(a) da from age `start` to age `end`."""

    def survival(self, start: ArrayLike, end: ArrayLike) -> Array:
        """exp(−∫ μ): the chance that someone alive at age `start` reaches age `end`."""
        if np.any(floats(end) < floats(start)):
            raise InputError("Survival runs from a younger age to an older one. Swap the two.")
        return np.exp(-self.cumulative(start, end))

    def life_expectancy(self, age: float = 0) -> float:
        """∫ survival(age, a) da from `age` up, in years. Infinite if some never die."""
        from scipy.integrate import quad

        if self.survival(age, math.inf) > 0:
            return math.inf
        # In stretches of doubling length, since lives may last for days or for ages.
        total, start, length = 0.0, age, 1.0
        while self.survival(age, start) > 1e-17 and length < 1e30:
            total += quad(lambda end: float(self.survival(age, end)), start, start + length)[0]
            start, length = start + length, 2 * length
        return total


@dataclass(frozen=True)
class Gompertz(Hazard):
    """μ(age) = level · exp(slope · age), on true age in years (Gompertz 1825).

    The slope may have any sign. If it is negative, survival levels off above zero and the mean
    lifetime is infinite.
    """

    level: float
    slope: float

    positive = ("level",)

    def __post_init__(self) -> None:
        if not (0 < self.level < math.inf and math.isfinite(self.slope)):
            raise InputError(f"{self} is not a law: give a positive level and a finite slope.")

    def rate(self, age: ArrayLike) -> Array:
        """level · exp(slope · age)."""
        return self.level * np.exp(self.slope * floats(age))

    def cumulative(self, start: ArrayLike, end: ArrayLike) -> Array:
        """μ(start) · (exp(slope · (end − start)) − 1) / slope."""
        duration = floats(end) - floats(start)
        if self.slope == 0:
            return self.level * duration
        with np.errstate(over="ignore"):  # An infinite integral is right: nobody survives.
            return self.rate(start) * np.expm1(self.slope * duration) / self.slope


@dataclass(frozen=True)
class Weibull(Hazard):
    """μ(age) = (shape / scale) · (age / scale)^(shape − 1), with the scale in years."""

    shape: float
    scale: float

    positive = ("shape", "scale")

    def __post_init__(self) -> None:
        if not (0 < self.shape < math.inf and 0 < self.scale < math.inf):
            raise InputError(f"{self} is not a law: give a positive shape and scale.")

    def rate(self, age: ArrayLike) -> Array:
        """(shape / scale) · (age / scale)^(shape − 1); infinite at 0 for a shape below 1."""
        with np.errstate(divide="ignore"):
            return floats(self.shape / self.scale * (floats(age) / self.scale) ** (self.shape - 1))

    def cumulative(self, start: ArrayLike, end: ArrayLike) -> Array:
        """(end / scale)^shape − (start / scale)^shape."""
        first, last = ((floats(age) / self.scale) ** self.shape for age in (start, end))
        return floats(last - first)


@dataclass(frozen=True)
class Scaled(Hazard):
    """`factor` times another hazard, switched off beyond the age `until`."""

    hazard: Hazard
    factor: float = 1.0
    until: float = math.inf

    def __post_init__(self) -> None:
        if not 0 <= self.factor < math.inf:
            raise InputError(f"The factor is {self.factor:g}. Give a finite number, 0 or more.")

    @property
    def breaks(self) -> tuple[float, ...]:
        """The other hazard's breaks, and `until`."""
        ends = () if math.isinf(self.until) else (self.until,)
        return (*(age for age in self.hazard.breaks if age < self.until), *ends)

    def rate(self, age: ArrayLike) -> Array:
        """factor · μ(age) up to `until`, and 0 beyond."""
        rate = self.hazard.rate(np.minimum(age, self.until))
        return floats(np.where(floats(age) <= self.until, self.factor * rate, 0))

    def cumulative(self, start: ArrayLike, end: ArrayLike) -> Array:
        """factor · ∫ μ, over the ages up to `until`."""
        first, last = np.minimum(start, self.until), np.minimum(end, self.until)
        return self.factor * self.hazard.cumulative(first, last)


class PiecewiseConstant(Hazard):
    """μ = rates[i] from ages[i] to ages[i + 1]. It is 0 below the first age; the last is open."""

    def __init__(self, ages: ArrayLike, rates: ArrayLike) -> None:
        self.ages, self.rates = floats(ages).copy(), floats(rates).copy()
        check_ages(self.ages)
        if self.rates.shape != self.ages.shape:
            raise InputError(f"{self.ages.size} ages but {self.rates.size} rates. Give one each.")
        if not np.all(np.isfinite(self.rates) & (self.rates >= 0)):
            raise InputError(f"Rates must be finite and not negative, unlike {self.rates}.")
        self.ages.flags.writeable = self.rates.flags.writeable = False

    @property
    def breaks(self) -> tuple[float, ...]:
        """The first age of each class."""
        return tuple(self.ages.tolist())

    def rate(self, age: ArrayLike) -> Array:
        """The rate of the class that holds `age`."""
        position = self.ages.searchsorted(floats(age), side="right")
        return floats(np.concatenate([[0.0], self.rates])[position])

    def cumulative(self, start: ArrayLike, end: ArrayLike) -> Array:
        """Σ rate · years spent in its class between the two ages."""
        active = self.rates > 0  # Avoids 0 · ∞ in the open class.
        lower, upper = self.ages[active], np.append(self.ages[1:], np.inf)[active]
        first, last = (np.clip(floats(age)[..., None], lower, upper) for age in (start, end))
        return floats((last - first) @ self.rates[active])

    def life_expectancy(self, age: float = 0) -> float:
        """Σ survival to each class · years lived in it, in closed form."""
        from scipy.special import exprel

        if self.rates[-1] == 0:
            return math.inf
        starts = np.append(age, self.ages[self.ages > age])
        rates, widths = self.rate(starts), np.diff(starts)
        lived = np.append(widths * exprel(-rates[:-1] * widths), 1 / rates[-1])
        return float(self.survival(age, starts) @ lived)

    def __repr__(self) -> str:
        if self.ages.size < 5:
            return f"PiecewiseConstant({self.ages.tolist()}, {self.rates.tolist()})"
        return f"PiecewiseConstant({self.ages.size} classes from age {self.ages[0]:g})"


class PiecewiseLinear(Hazard):
    """μ runs straight from rates[i] at ages[i] to the next. It is 0 before, and constant after."""

    def __init__(self, ages: ArrayLike, rates: ArrayLike) -> None:
        checked = PiecewiseConstant(ages, rates)
        self.ages, self.rates = checked.ages, checked.rates
        areas = np.diff(self.ages) * (self.rates[:-1] + self.rates[1:]) / 2
        self._to_knots = np.append(0, np.cumsum(areas))

    @property
    def breaks(self) -> tuple[float, ...]:
        """The knots."""
        return tuple(self.ages.tolist())

    def rate(self, age: ArrayLike) -> Array:
        """The line between the knots on each side."""
        return floats(np.interp(floats(age), self.ages, self.rates, left=0))

    def cumulative(self, start: ArrayLike, end: ArrayLike) -> Array:
        """The area of the trapezia between the two ages."""
        return self._to_age(end) - self._to_age(start)

    def life_expectancy(self, age: float = 0) -> float:
        """By Gauss-Legendre quadrature over each year up to the last knot, and 1/μ from there."""
        if self.rates[-1] == 0:
            return math.inf
        cuts = np.union1d([age, *self.ages[self.ages > age]], np.arange(age, self.ages[-1]))
        nodes, weights = _GAUSS_LEGENDRE
        halves = np.diff(cuts)[:, None] / 2
        lived = halves * weights * self.survival(age, cuts[:-1, None] + halves * (nodes + 1))
        return float(lived.sum() + self.survival(age, cuts[-1]) / self.rates[-1])

    def _to_age(self, age: ArrayLike) -> Array:
        age = np.maximum(floats(age), self.ages[0])
        age = age if self.rates[-1] else np.minimum(age, self.ages[-1])  # Avoids 0 · ∞.
        knot = np.searchsorted(self.ages, age, side="right") - 1
        mean = (self.rates[knot] + self.rate(age)) / 2
        return floats(self._to_knots[knot] + (age - self.ages[knot]) * mean)

    def __repr__(self) -> str:
        return f"PiecewiseLinear({self.ages.size} knots from age {self.ages[0]:g})"


@dataclass(frozen=True)
class ByPeriod:
    """A rate by age and time that follows hazards[i] from years[i] to years[i + 1].

    The first hazard also holds before the first year, and the last one for ever.
    """

    years: tuple[float, ...]
    hazards: tuple[Hazard, ...]

    def __post_init__(self) -> None:
        if not 0 < len(self.years) == len(self.hazards) or np.any(np.diff(self.years) <= 0):
            raise InputError("Give one hazard for each year, with the years in increasing order.")

    def __call__(self, age: Array, time: float) -> Array:
        """The rate at `age`, on the date `time` in years."""
        return self.hazards[self.stamp(time)].rate(age)

    def stamp(self, time: float) -> int:
        """The position of the hazard that holds on a date."""
        return max(bisect_right(self.years, time) - 1, 0)

    def __repr__(self) -> str:
        return f"ByPeriod({len(self.years)} periods from {self.years[0]:g})"


def check_ages(ages: Array) -> None:
    """Refuse ages that cannot be the starts of consecutive classes."""
    ordered = ages.ndim == 1 and ages.size > 0 and np.all(np.diff(ages) > 0)
    if not (ordered and np.all(np.isfinite(ages)) and ages[0] >= 0):
        raise InputError(
            f"The ages {ages} do not start consecutive classes. "
            "Give finite ages, from 0 or more, in increasing order."
        )
