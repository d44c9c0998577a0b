"""Follow independent lineages, drawing each event by inverting the integrated hazard.

No proposal is wasted. The only people in memory are a few whose lives are under way, and their
children, who await their turn.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..compiled import compiled, inlined
from ..flows import OUTSIDE
from ..hazards import Array
from .lexis import Integers
from .records import NO_EVENT, NOBODY, SPELL
from .tally import count, mark

_ABREAST = 64
"""Lives advance this many at a time, so that the processor can overlap their searches."""


@inlined
def _at(loads: Array, place: int) -> float:
    """An unsigned index spares the test for counting from the end."""
    load: float = loads[np.uint64(place)]
    return load


@inlined
def _load(loads: Array, place: int, later: int, late: float) -> float:
    """The hazard met by a birthday, for someone born a fraction `late` into their cell."""
    return (1 - late) * _at(loads, place) + late * _at(loads, place + later)


@inlined
def _rates(loads: Array, place: int, later: int) -> tuple[float, float]:
    """The rates of the two squares that a life line crosses in one cell of age."""
    other = place + later
    return _at(loads, place + 1) - _at(loads, place), _at(loads, other + 1) - _at(loads, other)


@compiled
def _invert(
    table: Array, states: Integers, births: Array, times: Array, targets: Array, horizon: int
) -> tuple[Integers, Integers]:
    """Move each of `times` on until the hazard met adds up to its target; all in cells.

    Gives the cells of age and of time that are reached.
    """
    (_, cohorts, width), loads, size = table.shape, table.ravel(), len(states)
    top, later = width - 1, width * (cohorts > 1)
    places, lates = np.empty((3, size), np.int64), np.empty(size)
    rows, ages, dates = places[0], places[1], places[2]
    for lane in range(size):
        birth, target = births[lane], targets[lane]
        # Beyond the open age, someone has the rates of a person who was born later.
        birth += max(int(times[lane] - birth) - top + 1, 0)
        age = min(int(times[lane] - birth), top - 1)
        lived, cohort = times[lane] - birth - age, math.floor(birth)
        late = birth - cohort
        while True:
            row = (states[lane] * cohorts + min(max(cohort + top, 0), cohorts - 1)) * width
            first, second = _rates(loads, row + age, later)
            target += _load(loads, row + age, later, late)
            target += min(lived, 1 - late) * first + max(lived - 1 + late, 0) * second
            whole = _load(loads, row + top, later, late)
            if target < whole or cohort + late + top >= horizon:
                break
            target, cohort, age, lived = target - whole, cohort + 1, top - 1, 0.0
        rows[lane], ages[lane], dates[lane] = row, 0, cohort
        lates[lane], targets[lane] = late, target
    span = width
    while span > 1:
        half = span // 2
        for lane in range(size):
            reached = _load(loads, rows[lane] + ages[lane] + half, later, lates[lane])
            ages[lane] += half * (reached <= targets[lane])
        span -= half
    for lane in range(size):
        place, late = rows[lane] + min(ages[lane], top - 1), lates[lane]
        load = targets[lane] - _load(loads, place, later, late)
        first, second = _rates(loads, place, later)
        is_late = (load >= (1 - late) * first) & (second > 0)
        within = (load + is_late * (1 - late) * (second - first)) / (second if is_late else first)
        times[lane] = dates[lane] + late + ages[lane] + min(1, within)
        dates[lane] += ages[lane] + is_late
    return ages, dates


@compiled
def follow(
    states: Integers,
    births: Array,
    entries: Array,
    loads: Array,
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
    horizon, step, founder, ever = len(periods), 1 / per_year, 0, len(states)
    # A life is its state, birth, latest event, entry into the state, id and parent.
    lives = [(0, 0.0, 0.0, 0.0, 0, 0)] * _ABREAST
    waiting, spells = lives[:0], [0.0][:0]
    rows, lanes = np.empty(_ABREAST, np.int64), np.empty((3, _ABREAST))
    born, cells, draws = lanes[0], lanes[1], lanes[2]
    while (len(waiting) > 0 or founder < len(states)) and not stop[0]:
        size = min(_ABREAST, len(waiting) + len(states) - founder)
        for lane in range(size):
            if len(waiting) > 0:
                life = waiting.pop()
            else:
                state, birth, time = states[founder], births[founder], entries[founder]
                mark(marks, state, birth, time, 1)
                life, founder = (state, birth, time, time, founder, NOBODY), founder + 1
            lives[lane], rows[lane], draws[lane] = life, life[0], random.standard_exponential()
            born[lane], cells[lane] = life[1] * per_year, life[2] * per_year
        ages, dates = _invert(loads, rows[:size], born, cells, draws, horizon)
        for lane in range(size):
            state, birth, time, start, person, parent = lives[lane]
            if not cells[lane] < horizon:
                if keep:
                    spells.extend(
                        [person, parent, state, birth, start, horizon / per_year, NO_EVENT]
                    )
                continue
            # Rounding must not turn the clock back, nor leave an event on the first day.
            time = max(cells[lane] * step, time, 1e-12)
            period, age = periods[min(max(dates[lane], 0), horizon - 1)], ages[lane]
            flow, final = firsts[state], firsts[state + 1] - 1
            height = random.random() * ladders[period, age, final]
            for rung in range(flow, final):
                flow += ladders[period, age, rung] <= height
            count(events, flow, birth, time)
            target = targets[flow]
            if is_birth[flow]:
                waiting.append((state, birth, time, start, person, parent))
                birth, person, parent, ever = time, ever, person, ever + (target != OUTSIDE)
            else:
                mark(marks, state, birth, time, -1)
                if keep:
                    spells.extend([person, parent, state, birth, start, time, flow])
            if target != OUTSIDE:
                mark(marks, target, birth, time, 1)
                waiting.append((target, birth, time, time, person, parent))
    return np.array(spells).reshape(-1, len(SPELL))
