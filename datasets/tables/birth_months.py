"""Read births by month or by day."""

import calendar
from typing import Unpack

from lexisfit import demography
from lexisfit.demography import MonthlyBirths
from lexisfit.demography.intake.vocabulary import column_names

from ..files.containers import FilePath
from ..files.sheets import NoTableError
from ..hints import Hints, ReadOptions
from ..lists.columns import read_named
from ..tidying.selection import keep_country, keep_where

_MONTHS = [name for name in (*calendar.month_name, *calendar.month_abbr) if name]
_ROLES = {
    word: role
    for role, words in {
        "births": "births naissances geburten lebendgeborene nacimientos nati geboorten",
        "year": "year année annee jahr año anno jaar år",
        "month": "month mois monat mes mese maand måned månad",
        "date": "date datum fecha",
    }.items()
    for word in words.split()
}
_NUMBERS = [*map(str, range(1, 13)), *map(str, range(1700, 2200))]


def read_monthly_births(path: FilePath, **options: Unpack[ReadOptions]) -> MonthlyBirths:
    """Read births by month, as HMD and HFD publish them, or by day. See `monthly_births`."""
    hints = Hints.of(options)
    result = read_with(path, hints)
    hints.refuse_unused()
    return result


def read_with(path: FilePath, hints: Hints) -> MonthlyBirths:
    """Read with the options of a run."""
    hints = hints.for_file(path)
    stated = {str(header): role for role, headers in hints.columns.items() for header in headers}
    named = [*_ROLES, *_MONTHS, *stated]
    try:
        rows = read_named(path, named, None, hints)
    except NoTableError:  # With months down and years across, no named column has numbers.
        rows = read_named(path, [*named, *_NUMBERS], None, hints)
    if across := [header for header in rows.headers if header in _NUMBERS]:
        rows = read_named(path, [*named, *across], None, hints)
    roles = _ROLES | {header.casefold(): role for header, role in stated.items()}
    names = [roles.get(header.casefold(), header) for header in rows.headers]
    for header, role in stated.items():
        if header.casefold() in map(str.casefold, rows.headers):
            hints.use("columns", role, header)
    rows.frame = rows.frame.set_axis(column_names(names), axis="columns")
    return demography.monthly_births(keep_country(keep_where(rows, hints, {}), hints))
