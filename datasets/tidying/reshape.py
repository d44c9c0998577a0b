"""Turn a table with sexes, years, ages or causes across into one row for each cell."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.intake.vocabulary import LABELS

from ..files import limits
from ..files.sheets import Exact
from ..hints import SUM
from ..labels.ages import age_class
from ..labels.numbers import NumberStyle
from ..layout.grid import MEASURE, SEASON, Column

NOT_GIVEN = "NA"


def slot(column: Column) -> str:
    """Name a column of numbers while the table is still wide."""
    return f"slot_{column.index}_{column.facets.get('measure', '')}".rstrip("_")


def lengthen(rows: Rows, values: list[Column], axes: list[str], unnamed: str) -> Rows:
    """Stack the columns of numbers. Those with no measure are `unnamed`. A blank is missing."""
    facets = [{"measure": unnamed, **column.facets} for column in values]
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

    limits.check_lengthened(rows.location, len(labels) * len(blocks))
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


def labels_of(rows: Rows) -> list[str]:
    """List the columns that locate a number."""
    return [name for name in (*LABELS, SEASON, MEASURE, "territory") if rows.has(name)]


def measures_of(rows: Rows) -> set[str]:
    """Give what the numbers are, whether a column names them or each has its own."""
    return set(rows.frame[MEASURE]) if rows.has(MEASURE) else set(rows.value_columns())


def cell_numbers(rows: Rows, columns: Sequence[str]) -> "pd.Series[int]":
    """Number the rows, alike where they agree in these columns."""
    keys = [rows.frame[[name]].iloc[:, 0] for name in columns] or [pd.Series(0, rows.frame.index)]
    return rows.frame.groupby(keys, sort=False, dropna=False).ngroup()


def numbers_in(rows: Rows) -> pd.DataFrame:
    """Give the columns of values as numbers, NaN where a cell is none."""
    names, read = rows.value_columns(), rows.read_numbers or NumberStyle()
    return pd.DataFrame({name: read(rows.frame[name].to_numpy(object)) for name in names})


def stack(parts: Sequence[Rows], details: Sequence[str]) -> Rows:
    """Put tables under one another. `details` tell in messages which a row is from."""
    own = [
        (np.full(len(rows.frame), "", dtype=object) if rows.details is None else rows.details)
        + text
        for rows, text in zip(parts, details, strict=True)
    ]
    frames = [rows.frame.loc[:, ~rows.frame.columns.duplicated()] for rows in parts]
    return replace(
        parts[0],
        frame=pd.concat(frames, ignore_index=True).fillna(NOT_GIVEN),
        places=np.concatenate([np.asarray(rows.places) for rows in parts], dtype=object),
        details=np.concatenate(own, dtype=object),
        ledger=list(dict.fromkeys(entry for rows in parts for entry in rows.ledger)),
        portions=[portion for rows in parts for portion in rows.portions],
        scales={name: scale for rows in parts for name, scale in rows.scales.items()},
    )


def gather_measures(rows: Rows) -> Rows:
    """Give a row to each number, with the name of its measure."""
    if rows.has(MEASURE):
        return rows
    names = rows.value_columns()
    count = len(rows.frame)
    long = replace(rows, frame=rows.frame.drop(columns=names).assign(value="")).take(
        np.tile(np.arange(count), len(names))
    )
    long.frame["value"] = rows.frame[names].to_numpy(object).ravel(order="F")
    long.frame[MEASURE] = np.repeat(np.array(names, dtype=object), count)
    return long


def spread_measures(rows: Rows) -> Rows:
    """Give each measure that the rows name a column. A cell that is given twice stays so."""
    frame = rows.frame
    cell = cell_numbers(rows, [name for name in labels_of(rows) if name != MEASURE])
    repeat = frame.groupby([cell, frame[MEASURE]]).cumcount()
    cell = frame.groupby([cell, repeat], sort=False).ngroup()
    wide = frame.assign(cell=cell).pivot(index="cell", columns=MEASURE, values="value")
    first = rows.take(~cell.duplicated())
    labels = first.frame.drop(columns=[MEASURE, "value"])
    numbers = wide.fillna(NOT_GIVEN).reset_index(drop=True)
    return replace(first, frame=pd.concat([labels, numbers], axis="columns"))


def add_up(rows: Rows, over: Sequence[str], averaged: Sequence[str] = ()) -> Rows:
    """Add the rows that differ only in the columns `over`. One missing part makes a sum missing."""
    cell = cell_numbers(rows, [name for name in labels_of(rows) if name not in over])
    values = {name: replace(rows, scales={}).counts(name) for name in rows.value_columns()}
    first = rows.take(~cell.duplicated())
    first.frame = first.frame.drop(columns=[name for name in over if rows.has(name)])
    for name, own in values.items():
        sums = own.groupby(cell).agg("mean" if name in averaged else "sum")
        sums = sums.mask(own.isna().groupby(cell).any())
        texts = [NOT_GIVEN if np.isnan(each) else Exact(each) for each in sums.tolist()]
        first.frame[name] = pd.Series(texts, dtype=object)
    return first


def add_absent(rows: Rows, value: str, reason: str, columns: list[str]) -> Rows:
    """Add a row for each combination of labels that has none, and for each gap in single ages.

    Its `columns` hold `value`, and any other is missing.
    """
    axes = [name for name in ("year", "sex", "group", "age", "cause") if rows.has(name)]
    frame = rows.frame.loc[:, ~rows.frame.columns.duplicated()]
    if frame.duplicated(axes).any():
        return rows
    labels = {name: list(frame[name].unique()) for name in axes}
    ages = labels["age"] = [label for label in labels.get("age", ()) if age_class(label)]
    ages += _gaps_in_single_ages(ages)
    everything = pd.MultiIndex.from_product([labels[name] for name in axes], names=axes)
    absent = everything.difference(pd.MultiIndex.from_frame(frame[axes])).to_frame(index=False)
    absent[columns] = value
    for axis, extent in product(("age", "year"), ("width", "end")):
        if axis in axes and rows.has(name := f"{axis}_{extent}"):
            absent[name] = (
                absent[axis]
                .map(frame.groupby(axis)[name].first())
                .fillna("1" if extent == "width" else absent[axis])
            )
    rows.record("filled", len(absent), reason)
    details = np.full(len(frame), "", dtype=object) if rows.details is None else rows.details
    return replace(
        rows,
        frame=pd.concat([frame, absent], ignore_index=True).fillna(NOT_GIVEN),
        places=np.append(rows.places, np.full(len(absent), rows.places[-1])),
        details=np.append(details, np.full(len(absent), ", for which no row is given")),
    )


def _gaps_in_single_ages(labels: list[str]) -> list[str]:
    classes = [own for label in labels if (own := age_class(label))]
    starts = sorted({start for start, _ in classes})
    if len(starts) < 3 or np.mean(np.diff(starts) == 1) < 0.5:
        return []
    ends = [(start, start + np.fmax(width, 1)) for start, width in classes]
    gaps = range(starts[0], starts[-1])
    return [str(age) for age in gaps if not any(start <= age < end for start, end in ends)]


def summed(rows: Rows) -> list[str]:
    """List the columns whose kinds are to be added up."""
    return [name for name in rows.frame.columns if re.fullmatch(rf"{SUM}(_\d+)?", name)]


def next_sum(rows: Rows) -> str:
    """Name one more column whose kinds are to be added up."""
    return f"{SUM}_{1000 + len(summed(rows))}"  # Columns of the file have their position there.
