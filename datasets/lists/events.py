"""Read the times of events, which may be numbers or dates."""

from lexisfit.demography import Events
from lexisfit.demography.hawkes.events import events_from
from lexisfit.demography.intake.parsing.dates import DateOrder

from ..files.containers import FilePath
from ..hints import Decimal, Hints
from .columns import read_named


def read_events(
    path: FilePath,
    *,
    time: str = "time",
    count: str | None = None,
    date_order: DateOrder | None = None,
    sheet: str | None = None,
    decimal: Decimal | None = None,
    encoding: str | None = None,
) -> Events:
    """Read a column of times, in any order. Dates with a time zone are put in UTC.

    With `count`, each row is a period that starts at its time, and that column has its events.
    """
    hints = Hints.of({"sheet": sheet, "decimal": decimal, "encoding": encoding})
    rows = read_named(path, [time] if count is None else [time, count], None, hints)
    return events_from(rows, time, count, date_order)
