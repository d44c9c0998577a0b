"""A Markov multi-state model with known intensities, and what follows from it."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from numbers import Real
from types import MappingProxyType

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Array, floats
from ..errors import InputError
from ..hazards.basic import Hazard, PiecewiseConstant, Scaled
from ..tables.labels import listing
from . import kolmogorov
from .panel_simulation import simulate_panel
from .states import Edge, Mix, StateGraph


class MultiStateModel:
    """People move between states at intensities that vary with age.

    An intensity is a rate per unit of time, not a probability. States that cannot be left are
    absorbing, and count as dead. "Age" is whatever time scale the intensities use.

    Args:
        transitions: The intensity of each move, such as {"1-2": 0.1, "2-3": Gompertz(1e-4, 0.09)}.
        initial: The mix of states to use where a method is given none.
    """

    def __init__(
        self,
        transitions: Mapping[str, float | Hazard] | Mapping[Edge, float | Hazard],
        *,
        initial: Mix | None = None,
    ) -> None:
        self._graph = StateGraph.of(transitions)
        hazards = map(_as_hazard, self._graph.names, transitions.values())
        self.transitions: Mapping[str, Hazard] = MappingProxyType(
            dict(zip(self._graph.names, hazards, strict=True))
        )
        self.states = self._graph.states
        self.living = self.states[: self._graph.n_living]
        self.initial = initial

    def intensities(self, ages: ArrayLike) -> pd.DataFrame:
        """Each transition's intensity, by age."""
        index = pd.Index(np.atleast_1d(floats(ages)), name="age")
        rates = {name: hazard.rate(index.to_numpy()) for name, hazard in self.transitions.items()}
        return pd.DataFrame(rates, index)

    def transition_probabilities(self, start: float, end: float) -> pd.DataFrame:
        """P(start, end): the chance of being in the column's state, from that of the row.

        It counts every path, so it is positive even between states with no direct transition.
        """
        count = len(self.states)
        matrix = self._solve([start, end])[-1, :count, :count]
        return pd.DataFrame(
            matrix, pd.Index(self.states, name="from"), pd.Index(self.states, name="to")
        )

    def occupancy(self, ages: ArrayLike, *, initial: Mix | None = None) -> pd.DataFrame:
        """The share of a cohort in each state by age, from the mix `initial` at the first age."""
        count = len(self.states)
        shares = self._mix(initial) @ self._solve(ages)[:, :count, :count]
        return pd.DataFrame(shares, pd.Index(floats(ages), name="age"), list(self.states))

    def life_expectancy(self, start: float, end: float) -> pd.DataFrame:
        """∫ P(start, age) d age up to `end`: the time in each column's state, and their `total`.

        Each row is for a person in that state at `start`.
        """
        times = self._solve([start, end])[-1, : len(self.living), len(self.states) :]
        frame = pd.DataFrame(times, pd.Index(self.living, name="from"), list(self.living))
        frame.insert(len(self.living), "total", times.sum(axis=1), allow_duplicates=True)
        return frame

    def aggregate_mortality(
        self, ages: ArrayLike, *, initial: Mix | None = None
    ) -> "pd.Series[float]":
        """The cohort's death rate: that of each state, weighted by its share of the living."""
        alive = self.occupancy(ages, initial=initial).iloc[:, : len(self.living)]
        rates = self.intensities(ages)
        deaths = pd.Series(0.0, alive.index, name="mortality")
        for position, (source, target) in enumerate(self._graph.edges):
            if target >= len(self.living):
                deaths += alive.iloc[:, source] * rates.iloc[:, position]
        return (deaths / alive.sum(axis=1)).rename("mortality")

    def crossing_age(self, first: Edge, second: Edge, *, between: tuple[float, float]) -> float:
        """The first age in this range at which two intensities cross; NaN if they do not."""
        from scipy.optimize import brentq

        one, other = (
            self.transitions[self._graph.names[self._graph.edge_position(edge)]]
            for edge in (first, second)
        )

        def gap(age: ArrayLike) -> Array:
            return one.rate(age) - other.rate(age)

        ages = np.linspace(_checked(between)[0], between[1], 1001)
        with np.errstate(invalid="ignore"):
            signs = np.nan_to_num(np.sign(gap(ages)))
        for below, above in pairwise(np.flatnonzero(signs)):
            if signs[below] != signs[above]:
                return float(brentq(lambda age: float(gap(age)), ages[below], ages[above]))
        return np.nan

    def benefits(
        self, start: float, end: float, *, interest: float, initial: Mix | None = None
    ) -> "pd.Series[float]":
        """Present values, per life at `start`, of benefits that run until `end`.

        With g the share alive and r the force of interest, log(1 + yearly rate):

            life = ∫ exp(−r·(age − start)) · g(age) d age      pays 1 a year while alive
            death = −∫ exp(−r·(age − start)) · g'(age) d age   pays 1 at death

        (Boumezoued 2016, section 5.5.3).
        """
        if not abs(interest) < 1:
            raise InputError(f"The interest is {interest:g}. Give a fraction, such as 0.03.")
        living, count = len(self.living), len(self.states)
        values = self._mix(initial)[:living] @ self._solve([start, end], interest)[-1, :living]
        return pd.Series({"life": values[count:].sum(), "death": values[living:count].sum()})

    def without_moves(self) -> "MultiStateModel":
        """The same death rates, with no move from one living state to another."""
        dies = [target >= len(self.living) for _, target in self._graph.edges]
        kept = {
            name: hazard if is_death else Scaled(hazard, 0)
            for (name, hazard), is_death in zip(self.transitions.items(), dies, strict=True)
        }
        return MultiStateModel(kept, initial=self.initial)

    def simulate_panel(
        self,
        size: int,
        visits: ArrayLike,
        *,
        initial: Mix | None = None,
        end: float | None = None,
        missed: float = 0.0,
        seed: int | np.random.Generator | None = None,
    ) -> pd.DataFrame:
        """Simulate lives exactly, and give what a study would see: `id`, `time` and `state`.

        Deaths are exactly timed.

        Args:
            size: The number of people, who start in the mix `initial` at their first visit.
            visits: Times common to all, or one row of times for each person.
            initial: A state, or shares by state.
            end: The end of follow-up, if after the last visit. Those alive then are in state "?".
            missed: The chance of missing each visit after the first, which leaves a blank state.
            seed: Fixes the result.
        """
        hazards, random = list(self.transitions.values()), np.random.default_rng(seed)
        shares = self._mix(initial)
        return simulate_panel(self._graph, hazards, shares, size, visits, end, missed, random)

    def __repr__(self) -> str:
        lines = (f"  {name}: {hazard}" for name, hazard in self.transitions.items())
        return "\n".join([f"MultiStateModel on the states {listing(self.states)}", *lines])

    def _mix(self, initial: Mix | None) -> Array:
        initial = self.initial if initial is None else initial
        if initial is None:
            first = self.states[0]
            raise InputError(f"Say where people start: initial={first!r}, or shares by state.")
        return self._graph.shares(initial)

    def _solve(self, ages: ArrayLike, interest: float = 0.0) -> Array:
        """P from the first age, with further columns for the discounted time in each state."""
        living, count = len(self.living), len(self.states)
        basis = np.zeros((len(self.transitions) + 1, count + living, count + living))
        for matrix, (source, target) in zip(basis, self._graph.edges, strict=False):
            matrix[source, [source, target]] = -1, 1
        for state in range(living):  # The last rate is the passing of time itself.
            basis[-1, state, [state, count + state]] = -interest, 1
        hazards = list(self.transitions.values())

        def integrals(start: Array, end: Array) -> Array:
            return np.stack([*(each.cumulative(start, end) for each in hazards), end - start], -1)

        breaks = [age for hazard in hazards for age in hazard.breaks]
        return kolmogorov.solve(integrals, basis, _checked(ages), breaks)


def _as_hazard(name: str, rate: object) -> Hazard:
    if isinstance(rate, Real):
        return PiecewiseConstant([0], [float(rate)])
    if not isinstance(rate, Hazard):
        raise InputError(f"The intensity of {name} is {rate!r}. Give a number or a Hazard.")
    return rate


def _checked(ages: ArrayLike | Sequence[float]) -> Array:
    values = np.atleast_1d(floats(ages))
    if not (values.size and np.isfinite(values).all() and np.all(np.diff(values, prepend=0) >= 0)):
        raise InputError(
            f"The ages {values} do not run forward. Give finite ages from 0, in order."
        )
    return values
