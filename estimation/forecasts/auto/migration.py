"""Fit the surface of net migrants per person-year, from what deaths leave unexplained."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from lexisfit.demography.arrays import Array, Mask, floats

from .blocks import Block
from .constants import Constants
from .process import UNSEEN, Observations
from .schedules import class_shares
from .surfaces import AGES, Layer, Surface

_OLDEST = 95
"""Above this age a residual is mostly error."""
TURNOVER = 0.02
"""Moves in and out per person-year, whose number varies by chance."""
_PATTERN_HALF_LIFE = 8
_OWN_VOLATILITY = 0.25
_ONE_OFF = 0.004, 8
"""A one-off year differs from its neighbours by this rate, and by this many usual steps."""


class Evidence(NamedTuple):
    """The fixed pattern, the departure of everyone from it, and each population's from theirs."""

    base: Array
    common: Observations
    own: Observations


def residuals(pyramids: Block, mortality: Block, shape: Array, changes: list[int]) -> Block | None:
    """Give `net` migrants and `exposure` by single age, between pairs of pyramids.

    The pyramids of a pair are a whole number of age classes apart if possible, with death rates
    for the years between and no change of territory. `shape` has log death rates at AGES, which
    say how people and deaths are spread within a class.
    """
    people = pyramids["population"] @ pyramids.holds * class_shares(shape, pyramids.holds)[:, None]
    rates, counted = (
        _yearly_rates(mortality, shape),
        pyramids["population"].any(axis=-1).all(axis=0),
    )
    rows = dict(zip(pyramids.years[counted].tolist(), np.flatnonzero(counted), strict=True))
    widths = pyramids.ends - pyramids.ages
    widest = int(widths[np.isfinite(widths)].max(initial=1))
    oldest = min(_OLDEST, pyramids.ages[-1], mortality.ages[-1])
    is_known = (max(pyramids.ages[0], mortality.ages[0]) <= AGES) & (oldest > AGES)
    spans, found = [], []
    for end in rows:
        starts = [
            start
            for start in range(end - 1, end - 2 * widest - 10, -1)
            if start in rows
            and rates.keys() >= set(range(start, end))
            and not any(start < year <= end for year in changes)
        ]
        if starts:
            start = next((each for each in starts if (end - each) % widest == 0), starts[-1])
            between = [rates[year] for year in range(start, end)]
            spans.append((start, end - start))
            found.append(_between(people[:, rows[start]], people[:, rows[end]], between, is_known))
    if not spans:
        return None
    columns = dict(zip(("net", "exposure"), np.stack(found, axis=2), strict=True))
    years, lengths = np.transpose(spans)
    return Block(pyramids.keys, years, lengths, AGES.astype(int), AGES + 1, columns)


def nothing_known(pyramids: Block) -> Block:
    """Residuals of one year in which nobody was seen."""
    empty = np.zeros((len(pyramids.keys), 1, len(AGES)))
    year, columns = pyramids.years[-1:] - 1, {"net": empty, "exposure": empty}
    return Block(pyramids.keys, year, np.ones_like(year), AGES.astype(int), AGES + 1, columns)


def with_newborn(moves: Block, pyramids: Block, born: dict[int, Array]) -> Block:
    """Add to age 0 what the infants of a pyramid exceed the survivors of those `born` by."""
    net, exposure = moves["net"].copy(), moves["exposure"].copy()
    for row in np.flatnonzero((moves.lengths == 1) & np.isin(moves.years, list(born))):
        year = int(moves.years[row])
        infants = pyramids["population"][:, pyramids.years.searchsorted(year + 1), 0]
        net[:, row, 0] += infants - born[year]
        exposure[:, row, 0] += infants / 2
    return replace(moves, columns={"net": net, "exposure": exposure})


def one_off_periods(moves: Block) -> Mask:
    """Mark the periods that are unlike both neighbours, as when a census corrects the count."""
    rates = moves["net"].sum(axis=(0, 2)) / np.maximum(moves["exposure"].sum(axis=(0, 2)), 1e-300)
    if len(rates) < 5:
        return np.zeros(len(rates), dtype=bool)
    limit = max(_ONE_OFF[0], _ONE_OFF[1] * float(np.median(abs(np.diff(rates)))))
    return np.asarray(abs(rates - median_filter(rates, 3, mode="mirror")) > limit)


def fit_migration(moves: Block, constants: Constants) -> Surface:
    """From `net` migrants and `exposure`. With none of either, it is centred on no migration."""
    (base, common, own), each = migration_evidence(moves, constants), np.arange(len(moves.keys))
    layers = [Layer.fit(constants.migration, 0 * each, common)]
    if len(each) > 1:
        layers.append(Layer.fit(constants.migration, each, own, _OWN_VOLATILITY))
    base = base * moves["exposure"].any()
    return Surface(moves.keys, moves.last_year, base, 0 * AGES, tuple(layers))


def migration_evidence(moves: Block, constants: Constants) -> Evidence:
    """Split the rates into broad bands of age, which move, and a finer pattern, which stays."""
    net, exposure, process = moves["net"], moves["exposure"], constants.migration
    bands, design = moves.bands(process, floats((AGES > 0) & (AGES < _OLDEST)))
    bands[0] = 0  # The infants' residual has the errors of the birth rates in it too.
    usual, basis = floats(constants.arrivals), process.basis(AGES)
    sizes = exposure @ bands + 1e-300
    common = (net @ bands).sum(axis=0) / sizes.sum(axis=0)
    broad = common @ np.linalg.inv(design).T @ basis
    pattern = _lasting(moves, net - exposure * broad)
    own = (net - exposure * pattern[:, None]) @ bands / sizes - common
    return Evidence(
        usual @ basis + pattern,
        moves.yearly(common[None] - design @ usual, TURNOVER / sizes.sum(axis=0)[None], design),
        moves.yearly(own, TURNOVER / sizes, design),
    )


def _lasting(moves: Block, excess: Array) -> Array:
    """The recent mean rate of an excess, shrunk as far as its scatter over the years calls for."""
    exposure = moves["exposure"]

    def recent(values: Array, power: int = 1) -> Array:
        return moves.recent(values, exposure, _PATTERN_HALF_LIFE / power)

    size = np.maximum(recent(exposure), 1e-100)
    mean = recent(excess) / size
    scatter = recent((excess - mean[:, None] * exposure) ** 2, 2)
    doubt = np.minimum(np.maximum(scatter, TURNOVER * recent(exposure, 2)) / size**2, UNSEEN)
    noise, both = (gaussian_filter1d(each, 1.5) for each in (doubt, mean**2))
    return floats(mean * np.maximum(1 - noise / np.maximum(both, 1e-100), 0))


def _yearly_rates(mortality: Block, shape: Array) -> dict[int, Array]:
    """The observed rates at AGES, in each year that has some for every population."""
    holds, exposure = mortality.holds, mortality["exposure"]
    expected = exposure * ((class_shares(shape, holds) * np.exp(shape)) @ holds.T)[:, None]
    ratios = np.where(exposure > 0, mortality["deaths"] / np.maximum(expected, 1e-300), 1) @ holds
    return {
        year: ratios[:, row] * np.exp(shape)
        for row in np.flatnonzero(exposure.any(axis=-1).all(axis=0))
        for year in range(mortality.years[row], mortality.years[row] + mortality.lengths[row])
    }


def _between(before: Array, after: Array, rates: list[Array], is_known: Mask) -> Array:
    """Each cohort's residual and person-years, shared among the ages that it passed through."""
    gap = len(rates)
    size = len(AGES) - gap
    hazard = sum(
        (own[:, lag : lag + size] + own[:, lag + 1 : lag + 1 + size]) / 2
        for lag, own in enumerate(rates)
    )
    before, after = before[:, :size], after[:, gap:]
    # On average a migrant moves halfway through.
    moved = after * np.exp(np.minimum(hazard, 10) / 2) - before * np.exp(-hazard / 2)
    cohorts = np.array([moved, gap * (before + after) / 2]) * (is_known[:size] & is_known[gap:])
    by_age = np.zeros((2, len(before), len(AGES)))
    for lag, share in enumerate(np.convolve(np.ones(gap), [0.5, 0.5]) / gap):
        by_age[..., lag : lag + size] += share * cohorts
    return by_age
