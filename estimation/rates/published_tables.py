"""Life tables from published rates, probabilities or survivors, which come without counts."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from lexisfit.demography import DataWarning, DeathRateTable, InputError, Remedy
from lexisfit.demography.arrays import Array, concatenated, floats
from lexisfit.demography.errors import OpenGroupWarning
from lexisfit.demography.life_tables.period import RADIX, WithinClass, checked_schedule
from lexisfit.demography.tables.cells import STRATUM, first_rows, records, runs
from lexisfit.demography.tables.labels import cell_label, listing

_OLD_AGE = 95
"""So few live beyond this age that closing a table there hardly moves life expectancy at birth."""


def tables_from_rates(table: DeathRateTable, ax: WithinClass, *, extrapolate: bool) -> pd.DataFrame:
    """Complete each schedule. The publisher's own a, and last life expectancy, are kept."""
    cells, parts, shortened, steep, young = table.cells, [], [], [], []
    columns = {name: floats(cells[name]) for name in ("age", *table.values)}
    firsts = first_rows(cells)
    for stratum, rows in zip(records(cells.iloc[firsts][STRATUM]), runs(cells), strict=True):
        name = next(name for name in ("mx", "qx", "lx") if np.isfinite(columns[name][rows]).any())
        size = _usable_size(columns["age"][rows], name, columns[name][rows])
        own = {key: values[rows][:size] for key, values in columns.items()}
        if size < rows.stop - rows.start:
            shortened.append(cell_label({**stratum, "age": own["age"][-1]}))
        closing = _closing({key: values[-1] for key, values in own.items()}, name, extrapolate)
        lived = own["ax"] if np.isfinite(own["ax"]).all() else ax
        try:
            result = checked_schedule(own["age"], name, own[name], lived, stratum["sex"], **closing)
        except InputError as error:
            raise InputError(f"{table.name} ({cell_label(stratum)}): {error}") from None
        if result.steep.any():
            steep.append(cell_label(stratum))
        if name == "mx" and "open_rate" not in closing and own["age"][-1] < 80:
            young.append(int(own["age"][-1]))
        parts.append(result.columns(own["lx"][0] if name == "lx" else RADIX))
    _warn(shortened, steep, young)
    strata = cells.iloc[firsts.repeat([len(part["age"]) for part in parts])][STRATUM]
    return strata.assign(**concatenated(parts), ex_lower=np.nan, ex_upper=np.nan)


def _usable_size(ages: Array, name: str, values: Array) -> int:
    """End a schedule before the first of the oldest ages that has no rate or no survivors."""
    lacking = np.isnan(values) | (np.append(0, values[:-1]) == 1 if name == "qx" else values == 0)
    return int(np.append(lacking & (ages > _OLD_AGE), True).argmax())


def _closing(last: dict[str, float], column: str, extrapolate: bool) -> dict[str, Any]:
    if extrapolate:
        return {"open_rule": "extrapolate"}
    if last["life_expectancy"] > 0 and (column != "mx" or np.isnan(last["ax"])):
        return {"open_rate": 1 / last["life_expectancy"]}
    if column == "qx" and 0 < last["qx"] < 1:
        return {"open_rate": -np.log1p(-last["qx"])}
    return {} if column == "mx" or last["ax"] > 0 else {"open_rule": "extrapolate"}


def _warn(shortened: list[str], steep: list[str], young: list[int]) -> None:
    if shortened:
        warnings.warn(
            "Older ages have no rate, so these tables close early: "
            f"{listing(shortened, most=3, separator='; ')}.",
            OpenGroupWarning,
            stacklevel=4,
        )
    if steep:
        warnings.warn(
            "A death rate is so high that q would reach 1, so a constant hazard is used within "
            f"its class: {listing(steep, most=3, separator='; ')}.",
            DataWarning,
            stacklevel=4,
        )
    if young:
        warnings.warn(
            f"The rates stop at age {min(young)}, and the last is held for ever. Unless it covers "
            "all older ages, that overstates life expectancy: use "
            f"{Remedy('open_rule', 'gompertz')}.",
            OpenGroupWarning,
            stacklevel=4,
        )
