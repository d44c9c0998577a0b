"""Laws of mortality, curves of fertility, and the closing of life tables."""

import math
from dataclasses import astuple, dataclass

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_hess

import samples
from lexisfit import datasets, demography, estimation
from lexisfit.demography import ConvergenceWarning, InputError
from lexisfit.estimation import fit_fertility, fit_law

TRUTHS = {
    "makeham": demography.Makeham(2e-5, 0.1, 1e-3),
    "weibull": demography.Weibull(8, 85),
    "kannisto": demography.Kannisto(1e-5, 0.11),
    "gamma-gompertz": demography.GammaGompertz(1e-5, 0.11, 0.2),
    "siler": demography.Siler(0.05, 1.2, 2e-5, 0.1, 3e-4),
    "heligman-pollard": demography.HeligmanPollard(1e-3, 0.05, 0.13, 8e-4, 10, 21, 5e-5, 0.095),
}
FROM_BIRTH = ("siler", "heligman-pollard")


def simulated(law, starts=None, seed=None, exposure=2e5):
    """Deaths in the classes that `starts` bound: their expected number, or a Poisson draw."""
    truth = TRUTHS[law]
    starts = np.array(range(0 if law in FROM_BIRTH else 30, 106) if starts is None else starts)
    ages, widths = starts[:-1], np.diff(starts)
    rates = truth.rate(ages + widths / 2)
    if law in FROM_BIRTH:
        rates = -np.log(truth.survival(ages, ages + widths)) / widths
    deaths = exposure * rates
    deaths = deaths if seed is None else np.random.default_rng(seed).poisson(deaths)
    return pd.DataFrame({"age": ages, "age_width": widths, "deaths": deaths, "exposure": exposure})


@pytest.mark.parametrize("starts", [None, [0, 1, 2, 3, *range(5, 110, 5)]], ids=["single", "wide"])
@pytest.mark.parametrize("law", TRUTHS)
def test_a_law_gives_its_parameters_back(law, starts):
    truth = astuple(TRUTHS[law])
    assert_allclose(fit_law(simulated(law, starts), law).parameters["estimate"], truth, rtol=1e-5)
    found = fit_law(simulated(law, starts, seed=1), law).parameters
    assert (abs(found["estimate"] - truth) < 3.5 * found["std_error"]).all()


@pytest.mark.parametrize("year", [1980, 1995, 2010])
@pytest.mark.parametrize("sex", ["female", "male"])
def test_every_law_converges_on_danes(denmark, sex, year):
    table = denmark.mortality.select(sex=sex, years=year)
    adults = table.select(ages=(50, 98))
    fits = {law: fit_law(table if law in FROM_BIRTH else adults, law) for law in TRUTHS}
    assert all(fit.converged and np.isfinite(fit.loglik) for fit in fits.values())
    for law, inner, data in (
        ("makeham", "gompertz", adults),
        ("gamma-gompertz", "gompertz", adults),
        ("siler", "makeham", table),
    ):
        assert fits[law].loglik >= fit_law(data, inner).loglik - 1e-8


def test_makeham_agrees_with_a_plain_maximisation(denmark):
    fit = fit_law(denmark.mortality.select(sex="male", years=2010, ages=(50, 89)), "makeham")
    cells = fit.residuals

    def minus_loglik(point):
        rates = np.exp(point[0] + point[1] / 100 * (cells["age"] + 0.5)) + point[2] / 1000
        return -stats.poisson.logpmf(cells["deaths"], rates * cells["exposure"]).sum()

    options = {"xatol": 1e-7, "fatol": 1e-10}
    plain = optimize.minimize(minus_loglik, [-11, 10, 1], method="Nelder-Mead", options=options)
    assert fit.loglik == pytest.approx(-plain.fun, abs=1e-7)
    errors = np.sqrt(np.diag(np.linalg.inv(approx_hess(plain.x, minus_loglik))))
    # The observed information differs a little from the expected one, which the fit uses.
    assert_allclose(fit.parameters["std_error"][1:], errors[1:] / [100, 1000], rtol=0.05)


@pytest.mark.parametrize("law", TRUTHS)
def test_the_printed_formula_gives_the_predictions(law):
    fit = fit_law(simulated(law, seed=2), law)
    names = {"age": 40, "exp": math.exp, "log": math.log, **fit.parameters["estimate"]}
    value = eval(fit.formula.split(" = ")[1].replace("^", "**"), names)
    rate = math.log1p(value) if law == "heligman-pollard" else value
    assert fit.predict(40)["estimate"][0] == pytest.approx(rate)


def test_a_parameter_at_its_bound_has_no_error_and_stays_there_in_draws(denmark):
    table = denmark.mortality.select(sex="female", years=2010, ages=(50, 89))
    fit, inner = fit_law(table, "gamma-gompertz"), fit_law(table)
    assert fit.parameters.loc["variance"].fillna(-1).tolist() == [0, -1, -1, -1]
    assert "end of the range of variance" in fit.summary()
    assert_allclose(fit.parameters.iloc[:2, :2], inner.parameters.iloc[:, :2], rtol=1e-5)
    assert_allclose(fit.life_table()["ex_lower"], inner.life_table()["ex_lower"], rtol=1e-5)
    assert fit.hazard(parameters=fit.draw(1, seed=1).iloc[0]).variance == 0


@pytest.mark.parametrize("law", TRUTHS)
def test_no_deaths_give_no_estimate(law):
    with pytest.warns(ConvergenceWarning, match="No finite estimate"):
        fit = fit_law(simulated(law).assign(deaths=0), law)
    assert not fit.converged
    with pytest.raises(InputError, match="did not converge"):
        fit.life_table()


def test_a_law_needs_the_ages_that_it_describes():
    with pytest.raises(InputError, match="Fit from age 0"):
        fit_law(simulated("makeham"), "siler")
    with pytest.raises(InputError, match="needs 3 age classes"):
        fit_law(simulated("makeham").head(2), "makeham")


def test_a_law_of_ones_own_is_fitted():
    @dataclass(frozen=True)
    class Flat(demography.Hazard):
        height: float
        positive = ("height",)

        def rate(self, age):
            return self.height + 0 * np.asarray(age)

        def cumulative(self, start, end):
            return self.height * (np.asarray(end) - start)

    cells = simulated("makeham", seed=1)
    deaths, exposure = cells[["deaths", "exposure"]].sum()
    found = fit_law(cells, Flat(1)).parameters.iloc[0, :2]
    assert_allclose(found, [deaths / exposure, math.sqrt(deaths) / exposure], rtol=1e-6)


@pytest.mark.parametrize("width", [1, 5])
@pytest.mark.parametrize(
    ("curve", "truth"),
    [
        ("gaussian", demography.GaussianFertility(1.9, 30, 5)),
        ("hadwiger", demography.Hadwiger(1.9, 30, 4)),
    ],
)
def test_a_curve_of_fertility_gives_its_parameters_back(curve, truth, width):
    ages, random = np.arange(15, 50, width), np.random.default_rng(1)
    rates = truth.cumulative(ages, ages + width) / width
    classes = pd.DataFrame({"age": ages, "age_width": width})
    births = classes.assign(births=random.poisson(1e5 * rates), exposure=1e5)
    found = fit_fertility(births, curve).parameters
    assert (abs(found["estimate"] - astuple(truth)) < 3.5 * found["std_error"]).all()

    noisy = rates * random.normal(1, 0.03, len(ages))
    fit = fit_fertility(classes.assign(rate=noisy), curve)
    point, covariance = optimize.curve_fit(
        lambda age, *point: type(truth)(*point).cumulative(age, age + width) / width,
        ages,
        noisy,
        astuple(truth),
    )
    assert_allclose(astuple(fit.hazard()), point, rtol=1e-5)
    assert_allclose(fit.covariance.iloc[:3, :3], covariance, rtol=1e-3, atol=1e-8)


def test_kannisto_closes_french_life_tables_as_hmd_does():
    deaths, exposures, tables = (
        samples.check_file(f"france/FRATNP.{name}_1x1.txt")
        for name in ("Deaths", "Exposures", "mltper")
    )
    table = datasets.read_mortality(deaths, exposures, years=(1950, 2015))
    ours = estimation.life_tables(table, open_rule="kannisto").query("sex == 'male'")
    theirs = pd.read_csv(tables, sep=r"\s+", skiprows=2).query("1950 <= Year <= 2015")
    # HMD prints e to two decimals, and its counts are rounded too.
    assert_allclose(ours["ex"], theirs["ex"], atol=0.0051)
    assert_allclose(ours.query("age >= 95")["mx"], theirs.query("Age >= 95")["mx"], rtol=1e-4)


def test_kannisto_starts_where_either_sex_has_few_deaths_and_needs_no_exposure_above():
    women = simulated("kannisto", range(60, 102), seed=1, exposure=5000).assign(
        sex="female", age_width=1.0
    )
    women.loc[women["age"] == 100, ["age_width", "deaths", "exposure"]] = np.inf, 0, 0
    men = women.assign(sex="male")
    men.loc[men["age"] == 88, ["deaths", "exposure"]] = 100, 700
    table = estimation.life_tables(pd.concat([women, men]), open_rule="kannisto")
    rates, law = table.query("sex == 'female'")["mx"], fit_law(women[20:], "kannisto").hazard()
    assert_allclose(rates[:28], women["deaths"][:28] / 5000)
    assert_allclose(rates[28:], [*law.rate(np.arange(88.5, 100)), 1 / law.life_expectancy(100)])


def test_the_interval_under_kannistos_rule_has_the_sampling_width():
    tables = [
        simulated("kannisto", range(75, 102), seed, exposure=400).assign(year=1000 + seed)
        for seed in range(150)
    ]
    frame = pd.concat(tables).drop(columns="age_width")
    at_85 = estimation.life_tables(frame, open_rule="kannisto").query("age == 85")
    claimed = (at_85["ex_upper"] - at_85["ex_lower"]).mean() / (2 * 1.96)
    assert claimed == pytest.approx(at_85["ex"].std(), rel=3 / math.sqrt(2 * 150))
