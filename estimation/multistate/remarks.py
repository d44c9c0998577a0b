"""What a multi-state fit says about itself."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from lexisfit.demography import Remedy
from lexisfit.demography.arrays import Array
from lexisfit.demography.tables.labels import counted, listing

from .laws import WeibullLaw
from .observations import Observations
from .parameters import Parameters
from .search import AS_GOOD

_LARGEST_LOGARITHM = 300


def formula(parameters: Parameters) -> str:
    """One line for each distinct form of intensity, with the transitions that have it."""
    forms: dict[str, list[str]] = {}
    for position, name in enumerate(parameters.graph.names):
        form, until = parameters.laws[position].formula, parameters.until[position]
        if any(position in scope for _, _, scope in parameters.effects):
            form += ", times exp(sum of effect * covariate)"
        form += f", and 0 after t = {until:g}" if np.isfinite(until) else ""
        forms.setdefault(form, []).append(name)
    return "\n".join(f"{', '.join(names)}: intensity(t) = {form}" for form, names in forms.items())


def doubts(
    parameters: Parameters,
    working: Array,
    unidentified: Sequence[str],
    *,
    searched: bool,
    rough: bool,
) -> Iterator[str]:
    """What calls for a warning."""
    if not searched:
        yield (
            "The search stopped before it reached a maximum. Try a simpler law, fewer covariates, "
            "or fixing a parameter."
        )
    if rough:
        yield (
            "Some intervals did not reach the tolerance, because an intensity changes too "
            f"abruptly. Use a simpler law or a larger {Remedy('tolerance')}; if a hazard of your "
            "own has jumps, list them in its breaks."
        )
    if unidentified:
        yield (
            f"No finite estimate for {listing(unidentified, most=40)}: the likelihood is flat "
            "there, so the values shown are only where the search stopped, and have no standard "
            "error. The transition counts may show why. Remove the term, fix it, or share it among "
            "transitions."
        )
    for name, law, where in zip(
        parameters.graph.names, parameters.laws, parameters.of_law, strict=True
    ):
        if isinstance(law, WeibullLaw) and working[where][0] < np.log(1e-3):
            yield f"The intensity of {name} falls faster than a Weibull law can. Try gompertz."
    for shares in parameters.misreadings:
        logs = shares.log_chances(working, np.zeros(len(shares.origin)))
        if logs.argmax() < len(shares.states) and np.isnan(shares.fixed).any():
            true, seen = (
                parameters.phases.seen.states[shares.outcomes[at]] for at in (-1, logs.argmax())
            )
            yield (
                f"By this fit, state {true} is seen as {seen} more often than as itself, so the "
                "states may have lost their meaning. Fix the chances of misclassification at known "
                "values, or mark the rows that are certain."
            )
    is_extreme = (np.array(parameters.scales) == "log") & (
        abs(parameters.reported(working)) > _LARGEST_LOGARITHM
    )
    if extreme := [
        name for name in np.array(parameters.names)[is_extreme] if name not in unidentified
    ]:
        yield (
            f"Too large or too small to write: {listing(extreme)}. The laws are reported at time 0 "
            "and for covariates at 0, far from the data. Predictions are not affected. To read "
            "these values, subtract a round number, such as 2000 from a calendar year."
        )


def splines(smoothness: pd.DataFrame) -> Iterator[str]:
    """How far each spline bends."""
    for name, row in smoothness.dropna().iterrows():
        yield (
            f"The spline for {name} has {row['effective_parameters']:.1f} effective parameters, "
            f"where Gompertz's law has 2. The test of that law's shape gives p = "
            f"{row['gompertz_p_value']:.2g}."
        )


def disagreement(maxima: Sequence[float], starts: int) -> tuple[str, bool]:
    """Describe the log-likelihoods that several starts reached, and tell if one rivals the best."""
    if len(maxima) == 1:
        return f"None of {starts} starts led to a rival maximum.", False
    values = listing(f"{-2 * value:.3f}" for value in maxima)
    text = (
        f"The {starts} starts disagree: they reach maxima with -2 log L of {values}. The first is "
        f"the highest, and is reported; {Remedy('starts', 3 * starts)} may find a higher one."
    )
    if is_close := maxima[0] - maxima[1] < AS_GOOD:
        text += " The second fits almost as well, so the standard errors understate the doubt."
    return text, is_close


def conventions(parameters: Parameters, observations: Observations) -> Iterator[str]:
    """What a reader needs in order to interpret the fit."""
    graph, panel = observations.graph, observations.panel
    if untimed := [state for state in graph.states[graph.n_living :] if state not in panel.exact]:
        yield (
            f"Entry to state {listing(untimed)} is taken to lie between two visits. If its time is "
            f"exact, say so with {Remedy('death', function='panel_table')}."
        )
    for name, levels in {**parameters.design.levels, **parameters.reading_design.levels}.items():
        yield from (f"The reference level of {name} is {level}." for level in levels[:1])
    if not parameters.has_initial and (count := np.sum(panel._first & (observations.state < 0))):
        yield (
            f"For {counted(int(count), 'subject')} the first state is one of a set, and the "
            f"likelihood gives its members equal weight. To weigh them, use {Remedy('initial')} "
            f"or {Remedy('estimate_initial', True)}."
        )
    if shares := parameters.initial:
        yield f"State {graph.states[shares.reference]} has the rest of the initial mix."
    if split := list(parameters.phases.members):
        yield f"A subject first seen in state {listing(split)} is taken to have just entered it."
    if any(not parameters.centred[group[0]] for group in parameters.equal) and parameters.effects:
        yield "Equal intensities are so for covariates at 0. Share the effects to tie them fully."
    if parameters.fixed:
        yield f"Held fixed: {listing(parameters.fixed, most=40)}."
