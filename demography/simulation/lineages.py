"""Follow independent lineages one at a time, drawing each event by inverting the hazard.

No proposal is wasted, and the only people in memory are the children who await their turn.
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


@inlined
def _next_event(
    loads: Array, state: int, birth: float, now: float, load: float, horizon: float
) -> tuple[float, int, int]:
    """When the hazard from `now` on adds up to `load`, and that square's age and time; in cells."""
    last, newest = loads.shape[2] - 2, loads.shape[1] - 1
    # Beyond the open age, someone has the rates of a person who was born later.
    birth += max(int(now - birth) - last, 0)
    low = min(int(now - birth), last)
    lived = now - birth - low
    while now < horizon:
        cohort = math.floor(birth)
        late = birth - cohort
        early = 1 - late
        one = min(max(cohort + last + 1, 0), newest)
        other = min(one + 1, newest)
        before, after = loads[state, one, low], loads[state, other, low]
        load += early * before + late * after
        load += min(lived, early) * (loads[state, one, low + 1] - before)
        load += max(lived - early, 0) * (loads[state, other, low + 1] - after)
        whole = early * loads[state, one, last + 1] + late * loads[state, other, last + 1]
        if load >= whole:
            load, now, birth, low, lived = load - whole, birth + last + 1, birth + 1, last, 0.0
            continue
        span = last + 1 - low
        while span > 1:
            middle = low + span // 2
            reached = early * loads[state, one, middle] + late * loads[state, other, middle] <= load
            low, span = middle if reached else low, span - span // 2
        before, after = loads[state, one, low], loads[state, other, low]
        load -= early * before + late * after
        first, second = loads[state, one, low + 1] - before, loads[state, other, low + 1] - after
        if load < early * first or second == 0:
            return birth + low + min(load / first, early), low, cohort + low
        return (
            birth + low + early + min((load - early * first) / second, late),
            low,
            cohort + low + 1,
        )
    return now, last, 0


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
    horizon, step = len(periods), 1 / per_year
    waiting = [(0, 0.0, 0)][:0]
    spells = [0.0][:0]
    person = 0
    for founder in range(len(states)):
        state, birth, time, parent = states[founder], births[founder], entries[founder], NOBODY
        start = time
        mark(marks, state, birth, time, 1)
        while not stop[0]:
            load = random.standard_exponential()
            cell, age, date = _next_event(
                loads, state, birth * per_year, time * per_year, load, horizon
            )
            flow = NO_EVENT
            if cell < horizon:
                # Rounding must not turn the clock back, nor leave an event on the first day.
                time, period = (
                    max(cell * step, time, 1e-12),
                    periods[min(max(date, 0), horizon - 1)],
                )
                flow, final = firsts[state], firsts[state + 1] - 1
                height = random.random() * ladders[period, age, final]
                while flow < final and ladders[period, age, flow] <= height:
                    flow += 1
                count(events, flow, birth, time)
                if is_birth[flow]:
                    if targets[flow] != OUTSIDE:
                        waiting.append((targets[flow], time, person))
                    continue
                mark(marks, state, birth, time, -1)
            if keep:
                end = horizon / per_year if flow == NO_EVENT else time
                spells.extend([person, parent, state, birth, start, end, flow])
            if flow != NO_EVENT and targets[flow] != OUTSIDE:
                state = targets[flow]
            else:
                person += 1
                if len(waiting) == 0:
                    break
                state, birth, parent = waiting.pop()
                time = birth
            start = time
            mark(marks, state, birth, time, 1)
    return np.array(spells).reshape(-1, len(SPELL))
