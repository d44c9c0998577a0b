"""Life expectancy and annuities, from death rates by single age on the last axis of an array.

Both obey value(x) = gain(x) + carry(x) · value(x + 1). For life expectancy, the gain is the years
lived at age x and the carry is the chance p of surviving it. For an annuity of 1 a year, paid in
advance, the gain is 1 and the carry is p / (1 + interest). The last age keeps its rate for ever.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Array, floats
from ..errors import InputError
from .period import accumulated, infant_years_lived


@dataclass(frozen=True)
class Recursion:
    """The gain and the carry of each age."""

    gain: Array
    carry: Array

    @classmethod
    def of(cls, rates: Array, first_age: int, sex: str, interest: float | None = None) -> Self:
        """Set up life expectancy by the rules of `life_table`, or else an annuity."""
        lived = np.full(rates.shape[-1:], 0.5)
        if first_age == 0:
            lived = np.full(rates.shape, 0.5)
            lived[..., 0] = infant_years_lived(rates[..., 0], sex)
        years = 1 / (1 + (1 - lived) * rates)
        is_constant = lived * rates >= 1
        is_constant[..., -1] = True
        years[is_constant] = -np.expm1(-rates[is_constant]) / rates[is_constant]
        survival = 1 - rates * years
        return cls(years, survival) if interest is None else cls.annuity(survival, interest)

    @classmethod
    def annuity(cls, survival: Array, interest: float) -> Self:
        """Set up an annuity from the chances of surviving each age."""
        check_interest(interest)
        return cls(np.ones_like(survival), survival / (1 + interest))

    def period(self) -> Array:
        """The value at each age, if these rates hold for ever."""
        gain = self.gain.copy()
        gain[..., -1] = self._open_value
        return accumulated(gain, self.carry)

    def cohort(self, next_year: Array) -> Array:
        """The value at each age, from those of the year that follows, which may lack the first."""
        older = next_year[..., next_year.shape[-1] - self.gain.shape[-1] + 1 :]
        closed = self.gain[..., :-1] + self.carry[..., :-1] * older
        return np.concatenate([closed, self._open_value[..., None]], axis=-1)

    @property
    def _open_value(self) -> Array:
        with np.errstate(divide="ignore"):
            return floats(self.gain[..., -1] / np.maximum(1 - self.carry[..., -1], 0))


def hazards_of(rates: Array, first_age: int, sex: str) -> Array:
    """The constant force of mortality at each age that gives the life table's survival."""
    return -np.log(np.maximum(Recursion.of(rates, first_age, sex).carry, 1e-16))


def check_interest(interest: float) -> None:
    """Refuse a rate that is more likely a percentage than a fraction."""
    if not -0.2 < interest < 1:
        raise InputError(f"The interest is {interest:g}. Give a yearly fraction, such as 0.02.")
