"""Scenarios: changes to a population model, which can be added together.

    scenario = reduce_cause("cancer", by=0.25, start=2030, over=20) + scale_fertility(1.1, end=2040)
    project(scenario(model), horizon=100)

Most multiply a rate by a factor, so their order does not matter.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any, Literal, Unpack

import numpy as np

from ..errors import InputError, Remedy
from ..multistate.states import Edge, edge_name, parse_edge
from ..population.age_grid import OPEN_AGE
from ..population.mixing import WeightedSum, frozen_model
from ..population.model import PopulationModel, check_model
from ..population.rates import Rate, check_rate, is_plain, is_zero, times
from ..population.vital_rates import VitalRates
from ..tables.display import Displayed
from ..tables.labels import ALL, choices, listing, span_label
from .scopes import Course, Scope, Selection, number

Change = Callable[[PopulationModel], PopulationModel]
Edges = Mapping[str, Rate] | Mapping[tuple[str, str], Rate] | Mapping[Edge, Rate]
_RECENT = 5
_MIGRATION = ("immigration", "emigration")


@dataclass(frozen=True)
class Scenario(Displayed):
    """Changes to a model, each with its description. Call it on a model; join two with `+`."""

    changes: tuple[tuple[str, Change], ...] = ()

    def __call__(self, model: PopulationModel) -> PopulationModel:
        """Give the changed model. The one given stays as it is."""
        check_model(model)
        for _, change in self.changes:
            model = change(model)
        return model

    def __add__(self, other: "Scenario") -> "Scenario":
        if not isinstance(other, Scenario):
            raise InputError("Only scenarios can be added. To apply one, write scenario(model).")
        return Scenario(self.changes + other.changes)

    def __radd__(self, other: Any) -> "Scenario":
        return self if is_zero(other) else self + other  # So that sum() works.

    def __repr__(self) -> str:
        return " ".join(f"{description}." for description, _ in self.changes) or "No change."


def reduce_cause(cause: str, *, by: float, over: float = 0, **scope: Unpack[Scope]) -> Scenario:
    """Lower a cause's death rate by the fraction `by`, in a straight line `over` some years.

    The reduction then stays (Kaakaï, Labit Hardy, Arnold and El Karoui 2019, equation 12). The
    other causes keep their rates, as independent causes do. A negative `by` is a rise.
    """
    chosen, by = Selection.of(scope), number("by", by, highest=1, example="0.25 for a quarter")
    change = "are removed" if by == 1 else f"{'fall' if by >= 0 else 'rise'} by {100 * abs(by):g}%"
    return _scaling(f"Deaths from {cause} {change}", ("deaths",), chosen, 1 - by, over, cause=cause)


def remove_cause(cause: str, *, over: float = 0, **scope: Unpack[Scope]) -> Scenario:
    """Bring a cause's death rate down to zero."""
    return reduce_cause(cause, by=1, over=over, **scope)


def improve_mortality(by: float, *, cause: str | None = None, **scope: Unpack[Scope]) -> Scenario:
    """Multiply death rates by (1 − by)^(years since the start). After the end they stay level."""
    by = number("by", by, lowest=-0.25, highest=0.25, example="0.01 for 1% a year")
    what = "Death rates" if cause is None else f"Death rates from {cause}"
    text = f"{what} {'fall' if by >= 0 else 'rise'} by {100 * abs(by):g}% a year"
    return _scaling(text, ("deaths",), Selection.of(scope), 1 - by, 0, cause=cause, yearly=True)


def scale_mortality(factor: float, *, over: float = 0, **scope: Unpack[Scope]) -> Scenario:
    """Multiply the death rates of all causes by a factor, as in an epidemic year."""
    return _scaling(
        "Death rates are multiplied by {}", ("deaths",), Selection.of(scope), factor, over
    )


def scale_fertility(factor: float, *, over: float = 0, **scope: Unpack[Scope]) -> Scenario:
    """Multiply birth rates by a factor, which is reached in a straight line `over` some years."""
    return _scaling("Fertility is multiplied by {}", ("births",), Selection.of(scope), factor, over)


def scale_migration(
    factor: float,
    *,
    only: Literal["immigration", "emigration"] | None = None,
    over: float = 0,
    **scope: Unpack[Scope],
) -> Scenario:
    """Multiply the flow of immigrants and the rate of emigration, or `only` one of them."""
    if only not in (None, *_MIGRATION):
        raise InputError(f"`only` is {only!r}. {choices(str(only), _MIGRATION)}")
    text = f"{(only or 'migration').title()} is multiplied by {{}}"
    return _scaling(text, (only,) if only else _MIGRATION, Selection.of(scope), factor, over)


def scale_moves(factor: float, *, over: float = 0, **scope: Unpack[Scope]) -> Scenario:
    """Multiply the rates of moves between groups."""
    return _scaling("Moves are multiplied by {}", ("moves",), Selection.of(scope), factor, over)


def set_moves(rates: Edges, **scope: Unpack[Scope]) -> Scenario:
    """Give some moves new rates, such as {"poor-rich": 0.02}. Out of scope, the old ones hold."""
    return _setting("People move", "moves", rates, Selection.of(scope))


def set_inheritance(shares: Edges, **scope: Unpack[Scope]) -> Scenario:
    """Say which share of a group's children joins another, such as {"poor-rich": 0.2}.

    The scope is that of the parents.
    """
    return _setting("Children change group", "children", shares, Selection.of(scope))


def freeze_composition() -> Scenario:
    """Hold each group's share of every age and sex where it starts, by merging the groups.

    What then changes in aggregate mortality is due to the groups' own rates alone (scenario C of
    Kaakaï, Labit Hardy, Arnold and El Karoui 2019). Add it last, since no groups are left.
    """
    return Scenario((("The composition of each age is frozen", frozen_model),))


def _scaling(
    text: str,
    events: tuple[str, ...],
    chosen: Selection,
    factor: float,
    over: float,
    *,
    cause: str | None = None,
    yearly: bool = False,
) -> Scenario:
    factor = number("factor", factor, lowest=0, example="1.2 for a fifth more")
    over = number("over", over, lowest=0, highest=500, example="20 for twenty years")

    change = partial(_scale, events, chosen, factor, over, cause, yearly)
    pace = f" over {over:g} years" if over > 0 else ""
    return Scenario(((f"{text.replace('{}', f'{factor:g}')}{pace}{chosen}", change),))


def _scale(
    events: tuple[str, ...],
    chosen: Selection,
    factor: float,
    over: float,
    cause: str | None,
    yearly: bool,
    model: PopulationModel,
) -> PopulationModel:
    if cause is not None and cause not in model.causes:
        remedy = choices(str(cause), model.causes) + " For all, use scale_mortality."
        if model.causes == [ALL]:
            remedy = (
                f"Its deaths are not split: give {Remedy('causes', function='calibrate')}, and "
                "do not graduate."
            )
        raise InputError(f"The model has no cause {cause!r}. {remedy}")
    course = replace(chosen.course(model), factor=factor, over=over, yearly=yearly)
    keys, flows = chosen.keys(model), model._flows
    states = [list(model.rates).index(key) for key in keys]
    if not any(state in states for state in flows.states[flows.of(*events)]):
        hint = (
            f" Its estimate is applied with {Remedy('migration', True, 'model')}."
            if events[0] in _MIGRATION
            else ""
        )
        raise InputError(
            f"The model has no {' or '.join(events)}{chosen.people}, so there is nothing to "
            f"scale.{hint}"
        )
    if events == ("births",) and chosen.ages != (0, math.inf):
        ages = np.arange(chosen.ages[0], min(chosen.ages[1], OPEN_AGE) + 1, 0.25) + 0.125
        if not model._totals("births", ages).any():
            raise InputError(
                f"Nobody gives birth at ages {span_label(*chosen.ages)}. Choose others."
            )
    if yearly and course.start < model.start - _RECENT:
        raise InputError(
            f"The model's rates are those of about {model.start}, and would take all the "
            f"change since {course.start:g} at once. Give a later start, or none."
        )
    return model.with_rates({key: _scaled(model.rates[key], events, cause, course) for key in keys})


def _scaled(
    rates: VitalRates, events: tuple[str, ...], cause: str | None, course: Course
) -> VitalRates:
    for event in events:
        old = rates.causes if event == "deaths" else getattr(rates, event)
        new: Any = (
            {
                name: times(rate, course) if cause in (None, name) else rate
                for name, rate in old.items()
            }
            if isinstance(old, Mapping)
            else times(old, course)
        )
        rates = replace(rates, **{event: new})
    return rates


def _setting(text: str, event: str, given: Edges, chosen: Selection) -> Scenario:
    if not (isinstance(given, Mapping) and given):
        raise InputError('Give a value for each pair of groups, as in {"poor-rich" = 0.02}.')
    edges = {parse_edge(edge): rate for edge, rate in given.items()}
    for edge, rate in edges.items():
        if isinstance(rate, Real | str):
            number(
                edge_name(*edge),
                rate,
                lowest=0,
                highest=math.inf if event == "moves" else 1,
                example="0.02",
            )
        check_rate(rate)

    names = listing(f"{edge_name(*edge)} at {rate}" for edge, rate in edges.items())
    return Scenario(((f"{text} ({names}){chosen}", partial(_set, event, edges, chosen)),))


def _set(
    event: str, edges: Mapping[tuple[str, str], Rate], chosen: Selection, model: PopulationModel
) -> PopulationModel:
    for edge in edges:
        for group in edge:
            model.group_position(group)
    inside, rates = replace(chosen.course(model), outside=0), {}
    is_whole = (inside.ages, inside.end) == (
        (0, math.inf),
        math.inf,
    ) and inside.start <= model.start
    for group, sex in chosen.keys(model):
        old = model.rates[group, sex]
        joined: Any = dict(getattr(old, event))
        for (start, end), rate in edges.items():
            if start == group and (event == "moves" or not is_zero(old.births)):
                joined[end] = rate if is_whole else _spliced(joined.get(end, 0), rate, inside)
                rates[group, sex] = replace(old, **{event: joined})
    if not rates:
        who = "None of these moves starts" if event == "moves" else "No such children are born"
        raise InputError(f"{who}{chosen.people or ' in the model'}. Check the sex and the group.")
    return model.with_rates(rates)


def _spliced(old: Rate, new: Rate, inside: Course) -> Rate:
    """The new rate where `inside` is 1, and the old one elsewhere."""
    if is_zero(old):
        return times(new, inside)
    if not (is_plain(old) and is_plain(new)):
        raise InputError(
            "An Interaction, or a rate by traits, cannot share a move with another rate. Set it at "
            "all ages and dates."
        )
    return WeightedSum((times(old, replace(inside, factor=0, outside=1)), times(new, inside)), None)
