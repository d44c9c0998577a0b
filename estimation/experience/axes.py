"""The axes by which deaths are added up and compared."""

from collections.abc import Sequence
from typing import Literal, get_args

import pandas as pd

from lexisfit.demography import InputError, Remedy
from lexisfit.demography.tables.cells import AGE, PERIOD, tidy
from lexisfit.demography.tables.labels import ALL, UNDATED, choices, in_natural_order

Axis = Literal["year", "sex", "age", "cohort", "group", "cause"]


def axis_columns(by: str | Sequence[str], known: Sequence[str] = get_args(Axis)) -> list[str]:
    """Give the columns of some axes, in the order of every table."""
    names = [by] if isinstance(by, str) else list(by)
    for name in (name for name in names if name not in known):
        raise InputError(f"Cannot compare by {name!r}. {choices(name, known)}")
    wide = {"year": PERIOD, "age": AGE}
    return [column for name in known if name in names for column in wide.get(name, [name])]


def summed(cells: pd.DataFrame, keys: list[str], values: list[str]) -> pd.DataFrame:
    """Add up some columns for each combination of the keys, or in all if there are none."""
    if "cohort" in keys:
        if ((cells["year"] == UNDATED) | (cells["year_width"] > 1)).any():
            raise InputError(f"Cohorts need single years. Give those, or another {Remedy('by')}.")
        cells = cells.assign(cohort=cells["year"] - cells["age"])
    if not keys:
        return cells[values].sum().to_frame().T
    return cells.groupby(keys, as_index=False)[values].sum()


def arranged(result: pd.DataFrame) -> pd.DataFrame:
    """Tidy a result, with group 2 before group 10."""
    groups = result.get("group", pd.Series(ALL, result.index))
    ranks = {group: rank for rank, group in enumerate(in_natural_order(groups.unique()))}
    return tidy(result.iloc[groups.map(ranks).argsort(kind="stable")])
