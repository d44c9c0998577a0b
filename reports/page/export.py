"""Results as CSV and JSON text."""

import json
from typing import Any

import numpy as np
import pandas as pd

from lexisfit.demography.errors import spelt
from lexisfit.demography.tables.labels import interval_label
from lexisfit.estimation.saving import plain

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def to_csv(frame: pd.DataFrame) -> str:
    """Write a tidy frame as CSV, with every digit.

    The open age group gets an empty width. A label that a spreadsheet would run as a formula gets
    a leading apostrophe, which keeps it text.
    """
    columns = {}
    for name, values in frame.items():
        if name == "age_width":
            values = values.replace(np.inf, np.nan)
        if pd.api.types.is_float_dtype(values) and _all_whole(values.dropna().to_numpy()):
            values = values.astype("Int64")
        elif not pd.api.types.is_numeric_dtype(values):
            values = values.map(_as_text)
        columns[_as_text(name)] = values
    return pd.DataFrame(columns).to_csv(index=False, lineterminator="\n")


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
    return (
        f"{value:.2f}" if abs(value) >= 10 else f"{value:.6f}" if abs(value) < 1 else f"{value:.4f}"
    )


def _all_whole(values: Any) -> bool:
    return bool(np.all((values == np.round(values)) & (abs(values) < 2**53)))


def _as_text(value: object) -> object:
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{value}" if is_formula else value
