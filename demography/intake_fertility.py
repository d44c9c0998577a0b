"""Validate fertility, given as rates or as births."""

import numpy as np
import pandas as pd

from .coordinates import CELL, read_coordinates
from .errors import InputError
from .grids import complete_grid
from .intake import note_unused
from .labels import ALL, cell_label, counted, listing
from .rows import Rows, records
from .tables import FertilityTable, MortalityTable


def fertility_table(
    fertility: FertilityTable | pd.DataFrame | Rows, *, women: MortalityTable | None = None
) -> FertilityTable:
    """Validate fertility by the mother's `age`, and optionally `year` and `group`.

    The values are a `rate` per woman-year, `births_per_1000_women`, or `births` with women's
    `exposure`. Births without exposure take it from the mortality table `women`.
    """
    if isinstance(fertility, FertilityTable):
        return fertility
    rows = Rows.of(fertility, "fertility")
    cells = read_coordinates(rows)
    rows.refuse(
        cells[cells["sex"] == "male"],
        lambda _: "sex 'male' in a table by the mother's age. Give one row for all her children.",
    )
    cells = cells.assign(sex="female", births=np.nan, exposure=np.nan)
    per_thousand = rows.has("births_per_1000_women")
    given = per_thousand or rows.has("rate")
    from_counts = not given or (rows.has("births") and rows.has("exposure"))
    if from_counts and not rows.has("births"):
        raise InputError(
            f"{rows.location}: no column holds fertility; the columns are "
            f"{listing(rows.frame.columns)}. Name it rate, births_per_1000_women or births."
        )
    if from_counts:
        cells["births"] = rows.numbers("births")
        if rows.has("exposure") or women is None:
            cells["exposure"] = rows.numbers("exposure")
    elif per_thousand:
        cells["rate"] = rows.numbers("births_per_1000_women") / 1000
    else:
        cells["rate"] = rows.numbers("rate")

    cells = complete_grid(rows, _close_open_ages(rows, cells), last_age_closed=True, ragged=True)
    if from_counts:
        if women is not None and not rows.has("exposure"):
            cells = _borrow_exposure(rows, cells, women)
        cells["rate"] = _birth_rates(rows, cells)
    rows.refuse(
        cells[cells["rate"] > 1],
        lambda cell: (
            f"{cell['rate']:g} births per woman-year ({cell_label(cell)}) is not possible. "
            "If the rates are per 1,000 women, name the column births_per_1000_women."
        ),
    )
    note_unused(rows)
    return FertilityTable(cells, (rows.source,), tuple(rows.ledger))


def _close_open_ages(rows: Rows, cells: pd.DataFrame) -> pd.DataFrame:
    is_open = np.isinf(cells["age_width"])
    rows.record(
        "assumed",
        is_open.sum(),
        "Childbearing ends, so the open age group is taken to be as wide as the class before it.",
    )
    return cells.assign(age_width=cells["age_width"].mask(is_open))


def _borrow_exposure(rows: Rows, cells: pd.DataFrame, women: MortalityTable) -> pd.DataFrame:
    """Add up women's person-years over each class and period of a table of births."""
    table = women.all_causes().with_exposure("central").select(sex="female")
    table = table.pool("group") if (cells["group"] == ALL).all() else table
    covered = cells["year"].isin(table.cells["year"])
    if covered.any():
        years = listing(sorted(cells.loc[~covered, "year"].unique()))
        rows.record("dropped", (~covered).sum(), f"Years not in {women.name}: {years}.")
        cells = cells[covered]
    exposure = []
    source = {name: table.cells[name].to_numpy() for name in [*CELL, "exposure"]}
    for cell in records(cells):
        inside = source["group"] == cell["group"]
        for axis in ("year", "age"):
            end = cell[axis] + cell[f"{axis}_width"]
            inside &= (source[axis] >= cell[axis]) & (source[axis] + source[f"{axis}_width"] <= end)
        area = (source["year_width"][inside] * source["age_width"][inside]).sum()
        tiled = area == cell["year_width"] * cell["age_width"]
        exposure.append(source["exposure"][inside].sum() if tiled else np.nan)
    cells = cells.assign(exposure=exposure)
    rows.refuse(
        cells[cells["exposure"].isna()],
        lambda cell: (
            f"{women.name} has no exposure for exactly this cell ({cell_label(cell)}). "
            "Add a column of women's exposure, or give rates."
        ),
    )
    rows.record("filled", len(cells), f"Women's exposure is taken from {women.name}.")
    return cells


def _birth_rates(rows: Rows, cells: pd.DataFrame) -> "pd.Series[float]":
    unexposed = cells["exposure"] == 0
    rows.refuse(
        cells[unexposed & (cells["births"] > 0)],
        lambda cell: (
            f"{counted(cell['births'], 'birth')} but no exposure ({cell_label(cell)}). "
            "Correct the exposure."
        ),
    )
    rows.record("filled", unexposed.sum(), "Ages with no women and no births get a rate of 0.")
    return (cells["births"] / cells["exposure"].mask(unexposed)).fillna(0)
