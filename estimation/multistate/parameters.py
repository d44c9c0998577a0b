"""The parameters of a multi-state model: which there are, and what they mean."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
from scipy.special import logsumexp, softmax

from lexisfit.demography import Hazard, InputError, Scaled
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.multistate.states import StateGraph
from lexisfit.demography.tables.labels import choices

from .covariates import Design
from .laws import Clock
from .specification import Intensity

Effect = tuple[str, tuple[int, ...]]
"""A covariate, and the transitions that share one effect of it."""


@dataclass(frozen=True)
class Shares:
    """The chances of several `states`, with a `reference` state taking the rest.

    Their working parameters are log odds against the reference, in shares of what the `fixed`
    chances leave over.
    """

    reference: int
    states: list[int]
    where: slice
    fixed: Array
    """The chance of each of the states if it is fixed, and otherwise NaN."""

    def log_chances(self, working: Array) -> Array:
        """The log chances of the states and then the reference, along the last axis."""
        is_free = np.append(np.isnan(self.fixed), True)
        odds = np.concatenate([working[..., self.where], np.zeros_like(working[..., :1])], -1)
        odds = np.where(is_free, odds, -np.inf)
        free = odds - logsumexp(odds, axis=-1, keepdims=True) + math.log1p(-np.nansum(self.fixed))
        return floats(np.where(is_free, free, np.log(np.append(self.fixed, 1))))

    def logits(self, working: Array) -> Array:
        """The logit of each state's chance."""
        logs = self.log_chances(working)
        others = [logsumexp(np.delete(logs, each, -1), axis=-1) for each in range(len(self.states))]
        return floats(logs[..., :-1] - np.stack(others, axis=-1))

    def gradient(self, working: Array, by_chance: Array) -> Array:
        """The derivatives by the working parameters, from those by each state's chance."""
        is_free = np.append(np.isnan(self.fixed), True)
        by_chance = by_chance[[*self.states, self.reference]]
        shares = softmax(np.where(is_free, np.append(working[self.where], 0), -np.inf))
        return floats((1 - np.nansum(self.fixed)) * shares * (by_chance - shares @ by_chance))[:-1]


class Parameters:
    """The working parameters in one vector: laws, covariates' effects, then probabilities."""

    def __init__(
        self,
        graph: StateGraph,
        intensities: Sequence[Intensity],
        clock: Clock,
        design: Design,
        effects: Sequence[Effect],
        *,
        estimate_initial: bool,
        misreadings: Sequence[tuple[int, int]],
        fixed: Mapping[str, float],
    ) -> None:
        self.graph, self.design, self.fixed, self.clock = graph, design, dict(fixed), clock
        if texts := [name for name, value in fixed.items() if not isinstance(value, Real)]:
            raise InputError(f"{texts[0]} cannot be fixed at {fixed[texts[0]]!r}. Give a number.")
        self.until = floats([each.until for each in intensities])
        self.names: list[str] = []
        self.scales: list[str] = []

        self.laws, self.of_law, centred = [], [], []
        for name, intensity in zip(graph.names, intensities, strict=True):
            own = {key.removesuffix(f"[{name}]") for key in fixed}
            law = intensity.build(clock, own)
            self.laws.append(law)
            self.of_law.append(self._add([f"{each}[{name}]" for each in law.names], law.scales))
            centred.append(bool(law.levels) and not own & {law.names[each] for each in law.levels})

        # A law whose level is free takes it at the covariates' means, which decorrelates the two.
        self.centred = np.array(centred)
        self.effects: list[tuple[int, int, tuple[int, ...]]] = []
        """For each effect: its place in the vector, its column, and its transitions."""
        for covariate, transitions in effects:
            scope = ",".join(graph.names[each] for each in transitions)
            for column, (owner, label) in enumerate(design.columns):
                if owner == covariate:
                    place = self._add([f"{label}[{scope}]"], ["identity"]).start
                    self.effects.append((place, column, transitions))
        self._effect_map = np.zeros((len(self.laws), len(design.columns), len(self.names)))
        for place, column, transitions in self.effects:
            self._effect_map[list(transitions), column, place] = 1

        living = list(range(graph.n_living))
        self.initial = None
        if estimate_initial and len(living) > 1:
            self.initial = self._add_shares(living[-1], living[:-1], "initial[{}]")
        self.misreadings = [
            self._add_shares(true, seen, f"misclassification[{graph.states[true]} as {{}}]")
            for true in living
            if (seen := [other for source, other in misreadings if source == true])
        ]
        self.shares = [*([self.initial] if self.initial else []), *self.misreadings]
        self._check_fixed()
        self.free = np.array([name not in fixed for name in self.names])
        self.breaks = np.unique([*(age for law in self.laws for age in law.breaks), *self.until])
        self.stepwise = all(law.stepwise for law in self.laws)

    def start(self, rates: Array) -> Array:
        """Starting values for these crude rates, with the fixed parameters in place."""
        working = np.zeros(len(self.names))
        for law, where, rate in zip(self.laws, self.of_law, rates, strict=True):
            working[where] = law.start(rate)
            for position, place in enumerate(range(where.start, where.stop)):
                if (value := self.fixed.get(self.names[place])) is not None:
                    linked = math.log(value) if self.scales[place] == "log" else value
                    working[place] = law.working(position, linked)
        for place, column, _ in self.effects:
            working[place] = self.fixed.get(self.names[place], 0) * self.design.spreads[column]
        for shares in self.misreadings:
            working[shares.where] = math.log(0.1)
        for position, law in enumerate(self.laws):
            if law.levels and not self.centred[position]:
                working += self._towards_rate(working, position, rates[position])
        return working

    def _towards_rate(self, working: Array, position: int, rate: float) -> Array:
        """A short step that brings a transition whose level is fixed near its crude rate.

        A level holds at time 0 and for covariates at 0, which may lie far from the data. The slope
        and the effects have to bridge that distance, or the rate would start at 0 or ∞.
        """
        law, where = self.laws[position], self.of_law[position]
        means = self.design.origin_distances
        value, derivatives = law.rate(working[where], floats([self.clock.centre]))
        direction = np.zeros(len(working))
        direction[: self._effect_map.shape[-1]] = means @ self._effect_map[position]
        direction[where] = np.ravel(derivatives) / value
        direction *= self.free
        gap = math.log(rate) - np.log(value[0]) - self.coefficients(working)[position] @ means
        # A step also tilts the rate across the data, so it pays only where the distance is long.
        tilts = np.ones(len(working))
        tilts[where] = self.clock.spread / math.hypot(self.clock.centre, self.clock.spread)
        leverage = direction / tilts
        return floats(leverage / tilts * gap / (leverage @ leverage + 5))

    def coefficients(self, working: Array) -> Array:
        """The effect of each standardised column on each transition, on the last two axes."""
        relevant = working[..., : self._effect_map.shape[-1]]
        return floats(np.einsum("tcp,...p->...tc", self._effect_map, relevant))

    def log_factors(self, working: Array, values: Array) -> Array:
        """The log of what multiplies each law, for standardised values by column."""
        coefficients = self.coefficients(working)
        logs = floats(np.dot(coefficients, values))
        if not self.centred.all():
            means = self.design.origin_distances
            logs += (~self.centred * (coefficients @ means))[:, None]
        return logs

    def add_effect_gradient(self, by_log_factor: Array, values: Array, gradient: Array) -> None:
        """Add the derivatives by the effects, from those by the `log_factors`."""
        means = self.design.origin_distances
        by_coefficient = np.dot(by_log_factor, values.T)
        if not self.centred.all():
            by_coefficient += np.outer(~self.centred * by_log_factor.sum(axis=1), means)
        gradient[: self._effect_map.shape[-1]] += np.tensordot(by_coefficient, self._effect_map)

    def reported(self, working: Array) -> Array:
        """Every parameter on its scale, for the user's clock and for covariates at zero."""
        linked = working.copy()
        at_means = self.coefficients(working) @ self.design.origin_distances
        for position, (law, where) in enumerate(zip(self.laws, self.of_law, strict=True)):
            own = working[..., where].copy()
            if self.centred[position]:
                own[..., list(law.levels)] -= at_means[..., position, None]
            linked[..., where] = law.reported(own)
        for place, column, _ in self.effects:
            linked[..., place] /= self.design.spreads[column]
        for shares in self.shares:
            linked[..., shares.where] = shares.logits(working)
        return linked

    def hazards(self, working: Array, covariates: Array) -> dict[str, Hazard]:
        """The intensities of a person with these columns of the design."""
        standardised = self.design.standardise(covariates)
        hazards = []
        for law, where, log_factor in zip(
            self.laws,
            self.of_law,
            self.log_factors(working, standardised[:, None])[:, 0],
            strict=True,
        ):
            own = working[where].copy()
            own[list(law.levels)] += log_factor
            hazards.append((law.hazard_at(own), 1 if law.levels else math.exp(log_factor)))
        return self._named(hazards)

    def hazards_from_reported(self, values: Array, covariates: Array) -> dict[str, Hazard]:
        """The same, from the parameters as they are reported."""
        laws = (
            law.hazard(values[where]) for law, where in zip(self.laws, self.of_law, strict=True)
        )
        return self._named(zip(laws, np.exp(self.coefficients(values) @ covariates), strict=True))

    def _named(self, hazards: Iterable[tuple[Hazard, float]]) -> dict[str, Hazard]:
        return {
            name: hazard if (factor, until) == (1, np.inf) else Scaled(hazard, float(factor), until)
            for name, (hazard, factor), until in zip(
                self.graph.names, hazards, self.until.tolist(), strict=True
            )
        }

    def _add(self, names: Sequence[str], scales: Sequence[str]) -> slice:
        if repeated := set(names) & set(self.names):
            raise InputError(
                f"Two parameters would be named {min(repeated)}. Give each covariate once for "
                "each transition, and rename a column that is called like a law's parameter."
            )
        self.names += names
        self.scales += scales
        return slice(len(self.names) - len(names), len(self.names))

    def _add_shares(self, reference: int, states: list[int], pattern: str) -> Shares:
        names = [pattern.replace("{}", self.graph.states[state]) for state in states]
        fixed = floats([self.fixed.get(name, np.nan) for name in names])
        if np.nansum(fixed) >= 1:
            raise InputError(f"The fixed chances among {', '.join(names)} must add up to below 1.")
        return Shares(reference, states, self._add(names, ["logit"] * len(names)), fixed)

    def _check_fixed(self) -> None:
        for name, value in self.fixed.items():
            if name not in self.names:
                raise InputError(f"No parameter {name!r} to fix. {choices(name, self.names)}")
            is_bounded = self.scales[self.names.index(name)] != "identity"
            if not math.isfinite(value) or (is_bounded and value <= 0):
                raise InputError(
                    f"{name} cannot be fixed at {value:g}. Give a finite value, above 0 for a rate "
                    "or a chance; to rule a move out, leave it out of the model."
                )
