"""Step functions that lie above a kernel given as a function, from which to draw by thinning.

Thinning is exact under any such envelope (Lewis and Shedler 1979). One is found by scanning the
kernel on a geometric grid of ages, and closing in on every jump and peak that shows.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, Indices, Mask, floats
from ..errors import InputError
from .functions import FunctionKernel

_STEP, _MARKED_STEP = 1e-4, 2e-3
"""The scan's step as a share of the age. With marks there are many scans, so each is coarser."""
_FINE_FROM, _SCAN_FROM = 1e-9, 1e-18
"""As shares of the longest age."""
_NEGLIGIBLE = 1e-9
"""A number of children."""
_FLOOR = 0.01
"""Candidates for each parent over all ages: they test the kernel where it seemed to be nothing."""
_HEADROOM, _LEVELS_TO_DOUBLE = 1.4, 4
_PARTS = np.arange(1, 16) / 16
_FIRST_MARKS, _FAINT_PEAKS, _FAINT_ROUNDS = 64, 32, 4
_MOST_AGES, _MOST_ROUNDS = 2**22, 60


class TooNarrowError(InputError):
    """The kernel has a feature that a scan can miss."""

    def __init__(self, kernel: FunctionKernel, age: float, mark: float) -> None:
        where, breaks, more = f"age {age:.9g}", "[...]", ""
        if kernel.takes_mark:
            where, breaks = f"{where} and mark {mark:.9g}", "lambda mark: [...]"
            more = "If only a narrow band of marks has it, give them as Marks.discrete. "
        super().__init__(
            f"The kernel has a peak at {where} that is too narrow to be found for sure. Widen it, "
            f"or give the ages at which such peaks begin and end: FunctionKernel(function, "
            f"breaks={breaks}). {more}The function must not draw random numbers."
        )


@dataclass(frozen=True, eq=False)
class Envelope:
    """heights[i] from the age edges[i] to edges[i + 1]."""

    edges: Array
    heights: Array

    @cached_property
    def masses(self) -> Array:
        """Its integral up to each edge."""
        return np.append(0, np.cumsum(self.heights * np.diff(self.edges)))

    def at(self, ages: Array) -> Array:
        """Its heights."""
        return self.heights[np.searchsorted(self.edges[1:-1], ages, "right")]

    def joined(self, other: "Envelope") -> "Envelope":
        """The higher of the two at each age."""
        edges = np.union1d(self.edges, other.edges)
        return Envelope(edges, np.maximum(self.at(edges[:-1]), other.at(edges[:-1])))

    def covers(self, other: "Envelope", slack: float) -> bool:
        """Whether it lies above the other divided by `slack`."""
        needed = Envelope(other.edges, other.heights / slack)
        return bool(self.joined(needed).masses[-1] - self.masses[-1] < 100 * _NEGLIGIBLE)


class Envelopes:
    """Those of one kernel up to the age `longest`, made as marks turn up.

    The first marks are each scanned. Then the marks between two scanned ones share the higher of
    those two envelopes, once a scan near the middle has shown that they may. So the kernel is
    only ever called on marks that occur.

    Attributes:
        is_blank: Whether there have been scans, and all found nothing but 0.
    """

    def __init__(self, kernel: FunctionKernel, longest: float, care: int) -> None:
        self.kernel, self.longest, self.care, self.is_blank = kernel, longest, care, False
        step = (_MARKED_STEP if kernel.takes_mark else _STEP) / care
        logs = np.append(
            np.arange(math.log(_SCAN_FROM), math.log(_FINE_FROM), 0.05),
            np.arange(0, math.log(_FINE_FROM), -step)[::-1],
        )
        # However narrow a peak is, people mostly put it at a round age, or begin it there.
        decades = 10.0 ** (math.floor(math.log10(longest)) - np.arange(8))
        digits = np.arange(1, 9.999, 0.1 if kernel.takes_mark else 0.01)
        rounds = np.outer(np.outer(decades, digits), [1 - 1e-12, 1 + 2e-12]).ravel()
        self._rounds, self._floor = rounds[rounds < longest], _FLOOR / longest
        self._grid = np.union1d(longest * np.exp(logs), self._rounds)
        self._scanned: dict[float, Envelope] = {}
        self._shared: dict[float, Envelope] = {}  # By the scanned mark from which each holds.

    def groups(self, marks: Array) -> list[tuple[Indices, Envelope]]:
        """The places of the marks that each envelope serves."""
        if not self.kernel.takes_mark:
            return [(np.arange(len(marks)), self._of(1.0))]
        distinct, firsts = np.unique(marks, return_index=True)
        for mark in marks[np.sort(firsts)]:
            if len(self._scanned) >= _FIRST_MARKS * self.care:
                break
            self._of(mark)
        for mark in distinct[[0, -1]]:
            self._of(mark)
        known = np.sort(list(self._scanned))
        gaps = np.searchsorted(known, distinct := np.setdiff1d(distinct, known))
        widest = 2 * (known[-1] - known[0]) / (_FIRST_MARKS * self.care)
        for places in _runs(gaps):
            gap = gaps[places[0]]
            self._divide(known[gap - 1], known[gap], distinct[places], widest)
        known, order = np.sort(list(self._scanned)), np.argsort(marks, kind="stable")
        below = np.searchsorted(known, marks[order], "right") - 1
        is_shared = known[below] != marks[order]
        return [
            (
                order[run],
                (self._shared if is_shared[run[0]] else self._scanned)[known[below[run[0]]]],
            )
            for run in _runs(2 * below + is_shared)
        ]

    def _divide(self, lowest: float, highest: float, marks: Array, widest: float) -> None:
        """Scan among the marks between two scanned ones, until each has an envelope."""
        waiting = [(lowest, highest, marks)]
        while waiting:
            low, high, marks = waiting.pop()
            if not len(marks) or low in self._shared:
                continue
            offsets = abs(marks - (low + high) / 2)
            place = offsets.argmin()
            first, middle, last = (self._of(mark) for mark in (low, marks[place], high))
            both = first.joined(last)
            is_alike = both.masses[-1] < 1.6 * min(
                each.masses[-1] for each in (first, middle, last)
            )
            is_near = 4 * offsets[place] < high - low < widest
            if is_near and is_alike and both.covers(middle, _HEADROOM):
                self._shared[low] = first.joined(middle)
                self._shared[marks[place]] = middle.joined(last)
            waiting += [
                (low, marks[place], marks[:place]),
                (marks[place], high, marks[place + 1 :]),
            ]

    def _of(self, mark: float) -> Envelope:
        if mark not in self._scanned:
            self._scanned[mark] = self._scan(float(mark))
        return self._scanned[mark]

    def _scan(self, mark: float) -> Envelope:
        ages, breaks = self._ages(mark), self.kernel._breaks_for(mark)
        sides = np.outer(breaks, [1 - 1e-15, 1 + 1e-15])
        hints = np.union1d(sides, (breaks[1:] + breaks[:-1]) / 2)
        hints = hints[(hints > ages[0]) & (hints < self.longest)]
        ages = np.insert(ages, np.searchsorted(ages, hints), hints)
        values = self.kernel(ages, mark)
        self.is_blank = (self.is_blank or not self._scanned) and not values.any()
        envelope = self._refined(ages, values, mark)
        # A peak that one age alone has hit must show without it too, or others may have slipped by.
        lone = 1 + np.flatnonzero(values[1:-1] > _HEADROOM * np.maximum(values[2:], values[:-2]))
        if len(lone) and len(lone := lone[~np.isin(ages[lone], np.append(hints, self._rounds))]):
            without = self._refined(np.delete(ages, lone), np.delete(values, lone), mark)
            if not without.covers(envelope, _HEADROOM**2):
                missed = envelope.heights / without.at(envelope.edges[:-1])
                raise TooNarrowError(self.kernel, envelope.edges[missed.argmax()], mark)
        return envelope

    def _ages(self, mark: float) -> Array:
        """The grid, carried on towards 0 until no children are left below it."""
        for halvings in (900, 450, 200, 50, 0):
            ages = self._grid[0] / 2.0 ** np.arange(halvings, -1, -1)
            try:
                matters = ages * self.kernel(ages, mark) > _NEGLIGIBLE / 100
                break
            except InputError:  # A sound formula may overflow at so small an age.
                if not halvings:
                    raise
        if matters[0]:
            raise InputError(
                "The kernel rises so steeply towards the age 0 that its integral is infinite, or "
                "out of reach. Give it an offset, as in (age + 0.001) ** -1.2."
            )
        return (
            np.append(ages[matters.argmax() - 1 : -1], self._grid) if matters.any() else self._grid
        )

    def _refined(self, ages: Array, values: Array, mark: float) -> Envelope:
        """Cut the cells beside jumps and peaks, until the ends of each tell its height."""
        for turn in range(_MOST_ROUNDS):
            levels = np.ceil(_LEVELS_TO_DOUBLE * np.log2(np.maximum(values, self._floor)))
            left, right = np.append(np.inf, values[:-1]), np.append(values[1:], np.inf)
            lower, higher = np.minimum(left, right), np.maximum(left, right)
            is_top = (values >= higher) & (values > lower)
            is_peak = (values > higher) & (values > (1 + 1e-6) * lower)
            is_step = levels[1:] != levels[:-1]
            kept = _widened(is_top | np.append(True, is_step) | np.append(is_step, True))
            ages, values, levels, is_peak = ages[kept], values[kept], levels[kept], is_peak[kept]
            widths = np.diff(ages)
            masses = np.maximum(values[1:], values[:-1]) * widths
            is_rough = _widened(abs(np.diff(levels)) > 1) & (masses > _NEGLIGIBLE)
            # A faint peak may be the flank of a high one. Rounding error makes too many to follow.
            beside = np.flatnonzero(is_peak[1:] | is_peak[:-1])
            is_rough[beside[masses[beside] > _NEGLIGIBLE]] = True
            faint = beside[masses[beside] <= _NEGLIGIBLE]
            is_rough[faint[np.argsort(masses[faint])[-2 * _FAINT_PEAKS :]]] |= turn < _FAINT_ROUNDS
            is_wide = widths > 1e-13 * ages[1:]
            for cell in np.flatnonzero(is_rough & ~is_wide & (masses > 1000 * _NEGLIGIBLE))[:1]:
                raise InputError(
                    f"The kernel rises without bound near the age {ages[cell]:.9g}. Cap it there, "
                    "or give it an offset."
                )
            if not len(cells := np.flatnonzero(is_rough & is_wide)):
                return _stepped(ages, levels)
            if len(cells) * len(_PARTS) > _MOST_AGES:
                break
            more = (ages[cells, None] + widths[cells, None] * _PARTS).ravel()
            order = np.argsort(ages := np.append(ages, more), kind="stable")
            ages, values = ages[order], np.append(values, self.kernel(more, mark))[order]
        raise InputError(
            "The kernel jumps or turns too often to follow. Smooth it. The function must not draw "
            "random numbers."
        )


def _stepped(ages: Array, levels: Array) -> Envelope:
    """The envelope over the cells between some ages. Those of one height are merged."""
    tops = np.maximum(levels[1:], levels[:-1])
    begins = np.append(True, tops[1:] != tops[:-1])
    heights = _HEADROOM * 2 ** (tops[begins] / _LEVELS_TO_DOUBLE)
    return Envelope(ages[np.append(begins, True)], floats(heights))


def _widened(chosen: Mask) -> Mask:
    """Choose the neighbours too."""
    result = chosen.copy()
    result[1:] |= chosen[:-1]
    result[:-1] |= chosen[1:]
    return result


def _runs(keys: Indices) -> list[Indices]:
    """The places of each run of equal keys."""
    return np.split(np.arange(len(keys)), np.flatnonzero(np.diff(keys)) + 1) if len(keys) else []
