"""The parts of a Hawkes process, in the form that its solvers use."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, floats
from ..errors import InputError
from ..hazards.basic import Hazard
from .kernels import HawkesKernel, evolve
from .marks import UNMARKED, Marks

Curve = float | Hazard | Callable[[Array], ArrayLike]
"""A number, a function of an array of times, or a Hazard whose ages are times."""


@dataclass(frozen=True, eq=False)
class Shocks:
    """External events, which excite the process but are not counted in it.

    Attributes:
        kernel: How a shock of each age excites events.
        rate: That of random shocks, which are a Poisson process.
        times: Shocks that are known, in the past or in the future. Their mark is 1.
        marks: The law of a random shock's size, which multiplies its kernel.
        modulation: A factor by time on all that shocks excite.
    """

    kernel: HawkesKernel
    _: KW_ONLY
    rate: Curve = 0.0
    times: ArrayLike = field(default=())
    marks: Marks = UNMARKED
    modulation: Curve = 1.0


@dataclass(frozen=True, eq=False)
class Source:
    """Events or shocks: how they arrive, how they excite, and their state at the start.

    Attributes:
        known: The times of those that are sure to come.
    """

    name: str
    kernel: HawkesKernel
    rate: Curve
    marks: Marks
    modulation: Curve
    state: Array
    known: Array

    def __post_init__(self) -> None:
        if not (isinstance(self.kernel, HawkesKernel) and isinstance(self.marks, Marks)):
            raise InputError(
                f"Give the {self.name} a HawkesKernel, such as HawkesKernel.exponential(0.5, 2), "
                "and any marks as Marks.gamma(...) or Marks.discrete(...)."
            )
        for curve in (self.rate, self.modulation):
            if not (isinstance(curve, Hazard) or callable(curve)):
                self._values(curve, np.zeros(1), "rate or modulation")

    def rates(self, times: Array) -> Array:
        """The rate of arrivals from outside."""
        return self._values(self.rate, times, "baseline" if self.name == "events" else "rate")

    def factors(self, times: Array) -> Array:
        """The modulation."""
        return self._values(self.modulation, times, "modulation")

    @property
    def varies(self) -> bool:
        """Whether the rate or the modulation changes with time."""
        return not (isinstance(self.rate, Real) and isinstance(self.modulation, Real))

    @property
    def breaks(self) -> list[float]:
        """The times at which something jumps."""
        curves = (self.rate, self.modulation)
        return [*self.known, *(time for curve in curves for time in getattr(curve, "breaks", ()))]

    def _values(self, curve: Curve, times: Array, what: str) -> Array:
        try:
            given = (
                curve.rate(times)
                if isinstance(curve, Hazard)
                else curve(times)
                if callable(curve)
                else curve
            )
            values = np.broadcast_to(floats(given), times.shape)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The {what} of the {self.name} failed: {error!r}. Give a number, or a function of "
                "an array of times, with numpy.where in place of `if`."
            ) from error
        for place in np.flatnonzero(~(np.isfinite(values) & (values >= 0)))[:1]:
            when = f" at time {times[place]:g}" if not isinstance(curve, Real) else ""
            raise InputError(
                f"The {what} of the {self.name} is {values[place]:g}{when}. Make it finite and not "
                "negative."
            )
        return values


@dataclass(frozen=True, eq=False)
class System:
    """The events and any shocks, from the time `start`."""

    start: float
    sources: tuple[Source, ...]

    @property
    def varies(self) -> bool:
        """Whether some coefficient changes with time."""
        return any(source.varies for source in self.sources)

    def graininess(self, length: float) -> float:
        """The relative error that a clock far from zero leaves in a curve over some length."""
        return min(1e-14 * abs(self.start) / length, 1e-4) if self.varies and length else 0.0

    def cuts(self, horizons: ArrayLike) -> Array:
        """The start, the horizons and the jumps before the last, as times since the start."""
        horizons = floats(horizons).ravel()
        for horizon in horizons[~(np.isfinite(horizons) & (horizons >= 0))][:1]:
            raise InputError(f"The horizon is {horizon:g}. Give a length of time, 0 or more.")
        jumps = floats([time for source in self.sources for time in source.breaks]) - self.start
        return np.union1d([0, *horizons], jumps[(jumps > 0) & (jumps < horizons.max(initial=0))])


def state_at(kernel: HawkesKernel, time: float, events: Array, marks: ArrayLike = 1.0) -> Array:
    """The state that some earlier events, with their marks, have left."""
    ages, marks = time - events, np.broadcast_to(floats(marks), events.shape)
    recent = ages < kernel._memory
    return floats(marks[recent] @ evolve(kernel.matrix, kernel.jump, ages[recent]))


def one_number(name: str, value: Any) -> float:
    """Check a single time."""
    if len(numbers := finite_times(name, value)) != 1:
        raise InputError(f"Give one number as the {name}.")
    return float(numbers[0])


def finite_times(name: str, values: ArrayLike) -> Array:
    """Check some times."""
    values = getattr(values, "times", values)
    try:
        times = None if np.asarray(values).dtype.kind in "Mm" else floats(values).ravel()
    except (TypeError, ValueError):
        times = None
    if times is None or not all(map(math.isfinite, (times.min(initial=0), times.max(initial=0)))):
        raise InputError(f"Give the {name} as finite numbers, on the process's own clock.")
    return times
