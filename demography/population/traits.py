"""Rates and events that depend on a person's traits (Boumezoued 2016, chapters 2 and 6).

Their functions are plain Python, which numba compiles. A `person` has an `age`, `sex`, `group` and
`id`, and each trait by its name. `now` has the `date`, the population's `size`, the `sizes` of its
groups, and each series of the model's environment. Sizes, and sums over the population, are on the
scale of the model's pyramid, whatever the size of a simulation.
"""

import inspect
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..arrays import Array, floats
from ..errors import InputError
from .rates import Personal, Rate, check_rate

Function = Callable[..., Any]


@dataclass(frozen=True, repr=False)
class Proportional(Personal):
    """baseline(age, date) × factor(person), as for a frailty or for proportional hazards.

    The factor is worked out when someone enters or changes, so it cannot read their age. In return
    it needs no bound, and it is the fastest rate by traits.

    Attributes:
        factor: A function of a person.
        baseline: A number, a Hazard such as a fit's `.hazard()`, or a function of ages and date.
    """

    factor: Function

    def __post_init__(self) -> None:
        super().__post_init__()
        check_function(self.factor, "The factor of a Proportional rate", "person")

    def typical(self, ages: Array) -> Array:
        """A factor of 1."""
        return floats(1)


@dataclass(frozen=True, repr=False)
class ByTraits(Personal):
    """baseline(age, date) × rate(person, now), per year.

    Attributes:
        rate: A function of a person and `now`; with a kernel, also of its `total`.
        bound: A value that the function never exceeds. The lower, the faster a simulation.
        kernel: A function of (person, other, now), whose total over everyone, the person included,
            is given to `rate`. That takes time in proportion to the population. If the rate is
            proportional to the total, use Pairwise.
        baseline: A number, a Hazard, or a function of ages and date.
    """

    rate: Function
    bound: float
    _: KW_ONLY
    kernel: Function | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_bound(self.bound)
        total = "" if self.kernel is None else ", total"
        check_function(self.rate, "The rate of a ByTraits", f"person, now{total}")
        if self.kernel is not None:
            check_function(self.kernel, "A kernel", "person, other, now")

    @property
    def ceiling(self) -> float:
        """The bound."""
        return self.bound


@dataclass(frozen=True, repr=False)
class Pairwise(Personal):
    """baseline(age, date) × Σ kernel(person, other, now) over everyone, the person included.

    Nothing is summed: each proposed event draws one partner, which is exact (Fournier and Méléard
    2004). So an event costs the same in any population, and a birth or a swap has a partner.

    Attributes:
        kernel: The rate per year that one other person brings about.
        bound: A value that the kernel never exceeds. The lower, the faster a simulation.
        among: Makes the sum a mean. This function of (person, other, now) says whether the other
            counts, or with what weight from 0 to 1. If nobody does, the rate is 0.
        baseline: A number, a Hazard, or a function of ages and date.
    """

    kernel: Function
    bound: float
    _: KW_ONLY
    among: Function | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_bound(self.bound)
        check_function(self.kernel, "A kernel", "person, other, now")
        if self.among is not None:
            check_function(self.among, "`among`", "person, other, now")

    @property
    def ceiling(self) -> float:
        """The bound."""
        return self.bound


@dataclass(frozen=True, repr=False)
class AgeLimit(Personal):
    """A cause of death, or an emigration, that takes everyone who reaches an exact `age`."""

    age: float

    def __post_init__(self) -> None:
        if not (isinstance(self.age, Real) and 0 < self.age < math.inf and self.baseline == 1):
            raise InputError(f"The age limit is {self.age!r}. Give a positive age, and no more.")

    @property
    def ceiling(self) -> float:
        """Zero, since it is not drawn by chance."""
        return 0

    def typical(self, ages: Array) -> Array:
        """So high beyond the limit that nobody is there at the start."""
        return np.where(ages > self.age, 1e6, 0)


@dataclass(frozen=True)
class Swap:
    """An event that changes a person's traits.

    Attributes:
        rate: Events per person-year: any rate.
        change: A function of (person, now, random) that assigns new traits or a new `group`.
            `random` is a NumPy Generator. With a Pairwise rate it may take (person, partner, now,
            random), and change both.
    """

    rate: Rate
    change: Function

    def __post_init__(self) -> None:
        check_rate(self.rate)
        check_draw(self.change, "The change of a Swap", "person", self.rate)


def check_draw(function: Function, name: str, people: str, rate: Rate) -> None:
    """Refuse a function that assigns traits, if it does not take what it will be given."""
    is_paired = isinstance(getattr(rate, "base", rate), Pairwise)
    if not (is_paired and takes(function, people.count(",") + 4)):
        check_function(function, name, f"{people}, now, random")


def check_function(function: object, name: str, arguments: str) -> None:
    """Refuse what cannot be called with these arguments."""
    if not takes(function, arguments.count(",") + 1):
        raise InputError(f"{name} must be a function of ({arguments}). Give it those arguments.")


def takes(function: Any, count: int) -> bool:
    """Whether something can be called with so many arguments."""
    try:
        inspect.signature(function).bind(*range(count))
    except (TypeError, ValueError):
        return False
    return True


def _check_bound(bound: float) -> None:
    if not (isinstance(bound, Real) and 0 < bound < math.inf):
        raise InputError(f"The bound is {bound!r}. Give a positive number that is never exceeded.")
