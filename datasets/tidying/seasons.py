"""Turn dates, quarters, months and weeks into years."""

import warnings

import pandas as pd

from lexisfit.demography.errors import DataWarning, InputError, Remedy
from lexisfit.demography.intake.parsing.spans import parse_period, with_exclusive_ends
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.intake.vocabulary import is_total
from lexisfit.demography.tables.labels import listing, span_label

from ..labels.times import Time, read_season, read_time, read_times
from ..layout.grid import SEASON
from .reshape import add_up, cell_numbers, labels_of, numbers_in

FLOWS = ("deaths", "births", "exposure")
_FULL_YEAR = (4, 12, 52, 365)


def read_years(rows: Rows) -> None:
    """Rewrite labels such as 2011K1 or 31.12.2011 as a year, and a season within it."""
    if not rows.has("year"):
        return
    labels = rows.text("year")
    times = read_times(labels.unique())
    years = {label: time.year for label, time in times.items()}
    periods = {year: own for year in years.values() if (own := parse_period(year))}
    if exclusive := with_exclusive_ends(periods):
        closed = {
            year: span_label(start, start + width - 1)
            for year, (start, width) in exclusive.items()
            if width < periods[year][1]
        }
        years = {label: closed.get(year, year) for label, year in years.items()}
        reason = f"Each period, such as {min(closed)}, ends where the next one starts, so "
        rows.record("assumed", len(labels), reason + "its last year is not part of it.")
    if any(label != year for label, year in years.items()):
        rows.frame["year"] = labels.map(lambda label: years.get(label, label))
    if any(time.seasons > 1 for time in times.values()):
        rows.frame[SEASON] = labels.mask(labels == rows.frame["year"], "total")


def _time(label: str, seasons: int) -> Time | None:
    """Read a season on its own, or with its year. A plain number is one of so many `seasons`."""
    if label.isdigit() and len(label) < 4:
        return Time("", int(label), seasons)
    own = read_season(label)
    return Time("", *own) if own else read_time(label)


def join_seasons(rows: Rows) -> Rows:
    """Add up the parts of each year. Of populations alone, keep the first count of the year."""
    if not rows.has(SEASON):
        return rows
    # Most years have no 53rd week, and so a blank under it.
    is_blank = numbers_in(rows).isna().all(axis=1)
    rows = rows.take(~(is_blank & rows.text(SEASON).str.contains(r"(?<!\d)53$")))
    labels = rows.text(SEASON)
    cell = cell_numbers(rows, [name for name in labels_of(rows) if name != SEASON])
    is_year = labels.map({label: is_total(label) for label in labels.unique()})
    has_total = is_year.groupby(cell).transform("any")
    if (has_total & ~is_year).any():
        reason = "Parts of a year are set aside, since the whole year is given."
        return join_seasons(rows.without(has_total & ~is_year, reason))
    distinct = [label for label in labels.unique() if not is_total(label)]
    most = max((int(label) for label in distinct if label.isdigit()), default=0)
    seasons = 52 if most > 12 else 12 if most > 4 else 4
    times = read_times(distinct)
    times = {label: own for label in distinct if (own := times.get(label) or _time(label, seasons))}
    if not any(map(rows.has, FLOWS)):
        return _first_of_year(rows, labels, cell, times)

    dates = {time.date for time in times.values()}
    if (
        len(dates) == 1
        and not cell.duplicated().any()
        and {t.seasons for t in times.values()} == {365}
    ):
        rows.date = dates.pop()  # A year is named by one of its days.
        rows.frame = rows.frame.drop(columns=SEASON)
        return rows
    rows.refuse(
        pd.DataFrame({"row": labels.index})[pd.DataFrame({0: cell, 1: labels}).duplicated()],
        lambda _: "a duplicate of an earlier row, for the same part of the year. Remove one.",
    )
    _warn_of_short_years(rows, cell[~is_year], times)
    if rates := [name for name in rows.value_columns() if name not in (*FLOWS, "population")]:
        reason = "Rates for parts of a year cannot be added, and are set aside."
        rows.set_aside(rows.amounts(slice(None), rates), reason, len(labels))
        rows.frame = rows.frame.drop(columns=rates)
    reason = f"Parts of a year, such as {listing(distinct[:2])}, are added up to years."
    averaged = " Their populations are averaged." if rows.has("population") else ""
    rows.record("merged", (~is_year).sum(), reason + averaged)
    return add_up(rows, [SEASON], averaged=["population"])


def _first_of_year(
    rows: Rows, labels: "pd.Series[str]", cell: "pd.Series[int]", times: dict[str, Time]
) -> Rows:
    if cell.duplicated().any() and (not rows.has("population") or not times):
        raise InputError(
            f"{rows.location}: it has rates for parts of a year, which cannot be added up. Give "
            f"counts, or keep one part with {Remedy('where', {SEASON: labels[0]})}."
        )
    # Days of the year are a day apart in leap years.
    shares = labels.map(
        {label: round((t.season - 1) / t.seasons * 24) for label, t in times.items()}
    )
    is_later = shares > shares.min()
    if cell.duplicated().any():
        kept = labels[~is_later].iloc[0]
        rows = rows.without(is_later, f"Only the first count of each year is kept, such as {kept}.")
    dates = {times[label].date for label in rows.frame[SEASON].unique() if label in times}
    rows.date = dates.pop() if len(dates) == 1 else None
    rows.frame = rows.frame.drop(columns=SEASON)
    return rows


def _warn_of_short_years(rows: Rows, cell: "pd.Series[int]", times: dict[str, Time]) -> None:
    parts = cell.groupby(cell).transform("size")
    full = max((time.seasons for time in times.values()), default=0)
    if full == 365:  # Dates may stand for days, weeks, months or quarters.
        full = min((count for count in _FULL_YEAR if count >= parts.max() - 1), default=365)
    if (is_short := parts < max(full, 1)).any():
        years = rows.frame["year"][is_short[is_short].index].unique() if rows.has("year") else []
        doubt = (
            f"Some cells of {listing(years)} have as few as {parts.min()} of a year's {full} "
            "parts, so their sums are too low. Leave out incomplete years with "
            f"{Remedy('years', function='')}."
        )
        rows.record("noted", is_short.sum(), doubt)
        warnings.warn(f"{rows.location}: {doubt}", DataWarning, stacklevel=5)
