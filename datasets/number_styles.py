"""Recognise how a file writes its numbers."""

import re
from collections.abc import Iterable

from lexisfit.demography.rows import Rows

COUNT_COLUMNS = (
    "deaths",
    "exposure",
    "initial_exposure",
    "population",
    "births",
    "female",
    "male",
    "rate",
    "births_per_1000_women",
)
_SPACES = " \u00a0\u202f'\u2019"


def _style(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(\d*|[1-9]\d{{0,2}}([{thousands}{_SPACES}]\d{{3}})+)"
    return re.compile(rf"[-+]?{whole}([{decimal}]\d*)?([eE][-+]?\d+)?")


_POINT, _COMMA = _style(".", ","), _style(",", ".")


def standardise_numbers(rows: Rows, separator: str, numeric: Iterable[str]) -> None:
    """Rewrite decimal commas and separators of thousands, where the file leaves no doubt.

    One value that can be read only one way settles the style of the whole file. Failing that,
    a comma-separated file has decimal points; in any other, 1,234 is refused, and so is 1.234
    in a file with semicolons.
    """
    columns = [name for name in set(numeric) if list(rows.frame.columns).count(name) == 1]
    columns.sort()
    written = "".join("".join(rows.frame[name].tolist()) for name in columns)
    if separator == "," and not any(mark in written for mark in "," + _SPACES):
        return
    for name in columns:
        rows.frame[name] = rows.frame[name].str.strip()
    values = {value for name in columns for value in rows.frame[name] if not value.isdigit()}
    as_point = {value for value in values if _POINT.fullmatch(value)}
    as_comma = {value for value in values if _COMMA.fullmatch(value)}
    decimal_comma = len(as_comma - as_point) > len(as_point - as_comma)
    readable = as_comma if decimal_comma else as_point

    if as_point == as_comma and separator != ",":
        marks = ",." if separator == ";" else ","
        doubtful = [value for value in readable if set(value) & set(marks)]
        for name in columns:
            rows.refuse_value(
                rows.frame[name].isin(doubtful),
                name,
                "could have a decimal mark or a separator of thousands. Save the file with "
                "commas between columns, decimal points, and no separator of thousands.",
            )
    if decimal_comma:
        for name in columns:
            rows.refuse_value(
                rows.frame[name].isin(as_point - as_comma),
                name,
                "has a decimal point, where other numbers have a comma. Use one throughout.",
            )

    decimal, thousands = (",", ".") if decimal_comma else (".", ",")
    plain = str.maketrans(decimal, ".", thousands + _SPACES)
    rewritten = {value: value.translate(plain) for value in readable}
    rewritten = {value: new for value, new in rewritten.items() if new != value}
    if not rewritten:
        return
    changed = rows.frame[columns].isin(list(rewritten)).any(axis=1).sum()
    for name in columns:
        rows.frame[name] = rows.frame[name].map(lambda value: rewritten.get(value, value))
    example = min(rewritten)
    rows.record("converted", changed, f"Numbers like {example} are read as {rewritten[example]}.")
