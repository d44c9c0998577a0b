"""Set what a multi-state fit predicts beside what the panel shows."""

import warnings
from itertools import pairwise

import numpy as np
import pandas as pd

from lexisfit.demography import InputError
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.multistate.panels import Positions

from .likelihood import Study
from .steps import Intervals, Routes

_MOST_PREDICTIONS = 40_000
"""Beyond this many, an evenly spaced sample of the subjects is enough for a mean."""
_LEVEL = 3


def _predict(study: Study, working: Array, firsts: Positions, times: Array) -> Array:
    """The chance of each state at `times`, from these first rows and with their covariates.

    An absorbing state is followed only if it may be seen as another.
    """
    observations, parameters = study.observations, study.parameters
    panel, phases, graph = observations.panel, parameters.phases, observations.graph
    followed = (np.arange(len(graph.states)) < graph.n_living) | observations.unsettled
    mix = observations.sets[panel._codes[firsts]] * followed * 1.0
    origins = panel._times[firsts]
    if (initial := parameters.initial_chances(working)) is not None:
        # The first state is then something to predict, like the others.
        mix[:] = initial
        origins = (
            origins if study.initial_time is None else np.full(len(firsts), study.initial_time)
        )
    mix = mix[:, phases.parent] * phases.entered
    who, starts = np.nonzero(mix)
    intervals = Intervals(
        parameters,
        Routes.of(phases, followed, followed),
        np.array([origins[who], times[who]]),
        starts,
        np.zeros(len(who), dtype=bool),
        study.covariates[:, firsts[who]],
        np.full(len(who), 0 if parameters.stepwise else _LEVEL),
    )
    ends = intervals.probabilities(working)[0][:, intervals.position]
    chances = floats([np.bincount(who, mix[who, starts] * each, len(firsts)) for each in ends])
    return phases.summed(chances.T)


@np.errstate(all="ignore")  # Intensities that overflow give NaN.
def prevalence(study: Study, working: Array, bins: int) -> pd.DataFrame:
    """See `MultiStateFit.prevalence`."""
    observations, parameters = study.observations, study.parameters
    panel, states = observations.panel, observations.graph.states[: observations.graph.n_living]
    is_visit = (observations.state >= 0) & (observations.state < len(states)) & ~observations.jump
    visits = np.flatnonzero(is_visit & (~panel._first | parameters.has_initial))
    if visits.size == 0 or bins < 1:
        raise InputError("Prevalence needs one bin or more, and visits after the first rows.")
    firsts = np.flatnonzero(panel._first)[np.cumsum(panel._first)[visits] - 1]
    times, weights = panel._times[visits], panel._weights[visits]
    cuts = np.unique(times)
    if len(cuts) > bins:
        cuts = np.unique(np.quantile(times, np.arange(bins) / bins, method="lower"))
    groups = np.searchsorted(cuts, times, side="right") - 1

    sample = _sample(np.argsort(times), _MOST_PREDICTIONS)
    chances = _predict(study, working, firsts[sample], times[sample])
    seen = parameters.as_seen(working, chances, study.reading_covariates[:, visits[sample]])
    expected = seen / seen[:, : len(states)].sum(axis=1, keepdims=True)

    def means(values: Array, chosen: Positions | slice = slice(None)) -> Array:
        totals = np.bincount(groups[chosen], weights[chosen], len(cuts))
        sums = np.bincount(groups[chosen], weights[chosen] * values, len(cuts))
        return np.asarray(sums / np.where(totals > 0, totals, np.nan))

    frames = [
        pd.DataFrame(
            {
                "time": means(times),
                "state": state,
                "visits": np.bincount(groups, weights),
                "observed": means(1.0 * (observations.state[visits] == position)),
                "expected": means(expected[:, position], sample),
            }
        )
        for position, state in enumerate(states)
    ]
    return pd.concat(frames, ignore_index=True)


@np.errstate(all="ignore")
def survival(study: Study, working: Array, steps: int) -> pd.DataFrame:
    """See `MultiStateFit.survival`."""
    from lifelines import KaplanMeierFitter

    observations = study.observations
    panel, graph = observations.panel, observations.graph
    if graph.n_living == len(graph.states) or observations.unsettled.any() or steps < 1:
        raise InputError(
            "Survival needs one step or more, and a model with an absorbing state that is never "
            "misread."
        )
    firsts = np.flatnonzero(panel._first)
    lasts = np.append(firsts[1:], len(panel._first)) - 1
    followed = panel._times[lasts] > panel._times[firsts]
    firsts, lasts = firsts[followed], lasts[followed]
    entries, exits, weights = panel._times[firsts], panel._times[lasts], panel._weights[firsts]
    died = observations.sets[panel._codes[lasts], : graph.n_living].sum(axis=1) == 0

    # With delayed entry, one death among the first few at risk would pull the whole curve down.
    origin = float(np.quantile(entries, 0.02, method="lower"))
    kept = exits > origin
    estimator = KaplanMeierFitter()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "It looks like your weights are not integers")
        estimator.fit(
            exits[kept], died[kept], entry=np.maximum(entries[kept], origin), weights=weights[kept]
        )
    grid = np.linspace(origin, exits.max(), steps + 1)
    curves = estimator.survival_function_.join(estimator.confidence_interval_)
    curves = curves.reindex(grid, method="ffill").set_axis(
        ["kaplan_meier", "lower", "upper"], axis=1
    )

    at_risk = [
        _sample(np.flatnonzero((entries < end) & (exits > start)), _MOST_PREDICTIONS // steps)
        for start, end in pairwise(grid)
    ]
    step, subject = np.repeat(np.arange(steps), list(map(len, at_risk))), np.concatenate(at_risk)
    lower = np.maximum(entries[subject], grid[step])
    upper = np.minimum(exits[subject], grid[step + 1])
    before, after = (
        _predict(study, working, firsts[subject], times).sum(axis=1) for times in (lower, upper)
    )
    hazard = np.bincount(step, weights[subject] * np.log(before / after), steps)
    exposure = np.bincount(step, weights[subject] * (upper - lower), steps)
    rates = hazard / np.where(exposure > 0, exposure, np.inf)
    fitted = np.exp(-np.append(0, np.cumsum(rates * np.diff(grid))))
    return pd.DataFrame(curves.assign(fitted=fitted).rename_axis("time").reset_index())


def _sample(positions: Positions, most: int) -> Positions:
    return positions[:: len(positions) // max(most, 1) + 1]
