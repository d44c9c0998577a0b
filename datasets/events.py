"""Read the times of events, which may be numbers or dates."""

from dataclasses import dataclass

import numpy as np

from lexisfit.demography.dates import DAY, DateOrder, holds_dates, read_dates
from lexisfit.demography.hazards import Array, floats
from lexisfit.demography.ledger import LedgerEntry, Source

from .files.containers import FilePath
from .hints import Decimal, Hints
from .named import read_named


@dataclass(frozen=True, eq=False)
class Events:
    """Times in order. If the file has dates, they are days since `origin`, the first midnight."""

    times: Array
    origin: np.datetime64 | None
    sources: tuple[Source, ...] = ()
    ledger: tuple[LedgerEntry, ...] = ()


def read_events(
    path: FilePath,
    *,
    time: str = "time",
    date_order: DateOrder | None = None,
    sheet: str | None = None,
    decimal: Decimal | None = None,
    encoding: str | None = None,
) -> Events:
    """Read a column of times, in any order. Dates with a time zone are put in UTC."""
    hints = Hints.of({"sheet": sheet, "decimal": decimal, "encoding": encoding})
    rows = read_named(path, [time], None, hints)
    column, origin = rows.find(time), None
    if holds_dates(rows, column):
        (moments,) = read_dates(rows, [column], date_order)
        rows.refuse_value(np.isnat(moments), column, "is missing. Give every event a time.")
        origin = moments.min().astype("datetime64[D]")
        times = floats((moments - origin) / DAY)
        rows.record("converted", len(times), f"Dates are turned into days since {origin}.")
    else:
        times = floats(rows.numbers(column))
    rows.record("noted", (np.diff(times) < 0).sum(), "The events are put in order of time.")
    return Events(np.sort(times), origin, (rows.source,), tuple(rows.ledger))
