"""What a rate of a population model can be, and how it is evaluated."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, floats
from ..errors import InputError
from ..hazards.basic import Hazard

Sizes = Mapping[str, float]
"""The number of people in each group."""


@dataclass(frozen=True)
class Interaction:
    """A rate that depends on the population (Boumezoued 2016, section 2.5.2).

    Attributes:
        rate: A function of an array of ages, a date, and the number of people in each group. Those
            numbers are on the scale of the model's pyramid, whatever the size of a simulation.
        bound: A value per year that the rate never exceeds. The lower, the faster a simulation.
    """

    rate: Callable[[Array, float, Sizes], ArrayLike]
    bound: float

    def __post_init__(self) -> None:
        if not (callable(self.rate) and isinstance(self.bound, Real) and 0 < self.bound < math.inf):
            raise InputError(
                "An Interaction needs a function of ages, date and sizes, and a positive bound."
            )


@dataclass(frozen=True)
class Personal:
    """A `baseline` by age and date, times something that differs from person to person."""

    baseline: "Rate" = field(default=1.0, kw_only=True)

    def __post_init__(self) -> None:
        check_rate(self.baseline)
        if not is_plain(self.baseline):
            raise InputError("A baseline depends on age and date alone. Put the rest in the rate.")

    @property
    def ceiling(self) -> float:
        """What multiplies the baseline in a simulation's tables."""
        return 1

    def typical(self, ages: Array) -> Array:
        """What multiplies it when a wide class of the pyramid is shared out by survival."""
        return floats(0)

    def __repr__(self) -> str:
        given = (each for name, each in vars(self).items() if name != "baseline" and each)
        own = ", ".join(getattr(each, "__name__", None) or str(each) for each in given)
        return f"{type(self).__name__}({own})" + f" × {self.baseline}" * (self.baseline != 1)


@dataclass(frozen=True)
class Adjusted:
    """A rate times some factors, each of which may vary by age and time."""

    base: "Rate"
    factors: "tuple[Rate, ...]"

    def __repr__(self) -> str:
        return " × ".join(map(str, (self.base, *self.factors)))


Rate = float | Hazard | Callable[[Array, float], ArrayLike] | Interaction | Personal | Adjusted
"""A constant, a Hazard by age, a function of (array of ages, date in years), an Interaction,
or a rate by traits."""


def check_rate(rate: object) -> None:
    """Refuse what is not a Rate."""
    if not (isinstance(rate, Real | Hazard | Interaction | Personal | Adjusted) or callable(rate)):
        raise InputError(
            f"A {type(rate).__name__} is not a rate. Give a number, a function of ages and date, "
            "or a Hazard, such as a fit's .hazard()."
        )


def times(rate: Rate, factor: Rate) -> Rate:
    """Multiply a rate by a factor."""
    if is_zero(rate) or (isinstance(factor, Real) and factor == 1):
        return rate
    if isinstance(rate, Adjusted):
        return Adjusted(rate.base, (*rate.factors, factor))
    return Adjusted(rate, (factor,))


def base_of(rate: Rate) -> Rate:
    """The rate before any factor."""
    return rate.base if isinstance(rate, Adjusted) else rate


def is_plain(rate: Rate) -> bool:
    """Whether a rate depends on age and date alone."""
    return not isinstance(base_of(rate), Interaction | Personal)


def parts_of(rate: Rate) -> list[Rate]:
    """The rates whose product it is."""
    if isinstance(rate, Adjusted):
        return [part for each in (rate.base, *rate.factors) for part in parts_of(each)]
    return [rate]


def is_zero(rate: object) -> bool:
    """Whether a rate is the number 0."""
    return isinstance(rate, Real) and rate == 0


def evaluate(rate: Rate, ages: Array, time: float, sizes: Sizes | None = None) -> Array:
    """The values at some ages on one date. Without `sizes`, an Interaction gives its bound."""
    if isinstance(rate, Adjusted):
        parts = (evaluate(each, ages, time, sizes) for each in (rate.base, *rate.factors))
        return floats(math.prod(parts))
    if isinstance(rate, Interaction):
        return floats(rate.bound if sizes is None else rate.rate(ages, time, sizes))
    if isinstance(rate, Personal):
        own = rate.ceiling if sizes is None else rate.typical(ages)
        return own * evaluate(rate.baseline, ages, time)
    if isinstance(rate, Hazard):
        return rate.rate(ages)
    return floats(rate(ages, time) if callable(rate) else rate)


def stamp(rate: Rate, time: float) -> Hashable:
    """A value that is the same on two dates only if the rate is. None if it never changes.

    It spares the work on rates that have not changed. A function may have a `stamp` of its own.
    """
    if isinstance(rate, Adjusted):
        return joint_stamp((rate.base, *rate.factors), time)
    if isinstance(rate, Interaction):
        return object()
    if isinstance(rate, Personal):
        return stamp(rate.baseline, time)
    if isinstance(rate, Hazard) or not callable(rate):
        return None
    own: Hashable = rate.stamp(time) if hasattr(rate, "stamp") else time
    return own


def joint_stamp(rates: tuple[Rate, ...], time: float) -> Hashable:
    """The stamp of something that is made of several rates."""
    return tuple(mark for rate in rates if (mark := stamp(rate, time)) is not None) or None


def checked(values: Array, ages: Array, name: str, axes: int = 1) -> Array:
    """Give a value for each age, and refuse any that is negative or not finite.

    With two `axes`, there may be a row for each replicate.
    """
    if values.ndim > axes or values.shape[-1:] not in ((), (1,), ages.shape):
        raise InputError(f"{name} has {values.size} values for {ages.size} ages. Give one each.")
    if not (values.min() >= 0 and values.max() < math.inf):
        values, ages = (each.ravel() for each in np.broadcast_arrays(values, ages))
        first = np.argmax(~np.isfinite(values) | (values < 0))
        raise InputError(
            f"{name} is {values[first]:g} at age {ages[first]:g}. "
            "Make it finite and not negative at every age."
        )
    return values
