"""Period life tables on any contiguous age grid.

For a class of width n, with a the mean years lived in it by those who die there (Chiang 1968):

    q = n·m / (1 + (n − a)·m)    d = l·q    L = n·l − (n − a)·d    T = Σ L    e = T / l
"""

import math
import warnings
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Array, Mask, floats
from ..errors import DataWarning, InputError, Remedy
from ..hazards.basic import Gompertz, Hazard, check_ages
from ..tables.labels import SEXES, choices, interval_label, listing

RADIX = 100_000
WithinClass = Literal["midpoint", "constant"]

# Andreev and Kingkade (2015): a0 = intercept + slope · m0, for m0 below the limit.
_INFANT_RULE = {
    "male": ((0.0230, 0.14929, -1.99545), (0.08307, 0.02832, 3.26021), (math.inf, 0.29915, 0)),
    "female": ((0.01724, 0.14903, -2.05527), (0.06891, 0.04667, 3.88089), (math.inf, 0.31411, 0)),
}
_WIDEST_CHILDHOOD = 25
_CHILD_SHAPE = 0.25
"""In a first class of n years, the share of the deaths before age x is (x/n) to this power.

So a = n/5. For English girls of 0-4, a was 0.27·n in 1841 and 0.20·n in 1900. It is now 0.1·n, but
so few die there that the difference moves life expectancy by under 0.001 years.
"""
_CHILD_LIVED = _CHILD_SHAPE / (1 + _CHILD_SHAPE)


@dataclass(frozen=True)
class Schedule:
    """Death rates m and Chiang's a, with age classes on the last axis. The last class is open.

    `steep` marks the classes where a·m ≥ 1 would have made q reach 1, and a constant hazard
    was used instead.
    """

    ages: Array
    rates: Array
    lived: Array
    steep: Mask

    def columns(self, radix: float = RADIX) -> dict[str, Array]:
        """Compute the columns of the life table."""
        widths = np.diff(self.ages)
        years_per_entrant = self.lived.copy()
        years_per_entrant[..., :-1] = widths / (
            1 + (widths - self.lived[..., :-1]) * self.rates[..., :-1]
        )
        dying = np.minimum(self.rates * years_per_entrant, 1)
        dying[..., -1] = 1
        survivors = np.full(dying.shape, float(radix))
        survivors[..., 1:] *= np.cumprod(1 - dying[..., :-1], axis=-1)
        # Backwards, so that e stays defined where the survivors underflow to zero.
        expectancy = accumulated(years_per_entrant, 1 - dying)
        return {
            "age": self.ages,
            "age_width": np.append(widths, np.inf),
            "mx": self.rates,
            "ax": self.lived,
            "qx": dying,
            "lx": survivors,
            "dx": survivors * dying,
            "Lx": survivors * years_per_entrant,
            "Tx": survivors * expectancy,
            "ex": expectancy,
        }


def accumulated(gain: Array, carry: Array) -> Array:
    """Solve value(x) = gain(x) + carry(x) · value(x + 1) along the last axis, from its end."""
    values, carry = np.moveaxis(gain, -1, 0).copy(), np.moveaxis(carry, -1, 0)
    for age in range(len(values) - 2, -1, -1):
        values[age] += carry[age] * values[age + 1]
    return np.moveaxis(values, 0, -1)


def life_table(
    ages: ArrayLike,
    *,
    mx: ArrayLike | None = None,
    qx: ArrayLike | None = None,
    lx: ArrayLike | None = None,
    ax: ArrayLike | WithinClass = "midpoint",
    sex: str = "total",
    open_rule: Literal["constant", "extrapolate"] | Hazard = "constant",
    open_rate: float | None = None,
    radix: float | None = None,
) -> pd.DataFrame:
    """Build a life table from one of `mx`, `qx` and `lx`.

    Args:
        ages: The first age of each class. The last class is open.
        mx: Deaths per person-year in each class.
        qx: The chance of dying in each class, for those who enter it; 1 in the open class.
        lx: Survivors to each age.
        ax: Years lived in each class by those who die in it, or a rule: `midpoint` is n/2, but
            Andreev and Kingkade's a0 for [0, 1), and n/5 for a wider class that holds the infants;
            `constant` is a constant hazard in each class.
        sex: Selects the rule for a0; `total` takes the mean of the two sexes' rules.
        open_rule: The open class's life expectancy. `constant` is 1/m; `extrapolate` continues
            the last two closed classes' rates as a Gompertz curve; a Hazard gives its own.
        open_rate: The m of the open class, which `qx` and `lx` do not determine. Not needed if
            `ax` is an array, whose last value is 1/m.
        radix: Survivors at the first age: 100,000, or the first `lx`.

    Returns:
        Columns `age, age_width, mx, ax, qx, lx, dx, Lx, Tx, ex`, and `constant_hazard`, which
        marks the classes where a·m ≥ 1 forced a constant hazard to keep q below 1.

    Examples:
        >>> from lexisfit import demography
        >>> table = demography.life_table([60, 70, 80], qx=[0.12, 0.30, 1], open_rate=0.125)
        >>> table["ex"].round(1).tolist()
        [21.8, 14.1, 8.0]
    """
    given = {name: each for name, each in (("mx", mx), ("qx", qx), ("lx", lx)) if each is not None}
    if len(given) != 1:
        raise InputError("A life table needs exactly one of mx, qx and lx.")
    ((name, column),) = given.items()
    result = checked_schedule(floats(ages), name, column, ax, sex, open_rule, open_rate)
    if result.steep.any():
        warn_steep(listing((f"age {age:g}" for age in result.ages[result.steep]), separator="; "))
    radix = radix if radix is not None else floats(column)[0] if name == "lx" else RADIX
    columns = result.columns(radix)
    warn_of_unsplit_infants(result.ages, columns["age_width"], columns["qx"], ax)
    return pd.DataFrame(columns).assign(constant_hazard=result.steep)


def checked_schedule(
    starts: Array,
    name: str,
    column: ArrayLike,
    ax: ArrayLike | WithinClass,
    sex: str,
    open_rule: str | Hazard = "constant",
    open_rate: float | None = None,
) -> Schedule:
    """Complete one schedule from the `column` called `name`, by the rules of `life_table`."""
    check_ages(starts)
    values = _checked(starts, name, column)
    rule: Array | str = ax if isinstance(ax, str) else _checked(starts, "ax", ax)
    if name == "mx":
        rates = values
    else:
        dying = _closed_probabilities(starts, name, values)
        known = math.nan if isinstance(rule, str) or rule[-1] == 0 else 1 / rule[-1]
        rates = np.append(rates_from_probabilities(starts, dying, rule, sex), known)
    if open_rate is not None:
        rates = np.append(rates[:-1], open_rate)
    rates = np.append(rates[:-1], _open_class_rate(starts, rates, open_rule))
    return schedule(starts, rates, rule, sex)


def schedule(
    ages: Array, rates: Array, rule: Array | str, sex: str, *, steep: Mask | bool = False
) -> Schedule:
    """Complete trusted rates with Chiang's a. The classes marked `steep` get a constant hazard."""
    lived, widths = np.empty_like(rates), np.append(np.diff(ages), np.inf)
    lived[..., :-1] = _years_lived(ages, rates[..., :-1], rule, sex)
    lived[..., -1] = 1 / rates[..., -1]
    is_steep = steep | ((lived * rates >= 1) & (not isinstance(rule, str) or rule != "constant"))
    is_steep[..., -1] = False
    lived[is_steep] = _constant_hazard_years(widths[np.nonzero(is_steep)[-1]], rates[is_steep])
    return Schedule(ages, rates, lived, is_steep)


def expectancy_slopes(table: dict[str, Array]) -> Array:
    """∂e(x)/∂m(x) = −(n − a + e(x+1)) · ∂q/∂m (Chiang 1968), and −1/m² for the open class."""
    widths, lived, rates = (table[name][..., :-1] for name in ("age_width", "ax", "mx"))
    closed = widths / (1 + (widths - lived) * rates) ** 2 * (widths - lived + table["ex"][..., 1:])
    return -np.concatenate([closed, table["mx"][..., -1:] ** -2], axis=-1)


def expectancy_jacobian(table: dict[str, Array]) -> Array:
    """∂e(x)/∂m(i) = (l(i)/l(x)) · ∂e(i)/∂m(i) for i ≥ x, with x in rows, for one schedule."""
    log_survival = np.append(0, np.cumsum(np.log(np.maximum(1 - table["qx"][:-1], 1e-300))))
    reaching = np.triu(np.exp(np.minimum(log_survival - log_survival[:, None], 0)))
    return floats(reaching * expectancy_slopes(table))


def infant_years_lived(rate: ArrayLike, sex: str) -> Array:
    """a0 from m0, by Andreev and Kingkade (2015)."""
    if sex not in SEXES:
        raise InputError(f"Unknown sex {sex!r}. {choices(sex, SEXES)}")
    if sex == "total":
        return (infant_years_lived(rate, "female") + infant_years_lived(rate, "male")) / 2
    limits, bases, slopes = floats(_INFANT_RULE[sex]).T
    branch = np.searchsorted(limits[:-1], floats(rate), side="right")
    return floats(bases[branch] + slopes[branch] * floats(rate))


def holds_infants(age: float, width: float) -> bool:
    """Tell whether a class has infants beside older children, who die far more rarely."""
    return bool(age == 0 and 1 < width <= _WIDEST_CHILDHOOD)


def child_rates(rate: Array, width: int, sex: str) -> Array:
    """Spread the rate of such a class over its single ages, on a new last axis.

    As many survive it as in the life table of the class.
    """
    total = width * rate[..., None]
    dying = np.minimum(total / (1 + (1 - _CHILD_LIVED) * total), 0.99)
    survivors = 1 - dying * np.linspace(0, 1, width + 1) ** _CHILD_SHAPE
    each_year = -np.diff(survivors) / survivors[..., :-1]
    return rates_from_probabilities(np.arange(width + 1.0), each_year, "midpoint", sex)


def warn_of_unsplit_infants(ages: Array, widths: Array, dying: Array, ax: object) -> None:
    """Say if life expectancy depends on when, in a wide first class, its many deaths fall."""
    is_doubtful = (ages == 0) & (widths > 1) & np.isfinite(widths) & (dying > 0.05)
    if isinstance(ax, str) and is_doubtful.any():
        width = widths[is_doubtful].max()
        rule = "evenly over it, which is too late, so life expectancy at birth is too low"
        if ax == "midpoint" and holds_infants(0, width):
            rule = (
                f"at age {_CHILD_LIVED * width:g} on average, so life expectancy at birth may be "
                "off by some tenths of a year"
            )
        warnings.warn(
            f"The class {interval_label(0, width)} holds the infants, and up to "
            f"{dying[is_doubtful].max():.0%} of the newborn die in it. They are taken to die "
            f"{rule}. Give age 0 a class of its own if you can.",
            DataWarning,
            stacklevel=4,
        )


def tail_rate(hazard: Hazard, age: float) -> float:
    """The m = 1/e of an open class that follows `hazard`, refused if the hazard falls with age."""
    if not 0 < hazard.rate(age) <= hazard.rate(age + 10):
        raise InputError(
            f"The extrapolated death rate does not rise beyond age {age:g}, so it cannot close the "
            f"life table. Pool the oldest ages with {Remedy('open_age')} and use the constant rule."
        )
    return 1 / hazard.life_expectancy(age)


def warn_steep(places: str) -> None:
    """Say where a constant hazard replaced the usual rule for a."""
    warnings.warn(
        "The death rate is so high that q would reach 1, so a constant hazard is used within the "
        f"class at: {places}. Pooling with {Remedy('open_age')} avoids this.",
        DataWarning,
        stacklevel=3,
    )


def _checked(ages: Array, name: str, column: ArrayLike) -> Array:
    values = floats(column)
    if values.shape != ages.shape:
        raise InputError(f"{ages.size} ages but {values.size} values of {name}. Give one each.")
    limit = np.append(np.diff(ages), np.inf) if name == "ax" else np.inf
    faulty = ~np.isfinite(values) | (values < 0) | (values > limit)
    if faulty.any():
        rule = "lie between 0 and the class's width" if name == "ax" else "be finite and 0 or more"
        raise InputError(
            f"{name} is {values[faulty][0]:g} at age {ages[faulty][0]:g}; it must {rule}. "
            "Correct it, or merge that class with its neighbour."
        )
    return values


def _closed_probabilities(ages: Array, name: str, values: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        dying = values[:-1] if name == "qx" else -np.diff(values) / values[:-1]
    faulty = ~((dying >= 0) & (dying < 1))
    if faulty.any():
        raise InputError(
            f"{name} gives a chance of dying of {dying[faulty][0]:g} at age "
            f"{ages[:-1][faulty][0]:g}. Before the open class it must be at least 0 and below 1: "
            "correct it, or end the table at that age."
        )
    return dying


def rates_from_probabilities(ages: Array, dying: Array, rule: Array | str, sex: str) -> Array:
    """The m of each closed class, from its q and the rule for a. `ages` has one more, the end."""
    widths = np.diff(ages)
    rates = -np.log1p(-dying) / widths
    if isinstance(rule, str) and rule == "constant":
        return rates
    # Only a0 depends on m, and so weakly that each round gains about a digit or more.
    for _ in range(20):
        rates = dying / (widths - (widths - _years_lived(ages, rates, rule, sex)) * dying)
    return rates


def _years_lived(ages: Array, closed_rates: Array, rule: Array | str, sex: str) -> Array:
    widths = np.diff(ages)
    if not isinstance(rule, str):
        return rule[:-1]
    if rule == "constant":
        return _constant_hazard_years(widths, closed_rates)
    if rule != "midpoint":
        raise InputError(f"Unknown rule {rule!r} for ax. {choices(rule, ['midpoint', 'constant'])}")
    lived = np.full(closed_rates.shape, widths / 2)
    if widths.size and ages[0] == 0 and widths[0] == 1:
        lived[..., 0] = infant_years_lived(closed_rates[..., 0], sex)
    elif widths.size and holds_infants(ages[0], widths[0]):
        lived[..., 0] = _CHILD_LIVED * widths[0]
    return lived


def _constant_hazard_years(widths: Array, rates: Array) -> Array:
    """a = 1/m − n / (exp(n·m) − 1), by its series where that would cancel."""
    total = widths * rates
    safe = np.maximum(total, 1e-3)
    exact = 1 / safe + np.exp(-safe) / np.expm1(-safe)
    return widths * np.where(total < 1e-3, 1 / 2 - total / 12 + total**3 / 720, exact)


def _open_class_rate(ages: Array, rates: Array, rule: str | Hazard) -> float:
    if isinstance(rule, Hazard):
        return tail_rate(rule, ages[-1])
    if rule == "extrapolate":
        if ages.size < 3 or not rates[-3:-1].all():
            raise InputError(
                "Extrapolation needs deaths in the last two closed classes. "
                "Merge the oldest classes, or give open_rate."
            )
        middles = (ages[-3:-1] + ages[-2:]) / 2
        slope = math.log(rates[-2] / rates[-3]) / (middles[1] - middles[0])
        # On a scale of age that starts at the open class, where the level cannot underflow.
        law = Gompertz(rates[-2] * math.exp(slope * (ages[-1] - middles[1])), slope)
        if slope < 0:
            raise InputError(
                f"The death rate falls between the last two closed classes, so extrapolating it "
                f"beyond age {ages[-1]:g} gives no finite life expectancy. Give open_rate."
            )
        return 1 / law.life_expectancy()
    if rule != "constant":
        raise InputError(
            f"Unknown open_rule {rule!r}. {choices(rule, ['constant', 'extrapolate'])}"
        )
    if not 0 < rates[-1] < math.inf:
        raise InputError(
            f"The open class {ages[-1]:g}+ needs a positive death rate, and has {rates[-1]:g}. "
            "Give open_rate, pool the oldest ages, or use open_rule='extrapolate'."
        )
    return float(rates[-1])
