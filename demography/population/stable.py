"""Stable population theory: where constant rates lead, without migration.

Let l(a)[i, j] be the chance that a child born into group i is alive in group j at age a, and
b(a)[j, k] the rate at which it then has children who join group k. With p each sex's share of
births, the next-generation matrix is

    K(r) = Σ sexes p ∫ exp(−r a) l(a) b(a) da

R0 is the largest eigenvalue of K(0), and the growth rate r makes that of K(r) equal to 1. Its left
eigenvector u is the mix of the newborn, and the stable pyramid is p exp(−r a) u l(a). For one group
this is the equation of Sharpe and Lotka (1911); for several, that of Rogers (1975).
"""

from dataclasses import dataclass, field, fields, replace

import numpy as np
import pandas as pd

from ..arrays import Array, floats
from ..errors import InputError
from ..tables.cells import tidy
from ..tables.display import Displayed
from ..tables.labels import ALL, choices
from . import outcomes
from .age_grid import AgeGrid
from .aggregates import filled_shares
from .decay import Decay, generator
from .flows import OUTSIDE, Sampler
from .model import PopulationModel, check_impersonal
from .outcomes import RETIREMENT_AGE, WORKING_AGE

_CELLS_PER_YEAR = 100
_STEEPEST_DECLINE = -5.0
"""Per year. Beyond it exp(−r · age) overflows."""


@dataclass(frozen=True, eq=False, repr=False)
class StablePopulation(Displayed):
    """The long run of a closed population under constant rates.

    Attributes:
        total_fertility: Children of a woman who lives through all the fertile ages.
        children_per_woman: Children of a newborn girl, allowing for her death.
        net_reproduction_rate: R0, her daughters.
        growth_rate: The intrinsic rate r, per year, compounded continuously.
        generation_length: The mean age of her motherhood, in years.
        dependency_ratio: People aged 65 or more per person aged 15-64, in the stable pyramid.
        momentum: Final over present size, if fertility were scaled at once to give R0 = 1
            (Keyfitz 1971).
        pyramid: The `share` of the stable population by sex and year of age, and by group if
            several mix.
    """

    total_fertility: float
    children_per_woman: float
    net_reproduction_rate: float
    growth_rate: float
    generation_length: float
    dependency_ratio: float
    momentum: float
    pyramid: pd.DataFrame = field(repr=False)

    def __repr__(self) -> str:
        names = (each.name for each in fields(self) if each.repr)
        lines = (f"  {name}: {getattr(self, name):.6g}" for name in names)
        return "\n".join(["StablePopulation", *lines])


def groups_mix(model: PopulationModel) -> bool:
    """Whether anyone moves, or is born, into another group."""
    flows, sexes = model._flows, len(model.sexes)
    return bool(
        ((flows.targets != OUTSIDE) & (flows.targets // sexes != flows.states // sexes)).any()
    )


def stable_population(
    model: PopulationModel, *, year: float | None = None, group: str | None = None
) -> StablePopulation:
    """Find the stable population of the rates on the date `year`, by default the model's start.

    Migration is left out. Groups that mix have one result together. If they do not, each has its
    own: name one with `group`.
    """
    model = _chosen_groups(model, group)
    flows, grid = (
        model._flows,
        AgeGrid.for_model(model, max(8, _CELLS_PER_YEAR // len(model.groups))),
    )
    rates = Sampler(flows, grid.middles)(model.start if year is None else year, None)
    births = flows.between_groups(rates, "births")
    # In a model of one sex, the children of the other have already left these births.
    shares = model.newborn_shares / model.newborn_shares.sum()
    lives = _Lives(generator(flows, rates, "deaths"), births, shares, grid)

    reproduction, newborn, worth = _dominant(lives.next_generation(0))
    if reproduction == 0:
        raise InputError("Nobody gives birth, so no stable pyramid exists. Give women fertility.")
    growth = lives.growth_rate()
    stable = lives.pyramid(_dominant(lives.next_generation(growth))[1], growth)
    stable /= stable.sum()

    stationary = lives.pyramid(newborn, 0)
    # Each child counts by its worth for later generations.
    fertility = np.einsum("jksa,k->jsa", births, worth) / reproduction
    maternity = (stationary * fertility).sum(axis=(0, 1))
    people = grid.spread(model)
    with np.errstate(invalid="ignore", divide="ignore"):
        generation = maternity @ grid.middles / maternity.sum()
        final_births = (people * lives.to_come(fertility)).sum() / (maternity @ grid.middles)
        momentum = final_births * stationary.sum() / people.sum()

    # The sexes are sorted, so women, or the only sex, come first.
    mothers = filled_shares(stable[:, 0]) * flows.by_state(rates, "births")[:, 0]
    girls = model.female_share if model.sexes[0] == "total" else 1
    by_age = grid.by_year_of_age(stable)
    names = model.groups if len(model.groups) > 1 else [ALL]
    return StablePopulation(
        total_fertility=float(mothers.sum() * grid.step / girls),
        children_per_woman=reproduction / model.female_share,
        net_reproduction_rate=reproduction,
        growth_rate=growth,
        generation_length=float(generation),
        dependency_ratio=float(
            outcomes.dependency_ratio(by_age.sum(axis=(0, 1)), WORKING_AGE, RETIREMENT_AGE)
        ),
        momentum=float(momentum),
        pyramid=tidy(outcomes.by_age({"share": by_age}, group=names, sex=model.sexes)),
    )


def _chosen_groups(model: PopulationModel, group: str | None) -> PopulationModel:
    check_impersonal(model)
    if model._flows.interacting:
        raise InputError("Stable theory needs rates free of the population. Use a long projection.")
    if groups_mix(model):
        if group is not None:
            raise InputError("The groups mix, so they share one stable population. Name no group.")
        return model
    if group is None and len(model.groups) > 1:
        raise InputError(f"Name one of the model's groups. {choices('', model.groups)}")
    label = model.groups[0 if group is None else model.group_position(group)]
    rates = {
        (label, sex): replace(model.rates[label, sex], moves={}, children={}) for sex in model.sexes
    }
    cells = model.population.cells
    cells = cells[cells["group"] == label]
    # A sex that the group lacks at the start is born into it all the same.
    absent = [cells.assign(sex=sex, population=0.0) for sex in {*model.sexes} - {*cells["sex"]}]
    pyramid = replace(model.population, cells=pd.concat([cells, *absent]))
    return PopulationModel(pyramid, rates, female_share=model.female_share)


class _Lives:
    """The life of a newborn of each group. Its matrices are indexed by age, sex, and two groups."""

    def __init__(self, leaving: Array, births: Array, shares: Array, grid: AgeGrid) -> None:
        self.grid, self.shares = grid, shares
        self.births, self.oldest = births.T.swapaxes(2, 3), leaving[..., -1].transpose(2, 0, 1)
        # Below this growth the open age group would outlast the decline of births, and take over.
        self.lowest = float(np.linalg.eigvals(self.oldest).real.max())
        if self.lowest > -1e-12:
            raise InputError("The oldest never die, so no stable pyramid exists. Give them a rate.")
        decay = Decay.with_moves(leaving * grid.step)
        self.staying, self.within = (each.T.swapaxes(2, 3) for each in decay[:2])
        self.within = self.within * grid.step
        newborn = np.broadcast_to(np.eye(len(leaving)), self.staying[:1].shape)
        reached = _running_products(np.concatenate([newborn, self.staying[:-1]]))
        self.closed, self.reach_open = (reached @ self.within)[:-1], reached[-1]
        self.closed_births = np.einsum("s,asij->aij", shares, self.closed @ self.births[:-1])

    def next_generation(self, growth: float) -> Array:
        """K(r)."""
        closed = np.einsum("a,aij->ij", self._discounts(growth), self.closed_births)
        return floats(closed + np.tensordot(self.shares, self._open(growth) @ self.births[-1], 1))

    def growth_rate(self) -> float:
        """The r at which the largest eigenvalue of K(r) is 1."""
        from scipy.optimize import brentq

        def excess(growth: float) -> float:
            return float(np.log(_dominant(self.next_generation(growth))[0] + 1e-300))

        lowest = max(self.lowest * (1 - 1e-9), _STEEPEST_DECLINE)
        if excess(lowest) < 0:
            raise InputError(
                "Births decline faster than the oldest die, so the pyramid has no stable shape. "
                "Check the fertility rates, and the death rate of the open age group."
            )
        return float(brentq(excess, lowest, self.births.sum(axis=-1).max() + 1, xtol=1e-14))

    def pyramid(self, newborn: Array, growth: float) -> Array:
        """People by group, sex and age, for one birth a year."""
        closed = newborn @ self.closed * self._discounts(growth)[:, None, None]
        return floats(
            np.concatenate([closed, [newborn @ self._open(growth)]]).T * self.shares[:, None]
        )

    def to_come(self, fertility: Array) -> Array:
        """The children still to come for a person in the middle of each cell."""
        rates, groups = fertility.T[..., None], len(fertility)
        # (ahead, 1) in one cell is a matrix times (ahead, 1) in the next.
        steps = np.zeros((*rates.shape[:2], groups + 1, groups + 1))
        steps[..., :-1, :] = np.concatenate([self.staying, self.within @ rates], axis=-1)
        steps[..., -1, -1] = 1
        steps[-1, :, :-1, -1:] = np.linalg.solve(-self.oldest, rates[-1])
        ahead = _running_products(steps[::-1].swapaxes(2, 3))[::-1, :, -1, :-1]
        ahead[:-1] = (ahead[:-1] + ahead[1:]) / 2
        return ahead.T

    def _discounts(self, growth: float) -> Array:
        return floats(np.exp(-growth * self.grid.middles[:-1]))

    def _open(self, growth: float) -> Array:
        lived = np.linalg.inv(growth * np.eye(self.oldest.shape[-1]) - self.oldest)
        return floats(np.exp(-growth * self.grid.open_age) * self.reach_open @ lived)


def _running_products(matrices: Array) -> Array:
    """The products of the first 1, 2, 3, … matrices, built from those of neighbouring pairs."""
    products = matrices.copy()
    if len(matrices) > 1:
        products[1::2] = _running_products(matrices[:-1:2] @ matrices[1::2])
        products[2::2] = products[1:-1:2] @ matrices[2::2]
    return products


def _dominant(matrix: Array) -> tuple[float, Array, Array]:
    """The largest eigenvalue, and its left and right vectors, each of which adds up to 1."""
    vectors = []
    for each in (matrix.T, matrix):
        values, columns = np.linalg.eig(each)
        vector = abs(columns[:, np.argmax(values.real)])
        vectors.append(vector / vector.sum())
    return float(values.real.max()), vectors[0], vectors[1]
