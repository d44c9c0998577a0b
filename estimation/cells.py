"""Choose the cells to which a law or a model is fitted."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lexisfit.demography import InputError, MortalityTable
from lexisfit.demography.coordinates import AGE, PERIOD
from lexisfit.demography.hazards import Array, floats
from lexisfit.demography.labels import counted
from lexisfit.demography.tables import ExposureType

from .counts import Link

Weights = Callable[[Array, Array], ArrayLike] | pd.DataFrame
"""A function of ages and years; or the columns `weight` and `age`, `year` or both."""
NO_ESTIMATE, OVERDISPERSION = "No finite estimate", "Overdispersion"
"""The opening words of two notes, by which reports and commands single them out."""
_COLUMNS = [*PERIOD, *AGE, "deaths", "exposure"]
ADULT_AGE = 30


def middle_ages(cells: pd.DataFrame) -> Array:
    """The true age at the middle of each cell's class."""
    return floats(cells["age"]) + floats(cells["age_width"]) / 2


def usable_cells(
    table: MortalityTable, link: Link, *, for_adults: bool
) -> tuple[MortalityTable, pd.DataFrame, list[str]]:
    """Make one population without its open group. Give it, its exposed cells, and what changed.

    The cells have the type of exposure that goes with the link.
    """
    known = len(table.ledger)
    sizes = {"sex": len(table.sexes), "group": len(table.groups)}
    hints = [f"--{name}" for name, size in sizes.items() if size > 1]
    table = table.all_causes()
    table = (table.pool("sex", "group") if hints else table).observed()
    is_open = np.isinf(floats(table.cells["age_width"]))
    if is_open.all():
        raise InputError(
            f"{table.name}: only the open age group is selected, and it cannot be fitted. "
            "Widen --ages."
        )
    if is_open.any():
        oldest = table.cells["age"].max()
        reason = f"The open group {oldest}+ is left out, since it has no middle age."
        table = table.changed(table.cells[~is_open], "dropped", int(is_open.sum()), reason)
    notes = [entry.reason for entry in table.ledger[known:]]
    columns = {name: table.cells[name].to_numpy() for name in _COLUMNS}
    needed: ExposureType = "central" if link == "log" else "initial"
    if table.exposure_type != needed:
        columns["exposure"], reason = table._converted_exposure(needed)
        notes.append(reason)
    if hints:
        notes.append(f"To fit one population, select it with {' and '.join(hints)}.")
    exposed, ages = columns["exposure"] > 0, columns["age"]
    if not exposed.all():
        notes.append(
            f"Left out for lack of exposure or of a count: {counted((~exposed).sum(), 'cell')}."
        )
    if for_adults and ages.min() < ADULT_AGE < ages.max():
        notes.append(
            f"Mortality seldom follows this model below age {ADULT_AGE}. "
            "Consider adult ages only, as with --ages 50-89."
        )
    return table, pd.DataFrame({name: each[exposed] for name, each in columns.items()}), notes


def pooled_years(table: MortalityTable, cells: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Add up the periods, for a curve in age alone."""
    if cells["year"].nunique() < 2:
        return cells
    notes.append(f"The years {table.year_range} are added together. Select one with --years.")
    first, end = cells["year"].min(), cells[PERIOD].sum(axis=1).max()
    cells = cells.assign(year=first, year_width=end - first)
    return cells.groupby([*PERIOD, *AGE], as_index=False).sum()


def is_single(cells: pd.DataFrame) -> bool:
    """Tell whether every closed cell is one year of age in one calendar year."""
    widths = floats(cells["age_width"])
    return bool(
        ((widths == 1) | np.isinf(widths)).all() and (floats(cells["year_width"]) == 1).all()
    )


def cell_weights(
    table: MortalityTable, cells: pd.DataFrame, clip: int, weights: Weights | None, notes: list[str]
) -> Array:
    """Give each cell's weight, which is 0 in the `clip` first and last cohorts."""
    ages, years = floats(cells["age"]), floats(cells["year"])
    result = np.ones(len(cells))
    if weights is not None:
        result = _given_weights(cells, weights)
        notes.append(
            f"Weights other than 1 are given to {counted((result != 1).sum(), 'cell')}; "
            f"a weight of 0 leaves out {(result == 0).sum():,}."
        )
    if clip < 0 or (clip and not is_single(cells)):
        raise InputError(
            f"{table.name}: --clip {clip} needs a number of cohorts from 0 up, and single ages and "
            "years to count them in. Leave it out."
        )
    if clip:
        everyone = floats(table.cells["year"]) - floats(table.cells["age"])
        clipped = (years - ages < everyone.min() + clip) | (years - ages > everyone.max() - clip)
        notes.append(
            f"The first and last {counted(clip, 'cohort')} are left out: "
            f"{counted(clipped.sum(), 'cell')}."
        )
        result = np.where(clipped, 0, result)
    return floats(result)


def _given_weights(cells: pd.DataFrame, weights: Weights) -> Array:
    if isinstance(weights, pd.DataFrame):
        keys = [name for name in ("year", "age") if name in weights]
        if not keys or "weight" not in weights or weights.duplicated(keys).any():
            raise InputError(
                "The weights need the column weight, with year, age or both, and one row for each."
            )
        matched = cells[keys].merge(weights[[*keys, "weight"]], how="left", indicator=True)
        if (matched["_merge"] == "left_only").all():
            raise InputError("No weight is for a year and an age that is fitted. Check both.")
        values = floats(matched["weight"].where(matched["_merge"] == "both", 1))
    elif callable(weights):
        values = floats(weights(floats(cells["age"]), floats(cells["year"])))
    else:
        raise InputError("Give the weights as a DataFrame, or as a function of ages and years.")
    values = np.broadcast_to(values, len(cells))
    for row in np.flatnonzero(~(np.isfinite(values) & (values >= 0)))[:1]:
        raise InputError(
            f"The weight of age {cells['age'][row]} in {cells['year'][row]} is {values[row]:g}. "
            "Give a finite number, 0 or more."
        )
    return values
