"""A Pearson-type test of a multi-state fit, which allows for exactly timed moves.

Given a subject's rows so far, the likelihood of the next has two factors. One is for timed moves,
such as death: their expected number is the integral of their intensity, −log(chance of none), so
no visit after a death has to be imagined. The other is for the state seen at a visit, given no such
move, and is multinomial. Observed less expected is a martingale in both.

With V its covariance over the cells, B the derivatives of the expected counts and Σ the covariance
of the estimates, the residuals have covariance V − B·Σ·Bᵀ. The statistic is therefore a weighted
sum of χ² variables (Titman 2009), to which a χ² with the same three moments is matched.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from lexisfit.demography import InputError, Remedy
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.multistate.panels import Flags, Positions
from lexisfit.demography.tables.display import Displayed

from .likelihood import Likelihood
from .paths import chains
from .search import Search

TIMED = "timed move"
_FEW = 5
"""A cell that expects fewer is divided by this, so that one rare move cannot decide the test."""


@dataclass(frozen=True, eq=False, repr=False)
class GoodnessOfFit(Displayed):
    """The result of `MultiStateFit.goodness_of_fit`.

    Attributes:
        statistic: Σ (observed − expected)² / max(expected, 5).
        expectation: Its mean if the model is true.
        p_value: The chance of a larger statistic then.
        cells: `observed` and `expected` counts, by the state last seen (`from`), the mean `time` at
            which it was seen, the mean `gap` until the next visit, and what came next (`to`).
    """

    statistic: float
    expectation: float
    p_value: float
    cells: pd.DataFrame

    def to_dict(self) -> dict[str, Any]:
        """Give the test and its cells as plain values."""
        return vars(self) | {"cells": self.cells.to_dict("records")}

    def __repr__(self) -> str:
        return (
            f"Test of fit on {len(self.cells)} cells: statistic {self.statistic:.1f}, where a true "
            f"model gives {self.expectation:.1f} on average; p = {self.p_value:.3g}"
        )

    def _preview(self) -> pd.DataFrame:
        return self.cells


def goodness_of_fit(search: Search, point: Array, covariance: Array, bins: int) -> GoodnessOfFit:
    """Test the fit at `point`, on a likelihood that was built `in_full`."""
    likelihood = search.likelihood
    observations = likelihood.study.observations
    panel, state = observations.panel, observations.state
    if likelihood.study.one_move or observations.stay.any() or bins < 1:
        raise InputError(
            f"The test of fit needs one bin or more, and cannot be made with {Remedy('one_move')} "
            "or where timed moves may be misread. Compare nested models by their likelihoods."
        )
    is_visit = ~panel._first & ~observations.jump & ~panel._timed & (state >= 0)
    visits, visit_cells = _grouped(likelihood, is_visit, bins, bins)
    waits, wait_cells = _grouped(likelihood, ~panel._first, bins, 1)
    weights, size = panel._weights / likelihood.unit, len(observations.graph.states)

    def totals(at_visits: Array, timed: Array) -> Array:
        by_state = [np.bincount(visits, (weights * each)[is_visit]) for each in at_visits.T]
        by_wait = np.bincount(waits, (weights * timed)[~panel._first])
        return np.append(np.transpose(by_state), by_wait)

    def expected_at(free: Array) -> Array:
        return totals(*_predictions(likelihood, search.complete(free)))

    chances, timed = _predictions(likelihood, search.complete(point))
    expected = totals(chances, timed)
    observed = totals(1.0 * (state[:, None] == np.arange(size)), floats(observations.jump))
    steps = 1e-6 * np.eye(len(point))
    slopes = floats([expected_at(point + step) - expected for step in steps]) / 1e-6
    slopes = slopes.reshape(len(point), len(expected))
    variance = np.diag(expected) - slopes.T @ covariance @ slopes
    for group in range(len(visit_cells)):
        rows, block = (
            np.flatnonzero(is_visit)[visits == group],
            slice(group * size, (group + 1) * size),
        )
        variance[block, block] -= chances[rows].T * weights[rows] @ chances[rows]

    scale = np.sqrt(np.maximum(expected, _FEW))
    statistic = float(np.sum(((observed - expected) / scale) ** 2))
    eigenvalues = np.maximum(np.linalg.eigvalsh(variance / np.outer(scale, scale)), 0)
    cells = pd.concat(
        [
            visit_cells.merge(pd.DataFrame({"to": observations.graph.states}), how="cross"),
            wait_cells.assign(gap=np.nan, to=TIMED),
        ]
    ).assign(observed=observed * likelihood.unit, expected=expected * likelihood.unit)
    cells = cells[(expected > 1e-9) | (observed > 0)].reset_index(drop=True)
    return GoodnessOfFit(statistic, float(eigenvalues.sum()), _tail(statistic, eigenvalues), cells)


def _predictions(likelihood: Likelihood, working: Array) -> tuple[Array, Array]:
    """By row, given those before: the chance of each reading, and the expected timed moves."""
    study, phases = likelihood.study, likelihood.parameters.phases
    observations = study.observations
    panel, graph = observations.panel, observations.graph
    chances = np.ones((len(panel._times), len(graph.states)))
    for each in chains(likelihood, working):
        rows = np.flatnonzero(~each.records.first & (each.records.weights > 0))
        arrived = np.einsum("rs,rst->rt", each.filtered()[rows - 1], each.waits[rows])
        chances[each.records.position[rows]] = phases.summed(arrived)
    chances[:, graph.n_living :] *= ~observations.exact[graph.n_living :]
    untimed = np.maximum(chances.sum(axis=1), 1e-300)
    seen = study.parameters.as_seen(working, chances / untimed[:, None], study.reading_covariates)
    can_be_timed = observations.exact.any() | panel._timed
    return seen, -np.log(untimed) * can_be_timed


def _grouped(
    likelihood: Likelihood, chosen: Flags, time_bins: int, gap_bins: int
) -> tuple[Positions, pd.DataFrame]:
    """Group these rows by the label and time of the row before, and by the gap since then."""
    panel, rows = likelihood.study.observations.panel, np.flatnonzero(chosen)
    frame = pd.DataFrame(
        {
            "from": np.array(panel._labels, dtype=object)[panel._codes[rows - 1]],
            "time": panel._times[rows - 1],
            "gap": panel._times[rows] - panel._times[rows - 1],
        }
    )
    groups = frame.groupby(
        [panel._codes[rows - 1], _bins(frame["time"], time_bins), _bins(frame["gap"], gap_bins)]
    )
    cells = groups.agg({"from": "first", "time": "mean", "gap": "mean"})
    return np.asarray(groups.ngroup(), dtype=np.intp), cells


def _bins(values: "pd.Series[float]", count: int) -> Positions:
    # Equal gaps differ in their last digits, which must not decide their bin.
    values = values.astype(np.float32)
    cuts = values.quantile(np.arange(1, count) / count, interpolation="lower")
    return np.searchsorted(cuts, values)


def _tail(statistic: float, eigenvalues: Array) -> float:
    """The chance that Σ eigenvalue · χ²₁ exceeds the statistic. NaN if the model is saturated."""
    first, second, third = (float(np.sum(eigenvalues**power)) for power in (1, 2, 3))
    if first < 1e-2:
        return np.nan
    freedom = second**3 / third**2
    return float(chdtrc(freedom, max(0, freedom + (statistic - first) * second / third)))
