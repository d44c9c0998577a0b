"""Fit the surface of log death rates, for all sexes and groups together."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from lexisfit.demography.arrays import Array, Mask, floats

from .blocks import Block
from .constants import Constants
from .process import Observations
from .schedules import class_shares, smooth_schedules
from .surfaces import AGES, Layer, Surface, totals

_VOLATILITY = {"all": 1, "sex": 1, "group": 1, "both": 0.5}
"""The usual volatility of each partition's layer."""
_OWN_YEARS, _OWN_MEMORY = 20, 0.98
_SHOCK_MEMORY = 0.95


class Evidence(NamedTuple):
    """The fixed pattern, and how each partition of the populations has departed from it."""

    base: Array
    trend: Array
    departures: dict[str, Observations]


def fit_mortality(block: Block, shocks: Mask, constants: Constants) -> Surface:
    """From `deaths` and central `exposure`, without the periods that are `shocks`."""
    base, trend, departures = mortality_evidence(block.without(shocks), constants)
    layers = [
        Layer.fit(
            constants.mortality if name == "all" else constants.gaps,
            members,
            departures[name],
            _VOLATILITY[name],
        ).anchored()
        for name, members in block.partitions().items()
    ]
    layers.append(_own_trend(layers[0], departures["all"]))
    surface = Surface(block.keys, block.last_year, base, trend, tuple(layers))
    if shocks[-1]:
        return replace(surface, layers=(*layers, _lasting_shock(block, surface)))
    return surface


def _lasting_shock(block: Block, surface: Surface) -> Layer:
    """Doubt that a shock in the last period is over.

    This layer is 0 on the central path and on half the others. The rest keep a part of the excess,
    which fades slowly, and one in ten keeps all of it or more.
    """
    common, logs = surface.layers[0], surface.future(surface.year, None).at(surface.year)[:, 0]
    rates, exposure = class_shares(logs, block.holds) * np.exp(logs), block["exposure"][:, -1]
    by_age = (exposure @ block.holds * rates).sum(axis=0)
    bands, _ = block.bands(common.process, by_age)
    deaths, expected = block["deaths"][:, -1].sum(axis=0) @ bands, block.holds @ by_age @ bands
    # A hundred deaths at the usual rate keep chance in a small band from passing for an excess.
    excess = np.maximum(np.log((deaths + 100) / (expected + 100)), 0)
    root = np.zeros_like(common.root)
    root[0, 0, : len(excess)] = excess / ndtri(0.9)
    fading = replace(common.process, level_memory=_SHOCK_MEMORY, caution=1)
    return Layer(fading, common.members, 0 * common.mean, root, np.zeros(1), np.zeros(1), True)


def _own_trend(common: Layer, seen: Observations) -> Layer:
    """Doubt of the common trend, in a population that has long gone another way.

    This layer is 0 on the central path. It adds to the paths a lasting drift, of the size that
    brings the population's own trend of the last 20 years to the edge of the 95% band.
    """
    process, size = common.process, len(common.process.knots)
    values, chance = seen.values[-_OWN_YEARS:, 0], seen.chance[-_OWN_YEARS:, 0]
    weights = 1 / (chance + process.noise**2)
    years = np.arange(len(values))[:, None] + 0 * values
    years -= np.average(years, axis=0, weights=weights)
    precision = (weights * years**2).sum(axis=0) + 1
    slopes = (weights * years * values).sum(axis=0) / precision
    # The process's own drift fades, and so counts as a lasting one of half its size.
    allowed = common.volatility * process.drift * floats(process.sizes)
    lacking = np.sqrt(np.maximum(slopes**2 - 1 / precision - allowed**2, 0)) / 2
    root = np.zeros((1, 2 * size, 2 * size))
    root[0, 0, size:] = np.sign(slopes) * lacking
    lasting = replace(process, drift_memory=_OWN_MEMORY, ageing=0, caution=1)
    return Layer(lasting, common.members, 0 * common.mean, root, np.zeros(1), np.zeros(1))


def mortality_evidence(block: Block, constants: Constants) -> Evidence:
    """Compare each period's deaths with those of the recent schedule, on the common trend."""
    deaths, holds, process = block["deaths"], block.holds, constants.mortality
    fading = np.interp(AGES, [process.knots[-1], AGES[-1]], [1, 0])
    trend = floats(constants.improvement) @ process.basis(AGES) * fading
    standard = _standard(block, constants)
    typical = (class_shares(standard, holds) * np.exp(standard)).mean(axis=0)
    class_trend = holds @ (typical * trend) / (holds @ typical)
    exposure = block["exposure"] * np.exp(np.outer(block.times - block.last_year, class_trend))

    recent = block.recent(exposure, exposure)
    base = smooth_schedules(
        standard, block.recent(deaths, exposure), recent, holds, block.partitions()
    )
    rates = class_shares(base, holds) * np.exp(base)
    bands, design = block.bands(process, (recent @ holds * rates).sum(axis=0))
    deaths, expected = deaths @ bands, exposure * (rates @ holds.T)[:, None] @ bands
    departures = {}
    for name, members in block.partitions().items():
        counts, means = totals(deaths, members), totals(expected, members)
        departures[name] = block.yearly(*block.log_ratios(counts, means), design)
        # The next partition is measured against what this one really did.
        expected = expected * (counts / np.maximum(means, 1e-300))[members]
    return Evidence(base, trend, departures)


def _standard(block: Block, constants: Constants) -> Array:
    from scipy.interpolate import PchipInterpolator

    logs = {
        sex: PchipInterpolator(constants.standard["age"], constants.standard[sex])(AGES)
        for sex in ("female", "male")
    }
    logs["total"] = (logs["female"] + logs["male"]) / 2
    return floats([logs[sex] for _, sex in block.keys])
