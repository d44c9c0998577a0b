"""Kernels and curves that the user writes as Python functions."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, floats
from ..errors import InputError
from ..hazards.basic import Hazard

_ROUNDING = 1e-12
"""A value below 0 is rounding error while its product with the age, in children, is this small."""


class FunctionKernel:
    """φ(age) or φ(age, mark), in events per unit of time (Boumezoued 2016, definition 3.2).

    A process wraps a plain function in this by itself; make one only to give `breaks`. A mark
    multiplies a function of the age alone, and is left to a function of both to use as it will.

    Args:
        function: It may take arrays, or single numbers only. Or a Hazard.
        breaks: The ages at which very narrow peaks lie, begin or end, so that none is missed; or a
            function of one mark that gives them.
    """

    def __init__(
        self,
        function: Callable[..., ArrayLike] | Hazard,
        *,
        breaks: ArrayLike | Callable[[float], ArrayLike] = (),
    ) -> None:
        self.function = function.rate if isinstance(function, Hazard) else function
        self.takes_mark = _takes_mark(self.function)
        self.name = "a function of age" + " and mark" * self.takes_mark
        self._breaks, self._corners = breaks, getattr(function, "breaks", ())
        if callable(breaks) and not self.takes_mark:
            raise InputError("The kernel takes no mark. Give its breaks as a list of ages.")

    def __call__(self, ages: ArrayLike, marks: ArrayLike = 1.0) -> Array:
        """What an event of each age and mark adds to the intensity; 0 at negative ages."""
        ages, marks = np.broadcast_arrays(floats(ages), floats(marks))
        result, is_born = np.zeros(ages.shape), ~(ages < 0)
        given = {"age": ages[is_born]} | ({"mark": marks[is_born]} if self.takes_mark else {})
        values = evaluate(self.function, "kernel", given)
        if not (values.min(initial=0) >= 0 and values.max(initial=0) < np.inf):
            is_fine = np.isfinite(values) & (np.minimum(values, 0) * given["age"] > -_ROUNDING)
            for place in np.flatnonzero(~is_fine)[:1]:
                raise InputError(
                    f"The kernel is {values[place]:g} at {_point(given, place)}. Make it finite "
                    "and not negative at every age above 0."
                )
        result[is_born] = np.maximum(values, 0)
        return result if self.takes_mark else result * marks

    def __repr__(self) -> str:
        return self.name

    def _breaks_for(self, mark: float) -> Array:
        given = self._breaks(mark) if callable(self._breaks) else self._breaks
        with suppress(TypeError, ValueError):
            if np.isfinite(ages := np.append(floats(given), self._corners)).all():
                return np.unique(ages)
        raise InputError(f"The kernel's breaks are {given!r}. Give a list of finite ages.")


def evaluate(function: Callable[..., Any], name: str, arguments: dict[str, Array]) -> Array:
    """Call a function on columns of arguments: at once if it can, or else on each row."""
    columns = list(arguments.values())
    size, values = len(columns[0]), []
    with np.errstate(all="ignore"):
        with suppress(Exception):  # A real fault comes again below, where its place is known.
            # Copies, which it may change; and two rows at least, as one would pass for a number.
            copies = [column.repeat(2) if size == 1 else column.copy() for column in columns]
            result = np.asarray(function(*copies))
            if result.shape == copies[0].shape and result.dtype.kind in "biuf":
                return floats(result[:size])
        try:
            for value in map(function, *(column.tolist() for column in columns)):
                values.append(float(value))
        except Exception as error:
            raise InputError(
                f"The {name} failed at {_point(arguments, len(values))}: {error!r}. Make it give "
                "one real number there."
            ) from error
    return floats(values)


def _point(arguments: dict[str, Array], row: int) -> str:
    return " and ".join(f"{name} {column[row]:g}" for name, column in arguments.items())


def _takes_mark(function: Any) -> bool:
    if not callable(function):
        raise InputError(
            f"The kernel is {function!r}. Give a HawkesKernel, such as "
            "HawkesKernel.exponential(0.5, 2), or a function of the age, or of the age and mark."
        )
    try:
        # numpy.vectorize keeps the true signature in `pyfunc`.
        parameters = inspect.signature(getattr(function, "pyfunc", function)).parameters
    except ValueError:  # Some built-in functions do not tell.
        return False
    named = [each for each in parameters.values() if each.kind <= each.POSITIONAL_OR_KEYWORD]
    needed = [each.name for each in named if each.default is each.empty or each.name == "mark"]
    is_misplaced = "mark" in parameters and [each.name for each in named[1:2]] != ["mark"]
    if len(needed) > 2 or is_misplaced:
        raise InputError(
            f"The kernel takes {', '.join(parameters)}. Let it take the age, or the age and then "
            "the mark. Give its other arguments defaults, and a factor by time as the modulation."
        )
    return len(needed) == 2
