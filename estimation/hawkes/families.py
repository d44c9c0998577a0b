"""The kernels that can be fitted, each as a mixture of exponential or of Erlang densities."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexisfit.demography import HawkesKernel, InputError, Remedy
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.hawkes.kernels import POWER_RATIO, POWER_TERMS, power_law_terms
from lexisfit.demography.tables.labels import choices

KERNELS = ("exponential", "erlang", "exponentials", "power-law", "none")
Terms = Callable[[NDArray[Any]], tuple[NDArray[Any], NDArray[Any]]]


@dataclass(frozen=True)
class Family:
    """A kernel with positive parameters.

    Attributes:
        terms: From the parameters to each density's branching and decay. It takes complex values.
        starts: From some decays that span the data's time scales to sets of starting parameters.
        is_delayed: Whether the densities are Erlang's of order 2.
    """

    name: str
    names: tuple[str, ...]
    formula: str
    terms: Terms
    kernel: Callable[..., HawkesKernel]
    starts: Callable[[Array], list[list[float]]]
    is_delayed: bool = False


def family(name: str, terms: int | None = None) -> Family:
    """Give a kernel by name. `terms` is the number of exponentials in a sum or a power law."""
    name = str(name).lower().replace("_", "-")
    if name not in KERNELS:
        raise InputError(f"Unknown kernel {name!r}. {choices(name, KERNELS)}")
    most = {"exponentials": 4, "power-law": 20}.get(name, 0)
    if terms is not None and not (isinstance(terms, int) and 2 <= terms <= most):
        remedy = f"Give 2 to {most}" if most else f"Leave out {Remedy('terms')}"
        raise InputError(f"The {name} kernel cannot have {terms} terms. {remedy}.")
    if name == "none":
        return Family(
            name, (), "0", _pairs, partial(HawkesKernel.exponential, 0, 1), partial(_starts, 0)
        )
    if name == "power-law":
        terms = terms or POWER_TERMS
        return Family(
            name,
            ("branching", "scale", "exponent"),
            "branching * a density that falls as age^-exponent from scale to "
            f"{POWER_RATIO ** (terms - 1):,.0f} * scale",
            partial(power_law_terms, terms=terms, ratio=POWER_RATIO),
            partial(HawkesKernel.power_law, terms=terms),
            _power_law_starts,
        )
    if name == "exponentials":
        size = terms or 2
        return Family(
            name,
            tuple(f"{each}[{term + 1}]" for term in range(size) for each in ("branching", "decay")),
            "sum of branching[i] * decay[i] * exp(-decay[i] * age)",
            _pairs,
            _exponentials,
            partial(_starts, size),
        )
    is_delayed = name == "erlang"
    return Family(
        name,
        ("branching", "decay"),
        f"branching * {'decay^2 * age' if is_delayed else 'decay'} * exp(-decay * age)",
        _pairs,
        HawkesKernel.erlang if is_delayed else HawkesKernel.exponential,
        partial(_starts, 1),
        is_delayed,
    )


def terms_with_slopes(kind: Family, logs: Array) -> tuple[Array, Array, Array]:
    """The branchings, the decays, and the derivatives of both in the parameters' logarithms."""
    branchings, decays = kind.terms(np.exp(logs))
    # An imaginary step gives derivatives with no loss of digits.
    slopes = [
        np.concatenate(kind.terms(np.exp(logs + 1e-30j * step))).imag * 1e30
        for step in np.eye(len(logs))
    ]
    return branchings, decays, floats(slopes).reshape(len(logs), 2 * len(decays))


def _exponentials(*values: float) -> HawkesKernel:
    return HawkesKernel.exponentials(values[::2], values[1::2])


def _starts(size: int, decays: Array) -> list[list[float]]:
    """Every choice of `size` decays, which share a branching of a half."""
    return [
        [value for decay in chosen for value in (0.5 / size, decay)]
        for chosen in combinations(decays, size)
    ]


def _power_law_starts(decays: Array) -> list[list[float]]:
    return [[0.5, 1 / decay, 1.5] for decay in decays]


def _pairs(values: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    return values[::2], values[1::2]
