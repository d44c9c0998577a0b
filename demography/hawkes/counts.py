"""The distribution of a count, from its generating function G(u) = E[uᴺ].

A Fourier transform of G on the circle |u| = exp(tilt) gives P(N = k) · exp(tilt · k), with an error
that is small beside the largest of those. So other tilts are added, as far as the counts asked for
lie in a tail, and each probability is taken from the tilt that knows it best. log G is smooth away
from the real axis, so a few hundred values of it serve for any number of counts.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from ..arrays import Array, floats
from ..errors import InputError
from ..tables.display import Displayed
from .marks import Numbers
from .transform import DivergenceError

MOST_COUNTS, _LONG = 2**24, 2**17
_NODES = chebyshev.chebpts1(20)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_TRUSTED = 1e-5
"""A probability is known well while it is above this share of its tilt's peak."""


class CountDistribution(Displayed):
    """The law of the number of events N. Small probabilities keep their relative accuracy.

    Attributes:
        mean: E[N].
        variance: Var N.
    """

    def __init__(
        self, log_generating: Callable[[Numbers], Numbers], mean: float, variance: float
    ) -> None:
        self.mean, self.variance, self._log_generating = mean, variance, log_generating
        self._probabilities, self._doubts = np.empty(0), np.empty(0)
        self._length = 2 ** math.ceil(math.log2(64 + mean + 12 * math.sqrt(variance)))
        # For each tail: the latest tilt, the peak under it, and the last count known well.
        first = self._add(0.0)
        self._tails = {side: (0.0, first[0], first[side]) for side in (1, -1)}

    def pmf(self, counts: ArrayLike | None = None) -> Array:
        """P(N = k); by default from 0 until less than 10⁻¹² is left.

        In a default list of over 100,000 counts, chances below 10⁻¹⁵ or so are given as 0.
        """
        if counts is None:
            counts = np.arange(int(self.quantile(1e-12, upper=True)) + 1)
            counts = floats(counts) if self._length > _LONG else self._reach(counts, -1)
        else:
            counts = self._reach(counts, 1, -1)
        is_count = (counts == np.floor(counts)) & (counts >= 0)
        return np.where(is_count, _looked_up(self._probabilities, counts, 0, 0), 0)

    def cdf(self, counts: ArrayLike) -> Array:
        """P(N ≤ k)."""
        counts = self._reach(counts, -1)
        return _looked_up(np.minimum(np.cumsum(self._probabilities), 1), counts, 0, 1)

    def sf(self, counts: ArrayLike) -> Array:
        """P(N > k)."""
        counts = self._reach(counts, 1)
        return _looked_up(self._beyond(), counts, 1, 0)

    def quantile(self, levels: ArrayLike, *, upper: bool = False) -> Numbers:
        """The least k with P(N ≤ k) ≥ level; or if `upper`, with P(N > k) ≤ level."""
        levels = floats(levels)
        if not np.all((levels > 0) & (levels < 1)):
            raise InputError(f"The levels are {levels}. Give fractions between 0 and 1.")
        below, above = (1 - levels, levels) if upper else (levels, 1 - levels)
        while True:
            counts = np.where(
                below < above,
                np.searchsorted(np.cumsum(self._probabilities), below),
                np.searchsorted(-self._beyond(), -above),
            )
            if not (self._extend(counts.max(), 1) or self._extend(counts.min(), -1)):
                return counts[()]

    def __repr__(self) -> str:
        lower, upper = self.quantile([0.025, 0.975])
        return (
            f"A count with mean {self.mean:.6g} and variance {self.variance:.6g}; "
            f"95% lies from {lower:,} to {upper:,}"
        )

    def _beyond(self) -> Array:
        return floats(np.append(np.cumsum(self._probabilities[:0:-1])[::-1], 0).clip(max=1))

    def _reach(self, counts: ArrayLike, *sides: int) -> Array:
        counts = floats(counts)
        if np.isnan(counts).any():
            raise InputError("A count is missing. Give whole numbers.")
        for side in sides:
            while counts.size and self._extend(max(side * (side * counts).max(), 0), side):
                pass
        return counts

    def _extend(self, count: float, side: int) -> bool:
        """Tilt further into one tail, unless this count is known well already or has no chance."""
        tilt, peak, edge = self._tails[side]
        if side * (count - edge) <= 0 or self._probabilities[edge] < 1e-300 or self.mean == 0:
            return False
        step = side * 0.8 * -math.log(_TRUSTED) / (abs(edge - peak) + 1)
        while side > 0 and not self._converges(tilt + 1.15 * step):
            step *= 0.6
        if abs(step) < 1e-4 * abs(tilt):
            return False
        found = self._add(tilt + step)
        self._tails[side] = tilt + step, found[0], found[side]
        return True

    def _converges(self, tilt: float) -> bool:
        try:
            self._log_generating(np.expm1([tilt]))
        except DivergenceError:
            return False
        return True

    def _add(self, tilt: float) -> tuple[int, int, int]:
        """Take in what one tilt tells. Give its peak, and its last and first counts known well."""
        while True:
            if self._length > MOST_COUNTS:
                raise InputError(
                    f"The count's distribution reaches beyond {MOST_COUNTS:,}, which is too far to "
                    "list. Use its moments, or a shorter horizon."
                )
            level, zero, logs = self._circle(tilt, self._length)
            # If N is mostly 0, that chance is taken out, or it would drown the others.
            is_rare = level - zero < 1
            values = (
                np.expm1(logs + level - zero) * math.exp(zero - level) if is_rare else np.exp(logs)
            )
            weights = np.fft.irfft(values.conj(), self._length)
            noise = max(1e-15 * weights.max(), -10 * weights.min(), 1e-300)
            # Whatever lies beyond the end comes round again, and lowers the mean that is seen.
            seen, exact = weights @ np.arange(self._length), self._mean(tilt)
            if (
                weights[-self._length // 16 :].max() < max(noise, 1e-14 * weights.max())
                and seen >= exact - weights.sum() * self._length / 1000
            ):
                break
            self._length *= 2
        counts, more = np.arange(self._length), self._length - len(self._doubts)
        self._probabilities = np.pad(self._probabilities, (0, more))
        self._doubts = np.pad(self._doubts, (0, more), constant_values=np.inf)
        scales = level - tilt * counts
        better = scales + math.log(noise) < self._doubts
        values = np.where(weights > noise, weights, 0) * np.exp(np.minimum(scales, 700))
        self._probabilities[better], self._doubts[better] = (
            values[better],
            (scales + math.log(noise))[better],
        )
        if is_rare:
            self._probabilities[0], self._doubts[0] = math.exp(zero), -np.inf
        known = np.flatnonzero(weights >= _TRUSTED * weights.max())
        return int(weights.argmax()), int(known[-1]), 0 if is_rare else int(known[0])

    def _mean(self, tilt: float) -> float:
        return float(self._log_generating(np.expm1([tilt + 1e-20j]))[0].imag * 1e20)

    def _circle(self, tilt: float, length: int) -> tuple[float, float, Numbers]:
        """log G(exp(tilt)), log G(0), and log G less the first at angles 2πk / length up to π."""
        angles = np.arange(length // 2 + 1) * (2 * np.pi / length)
        edges = np.append(0, np.pi / 2.0 ** np.arange(round(math.log2(length)) - 2, -1, -1))
        panels, logs = np.column_stack([edges[:-1], edges[1:]]), np.zeros(len(angles), complex)
        while len(panels):
            middles, halves = panels.mean(axis=1), np.diff(panels)[:, 0] / 2
            points = np.append(0, middles[:, None] + halves[:, None] * _NODES)
            values = self._log_generating(np.append(np.expm1(tilt + 1j * points), -1))
            level, zero = values[[0, -1]].real
            values = (values[1:-1] - level).reshape(len(panels), -1)
            series = values @ _TO_SERIES.T
            sizes = min(1, level - zero) + abs(level) + abs(values).max(axis=1)
            errors = abs(series[:, -2:]).sum(axis=1) * np.exp(values.real.max(axis=1))
            is_rough = (errors > 1e-13 * sizes) & (halves > 2 * angles[1])
            for row in np.flatnonzero(~is_rough):
                inside = slice(
                    np.searchsorted(angles, panels[row, 0]),
                    np.searchsorted(angles, panels[row, 1], "right"),
                )
                logs[inside] = chebyshev.chebval(
                    (angles[inside] - middles[row]) / halves[row], series[row]
                )
            cut = np.column_stack([panels[:, 0], middles, middles, panels[:, 1]])
            panels = cut[is_rough].reshape(-1, 2)
        return float(level), float(zero), logs


def _looked_up(values: Array, counts: Array, before: float, after: float) -> Array:
    places = np.clip(np.floor(counts) + 1, 0, len(values) + 1).astype(int)
    return floats(np.concatenate([[before], values, [after]])[places])
