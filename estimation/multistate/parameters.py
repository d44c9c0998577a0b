"""The parameters of a multi-state model: which there are, and what they mean."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from lexisfit.demography import Hazard, InputError, MultiStateModel, Scaled
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.tables.labels import choices

from .covariates import Design
from .laws import Clock, Law
from .phases import Phases
from .shares import Shares
from .specification import Intensity
from .splines import Penalty, SplineLaw

Effect = tuple[str, tuple[int, ...]]
"""A covariate, and the transitions that share one effect of it."""


@dataclass(frozen=True)
class Misclassification:
    """Which states may be misread, and the covariates that act on the odds of that.

    Attributes:
        pairs: A true state and another that it may be seen as.
        design: The covariates.
        effects: A covariate, and the position of a pair on which it has an effect.
    """

    pairs: Sequence[tuple[int, int]]
    design: Design
    effects: Sequence[tuple[str, int]]


class Parameters:
    """The working parameters in one vector: laws, covariates' effects, then probabilities.

    Transitions are those of the chain on the phases; the probabilities are of whole states.
    `equal` holds groups of transitions with one law, and `initial` is the mix of first states, or
    whether to estimate it.
    """

    def __init__(
        self,
        phases: Phases,
        intensities: Sequence[Intensity],
        clock: Clock,
        design: Design,
        effects: Sequence[Effect],
        *,
        equal: Sequence[tuple[int, ...]],
        initial: Array | bool,
        misclassification: Misclassification,
        fixed: Mapping[str, float],
    ) -> None:
        self.phases, self.graph = phases, (graph := phases.graph)
        self.design, self.fixed, self.clock, self.equal = design, dict(fixed), clock, equal
        if texts := [name for name, value in fixed.items() if not isinstance(value, Real)]:
            raise InputError(f"{texts[0]} cannot be fixed at {fixed[texts[0]]!r}. Give a number.")
        self.until = floats([each.until for each in intensities])
        self.names: list[str] = []
        self.scales: list[str] = []

        self.laws: list[Law] = []
        self.of_law: list[slice] = []
        self.groups: dict[str, tuple[int, ...]] = {}
        """The transitions that have each distinct law, by the label of its parameters."""
        centred = []
        for position, intensity in enumerate(intensities):
            group = next((each for each in equal if position in each), (position,))
            name = ",".join(graph.names[each] for each in group)
            own = {key.removesuffix(f"[{name}]") for key in fixed}
            if name in self.groups:
                law, where = self.laws[min(group)], self.of_law[min(group)]
            else:
                law, self.groups[name] = intensity.build(clock, own), group
                where = self._add([f"{each}[{name}]" for each in law.names], law.scales)
            self.laws.append(law)
            self.of_law.append(where)
            # Laws are equal for covariates at 0, and at their means only if the effects are too.
            alike = all(len({each in scope for each in group}) == 1 for _, scope in effects)
            is_free = bool(law.levels) and not own & {law.names[each] for each in law.levels}
            centred.append(is_free and alike)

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

        living = list(range(phases.seen.n_living))
        self.initial, self.given_initial = None, None if isinstance(initial, bool) else initial
        if initial is True and len(living) > 1:
            self.initial = self._add_shares(living[-1], living[:-1], "initial[{}]")
        self.has_initial = self.initial is not None or self.given_initial is not None
        self.reading_design = misclassification.design
        self.misreadings = [
            self._add_misreadings(true, misclassification)
            for true in dict.fromkeys(true for true, _ in misclassification.pairs)
        ]
        self.shares = [*([self.initial] if self.initial else []), *self.misreadings]
        self._check_fixed()
        self.free = np.array([name not in fixed for name in self.names])
        self.breaks = np.unique([*(age for law in self.laws for age in law.breaks), *self.until])
        self.stepwise = all(law.stepwise for law in self.laws)

    def start(self, rates: Array) -> Array:
        """Starting values for these crude rates, with the fixed parameters in place."""
        working = np.zeros(len(self.names))
        for group in self.groups.values():
            law, where = self.laws[group[0]], self.of_law[group[0]]
            working[where] = law.start(rates[list(group)].mean())
            for position, place in enumerate(range(where.start, where.stop)):
                if (value := self.fixed.get(self.names[place])) is not None:
                    linked = math.log(value) if self.scales[place] == "log" else value
                    working[place] = law.working(position, linked)
        for place, spread in self._spreads:
            working[place] = self.fixed.get(self.names[place], 0) * spread
        for shares in self.misreadings:
            working[shares.where] = math.log(0.1)
        for position, law in enumerate(self.laws):
            if law.levels and not self.centred[position]:
                working += self._towards_rate(working, position, rates[position])
        return working

    def scatter(self, random: np.random.Generator) -> Array:
        """A random step of the free parameters, which moves each law's level and each log odds."""
        step = np.zeros(len(self.names))
        for law, where in zip(self.laws, self.of_law, strict=True):
            levels = np.isin(range(len(law.names)), law.levels) if law.levels else 0.3
            step[where] = 2 * random.normal() * levels
        for shares in self.shares:
            step[shares.where] = 2 * random.normal(size=len(shares.states))
        return floats(step[self.free])

    def penalties(self) -> tuple[Penalty, ...]:
        """One for each spline, with the smoothness given or else a first guess."""
        penalties = []
        for name, (first, *_) in self.groups.items():
            if isinstance(law := self.laws[first], SplineLaw):
                own = np.eye(len(self.names))[self.of_law[first], self.free]
                differences, given = law.spline.differences @ own, law.smoothness
                penalties.append(Penalty(name, differences, given or 10.0, given is not None))
        return tuple(penalties)

    def initial_chances(self, working: Array) -> Array | None:
        """The chance of each whole state at the start, if the model has such a mix."""
        if not self.initial:
            return self.given_initial
        chances = np.zeros(len(self.phases.seen.states))
        chances[self.initial.outcomes] = np.exp(self.initial.log_chances(working))
        return chances

    def as_seen(self, working: Array, chances: Array, values: Array) -> Array:
        """Turn rows of chances of true states into those of readings, with these covariates."""
        seen = chances.copy()
        for shares in self.misreadings:
            true = chances[:, [shares.reference]]
            seen[:, [shares.reference]] -= true
            seen[:, shares.outcomes] += true * np.exp(shares.log_chances(working, values.T))
        return seen

    @property
    def _spreads(self) -> list[tuple[int, float]]:
        """The place of every effect, and the standard deviation of its column."""
        return [(place, self.design.spreads[column]) for place, column, _ in self.effects] + [
            (place, self.reading_design.spreads[column])
            for shares in self.misreadings
            for place, column, _ in shares.effects
        ]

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
        for place, spread in self._spreads:
            linked[..., place] /= spread
        for shares in self.shares:
            linked[..., shares.where] = shares.logits(working)
        return linked

    def model(self, working: Array, covariates: Array) -> MultiStateModel:
        """The model of a person with these columns of the design."""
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
        return self._assemble(hazards, self.initial_chances(working))

    def model_from_reported(self, values: Array, covariates: Array) -> MultiStateModel:
        """The same, from the parameters as they are reported."""
        laws = (
            law.hazard(values[where]) for law, where in zip(self.laws, self.of_law, strict=True)
        )
        factors, initial = np.exp(self.coefficients(values) @ covariates), self.given_initial
        if self.initial:
            chances = values[self.initial.where]
            initial = np.append(chances, max(0, 1 - chances.sum()))
        return self._assemble(zip(laws, factors, strict=True), initial)

    def _assemble(
        self, hazards: Iterable[tuple[Hazard, float]], initial: Array | None
    ) -> MultiStateModel:
        transitions = {
            name: hazard if (factor, until) == (1, np.inf) else Scaled(hazard, float(factor), until)
            for name, (hazard, factor), until in zip(
                self.graph.names, hazards, self.until.tolist(), strict=True
            )
        }
        states = self.phases.seen.states
        mix = None if initial is None else dict(zip(states, initial.tolist(), strict=False))
        return MultiStateModel(transitions, initial=mix, phases=self.phases.members)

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
        names = [pattern.replace("{}", self.phases.seen.states[state]) for state in states]
        fixed = floats([self.fixed.get(name, np.nan) for name in names])
        if np.nansum(fixed) >= 1:
            raise InputError(f"The fixed chances among {', '.join(names)} must add up to below 1.")
        where = self._add(names, ["logit"] * len(names))
        return Shares(reference, states, where, fixed, effects=(), origin=np.empty(0))

    def _add_misreadings(self, true: int, model: Misclassification) -> Shares:
        labels, effects = self.phases.seen.states, []
        seen = [other for source, other in model.pairs if source == true]
        shares = self._add_shares(true, seen, f"misclassification[{labels[true]} as {{}}]")
        for covariate, pair in model.effects:
            source, other = model.pairs[pair]
            for column, (owner, label) in enumerate(model.design.columns):
                if owner == covariate and source == true:
                    where = self._add([f"{label}[{labels[true]} as {labels[other]}]"], ["identity"])
                    effects.append((where.start, column, seen.index(other)))
        return replace(shares, effects=tuple(effects), origin=-model.design.origin_distances)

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
