"""Turn records of individuals into deaths and exposure by age and year."""

import math
from typing import Any

import numpy as np
import pandas as pd

from lexisfit import demography
from lexisfit.demography import InputError, MortalityTable, Records
from lexisfit.demography.intake.parsing.calendar_years import is_leap
from lexisfit.demography.runtime.replicates import check_size
from lexisfit.demography.tables.frames import as_pandas
from lexisfit.demography.tables.kinds import AMOUNTS, AmountTable
from lexisfit.demography.tables.labels import counted, listing
from lexisfit.demography.tables.ledger import LedgerEntry


def expose(records: Records | pd.DataFrame, **options: Any) -> MortalityTable:
    """Split each life line at its birthdays and at each 1 January, and add up the pieces.

    A whole calendar year counts as one person-year. A death belongs to the cell in which the person
    was last at risk, so one that falls exactly on a birthday has the age before it. The table has
    every age from the youngest to the oldest, with zeros where nobody passed through.

    Args:
        records: From `datasets.read_records`, or a frame.
        **options: For a frame, those of `demography.record_table`, which name its columns.

    Returns:
        Deaths and person-years. With an `amount` a, and t the time in a cell, the table also has
        `death_amount`, `exposure_amount` = Σ a·t, and `exposure_amount_squared` = Σ a²·t.
    """
    from .life_lines import split

    if not isinstance(records, Records):
        records = demography.record_table(as_pandas(records), **options)
    elif options:
        raise InputError(f"The records are read already. Give {listing(options)} to the reader.")
    years = np.arange(int(records.entries.min()), int(records.exits.max()) + 1)
    oldest = int((records.exits - records.births).max()) + 1
    powers = 1 if records.amounts is None else 3
    shape = (len(records.population_names), len(years), oldest + 1)
    check_size(math.prod(shape) * (len(records.cause_names) + 1) * powers, "fewer groups or causes")
    exposure = np.zeros((*shape, powers))
    deaths = np.zeros((*shape, len(records.cause_names), min(powers, 2)))
    on_edges = split(
        records.births,
        records.birthdays,
        records.entries,
        records.exits,
        records.causes,
        records.populations,
        np.ones(len(records.births)) if records.amounts is None else records.amounts,
        years[0],
        is_leap(years),
        exposure,
        deaths,
    )

    is_lived = exposure[..., 0] > 0
    ages, reached = np.arange(oldest + 1), np.flatnonzero(is_lived.any(axis=(0, 1)))
    is_kept = is_lived.any(axis=2, keepdims=True) & (ages >= reached[0]) & (ages <= reached[-1])
    people, year, age, cause = np.nonzero(np.broadcast_to(is_kept[..., None], deaths.shape[:-1]))
    groups, sexes = np.array(records.population_names, dtype=object)[people].T
    cells = pd.DataFrame(
        {
            "year": years[year],
            "year_width": 1,
            "group": groups,
            "sex": sexes,
            "age": age,
            "age_width": 1.0,
            "cause": np.array(records.cause_names, dtype=object)[cause],
            "deaths": deaths[people, year, age, cause, 0],
            "exposure": exposure[people, year, age, 0],
        }
    )
    ledger = records.ledger
    if on_edges:
        reason = (
            f"Exactly on a birthday or on 1 January: {counted(on_edges, 'death')}. Each counts in "
            "the age or the year that ends then, where its time at risk is."
        )
        ledger += (LedgerEntry(records.sources[0].name, "assumed", on_edges, reason),)
    if records.amounts is None:
        return MortalityTable(cells, records.sources, ledger)
    sums = (deaths[people, year, age, cause, 1], *exposure[people, year, age, 1:].T)
    return AmountTable(
        cells.assign(**dict(zip(AMOUNTS, sums, strict=True))), records.sources, ledger
    )
