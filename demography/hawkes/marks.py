"""Random marks, each of which multiplies or shapes the kernel of its event."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Array, floats
from ..errors import InputError

Numbers = NDArray[Any]
"""Real or complex."""
_LAWS = (
    "Give a SciPy distribution, such as stats.lognorm(0.5), or a function that draws an array, "
    "such as lambda size, random: random.lognormal(0, 0.5, size)."
)


class NoFormulaError(InputError):
    """The process can be simulated, but this quantity has no exact formula."""


class Marks(ABC):
    """The law of a mark X. Make one with `Marks.gamma`, `Marks.discrete` or `Marks.of`."""

    @staticmethod
    def gamma(mean: float = 1.0, shape: float = 1.0) -> "Marks":
        """A gamma law, whose variance is mean² / shape. A shape of 1 is the exponential law."""
        if not (0 < mean < math.inf and 0 < shape < math.inf):
            raise InputError("Give the marks a positive mean and shape.")
        return _Gamma(mean, shape)

    @staticmethod
    def discrete(values: ArrayLike, weights: ArrayLike | None = None) -> "Marks":
        """Some values, such as a sample; by default they are equally likely."""
        values = floats(values).ravel()
        weights = np.ones(len(values)) if weights is None else floats(weights).ravel()
        both = np.append(values, weights)
        if not (
            len(values) == len(weights)
            and weights.sum() > 0
            and np.all(np.isfinite(both) & (both >= 0))
        ):
            raise InputError("Give marks of 0 or more, and for each a weight of 0 or more.")
        distinct, places = np.unique(values, return_inverse=True)
        return _Discrete(distinct, np.bincount(places, weights) / weights.sum())

    @staticmethod
    def of(law: Any) -> "Marks":
        """Any law: a frozen SciPy distribution, or a function `(size, random)` that draws from it.

        `random` is a NumPy Generator. Both kinds give paths, and SciPy's gives exact moments too.
        """
        if hasattr(law, "rvs") or not callable(law):
            try:
                float(law.support()[0])
            except (AttributeError, TypeError) as error:
                raise InputError(
                    f"The marks' law is not one of a single number. {_LAWS}"
                ) from error
        return _Drawn(law)

    @property
    @abstractmethod
    def moments(self) -> tuple[float, float]:
        """E[X] and E[X²]."""

    @abstractmethod
    def transform(self, exponents: Numbers) -> tuple[Numbers, Numbers]:
        """E[exp(zX)] − 1 and E[X · exp(zX)], for complex z. They are NaN where infinite."""

    @abstractmethod
    def draw(self, size: int, random: np.random.Generator) -> Array:
        """Independent marks."""


@dataclass(frozen=True)
class _Gamma(Marks):
    mean: float
    shape: float

    @property
    def moments(self) -> tuple[float, float]:
        return self.mean, self.mean**2 * (1 + 1 / self.shape)

    def transform(self, exponents: Numbers) -> tuple[Numbers, Numbers]:
        from scipy.special import log1p  # NumPy's loses digits for complex numbers.

        scaled = exponents * self.mean / self.shape
        logs = np.where(scaled.real < 1, -log1p(-scaled), np.nan)
        return np.expm1(self.shape * logs), self.mean * np.exp((self.shape + 1) * logs)

    def draw(self, size: int, random: np.random.Generator) -> Array:
        return random.gamma(self.shape, self.mean / self.shape, size)

    def __repr__(self) -> str:
        return f"gamma marks of mean {self.mean:g} and shape {self.shape:g}"


@dataclass(frozen=True, eq=False)
class _Discrete(Marks):
    values: Array
    chances: Array

    @property
    def moments(self) -> tuple[float, float]:
        return float(self.chances @ self.values), float(self.chances @ self.values**2)

    def transform(self, exponents: Numbers) -> tuple[Numbers, Numbers]:
        excess = np.expm1(exponents[..., None] * self.values)
        return (excess * self.chances).sum(axis=-1), (
            (excess + 1) * self.chances * self.values
        ).sum(axis=-1)

    def draw(self, size: int, random: np.random.Generator) -> Array:
        return random.choice(self.values, size, p=self.chances)

    def __reduce__(self) -> str | tuple[object, ...]:
        # The absence of marks is known by identity, which a copy must keep.
        return "UNMARKED" if self is UNMARKED else (type(self), (self.values, self.chances))

    def __repr__(self) -> str:
        return f"marks of {len(self.values)} values, with mean {self.moments[0]:g}"


@dataclass(frozen=True, eq=False)
class _Drawn(Marks):
    law: Any

    @property
    def moments(self) -> tuple[float, float]:
        if hasattr(self.law, "rvs") and self.law.support()[0] >= 0:
            mean, variance = float(self.law.mean()), float(self.law.var())
            if math.isfinite(mean + variance):
                return mean, mean**2 + variance
        raise NoFormulaError(
            "Exact moments need marks of 0 or more, whose variance is known and finite. Give "
            "such a SciPy distribution, Marks.gamma or Marks.discrete; or use simulate()."
        )

    def transform(self, exponents: Numbers) -> tuple[Numbers, Numbers]:
        raise NoFormulaError(
            "Exact distributions and transforms need Marks.gamma or Marks.discrete. Give one of "
            "those, or use simulate()."
        )

    def draw(self, size: int, random: np.random.Generator) -> Array:
        if not size:
            return np.empty(0)
        try:
            is_scipy = hasattr(self.law, "rvs")
            marks = floats(
                self.law.rvs(size=size, random_state=random) if is_scipy else self.law(size, random)
            )
        except (TypeError, ValueError, AttributeError) as error:
            raise InputError(f"Drawing marks failed: {error!r}. {_LAWS}") from error
        if marks.shape != (size,) or not np.isfinite(marks).all():
            raise InputError(f"The marks must be one finite number for each event. {_LAWS}")
        return marks

    def __repr__(self) -> str:
        return "marks of a given law"


UNMARKED = Marks.discrete([1])
