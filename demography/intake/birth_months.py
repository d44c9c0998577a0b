"""Births by calendar month."""

import re
from dataclasses import dataclass
from typing import cast

import pandas as pd

from ..errors import InputError, Remedy
from ..tables.display import Displayed, with_ledger
from ..tables.labels import listing, span_label
from ..tables.ledger import LedgerEntry, Source
from .parsing.coordinates import read_periods, read_sexes
from .parsing.dates import DateOrder, month_number, read_dates
from .parsing.spans import whole_number
from .rows import Rows
from .vocabulary import is_total, is_unknown

_YEAR_MONTH = re.compile(r"(\d{4})(?:-?[Mm]|[-/])(0?[1-9]|1[0-2])")


@dataclass(frozen=True, eq=False, repr=False)
class MonthlyBirths(Displayed):
    """`cells` has the columns `year`, `month` and `births`, with all twelve months of each year."""

    cells: pd.DataFrame
    sources: tuple[Source, ...] = ()
    ledger: tuple[LedgerEntry, ...] = ()

    def __repr__(self) -> str:
        years = span_label(self.cells["year"].min(), self.cells["year"].max())
        head = f"MonthlyBirths: {self.cells['births'].sum():,.0f} births, {years}"
        return with_ledger(head, self.ledger)

    def _preview(self) -> pd.DataFrame:
        return self.cells


def monthly_births(births: MonthlyBirths | pd.DataFrame | Rows) -> MonthlyBirths:
    """Validate `births` by `year` and `month`, or by `date`; or by month or year across.

    Births of unknown month are left out, and so is a year that lacks some month or day.
    """
    if isinstance(births, MonthlyBirths):
        return births
    rows = Rows.of(births, "births")
    across = {name: month for name in rows.frame.columns if (month := _month(str(name)))}
    stamps = (name for name in ("date", "month", "year") if rows.has(name))
    stamp = next((name for name in stamps if _YEAR_MONTH.fullmatch(rows.text(name).iloc[0])), None)
    if stamp is not None:
        parts = rows.text(stamp).str.extract(f"^{_YEAR_MONTH.pattern}$")
        rows.refuse_value(parts[0].isna(), stamp, "is no month. Write it as 1990-01.")
        cells = _cells(rows, parts[0].astype(int), parts[1].astype(int), rows.counts("births"))
    elif rows.has("date"):
        cells = _by_date(rows)
    elif len(across) == 12 and not rows.has("month"):
        years = read_periods(rows)[0]
        cells = pd.concat(
            _cells(rows, years, month, rows.counts(name, optional=True))
            for name, month in across.items()
        )
    else:
        cells = _by_month(rows)
    if rows.has("sex"):
        cells["sex"] = read_sexes(rows)[cells["row"]].to_numpy()
        is_total_row = cells["sex"] == "total"
        cells = cells[
            is_total_row == is_total_row.groupby([cells["year"], cells["month"]]).transform("any")
        ]
    keys = [name for name in cells if name not in ("row", "births")]
    rows.refuse(
        cells[cells.duplicated(keys)],
        lambda _: (
            "these births are given twice. Remove one row."
            + rows.hint(f" Or choose with {Remedy('country')} or {Remedy('where')}.")
        ),
    )
    is_known = cells["births"].notna().groupby([cells["year"], cells["month"]]).all()
    months = cells.groupby(["year", "month"])["births"].sum().where(is_known).reset_index()
    by_year = months.groupby("year")["births"]
    is_whole = (by_year.transform("count") == 12) & (by_year.transform("sum") > 0)
    lacking = listing(months.loc[~is_whole, "year"].unique())
    rows.record(
        "dropped", (~is_whole).sum(), f"Years that lack some month are left out: {lacking}."
    )
    if not is_whole.any():
        raise InputError(f"{rows.location}: no year has births for all twelve months. Add them.")
    return MonthlyBirths(
        months[is_whole].reset_index(drop=True), (rows.source,), tuple(rows.ledger)
    )


def _cells(rows: Rows, years: object, months: object, births: "pd.Series[float]") -> pd.DataFrame:
    return pd.DataFrame({"row": rows.frame.index, "year": years, "month": months, "births": births})


def _by_month(rows: Rows) -> pd.DataFrame:
    labels = rows.text("month")
    months = labels.map(_month)
    is_other = labels.map(lambda label: is_total(label) or is_unknown(label))
    rows.refuse_value(
        ~is_other & ~months.isin(range(1, 13)), "month", "is no month. Write 1 to 12."
    )
    rows.record("dropped", is_other.sum(), "Totals and births of unknown month are set aside.")
    years = [name for name in rows.frame.columns if re.fullmatch(r"\d{4}", str(name))]
    if years and not rows.has("births"):
        parts = [
            _cells(rows, int(name), months, rows.counts(name, optional=True)) for name in years
        ]
    else:
        parts = [_cells(rows, read_periods(rows)[0], months, rows.counts("births"))]
    return pd.concat(cells[~is_other] for cells in parts).astype({"month": int})


def _month(label: str) -> int | None:
    """Read 1, 01, M01 or January."""
    number = whole_number(re.sub(r"^[Mm](?=\d)", "", label)) or month_number(label)
    return number if number in range(1, 13) else None


def _by_date(rows: Rows) -> pd.DataFrame:
    """Take a date for each day; or one for each month, if no month has more."""
    # Months that are dated by their first day show which of the two comes first.
    texts = rows.text("date")
    order: DateOrder | None = None
    for kind, pattern in (("dmy", r"0?1\D"), ("mdy", r"\d\d?\D0?1\D")):
        order = cast(DateOrder, kind) if texts.str.match(pattern).all() else order
    dates = pd.DatetimeIndex(read_dates(rows, ["date"], order)[0])
    rows.refuse_value(pd.Series(dates.isna()), "date", "is missing. Fill it in.")
    cells = _cells(rows, dates.year, dates.month, rows.counts("births")).assign(day=dates.day)
    days = cells.groupby(["year", "month"])["day"].transform("nunique")
    return cells.assign(
        births=cells["births"].where((days == dates.days_in_month) | (days.max() == 1))
    )
