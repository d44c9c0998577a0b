"""Fit the surface of log birth rates, which lean slowly towards a common level and age pattern."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.tables.cells import POPULATION

from .blocks import Block
from .constants import Constants
from .process import UNSEEN, Observations, Process
from .surfaces import AGES, Layer, Surface

_FEW_BIRTHS = 100
"""Years are pooled for the age pattern until they have about this many at each fertile age."""
_FERTILE_YEARS = 20
_GROUP_VOLATILITY = 0.5
_FAMILIAR = 0.8, 1.1, 2.3, 3.2
"""The nations' total fertility lies between the inner two. Beyond the outer, they say little."""
_SLOW_SHOCK, _SLOW_MEMORY = 0.02, 0.985
"""Judged, not learnt: they leave the level of the far future open by a tenth either way."""


class Evidence(NamedTuple):
    """The fixed pattern, the departure of all groups from it, and each group's from theirs."""

    base: Array
    lead: Array
    """How far the recent log rates lie above the nations', at each knot."""
    common: Observations
    own: Observations


def fertility_block(cells: pd.DataFrame, women: Array) -> Block:
    """Give `births` and `exposure`. Where there are only rates, `women` by group and age serve."""
    rows = cells.groupby(POPULATION).ngroup().to_numpy()
    widths = cells["age_width"].replace(np.inf, 1)
    assumed = women[rows, np.minimum(cells["age"], len(AGES) - 1)] * widths * cells["year_width"]
    exposure = cells["exposure"].fillna(assumed.clip(lower=1))
    counts = cells.assign(births=cells["rate"] * exposure, exposure=exposure, age_width=widths)
    return Block.of(counts, ["births", "exposure"])


def fit_fertility(block: Block, constants: Constants, notes: list[str]) -> Surface:
    """From `births` and `exposure`.

    The schedule towards which fertility leans is itself in doubt, and wanders slowly. Where total
    fertility lies well beyond the nations' range, that schedule starts as the population's own.
    """
    base, lead, common, own = fertility_evidence(block, constants)
    process, size, groups = constants.fertility, lead.shape[1], np.arange(len(block.keys))
    total = np.exp(base + lead @ process.basis(AGES)).sum(axis=1).mean()
    strangeness = float(np.interp(total, _FAMILIAR, [1, 0, 0, 1]))
    if strangeness:
        notes.append(
            f"Total fertility is {total:.1f}, and the forecast was developed on nations with "
            f"{_FAMILIAR[1]} to {_FAMILIAR[2]}. It moves slowly towards theirs, with wider bands."
        )
    excess = strangeness * lead.mean(axis=0)
    common = common._replace(values=common.values - common.design @ excess)
    slow = Process(process.knots, [1] * size, _SLOW_SHOCK, 0, 0, _SLOW_MEMORY, 0, 0, 1, 1, 0)
    start, known = np.append(excess, 0 * excess)[None], np.zeros((1, 2 * size, 2 * size))
    layers = [
        Layer.fit(process, 0 * groups, common),
        Layer(slow, 0 * groups, start, known, floats([1 + strangeness]), np.zeros(1)),
    ]
    if len(groups) > 1:
        layers.append(Layer.fit(constants.fertility, groups, own, _GROUP_VOLATILITY))
    return Surface(block.keys, block.last_year, base, 0 * AGES, tuple(layers))


def fertility_evidence(block: Block, constants: Constants) -> Evidence:
    """Compare each period's births with those of the recent schedule."""
    births, exposure, process = block["births"], block["exposure"], constants.fertility
    yearly = births.sum(axis=-1).max(axis=-1).min() / block.lengths[-1] / _FERTILE_YEARS
    half_life = float(np.clip(_FEW_BIRTHS / max(yearly, 1), 0.5, 10))
    recent, women = (block.recent(each, exposure, half_life) for each in (births, exposure))
    rates = recent / np.maximum(women, 1e-300)
    by_age, basis = np.maximum(rates @ block.holds, 1e-12), process.basis(AGES)
    # How far the recent schedule lies from the common one, at each knot.
    lead = np.log(around_knots(by_age, process.knots) + 1e-5) - floats(constants.births)

    bands, design = block.bands(process, by_age.sum(axis=0))
    values, chance = block.log_ratios(births @ bands, exposure * rates[:, None] @ bands)
    values += (lead @ design.T)[:, None]
    weights = np.where(chance < UNSEEN, 1 / chance, 0)
    total = np.maximum(weights.sum(axis=0, keepdims=True), 1 / UNSEEN)
    common = (weights * values).sum(axis=0, keepdims=True) / total
    return Evidence(
        np.log(by_age) - lead @ basis,
        lead,
        block.yearly(common, 1 / total, design),
        block.yearly(values - common, chance, design),
    )


def around_knots(rates: Array, knots: Sequence[float]) -> Array:
    """The mean of rates at AGES, within two years of each knot."""
    near = abs(np.subtract.outer(AGES, floats(knots))) <= 2
    return floats(rates @ near / near.sum(axis=0))
