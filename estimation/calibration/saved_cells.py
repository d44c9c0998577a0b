"""Validate the tables in a saved calibration, which may have been edited or damaged since."""

import json
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from lexisfit.demography import InputError
from lexisfit.demography.arrays import Mask, floats
from lexisfit.demography.tables.cells import (
    AGE,
    OLDEST_AGE,
    POPULATION,
    STRATUM,
    first_rows,
    named,
    sorted_by,
)
from lexisfit.demography.tables.labels import ALL, SEXES, listing

from .contents import Contents

_LABELS = ("group", "sex", "cause")
_WHOLE = {"year": (0, 10_000), "year_width": (1, 10_000), "age": (0, OLDEST_AGE)}
_MAY_BE_MISSING = ("deaths", "exposure", "births")


def read_cells(place: str, columns: dict[str, Any], names: Sequence[str]) -> pd.DataFrame:
    """Make a frame of the columns `names`, and refuse any value that no table could hold."""
    if set(columns) != set(names) or len({len(each) for each in columns.values()}) > 1:
        raise InputError(f"{place} needs equally long columns {listing(names, most=12)}")
    cells = {name: _column(f"{place}.{name}", name, values) for name, values in columns.items()}
    if (frame := pd.DataFrame(cells)).empty:
        raise InputError(f"{place} has no rows")
    if "births" in frame and frame["rate"].max() > 1:
        raise InputError(f"{place} has over one birth per woman-year")
    return frame


def _column(place: str, name: str, values: list[Any]) -> Any:
    def require(is_right: Mask | list[bool], rule: str) -> None:
        if not np.all(is_right):
            row = int(np.argmin(is_right))
            raise InputError(f"{place}, row {row + 1}: {json.dumps(values[row]):.40} is not {rule}")

    kinds = {str} if name in _LABELS else {int, float, type(None)}
    if not set(map(type, values)) <= kinds:
        require([type(each) in kinds for each in values], "text" if name in _LABELS else "a number")
    if name == "sex":
        require([each in SEXES for each in values], "female, male or total")
    if name in _LABELS:
        return values
    numbers = floats(values)
    is_missing = np.isnan(numbers)
    if name in (*_WHOLE, "age_width"):
        least, most = _WHOLE.get(name, (1, OLDEST_AGE + 1))
        is_whole = (numbers >= least) & (numbers <= most) & (numbers == numbers.round())
        require(
            is_whole | (is_missing & (name not in _WHOLE)), f"a whole number, {least} to {most}"
        )
        return numbers.astype("int64") if name in _WHOLE else np.where(is_missing, np.inf, numbers)
    require(np.isfinite(numbers) | (is_missing & (name in _MAY_BE_MISSING)), "a finite number")
    require(~(numbers < 0) | (name == "net"), "zero or more")
    return numbers


def check_grid(place: str, cells: pd.DataFrame, *, ragged: bool = False) -> None:
    """Refuse gaps and overlaps; and unless `ragged`, a group's schedules on different ages."""
    keys = [name for name in (*STRATUM, "cause") if name in cells]
    cells = sorted_by(cells[[*keys, *AGE]], [*keys, "age"])
    firsts, ends = first_rows(cells, keys), cells["age"] + cells["age_width"]
    follows = cells["age"] == ends.shift()
    follows.iloc[firsts] = True
    if not follows.all():
        raise InputError(f"{place} lacks or repeats a row before {named(cells[~follows].head(1))}")
    spans = cells.iloc[firsts].assign(end=np.maximum.reduceat(floats(ends), firsts))
    by_group = spans.groupby("group")
    is_short = spans["age"] > by_group["age"].transform("min")
    is_short |= spans["end"] < by_group["end"].transform("max")
    if is_short.any() and not ragged:
        raise InputError(
            f"{place} lacks the first or the last row of {named(spans[is_short][keys], 1)}"
        )


def check_agreement(contents: Contents) -> None:
    """Refuse a part that is gone with no reason given, or that lacks what the others have."""
    baseline, omitted = contents._baseline, contents.omitted
    present = {
        "causes": (contents.causes or contents.mortality).causes != [ALL],
        "fertility": contents.fertility is not None,
        "backtest": bool(contents.backtests),
        "migration": contents.migration is not None and "Migration" in contents.origins,
        "projection": baseline is not None,
    }
    if contents.mortality is None or any(there == (n in omitted) for n, there in present.items()):
        raise InputError("its parts are not those that `omitted` accounts for")
    if baseline is None:
        return
    if contents.population is None or contents.fertility is None or len(baseline.pyramid.years) > 1:
        raise InputError("its baseline does not go with its tables")
    pyramid, deaths, births = baseline.pyramid, baseline.death_rates, baseline.birth_rates
    keys, counted = (
        set(product(pyramid.groups, pyramid.sexes)),
        _spans(contents.population.cells, STRATUM),
    )
    ages = counted["first"].max(), counted["end"].min()
    parts = {"pyramid": (pyramid.cells, ages), "death_rates": (deaths, (0, np.inf))}
    if contents.migration is not None:
        parts["migration"] = contents.migration, ages
    for name, (cells, (first, end)) in parts.items():
        spans = _spans(cells, POPULATION)
        if set(spans.index) != keys:
            raise InputError(
                f"its {name} and its pyramid differ in {listing(keys ^ set(spans.index))}"
            )
        if spans["first"].max() > first or spans["end"].min() < end:
            raise InputError(f"its {name} lacks the youngest or the oldest age")
    if (deaths.groupby(POPULATION)["cause"].nunique() < deaths["cause"].nunique()).any():
        raise InputError("its death_rates lack a cause for some sex or group")
    given = contents.fertility.cells
    given = given[given["year"].isin(births["year"])]
    given = given.assign(group=ALL) if set(births["group"]) == {ALL} else given
    if not _spans(births, STRATUM).equals(_spans(given, STRATUM)):
        raise InputError(
            "its birth_rates and its table of fertility differ in their ages or groups"
        )


def _spans(cells: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    ends = cells.assign(end=cells["age"] + cells["age_width"])
    return ends.groupby(keys).agg(first=("age", "min"), end=("end", "max"))
