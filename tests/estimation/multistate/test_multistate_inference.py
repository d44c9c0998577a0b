"""The bootstrap, profile limits and the test of fit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

from lexisfit import estimation
from lexisfit.demography import ConvergenceWarning, InputError, panel_table
from lexisfit.estimation import fit_multistate
from panel_samples import MOVES, irregular

LAWS = ["1-2:gompertz", "1-3", "2-1:weibull", "2-3:gompertz"]


@pytest.fixture(scope="module")
def panel():
    return panel_table(irregular(400), death=3)


@pytest.fixture(scope="module")
def fit(panel):
    return fit_multistate(panel, LAWS, covariates={"x": "1-2"})


@pytest.mark.parametrize("name", ["level[1-2]", "scale[2-1]", "x[1-2]"])
def test_a_fit_held_at_a_profile_limit_loses_half_the_chi_square(panel, fit, name):
    for limit in fit.profile(name, level=0.9).loc[name, ["lower", "upper"]]:
        held = fit_multistate(panel, LAWS, covariates={"x": "1-2"}, fixed={name: limit})
        assert 2 * (fit.loglik - held.loglik) == pytest.approx(stats.chi2.ppf(0.9, 1), abs=2e-3)


def test_a_move_never_seen_has_only_an_upper_limit():
    frame = pd.DataFrame({"id": np.repeat(range(20), 2), "time": [0, 5] * 20, "state": 1})
    with pytest.warns(ConvergenceWarning, match="No finite estimate"):
        fit = fit_multistate(frame, ["1-2"])
    limits = fit.profile().iloc[0]
    assert limits["lower"] == 0
    assert estimation.bootstrap(fit, 3, seed=1).intervals()["upper"].isna().all()
    assert limits["upper"] == pytest.approx(stats.chi2.ppf(0.95, 1) / 200, rel=1e-3)
    with pytest.raises(InputError, match="no free parameter 'rate'"):
        fit.profile("rate")


def test_the_bootstrap_has_the_spread_of_a_mean_of_lifetimes():
    # These lifetimes are not exponential, so the model's own standard error is too large.
    lives = np.random.default_rng(1).gamma(4, 1, 300)
    times = np.column_stack([0 * lives, lives]).ravel()
    frame = pd.DataFrame({"id": np.repeat(range(300), 2), "time": times, "state": [1, 2] * 300})
    fit = fit_multistate(panel_table(frame, death=2), ["1-2"])
    refits = estimation.bootstrap(fit, 400, seed=1)
    stay = fit.mean_sojourn(bootstrap=refits).iloc[0]
    assert stay["estimate"] == pytest.approx(lives.mean(), rel=1e-4)
    assert stay["std_error"] == pytest.approx(stats.sem(lives), rel=0.12)


def test_a_weight_is_resampled_as_that_many_people():
    frame = pd.DataFrame({"id": [1, 1, 2, 2], "time": [0, 1] * 2, "state": [1, 1, 1, 2]})
    fit = fit_multistate(panel_table(frame.assign(n=[700, 700, 300, 300]), weight="n"), ["1-2"])
    spread = estimation.bootstrap(fit, 400, seed=1).intervals()["std_error"].item()
    assert spread == pytest.approx(np.sqrt(0.3 / 0.7 / 1000), rel=0.12)


def test_the_bootstrap_is_the_same_in_several_processes(fit):
    one, two = (estimation.bootstrap(fit, 4, seed=1, jobs=jobs).draws for jobs in (1, 2))
    assert_frame_equal(one, two)


def test_the_test_of_fit_is_pearsons_where_no_move_is_timed():
    moved = {1: 30, 2: 38, 3: 70}
    rows = [
        (f"{gap} {person}", time, 1 + (time > 0 and person < count))
        for gap, count in moved.items()
        for person in range(100)
        for time in (0, gap)
    ]
    fit = fit_multistate(pd.DataFrame(rows, columns=["id", "time", "state"]), ["1-2"])
    expected = 100 * -np.expm1(-fit.parameters["estimate"].item() * np.array(list(moved)))
    observed = np.array(list(moved.values()))
    pearson = stats.chisquare(
        [*observed, *(100 - observed)], [*expected, *(100 - expected)], ddof=3
    )
    test = fit.goodness_of_fit()
    assert test.statistic == pytest.approx(pearson.statistic)
    assert test.p_value == pytest.approx(pearson.pvalue, rel=0.05)


def test_the_test_of_fit_counts_timed_deaths_and_sees_ageing():
    frame = irregular(4000, end=13, missed=0.1)
    right, wrong = (
        fit_multistate(panel_table(frame, death=3), laws).goodness_of_fit()
        for laws in (LAWS, MOVES)
    )
    assert wrong.p_value < 1e-6
    assert right.p_value > 0.01
    deaths = right.cells.query("to == 'timed move'")[["observed", "expected"]].sum()
    assert deaths["observed"] == (frame["state"] == "3").sum()
    assert_allclose(deaths["expected"], deaths["observed"], rtol=0.01)


@pytest.mark.slow
def test_the_test_of_fit_keeps_its_level():
    panels = (
        panel_table(irregular(600, seed, end=13, missed=0.1), death=3) for seed in range(1000)
    )
    p_values = np.array([fit_multistate(each, LAWS).goodness_of_fit().p_value for each in panels])
    print(f"\nA true model is rejected at the 5% level in {np.mean(p_values < 0.05):.1%}.")
    assert stats.kstest(p_values, "uniform").pvalue > 0.01
    assert 0.025 <= np.mean(p_values < 0.05) <= 0.075
