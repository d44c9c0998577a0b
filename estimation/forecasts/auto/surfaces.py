"""A quantity by population, age and year, as a fixed pattern plus layers of random walks.

    value(population, age, year) = base(population, age) + trend(age) · years on + Σ layers

One layer is shared by everyone. Others hold what a sex, a group or a cause has of its own, which
is how their gaps stay plausible.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from lexisfit.demography.arrays import Array, Indices, floats, symmetric_root
from lexisfit.demography.runtime.replicates import check_size

from ...inference.mortality_fit import OPEN_AGE
from .process import Observations, Process, follow

AGES = np.arange(OPEN_AGE + 1.0)
Generators = Sequence[np.random.Generator]
_BASE_ERROR = 0.2
"""The standard error of a log rate that rests on the standard schedule and on other ages."""


@dataclass(frozen=True, eq=False)
class Layer:
    """Some series of one process, as they are known in a surface's year.

    Attributes:
        process: How they move.
        members: The series that each population follows.
        mean: The levels and then the drifts, by series.
        root: A matrix R such that their covariance is RᵀR.
        volatility: How restless each series is, where 1 is as the process has it.
        unrest: That of the process, or more for a series whose volatility is in greater doubt.
        is_one_sided: The state lies at its mean on half the paths, and beyond it on the others.
    """

    process: Process
    members: Indices
    mean: Array
    root: Array
    volatility: Array
    unrest: Array
    is_one_sided: bool = False

    @classmethod
    def fit(cls, process: Process, members: Indices, seen: Observations, usual: float = 1) -> Self:
        """Follow the series up to their last year."""
        (last,) = deque(follow(process, seen, usual), maxlen=1)
        unrest = np.maximum(last.doubt, process.unrest)
        return cls(
            process, members, last.mean, symmetric_root(last.covariance), last.volatility, unrest
        )

    def anchored(self) -> Self:
        """Add that the levels lie near 0, as they do where the base is a recent smooth schedule.

        That matters only at ages with few events or none, where the filter knows next to nothing.
        """
        size, covariance = len(self.process.knots), self.root.swapaxes(1, 2) @ self.root
        spread = covariance[:, :size, :size] + _BASE_ERROR**2 * np.eye(size)
        gain = np.linalg.solve(spread, covariance[:, :size]).swapaxes(1, 2)
        mean = self.mean - (gain @ self.mean[:, :size, None])[..., 0]
        return replace(
            self, mean=mean, root=symmetric_root(covariance - gain @ covariance[:, :size])
        )

    def paths(self, years: int, generators: Generators | None) -> Array:
        """The values in this year and some later ones, by year, population, path and knot.

        Each generator gives one path, year after year, so more years only lengthen it. Without
        generators, the one path is the central one.
        """
        process, (series, width) = self.process, self.mean.shape
        size, state = width // 2, self.mean[:, None]
        changes = np.zeros((years + 1, series, 1, width + size))
        if generators is not None:
            unrest = np.outer(self.unrest, [each.standard_normal() for each in generators])
            shape = (years + 2, series, width + size)
            normals = np.stack([each.standard_normal(shape) for each in generators], axis=2)
            normals *= process.caution * np.exp(unrest)[..., None]
            first = normals[0, ..., :width]
            state = state + (np.maximum(first, 0) if self.is_one_sided else first) @ self.root
            changes = normals[1:] * self.volatility[:, None, None]
            changes[..., :width] = changes[..., :width] @ symmetric_root(process.changes)
            changes[..., width:] = (
                changes[..., width:] @ symmetric_root(process.likeness) * process.noise
            )
        values = changes[..., width:].copy()
        for year in range(years + 1):
            values[year] += state[..., :size]
            state = state @ process.transition.T + changes[year, ..., :width]
        return values[:, self.members]


@dataclass(frozen=True, eq=False)
class Surface:
    """The parameters of the equation above, at AGES. `keys` name the populations."""

    keys: tuple[tuple[str, ...], ...]
    year: int
    base: Array
    trend: Array
    layers: tuple[Layer, ...]

    def future(self, last_year: int, generators: Generators | None) -> "Future":
        """Draw a path from each generator, or else give the central one."""
        years = max(last_year - self.year, 0)
        if generators is not None:
            numbers = len(self.keys) * len(self.basis)
            check_size(6 * numbers * (years + 2) * len(generators))
        pairs = zip(self.layers, streams(generators, len(self.layers)), strict=True)
        return Future(self, floats(sum(layer.paths(years, own) for layer, own in pairs)))

    @cached_property
    def basis(self) -> Array:
        """From values at the knots, which all layers share, to those at AGES."""
        return self.layers[0].process.basis(AGES)


@dataclass(frozen=True, eq=False)
class Future:
    """Paths of a surface. Only the knots are held, by year, population, path and knot."""

    surface: Surface
    knots: Array

    def at(self, year: int, rows: slice = slice(None)) -> Array:
        """The values of some populations by path and age. The last year drawn holds for ever."""
        surface = self.surface
        step = min(year - surface.year, len(self.knots) - 1)
        fixed = surface.base[rows] + step * surface.trend
        return floats(fixed[:, None] + self.knots[max(step, 0), rows] @ surface.basis)


def streams(generators: Generators | None, count: int) -> list[Generators | None]:
    """Give each of some parts its own generators, so that no part's paths depend on another's."""
    if generators is None:
        return [None] * count
    return list(zip(*(each.spawn(count) for each in generators), strict=True))


def numbered(labels: Sequence[str]) -> Indices:
    """Give like labels one number, from 0 up."""
    return np.unique(labels, return_inverse=True)[1]


def totals(values: Array, members: Indices) -> Array:
    """Add up the first axis, which is by population, into series."""
    sums = np.zeros((members.max() + 1, *values.shape[1:]))
    np.add.at(sums, members, values)
    return sums
