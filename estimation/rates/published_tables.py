"""Life tables from published rates, probabilities or survivors, which come without counts."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from lexisfit import demography
from lexisfit.demography import DataWarning, DeathRateTable, InputError, Remedy
from lexisfit.demography.errors import OpenGroupWarning
from lexisfit.demography.life_tables.period import WithinClass
from lexisfit.demography.tables.cells import STRATUM
from lexisfit.demography.tables.labels import cell_label, listing

_OLD_AGE = 95
"""So few live beyond this age that closing a table there hardly moves life expectancy at birth."""


def tables_from_rates(table: DeathRateTable, ax: WithinClass, *, extrapolate: bool) -> pd.DataFrame:
    """Complete each schedule. The publisher's own a, and last life expectancy, are kept."""
    frames, shortened, steep, young = [], [], [], []
    for stratum, given in table.schedules():
        column = next(name for name in ("mx", "qx", "lx") if given[name].notna().any())
        cells = _usable_ages(given, column)
        if len(cells) < len(given):
            shortened.append(cell_label({**stratum, "age": cells["age"].iloc[-1]}))
        options = _closing(cells, column, extrapolate)
        options[column] = cells[column]
        options["ax"] = cells["ax"] if cells["ax"].notna().all() else ax
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DataWarning)
                result = demography.life_table(cells["age"], sex=stratum["sex"], **options)
        except InputError as error:
            raise InputError(f"{table.name} ({cell_label(stratum)}): {error}") from None
        steep += [cell_label(stratum)] * int(result.pop("constant_hazard").any())
        if column == "mx" and "open_rate" not in options and cells["age"].iloc[-1] < 80:
            young.append(cells["age"].iloc[-1])
        frames.append(result.assign(**{name: stratum[name] for name in STRATUM}))
    _warn(shortened, steep, young)
    tables = pd.concat(frames, ignore_index=True).assign(ex_lower=np.nan, ex_upper=np.nan)
    return tables[[*STRATUM, *(name for name in tables if name not in STRATUM)]]


def _usable_ages(cells: pd.DataFrame, column: str) -> pd.DataFrame:
    """End a schedule before the first of the oldest ages that has no rate or no survivors."""
    values, is_old = cells[column], cells["age"] > _OLD_AGE
    lacking = values.isna() | (values.shift() == 1 if column == "qx" else values == 0)
    return cells[~(lacking & is_old).cummax()]


def _closing(cells: pd.DataFrame, column: str, extrapolate: bool) -> dict[str, Any]:
    last = cells.iloc[-1]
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
