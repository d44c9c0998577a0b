"""Turn a table with sexes, years, ages or causes across into one row for each cell."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lexisfit.demography.errors import InputError
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.intake.vocabulary import MEASURES, column_name, without_scale

from .headers import Column

NOT_GIVEN = "NA"


def slot(column: Column) -> str:
    """Name a column of numbers while the table is still wide."""
    return f"slot_{column.index}"


def lengthen(rows: Rows, values: list[Column], axes: list[str]) -> Rows:
    """Stack the columns of numbers, each of which has a `measure` by now. A blank is missing."""
    facets = [column.facets for column in values]
    labels = rows.frame.drop(columns=list(map(slot, values)))
    measures = list(dict.fromkeys(each["measure"] for each in facets))
    blocks: dict[tuple[str, ...], dict[str, Column]] = {}
    for column, own in zip(values, facets, strict=True):
        if all(axis in own for axis in axes):
            blocks.setdefault(tuple(own[axis] for axis in axes), {})[own["measure"]] = column
    # Exposure has no cause, and so goes with each of them.
    for column, own in zip(values, facets, strict=True):
        for key, block in blocks.items():
            if all(own.get(axis, label) == label for axis, label in zip(axes, key, strict=True)):
                block.setdefault(own["measure"], column)

    count, repeats = len(labels), np.repeat(np.arange(len(labels)), len(blocks))
    frame = labels.iloc[repeats].reset_index(drop=True)
    for position, axis in enumerate(axes):
        frame[axis] = np.tile(np.array([key[position] for key in blocks], dtype=object), count)
    for measure in measures:
        cells = np.full((count, len(blocks)), "", dtype=object)
        for position, block in enumerate(blocks.values()):
            if measure in block:
                cells[:, position] = rows.frame[slot(block[measure])]
        frame[measure] = (np.where(cells == "", NOT_GIVEN, cells) if axes else cells).ravel()
    names = [f", under {' '.join(key)!r}" if axes else "" for key in blocks]
    details = np.tile(np.array(names, dtype=object), count)
    return replace(rows, frame=frame, places=pd.Index(rows.places)[repeats], details=details)


def measure_column(rows: Rows) -> str | None:
    """Find a column that says what each row's number is: deaths on one, population on the next."""
    for name in rows.unused():
        if list(rows.frame.columns).count(name) == 1 and not name.startswith("slot_"):
            labels = rows.frame[name].unique()
            if len(labels) <= 6 and all(len(each) > 1 and _measure(each) for each in labels):
                return name
    return None


def _measure(label: str) -> str | None:
    name = column_name(without_scale(label))
    return name if name in MEASURES else None


def spread_measures(rows: Rows, column: str, value: str) -> Rows:
    """Give each of the measures that `column` names a column of its own, headed as it is there."""
    frame = rows.frame
    keys = [
        name for name in dict.fromkeys(frame.columns) if name not in (column, value, "", "unit")
    ]
    cell = frame.groupby([frame[[name]].iloc[:, 0] for name in keys], sort=False).ngroup()
    repeated = pd.DataFrame({"cell": cell, "measure": frame[column]}).duplicated()
    if repeated.any():
        place = rows.place(int(repeated.argmax()))
        raise InputError(f"{rows.location}, {place}: a duplicate of an earlier row. Remove one.")
    wide = frame.assign(cell=cell).pivot(index="cell", columns=column, values=value)
    first = rows.take(~cell.duplicated())
    labels = first.frame.drop(columns=[column, value])
    numbers = wide.fillna(NOT_GIVEN).reset_index(drop=True)
    return replace(first, frame=pd.concat([labels, numbers], axis="columns"))
