"""Intensities as the optimiser sees them.

Each law has *working* parameters, on a clock that is centred and scaled to the data, so that the
search is well conditioned and the same in days as in years. It reports them on the user's clock.
"""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from lexisfit.demography import Gompertz, Hazard, InputError, PiecewiseConstant, Weibull
from lexisfit.demography.arrays import Array, floats

WithDerivatives = tuple[Array, list[Array]]
"""Values, and their derivatives by each working parameter."""
Integrator = Callable[[Array], WithDerivatives]


@dataclass(frozen=True)
class Clock:
    """The middle of the observed times, their spread, and a span that holds 98% of them."""

    centre: float
    spread: float
    span: tuple[float, float]


class Law(ABC):
    """A family of intensities."""

    names: tuple[str, ...]
    scales: tuple[str, ...]
    formula: str
    breaks: tuple[float, ...] = ()
    stepwise = False
    """Constant between its breaks."""
    levels: tuple[int, ...] = ()
    """The working parameters that multiply the intensity, and so can absorb a covariate's mean."""

    @abstractmethod
    def start(self, rate: float) -> Array:
        """Working parameters that give about this constant rate."""

    @abstractmethod
    def cumulative(self, working: Array, lower: Array, upper: Array) -> WithDerivatives:
        """The integral over spans that hold no break."""

    @abstractmethod
    def rate(self, working: Array, times: Array) -> WithDerivatives:
        """The intensity just before these times."""

    def integrator(self, lower: Array, upper: Array) -> Integrator:
        """`cumulative` over these spans, as a function of the working parameters."""
        return partial(self.cumulative, lower=lower, upper=upper)

    def reported(self, working: Array) -> Array:
        """The parameters on their `scales` and the user's clock, along the last axis."""
        return working

    def working(self, position: int, reported: float) -> float:
        """The working value that fixes one reported parameter, given on its scale."""
        return reported

    def hazard_at(self, working: Array) -> Hazard:
        """The Hazard with these working parameters."""
        linked, is_log = self.reported(working), np.array(self.scales) == "log"
        if self.levels and not self.stepwise and np.any(abs(linked[is_log]) > 300):
            return WorkingHazard(self, tuple(working))
        return self.hazard(floats(np.exp(linked, out=linked.copy(), where=is_log)))

    @abstractmethod
    def hazard(self, values: Array) -> Hazard:
        """The Hazard with these reported parameters."""


class StepLaw(Law):
    """Constant between breaks; with none, constant throughout. Works on the log rates."""

    stepwise = True

    def __init__(self, breaks: Sequence[float] = ()) -> None:
        self.breaks = tuple(breaks)
        self.names = tuple(f"rate_from_{age:.10g}" for age in (0, *breaks)) if breaks else ("rate",)
        self.scales = ("log",) * len(self.names)
        self.levels = tuple(range(len(self.names)))
        self.formula = "rate_from_a, for t from a to the next break" if breaks else "rate"

    def start(self, rate: float) -> Array:
        """Working parameters that give this constant rate."""
        return np.full(len(self.names), math.log(rate))

    def cumulative(self, working: Array, lower: Array, upper: Array) -> WithDerivatives:
        """rate · (upper − lower)."""
        return self._times(working, upper, upper - lower)

    def rate(self, working: Array, times: Array) -> WithDerivatives:
        """The rate of the step that ends at or after each time."""
        return self._times(working, times, np.ones_like(times))

    def hazard(self, values: Array) -> Hazard:
        """A PiecewiseConstant from time 0."""
        return PiecewiseConstant([0, *self.breaks], values)

    def _times(self, working: Array, times: Array, factor: Array) -> WithDerivatives:
        if not self.breaks:
            values = np.exp(working[0]) * factor
            return values, [values]
        step = np.searchsorted(self.breaks, times)
        values = np.exp(working)[step] * factor
        return values, [values * (step == position) for position in self.levels]


class GompertzLaw(Law):
    """Works on the log rate at the clock's centre, and the slope per unit of its spread."""

    names, scales, levels = ("level", "slope"), ("log", "identity"), (0,)
    formula = "level * exp(slope * t)"

    def __init__(self, clock: Clock) -> None:
        self.clock = clock

    def start(self, rate: float) -> Array:
        """Working parameters that give this constant rate."""
        return floats([math.log(rate), 0])

    def cumulative(self, working: Array, lower: Array, upper: Array) -> WithDerivatives:
        """μ(middle) · width · sinh(z) / z, where z is slope · width / 2."""
        width = upper - lower
        half_width = width / (2 * self.clock.spread)
        middle = (lower - self.clock.centre) / self.clock.spread + half_width
        growth, tilt = _hyperbolic(working[1] * half_width)
        values = np.exp(working[0] + working[1] * middle) * width * growth
        return values, [values, values * (middle + half_width * tilt)]

    def rate(self, working: Array, times: Array) -> WithDerivatives:
        """level · exp(slope · t)."""
        scaled = (times - self.clock.centre) / self.clock.spread
        values = np.exp(working[0] + working[1] * scaled)
        return values, [values, values * scaled]

    def reported(self, working: Array) -> Array:
        """The log level at time 0, and the slope."""
        slope = working[..., 1] / self.clock.spread
        return np.stack([working[..., 0] - slope * self.clock.centre, slope], axis=-1)

    def working(self, position: int, reported: float) -> float:
        """To fix the level, the clock must be centred on 0."""
        return reported * self.clock.spread if position else reported

    def hazard(self, values: Array) -> Hazard:
        """A Gompertz hazard."""
        return Gompertz(*values.tolist())


class WeibullLaw(Law):
    """Works on the log rate at the clock's centre, and the log shape."""

    names, scales, levels = ("shape", "scale"), ("log", "log"), (1,)
    formula = "(shape / scale) * (t / scale) ** (shape - 1)"

    def __init__(self, clock: Clock) -> None:
        self.centre = clock.centre

    def start(self, rate: float) -> Array:
        """Working parameters that give this constant rate."""
        return floats([0, math.log(rate)])

    def cumulative(self, working: Array, lower: Array, upper: Array) -> WithDerivatives:
        """μ(centre) · centre / shape · ((upper / centre)^shape − (lower / centre)^shape)."""
        shape = np.exp(working[0])
        first, last = (shape * np.log(times / self.centre) for times in (lower, upper))
        top = np.exp(working[1] + last) * self.centre / shape
        # By expm1, so that a short span or a small shape keeps its digits.
        share = np.where(upper > lower, -np.expm1(first - last), 0)
        values = top * share
        bottom = np.where(lower > 0, top * (1 - share) * (last - first), 0)
        return values, [np.where(upper > lower, values * (last - 1) + bottom, 0), values]

    def rate(self, working: Array, times: Array) -> WithDerivatives:
        """μ(centre) · (t / centre)^(shape − 1)."""
        shape, logarithm = np.exp(working[0]), np.log(times / self.centre)
        values = np.exp(working[1] + (shape - 1) * logarithm)
        return values, [values * shape * logarithm, values]

    def reported(self, working: Array) -> Array:
        """The logarithms of the shape and the scale."""
        log_shape, log_centre = working[..., 0], math.log(self.centre)
        log_scale = log_centre + (log_shape - working[..., 1] - log_centre) / np.exp(log_shape)
        return np.stack([log_shape, log_scale], axis=-1)

    def hazard(self, values: Array) -> Hazard:
        """A Weibull hazard."""
        return Weibull(*values.tolist())


class HazardLaw(Law):
    """Any Hazard. The numeric fields of a dataclass are its parameters, and their starting values.

    Its derivatives are central differences.
    """

    def __init__(self, hazard: Hazard, clock: Clock) -> None:
        self.template, self.breaks = hazard, tuple(hazard.breaks)
        values: dict[str, float] = {}
        if dataclasses.is_dataclass(type(hazard)):
            for field in dataclasses.fields(cast(Any, hazard)):
                value = getattr(hazard, field.name)
                is_number = isinstance(value, Real) and not isinstance(value, bool)
                if field.init and is_number and math.isfinite(value):
                    values[field.name] = float(value)
        self.names, self.values = tuple(values), floats(list(values.values()))
        self.scales = tuple("log" if name in hazard.positive else "identity" for name in values)
        self.formula = f"{type(hazard).__name__}({', '.join(self.names)})"
        self.is_log = np.array([scale == "log" for scale in self.scales], dtype=bool)
        self.units = np.where(self.is_log | (self.values == 0), 1, abs(self.values))
        if np.any(self.values[self.is_log] <= 0):
            raise InputError(f"{hazard} must start with positive {', '.join(hazard.positive)}.")
        _check_integral(hazard, clock)
        # A unit of each field changes the rate by about its own size, whatever the field starts at.
        self.times = np.maximum(
            clock.centre + clock.spread * np.linspace(-1, 1, 9), clock.centre / 10
        )
        with np.errstate(all="ignore"):
            rates, derivatives = self.rate(self.start(1), self.times)
            effects = floats([np.linalg.norm(each) for each in derivatives]) / np.linalg.norm(rates)
        is_measured = ~self.is_log & np.isfinite(effects) & (effects > 0)
        self.units = floats(self.units / np.where(is_measured, effects, 1))

    def start(self, rate: float) -> Array:
        """The hazard's own values."""
        return floats(np.log(self.values, out=self.values / self.units, where=self.is_log))

    def near(self, rate: float) -> Hazard:
        """The hazard with its positive fields moved so that its mean rate is about this one."""
        working = self.start(rate)
        with np.errstate(all="ignore"):
            for _ in range(10):
                rates, derivatives = self.rate(working, self.times)
                slopes = self.is_log * np.mean(derivatives, axis=1) / rates.mean()
                step = slopes * np.log(rate / rates.mean()) / (slopes @ slopes)
                working = working + np.clip(np.nan_to_num(step), -1, 1)
        return self.hazard_at(working)

    def cumulative(self, working: Array, lower: Array, upper: Array) -> WithDerivatives:
        """The hazard's own integral."""
        return self._evaluate(working, lambda hazard: hazard.cumulative(lower, upper), lower)

    def rate(self, working: Array, times: Array) -> WithDerivatives:
        """The hazard's own rate."""
        before = np.nextafter(times, 0)
        return self._evaluate(working, lambda hazard: hazard.rate(before), times)

    def reported(self, working: Array) -> Array:
        """The fields, or their logarithms if they are positive."""
        return floats(working * self.units)

    def working(self, position: int, reported: float) -> float:
        """A field in units of its starting value."""
        return float(reported / self.units[position])

    def hazard(self, values: Array) -> Hazard:
        """A copy of the hazard with other values."""
        changes = dict(zip(self.names, values.tolist(), strict=True))
        return dataclasses.replace(self.template, **changes) if changes else self.template  # type: ignore[type-var]

    def _evaluate(
        self, working: Array, function: Callable[[Hazard], Array], like: Array
    ) -> WithDerivatives:
        def at(point: Array) -> Array:
            try:
                hazard = self.hazard_at(point)
            except ValueError:  # The law refuses these values, so the search backs away from them.
                return np.full_like(like, np.nan)
            return np.broadcast_to(function(hazard), like.shape)

        steps = 1e-5 * np.eye(len(working))
        return at(working), [(at(working + step) - at(working - step)) / 2e-5 for step in steps]


@dataclass(frozen=True)
class WorkingHazard(Hazard):
    """A smooth law at its working parameters, for when its reported ones overflow."""

    law: Law
    working: tuple[float, ...]

    def rate(self, age: ArrayLike) -> Array:
        """The law's intensity."""
        with np.errstate(all="ignore"):
            return self.law.rate(floats(self.working), floats(age))[0]

    def cumulative(self, start: ArrayLike, end: ArrayLike) -> Array:
        """The law's integral."""
        lower, upper = np.broadcast_arrays(floats(start), floats(end))
        with np.errstate(all="ignore"):
            values = self.law.cumulative(floats(self.working), lower.ravel(), upper.ravel())[0]
        return values.reshape(lower.shape)

    def __repr__(self) -> str:
        return f"{self.law.formula}, with parameters too extreme to write"


def _check_integral(hazard: Hazard, clock: Clock) -> None:
    start = clock.centre
    end = min([start + clock.spread / 10, *(age for age in hazard.breaks if age > start)])
    points, weights = np.polynomial.legendre.leggauss(20)
    expected = (
        (end - start) / 2 * np.sum(weights * hazard.rate(start + (end - start) * (points + 1) / 2))
    )
    found = float(np.sum(hazard.cumulative(floats([start]), floats([end]))))
    if not math.isclose(found, expected, rel_tol=1e-3):
        raise InputError(
            f"{hazard}: cumulative({start:g}, {end:g}) is {found:g}, but its rate integrates to "
            f"{expected:g}. Make the one the integral of the other, and list any jump in `breaks`."
        )


def _hyperbolic(half: Array) -> tuple[Array, Array]:
    """sinh(z) / z and its logarithmic derivative coth(z) − 1/z, by series where z is small."""
    square = half * half
    growth = 1 + square * (1 / 6 + square * (1 / 120 + square * (1 / 5040 + square / 362_880)))
    tilt = half * (1 / 3 + square * (1 / 30 + square * (1 / 840 + square / 45_360))) / growth
    if (large := square > 0.02).any():
        values = half[large]
        growth[large], tilt[large] = np.sinh(values) / values, 1 / np.tanh(values) - 1 / values
    return growth, tilt
