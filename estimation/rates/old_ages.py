"""Replace the rates of the oldest ages by those of a fitted law.

Each rule changes the `rates` of one schedule in place, and their rows of `chain`, the derivative of
each rate used in each rate observed.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from lexisfit.demography import Gompertz, InputError, Kannisto, Remedy
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.life_tables.period import tail_rate
from lexisfit.demography.tables.cells import PERIOD

from ..inference.cells import middle_ages
from ..inference.counts import Counts, fit_line
from ..inference.mortality_fit import OPEN_AGE
from ..laws.families import LAWS
from ..laws.mortality import maximise_law

KANNISTO_AGE = 80
_LATEST_SWITCH, _FEW_DEATHS = 95, 100
_TAIL_YEARS = 20
"""The Gompertz tail is fitted to this many years of age below the open group."""


def gompertz_tail(place: str, cells: pd.DataFrame, rates: Array, chain: Array) -> None:
    """Give the open group the m = 1/e of the Gompertz law of the ages below it."""
    open_age = cells["age"].iloc[-1]
    used = cells["age"].between(open_age - _TAIL_YEARS, open_age, inclusive="left").to_numpy()
    if used.sum() < 2:
        raise InputError(
            f"{place}: a law needs two age classes or more in the {_TAIL_YEARS} years below age "
            f"{open_age}. Give narrower classes, or leave out {Remedy('open_rule')}."
        )
    exposure, ages = floats(cells["exposure"])[used], middle_ages(cells)[used] - open_age
    line, covariance = fit_line(Counts(floats(cells["deaths"])[used], exposure, "log"), ages)
    if not line[1] > 0:
        raise InputError(
            f"{place}: the death rates in the {_TAIL_YEARS} years below age {open_age} show no "
            f"rise, so they cannot be extrapolated. Pool years with {Remedy('year_width')}, or add "
            "older ages."
        )

    def rate(line: Array) -> Array:
        return floats([tail_rate(Gompertz(np.exp(line[0]), line[1]), 0)])

    # From the score equations, d(line) = covariance · Σ (1, age) · exposure · d(rate).
    scores = np.array([exposure, exposure * ages])
    rates[-1:], chain[-1] = rate(line), 0
    chain[-1:, used] = _gradient(rate, line, [1e-4, 1e-4 * line[1]]) @ covariance @ scores


def switch_ages(cells: pd.DataFrame) -> "pd.Series[float]":
    """For each cell, the first age from 80 at which either sex has 100 deaths or fewer; or 95."""
    is_thin = (cells["age"] >= KANNISTO_AGE) & (cells["deaths"] <= _FEW_DEATHS * cells["age_width"])
    firsts = cells["age"].where(is_thin).groupby([cells[name] for name in (*PERIOD, "group")])
    return firsts.transform("min").fillna(_LATEST_SWITCH).clip(upper=_LATEST_SWITCH)


def kannisto_tail(
    place: str, cells: pd.DataFrame, switch: float, rates: Array, chain: Array
) -> None:
    """From the `switch` age, use the Kannisto law of the ages from 80, as in HMD's protocol.

    HMD's open group, 110+, counts as one year of age. A younger one is not fitted, and gets 1/e.
    """
    open_age = cells["age"].iloc[-1]
    widths = floats(cells["age_width"]).copy()
    widths[-1] = 1
    classes = cells.assign(age_width=widths)
    used = floats(cells["exposure"]) * (floats(cells["age"]) >= KANNISTO_AGE) > 0
    used[-1] &= open_age >= OPEN_AGE
    curve = maximise_law(LAWS["kannisto"], classes[used]) if used.sum() > 1 else None
    if curve is None or not np.isfinite(curve.covariance).all():
        raise InputError(
            f"{place}: the Kannisto law needs rates that rise over two classes or more from age "
            f"{KANNISTO_AGE}. Add older ages, pool years, or use {Remedy('open_rule', 'gompertz')}."
        )
    replaced = floats(cells["age"]) >= min(switch, open_age)

    def at_middles(point: Array) -> Array:
        return LAWS["kannisto"].hazard(point).rate(middle_ages(classes))

    def new_rates(point: Array) -> Array:
        values = at_middles(point)
        if open_age < OPEN_AGE:
            values[-1] = tail_rate(Kannisto(*np.exp(point)), open_age)
        return floats(values[replaced])

    steps = [1e-4, 1e-5]
    slopes = _gradient(lambda point: np.log(at_middles(point)), curve.point, steps)
    scores = (slopes.T * floats(cells["exposure"]))[:, used]
    rates[replaced], chain[replaced] = new_rates(curve.point), 0
    chain[np.ix_(replaced, used)] = (
        _gradient(new_rates, curve.point, steps) @ curve.covariance @ scores
    )


def _gradient(function: Callable[[Array], Array], point: Array, steps: list[float]) -> Array:
    changes = [function(point + step) - function(point - step) for step in np.diag(steps)]
    return floats(changes).T / (2 * floats(steps))
