"""Replace the rates of the oldest ages by those of a fitted law."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import exp1, hyperu

from lexisfit.demography import InputError, Kannisto, Remedy
from lexisfit.demography.arrays import Array, Mask, floats
from lexisfit.demography.life_tables.period import tail_rate
from lexisfit.demography.tables.cells import PERIOD, named
from lexisfit.demography.tables.stacks import Stack

from ..inference.counts import Counts, fit_line
from ..inference.mortality_fit import OPEN_AGE
from ..laws.families import LAWS
from ..laws.mortality import maximise_law

KANNISTO_AGE = 80
_LATEST_SWITCH, _FEW_DEATHS = 95, 100
_TAIL_YEARS = 20
"""The Gompertz tail is fitted to this many years of age below the open group."""


@dataclass(frozen=True)
class Rates:
    """The death rates that life tables use, by schedule and age class.

    Attributes:
        values: Those observed, except where they are `replaced` by a law's.
        slopes: Their derivatives in the law's two parameters, which are on the first axis.
        influence: The derivatives of those parameters in each observed rate, likewise.
    """

    values: Array
    replaced: Mask
    slopes: Array
    influence: Array

    @classmethod
    def observed(cls, stack: Stack) -> Self:
        """Take deaths over exposure, which only the ages that will be replaced can lack."""
        values = stack["deaths"] / np.where(stack["exposure"] > 0, stack["exposure"], 1)
        return cls(values, np.zeros(values.shape, dtype=bool), *np.zeros((2, 2, *values.shape)))


def gompertz_tail(name: str, stack: Stack) -> Rates:
    """Give each open group the m = 1/e of the Gompertz law of the ages below it."""
    rates, open_age = Rates.observed(stack), stack.ages[-1]
    used = (stack.ages >= open_age - _TAIL_YEARS) & (stack.ages < open_age)
    if used.sum() < 2:
        raise InputError(
            f"{name} ({named(stack.strata.head(1))}): a law needs two age classes or more in the "
            f"{_TAIL_YEARS} years below age {open_age:g}. Give narrower classes, or leave out "
            f"{Remedy('open_rule')}."
        )
    exposure, ages = stack["exposure"][:, used], (stack.ages + stack.widths / 2)[used] - open_age
    lines, covariance = fit_line(Counts(stack["deaths"][:, used], exposure, "log"), ages)
    level, slope = np.exp(lines[:, 0]), lines[:, 1]
    if not (slope > 0).all():
        raise InputError(
            f"{name} ({named(stack.strata[~(slope > 0)], 3)}): the death rates in the "
            f"{_TAIL_YEARS} years below age {open_age:g} show no rise, so they cannot be "
            f"extrapolated. Pool years with {Remedy('year_width')}, or add older ages."
        )
    # e = exp(z) · E₁(z) / slope for z = level / slope. Where exp(z) overflows, that is U(1, 1, z).
    z, low = level / slope, np.minimum(level / slope, 500)
    expectancy = (
        np.where(z > low, hyperu(1, 1, np.maximum(z, 500)), np.exp(low) * exp1(low)) / slope
    )
    by_intercept = (level * expectancy - 1) / slope
    by_slope = -(expectancy + by_intercept) / slope
    rates.values[:, -1], rates.replaced[:, -1] = 1 / expectancy, True
    rates.slopes[..., -1] = -floats([by_intercept, by_slope]) / expectancy**2
    # From the score equations, d(line) = covariance · Σ (1, age) · exposure · d(rate).
    scores = floats([exposure, exposure * ages])
    rates.influence[..., used] = np.einsum("sij,jsa->isa", covariance, scores)
    return rates


def switch_ages(cells: pd.DataFrame) -> "pd.Series[float]":
    """For each cell, the first age from 80 at which either sex has 100 deaths or fewer; or 95."""
    is_thin = (cells["age"] >= KANNISTO_AGE) & (cells["deaths"] <= _FEW_DEATHS * cells["age_width"])
    firsts = cells["age"].where(is_thin).groupby([cells[name] for name in (*PERIOD, "group")])
    return firsts.transform("min").fillna(_LATEST_SWITCH).clip(upper=_LATEST_SWITCH)


def kannisto_tail(name: str, stack: Stack) -> Rates:
    """From the age `switch`, use the Kannisto law of the ages from 80, as in HMD's protocol.

    HMD's open group, 110+, counts as one year of age. A younger one is not fitted, and gets 1/e.
    """
    rates, ages, widths = Rates.observed(stack), stack.ages, np.append(stack.widths[:-1], 1)
    rates.replaced[:] = ages >= np.minimum(stack["switch"], ages[-1])

    def at_middles(point: Array) -> Array:
        return LAWS["kannisto"].hazard(point).rate(ages + widths / 2)

    def law_rates(point: Array) -> Array:
        values = at_middles(point)
        if ages[-1] < OPEN_AGE:
            values[-1] = tail_rate(Kannisto(*np.exp(point)), ages[-1])
        return values

    for row, (deaths, exposure) in enumerate(zip(stack["deaths"], stack["exposure"], strict=True)):
        used, replaced = (exposure > 0) & (ages >= KANNISTO_AGE), rates.replaced[row]
        used[-1] &= ages[-1] >= OPEN_AGE
        classes = {"age": ages, "age_width": widths, "deaths": deaths, "exposure": exposure}
        curve = None
        if used.sum() > 1:
            curve = maximise_law(LAWS["kannisto"], pd.DataFrame(classes)[used])
        if curve is None or not np.isfinite(curve.covariance).all():
            raise InputError(
                f"{name} ({named(stack.strata.iloc[[row]])}): the Kannisto law needs rates that "
                f"rise over two classes or more from age {KANNISTO_AGE}. Add older ages, pool "
                f"years, or use {Remedy('open_rule', 'gompertz')}."
            )
        scores = _gradient(lambda point: np.log(at_middles(point)), curve.point) * exposure * used
        rates.values[row, replaced] = law_rates(curve.point)[replaced]
        rates.slopes[:, row] = _gradient(law_rates, curve.point) * replaced
        rates.influence[:, row] = curve.covariance @ scores
    return rates


def _gradient(function: Callable[[Array], Array], point: Array) -> Array:
    steps = np.diag([1e-4, 1e-5])
    return floats(
        [(function(point + step) - function(point - step)) / (2 * step.sum()) for step in steps]
    )
