"""Let the other populations go on where one of many has no result."""

import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from lexisfit.demography import InputError, LeftOutWarning
from lexisfit.demography.arrays import Indices
from lexisfit.demography.runtime.replicates import run_each
from lexisfit.demography.tables.base import Table
from lexisfit.demography.tables.cells import STRATUM, first_rows, records, schedule_numbers
from lexisfit.demography.tables.labels import (
    cell_label,
    in_natural_order,
    listing,
    population_label,
)

Part = TypeVar("Part", bound=Table)
Item = TypeVar("Item")
Result = TypeVar("Result")
_SAMPLES = 30


@dataclass(frozen=True)
class Outcomes(Generic[Result]):
    """The `results` of the populations that have one, and the `reasons` of those that have not."""

    results: list[Result]
    reasons: dict[str, str]


def for_each_population(
    task: Callable[[Part], Result], table: Part, what: str, **places: Any
) -> Outcomes[Result]:
    """Do a task for each group and sex. Of several groups, any may fail, with a warning."""
    parts = {(part.groups[0], part.sexes[0]): part for part in table.populations()}
    return for_each(task, parts, table, what, **places)


def for_each(
    task: Callable[[Item], Result],
    items: Mapping[tuple[str, str], Item],
    table: Table,
    what: str,
    **places: Any,
) -> Outcomes[Result]:
    """The same for anything that is held by the group and the sex of a table."""
    if len(table.groups) == 1:
        return Outcomes(run_each(task, list(items.values()), **places), {})
    outcomes = run_each(partial(_attempt, task), list(items.values()), **places)
    reasons = {
        population_label(*people): _without_name(outcome, table)
        for people, outcome in zip(items, outcomes, strict=True)
        if isinstance(outcome, InputError)
    }
    results = [outcome for outcome in outcomes if not isinstance(outcome, InputError)]
    if not results:
        raise next(outcome for outcome in outcomes if isinstance(outcome, InputError))
    warn_left_out(what, reasons)
    return Outcomes(results, reasons)


def where_possible(task: Callable[[Part], Result], table: Part, what: str) -> Result:
    """Do a task on all the schedules at once. Of several groups, leave out any that stop it.

    Those are found by halving, and named in a warning.
    """
    if len(table.groups) == 1:
        return task(table)
    if not isinstance(result := _attempt(task, table), InputError):
        return result
    numbers = schedule_numbers(table.cells)
    reasons: dict[int, str] = {}

    def part(schedules: Indices) -> Part:
        return replace(table, cells=table.cells[np.isin(numbers, schedules)])

    def search(schedules: Indices, error: InputError) -> None:
        if len(schedules) == 1:
            reasons[int(schedules[0])] = _without_name(error, table)
        for half in np.array_split(schedules, 2) if len(schedules) > 1 else ():
            if isinstance(outcome := _attempt(task, part(half)), InputError):
                search(half, outcome)

    with warnings.catch_warnings(action="ignore"):
        # A fault that a spread of samples all share is not worth tracing to each schedule.
        samples = np.linspace(0, numbers[-1], _SAMPLES).astype(np.intp)[:, None]
        if numbers[-1] > _SAMPLES and all(
            isinstance(_attempt(task, part(each)), InputError) for each in samples
        ):
            raise result
        search(np.arange(numbers[-1] + 1), result)
    if not len(left := np.setdiff1d(numbers, list(reasons))):
        raise result
    strata = records(table.cells[STRATUM].iloc[first_rows(table.cells)[list(reasons)]])
    warn_left_out(what, dict(zip(map(cell_label, strata), reasons.values(), strict=True)))
    return task(part(left))


def without_groups(table: Part, reasons: Mapping[str, str], what: str) -> Part:
    """Leave whole groups out of work that is joint, with a warning; but never all of them."""
    if not 0 < len(reasons) < len(table.groups):
        return table
    warn_left_out(what, {f"group {group}": reason for group, reason in reasons.items()})
    return replace(table, cells=table.cells[~table.cells["group"].isin(list(reasons))])


def warn_left_out(what: str, reasons: Mapping[str, str]) -> None:
    """Name the populations that have no result, and give the first reason."""
    if not reasons:
        return
    reasons = {name: reasons[name] for name in in_natural_order(reasons)}
    first = "For the first: " if len(reasons) > 1 else ""
    message = f"There is no {what} for {listing(reasons, separator='; ')}. {first}"
    message += next(iter(reasons.values()))
    warnings.warn(LeftOutWarning(message, reasons), stacklevel=4)


def _attempt(task: Callable[[Item], Result], part: Item) -> Result | InputError:
    try:
        return task(part)
    except InputError as error:
        return error


def _without_name(error: InputError, table: Table) -> str:
    text = re.sub(rf"^{re.escape(table.name)}(?: \(.*?\))?: ", "", str(error))
    return text[:1].upper() + text[1:]
