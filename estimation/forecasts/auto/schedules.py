"""The smooth schedule of death rates from which a forecast starts, at every single age.

Log rates are a standard schedule plus a Gaussian process in age, at its posterior mode for Poisson
deaths. Many deaths overrule the standard. It lends its shape where they are few, within wide
classes, and above the oldest one. Within a class, people are spread as in the life table.
"""

import numpy as np

from lexisfit.demography.arrays import Array, Indices, floats

from .surfaces import AGES, totals

_SIZES = {"all": 1, "sex": 0.25, "group": 0.5, "both": 0.1}
"""How far each partition of the populations may depart from those before it."""
_MOST_STEPS = 30


def smooth_schedules(
    standard: Array, deaths: Array, exposure: Array, holds: Array, partitions: dict[str, Indices]
) -> Array:
    """Give log rates by population and age, from counts by population and class."""
    logs, covariance = standard, _covariance()
    for name, members in partitions.items():
        own = _SIZES[name] ** 2 * covariance
        logs = logs + _departure(logs, totals(deaths, members), exposure, holds, members, own)
    return logs


def class_shares(logs: Array, holds: Array) -> Array:
    """Each age's share of the life table's person-years in its class, by population and age."""
    rates = np.exp(np.minimum(logs, 1))
    lived = np.exp(rates - np.cumsum(rates, axis=-1)) * -np.expm1(-rates) / rates
    lived[..., -1] /= -np.expm1(-rates[..., -1])
    return floats(lived / np.maximum(lived @ holds.T @ holds, 1e-300) * holds.any(axis=0))


def _covariance() -> Array:
    def bump(size: Array | float, length: float) -> Array:
        likeness = np.exp(-((np.subtract.outer(AGES, AGES) / length) ** 2) / 2)
        return floats(np.outer(size, size) * likeness)

    # Populations differ least at the oldest ages, and have most detail at the youngest.
    narrowing = np.interp(AGES, [65, 110], [1, 0.2])
    detail = np.interp(AGES, [20, 35], [0.15, 0.025])
    infancy = np.diag(np.interp(AGES, [0, 2], [0.3, 0]) ** 2)
    broad = bump(0.8 * narrowing, 40) + bump(0.25 * narrowing, 10)
    return floats(0.1**2 + broad + bump(detail, 2) + infancy)


def _departure(
    logs: Array, deaths: Array, exposure: Array, holds: Array, members: Indices, covariance: Array
) -> Array:
    """Find each part's departure by Fisher scoring, and give it for each population."""
    departure = np.zeros((len(deaths), len(AGES)))
    for _ in range(_MOST_STEPS):
        current = logs + departure[members]
        by_age = exposure @ holds * class_shares(current, holds) * np.exp(current)
        slopes = holds * totals(by_age, members)[:, None]
        expected = np.maximum(slopes.sum(axis=-1), 1e-12)
        slopes /= expected[..., None]
        working = (slopes @ departure[..., None])[..., 0] + deaths / expected - 1
        across = slopes @ covariance
        spread = across @ slopes.swapaxes(1, 2) + np.eye(len(holds)) / expected[..., None]
        step = (np.linalg.solve(spread, working[..., None]) * across).sum(axis=1) - departure
        longest = abs(step).max(axis=1, keepdims=True)
        departure += step / np.maximum(longest, 1)
        if longest.max() < 1e-4:
            break
    return departure[members]
