"""Quasi-likelihood, fixed parameters and published rates, in laws and in models."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.optimize import minimize

import samples
from lexisfit import estimation
from lexisfit.demography import InputError


@pytest.fixture(scope="module")
def men(denmark):
    return denmark.mortality.select(sex="male", ages=(60, 84), years=(2001, 2010))


def regression(cells, design, offset=0):
    offset = offset + np.log(cells["exposure"])
    return sm.GLM(cells["deaths"], design, sm.families.Poisson(), offset=offset)


def by_year(cells):
    return pd.get_dummies(cells["year"], dtype=float).to_numpy()


def test_quasi_errors_agree_with_statsmodels(men):
    fit = estimation.fit_model(men, "cbd", link="log", quasi=True)
    years, ages = by_year(men.cells), men.cells[["age"]].to_numpy() - 72
    peer = regression(men.cells, np.hstack([years, years * ages])).fit(scale="X2")
    assert peer.scale > 1.2
    np.testing.assert_allclose(fit.term("slope")["std_error"], peer.bse[10:], rtol=1e-6)
    assert fit.with_quasi_errors() is fit


def test_the_bootstrap_and_the_test_carry_the_dispersion(denmark):
    table = denmark.mortality.select(sex="male", ages=(20, 89), years=2010)
    fit, larger = (estimation.fit_law(table, law, quasi=True) for law in ("gompertz", "makeham"))
    assert fit.dispersion > 2
    errors = estimation.bootstrap(fit, 300, seed=1).intervals()["std_error"]
    assert errors["slope"] == pytest.approx(fit.parameters["std_error"]["slope"], rel=0.12)
    statistic = estimation.likelihood_ratio_test(fit, larger)["statistic"]
    assert statistic == pytest.approx(2 * (larger.loglik - fit.loglik) / larger.dispersion)


def test_births_can_be_overdispersed():
    ages = np.arange(15, 45)
    means = 5000 * np.exp(-(((ages - 30) / 5) ** 2) / 2)
    births = np.round(means * np.random.default_rng(1).lognormal(0, 0.1, 30))
    frame = pd.DataFrame({"year": 2000, "age": ages, "births": births, "exposure": 5e4})
    plain, quasi = (
        estimation.fit_fertility(frame, "gaussian", quasi=each) for each in (False, True)
    )
    expected = plain.rates["fitted"] * 5e4
    scale = ((births - expected) ** 2 / expected).sum() / 27
    np.testing.assert_allclose(quasi.covariance, scale * plain.covariance, rtol=1e-6)
    assert "quasi=True" in plain.notes[-1]


def test_one_death_in_a_sliver_of_exposure_is_no_overdispersion():
    frame = samples.mortality(sexes=["male"], ages=range(40, 90), seed=1, size=500).assign(
        age_width=1
    )
    frame.loc[0, ["deaths", "exposure"]] = 1, 0.05
    fit = estimation.fit_law(frame)
    assert fit.dispersion < 2


def test_a_law_with_a_fixed_slope_is_a_regression_with_an_offset(men):
    year = men.select(years=2010)
    fit = estimation.fit_law(year, fixed={"slope": 0.09})
    peer = regression(year.cells, np.ones(25), 0.09 * (year.cells["age"] + 0.5)).fit()
    assert (fit.loglik, fit.aic) == pytest.approx((peer.llf, peer.aic))
    errors = fit.parameters["std_error"] / fit.parameters["estimate"]
    assert list(errors) == pytest.approx([peer.bse.iloc[0], 0])
    assert (estimation.bootstrap(fit, 5, seed=1).draws["slope"] == 0.09).all()
    without = estimation.fit_law(year, "makeham", fixed={"constant": 0})
    assert without.loglik == pytest.approx(estimation.fit_law(year).loglik)
    assert without.draw(3, seed=1)["constant"].eq(0).all()


def test_so_is_a_model_with_every_slope_fixed(men):
    fit = estimation.fit_model(men, "cbd", link="log", fixed={"slope": 0.1})
    peer = regression(men.cells, by_year(men.cells), 0.1 * (men.cells["age"] - 72)).fit()
    assert (fit.loglik, fit.aic) == pytest.approx((peer.llf, peer.aic))
    np.testing.assert_allclose(fit.term("intercept")["std_error"], peer.bse, rtol=1e-6)
    assert estimation.forecast(fit, 3, paths=5, seed=1).indexes().query("name == 'slope'")[
        "upper"
    ].to_numpy() == pytest.approx(0.1)


def test_a_fixed_loading_keeps_its_meaning(men):
    table = men.select(ages=(70, 73), years=(2001, 2005))
    fit = estimation.fit_model(table, "lc", fixed={"sensitivity[70]": 0.4})
    deaths, exposure = (
        table.cells[name].to_numpy().reshape(5, 4) for name in ("deaths", "exposure")
    )

    def deviance(free):
        loading = np.array([0.4, *free[:2], 0.6 - free[:2].sum()])
        means = exposure * np.exp(np.outer([*free[2:], -free[2:].sum()], loading))
        means *= deaths.sum(axis=0) / means.sum(axis=0)
        return 2 * (deaths * np.log(deaths / means)).sum()

    assert fit.deviance == pytest.approx(
        minimize(deviance, [0.2, 0.2, 0.1, 0.1, 0, 0]).fun, abs=1e-5
    )
    assert fit.n_parameters == estimation.fit_model(table, "lc").n_parameters - 1


@pytest.mark.parametrize(
    ("fixed", "message"),
    [
        ({"slop": 0.1}, "Did you mean 'slope'"),
        ({"level": 0}, "above 0"),
        ({"slope": "a"}, "finite"),
    ],
)
def test_bad_fixed_values_are_refused(men, fixed, message):
    with pytest.raises(InputError, match=message):
        estimation.fit_law(men, fixed=fixed)


@pytest.mark.parametrize("column", ["mx", "qx", "lx"])
def test_published_rates_give_nearly_the_fit_of_their_counts(denmark, column):
    whole = denmark.mortality.select(sex="male", years=(2001, 2010), ages=(60, None))
    published = estimation.life_tables(whole).query("age <= 85")[["year", "sex", "age", column]]
    fit, counted = (estimation.fit_model(each) for each in (published, whole.select(ages=(60, 84))))
    np.testing.assert_allclose(
        fit.parameters["estimate"], counted.parameters["estimate"], atol=0.01
    )
    assert fit.covariance.isna().all(axis=None)
    assert "deaths" not in fit.cells
    with pytest.raises(InputError, match="rates alone"):
        fit.draw(1)
