"""The curves that can be fitted, each with its formula and its starting values."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, dataclass, field, fields, is_dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lexisfit.demography import Gompertz, Hazard, InputError, Weibull
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.hazards import laws
from lexisfit.demography.tables.labels import choices

from ..inference.cells import middle_ages
from ..inference.counts import Counts, fit_line

Starts = Callable[[pd.DataFrame], Sequence[Sequence[float]]]


@dataclass(frozen=True)
class Family:
    """A kind of hazard, whose fields are the parameters.

    Attributes:
        starts: Gives some starting values from the cells; none if there can be no maximum. It is
            never a lambda or a closure, which would keep a fit from being pickled.
        averaged: A class has the curve's mean rate, not the rate at its middle. That matters where
            the curve bends sharply within a class, as in infancy.
        from_birth: The curve has a term for infants, which needs their deaths.
        limits: The ranges outside which a parameter would lose its meaning.
    """

    name: str
    title: str
    formula: str
    kind: Any
    starts: Starts
    averaged: bool = False
    from_birth: bool = False
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters."""
        return tuple(each.name for each in fields(self.kind))

    @property
    def scales(self) -> tuple[str, ...]:
        """The working scale of each."""
        return tuple("log" if name in self.kind.positive else "identity" for name in self.names)

    def hazard(self, point: Array) -> Hazard:
        """The curve for some working parameters."""
        pairs = zip(point.tolist(), self.scales, strict=True)
        hazard: Hazard = self.kind(*(math.exp(x) if scale == "log" else x for x, scale in pairs))
        return hazard

    def class_rates(self, hazard: Hazard, ages: Array, widths: Array) -> Array:
        """The rate of each age class."""
        if self.averaged:
            return hazard.cumulative(ages, ages + widths) / widths
        return hazard.rate(ages + widths / 2)


def _from_line(
    starts: Callable[[float, float, pd.DataFrame], list[list[float]]], cells: pd.DataFrame
) -> list[list[float]]:
    """Start from the Gompertz level and slope of the adults, if there are enough of them."""
    for own in (cells[cells["age"] >= 40], cells):
        counts = Counts(floats(own["deaths"]), floats(own["exposure"]), "log")
        line, _ = fit_line(counts, middle_ages(own))
        if np.isfinite(line).all() and abs(line[0]) < 200:
            return starts(math.exp(line[0]), float(line[1]), cells)
    return []


def _given(start: Sequence[float], _: pd.DataFrame) -> list[Sequence[float]]:
    return [start]


def _rate(cells: pd.DataFrame, first: float, last: float) -> float:
    """The crude rate of the classes that touch some ages, kept above zero."""
    own = cells[(cells["age"] <= last) & (cells["age"] + cells["age_width"] > first)]
    own = own if len(own) else cells.head(1)
    return float((own["deaths"].sum() + 0.5) / own["exposure"].sum())


def _weibull(cells: pd.DataFrame) -> list[list[float]]:
    counts = Counts(floats(cells["deaths"]), floats(cells["exposure"]), "log")
    (intercept, power), _ = fit_line(counts, np.log(middle_ages(cells)))
    shape = max(power + 1, 0.05)
    scale = math.exp(np.clip((math.log(shape) - intercept) / shape, -50, 50))
    return [] if math.isnan(power) else [[shape, scale]]


def _gompertz(level: float, slope: float, _: pd.DataFrame) -> list[list[float]]:
    return [[level, slope]]


def _makeham(level: float, slope: float, cells: pd.DataFrame) -> list[list[float]]:
    return [[level, slope, _rate(cells, 5, 30) / 4]]


def _kannisto(level: float, slope: float, _: pd.DataFrame) -> list[list[float]]:
    return [[level, max(slope, 0.01)]]


def _gamma_gompertz(level: float, slope: float, _: pd.DataFrame) -> list[list[float]]:
    return [[level, max(slope, 0.01), 0.05]]


def _siler(level: float, slope: float, cells: pd.DataFrame) -> list[list[float]]:
    infants, children = _rate(cells, 0, 0), _rate(cells, 5, 14)
    return [[infants * decline, decline, level, slope, children / 2] for decline in (1, 3)]


def _heligman_pollard(level: float, slope: float, cells: pd.DataFrame) -> list[list[float]]:
    child, hump = min(_rate(cells, 1, 2), 0.3), _rate(cells, 18, 25) / 2
    shapes = [(10, 20), (3, 25), (1.5, 50)]
    return [[child, 0.02, 0.11, hump, sharpness, age, level, slope] for sharpness, age in shapes]


def _moments(cells: pd.DataFrame) -> tuple[float, float, float]:
    """Total fertility, and the mean and the standard deviation of the mother's age."""
    children, ages = floats(cells["rate"] * cells["age_width"]), middle_ages(cells)
    mean = float(np.average(ages, weights=children))
    return children.sum(), mean, math.sqrt(np.average((ages - mean) ** 2, weights=children) + 0.1)


def _gaussian(cells: pd.DataFrame) -> list[Sequence[float]]:
    return [_moments(cells)]


def _hadwiger(cells: pd.DataFrame) -> list[list[float]]:
    total, mean, spread = _moments(cells)
    return [[total, mean, mean / (spread * math.sqrt(2))]]


_AGEING = "level * exp(slope * age)"
_LAWS = [
    Family(
        "gompertz",
        "Gompertz law",
        f"mu(age) = {_AGEING}",
        Gompertz,
        partial(_from_line, _gompertz),
    ),
    Family(
        "makeham",
        "Makeham law",
        f"mu(age) = constant + {_AGEING}",
        laws.Makeham,
        partial(_from_line, _makeham),
    ),
    Family(
        "weibull",
        "Weibull law",
        "mu(age) = (shape / scale) * (age / scale)^(shape - 1)",
        Weibull,
        _weibull,
    ),
    Family(
        "kannisto",
        "Kannisto law",
        f"mu(age) = {_AGEING} / (1 + {_AGEING})",
        laws.Kannisto,
        partial(_from_line, _kannisto),
        limits={"slope": (1e-6, 5)},
    ),
    Family(
        "gamma-gompertz",
        "Gamma-Gompertz law",
        f"mu(age) = {_AGEING} / (1 + variance * level * (exp(slope * age) - 1) / slope)",
        laws.GammaGompertz,
        partial(_from_line, _gamma_gompertz),
        limits={"slope": (1e-6, 5)},
    ),
    Family(
        "siler",
        "Siler law",
        f"mu(age) = infant_level * exp(-infant_decline * age) + constant + {_AGEING}",
        laws.Siler,
        partial(_from_line, _siler),
        averaged=True,
        from_birth=True,
        limits={"infant_decline": (0.01, 20)},
    ),
    Family(
        "heligman-pollard",
        "Heligman-Pollard law",
        "q(age) / (1 - q(age)) = child_level^((age + child_shift)^child_decline)"
        f" + hump_level * exp(-hump_sharpness * log(age / hump_age)^2) + {_AGEING}",
        laws.HeligmanPollard,
        partial(_from_line, _heligman_pollard),
        averaged=True,
        from_birth=True,
        limits={
            "child_level": (1e-9, 0.9),
            "child_shift": (1e-30, 5),
            "child_decline": (1e-3, 1),
            "hump_sharpness": (0.1, 500),
            "hump_age": (10, 100),
        },
    ),
]
_FERTILITY_CURVES = [
    Family(
        "gaussian",
        "Gaussian curve of fertility",
        "f(age) = total * exp(-((age - mean_age) / spread)^2 / 2) / (spread * sqrt(2 * pi))",
        laws.GaussianFertility,
        _gaussian,
        averaged=True,
    ),
    Family(
        "hadwiger",
        "Hadwiger curve of fertility",
        "f(age) = total * shape / (mean_age * sqrt(pi)) * (mean_age / age)^1.5"
        " * exp(-shape^2 * (mean_age / age + age / mean_age - 2))",
        laws.Hadwiger,
        _hadwiger,
        averaged=True,
    ),
]
LAWS = {family.name: family for family in _LAWS}
FERTILITY_CURVES = {family.name: family for family in _FERTILITY_CURVES}


def family_of(curve: str | Hazard, known: Mapping[str, Family]) -> Family:
    """Find a family by its name, or make one from a dataclass whose fields are the start."""
    if isinstance(curve, Hazard) and is_dataclass(curve):
        name, start = type(curve).__name__, astuple(curve)
        formula = f"{name}({', '.join(each.name for each in fields(curve))})"
        own = Family(name, f"{name} curve", formula, type(curve), partial(_given, start))
        return next(
            (replace(each, starts=own.starts) for each in known.values() if each.kind is own.kind),
            own,
        )
    if not isinstance(curve, str) or curve not in known:
        raise InputError(f"Unknown law {curve!r}. {choices(str(curve), known)}")
    return known[curve]
