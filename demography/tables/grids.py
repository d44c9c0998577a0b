"""Merge age classes, and find those that several schedules share."""

import numpy as np
import pandas as pd

from ..arrays import Array, Mask, floats
from ..errors import InputError, Remedy
from .cells import AGE, STRATUM, records
from .labels import REMAINDER, cell_label


def merge_classes(cells: pd.DataFrame, starts: "pd.Series[bool]") -> pd.DataFrame:
    """Add each age class to the one below it, except where `starts` is set."""
    if starts.all():
        return cells
    keys = [name for name in (*STRATUM, "cause") if name in cells]
    starts = starts | (cells["age"] == cells.groupby(keys)["age"].transform("min"))
    ordered = cells.assign(age=cells["age"].where(starts)).loc[
        cells.sort_values("age", kind="stable").index
    ]
    ordered["age"] = ordered.groupby(keys)["age"].ffill().astype("int64")
    return add_up(ordered, [*keys, "age"])[list(cells.columns)]


def add_up(cells: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Add the rows that share `keys`. A sum with a missing part is missing.

    The known part of such a cause joins the remainder, so that the all-cause total holds.
    """
    rule = {name: "min" if name == "row" else "sum" for name in cells if name not in keys}
    sums = cells.groupby(keys, as_index=False).agg(rule)
    gaps = cells[list(rule)].isna()
    if not gaps.any(axis=None):
        return sums
    gaps = gaps.groupby([cells[name] for name in keys]).any().reset_index(drop=True)
    if "cause" in keys and "deaths" in rule:
        others = [sums[name] for name in keys if name != "cause"]
        hidden = sums["deaths"].where(gaps["deaths"], 0).groupby(others).transform("sum")
        sums["deaths"] += hidden.where(sums["cause"] == REMAINDER, 0)
    return sums.assign(**{str(name): sums[name].mask(gaps[name]) for name in rule})


def shared_starts(cells: pd.DataFrame, within: list[str]) -> "pd.Series[bool]":
    """Mark the ages that lie inside no class, among the rows with the same `within` columns."""
    parts = cells.groupby(within).ngroup().to_numpy() if within else np.zeros(len(cells), dtype=int)
    ages = cells["age"].to_numpy()
    beyond = ages.max(initial=0) + 1
    ends = np.nan_to_num(np.minimum(ages + floats(cells["age_width"]), beyond)).astype(int)
    reach = np.zeros((parts.max(initial=0) + 1, beyond + 1), dtype=int)
    np.maximum.at(reach, (parts, ages + 1), ends)
    return pd.Series(np.maximum.accumulate(reach, axis=1)[parts, ages] <= ages, cells.index)


def looks_cut_off(cells: pd.DataFrame, column: str) -> bool:
    """Tell whether a young open group holds no more people than a single year of age would."""
    by_age = cells.groupby(AGE, as_index=False)[[column]].sum()
    return bool(is_cut_off(*(floats(by_age[name]) for name in (*AGE, column))))


def is_cut_off(ages: Array, widths: Array, people: Array) -> Mask:
    """The same for each schedule of an array, whose last axis has the age classes."""
    if len(ages) < 2 or widths[-2] != 1 or ages[-1] >= 90:
        return np.zeros(people.shape[:-1], dtype=bool)
    return np.asarray((people[..., -2] > 100) & (people[..., -1] < 1.3 * people[..., -2]))


def pool_oldest(cells: pd.DataFrame, open_age: int, location: str) -> tuple[pd.DataFrame, int]:
    """Merge the classes from `open_age` up into an open group. Also count the rows merged."""
    age, end = cells["age"], cells["age"] + cells["age_width"]
    split = cells[(age < open_age) & (end > open_age)]
    if len(split) or not age.min() <= open_age <= age.max():
        usable = cells.loc[shared_starts(cells, []), "age"].unique()
        nearest = usable[np.argmin(abs(usable - open_age))]
        inside = f" It lies inside a class ({cell_label(records(split)[0])})." if len(split) else ""
        raise InputError(
            f"{location}: the open group cannot start at {open_age}.{inside} Give the first age of "
            f"a class, as in {Remedy('open_age', nearest, '')}."
        )
    pooled = merge_classes(cells, age <= open_age)
    widths = pooled["age_width"].mask(pooled["age"] == open_age, np.inf)
    changed = (age >= open_age) & ~((age == open_age) & np.isinf(end))
    return pooled.assign(age_width=widths), int(changed.sum())
