"""Choose the cells to which a law or a model is fitted."""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lexisfit.demography import DataWarning, InputError, MortalityTable, Remedy
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.tables.cells import AGE, PERIOD, POPULATION, named, records
from lexisfit.demography.tables.frames import as_pandas
from lexisfit.demography.tables.kinds import ExposureType
from lexisfit.demography.tables.labels import ALL, counted, listing

from .counts import Link

Weights = Callable[[Array, Array], ArrayLike] | pd.DataFrame
"""A function of ages and years; or the column `weight`, with some of the WEIGHT_KEYS."""
WEIGHT_KEYS = ("year", "age", "cohort", "sex", "group")
NO_ESTIMATE, OVERDISPERSION = "No finite estimate", "Overdispersion"
"""The opening words of two notes, by which reports and commands single them out."""
_COLUMNS = [*PERIOD, *AGE, "deaths", "exposure"]
ADULT_AGE = 30


def middle_ages(cells: pd.DataFrame) -> Array:
    """The true age at the middle of each cell's class."""
    return floats(cells["age"]) + floats(cells["age_width"]) / 2


def without_missing(table: MortalityTable) -> MortalityTable:
    """Empty the all-cause cells whose deaths are not given, and warn of the bias this may bring."""
    cells = table.cells
    if (is_hidden := cells["deaths"].isna() & (cells["exposure"] > 0)).any():
        share = cells["exposure"][is_hidden].sum() / cells["exposure"].sum()
        warnings.warn(
            f"{table.name}: the deaths are not given in {counted(is_hidden.sum(), 'cell')}, with "
            f"{share:.1%} of the exposure, which are left out "
            f"({named(cells.loc[is_hidden, POPULATION].drop_duplicates(), 4)}). If they were "
            "hidden for being small, while zeros are shown, the result is biased, and can be far "
            "too low. Get wider classes, of which fewer are hidden.",
            DataWarning,
            stacklevel=3,
        )
    return table.observed()


def usable_cells(
    table: MortalityTable, link: Link, *, for_adults: bool
) -> tuple[MortalityTable, pd.DataFrame, list[str]]:
    """Make one population without its open group. Give it, its exposed cells, and what changed.

    The cells have the type of exposure that goes with the link.
    """
    known = len(table.ledger)
    sizes = {"sex": len(table.sexes), "group": len(table.groups)}
    hints = [str(Remedy(name)) for name, size in sizes.items() if size > 1]
    table = table.all_causes()
    table = (table.pool("sex", "group") if hints else table).observed()
    is_open = np.isinf(floats(table.cells["age_width"]))
    if is_open.all():
        raise InputError(
            f"{table.name}: only the open age group is selected, and it cannot be fitted. Widen "
            f"{Remedy('ages')}."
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
            f"Mortality seldom follows this model below age {ADULT_AGE}. Consider adult ages only, "
            f"as with {Remedy('ages', (50, 89))}."
        )
    return table, pd.DataFrame({name: each[exposed] for name, each in columns.items()}), notes


def pooled_years(table: MortalityTable, cells: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Add up the periods, for a curve in age alone."""
    if cells["year"].nunique() < 2:
        return cells
    notes.append(
        f"The years {table.year_range} are added together. Select one with {Remedy('years')}."
    )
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
        sex = table.sexes[0] if len(table.sexes) == 1 else "total"
        group = table.groups[0] if len(table.groups) == 1 else ALL
        result = _given_weights(cells.assign(sex=sex, group=group), weights, notes)
        notes.append(
            f"Weights other than 1 are given to {counted((result != 1).sum(), 'cell')}; "
            f"a weight of 0 leaves out {(result == 0).sum():,}."
        )
    if clip < 0 or (clip and not is_single(cells)):
        raise InputError(
            f"{table.name}: {Remedy('clip', clip)} needs a number of cohorts from 0 up, and single "
            "ages and years to count them in. Leave it out."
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


def _listed_weights(cells: pd.DataFrame, weights: pd.DataFrame, notes: list[str]) -> Array:
    keys = [name for name in WEIGHT_KEYS if name in weights]
    others = [name for name in weights if name not in (*keys, "weight")]
    if others or not keys or "weight" not in weights:
        raise InputError(
            f"The weights have the columns {listing(weights.columns)}. Give weight, with some of "
            f"{listing(WEIGHT_KEYS)}, and no other."
        )
    for twice in records(weights.loc[weights.duplicated(keys), keys].head(1)):
        place = listing(f"{name} {value}" for name, value in twice.items())
        raise InputError(f"The weight of {place} is given twice. Keep one.")
    places = cells.assign(cohort=cells["year"] - cells["age"])[keys]
    for name in {"sex", "group"}.intersection(keys):
        weights = weights.assign(**{name: weights[name].astype(str)})
        if places[name].isin(["total", ALL]).all() and not weights[name].isin(places[name]).any():
            raise InputError(f"The weights are by {name}, but the fit is not. Give {Remedy(name)}.")
        weights = weights[weights[name].isin(places[name])]  # The rest are for other fits.
    matched = places.merge(weights, how="left", indicator=True)
    if unused := len(weights) - len(weights.merge(places.drop_duplicates())):
        if unused == len(weights):
            raise InputError("No weight is for a year and an age that is fitted. Check both.")
        notes.append(f"The weights list {counted(unused, 'place')} with no cell in this fit.")
    return floats(matched["weight"].where(matched["_merge"] == "both", 1))


def _given_weights(cells: pd.DataFrame, weights: Weights, notes: list[str]) -> Array:
    weights = as_pandas(weights)
    if isinstance(weights, pd.DataFrame):
        values = _listed_weights(cells, weights, notes)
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
