"""Follow independent lineages, drawing each event by inverting the integrated hazard.

No proposal is wasted. The only people in memory are a few whose lives are under way, and their
children, who await their turn.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..population.flows import OUTSIDE
from ..runtime.compiled import compiled, inlined, unsigned
from .lexis import Integers
from .records import NO_EVENT, NOBODY, SPELL
from .tally import count, mark

_ABREAST = 64
"""Lives advance this many at a time, so that the processor can overlap their searches."""
_LIFE = np.dtype(
    [
        ("state", int),
        ("birth", float),
        ("time", float),
        ("start", float),
        ("id", int),
        ("parent", int),
    ]
)
"""`time` is that of the latest event, and `start` that of entering the state; in years."""
_LANE = np.dtype(
    [("hazard", float), ("late", float), ("row", int), ("time", float), ("age", int), ("date", int)]
)
"""The search for one life's next event. It ends with its `time` and its square, in cells."""
Rows = NDArray[Any]


@inlined
def _put(
    lives: Rows, row: int, state: int, birth: float, time: float, start: float, id: int, parent: int
) -> None:
    life = lives[unsigned(row)]
    life.state, life.birth, life.time = state, birth, time
    life.start, life.id, life.parent = start, id, parent


@inlined
def _cumulative_at(cumulative: Array, place: int, later: int, late: float) -> float:
    """The hazard met by a birthday, for someone born a fraction `late` into their cell."""
    hazard: float = cumulative[unsigned(place)]
    return (1 - late) * hazard + late * cumulative[unsigned(place + later)] if later else hazard


@inlined
def _rates(cumulative: Array, place: int, later: int) -> tuple[float, float]:
    """The rates of the two squares that a life line crosses in one cell of age."""
    first = cumulative[unsigned(place + 1)] - cumulative[unsigned(place)]
    return first, cumulative[unsigned(place + later + 1)] - cumulative[unsigned(place + later)]


@inlined
def _invert(
    cumulative: Array, shape: tuple[int, ...], lives: Rows, lanes: Rows, per_year: int, horizon: int
) -> None:
    """Find when, and in which square, each life's cumulative hazard reaches its lane's."""
    _, cohorts, width = shape
    top, later = width - 1, width * (cohorts > 1)
    for index in range(len(lives)):
        life, lane = lives[index], lanes[index]
        lived, birth = (life.time - life.birth) * per_year, life.birth * per_year
        # Beyond the open age, someone has the rates of a person who was born later.
        age, cohort = min(int(lived), top - 1), math.floor(birth)
        late, cohort, lived, hazard = (
            birth - cohort,
            cohort + int(lived) - age,
            lived - int(lived),
            lane.hazard,
        )
        while True:
            row = (life.state * cohorts + min(max(cohort + top, 0), cohorts - 1)) * width
            first, second = _rates(cumulative, row + age, later)
            hazard += _cumulative_at(cumulative, row + age, later, late)
            hazard += min(lived, 1 - late) * first + max(lived - 1 + late, 0) * second
            whole = _cumulative_at(cumulative, row + top, later, late)
            if hazard < whole or cohort + late + top >= horizon:
                break
            hazard, cohort, age, lived = hazard - whole, cohort + 1, top - 1, 0.0
        lane.row, lane.age, lane.date, lane.late, lane.hazard = row, 0, cohort, late, hazard
    span = width
    while span > 1:
        half = span // 2
        for index in range(len(lives)):
            lane = lanes[index]
            lane.age += half * (
                _cumulative_at(cumulative, lane.row + lane.age + half, later, lane.late)
                <= lane.hazard
            )
        span -= half
    for index in range(len(lives)):
        lane = lanes[index]
        place, early = lane.row + min(lane.age, top - 1), 1 - lane.late
        hazard = lane.hazard - _cumulative_at(cumulative, place, later, lane.late)
        first, second = _rates(cumulative, place, later)
        is_late = (hazard >= early * first) & (second > 0)
        within = (hazard + is_late * early * (second - first)) / (second if is_late else first)
        lane.time = lane.date + lane.late + lane.age + min(1, within)
        lane.date += lane.age + is_late


@compiled
def follow(
    states: Integers,
    births: Array,
    entries: Array,
    cumulative: Array,
    ladders: Array,
    periods: Integers,
    firsts: Integers,
    targets: Integers,
    is_birth: NDArray[np.bool_],
    per_year: int,
    marks: Integers,
    events: Integers,
    keep: bool,
    random: np.random.Generator,
    stop: Integers,
) -> Array:
    """Tally the lives of some founders and all their descendants. If `keep`, give their SPELLs.

    It gives up once another thread sets `stop`.
    """
    horizon, step, flat = len(periods), 1 / per_year, cumulative.ravel()
    founder, ever = 0, len(states)
    waiting, held, spells = np.empty(4 * _ABREAST, _LIFE), 0, [0.0][:0]
    lives, lanes = np.empty(_ABREAST, _LIFE), np.empty(_ABREAST, _LANE)
    while (held > 0 or founder < len(states)) and not stop[0]:
        while held < _ABREAST and founder < len(states):
            state, birth, time = states[founder], births[founder], entries[founder]
            mark(marks, state, birth, time, 1)
            _put(waiting, held, state, birth, time, time, founder, NOBODY)
            held, founder = held + 1, founder + 1
        if held + _ABREAST > len(waiting):
            waiting = np.concatenate((waiting, waiting))
        size = min(held, _ABREAST)
        held -= size
        for lane in range(size):
            lives[lane], lanes[lane].hazard = waiting[held + lane], random.standard_exponential()
        _invert(flat, cumulative.shape, lives[:size], lanes, per_year, horizon)
        for lane in range(size):
            life, square = lives[lane], lanes[lane]
            state, birth, start, person, parent = (
                life.state,
                life.birth,
                life.start,
                life.id,
                life.parent,
            )
            if not square.time < horizon:
                if keep:
                    spells.extend(
                        [person, parent, state, birth, start, horizon / per_year, NO_EVENT]
                    )
                continue
            # Rounding must not turn the clock back, nor leave an event on the first day.
            time = max(square.time * step, life.time, 1e-12)
            period, age = (
                unsigned(periods[unsigned(min(max(square.date, 0), horizon - 1))]),
                unsigned(square.age),
            )
            flow, final = firsts[unsigned(state)], firsts[unsigned(state + 1)] - 1
            height = random.random() * ladders[period, age, unsigned(final)]
            for rung in range(flow, final):
                flow += ladders[period, age, unsigned(rung)] <= height
            count(events, flow, birth, time)
            target = targets[unsigned(flow)]
            if is_birth[unsigned(flow)]:
                _put(waiting, held, state, birth, time, start, person, parent)
                held += 1
                birth, person, parent, ever = time, ever, person, ever + (target != OUTSIDE)
            else:
                mark(marks, state, birth, time, -1)
                if keep:
                    spells.extend([person, parent, state, birth, start, time, flow])
            if target != OUTSIDE:
                mark(marks, target, birth, time, 1)
                _put(waiting, held, target, birth, time, time, person, parent)
                held += 1
    return np.array(spells).reshape(-1, len(SPELL))
