"""Read the columns that locate a cell: period, group, sex, age and cause."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from lexisfit.demography.arrays import floats
from lexisfit.demography.errors import Remedy
from lexisfit.demography.tables.cells import OLDEST_AGE
from lexisfit.demography.tables.labels import ALL, UNDATED

from ..rows import Rows
from ..vocabulary import folded, is_total, sex_of
from .spans import TOTAL, Interval, parse_age, parse_period, whole_number, with_exclusive_ends

_MONTH = r"(?:jan|ene|feb|fév|apr|avr|abr|ma[iyrg]|sep|set|o[ck]t|ott|out|d[eéi][cz]|ge?n)[a-z]?"
MANGLED_DATE = re.compile(
    rf"\d{{4}}-\d\d-\d\d.*|\d\d?[-./ ]+{_MONTH}\.?|{_MONTH}\.?[-/ ]\d\d|\d+/\d+/\d+", re.IGNORECASE
)
"""What a spreadsheet makes of the classes 1-4, 5-9 and 10-14."""


def read_coordinates(rows: Rows, *, cause: bool = False) -> pd.DataFrame:
    """Give each row's coordinates. `age_width` is NaN where the input does not state it.

    Ages that name no class are the negative codes of `spans`. Totals over the years are left out.
    """
    columns: dict[str, Any] = {"row": rows.frame.index}
    columns["year"], columns["year_width"] = read_periods(rows)
    columns |= {"group": read_labels(rows, "group"), "sex": read_sexes(rows)}
    if rows.has("age"):
        mangled = [each for each in rows.distinct("age")[1] if MANGLED_DATE.fullmatch(each)]
        rows.refuse_labels(
            "age",
            [each for each in mangled if parse_age(each) is None],
            "is a date: a spreadsheet turns classes such as 1-4 into dates. Download the file "
            "again, or format the column as text and retype them.",
        )
    age, width = _read_intervals(rows, "age", parse_age, "7, 1-4 or 90+")
    cells = pd.DataFrame(columns | {"age": age, "age_width": width})
    ends = floats(age) + np.nan_to_num(floats(width), nan=1, posinf=1) - 1
    rows.refuse(
        cells.assign(end=ends)[ends > OLDEST_AGE],
        lambda cell: (
            f"age {cell['end']:.0f} is above the limit of {OLDEST_AGE}. If it is a code for an "
            "unknown age, a total or the open group, write it as unknown, total or 90+."
        ),
    )
    if cause:
        cells["cause"] = read_labels(rows, "cause")
    return without_year_totals(rows, cells)


def without_year_totals(rows: Rows, cells: pd.DataFrame) -> pd.DataFrame:
    """Set aside the rows that add up the years."""
    totals = cells["year"] == TOTAL
    if totals.all():
        return cells.assign(year=UNDATED)
    rows.record("dropped", totals.sum(), "Totals over the years are set aside.")
    return cells[~totals]


def read_periods(rows: Rows) -> tuple["pd.Series[int]", "pd.Series[int]"]:
    """Give the first year and the length of each row's period."""
    index = rows.frame.index
    if not any(rows.has(name) and any(rows.distinct(name)[1]) for name in ("year", "year_start")):
        rows.record("assumed", len(index), "No year is given, so the table is taken as one period.")
        return pd.Series(UNDATED, index), pd.Series(1, index)
    year, width = _read_intervals(rows, "year", parse_period, "2010 or 1983-1987")
    rows.refuse(
        pd.DataFrame({"row": index, "year": year})[year + width.fillna(1) > 10_000],
        lambda cell: (
            f"the period from {cell['year']} has no end before the year 10000. "
            "Write it as 2010 or 1983-1987."
        ),
    )
    return year, width.fillna(1).astype("int64")


def read_sexes(rows: Rows) -> "pd.Series[str]":
    """Give each row's sex: female, male, unknown, or total for a population that is not split."""
    if not rows.has("sex"):
        return pd.Series("total", rows.frame.index)
    codes, texts = rows.distinct("sex")
    text = pd.Series(np.array([each.lower() for each in texts], dtype=object)[codes], dtype=object)
    known = {label: sex_of(label) for label in text.unique()}
    if {"h", "m"} <= set(known) and "f" not in known:
        known["m"] = "female"
        rows.record("assumed", len(text), "Beside H for hombre, M is taken as mujer: female.")
    if {"v", "m"} <= set(known):
        reason = "V is taken as Dutch for female." + rows.hint(
            f" If it is varón, give {Remedy('sex_codes', {'V': 'male', 'M': 'female'})}."
        )
        rows.record("assumed", len(text), reason)
    sexes = text.map(known)
    rows.refuse_value(text == "", "sex", "is missing. Fill it in.")
    odd = sorted({texts[code] for code in np.unique(codes[sexes.isna()])})
    rows.refuse_value(
        sexes.isna(),
        "sex",
        "is not recognised. Write female, male or total."
        + rows.hint(
            " Or say what the codes mean, as in "
            f"{Remedy('sex_codes', dict(zip(odd, ('female', 'male', 'total'), strict=False)))}."
        ),
    )
    return sexes


def read_labels(rows: Rows, column: str) -> "pd.Series[str]":
    """Give each row's group or cause; `all` if there is no such column."""
    if not rows.has(column):
        return pd.Series(ALL, rows.frame.index)
    codes, written = rows.distinct(column)
    texts = [ALL if is_total(text) else " ".join(text.split()) for text in written]
    labels = pd.Series(np.array(texts, dtype=object)[codes], dtype=object)
    rows.refuse_labels(column, [""], "is missing. Give every row a label.")
    odd = [text for text in written if re.search("[\x00-\x1f\x7f]", " ".join(text.split()))]
    rows.refuse_labels(column, odd, "holds a control character. Remove it.")
    rows.refuse_lookalikes(column, labels)
    return labels


def _read_intervals(
    rows: Rows, name: str, parse: Callable[[str], Interval | None], examples: str
) -> tuple["pd.Series[int]", "pd.Series[float]"]:
    """Read `name` or `name`_start, with `name`_width or the inclusive `name`_end if present."""
    column = f"{name}_start" if rows.has(f"{name}_start") and not rows.has(name) else name
    codes, texts = rows.distinct(column)
    labels = texts if codes.min() < 0 else texts[:-1]
    intervals = {label: interval for label in labels if (interval := parse(label))}
    rows.refuse_labels(
        column,
        [label for label in labels if label not in intervals],
        f"is not a whole number of years or a range of them. Write it as {examples}.",
    )
    if exclusive := with_exclusive_ends(intervals):
        example = next(label for label in intervals if 1 < intervals[label][1] < np.inf)
        reason = f"Each range of {name}s, such as {example}, ends where the next one starts, so "
        rows.record("assumed", len(codes), reason + "its last number is not part of it.")
        intervals = exclusive
    ends = {first + np.fmax(width, 1) for first, width in intervals.values()}
    for label, (first, _) in intervals.items():
        is_over = re.match(r">(?!=)|over|above|uber", folded(label))
        if is_over and first not in ends and first - 1 in ends:
            intervals[label] = first - 1, np.inf
            reason = f"{label!r} is taken to include {first - 1}, where the class before it ends."
            rows.record("assumed", (rows.text(column) == label).sum(), reason)
    starts, widths = floats([intervals[label] for label in labels])[codes].T
    start, width = pd.Series(starts.astype("int64")), pd.Series(widths)
    for extent in (f"{name}_width", f"{name}_end"):
        if rows.has(extent):
            stated = _read_extent(rows, extent).where(start >= 0)
            stated = stated - start + 1 if extent.endswith("_end") else stated
            rows.refuse_value(
                (stated <= 0) | (width.notna() & (stated != width)),
                extent,
                f"does not agree with the {column} on that row. Correct one of the two.",
            )
            width = stated
    return start, width


def _read_extent(rows: Rows, column: str) -> "pd.Series[float]":
    text = rows.text(column).str.lower()
    is_open = text.isin(["", "inf", "na", "nan", "+"])
    values = text.map({label: whole_number(label) for label in text.unique()}).astype(float)
    rows.refuse_value(
        ~is_open & values.isna(),
        column,
        "is not a whole number of years. Correct it, or leave it empty for the open group.",
    )
    return values.mask(is_open, np.inf)
