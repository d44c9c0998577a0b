"""Validate age pyramids."""

from dataclasses import replace

import pandas as pd

from ..tables.cells import CELL, STRATUM, holding, named
from ..tables.kinds import PopulationTable
from ..tables.labels import cell_label, listing
from .checks.reached_ages import at_last_birthday
from .checks.stocks import on_first_january, split_territories
from .checks.values import read_counts
from .rows import Rows


def population_table(population: PopulationTable | pd.DataFrame | Rows) -> PopulationTable:
    """Validate pyramids on 1 January: `year`, `age`, `population`; optionally `sex`, `group`."""
    if isinstance(population, PopulationTable):
        return population
    rows, old = split_territories(Rows.of(population, "population"))
    rows.text("year")
    cells = on_first_january(rows, read_pyramids(rows), "population")
    closing = None if old is None else read_pyramids(replace(old, ledger=[]))
    return PopulationTable(
        cells,
        (rows.source,),
        tuple(rows.ledger),
        None if closing is None else PopulationTable(closing).cells,
    )


def read_pyramids(rows: Rows) -> pd.DataFrame:
    """Give the pyramids that have every age, at the date on which they were counted."""
    cells = read_counts(rows, {"population": "population"}, last_age_closed=False)
    rows.refuse(
        cells[cells["year_width"] > 1],
        lambda cell: f"a pyramid is for one date, not a period ({cell_label(cell)}). Give a year.",
    )
    is_missing = cells["population"].isna()
    holed = is_missing.groupby([cells[name] for name in STRATUM]).transform("any")
    is_empty = cells.groupby("year")["population"].transform("sum") == 0
    rows.refuse(
        cells[is_missing & bool(holed.all())],
        lambda cell: f"the population is missing ({cell_label(cell)}). A pyramid needs every age.",
    )
    names = named(cells.loc[holed, STRATUM].drop_duplicates())
    amount = holding(cells.loc[holed, "population"])
    rows.record(
        "dropped", holed.sum(), f"Pyramids that lack some age are left out: {names}. {amount}"
    )
    is_empty &= ~holed & (not is_empty.all())
    years = listing(cells.loc[is_empty, "year"].unique())
    rows.record(
        "dropped", is_empty.sum(), f"Years in which nobody is counted are left out: {years}."
    )
    cells = cells.loc[~holed & ~is_empty, ["row", *CELL, "population"]]
    return at_last_birthday(rows, cells, ["population"]) if rows.by_birth_year else cells
