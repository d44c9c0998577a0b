"""The mix at which fast moves settle, also when they depend on the population.

With n(age) people, the groups' sizes z solve z = Σ n(age) · π(age, z), where π · Q(age, z) = 0.
That is the limit of a large population. There may be several solutions, so z follows the difference
of the two sides from the starting composition until it rests.
"""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array, floats
from ..errors import InputError
from ..tables.labels import ALL
from .age_grid import AgeGrid
from .decay import generator
from .flows import Flows, Sampler
from .model import PopulationModel
from .rates import Adjusted, Interaction, Rate, Sizes, checked, evaluate

_AT_REST = 1e-10


def moves_of(model: PopulationModel) -> Flows:
    """The model's moves alone."""
    return Flows([each for each in model._flows.items if each.event == "moves"], model._flows.shape)


def invariant(flows: Flows, rates: Array) -> Array:
    """π by group, sex and age."""
    matrices = generator(flows, rates).transpose(2, 3, 0, 1)
    # The chain of jumps has no scale, so a slow group is not mistaken for a closed one.
    speeds = -np.diagonal(matrices, axis1=2, axis2=3)
    speeds = np.where(speeds > 0, speeds, 1)
    vectors, values, _ = np.linalg.svd(matrices / speeds[..., None])
    shares = abs(vectors[..., -1]) / speeds
    is_unique = (values < 1e-12).sum(axis=-1, keepdims=True) == 1
    shares = np.where(is_unique, shares / shares.sum(axis=-1, keepdims=True), np.nan)
    return np.moveaxis(shares, -1, 0)


def settled_sizes(model: PopulationModel, date: float) -> Sizes:
    """The sizes of the groups once the starting pyramid has mixed, at the rates of a date."""
    grid = AgeGrid.for_model(model, 1)
    people = grid.spread(model)
    shares = _settle(model, grid.middles, people, date, people.sum(axis=(1, 2)) / people.sum())
    return dict(zip(model.groups, (people.sum() * shares).tolist(), strict=True))


def _settle(model: PopulationModel, ages: Array, people: Array, date: float, start: Array) -> Array:
    """The groups' shares, for people by group, sex and age. Those who do not mix stay put."""
    from scipy.integrate import LSODA

    moves, total = moves_of(model), people.sum()
    sample = Sampler(moves, ages)

    def drift(_: float, shares: Array) -> Array:
        sizes = dict(zip(model.groups, (total * shares.clip(0)).tolist(), strict=True))
        mixed = invariant(moves, sample(date, sizes)) * people.sum(axis=0)
        return floats(np.where(np.isnan(mixed), people, mixed).sum(axis=(1, 2)) / total - shares)

    path = LSODA(drift, 0, start, 1e6, rtol=1e-6, atol=_AT_REST / 10)
    for _ in range(2000):
        if abs(drift(0, path.y)).max() < _AT_REST:
            return floats(path.y.clip(0))
        if path.status != "running":
            break
        path.step()
    raise InputError(
        f"With {total:,.0f} people in {date:g}, the moves do not settle at any mix. Project or "
        "simulate the full model."
    )


@dataclass(eq=False)
class AveragedRates:
    """Makes the rates of the one group to which a model with an Interaction is equivalent."""

    model: PopulationModel
    _latest: dict[tuple[float, float], Sizes] = field(default_factory=dict)

    def __post_init__(self) -> None:
        sizes = floats(list(self.model.sizes.values()))
        self._start, self._ages = sizes / sizes.sum(), AgeGrid.for_model(self.model, 1).middles
        self.sizes(sizes.sum(), self.model.start)

    def sizes(self, size: float, date: float) -> Sizes:
        """The groups' sizes in a population of this size."""
        if (key := (size, date)) not in self._latest:
            model, moves = self.model, moves_of(self.model)
            people = np.ones((*moves.shape, 1)) * self._start[:, None, None] * max(size, 1e-300)
            shares = _settle(model, self._ages[:1], people / moves.shape[1], date, self._start)
            sizes = dict(zip(model.groups, (max(size, 1e-300) * shares).tolist(), strict=True))
            mix = invariant(moves, Sampler(moves, self._ages)(date, sizes))
            if not np.allclose(mix, shares[:, None, None], rtol=0, atol=1e-7):
                raise InputError(
                    f"In {date:g} the moves do not lead to one mix for every age and sex, so the "
                    "groups' sizes do not follow from their total. Project the full model, which "
                    "needs no shorter step for fast moves; or see equivalent_rates."
                )
            self._latest = {key: sizes}
        return self._latest[key]

    def total(self, rates: tuple[Rate, ...], sex: int | None) -> Rate:
        """Σ share · rate, or with no `sex` Σ rate, as a part of the most that it could be."""
        most = _Most(rates, is_mean=sex is not None)
        return Adjusted(Interaction(_Part(self, most), 1), (most,))


@dataclass(frozen=True)
class _Most:
    rates: tuple[Rate, ...]
    is_mean: bool

    def each(self, ages: Array, date: float, sizes: Sizes | None) -> Array:
        values = (evaluate(rate, ages, date, sizes) for rate in self.rates)
        return floats([checked(each, ages, "A group's rate") + 0 * ages for each in values])

    def __call__(self, ages: Array, date: float) -> Array:
        values = self.each(ages, date, None)
        return floats(values.max(axis=0) if self.is_mean else values.sum(axis=0))

    def __repr__(self) -> str:
        return f"the {'highest' if self.is_mean else 'sum'} of {len(self.rates)} groups"


@dataclass(frozen=True)
class _Part:
    mix: AveragedRates = field(repr=False)
    most: _Most

    def __call__(self, ages: Array, date: float, sizes: Sizes) -> Array:
        own = self.mix.sizes(sizes[ALL], date)
        weights = floats(list(own.values()))
        weights = weights / weights.sum() if self.most.is_mean else np.ones(len(own))
        most = self.most(ages, date)
        return floats(weights @ self.most.each(ages, date, own) / np.where(most > 0, most, 1))
