"""Teach numba two calls that users often write: `random.choice`, and `np.clip` of a number."""

from typing import Any

import numpy as np
from numba import extending, types


def _clip(a: Any, a_min: Any, a_max: Any) -> Any:
    if all(isinstance(each, types.Number) for each in (a, a_min, a_max)):
        return lambda a, a_min, a_max: np.minimum(np.maximum(a, a_min), a_max)
    return None


def _position(random: Any, size: int, chances: Any) -> int:
    """The same draw as NumPy's, from the same random numbers."""
    if chances is None:
        return int(random.integers(0, size))
    total = 0.0
    for chance in chances:
        total += chance if chance >= 0 else np.nan
    if len(chances) != size or not abs(total - 1) < 1.5e-8:
        raise ValueError
    height, below = random.random(), 0.0
    for position, chance in enumerate(chances):
        below += chance
        if height < below / total:
            return position
    return size - 1


def _choice(random: Any, a: Any, size: Any = None, p: Any = None) -> Any:
    if not (size is None or isinstance(size, types.NoneType | types.Omitted)):
        return None
    if isinstance(a, types.Integer):
        return lambda random, a, size=None, p=None: _position(random, a, p)
    return lambda random, a, size=None, p=None: a[_position(random, len(a), p)]


extending.register_jitable(_position)
extending.overload(np.clip, strict=False)(_clip)
extending.overload_method(types.NumPyRandomGeneratorType, "choice", strict=False)(_choice)
