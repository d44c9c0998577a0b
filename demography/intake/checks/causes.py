"""Make the causes of a table a partition of its deaths."""

import numpy as np
import pandas as pd

from lexisfit.demography.tables.cells import CELL, holding, named
from lexisfit.demography.tables.labels import ALL, REMAINDER, cell_label

from ..rows import Rows
from .subtotals import rounding_step


def complete_causes(rows: Rows, cells: pd.DataFrame, value: str) -> pd.DataFrame:
    """Give a row for each cause in each cell, and none for all causes together."""
    if (cells["cause"] == ALL).all():
        return cells
    if "exposure" in cells:
        cells = _with_one_exposure(rows, cells)
    parts = cells[cells["cause"] != ALL]
    if len(parts) < len(cells):
        rows.refuse(
            cells[(cells["cause"] == ALL) & ("death_amount" in cells)],
            lambda _: "amounts cannot be given both by cause and for all causes. Keep one kind.",
        )
        parts = pd.concat([parts, _remainder(rows, cells, value)])
    counts = [name for name in (value, "death_amount") if name in cells]
    shared = cells.drop_duplicates(CELL).drop(columns=["cause", *counts])
    by_cause = parts.groupby([*CELL, "cause"])
    own = by_cause[counts].sum(min_count=1).assign(own_row=by_cause["row"].min())
    complete = shared.merge(parts[["cause"]].drop_duplicates(), how="cross")
    complete = complete.join(own, on=[*CELL, "cause"])
    is_absent = complete["own_row"].isna()
    absent = complete[is_absent & (complete["age"] >= 0) & (complete["cause"] != REMAINDER)]
    reason = f"A cause with no row is given 0 deaths: {named(absent.head(3))}"
    rows.record("filled", len(absent), reason + (" and others." if len(absent) > 3 else "."))
    complete["row"] = complete.pop("own_row").fillna(complete["row"]).astype("int64")
    return complete.assign(**{name: complete[name].mask(is_absent, 0) for name in counts})


def _with_one_exposure(rows: Rows, cells: pd.DataFrame) -> pd.DataFrame:
    stated = cells.assign(row=cells["row"].where(cells["exposure"].notna()))
    first = stated.groupby(CELL)[["row", "exposure"]].transform("first")
    same = np.isclose(cells["exposure"], first["exposure"], rtol=1e-9, atol=0)
    rows.refuse(
        cells.assign(other=first["row"], expected=first["exposure"])[
            ~same & cells["exposure"].notna()
        ],
        lambda cell: (
            f"exposure {cell['exposure']:.10g} ({cell_label(cell)}) differs from the "
            f"{cell['expected']:.10g} on {rows.place(int(cell['other']))}. Everyone is exposed to "
            "every cause: repeat the cell's whole exposure on each of its rows."
        ),
    )
    repeats = cells.duplicated(CELL).sum()
    rows.record("noted", repeats, "The exposure on each cause's row is counted once, not added up.")
    return cells.assign(exposure=first["exposure"])


def _remainder(rows: Rows, cells: pd.DataFrame, value: str) -> pd.DataFrame:
    """What the all-cause rows hold beyond the listed causes, suppressed ones included."""
    is_total = cells["cause"] == ALL
    parts = cells[value].mask(is_total).groupby([cells[name] for name in CELL])
    totals = cells.assign(listed=parts.transform("sum"))[is_total]
    rest = totals[value] - totals["listed"]
    step = rounding_step(rows, cells[value])
    rounding = 1e-9 * totals[value] + step * (parts.transform("count")[is_total] + 1) / 2
    rows.refuse(
        totals[rest < -rounding],
        lambda cell: (
            f"the causes add up to {cell['listed']:.10g}, more than the total of "
            f"{cell[value]:.10g} ({cell_label(cell)}). Remove causes that contain others."
            + rows.hint(
                " Or put ICD-10 codes in their labels, or 'of which' before those of the parts."
            )
        ),
    )
    rest = rest.mask(rest.abs() <= rounding, 0)
    has_gaps = cells.loc[~is_total, value].isna().any()
    if not has_gaps:
        rest = rest.fillna(0) if not (rest > 0).any() else rest
    reason = f"The all-cause rows are set aside. {holding(totals[value])} "
    if not rest.any() and not has_gaps:
        within = ", within rounding" if step else ""
        rows.record("dropped", len(totals), f"{reason}The causes add up to them{within}.")
        return totals.head(0)[list(cells.columns)]
    reason += f"Deaths in them that no listed cause accounts for are kept as cause '{REMAINDER}'"
    amount = f": {rest.sum():,.10g}." if value == "deaths" else "."
    rows.record("dropped", len(totals), reason + amount)
    return totals.assign(cause=REMAINDER, **{value: rest})[list(cells.columns)]
