"""The times of events, which may be numbers or dates."""

import re
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array, floats
from ..errors import InputError
from ..intake.parsing.dates import DAY, DateOrder, holds_dates, parse_date, read_dates
from ..intake.rows import Rows
from ..tables.display import Displayed, with_ledger
from ..tables.labels import counted
from ..tables.ledger import LedgerEntry, Source

_MONTH = "(?:0[1-9]|1[0-2])"
_SHORT_DATE = re.compile(rf"(?:1[89]|20)\d\d(?:[-/M]{_MONTH}|{_MONTH}(?:0[1-9]|[12]\d|3[01]))")


@dataclass(frozen=True, eq=False, repr=False)
class Events(Displayed):
    """Times in order. Dates become days since `origin`, the midnight before the first.

    Attributes:
        counts: If the times are the starts of periods, the events in each.
    """

    times: Array
    origin: np.datetime64 | None = None
    sources: tuple[Source, ...] = ()
    ledger: tuple[LedgerEntry, ...] = ()
    counts: Array | None = None

    def __post_init__(self) -> None:
        if not np.all(self.times[1:] >= self.times[:-1]):
            raise InputError(
                "These times are not in order. Use Events.of(times), which sorts them."
            )

    @classmethod
    def of(cls, events: Any, name: str = "events") -> "Events":
        """Take Events as they are, and check a list of numbers or dates."""
        if isinstance(events, Events):
            return events
        values = np.atleast_1d(np.asarray(events))
        if values.ndim != 1:
            raise InputError(f"Give the {name} as one column of times.")
        if not len(values) or (values.dtype.kind in "iuf" and np.isfinite(values).all()):
            times = floats(values)
            return cls(np.sort(times) if np.any(times[1:] < times[:-1]) else times.copy())
        rows = Rows.of(pd.DataFrame({"time": values}), name)
        rows.keep_headers()
        return events_from(rows, "time", None, None)

    def time_of(self, moment: Any, name: str) -> float:
        """Put a number, or a date if the events are dated, on their clock."""
        text = str(moment).strip()
        if self.origin is None:
            if isinstance(moment, Real | str) and np.isfinite(pd.to_numeric(text, errors="coerce")):
                return float(moment)
            raise InputError(f"The {name} is {text!r}. Give a number, as the events' times are.")
        text = _in_full(text) if _is_short_date(text) else text
        dates = {parse_date(text, "dmy"), parse_date(text, "mdy")} - {None}
        if len(dates) != 1:
            raise InputError(
                f"The {name} is {text!r}. The events are dated, so give a date, as 2019-07-06 or "
                "2019-07-06T03:20."
            )
        return float((np.datetime64(dates.pop(), "us") - self.origin) / DAY)

    def times_of(self, other: "Events", name: str) -> Array:
        """Put other events on this clock."""
        if len(other.times) and (self.origin is None) != (other.origin is None):
            raise InputError(f"Give the {name} and the events both as dates, or both as numbers.")
        if self.origin is None or other.origin is None:
            return other.times
        return floats(other.times + (other.origin - self.origin) / DAY)

    def label(self, time: float) -> str:
        """Write a time as it was given."""
        if self.origin is None:
            return f"{time:.12g}"
        return str(self.origin + np.timedelta64(round(time * 86_400), "s")).removesuffix(
            "T00:00:00"
        )

    def __repr__(self) -> str:
        total = len(self.times) if self.counts is None else self.counts.sum()
        head = f"Events: {total:,.0f}"
        if self.counts is not None:
            head += f" in {counted(len(self.times), 'period')}"
        if len(self.times):
            head += f" from {self.label(self.times[0])} to {self.label(self.times[-1])}"
        return with_ledger(head, self.ledger)


def events_from(rows: Rows, time: str, count: str | None, date_order: DateOrder | None) -> Events:
    """Read a column of times, and perhaps one of counts."""
    column, origin = rows.find(time), None
    if rows.has("replicate") and rows.text("replicate").nunique() > 1:
        raise InputError(f"{rows.location}: it holds several replicates. Keep the rows of one.")
    wrote = str(rows.values(column).iloc[0]).strip()
    if _is_short_date(wrote) and (labels := rows.text(column)).map(_is_short_date).all():
        rows.frame = rows.frame.assign(**{column: labels.map(_in_full)})
        rows.record("assumed", len(labels), f"{wrote} is taken as the date {_in_full(wrote)}.")
    if holds_dates(rows, column):
        (moments,) = read_dates(rows, [column], date_order)
        rows.refuse_value(np.isnat(moments), column, "is missing. Give every event a time.")
        origin = moments.min().astype("datetime64[D]")
        times = floats((moments - origin) / DAY)
        rows.record("converted", len(times), f"Dates are turned into days since {origin}.")
        zoned = rows.text(column).str.contains(r":\d\d(?:\.\d+)? ?[-+]\d\d").sum()
        reason = "Times are put in UTC. One with no zone, as the window's may be, is taken as UTC."
        rows.record("converted", zoned, reason)
    else:
        times = floats(rows.numbers(column))
    rows.record("noted", (np.diff(times) < 0).sum(), "The events are put in order of time.")
    order = np.argsort(times, kind="stable")
    counts = None if count is None else floats(rows.counts(rows.find(count)))[order]
    return Events(times[order], origin, (rows.source,), tuple(rows.ledger), counts)


def _is_short_date(text: str) -> bool:
    """Tell whether it is like 20190706, 2019-07 or 2019M07."""
    return _SHORT_DATE.fullmatch(text) is not None


def _in_full(text: str) -> str:
    digits = re.sub(r"\D", "", text)
    return f"{digits[:4]}-{digits[4:6]}-{digits[6:] or '01'}"
