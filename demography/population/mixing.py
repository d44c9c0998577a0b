"""Fast moves between groups, and the one population to which they are equivalent.

When moves are much faster than births and deaths, the groups' shares at each age settle at the
invariant mix π of the moves' generator Q, with π·Q = 0. The population then behaves as one group
whose rates are Σ π · rate (Boumezoued 2016, theorem 6.1).
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Array, floats
from ..errors import InputError
from ..multistate.states import State, state_label
from ..tables.labels import ALL, population_label
from . import outcomes
from .age_grid import OPEN_AGE, AgeGrid
from .aggregates import filled_shares
from .equilibrium import AveragedRates, invariant, moves_of, settled_sizes
from .flows import Flows, Sampler
from .model import PopulationModel, check_impersonal
from .rates import Rate, checked, evaluate, is_zero, joint_stamp, times
from .vital_rates import VitalRates

Moves = dict[tuple[str, str], Rate]
Weights = Callable[[Array, float], Array]
"""From ages and a date to each group's share, by group and age."""
Combine = Callable[[tuple[Rate, ...], int | None], Rate]
"""Averages the groups' rates for one sex, by its position; with no sex, adds them up."""


def neighbour_moves(swap_rates: Mapping[State, Rate]) -> Moves:
    """Give moves to the groups on each side, in the order given, for `set_moves`.

    A group's swap rate is halved between its two neighbours; one at an end has only one. The
    invariant mix is proportional to neighbours / swap rate (Boumezoued 2016, equation 6.14).
    """
    rates = {state_label(group): rate for group, rate in swap_rates.items()}
    if len(rates) < 2:
        raise InputError("Moves need two groups or more. Give a swap rate for each.")
    first, *_, last = rates
    return {
        (start, end): times(rates[start], 1 if start in (first, last) else 0.5)
        for pair in pairwise(rates)
        for start, end in (pair, pair[::-1])
    }


def mixture_moves(
    swap_rates: Mapping[State, Rate], weights: ArrayLike, destinations: ArrayLike
) -> Moves:
    """Give moves whose kernel is a mixture, for `set_moves` (Boumezoued 2016, section 6.4.1).

    Someone in group i who swaps picks component c with the chance weights[i, c], and then group j,
    perhaps their own, with the chance destinations[c, j]. Groups are in the order of `swap_rates`.
    """
    weights, destinations, size = floats(weights), floats(destinations), len(swap_rates)
    fits = weights.ndim == 2 and weights.shape == destinations.shape[::-1] and len(weights) == size
    if not fits or not all(
        each.min() >= 0 and np.allclose(each.sum(axis=1), 1) for each in (weights, destinations)
    ):
        raise InputError(
            f"Give weights with a row for each of the {size} groups, and destinations with a row "
            "for each component and a column for each group. Every row must add up to 1."
        )
    return {
        (state_label(start), state_label(end)): times(rate, chance)
        for (start, rate), row in zip(swap_rates.items(), weights @ destinations, strict=True)
        for end, chance in zip(swap_rates, row.tolist(), strict=True)
        if start != end and chance > 0
    }


def invariant_mix(
    model: PopulationModel, *, ages: ArrayLike | None = None, year: float | None = None
) -> pd.DataFrame:
    """Give each group's `share` in the invariant mix, with its `deaths` and `births` rates.

    Rows are by sex, exact age and group; by default at the middle of each year of age, on the
    model's first day. The share is missing at ages where the moves lead to no single mix.

    If rates depend on the population, this is the mix that a large one of the starting size settles
    at, from its starting composition.
    """
    check_impersonal(model)
    flows, date = model._flows, model.start if year is None else year
    ages = floats(np.arange(OPEN_AGE + 1) + 0.5 if ages is None else ages).ravel()
    rates = Sampler(flows, ages)(date, settled_sizes(model, date) if flows.interacting else None)
    columns = {"share": invariant(flows, rates)}
    columns |= {event: flows.by_state(rates, event) for event in ("deaths", "births")}
    columns = {name: np.moveaxis(values, 0, -1) for name, values in columns.items()}
    return outcomes.unfolded(columns, sex=model.sexes, age=ages, group=model.groups)


def equivalent_rates(
    model: PopulationModel, *, ages: ArrayLike | None = None, year: float | None = None
) -> pd.DataFrame:
    """Give Σ share · rate over the `invariant_mix`, for `deaths` and `births`, by sex and age."""
    mix = invariant_mix(model, ages=ages, year=year).set_index(["sex", "age"])
    parts = mix[["deaths", "births"]].mul(mix["share"], axis="index")
    return parts.groupby(["sex", "age"]).sum(min_count=1).reset_index()


def equivalent_model(model: PopulationModel) -> PopulationModel:
    """Give the model of one group to which this one tends as its moves become fast.

    If rates depend on the population, so do the averaged ones: at each size they are those of the
    mix that a large population settles at. That mix must be the same for every age and sex.
    """
    check_impersonal(model)
    moves = moves_of(model)
    if not moves.items:
        raise InputError(
            "The model has no moves, so its groups never mix. Add some with set_moves."
        )
    if model._flows.interacting:
        return _merged(model, AveragedRates(model).total)
    return _merged(
        model, _weighted([_InvariantMix(moves, *each) for each in enumerate(model.sexes)])
    )


def frozen_model(model: PopulationModel) -> PopulationModel:
    """Give the model of one group whose rates keep the weights of the starting pyramid."""
    if len(model.groups) == 1:
        raise InputError("The model has one group, so it has no composition to freeze.")
    check_impersonal(model)
    if model._flows.interacting:
        raise InputError("A composition cannot be frozen while a rate depends on the population.")
    grid = AgeGrid.for_model(model, 8)
    shares = filled_shares(grid.by_year_of_age(grid.spread(model)))
    return _merged(model, _weighted([_FixedMix(each) for each in shares.swapaxes(0, 1)]))


@dataclass(frozen=True)
class WeightedSum:
    """Σ weight · rate over the groups; a plain sum if there are no weights."""

    rates: tuple[Rate, ...]
    weights: Weights | None

    def __call__(self, ages: Array, time: float) -> Array:
        """The rate at some ages on one date."""
        values = (
            checked(evaluate(each, ages, time), ages, "A group's rate", 2) for each in self.rates
        )
        weights = (
            self.weights(ages, time) if self.weights else np.ones((len(self.rates), len(ages)))
        )
        return floats(sum(value * weight for value, weight in zip(values, weights, strict=True)))

    def stamp(self, time: float) -> Hashable:
        """See `rates.stamp`."""
        return joint_stamp((*self.rates, self.weights or 1), time)

    def __repr__(self) -> str:
        return f"{'a weighted mean' if self.weights else 'the sum'} of {len(self.rates)} groups"


@dataclass(frozen=True)
class _FixedMix:
    shares: Array
    """By group and year of age."""

    def __call__(self, ages: Array, time: float) -> Array:
        return self.shares.take(ages.astype(int), axis=1, mode="clip")

    def stamp(self, time: float) -> None:
        return None


@dataclass(frozen=True)
class _InvariantMix:
    moves: Flows
    position: int
    sex: str
    latest: dict[Hashable, Array] = field(default_factory=dict)

    def __call__(self, ages: Array, time: float) -> Array:
        if (key := (ages.tobytes(), self.stamp(time))) not in self.latest:
            shares = invariant(self.moves, Sampler(self.moves, ages)(time, None))[:, self.position]
            if (unsettled := np.isnan(shares[0])).any():
                raise InputError(
                    f"At age {ages[unsettled][0]:g} the moves of {population_label(ALL, self.sex)} "
                    "lead to no single mix. Project the full model, or see equivalent_rates."
                )
            self.latest.clear()
            self.latest[key] = shares
        return self.latest[key]

    def stamp(self, time: float) -> Hashable:
        return joint_stamp(tuple(flow.rate for flow in self.moves.items), time)


def _weighted(by_sex: Sequence[Weights]) -> Combine:
    return lambda rates, sex: WeightedSum(rates, None if sex is None else by_sex[sex])


def _merged(model: PopulationModel, combine: Combine) -> PopulationModel:
    def total(rates: list[Rate], sex: int | None) -> Rate:
        return 0 if all(map(is_zero, rates)) else combine(tuple(rates), sex)

    merged = {}
    for position, sex in enumerate(model.sexes):
        own = [model.rates[group, sex] for group in model.groups]
        merged[sex] = VitalRates(
            {
                cause: total([each.causes.get(cause, 0) for each in own], position)
                for cause in model.causes
            },
            births=total([each.births for each in own], position),
            emigration=total([each.emigration for each in own], position),
            immigration=total([each.immigration for each in own], None),
        )
    return PopulationModel(model.population.pool("group"), merged, female_share=model.female_share)
