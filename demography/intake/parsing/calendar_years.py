"""Put dates on the scale of calendar years, on which 1 January 2010 is 2010.0."""

import numpy as np
import pandas as pd

from lexisfit.demography.arrays import Array, Indices, floats
from lexisfit.demography.errors import InputError, Remedy

from ..rows import Rows
from .dates import DAY, NO_DATE, DateOrder, Moments, holds_dates, parse_date, read_dates

FIRST_YEAR, END_YEAR = 1000, 10_000
_MONTH = r"\d{4}-(?:0[1-9]|1[0-2])"
_FIRST_OF_MARCH = 59
"""The days that pass before it, in a year that is not a leap year."""


def read_years(rows: Rows, columns: list[str], order: DateOrder | None) -> dict[str, Array]:
    """Give columns of dates or decimal years as decimal years, NaN where they are blank."""
    written = [name for name in columns if rows.values(name).dtype.kind == "O"]
    for name in written:
        _complete_months(rows, name)
    written = [name for name in written if holds_dates(rows, name)]
    dates = zip(written, read_dates(rows, written, order) if written else [], strict=True)
    years = {name: decimal_years(moments) for name, moments in dates}
    for name in (name for name in columns if name not in years):
        if (values := rows.values(name)).dtype.kind == "M":
            years[name] = decimal_years(values.dt.tz_localize(None).to_numpy())
        else:
            years[name] = _read_numbers(rows, name)
    return years


def is_dated(rows: Rows, column: str) -> bool:
    """Tell whether a column's times are days of the calendar, and not decimal years."""
    return holds_dates(rows, column) or bool(rows.floats(column).min() >= END_YEAR)


def decimal_years(moments: Moments) -> Array:
    """The year, plus the share of its days that have passed."""
    years = moments.astype("datetime64[Y]")
    numbers = np.where(np.isnat(years), 0, years.astype(int) + 1970)
    return floats(numbers + (moments - years) / DAY / (365 + is_leap(numbers)))


def is_leap(years: Indices) -> Indices:
    """1 for a leap year, and otherwise 0."""
    return np.asarray((years % 4 == 0) & ((years % 100 != 0) | (years % 400 == 0)), dtype=np.intp)


def birthdays(births: Array, *, are_dates: bool) -> Array:
    """The share of a year that passes before each birthday: in common years, and in leap years.

    In a common year, those born on 29 February have their birthday on 1 March.
    """
    shares = births % 1
    if not are_dates:
        return np.stack([shares, shares], axis=-1)
    leap = is_leap(births.astype(np.intp))
    days = np.round(shares * (365 + leap), 6)
    in_leap_year = days + ((days >= _FIRST_OF_MARCH) & (leap == 0))
    in_common_year = in_leap_year - (in_leap_year >= _FIRST_OF_MARCH + 1)
    return np.stack([in_common_year / 365, in_leap_year / 366], axis=-1)


def year_of(moment: object, option: str) -> float:
    """Read one date or decimal year, which was given as `option`."""
    text = str(moment).strip()
    if FIRST_YEAR <= (number := float(pd.to_numeric(text, errors="coerce"))) < END_YEAR:
        return number
    dates = {parse_date(text, "dmy"), parse_date(text, "mdy")} - {None}
    if len(dates) != 1:
        raise InputError(
            f"{Remedy(option)} is {text!r}. Give a date, as 2010-01-01, or a decimal year."
        )
    return float(decimal_years(np.array(list(dates), dtype="datetime64[us]"))[0])


def _complete_months(rows: Rows, column: str) -> None:
    """Registers often withhold the day, as in 1943-12."""
    if rows.values(column).head(1000).astype(str).str.fullmatch(_MONTH).any():
        texts = rows.text(column)
        is_month = texts.str.fullmatch(_MONTH)
        rows.frame[column] = texts.mask(is_month, texts + "-15")
        rows.record("assumed", is_month.sum(), f"Where {column} has no day, it is the 15th.")


def _read_numbers(rows: Rows, column: str) -> Array:
    """Read decimal years, or dates that are written as 20101225."""
    values = years = floats(rows.floats(column))
    if np.fmin.reduce(values) >= FIRST_YEAR * 10_000:
        dates = pd.to_datetime(values, format="%Y%m%d", errors="coerce")
        years = decimal_years(dates.to_numpy())
    is_faulty = ~((years >= FIRST_YEAR) & (years < END_YEAR))
    if rows.values(column).dtype.kind != "O":
        is_faulty &= ~np.isnan(values)
    elif is_faulty.any():
        is_faulty &= ~rows.text(column).isin(NO_DATE).to_numpy()
    problem = "is neither a date nor a decimal year. Write it as 2010-12-25 or as 2010.98."
    if END_YEAR < np.fmax.reduce(values) < 6 * END_YEAR:
        problem += " If these are a spreadsheet's day numbers, format the column as dates."
    rows.refuse_value(is_faulty, column, problem)
    return years
