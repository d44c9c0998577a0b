"""Survive and move between groups for a short time, exactly, at rates that stay constant.

Within one sex and one cell of age, the row vector n of the groups' sizes obeys dn/dt = n·M, where
M has the rates of moves off its diagonal, and minus all the rates of leaving on it. Over a time h:

    exp(hM)                                  is the chance of ending in each group,
    φ₁(hM) = (exp(hM) − I) / hM              is its mean over that time,
    φ₂(hM) = (exp(hM) − I − hM) / (hM)²      is the same for people who arrive steadily, halved.

These hold for any rates, so fast moves need no short step (Skaflestad and Wright 2009).
"""

import math
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Array, floats
from .flows import Flows

_TERMS = 9


class Decay(NamedTuple):
    """exp, φ₁ and φ₂, by (group, group joined, sex, age). With no moves, the second is left out."""

    staying: Array
    mean_staying: Array
    mean_arrived: Array

    @classmethod
    def of(cls, flows: Flows, rates: Array, length: float, *losses: str) -> Self:
        """Work them out for `length` years, from rates by flow and age and the events of loss."""
        if not flows.of("moves").any():
            return cls.without_moves(flows.by_state(rates, *losses) * length)
        # The ages of all replicates, if there are any.
        side_by_side = rates.reshape(len(rates), -1)
        parts = cls.with_moves(generator(flows, side_by_side, *losses) * length)
        return cls(*(each.reshape(*each.shape[:3], *rates.shape[1:]) for each in parts))

    @classmethod
    def without_moves(cls, loss: Array) -> Self:
        """Take hM = −loss, and use a series where the terms cancel."""
        small = loss < 1e-3
        safe, tiny = np.where(small, 1, loss), np.where(small, loss, 0)
        series = 1 / 2 - tiny * (1 / 6 - tiny * (1 / 24 - tiny / 120))
        mean_staying = np.where(small, 1 - tiny * series, -np.expm1(-safe) / safe)
        return cls(np.exp(-loss), mean_staying, np.where(small, series, (1 - mean_staying) / safe))

    @classmethod
    def with_moves(cls, exponent: Array) -> Self:
        """Sum the series for a small fraction of hM, and double it back."""
        # Neighbouring cells mostly lie in one age class, which is worked out once.
        is_new = np.append(True, (exponent[..., 1:] != exponent[..., :-1]).any(axis=(0, 1, 2)))
        matrices = np.ascontiguousarray(exponent[..., is_new].transpose(2, 3, 0, 1))
        doublings = max(0, math.ceil(math.log2(-16 * matrices.min() + 1e-300)))
        matrices /= 2**doublings
        identity = np.eye(len(exponent))
        second = identity + matrices / (_TERMS + 1)
        for term in range(_TERMS, 2, -1):
            second = identity + matrices @ second / term
        second /= 2
        first = identity + matrices @ second
        excess = matrices @ first  # exp − I, in which a slow rate is not lost beside 1.
        for _ in range(doublings):
            second = (first @ first + 2 * second) / 4
            first = first + first @ excess / 2
            excess = 2 * excess + excess @ excess
        cells = np.cumsum(is_new) - 1
        parts = (identity + excess, first, second)
        return cls(*(np.maximum(each, 0).transpose(2, 3, 0, 1).take(cells, -1) for each in parts))


def generator(flows: Flows, rates: Array, *losses: str) -> Array:
    """M by (group, group joined, sex, age)."""
    matrices, groups = flows.between_groups(rates, "moves"), np.arange(flows.shape[0])
    matrices[groups, groups] = -flows.by_state(rates, "moves", *losses)
    return matrices


def carried(people: Array, operator: Array) -> Array:
    """n · operator, for people by group, sex and age."""
    if operator.ndim == people.ndim:
        return people * operator
    return floats(np.einsum("gs...,ghs...->hs...", people, operator))


def expected(operator: Array, values: Array) -> Array:
    """operator · v: for each group, the mean of the value of the group reached."""
    return carried(values, operator if operator.ndim == values.ndim else operator.swapaxes(0, 1))
