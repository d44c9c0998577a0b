"""Read the data frames, arrays and lists in R's rds and rda files."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from lexisfit.demography.errors import InputError
from lexisfit.demography.intake.vocabulary import MEASURES, column_name

from ...containers import Part
from ...sheets import Entry, NoTableError, Sheet
from ..columns import Axis, Column, LongTable, cube_labels, left_out
from .packages import demogdata_table, is_demogdata, is_stmomo_data, stmomo_table
from .vectors import Vector, load_objects

_AXES = ("rows", "columns", "layers")
_DEEPEST = 4


def read_r(part: Part, encoding: str | None) -> list[Entry]:
    """List the objects. The members of a plain list are named as in R: list$member."""
    objects, assumptions = load_objects(part, encoding)
    entries = [
        # A bare vector or number beside the tables is read only if it is asked for.
        Entry(name, partial(_sheet, part, name, each, assumptions), each.is_list or _is_array(each))
        for top, vector in objects.items()
        if vector is not None
        for name, each in _tables(top, vector, 0)
    ]
    if not entries:
        raise NoTableError(
            f"{part.location}: it holds no data frame, array or vector. In R, convert the table "
            "with as.data.frame, and save that."
        )
    return entries


def _tables(name: str, vector: Vector, depth: int) -> Iterator[tuple[str, Vector]]:
    if not vector.is_list or _is_frame(vector) or is_stmomo_data(vector) or is_demogdata(vector):
        yield name, vector
    elif depth < _DEEPEST:
        for own, member in vector.members().items():
            yield from _tables(f"{name}${own}" if name else own, member, depth + 1)


def _is_frame(vector: Vector) -> bool:
    return "data.frame" in vector.attribute("class")


def _is_array(vector: Vector) -> bool:
    return bool(vector.attribute("dim"))


def _sheet(part: Part, name: str, vector: Vector, assumptions: list[str]) -> Sheet:
    location = part.location_of(name)
    try:
        if _is_frame(vector):
            kind, table = "R data frame", _frame(vector)
        elif is_stmomo_data(vector):
            kind, table = "StMoMo's R list", stmomo_table(vector, location)
        elif is_demogdata(vector):
            kind, table = "R demogdata list", demogdata_table(vector, location)
        else:
            kind = "R array" if _is_array(vector) else "R vector"
            table = _array(vector, name.rpartition("$")[2] or "value", location)
    except InputError:
        raise
    except (AttributeError, IndexError, KeyError, OverflowError, TypeError, ValueError):
        raise InputError(
            f"{location}: the R object is damaged: its values do not fit its dimensions, labels or "
            "class. Check it with str in R, and save it again."
        ) from None
    table.assumptions += assumptions
    return table.sheet(part, name, kind)


def _frame(frame: Vector) -> LongTable:
    columns: list[Column] = []
    others, assumptions = [], []
    for name, column in zip(map(str, frame.attribute("names")), frame.values, strict=True):
        if column is None or column.is_list or math.prod(column.attribute("dim")[1:]) != 1:
            others.append(name)
            continue
        columns.append((name, column.cells()))
        if "difftime" in column.attribute("class"):
            assumptions.append(f"The values of {name} are in {column.attribute('units')[0]}.")
    row_names = frame.attributes.get("row.names")
    if row_names is not None and _are_labels(row_names, [name for name, _ in columns]):
        columns.insert(0, ("", row_names.cells()))
    if len({len(cells) for _, cells in columns}) > 1:
        raise ValueError("columns of different lengths")
    return LongTable(columns, assumptions=assumptions + left_out(others))


def _are_labels(row_names: Vector, headers: list[str]) -> bool:
    """Tell row names that may say something from the numbers that R gives to rows."""
    names = row_names.values
    if not names or names[0] is None:  # R's short form of 1:n.
        return False
    has_ages = any(column_name(header).startswith("age") for header in headers)
    return not has_ages or not all(str(name).isdigit() for name in names)


def _array(array: Vector, measure: str, location: str) -> LongTable:
    if not _is_array(array):
        names = array.attributes.get("names")
        stub = [] if names is None else [("", names.cells())]
        if any(len(cells) != len(array.values) for _, cells in stub):
            raise ValueError("names of another length")
        return LongTable([*stub, (measure, array.cells())])
    cube = array.cells().reshape(array.attribute("dim"), order="F")
    axes = _axes(array)
    if cube.ndim == 2 and axes[1][1] and not axes[0][1]:
        return LongTable(list(zip(axes[1][1], cube.T, strict=True)))
    if tuple(len(labels) for _, labels in axes) != cube.shape:
        raise NoTableError(
            f"{location}: the array does not say what its rows and columns stand for. In R, give "
            "it dimnames, such as the ages and the years."
        )
    for index, (_, labels) in enumerate(axes):
        if all(column_name(label) in MEASURES for label in labels):
            layers = [layer.ravel() for layer in np.moveaxis(cube, index, 0)[:, None]]
            others = cube_labels(location, axes[:index] + axes[index + 1 :], len(labels))
            return LongTable([*others, *zip(labels, layers, strict=True)])
    return LongTable([*cube_labels(location, axes), (measure, cube.ravel())])


def _axes(array: Vector) -> list[Axis]:
    count = len(array.attribute("dim"))
    dimnames = array.attributes.get("dimnames") or Vector("VEC", [None] * count, {})
    names = dimnames.attribute("names") or [""] * count
    usual = [*_AXES, *(f"dimension {number}" for number in range(len(_AXES) + 1, count + 1))]
    return [
        (names[index] or usual[index], [] if labels is None else labels.cells().tolist())
        for index, labels in enumerate(dimnames.values)
    ]
