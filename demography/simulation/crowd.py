"""Everyone alive at once, as rows of numbers, and how people enter, change and leave.

The living are packed at the top of one array, so anyone is drawn, added or removed in constant
time. The user's functions are called by address: this code is compiled once for all models.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import extending, types
from numpy.typing import NDArray

from ..arrays import Array
from ..runtime.compiled import part, unsigned
from .lexis import Integers
from .records import NO_EVENT, SPELL
from .tally import mark

Rows = NDArray[Any]

ID, PARENT, STAY, STATE, BIRTH, AGE, SEX, GROUP, TRAITS = range(9)
"""A person's columns. Their traits follow, and then the factors of their Proportional rates."""
DATE, SIZE, SIZES, SERIES = range(4)
"""What `now` holds. The series of the environment follow."""
NONE = -1
PERSON_CHANGED, PARTNER_CHANGED = 1, 2
EARLIEST = 1e-12
"""An event on the first day would be counted before the first pyramid."""
_END, _FLOW = SPELL.index("end"), SPELL.index("flow")


def _fields(integers: str, reals: str = "") -> np.dtype[Any]:
    kinds = ((integers, np.int64), (reals, np.float64))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()])


FLOW = _fields("number event target column summed factor rate kernel among draw")
"""A flow's functions, by their positions, and the column of its factor; or NONE. If it is `summed`,
its table is for each other person."""
PLACE = _fields("group immigration limit_flow", "sex_code group_code limit")
"""A state, and the age at which a stay in it ends."""
FUNCTION = _fields("address", "lowest highest")
CLOCK = _fields(
    "size ever arrived year appointments stays work fault person other third",
    "wait place time until alone paired value total",
)
"""Nobody's rates add up to more than `alone` + `paired` · `size` before the `year` ends. `fault` is
the function that gave an impossible `value`, or NONE; the rest are its arguments."""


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
        due: A heap of the (time, row) of those who reach an age limit this year.
        stays: SPELLs with their traits. It has no rows unless histories are kept.
        members: The individuals in each group; `sizes` has them on the model's scale.
        moments: The sums of age and each trait, and of their squares, by year and state.
    """

    people: Array
    due: Array
    stays: Array
    clock: Rows
    now: Array
    members: Integers
    sizes: Array
    moments: Array
    marks: Integers
    events: Integers


def _call_address(_: Any, address: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [builder.extract_value(values[1], each) for each in range(len(arguments))]
        if isinstance(arguments[-1], types.NumPyRandomGeneratorType):
            # The caller holds the generator, so the slow counting of references to it is spared.
            lent = context.make_helper(builder, arguments[-1], parts[-1])
            lent.meminfo = lent.meminfo.type(None)
            parts[-1] = lent._getvalue()
        kind = ir.FunctionType(ir.DoubleType(), [each.type for each in parts])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), parts)

    return types.float64(address, arguments), generate


_call = extending.intrinsic(_call_address)


@part
def _shown(crowd: Crowd, row: int) -> int:
    """The address of a row, with its age brought up to date."""
    person = crowd.people[unsigned(row)]
    person[AGE] = crowd.clock[0].time - person[BIRTH]
    address: int = person.ctypes.data
    return address


@part
def ask(rules: Rules, crowd: Crowd, function: int, row: int, other: int, total: float) -> float:
    """Call one of the user's functions. A value that it may not give is a fault, and NaN."""
    own, people = rules.functions[unsigned(function)], (_shown(crowd, row), _shown(crowd, other))
    value: float = _call(own.address, (people[0], people[1], crowd.now.ctypes.data, total))
    if own.lowest <= value <= own.highest:
        return value
    return fail(crowd, function, value, (row, other, row), total)


@part
def draw(rules: Rules, crowd: Crowd, function: int, rows: tuple[int, int, int], random: Any) -> int:
    """Let a function of the user's change a child, a person and a partner. Say who has changed."""
    child, row, other = _shown(crowd, rows[0]), _shown(crowd, rows[1]), _shown(crowd, rows[2])
    address = rules.functions[unsigned(function)].address
    changed = _call(address, (row, other, crowd.now.ctypes.data, child, random))
    if changed >= 0:
        return int(changed)
    fail(crowd, function, math.nan, (rows[1], rows[2], rows[0]), 0.0)
    return 0


@part
def fail(
    crowd: Crowd, function: int, value: float, rows: tuple[int, int, int], total: float
) -> float:
    """Note the first fault, which ends the run."""
    clock = crowd.clock[0]
    if clock.fault == NONE:
        clock.fault, clock.value, clock.total = function, value, total
        clock.person, clock.other, clock.third = rows
    return math.nan


@part
def copy(source: Array, target: Array) -> None:
    """Overwrite a row."""
    for column in range(len(source)):
        target[unsigned(column)] = source[unsigned(column)]


@part
def copy_row(source: Array, target: Array) -> None:
    """Overwrite a person's row, whose length is a multiple of four."""
    for column in range(0, len(source), 4):
        a, b, c, d = (
            unsigned(column),
            unsigned(column + 1),
            unsigned(column + 2),
            unsigned(column + 3),
        )
        target[a], target[b], target[c], target[d] = source[a], source[b], source[c], source[d]


@part
def label(rules: Rules, person: Array, state: int) -> None:
    """Give someone the sex and group of a state."""
    place = rules.states[unsigned(state)]
    person[SEX], person[GROUP] = place.sex_code, place.group_code


@part
def begin_stay(rules: Rules, crowd: Crowd, row: int) -> None:
    """Count someone into their state, with the traits that they have now."""
    person, clock = crowd.people[unsigned(row)], crowd.clock[0]
    state = int(person[STATE])
    _resize(rules, crowd, state, 1)
    mark(crowd.marks, state, person[BIRTH], clock.time, 1)
    for flow in range(rules.firsts[unsigned(state)], rules.firsts[unsigned(state + 1)]):
        own = rules.flows[unsigned(flow)]
        if own.factor != NONE:
            person[unsigned(own.column)] = ask(rules, crowd, own.factor, row, row, 0.0)
    watch(rules, crowd, row)
    if len(crowd.stays):
        stay, person[STAY] = crowd.stays[clock.stays], clock.stays
        spell = (person[ID] - 1, person[PARENT], person[STATE], person[BIRTH], clock.time)
        stay[0], stay[1], stay[2], stay[3], stay[4] = spell
        stay[_END], stay[_FLOW] = rules.horizon, NO_EVENT
        copy(person[TRAITS : rules.factors], stay[_FLOW + 1 :])
        clock.stays += 1


@part
def end_stay(rules: Rules, crowd: Crowd, row: int, flow: int) -> None:
    """Count someone out of their state."""
    person, time = crowd.people[unsigned(row)], crowd.clock[0].time
    _resize(rules, crowd, int(person[STATE]), -1)
    mark(crowd.marks, int(person[STATE]), person[BIRTH], time, -1)
    if len(crowd.stays):
        stay = crowd.stays[int(person[STAY])]
        stay[_END], stay[_FLOW] = time, flow


@part
def enter(rules: Rules, crowd: Crowd) -> None:
    """Take in the person whose row follows those of the living."""
    clock = crowd.clock[0]
    clock.size, clock.ever = clock.size + 1, clock.ever + 1
    crowd.people[unsigned(clock.size - 1), ID] = clock.ever
    begin_stay(rules, crowd, clock.size - 1)


@part
def leave(rules: Rules, crowd: Crowd, row: int, flow: int) -> None:
    """Remove someone, and give their row to the last of the living."""
    end_stay(rules, crowd, row, flow)
    clock = crowd.clock[0]
    clock.size -= 1
    copy_row(crowd.people[unsigned(clock.size)], crowd.people[unsigned(row)])
    _appoint(rules, crowd, row)


@part
def _resize(rules: Rules, crowd: Crowd, state: int, change: int) -> None:
    group = unsigned(rules.states[unsigned(state)].group)
    crowd.members[group] += change
    crowd.sizes[group] = crowd.members[group] * rules.weight


@part
def rung(rules: Rules, person: Array, flow: int, rates: Array) -> float:
    """A rate from a table, times the person's own factor."""
    column = rules.flows[unsigned(flow)].column
    rate: float = rates[unsigned(flow)] * (1 if column == NONE else person[unsigned(column)])
    return rate


@part
def watch(rules: Rules, crowd: Crowd, row: int) -> None:
    """Make this year's bounds hold for someone, and note if they will reach an age limit."""
    person, clock, alone, paired = crowd.people[unsigned(row)], crowd.clock[0], 0.0, 0.0
    state, age = int(person[STATE]), min(int(clock.time - person[BIRTH]), len(rules.peaks) - 1)
    for flow in range(rules.firsts[unsigned(state)], rules.firsts[unsigned(state + 1)]):
        peak = rung(rules, person, flow, rules.peaks[unsigned(age)])
        if rules.flows[unsigned(flow)].summed:
            paired += peak
        else:
            alone += peak
    if alone > clock.alone or paired > clock.paired:  # Seldom, so the next draw need not wait.
        clock.alone, clock.paired = max(clock.alone, alone), max(clock.paired, paired)
    _appoint(rules, crowd, row)


@part
def limit_time(rules: Rules, person: Array) -> float:
    """When someone reaches the age limit of their state."""
    time: float = person[BIRTH] + rules.states[unsigned(int(person[STATE]))].limit
    return time


@part
def _appoint(rules: Rules, crowd: Crowd, row: int) -> None:
    clock, due = crowd.clock[0], crowd.due
    time = max(limit_time(rules, crowd.people[unsigned(row)]), clock.time, EARLIEST)
    if time <= clock.year:
        place, clock.appointments = clock.appointments, clock.appointments + 1
        while place > 0 and due[(place - 1) // 2, 0] > time:
            due[place, 0], due[place, 1] = due[(place - 1) // 2, 0], due[(place - 1) // 2, 1]
            place = (place - 1) // 2
        due[place, 0], due[place, 1], clock.until = time, row, min(clock.until, time)


@part
def next_due(crowd: Crowd) -> int:
    """Take the earliest row from the heap. Whoever was in it may since have left."""
    clock, due = crowd.clock[0], crowd.due
    row, place, last = int(due[0, 1]), 0, clock.appointments - 1
    while 2 * place + 1 < last:
        child = 2 * place + 1
        child += due[child + 1, 0] < due[child, 0]
        if due[last, 0] <= due[child, 0]:
            break
        due[place, 0], due[place, 1] = due[child, 0], due[child, 1]
        place = child
    due[place, 0], due[place, 1] = due[last, 0], due[last, 1]
    clock.appointments = last
    return row
