"""Turn ages reached during the year, which go by year of birth, into completed ages."""

import numpy as np
import pandas as pd

from lexisfit.demography.errors import InputError
from lexisfit.demography.tables.cells import STRATUM
from lexisfit.demography.tables.grids import merge_classes

from ..rows import Rows

_REACHED = "The ages are those reached during the year (by year of birth)."


def note_unconverted_rates(rows: Rows, cells: pd.DataFrame) -> None:
    """Say so if death rates are by the age reached, since only counts can be converted."""
    if rows.by_birth_year:
        reason = "The ages are those reached during the year. The rates are used as they are."
        rows.record("noted", len(cells), reason)


def at_last_birthday(rows: Rows, cells: pd.DataFrame, values: list[str]) -> pd.DataFrame:
    """Turn counts C by the age reached during the year into counts N by completed age.

    Those who reach x in a year spend half of it at age x − 1, so N(x) = (C(x) + C(x + 1)) / 2,
    and the newborn count wholly at 0. The last single age joins the open group.

    Most deaths in C(1) are of infants. Those after the first birthday are put at
    min(C(1), C(2)) / 2, as in the next half-year of age, and the rest move to age 0.
    """
    cells = cells.sort_values("age", kind="stable")
    keys = [cells[name] for name in (*STRATUM, "cause") if name in cells]
    is_open, is_single = np.isinf(cells["age_width"]), cells["age_width"] == 1
    schedules = cells.assign(is_open=is_open).groupby(keys)
    is_whole = (schedules["age"].min() == 0) & schedules["is_open"].any() & (schedules.size() > 1)
    if not (is_open | is_single).all() or not is_whole.all():
        raise InputError(
            f"{rows.location}: its ages are those reached during the year, and only single ages "
            "from 0 to an open group can be turned into completed ages. Download those."
        )
    reason = f"{_REACHED} Half of each count moves to the age below, which gives completed ages."
    for value in values:
        moved = (cells[value] / 2).where((cells["age"] > 0) & is_single, 0)
        if value == "deaths":
            following = cells[value].where(is_single).groupby(keys).shift(-1)
            staying = np.fmin(cells[value], following) / 2
            moved = moved.mask((cells["age"] == 1) & is_single, cells[value] - staying)
            reason += " Of the deaths at 1, all but half as many as those at 2 move to age 0."
        cells[value] += moved.groupby(keys).shift(-1, fill_value=0) - moved
    rows.record("converted", len(cells), reason)
    return merge_classes(cells, ~is_open)


def at_mothers_last_birthday(rows: Rows, cells: pd.DataFrame, values: list[str]) -> pd.DataFrame:
    """The same for births, their rates and women's exposure, in closed classes of any width.

    Half of what falls in the first year of each class moves to the class below. In a wide class
    that year has the geometric mean of the two classes' values per year of age. The first class
    keeps its births, so that their number and total fertility stay as they are.
    """
    cells = cells.sort_values("age", kind="stable")
    keys, widths = [cells[name] for name in STRATUM], cells["age_width"]
    is_first, is_last = ~cells.duplicated(STRATUM), ~cells.duplicated(STRATUM, keep="last")
    for value in values:
        per_year = cells[value] if value == "rate" else cells[value] / widths
        between = (per_year * per_year.groupby(keys).shift()) ** 0.5
        first_year = per_year.where((widths == 1) | is_first, between)
        leaving = (first_year / 2).clip(upper=per_year * widths)
        arriving = leaving.groupby(keys).shift(-1, fill_value=0)
        if value == "exposure":
            # There are women on both sides of the table, about as many as at its ends.
            arriving = arriving.mask(is_last, per_year / 2)
        else:
            leaving = leaving.mask(is_first, 0)
        cells[value] += (arriving - leaving) / (widths if value == "rate" else 1)
    reason = "Half of each year of age moves to the one below, which gives completed ages."
    rows.record("converted", len(cells), f"{_REACHED} {reason}")
    return cells.sort_index()
