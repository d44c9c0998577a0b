"""A Markov multi-state model with known intensities, and what follows from it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from numbers import Real
from types import MappingProxyType

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Array, floats
from ..errors import InputError
from ..hazards.basic import Hazard, PiecewiseConstant, Scaled
from ..tables.display import Displayed
from ..tables.labels import listing
from . import kolmogorov
from .horizon import Chain, Totals
from .panel_simulation import simulate_panel
from .passage import first_passage
from .phases import WholeStates
from .states import Edge, Mix, State, StateGraph


class MultiStateModel(Displayed):
    """People move between states at intensities that vary with age.

    An intensity is a rate per unit of time, not a probability. States that cannot be left are
    absorbing, and count as dead. "Age" is whatever time scale the intensities use.

    Args:
        transitions: The intensity of each move, such as {"1-2": 0.1, "2-3": Gompertz(1e-4, 0.09)}.
        initial: The mix of states to use where a method is given none.
        phases: States that are split into phases, such as {"2": ["2#1", "2#2"]}, so that the risk
            of leaving depends on the time spent there. `transitions`, `states`, `living` and
            `intensities` are then those of the phases. Other results are for whole states: a
            column adds up the phases, and a row or an initial state means the first phase.
    """

    def __init__(
        self,
        transitions: Mapping[str, float | Hazard] | Mapping[Edge, float | Hazard],
        *,
        initial: Mix | None = None,
        phases: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        self._graph = StateGraph.of(transitions)
        hazards = map(_as_hazard, self._graph.names, transitions.values())
        self.transitions: Mapping[str, Hazard] = MappingProxyType(
            dict(zip(self._graph.names, hazards, strict=True))
        )
        self.states = self._graph.states
        self.living = self.states[: self._graph.n_living]
        self.initial = initial
        self._whole = WholeStates(self._graph, phases)
        self.phases: Mapping[str, tuple[str, ...]] = MappingProxyType(self._whole.phases)

    def intensities(self, ages: ArrayLike) -> pd.DataFrame:
        """Each transition's intensity, by age."""
        index = pd.Index(np.atleast_1d(floats(ages)), name="age")
        rates = {name: hazard.rate(index.to_numpy()) for name, hazard in self.transitions.items()}
        return pd.DataFrame(rates, index)

    def transition_probabilities(self, start: float, end: float) -> pd.DataFrame:
        """P(start, end): the chance of being in the column's state, from that of the row.

        It counts every path, so it is positive even between states with no direct transition.
        """
        whole = self._whole
        matrix = whole.summed(self._solve([start, end])[-1, whole.firsts, : len(self.states)])
        return pd.DataFrame(
            matrix, pd.Index(whole.states, name="from"), pd.Index(whole.states, name="to")
        )

    def occupancy(self, ages: ArrayLike, *, initial: Mix | None = None) -> pd.DataFrame:
        """The share of a cohort in each state by age, from the mix `initial` at the first age."""
        shares = self._whole.summed(self._shares(ages, initial))
        return pd.DataFrame(shares, pd.Index(floats(ages), name="age"), list(self._whole.states))

    def life_expectancy(self, start: float = 0, end: float = math.inf) -> pd.DataFrame:
        """∫ P(start, age) d age up to `end`: the time in each column's state, and their `total`.

        Each row is for a person in that state at `start`. With no `end`, a time is infinite if
        there is any chance of living in that state, or coming back to it, for ever.
        """
        chain = Chain(len(self.living), self._graph.edges, self._hazards)
        times = self._whole.summed(self._totals(chain, start, end).times)
        living = self._whole.living
        values = np.column_stack([times, times.sum(axis=1)])
        return pd.DataFrame(values, pd.Index(living, name="from"), [*living, "total"])

    def mean_sojourn(self, start: float = 0, end: float = math.inf) -> "pd.Series[float]":
        """The mean length of one stay in each living state, begun at `start` and cut at `end`.

        It is ∫ exp(−∫ q) d age, with q the sum of the intensities out of the state: 1 / q if they
        are constant. A stay in a state with phases begins in the first, and lasts through them all.
        """
        owners, outside = self._whole.owners, len(self.living)
        edges = [
            (source, target if owners[source] == owners[target] else outside)
            for source, target in self._graph.edges
        ]
        times = self._totals(Chain(outside, edges, self._hazards), start, end).times
        index = pd.Index(self._whole.living, name="state")
        return pd.Series(times.sum(axis=1), index, name="mean_sojourn")

    def first_passage(
        self, target: State | Iterable[State], start: float = 0, end: float = math.inf
    ) -> pd.DataFrame:
        """The time T to first reach `target`, a state or several, from each other living state.

        T runs from `start`, and is infinite for those who never arrive. With h = end − start:

            probability = P(T ≤ h)
            mean_time = E[min(T, h)]             with no `end`, infinite unless everyone arrives
            mean_time_if_reached = E[T | T ≤ h]  NaN if nobody arrives
        """
        _check_horizon(start, end)
        return first_passage(self._graph, self._whole, self._hazards, target, start, end)

    def expected_visits(self, start: float = 0, end: float = math.inf) -> pd.DataFrame:
        """The expected number of entries into the column's state, from that of the row at `start`.

        For the state j it is ∫ Σ P(start, age)[·, k] · q[k, j](age) d age, over the states k other
        than j. The stay under way at `start` is not counted.
        """
        whole = self._whole
        sources, targets = np.take(whole.owners, self._graph.edges).T
        entries = np.eye(len(whole.states))[targets] * (sources != targets)[:, None]
        chain = Chain(len(self.living), self._graph.edges, self._hazards, entries)
        counts = self._totals(chain, start, end).counts
        return pd.DataFrame(
            counts, pd.Index(whole.living, name="from"), pd.Index(whole.states, name="to")
        )

    def aggregate_mortality(
        self, ages: ArrayLike, *, initial: Mix | None = None
    ) -> "pd.Series[float]":
        """The cohort's death rate: that of each state, weighted by its share of the living."""
        rates = self.intensities(ages)
        alive = pd.DataFrame(self._shares(ages, initial)[:, : len(self.living)], rates.index)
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
        """The same death rates, with no move from one living state to another.

        Moves between the phases of one state are kept.
        """
        owners = self._whole.owners
        stays = [
            target >= len(self.living) or owners[source] == owners[target]
            for source, target in self._graph.edges
        ]
        kept = {
            name: hazard if is_kept else Scaled(hazard, 0)
            for (name, hazard), is_kept in zip(self.transitions.items(), stays, strict=True)
        }
        return MultiStateModel(kept, initial=self.initial, phases=self.phases)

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
        shares, random = self._mix(initial), np.random.default_rng(seed)
        labels = tuple(self._whole.states[owner] for owner in self._whole.owners)
        seen = replace(self._graph, states=labels)
        return simulate_panel(seen, self._hazards, shares, size, visits, end, missed, random)

    def __reduce__(self) -> tuple[object, ...]:
        # A read-only mapping cannot be pickled.
        build = partial(type(self), initial=self.initial, phases=dict(self.phases))
        return build, (dict(self.transitions),)

    def __repr__(self) -> str:
        lines = [f"  {name}: {hazard}" for name, hazard in self.transitions.items()]
        lines += [f"  phases of {state}: {listing(own)}" for state, own in self.phases.items()]
        return "\n".join([f"MultiStateModel on the states {listing(self.states)}", *lines])

    @property
    def _hazards(self) -> list[Hazard]:
        return list(self.transitions.values())

    def _totals(self, chain: Chain, start: float, end: float) -> Totals:
        """What accrues in a chain, from the first phase of each living state."""
        _check_horizon(start, end)
        return chain.totals(self._whole.firsts[: len(self._whole.living)], start, end)

    def _shares(self, ages: ArrayLike, initial: Mix | None) -> Array:
        """The share of a cohort in each state of the chain, by age."""
        count = len(self.states)
        return self._mix(initial) @ self._solve(ages)[:, :count, :count]

    def _mix(self, initial: Mix | None) -> Array:
        initial = self.initial if initial is None else initial
        if initial is None:
            first = self._whole.states[0]
            raise InputError(f"Say where people start: initial={first!r}, or shares by state.")
        return self._whole.shares(initial)

    def _solve(self, ages: ArrayLike, interest: float = 0.0) -> Array:
        """P from the first age, with further columns for the discounted time in each state."""
        living, count = len(self.living), len(self.states)
        basis = np.zeros((len(self.transitions) + 1, count + living, count + living))
        for matrix, (source, target) in zip(basis, self._graph.edges, strict=False):
            matrix[source, [source, target]] = -1, 1
        for state in range(living):  # The last rate is the passing of time itself.
            basis[-1, state, [state, count + state]] = -interest, 1
        hazards = self._hazards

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


def _check_horizon(start: float, end: float) -> None:
    _checked([start] if end == math.inf else [start, end])


def _checked(ages: ArrayLike | Sequence[float]) -> Array:
    values = np.atleast_1d(floats(ages))
    if not (values.size and np.isfinite(values).all() and np.all(np.diff(values, prepend=0) >= 0)):
        raise InputError(
            f"The ages {values} do not run forward. Give finite ages from 0, in order."
        )
    return values
