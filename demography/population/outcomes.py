"""Turn the counts of either engine into indicators and tidy frames."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError
from ..tables.cells import Span, bounds, tidy
from ..tables.labels import in_natural_order
from .flows import EVENTS, OUTSIDE
from .model import PopulationModel

WORKING_AGE, RETIREMENT_AGE = 15, 65


def dependency_ratio(by_age: Array, working_age: int, retirement_age: int) -> Array:
    """The old per person of working age, from counts by year of age on the last axis."""
    if not 0 <= working_age < retirement_age < by_age.shape[-1]:
        raise InputError(
            f"Working ages from {working_age} to {retirement_age} are not a range of ages. "
            f"Give two ages in order, below {by_age.shape[-1]}."
        )
    working = by_age[..., working_age:retirement_age].sum(axis=-1)
    return np.asarray(
        by_age[..., retirement_age:].sum(axis=-1) / np.where(working, working, np.nan)
    )


def indicators(
    model: PopulationModel, counts: Array, happened: Array, working_age: int, retirement_age: int
) -> dict[str, Array]:
    """Size and dependency ratio on each 1 January, and the events of the year that follows.

    `counts` ends in the axes year, group, sex and age; `happened` in year and flow.
    """
    by_age, flows = counts.sum(axis=(-3, -2)), model._flows
    columns = {
        "population": by_age.sum(axis=-1),
        "dependency_ratio": dependency_ratio(by_age, working_age, retirement_age),
    }
    for event in EVENTS:
        counted = flows.of(event) & ((flows.targets != OUTSIDE) | (event != "births"))
        totals = columns[event] = np.full(by_age.shape[:-1], np.nan)
        totals[..., :-1] = happened[..., counted].sum(axis=-1)
    return columns


def composition(model: PopulationModel, counts: Array, ages: Span, **axes: Any) -> pd.DataFrame:
    """Each group's people and share, from counts by `axes`, group, sex and age."""
    (first, last), every = bounds(ages), np.arange(counts.shape[-1])
    groups = in_natural_order(model.groups)
    people = counts[..., (every >= first) & (every <= last)].sum(axis=-1).swapaxes(-1, -2)
    people = people[..., [model.groups.index(group) for group in groups]]
    totals = people.sum(axis=-1, keepdims=True)
    columns = {"population": people, "share": people / np.where(totals, totals, np.nan)}
    return unfolded(columns, **axes, sex=model.sexes, group=groups)


def expectancies(at: Callable[[int], pd.DataFrame], ages: ArrayLike) -> pd.DataFrame:
    """Stack life expectancy `at` each age, in the shape that forecasts and projections share."""
    given = np.atleast_1d(ages)
    is_listed = given.ndim == 1 and given.size and given.dtype.kind in "iuf"
    if not (is_listed and np.isfinite(given).all() and (given % 1 == 0).all()):
        raise InputError(f"The ages are {ages!r}. Give whole years, such as 65 or [0, 65].")
    frame = pd.concat(at(age).assign(age=age) for age in given.astype(int).tolist())
    keys = ["year", "sex", "age"]
    return tidy(frame[[*keys, *frame.columns.drop(keys)]].sort_values(keys, kind="stable"))


def unfolded(columns: dict[str, Any], **axes: Any) -> pd.DataFrame:
    """Give a row for each element of some arrays, whose axes are named and labelled by `axes`."""
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    return index.to_frame(index=False).assign(
        **{name: np.ravel(each) for name, each in columns.items()}
    )


def by_age(columns: dict[str, Any], **axes: Any) -> pd.DataFrame:
    """Unfold arrays whose last axis, after `axes`, is the year of age and ends in an open group."""
    ages = np.shape(next(iter(columns.values())))[-1]
    frame = unfolded(columns, **axes, age=range(ages))
    frame.insert(len(axes) + 1, "age_width", np.where(frame["age"] == ages - 1, np.inf, 1))
    return frame


def event_frame(model: PopulationModel, happened: Array, **axes: Any) -> pd.DataFrame:
    """Unfold counts by flow, with the `cause` of a death and the group `joined`.

    Births are counted under the parent's sex and group. Where a user's function may choose the
    group joined, that is left blank.
    """
    keys = list(model.rates)
    labels = pd.DataFrame(
        {
            "event": flow.event,
            "sex": keys[flow.state][1],
            "group": keys[flow.state][0],
            "cause": flow.cause or "",
            "joined": "" if flow.target == OUTSIDE or flow.draw else keys[flow.target][0],
        }
        for flow in model._flows.items
    )
    frame = unfolded({"count": happened}, **axes, flow=labels.index).join(labels, on="flow")
    return frame.groupby([*axes, *labels.columns], as_index=False, sort=False)[["count"]].sum()
