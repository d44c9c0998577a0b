"""The log-likelihood of event times, Σ log λ(event) − ∫ λ over the window, in linear time.

For a decay β, with d the ages of the earlier events, the sums of exp(−βd), d·exp(−βd) and
d²·exp(−βd) each follow from their values at the event before (Ozaki 1979). They give the
exponential and the Erlang kernel, their integrals, and the derivatives of all of those in β.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.runtime.compiled import compiled

from .families import Family, terms_with_slopes

_CHUNK = 2**13
"""Times are taken so many at once, which stay in the processor's cache."""
_FURTHEST = 150


@compiled
def _recur(
    gaps: Array, fading: Array, is_source: NDArray[np.bool_], states: Array, sums: Array
) -> None:
    """Fill in the three sums, by decay and time. Sources at the same time do not count yet."""
    for term in range(len(states)):
        plain, aged, squared, pending = states[term]
        for row in range(len(gaps)):
            gap, kept = gaps[row], fading[term, row]
            if gap > 0:
                plain, pending = plain + pending, 0.0
                squared = kept * (squared + gap * (2 * aged + gap * plain))
                aged, plain = kept * (aged + gap * plain), kept * plain
                if plain < 1e-200:  # Smaller numbers would slow the arithmetic.
                    plain = aged = squared = 0.0
            sums[0, term, row], sums[1, term, row], sums[2, term, row] = plain, aged, squared
            pending += is_source[row]
        states[term] = plain, aged, squared, pending


class Likelihood:
    """Of the events within a window. Earlier ones, and shocks, only excite.

    Parameters are logarithms: of the baseline, and then of each family's own.

    Args:
        sources: The times of the events, and perhaps of shocks, in order and up to the end.
        families: The kernel of each.
    """

    def __init__(
        self, sources: Sequence[Array], families: Sequence[Family], start: float, end: float
    ) -> None:
        self.families, self.length = families, end - start
        self.splits = np.cumsum([1, *(len(each.names) for each in families)])[:-1]
        # One line holds every time, and the window's two ends.
        times, kinds = sources[0], np.zeros(len(sources[0]), np.int8)
        for kind, more in (*enumerate(sources[1:], 1), (-1, floats([start]))):
            places = np.searchsorted(times, more)
            times, kinds = np.insert(times, places, more), np.insert(kinds, places, kind)
        self.times, kinds = np.append(times, end), np.append(kinds, -1)
        self.first, self.gaps = int(places[0]), np.diff(self.times, prepend=self.times[0])
        self.is_source = [kinds == kind for kind in range(len(sources))]
        self.is_seen = self.is_source[0] & (self.times >= start)
        self.inside = [np.diff(np.searchsorted(each, [start, end])).item() for each in sources]

    def __call__(self, point: Array) -> tuple[float, Array]:
        """The log-likelihood and its gradient."""
        if abs(point).max() > _FURTHEST:
            return -np.inf, np.zeros_like(point)
        baseline, parts = np.exp(point[0]), self._parts(point)
        value, by_baseline = -baseline * self.length, -self.length
        # By source: the derivatives in each branching, and in each decay over its branching.
        slopes = [
            np.outer([-inside, 0], np.ones(len(part[0])))
            for inside, part in zip(self.inside, parts, strict=True)
        ]
        value -= sum(
            inside * part[0].sum() for inside, part in zip(self.inside, parts, strict=True)
        )
        for rows, sums in self._sweep(parts):
            intensity = np.full(rows.stop - rows.start, baseline)
            for kind, (branchings, decays, _), own in zip(self.families, parts, sums, strict=True):
                intensity += np.dot(
                    branchings * decays ** (1 + kind.is_delayed), own[int(kind.is_delayed)]
                )
            seen = self.is_seen[rows]
            if not intensity.min() > 0:
                return -np.inf, np.zeros_like(point)
            inverse = seen / intensity
            value, by_baseline = value + np.log(intensity) @ seen, by_baseline + inverse.sum()
            for kind, (branchings, decays, _), own, slope in zip(
                self.families, parts, sums, slopes, strict=True
            ):
                plain, aged, squared = own @ inverse
                if kind.is_delayed:
                    slope += decays**2 * aged, decays * (2 * aged - decays * squared)
                else:
                    slope += decays * plain, plain - decays * aged
                for sign, row in ((-1, self.first), (1, len(self.gaps) - 1)):
                    if rows.start <= row < rows.stop:
                        left = _to_come(kind, decays, own[..., row - rows.start])
                        value, slope[:] = value + sign * branchings @ left[0], slope + sign * left
        gradient = [
            chain @ np.append(slope[0], branchings * slope[1])
            for (branchings, _, chain), slope in zip(parts, slopes, strict=True)
        ]
        return float(value), np.concatenate([[baseline * by_baseline], *gradient])

    def compensator(self, point: Array) -> Array:
        """∫ λ from the start to each event in the window, and then to the end."""
        parts, total = self._parts(point), np.exp(point[0]) * (self.times - self.times[self.first])
        for (branchings, _, _), is_source in zip(parts, self.is_source, strict=True):
            total += branchings.sum() * np.searchsorted(self.times[is_source], self.times)
        for rows, sums in self._sweep(parts):
            for kind, (branchings, decays, _), own in zip(self.families, parts, sums, strict=True):
                total[rows] -= branchings @ _to_come(kind, decays[:, None], own)[0]
        return floats(np.append(total[self.is_seen], total[-1]) - total[self.first])

    def _parts(self, point: Array) -> list[tuple[Array, Array, Array]]:
        return list(map(terms_with_slopes, self.families, np.split(point, self.splits)[1:]))

    def _sweep(
        self, parts: list[tuple[Array, Array, Array]]
    ) -> Iterator[tuple[slice, list[Array]]]:
        states = [np.zeros((len(decays), 4)) for _, decays, _ in parts]
        for first in range(0, len(self.gaps), _CHUNK):
            gaps, sums = self.gaps[first : first + _CHUNK], []
            rows = slice(first, first + len(gaps))
            for (_, decays, _), is_source, state in zip(parts, self.is_source, states, strict=True):
                sums.append(np.empty((3, len(decays), len(gaps))))
                fading = np.exp(np.maximum(-decays[:, None] * gaps, -200))
                _recur(gaps, fading, is_source[rows], state, sums[-1])
            yield rows, sums


def _to_come(kind: Family, decays: Array, sums: Array) -> Array:
    """The children still to come per unit of branching, and their derivative in the decay."""
    plain, aged, squared = sums
    return floats([plain + decays * aged, -decays * squared] if kind.is_delayed else [plain, -aged])
