"""The columns that locate a cell, and the frames in which users get cells."""

import math
from numbers import Real

import numpy as np
import pandas as pd

from ..errors import InputError
from .labels import ALL, UNDATED, Cell, in_natural_order

PERIOD = ["year", "year_width"]
POPULATION = ["group", "sex"]
STRATUM = [*PERIOD, *POPULATION]
"""The cells that share these columns make one schedule by age."""
AGE = ["age", "age_width"]
CELL = [*STRATUM, *AGE]
OLDEST_AGE = 150
Span = int | tuple[int, float | None] | range
"""One year or age, or the first and the last of a range, both included; None has no end."""


def records(frame: pd.DataFrame) -> list[Cell]:
    """Give the rows of a frame as mappings that keep each column's type."""
    return list(frame.to_dict("records"))


def bounds(span: Span) -> tuple[int, float]:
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


def tidy(frame: pd.DataFrame) -> pd.DataFrame:
    """Arrange a frame for users: optional coordinates go last, and only where they say anything."""
    unsplit = {"cause": ALL, "group": ALL, "year_width": 1}
    optional = [name for name in unsplit if name in frame and (frame[name] != unsplit[name]).any()]
    result = frame[[name for name in frame if name not in unsplit] + optional]
    if "year" in frame and len(frame) and (frame["year"] == UNDATED).all():
        result = result.assign(year=np.nan)
    return result.reset_index(drop=True)


def in_order(frame: pd.DataFrame) -> pd.DataFrame:
    """Tidy a frame, with group 2 before group 10."""
    ranks = {group: rank for rank, group in enumerate(in_natural_order(frame["group"]))}
    keys = [name for name in ("year", "sex", "rank") if name in frame or name == "rank"]
    ordered = frame.assign(rank=frame["group"].map(ranks)).sort_values(keys, kind="stable")
    return tidy(ordered.drop(columns="rank"))
