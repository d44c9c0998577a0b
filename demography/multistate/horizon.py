"""Expected times and numbers of moves in a Markov chain, up to a finite or unbounded horizon.

With Q the intensities among living states, R those of the moves that are counted, and t the time
since the start, the forward equations gain columns:

    P' = P·Q      times' = P      counts' = P·R      (t·P)' = P + t·P·Q      moments' = t·P·R

An unbounded horizon is crossed in windows of doubling length, until nothing more accrues or the
rates become constant, which leaves a closed form. A move *lasts* if its intensity has an infinite
integral. Whoever can reach a class of states that no lasting move leaves may stay there for ever,
so the graph says which cells are infinite, however small that chance is.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, floats
from ..errors import InputError
from ..hazards.basic import Hazard, Scaled
from . import kolmogorov
from .long_run import Mask, bottlenecks, final_rate, occupation, reachable, remaining, stationary

_NEGLIGIBLE = 1e-11
_MOST_WINDOWS = 300
_MOST_STEPS = 2**15
_MOST_EXITS = 1e12
"""The largest integral, over one window, of the rates out of one state."""
_MOST_RETURNS = 1e150
_OVERFLOW = 1e200


@dataclass(frozen=True)
class Totals:
    """Expectations up to the horizon, with a row for each starting state.

    Attributes:
        alive: The chance of being in each living state at a finite horizon.
        times: The time in each living state.
        counts: The number of moves in each tally.
        moments: The sum of the times from the start to those moves, if the chain is `timed`.
    """

    alive: Array
    times: Array
    counts: Array
    moments: Array


class Chain:
    """A Markov chain, and the moves to count in it.

    Args:
        n_living: The number of living states. Positions from here up are absorbing.
        edges: The source and target of each move.
        hazards: The intensity of each move.
        tallies: Whether each move (a row) counts towards each tally (a column).
        timed: Whether to add up the times of the counted moves, which must all be absorbing.
    """

    def __init__(
        self,
        n_living: int,
        edges: Sequence[tuple[int, int]],
        hazards: Sequence[Hazard],
        tallies: ArrayLike | None = None,
        *,
        timed: bool = False,
    ) -> None:
        self._living, self._hazards, self._timed = n_living, hazards, timed
        self._sources, self._targets = np.array(edges).T
        self._tallies = np.zeros((len(edges), 0)) if tallies is None else floats(tallies)
        self._leaving = np.eye(n_living)[self._sources]
        self._breaks = sorted({age for hazard in hazards for age in hazard.breaks})
        # The columns: P, times, counts and, if timed, t·P and moments. Last come the
        # absorbed shares of P and of t·P.
        sizes = [n_living, n_living, self._tallies.shape[1]]
        ends = np.cumsum([0, *sizes, timed * n_living, timed * sizes[2]]).tolist()
        self._alive, self._times, self._counts, self._dated, self._moments = map(
            slice, ends[:-1], ends[1:]
        )
        self._size: int = ends[-1] + 1 + timed

    def totals(self, rows: Sequence[int], start: float, end: float) -> Totals:
        """What accrues between two ages, to people who start in each of the states `rows`."""
        values = np.eye(self._size)[list(rows)]
        if end < math.inf:
            ages = floats([start, end])
            values = kolmogorov.solve(self._integrals, self._basis, ages, self._breaks, values)[-1]
        else:
            with np.errstate(all="ignore"):  # Laws overflow at the far ages that are probed.
                values = self._unbounded(values, self.reached(start)[list(rows)], start)
        parts = self._alive, self._times, self._counts, self._moments
        return Totals(*(values[:, part] for part in parts))

    def reached(self, start: float) -> Mask:
        """Whether the column's state can ever follow the row's, with moves open in that order."""
        ages = floats([start, *(age for age in self._breaks if age > start)])
        with np.errstate(all="ignore"):
            spans = self._cumulative(ages[:-1], ages[1:]) != 0 if len(ages) > 1 else []
            stages = [*spans, self._remaining(ages[-1]) > 0]
        paths = reachable(self._matrix(stages[0]) > 0)
        for before, stage in pairwise(stages):
            if (stage != before).any():
                paths = paths @ reachable(self._matrix(stage) > 0)
        return paths

    @cached_property
    def _basis(self) -> Array:
        """A matrix for each move, then one for the passing of time in each living state."""
        moves, states = np.arange(len(self._hazards)), np.arange(self._living)
        inner = self._targets < self._living
        basis = np.zeros((len(moves) + len(states), self._size, self._size))
        copies = [(0, self._times.start, self._counts, -1)]
        if self._timed:
            copies.append((self._dated.start, self._dated.start, self._moments, -2))
        for offset, clock, tallies, absorbed in copies:
            sources = offset + self._sources
            basis[moves, sources, sources] = -1
            basis[moves, sources, np.where(inner, offset + self._targets, absorbed)] = 1
            basis[moves, sources, tallies] = self._tallies
            basis[len(moves) + states, states, clock + states] = 1
        return basis

    @cached_property
    def _outflows(self) -> Array:
        """1 where the column holds people who have left the row's state."""
        outflows = np.zeros((self._size, self._size))
        for copy, absorbed in (self._alive, -1), (self._dated, -2):
            outflows[copy, copy] = outflows[copy, absorbed] = 1
        np.fill_diagonal(outflows, 0)
        return outflows

    def _matrix(self, by_move: ArrayLike) -> Array:
        """Lay values out by source and target."""
        count = max(self._living, self._targets.max() + 1)
        matrix = np.zeros((count, count))
        np.add.at(matrix, (self._sources, self._targets), floats(by_move))
        return matrix

    def _cumulative(self, start: Array, end: Array) -> Array:
        integrals = np.zeros((*end.shape, len(self._hazards)))
        for position, hazard in enumerate(self._hazards):
            if not (isinstance(hazard, Scaled) and hazard.factor == 0):  # Avoids 0 · ∞.
                integrals[..., position] = hazard.cumulative(start, end)
        return integrals

    def _remaining(self, age: float) -> Array:
        return floats([remaining(hazard, age) for hazard in self._hazards])

    def _integrals(self, start: Array, end: Array) -> Array:
        clocks = np.repeat((end - start)[..., None], self._living, axis=-1)
        return np.concatenate([self._cumulative(start, end), clocks], axis=-1)

    def _bounded_integrals(self, fastest: float, start: Array, end: Array) -> Array:
        """The same, with the clock slowed in a state that is left at a rate above `fastest`.

        This keeps both where people go next and the time credited to the state. It only delays
        them, by a negligible share of the window. Delays add up in a cycle, so the limit is raised
        by the number of returns that the cycle allows.
        """
        integrals, lengths = self._cumulative(start, end), (end - start)[..., None]
        if (overflows := ~(integrals < _OVERFLOW)).any():
            frozen = (overflows @ self._leaving)[..., self._sources] > 0
            integrals = np.where(frozen, lengths * self._last_rates, integrals)
        paces = fastest * lengths / (integrals @ self._leaving)
        if (paces < 1).any():
            moves = self._matrix(integrals.reshape(-1, len(self._hazards)).sum(axis=0))
            returns = bottlenecks(moves).diagonal()[: self._living]
            if returns.max() > _MOST_RETURNS:
                raise _unsettled()
            paces *= np.maximum(1, returns)
        paces = np.fmin(1, paces)
        return np.concatenate([integrals * paces[..., self._sources], lengths * paces], axis=-1)

    @cached_property
    def _far_rates(self) -> tuple[Array, Array, Mask]:
        """Ages that double every eight steps, the mean rates after them, and which are usable."""
        ages = max([1.0, *self._breaks]) * 2 ** (np.arange(-80, 322) / 8)
        integrals = self._cumulative(ages[:-1], ages[1:])
        usable = np.logical_and.accumulate(integrals < _OVERFLOW)
        return ages[:-1], integrals / np.diff(ages)[:, None], usable

    @cached_property
    def _last_rates(self) -> Array:
        """Each rate, at the last age before any rate out of the same state overflows."""
        _, rates, usable = self._far_rates
        last = np.maximum((~usable @ self._leaving == 0).sum(axis=0) - 1, 0)
        return floats(rates[last[self._sources], np.arange(len(self._hazards))])

    def _unbounded(self, values: Array, reached: Mask, start: float) -> Array:
        last_break = max([start, *self._breaks])
        rates = floats([final_rate(hazard) for hazard in self._hazards])
        is_constant = not np.isnan(rates).any()
        lasting = np.isinf(self._remaining(last_break))
        paths = reachable(self._matrix(lasting) > 0)
        closed = np.asarray((paths <= paths.T).all(axis=1))[: self._living]
        endless = self._endless(closed, paths, lasting, is_constant=is_constant)
        infinite = reached[:, : self._living] @ endless
        if not is_constant or start < last_break:
            stop = last_break if is_constant else math.inf
            values = self._cross_windows(values, infinite, lasting, start, stop)
        if is_constant:
            self._add_constant_tail(values, rates, ~closed)
        return np.where(infinite, math.inf, values)

    def _endless(self, closed: Mask, paths: Mask, lasting: Mask, *, is_constant: bool) -> Mask:
        """For each living state, the columns that grow for ever for those who stay in its class.

        If rates vary, a state's share π of its class, or the flow π·μ of a move, may fall so fast
        that its integral is finite. It is so if age · π falls between two far ages.
        """
        endless = np.zeros((self._living, self._size), dtype=bool)
        for state in np.flatnonzero(closed):
            members = np.flatnonzero(paths[state])
            held, used = paths[state, : self._living].copy(), lasting & paths[state, self._sources]
            if len(members) > 1 and not is_constant:
                ages, rates, usable = self._far_rates
                far = max(8, usable[:, used].all(axis=1).sum() - 1)
                weights = np.zeros((2, self._living))
                for weight, place in zip(weights, (far - 8, far), strict=True):
                    matrix = self._matrix(np.where(used, rates[place], 0))
                    weight[members] = ages[place] * stationary(matrix[np.ix_(members, members)])
                flows = weights[:, self._sources] * rates[[far - 8, far]]
                held &= weights[1] > 0.999 * weights[0]
                used &= flows[1] > 0.999 * flows[0]
            endless[state, self._times] = held
            endless[state, self._counts] = used @ self._tallies > 0
        return endless

    def _add_constant_tail(self, values: Array, rates: Array, transient: Mask) -> None:
        """With N = (−Q)⁻¹: times gain P·N, counts P·N·R, and moments (t·P + P·N)·N·R."""
        states = np.flatnonzero(transient)
        rows = self._matrix(rates)[states]
        stays = occupation(rows[:, states], np.delete(rows, states, axis=1).sum(axis=1))
        counted = (self._leaving.T * rates)[states] @ self._tallies
        times = values[:, states] @ stays
        values[:, self._times.start + states] += times
        values[:, self._counts] += times @ counted
        if self._timed:
            dated = values[:, self._dated.start + states]
            values[:, self._moments] += (dated + times) @ stays @ counted

    def _error(self, wanted: Mask, one: Array, other: Array) -> float:
        """The largest relative gap in the totals that are wanted, or gap in the share alive."""
        gaps = one - other
        in_totals = (abs(gaps) / (abs(one) + 0.01))[wanted].max(initial=0)
        return float(max(in_totals, abs(gaps[:, self._alive].sum(axis=1)).max()))

    def _exits(self, age: float, lengths: Array) -> Array:
        """The integral of the rates out of each state, over windows of these lengths."""
        integrals = self._cumulative(np.full_like(lengths, age), age + lengths)
        return floats(np.fmin(integrals, _OVERFLOW) @ self._leaving)

    def _first_lengths(self, start: float) -> Array:
        """Lengths to try for the first window, whatever the unit of time.

        They stop at 32 times the span over which the rates out of some state add up to 1, or to
        half of their whole integral.
        """
        lengths = 2.0 ** (np.arange(-80, 161) / 2)
        exits = self._exits(start, lengths)
        span = lengths[_last_of_run((exits <= np.minimum(1, exits[-1] / 2)).all(axis=1))]
        return floats(lengths[lengths <= 32 * span])

    def _cross_windows(
        self, values: Array, infinite: Mask, lasting: Mask, start: float, stop: float
    ) -> Array:
        """Solve up to `stop`, or until every total has settled."""
        last_break = max([start, *self._breaks])
        wanted = ~infinite
        wanted[:, self._alive] = wanted[:, self._dated] = wanted[:, self._moments.stop :] = False
        error = partial(self._error, wanted)
        age, limit = start, np.full(self._living, 30.0)
        lengths = self._first_lengths(start)
        series, first_length, steps_left = _Series(values), 0.0, _MOST_STEPS
        for _ in range(_MOST_WINDOWS):
            # The longest window in which no occupied state's rates grow too much.
            exits = self._exits(age, lengths)
            occupied = (values[:, self._alive].max(axis=0) > 1e-9) | (age == start)
            choice = _last_of_run((exits <= limit)[:, occupied].all(axis=1))
            end = min(age + lengths[choice], stop)
            if not end > age or steps_left < 0:
                break
            length, first_length = end - age, first_length or end - age
            bounded = partial(self._bounded_integrals, _MOST_EXITS / length)
            grid = floats([age, *(each for each in self._breaks if age < each < end), end])
            advanced = kolmogorov.advance(bounded, self._basis, grid, values, error, self._outflows)
            if advanced is None:
                raise _unsettled()
            values, steps_left = advanced[0], steps_left - advanced[1]
            age, limit = end, np.maximum(100, exits[choice] * np.maximum(16, exits[choice] ** 0.25))
            lengths = 2 * length * 2.0 ** (np.arange(-40, 1) / 2)

            alive, lived = values[:, self._alive], values[:, self._times].sum(axis=1)
            gone = alive.sum(axis=1) * (age - start) <= _NEGLIGIBLE * lived
            if age == stop or (stop == math.inf and gone.all()):
                return values
            series.add(values)
            if age < last_break:
                continue
            fading = np.where(lasting, 0, self._remaining(age))
            # Growth is endless only if it goes on long after every lasting move has had its turn.
            is_late = age - start > 1e4 * first_length and not np.any(
                self._cumulative(floats(last_break), floats(age))[lasting] < 5
            )
            settled = series.converged | (series.diverged & is_late)
            if settled[wanted].all() and np.all(alive[:, self._sources] @ fading < _NEGLIGIBLE):
                return np.where(series.converged, series.limit, math.inf)
        raise _unsettled()


class _Series:
    """Running totals over doubling windows, and where they are heading.

    If survival falls as a power of age, each gain is a steady multiple r of the last. What is
    left is then gain · r / (1 − r), or infinite if r is 1 or more.
    """

    def __init__(self, values: Array) -> None:
        self._values = values
        self._gain = self._ratio = self.limit = np.full(values.shape, math.nan)
        self.converged = self.diverged = self._agreed = np.zeros(values.shape, dtype=bool)

    def add(self, values: Array) -> None:
        """Take in the totals after one more window."""
        gain = values - self._values
        ratio, is_still = gain / self._gain, gain <= _NEGLIGIBLE * values
        is_falling = ratio < 1 - 1e-4
        limit = np.where(is_still, values, values + gain * ratio / (1 - ratio))
        is_steady = abs(ratio - self._ratio) < 1e-6
        agrees = abs(limit - self.limit) <= 1e-9 * values
        self.converged = is_still | (is_falling & agrees & self._agreed)
        self.diverged, self._agreed = is_steady & ~is_falling, agrees
        self._values, self._gain, self._ratio, self.limit = values, gain, ratio, limit


def _last_of_run(flags: ArrayLike) -> int:
    """The position of the last flag before any is false; 0 if the first one is."""
    return max(int(np.logical_and.accumulate(flags).sum()) - 1, 0)


def _unsettled() -> InputError:
    return InputError(
        "The intensities become too large or too rough to integrate while people are still "
        "alive, so an unbounded horizon is out of reach. Give a finite `end`."
    )
