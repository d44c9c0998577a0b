"""Who a population is made of: the share of each group, and the median age."""

import numpy as np
import pandas as pd

from lexisfit import demography
from lexisfit.demography import InputError, MortalityTable, PopulationTable, Remedy
from lexisfit.demography.tables.cells import AGE, CELL, PERIOD, STRATUM, Span, bounds, in_order
from lexisfit.demography.tables.frames import as_pandas
from lexisfit.demography.tables.grids import merge_classes, shared_starts
from lexisfit.demography.tables.labels import span_label
from lexisfit.demography.tables.stacks import stacks

People = PopulationTable | MortalityTable | pd.DataFrame
"""Pyramids; or deaths and exposure, whose exposure stands for the population at mid-year."""


def composition(
    table: People, *, ages: Span | None = None, born: Span | None = None
) -> pd.DataFrame:
    """Give each group's `population` and `share`, by year, sex and age class.

    Args:
        table: Pyramids, or a table whose exposure stands for the population.
        ages: Make one class of these ages.
        born: Follow these years of birth instead, through the years in which they fill whole
            classes. On 1 January, age x was born in year − x − 1; at mid-year, in year − x.
    """
    cells, lag = people_of(table)
    cells = merge_classes(cells, shared_starts(cells, [*PERIOD, "sex"]))
    if ages is not None and born is not None:
        raise InputError(f"Give {Remedy('ages', function='')} or {Remedy('born')}, not both.")
    if span := (born if ages is None else ages):
        first, last = bounds(span)
        youngest, end = (
            (first, last + 1)
            if born is None
            else (cells["year"] - lag - last, cells["year"] - lag - first + 1)
        )
        cells = cells.assign(start=youngest, end=end)
        cells = cells[(cells["age"] >= cells["start"]) & (cells[AGE].sum(axis=1) <= cells["end"])]
        rule = {"age": "min", "age_width": "sum", "population": "sum", "start": "min", "end": "min"}
        cells = cells.groupby(STRATUM, as_index=False).agg(rule)
        cells = cells[(cells["age"] == cells["start"]) & (cells[AGE].sum(axis=1) == cells["end"])]
        if cells.empty:
            raise InputError(
                f"The {'ages' if born is None else 'cohorts'} {span_label(first, last)} fill no "
                "whole age classes, in any year. Choose limits that fall between classes."
            )
    total = cells.groupby([*PERIOD, "sex", *AGE])["population"].transform("sum")
    return in_order(cells[[*CELL, "population"]].assign(share=cells["population"] / total))


def median_ages(table: People) -> pd.DataFrame:
    """Give the age that halves each population, whose people are spread evenly within a class.

    It is missing if it falls in the open group.
    """
    frames = []
    for stack in stacks(people_of(table)[0]):
        people = stack["population"]
        below, rows = people.cumsum(axis=1), np.arange(len(people))
        middle = (below < below[:, -1:] / 2).sum(axis=1)
        beyond = below[rows, middle] - below[:, -1] / 2
        share = 1 - beyond / np.where(below[:, -1] > 0, people[rows, middle], np.nan)
        widths = np.where(np.isfinite(stack.widths), stack.widths, np.nan)
        median = stack.ages[middle] + share * widths[middle]
        frames.append(stack.strata.assign(population=below[:, -1], median_age=median))
    return in_order(pd.concat(frames).sort_index())


def people_of(table: People) -> tuple[pd.DataFrame, int]:
    """The people in each cell, and the years by which a birth precedes year − age."""
    table = as_pandas(table)
    if isinstance(table, pd.DataFrame):
        is_deaths = "deaths" in table
        table = (demography.mortality_table if is_deaths else demography.population_table)(table)
    if isinstance(table, PopulationTable):
        return table.cells, 1
    cells = table.all_causes().with_exposure("central").cells
    if cells["exposure"].isna().any():
        raise InputError(
            f"{table.name}: some exposure is missing. Select other {Remedy('ages', function='')} "
            f"or {Remedy('years')}."
        )
    return cells[CELL].assign(population=cells["exposure"] / cells["year_width"]), 0
