"""Validate death rates and life tables that come without counts."""

import numpy as np
import pandas as pd

from ..errors import InputError
from ..tables.cells import STRATUM
from ..tables.kinds import DeathRateTable
from ..tables.labels import ALL, cell_label, listing
from .checks.age_classes import complete_grid
from .checks.values import note_unused, read_values
from .rows import Rows


def death_rate_table(
    rates: DeathRateTable | pd.DataFrame | Rows, *, last_age_closed: bool = False
) -> DeathRateTable:
    """Validate `mx`, `qx` or `lx` by `age`, and optionally by `year`, `sex` and `group`.

    The columns `ax` and `ex` of a life table are kept. Periods may overlap.
    """
    if isinstance(rates, DeathRateTable):
        return rates
    rows = Rows.of(rates, "death rates")
    columns = {name: name for name in DeathRateTable.values if rows.has(name)}
    if rows.has("rate") and not rows.has("mx"):
        columns = {"mx": "rate", **columns}
    if not {"mx", "qx", "lx"} & set(columns):
        raise InputError(
            f"{rows.location}: no column holds death rates; the columns are "
            f"{listing(rows.frame.columns)}. Name it mx, qx or lx."
        )
    cells = read_values(rows, columns, cause=True)
    of_cause = cells["cause"] != ALL
    rows.refuse(
        cells[of_cause & bool(of_cause.all())],
        lambda _: "these rates are for one cause. Add those of all causes, or give the exposure.",
    )
    rows.record("dropped", of_cause.sum(), "Without counts, only the all-cause rates are used.")
    cells = cells[~of_cause & (cells["age"] >= 0)].reindex(
        columns=["row", *DeathRateTable.keys, *DeathRateTable.values]
    )
    cells = complete_grid(rows, cells, last_age_closed=last_age_closed, ragged=True, rolling=True)
    refuse_scaled_rates(rows, cells, "mx")
    rows.refuse(
        cells[cells["qx"] > 1],
        lambda cell: f"qx {cell['qx']:g} is above 1 ({cell_label(cell)}). {_STATE_UNIT}",
    )
    note_unused(rows)
    return DeathRateTable(cells.sort_values(STRATUM), (rows.source,), tuple(rows.ledger))


_STATE_UNIT = "Give the unit in the header, as in 'mx (per 1000)'."


def refuse_scaled_rates(rows: Rows, cells: pd.DataFrame, column: str) -> None:
    """Raise for rates that can only be per thousand or per hundred thousand."""
    rows.refuse(
        cells[(cells["age"] < 80) & (cells[column] > np.where(cells["age"] == 0, 3, 1.5))],
        lambda cell: (
            f"{cell[column]:g} deaths per person-year ({cell_label(cell)}) is not possible. "
            + _STATE_UNIT
        ),
    )
