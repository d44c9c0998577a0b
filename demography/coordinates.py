"""Read the columns that locate a cell: period, group, sex, age and cause."""

import re

import numpy as np
import pandas as pd

from .labels import ALL, UNDATED
from .rows import Rows

PERIOD = ["year", "year_width"]
POPULATION = ["group", "sex"]
STRATUM = [*PERIOD, *POPULATION]
"""The cells that share these columns make one schedule by age."""
AGE = ["age", "age_width"]
CELL = [*STRATUM, *AGE]

OLDEST_AGE = 150
_SEX_SPELLINGS = {
    **dict.fromkeys(["female", "females", "f", "woman", "women"], "female"),
    **dict.fromkeys(["male", "males", "m", "man", "men"], "male"),
    **dict.fromkeys(["total", "both", "both sexes", "all", "persons", "t"], "total"),
}
_TOTALS = ("all", "total", "all causes", "all_causes", "all cause", "all-cause", "all groups")
_WHOLE = r"(\d{1,9})(?:\.0*)?"


def read_coordinates(rows: Rows, *, cause: bool = False) -> pd.DataFrame:
    """Give each row's coordinates. `age_width` is NaN where the input does not state it."""
    cells = pd.DataFrame({"row": rows.frame.index})
    cells["year"], cells["year_width"] = read_periods(rows)
    cells["group"] = _read_labels(rows, "group")
    cells["sex"] = read_sexes(rows)
    cells["age"], cells["age_width"] = _read_intervals(rows, "age", "7, 1-4 or 90+")
    rows.refuse(
        cells[cells["age"] > OLDEST_AGE],
        lambda cell: (
            f"age {cell['age']} is above {OLDEST_AGE}. If it is a code for an unknown age or a "
            "total, remove the row or share its count among the real ages."
        ),
    )
    if cause:
        cells["cause"] = _read_labels(rows, "cause")
    return cells


def read_periods(rows: Rows) -> tuple["pd.Series[int]", "pd.Series[int]"]:
    """Give the first year and the length of each row's period."""
    index = rows.frame.index
    if not any(rows.has(name) and rows.text(name).ne("").any() for name in ("year", "year_start")):
        rows.record("assumed", len(index), "No year is given, so the table is taken as one period.")
        return pd.Series(UNDATED, index), pd.Series(1, index)
    year, width = _read_intervals(rows, "year", "2010 or 1983-1987")
    rows.refuse(
        pd.DataFrame({"row": index, "year": year})[np.isinf(width) | (year + width > 10_000)],
        lambda cell: (
            f"the period from {cell['year']} has no end before the year 10000. "
            "Write it as 2010 or 1983-1987."
        ),
    )
    return year, width.fillna(1).astype("int64")


def read_sexes(rows: Rows) -> "pd.Series[str]":
    """Give each row's sex: female, male, or total for a population that is not split."""
    if not rows.has("sex"):
        return pd.Series("total", rows.frame.index)
    sexes = rows.text("sex").str.lower().map(_SEX_SPELLINGS)
    rows.refuse_value(
        sexes.isna(),
        "sex",
        "is not recognised. Write female, male or total; numeric codes differ between publishers.",
    )
    return sexes


def _read_labels(rows: Rows, column: str) -> "pd.Series[str]":
    if not rows.has(column):
        return pd.Series(ALL, rows.frame.index)
    labels = rows.text(column).map(lambda label: " ".join(label.split()))
    rows.refuse_value(labels == "", column, "is missing. Give every row a label.")
    rows.refuse_value(
        labels.map(lambda label: re.search("[\x00-\x1f\x7f]", label) is not None),
        column,
        "holds a control character. Remove it.",
    )
    labels = labels.mask(labels.str.lower().isin(_TOTALS), ALL)
    rows.refuse_lookalikes(column, labels)
    return labels


def _read_intervals(
    rows: Rows, name: str, examples: str
) -> tuple["pd.Series[int]", "pd.Series[float]"]:
    """Read `name` or `name`_start, with `name`_width or the inclusive `name`_end if present."""
    column = f"{name}_start" if rows.has(f"{name}_start") and not rows.has(name) else name
    text = rows.text(column)
    intervals = {label: _parse_interval(label) for label in text.unique()}
    start = text.map(lambda label: intervals[label][0]).astype(float)
    width = text.map(lambda label: intervals[label][1]).astype(float)
    rows.refuse_value(
        start.isna() | (width <= 0),
        column,
        f"is not a whole number of years or a range of them. Write it as {examples}.",
    )
    for extent in (f"{name}_width", f"{name}_end"):
        if rows.has(extent):
            stated = _read_extent(rows, extent)
            stated = stated - start + 1 if extent.endswith("_end") else stated
            rows.refuse_value(
                (stated <= 0) | (width.notna() & (stated != width)),
                extent,
                f"does not agree with the {column} on that row. Correct one of the two.",
            )
            width = stated
    return start.astype("int64"), width


def _read_extent(rows: Rows, column: str) -> "pd.Series[float]":
    text = rows.text(column).str.lower()
    is_open = text.isin(["", "inf", "na", "nan", "+"])
    values = text.map({label: _whole_number(label) for label in text.unique()}).astype(float)
    rows.refuse_value(
        ~is_open & values.isna(),
        column,
        "is not a whole number of years. Correct it, or leave it empty for the open group.",
    )
    return values.mask(is_open, np.inf)


def _whole_number(label: str) -> int | None:
    """Read 95, 95.0, 9.5E+01, or a year that a spreadsheet has formatted as 1,983."""
    if re.fullmatch(r"[12][,.\s]\d{3}", label) and not label.endswith(".000"):
        return int(label[0] + label[2:])
    if re.fullmatch(r"\d{1,9}(\.\d*)?([eE]\+?0?\d)?", label) and float(label).is_integer():
        return int(float(label)) if float(label) < 1e9 else None
    return None


def _parse_interval(label: str) -> tuple[float, float]:
    if (whole := _whole_number(label)) is not None:
        return whole, np.nan
    if match := re.fullmatch(rf"{_WHOLE}\s*\+", label):
        return int(match[1]), np.inf
    if match := re.fullmatch(rf"{_WHOLE}\s*[-–]\s*{_WHOLE}", label):
        return int(match[1]), int(match[2]) - int(match[1]) + 1
    if match := re.fullmatch(rf"<\s*{_WHOLE}", label):
        return 0, int(match[1])
    return np.nan, np.nan
