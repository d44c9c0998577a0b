"""Fit a multi-state model to a panel."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from lexisfit import demography
from lexisfit.demography import ConvergenceWarning, Hazard, InputError, Panel, Remedy
from lexisfit.demography.arrays import Array
from lexisfit.demography.multistate.states import Edge, StateGraph, parse_edge
from lexisfit.demography.tables.labels import listing

from .covariates import read_design
from .laws import HazardLaw
from .likelihood import Likelihood
from .observations import Observations, read_observations
from .parameters import Effect, Parameters
from .result import MultiStateFit
from .search import Search
from .specification import Transitions, parse_transitions

Scope = Iterable[Edge] | None
Covariates = str | Mapping[str, Scope] | Iterable[str | tuple[str, Scope]]


def fit_multistate(
    panel: Panel | pd.DataFrame,
    transitions: Transitions,
    *,
    covariates: Covariates = (),
    shared: Covariates = (),
    categorical: str | Iterable[str] = (),
    fixed: Mapping[str, float] | None = None,
    misclassification: Iterable[Edge] = (),
    estimate_initial: bool = False,
    initial_time: float | None = None,
    one_move: bool = False,
    tolerance: float = 1e-7,
) -> MultiStateFit:
    """Fit intensities q(t) = law(t) · exp(Σ effect · covariate) by maximum likelihood.

    The chance of each interval solves the Kolmogorov forward equations. The likelihood is
    conditional on each subject's first state and time, so entry may be delayed. A covariate keeps
    its value from one row until the next (Kalbfleisch and Lawless 1985; Boumezoued 2016, ch. 5).

    Args:
        panel: The observations; see `demography.panel_table`.
        transitions: The possible moves, as ["1-2", "2-3:gompertz"] or {"2-3": "gompertz"}. A law
            may also be an `Intensity`, or a Hazard that holds its starting values.
        covariates: Columns with an effect of their own on each transition, or a mapping from each
            column to the transitions that it affects. A list may also hold such pairs.
        shared: Columns with one effect, common to all the transitions or to those mapped.
        categorical: Columns of numbers that are to be taken as categories. Text always is.
        fixed: Values at which to hold parameters, by name: {"slope[1-2]": 0.1}.
        misclassification: Pairs such as "1-2", for a true state 1 that may be seen as 2. The
            panel's certain rows are true, and so are first rows unless `estimate_initial`.
        estimate_initial: Estimate the distribution of the first state.
        initial_time: The time at which that distribution holds. Those who enter later count as
            having survived since then. By default it holds at each subject's first row.
        one_move: Allow at most one move between living states from one row to the next, as
            Boumezoued (2016) does, in place of the exact likelihood.
        tolerance: The largest numerical error in any one interval's log-likelihood.
    """
    if not 1e-12 <= tolerance <= 1e-2:
        raise InputError(f"The tolerance is {tolerance:g}. Give a number from 1e-12 to 0.01.")
    edges, intensities = parse_transitions(transitions)
    graph = StateGraph.of(edges)
    panel = panel if isinstance(panel, Panel) else demography.panel_table(panel)
    observations = read_observations(panel, graph, estimate_initial=estimate_initial)
    _check_initial_time(observations, initial_time, estimate_initial)
    effects = [(name, (each,)) for name, scope in _scopes(covariates, graph) for each in scope]
    effects_in_common = _scopes(shared, graph)
    names = list(dict.fromkeys(name for name, _ in [*effects, *effects_in_common]))
    categorical = [categorical] if isinstance(categorical, str) else list(categorical)
    if unused := [name for name in categorical if name not in names]:
        raise InputError(
            f"{listing(unused)} is declared categorical, but is not a covariate. Add it."
        )
    needed = observations.begins_interval
    if initial_time is not None:
        needed = needed | observations.panel._first
    design, values = read_design(observations.panel, names, categorical, needed)
    misreadings, clock = _misreadings(misclassification, observations), observations.clock
    unit = min(1.0, float(observations.panel._weights.mean()))
    crude_rates = observations.crude_rates()
    given = intensities
    for attempt in range(3):
        parameters = Parameters(
            graph,
            intensities,
            clock,
            design,
            [*effects, *effects_in_common],
            estimate_initial=estimate_initial,
            misreadings=misreadings,
            fixed=fixed or {},
        )
        likelihood = Likelihood(
            observations, parameters, values, one_move=one_move, initial_time=initial_time
        )
        search = Search(likelihood, parameters.start(crude_rates), unit)
        optimum = search.run(tolerance)
        if not np.isfinite(optimum.value):
            _refuse_impossible(observations, likelihood, search.start, one_move)
        own = [row for row, each in enumerate(given) if isinstance(each.law, Hazard)]
        if not own or (optimum.converged and (attempt or not optimum.split()[1].size)):
            break
        # A poor start puts a user's law on a poor scale, so it is tried again from where it got to.
        # If it is stuck at the edge of its domain, it then starts anew at the observed level.
        working, intensities = search.complete(optimum.point), list(given)
        for row in own:
            law = parameters.laws[row].hazard_at(working[parameters.of_law[row]])
            if attempt:
                law = HazardLaw(cast(Hazard, given[row].law), clock).near(crude_rates[row])
            intensities[row] = replace(given[row], law=law)
    covariance, flat = optimum.split()
    fit = MultiStateFit.of(
        parameters,
        observations,
        values,
        working=search.complete(optimum.point),
        loglik=optimum.value * search.unit,
        covariance=covariance / search.unit,
        flat=flat,
        converged=optimum.converged,
        one_move=one_move,
        initial_time=initial_time,
        rough=not all(chunk.is_accurate for chunk in likelihood.chunks),
    )
    for note in fit.doubts:
        warnings.warn(note, ConvergenceWarning, stacklevel=2)
    return fit


def _scopes(covariates: Covariates, graph: StateGraph) -> list[Effect]:
    items = [covariates] if isinstance(covariates, str) else covariates
    scopes = []
    for item in items.items() if isinstance(items, Mapping) else items:
        name, edges = (item, None) if isinstance(item, str) else item
        chosen = graph.names if edges is None else [edges] if isinstance(edges, str) else edges
        scopes.append((name, tuple(map(graph.edge_position, chosen))))
    return scopes


def _misreadings(pairs: Iterable[Edge], observations: Observations) -> list[tuple[int, int]]:
    graph, result = observations.graph, []
    for pair in [pairs] if isinstance(pairs, str) else pairs:
        true, seen = map(graph.position, parse_edge(pair))
        if max(true, seen) >= graph.n_living or observations.exact[[true, seen]].any():
            raise InputError(
                f"The misclassification {pair} involves an absorbing or exactly timed state, which "
                "is never mistaken. Leave it out."
            )
        result.append((true, seen))
    return sorted(set(result))


def _check_initial_time(observations: Observations, time: float | None, estimated: bool) -> None:
    if time is None:
        return
    if not (estimated and time >= 0) or observations.exact[: observations.graph.n_living].any():
        raise InputError(
            f"{Remedy('initial_time')} must be 0 or more, goes with "
            f"{Remedy('estimate_initial', True)}, and cannot be used with "
            f"{Remedy('exact', function='panel_table')}. Leave it out to take the initial "
            "distribution at each first row."
        )
    panel = observations.panel
    panel._refuse(
        panel._times < time,
        lambda at: (
            f"has {panel._describe(at)}, before {Remedy('initial_time', time)}. Lower that time."
        ),
    )


def _refuse_impossible(
    observations: Observations, likelihood: Likelihood, start: Array, one_move: bool
) -> None:
    """Explain why the likelihood is zero at the start."""
    panel = observations.panel
    if any("shape" in law.names for law in likelihood.parameters.laws):
        panel._refuse(
            observations.jump & (panel._times == 0),
            lambda at: (
                f"has {panel._describe(at)}, where a Weibull intensity is zero or infinite. Give "
                "the time more exactly, or use another law."
            ),
        )
    faulty = np.zeros(len(panel._times), dtype=bool)
    faulty[likelihood.impossible(start)] = True

    def problem(at: int) -> str:
        if panel._first[at]:
            return f"begins with {panel._describe(at)}, which the model rules out. Correct the row."
        rule = "no path of transitions leads there"
        if observations.jump[at]:
            rule = (
                "an exactly timed move needs a direct transition from a state that can be reached"
            )
        elif one_move:
            rule += " in one move"
        limits = " at that time" if np.isfinite(likelihood.parameters.until).any() else ""
        return (
            f"has {panel._describe(at)}, after {panel._describe(at - 1)} on "
            f"{panel._place(at - 1)}; {rule}{limits}. Add the transition, allow for "
            "misclassification, or correct the rows."
        )

    panel._refuse(faulty, problem)
    raise InputError(
        "The likelihood underflows or overflows at the starting values. Check the values of the "
        "fixed parameters and of your own hazards against the unit of time."
    )
