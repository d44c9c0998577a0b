"""Random environments: what changes the rates of everyone alike, in each replicate."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Array, floats
from ..errors import InputError
from ..population.model import PopulationModel
from ..population.rates import times
from ..population.vital_rates import VitalRates
from ..tables.labels import choices

Environment = Callable[[PopulationModel, int, np.random.Generator], PopulationModel]
"""From a model, a horizon and a generator to the model of one replicate."""

_STEPS_A_YEAR = 4
_CAUSE = "environment"
_EFFECTS = ("add", "multiply", "none")


@dataclass(frozen=True)
class CoxIngersollRoss:
    """A random death rate Y, with dY = speed · (mean − Y) dt + volatility · √Y dW, in years.

    As an environment it is a further cause of death, `environment`, at every age (Boumezoued 2016,
    section 2.4.3). If its `effect` is `multiply`, it multiplies all death rates instead, and if it
    is `none`, it changes no rate. Rates by traits read it as `now.environment`. Y is drawn exactly
    for each quarter's ends, and their mean holds in between.
    """

    speed: float
    mean: float
    volatility: float
    initial: float
    effect: Literal["add", "multiply", "none"] = "add"

    def __post_init__(self) -> None:
        positive = (self.speed, self.mean, self.volatility - 1e-12)
        if not (all(0 < each < math.inf for each in positive) and 0 <= self.initial < math.inf):
            raise InputError(
                f"{self} is not a process: give a positive speed, mean and volatility, and an "
                "initial value of 0 or more."
            )
        if self.effect not in _EFFECTS:
            raise InputError(f"Unknown effect. {choices(self.effect, _EFFECTS)}")

    def path(self, horizon: int, *, seed: int | np.random.Generator | None = None) -> Array:
        """Y at the ends of the quarters, from its noncentral chi-squared transitions."""
        random, kept = np.random.default_rng(seed), math.exp(-self.speed / _STEPS_A_YEAR)
        scale = -(self.volatility**2) * math.expm1(-self.speed / _STEPS_A_YEAR) / (4 * self.speed)
        freedom, values = 4 * self.speed * self.mean / self.volatility**2, [self.initial]
        for _ in range(horizon * _STEPS_A_YEAR):
            values.append(scale * random.noncentral_chisquare(freedom, values[-1] * kept / scale))
        return floats(values)

    def survival(self, years: ArrayLike, power: float = 1) -> Array:
        """E[exp(−power · ∫ Y)] over some years (Cox, Ingersoll and Ross 1985).

        With γ = √(speed² + 2 · power · volatility²), δ = γ − speed and u = (1 − exp(−γt)) / 2γ,
        its logarithm is

            − 2 · speed · mean / volatility² · (δt/2 + log(1 − δu))
            − 2 · power · initial · u / (1 − δu)
        """
        years, spread = floats(years), 2 * power * self.volatility**2
        if not (np.all(years >= 0) and power >= 0):
            raise InputError("Give years since the start, and a power, of 0 or more.")
        root = math.sqrt(self.speed**2 + spread)
        gap, span = spread / (root + self.speed), -np.expm1(-root * years) / (2 * root)
        shape = 2 * self.speed * self.mean / self.volatility**2
        drift = shape * (gap * years / 2 + np.log1p(-gap * span))
        return floats(np.exp(-drift - 2 * power * self.initial * span / (1 - gap * span)))

    def noise(self, size: int, years: ArrayLike) -> pd.DataFrame:
        """Split the variance of the survivors of `size` lives who die at the rate Y alone.

        With A and B the `survival` of powers 1 and 2, the `environment` gives size² · (B − A²), and
        `demographic` noise size · (A − B). The `share` is the environment's.
        """
        years = np.atleast_1d(floats(years))
        once, twice = self.survival(years), self.survival(years, 2)
        parts = np.maximum(size**2 * (twice - once**2), 0), size * (once - twice)
        return noise_frame({"years": years}, size * once, *parts)

    def __call__(
        self, model: PopulationModel, horizon: int, random: np.random.Generator
    ) -> PopulationModel:
        """Give the model with one path of Y."""
        path = self.path(horizon, seed=random)
        steps = _Quarters(model.start, tuple(((path[:-1] + path[1:]) / 2).tolist()))

        def changed(rates: VitalRates) -> VitalRates:
            if self.effect == "add":
                return replace(rates, deaths={**rates.causes, _CAUSE: steps})
            return replace(
                rates, deaths={name: times(each, steps) for name, each in rates.causes.items()}
            )

        if self.effect == "add" and _CAUSE in model.causes:
            raise InputError(f"The model has a cause {_CAUSE!r} already. Give it another name.")
        own = {} if self.effect == "none" else model.rates
        rates = {key: changed(each) for key, each in own.items()}
        return model._changed(rates, environment={**model.environment, _CAUSE: steps.stamp})


def noise_frame(
    dates: dict[str, ArrayLike], mean: Array, environment: Array, demographic: Array
) -> pd.DataFrame:
    """Lay out the two parts of a variance."""
    total = environment + demographic
    share = environment / np.where(total > 0, total, np.nan)
    columns = {"environment": environment, "demographic": demographic, "share": share}
    return pd.DataFrame({**dates, "mean": mean, **columns})


@dataclass(frozen=True)
class _Quarters:
    start: float
    values: tuple[float, ...]

    @property
    def dates(self) -> tuple[float, float]:
        return self.start, self.start + 1 / _STEPS_A_YEAR

    def __call__(self, ages: Array, time: float) -> float:
        return self.stamp(time)

    def stamp(self, time: float) -> float:
        quarter = int((time - self.start) * _STEPS_A_YEAR)
        return self.values[min(max(quarter, 0), len(self.values) - 1)]

    def __repr__(self) -> str:
        return "a random path"
