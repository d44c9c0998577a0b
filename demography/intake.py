"""Validate counts by age: the steps that every table shares, and pyramids."""

import pandas as pd

from .coordinates import PERIOD, STRATUM, read_coordinates
from .grids import complete_grid
from .labels import ALL, cell_label, listing, span_label
from .rows import Rows, records
from .tables import PopulationTable


def population_table(population: PopulationTable | pd.DataFrame | Rows) -> PopulationTable:
    """Validate pyramids on 1 January: `year`, `age`, `population`; optionally `sex`, `group`."""
    if isinstance(population, PopulationTable):
        return population
    rows = Rows.of(population, "population")
    rows.text("year")
    cells = read_counts(rows, {"population": "population"}, last_age_closed=False)
    rows.refuse(
        cells[cells["year_width"] > 1],
        lambda cell: f"a pyramid is for one date, not a period ({cell_label(cell)}). Give a year.",
    )
    return PopulationTable(cells, (rows.source,), tuple(rows.ledger))


def read_counts(rows: Rows, columns: dict[str, str], last_age_closed: bool) -> pd.DataFrame:
    """Read coordinates and counts. `columns` maps each count's name to its column."""
    cells = read_coordinates(rows, cause="deaths" in columns)
    for name, column in columns.items():
        cells[name] = rows.numbers(column)
    cells = complete_grid(rows, cells, last_age_closed=last_age_closed)
    cells = _drop_totals(rows, cells, next(iter(columns)))
    _note_absent_schedules(rows, cells)
    note_unused(rows)
    return cells


def note_unused(rows: Rows) -> None:
    """List in the ledger the columns that nothing has read."""
    if unused := rows.unused():
        rows.record("noted", len(rows.frame), f"Columns not used: {listing(unused)}.")


def _drop_totals(rows: Rows, cells: pd.DataFrame, value: str) -> pd.DataFrame:
    """Set aside the rows that add up the sexes or the groups, which would count people twice."""
    for column, total in (("sex", "total"), ("group", ALL)):
        is_total = cells[column] == total
        others = [cells[name] for name in STRATUM if name != column]
        parts = cells[column].mask(is_total).groupby(others).transform("nunique")
        redundant = is_total & (parts > 1)
        rows.record(
            "dropped",
            redundant.sum(),
            f"Rows with {column} '{total}' are set aside ({value}: "
            f"{cells.loc[redundant, value].sum():,.0f}), since their parts are there ({value}: "
            f"{cells.loc[~is_total & (parts > 1), value].sum():,.0f}).",
        )
        cells = cells[~redundant]
        if cells[column].nunique() > 1:
            rows.refuse(
                cells[cells[column] == total],
                lambda cell, column=column, total=total: (  # type: ignore[misc]
                    f"{column} '{total}' ({cell_label(cell)}) is mixed with rows for one {column}. "
                    "Give every part, or keep the totals in a table of their own."
                ),
            )
    return cells


def _note_absent_schedules(rows: Rows, cells: pd.DataFrame) -> None:
    periods = cells[PERIOD].drop_duplicates().sort_values("year")
    ends = periods.sum(axis=1).to_numpy()
    gaps = [
        span_label(end, start - 1)
        for end, start in zip(ends[:-1], periods["year"].to_numpy()[1:], strict=True)
        if start > end
    ]
    rows.record("noted", len(gaps), f"There are no rows for {listing(gaps)}.")
    expected = periods.merge(cells[["group", "sex"]].drop_duplicates(), how="cross")
    found = expected.merge(cells[STRATUM].drop_duplicates(), how="left", indicator=True)
    absent = [cell_label(cell) for cell in records(found[found["_merge"] == "left_only"])]
    rows.record("noted", len(absent), f"There are no rows for {listing(absent, separator='; ')}.")
