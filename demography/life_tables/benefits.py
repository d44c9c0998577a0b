"""Present values of annuities and assurances, on one life or on two independent ones.

With S the chance that a status still holds and v the discount, an annuity is Σ v(t) · S(t) over its
dates of payment, and an assurance is Σ v(t) · (S(t − step) − S(t)). Within a year of age, deaths
are spread evenly; in the open group, the force of mortality is constant.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Literal, Self, get_args

import numpy as np
import pandas as pd

from ..arrays import Array, floats
from ..errors import InputError, Remedy
from ..hazards.basic import Hazard, PiecewiseConstant
from ..tables.cells import OLDEST_AGE
from ..tables.frames import as_pandas
from ..tables.labels import choices
from .valuation import check_interest

Interest = float | Mapping[float, float] | pd.Series
"""A yearly rate as a fraction, or a curve of such spot rates by their term in years."""
Status = Literal["joint", "last", "reversionary"]
Mortality = pd.DataFrame | Hazard
_MOST_PAYMENTS, _LONGEST_TERM = 365, 200


@dataclass(frozen=True)
class Life:
    """The cumulative hazard of each single age, on the last axis. The last holds for ever."""

    first_age: int
    hazards: Array

    @classmethod
    def of(cls, mortality: Mortality) -> Self:
        """Take one life table by single ages, or a hazard."""
        if isinstance(mortality, Hazard):
            first = int(mortality.ages[0]) if isinstance(mortality, PiecewiseConstant) else 0
            ages = np.arange(first, OLDEST_AGE + 1)
            ages = ages[mortality.cumulative(first, ages) < 100]  # Nobody lives on from there.
            return cls(first, mortality.cumulative(ages, ages + 1))
        table = as_pandas(mortality)
        if not (
            isinstance(table, pd.DataFrame)
            and {"age", "age_width", "mx", "qx"} <= set(table)
            and (np.diff(table["age"]) == 1).all()
            and not np.isfinite(table["age_width"].iloc[-1])
        ):
            raise InputError(
                "A present value needs one life table, by single ages up to an open group. Select "
                "one year and sex, or take the life table of a fit or of smoothed rates."
            )
        closed = -np.log(np.maximum(1 - floats(table["qx"])[:-1], 1e-16))
        return cls(int(table["age"].iloc[0]), np.append(closed, table["mx"].iloc[-1]))

    @property
    def open_age(self) -> int:
        """The age from which the hazard is constant."""
        return self.first_age + int(self.hazards.shape[-1]) - 1

    def log_survival(self, ages: Array) -> Array:
        """log l at exact ages, from the first one up."""
        whole = np.minimum(ages + 1e-9, self.open_age).astype(int)
        own, part = self.hazards[..., whole - self.first_age], np.maximum(ages - whole, 0)
        before = np.cumsum(self.hazards, axis=-1)[..., whole - self.first_age] - own
        evenly = np.log1p(np.minimum(part, 1 - 1e-16) * np.expm1(-own))
        return floats(np.where(whole < self.open_age, evenly, -own * part) - before)


@dataclass(frozen=True)
class Benefit:
    """What is paid and when. See `annuity` and `assurance` for the attributes."""

    interest: Interest
    term: float | None = None
    deferred: float = 0
    payments: int = 1
    arrears: bool = False
    on_death: bool = False
    endowment: bool = False

    def __post_init__(self) -> None:
        if self.payments not in range(1, _MOST_PAYMENTS + 1):
            raise InputError(
                f"{Remedy('payments')} is {self.payments}. Give their number in a year, from 1 to "
                f"{_MOST_PAYMENTS}, such as 12."
            )
        for name, years in (("term", self.term), ("deferred", self.deferred)):
            if years is not None and not (
                0 <= years <= _LONGEST_TERM
                and math.isclose(self._steps(years), years * self.payments)
            ):
                raise InputError(
                    f"{Remedy(name)} is {years:g}. Give from 0 to {_LONGEST_TERM} years, which "
                    "hold a whole number of payments."
                )
        if self.endowment and self.term is None:
            raise InputError(f"An endowment is paid at the end of a term. Give {Remedy('term')}.")
        for rate in self._curve[1]:
            check_interest(rate)

    def values(
        self, *lives: Life, gaps: tuple[int, ...] = (0,), ages: range | None = None
    ) -> Array:
        """The value at each age of the first life, for a status that fails at the first death.

        Each life is older than that age by its own gap.
        """
        ages = ages or range(lives[0].first_age, lives[0].open_age + 1)
        pairs, per_year = list(zip(lives, gaps, strict=True)), self.payments
        start = self._steps(self.deferred)
        if self.term is not None:
            end = start + self._steps(self.term)
        else:
            # From here on, hazards and interest are constant, and what is left is geometric.
            settled = max(life.open_age - gap - ages[0] for life, gap in pairs)
            end = max(start, self._steps(math.ceil(max(settled, self._curve[0][-1])))) + 1
        discounts = self._discounts(np.arange(end + 2) / per_year)
        # The value is Σ weight(t) · S(t) over the steps up to the end, and then the rest.
        weights, paid = np.zeros(end + 1), slice(start + 1, end + 1)
        carry = np.exp(-sum(life.hazards[..., -1] for life in lives) / per_year)
        if self.on_death:
            weights[start:end] += discounts[paid]
            weights[paid] -= discounts[paid]
            weights[end] += discounts[end] * self.endowment
            following = discounts[end + 1] * (1 - carry)
        else:
            paid = paid if self.arrears else slice(start, end)
            weights[paid] = discounts[paid] / per_year
            following = (discounts[end + 1] * carry if self.arrears else discounts[end]) / per_year
        with np.errstate(divide="ignore"):
            rest = following / np.maximum(1 - carry * discounts[-1] / discounts[-2], 0)

        grid = ages[0] + np.arange((len(ages) - 1) * per_year + end + 1) / per_year
        logs = sum((life.log_survival(grid + gap) for life, gap in pairs), np.zeros(len(grid)))
        survival, values = np.exp(logs), np.empty((*logs.shape[:-1], len(ages)))
        for position in range(len(ages)):
            own = survival[..., position * per_year :][..., : end + 1]
            # An endless rest must stay so, even where hardly anyone is left to be paid.
            later = np.maximum(own[..., -1], 1e-300) * rest if self.term is None else 0
            values[..., position] = (own @ weights + later) / np.maximum(own[..., 0], 1e-300)
        return values

    @cached_property
    def _curve(self) -> Array:
        """The terms and their spot rates."""
        if isinstance(self.interest, Real):
            return np.array([[1.0], [self.interest]], dtype=float)
        try:
            curve = floats(sorted(self.interest.items())).reshape(-1, 2).T  # type: ignore[union-attr, arg-type]
        except (AttributeError, TypeError, ValueError):
            curve = np.zeros((2, 0))
        if not (curve.size and curve[0, 0] > 0 and curve[0, -1] <= _LONGEST_TERM):
            raise InputError(
                "Give the interest as a fraction, or as spot rates by their term in years, which "
                f"is above 0 and at most {_LONGEST_TERM}: {{1: 0.02, 10: 0.03}}."
            )
        return curve

    def _discounts(self, times: Array) -> Array:
        """Between two terms the forward rate is constant, and after the last the spot rate is."""
        terms, forces = self._curve[0], np.log1p(self._curve[1])
        within = np.interp(times, np.append(0, terms), np.append(0, terms * forces))
        return floats(np.exp(-np.where(times > terms[-1], times * forces[-1], within)))

    def _steps(self, years: float) -> int:
        return round(years * self.payments)


def annuity(
    life_table: Mortality,
    interest: Interest,
    *,
    term: float | None = None,
    deferred: float = 0,
    payments: int = 1,
    arrears: bool = False,
    second: Mortality | None = None,
    age_gap: int = 0,
    status: Status = "joint",
) -> "pd.Series[float]":
    """The present value at each age of 1 a year while alive: Σ v(t) · l(x + t) / l(x) / payments.

    Args:
        life_table: One life table by single ages, whose open group keeps its rate; or a Hazard.
        interest: A yearly rate as a fraction, or spot rates by term, as {1: 0.02, 10: 0.03}.
        term: The most years for which it is paid; by default, for life.
        deferred: The years before it starts.
        payments: The instalments in a year: 12 for monthly.
        arrears: Pay at the end of each instalment's period, not in advance.
        second: The mortality of a second, independent life.
        age_gap: The second life's age less the first's.
        status: With two lives, pay while both live (`joint`), while either does (`last`), or to the
            second after the first has died (`reversionary`).
    """
    benefit = Benefit(interest, term, deferred, payments, arrears)
    return _by_age(benefit, life_table, second, age_gap, status).rename("annuity")


def assurance(
    life_table: Mortality,
    interest: Interest,
    *,
    term: float | None = None,
    deferred: float = 0,
    payments: int = 1,
    endowment: bool = False,
    second: Mortality | None = None,
    age_gap: int = 0,
    status: Status = "joint",
) -> "pd.Series[float]":
    """The present value at each age of 1 paid on death, at the end of its year.

    With `payments` of 12, it is paid at the end of the month. With `endowment`, it is also paid on
    surviving the `term`. On two lives it is paid at the first death (`joint`) or at the second
    (`last`). The other arguments are as for `annuity`.
    """
    if status == "reversionary":
        raise InputError(f"An assurance is not reversionary. Give {Remedy('status', 'last')}.")
    benefit = Benefit(interest, term, deferred, payments, on_death=True, endowment=endowment)
    return _by_age(benefit, life_table, second, age_gap, status).rename("assurance")


def _by_age(
    benefit: Benefit, mortality: Mortality, other: Mortality | None, gap: int, status: str
) -> "pd.Series[float]":
    if status not in get_args(Status):
        raise InputError(f"Unknown status {status!r}. {choices(status, get_args(Status))}")
    first = Life.of(mortality)
    ages = range(first.first_age, first.open_age + 1)
    if other is None:
        if gap or status != "joint":
            raise InputError("A status and an age gap are for two lives. Give the second's table.")
        return pd.Series(benefit.values(first), pd.Index(ages, name="age"))
    second = Life.of(other)
    if gap % 1 or not (ages := range(max(ages[0], second.first_age - int(gap)), ages.stop)):
        raise InputError(
            f"{Remedy('age_gap')} is {gap:g}. Give whole years, which put the second life within "
            "the ages of its table."
        )
    values = benefit.values(first, second, gaps=(0, int(gap)), ages=ages)
    if status != "joint":
        values = benefit.values(second, gaps=(int(gap),), ages=ages) - values
    if status == "last":
        values += benefit.values(first, ages=ages)
    return pd.Series(values, pd.Index(ages, name="age"))
