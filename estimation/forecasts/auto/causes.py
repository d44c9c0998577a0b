"""Fit each cause's share of the deaths, so that the causes always add up to all of them."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from lexisfit.demography import MortalityTable
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.population.aggregates import filled_shares
from lexisfit.demography.tables.cells import POPULATION

from .blocks import Block
from .constants import Constants
from .surfaces import AGES, Layer, Surface, numbered, totals

_DRIFT, _DRIFT_MEMORY = 0.03, 0.95
"""A cause's share moves as all-cause rates do, but with a stronger and more lasting drift. These
were judged on past forecasts of Danish and French causes."""
_STEEPEST, _MOST_VOLATILE = 0.05, 2
"""That drift multiplies a share by about e before it has faded."""
_BORROWED_DEATHS = 3
"""What a class borrows from the shares of its sex at nearby ages, lest a rare cause be absent."""


def fit_causes(
    table: MortalityTable,
    keys: tuple[tuple[str, ...], ...],
    shocks: list[int],
    constants: Constants,
) -> Surface:
    """Give a surface of log weights, for each of the populations `keys` and each cause.

    Every population starts from its own recent shares. Their trends are those of its sex.
    """
    block, causes = _block(table, keys), table.causes
    is_shock = (block.lengths == 1) & np.isin(block.years, shocks)
    block = block if is_shock.all() else block.without(is_shock)
    sexes = numbered([sex for _, sex in keys])
    deaths = block["deaths"].reshape(len(keys), len(causes), *block["deaths"].shape[1:])
    everything = deaths.sum(axis=1)
    recent = block.recent(block["deaths"], everything.repeat(len(causes), axis=0))
    recent = recent.reshape(len(keys), len(causes), -1)
    nearby = np.exp(-abs(np.subtract.outer(block.ages, block.ages)) / 3)
    usual = _shares(totals(recent, sexes) @ nearby)[sexes]
    shares = _shares(recent + _BORROWED_DEATHS * usual)

    process = replace(constants.mortality, drift=_DRIFT, drift_memory=_DRIFT_MEMORY)
    bands, design = block.bands(process, everything.sum(axis=(0, 1)) @ block.holds)
    expected = everything[:, None] * shares[:, :, None]
    counts, means = (np.concatenate(totals(each @ bands, sexes)) for each in (deaths, expected))
    members = (sexes[:, None] * len(causes) + np.arange(len(causes))).ravel()
    # The years before a cause was first counted say nothing of its trend.
    is_counted = np.cumsum(counts.sum(axis=-1, keepdims=True), axis=1) > 0
    seen = block.yearly(*block.log_ratios(counts, means * is_counted), design)
    classes = np.maximum(block.ages.searchsorted(AGES, side="right") - 1, 0)
    return Surface(
        tuple((*key, cause) for key, cause in product(keys, causes)),
        block.last_year,
        np.log(np.maximum(np.concatenate(shares)[:, classes], 1e-30)),
        0 * AGES,
        (_tamed(Layer.fit(process, members, seen).anchored()),),
    )


def _tamed(layer: Layer) -> Layer:
    """Keep a jump, as at a change of coding or in an epidemic, from passing for a lasting trend."""
    levels, drifts = np.hsplit(layer.mean, 2)
    mean = np.hstack([levels, np.clip(drifts, -_STEEPEST, _STEEPEST)])
    calming = np.minimum(_MOST_VOLATILE / layer.volatility, 1)
    root = layer.root * calming[:, None, None]
    return replace(layer, mean=mean, root=root, volatility=layer.volatility * calming)


def _shares(deaths: Array) -> Array:
    """From deaths by population, cause and class."""
    return floats(filled_shares(deaths.swapaxes(0, 1)).swapaxes(0, 1))


def _block(table: MortalityTable, keys: tuple[tuple[str, ...], ...]) -> Block:
    """The deaths of each key and cause. A group or sex that the table lacks gets those of all."""
    whole = Block.of(table.cells.fillna({"deaths": 0}), ["deaths"], [*POPULATION, "cause"])
    labels = pd.DataFrame(whole.keys, columns=[*POPULATION, "cause"])
    groups, sexes = (
        floats([labels[name] == key[n] for key in keys]) for n, name in enumerate(POPULATION)
    )
    sources = (groups + ~groups.any(axis=1, keepdims=True)) * (
        sexes + ~sexes.any(axis=1, keepdims=True)
    )
    by_cause = [
        np.tensordot(sources[:, own], whole["deaths"][own], 1)
        for cause in table.causes
        for own in [(labels["cause"] == cause).to_numpy()]
    ]
    return replace(whole, columns={"deaths": np.concatenate(np.stack(by_cause, axis=1))})
