"""Let the other populations go on where one of many has no result."""

import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, TypeVar

import pandas as pd

from lexisfit.demography import InputError, LeftOutWarning
from lexisfit.demography.runtime.replicates import run_each
from lexisfit.demography.tables.base import Table
from lexisfit.demography.tables.cells import STRATUM, records, runs, schedule_numbers
from lexisfit.demography.tables.labels import (
    cell_label,
    counted,
    in_natural_order,
    listing,
    population_label,
)

Part = TypeVar("Part", bound=Table)
Result = TypeVar("Result")


@dataclass(frozen=True)
class Outcomes(Generic[Result]):
    """The `results` of the populations that have one, and the `reasons` of those that have not."""

    results: list[Result]
    reasons: dict[str, str]


def for_each_population(
    task: Callable[[Part], Result], table: Part, what: str, **places: Any
) -> Outcomes[Result]:
    """Do a task for each group and sex. Of several groups, any may fail, with a warning."""
    parts = table.populations()
    if len(table.groups) == 1:
        return Outcomes(run_each(task, parts, **places), {})
    outcomes = run_each(partial(_attempt, task), parts, **places)
    reasons = {
        population_label(part.groups[0], part.sexes[0]): _without_name(outcome, table)
        for part, outcome in zip(parts, outcomes, strict=True)
        if isinstance(outcome, InputError)
    }
    results = [outcome for outcome in outcomes if not isinstance(outcome, InputError)]
    if not results:
        raise next(outcome for outcome in outcomes if isinstance(outcome, InputError))
    warn_left_out(what, reasons)
    return Outcomes(results, reasons)


def where_possible(
    task: Callable[[Part], Result], table: Part, what: str, known: Mapping[int, str] | None = None
) -> Result:
    """Do a task on all the schedules at once, less any of several groups' that stop it.

    Those are found by halving. `known` has the reasons for some, by their position in the table.
    """
    if len(table.groups) == 1:
        return task(table)
    rows, reasons = runs(table.cells), dict(known or {})

    def part(schedules: list[int]) -> Part:
        return replace(table, cells=table.cells[pd.Index(numbers).isin(schedules)])

    def search(schedules: list[int], error: InputError) -> None:
        if len(schedules) == 1:
            reasons[schedules[0]] = _without_name(error, table)
            return
        for half in (schedules[: len(schedules) // 2], schedules[len(schedules) // 2 :]):
            with warnings.catch_warnings(action="ignore"):
                outcome = _attempt(task, part(half))
            if isinstance(outcome, InputError):
                search(half, outcome)

    numbers = schedule_numbers(table.cells)
    left = [number for number in range(len(rows)) if number not in reasons]
    result = _attempt(task, part(left) if reasons and left else table)
    if isinstance(result, InputError) and left:
        search(left, result)
        if left := [number for number in left if number not in reasons]:
            result = task(part(left))
    if isinstance(result, InputError):
        raise result
    strata = table.cells[STRATUM].iloc[[rows[number].start for number in reasons]]
    warn_left_out(what, dict(zip(map(cell_label, records(strata)), reasons.values(), strict=True)))
    return result


def warn_left_out(what: str, reasons: Mapping[str, str]) -> None:
    """Name the populations that have no result, and give the first reason."""
    if not reasons:
        return
    reasons = {name: reasons[name] for name in in_natural_order(reasons)}
    first, reason = next(iter(reasons.items()))
    message = f"There is no {what} for {first}. {reason}"
    if len(reasons) > 1:
        message = (
            f"There is no {what} for {counted(len(reasons), 'population')}: "
            f"{listing(reasons, separator='; ')}. For the first: {reason}"
        )
    warnings.warn(LeftOutWarning(message, reasons), stacklevel=4)


def _attempt(task: Callable[[Part], Result], part: Part) -> Result | InputError:
    try:
        return task(part)
    except InputError as error:
        return error


def _without_name(error: InputError, table: Table) -> str:
    text = re.sub(rf"^{re.escape(table.name)}(?: \(.*?\))?: ", "", str(error))
    return text[:1].upper() + text[1:]
