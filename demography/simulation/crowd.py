"""A model and everyone alive, as arrays of numbers; and how the user's functions are asked of them.

Those functions are called by address, so thinning is compiled once for all models.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..runtime.addresses import call
from ..runtime.compiled import inlined, unsigned
from .lexis import Integers

Rows = NDArray[Any]

ID, PARENT, STAY, TOUCHED, STATE, BIRTH, AGE, SEX, GROUP, TRAITS = range(10)
"""A person's columns. Their traits follow, and then the factors of their Proportional rates.
TOUCHED is the last batch of candidates in which the row changed."""
DATE, SIZE, SIZES, SERIES = range(4)
"""What `now` holds. The series of the environment follow."""
LEAVES, BEARS, CHANGES, ARRIVES = range(4)
PERSON_CHANGED, PARTNER_CHANGED, CHILD_CHANGED = 1, 2, 4
NONE = -1
NO_STATE, NOT_A_NUMBER = -1.0, -2.0
"""The faults of a function that has changed someone."""
EARLIEST = 1e-12
"""An event on the first day would be counted before the first pyramid."""


def _fields(integers: str, reals: str = "") -> np.dtype[Any]:
    kinds = ((integers, np.int64), (reals, np.float64))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()])


FLOW = _fields("number event target column summed local factor rate kernel among draw")
"""A flow's place in the model, the column of its factor, and its functions by position; or NONE. If
it is `summed`, its table is for each other person. If `local`, it reads two rows and no more."""
PLACE = _fields("group immigration limit_flow", "sex_code group_code limit")
"""A state, with the flow by which immigrants join it, and the age at which a stay in it ends."""
FUNCTION = _fields("address", "lowest highest")
CANDIDATE = _fields("row partner flow other", "time height")
"""The `flow` and the `other` person are the verdict."""
CLOCK = _fields(
    "size slots batch ever arrived year appointments stays work fault person other",
    "time until alone paired value total",
)
"""Nobody's rates add up to more than `alone` + `paired` · size before the `year` ends. The next
appointment is at `until`. `fault` is NONE, or the function that gave an impossible `value` for a
`person`, an `other` and a `total`."""


class Rules(NamedTuple):
    """A model, in numbers.

    Attributes:
        rates: By period, cell of age and flow, with each function at its bound.
        peaks: The most that each reaches at any date within a year from each year of age.
        series: The environment, by cell of time.
        factors: The column after the last trait.
    """

    rates: Array
    peaks: Array
    periods: Integers
    firsts: Integers
    per_year: int
    flows: Rows
    states: Rows
    functions: Rows
    series: Array
    factors: int
    horizon: int
    start: float
    weight: float


class Crowd(NamedTuple):
    """All that changes.

    Attributes:
        people: The living, packed at the top. The next row is for a child or an immigrant.
        due: A heap of the (time, row) of those who reach an age limit this year.
        stays: SPELLs with their traits. It has no rows unless histories are kept.
        members: The individuals in each group; `sizes` has them on the model's scale.
        moments: The sums of age and each trait, and of their squares, by year and state.
        stop: Another thread sets it, to interrupt.
    """

    people: Array
    due: Array
    stays: Array
    clock: Rows
    candidates: Rows
    now: Array
    members: Integers
    sizes: Array
    moments: Array
    marks: Integers
    events: Integers
    stop: Integers


@inlined
def is_ended(crowd: Crowd) -> bool:
    """Whether there has been a fault or an interruption."""
    return bool(crowd.clock[0].fault != NONE or crowd.stop[0])


@inlined
def set_time(rules: Rules, crowd: Crowd, time: float) -> None:
    """Set the clock, and what functions read of the present."""
    clock, now, series = crowd.clock[0], crowd.now, rules.series
    clock.time, now[DATE], now[SIZE] = time, rules.start + time, clock.size * rules.weight
    for column in range(series.shape[1]):
        cell = min(int(time * len(series) / rules.horizon), len(series) - 1)
        now[SERIES + column] = series[cell, column]


@inlined
def rung(rules: Rules, person: Array, flow: int, rates: Array) -> float:
    """A rate from a table, times the person's own factor."""
    column = rules.flows[unsigned(flow)].column
    rate: float = rates[unsigned(flow)] * (1 if column == NONE else person[unsigned(column)])
    return rate


@inlined
def ask(rules: Rules, crowd: Crowd, function: int, row: int, other: int, total: float) -> float:
    """Call one of the user's functions. A value that it may not give is a fault, and NaN."""
    own, now = rules.functions[unsigned(function)], crowd.now.ctypes.data
    value: float = call(own.address, (_shown(crowd, row), _shown(crowd, other), now, total))
    if own.lowest <= value <= own.highest:
        return value
    fail(crowd, function, value, row, other, total)
    return math.nan


@inlined
def draw(rules: Rules, crowd: Crowd, function: int, row: int, other: int, random: Any) -> int:
    """Let a function change a person, a partner and a child, and add up who has CHANGED."""
    address, now = rules.functions[unsigned(function)].address, crowd.now.ctypes.data
    child = _shown(crowd, crowd.clock[0].size)
    changed = call(address, (_shown(crowd, row), _shown(crowd, other), now, child, random))
    if changed >= 0:
        return int(changed)
    fail(crowd, function, math.nan, row, other, 0.0)
    return 0


@inlined
def fail(crowd: Crowd, function: int, value: float, row: int, other: int, total: float) -> None:
    """Note the first fault, which ends the run."""
    clock = crowd.clock[0]
    if clock.fault == NONE:
        clock.fault, clock.value, clock.total = function, value, total
        clock.person, clock.other = row, other


@inlined
def _shown(crowd: Crowd, row: int) -> int:
    """The address of a row, with its age brought up to date."""
    person = crowd.people[unsigned(row)]
    person[AGE] = crowd.clock[0].time - person[BIRTH]
    address: int = person.ctypes.data
    return address
