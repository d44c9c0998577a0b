"""B-splines on even knots, with a penalty on their coefficients (Eilers and Marx 1996)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from lexisfit.demography.arrays import Array, floats

if TYPE_CHECKING:
    from scipy.interpolate import BSpline


@dataclass(frozen=True)
class Spline:
    """A basis on equal `segments` from `low` to `high`, with differences of some `order`.

    With degree 1 and a knot at every point, it is the smoother of Whittaker and Henderson. With
    degree 0 and one segment it is a constant.
    """

    low: float
    high: float
    segments: int = 1
    degree: int = 0
    order: int = 2

    @classmethod
    def over(cls, points: ArrayLike, spacing: float, degree: int, order: int) -> Self:
        """Cover some points, with knots at most `spacing` apart."""
        low, high = float(np.min(points)), float(np.max(points))
        if low == high:
            return cls(low, low + 1)
        return cls(low, high, math.ceil((high - low) / spacing - 1e-9), degree, order)

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return self.segments + self.degree

    def at(self, points: ArrayLike) -> Array:
        """A row for each point. Beyond the ends a curve runs straight, or level for order 1."""
        inside = np.clip(floats(points), self.low, self.high)
        basis, beyond = self._functions(inside), floats(points) - inside
        if self.degree and self.order > 1 and beyond.any():
            basis += beyond[:, None] * self._functions(inside, nu=1)
        return floats(np.where(abs(basis) < 1e-12, 0, basis))

    @cached_property
    def differences(self) -> Array:
        """The matrix D that takes the differences of the coefficients. The penalty is DᵀD."""
        return floats(np.diff(np.eye(self.size), self.order, axis=0))

    @property
    def spacing(self) -> float:
        """The distance between knots."""
        return (self.high - self.low) / self.segments

    @property
    def bends(self) -> Array:
        """The point at which each difference is centred."""
        first = (self.order + 1 - self.degree) / 2
        return self.low + self.spacing * (first + np.arange(len(self.differences)))

    @cached_property
    def _functions(self) -> "BSpline":
        from scipy.interpolate import BSpline

        knots = self.low + self.spacing * np.arange(-self.degree, self.size + 1)
        # Each piece owns its left end, so the last one is stretched a little to hold `high`.
        knots[self.size] += 1e-13 * max(abs(self.high), 1)
        return BSpline(knots, np.eye(self.size), self.degree)
