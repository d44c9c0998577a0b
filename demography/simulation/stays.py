"""How people enter, change and leave a crowd, each in constant time."""

import math

from ..arrays import Array
from ..runtime.compiled import inlined, unsigned
from .crowd import (
    BIRTH,
    EARLIEST,
    GROUP,
    ID,
    NO_STATE,
    NONE,
    NOT_A_NUMBER,
    PARENT,
    SEX,
    STATE,
    STAY,
    TOUCHED,
    TRAITS,
    Crowd,
    Rules,
    ask,
    fail,
    rung,
)
from .records import NO_EVENT, SPELL
from .tally import mark

_END, _FLOW = SPELL.index("end"), SPELL.index("flow")


@inlined
def enter(rules: Rules, crowd: Crowd) -> None:
    """Take in the person whose row follows those of the living. A founder may keep an id."""
    clock = crowd.clock[0]
    person, clock.size = crowd.people[unsigned(clock.size)], clock.size + 1
    if person[ID] == NONE or person[ID] > clock.ever:
        person[ID] = clock.ever = clock.ever + 1
    begin_stay(rules, crowd, clock.size - 1)


@inlined
def leave(rules: Rules, crowd: Crowd, row: int, flow: int) -> None:
    """Remove someone, and give their row to the last of the living."""
    end_stay(rules, crowd, row, flow)
    clock = crowd.clock[0]
    clock.size -= 1
    copy_row(crowd.people[unsigned(clock.size)], crowd.people[unsigned(row)])
    crowd.people[unsigned(row), TOUCHED] = clock.batch
    _appoint(rules, crowd, row)


@inlined
def begin_stay(rules: Rules, crowd: Crowd, row: int) -> None:
    """Count someone into their state, with the traits that they have now."""
    person, clock = crowd.people[unsigned(row)], crowd.clock[0]
    person[TOUCHED] = clock.batch
    _tally(rules, crowd, person, 1)
    watch(rules, crowd, row)
    if len(crowd.stays):
        stay, person[STAY] = crowd.stays[clock.stays], clock.stays
        spell = (person[ID] - 1, person[PARENT], person[STATE], person[BIRTH], clock.time)
        stay[0], stay[1], stay[2], stay[3], stay[4] = spell
        stay[_END], stay[_FLOW], clock.stays = rules.horizon, NO_EVENT, clock.stays + 1
        for column in range(TRAITS, rules.factors):
            stay[_FLOW + 1 + column - TRAITS] = person[column]


@inlined
def end_stay(rules: Rules, crowd: Crowd, row: int, flow: int) -> None:
    """Count someone out of their state."""
    person = crowd.people[unsigned(row)]
    _tally(rules, crowd, person, -1)
    if len(crowd.stays):
        stay = crowd.stays[int(person[STAY])]
        stay[_END], stay[_FLOW] = crowd.clock[0].time, flow


@inlined
def _tally(rules: Rules, crowd: Crowd, person: Array, sign: int) -> None:
    state = int(person[STATE]) if len(rules.states) > 1 else 0
    mark(crowd.marks, state, person[BIRTH], crowd.clock[0].time, sign)
    group = unsigned(rules.states[unsigned(state)].group)
    crowd.members[group] += sign
    crowd.sizes[group] = crowd.members[group] * rules.weight


@inlined
def copy_row(source: Array, target: Array) -> None:
    """Overwrite a person's row, whose length is a multiple of four."""
    for column in range(0, len(source), 4):
        first, second = unsigned(column), unsigned(column + 1)
        third, fourth = unsigned(column + 2), unsigned(column + 3)
        four = source[first], source[second], source[third], source[fourth]
        target[first], target[second], target[third], target[fourth] = four


@inlined
def label(rules: Rules, person: Array, state: int) -> None:
    """Give someone the sex and group of a state."""
    place = rules.states[unsigned(state)]
    person[SEX], person[GROUP] = place.sex_code, place.group_code


@inlined
def settle(rules: Rules, crowd: Crowd, row: int, function: int) -> None:
    """Find someone's state and the factors of their rates, after a `function` has changed them."""
    person, state = crowd.people[unsigned(row)], NONE
    for each in range(len(rules.states)):
        place = rules.states[each]
        if (person[SEX] == place.sex_code) & (person[GROUP] == place.group_code):
            state = each
    if state == NONE:
        fail(crowd, function, NO_STATE, row, row, 0.0)
        return
    for column in range(TRAITS, rules.factors):
        if math.isnan(person[column]):
            fail(crowd, function, NOT_A_NUMBER, row, row, 0.0)
    person[STATE] = state
    for flow in range(rules.firsts[unsigned(state)], rules.firsts[unsigned(state + 1)]):
        rule = rules.flows[unsigned(flow)]
        if rule.factor != NONE:
            person[unsigned(rule.column)] = ask(rules, crowd, rule.factor, row, row, 0.0)


@inlined
def watch(rules: Rules, crowd: Crowd, row: int) -> None:
    """Make this year's bounds hold for someone, and note if they will reach an age limit."""
    person, clock, alone, paired = crowd.people[unsigned(row)], crowd.clock[0], 0.0, 0.0
    state = int(person[STATE]) if len(rules.states) > 1 else 0
    age = min(int(clock.time - person[BIRTH]), len(rules.peaks) - 1) if len(rules.peaks) > 1 else 0
    for flow in range(rules.firsts[unsigned(state)], rules.firsts[unsigned(state + 1)]):
        peak = rung(rules, person, flow, rules.peaks[unsigned(age)])
        if rules.flows[unsigned(flow)].summed:
            paired += peak
        else:
            alone += peak
    if alone > clock.alone or paired > clock.paired:
        clock.alone, clock.paired = max(clock.alone, alone), max(clock.paired, paired)
        clock.slots = NONE  # This ends the batch, whose candidates are now too few.
    _appoint(rules, crowd, row)


@inlined
def limit_time(rules: Rules, person: Array) -> float:
    """When someone reaches the age limit of their state."""
    state = int(person[STATE]) if len(rules.states) > 1 else 0
    time: float = person[BIRTH] + rules.states[unsigned(state)].limit
    return time


@inlined
def _appoint(rules: Rules, crowd: Crowd, row: int) -> None:
    clock, due = crowd.clock[0], crowd.due
    time = limit_time(rules, crowd.people[unsigned(row)])
    if time <= clock.year:
        time, place = max(time, clock.time, EARLIEST), clock.appointments
        while place > 0 and due[(place - 1) // 2, 0] > time:
            place = _move(due, (place - 1) // 2, place)
        due[place, 0], due[place, 1] = time, row
        clock.appointments, clock.until = clock.appointments + 1, min(clock.until, time)


@inlined
def next_due(crowd: Crowd) -> int:
    """Take the earliest row from the heap. Whoever was in it may since have left."""
    clock, due = crowd.clock[0], crowd.due
    row, place, last = int(due[0, 1]), 0, clock.appointments - 1
    while 2 * place + 1 < last:
        child = 2 * place + 1 + (due[2 * place + 2, 0] < due[2 * place + 1, 0])
        if due[last, 0] <= due[child, 0]:
            break
        place = _move(due, child, place)
    clock.appointments = _move(due, last, place)
    return row


@inlined
def _move(due: Array, source: int, target: int) -> int:
    due[target, 0], due[target, 1] = due[source, 0], due[source, 1]
    return source
