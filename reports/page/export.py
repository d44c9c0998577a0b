"""Results as CSV and JSON text, and the gathering of tables for a workbook."""

import json
import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
import orjson
import pandas as pd

from lexisfit.demography.arrays import Array
from lexisfit.demography.errors import spelt
from lexisfit.demography.tables.labels import interval_label
from lexisfit.estimation.saving import plain

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_ROWS_AT_ONCE = 10_000
_collected: ContextVar[dict[str, pd.DataFrame]] = ContextVar("collected")


@contextmanager
def collecting() -> Iterator[dict[str, pd.DataFrame]]:
    """Gather, by name, the tables that are written or printed meanwhile."""
    before = _collected.set({})
    try:
        yield _collected.get()
    finally:
        _collected.reset(before)


def collect(tables: Mapping[str, pd.DataFrame]) -> None:
    """Hand tables to whoever is `collecting`, if anyone is."""
    _collected.get({}).update(tables)


def to_csv(frame: pd.DataFrame) -> str:
    """Write a tidy frame as CSV, with every digit.

    The open age group gets an empty width. A label that a spreadsheet would run as a formula gets
    a leading apostrophe, which keeps it text.
    """
    columns = [_writer(name, values) for name, values in frame.items()]
    parts = [",".join(map(_field, frame.columns))]
    for first in range(0, len(frame), _ROWS_AT_ONCE):
        fields = [write(slice(first, first + _ROWS_AT_ONCE)) for write in columns]
        lines = map(",".join, zip(*fields, strict=True))
        # A blank line would be skipped by whatever reads it.
        parts.append("\n".join(lines if len(columns) > 1 else (each or '""' for each in lines)))
    return "\n".join([*parts, ""])


def _writer(name: object, values: "pd.Series[Any]") -> Callable[[slice], list[str]]:
    """Give the function that writes some rows of a column. Each distinct label is written once."""
    if name == "age_width":
        values = values.replace(np.inf, np.nan)
    if pd.api.types.is_float_dtype(values) and _all_whole(values.dropna().to_numpy(float)):
        values = values.astype("Int64")
    if values.dtype == np.float64:
        numbers = np.ascontiguousarray(values)
        return lambda rows: _digits(numbers[rows])
    if values.dtype == object and pd.api.types.infer_dtype(values) != "string":
        return lambda rows: list(map(_field, values.iloc[rows]))
    codes, distinct = pd.factorize(values)
    labels = distinct.astype(str) if values.dtype.kind in "fmM" else distinct
    texts = np.array([*map(_field, labels), ""], dtype=object)
    return lambda rows: texts[codes[rows]].tolist()


def _digits(numbers: Array) -> list[str]:
    """Write floats as `repr` does, but several times as fast. A missing one is left blank."""
    texts = orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY).decode()[1:-1].split(",")
    is_plain = (numbers == 0) | ((abs(numbers) >= 1e-4) & (abs(numbers) < 1e16))
    for row, number in zip(
        np.flatnonzero(~is_plain).tolist(), numbers[~is_plain].tolist(), strict=True
    ):
        texts[row] = "" if math.isnan(number) else repr(number)
    return texts


def _field(value: Any) -> str:
    text = "" if pd.isna(value) is True else str(value)
    if isinstance(value, str) and text.lstrip(" ").startswith(_FORMULA_STARTS):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if re.search('[,"\r\n]', text) else text


def to_columns(frame: pd.DataFrame) -> str:
    """Write a tidy frame as aligned columns, rounded for reading."""
    shown = frame.copy()
    if "age_width" in frame:
        shown["age"] = list(map(interval_label, frame["age"], shown.pop("age_width")))
    return shown.to_string(index=False, na_rep="", float_format=_rounded) + "\n"


def to_json(value: Any) -> str:
    """Write strict JSON, in which a missing value is null."""
    return json.dumps(plain(value, spelt), indent=2, allow_nan=False) + "\n"


def _rounded(value: float) -> str:
    if abs(value) >= 10_000 or value == round(value):
        return f"{value:,.0f}"
    decimals = 2 if abs(value) >= 10 else 4 if abs(value) >= 1 else 6
    return f"{value:.{decimals}f}"


def _all_whole(values: Any) -> bool:
    return bool(np.all((values == np.round(values)) & (abs(values) < 2**53)))
