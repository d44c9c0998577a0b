"""Simulate a whole population at once, by thinning (Boumezoued 2016, algorithm 2.1).

With N people and a bound λ on anyone's total rate, candidates come at the rate N·λ. Each picks a
person and a height θ, uniform on [0, λ], and is the event on whose rung of that person's ladder of
rates θ falls, if any. The rung of a function is as high as its bound, and the event happens only if
θ is within its true rate. λ is found anew each year from those alive, and raised as people enter.
"""

import math
from functools import partial

import numpy as np
from numba.np.random.generator_core import next_uint64

from ..arrays import Array
from ..population.flows import OUTSIDE
from ..runtime.compiled import compiled, part, unsigned
from .crowd import (
    AGE,
    BIRTH,
    DATE,
    EARLIEST,
    GROUP,
    ID,
    NONE,
    PARENT,
    PERSON_CHANGED,
    SERIES,
    SEX,
    SIZE,
    STATE,
    TRAITS,
    Crowd,
    Rules,
    ask,
    begin_stay,
    copy,
    copy_row,
    draw,
    end_stay,
    enter,
    fail,
    label,
    leave,
    limit_time,
    next_due,
    rung,
    watch,
)
from .lexis import Integers
from .tally import count

LEAVES, BEARS, CHANGES, ARRIVES = range(4)
BATCH = 256
MARGIN = 4 * BATCH
"""No batch of candidates takes more rows of any array."""
Generator = np.random.Generator


@part
def _uniform(random: Generator) -> float:
    """The same number as `random.random()`, in a third of the time."""
    return float(np.int64(next_uint64(random.bit_generator) >> unsigned(11)) * 2.0**-53)


@part
def _set_time(rules: Rules, crowd: Crowd, time: float) -> None:
    clock, now, series = crowd.clock[0], crowd.now, rules.series
    clock.time, now[DATE], now[SIZE] = time, rules.start + time, clock.size * rules.weight
    if series.shape[1]:
        copy(series[min(int(time * len(series) / rules.horizon), len(series) - 1)], now[SERIES:])


@part
def _propose(rules: Rules, crowd: Crowd, row: int, height: float) -> tuple[int, float, float]:
    """Give the flow on whose rung θ falls or NONE, θ from that rung's foot, and the rung."""
    clock, rates, person = crowd.clock[0], rules.rates, crowd.people[unsigned(row)]
    period = age = state = 0
    if len(rates) > 1:
        cell = min(int(clock.time * rules.per_year), len(rules.periods) - 1)
        period = rules.periods[unsigned(cell)]
    if rates.shape[1] > 1:
        age = min(int((clock.time - person[BIRTH]) * rules.per_year), rates.shape[1] - 1)
    if len(rules.states) > 1:
        state = int(person[STATE])
    for flow in range(rules.firsts[unsigned(state)], rules.firsts[unsigned(state + 1)]):
        rate = rung(rules, person, flow, rates[unsigned(period), unsigned(age)])
        if rules.flows[unsigned(flow)].summed:
            rate *= clock.size * rules.weight
        if height < rate:
            return flow, height, rate
        height -= rate
    return NONE, 0.0, 0.0


@part
def _partner(rules: Rules, crowd: Crowd, among: int, row: int, random: Generator) -> int:
    """Draw someone with a chance in proportion to their weight; NONE if nobody has any."""
    clock, chosen, total = crowd.clock[0], NONE, 0.0
    for _ in range(clock.size):
        other = int(_uniform(random) * clock.size)
        clock.work += 1
        if _uniform(random) < ask(rules, crowd, among, row, other, 0.0):
            return other
    for other in range(clock.size):  # So few count that it is quicker to ask everyone.
        weight = ask(rules, crowd, among, row, other, 0.0)
        total += weight
        if _uniform(random) * total < weight:
            chosen = other
    return chosen


@part
def _accept(
    rules: Rules,
    crowd: Crowd,
    flow: int,
    row: int,
    height: float,
    rung: float,
    partner: float,
    random: Generator,
) -> int:
    """Give the row of the partner, who may be the person, if the event happens; or else NONE."""
    own, clock, other, total = rules.flows[unsigned(flow)], crowd.clock[0], row, 0.0
    if own.rate == NONE:
        return row
    if own.summed:
        other = int(partner * clock.size)
    elif own.among != NONE:
        other = _partner(rules, crowd, own.among, row, random)
        if other == NONE:
            return NONE
    elif own.kernel != NONE:
        for each in range(clock.size):
            total += ask(rules, crowd, own.kernel, row, each, 0.0)
        clock.work += clock.size
    rate = ask(rules, crowd, own.rate, row, other, total * rules.weight)
    return other if height * rules.functions[unsigned(own.rate)].highest < rate * rung else NONE


@part
def _happen(rules: Rules, crowd: Crowd, flow: int, row: int, other: int, random: Generator) -> None:
    """Carry out a birth, a move or a swap."""
    own, clock, people = rules.flows[unsigned(flow)], crowd.clock[0], crowd.people
    person, child, changed = people[unsigned(row)], people[unsigned(clock.size)], 0
    if own.event == BEARS:
        copy_row(person, child)
        child[PARENT], child[BIRTH], child[ID] = person[ID] - 1, clock.time, clock.ever + 1
    if own.target != OUTSIDE:
        label(rules, child if own.event == BEARS else person, own.target)
    if own.draw != NONE:
        changed = draw(rules, crowd, own.draw, (clock.size, row, other), random)
    if own.event == CHANGES:
        changed |= PERSON_CHANGED
    changed &= PERSON_CHANGED if other == row else changed
    while changed:
        each = row if changed & PERSON_CHANGED else other
        changed &= changed - 1
        end_stay(rules, crowd, each, own.number)
        if _find_state(rules, crowd, own.draw, each, int(people[unsigned(each), STATE])):
            begin_stay(rules, crowd, each)
    is_born = own.event == BEARS and own.target != OUTSIDE
    if is_born and _find_state(rules, crowd, own.draw, clock.size, own.target):
        enter(rules, crowd)


@part
def _find_state(rules: Rules, crowd: Crowd, function: int, row: int, likely: int) -> bool:
    """Put someone in the state of their sex and group, which a function may have chosen."""
    person, state = crowd.people[unsigned(row)], likely
    for _ in range(len(rules.states)):
        place = rules.states[unsigned(state)]
        if person[SEX] == place.sex_code and person[GROUP] == place.group_code:
            person[STATE] = state
            return True
        state = state + 1 if state + 1 < len(rules.states) else 0
    fail(crowd, function, math.inf, (row, row, row), 0.0)
    return False


@part
def _new_year(rules: Rules, crowd: Crowd) -> None:
    """Add up the traits, and find the bounds for the coming year."""
    clock = crowd.clock[0]
    moments = crowd.moments[clock.year]
    clock.year, clock.alone, clock.paired = clock.year + 1, 0.0, 0.0
    for row in range(clock.size):
        person = crowd.people[row]
        person[AGE], sums = clock.time - person[BIRTH], moments[unsigned(int(person[STATE]))]
        for trait in range(len(sums)):
            value = person[unsigned(TRAITS + trait - 1 if trait else AGE)]
            sums[trait, 0] += value
            sums[trait, 1] += value * value
        watch(rules, crowd, row)


@part
def _keep_appointment(
    rules: Rules, crowd: Crowd, founders: Array, entries: Array, joining: Integers
) -> tuple[int, int]:
    """Meet the next founder, age limit or New Year. Give the row and flow concerned, or NONE."""
    clock, people, row, flow = crowd.clock[0], crowd.people, NONE, NONE
    if clock.time == entries[clock.arrived]:
        row, flow = clock.size, joining[clock.arrived]
        copy_row(founders[clock.arrived], people[row])
        clock.arrived += 1
    elif clock.appointments and clock.time == crowd.due[0, 0]:
        due = next_due(crowd)
        if due < clock.size and limit_time(rules, people[due]) <= clock.time:
            row, flow = due, rules.states[int(people[due, STATE])].limit_flow
    else:
        _new_year(rules, crowd)
    soonest = crowd.due[0, 0] if clock.appointments else math.inf
    clock.until = min(entries[clock.arrived], soonest, clock.year)
    return row, flow


@partial(compiled, _nrt=False)
def thin(
    rules: Rules,
    crowd: Crowd,
    founders: Array,
    entries: Array,
    joining: Integers,
    work: int,
    random: Generator,
    stop: Integers,
) -> None:
    """Go on to the horizon; or until there is a fault, an array is full, or `work` has been done.

    Args:
        rules: The model.
        crowd: The living.
        founders: The rows of those who are not born here, in order of entry.
        entries: When they enter, and then infinity.
        joining: The flow of each immigrant, which may yet be thinned out; or NONE.
        work: The candidates, and the calls of kernels, to stop after.
        random: The replicate's generator.
        stop: Another thread sets it, to interrupt.
    """
    clock, people = crowd.clock[0], crowd.people
    while clock.work < work and not (
        clock.size + MARGIN > len(people)
        or clock.appointments + MARGIN > len(crowd.due) - len(people)
        or 0 < len(crowd.stays) < clock.stays + MARGIN
    ):
        clock.work += BATCH
        for _ in range(BATCH):
            if clock.fault != NONE or stop[0]:
                return
            bound = clock.alone + clock.paired * rules.weight * clock.size
            time = max(clock.time + clock.wait / (clock.size * bound), EARLIEST)
            chance = clock.place
            place = chance * clock.size  # Its whole part and its fraction are independent.
            row, height = int(place), (place - np.floor(place)) * bound
            # The generator works a candidate ahead, while the processor waits for the above.
            clock.wait, clock.place = random.standard_exponential(), _uniform(random)
            partner = _uniform(random)
            if time < clock.until:
                _set_time(rules, crowd, time)
                flow, height, top = _propose(rules, crowd, row, height)
                if flow == NONE:
                    continue
            else:
                _set_time(rules, crowd, clock.until)
                row, flow = _keep_appointment(rules, crowd, founders, entries, joining)
                height, top = chance, 1.0
                if clock.year > rules.horizon:
                    return
                if row == NONE:
                    continue
            event, other = ARRIVES, row
            if flow != NONE:
                own = rules.flows[unsigned(flow)]
                other = _accept(rules, crowd, flow, row, height, top, partner, random)
                if other == NONE or clock.fault != NONE:
                    continue
                event = own.event
                count(crowd.events, own.number, people[unsigned(row), BIRTH], clock.time)
            if event == LEAVES:
                leave(rules, crowd, row, rules.flows[unsigned(flow)].number)
            elif event == ARRIVES:
                enter(rules, crowd)
            else:
                _happen(rules, crowd, flow, row, other, random)
