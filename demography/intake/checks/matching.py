"""Match deaths with exposures that come from another input."""

import warnings

import pandas as pd

from lexisfit.demography.errors import DataWarning, InputError
from lexisfit.demography.tables.cells import CELL, PERIOD, STRATUM, holding, named
from lexisfit.demography.tables.grids import add_up, merge_classes, shared_starts
from lexisfit.demography.tables.labels import ALL, cell_label, listing, span_label

from ..rows import Rows

_VALUES = ("deaths", "births", "rate", "exposure")


def join(
    rows: Rows, deaths: pd.DataFrame, exposure_rows: Rows, exposures: pd.DataFrame
) -> pd.DataFrame:
    """Match two inputs on the years that both cover and the finest age grid that they share."""
    inputs = (rows, exposure_rows)
    sides = _shared_periods(inputs, [deaths, _pooled_like(exposure_rows, exposures, deaths)])
    _warn_of_unmarked_end(inputs, sides)
    starts = shared_starts(pd.concat([cells[CELL] for cells in sides], keys=[0, 1]), STRATUM)
    for part, side in enumerate(inputs):
        own = starts.loc[[part]].droplevel(0)
        if "rate" in sides[part]:
            side.refuse(
                sides[part][~own],
                lambda cell: (
                    f"this rate ({cell_label(cell)}) lies inside a wider class of the other file, "
                    "and rates cannot be added. Give both files the same age classes."
                ),
            )
        ages = listing(sorted(sides[part].loc[~own, "age"].unique()))
        reason = f"To match the other file's age classes, these join the class below: {ages}."
        side.record("merged", (~own).sum(), reason)
        sides[part] = merge_classes(sides[part], own)

    rows.refuse(
        _unmatched(sides[0], sides[1]),
        lambda cell: (
            f"{exposure_rows.location} has no row for this cell ({cell_label(cell)}). "
            "Give both files the same sexes, groups and range of ages."
        ),
    )
    spare = _unmatched(sides[1], sides[0])
    examples = named(spare.head(2))
    reason = f"Cells that {rows.source.name} does not have are left out, such as {examples}."
    exposure_rows.record("dropped", len(spare), f"{reason} {_holding(spare)}")
    return sides[0].merge(sides[1].drop(columns="row"), on=CELL)


def _pooled_like(rows: Rows, exposures: pd.DataFrame, deaths: pd.DataFrame) -> pd.DataFrame:
    """Add up the exposure over the sexes or the groups, if the deaths are not split that way."""
    for column, total in (("sex", "total"), ("group", ALL)):
        if set(deaths[column]) == {total} and exposures[column].nunique() > 1:
            if "exposure" not in exposures:
                break
            others = [name for name in STRATUM if name != column]
            merged = merge_classes(exposures, shared_starts(exposures, others))
            reason = f"The deaths are not split by {column}, so the exposures are added up."
            rows.record("merged", len(exposures), reason)
            exposures = add_up(merged.assign(**{column: total}), CELL)
    return exposures


def _shared_periods(inputs: tuple[Rows, Rows], sides: list[pd.DataFrame]) -> list[pd.DataFrame]:
    shared = sides[0][PERIOD].drop_duplicates().merge(sides[1][PERIOD].drop_duplicates())
    if shared.empty:
        first, second = (
            f"{rows.location} ({_years(cells)})" for rows, cells in zip(inputs, sides, strict=True)
        )
        raise InputError(
            f"{first} and {second} have no period in common. "
            "Give deaths and exposures for the same years, in periods of the same length."
        )
    kept = [cells.merge(shared) for cells in sides]
    for rows, cells, remaining, other in zip(inputs, sides, kept, inputs[::-1], strict=True):
        years = listing(sorted(set(cells["year"]) - set(remaining["year"])))
        reason = f"Years with no match in what is read from {other.source.name}: {years}."
        lost = _unmatched(cells, shared, PERIOD)
        rows.record("dropped", len(lost), f"{reason} {_holding(lost)}")
    return kept


def _holding(cells: pd.DataFrame) -> str:
    return holding(cells[next(name for name in _VALUES if name in cells)])


def _years(cells: pd.DataFrame) -> str:
    first, last = cells["year"].min(), cells[PERIOD].sum(axis=1).max() - 1
    length = f", by {width} years" if (width := cells["year_width"].max()) > 1 else ""
    return span_label(first, last) + length if first else "no year given"


def _warn_of_unmarked_end(inputs: tuple[Rows, Rows], sides: list[pd.DataFrame]) -> None:
    last_ages = [cells["age"].max() for cells in sides]
    for rows, last in zip(inputs, last_ages, strict=True):
        if rows.open_age_assumed and last < max(last_ages):
            warnings.warn(
                f"{rows.location} ends at age {last} and the other file at "
                f"{max(last_ages)}. The rates are right only if that last row holds all the "
                f"older ages too: if so write it as {last}+, and if not cut both files "
                "at that age.",
                DataWarning,
                stacklevel=4,
            )


def _unmatched(cells: pd.DataFrame, others: pd.DataFrame, keys: list[str] = CELL) -> pd.DataFrame:
    found = cells.merge(others[keys].drop_duplicates(), how="left", indicator=True)
    return found[found["_merge"] == "left_only"]
