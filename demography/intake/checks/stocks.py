"""Move between the dates at which people are counted, and the person-years that they live."""

import warnings

import numpy as np
import pandas as pd

from lexisfit.demography.errors import DataWarning, InputError, Remedy
from lexisfit.demography.tables.cells import CELL, STRATUM
from lexisfit.demography.tables.grids import add_up, merge_classes, shared_starts
from lexisfit.demography.tables.labels import listing
from lexisfit.demography.tables.ledger import FROM_MID_YEAR

from ..rows import Rows

LONGEST_GAP = 5
"""Populations at most this many years apart are interpolated."""


def split_territories(rows: Rows) -> tuple[Rows, Rows | None]:
    """Separate the pyramids that close a year on a territory about to change, HMD's 1914-."""
    if not rows.has("territory") or not (is_old := rows.text("territory") == "old").any():
        return rows, None
    years = listing(rows.text("year")[is_old].unique())
    rows.record(
        "noted",
        is_old.sum(),
        f"The territory or coverage changed on 1 January of {years}. Both pyramids are kept: one "
        "closes the year before, and the other opens the new year.",
    )
    if is_old.all():
        return rows, None
    return rows.take(~is_old), rows.take(is_old)


def on_first_january(rows: Rows, cells: pd.DataFrame, value: str) -> pd.DataFrame:
    """Give the populations on 1 January, whenever they were counted."""
    if rows.date == "end":
        reason = "The population on 31 December is taken as that of 1 January of the next year."
        rows.record("converted", len(cells), reason)
        return _shifted(cells, 1)
    if rows.date == "middle":
        reason = f"The population on 1 January {FROM_MID_YEAR}."
        rows.record("converted", len(cells), reason)
        return _mean_of(rows, _shifted(cells, 1), cells, value)
    return cells


def person_years(rows: Rows, cells: pd.DataFrame, closing: pd.DataFrame | None) -> pd.DataFrame:
    """Give each year's exposure: the mid-year population, or the mean of those at its two ends."""
    if (cells["year_width"] > 1).any():
        return _over_several_years(rows, cells)
    if rows.date not in ("start", "end"):
        reason = "The population is taken as the exposure, which is right for a mid-year one."
        hint = "" if rows.date else rows.hint(f" If it is not, give {Remedy('exposure_date')}.")
        rows.record("assumed", len(cells), reason + hint)
        return cells
    if cells["year"].nunique() == 1 and closing is None:
        doubt = (
            f"There is one pyramid, for the {rows.date} of a year, and it is taken as that year's "
            "exposure. The rates are then approximate: add the pyramid at the year's other end."
        )
        rows.record("assumed", len(cells), doubt)
        warnings.warn(f"{rows.location}: {doubt}", DataWarning, stacklevel=5)
        return cells
    opening = ends = on_first_january(rows, cells, "exposure")
    if closing is not None:
        ends = pd.concat([opening[~opening["year"].isin(closing["year"])], closing])
    reason = "The exposure is the mean of the populations at the start and the end of each year."
    rows.record("converted", len(cells), reason)
    return _mean_of(rows, opening, _shifted(ends, -1), "exposure")


def _over_several_years(rows: Rows, cells: pd.DataFrame) -> pd.DataFrame:
    """Beside a period, tables give either a typical year's population or the sum over the years."""
    if_summed = "If it is a sum over the years, rename it to 'exposure'." + rows.hint(
        f" {Remedy('columns', {'exposure': 'HEADER'})} does that too."
    )
    if rows.date != "middle":
        raise InputError(
            f"{rows.location}: a population is given for a period of several years. {if_summed}"
            + rows.hint(
                f" If it is that of the middle year, give {Remedy('exposure_date', 'middle')}."
            )
        )
    reason = "The exposure is the population times the number of years in its period."
    rows.record("converted", len(cells), reason)
    warnings.warn(f"{rows.location}: {reason} {if_summed}", DataWarning, stacklevel=5)
    return cells.assign(exposure=cells["exposure"] * cells["year_width"])


def interpolate_years(rows: Rows, cells: pd.DataFrame, wanted: "pd.Series[int]") -> pd.DataFrame:
    """Add the wanted years that lie in a short gap, on a straight line within each age class."""
    known = np.unique(cells.loc[cells["year_width"] == 1, "year"])
    added, names = [], []
    for year in np.setdiff1d(wanted, cells["year"]):
        before, after = known[known < year], known[known > year]
        if len(before) and len(after) and after[0] - before[-1] <= LONGEST_GAP:
            ends = [cells[cells["year"] == end].assign(year=year) for end in (before[-1], after[0])]
            share = (year - before[-1]) / (after[0] - before[-1])
            added.append(_blend(ends[0], ends[1], "exposure", share))
            names.append(f"{year} (from {before[-1]} and {after[0]})")
    if not added:
        return cells
    reason = f"There is no population for {listing(names)}, so it is interpolated by age class."
    rows.record("filled", sum(map(len, added)), reason)
    warnings.warn(
        f"{rows.location}: {reason} The rates are then approximate: give exposures for those "
        f"years if you have them, or choose other {Remedy('years')}.",
        DataWarning,
        stacklevel=4,
    )
    return pd.concat([cells, *added], ignore_index=True)


def _shifted(cells: pd.DataFrame, years: int) -> pd.DataFrame:
    return cells.assign(year=cells["year"] + years)


def _mean_of(rows: Rows, first: pd.DataFrame, second: pd.DataFrame, value: str) -> pd.DataFrame:
    mean = _blend(first, second, value, 0.5)
    if mean.empty:
        as_it_is = Remedy("exposure_date", "middle")
        if value == "population":
            as_it_is = Remedy("population_date", "start")
        raise InputError(
            f"{rows.location}: moving a population by half a year needs two years in a row. Add "
            f"the next year, or use it as it is with {as_it_is}."
        )
    return mean


def _blend(first: pd.DataFrame, second: pd.DataFrame, value: str, share: float) -> pd.DataFrame:
    """(1 − share) · first + share · second, for the schedules and age classes that both have."""
    shared = first[STRATUM].drop_duplicates().merge(second[STRATUM].drop_duplicates())
    parts = [part.merge(shared) for part in (first, second)]
    if shared.empty:
        return parts[0]
    starts = shared_starts(pd.concat(parts, keys=[0, 1]), STRATUM)
    weighted = [
        merge_classes(part.assign(**{value: weight * part[value]}), starts.loc[[side]].droplevel(0))
        for side, (part, weight) in enumerate(zip(parts, (1 - share, share), strict=True))
    ]
    sums = add_up(pd.concat(weighted, ignore_index=True).assign(sides=1), CELL)
    return sums[sums["sides"] == 2].drop(columns="sides")
