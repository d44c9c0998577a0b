"""Parameters that the user holds at given values."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real

from lexisfit.demography import InputError
from lexisfit.demography.tables.labels import choices, listing


def checked_fixed(fixed: Mapping[str, float] | None, names: Sequence[str]) -> dict[str, float]:
    """Give the values by parameter. A name such as `slope` stands for every `slope[...]`."""
    values: dict[str, float] = {}
    for given, value in (fixed or {}).items():
        if not (matches := [name for name in names if given in (name, name.partition("[")[0])]):
            known = dict.fromkeys([*(name.partition("[")[0] for name in names), *names])
            raise InputError(f"There is no parameter {given!r} to fix. {choices(given, known)}")
        if not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"{given} cannot be fixed at {value!r}. Give a finite number.")
        values |= dict.fromkeys(matches, float(value))
    return values


def fixed_notes(fixed: Mapping[str, float]) -> list[str]:
    """Say which parameters are held, if any are."""
    values = listing((f"{name} = {value:g}" for name, value in fixed.items()), most=5)
    return [f"Held fixed, and not estimated: {values}."] if fixed else []
