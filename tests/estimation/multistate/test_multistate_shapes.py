"""Splines in age and phases, on panels whose truth has neither form."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from lexisfit.demography import Gompertz, Hazard, InputError, MultiStateModel, panel_table
from lexisfit.estimation import fit_multistate
from panel_samples import irregular, plain_loglik

pytestmark = pytest.mark.filterwarnings("ignore::lexisfit.demography.ConvergenceWarning")
AGES = np.linspace(1.5, 9, 16)
SPLINE = ["1-2:spline", "1-3", "2-3"]


@dataclass(frozen=True)
class Wave(Hazard):
    def rate(self, age):
        return 0.15 + 0.1 * np.sin(0.7 * np.asarray(age))

    def cumulative(self, start, end):
        return 0.15 * (end - start) + (np.cos(0.7 * start) - np.cos(0.7 * end)) / 7


def fit_spline(onset, size, seed):
    truth = MultiStateModel({"1-2": onset, "1-3": 0.03, "2-3": 0.15}, initial=1)
    return fit_multistate(panel_table(irregular(size, seed, truth), death=3), SPLINE)


def band_holds(fit, onset, level=0.95):
    band = fit.intensities(AGES, level=level).query("transition == '1-2'")
    return ((band["lower"] < onset.rate(AGES)) & (onset.rate(AGES) < band["upper"])).mean()


@pytest.fixture(scope="module")
def wave():
    return fit_spline(Wave(), 2000, seed=1)


def test_a_spline_finds_a_wave_and_rejects_gompertz(wave):
    assert wave.converged
    # One panel tells little of pointwise coverage, which a slow test measures. This band is
    # simultaneous, by Bonferroni's rule.
    level = 1 - 0.05 / len(AGES)
    assert band_holds(wave, Wave(), level) == 1
    assert band_holds(fit_multistate(wave.panel, ["1-2:gompertz", *SPLINE[1:]]), Wave(), level) < 1
    assert wave.smoothness.loc["1-2", "gompertz_p_value"] < 0.01
    assert 5 < wave.n_parameters < 11


def test_the_fitted_spline_integrates_inside_and_beyond_its_knots(wave):
    hazard = wave.to_model().transitions["1-2"]
    for start, end in [(0, 0.3), (0.2, 7.7), (4, 4.001), (6, 25)]:
        expected = quad(hazard.rate, start, end, limit=200, epsrel=1e-11)[0]
        assert hazard.cumulative(start, end) == pytest.approx(expected, rel=1e-8)


def test_a_splines_likelihood_is_that_of_its_intensity():
    frame = irregular(40)
    fit = fit_multistate(panel_table(frame, death=3), ["1-2:spline=1", "2-1", *SPLINE[1:]])
    assert fit.loglik == pytest.approx(plain_loglik(frame, lambda _: fit.to_model()), abs=1e-5)


def test_a_stiff_spline_is_gompertzs_law():
    panel, others = panel_table(irregular(400), death=3), ["2-1", *SPLINE[1:]]
    stiff, line = (
        fit_multistate(panel, [f"1-2:{law}", *others]) for law in ("spline=1e7", "gompertz")
    )
    assert stiff.aic == pytest.approx(line.aic, abs=1e-3)
    columns = ["estimate", "lower", "upper"]
    assert_allclose(stiff.intensities(AGES)[columns], line.intensities(AGES)[columns], rtol=1e-3)
    with pytest.raises(InputError, match="cannot be fixed"):
        fit_multistate(panel, ["1-2:spline", *others], fixed={"spline_1[1-2]": 0})


@pytest.mark.slow
def test_the_splines_bands_cover_and_its_test_keeps_its_level():
    covered = np.mean([band_holds(fit_spline(Wave(), 2000, seed), Wave()) for seed in range(100)])
    lines = [fit_spline(Gompertz(0.08, 0.12), 1000, seed) for seed in range(200)]
    alarms = np.mean([fit.smoothness["gompertz_p_value"].item() < 0.05 for fit in lines])
    print(
        f"\nBands around a wave cover {covered:.1%}. Gompertz is wrongly rejected in {alarms:.1%}."
    )
    assert 0.92 <= covered <= 0.98
    assert alarms <= 0.08


STAYS = np.array([0.5, 1, 2, 4, 6])


def staying(years):
    """Two in five of the ill die soon, and the others late."""
    return 0.4 * np.exp(-1.2 * years) + 0.6 * np.exp(-0.12 * years)


def fit_phases(size, seed):
    """Yearly visits of people who fall ill and die, drawn without any multi-state model."""
    random = np.random.default_rng(seed)
    onset = random.exponential(3, size)
    death = onset + random.exponential(np.where(random.random(size) < 0.4, 1 / 1.2, 1 / 0.12))
    rows = pd.DataFrame({"id": range(size), "onset": onset, "death": death})
    visits = rows.merge(pd.DataFrame({"time": np.arange(13.0)}), how="cross").query("time < death")
    visits = visits.assign(state=1 + (visits["time"] > visits["onset"]))
    deaths = rows.query("death < 12").eval("time = death").assign(state=3)
    panel = panel_table(pd.concat([visits, deaths]), death=3)
    return fit_multistate(panel, ["1-2", "2-3"], phases=2), fit_multistate(panel, ["1-2", "2-3"])


def limits_hold(fit):
    def survivors(model):
        return model.occupancy([0, *STAYS], initial=2)["2"].iloc[1:]

    band = fit.interval(survivors, n=200, seed=1)
    return ((band["lower"] < staying(STAYS)) & (staying(STAYS) < band["upper"])).mean()


def test_phases_find_a_sojourn_that_is_not_exponential():
    phased, plain = fit_phases(2000, seed=1)
    assert limits_hold(phased) >= 0.8
    assert limits_hold(plain) <= 0.4
    assert plain.goodness_of_fit().p_value < 1e-4 < phased.goodness_of_fit().p_value
    stay = phased.mean_sojourn(n=200, seed=1).set_index("state").loc["2"]
    assert stay["lower"] < 0.4 / 1.2 + 0.6 / 0.12 < stay["upper"]
    assert_allclose(phased.prevalence()["expected"], phased.prevalence()["observed"], atol=0.03)
    assert (phased.states()["likeliest"] == phased.states()["observed"]).all()


@pytest.mark.parametrize("scheme", [{}, {"exact": 2}, {"exact_column": "flag"}])
def test_phases_with_the_same_exits_change_nothing(scheme):
    panel = panel_table(irregular(60).assign(flag=1), death=3, **scheme)
    moves = ["1-2", "1-3", "2-1", "2-3"]
    tied = {"equal": ["2-1", "2-3"], "fixed": {"rate[2#1-2#2]": 0.7}, "starts": 1}
    phased = fit_multistate(panel, moves, phases=2, covariates="x", **tied)
    assert phased.loglik == pytest.approx(fit_multistate(panel, moves, covariates="x").loglik)


def test_a_phase_that_lasts_no_time_is_skipped_without_refining_for_ever():
    panel, moves = panel_table(irregular(60).query("state != '3'")), ["1-2:gompertz", "2-1"]
    plain = fit_multistate(panel, moves)
    level, slope, back = plain.parameters["estimate"]
    fixed = {"level[1-2#1]": level, "slope[1-2#1]": slope, "rate[2#1-1]": 1, "rate[2#2-1]": back}
    phased = fit_multistate(panel, moves, phases=2, fixed=fixed | {"rate[2#1-2#2]": 1e9})
    assert phased.converged
    assert phased.loglik == pytest.approx(plain.loglik, abs=1e-4)


@pytest.mark.slow
def test_the_limits_on_a_phased_sojourn_cover():
    covered = np.mean([limits_hold(fit_phases(1000, seed)[0]) for seed in range(100)])
    print(f"\nLimits on the share still ill cover {covered:.1%}.")
    assert 0.90 <= covered <= 0.99
