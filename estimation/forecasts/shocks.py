"""Find the wars, epidemics and famines in a series of death rates."""

import numpy as np

from lexisfit.demography.arrays import Array, Indices, Mask

_BANDS = ((0, np.inf, 0.05), (65, np.inf, 0.05), (45, 65, 0.15), (15, 45, 0.2), (0, 15, 0.2))
"""The ages that are searched, each with its least excess in the log rate. A bad winter adds up
to 5% to all deaths, and the trend of the young often turns by more than that."""
_DEVIATIONS = 2.75
"""How far a shock lies above the trend, in standard deviations of an ordinary step."""
_TREND = 10
"""The number of earlier periods that give the local trend."""
_FEWEST = 3
"""The fewest periods that give a trend at all."""
_STEPS = 30
"""The number of steps that give the ordinary variation, which has shrunk over the centuries."""
_LONGEST, _LONGEST_WAR, _WAR = 4, 8, 0.4
"""A rise that lasts more years is a new level. Wars, known by this log excess, last longer."""


def find_shocks(times: Array, ages: Array, deaths: Array, exposure: Array) -> Mask:
    """Mark the periods in which mortality jumps far above its trend, and does not stay there.

    Args:
        times: The middle of each period, increasing.
        ages: The middle of each age class.
        deaths: Deaths by population, period and age class.
        exposure: The same for exposure; 0 where a cell is missing.
    """
    shocks = np.zeros(len(times), dtype=bool)
    for first, end, least in _BANDS:
        band = (ages >= first) & (ages < end)
        known = np.flatnonzero((exposure[..., band] > 0).any(axis=(0, 2)))
        if len(known) <= _FEWEST + 1:
            continue
        index, chance = _index(deaths[..., band][:, known], exposure[..., band][:, known])
        found = _scan(times[known], index, chance, least)
        # The first periods have no past, so they are judged by the trend that follows them.
        start = slice(_FEWEST + _STEPS - 1, None, -1)
        opening = _scan(-times[known][start], index[start], chance[start], least)[::-1]
        if opening[:_FEWEST].any():
            first_run = np.argmax(opening)
            found[: len(opening)] |= opening & (np.cumsum(~opening) == first_run)
        shocks[known[found]] = True
    return shocks


def _index(deaths: Array, exposure: Array) -> tuple[Array, Array]:
    """The log level of mortality in each period, and its Poisson variance."""
    deaths = np.where(exposure > 0, deaths, 0)
    both = exposure[:, 1:] + exposure[:, :-1]
    share = np.divide(exposure[:, 1:], both, out=np.zeros(both.shape), where=both > 0)
    # Half a death keeps the logarithm finite in a period without any.
    later = (deaths[:, 1:] * (1 - share)).sum(axis=(0, 2)) + 0.25
    earlier = (deaths[:, :-1] * share).sum(axis=(0, 2)) + 0.25
    index = np.concatenate([[0], np.cumsum(np.log(later / earlier))])
    return index, 1 / (deaths.sum(axis=(0, 2)) + 0.5)


def _scan(times: Array, index: Array, chance: Array, least: float) -> Mask:
    """Go forward in time, and take each shock out of the trend by which the next is judged."""
    shocks = np.zeros(len(times), dtype=bool)
    length = np.median(np.diff(times))
    judged = _FEWEST - 1
    while True:
        ordinary = np.flatnonzero(~shocks)
        t, y = times[ordinary], index[ordinary]
        level, slope = _trends(t, y)
        limit = np.maximum(_DEVIATIONS * _variation(t, y, chance[ordinary], length), least)
        gap = np.diff(t)
        excess = y[1:] - level[:-1] - slope[:-1] * gap
        jump = np.diff(y) - slope[:-1] * gap
        starts = np.flatnonzero((excess > limit) & (jump > 0.75 * limit) & (ordinary[1:] > judged))
        if not len(starts):
            return shocks
        last = starts[0]
        judged = ordinary[last + 1]
        ahead = times[judged:] - t[last]
        above = index[judged:] - level[last] - slope[last] * ahead
        high = above > limit[last] * 0.6 * (ahead / ahead[0]) ** 0.25
        count = len(high) if high.all() else np.argmin(high)
        years = times[judged + count - 1] - times[judged] + 1
        if years <= (_LONGEST_WAR if above[:count].max() > _WAR else _LONGEST):
            shocks[judged : judged + count] = True
        judged += count - 1


def _windows(count: int, size: int) -> Indices:
    return np.arange(count)[:, None] - np.arange(size)


def _trends(times: Array, index: Array) -> tuple[Array, Array]:
    """The level and the slope at each period, of a line through it and those before."""
    positions = _windows(len(times), _TREND)
    weights = (positions >= 0) * np.arange(_TREND, 0.0, -1)
    weights /= weights.sum(axis=1, keepdims=True)
    x, y = times[positions.clip(0)] - times[:, None], index[positions.clip(0)]
    centre, mean = (weights * x).sum(axis=1), (weights * y).sum(axis=1)
    x = x - centre[:, None]
    slope = (weights * x * y).sum(axis=1) / np.maximum((weights * x**2).sum(axis=1), 1e-12)
    return mean - slope * centre, slope


def _variation(times: Array, index: Array, chance: Array, length: float) -> Array:
    """The standard deviation that each step would have in ordinary times."""
    gap = np.diff(times)
    size = min(_STEPS, len(gap))
    positions = np.maximum(_windows(len(gap), size)[:, :1], size - 1) - np.arange(size)
    slopes = (np.diff(index) / gap)[positions]
    steps = (slopes - np.median(slopes, axis=1, keepdims=True)) * np.sqrt(gap[positions] * length)
    usual = abs(steps) <= 4 * np.median(abs(steps), axis=1, keepdims=True)
    usual &= positions != np.arange(len(gap))[:, None]
    variance = (usual * steps**2).sum(axis=1) / np.maximum(usual.sum(axis=1) - 1, 1)
    return np.sqrt(np.maximum(variance * gap / length, 2 * chance[:-1]))
