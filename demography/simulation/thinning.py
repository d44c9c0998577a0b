"""Simulate a whole population at once: carry out each candidate that thinning accepts.

Between candidates come appointments: a founder's entry, an age limit, and each New Year, when the
bound on the rates is found anew from those alive.
"""

import math
from functools import partial

from ..arrays import Array
from ..population.flows import OUTSIDE
from ..runtime.compiled import compiled, inlined, unsigned
from .candidates import (
    BATCH,
    UNKNOWN,
    Generator,
    is_unchanged,
    judge,
    judge_ahead,
    propose,
    rung_of,
    uniform,
)
from .crowd import (
    AGE,
    ARRIVES,
    BEARS,
    BIRTH,
    CHANGES,
    CHILD_CHANGED,
    ID,
    LEAVES,
    NONE,
    PARENT,
    PARTNER_CHANGED,
    PERSON_CHANGED,
    STATE,
    TRAITS,
    Crowd,
    Rules,
    draw,
    is_ended,
    set_time,
)
from .lexis import Integers
from .stays import (
    begin_stay,
    copy_row,
    end_stay,
    enter,
    label,
    leave,
    limit_time,
    next_due,
    settle,
    watch,
)
from .tally import count

MARGIN = 8 * BATCH
"""No batch takes more rows of any array."""


@partial(compiled, _nrt=False)
def thin(
    rules: Rules,
    crowd: Crowd,
    founders: tuple[Array, Array, Integers],
    work: int,
    random: Generator,
) -> None:
    """Go on to the horizon; or until there is a fault, an array is full, or `work` has been done.

    Args:
        rules: The model.
        crowd: The living.
        founders: The rows of those who are not born here, in order; when they enter, and then
            infinity; and the flow of each immigrant, who may yet be thinned out, or NONE.
        work: The candidates, and the calls of kernels, to stop after.
        random: The replicate's generator.
    """
    clock = crowd.clock[0]
    while clock.work < work and clock.fault == NONE and _has_room(crowd):
        propose(rules, crowd, random)
        judge_ahead(rules, crowd)
        position, height, top = 0, 0.0, 0.0
        for _ in range(2 * BATCH):
            if is_ended(crowd):
                return
            if position == BATCH or clock.size > clock.slots:
                break
            own = crowd.candidates[unsigned(position)]
            if own.time < clock.until:
                position, clock.time = position + 1, own.time
                row, flow, other = own.row, own.flow, own.other
                stands = (flow != UNKNOWN) & is_unchanged(crowd, row) & is_unchanged(crowd, other)
                if not stands and row < clock.size:
                    flow, height, top = rung_of(rules, crowd, row, own.height)
                if flow == NONE or row >= clock.size:
                    continue
                set_time(rules, crowd, own.time)
            else:
                set_time(rules, crowd, clock.until)
                row, flow = _keep_appointment(rules, crowd, founders)
                if clock.year > rules.horizon:
                    return
                if row == NONE:
                    continue
                other, stands, height, top = row, flow == NONE, uniform(random), 1.0
            if not stands:
                other = judge(rules, crowd, flow, (row, own.partner), height, top, random)
            if other != NONE and not is_ended(crowd):
                _happen(rules, crowd, flow, row, other, random)


@inlined
def _has_room(crowd: Crowd) -> bool:
    clock, rows = crowd.clock[0], len(crowd.people)
    return not (
        clock.size + MARGIN > rows
        or rows + clock.appointments + MARGIN > len(crowd.due)
        or 0 < len(crowd.stays) < clock.stays + MARGIN
    )


@inlined
def _happen(rules: Rules, crowd: Crowd, flow: int, row: int, other: int, random: Generator) -> None:
    """Carry out an event. With no flow, it is the entry of someone who is there at the start."""
    rule, clock = rules.flows[flow], crowd.clock[0]
    event = ARRIVES if flow == NONE else rule.event
    person, child = crowd.people[unsigned(row)], crowd.people[unsigned(clock.size)]
    if flow != NONE:
        # Someone who ends at an age limit is counted in the year of age that they have lived.
        count(crowd.events, rule.number, person[BIRTH] + 1e-9, clock.time)
    if event == LEAVES:
        leave(rules, crowd, row, rule.number)
        return
    if event == BEARS:
        copy_row(person, child)
        child[PARENT], child[BIRTH], child[ID] = person[ID] - 1, clock.time, clock.ever + 1
    changed = PERSON_CHANGED * (event == CHANGES) + CHILD_CHANGED * (event == ARRIVES)
    if event != ARRIVES:
        if rule.target != OUTSIDE and rule.target != person[STATE]:
            label(rules, child if event == BEARS else person, rule.target)
            changed |= CHILD_CHANGED * (event == BEARS)
        if rule.draw != NONE:
            changed |= draw(rules, crowd, rule.draw, row, other, random)
            if clock.fault != NONE:
                return
    enters = event == ARRIVES or (event == BEARS and rule.target != OUTSIDE)
    changed &= PERSON_CHANGED | PARTNER_CHANGED * (other != row) | CHILD_CHANGED * enters
    while changed:
        who = changed & -changed
        each = row if who == PERSON_CHANGED else other if who == PARTNER_CHANGED else clock.size
        changed -= who
        if who != CHILD_CHANGED:
            end_stay(rules, crowd, each, rule.number)
        settle(rules, crowd, each, rule.draw)
        if who != CHILD_CHANGED:
            begin_stay(rules, crowd, each)
    if enters:
        enter(rules, crowd)


@inlined
def _keep_appointment(
    rules: Rules, crowd: Crowd, founders: tuple[Array, Array, Integers]
) -> tuple[int, int]:
    """Meet the next founder, age limit or New Year. Give the row and flow concerned, or NONE."""
    clock, (rows, entries, joining), row, flow = crowd.clock[0], founders, NONE, NONE
    if clock.time == entries[clock.arrived]:
        row, flow = clock.size, joining[clock.arrived]
        copy_row(rows[clock.arrived], crowd.people[row])
        clock.arrived += 1
    elif clock.appointments and clock.time == crowd.due[0, 0]:
        due = next_due(crowd)
        if due < clock.size and limit_time(rules, crowd.people[due]) <= clock.time:
            row, flow = due, rules.states[int(crowd.people[due, STATE])].limit_flow
    else:
        _new_year(rules, crowd)
    soonest = crowd.due[0, 0] if clock.appointments else math.inf
    clock.until = min(entries[clock.arrived], soonest, clock.year)
    return row, flow


@inlined
def _new_year(rules: Rules, crowd: Crowd) -> None:
    """Add up the traits, and find the bounds for the coming year."""
    clock = crowd.clock[0]
    moments = crowd.moments[clock.year]
    clock.year, clock.alone, clock.paired, clock.slots = clock.year + 1, 0.0, 0.0, NONE
    for row in range(clock.size):
        person = crowd.people[row]
        person[AGE], sums = clock.time - person[BIRTH], moments[unsigned(int(person[STATE]))]
        for trait in range(len(sums)):
            value = person[unsigned(TRAITS + trait - 1 if trait else AGE)]
            sums[trait, 0] += value
            sums[trait, 1] += value * value
        watch(rules, crowd, row)
