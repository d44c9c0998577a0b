"""The tests by which actuaries judge a graduation (Forfar, McCutcheon and Wilkie 1988)."""

import math

import numpy as np
import pandas as pd
from scipy.special import bdtr, chdtrc, gammaln, kolmogorov, ndtr

from lexisfit.demography.arrays import Array, Indices, Mask, floats

_FEWEST_EXPECTED = 5


def graduation_tests(
    cells: pd.DataFrame, expected: Array, variance: Array, n_parameters: float
) -> pd.DataFrame:
    """Give the `statistic`, what chance would make it, and the `p_value` of each test.

    Within a period, neighbouring ages are pooled until they expect five deaths. Each pool has the
    deviation z = (deaths − expected) / √variance.
    """
    years, excess = floats(cells["year"]), floats(cells["deaths"]) - expected
    pools = _pools(years, expected)
    deviations = np.bincount(pools, excess) / np.sqrt(np.bincount(pools, variance))
    size, positive = len(deviations), int((deviations > 0).sum())
    squares, freedom = float(deviations @ deviations), size - n_parameters
    by_age = np.bincount(cells["age"], excess)
    largest = abs(np.cumsum(by_age)).max() / math.sqrt(variance.sum())
    periods = np.zeros(size)
    periods[pools] = years
    rows = {
        "chi-square": (squares, freedom, chdtrc(freedom, squares) if freedom >= 1 else math.nan),
        "signs": (positive, size / 2, min(1, 2 * bdtr(min(positive, size - positive), size, 0.5))),
        "runs": _runs(deviations > 0),
        # A fit matches the total of the deaths, so the running total is a Brownian bridge.
        "cumulative deviations": (
            largest,
            math.sqrt(math.pi / 2) * math.log(2),
            kolmogorov(largest),
        ),
        "serial correlation": _serial_correlation(deviations, np.diff(periods) == 0),
    }
    columns = ["statistic", "expected", "p_value"]
    return pd.DataFrame(floats(list(rows.values())), pd.Index(rows, name="test"), columns)


def _pools(years: Array, expected: Array) -> Indices:
    """Number the pools. What is left at the end of a period joins the pool before it."""
    pools, number, total = np.zeros(len(years), dtype=np.intp), 0, 0.0
    closed_in = math.nan
    for row, mean in enumerate(expected.tolist()):
        pools[row], total = number, total + mean
        is_last = row + 1 == len(years)
        if total >= _FEWEST_EXPECTED:
            number, total, closed_in = number + 1, 0.0, years[row]
        # A period with too few deaths for a pool of its own shares one with the next.
        elif number and (is_last or closed_in == years[row] != years[row + 1]):
            pools[pools == number], total = number - 1, 0.0
    return pools


def _runs(is_positive: Mask) -> tuple[float, float, float]:
    """The runs of one sign, and the exact chance of so few (Wald and Wolfowitz 1940)."""
    size, positive = len(is_positive), int(is_positive.sum())
    negative, runs = size - positive, 1 + int(np.diff(is_positive).sum())
    if not positive or not negative:
        return runs, 1, math.nan

    def log_choices(total: int, chosen: Array | int) -> Array:
        with np.errstate(invalid="ignore"):
            values = gammaln(total + 1) - gammaln(chosen + 1) - gammaln(total - chosen + 1)
        return floats(np.where(chosen <= total, values, -np.inf))

    counts = np.arange(2, runs + 1)
    more, fewer = floats((counts + 1) // 2 - 1), floats(counts // 2 - 1)
    chance = sum(
        np.exp(
            log_choices(positive - 1, first)
            + log_choices(negative - 1, second)
            - log_choices(size, positive)
        ).sum()
        for first, second in ((more, fewer), (fewer, more))
    )
    return runs, 1 + 2 * positive * negative / size, min(float(chance), 1)


def _serial_correlation(deviations: Array, is_paired: Mask) -> tuple[float, float, float]:
    """The correlation of each deviation with that of the next ages, and the chance of so high."""
    centred, pairs = deviations - deviations.mean(), int(is_paired.sum())
    if pairs < 2 or not centred.any():
        return math.nan, 0, math.nan
    correlation = (centred[:-1] * centred[1:])[is_paired].mean() / (centred**2).mean()
    return correlation, 0, ndtr(-correlation * math.sqrt(pairs))
