"""A penalised spline in age as an intensity, and the choice of its smoothness."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from lexisfit.demography import Hazard
from lexisfit.demography.arrays import Array, floats

from ..smoothing.splines import Spline
from .laws import Clock, Integrator, Law, WithDerivatives

_SEGMENTS = 10
_LOG_SMOOTHNESS = np.linspace(math.log(1e-2), math.log(1e5), 65)
"""The values searched. At the last, a spline is as good as straight."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)


@dataclass(frozen=True)
class LogSpline(Hazard):
    """μ(age) = exp(Σ coefficient · B-spline(age)), continued as Gompertz's law beyond the knots."""

    spline: Spline
    coefficients: tuple[float, ...]

    def rate(self, age: ArrayLike) -> Array:
        """The intensity."""
        logs = self.spline.at(np.ravel(age)) @ self.coefficients
        with np.errstate(over="ignore"):
            return floats(np.exp(logs).reshape(np.shape(age)))

    def cumulative(self, start: ArrayLike, end: ArrayLike) -> Array:
        """By Gauss-Legendre quadrature between the knots, and in closed form beyond them."""
        with np.errstate(over="ignore", invalid="ignore"):
            return floats(
                np.maximum(self._from_low(floats(end)) - self._from_low(floats(start)), 0)
            )

    def _from_low(self, ages: Array) -> Array:
        knots, totals, slopes = self._at_knots
        inside = np.clip(ages, knots[0], knots[-1])
        segment = np.searchsorted(knots, inside, side="right") - 1
        slope, beyond = np.where(ages < inside, slopes[0], slopes[1]), ages - inside
        growth = np.where(slope == 0, beyond, np.expm1(slope * beyond) / slope)
        within = self._quadrature(knots[segment], inside)
        return floats(totals[segment] + within + self.rate(inside) * growth)

    @cached_property
    def _at_knots(self) -> tuple[Array, Array, Array]:
        """The knots, the integral up to each, and the slopes of the log rate at the two ends."""
        spline = self.spline
        knots = np.linspace(spline.low, spline.high, spline.segments + 1)
        logs = spline.at([spline.low - 1, spline.low, spline.high, spline.high + 1])
        totals = np.cumsum(np.append(0, self._quadrature(knots[:-1], knots[1:])))
        return knots, totals, np.diff(logs @ self.coefficients)[::2]

    def _quadrature(self, start: Array, end: Array) -> Array:
        half = (end - start) / 2
        return floats(
            self.rate(start[..., None] + half[..., None] * (_NODES + 1)) @ _WEIGHTS * half
        )


class SplineLaw(Law):
    """A cubic P-spline for the log rate. What its penalty leaves free is Gompertz's law."""

    formula = "exp(sum of spline_k * B_k(t)), for cubic B-splines B_k with a penalty"

    def __init__(self, clock: Clock, smoothness: float | None) -> None:
        self.spline, self.smoothness = Spline(*clock.span, _SEGMENTS, degree=3), smoothness
        self.levels = tuple(range(self.spline.size))
        self.names = tuple(f"spline_{position + 1}" for position in self.levels)
        self.scales = ("identity",) * len(self.names)

    def start(self, rate: float) -> Array:
        """Working parameters that give this constant rate."""
        return np.full(len(self.names), math.log(rate))

    def integrator(self, lower: Array, upper: Array) -> Integrator:
        """Gauss's rule with two points, whose error falls with the step as the solver's does."""
        half = (upper - lower).ravel() / 2
        bases = [
            np.ascontiguousarray(self.spline.at(lower.ravel() + half * (1 + side / math.sqrt(3))).T)
            for side in (-1, 1)
        ]

        def integrate(working: Array) -> WithDerivatives:
            first, second = (half * np.exp(working @ basis) for basis in bases)
            derivatives = (bases[0] * first + bases[1] * second).reshape(-1, *lower.shape)
            return (first + second).reshape(lower.shape), list(derivatives)

        return integrate

    def cumulative(self, working: Array, lower: Array, upper: Array) -> WithDerivatives:
        """The integral over short spans."""
        return self.integrator(lower, upper)(working)

    def rate(self, working: Array, times: Array) -> WithDerivatives:
        """exp(B(t) · working)."""
        basis = self.spline.at(times.ravel()).T
        values = np.exp(working @ basis)
        derivatives = (basis * values).reshape(len(basis), *times.shape)
        return values.reshape(times.shape), list(derivatives)

    def hazard(self, values: Array) -> Hazard:
        """A LogSpline."""
        return LogSpline(self.spline, tuple(values.tolist()))


@dataclass(frozen=True)
class Penalty:
    """½ · smoothness · Σ (second differences of the coefficients)², for one spline.

    Attributes:
        name: The spline's transition.
        differences: The matrix that takes them from the model's free parameters.
        smoothness: The weight λ.
        is_given: Whether the user set it.
    """

    name: str
    differences: Array
    smoothness: float
    is_given: bool

    @property
    def matrix(self) -> Array:
        """λ · DᵀD."""
        return self.smoothness * self.differences.T @ self.differences


def total_penalty(penalties: Sequence[Penalty], size: int) -> Array:
    """The sum of the penalties' matrices."""
    return sum((each.matrix for each in penalties), np.zeros((size, size)))


class RestrictedLikelihood:
    """The likelihood of the smoothness, with the parameters integrated out (REML; Wood 2011).

    The log-likelihood is taken as quadratic around a penalised maximum, with information I. With
    the penalty S, and b = (I + S) · estimate there, any other penalty T then scores

        ½ bᵀ (I + T)⁻¹ b − ½ log |I + T| + ½ Σ rank · log λ.
    """

    def __init__(self, penalties: Sequence[Penalty], point: Array, penalised: Array) -> None:
        self.penalty = total_penalty(penalties, len(point))
        sizes, axes = np.linalg.eigh(penalised - self.penalty)
        self.information = (axes * np.maximum(sizes, 1e-4)) @ axes.T
        self.point = point

    def scores(self, own: Penalty) -> Array:
        """The score at each smoothness searched, the other splines keeping theirs."""
        shape = own.differences.T @ own.differences
        changes = (np.exp(_LOG_SMOOTHNESS) - own.smoothness)[:, None, None] * shape
        matrices = self.information + self.penalty + changes
        # The same quadratic, about the estimate, where its terms are small.
        pulls = changes @ self.point
        gains = np.einsum("ki,ki->k", pulls, np.linalg.solve(matrices, pulls[..., None])[..., 0])
        volumes = len(own.differences) * _LOG_SMOOTHNESS - np.linalg.slogdet(matrices)[1]
        return floats(gains - pulls @ self.point + volumes) / 2

    def best(self, own: Penalty) -> float:
        """The smoothness with the highest score."""
        return (
            own.smoothness if own.is_given else math.exp(_LOG_SMOOTHNESS[self.scores(own).argmax()])
        )

    def describe(self, own: Penalty) -> dict[str, float]:
        """A spline's smoothness, its effective parameters, and the test of Gompertz's shape.

        The test sets the best score against that of a straight line. The line is on the boundary,
        so the p-value is half that of χ² with one degree of freedom, which errs on the high side.
        """
        used_up = np.trace(np.linalg.solve(self.information + self.penalty, own.matrix))
        scores = self.scores(own)
        statistic = 2 * (scores.max() - scores[-1])
        return {
            "smoothness": own.smoothness,
            "effective_parameters": len(own.differences) + 2 - used_up,
            "gompertz_p_value": chdtrc(1, statistic) / 2 if statistic > 0 else 1.0,
        }
