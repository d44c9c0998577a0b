"""Simulate a whole population at once, by thinning (Boumezoued 2016, algorithm 2.1).

With N people and a bound λ on anyone's total rate, candidates come at the rate N·λ. Each picks a
person and a height θ, uniform on [0, λ], and is the event on whose rung of that person's ladder of
rates θ falls, if any. The rung of a function is as high as its bound, and the event happens only if
θ is within its true rate. λ is found anew each year from those alive, and raised as people enter.
"""

import math

import numpy as np

from ..arrays import Array
from ..population.flows import OUTSIDE
from ..runtime.compiled import compiled, inlined, unsigned
from .crowd import (
    AGE,
    BIRTH,
    DATE,
    EARLIEST,
    ID,
    NONE,
    PARENT,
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
    draw,
    end_stay,
    enter,
    fail,
    label,
    labelled,
    leave,
    limit_time,
    next_due,
    rung,
    watch,
)
from .lexis import Integers
from .tally import count

LEAVES, BEARS, CHANGES, ARRIVES = range(4)
MARGIN = 4
"""No event takes more rows of any array."""
Generator = np.random.Generator


@inlined
def _set_time(rules: Rules, crowd: Crowd, time: float) -> None:
    clock, now, series = crowd.clock[0], crowd.now, rules.series
    clock.time, now[DATE], now[SIZE] = time, rules.start + time, clock.size * rules.weight
    if series.shape[1]:
        copy(series[min(int(time * len(series) / rules.horizon), len(series) - 1)], now[SERIES:])


@inlined
def _propose(rules: Rules, crowd: Crowd, bound: float, random: Generator) -> tuple[int, int, float]:
    """Give a person's row, the flow on whose rung θ falls or NONE, and θ as a share of the rung."""
    clock, rates = crowd.clock[0], rules.rates
    place = random.random() * clock.size  # Its whole part and its fraction are independent.
    person, height = crowd.people[unsigned(place)], (place - int(place)) * bound
    age = min(int((clock.time - person[BIRTH]) * rules.per_year), rates.shape[1] - 1)
    cell, state = min(int(clock.time * rules.per_year), len(rules.periods) - 1), int(person[STATE])
    square = rates[unsigned(rules.periods[unsigned(cell)]), unsigned(age)]
    for flow in range(rules.firsts[unsigned(state)], rules.firsts[unsigned(state + 1)]):
        rate = rung(rules, person, flow, square)
        if rules.flows[unsigned(flow)].summed:
            rate *= clock.size * rules.weight
        if height < rate:
            return int(place), flow, height / rate
        height -= rate
    return NONE, NONE, 0.0


@inlined
def _partner(rules: Rules, crowd: Crowd, among: int, row: int, random: Generator) -> int:
    """Draw someone with a chance in proportion to their weight; NONE if nobody has any."""
    clock, chosen, total = crowd.clock[0], NONE, 0.0
    for _ in range(clock.size):
        other = int(random.random() * clock.size)
        clock.work += 1
        if random.random() < ask(rules, crowd, among, row, other, 0.0):
            return other
    for other in range(clock.size):  # So few count that it is quicker to ask everyone.
        weight = ask(rules, crowd, among, row, other, 0.0)
        total += weight
        if random.random() * total < weight:
            chosen = other
    return chosen


@inlined
def _accept(
    rules: Rules, crowd: Crowd, flow: int, row: int, height: float, random: Generator
) -> int:
    """Give the row of the partner, who may be the person, if the event happens; or else NONE."""
    own, clock, other, total = rules.flows[unsigned(flow)], crowd.clock[0], row, 0.0
    if own.rate == NONE:
        return row
    if own.summed:
        other = int(random.random() * clock.size)
    elif own.among != NONE:
        other = _partner(rules, crowd, own.among, row, random)
        if other == NONE:
            return NONE
    elif own.kernel != NONE:
        for each in range(clock.size):
            total += ask(rules, crowd, own.kernel, row, each, 0.0)
        clock.work += clock.size
    rate = ask(rules, crowd, own.rate, row, other, total * rules.weight)
    return other if height * rules.functions[unsigned(own.rate)].highest < rate else NONE


@inlined
def _differs(rules: Rules, person: Array, before: Array) -> bool:
    differs = False
    for column in range(SEX, rules.factors):
        now, then = person[unsigned(column)], before[unsigned(column)]
        differs |= now != then and (now == now or then == then)  # NaN is no change from NaN.
    return differs


@inlined
def _happen(rules: Rules, crowd: Crowd, flow: int, row: int, other: int, random: Generator) -> None:
    """Carry out a birth, a move or a swap."""
    own, clock, people = rules.flows[unsigned(flow)], crowd.clock[0], crowd.people
    person, child = people[unsigned(row)], people[unsigned(clock.size)]
    if own.event == BEARS:
        copy(person, child)
        child[PARENT], child[BIRTH], child[ID] = person[ID] - 1, clock.time, clock.ever + 1
        if own.target != OUTSIDE:
            label(rules, child, own.target)
    if own.draw != NONE:
        copy(person[: rules.factors], crowd.before[0])
        if other != row:
            copy(people[unsigned(other)], crowd.before[1])
        draw(rules, crowd, own.draw, (clock.size, row, other), random)
    elif own.event == CHANGES:
        state = person[STATE]
        label(rules, person, own.target)
        person[STATE] = state
    for position in range(1 + (other != row and own.draw != NONE)):
        each = other if position else row
        if (own.event == CHANGES and each == row) or (
            own.draw != NONE and _differs(rules, people[unsigned(each)], crowd.before[position])
        ):
            end_stay(rules, crowd, each, flow)
            if _relabel(rules, crowd, own.draw, each):
                begin_stay(rules, crowd, each)
    if (
        own.event == BEARS
        and own.target != OUTSIDE
        and _relabel(rules, crowd, own.draw, clock.size)
    ):
        enter(rules, crowd)


@inlined
def _relabel(rules: Rules, crowd: Crowd, function: int, row: int) -> bool:
    person = crowd.people[unsigned(row)]
    state = labelled(rules, person)
    if state == NONE:
        fail(crowd, function, math.inf, (row, row, row), 0.0)
        return False
    person[STATE] = state
    return True


@inlined
def _new_year(rules: Rules, crowd: Crowd) -> None:
    """Add up the traits, and find the bounds for the coming year."""
    clock = crowd.clock[0]
    moments = crowd.moments[clock.year]
    clock.year, clock.alone, clock.paired = clock.year + 1, 0.0, 0.0
    for row in range(clock.size):
        person = crowd.people[row]
        person[AGE], sums = clock.time - person[BIRTH], moments[unsigned(person[STATE])]
        for trait in range(len(sums)):
            value = person[unsigned(TRAITS + trait - 1 if trait else AGE)]
            sums[trait, 0] += value
            sums[trait, 1] += value * value
        watch(rules, crowd, row)


@compiled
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
    while clock.year <= rules.horizon and clock.fault == NONE and clock.work < work and not stop[0]:
        if (
            clock.size + MARGIN > len(people)
            or clock.appointments + MARGIN > len(crowd.due) - len(people)
            or 0 < len(crowd.stays) < clock.stays + MARGIN
        ):
            return
        bound = clock.alone + clock.paired * clock.size * rules.weight
        entry, due = entries[clock.arrived], crowd.due[0, 0] if clock.appointments else math.inf
        until = min(entry, due, clock.year)
        time = max(clock.time + random.standard_exponential() / (clock.size * bound), EARLIEST)
        _set_time(rules, crowd, time if time < until else until)
        clock.work += 1
        if time < until:
            row, flow, height = _propose(rules, crowd, bound, random)
        elif until == entry:
            row, flow, height = clock.size, joining[clock.arrived], random.random()
            copy(founders[clock.arrived], people[row])
            clock.arrived += 1
        elif until == due:
            row, flow, height = next_due(crowd), NONE, 0.0
            if row >= clock.size or limit_time(rules, people[row]) > until:
                continue
            flow = rules.states[int(people[row, STATE])].limit_flow
        else:
            _new_year(rules, crowd)
            continue
        if row == NONE:
            continue
        event, other = ARRIVES, row
        if flow != NONE:
            event = rules.flows[unsigned(flow)].event
            other = _accept(rules, crowd, flow, row, height, random)
            if other == NONE or clock.fault != NONE:
                continue
            count(crowd.events, flow, people[unsigned(row), BIRTH], clock.time)
        if event == LEAVES:
            leave(rules, crowd, row, flow)
        elif event == ARRIVES:
            enter(rules, crowd)
        else:
            _happen(rules, crowd, flow, row, other, random)
