"""The compiled likelihood against a plain one, and its gradient against finite differences."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lexisfit.demography import Hazard, MultiStateModel, panel_table
from lexisfit.estimation import fit_multistate
from lexisfit.estimation.multistate import fitting
from panel_samples import AGEING, MOVES, by_ode, by_one_move, irregular, plain_loglik

pytestmark = pytest.mark.filterwarnings("ignore::lexisfit.demography.ConvergenceWarning")

LAWS = ["1-2:gompertz", "1-3:piecewise=3,5", "2-1:weibull:until=7", "2-3"]
VALUES = {
    **{"level[1-2]": 0.1, "slope[1-2]": 0.15, "shape[2-1]": 0.7, "scale[2-1]": 5, "rate[2-3]": 0.2},
    **{"rate_from_0[1-3]": 0.02, "rate_from_3[1-3]": 0.2, "rate_from_5[1-3]": 0.05},
}
EFFECTS = {"x[1-2]": 0.1, "x[1-3,2-3]": -0.2}
WITH_EFFECTS = {"covariates": {"x": "1-2"}, "shared": {"x": ["1-3", "2-3"]}}
MISREAD = {"misclassification": ["2-1", "2-3", "3-2"], "misclassification_covariates": "x"}


@dataclass(frozen=True)
class Linear(Hazard):
    base: float
    rise: float

    positive = ("base",)

    def rate(self, age):
        return self.base + self.rise * np.asarray(age)

    def cumulative(self, start, end):
        return (np.asarray(end) - start) * self.rate((np.asarray(end) + start) / 2)


def evaluate(frame, fixed, scheme=None, transitions=LAWS, **options):
    """With every parameter fixed, a fit only computes the likelihood."""
    panel = panel_table(frame, **({"death": 3} if scheme is None else scheme))
    return fit_multistate(panel, transitions, fixed=fixed, tolerance=1e-10, **options)


def test_covariates_that_change_missed_visits_and_unknown_last_states():
    frame = irregular(25, end=13, missed=0.3)
    fit = evaluate(frame, VALUES | EFFECTS, **WITH_EFFECTS)
    assert fit.loglik == pytest.approx(
        plain_loglik(frame, lambda row: fit.to_model({"x": row.x})), abs=1e-7
    )
    assert fit.to_model({"x": 2}).intensities(4)["1-2"].item() == pytest.approx(
        0.1 * np.exp(0.6 + 0.2)
    )


def test_deaths_known_only_to_lie_between_visits():
    frame = irregular(25, missed=0.3)
    fit = evaluate(frame, VALUES, {})
    assert fit.loglik == pytest.approx(
        plain_loglik(frame, lambda _: fit.to_model(), timed=()), abs=1e-7
    )


def test_a_set_that_includes_an_exactly_timed_death():
    frame = pd.DataFrame({"id": 1, "time": [0.5, 2, 4], "state": ["1", "23", "23"]})
    fit = evaluate(frame, VALUES, {"death": 3, "censor": {23: [2, 3]}})
    assert fit.loglik == pytest.approx(plain_loglik(frame, lambda _: fit.to_model()), abs=1e-8)


def test_a_living_state_whose_entry_is_exactly_timed():
    frame = irregular(25)
    fit = evaluate(frame, VALUES, {"death": 3, "exact": 2})
    expected = plain_loglik(
        frame, lambda _: fit.to_model(), timed="23", across=partial(by_ode, unseen=["2"])
    )
    assert fit.loglik == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("scheme", [{"exact": [1, 2]}, {"exact_column": "flag"}])
def test_fully_observed_moves_give_events_over_exposure(scheme):
    frame = irregular(200).assign(flag=1)
    fit = fit_multistate(panel_table(frame, death=3, **scheme), MOVES)
    later = frame.assign(start=frame["state"].shift(), gap=frame["time"].diff())[
        frame["id"].duplicated()
    ]
    events = later.groupby(["start", "state"]).size()[[tuple(move.split("-")) for move in MOVES]]
    rates = events / later.groupby("start")["gap"].sum()[[move[0] for move in MOVES]].to_numpy()
    assert_allclose(fit.parameters["estimate"], rates, rtol=1e-4)
    assert_allclose(fit.parameters["std_error"], rates / np.sqrt(events), rtol=1e-4)


def test_misclassification_with_an_initial_distribution():
    frame = irregular(25)
    chances = {
        "initial[1]": 0.6,
        "misclassification[1 as 2]": 0.1,
        "misclassification[2 as 1]": 0.2,
    }
    fit = evaluate(frame, VALUES | chances, misclassification=["1-2", "2-1"], estimate_initial=True)
    seen_as = np.array([[0.9, 0.1, 0], [0.2, 0.8, 0], [0, 0, 1]])
    expected = plain_loglik(frame, lambda _: fit.to_model(), seen_as=seen_as, initial=[0.6, 0.4, 0])
    assert fit.loglik == pytest.approx(expected, abs=1e-7)


def test_late_entrants_are_conditioned_on_having_survived():
    frame = irregular(15)
    fit = evaluate(frame, VALUES | {"initial[1]": 0.6}, estimate_initial=True, initial_time=0.25)
    expected = plain_loglik(frame, lambda _: fit.to_model())
    for row in frame.groupby("id").first().itertuples():
        living = ([0.6, 0.4, 0] @ by_ode(fit.to_model(), 0.25, row.time))[:2]
        expected += np.log(living[int(row.state) - 1] / living.sum())
    assert fit.loglik == pytest.approx(expected, abs=1e-7)


def test_at_most_one_move_between_censuses():
    frame = AGEING.simulate_panel(30, [1, 3, 5, 7], end=9, missed=0.3, seed=2)
    fit = evaluate(frame, VALUES, one_move=True)
    expected = plain_loglik(frame, lambda _: fit.to_model(), across=by_one_move)
    assert fit.loglik == pytest.approx(expected, abs=1e-7)
    assert abs(fit.loglik - evaluate(frame, VALUES).loglik) > 0.1


def test_repeated_eigenvalues_and_tiny_probabilities():
    frame = pd.DataFrame({"id": [1, 1, 2, 2], "time": [0, 2, 0, 1e-9], "state": [1, 4, 1, 4]})
    chain = ["1-2", "2-3", "3-4", "4-5"]
    fit = evaluate(frame, {f"rate[{move}]": 1.5 for move in chain}, {}, chain)
    assert fit.loglik == pytest.approx(
        sum(3 * np.log(mean) - mean - np.log(6) for mean in (3, 1.5e-9))
    )


@pytest.mark.parametrize("speed", [30, 1e3, 1e7])
def test_stiff_rates_match_the_closed_form(speed):
    frame = pd.DataFrame({"id": 1, "time": [0, 2, 5], "state": [1, 2, 3]})
    fixed = dict(
        zip((f"rate[{move}]" for move in MOVES), (speed, 0.1, 3 * speed, 0.1), strict=True)
    )
    expected = np.log(0.25) - 0.5 + np.log(0.1)
    assert evaluate(frame, fixed, transitions=MOVES).loglik == pytest.approx(expected, abs=1e-7)


def test_stiff_rates_that_vary_with_age():
    frame = irregular(3)
    laws = [law.removesuffix(":until=7") for law in LAWS]
    fit = evaluate(frame, VALUES | {"level[1-2]": 200, "scale[2-1]": 1e-3}, transitions=laws)
    expected = plain_loglik(frame, lambda _: fit.to_model(), across=partial(by_ode, method="LSODA"))
    assert fit.loglik == pytest.approx(expected, rel=1e-6)


def test_the_error_follows_the_tolerance_from_a_singular_start():
    frame = AGEING.simulate_panel(200, [0, 3, 9], seed=3)
    fits = {
        tolerance: fit_multistate(
            panel_table(frame, death=3), LAWS, fixed=VALUES, tolerance=tolerance
        )
        for tolerance in (1e-3, 1e-5, 1e-7, 1e-11)
    }
    exact = fits.pop(1e-11)
    assert exact.converged
    for tolerance, fit in fits.items():
        assert 0 < abs(fit.loglik - exact.loglik) < tolerance * (len(frame) - 200)


@pytest.fixture
def likelihoods(monkeypatch):
    made, build = [], fitting.Likelihood

    def keep(*arguments, **options):
        made.append(build(*arguments, **options))
        return made[-1]

    monkeypatch.setattr(fitting, "Likelihood", keep)
    return made


@pytest.mark.parametrize(
    ("transitions", "scheme", "options"),
    [
        (LAWS, {}, WITH_EFFECTS),
        (LAWS, {"death": 3}, {"one_move": True, "fixed": {"level[1-2]": 0.1}, **WITH_EFFECTS}),
        (LAWS, {"death": 3, "exact_column": "flag"}, {}),
        (MOVES, {"death": 3}, {"misclassification": ["1-2", "2-1"], "estimate_initial": True}),
        (MOVES, {"death": 3}, {"estimate_initial": True, "initial_time": 0}),
        (MOVES, {"death": 3}, {"fixed": {"rate[1-2]": 400, "rate[2-1]": 300}, "covariates": "x"}),
        (["1-2:spline=5", "2-1", "1-3", "2-3:spline=5"], {"death": 3}, {"covariates": "x"}),
        (MOVES, {"death": 3}, {"equal": "1-2,2-3", "covariates": "x"}),
        (MOVES, {"death": 3, "exact_column": "flag"}, {"phases": {2: 3}, "covariates": "x"}),
        (MOVES, {"death": 3, "exact": 2}, {"phases": [1, 2], "estimate_initial": True}),
        (MOVES, {"exact_column": "flag"}, MISREAD),
        (MOVES, {}, MISREAD | {"phases": 1, "fixed": {"misclassification[2 as 1]": 0.1}}),
        ({"1-2": Linear(0.1, 0.01), "2-1": "weibull", "1-3": "", "2-3": ""}, {"death": 3}, {}),
    ],
)
def test_gradients_match_finite_differences(likelihoods, transitions, scheme, options):
    frame = irregular(40, end=13, missed=0.2)
    frame["flag"] = (frame["id"] % 2 == 1) & (frame["time"] < 7)
    frame["time"] -= frame.groupby("id")["time"].transform("min") * (frame["id"] % 3 == 0)
    fit_multistate(panel_table(frame, **scheme), transitions, starts=1, **options)
    (likelihood,) = likelihoods
    point = likelihood.parameters.start(np.full(len(likelihood.parameters.laws), 0.1))
    point += np.random.default_rng(1).normal(0, 0.3, len(point))
    differences = [
        (likelihood.evaluate(point + step)[0] - likelihood.evaluate(point - step)[0]) / 2e-5
        for step in 1e-5 * np.eye(len(point))
    ]
    assert np.isfinite(differences).all()
    assert_allclose(likelihood.evaluate(point)[1], differences, rtol=1e-6, atol=1e-5)


def test_identical_intervals_are_computed_once(likelihoods):
    frame = AGEING.simulate_panel(2000, [1, 3, 5], seed=1).query("state != '3'")
    fit_multistate(frame, ["1-2:gompertz", "2-1"])
    assert len(likelihoods[0].chunks[0].intervals.starts) == 4


def test_a_law_of_the_users_own_is_recovered():
    model = MultiStateModel({"1-2": Linear(0.05, 0.03), "2-3": 0.2}, initial=1)
    panel = panel_table(irregular(2000, model=model), death=3)
    table = fit_multistate(panel, {"1-2": Linear(1, 0.001), "2-3": "constant"}).parameters
    assert list(table.index) == ["base[1-2]", "rise[1-2]", "rate[2-3]"]
    assert (abs(table["estimate"] - [0.05, 0.03, 0.2]) < 3 * table["std_error"]).all()


def test_a_tolerance_that_cannot_be_met_is_not_called_convergence(monkeypatch):
    monkeypatch.setattr("lexisfit.estimation.multistate.steps._MOST_STEPS", 10)
    fit = evaluate(irregular(10), VALUES)
    assert not fit.converged
    assert "did not reach the tolerance" in fit.notes[0]
