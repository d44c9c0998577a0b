"""Validate deaths and exposure."""

import warnings

import numpy as np
import pandas as pd

from .coordinates import CELL, PERIOD, STRATUM
from .errors import DataWarning, InputError
from .grids import merge_classes, pool_oldest, shared_starts
from .intake import read_counts
from .labels import ALL, Cell, cell_label, choices, counted, listing
from .rows import Rows, records
from .tables import ExposureType, MortalityTable

REMAINDER = "remainder"
"""The cause given to the deaths of an all-cause row that no listed cause accounts for."""


def mortality_table(
    deaths: MortalityTable | pd.DataFrame | Rows,
    exposures: pd.DataFrame | Rows | None = None,
    *,
    exposure_type: ExposureType | None = None,
    open_age: int | None = None,
    last_age_closed: bool = False,
) -> MortalityTable:
    """Validate deaths and exposure, given in one frame or two.

    Args:
        deaths: Columns `age` and `deaths`; optionally `year`, `sex`, `group`, `cause` and
            `age_width`; and `exposure` unless `exposures` is given.
        exposures: The same coordinates, without causes, and `exposure`.
        exposure_type: `central` for person-years, `initial` for lives at the start of each
            year. The default is central, unless the column is named `initial_exposure`.
        open_age: Pool the ages from here up, before the cells are checked.
        last_age_closed: The last age is an ordinary class. By default it is the open group,
            unless its width is stated.
    """
    if isinstance(deaths, MortalityTable):
        return deaths if open_age is None else deaths.with_open_age(open_age)
    rows = Rows.of(deaths, "deaths")
    exposure_rows = rows if exposures is None else Rows.of(exposures, "exposures")
    column, exposure_type = _exposure_column(exposure_rows, exposure_type, alone=exposures is None)

    if exposures is None:
        cells = read_counts(rows, {"deaths": "deaths", "exposure": column}, last_age_closed)
        _refuse_unequal_exposures(rows, cells)
        cells = _complete_causes(rows, cells)
    else:
        cells = _complete_causes(rows, read_counts(rows, {"deaths": "deaths"}, last_age_closed))
        at_risk = read_counts(exposure_rows, {"exposure": column}, last_age_closed)
        cells = _join(rows, cells, exposure_rows, at_risk)
    if open_age is not None:
        cells, merged = pool_oldest(cells, open_age, rows.location)
        rows.record("merged", merged, f"Ages from {open_age} up are pooled.")
    _check_exposure(rows, cells, exposure_type)

    inputs = [rows] if exposures is None else [rows, exposure_rows]
    ledger = tuple(entry for each in inputs for entry in each.ledger)
    return MortalityTable(cells, tuple(each.source for each in inputs), ledger, exposure_type)


def _exposure_column(
    rows: Rows, exposure_type: ExposureType | None, *, alone: bool
) -> tuple[str, ExposureType]:
    if exposure_type not in (None, "central", "initial"):
        known = choices(exposure_type, ["central", "initial"])
        raise InputError(f"Unknown exposure type {exposure_type!r}. {known}")
    if rows.has("initial_exposure") and exposure_type != "central":
        return "initial_exposure", "initial"
    if not rows.has("exposure") and rows.has("population"):
        rows.record("assumed", len(rows.frame), "The population column is taken as the exposure.")
        return "population", exposure_type or "central"
    if not rows.has("exposure") and alone:
        raise InputError(
            f"{rows.location}: there is no column 'exposure'; the columns are "
            f"{listing(rows.frame.columns, most=20)}. Add it, or give a second file with it."
        )
    return "exposure", exposure_type or "central"


def _refuse_unequal_exposures(rows: Rows, cells: pd.DataFrame) -> None:
    first = cells.groupby(CELL)[["row", "exposure"]].transform("first")
    differs = ~np.isclose(cells["exposure"], first["exposure"], rtol=1e-9, atol=0)
    rows.refuse(
        cells.assign(other=first["row"], expected=first["exposure"])[differs],
        lambda cell: (
            f"exposure {cell['exposure']:.10g} ({cell_label(cell)}) differs from the "
            f"{cell['expected']:.10g} on {rows.place(cell['other'])}. Everyone is exposed to "
            "every cause: repeat the cell's whole exposure on each of its rows."
        ),
    )


def _complete_causes(rows: Rows, cells: pd.DataFrame) -> pd.DataFrame:
    """Make the causes a partition of the deaths, with a row for each cause in each cell."""
    is_total = cells["cause"] == ALL
    if is_total.all():
        return cells
    parts = cells[~is_total]
    if is_total.any():
        listed = cells["deaths"].mask(is_total, 0).groupby([cells[name] for name in CELL])
        totals = cells.assign(listed=listed.transform("sum"))[is_total]
        rest = totals["deaths"] - totals["listed"]
        rounding = 1e-9 * totals["deaths"]
        rows.refuse(
            totals[rest < -rounding],
            lambda cell: (
                f"the causes add up to {cell['listed']:.10g} deaths, more than the total of "
                f"{cell['deaths']:.10g} ({cell_label(cell)}). Remove causes that contain others, "
                "or the rows of totals."
            ),
        )
        remainder = totals.assign(cause=REMAINDER, deaths=rest.where(rest > rounding, 0))
        if remainder["deaths"].any():
            parts = pd.concat([parts, remainder[list(cells.columns)]])
        rows.record(
            "dropped",
            len(totals),
            "The all-cause rows are set aside. Deaths in them that no listed cause accounts for "
            f"are kept as cause '{REMAINDER}': {remainder['deaths'].sum():,.10g}.",
        )
    shared = cells.drop_duplicates(CELL).drop(columns=["cause", "deaths"])
    complete = shared.merge(parts[["cause"]].drop_duplicates(), how="cross").join(
        parts.groupby([*CELL, "cause"]).agg(deaths=("deaths", "sum"), own_row=("row", "min")),
        on=[*CELL, "cause"],
    )
    absent = complete[complete["deaths"].isna()]
    examples = listing(map(cell_label, records(absent)), most=3, separator="; ")
    rows.record("filled", len(absent), f"A cause with no row is given 0 deaths: {examples}.")
    complete["row"] = complete.pop("own_row").fillna(complete["row"]).astype("int64")
    return complete.fillna({"deaths": 0.0})


def _join(
    rows: Rows, deaths: pd.DataFrame, exposure_rows: Rows, exposures: pd.DataFrame
) -> pd.DataFrame:
    """Match two inputs on the years that both cover and the finest age grid that they share."""
    shared = deaths[PERIOD].drop_duplicates().merge(exposures[PERIOD].drop_duplicates())
    if shared.empty:
        raise InputError(
            f"{rows.location} and {exposure_rows.location} have no period in common. "
            "Give deaths and exposures for the same years."
        )
    sides = []
    for side, cells, other in ((rows, deaths, exposure_rows), (exposure_rows, exposures, rows)):
        kept = cells.merge(shared)
        years = listing(sorted(set(cells["year"]) - set(kept["year"])))
        side.record(
            "dropped", len(cells) - len(kept), f"Years not in {other.source.name}: {years}."
        )
        sides.append(kept)
    both = pd.concat([cells[CELL].assign(part=part) for part, cells in enumerate(sides)])
    both = both.reset_index(drop=True)
    starts = shared_starts(both, STRATUM)
    last_ages = [cells["age"].max() for cells in sides]
    for side, last in zip((rows, exposure_rows), last_ages, strict=True):
        if side.open_age_assumed and last < max(last_ages):
            warnings.warn(
                f"{side.location} ends at age {last} and the other file at "
                f"{max(last_ages)}. The rates are right only if that last row holds all the "
                f"older ages too: if so write it as {last}+, and if not cut both files "
                "at that age.",
                DataWarning,
                stacklevel=3,
            )
    for part, side in enumerate((rows, exposure_rows)):
        own = starts[both["part"] == part].reset_index(drop=True)
        ages = listing(sorted(sides[part].loc[~own, "age"].unique()))
        side.record(
            "merged",
            (~own).sum(),
            f"To match the other file's age classes, these join the class below: {ages}.",
        )
        sides[part] = merge_classes(sides[part], own)
    for side, cells, other, other_cells in (
        (rows, sides[0], exposure_rows, sides[1]),
        (exposure_rows, sides[1], rows, sides[0]),
    ):
        _refuse_unmatched(side, cells, other, other_cells)
    return sides[0].merge(sides[1].drop(columns="row"), on=CELL)


def _refuse_unmatched(rows: Rows, cells: pd.DataFrame, other: Rows, others: pd.DataFrame) -> None:
    found = cells.merge(others[CELL].drop_duplicates(), how="left", indicator=True)
    rows.refuse(
        found[found["_merge"] == "left_only"],
        lambda cell: (
            f"{other.location} has no row for this cell ({cell_label(cell)}). "
            "Give both files the same sexes, groups and range of ages."
        ),
    )


def _check_exposure(rows: Rows, cells: pd.DataFrame, exposure_type: ExposureType) -> None:
    def remedy(cell: Cell) -> str:
        exposed = cells.loc[cells["exposure"] == 0, "age"].min() - 1
        usable = cells.loc[(cells["age"] <= min(exposed, 100)) & (cells["age"] % 5 == 0), "age"]
        if cell["age"] < 80 or usable.max() < 70 or usable.empty:
            return "Correct the exposure, or merge this row with that of the next age."
        return f"Pool the oldest ages with --open-age {usable.max()}, or correct the exposure."

    rows.refuse(
        cells[(cells["deaths"] > 0) & (cells["exposure"] == 0)],
        lambda cell: (
            f"{counted(cell['deaths'], 'death')} but no exposure ({cell_label(cell)}). "
            + remedy(cell)
        ),
    )
    totals = cells.groupby(CELL, as_index=False).agg(
        row=("row", "min"), deaths=("deaths", "sum"), exposure=("exposure", "first")
    )
    if exposure_type == "initial":
        rows.refuse(
            totals[totals["deaths"] > totals["exposure"]],
            lambda cell: (
                f"{cell['deaths']:g} deaths exceed the initial exposure of {cell['exposure']:g} "
                f"({cell_label(cell)}). If the exposure is in person-years, it is central: "
                "use --exposure-type central."
            ),
        )
    empty = [cell_label(cell) for cell in records(totals[totals["exposure"] == 0])]
    rows.record(
        "masked",
        len(empty),
        f"No deaths and no exposure, hence no rate: {listing(empty, separator='; ')}.",
    )
    extreme = totals[(totals["age"] < 90) & (totals["deaths"] > 2 * totals["exposure"])]
    names = listing(map(cell_label, records(extreme[extreme["deaths"] > 10])), separator="; ")
    rows.record(
        "noted",
        (extreme["deaths"] > 10).sum(),
        f"Deaths are more than twice the exposure; check its unit and the column names: {names}.",
    )
