"""Rewrite the numbers of a table in the one style that validation reads."""

import re
import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd

from lexisfit.demography.errors import DataWarning, Remedy
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.tables.labels import listing

from ..files.sheets import Exact
from ..hints import Decimal
from ..labels.numbers import SPACES, NumberStyle, decimal_mark, plain, readable


def take_off_flags(rows: Rows, pattern: re.Pattern[str], columns: Iterable[str]) -> None:
    """Use a flagged value such as '12 p' as it is. List the flags, and those in `columns`."""
    flags = {flag for name in filter(rows.has, columns) for flag in rows.text(name)}
    for name in rows.value_columns():
        values = rows.frame[name]
        if re.search(r"[^\d.,]", "".join(values.tolist())):
            odd = values[np.isnan(pd.to_numeric(values, errors="coerce"))]
            matches = [match for text in odd.unique() if (match := pattern.fullmatch(text))]
            flags |= {match["flag"].strip() for match in matches}
            bare = {match[0]: match["value"].strip() for match in matches}
            flagged = odd[odd.isin(list(bare))]
            rows.frame.loc[flagged.index, name] = flagged.map(bare)
    listed = listing(sorted(flags - {""}))
    rows.record(
        "noted", len(flags - {""}), f"Flagged values are used as they are. The flags are: {listed}."
    )


def standardise_numbers(
    rows: Rows, separator: str, numeric: Iterable[str], decimal: Decimal | None
) -> None:
    """Rewrite decimal commas and separators of thousands.

    One value that can be read only one way settles the style of the whole file. Failing that,
    1,234 is refused, and so is 1.234 in a file with semicolons; but commas between the columns
    point to decimal points, and give only a warning.
    """
    columns = sorted(name for name in set(numeric) if list(rows.frame.columns).count(name) == 1)
    marks = "," + SPACES + ("." if separator in (";", "") or decimal == "comma" else "")
    written = "".join("".join(rows.frame[name].tolist()) for name in columns)
    if any(mark in written for mark in marks):
        _rewrite(rows, separator, columns, decimal)
    rows.read_numbers = NumberStyle()


def _rewrite(rows: Rows, separator: str, columns: list[str], decimal: Decimal | None) -> None:
    cells = {cell for name in columns for cell in rows.frame[name] if not isinstance(cell, Exact)}
    texts = {cell for cell in cells if not cell.isdigit()}
    if (decimal := decimal or decimal_mark(cells)) is None:
        marks = set(",." if separator == ";" else ",")
        doubtful = {text for text in readable(texts, "point") if set(text) & marks}
        _doubt(rows, columns, doubtful, separator)
        decimal = "point"
    fitting = readable(texts, decimal)
    unfitting = readable(texts - fitting, "comma" if decimal == "point" else "point")
    for name in columns:
        if rows.frame[name].isin(fitting | {""}).sum() * 2 > len(rows.frame) or decimal == "comma":
            rows.refuse_value(
                _among(rows, name, unfitting),
                name,
                f"does not have the decimal {decimal} of the other numbers. Use one mark "
                "throughout.",
            )
    rewritten = {text: new for text in fitting if (new := plain(text, decimal)) != text}
    changed = 0
    for name in columns:
        chosen = _among(rows, name, set(rewritten))
        rows.frame.loc[chosen, name] = rows.frame.loc[chosen, name].map(rewritten)
        changed = max(changed, chosen.sum())
    if rewritten:
        example = min(rewritten)
        rows.record(
            "converted", changed, f"Numbers like {example} are read as {rewritten[example]}."
        )


def _among(rows: Rows, name: str, texts: set[str]) -> "pd.Series[bool]":
    values = rows.frame[name]
    chosen = values.isin(texts).to_numpy(copy=True)
    chosen[chosen] = [not isinstance(value, Exact) for value in values[chosen]]
    return pd.Series(chosen)


def _doubt(rows: Rows, columns: list[str], doubtful: set[str], separator: str) -> None:
    problem = "could have a decimal mark or a separator of thousands"
    remedy = (
        f"Say which mark is decimal with {Remedy('decimal', 'point')} or "
        f"{Remedy('decimal', 'comma')}."
    )
    if separator != ",":
        for name in columns:
            rows.refuse_value(_among(rows, name, doubtful), name, f"{problem}. {remedy}")
    elif doubtful:
        warnings.warn(
            f"{rows.location}: {min(doubtful)} {problem}. Since commas also separate the columns, "
            f"it is read as {min(doubtful).replace(',', '')}. {remedy}",
            DataWarning,
            stacklevel=5,
        )
