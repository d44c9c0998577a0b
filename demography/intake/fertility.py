"""Validate fertility, given as rates or as births."""

import numpy as np
import pandas as pd

from ..errors import InputError, Remedy
from ..tables.cells import CELL, STRATUM, holding, records
from ..tables.kinds import FertilityTable, MortalityTable
from ..tables.labels import ALL, cell_label, counted, listing
from .checks.age_classes import complete_grid
from .checks.matching import join
from .checks.reached_ages import at_mothers_last_birthday
from .checks.unknowns import is_unplaced, spread_unknown
from .checks.values import note_unused, read_values
from .rows import Rows

_USUAL_AGES = (16, 44)
"""A schedule that lacks one of these ages would understate total fertility."""


def fertility_table(
    fertility: FertilityTable | pd.DataFrame | Rows,
    exposures: pd.DataFrame | Rows | None = None,
    *,
    women: MortalityTable | None = None,
) -> FertilityTable:
    """Validate fertility by the mother's `age`, and optionally `year` and `group`.

    The values are a `rate` per woman-year, `births_per_1000_women`, or `births`. Births need
    women's `exposure`: in the same frame, in `exposures`, or else in the mortality table `women`.
    """
    if isinstance(fertility, FertilityTable):
        return fertility
    rows = Rows.of(fertility, "fertility")
    inputs = [rows] if exposures is None else [rows, Rows.of(exposures, "exposures")]
    columns = _columns(rows, needs_exposure=exposures is None and women is None)
    cells = read_schedules(rows, columns)
    if "births" not in columns:
        cells["rate"] /= 1000 if columns["rate"] == "births_per_1000_women" else 1
        cells = cells.assign(births=np.nan, exposure=np.nan)
    else:
        if exposures is not None:
            at_risk = read_schedules(inputs[1], {"exposure": _exposure_column(inputs[1])})
            cells = join(rows, cells.drop(columns="exposure", errors="ignore"), inputs[1], at_risk)
        elif women is not None and "exposure" not in columns:
            cells = _borrow_exposure(rows, cells, women)
        cells["rate"] = _birth_rates(rows, cells)
    rows.refuse(
        cells[cells["rate"] > 1],
        lambda cell: (
            f"{cell['rate']:g} births per woman-year ({cell_label(cell)}) is not possible. "
            "If the rates are per 1,000 women, name the column births_per_1000_women."
            + rows.hint(f" Or give {Remedy('layout', {'unit': 'per 1,000'})}.")
        ),
    )
    ledger = tuple(entry for each in inputs for entry in each.ledger)
    return FertilityTable(cells, tuple(each.source for each in inputs), ledger)


def _exposure_column(rows: Rows) -> str:
    return "population" if rows.has("population") and not rows.has("exposure") else "exposure"


def _columns(rows: Rows, *, needs_exposure: bool) -> dict[str, str]:
    rates = [name for name in ("births_per_1000_women", "fertility", "rate") if rows.has(name)]
    exposure = _exposure_column(rows)
    if rows.has("births") and rows.has(exposure):
        has_counts = all(rows.floats(name).notna().any() for name in ("births", exposure))
        if has_counts or not rates:
            return {"births": "births", "exposure": exposure}
    if rates:
        return {"rate": rates[0]}
    if not rows.has("births"):
        raise InputError(
            f"{rows.location}: no column holds fertility; the columns are "
            f"{listing(rows.frame.columns)}. Name it rate, births_per_1000_women or births."
        )
    if needs_exposure:
        raise InputError(
            f"{rows.location}: it has births but not the women who had them. Add a column "
            "'exposure', or give their exposure as another file."
        )
    return {"births": "births"}


def read_schedules(rows: Rows, columns: dict[str, str]) -> pd.DataFrame:
    """Read values by the mother's age, in closed classes and with none missing."""
    cells = read_values(rows, columns)
    rows.refuse(
        cells[cells["sex"] == "male"],
        lambda _: "sex 'male' in a table by the mother's age. Give one row for all her children.",
    )
    cells = cells.assign(sex="female")
    unplaced = is_unplaced(cells)
    placed = _without_missing(rows, cells[~unplaced], list(columns))
    placed = complete_grid(rows, _close_ends(rows, placed), last_age_closed=True, ragged=True)
    counts = [name for name in columns if name != "rate"]
    note_unused(rows)
    cells = spread_unknown(rows, pd.concat([placed, cells[unplaced]], ignore_index=True), counts)
    return at_mothers_last_birthday(rows, cells, list(columns)) if rows.by_birth_year else cells


def _without_missing(rows: Rows, cells: pd.DataFrame, values: list[str]) -> pd.DataFrame:
    """Leave out the missing ages at either end, and the schedules that lack one in between."""
    missing = cells[values].isna().any(axis=1)
    if not missing.any():
        return cells
    strata = [cells[name] for name in STRATUM]
    ages = cells["age"].mask(missing).groupby(strata)
    is_rare = (cells["age"] < _USUAL_AGES[0]) | (cells["age"] > _USUAL_AGES[1])
    inside = cells["age"].between(ages.transform("min"), ages.transform("max"))
    holed = (missing & (inside | ~is_rare)).groupby(strata).transform("any")
    rows.refuse(
        cells[missing & bool(holed.all())],
        lambda cell: f"the value is missing ({cell_label(cell)}). Give every age of childbearing.",
    )
    years = listing(cells.loc[holed, "year"].unique())
    amount = holding(cells.loc[holed, values[0]])
    rows.record("dropped", holed.sum(), f"Years that lack some age are left out: {years}. {amount}")
    reason = "The youngest or oldest ages have no value in some years, and add no births there."
    amount = holding(cells.loc[missing & ~holed, values[0]])
    rows.record("dropped", (missing & ~holed).sum(), f"{reason} {amount}")
    return cells[~missing & ~holed]


def _close_ends(rows: Rows, cells: pd.DataFrame) -> pd.DataFrame:
    is_open = np.isinf(cells["age_width"])
    rows.record(
        "assumed",
        is_open.sum(),
        "Childbearing ends, so the open age group is taken to be as wide as the class before it.",
    )
    ordered = cells.sort_values("age", kind="stable")
    following = ordered.groupby(STRATUM)["age_width"].shift(-1).fillna(1)
    from_birth = (cells["age"] == 0) & cells["age_width"].between(12, 21)
    reason = "A first class such as 'under 20' is taken to be as wide as the class after it."
    rows.record("assumed", from_birth.sum(), reason)
    return cells.assign(
        age=(cells["age_width"] - following).where(from_birth, cells["age"]).astype("int64"),
        age_width=cells["age_width"].mask(from_birth, following).mask(is_open),
    )


def _borrow_exposure(rows: Rows, cells: pd.DataFrame, women: MortalityTable) -> pd.DataFrame:
    """Add up women's person-years over each class and period of a table of births."""
    table = women.all_causes().with_exposure("central").select(sex="female")
    table = table.pool("group") if (cells["group"] == ALL).all() else table
    covered = cells["year"].isin(table.cells["year"])
    if covered.any():
        years = listing(sorted(cells.loc[~covered, "year"].unique()))
        amount = holding(cells.loc[~covered, "births"])
        rows.record("dropped", (~covered).sum(), f"Years not in {women.name}: {years}. {amount}")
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
            f"{women.name} has no exposure for exactly this cell ({cell_label(cell)}). Give "
            f"women's exposure in a column or with {Remedy('exposures')}, or give rates."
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
