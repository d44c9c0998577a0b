"""Find the wars, epidemics and famines in a series of death rates."""

from typing import NamedTuple

import numpy as np

from lexisfit.demography.arrays import Array, Mask, floats


class _Band(NamedTuple):
    """Ages [first, end), and the least excess of a shock: in the log rate, and in deviations."""

    first: float
    end: float
    excess: float
    deviations: float


_BANDS = (
    _Band(0, np.inf, 0.05, 2.5),
    _Band(65, np.inf, 0.05, 2.5),
    _Band(45, 65, 0.2, 4),
    _Band(15, 45, 0.2, 4),
    _Band(0, 15, 0.2, 4),
)
"""A bad winter adds up to 5% to all deaths. The young have few deaths and a trend that often
turns, and each band adds false alarms, so a shock to them alone must be plain."""
_TREND, _FEWEST = 10, 3
"""The most and the fewest earlier periods that give the local trend."""
_STEPS = 30
"""The number of steps that give the ordinary variation, which has shrunk over the centuries."""
_OUTLYING = 4
"""A step of this many times the median size, or 2.7 deviations, is not ordinary."""
_LASTING = 0.6
"""The share of the least excess that prolongs a shock, or confirms its start."""
_LONGEST, _LONGEST_WAR, _WAR = 4, 8, 0.4
"""A rise that lasts more years is a new level. A war, which opens with this excess, may last."""


def find_shocks(times: Array, ages: Array, deaths: Array, exposure: Array) -> Mask:
    """Mark the periods in which mortality jumps far above its trend, and does not stay there.

    The log level of mortality, at all ages and in broad bands, is compared with a line through
    the earlier periods that were no shocks. The yardstick is the standard deviation of an ordinary
    step, and at least that of Poisson chance. A rise at the very end cannot yet be told from a
    lasting one, and counts as a shock until it has lasted too long.

    Args:
        times: The middle of each period, increasing.
        ages: The middle of each age class.
        deaths: Deaths by population, period and age class. The populations are judged together.
        exposure: The same for exposure; 0 where a cell is missing.
    """
    shocks = np.zeros(len(times), dtype=bool)
    known = (exposure > 0).any(axis=(0, 2))
    if known.sum() <= _FEWEST + 1:
        return shocks
    members = np.array([(ages >= band.first) & (ages < band.end) for band in _BANDS])
    times = times[known]
    levels, chances = log_levels(deaths[:, known], exposure[:, known], members)
    for band, level, chance in zip(_BANDS, levels, chances, strict=True):
        found = _scan(times, level, chance, band)
        # The first periods have no past, so they are judged by the trend that follows them. A
        # fall that slows down looks like a shock from there, so it takes twice the excess.
        back = np.flatnonzero(~found)[_STEPS::-1]
        strict = band._replace(excess=2 * band.excess)
        opening = _scan(-times[back], level[back], chance[back], strict)[::-1]
        if opening[:_FEWEST].any():
            is_first_run = np.cumsum(~opening) == np.argmax(opening)
            found[back[::-1]] = opening & is_first_run
        shocks[known] |= found
    return shocks


def log_levels(deaths: Array, exposure: Array, members: Mask) -> tuple[Array, Array]:
    """The log level of mortality and its Poisson variance, by set of ages and period.

    Each step is the rate ratio of Mantel and Haenszel (1959), Σ D₁E₀/(E₀+E₁) over Σ D₀E₁/(E₀+E₁).
    So neither a change in the make-up of the population nor a missing cell moves the level.
    """
    deaths = np.where(exposure > 0, deaths, 0)
    both = exposure[:, 1:] + exposure[:, :-1]
    share = np.divide(exposure[:, 1:], both, out=np.zeros(both.shape), where=both > 0)
    # Half a death keeps the logarithm finite in a period without any.
    later = members @ (deaths[:, 1:] * (1 - share)).sum(axis=0).T + 0.25
    earlier = members @ (deaths[:, :-1] * share).sum(axis=0).T + 0.25
    levels = np.cumsum(np.log(later / earlier), axis=1)
    return np.insert(levels, 0, 0, axis=1), 1 / (members @ deaths.sum(axis=0).T + 0.5)


def _scan(times: Array, level: Array, chance: Array, band: _Band) -> Mask:
    """Go forward in time, and take each shock out of the trend by which the next is judged."""
    shocks = np.zeros(len(times), dtype=bool)
    unjudged = _FEWEST
    while True:
        kept = np.flatnonzero(~shocks)
        trend, slope = _trends(times[kept], level[kept])
        deviation = _deviations(times[kept], level[kept], chance[kept])
        limit = np.maximum(band.deviations * deviation, band.excess)
        expected_step = slope[:-1] * np.diff(times[kept])
        is_start = level[kept[1:]] - trend[:-1] - expected_step > limit
        # A trend that has turned leaves the line too, but by small steps.
        is_start &= np.diff(level[kept]) - expected_step > _LASTING * limit
        # The return from a dip lies above the line too, but not above that from before the dip.
        earlier = trend[:-2] + slope[:-2] * (times[kept[2:]] - times[kept[:-2]])
        is_start[1:] &= level[kept[2:]] - earlier > _LASTING * limit[1:]
        is_start &= kept[1:] >= unjudged
        if not is_start.any():
            return shocks
        before = np.argmax(is_start)
        first = kept[before + 1]
        ahead = times[first:] - times[kept[before]]
        excess = level[first:] - trend[before] - slope[before] * ahead
        count = _duration(ahead, excess, limit[before])
        shocks[first : first + count] = True
        unjudged = first + count + 1


def _duration(ahead: Array, excess: Array, limit: float) -> int:
    """Count the periods until an excess is over, or give 0 if it lasts."""
    peak = excess[:2].max()
    longest = _LONGEST_WAR if peak > _WAR else _LONGEST
    # The line grows less certain, more slowly than a random walk: half the variation passes.
    back_on_trend = excess < _LASTING * limit * (ahead / ahead[0]) ** 0.25
    # A shock may also leave a smaller excess behind, which is then a new level.
    for is_over in back_on_trend, excess < peak / 2:
        count = int(np.argmax(np.append(is_over[1:], True))) + 1
        if ahead[count - 1] - ahead[0] < longest:
            return count
    return 0


def _trends(times: Array, level: Array) -> tuple[Array, Array]:
    """The value and the slope at each period of a line, whose weights fade into the past."""
    positions = np.arange(len(times))[:, None] - np.arange(_TREND)
    weights = (positions >= 0) * np.arange(_TREND, 0.0, -1)
    weights /= weights.sum(axis=1, keepdims=True)
    lags, values = times[positions.clip(0)] - times[:, None], level[positions.clip(0)]
    centre, mean = (weights * lags).sum(axis=1), (weights * values).sum(axis=1)
    lags = lags - centre[:, None]
    spread = (weights * lags**2).sum(axis=1)
    slope = (weights * lags * values).sum(axis=1) / np.where(spread > 0, spread, 1)
    return mean - slope * centre, slope


def _deviations(times: Array, level: Array, chance: Array) -> Array:
    """The standard deviation of each step in ordinary times, from the other steps near it."""
    lengths = np.diff(times)
    own, size = np.arange(len(lengths))[:, None], min(_STEPS, len(lengths))
    positions = np.maximum(own, size - 1) - np.arange(size)
    slopes = (np.diff(level) / lengths)[positions]
    steps = (slopes - np.median(slopes, axis=1, keepdims=True)) * np.sqrt(lengths[positions])
    usual = abs(steps) <= _OUTLYING * np.median(abs(steps), axis=1, keepdims=True)
    usual &= positions != own
    variance = (usual * steps**2).sum(axis=1) / np.maximum(usual.sum(axis=1) - 1, 1)
    # A line through few periods has an error of its own, as has a variance from few steps.
    least = 2 * chance[:-1] * (1 + _FEWEST / size)
    return floats(np.sqrt(np.maximum(variance * lengths, least)))
