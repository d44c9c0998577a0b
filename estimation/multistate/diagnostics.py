"""Set what a multi-state fit predicts beside what the panel shows."""

import warnings
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from lexisfit.demography import InputError
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.multistate.panels import Positions

from .observations import Observations
from .parameters import Parameters
from .steps import Intervals, Routes

_MOST_PREDICTIONS = 40_000
"""Beyond this many, an evenly spaced sample of the subjects is enough for a mean."""
_LEVEL = 3


@dataclass(frozen=True)
class Predictor:
    """Predicts each subject's later states from the first row, holding its covariates."""

    observations: Observations
    parameters: Parameters
    working: Array
    covariates: Array
    initial_time: float | None

    def chances(self, firsts: Positions, times: Array) -> Array:
        """The chance of each living state at `times`, for the subjects with these first rows."""
        observations, graph = self.observations, self.observations.graph
        panel, living = observations.panel, graph.n_living
        mix = observations.sets[panel._codes[firsts], :living] * 1.0
        origins = panel._times[firsts]
        if shares := self.parameters.initial:
            # The first state is then something to predict, like the others.
            mix[:] = np.exp(shares.log_chances(self.working))
            origins = (
                origins if self.initial_time is None else np.full(len(firsts), self.initial_time)
            )
        who, starts = np.nonzero(mix)
        routes = Routes.of(graph, np.arange(len(graph.states)) < living)
        intervals = Intervals(
            self.parameters,
            routes,
            np.array([origins[who], times[who]]),
            starts,
            np.zeros(len(who), dtype=bool),
            self.covariates[:, firsts[who]],
            np.full(len(who), 0 if self.parameters.stepwise else _LEVEL),
        )
        with np.errstate(all="ignore"):
            ends = intervals.probabilities(self.working)[0][:living, intervals.position]
        return floats([np.bincount(who, mix[who, starts] * each, len(firsts)) for each in ends]).T


@np.errstate(all="ignore")  # Intensities that overflow give NaN.
def prevalence(predictor: Predictor, bins: int) -> pd.DataFrame:
    """See `MultiStateFit.prevalence`."""
    observations, parameters = predictor.observations, predictor.parameters
    panel, states = observations.panel, observations.graph.states[: observations.graph.n_living]
    is_visit = (observations.state >= 0) & (observations.state < len(states)) & ~observations.jump
    visits = np.flatnonzero(is_visit & (~panel._first | (parameters.initial is not None)))
    if visits.size == 0 or bins < 1:
        raise InputError("Prevalence needs one bin or more, and visits after the first rows.")
    firsts = np.flatnonzero(panel._first)[np.cumsum(panel._first)[visits] - 1]
    times, weights = panel._times[visits], panel._weights[visits]
    cuts = np.unique(times)
    if len(cuts) > bins:
        cuts = np.unique(np.quantile(times, np.arange(bins) / bins, method="lower"))
    groups = np.searchsorted(cuts, times, side="right") - 1

    sample = _sample(np.argsort(times), _MOST_PREDICTIONS)
    chances = predictor.chances(firsts[sample], times[sample])
    seen_as = np.eye(len(states))
    for shares in parameters.misreadings:
        columns = [*shares.states, shares.reference]
        seen_as[shares.reference, columns] = np.exp(shares.log_chances(predictor.working))
    expected = chances / chances.sum(axis=1, keepdims=True) @ seen_as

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
def survival(predictor: Predictor, steps: int) -> pd.DataFrame:
    """See `MultiStateFit.survival`."""
    from lifelines import KaplanMeierFitter

    observations = predictor.observations
    panel, graph = observations.panel, observations.graph
    if graph.n_living == len(graph.states) or steps < 1:
        raise InputError("Survival needs one step or more, and a model with an absorbing state.")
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
        predictor.chances(firsts[subject], times).sum(axis=1) for times in (lower, upper)
    )
    hazard = np.bincount(step, weights[subject] * np.log(before / after), steps)
    exposure = np.bincount(step, weights[subject] * (upper - lower), steps)
    rates = hazard / np.where(exposure > 0, exposure, np.inf)
    fitted = np.exp(-np.append(0, np.cumsum(rates * np.diff(grid))))
    return pd.DataFrame(curves.assign(fitted=fitted).rename_axis("time").reset_index())


def _sample(positions: Positions, most: int) -> Positions:
    return positions[:: len(positions) // max(most, 1) + 1]
