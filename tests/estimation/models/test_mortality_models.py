import dataclasses
import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import samples
from lexisfit import datasets
from lexisfit.demography import ConvergenceWarning, InputError
from lexisfit.estimation import fit_law, fit_model


def counts(deaths, first_age=60, exposure=1000, year=2000):
    ages = first_age + np.arange(len(deaths))
    columns = {"age": ages, "age_width": 1, "deaths": deaths, "exposure": exposure}
    return pd.DataFrame({"year": year, **columns})


@pytest.fixture(scope="module")
def men(denmark):
    return denmark.mortality.select(sex="male", years=(2008, 2010), ages=(50, 89))


@pytest.mark.parametrize(
    ("sex", "level", "slope", "error", "deviance"),
    [
        ("female", 1.072705e-5, 0.1053016, 0.000730, 120.807),
        ("male", 2.673781e-5, 0.0982532, 0.000676, 144.014),
    ],
)
def test_danish_gompertz_in_2010(denmark, sex, level, slope, error, deviance):
    fit = fit_law(denmark.mortality.select(sex=sex, years=2010, ages=(50, 89)))
    assert_allclose(fit.parameters["estimate"], [level, slope], rtol=1e-6)
    assert fit.parameters["std_error"]["slope"] == pytest.approx(error, abs=5e-7)
    assert fit.deviance == pytest.approx(deviance, abs=5e-4)
    assert fit.overdispersed
    assert "Overdispersion" in fit.summary()


def test_cbd_matches_stmomo_on_england_and_wales():
    # StMoMo 0.4.1: fit(cbd(), central2initial(EWMaleData), ages.fit = 55:89, wxt = clip 3).
    table = datasets.read_mortality(samples.check_file("england/stmomo_EWMaleData.csv"))
    fit = fit_model(table.select(ages=(55, 89)), "cbd", clip=3)
    assert (fit.n_parameters, fit.n_observations) == (102, 1773)
    expected = [15951.0761768, -17246.9117131, 34697.8234262, 35256.8271134]
    assert_allclose([fit.deviance, fit.loglik, fit.aic, fit.bic], expected, rtol=0, atol=1e-6)
    assert fit.parameters["estimate"]["intercept[1961]"] == pytest.approx(-2.64947451833123)


@pytest.mark.parametrize("link", ["log", "logit"])
def test_cbd_matches_statsmodels(men, link):
    fit, cells = fit_model(men, link=link), men.cells
    years = pd.get_dummies(cells["year"]).to_numpy(float)
    design = np.stack([years, years * (cells[["age"]].to_numpy() - 69.5)], axis=2).reshape(120, 6)
    if link == "log":
        model = sm.GLM(cells["deaths"], design, sm.families.Poisson(), exposure=cells["exposure"])
    else:
        outcomes = np.column_stack([cells["deaths"], cells["exposure"] - cells["deaths"] / 2])
        model = sm.GLM(outcomes, design, sm.families.Binomial())
    reference = model.fit(tol=1e-12)
    assert_allclose(fit.parameters["estimate"], reference.params)
    assert_allclose(fit.covariance, reference.cov_params(), rtol=1e-6, atol=1e-18)
    assert_allclose(fit.residuals["residual"], reference.resid_deviance, atol=1e-7)
    assert fit.dispersion == pytest.approx(reference.pearson_chi2 / reference.df_resid)
    band = reference.get_prediction(design[-40:]).summary_frame()
    assert_allclose(
        fit.predict(range(50, 90), year=2010)[["estimate", "lower", "upper"]],
        band[["mean", "mean_ci_lower", "mean_ci_upper"]],
    )


@given(
    st.lists(st.integers(0, 3) | st.integers(0, 5000), min_size=3, max_size=15), st.integers(0, 100)
)
def test_gompertz_solves_the_score_equations_however_rough_the_counts(deaths, first_age):
    deaths[1] += 1
    cells = fit_law(counts(deaths, first_age)).residuals
    excess = cells["deaths"] - cells["expected"]
    assert_allclose([excess.sum(), excess @ cells["age"]], 0, atol=1e-6)


def test_poisson_deaths_are_not_called_overdispersed_and_intervals_cover():
    random, ages = np.random.default_rng(5), np.arange(50, 90) + 0.5
    fits = [fit_law(counts(random.poisson(0.02 * np.exp(0.1 * ages)), 50)) for _ in range(100)]
    assert sum(fit.overdispersed for fit in fits) <= 4
    slopes = pd.DataFrame([fit.parameters.loc["slope"] for fit in fits])
    assert ((slopes["lower"] < 0.1) & (slopes["upper"] > 0.1)).sum() >= 89


@pytest.mark.parametrize("fitter", [fit_law, fit_model])
def test_the_open_group_never_enters_a_fit(denmark, fitter):
    table = denmark.mortality.select(sex="female", years=2010)
    fit, closed = (fitter(table.select(ages=(80, last))) for last in (99, 98))
    assert_frame_equal(fit.parameters, closed.parameters)
    assert "open group 99+ is left out" in fit.summary()


def test_the_printed_formulas_give_the_predictions(men):
    law = fit_law(counts([5, 9, 12], first_age=7))
    level, slope = law.parameters["estimate"]
    assert law.formula == "mu(age) = level * exp(slope * age)"
    assert law.predict(8)["estimate"][0] == pytest.approx(level * math.exp(slope * 8))
    assert law.hazard().rate(8) == pytest.approx(level * math.exp(slope * 8))

    model = fit_model(men)
    intercept, slope = model.parameters["estimate"][["intercept[2009]", "slope[2009]"]]
    assert model.formula.endswith("intercept[year] + slope[year] * (age - 69.5)")
    dying = 1 / (1 + math.exp(-intercept - slope * (80 - 69.5)))
    assert model.predict(80, year=2009)["estimate"][0] == pytest.approx(dying)
    assert model.hazard(year=2009).survival(80, 81) == pytest.approx(1 - dying)
    assert model.life_table(year=2009).set_index("age")["qx"][80] == pytest.approx(dying)


def test_falling_and_flat_hazards_are_fitted():
    falling = fit_law(counts([80, 40, 20, 10]))
    assert falling.parameters["estimate"]["slope"] == pytest.approx(-math.log(2))
    assert "infinite" in falling.summary()
    assert_allclose(fit_law(counts([7] * 5)).parameters["estimate"], [0.007, 0], atol=1e-12)


@pytest.mark.parametrize("deaths", [[0, 0, 0], [0, 0, 4], [4, 0, 0]])
def test_a_likelihood_with_no_maximum_says_so(deaths):
    with pytest.warns(ConvergenceWarning, match="No finite estimate"):
        fit = fit_law(counts(deaths))
    assert not fit.converged
    assert fit.parameters.isna().all(axis=None)
    assert "NOT CONVERGED" in fit.summary()


def test_one_empty_year_leaves_the_others_their_estimates():
    frame = pd.concat([counts([3, 5, 9]), counts([0, 0, 0], year=2001)])
    with pytest.warns(ConvergenceWarning, match="2001"):
        fit = fit_model(frame)
    assert fit.parameters["std_error"].notna().tolist() == [True, True, False, False]
    assert fit.draw(2, seed=1).notna().all().tolist() == [True, True, False, False]


def test_deaths_above_the_initial_exposure_are_refused():
    with pytest.raises(InputError, match=r"5 deaths exceed the initial exposure of 4\.5 \(age 62"):
        fit_model(counts([1, 1, 5], exposure=2))


def test_pooled_years_and_sexes_are_announced(denmark):
    fit = fit_law(denmark.mortality.select(years=(2009, 2010), ages=(50, 89)))
    assert fit.n_observations == 40
    assert "female, male are added" in fit.summary()
    assert "2009-2010 are added" in fit.summary()


@pytest.mark.parametrize("fitter", [fit_law, fit_model])
def test_the_interval_for_life_expectancy_agrees_with_draws(men, fitter):
    fit = fitter(men.select(years=2010))
    draws = fit.draw(600, seed=2)
    assert_frame_equal(draws, fit.draw(600, seed=2))
    values = [fit.life_table(parameters=row)["ex"][15] for _, row in draws.iterrows()]
    row = fit.life_table().iloc[15]
    claimed = (row["ex_upper"] - row["ex_lower"]) / (2 * 1.96)
    assert claimed == pytest.approx(np.std(values), rel=3 / np.sqrt(2 * 600))
    assert row["ex"] == pytest.approx(fit.hazard().life_expectancy(65), abs=0.02)


def test_a_fit_cannot_be_changed(men):
    fit = fit_model(men)
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.loglik = 0
    table = fit.parameters
    table.iloc[0, 0] = 0
    assert fit.parameters.iloc[0, 0] < 0


def test_the_notebook_display_escapes_labels():
    html = fit_law(counts([3, 5, 9]).assign(group="<b>"))._repr_html_()
    assert "&lt;b&gt;" in html
    assert "<b>" not in html
