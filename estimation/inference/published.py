"""Let laws and models be fitted to published rates, which come without counts."""

import numpy as np
import pandas as pd

from lexisfit import demography
from lexisfit.demography import DeathRateTable, MortalityTable
from lexisfit.demography.arrays import floats
from lexisfit.demography.intake.mortality import NoCountsError
from lexisfit.demography.life_tables.period import WithinClass
from lexisfit.demography.life_tables.published import class_rates
from lexisfit.demography.tables.cells import runs
from lexisfit.demography.tables.labels import ALL
from lexisfit.demography.tables.ledger import STATIONARY

Observed = MortalityTable | DeathRateTable | pd.DataFrame
_RADIX = 1e6


def counts_or_rates(table: Observed) -> MortalityTable | DeathRateTable:
    """Validate a frame as deaths and exposure if it has them, and else as published rates."""
    if isinstance(table, DeathRateTable):
        return table
    try:
        return demography.mortality_table(table)
    except NoCountsError:
        return demography.death_rate_table(table)  # type: ignore[arg-type]


def as_counts(table: Observed, ax: WithinClass = "midpoint") -> MortalityTable:
    """Give counts as they are, and for published rates those of their stationary population.

    That weights the ages much as real deaths would, so the estimates are near those from counts.
    `ax` is the rule by which q gives m.
    """
    table = counts_or_rates(table)
    if isinstance(table, MortalityTable):
        return table
    cells, sexes = table.cells, table.cells["sex"].to_numpy()
    columns = {name: floats(cells[name]) for name in ("age", "age_width", *table.values)}
    rates, exposure = np.empty((2, len(cells)))
    for own in runs(cells):
        given = {name: values[own] for name, values in columns.items()}
        rates[own] = class_rates(given, sexes[own.start], ax)
        widths = np.nan_to_num(given["age_width"], posinf=1)
        hazards = np.nan_to_num(rates[own]) * widths
        exposure[own] = _RADIX * widths * np.exp(hazards / 2 - np.cumsum(hazards))
    exposure[np.isnan(rates)] = 0
    cells = cells.assign(cause=ALL, deaths=np.nan_to_num(rates) * exposure, exposure=exposure)
    counts = MortalityTable(cells, table.sources, table.ledger)
    return counts.changed(counts.cells, "assumed", len(cells), STATIONARY)


def has_counts(table: MortalityTable) -> bool:
    """Tell whether the deaths were counted, and not made by `as_counts`."""
    return all(entry.reason != STATIONARY for entry in table.ledger)
