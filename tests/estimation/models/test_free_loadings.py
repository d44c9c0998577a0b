"""Lee-Carter where the sensitivities nearly cancel, and Renshaw-Haberman with no cohort trend."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.linalg import null_space

import samples
from lexisfit.demography import ConvergenceWarning, InputError
from lexisfit.estimation import AgePeriodCohort, Constraint, Term, bootstrap, fit_model

SMALL = samples.lee_carter(range(2000, 2012), range(70, 82))
TWO_TERMS = AgePeriodCohort(baseline=True, link="log", period=[Term("a", "b"), Term("c", "d")])


def nation(name, sex, years, ages):
    frame = pd.read_csv(samples.check_file(f"nations/{name}/deaths.csv"))
    kept = (frame["sex"] == sex) & frame["year"].between(*years) & frame["age"].between(*ages)
    return frame[kept].assign(age_width=1)


def crossing(seed=None):
    """The young gain just what the old lose. Without a seed, deaths are as expected."""
    frame = samples.mortality(range(2000, 2012), ["male"], range(70, 82), size=1e5)
    means = frame["deaths"] * np.exp(0.003 * (frame["age"] - 75.5) * (frame["year"] - 2005.5))
    deaths = means if seed is None else np.random.default_rng(seed).poisson(means)
    return frame.assign(deaths=deaths, age_width=1)


def lee_carter_with(*constraints):
    return replace(AgePeriodCohort.named("lc"), constraints=constraints)


def test_estonian_women_match_gnm():
    fit = fit_model(nation("EST", "female", (1960, 1994), (0, 98)), "lc")
    assert fit.converged
    assert fit.deviance == pytest.approx(3928.061, abs=1e-3)
    sums = [fit.term(name)["estimate"].sum() for name in ("sensitivity", "level")]
    assert_allclose(sums, [1, 0], atol=1e-8)


def test_two_terms_converge_where_the_second_leaves_its_start():
    assert fit_model(nation("FIN", "female", (1960, 1994), (30, 89)), TWO_TERMS, clip=3).converged


def test_sensitivities_that_nearly_cancel_give_what_a_firm_constraint_gives():
    frame = crossing(seed=2)
    fit = fit_model(frame, "lc")
    firm = fit_model(frame, lee_carter_with(Constraint("sensitivity", 1, at=81)))
    assert_allclose(fit.predict([70, 81], year=2011), firm.predict([70, 81], year=2011), rtol=1e-6)

    refits, others = (bootstrap(each, 20, seed=1) for each in (fit, firm))
    assert refits.failed == 0
    assert_allclose(refits.draws.filter(like="sensitivity").sum(axis=1), 1)
    assert set(np.sign(refits.draws["sensitivity[81]"])) == {-1, 1}
    change = "`sensitivity[81]` * `level[2011]`"
    assert_allclose(refits.draws.eval(change), others.draws.eval(change), rtol=1e-6)

    draws, others = (each.draw(1000, seed=1) for each in (fit, firm))
    assert_allclose(draws.filter(like="sensitivity").sum(axis=1), 1)
    assert draws.eval(change).std() == pytest.approx(others.eval(change).std(), rel=0.1)
    assert draws.eval(change).mean() == pytest.approx(others.eval(change).mean(), rel=0.02)


def test_sensitivities_that_cancel_exactly_still_give_the_rates():
    frame = crossing()
    fit = fit_model(frame, "lc")
    assert_allclose(fit.residuals["expected"], frame["deaths"], rtol=1e-7)
    assert np.isfinite(fit.life_table(year=2005)["ex_lower"][0])


@pytest.mark.parametrize(
    "constraints",
    [
        [Constraint("level", 5, at=2011)],
        [Constraint("sensitivity", -1, at=81)],
        [Constraint("level", at=2000), Constraint("level", 1, at=2011)],
        [Constraint("level", at=2000), Constraint("level", -1, at=2011)],
    ],
)
def test_constraints_of_either_sign_are_met(constraints):
    frame = crossing(seed=1)
    fit = fit_model(frame, lee_carter_with(*constraints))
    assert fit.converged
    assert fit.deviance == pytest.approx(fit_model(frame, "lc").deviance)
    for each in constraints:
        assert fit.term(each.name)["estimate"][each.at] == pytest.approx(each.total, abs=1e-6)


def test_no_cohort_trend_is_the_glm_of_its_tangent_plane():
    """At the maximum, a GLM on the derivatives within the constraints has nowhere to move."""
    fit = fit_model(SMALL, "rh-hv")
    cells, names = fit.residuals, ("baseline", "sensitivity", "level", "cohort")
    ages, years, cohorts = (
        pd.get_dummies(each).to_numpy(float)
        for each in (cells["age"], cells["year"], cells["year"] - cells["age"])
    )
    _, sensitivity, level, _ = (fit.term(name)["estimate"].to_numpy() for name in names)
    design = np.hstack(
        [ages, ages * (years @ level)[:, None], years * (ages @ sensitivity)[:, None], cohorts]
    )
    kinds = np.repeat(names, [12, 12, 12, 23])
    rows = np.array([*(kinds == name for name in names[1:]), np.r_[np.zeros(36), -11:12]])
    assert_allclose(rows @ fit.parameters["estimate"], [1, 0, 0, 0], atol=1e-9)
    basis = null_space(rows)
    glm = sm.GLM(
        cells["deaths"], design @ basis, sm.families.Poisson(), exposure=cells["expected"]
    ).fit(tol=1e-12)
    assert_allclose(glm.params, 0, atol=1e-7)
    assert fit.n_parameters == basis.shape[1]
    assert_allclose(fit.covariance, basis @ glm.cov_params().to_numpy() @ basis.T, atol=1e-8)
    for draws in (bootstrap(fit, 5, seed=1).draws, fit.draw(5, seed=1)):
        assert_allclose(draws.to_numpy() @ rows[-1], 0, atol=1e-6)


def test_the_ban_costs_a_parameter_only_where_it_restricts():
    apc, rh = AgePeriodCohort.named("apc"), AgePeriodCohort.named("rh")
    usual, banned = (fit_model(SMALL, replace(apc, cohort_trend=each)) for each in (True, False))
    assert_allclose(banned.parameters, usual.parameters, atol=1e-7)
    own = replace(rh, cohort=Term("cohort", "reach"), cohort_trend=False)
    fit = fit_model(nation("FIN", "male", (1960, 1999), (55, 89)), own, clip=3)
    assert (fit.converged, fit.n_parameters) == (True, 3 * 35 + 40 + 68 - 5)
    with pytest.raises(InputError, match="no cohort effect"):
        replace(TWO_TERMS, cohort_trend=False)


def test_no_cohort_trend_avoids_a_maximum_below_the_model_that_it_contains():
    frame = nation("HUN", "male", (1960, 1999), (55, 89))
    assert fit_model(frame, "rh-hv").deviance < fit_model(frame, "apc").deviance


def test_a_fit_that_drifts_names_a_model_that_does_not():
    frame = nation("FRATNP", "female", (1960, 1994), (55, 89))
    with pytest.warns(ConvergenceWarning, match="Use the model rh-hv"):
        fit_model(frame, "rh")
    assert fit_model(frame, "rh-hv").converged


def test_a_steep_cohort_trend_is_noted():
    # Its forecast of e65 in 2004 is 15.7, from 14.3 to 16.9. The outcome was 17.5.
    frame = nation("CAN", "male", (1965, 1989), (60, 89))
    assert "steep trend" in fit_model(frame, "rh").summary()
    assert "steep trend" not in fit_model(frame, "rh-hv").summary()
