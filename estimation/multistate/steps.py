"""A set of intervals cut into steps: their transition probabilities, and the gradient of those."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from lexisfit.demography.arrays import Array
from lexisfit.demography.multistate import kolmogorov
from lexisfit.demography.multistate.panels import Flags, Positions

from .laws import GompertzLaw, StepLaw
from .parameters import Parameters
from .phases import Phases

_LARGEST_INTEGRAL = 1e10
"""Beyond this, rounding in the fast rates would swamp the slow ones."""
_FINEST_LEVEL = 14
_MOST_STEPS = 50_000
"""With as many again for every 1,250 intervals, this bounds the time and memory of a mesh."""
PullBack = Callable[[Array, Array], None]
"""Takes the derivatives by some values, and adds those by the parameters to a gradient."""


@dataclass(frozen=True)
class Routes:
    """The flows to follow within an interval, and the model's state for each state followed."""

    arcs: Positions
    states: Positions

    @classmethod
    def of(cls, phases: Phases, followed: Flags, kept: Flags, *, one_move: bool = False) -> Self:
        """Follow the moves into the states `followed`; any other is known not to have happened.

        An interval may also begin in the absorbing states `kept`. With `one_move`, a move leads to
        a second copy of the living states, from which a further move is lost.
        """
        living, followed = phases.graph.n_living, followed[phases.parent]
        absorbing = np.flatnonzero((followed | kept[phases.parent])[living:])
        states = [*range(living), *(living + absorbing)]
        moved, arcs = len(states), []
        for transition, (source, target) in enumerate(phases.graph.edges):
            is_hidden = phases.origin[transition] < 0
            place = states.index(target) if followed[target] or is_hidden else -1
            if one_move:
                arcs.append((moved + source, place if target >= living else -1, transition, False))
                place += moved * (0 <= place < living)
            arcs.append((source, place, transition, is_hidden))
        return cls(np.array(arcs, dtype=np.intp), np.array([*states, *range(living * one_move)]))


class Intensities:
    """The integrals from `lower` to `upper`, or the rates at `upper`, for given covariates."""

    def __init__(
        self, parameters: Parameters, covariates: Array, upper: Array, lower: Array | None = None
    ) -> None:
        self.parameters, self.covariates, self.upper = parameters, covariates, upper
        self.functions = [
            partial(law.rate, times=upper) if lower is None else law.integrator(lower, upper)
            for law in parameters.laws
        ]

    def evaluate(self, working: Array) -> tuple[Array, PullBack]:
        """The values, with the transitions on axis 1."""
        parameters, upper = self.parameters, self.upper
        values = np.empty((len(upper), len(parameters.laws), upper.shape[1]))
        factors = None
        if parameters.effects:
            factors = np.exp(parameters.log_factors(working, self.covariates))
        derivatives = []
        for position, function in enumerate(self.functions):
            result = function(working[parameters.of_law[position]])
            until = parameters.until[position]
            if np.isfinite(until):
                result = (
                    np.where(upper <= until, result[0], 0),
                    [np.where(upper <= until, each, 0) for each in result[1]],
                )
            np.multiply(result[0], 1 if factors is None else factors[position], values[:, position])
            derivatives.append(result[1])

        def pull_back(by_value: Array, gradient: Array) -> None:
            if factors is not None:
                by_log_factor = np.einsum("htc,htc->tc", by_value, values)
                parameters.add_effect_gradient(by_log_factor, self.covariates, gradient)
                by_value *= factors
            for position, where in enumerate(parameters.of_law):
                own = by_value[:, position]
                gradient[where] += [
                    np.einsum("hc,hc->", own, each) for each in derivatives[position]
                ]

        return values, pull_back


class Intervals:
    """Intervals, each from one state, laid out in blocks for the compiled loops.

    An interval is cut at the intensities' breaks, and each part into 2^level steps. Where all
    the intensities are constant between breaks, one step is exact.
    """

    def __init__(
        self,
        parameters: Parameters,
        routes: Routes,
        spans: Array,
        starts: Positions,
        held: Flags,
        covariates: Array,
        levels: Positions,
    ) -> None:
        from .propagation import LANES

        self.parameters, self.routes, self.levels = parameters, routes, levels
        self.spans, self.starts, self.held, self.covariates = spans, starts, held, covariates
        breaks = parameters.breaks
        first_break = np.searchsorted(breaks, spans[0], side="right")
        parts = np.maximum(np.searchsorted(breaks, spans[1]) - first_break, 0) + 1
        kinds = (parts * 64 + levels) * 2 + held
        # Lanes of a similar length need a similar number of terms.
        self.order = np.argsort(spans[1] - spans[0])
        self.order = self.order[np.argsort(kinds[self.order], kind="stable")]
        self.position = np.empty_like(self.order)
        self.position[self.order] = np.arange(len(starts))
        graded = not all(isinstance(law, StepLaw | GompertzLaw) for law in parameters.laws)

        blocks, edges, owners, first, column = [], [], [], 0, 0
        for members in np.split(self.order, np.flatnonzero(np.diff(kinds[self.order])) + 1):
            count, steps = parts[members[0]], 2 ** levels[members[0]]
            inner = breaks[first_break[members] + np.arange(count - 1)[:, None]]
            cuts = np.vstack([spans[0, members], inner, spans[1, members]])
            if parameters.stepwise:
                bounds = np.stack([cuts[:-1], cuts[1:]])
            else:
                points = kolmogorov.nodes(cuts[:-1], cuts[1:], steps, graded=graded).swapaxes(0, 1)
                bounds = np.stack([points[:, :-1:2], points[:, 1::2], points[:, 2::2]])
                bounds = bounds.reshape(3, count * steps, len(members))
            for offset in range(0, len(members), LANES):
                lanes = members[offset : offset + LANES]
                blocks.append((first, len(lanes), column, bounds.shape[1], held[lanes[0]]))
                edges.append(bounds[:, :, offset : offset + LANES].reshape(len(bounds), -1))
                owners += [lanes] * bounds.shape[1]
                first, column = first + len(lanes), column + edges[-1].shape[1]
        self.blocks, ends = np.array(blocks, dtype=np.intp), np.concatenate(edges, axis=1)
        self.owners = np.concatenate(owners)
        by_step = np.take(covariates, self.owners, 1)
        self.intensities = Intensities(parameters, by_step, ends[1:], ends[:-1])
        self.lane_starts = (routes.states == starts[self.order, None]).argmax(axis=1)

    def with_levels(self, levels: Positions) -> "Intervals":
        """The same intervals on another mesh."""
        layout = self.spans, self.starts, self.held, self.covariates
        return Intervals(self.parameters, self.routes, *layout, levels)

    def probabilities(self, working: Array, *, most: float = np.inf) -> tuple[Array, PullBack]:
        """The chance of each state at the end, for interval i in column `position[i]`.

        All are NaN if an integral is out of range. `most` caps them, which keeps every possible
        path's chance clear of underflow.
        """
        from . import propagation

        routes, count = self.routes, len(self.starts)
        halves, back_to_parameters = self.intensities.evaluate(working)
        if np.isfinite(most):
            halves = np.where(halves > 0, most, halves)
        integrals = halves if len(halves) == 1 else propagation.mix_halves(halves)
        entering = np.empty((len(integrals), len(routes.states), integrals.shape[2]))
        ends = np.full((len(routes.states), count), np.nan)
        if halves.min() >= 0 and halves.max() < _LARGEST_INTEGRAL:
            propagation.propagate(
                integrals, self.blocks, self.lane_starts, routes.arcs, entering, ends
            )
        by_state = np.zeros((len(self.parameters.graph.states), count))
        for state, values in zip(routes.states, ends, strict=True):
            by_state[state] += values

        def pull_back(by_end: Array, gradient: Array) -> None:
            by_integral = np.zeros_like(integrals)
            by_end = by_end[routes.states]
            propagation.pull_back(
                integrals, self.blocks, routes.arcs, entering, by_end, by_integral
            )
            if len(halves) == 2:
                propagation.unmix_halves(halves, by_integral)
            back_to_parameters(by_integral, gradient)

        return by_state, pull_back

    def refined(self, working: Array, sensitivity: Array, tolerance: float) -> "Intervals | None":
        """A mesh on which each interval's error is below `tolerance`, or nearer to it.

        It is this one if that is so already, and None if a finer mesh would be too large. The
        error is Σ sensitivity · |change when the steps are halved|, with the `sensitivity` by
        state and interval.
        """
        finer = self.with_levels(self.levels + 1)
        coarse, fine = (each.probabilities(working)[0][:, each.position] for each in (self, finer))
        errors = np.nan_to_num((sensitivity * abs(fine - coarse)).sum(axis=0))
        # Rounding grows with the integrals, and no mesh removes it. It shows when a rate runs to ∞.
        integrals = self.intensities.evaluate(working)[0].sum(axis=(0, 1))
        errors -= 8 * np.finfo(float).eps * np.nan_to_num(np.bincount(self.owners, integrals))
        # Each halving divides the error by 16.
        needed = np.ceil(np.log2(np.clip(errors / tolerance, 1, 16**3)) / 4).astype(np.intp)
        if not needed.any():
            return self
        levels = self.levels + needed
        too_large = levels.max() > _FINEST_LEVEL or (2**levels).sum() > _MOST_STEPS * (
            1 + len(levels) / 1250
        )
        return None if too_large else self.with_levels(levels)
