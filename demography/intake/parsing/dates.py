"""Read columns of dates, without guessing whether the day or the month comes first."""

import re
from datetime import UTC, datetime
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lexisfit.demography.errors import InputError, Remedy
from lexisfit.demography.tables.labels import choices

from ..rows import Rows
from ..vocabulary import BLANKS, folded

DateOrder = Literal["dmy", "mdy"]
Moments = NDArray[np.datetime64]
DAY = np.timedelta64(1, "D")
DAYS_IN_YEAR = 365.25
NO_DATE = (*BLANKS, "NaT", "NULL")

_MONTHS = (
    "jan|ene",
    "feb|fev",
    "mar|mrz",
    "apr|avr|abr",
    "may|mai",
    "jun|juin",
    "jul|juil",
    "aug|aou|ago",
    "sep",
    "oct|okt",
    "nov",
    "dec|dez|dic",
)
_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})[-/., ]*?(?:(?<=\d)(?=[a-z])|[-/., ]+)(\d{1,2}|[a-z]{3,9})"
    r"(?:(?<=[a-z])|[-/., ])[-/., ]*(\d{1,4})(?:[t, ]+(\d{1,2}:.*))?"
)
_CLOCK = re.compile(r"(\d{1,2})(:\d\d(?::\d\d(?:[.,]\d+)?)?) ?([ap]m)? ?(z|utc|[-+][\d:]{2,5})?")


def looks_like_date(text: str) -> bool:
    """Tell whether a value has the three parts of a date."""
    return _DATE.fullmatch(folded(text)) is not None


def holds_dates(rows: Rows, column: str) -> bool:
    """Tell whether a column's first value is a date."""
    values = rows.values(column)
    if values.dtype.kind != "O":
        return values.dtype.kind == "M"
    return starts_with_date(values)


def starts_with_date(values: "pd.Series[Any]") -> bool:
    """Tell whether the first value that is not blank is a date."""
    texts = (str(value).strip() for value in values if not pd.isna(value))
    return looks_like_date(next((text for text in texts if text not in NO_DATE), ""))


def read_dates(rows: Rows, columns: list[str], order: DateOrder | None) -> list[Moments]:
    """Give each column as times in UTC, NaT where it is blank.

    One date such as 25/12/2010, in any of the columns, settles the order of day and month.
    """
    if order not in (None, *get_args(DateOrder)):
        raise InputError(
            f"Unknown date order {order!r}. {choices(str(order), get_args(DateOrder))}"
        )
    distinct = [rows.distinct(column) for column in columns]
    texts = {text for _, each in distinct for text in each if text not in NO_DATE}
    as_dmy = {text: parse_date(text, order or "dmy") for text in texts}
    as_mdy = as_dmy if order else {text: parse_date(text, "mdy") for text in texts}
    failures = [list(parsed.values()).count(None) for parsed in (as_dmy, as_mdy)]
    parsed = as_dmy if failures[0] <= failures[1] else as_mdy
    for column in columns:
        rows.refuse_value(
            rows.text(column).isin([text for text in texts if parsed[text] is None]),
            column,
            "is not a date in the order of the others, with a year of four digits. Write it as "
            "2010-12-25.",
        )
    doubtful = [text for text in texts if as_dmy[text] != as_mdy[text]]
    if failures[0] == failures[1]:
        for column in columns:
            rows.refuse_value(
                rows.text(column).isin(doubtful),
                column,
                "could have the day or the month first. Write it as 2010-12-25, or for panels "
                f"and records give {Remedy('date_order')} dmy or mdy.",
            )
    else:
        first = "day" if parsed is as_dmy else "month"
        rows.record("assumed", len(rows.frame), f"Dates have the {first} first, as some show.")
    return [
        np.array([parsed.get(text) for text in each], dtype="datetime64[us]")[codes]
        for codes, each in distinct
    ]


def parse_date(text: str, order: DateOrder) -> datetime | None:
    """Read 2010-12-25, 25/12/2010, 25DEC2010 or Dec 25, 2010, with a time of day if it has one."""
    if not (match := _DATE.fullmatch(text.lower() if text.isascii() else folded(text))):
        return None
    first, second, third, clock = match.groups()
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, third
    elif first.isalpha() or (order == "mdy" and second.isdigit()):
        year, month, day = third, first, second
    else:
        year, month, day = third, second, first
    if month.isalpha():
        numbers = (number for number, name in enumerate(_MONTHS, 1) if re.match(name, month))
        month = str(next(numbers, 0))
    try:
        moment = datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}T{_iso_clock(clock)}")
        return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
    except (ValueError, OverflowError):
        return None


def _iso_clock(clock: str | None) -> str:
    if not (match := _CLOCK.fullmatch(clock or "0:00")):
        raise ValueError(clock)
    hours, rest, half, zone = match.groups()
    hour = int(hours) % 12 + 12 * (half == "pm") if half else int(hours)
    return f"{hour:02}{rest}{'' if zone in (None, 'z', 'utc') else zone}"


def years_between(origin: Moments | np.datetime64, moments: Moments) -> NDArray[np.float64]:
    """Elapsed years of 365.25 days, NaN where a date is missing."""
    return np.asarray((moments - origin) / DAY / DAYS_IN_YEAR, dtype=float)


def month_number(name: str) -> int | None:
    """Read the name of a month, in full or cut short; None if it is not one."""
    text = folded(name).rstrip(".")
    if not re.fullmatch("[a-z]{3,10}", text):
        return None
    return next((number for number, start in enumerate(_MONTHS, 1) if re.match(start, text)), None)
