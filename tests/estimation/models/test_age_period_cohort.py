from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import samples
from lexisfit import datasets
from lexisfit.demography import ConvergenceWarning, InputError
from lexisfit.estimation import AgePeriodCohort, Constraint, Term, fit_model

# StMoMo 0.4.1 on EWMaleData: ages.fit = 55:89, wxt = genWeightMat(clip = 3), initial exposure for
# the logit. The parameters, deviance, log-likelihood, AIC, and the first period index of 1961.
STMOMO = {
    ("lc", "logit"): (119, 11085.5738, -14814.1605, 29866.3211, 11.775137),
    ("cbd", "logit"): (102, 15951.0762, -17246.9117, 34697.8234, -2.649475),
    ("apc", "logit"): (162, 5602.4890, -12072.6181, 24469.2363, 0.406837),
    ("m6", "logit"): (179, 3689.5211, -11116.1342, 22590.2683, -2.622039),
    ("m7", "logit"): (229, 2405.4364, -10474.0918, 21406.1837, -2.661207),
    ("rh", "logit"): (197, 2842.1972, -10692.4722, 21778.9444, 15.411041),
    ("plat", "logit"): (211, 2659.1839, -10600.9656, 21623.9312, 0.344599),
    ("lc", "log"): (119, 11196.4969, -14937.7482, 30113.4964, 11.403894),
}
SMALL = samples.lee_carter(range(2000, 2010), range(70, 82))


@pytest.fixture(scope="module")
def english_men():
    table = datasets.read_mortality(samples.check_file("england/stmomo_EWMaleData.csv"))
    return table.select(ages=(55, 89))


@pytest.mark.parametrize(("model", "link"), STMOMO)
def test_england_and_wales_match_stmomo(english_men, model, link):
    fit = fit_model(english_men, model, link=link, clip=3)
    first = fit.term(AgePeriodCohort.named(model).period[0].index)["estimate"][1961]
    assert (fit.converged, fit.n_observations) == (True, 1773)
    found = [fit.n_parameters, fit.deviance, fit.loglik, fit.aic, first]
    assert_allclose(found, STMOMO[model, link], rtol=0, atol=1e-4)


def dense_design(cells, model):
    """The design matrix of a linear preset, written out."""
    age = cells[["age"]].to_numpy() - 75.5
    ages, years, cohorts = (
        pd.get_dummies(each).to_numpy(float)
        for each in (cells["age"], cells["year"], cells["year"] - cells["age"])
    )
    parts = {
        "cbd": [years, years * age],
        "m6": [years, years * age, cohorts],
        "m7": [years, years * age, years * age**2, cohorts],
        "apc": [ages, years, cohorts],
        "plat": [ages, years, years * age, cohorts],
        "plat-full": [ages, years, years * age, years * np.minimum(age, 0), cohorts],
    }
    left, sizes, _ = np.linalg.svd(np.hstack(parts[model]), full_matrices=False)
    return left[:, sizes > 1e-8]


@pytest.mark.parametrize("link", ["log", "logit"])
@pytest.mark.parametrize("model", ["cbd", "m6", "m7", "apc", "plat", "plat-full"])
def test_weighted_linear_models_match_statsmodels(model, link):
    fit = fit_model(
        SMALL, model, link=link, clip=1, weights=lambda age, year: (age + year * age) % 7
    )
    cells = fit.residuals
    design, options = dense_design(cells, model), {"freq_weights": cells["weight"]}
    if link == "log":
        glm = sm.GLM(
            cells["deaths"], design, sm.families.Poisson(), exposure=cells["exposure"], **options
        )
    else:
        outcomes = np.column_stack([cells["deaths"], cells["exposure"] - cells["deaths"]])
        glm = sm.GLM(outcomes, design, sm.families.Binomial(), **options)
    reference = glm.fit(tol=1e-12)
    assert fit.n_parameters == design.shape[1]
    assert fit.deviance == pytest.approx(reference.deviance)
    assert fit.dispersion * fit.degrees_of_freedom == pytest.approx(reference.pearson_chi2)
    if link == "log":
        assert fit.loglik == pytest.approx(reference.llf)
    rows = (cells["year"] == 2005).to_numpy()
    band = reference.get_prediction(design[rows]).summary_frame()
    assert_allclose(
        fit.predict(cells["age"][rows], year=2005)[["estimate", "lower", "upper"]],
        band[["mean", "mean_ci_lower", "mean_ci_upper"]],
        rtol=1e-6,
    )


def test_lee_carter_is_the_best_glm_in_each_of_its_halves():
    fit, cells = fit_model(SMALL, "lc"), SMALL
    ages, years = (pd.get_dummies(cells[name]).to_numpy(float) for name in ("age", "year"))
    level, sensitivity = (
        fit.term(name)["estimate"].to_numpy() for name in ("level", "sensitivity")
    )
    for design in (ages * (years @ level)[:, None], years[:, 1:] * (ages @ sensitivity)[:, None]):
        glm = sm.GLM(
            cells["deaths"],
            np.hstack([ages, design]),
            sm.families.Poisson(),
            exposure=cells["exposure"],
        )
        assert_allclose(fit.residuals["expected"], glm.fit().fittedvalues, rtol=1e-7)
    assert_allclose([sensitivity.sum(), level.sum()], [1, 0], atol=1e-10)


@pytest.mark.parametrize(
    ("model", "constraints"),
    [
        ("lc", [Constraint("level", at=2009), Constraint("sensitivity", 1, at=70)]),
        ("apc", [Constraint("cohort", at=1925), Constraint("cohort", at=1930)]),
        ("m7", [Constraint("cohort", 0.5, at=1925)]),
    ],
)
def test_constraints_change_the_parameters_and_not_the_rates(model, constraints):
    usual = fit_model(SMALL, model)
    other = fit_model(SMALL, replace(AgePeriodCohort.named(model), constraints=constraints))
    for each in constraints:
        row = other.term(each.name).loc[each.at]
        assert_allclose(row[["estimate", "std_error"]], [each.total, 0], atol=1e-6)
    assert other.n_parameters == usual.n_parameters
    assert_allclose(
        other.life_table(year=2005)[["mx", "ex_lower"]],
        usual.life_table(year=2005)[["mx", "ex_lower"]],
        rtol=1e-6,
    )


def test_a_constraint_that_would_change_the_rates_is_refused():
    with pytest.raises(InputError, match="would change the fitted rates"):
        fit_model(SMALL, replace(AgePeriodCohort.named("cbd"), constraints=[Constraint("slope")]))


@pytest.mark.parametrize(
    ("model", "count", "inner"),
    [
        (
            AgePeriodCohort(baseline=True, period=[Term("a", "b"), Term("c", "d")]),
            35 + 2 * (35 + 51) - 6,
            "lc",
        ),
        (
            AgePeriodCohort(baseline=True, period=[Term("a"), Term("c", "d")]),
            35 + 51 + 35 + 51 - 4,
            "lc",
        ),
        (
            replace(AgePeriodCohort.named("cbd"), cohort=Term("cohort", lambda age, _: 110 - age)),
            2 * 51 + 79 - 1,
            "cbd",
        ),
    ],
    ids=["two-term Lee-Carter", "a level beside Lee-Carter", "M8"],
)
def test_models_of_ones_own_count_their_parameters(english_men, model, count, inner):
    fit = fit_model(english_men, model, clip=3)
    assert (fit.converged, fit.n_parameters) == (True, count)
    assert fit.deviance < STMOMO[inner, "logit"][1]


@pytest.mark.parametrize("model", ["m7", "rh", "plat-full"])
def test_the_printed_formula_gives_the_predictions(denmark, model):
    fit = fit_model(denmark.mortality.select(sex="male", ages=(50, 89)), model, link="log", clip=3)
    names = {name.split("[")[0] for name in fit.parameters.index}
    terms = {name: fit.term(name)["estimate"] for name in names}
    value = eval(fit.formula.split(" = ")[1].replace("^", "**"), {"age": 60, "year": 1999, **terms})
    assert fit.predict(60, year=1999)["estimate"][0] == pytest.approx(np.exp(value))


def test_renshaw_haberman_finds_a_maximum_beyond_its_ridge_and_says_it_is_weak(denmark):
    fit = fit_model(denmark.mortality.select(sex="female", ages=(50, 89)), "rh", clip=3)
    assert fit.converged
    assert "hardly tell the trend in time from that in cohorts" in fit.summary()
    assert "Use the model rh-hv" in fit.summary()
    cells = fit.residuals
    excess = (cells["deaths"] - cells["expected"]) * fit.term("level")["estimate"][
        cells["year"]
    ].to_numpy()
    assert_allclose(excess.groupby(cells["age"]).sum(), 0, atol=1e-4)


def test_a_cohort_without_deaths_has_no_estimate_and_spares_the_others():
    frame = SMALL.assign(deaths=SMALL["deaths"].mask(SMALL["year"] - SMALL["age"] == 1939, 0))
    with pytest.warns(ConvergenceWarning, match="the cohort of 1939.*`clip="):
        fit = fit_model(frame, "apc")
    assert not fit.converged
    without = fit_model(frame, "apc", weights=lambda age, year: year - age != 1939)
    assert_allclose(fit.parameters["estimate"], [*without.parameters["estimate"], np.nan])


def test_weights_can_come_from_a_frame():
    fit = fit_model(SMALL, "lc", weights=pd.DataFrame({"year": [2004], "weight": [0]}))
    assert fit.deviance == pytest.approx(fit_model(SMALL.query("year != 2004"), "lc").deviance)


def test_classes_and_periods_suit_lee_carter_but_not_cohorts(denmark):
    table = denmark.mortality.select(sex="male", years=(1983, 2012), ages=(50, 89))
    wide = table.regroup(age_width=5, year_width=3)
    coarse, fine = (fit_model(each, "lc").life_table(year=1999)["ex"][15] for each in (wide, table))
    assert coarse == pytest.approx(fine, abs=0.15)
    with pytest.raises(InputError, match="needs single ages and years"):
        fit_model(wide, "apc")


def test_each_rule_for_the_oldest_ages():
    fit = fit_model(samples.lee_carter(), "lc")
    rates = {
        tail: fit.life_table(year=2000, tail=tail).set_index("age")["mx"]
        for tail in ("linear", "kannisto", "constant")
    }
    known = rates["linear"].loc[80:89]
    for tail, scale in (("linear", np.log), ("kannisto", lambda rate: np.log(rate / (1 - rate)))):
        slope = np.polyfit(known.index, scale(known), 1)[0]
        assert scale(rates[tail][100]) == pytest.approx(scale(known[89]) + 11 * slope)
    assert rates["constant"][110] == known[89]
    with pytest.raises(InputError, match="ages 60-89 only"):
        fit.predict(95, year=2000)


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (SMALL.query("year == 2000"), {"model": "lc"}, "needs three periods"),
        (
            SMALL,
            {"model": "lc", "weights": lambda age, year: (age < 81) | (year == 2000)},
            r"determine \w+\[81\]",
        ),
        (SMALL, {"weights": lambda age, year: 70 - age}, "weight of age 71 in 2000 is -1"),
        (SMALL, {"weights": pd.DataFrame({"year": [1], "weight": [0]})}, "No weight is for"),
        (SMALL, {"clip": 50}, "fewer than 2 age classes"),
        (SMALL, {"model": "plats"}, "Did you mean 'plat'"),
    ],
)
def test_what_cannot_be_fitted_is_refused(frame, options, message):
    with pytest.raises(InputError, match=message):
        fit_model(frame, **options)
