"""Set aside the rows that add up other rows, which would count people twice."""

import math
from collections.abc import Sequence
from functools import cache, partial
from itertools import pairwise

import numpy as np
import pandas as pd

from lexisfit.demography.arrays import floats
from lexisfit.demography.tables.cells import AGE, PERIOD, STRATUM, named, records, runs
from lexisfit.demography.tables.labels import ALL, cell_label, counted, interval_label, listing

from ..parsing.spans import OPEN_ENDED, TOTAL
from ..rows import Rows
from ..vocabulary import UNKNOWN

COUNTS = ("deaths", "exposure", "population", "births")
_CONVINCING_CELLS = 5
_Class = tuple[float, float, bool]
"""The start and the end of an age class, and whether its value is known."""


def rounding_step(rows: Rows, values: "pd.Series[float]") -> float:
    """The unit of the last decimal to which values were rounded; 0 for whole or exact numbers."""
    scale = max(rows.scales.get(str(values.name), 1), 1)
    known = values.dropna().to_numpy() / scale
    for decimals in range(7):
        if np.allclose(known, known.round(decimals), rtol=1e-13, atol=0):
            return scale * 10.0**-decimals if decimals or scale > 1 else 0
    return 0


def drop_missing_schedules(rows: Rows, cells: pd.DataFrame, value: str) -> pd.DataFrame:
    """Leave out the periods and populations that have no number at any age."""
    known = cells[value].notna() & (cells["age"] != TOTAL)
    if known.all():
        return cells
    present = known.groupby([cells[name] for name in STRATUM]).transform("any")
    if not present.any():
        rows.refuse(
            cells.head(1),
            lambda _: (
                f"there are no numbers by age for {value}, only totals or marks for missing "
                "values. Choose another country or year, or download a table that is split by age."
            ),
        )
    present |= (cells["age"] == TOTAL) & (cells["sex"] == "total") & cells[value].notna()
    absent = cells.loc[~present, STRATUM]
    if not absent["year"].isin(cells.loc[present, "year"]).any():
        absent = absent[PERIOD]
    reason = f"There are no numbers by age for {named(absent.drop_duplicates())}."
    rows.record("dropped", (~present).sum(), reason)
    return cells[present]


def place_open_ended(cells: pd.DataFrame, value: str) -> pd.DataFrame:
    """Start Eurostat's open-ended class where the known ages of its schedule end."""
    is_open = cells["age"] == OPEN_ENDED
    if not is_open.any():
        return cells
    strata = [cells[name] for name in STRATUM]
    ends = cells["age"] + cells["age_width"].fillna(1)
    counts = (cells["age"] >= 0) & cells[value].notna() & np.isfinite(ends)
    start = ends.where(counts, 0).groupby(strata).transform("max").astype("int64")
    is_used = (is_open & cells[value].notna()).groupby(strata).transform("any")
    covered = np.where(is_used, cells["age"] >= start, is_open)
    return cells.assign(age=cells["age"].mask(is_open, start))[~covered]


def drop_age_subtotals(rows: Rows, cells: pd.DataFrame, value: str) -> pd.DataFrame:
    """Where age classes overlap, keep the finest that cover the ages with known values."""
    ages = floats(cells["age"])
    ends, is_class = ages + np.fmax(floats(cells["age_width"]), 1), ages >= 0
    distinct = sorted(set(zip(ages[is_class].tolist(), ends[is_class].tolist(), strict=True)))
    if all(end <= start for (_, end), (start, _) in pairwise(distinct)):
        return cells
    classes = cells.assign(end=ends)[is_class]
    by_class = classes.groupby([*STRATUM, "age", "end"])
    known = by_class[value].count().gt(0).rename("known").reset_index()
    patterns = list(known[["age", "end", "known"]].itertuples(index=False, name=None))
    # Most schedules have the same classes, which are looked at once.
    redundant = cache(partial(_redundant, crossing=rows.overlapping))
    is_subtotal: list[bool] = []
    for own in runs(known):
        spare = redundant(tuple(patterns[own]))
        is_subtotal += [each[:2] in spare for each in patterns[own]]
    dropped = classes[np.array(is_subtotal)[by_class.ngroup()]]
    given = dropped[dropped[value].notna()].fillna({"age_width": 1})
    labels = (interval_label(*pair) for pair in given[AGE].drop_duplicates().to_numpy())
    reason = f"Age classes that overlap others are set aside: {listing(labels)}."
    rows.record("dropped", len(given), reason)
    return cells.drop(index=dropped.index)


def _redundant(classes: Sequence[_Class], *, crossing: bool) -> set[tuple[float, float]]:
    """The classes outside the best chain from the first age to the last, if they are subtotals.

    The best chain has the fewest years of age with no value, and then the most classes.
    """
    best: dict[float, tuple[float, int, tuple[_Class, ...]]] = {classes[0][0]: (0, 0, ())}
    for start, end, known in classes:
        if start in best:
            lost, length, chain = best[start]
            lost += 0 if known else min(end - start, 50)
            route = (lost, length - 1, (*chain, (start, end, known)))
            best[end] = min(best.get(end, route), route)
    last = max(end for _, end, _ in classes)
    if last not in best:
        return set()
    chain = best[last][2]
    edges = {start for start, _, _ in chain} | {last}
    others = [each for each in classes if each not in chain]
    # A class that cuts across the chain is more likely a slip than a subtotal.
    if not crossing and all(known for *_, known in classes):
        others = [each for each in others if {each[0], each[1]} <= edges]
    return {(start, end) for start, end, _ in others}


def drop_age_totals(rows: Rows, cells: pd.DataFrame, value: str, *, adds_up: bool) -> pd.DataFrame:
    """Set aside the totals over all ages, and say whether the ages add up to them."""
    is_total = cells["age"] == TOTAL
    if not is_total.any():
        return cells
    reason = "Totals over all ages are set aside."
    if adds_up:
        keys = [cells[name] for name in (*STRATUM, "cause") if name in cells]
        parts = cells[value].mask(is_total).groupby(keys)
        totals = cells.assign(parts=parts.transform("sum"), count=parts.transform("count"))
        is_whole = ~cells[value].isna().groupby(keys).transform("any")
        totals = totals[is_total & is_whole & (totals["count"] > 0)]
        gap = (totals["parts"] - totals[value]).abs()
        slack = rounding_step(rows, cells[value]) * (totals["count"] + 1) / 2 + 1e-9 * totals[value]
        if (gap > slack).any():
            worst = records(totals.iloc[[int(np.argmax(gap))]].drop(columns=AGE))[0]
            reason += (
                f" The ages do not add up to {counted((gap > slack).sum(), 'total')} of "
                f"{len(totals):,}; at worst to {worst['parts']:,.10g} against {worst[value]:,.10g} "
                f"({cell_label(worst)})."
            )
        elif len(totals):
            reason += " The ages add up to each of them."
    rows.record("dropped", is_total.sum(), reason)
    return cells[~is_total]


def name_hidden_totals(rows: Rows, cells: pd.DataFrame, value: str) -> pd.DataFrame:
    """Recognise by its numbers a total that has a name of its own, such as England or 1.

    In every cell it is at least the sum of the others, and overall hardly more. Causes may leave
    a small remainder.
    """
    for column, least in (("group", 0.999), ("cause", 0.95)):
        # Rates add up over causes, but not over groups.
        adds_up = value in COUNTS or (column == "cause" and value in ("mx", "rate"))
        if not adds_up or column not in cells or cells[column].iloc[0] == ALL:
            continue
        sums = cells.groupby(column)[value].sum()
        if len(sums) < 3 or ALL in sums:
            continue
        label, step = sums.idxmax(), rounding_step(rows, cells[value])
        if sums.sum() > 3 * sums.max() + step * len(cells):
            continue  # The others exceed it by far, which spares a look at each cell.
        is_own = cells[column] == label
        keys = [
            cells[name] for name in (*STRATUM, "age", "cause") if name in cells and name != column
        ]
        own, others = (cells[value].where(part).groupby(keys).sum() for part in (is_own, ~is_own))
        slack = len(sums) * step + 1e-9 * own
        is_total = (others <= own + slack).all() and others.sum() >= least * own.sum()
        if is_total and (own > 0).sum() >= _CONVINCING_CELLS and own.nunique() > 1:
            reason = (
                f"The {column} {label!r} is taken as the total, since in every cell it is at least "
                f"the sum of the others, which make up {others.sum() / own.sum():.1%} of it."
            )
            rows.record("assumed", is_own.sum(), reason)
            cells = cells.assign(**{column: cells[column].mask(is_own, ALL)})
    return cells


def drop_population_totals(
    rows: Rows, cells: pd.DataFrame, value: str, *, column: str
) -> pd.DataFrame:
    """Set aside the rows that add up the sexes or the groups."""
    total = "total" if column == "sex" else ALL
    is_total = cells[column] == total
    if is_total.all() or not is_total.any():
        return cells
    others = [cells[name] for name in STRATUM if name != column]
    labels = cells[column].mask(is_total | (cells["sex"] == UNKNOWN))
    redundant = labels.groupby(others).transform("nunique") > 1
    reason = f"Rows with {column} '{total}' are set aside, since their parts are there"
    if value in ("deaths", "exposure", "population"):
        counts = cells[value].where(redundant)
        if "cause" in cells and (cells["cause"] == ALL).any():
            counts = counts.where(cells["cause"] == ALL)
        whole, parts = counts[is_total].sum(), counts[~is_total].sum()
        agrees = math.isclose(whole, parts, rel_tol=1e-6)
        reason += " and add up to them" if agrees else f": {parts:,.0f} against {whole:,.0f}"
    rows.record("dropped", (is_total & redundant).sum(), f"{reason}.")
    cells = cells[~(is_total & redundant)]
    if cells[column].nunique() > 1:
        rows.refuse(
            cells[cells[column] == total],
            lambda cell: (
                f"{column} '{total}' ({cell_label(cell)}) is mixed with rows for one {column}. "
                "Give every part, leave out those years, or keep the totals in a table of their "
                "own."
            ),
        )
    return cells
