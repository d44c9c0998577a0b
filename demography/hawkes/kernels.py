"""The kernel of a Hawkes process: how strongly an event of each age excites others."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Array, floats
from ..errors import InputError

POWER_TERMS, POWER_RATIO = 8, 5.0
_DIGITS, _CHUNK = 56, 4096


class HawkesKernel:
    """φ(age) = output · exp(matrix · age) · jump, in events per unit of time.

    This is any solution of a linear differential equation with constant coefficients (Boumezoued
    2016, assumption 3.1). Each event adds `jump` to a state, which then evolves by `matrix`. A
    kernel that is negative anywhere on a fine grid of ages is refused.
    """

    def __init__(
        self, matrix: ArrayLike, jump: ArrayLike, output: ArrayLike, *, name: str = ""
    ) -> None:
        self.matrix = np.atleast_2d(floats(matrix)).copy()
        self.jump, self.output = floats(jump).ravel().copy(), floats(output).ravel().copy()
        parts, size = (self.matrix, self.jump, self.output), len(self.jump)
        is_square = size and self.matrix.shape == (size, size) == (size, len(self.output))
        if not (is_square and all(np.isfinite(part).all() for part in parts)):
            raise InputError("Give a finite square matrix, and a jump and an output of its size.")
        for part in parts:
            part.flags.writeable = False
        self.name = name or f"a kernel of order {size}"
        self._refuse_negative()

    @classmethod
    def exponential(cls, branching: float, decay: float) -> Self:
        """branching · decay · exp(−decay · age). `branching` is the mean number of children."""
        return cls.exponentials([branching], [decay])

    @classmethod
    def exponentials(cls, branchings: ArrayLike, decays: ArrayLike) -> Self:
        """A sum of exponential kernels."""
        branchings, decays = _checked("branching", branchings, zero=True), _checked("decay", decays)
        if len(branchings) != len(decays):
            raise InputError("Give one decay for each branching.")
        terms = (
            f"exponential({one:g}, {other:g})"
            for one, other in zip(branchings, decays, strict=True)
        )
        return cls(
            np.diag(-decays), np.ones(len(decays)), branchings * decays, name=" + ".join(terms)
        )

    @classmethod
    def erlang(cls, branching: float, decay: float, order: int = 2) -> Self:
        """A delayed kernel: branching · decay² · age · exp(−decay · age), for `order` 2.

        In general it is `branching` times the gamma density of that shape.
        """
        (branching,), (decay,) = (
            _checked("branching", branching, zero=True),
            _checked("decay", decay),
        )
        if not isinstance(order, int | np.integer) or order not in range(1, 21):
            raise InputError(f"The order is {order}. Give a whole number from 1 to 20.")
        stages, name = np.eye(order), f"erlang({branching:g}, {decay:g}, order={order})"
        matrix = decay * (np.eye(order, k=-1) - stages)
        return cls(matrix, stages[0], branching * decay * stages[-1], name=name)

    @classmethod
    def power_law(
        cls,
        branching: float,
        scale: float,
        exponent: float,
        *,
        terms: int = POWER_TERMS,
        ratio: float = POWER_RATIO,
    ) -> Self:
        """A kernel that rises from 0, and falls as age^(−exponent) from about the age `scale`.

        With τᵢ = scale · ratioⁱ for i below `terms`, it is proportional to

            Σ τᵢ^(−exponent) · (exp(−age / τᵢ) − exp(−age · ratio / scale))

        (Hardiman, Bercot and Bouchaud 2013). Beyond the last τ it falls exponentially.
        """
        values = [*_checked("branching", branching, zero=True), *_checked("scale", scale)]
        values += [*_checked("exponent", exponent)]
        if not (isinstance(terms, int) and 1 <= terms <= 20 and 1 < ratio <= 100):
            raise InputError("Give 1 to 20 terms, and a ratio above 1 and up to 100.")
        branchings, decays = power_law_terms(floats(values), terms, ratio)
        name = f"power_law({branching:g}, {scale:g}, {exponent:g})"
        return cls(np.diag(-decays), np.ones(terms + 1), branchings * decays, name=name)

    @classmethod
    def from_equation(
        cls, coefficients: Sequence[float], initial: Sequence[float], constant: float = 0
    ) -> Self:
        """Solve φ⁽ⁿ⁾ = constant + Σ coefficients[k] · φ⁽ᵏ⁾, from φ⁽ᵏ⁾(0) = initial[k]."""
        from scipy.linalg import matrix_balance

        size = len(coefficients)
        if not (
            0 < size == len(initial) and np.isfinite([*coefficients, *initial, constant]).all()
        ):
            raise InputError("Give finite coefficients, and an initial value for each.")
        matrix: Any = np.eye(size + 1, k=1)
        matrix[-2] = *coefficients, constant
        matrix, (scales, _) = matrix_balance(matrix, permute=False, separate=True)
        jump = floats([*initial, constant != 0]) / scales
        # Keep only the modes that the initial values set off, or an idle one would seem to last.
        basis: Array = np.empty((size + 1, 0))
        vector, length = jump, np.linalg.norm(jump)
        while np.linalg.norm(vector) > 1e-12 * length and basis.shape[1] <= size:
            basis = np.column_stack([basis, vector / np.linalg.norm(vector)])
            vector = matrix @ basis[:, -1]
            length = np.linalg.norm(vector)
            for _ in range(2):
                vector = vector - basis @ (basis.T @ vector)
        if not basis.size:
            return cls.exponential(0, 1)
        return cls(basis.T @ matrix @ basis, jump @ basis, scales[0] * basis[0])

    def __call__(self, ages: ArrayLike) -> Array:
        """φ(age), and 0 at negative ages."""
        ages = floats(ages)
        values = evolve(self.matrix, self.jump, np.maximum(ages, 0).ravel()) @ self.output
        return np.where(ages < 0, 0, np.maximum(values, 0).reshape(ages.shape))

    def integral(self, ages: ArrayLike) -> Array:
        """∫ φ up to each age: the mean number of children by then."""
        ages = floats(ages)
        values = self._children(self.jump, np.where(np.isinf(ages), 0, np.maximum(ages, 0)).ravel())
        return np.where(ages == np.inf, self.branching, values.reshape(ages.shape))

    @cached_property
    def branching(self) -> float:
        """∫ φ: an event's mean number of children. It is infinite if φ does not fade."""
        if math.isinf(self._memory):
            return math.inf
        return float(self.output @ np.linalg.solve(-self.matrix, self.jump))

    def __repr__(self) -> str:
        return self.name

    @cached_property
    def _modes(self) -> NDArray[Any]:
        return np.linalg.eigvals(self.matrix)

    @property
    def time_scales(self) -> tuple[float, float]:
        """The time in which its fastest part changes, and the age from which it has faded."""
        return 1 / self._fastest if self._fastest else math.inf, self._memory

    @property
    def _fastest(self) -> float:
        return float(abs(self._modes).max())

    @cached_property
    def _memory(self) -> float:
        """The age from which an event no longer matters."""
        slowest = -self._modes.real.max()
        fades = slowest > 1e-13 * self._fastest * (not _is_diagonal(self.matrix))
        return float((45 + 3 * len(self.jump)) / slowest) if fades else math.inf

    @cached_property
    def _counting(self) -> Array:
        """The matrix of a state with one more entry, which adds up the output."""
        return np.pad(np.vstack([self.matrix, self.output]), ((0, 0), (0, 1)))

    def _children(self, state: Array, ages: Array) -> Array:
        """The integral of the output from one state, up to each age."""
        if _is_diagonal(self.matrix) and math.isfinite(self._memory):
            rates = np.diag(self.matrix)
            return np.maximum(np.expm1(np.outer(ages, rates)) @ (state * self.output / rates), 0)
        return np.maximum(
            evolve(self._counting, np.append(state, 0), np.minimum(ages, self._memory))[:, -1], 0
        )

    def _ages_of(self, state: Array, children: Array, longest: float) -> Array:
        """Invert `_children`, one binary digit of the age at a time."""
        if len(state) == 1 and (rate := self.matrix.item()):
            return floats(np.log1p(children * rate / (state * self.output)) / rate)
        lengths = min(longest, self._memory) / 2.0 ** np.arange(1, _DIGITS)
        steps = list(islice(_doublings(self._counting * lengths[-1]), len(lengths)))[::-1]
        ages = np.zeros(len(children))
        for first in range(0, len(ages), _CHUNK):
            wanted, found = children[first : first + _CHUNK], ages[first : first + _CHUNK]
            states = np.outer(np.append(state, 0), np.ones(len(wanted)))
            for length, step in zip(lengths, steps, strict=True):
                further = step @ states
                short = 1.0 * (further[-1] < wanted)
                states += (further - states) * short
                found += length * short
        return ages

    def _refuse_negative(self) -> None:
        if (
            min(
                self.jump.min(),
                self.output.min(),
                (self.matrix - np.diag(np.diag(self.matrix))).min(),
            )
            >= 0
        ):
            return  # Nothing in the state can turn negative.
        modes = self._modes
        rates = abs(np.append(modes, modes - modes.real.max()))
        rates = rates[rates > 1e-7 * self._fastest] if self._fastest else np.ones(1)
        ages = np.append(0, np.geomspace(1e-4 / rates.max(), 100 / rates.min(), 600))
        if turning := abs(modes.imag).max():
            ages = np.union1d(ages, np.arange(4000) / (10 * turning))
        # With the trend taken out, a change of sign shows however faint the kernel is there.
        states = evolve(self.matrix - modes.real.max() * np.eye(len(modes)), self.jump, ages)
        margins = 1e-7 * (abs(states) @ abs(self.output))
        if not _is_diagonal(self.matrix):
            margins = 1e-7 * np.maximum.accumulate(abs(states).max(axis=1)) * abs(self.output).max()
        if (negative := states @ self.output < -margins).any():
            raise InputError(
                f"The kernel is negative at age {ages[negative][0]:.4g}, and an intensity cannot "
                "be. Change its coefficients."
            )


def power_law_terms(
    values: NDArray[Any], terms: int, ratio: float
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The branchings and decays of the exponentials, from the branching, scale and exponent."""
    branching, scale, exponent = values
    times = ratio ** np.arange(-1.0, terms)
    heights = times[1:] ** -exponent
    masses = np.append(-heights.sum(), heights) * times
    return branching * masses / masses.sum(), 1 / (scale * times)


def evolve(matrix: Array, state: Array, ages: Array) -> Array:
    """exp(matrix · age) · state, with a row for each age."""
    if not np.isfinite(ages).all():
        raise InputError("An age is missing or infinite. Give finite numbers.")
    if _is_diagonal(matrix):
        return floats(np.exp(np.outer(ages, np.diag(matrix))) * state)
    # Each binary digit of the ages has one exponential, and the rest is a short series.
    unit = 2.0 ** math.floor(-math.log2(64 * abs(matrix).sum(axis=1).max()))
    whole, rest = np.divmod(ages, unit)
    states = np.outer(state, np.ones(len(ages)))
    for term in range(7, 0, -1):
        states = state[:, None] + matrix @ states * (rest / term)
    steps = _doublings(matrix * unit)
    while whole.any():
        halved = np.floor(whole / 2)
        states, whole = np.where(whole > 2 * halved, next(steps) @ states, states), halved
    return states.T


def _doublings(small: Array) -> Iterator[Array]:
    """exp(A), exp(2A), exp(4A) and so on, for a small A."""
    identity, excess = np.eye(len(small)), small / 8
    for term in range(7, 0, -1):
        excess = (small + small @ excess) / term
    power = identity + excess
    while True:
        yield power
        # Squaring keeps the digits of what has faded; exp − I keeps those of a slow rate beside 1.
        power, excess = power @ power, 2 * excess + excess @ excess
        power = np.where((identity > 0) & (abs(excess) < 0.5), 1 + excess, power)


def _is_diagonal(matrix: Array) -> bool:
    return bool(np.count_nonzero(matrix) == np.count_nonzero(np.diag(matrix)))


def _checked(name: str, values: ArrayLike, *, zero: bool = False) -> Array:
    values = floats(values).ravel()
    for value in values[~(np.isfinite(values) & ((values > 0) | (zero & (values == 0))))][:1]:
        raise InputError(
            f"The {name} is {value:g}. Give a finite number {'from' if zero else 'above'} 0."
        )
    return values
