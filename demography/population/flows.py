"""A population model as one flat list of flows, which is what both engines run on."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..errors import InputError
from .rates import Interaction, Personal, Rate, Sizes, base_of, checked, evaluate, parts_of, stamp

EVENTS = ("births", "deaths", "immigration", "emigration")
OUTSIDE = -1


@dataclass(frozen=True)
class Flow:
    """One kind of event. A state is a group and a sex, numbered with the sex changing fastest.

    Attributes:
        event: One of EVENTS, `moves` or `swaps`.
        state: Whom it happens to.
        target: The state that the mover, the child or the immigrant joins; or OUTSIDE.
        rate: Per person-year, except that immigration is per year and per year of age.
        name: What a message calls the rate.
        cause: The cause of a death, or the name of a swap.
        draw: The user's function that gives a child its traits, or changes them in a swap.
    """

    event: str
    state: int
    target: int
    rate: Rate
    name: str
    cause: str | None = None
    draw: Callable[..., object] | None = None


@dataclass(frozen=True)
class Flows:
    """All the flows of a model, in order of state, with immigration last."""

    items: Sequence[Flow]
    shape: tuple[int, int]
    """The numbers of groups and of sexes."""

    @cached_property
    def states(self) -> NDArray[np.int64]:
        """The state of each flow."""
        return np.array([flow.state for flow in self.items])

    @cached_property
    def targets(self) -> NDArray[np.int64]:
        """The target of each flow."""
        return np.array([flow.target for flow in self.items])

    @cached_property
    def interacting(self) -> bool:
        """Whether some rate is an Interaction."""
        return any(isinstance(base_of(flow.rate), Interaction) for flow in self.items)

    @cached_property
    def personal(self) -> bool:
        """Whether something depends on the individual, so that it can only be simulated."""
        return any(flow.draw or isinstance(base_of(flow.rate), Personal) for flow in self.items)

    def of(self, *events: str) -> NDArray[np.bool_]:
        """Mark the flows of these kinds."""
        return np.array([flow.event in events for flow in self.items], dtype=bool)

    def by_state(self, values: Array, *events: str, joined: bool = False) -> Array:
        """Add up the first axis, which is by flow, into group and sex.

        Those are of the person concerned, or else the ones `joined`.
        """
        totals = np.zeros((self.shape[0] * self.shape[1] + 1, *values.shape[1:]), values.dtype)
        places = self.targets if joined else self.states
        for row in np.flatnonzero(self.of(*events)):
            totals[places[row]] += values[row]
        return totals[:OUTSIDE].reshape(*self.shape, *values.shape[1:])

    def between_groups(self, values: Array, event: str) -> Array:
        """Lay out values by flow and age as (group, group joined, sex, age)."""
        groups, sexes = self.shape
        rows = self.of(event) & (self.targets != OUTSIDE)
        matrices = np.zeros((groups, groups, sexes, values.shape[-1]))
        group, sex = np.divmod(self.states[rows], sexes)
        np.add.at(matrices, (group, self.targets[rows] // sexes, sex), values[rows])
        return matrices


class Sampler:
    """Gives the rates on a date by flow and age: the very same array, while none has changed.

    With a `batch` of (n,), an axis for n replicates stands before that of age.
    """

    def __init__(self, flows: Flows, ages: Array, batch: tuple[int, ...] = ()) -> None:
        self.flows, self.ages = flows.items, ages
        self._rates = np.zeros((len(flows.items), *batch, ages.size))
        # Many flows share a part, such as a scenario's factor, which is asked only once.
        self._parts: dict[int, tuple[Rate, list[int]]] = {}
        for row, flow in enumerate(self.flows):
            for part in parts_of(flow.rate):
                self._parts.setdefault(id(part), (part, []))[1].append(row)
        self._stamps: dict[int, Hashable] = dict.fromkeys(self._parts, object())

    def __call__(self, time: float, sizes: Sizes | None) -> Array:
        """Evaluate the rates. Without `sizes`, an Interaction gives its bound."""
        parts = {key: self._parts[key][0] for key in self._stamps}
        stamps = {
            key: "bound" if sizes is None and isinstance(part, Interaction) else stamp(part, time)
            for key, part in parts.items()
        }
        moved = [key for key, mark in stamps.items() if mark != self._stamps[key]]
        if moved:
            self._rates = self._rates.copy()
            self._stamps = {key: mark for key, mark in stamps.items() if mark is not None}
        dated = {row for key in moved if stamps[key] is not None for row in self._parts[key][1]}
        for row in sorted({row for key in moved for row in self._parts[key][1]}):
            flow = self.flows[row]
            name = f"{flow.name} in {time:g}" if row in dated else flow.name
            try:
                values = evaluate(flow.rate, self.ages, time, sizes)
            except InputError:
                raise
            except (TypeError, ValueError, KeyError, AttributeError) as error:
                raise InputError(
                    f"{name} failed: {error!r}. A function takes an array of ages and a date, so "
                    "use numpy.where in place of `if`. That of an Interaction also takes the "
                    "sizes, by the name of each group. ByPeriod takes Hazards. A function of a "
                    "person goes in a ByTraits."
                ) from error
            self._rates[row] = checked(values, self.ages, name, self._rates.ndim - 1)
        return self._rates
