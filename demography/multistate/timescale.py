"""Put the times of a panel, which may be dates, on one scale of years."""

from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..arrays import Array, floats
from ..errors import InputError, Remedy
from ..intake.parsing.dates import (
    DateOrder,
    Moments,
    holds_dates,
    looks_like_date,
    parse_date,
    read_dates,
)
from ..intake.parsing.dates import years_between as elapsed
from ..intake.rows import Rows

Time = float | str
"""A time or a date common to everyone, or the name of a column of them."""


def read_times(
    rows: Rows,
    times: Sequence[Time],
    subjects: NDArray[np.intp],
    origin: str | None,
    order: DateOrder | None,
) -> list[Array]:
    """Give each of `times` for every row, NaN where it is blank.

    Dates become years since `origin`, or else since the subject's first date.
    """
    named = [time for time in times if not isinstance(time, Real)]
    columns = {time: rows.find(str(time)) for time in named if not looks_like_date(str(time))}
    if len(columns) == len(named) and not any(holds_dates(rows, each) for each in columns.values()):
        if origin is not None:
            raise InputError(
                f"{rows.location}: {Remedy('origin')} is for dates, and the times are numbers. "
                "Leave it out."
            )
        return [
            floats(rows.numbers(columns[time], blank=np.nan))
            if time in columns
            else np.full(len(rows.frame), float(time))
            for time in times
        ]
    if any(not np.isnan(float(time)) for time in times if isinstance(time, Real)):
        raise InputError(f"{rows.location}: some times are dates and others numbers. Use one kind.")
    if origin is not None and not looks_like_date(origin):
        columns[origin] = rows.find(origin)
    read = dict(zip(columns, read_dates(rows, list(columns.values()), order), strict=True))

    def moments(time: Time) -> Moments:
        return read[time] if time in read else np.full(len(rows.frame), _common_date(time, order))

    dates = list(map(moments, times))
    if origin is None:
        earliest = pd.Series(np.fmin.reduce(dates)).groupby(subjects).transform("min")
        start, since = (
            earliest.to_numpy(),
            f"each subject's first date; {Remedy('origin')} sets another",
        )
    else:
        start, since = moments(origin), origin
        early = np.isnat(start) | (np.fmin.reduce(dates) < start)
        rows.refuse(
            pd.DataFrame({"row": np.flatnonzero(early)}),
            lambda _: f"the origin, {origin}, is missing or is after this row's date. Correct it.",
        )
    rows.record("converted", len(rows.frame), f"Dates are turned into years since {since}.")
    return [elapsed(start, each) for each in dates]


def _common_date(time: Time, order: DateOrder | None) -> np.datetime64:
    if not isinstance(time, str):
        return np.datetime64("NaT", "us")
    dates = {parse_date(time, order or "dmy"), parse_date(time, order or "mdy")} - {None}
    if len(dates) != 1:
        raise InputError(f"{time!r} is not one certain date. Write it as 2010-12-25.")
    return np.datetime64(dates.pop(), "us")
