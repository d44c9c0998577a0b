"""Recognise how a file writes its numbers."""

import re
import warnings
from collections.abc import Iterable

import pandas as pd

from lexisfit.demography.errors import DataWarning, Remedy
from lexisfit.demography.intake.rows import Rows

from ..files.sheets import Exact
from ..hints import Decimal

_SPACES = " \u00a0\u2009\u202f'\u2019"


def _style(decimal: str, thousands: str) -> re.Pattern[str]:
    western = rf"[1-9]\d{{0,2}}([{thousands}{_SPACES}]\d{{3}})+"
    indian = rf"[1-9]\d?([{thousands}]\d\d)+[{thousands}]\d{{3}}"
    whole = rf"(\d*|{western}|{indian})"
    return re.compile(rf"[-+]?{whole}([{decimal}]\d*)?([eE][-+]?\d+)?")


_POINT, _COMMA = _style(".", ","), _style(",", ".")


def standardise_numbers(
    rows: Rows, separator: str, numeric: Iterable[str], decimal: Decimal | None
) -> None:
    """Rewrite decimal commas and separators of thousands.

    One value that can be read only one way settles the style of the whole file. Failing that,
    1,234 is refused, and so is 1.234 in a file with semicolons; but commas between the columns
    point to decimal points, and give only a warning.
    """
    columns = sorted(name for name in set(numeric) if list(rows.frame.columns).count(name) == 1)
    marks = "," + _SPACES + ("." if separator in (";", "") or decimal == "comma" else "")
    written = "".join("".join(rows.frame[name].tolist()) for name in columns)
    if not any(mark in written for mark in marks):
        return
    values = {
        value
        for name in columns
        for value in rows.frame[name]
        if not value.isdigit() and not isinstance(value, Exact)
    }
    as_point = {value for value in values if _POINT.fullmatch(value) and value != "."}
    as_comma = {value for value in values if _COMMA.fullmatch(value) and value != ","}
    if decimal is None and as_point == as_comma:
        doubtful = {
            value for value in as_point if set(value) & set(",." if separator == ";" else ",")
        }
        _doubt(rows, columns, doubtful, separator)
    has_comma = (
        decimal == "comma" if decimal else len(as_comma - as_point) > len(as_point - as_comma)
    )
    readable = as_comma if has_comma else as_point
    for name in columns:
        if rows.frame[name].isin(readable | {""}).sum() * 2 > len(rows.frame) or has_comma:
            rows.refuse_value(
                _among(rows, name, (as_point | as_comma) - readable),
                name,
                f"does not have the decimal {'comma' if has_comma else 'point'} of the other "
                f"numbers. Use one mark throughout, or name it with {Remedy('decimal')}.",
            )

    mark, thousands = (",", ".") if has_comma else (".", ",")
    plain = str.maketrans(mark, ".", thousands + _SPACES)
    rewritten = {value: new for value in readable if (new := value.translate(plain)) != value}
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
