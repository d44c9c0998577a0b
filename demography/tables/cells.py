"""The columns that locate a cell, and the frames in which users get cells."""

import math
from collections.abc import Iterable
from itertools import pairwise
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Indices, Mask, floats
from ..errors import InputError, Remedy
from .labels import ALL, UNDATED, Cell, cell_label, in_natural_order, spans_label, sum_label

PERIOD = ["year", "year_width"]
POPULATION = ["group", "sex"]
STRATUM = [*PERIOD, *POPULATION]
"""The cells that share these columns make one schedule by age."""
AGE = ["age", "age_width"]
CELL = [*STRATUM, *AGE]
OLDEST_AGE = 150
Span = int | tuple[int, float | None] | range
"""One year or age, or the first and the last of a range, both included; None has no end."""
Years = Span | list[int] | list[tuple[int, int]] | list[Span]
"""One span, or a list of them, such as [(1990, 2019), 2022]."""
Bounds = tuple[int, float]


def records(frame: pd.DataFrame) -> list[Cell]:
    """Give the rows of a frame as mappings that keep each column's type."""
    return list(frame.to_dict("records"))


def named(cells: pd.DataFrame, most: int = 8) -> str:
    """Name the first of some cells, and count the rest."""
    if cells.empty:
        return ""
    rest = f" and {len(cells) - most} more" if len(cells) > most else ""
    return "; ".join(map(cell_label, records(cells.head(most)))) + rest


def holding(values: "pd.Series[float]") -> str:
    """Say for the ledger what some rows add up to. The series is named for its measure."""
    name = {"rate": "rates", "mx": "rates"}.get(str(values.name), values.name)
    return f"Sum: {name} {sum_label(values.sum())}."


def first_rows(cells: pd.DataFrame, keys: list[str] = STRATUM) -> Indices:
    """Give the positions at which any of `keys` changes: in a table, where each schedule starts."""
    is_first = np.arange(len(cells)) == 0
    for name in keys:
        values = cells[name].to_numpy()
        is_first[1:] |= values[1:] != values[:-1]
    return np.flatnonzero(is_first)


def strata_of(cells: pd.DataFrame) -> list[tuple[int, int, str, str]]:
    """Give the year, the length of the period, the group and the sex of each run of rows."""
    firsts = first_rows(cells)
    return list(zip(*(cells[name].to_numpy()[firsts].tolist() for name in STRATUM), strict=True))


def runs(cells: pd.DataFrame, keys: list[str] = STRATUM) -> list[slice]:
    """Give the positions of each run of rows that share `keys`."""
    return [slice(*ends) for ends in pairwise([*first_rows(cells, keys).tolist(), len(cells)])]


def schedule_numbers(cells: pd.DataFrame) -> Indices:
    """Give each row the number of its schedule, for cells in a table's order."""
    return first_rows(cells).searchsorted(np.arange(len(cells)), side="right") - 1


def sorted_by(cells: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Sort rows and number them anew. Most are in order already, which is quick to see."""
    ties = np.ones(max(len(cells) - 1, 0), dtype=bool)
    for name in keys:
        values = cells[name].to_numpy()
        changes = np.flatnonzero(ties & (values[1:] != values[:-1]))
        if not (values[changes] < values[changes + 1]).all():
            return cells.sort_values(keys, ignore_index=True)
        ties[changes] = False
    return cells.reset_index(drop=True)


def bounds(span: Span) -> Bounds:
    """Give the first and the last year or age of a span."""
    if isinstance(span, int | np.integer):
        return int(span), int(span)
    if isinstance(span, range) and span.step == 1 and span:
        return span[0], span[-1]
    if isinstance(span, tuple) and len(span) == 2:
        first, last = span[0], math.inf if span[1] is None else span[1]
        if isinstance(first, Real) and isinstance(last, Real) and first <= last:
            return span[0], float(last) if math.isinf(last) else int(float(last))
    raise InputError(f"{span!r} is not a span. Give one number, or a tuple (first, last) in order.")


def spans(years: Years) -> list[Bounds]:
    """Give the first and the last year of each span listed, in order."""
    if not isinstance(years, list):
        return [bounds(years)]
    if not years:
        raise InputError("The list of years is empty. Give at least one year, or None for all.")
    return sorted(set(map(bounds, years)))


def as_years(listed: list[Bounds]) -> Bounds | list[Span]:
    """Write spans as a user would: one as a tuple, and several as a list."""
    if len(listed) == 1:
        return listed[0]
    return [first if first == last else (first, last) for first, last in listed]


def touching(listed: Iterable[Bounds], start: ArrayLike, width: ArrayLike = 1) -> Mask:
    """Mark the intervals [start, start + width) that share a year or an age with some span."""
    starts, ends = floats(start), floats(start) + floats(width)
    touches = [(starts <= last) & (ends > first) for first, last in listed]
    return np.asarray(np.any(touches, axis=0), dtype=bool)


def require_each(listed: list[Bounds], start: ArrayLike, width: ArrayLike, name: str) -> None:
    """Refuse a list of years if some of its spans touch a period and others touch none."""
    present = [span for span in listed if touching([span], start, width).any()]
    if present and (absent := [span for span in listed if span not in present]):
        raise InputError(
            f"{name}: no row is for {spans_label(absent)}. List only the years that it has: "
            f"{Remedy('years', as_years(present), '')}."
        )


def joined(listed: Iterable[Bounds]) -> list[Bounds]:
    """Join the spans that overlap or follow on from one another."""
    result: list[Bounds] = []
    for first, last in sorted(listed):
        if result and first <= result[-1][1] + 1:
            result[-1] = result[-1][0], max(last, result[-1][1])
        else:
            result.append((first, last))
    return result


def tidy(frame: pd.DataFrame) -> pd.DataFrame:
    """Arrange a frame for users: optional coordinates go last, and only where they say anything."""
    unsplit = {"cause": ALL, "group": ALL, "year_width": 1}
    optional = [
        name
        for name, same in unsplit.items()
        if name in frame and (frame[name].to_numpy() != same).any()
    ]
    result = frame[[name for name in frame if name not in unsplit] + optional]
    if "year" in frame and len(frame) and (frame["year"] == UNDATED).all():
        result = result.assign(year=np.nan)
    return result.reset_index(drop=True)


def in_order(frame: pd.DataFrame) -> pd.DataFrame:
    """Tidy a frame, with group 2 before group 10."""
    ranks = {group: rank for rank, group in enumerate(in_natural_order(frame["group"].unique()))}
    keys = [name for name in ("year", "sex", "rank") if name in frame or name == "rank"]
    ordered = frame.assign(rank=frame["group"].map(ranks)).sort_values(keys, kind="stable")
    return tidy(ordered.drop(columns="rank"))
