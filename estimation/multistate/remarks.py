"""What a multi-state fit says about itself."""

from collections.abc import Iterator, Sequence

import numpy as np

from lexisfit.demography import Panel, Remedy
from lexisfit.demography.arrays import Array
from lexisfit.demography.tables.labels import listing

from .laws import WeibullLaw
from .parameters import Parameters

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


def conventions(parameters: Parameters, panel: Panel) -> Iterator[str]:
    """What a reader needs in order to interpret the fit."""
    graph = parameters.graph
    if untimed := [state for state in graph.states[graph.n_living :] if state not in panel.exact]:
        yield (
            f"Entry to state {listing(untimed)} is taken to lie between two visits. If its time is "
            f"exact, say so with {Remedy('death', function='panel_table')}."
        )
    for name, levels in parameters.design.levels.items():
        yield from (f"The reference level of {name} is {level}." for level in levels[:1])
    if parameters.fixed:
        yield f"Held fixed: {listing(parameters.fixed, most=40)}."
