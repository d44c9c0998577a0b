"""Births by the sex of the child."""

from dataclasses import dataclass

import pandas as pd

from ..errors import InputError, Remedy
from ..tables.display import Displayed, with_ledger
from ..tables.labels import listing, span_label
from ..tables.ledger import LedgerEntry, Source
from .parsing.coordinates import read_periods, read_sexes, without_year_totals
from .rows import Rows
from .vocabulary import is_total


@dataclass(frozen=True, eq=False, repr=False)
class BirthsTable(Displayed):
    """Girls and boys born: `cells` has the columns `year`, `female` and `male`."""

    cells: pd.DataFrame
    sources: tuple[Source, ...] = ()
    ledger: tuple[LedgerEntry, ...] = ()

    def __repr__(self) -> str:
        years = span_label(self.cells["year"].min(), self.cells["year"].max())
        girls, boys = self.cells[["female", "male"]].sum()
        head = f"BirthsTable: {girls:,.0f} girls and {boys:,.0f} boys, {years}"
        return with_ledger(head, self.ledger)

    def _preview(self) -> pd.DataFrame:
        return self.cells


def births_table(births: BirthsTable | pd.DataFrame | Rows) -> BirthsTable:
    """Validate births by `year`, in columns `female` and `male` or in `sex` and `births`.

    The rows of a year, such as its months, are added up.
    """
    if isinstance(births, BirthsTable):
        return births
    rows = Rows.of(births, "births")
    if not any(map(rows.has, ("sex", "female", "male"))):
        raise InputError(
            f"{rows.location}: it lacks the sex of the children, so it gives no share of girls. "
            "Give births by sex, or the share itself with "
            f"{Remedy('female_share', function='calibrate')}."
        )
    cells = pd.DataFrame({"row": rows.frame.index, "year": read_periods(rows)[0]})
    if rows.has("sex"):
        sexes, counts = read_sexes(rows), rows.counts("births")
        is_split = sexes.isin(["female", "male"])
        # The share would be biased by a year in which one sex is missing.
        lacking = (counts.isna() & is_split).groupby(_occasions(rows)).transform("any")
        for sex in ("female", "male"):
            cells[sex] = counts.where(sexes == sex, 0).mask(~is_split | lacking)
        beside = ~is_split & is_split.groupby(_occasions(rows)).transform("any")
        rows.record("dropped", beside.sum(), "Totals and unknown sexes are set aside.")
        cells = cells[~beside]
    else:
        for sex in ("female", "male"):
            cells[sex] = rows.numbers(sex, blank=float("nan"))
    rows.refuse(
        cells[rows.frame.duplicated().loc[cells.index]],
        lambda _: "a duplicate of an earlier row. Remove one of the two.",
    )
    cells = without_year_totals(rows, cells)
    for column in rows.unused():
        labels = rows.frame[[column]].iloc[:, 0].astype(str).loc[cells.index]
        totals = labels.isin([label for label in labels.unique() if is_total(label)])
        if not totals.all():
            rows.record("dropped", totals.sum(), f"Totals over {column} are set aside.")
            cells = cells[~totals]
    known = cells.dropna()
    years = listing(cells.loc[~cells.index.isin(known.index), "year"].unique(), most=3)
    rows.record(
        "dropped", len(cells) - len(known), f"Rows with no count by sex are left out: {years}."
    )
    by_year = known.groupby("year")[["female", "male"]].sum().reset_index()
    if not by_year[["female", "male"]].sum().all():
        raise InputError(
            f"{rows.location}: it does not count both girls and boys. Give columns 'female' and "
            "'male', or 'sex' and 'births'."
        )
    return BirthsTable(by_year, (rows.source,), tuple(rows.ledger))


def _occasions(rows: Rows) -> "pd.Series[int]":
    """Number the years, months or days of a long table."""
    names = [name for name in ("year", "year_start", "month", "date") if rows.has(name)]
    return rows.frame.assign(all=0).groupby([*names, "all"], dropna=False).ngroup()
