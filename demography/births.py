"""Births by the sex of the child."""

from dataclasses import dataclass

import pandas as pd

from .coordinates import read_periods, read_sexes
from .errors import InputError
from .labels import listing
from .ledger import LedgerEntry, Source
from .rows import Rows


@dataclass(frozen=True, eq=False)
class BirthsTable:
    """Girls and boys born: `cells` has the columns `year`, `female` and `male`."""

    cells: pd.DataFrame
    sources: tuple[Source, ...] = ()
    ledger: tuple[LedgerEntry, ...] = ()


def births_table(births: BirthsTable | pd.DataFrame | Rows) -> BirthsTable:
    """Validate births by `year`, in columns `female` and `male` or in `sex` and `births`.

    The rows of a year, such as its months, are added up.
    """
    if isinstance(births, BirthsTable):
        return births
    rows = Rows.of(births, "births")
    cells = pd.DataFrame({"row": rows.frame.index, "year": read_periods(rows)[0]})
    if rows.has("sex"):
        sexes, counts = read_sexes(rows), rows.numbers("births")
        for sex in ("female", "male"):
            cells[sex] = counts.where(sexes == sex, 0).mask(sexes == "total")
    else:
        for sex in ("female", "male"):
            cells[sex] = rows.numbers(sex, blank=float("nan"))
    rows.refuse(
        cells[rows.frame.duplicated()],
        lambda _: "a duplicate of an earlier row. Remove one of the two.",
    )
    known = cells.dropna()
    years = listing(cells.loc[~cells.index.isin(known.index), "year"].unique(), most=3)
    rows.record(
        "dropped", len(cells) - len(known), f"Rows with no count by sex are left out: {years}."
    )
    totals = known.groupby("year")[["female", "male"]].sum().reset_index()
    if not totals[["female", "male"]].sum().all():
        raise InputError(
            f"{rows.location}: it does not count both girls and boys. Give columns 'female' and "
            "'male', or 'sex' and 'births'."
        )
    return BirthsTable(totals, (rows.source,), tuple(rows.ledger))
