"""Read the weights of the cells in a fit."""

import math
from typing import Any

import pandas as pd

from lexisfit.demography import InputError
from lexisfit.demography.intake.parsing.coordinates import read_sexes
from lexisfit.demography.intake.parsing.spans import parse_age, parse_period
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.tables.cells import OLDEST_AGE
from lexisfit.demography.tables.labels import choices

from ..files.containers import FilePath
from ..hints import Hints
from .columns import read_named

_COLUMNS = ["weight", "year", "age", "cohort", "sex", "group"]


def read_weights(path: FilePath) -> pd.DataFrame:
    """Read the column `weight` and the places that it is for. A range gets a row for each year."""
    rows = read_named(path, _COLUMNS, None, Hints())
    names = [str(name).strip().casefold() for name in rows.frame.columns]
    for name in (name for name in names if name not in _COLUMNS):
        raise InputError(f"{rows.location}: unknown column {name!r}. {choices(name, _COLUMNS)}")
    rows.frame = rows.frame.set_axis(names, axis="columns")
    frame = pd.DataFrame({"row": rows.frame.index, "weight": rows.counts("weight")})
    keys = [name for name in _COLUMNS[1:] if name in names]
    for name in keys:
        if name in ("sex", "group"):
            frame[name] = read_sexes(rows) if name == "sex" else rows.text(name)
        else:
            frame[name] = _years(rows, name)
    for name in {"year", "age", "cohort"}.intersection(keys):
        frame = frame.explode(name, ignore_index=True).astype({name: int})
    if keys:
        rows.refuse(
            frame[frame.duplicated(keys)], lambda _: "a second weight for a cell. Keep one."
        )
    return frame.drop(columns="row")


def _years(rows: Rows, column: str) -> "pd.Series[Any]":
    intervals = rows.text(column).map(parse_age if column == "age" else parse_period)
    rows.refuse_value(intervals.isna(), column, "is no whole number or range. Write 85 or 85-89.")

    def members(interval: tuple[int, float]) -> list[int]:
        start, width = interval
        return list(range(start, start + (1 if math.isnan(width) else int(min(width, OLDEST_AGE)))))

    return intervals.map(members)
