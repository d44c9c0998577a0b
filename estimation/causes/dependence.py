"""Net rates when the latent lifetimes of the causes are joined by an Archimedean copula.

With the generator φ, all-cause survival S and crude incidence F, a cause's net survival obeys
φ(net) = −∫ φ'(S) dF (Rivest and Wells 2001). A cause has a constant share of the deaths within a
class, so there φ(net) simply grows by that share of the growth in φ(S).
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from lexisfit.demography import InputError
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.life_tables.period import Schedule
from lexisfit.demography.tables.labels import choices

CopulaName = Literal["clayton", "frank"]
_HIGHEST_TAU = 0.9
_HIGHEST_HAZARD = 35
"""Beyond this −log S nobody is left, and the generators would overflow."""


@dataclass(frozen=True)
class Copula:
    """A family and Kendall's tau. Its functions take and give the cumulative hazard −log S."""

    name: CopulaName = "clayton"
    tau: float = 0

    def __post_init__(self) -> None:
        if self.name not in (known := get_args(CopulaName)):
            raise InputError(f"Unknown copula {self.name!r}. {choices(self.name, known)}")
        if not 0 <= self.tau <= _HIGHEST_TAU:
            raise InputError(f"Kendall's tau is {self.tau:g}. Give 0 to {_HIGHEST_TAU}.")

    @cached_property
    def theta(self) -> float:
        """The parameter: tau = θ / (θ + 2) for Clayton, and 1 − 4 (1 − Debye(θ)) / θ for Frank."""
        from scipy.optimize import brentq

        if self.name == "clayton":
            return 2 * self.tau / (1 - self.tau)
        if self.tau < 1e-3:
            return 9 * self.tau

        nodes, weights = np.polynomial.legendre.leggauss(60)

        def excess(theta: float) -> float:
            times = theta * (nodes + 1) / 2
            debye = weights @ (times / np.expm1(times)) / 2
            return float(1 - 4 * (1 - debye) / theta - self.tau)

        return float(brentq(excess, 1e-3, 50))

    def generator(self, hazard: Array) -> Array:
        """φ(S)."""
        if (theta := self.theta) == 0:
            return hazard
        if self.name == "clayton":
            return floats(np.expm1(theta * hazard) / theta)
        # Each of the two forms keeps its digits at one end.
        shortfall = math.exp(-theta) * np.expm1(-theta * np.expm1(-hazard)) / math.expm1(-theta)
        direct = np.log(np.expm1(-theta * np.exp(-hazard)) / math.expm1(-theta))
        return -floats(np.where(shortfall > -0.5, np.log1p(np.maximum(shortfall, -0.5)), direct))

    def inverse(self, value: Array) -> Array:
        """The cumulative hazard whose φ is this value."""
        if (theta := self.theta) == 0:
            return value
        if self.name == "clayton":
            return floats(np.log1p(theta * value) / theta)
        small = np.exp(-value) * math.expm1(-theta)
        direct = np.log(np.exp(-value - theta) - np.expm1(-value))
        logarithm = np.where(small > -0.5, np.log1p(np.maximum(small, -0.5)), direct)
        return floats(np.maximum(-np.log(-logarithm / theta), 0))


@dataclass(frozen=True)
class CumulativeHazards:
    """−log S up to the end of each class, for rates whose last two axes are causes and ages.

    The open group counts for the mean lifetime in it, which adds 1 to the total.
    """

    rates: Array
    whole: Schedule
    copula: Copula

    @cached_property
    def total(self) -> Array:
        """−log S."""
        widths, lived = np.diff(self.whole.ages), self.whole.lived[:-1]
        closed = self.rates.sum(axis=-2)[..., :-1]
        dying = np.minimum(widths * closed / (1 + (widths - lived) * closed), 1 - 1e-12)
        steps = np.concatenate([-np.log1p(-dying), np.ones((*closed.shape[:-1], 1))], axis=-1)
        return floats(np.minimum(steps.cumsum(axis=-1), _HIGHEST_HAZARD))

    @cached_property
    def net(self) -> Array:
        """−log of each cause's net survival."""
        growth = np.diff(self.copula.generator(self.total), prepend=0)[..., None, :]
        shares = self.rates / np.maximum(self.rates.sum(axis=-2, keepdims=True), 1e-300)
        return self.copula.inverse((shares * growth).cumsum(axis=-1))

    def net_rates(self) -> Array:
        """Each cause's rate if it were the only one."""
        return self._as_rates(self.net, self.rates)

    def reduced_rates(self, factors: Array) -> Array:
        """The all-cause rates, once each cause's net force of mortality is times its factor."""
        independent = (factors[:, None] * self.rates).sum(axis=-2, keepdims=True)
        if self.copula.tau == 0:
            return floats(independent[..., 0, :])
        joint = self.copula.generator(factors[:, None] * self.net).sum(axis=-2, keepdims=True)
        return self._as_rates(self.copula.inverse(joint), independent)[..., 0, :]

    def _as_rates(self, hazards: Array, otherwise: Array) -> Array:
        """Scale the all-cause rate by the growth of some cumulative hazards, over the total's."""
        growth = np.diff(self.total, prepend=0)[..., None, :]
        ratios = np.maximum(np.diff(hazards, prepend=0), 0) / np.maximum(growth, 1e-300)
        return floats(
            np.where(growth > 0, ratios * self.rates.sum(axis=-2, keepdims=True), otherwise)
        )
