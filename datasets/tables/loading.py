"""Find the table of the wanted kind in a file, which may hold several sheets or files."""

import re
from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from lexisfit.demography.errors import InputError, Remedy
from lexisfit.demography.intake.parsing.spans import parse_age
from lexisfit.demography.intake.vocabulary import MEASURES, folded, sex_of
from lexisfit.demography.tables.labels import listing
from lexisfit.demography.tables.ledger import LedgerEntry, Source

from ..files.containers import PART_MARK, FilePath, split_path
from ..files.sheets import NoTableError, Sheet
from ..hints import Hints
from ..layout.rows import is_name
from ..layout.sources import Candidate, candidates
from ..publishers import recognise
from ..publishers.base import Found
from ..publishers.who import is_who, read_who
from ..tidying.requests import SERVES, WORDS, Request
from ..tidying.reshape import stack
from ..tidying.selection import NoYearsError
from .general import read_sheet

_MOST_FILES_TRIED = 12


def load(path: FilePath, request: Request, *, besides: Collection[str] = ()) -> Found:
    """Read the one table that serves, or combine those for different years or sexes.

    `besides` names parts that are already in use.
    """
    request = replace(request, hints=request.hints.for_file(path))
    source, parts, is_chosen = candidates(path, request.hints)
    location = split_path(path)[0]
    parts = [part for part in parts if part.name not in besides]
    if len(parts) == 1 and not besides:
        return _read(parts[0], source, request)
    if sum(part.sheet is None for part in parts) > _MOST_FILES_TRIED:
        raise _must_choose(location, [part.name for part in parts])
    preferred = [part for part in parts if part.sheet and recognise(part.sheet).prefers(part.sheet)]

    tables: dict[str, Found] = {}
    errors: dict[str, InputError] = {}
    for part in parts if is_chosen else preferred or parts:
        try:
            tables[part.name] = _read(part, source, request)
        except InputError as error:
            errors[part.name] = error
    untimely = [name for name, error in errors.items() if isinstance(error, NoYearsError)]
    faulty = [
        name for name, error in errors.items() if not isinstance(error, NoTableError | NoYearsError)
    ]
    if untimely and not (tables or faulty):
        raise NoYearsError(listing((errors[name] for name in untimely), most=3, separator="\n  "))
    if not tables and len(faulty) <= 1:
        reasons = listing(errors.values(), most=3, separator="\n  ")
        wanted = WORDS.get(request.kind or "", request.kind) or "numbers"
        summary = NoTableError(
            f"{location}: no sheet or file in it has {wanted} by age.\n  {reasons}"
        )
        raise errors[faulty[0]] if faulty else summary
    tables = _best_serving(tables, request)
    if faulty and (is_chosen or not tables or (_are_disjoint(tables) and len(tables) > 1)):
        raise errors[faulty[0]]
    if faulty or not _are_disjoint(tables):
        raise _must_choose(location, [*tables, *faulty])

    found = _combine(tables, location) if len(tables) > 1 else next(iter(tables.values()))
    others = [part.name for part in parts if part.name not in tables]
    reason = f"It is read from {listing(tables, most=4)}" + (
        " in the same way" if len(tables) > 1 else ""
    )
    skipped = f", and not from {listing(others, most=4)}." if others else "."
    entry = LedgerEntry(source.name, "noted", len(found.rows.frame), reason + skipped)
    found.rows.ledger.insert(0, entry)
    found.parts = list(tables)
    return found


def is_from_who(path: FilePath) -> bool:
    """Tell by its header whether a file is WHO's, and so needs a country's code."""
    hints = Hints()
    return any(is_who(part.head(hints, is_name)) for part in candidates(path, hints)[1])


def _read(part: Candidate, source: Source, request: Request) -> Found:
    hints = request.hints
    named = {folded(str(name)) for names in hints.columns.values() for name in names}
    head: Sheet = part.head(hints, lambda text: is_name(text) or folded(text) in named)
    if is_who(head):
        found = read_who(part, head, source, request)
    else:
        sheet = part.whole(head, hints)
        publisher = recognise(sheet)
        hints.found["format"] = publisher.name
        found = read_sheet(sheet, source, publisher, request)
    found.parts = [part.name]
    return found


def _must_choose(location: str, names: list[str]) -> InputError:
    return InputError(
        f"{location}: it holds several tables. Choose with {Remedy('sheet')}, or write the path as "
        f"FILE{PART_MARK}NAME: {listing(names, most=60, separator='; ')}."
    )


def _best_serving(tables: dict[str, Found], request: Request) -> dict[str, Found]:
    """Keep deaths rather than rates, and exposures rather than populations."""
    order = SERVES.get(request.kind or "", ())

    def rank(found: Found) -> int:
        return next((rank for rank, name in enumerate(order) if found.rows.has(name)), 0)

    best = min(map(rank, tables.values()), default=0)
    return {name: found for name, found in tables.items() if rank(found) == best}


def _are_disjoint(tables: dict[str, Found]) -> bool:
    """Tell whether tables have the same columns, and no year, sex and age in common."""
    all_rows = [found.rows for found in tables.values()]
    known = (*MEASURES, "year", "age", "cause", "group")
    shapes = {(tuple(map(rows.has, known)), *rows.scales.items()) for rows in all_rows}
    if len(all_rows) < 2 or len(shapes) > 1:
        return len(all_rows) < 2
    strata = []
    for rows in all_rows:
        frame = rows.frame.loc[:, ~rows.frame.columns.duplicated()]
        labels = frame.reindex(columns=["year", "sex", "age"]).drop_duplicates()
        starts = labels["age"].map(lambda label: (parse_age(str(label)) or (None,))[0])
        sexes = labels["sex"].astype(object).fillna("total").map(sex_of)
        strata.append(labels.assign(age=starts, sex=sexes).drop_duplicates())
    return not pd.concat(strata).duplicated().any()


def _combine(tables: dict[str, Found], location: str) -> Found:
    all_rows = [found.rows for found in tables.values()]
    if any(rows.has("sex") for rows in all_rows):
        for rows in all_rows:
            rows.frame["sex"] = rows.frame.get("sex", "total")
    # Entries that name a line or a title would be repeated for every sheet.
    ledger = [
        replace(
            entry, reason=re.sub(r", .*, (is taken from) the", r" \1 each sheet's", entry.reason)
        )
        for rows in all_rows
        for entry in rows.ledger
        if rows is all_rows[0] or not re.search(" line|title", entry.reason)
    ]
    rows = stack(all_rows, [f" of {name!r}" for name in tables])
    rows = replace(rows, location=location, ledger=list(dict.fromkeys(ledger)))
    codes = {label: own for found in tables.values() for label, own in found.cause_codes.items()}
    return replace(next(iter(tables.values())), rows=rows, cause_codes=codes)
