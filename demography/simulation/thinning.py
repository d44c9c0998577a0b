"""Simulate a whole population at once, by thinning (Boumezoued 2016, algorithm 2.1).

With N people and a bound λ on anyone's total rate, candidates come at the rate N·λ. Each picks a
person and a height θ, uniform on [0, λ], and is the event on whose rung of that person's ladder of
rates θ falls, if any. The rung of an Interaction is as high as its bound, and the event happens
only if θ is within its true rate.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array, floats
from ..errors import InputError, Remedy
from ..population.flows import OUTSIDE, Flow
from ..population.model import PopulationModel
from ..population.rates import checked
from ..runtime.compiled import compiled
from ..runtime.replicates import check_size
from .founders import Founders
from .lexis import Integers, Lexis
from .records import NO_EVENT, NOBODY, SPELL
from .tally import Tally, count, mark

_DRAWS = 2**14
NUMBERS_A_PERSON = 32
"""About the memory, in numbers, of someone alive."""


@compiled
def _candidate(
    draws: Array,
    used: int,
    time: float,
    until: float,
    states: Integers,
    births: Array,
    ladders: Array,
    periods: Integers,
    firsts: Integers,
    per_year: int,
    bound: float,
) -> tuple[int, float, int, int, float]:
    """Skip to the next candidate that falls on a rung, before `until` and while draws last.

    Gives the draws used, the time, the person, the flow, and θ as a share of its rung.
    """
    while used < len(draws):
        wait, who, height = draws[used]
        used += 1
        time += wait / (len(states) * bound)
        if not time < until:
            return used, until, NOBODY, NO_EVENT, 0.0
        person, below = int(who * len(states)), 0.0
        age = min(int((time - births[person]) * per_year), ladders.shape[1] - 1)
        period = periods[min(int(time * per_year), len(periods) - 1)]
        for flow in range(firsts[states[person]], firsts[states[person] + 1]):
            above = ladders[period, age, flow]
            if height * bound < above:
                return used, time, person, flow, (height * bound - below) / (above - below)
            below = above
    return used, time, NOBODY, NO_EVENT, 0.0


@dataclass
class _Living:
    """Those alive, packed at the start of the arrays, and the tally of their comings and goings."""

    tally: Tally
    by_state: list[int]
    spells: list[tuple[float, ...]] | None
    states: Integers = field(default_factory=lambda: np.empty(1024, np.int64))
    births: Array = field(default_factory=lambda: np.empty(1024))
    stays: list[tuple[int, int, float]] = field(default_factory=list)
    """Each person's id, parent, and date of entering their state."""
    ever: int = 0

    def enter(
        self, state: int, birth: float, time: float, parent: int, id: int | None = None
    ) -> None:
        size = len(self.stays)
        if size == len(self.states):
            check_size(NUMBERS_A_PERSON * size, f"a smaller {Remedy('size')}, or a shorter horizon")
            self.states, self.births = np.tile(self.states, 2), np.tile(self.births, 2)
        self.states[size], self.births[size] = state, birth
        self.stays.append((self.ever if id is None else id, parent, time))
        self.ever += id is None
        self.by_state[state] += 1
        mark(self.tally.marks, state, birth, time, 1)

    def leave(self, person: int, time: float, flow: int) -> None:
        state, birth, last = self.states[person], self.births[person], len(self.stays) - 1
        if self.spells is not None:
            id, parent, start = self.stays[person]
            self.spells.append((id, parent, state, birth, start, time, flow))
        if flow != NO_EVENT:
            mark(self.tally.marks, state, birth, time, -1)
        self.by_state[state] -= 1
        for values in (self.states, self.births, self.stays):
            values[person] = values[last]
        self.stays.pop()


def thin(
    model: PopulationModel,
    lexis: Lexis,
    founders: Founders,
    tally: Tally,
    weight: float,
    keep: bool,
    random: np.random.Generator,
) -> Array:
    """Tally the population of these founders, each of whom stands for `weight` people.

    If `keep`, give everyone's SPELLs.
    """
    flows, horizon = model._flows.items, float(lexis.dates[-1])
    tables = (lexis.ladders, lexis.periods, lexis.firsts, lexis.per_year, lexis.ladders.max())
    living = _Living(tally, [0] * len(model.rates), [] if keep else None)
    order = np.argsort(-founders.entries, kind="stable")
    coming = list(zip(*(values[order].tolist() for values in founders), strict=True))
    draws, used, time = np.empty((0, 3)), 0, 0.0
    while time < horizon:
        while coming and coming[-1][2] <= time:
            state, birth, entry = coming.pop()
            living.enter(state, birth, entry, NOBODY)
        if used == len(draws):
            draws, used = random.random((_DRAWS, 3)), 0
            draws[:, 0] = -np.log1p(-draws[:, 0])
        size, until = len(living.stays), coming[-1][2] if coming else horizon
        used, time, person, row, height = _candidate(
            draws, used, time, until, living.states[:size], living.births[:size], *tables
        )
        if row == NO_EVENT:
            continue
        flow, birth, (id, parent, _) = flows[row], living.births[person], living.stays[person]
        if flow.interaction and height >= _chance(model, flow, time - birth, time, living, weight):
            continue
        count(tally.events, row, birth, time)
        if flow.event != "births":
            living.leave(person, time, row)
        if flow.event == "moves":
            living.enter(flow.target, birth, time, parent, id)
        elif flow.target != OUTSIDE:
            living.enter(flow.target, time, time, id)
    while keep and living.stays:
        living.leave(len(living.stays) - 1, horizon, NO_EVENT)
    return floats(living.spells or []).reshape(-1, len(SPELL))


def _chance(
    model: PopulationModel, flow: Flow, age: float, time: float, living: _Living, weight: float
) -> float:
    """An Interaction's rate as a share of its bound."""
    assert flow.interaction
    sexes, ages, date = len(model.sexes), np.array([age]), model.start + time
    sizes = {
        group: weight * sum(living.by_state[row * sexes : (row + 1) * sexes])
        for row, group in enumerate(model.groups)
    }
    values = floats(flow.interaction.rate(ages, date, sizes))
    rate = values.item() if values.size == 1 else math.nan
    if not 0 <= rate <= flow.interaction.bound:
        checked(values, ages, f"{flow.name} in {date:g}")
        raise InputError(
            f"{flow.name} is {rate:g} at age {age:.1f} in {date:.1f}, among "
            f"{sum(sizes.values()):,.0f} people. That exceeds its bound of "
            f"{flow.interaction.bound:g}: raise the bound."
        )
    return rate / flow.interaction.bound
