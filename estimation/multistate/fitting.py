"""Fit a multi-state model to a panel."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import cast

import numpy as np
import pandas as pd

from lexisfit import demography
from lexisfit.demography import ConvergenceWarning, Hazard, InputError, Panel, Remedy
from lexisfit.demography.arrays import Array
from lexisfit.demography.multistate.states import Edge, Mix, StateGraph
from lexisfit.demography.tables.labels import listing

from .covariates import read_design, variables
from .laws import HazardLaw
from .likelihood import Likelihood, Study
from .observations import Observations, read_observations
from .parameters import Misclassification, Parameters
from .phases import Phased, Phases
from .result import MultiStateFit
from .scopes import Covariates, equal_groups, intensity_effects, reading_effects
from .search import Search
from .specification import Intensity, Transitions, parse_transitions

_STARTS, _MOST_STARTS = 12, 100


def fit_multistate(
    panel: Panel | pd.DataFrame,
    transitions: Transitions,
    *,
    covariates: Covariates = (),
    shared: Covariates = (),
    categorical: str | Iterable[str] = (),
    fixed: Mapping[str, float] | None = None,
    equal: str | Iterable[str | Sequence[Edge]] = (),
    phases: Phased = (),
    misclassification: Iterable[Edge] = (),
    misclassification_covariates: Covariates = (),
    initial: Mix | None = None,
    estimate_initial: bool = False,
    initial_time: float | None = None,
    one_move: bool = False,
    starts: int | None = None,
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
            column to the transitions that it affects. A list may also hold such pairs. A formula
            such as "~ sex * age" may stand in place of a column, here and below.
        shared: Columns with one effect, common to all the transitions or to those mapped.
        categorical: Columns of numbers that are to be taken as categories. Text always is.
        fixed: Values at which to hold parameters, by name: {"slope[1-2]": 0.1}.
        equal: Groups of transitions with one law, as ["1-2,1-4"] or [["1-2", "1-4"]].
        phases: States whose exits depend on the time spent in them, through two hidden phases
            each; or the number of phases by state, as {"2": 3}.
        misclassification: Pairs such as "1-2", for a true state 1 that may be seen as 2. The
            panel's certain rows are true, and so are first rows unless they have a distribution.
        misclassification_covariates: Columns that act on the log odds of each such pair, or a
            mapping from each column to its pairs. They are read on the row of the reading.
        initial: The distribution of the first state, if it is known: {"1": 0.9, "2": 0.1}.
        estimate_initial: Estimate the distribution of the first state.
        initial_time: The time at which that distribution holds. Those who enter later count as
            having survived since then. By default it holds at each subject's first row.
        one_move: Allow at most one move between living states from one row to the next, as
            Boumezoued (2016) does, in place of the exact likelihood.
        starts: How many points to search from. By default one; but with misclassification or
            phases 12, and 100 if those lead to rival maxima.
        tolerance: The largest numerical error in any one interval's log-likelihood.

    Examples:
        >>> from lexisfit import demography, estimation
        >>> truth = demography.MultiStateModel({"1-2": 0.2, "2-3": 0.4})
        >>> visits = truth.simulate_panel(2000, [0, 1, 2, 3, 4], initial=1, seed=1)
        >>> fit = estimation.fit_multistate(demography.panel_table(visits, death=3), ["1-2", "2-3"])
        >>> fit.to_model().intensities([0]).round(1).to_numpy().tolist()
        [[0.2, 0.4]]
    """
    if not 1e-12 <= tolerance <= 1e-2:
        raise InputError(f"The tolerance is {tolerance:g}. Give a number from 1e-12 to 0.01.")
    edges, named = parse_transitions(transitions)
    chain = Phases.of(graph := StateGraph.of(edges), phases)
    if one_move and chain.members:
        raise InputError(
            f"{Remedy('phases')} need the exact likelihood. Drop {Remedy('one_move')}."
        )
    intensities = [named[origin] if origin >= 0 else Intensity() for origin in chain.origin]
    groups = equal_groups(equal, chain, intensities)
    has_initial = estimate_initial or initial is not None
    panel = panel if isinstance(panel, Panel) else demography.panel_table(panel)
    observations = read_observations(panel, graph, misclassification, has_initial=has_initial)
    mix = _initial(initial, estimate_initial, observations)
    _check_initial_time(observations, initial_time, has_initial)
    most = starts or _MOST_STARTS
    if starts is None:
        starts = _STARTS if observations.misreadings or chain.members else 1
    if not (isinstance(starts, Integral) and starts >= 1):
        raise InputError(f"{Remedy('starts')} is {starts!r}. Give a whole number from 1 up.")

    effects = intensity_effects(covariates, shared, chain)
    on_readings = reading_effects(misclassification_covariates, observations)
    names, reading_names = (list(dict(each)) for each in (effects, on_readings))
    categorical = [categorical] if isinstance(categorical, str) else list(categorical)
    used = variables(observations.panel, [*names, *reading_names])
    if unused := [name for name in categorical if name not in used]:
        raise InputError(
            f"{listing(unused)} is declared categorical, but is not a covariate. Add it."
        )
    needed = observations.begins_interval
    if initial_time is not None:
        needed = needed | observations.panel._first
    design, values = read_design(observations.panel, names, categorical, needed)
    doubtful = observations.doubtful if reading_names else needed
    reading_design, reading_values = read_design(
        observations.panel, reading_names, categorical, doubtful
    )
    clock, crude_rates = observations.clock, chain.rates(observations.crude_rates())
    given = intensities
    for attempt in range(3):
        parameters = Parameters(
            chain,
            intensities,
            clock,
            design,
            effects,
            equal=groups,
            initial=mix,
            misclassification=Misclassification(
                observations.misreadings, reading_design, on_readings
            ),
            fixed=fixed or {},
        )
        study = Study(
            observations, parameters, values, reading_values, one_move, initial_time, tolerance
        )
        likelihood = Likelihood(study)
        search = Search(likelihood, parameters.start(crude_rates), parameters.penalties())
        (optimum, *rivals), made = search.run_from_several(tolerance, starts, most)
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
    falls = [(optimum.value - rival.value) * study.unit for rival in rivals]
    if search.penalties:
        search, optimum, settled = search.smoothed(optimum, tolerance)
        optimum = replace(optimum, converged=optimum.converged and settled)
    covariance, flat = optimum.split()
    fit = MultiStateFit.of(
        parameters,
        observations,
        values,
        working=search.complete(optimum.point),
        loglik=(optimum.value + search.roughness(optimum.point)) * study.unit,
        covariance=covariance / study.unit,
        flat=flat,
        converged=optimum.converged,
        one_move=one_move,
        initial_time=initial_time,
        rough=not all(chunk.is_accurate for chunk in likelihood.chunks),
        reading_covariates=reading_values,
        tolerance=tolerance,
        penalties=search.penalties,
        information=optimum.information,
        starts=made,
        falls=falls,
    )
    for note in fit.doubts:
        warnings.warn(note, ConvergenceWarning, stacklevel=2)
    return fit


def _initial(initial: Mix | None, estimate: bool, observations: Observations) -> Array | bool:
    if initial is None:
        return bool(estimate)
    graph = observations.graph
    shares = graph.shares(initial)
    if estimate:
        raise InputError(
            f"The first states have a given mix, so leave out {Remedy('estimate_initial')}. To "
            "hold only some shares, fix them by name."
        )
    for state in np.flatnonzero((shares > 0) & ~observations.unsettled):
        if state >= graph.n_living:
            raise InputError(
                f"{Remedy('initial')} gives a share to state {graph.states[state]}, which nobody "
                "leaves. Subjects who start there are left out, so give the shares among the "
                "others."
            )
    return shares


def _check_initial_time(observations: Observations, time: float | None, has_mix: bool) -> None:
    if time is None:
        return
    if not (has_mix and time >= 0) or observations.exact[: observations.graph.n_living].any():
        raise InputError(
            f"{Remedy('initial_time')} must be 0 or more, goes with "
            f"{Remedy('estimate_initial', True)} or {Remedy('initial')}, and cannot be used with "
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
            return (
                f"begins with {panel._describe(at)}, which the model rules out. Give that state a "
                f"share in {Remedy('initial')}, or correct the row."
            )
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
