"""To whom, at which ages and when a scenario's change applies."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self, TypedDict

import numpy as np

from ..arrays import Array, floats
from ..errors import InputError
from ..multistate.states import State, state_label
from ..population.age_grid import OPEN_AGE
from ..population.model import Key, PopulationModel
from ..tables.cells import Span
from ..tables.labels import choices, listing, span_label

_FURTHEST_BACK = 200
"""An earlier start is surely a count of years, given in place of a date."""


class Scope(TypedDict, total=False):
    """The options that every change takes. By default it applies to all, for ever."""

    sex: str
    group: State | Sequence[State]
    ages: Span
    """Completed years, both ends included."""
    start: float
    """A date in years: 2030 is 1 January 2030. By default the model's start."""
    end: float
    """The date on which the change stops."""


@dataclass(frozen=True)
class Course:
    """A factor by age and time. Outside its `ages` and its dates, it is `outside`.

    From `start` it runs to `factor` in a straight line `over` some years. If it is `yearly`, it is
    factor^(years since the start) instead, and keeps its last value after the end.
    """

    start: float
    end: float
    ages: tuple[float, float]
    factor: float = 1.0
    over: float = 0.0
    yearly: bool = False
    outside: float = 1.0

    def __call__(self, ages: Array, time: float) -> Array:
        """The factor at some ages on one date."""
        first, last = self.ages
        if (first, last) == (0, math.inf):
            return floats(self.stamp(time))
        return np.where((ages >= first) & (ages < last + 1), self.stamp(time), self.outside)

    @property
    def dates(self) -> tuple[float, float]:
        """When it starts and ends."""
        return self.start, self.end

    def stamp(self, time: float) -> float:
        """The factor within the ages."""
        if time < self.start or (time >= self.end and not self.yearly):
            return self.outside
        elapsed = min(time, self.end) - self.start
        if self.yearly:
            return math.exp(min(math.log(self.factor) * elapsed, 100))
        return self.factor if elapsed >= self.over else 1 + (self.factor - 1) * elapsed / self.over

    def __repr__(self) -> str:
        pace = (" a year" if self.yearly else "") + (
            f" over {self.over:g} years" if self.over > 0 else ""
        )
        return f"({self.factor:g}{pace}{Selection(ages=self.ages, start=self.start, end=self.end)})"


@dataclass(frozen=True)
class Selection:
    """A checked Scope. As text it is the end of a sentence."""

    sex: str | None = None
    groups: tuple[str, ...] = ()
    ages: tuple[float, float] = (0, math.inf)
    start: float | None = None
    end: float = math.inf

    @classmethod
    def of(cls, scope: Mapping[str, Any]) -> Self:
        """Check the options."""
        if unknown := [key for key in scope if key not in Scope.__annotations__]:
            raise InputError(
                f"Unknown option {unknown[0]!r}. {choices(unknown[0], Scope.__annotations__)}"
            )
        given = {key: value for key, value in scope.items() if value is not None}
        groups, ages = given.get("group", ()), given.get("ages", (0, None))
        dates = {
            key: number(key, given[key], example="2030") for key in ("start", "end") if key in given
        }
        is_pair = isinstance(ages, list | tuple) and len(ages) == 2
        first, last = (
            ages if is_pair else (ages[0], ages[-1]) if isinstance(ages, range) else (ages, ages)
        )
        first = number("ages", first, lowest=0, highest=OPEN_AGE, example='"40-74" or "65+"')
        if last is not None and last != math.inf:
            last = number("ages", last, lowest=first, example='"40-74", the younger first')
        if "group" in given and groups in ([], ()):
            raise InputError("The list of groups is empty. Name one, or leave it out for all.")
        return cls(
            given.get("sex"),
            tuple(map(state_label, groups if isinstance(groups, list | tuple) else [groups])),
            (first, math.inf if last is None else last),
            **dates,
        )

    def keys(self, model: PopulationModel) -> list[Key]:
        """The groups and sexes selected."""
        if self.sex not in (None, *model.sexes):
            raise InputError(
                f"The model has no sex {self.sex!r}. {choices(str(self.sex), model.sexes)}"
            )
        groups = [model.groups[model.group_position(group)] for group in self.groups]
        return [
            (group, sex)
            for group, sex in model.rates
            if self.sex in (None, sex) and group in (groups or model.groups)
        ]

    def course(self, model: PopulationModel) -> Course:
        """A factor of 1 at the ages and dates selected."""
        start = model.start if self.start is None else self.start
        if start < model.start - _FURTHEST_BACK or self.end <= max(start, model.start):
            raise InputError(
                f"The change{self} does not fit a model that starts in {model.start}. Give "
                "calendar years" + (", with a later end." if math.isfinite(self.end) else ".")
            )
        return Course(start, self.end, self.ages)

    @property
    def people(self) -> str:
        """The sex and groups, in words."""
        noun = {"female": "women", "male": "men"}.get(str(self.sex))
        return (f" for {noun}" if noun else "") + (
            f" in group {listing(self.groups)}" if self.groups else ""
        )

    def __str__(self) -> str:
        ages = f" at ages {span_label(*self.ages)}" if self.ages != (0, math.inf) else ""
        start = "" if self.start is None else f" from {self.start:g}"
        return (
            self.people + ages + start + (f" until {self.end:g}" if math.isfinite(self.end) else "")
        )


def number(
    name: str, value: Any, *, example: str, lowest: float = -math.inf, highest: float = math.inf
) -> float:
    """Check that an option is a finite number within limits."""
    is_number = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    if not (is_number and lowest <= value <= highest):
        limits = (f" from {lowest:g}" if lowest > -math.inf else "") + (
            f" up to {highest:g}" if highest < math.inf else ""
        )
        raise InputError(f"`{name}` is {value!r}. Give a number{limits}, such as {example}.")
    return float(value)
