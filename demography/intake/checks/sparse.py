"""Complete a table that has no rows for the cells which nobody passed through."""

import numpy as np
import pandas as pd

from lexisfit.demography.arrays import floats
from lexisfit.demography.tables.cells import AGE, CELL, STRATUM, named
from lexisfit.demography.tables.labels import counted

from ..rows import Rows
from .age_classes import is_round_step

_THIN = 50
"""Beside a cell with fewer person-years than this for each year of age, one may well be empty."""


def with_empty_cells(rows: Rows, cells: pd.DataFrame, values: list[str]) -> pd.DataFrame:
    """Add the absent ages with no deaths and no exposure, if nobody can have been there.

    That is so if the cells beside the gaps are thin, or if only the ends of the schedules are
    absent and keep changing, as when a cohort is followed. Other gaps are left to be refused.
    """
    classes = cells.drop_duplicates(CELL)
    starts = classes[["group", *AGE]].drop_duplicates()
    if starts.duplicated(["group", "age"]).any() or (width := _usual_width(starts)) is None:
        return cells
    starts = _with_holes_filled(starts, width)
    strata = classes.drop_duplicates(STRATUM)[["row", *STRATUM]]
    if starts["group"].value_counts()[strata["group"]].sum() == len(classes):
        return cells
    grid = strata.merge(starts).sort_values(CELL, ignore_index=True)
    grid = grid.merge(classes[[*CELL, "exposure"]], how="left", indicator=True)
    is_absent = grid.pop("_merge") == "left_only"
    schedules = is_absent.groupby([grid[name] for name in STRATUM])
    is_beside = schedules.shift(1, fill_value=False) | schedules.shift(-1, fill_value=False)
    beside = grid["exposure"][is_beside & ~is_absent].median()
    is_thin = beside < min(_THIN * width, grid["exposure"].max())
    given = (~is_absent).groupby([grid[name] for name in STRATUM])
    has_holes = (is_absent & given.cumsum().between(1, given.transform("sum") - 1)).any()
    ends = classes.groupby(STRATUM)["age"].agg(["min", "max"])
    if not (is_thin or (not has_holes and ends.groupby("group").nunique().to_numpy().max() >= 3)):
        return cells
    absent = grid[is_absent].assign(**dict.fromkeys(values, 0.0))
    reason = (
        f"There is no row for {counted(len(absent), 'cell')}, such as {named(absent[CELL][:2])}"
    )
    rows.record("filled", len(absent), f"{reason}. Nobody is taken to have passed through them.")
    return pd.concat(
        [cells, absent.merge(cells[["cause"]].drop_duplicates(), how="cross")], ignore_index=True
    )


def _usual_width(starts: pd.DataFrame) -> int | None:
    """The commonest width that is stated, or else the commonest step from one age to the next."""
    widths = starts["age_width"][np.isfinite(starts["age_width"])]
    if widths.empty:
        widths = pd.Series(np.diff(np.unique(starts["age"])))
    return None if widths.empty else int(widths.mode()[0])


def _with_holes_filled(starts: pd.DataFrame, width: int) -> pd.DataFrame:
    """Add the classes that no schedule of a group has, between those that some have."""
    starts = starts.sort_values(["group", "age"], ignore_index=True)
    steps = starts.groupby("group")["age"].shift(-1) - starts["age"]
    counts = ((steps - starts["age_width"].fillna(width)) / width).clip(lower=0).fillna(0)
    # With no widths stated, a round step is a wider class, unless narrow ones follow it.
    narrowest = steps[::-1].groupby(starts["group"]).cummin()[::-1]
    is_wider = is_round_step(floats(starts["age"]), floats(steps)) & (narrowest > width)
    counts = counts.mask(is_wider & starts["age_width"].isna(), 0)
    ends = starts["age"] + starts["age_width"].fillna(width)
    holes = starts.assign(age=ends).loc[starts.index.repeat(counts.where(counts % 1 == 0, 0))]
    ages = holes["age"] + width * holes.groupby(level=0).cumcount()
    stated = holes["age_width"].where(holes["age_width"].isna(), width)
    return pd.concat([starts, holes.assign(age=ages.astype("int64"), age_width=stated)])
