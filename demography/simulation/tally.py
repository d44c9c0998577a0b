"""Count people, exposure and events as they happen, in memory that does not grow with them.

A stay in a state leaves two marks: +1 on the first 1 January after it begins, and −1 on the first
after it ends. Adding up the marks along cohorts gives every pyramid. Marks also carry the lengths
of the Lexis triangles, which give the exposure. All are whole numbers, so no order of adding
changes a result.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Array
from ..runtime.compiled import inlined, unsigned
from .lexis import Integers

_TICKS = 2**30
"""In a year: a tick is a thirtieth of a second."""


class Tally(NamedTuple):
    """Counts by the 1 January that follows.

    Attributes:
        marks: By year, state, age on that day, and kind. The kinds are people and, for tables, the
            ticks from a birthday to New Year, and those of the part-year after and before it.
        events: By year, flow, and year of age if tables are wanted.
    """

    marks: Integers
    events: Integers

    @classmethod
    def empty(cls, horizon: int, states: int, flows: int, open_age: int, *, tables: bool) -> Self:
        """Make room for a run."""
        marks = np.zeros((horizon + 1, states, open_age + 2, 4 if tables else 1), np.int64)
        return cls(marks, np.zeros((horizon + 1, flows, open_age + 1 if tables else 1), np.int64))

    def add(self, other: Self) -> None:
        """Take in the counts of another part of the population."""
        for own, more in zip(self, other, strict=True):
            own += more

    def totals(self) -> tuple[Integers, Array | None]:
        """The people on each 1 January and the person-years of each year, by state and age."""
        alive = self.marks[..., :2].copy()
        for year in range(1, len(alive)):
            alive[year, :, 1:] += alive[year - 1, :, :-1]
            alive[year, :, -1] += alive[year - 1, :, -1]
        if self.marks.shape[-1] == 1:
            return _closed(alive[..., 0]), None
        people, after = np.moveaxis(alive[:-1], -1, 0)
        ticks = people * _TICKS - after + self.marks[1:, ..., 2]
        ticks[..., 1:] += after[..., :-1]
        ticks[..., -1] += after[..., -1]
        ticks[..., :-1] += self.marks[1:, :, 1:, 3]
        return _closed(alive[..., 0]), _closed(ticks) / _TICKS


def _closed(counts: Integers) -> Integers:
    """Merge the last two ages, which were kept apart for the triangles before the open age."""
    return np.add.reduceat(counts, np.arange(counts.shape[-1] - 1), axis=-1)


@inlined
def mark(marks: Integers, state: int, birth: float, time: float, sign: int) -> None:
    """Count someone into a state from `time` on, or with a sign of −1 out of it."""
    year, cohort = math.ceil(time), math.ceil(birth)
    cell = marks[unsigned(year), unsigned(state), unsigned(min(year - cohort, marks.shape[2] - 1))]
    cell[0] += sign
    if len(cell) > 1:
        after, left = int((cohort - birth) * _TICKS), int((year - time) * _TICKS)
        cell[1] += sign * after
        cell[2] += sign * min(left, after)
        cell[3] += sign * max(left - after, 0)


@inlined
def count(events: Integers, flow: int, birth: float, time: float) -> None:
    """Count an event."""
    age = min(int(time - birth), events.shape[2] - 1) if events.shape[2] > 1 else 0
    events[unsigned(math.ceil(time)), unsigned(flow), unsigned(age)] += 1
