"""Life tables from published rates, probabilities or survivors, which come without counts."""

import warnings

import numpy as np
import pandas as pd

from lexisfit.demography import DataWarning, DeathRateTable, InputError, Remedy
from lexisfit.demography.arrays import concatenated, floats
from lexisfit.demography.errors import ClosingRateWarning, OpenGroupWarning
from lexisfit.demography.life_tables.period import (
    RADIX,
    Schedule,
    WithinClass,
    warn_of_unsplit_infants,
)
from lexisfit.demography.life_tables.published import OLD_AGE, Completed, complete, has_trend
from lexisfit.demography.tables.cells import STRATUM, first_rows, records, runs
from lexisfit.demography.tables.labels import cell_label, listing


def tables_from_rates(table: DeathRateTable, ax: WithinClass, *, extrapolate: bool) -> pd.DataFrame:
    """Complete each schedule; see `demography.life_tables.published.complete`."""
    cells, parts, shortened, ended, steep, young = table.cells, [], [], [], [], []
    closings = []
    columns = {name: floats(cells[name]) for name in ("age", "age_width", *table.values)}
    firsts = first_rows(cells)
    for stratum, rows in zip(records(cells.iloc[firsts][STRATUM]), runs(cells), strict=True):
        own = {key: values[rows] for key, values in columns.items()}
        try:
            result = complete(own, stratum["sex"], ax, extrapolate=extrapolate)
        except InputError as error:
            raise InputError(f"{table.name} ({cell_label(stratum)}): {error}") from None
        last = int(result.schedule.ages[-1])
        if result.is_shortened:
            shortened.append(cell_label({**stratum, "age": last}))
        if result.is_ended and last <= OLD_AGE:
            ended.append(cell_label({**stratum, "age": last}))
        elif result.is_ended or result.is_continued:
            closings.append((cell_label({**stratum, "age": last}), result))
        if result.schedule.steep.any():
            steep.append(cell_label(stratum))
        is_closed = np.isfinite(own["age_width"][-1])
        if result.is_held and last < (OLD_AGE if is_closed else 80):
            young.append(result.schedule)
        parts.append(result.schedule.columns(own["lx"][0] if result.source == "lx" else RADIX))
    _warn(shortened, ended, steep, young)
    _name_closing_rates(closings)
    strata = cells.iloc[firsts.repeat([len(part["age"]) for part in parts])][STRATUM]
    whole = concatenated(parts)
    warn_of_unsplit_infants(whole["age"], whole["age_width"], whole["qx"], ax)
    return strata.assign(**whole, ex_lower=np.nan, ex_upper=np.nan)


def _name_closing_rates(closings: list[tuple[str, Completed]]) -> None:
    """A last q of 1 says that all die, but not how soon."""
    rates = (
        f"m = {result.schedule.rates[-1]:.3g} ({place}), "
        + ("as if all died within it" if result.is_ended else "from the rise of the two before it")
        for place, result in closings
    )
    if closings:
        warnings.warn(
            "The last class has q = 1 or only survivors, which gives it no rate. It is closed with "
            f"{listing(rates, most=3, separator='; ')}. For another close, add a column ex with "
            "the last life expectancy.",
            ClosingRateWarning,
            stacklevel=4,
        )


def _warn(shortened: list[str], ended: list[str], steep: list[str], young: list[Schedule]) -> None:
    if ended:
        warnings.warn(
            "The last rates show no rise to continue, so everyone is taken to die within the last "
            f"class: {listing(ended, most=3, separator='; ')}. If they live longer, add the older "
            "ages, or a column ex with the life expectancy.",
            OpenGroupWarning,
            stacklevel=4,
        )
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
        remedy = "add them"
        if all(map(has_trend, young)):
            remedy = f"use {Remedy('open_rule', 'gompertz')}"
        warnings.warn(
            f"The rates stop at age {min(each.ages[-1] for each in young):g}, and the last is held "
            "for ever. Unless it covers all older ages, that overstates life expectancy: "
            f"{remedy}.",
            OpenGroupWarning,
            stacklevel=4,
        )
