"""Propose events, and judge whether they happen (Boumezoued 2016, algorithm 2.1).

With a bound λ on anyone's total rate, candidates come at the rate λ for each row of the crowd. Each
has a height θ, uniform on [0, λ], and is the event on whose rung of that person's ladder of rates θ
falls, if any. The rung of a function is as high as its bound, and the event happens only if θ is
within its true rate.

Candidates are drawn and judged in batches, so that the processor can overlap them. A batch is for a
few more rows than are filled, and ends when they run out or λ rises. A verdict stands only if the
rows that it read have not changed since. So the law is that of judging one at a time.
"""

import numpy as np
from numba.np.random.generator_core import next_uint64

from ..runtime.addresses import prefetch
from ..runtime.compiled import inlined, unsigned
from .crowd import (
    BIRTH,
    EARLIEST,
    NONE,
    STATE,
    TOUCHED,
    TRAITS,
    Crowd,
    Rules,
    ask,
    is_ended,
    rung,
    set_time,
)

BATCH = 32
UNKNOWN = -2
Generator = np.random.Generator


@inlined
def uniform(random: Generator) -> float:
    """The same number as `random.random()`, in half the time."""
    return float(np.int64(next_uint64(random.bit_generator) >> unsigned(11)) * 2.0**-53)


@inlined
def propose(rules: Rules, crowd: Crowd, random: Generator) -> None:
    """Draw a batch, up to the first candidate of the next year."""
    clock = crowd.clock[0]
    slots, time = clock.size + min(4 + clock.size // 128, BATCH), max(clock.time, EARLIEST)
    clock.slots, clock.batch, clock.work = slots, clock.batch + 1, clock.work + BATCH
    bound = clock.alone + clock.paired * rules.weight * slots
    mean_wait = 1 / (slots * bound)
    for position in range(BATCH):
        own = crowd.candidates[position]
        own.time = time = time + random.standard_exponential() * mean_wait
        if not time < clock.year:
            return
        place = uniform(random) * slots  # Its whole part and its fraction are independent.
        own.row, own.height = int(place), (place - np.floor(place)) * bound
        own.partner = int(uniform(random) * slots) if clock.paired else own.row
        for row in (own.row, own.partner):
            prefetch(crowd.people[unsigned(row), TOUCHED:].ctypes.data)
            prefetch(crowd.people[unsigned(row), TRAITS + 1 :].ctypes.data)


@inlined
def judge_ahead(rules: Rules, crowd: Crowd) -> None:
    """Give a verdict on each candidate of the batch that concerns no more than two people."""
    clock, start = crowd.clock[0], crowd.clock[0].time
    for position in range(BATCH):
        own = crowd.candidates[position]
        if not own.time < clock.year:
            break
        own.flow, own.other = UNKNOWN, own.row
        if max(own.row, own.partner) >= clock.size:
            continue
        set_time(rules, crowd, own.time)
        flow, height, top = rung_of(rules, crowd, own.row, own.height)
        rule = rules.flows[flow]
        if flow == NONE or rule.rate == NONE:
            own.flow = flow
        elif rule.local:
            own.other = own.partner if rule.summed else own.row
            rate = ask(rules, crowd, rule.rate, own.row, own.other, 0.0)
            own.flow = flow if _is_within(rules, rule.rate, rate, height, top) else NONE
            if clock.fault != NONE:  # It may not come to that.
                own.flow, clock.fault = UNKNOWN, NONE
    clock.time = start


@inlined
def is_unchanged(crowd: Crowd, row: int) -> bool:
    """Whether a row is as it was when the batch was judged."""
    clock = crowd.clock[0]
    return bool((row < clock.size) & (crowd.people[unsigned(row), TOUCHED] != clock.batch))


@inlined
def rung_of(rules: Rules, crowd: Crowd, row: int, height: float) -> tuple[int, float, float]:
    """Give the flow on whose rung θ falls or NONE, and θ and that rung's top from its foot."""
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
        top = rung(rules, person, flow, rates[unsigned(period), unsigned(age)])
        if rules.flows[unsigned(flow)].summed:
            top *= clock.slots * rules.weight
        if height < top:
            return flow, height, top
        height -= top
    return NONE, 0.0, 0.0


@inlined
def judge(
    rules: Rules,
    crowd: Crowd,
    flow: int,
    rows: tuple[int, int],
    height: float,
    top: float,
    random: Generator,
) -> int:
    """Give the row of the partner, who may be the person, if the event happens; or else NONE."""
    rule, clock, (row, partner) = rules.flows[unsigned(flow)], crowd.clock[0], rows
    if rule.rate == NONE:
        return row
    other, total = row, 0.0
    if rule.summed:
        other = partner if partner < clock.size else NONE
    elif rule.among != NONE:
        other = _one_among(rules, crowd, rule.among, row, random)
    elif rule.kernel != NONE:
        for each in range(clock.size):
            total += ask(rules, crowd, rule.kernel, row, each, 0.0) * rules.weight
            if is_ended(crowd):
                return NONE
        clock.work += clock.size
    if other == NONE:
        return NONE
    rate = ask(rules, crowd, rule.rate, row, other, total)
    return other if _is_within(rules, rule.rate, rate, height, top) else NONE


@inlined
def _is_within(rules: Rules, function: int, rate: float, height: float, top: float) -> bool:
    return bool(height * rules.functions[unsigned(function)].highest < rate * top)


@inlined
def _one_among(rules: Rules, crowd: Crowd, among: int, row: int, random: Generator) -> int:
    """Draw someone with a chance in proportion to their weight; NONE if nobody has any."""
    clock, chosen, total = crowd.clock[0], NONE, 0.0
    for _ in range(clock.size):
        other, clock.work = int(uniform(random) * clock.size), clock.work + 1
        if uniform(random) < ask(rules, crowd, among, row, other, 0.0) or is_ended(crowd):
            return other
    for other in range(clock.size):  # So few count that it is quicker to ask everyone.
        weight = ask(rules, crowd, among, row, other, 0.0)
        total += weight
        if is_ended(crowd):
            break
        if uniform(random) * total < weight:
            chosen = other
    return chosen
