"""The parts of a Hawkes process, in the form that its solvers use."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, replace
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Mask, floats
from ..errors import InputError
from ..hazards.basic import Hazard
from .functions import FunctionKernel, evaluate
from .kernels import HawkesKernel, evolve
from .marks import UNMARKED, Marks, NoFormulaError

Curve = float | Hazard | Callable[[Any], ArrayLike]
"""A number, a function of time, or a Hazard whose ages are times."""
Kernel = HawkesKernel | FunctionKernel | Hazard | Callable[..., ArrayLike]
"""A function is of the age, or of the age and the mark."""
_MARKS = "Marks.gamma(...), Marks.discrete(...) or Marks.of(distribution)"


@dataclass(frozen=True, eq=False)
class Shocks:
    """External events, which excite the process but are not counted in it.

    Attributes:
        kernel: How a shock of each age excites events.
        rate: That of random shocks, which are a Poisson process.
        times: Shocks that are known, in the past or in the future.
        marks: The law of a random shock's mark, which multiplies or shapes its kernel.
        modulation: A factor by time on all that shocks excite.
        known_marks: Those of the shocks at `times`; by default 1, unless they shape the kernel.
    """

    kernel: Kernel
    _: KW_ONLY
    rate: Curve = 0.0
    times: ArrayLike = field(default=())
    marks: Marks = UNMARKED
    modulation: Curve = 1.0
    known_marks: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class Marked:
    """Some events or shocks."""

    times: Array = field(default_factory=lambda: np.empty(0))
    marks: Array = field(default_factory=lambda: np.empty(0))

    def __add__(self, other: "Marked") -> "Marked":
        return Marked(np.append(self.times, other.times), np.append(self.marks, other.marks))

    def where(self, chosen: Mask) -> "Marked":
        """Some of them."""
        return Marked(self.times[chosen], self.marks[chosen])


@dataclass(frozen=True, eq=False)
class Source:
    """Events or shocks: how they arrive, how they excite, and their history at the start.

    Attributes:
        state: What the history has left, under a HawkesKernel.
        past: The history itself, under a function, which has no state.
        known: Those that are sure to come.
    """

    name: str
    kernel: HawkesKernel | FunctionKernel
    rate: Curve
    marks: Marks
    modulation: Curve
    state: Array
    past: Marked = field(default_factory=Marked)
    known: Marked = field(default_factory=Marked)

    @classmethod
    def of(cls, name: str, kernel: Kernel, rate: Curve, marks: Marks, modulation: Curve) -> Self:
        """Check the user's parts. It has no history yet."""
        if not isinstance(kernel, HawkesKernel | FunctionKernel):
            kernel = FunctionKernel(kernel)
        size = len(kernel.jump) if isinstance(kernel, HawkesKernel) else 0
        source = cls(name, kernel, rate, marks, modulation, np.zeros(size))
        if not isinstance(marks, Marks):
            raise InputError(f"Give the marks of the {name} as {_MARKS}.")
        for curve in (rate, modulation):
            if not (isinstance(curve, Hazard) or callable(curve)):
                source._values(curve, np.zeros(1), "rate or modulation")
        if source.is_shaped and marks is UNMARKED and (name == "events" or rate != 0):
            raise InputError(
                f"The kernel of the {name} takes a mark, but they have none. Give `marks` as "
                f"{_MARKS}; or give the function's second argument a default."
            )
        return source

    @property
    def is_shaped(self) -> bool:
        """Whether a mark is an argument of the kernel, not a factor on it."""
        return isinstance(self.kernel, FunctionKernel) and self.kernel.takes_mark

    @property
    def linear(self) -> HawkesKernel:
        """The kernel, for the formulas that need its linear equation."""
        if isinstance(self.kernel, FunctionKernel):
            raise NoFormulaError(
                f"The kernel of the {self.name} is a function, for which there is no exact "
                "formula. Use simulate(horizon, replicates=...).counts(), or a HawkesKernel, such "
                "as HawkesKernel.exponentials or HawkesKernel.power_law."
            )
        return self.kernel

    def marked(self, times: Array, given: ArrayLike | None) -> Marked:
        """Check the marks at some times. By default they are 1."""
        if given is None and self.is_shaped and len(times):
            raise InputError(
                f"The kernel of the {self.name} takes a mark. Give one for each time: as "
                + ("`marks`." if self.name == "events" else "`known_marks` or `shock_marks`.")
            )
        marks = np.ones(len(times)) if given is None else finite_times("marks", given)
        if len(marks) != len(times):
            raise InputError(f"Give one mark for each of the {self.name}.")
        if marks.min(initial=0) < 0 and not self.is_shaped:
            raise InputError(
                f"One of the {self.name} has the mark {marks.min():g}, which multiplies its "
                "kernel. Give marks of 0 or more, or a kernel of the age and the mark."
            )
        return Marked(times, marks)

    def advanced(self, start: float, until: float, seen: Marked) -> Self:
        """Move on from `start` to `until`. Those seen, and those known before, become history."""
        is_past = self.known.times < until
        past, known = seen + self.known.where(is_past), self.known.where(~is_past)
        if isinstance(self.kernel, FunctionKernel):
            return replace(self, past=self.past + past, known=known)
        state = evolve(self.kernel.matrix, self.state, np.array([until - start]))[0]
        return replace(self, state=state + _state_at(self.kernel, until, past), known=known)

    def excitation(self, start: float, times: Array, seen: Marked) -> Array:
        """What the history, the known and those seen add to the intensity just before each time."""
        kernel, everyone = self.kernel, self.past + self.known + seen
        pasts = ((time, everyone.where(everyone.times < time)) for time in times)
        if isinstance(kernel, FunctionKernel):
            sums = floats([kernel(time - past.times, past.marks).sum() for time, past in pasts])
        else:
            sums = evolve(kernel.matrix, self.state, times - start) @ kernel.output
            sums += [_state_at(kernel, time, past) @ kernel.output for time, past in pasts]
        return self.factors(times) * sums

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
        return [
            *self.known.times,
            *(time for curve in curves for time in getattr(curve, "breaks", ())),
        ]

    def _values(self, curve: Curve, times: Array, what: str) -> Array:
        if isinstance(curve, Hazard):
            values = curve.rate(times)
        elif callable(curve):
            values = evaluate(curve, f"{what} of the {self.name}", {"time": times})
        else:
            try:
                values = np.broadcast_to(floats(curve), times.shape)
            except (TypeError, ValueError) as error:
                raise InputError(
                    f"The {what} of the {self.name} is {curve!r}. Give a number, or a function of "
                    "time."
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


def _state_at(kernel: HawkesKernel, time: float, past: Marked) -> Array:
    """The state that some earlier events have left."""
    recent = past.where(time - past.times < kernel._memory)
    return floats(recent.marks @ evolve(kernel.matrix, kernel.jump, time - recent.times))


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
