"""Split counts by age class into single ages, by the penalised composite link model.

The counts are Poisson, with means that are sums of exposure · exp(η) over single ages. A penalty on
the second differences of η makes it smooth (Eilers 2007; Rizzi, Gampe and Eilers 2015).
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import kl_div

from lexisfit.demography.arrays import Array, floats

_PENALTIES = 10.0 ** np.arange(6, -1, -1)


def split(counts: Array, classes: NDArray[np.intp], exposure: Array, has_infants: bool) -> Array:
    """Give a count for each single age, whose class is given. Each class keeps its total exactly.

    The weight of the penalty is that with the lowest AIC. It spares the step from infancy.
    """
    if not counts.any() or len(classes) == len(counts):
        return counts[classes]
    members = (classes == np.arange(len(counts))[:, None]) * exposure
    is_exposed = members.any(axis=1)
    members, observed = members[is_exposed], counts[is_exposed]
    differences = np.diff(np.eye(len(classes)), 2, axis=0)[int(has_infants) :]
    start = np.log((counts + 0.5) / np.maximum(np.bincount(classes, exposure), 1e-300))
    start = np.interp(
        np.arange(len(classes)),
        np.flatnonzero(is_exposed[classes]),
        start[classes][is_exposed[classes]],
    )
    fits, logs = [], start
    for weight in _PENALTIES:
        logs, criterion = _fit(observed, members, weight * differences.T @ differences, start, logs)
        fits.append((criterion, logs))
    logs = min(fits, key=lambda fit: fit[0])[1]
    shares = exposure * np.exp(np.maximum(logs, -200))
    return floats(
        counts[classes] * shares / np.maximum(np.bincount(classes, shares), 1e-300)[classes]
    )


def _fit(
    counts: Array, members: Array, penalty: Array, start: Array, logs: Array
) -> tuple[Array, float]:
    """Fisher scoring. A faint pull to the start keeps η finite where counts are zero."""
    pull = 1e-4

    def deviance(logs: Array) -> float:
        return float(2 * kl_div(counts, members @ np.exp(logs)).sum())

    def objective(logs: Array) -> float:
        return deviance(logs) + float(logs @ penalty @ logs + pull * ((logs - start) ** 2).sum())

    value = objective(logs)
    for _ in range(100):
        slopes = members * np.exp(logs)
        means = np.maximum(slopes.sum(axis=1), 1e-300)
        matrix = slopes.T / means @ slopes + penalty + pull * np.eye(len(logs))
        gradient = slopes.T @ (counts / means - 1) - penalty @ logs - pull * (logs - start)
        step = np.linalg.solve(matrix, gradient)
        if gradient @ step < 1e-5:
            break
        step /= max(1, abs(step).max() / 2)
        while (trial := objective(logs + step)) > value and abs(step).max() > 1e-9:
            step /= 2
        logs, value = logs + step, trial
    dimension = np.trace(slopes @ np.linalg.solve(matrix, slopes.T / means))
    return logs, deviance(logs) + 2 * float(dimension)
