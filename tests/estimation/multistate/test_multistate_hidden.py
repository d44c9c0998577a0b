"""Hidden states: against every possible path, and on the panels that users could not fit."""

from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lexisfit import datasets
from lexisfit.demography import ConvergenceWarning, panel_table
from lexisfit.estimation import fit_multistate
from panel_samples import by_ode, generator, irregular

pytestmark = pytest.mark.filterwarnings("ignore::lexisfit.demography.ConvergenceWarning")

LAWS = ["1-2:gompertz", "1-3", "2-1", "2-3"]
VALUES = {"level[1-2]": 0.2, "slope[1-2]": 0.1, "rate[1-3]": 0.03, "rate[2-1]": 0.2}
VALUES |= {"rate[2-3]": 0.3, "misclassification[1 as 2]": 0.2, "misclassification[2 as 1]": 0.3}


def case(name, **scheme):
    return datasets.read_panel(Path(__file__).parent / "cases" / f"{name}.csv", **scheme)


def every_path(rows, model, initial, seen_as):
    """The joint chance of the readings and of each sequence of true states."""
    rows, factors = list(rows.itertuples()), []
    for before, row in zip([None, *rows], rows, strict=False):
        moves = np.array([initial]) if before is None else by_ode(model, before.time, row.time)
        if row.state == "3":
            moves = moves @ (generator(model, row.time) * [0, 0, 1])
        shown = {"?": [1, 1, 0]}.get(row.state, [1, 1, 1])
        is_read = row.state in ("1", "2", "3")
        factors.append(moves * (seen_as(row.x)[:, int(row.state) - 1] if is_read else shown))
    return {
        path: np.prod([factors[at][pair] for at, pair in enumerate(pairwise((0, *path)))])
        for path in product(range(3), repeat=len(rows))
    }


@pytest.mark.parametrize("effect", [0, 0.4])
def test_paths_and_probabilities_are_those_of_enumeration(effect):
    frame = irregular(14, seed=5, end=13, missed=0.2)
    fit = fit_multistate(
        panel_table(frame, death=3),
        LAWS,
        misclassification=["1-2", "2-1"],
        misclassification_covariates={"x": "1-2"},
        initial={1: 0.6, 2: 0.4},
        fixed=VALUES | {"x[1 as 2]": effect},
        tolerance=1e-10,
    )

    def seen_as(x):
        odds = 0.25 * np.exp(effect * x)
        return np.array([[1 / (1 + odds), odds / (1 + odds), 0], [0.3, 0.7, 0], [0, 0, 1]])

    found, loglik = fit.states(), 0
    for subject, rows in frame.groupby("id"):
        paths = every_path(rows, fit.to_model(), [0.6, 0.4, 0], seen_as)
        own, total = found[found["id"] == subject], sum(paths.values())
        assert tuple(own["likeliest"].astype(int) - 1) == max(paths, key=paths.get)
        chances = sum(chance * np.eye(3)[list(path)] for path, chance in paths.items()) / total
        assert_allclose(own.filter(like="probability_"), chances, atol=1e-7)
        loglik += np.log(total)
    assert fit.loglik == pytest.approx(loglik, abs=1e-7)
    assert (found["likeliest"] != found["observed"])[found["observed"].isin(["1", "2"])].any()


def test_a_late_entrants_first_state_is_weighed_by_survival():
    frame = pd.DataFrame({"id": 1, "time": [4, 4.001], "state": "?"})
    rates = {"rate[1-3]": 0.1, "rate[2-3]": 0.5}
    mix = {"initial": {1: 0.5, 2: 0.5}, "initial_time": 0}
    found = fit_multistate(frame, ["1-3", "2-3"], fixed=rates, **mix).states()
    assert_allclose(found["probability_1"], 1 / (1 + np.exp(-0.4 * 4.001)))


def test_an_effect_on_misreading_comes_back_from_a_covariate_far_from_zero():
    frame, random = irregular(3000), np.random.default_rng(2)
    odds = 0.1 * np.exp(0.5 * (frame["x"] - 3)) * (frame["state"] == "1") * frame["id"].duplicated()
    frame.loc[random.random(len(frame)) < odds / (1 + odds), "state"] = "2"
    fit = fit_multistate(
        panel_table(frame.assign(x=frame["x"] + 100), death=3),
        ["1-2:gompertz", "1-3", "2-1:weibull", "2-3:gompertz"],
        misclassification="1-2",
        misclassification_covariates="x",
        starts=1,
    )
    assert not fit.unidentified
    assert fit.parameters.loc["x[1 as 2]", "lower"] < 0.5 < fit.parameters.loc["x[1 as 2]", "upper"]


def test_confused_causes_of_death_give_the_mixture_of_their_intensities():
    frame = pd.DataFrame({"id": 1, "time": [0, 2], "state": ["well", "heart"]})
    fixed = {"rate[well-heart]": 0.1, "rate[well-other]": 0.3}
    fit = fit_multistate(
        panel_table(frame, death=["heart", "other"]),
        ["well-heart", "well-other"],
        misclassification="other-heart",
        fixed=fixed | {"misclassification[other as heart]": 0.2},
    )
    assert fit.loglik == pytest.approx(-0.8 + np.log(0.1 + 0.3 * 0.2))


def test_several_starts_pass_a_local_maximum_and_say_so():
    model = {
        "transitions": ["1-2", "1-4", "2-3", "2-4", "3-4"],
        "misclassification": ["1-2", "2-1", "2-3", "3-2"],
    }
    panel = case("local_maximum", death=4)
    assert -2 * fit_multistate(panel, **model, starts=1).loglik == pytest.approx(264.853, abs=1e-3)
    with pytest.warns(ConvergenceWarning, match="starts disagree"):
        fit = fit_multistate(panel, **model)
    assert -2 * fit.loglik <= 264.412
    assert fit.maxima[0] == fit.loglik > fit.maxima[1]


# The next three values are msm 1.7's.
def test_an_absorbing_state_may_be_misread():
    fit = fit_multistate(case("misread_absorbing"), ["1-2"], misclassification=["1-2", "2-1"])
    assert -2 * fit.loglik == pytest.approx(24.14586, abs=1e-5)


def test_a_timed_move_may_be_misread():
    moves = ["1-2", "2-3", "3-4"]
    fixed = {f"rate[{move}]": 0.3 for move in moves}
    fixed |= {f"misclassification[2 as {seen}]": 0.1 for seen in (1, 3)}
    panel = case("misread_timed", exact_column="timed")
    fit = fit_multistate(panel, moves, misclassification=["2-1", "2-3"], fixed=fixed)
    assert -2 * fit.loglik == pytest.approx(24.84001, abs=1e-5)


def test_the_first_state_may_be_a_set():
    fit = fit_multistate(case("first_state_a_set", censor={99: [1, 2]}), ["1-2", "2-3"])
    assert -2 * fit.loglik == pytest.approx(5.786394, abs=1e-6)
    assert any("one of a set" in note for note in fit.notes)
