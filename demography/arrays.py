"""Arrays of floats, their percentiles and their roots."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def floats(values: ArrayLike) -> Array:
    """Give numbers as an array of floats."""
    # NumPy would get to a Series' values too, but by a much slower way.
    return np.asarray(values.to_numpy() if hasattr(values, "to_numpy") else values, dtype=float)


def concatenated(parts: Sequence[Mapping[Any, ArrayLike]]) -> dict[str, NDArray[Any]]:
    """Join the like-named columns of several parts, end to end."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def percentiles(values: Array, level: float) -> Array:
    """The limits that hold a share `level` of the replicates, which lie on the first axis."""
    tail = tail_probability(level)
    return floats(np.quantile(values, [tail, 1 - tail], axis=0))


def tail_probability(level: float) -> float:
    """The probability left on each side of an interval of this confidence level."""
    if not 0 < level < 1:
        raise InputError(f"The confidence level is {level:g}. Give a fraction, such as 0.95.")
    return (1 - level) / 2


def symmetric_root(covariance: Array) -> Array:
    """The one symmetric root, with which paths do not depend on the signs of eigenvectors."""
    sizes, axes = np.linalg.eigh(covariance)
    return floats(axes * np.sqrt(np.maximum(sizes, 0))[..., None, :] @ axes.swapaxes(-1, -2))
