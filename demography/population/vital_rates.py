"""What happens to one sex of one group, and the flows that this makes."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array, floats
from ..errors import InputError
from ..multistate.states import state_label
from ..tables.labels import ALL, population_label
from .flows import OUTSIDE, Flow
from .rates import Rate, base_of, check_rate, evaluate, is_plain, joint_stamp, times
from .traits import AgeLimit, Function, Pairwise, Proportional, Swap, check_draw


@dataclass(frozen=True)
class VitalRates:
    """What happens to one sex of one group.

    Attributes:
        deaths: Deaths per person-year, as one rate or one for each cause.
        births: Children of either sex per person-year.
        emigration: Departures per person-year.
        immigration: Arrivals per year and per year of age; a flow, not a rate per person.
        moves: Moves per person-year into each other group.
        children: The chance that a child joins each other group, by the parent's age. The rest
            join the parent's.
        swaps: Each Swap of traits, by name.
        inheritance: A function of (child, parent, now, random) that assigns the traits in which
            a child differs from its parent. With Pairwise births it may take (child, parent,
            partner, now, random).
    """

    deaths: Rate | Mapping[str, Rate]
    births: Rate = 0.0
    emigration: Rate = 0.0
    immigration: Rate = 0.0
    moves: Mapping[str, Rate] = field(default_factory=dict)
    children: Mapping[str, Rate] = field(default_factory=dict)
    swaps: Mapping[str, Swap] = field(default_factory=dict)
    inheritance: Function | None = None

    def __post_init__(self) -> None:
        for name in ("moves", "children"):
            if not isinstance(given := getattr(self, name), Mapping):
                raise InputError(f"Give {name} by the group joined, as in {{'poor': 0.1}}.")
            object.__setattr__(self, name, {state_label(key): given[key] for key in given})
        swaps = self.swaps.values() if isinstance(self.swaps, Mapping) else [None]
        if not all(isinstance(each, Swap) for each in swaps):
            raise InputError("Give swaps by name, as in {'quitting': Swap(rate, change)}.")
        others = (self.births, self.immigration, *self.moves.values(), *self.children.values())
        for rate in (*self.causes.values(), self.emigration, *others):
            check_rate(rate)
        if self.inheritance is not None:
            check_draw(self.inheritance, "`inheritance`", "child, parent", self.births)
        others += tuple(each.rate for each in self.swaps.values())
        if any(isinstance(base_of(rate), AgeLimit) for rate in others):
            raise InputError("An AgeLimit ends a stay. Give it as a cause of death, or emigration.")
        if isinstance(base_of(self.immigration), Proportional | Pairwise):
            raise InputError("Immigration needs a bound. Give an Interaction or a ByTraits.")
        if not all(map(is_plain, self.children.values())):
            raise InputError(
                "The shares of children depend on age and date alone. For more, set child.group "
                "in `inheritance`."
            )

    @property
    def causes(self) -> Mapping[str, Rate]:
        """The death rate of each cause; `all` if deaths are not split."""
        return (self.deaths or {ALL: 0}) if isinstance(self.deaths, Mapping) else {ALL: self.deaths}


def flows_of(
    rates: VitalRates, group: str, sex: str, groups: Sequence[str], newborn: Mapping[str, float]
) -> Iterator[Flow]:
    """The flows of one state, among some `groups`. `newborn` has each sex's share of births."""
    who, sexes = population_label(group, sex), tuple(newborn)
    firsts = {name: row * len(sexes) for row, name in enumerate(groups)}
    state = firsts[group] + sexes.index(sex)

    def flow(event: str, target: int, rate: Rate, detail: str = "") -> Flow:
        name = f"The rate of {event}{detail} for {who}"
        draw = rates.inheritance if event == "births" else None
        return Flow(event, state, target, rate, name, draw=draw)

    for cause, rate in rates.causes.items():
        death = flow("deaths", OUTSIDE, rate, (f" from {cause}" if cause != ALL else ""))
        yield replace(death, cause=cause)
    yield flow("emigration", OUTSIDE, rates.emigration)
    yield flow("immigration", state, rates.immigration)
    for joined, rate in rates.moves.items():
        if joined != group:
            yield flow("moves", state - firsts[group] + firsts[joined], rate, f" to {joined}")
    for name, swap in rates.swaps.items():
        yield replace(flow("swaps", state, swap.rate, f" {name!r}"), cause=name, draw=swap.change)
    shares = dict(rates.children) or {group: 1}
    if rates.children:
        shares[group] = _OwnShare(rates.children, group, who)
    for joined, share in shares.items():
        for offset, part in enumerate(newborn.values()):
            yield flow("births", firsts[joined] + offset, times(times(rates.births, share), part))
    if sexes in (("female",), ("male",)):
        yield flow("births", OUTSIDE, times(rates.births, 1 - newborn[sex]))


@dataclass(frozen=True)
class _OwnShare:
    """The chance that a child stays in its parent's group."""

    shares: Mapping[str, Rate]
    group: str
    parents: str

    def __call__(self, ages: Array, time: float) -> Array:
        parts = {name: evaluate(rate, ages, time) + 0 * ages for name, rate in self.shares.items()}
        total = floats(sum(parts.values()))
        faulty = (total > 1 + 1e-9) | ((total < 1 - 1e-9) & (self.group in parts))
        if faulty.any():
            raise InputError(
                f"The shares of the children of {self.parents} add up to {total[faulty][0]:g} at "
                f"age {ages[faulty][0]:g}. Make it 1, or at most 1 without their own group."
            )
        return parts.get(self.group, np.maximum(1 - total, 0))

    def stamp(self, time: float) -> Hashable:
        return joint_stamp(tuple(self.shares.values()), time)
