"""Lay out the lists in which R's packages StMoMo and demography keep their data."""

import math
import re
from itertools import pairwise

import numpy as np

from lexisfit.demography.errors import InputError
from lexisfit.demography.intake.vocabulary import sex_of

from ...sheets import Cells, NoTableError
from ..columns import PLAIN_NUMBER, Axis, LongTable, cube_labels
from .vectors import Vector

_EXPOSURES = {"central": "exposure", "initial": "initial_exposure"}
_MEASURES = {
    "mortality": {"rate": "mx", "pop": "exposure"},
    "fertility": {"rate": "births_per_1000_women", "pop": "exposure"},
    "population": {"pop": "population"},
}


def is_stmomo_data(vector: Vector) -> bool:
    """Tell a StMoMoData list."""
    return {"Dxt", "Ext", "ages", "years", "type"} <= set(vector.members())


def is_demogdata(vector: Vector) -> bool:
    """Tell a demogdata list."""
    return "demogdata" in vector.attribute("class")


def stmomo_table(data: Vector, location: str) -> LongTable:
    """Give the deaths, and the exposure of the type that the list states."""
    members = data.members()
    kind = members["type"].values[0]
    if kind not in _EXPOSURES:
        raise InputError(f"{location}: its type is {kind!r}. Set it to 'central' or 'initial'.")
    years, ages = members["years"].cells().tolist(), members["ages"].cells().tolist()
    series, label = _word(members, "series"), _word(members, "label")
    axes: list[Axis] = [("year", years), ("age", ages)]
    if sex_of(series) in ("female", "male", "total"):
        axes.insert(0, ("sex", [series]))
    counts = [
        (header, _by_year(members[name], len(ages), len(years)))
        for name, header in (("Dxt", "deaths"), ("Ext", _EXPOSURES[kind]))
    ]
    return LongTable([*cube_labels(location, axes, 2), *counts], [label])


def demogdata_table(data: Vector, location: str) -> LongTable:
    """Give the rates and the people at risk, for each series."""
    members = data.members()
    kind = _word(members, "type")
    if kind not in _MEASURES:
        raise NoTableError(
            f"{location}: it holds {kind or 'data of no type'}. Give a demogdata list of "
            "mortality, fertility or population."
        )
    headers = {name: header for name, header in _MEASURES[kind].items() if name in members}
    matrices = {name: members[name].members() for name in headers}
    first = next(iter(matrices.values()), {})
    series = list(first)
    years, ages = members["year"].cells().tolist(), _ages(members["age"], first[series[0]])
    ranges = _around_middles(ages)
    axes: list[Axis] = [("year", years), ("age", ranges or ages)]
    if kind != "fertility" and all(map(sex_of, series)):
        axes.insert(0, ("sex", series))
    elif len(series) > 1:
        axes.insert(0, ("group", series))

    table = LongTable(cube_labels(location, axes, len(headers)), [_word(members, "label")])
    if ranges:
        table.assumptions.append(
            f"The age {ages[0]} is taken as the middle of {ranges[0]}, and so on."
        )
    # The package keeps fertility per 1,000 women, but does not make its users do so.
    rates = (rate for matrix in first.values() for rate in matrix.values)
    if kind == "fertility" and "rate" in headers and not any(rate and rate > 1 for rate in rates):
        headers["rate"] = "fertility"
        table.assumptions.append("No rate is above 1, so they are taken as births per woman.")
    for name, header in headers.items():
        if set(matrices[name]) != set(series):
            raise InputError(f"{location}: rate and pop have different series. Give both the same.")
        each = [_by_year(matrices[name][own], len(ages), len(years)) for own in series]
        table.columns.append((header, np.concatenate(each)))
    if "obs.var" in members:
        table.assumptions.append("The rates were smoothed in R. Their variances are not used.")
    return table


def _word(members: dict[str, Vector], name: str) -> str:
    return str(members[name].values[0] or "") if name in members and members[name].values else ""


def _by_year(matrix: Vector, ages: int, years: int) -> Cells:
    """R keeps a matrix by columns, which are the years."""
    if matrix.attribute("dim") not in ([], [ages, years]) or len(matrix.values) != ages * years:
        raise ValueError("a matrix of another shape")
    return matrix.cells()


def _ages(ages: Vector, matrix: Vector) -> list[str]:
    """Prefer the names of the rows if they agree: they say 15-19 or 100+ for the age 17 or 100."""
    dimnames = matrix.attribute("dimnames")
    labels: list[str] = dimnames[0].cells().tolist() if dimnames and dimnames[0] else []

    def holds(label: str, age: float) -> bool:
        bounds = [int(number) for number in re.findall(r"\d+", label)]
        return bool(bounds) and bounds[0] <= age and (age < bounds[-1] + 1 or "+" in label)

    agree = len(labels) == len(ages.values) and all(map(holds, labels, ages.values))
    return labels if agree else list(ages.cells())


def _around_middles(ages: list[str]) -> list[str]:
    """Give 15-19 and 20-24 for 17 and 22, since the package places a class at its middle."""
    middles = [float(age) for age in ages if PLAIN_NUMBER.fullmatch(age)]
    steps = {later - earlier for earlier, later in pairwise(middles)}
    if len(middles) < len(ages) or steps not in ({5}, {10}):
        return []
    width = int(steps.pop())
    if middles[0] % 5 not in {(width - 1) / 2 % 5, width / 2 % 5} - {0}:
        return []
    starts = [math.ceil(middle - width / 2) for middle in middles]
    return [f"{start}-{start + width - 1}" for start in starts]
