"""Read a table whose columns the user names, such as a panel or a list of events."""

from collections.abc import Collection, Sequence
from typing import Any

import pandas as pd

from lexisfit.demography.errors import InputError, Remedy
from lexisfit.demography.intake.parsing.dates import starts_with_date
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.tables.labels import listing
from lexisfit.demography.tables.ledger import Source

from ..files.containers import FilePath
from ..files.sheets import NoTableError, Sheet
from ..hints import Hints
from ..layout.body import find_body
from ..layout.grid import Column, Header
from ..layout.sources import candidates
from ..tidying.figures import standardise_numbers
from ..tidying.wide_rows import account_for_rows


def file_hints(options: dict[str, Any]) -> Hints:
    """Take out the options that concern the file, and leave those about its columns."""
    return Hints.of({name: options.pop(name, None) for name in ("sheet", "decimal", "encoding")})


def read_named(
    path: FilePath, named: Sequence[str], labels: Collection[str] | None, hints: Hints
) -> Rows:
    """Read the table under the first row that has one of the `named` headers.

    Any column but the `labels` may hold numbers. Without labels, only the named columns may.
    """
    wanted = {name.strip().casefold() for name in named}

    def is_name(text: str) -> bool:
        return text.casefold() in wanted

    source, parts, _ = candidates(path, hints)
    tables, errors = [], []
    for part in parts:
        try:
            sheet = part.whole(part.head(hints, is_name), hints)
            tables.append((part.name, sheet, _find_header(sheet, named, wanted)))
        except NoTableError as error:
            errors.append(error)
    if not tables:
        raise errors[0]
    if len(tables) > 1:
        names = listing((name for name, *_ in tables), most=30, separator="; ")
        raise InputError(
            f"{path}: it holds several tables. Choose one with {Remedy('sheet')}: {names}."
        )
    _, sheet, header = tables[0]
    rows = _rows(sheet, header, wanted, source)
    texts = {label.strip().casefold() for label in labels or ()}
    columns = [
        name
        for name in rows.frame.columns
        if (name.casefold() in wanted if labels is None else name.casefold() not in texts)
        and not starts_with_date(rows.frame[[name]].iloc[:, 0])
    ]
    standardise_numbers(rows, sheet.separator, columns, hints.decimal)
    return rows


def _find_header(sheet: Sheet, named: Sequence[str], wanted: set[str]) -> Header:
    counts = [
        0 if row[0].startswith("#") else sum(cell.casefold() in wanted for cell in row)
        for row in sheet.head
    ]
    if not any(counts):
        first = sheet.text(0)[:80] if counts else ""
        raise NoTableError(
            f"{sheet.location}, line 1: {first!r} is not a header with a column {named[0]!r}, "
            "and no later line is. Name the columns, or give the options that name them."
        )
    top = counts.index(max(counts))
    row = sheet.head[top]
    width = max(index + 1 for index, cell in enumerate(row) if cell)
    return Header([top], top + 1, [Column(index, row[index], "") for index in range(width)])


def _rows(sheet: Sheet, header: Header, wanted: set[str], source: Source) -> Rows:
    if header.end == len(sheet.cells):
        raise InputError(f"{sheet.location}: the table has no rows. Add the data to it.")
    needed = [column for column in header.columns if column.header.casefold() in wanted]
    body = find_body(sheet, header, needed)
    headers = [column.header for column in header.columns]
    frame = pd.DataFrame(body.cells[:, : len(headers)], columns=headers, dtype=object)
    rows = Rows(frame, source, sheet.location, body.lines)
    rows.keep_headers()
    body.write_ledger(rows)
    account_for_rows(rows, sheet, header, body.kinds)
    return rows
