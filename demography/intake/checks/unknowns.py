"""Share out the counts whose age or sex was not recorded."""

import pandas as pd

from lexisfit.demography.tables.cells import AGE, CELL
from lexisfit.demography.tables.labels import cell_label

from ..parsing.spans import UNKNOWN_AGE
from ..rows import Rows
from ..vocabulary import UNKNOWN


def is_unplaced(cells: pd.DataFrame) -> "pd.Series[bool]":
    """Mark the rows of unknown age or sex."""
    return (cells["age"] == UNKNOWN_AGE) | (cells["sex"] == UNKNOWN)


def spread_unknown(rows: Rows, cells: pd.DataFrame, values: list[str]) -> pd.DataFrame:
    """Add each such count to the cells where it may belong, in proportion to what they hold.

    A cause with no deaths in any of them follows the deaths of all causes, and if there are none
    of those either, the cells get equal parts.
    """
    if not is_unplaced(cells).any():
        return cells
    known = cells[~is_unplaced(cells)].reset_index(drop=True)
    no_age, no_sex = cells["age"] == UNKNOWN_AGE, cells["sex"] == UNKNOWN
    kinds = (
        ("age", no_age & ~no_sex, AGE),
        ("sex", no_sex & ~no_age, ["sex"]),
        ("age and sex", no_age & no_sex, ["sex", *AGE]),
    )
    result = known.copy()
    for value in values:
        for kind, chosen, free in kinds:
            unknown = cells[chosen & (cells[value] > 0)]
            if unknown.empty:
                continue
            result[value] += _shares(rows, known, unknown, value, free)
            once = unknown if value == "deaths" else unknown.drop_duplicates(CELL)
            reason = f"The {value} of unknown {kind}, {once[value].sum():,.10g}, "
            verb = "are" if value in ("deaths", "births") else "is"
            rows.record("merged", len(unknown), f"{reason}{verb} spread in proportion.")
    return result


def _shares(
    rows: Rows, known: pd.DataFrame, unknown: pd.DataFrame, value: str, free: list[str]
) -> "pd.Series[float]":
    keys = [name for name in (*CELL, "cause") if name in known and name not in free]
    places = known.loc[known[value].notna(), keys].drop_duplicates()
    found = unknown.merge(places, how="left", indicator=True)
    rows.refuse(
        found[found["_merge"] == "left_only"].drop(columns=AGE if "age" in free else []),
        lambda cell: (
            f"this count ({cell_label(cell)}) cannot be spread, since no row of known "
            f"{free[0]} matches it. Add those rows, or remove this one."
        ),
    )
    strata = [known[name] for name in keys]
    weights = known[value]
    for fallback in (known.groupby(CELL)[value].transform("sum"), 1):
        is_empty = weights.groupby(strata).transform("sum") == 0
        weights = weights.mask(is_empty & weights.notna(), fallback)
    amounts = known[keys].join(unknown.groupby(keys)[value].sum(), on=keys)[value].fillna(0)
    return (amounts * weights / weights.groupby(strata).transform("sum")).fillna(0)
