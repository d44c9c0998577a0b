"""Complete a published schedule of rates, probabilities or survivors, and close it."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError, Remedy
from .period import Schedule, WithinClass, checked_schedule, rates_from_probabilities

OLD_AGE = 95
"""So few live beyond this age that closing a table there hardly moves life expectancy at birth."""


@dataclass(frozen=True)
class Completed:
    """A schedule, and how it was closed.

    Attributes:
        schedule: The rates, up to the last age that could be used.
        source: The column that they come from: `mx`, `qx` or `lx`.
        is_shortened: Whether older ages, which some still reach, had no rate.
        is_held: Whether the last rate is held for ever, with nothing to say that it should be.
        is_ended: Whether all are taken to die in the last class, for want of a trend.
        is_continued: Whether the table gives the last class no rate, so that a trend supplies it.
    """

    schedule: Schedule
    source: str
    is_shortened: bool
    is_held: bool
    is_ended: bool
    is_continued: bool


def complete(
    columns: dict[str, Array], sex: str, ax: WithinClass, *, extrapolate: bool = False
) -> Completed:
    """Give the death rates of one schedule, from m if it is given, else q, else l.

    The publisher's own a, and last life expectancy, are kept. Failing those, the last class has
    m = −log(1 − q). If q is 1 there, or only l is given, the two classes before it are continued
    as a Gompertz curve; where they cannot be, its people die within its width, on average halfway.
    """
    name = _source(columns)
    size, is_shortened = _usable_size(columns["age"], name, columns[name])
    own = {key: values[:size] for key, values in columns.items()}
    ages, lived = own["age"], own["ax"] if np.isfinite(own["ax"]).all() else ax
    last = {key: values[-1] for key, values in own.items()}

    def closed(open_rule: str = "constant", open_rate: float | None = None) -> Schedule:
        return checked_schedule(ages, name, own[name], lived, sex, open_rule, open_rate)

    is_held = is_ended = is_continued = False
    if extrapolate:
        if not has_trend(closed(open_rate=1)):
            raise InputError(
                f"The death rate does not rise over the two classes before age {ages[-1]:g}, so "
                f"it cannot be extrapolated. Use {Remedy('open_rule', 'constant')}."
            )
        result = closed("extrapolate")
    elif last["life_expectancy"] > 0 and (name != "mx" or np.isnan(last["ax"])):
        result = closed(open_rate=1 / last["life_expectancy"])
    elif name == "qx" and 0 < last["qx"] < 1:
        result, is_held = closed(open_rate=-np.log1p(-last["qx"])), True
    elif name == "mx":
        result, is_held = closed(), True
    elif last["ax"] > 0:
        result = closed(open_rate=1 / last["ax"])
    elif has_trend(closed(open_rate=1)):
        result, is_continued = closed("extrapolate"), True
    else:
        width = ages[-1] - ages[-2] if size > 1 else 1
        result, is_ended = closed(open_rate=2 / width), True
    return Completed(result, name, is_shortened, is_held, is_ended, is_continued)


def class_rates(columns: dict[str, Array], sex: str, ax: WithinClass) -> Array:
    """Give each class's own m, without closing the table. It is NaN where that is not known."""
    if np.isfinite(columns["mx"]).any():
        return columns["mx"]
    dying, widths = columns["qx"], columns["age_width"]
    if np.isnan(dying).all():
        survivors = np.where(columns["lx"] > 0, columns["lx"], np.nan)
        dying = -np.diff(columns["lx"], append=np.nan) / survivors
    edges = np.append(columns["age"], columns["age"][-1] + np.nan_to_num(widths[-1], posinf=1))
    is_known = (dying < 1) & np.isfinite(widths)
    rates = rates_from_probabilities(edges, np.where(is_known, dying, 0), ax, sex)
    return np.where(is_known, rates, np.nan)


def _source(columns: dict[str, Array]) -> str:
    """The first of m, q and l that has a value at every age below the oldest."""
    given = [name for name in ("mx", "qx", "lx") if np.isfinite(columns[name]).any()]
    needed = columns["age"] <= OLD_AGE
    for name in given:
        if np.isfinite(columns[name][needed]).all():
            return name
    age = columns["age"][np.isnan(columns[given[0]])][0]
    raise InputError(
        f"{given[0]} is missing at age {age:g}, and a life table needs every age. Fill it in, or "
        "select other years; a blank is never taken as zero."
    )


def _usable_size(ages: Array, name: str, values: Array) -> tuple[int, bool]:
    """Count the classes before the survivors or the rates run out, and tell if it is the rates."""
    is_empty = values == 0
    if name == "qx":
        is_empty = np.append(False, values[:-1] == 1)
    lacking = is_empty | np.isnan(values)
    # At a younger age it is more likely a slip, unless nothing follows.
    is_end = (ages > OLD_AGE) | np.logical_and.accumulate((lacking | (values == 0))[::-1])[::-1]
    size = int(np.append(lacking & is_end, True).argmax())
    if size == 0:
        raise InputError(f"{name} is 0 or missing at its first age, {ages[0]:g}. Correct it.")
    return size, size < len(ages) and bool(name == "mx" or not is_empty[size])


def has_trend(schedule: Schedule) -> bool:
    """Tell whether the last two closed classes lie beyond infancy, with rates that do not fall."""
    ages, rates = schedule.ages, schedule.rates
    return len(ages) > 2 and bool(ages[-3] > 0 and 0 < rates[-3] <= rates[-2])
