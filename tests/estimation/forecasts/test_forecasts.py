import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from statsmodels.tsa.arima.model import ARIMA

import samples
from lexisfit import demography, estimation
from lexisfit.demography import DataWarning, InputError
from lexisfit.estimation import AgePeriodCohort, Constraint, fit_model, forecast
from lexisfit.estimation.forecasts.trends import RandomWalks

FRAME = samples.lee_carter()


@pytest.fixture(scope="module")
def fits():
    return {model: fit_model(FRAME, model, clip=2) for model in ("lc", "cbd", "apc")}


@pytest.mark.parametrize("uncertain", [False, True])
def test_paths_have_the_mean_and_covariance_of_a_random_walk(fits, uncertain):
    indexes = fits["cbd"].parameters["estimate"].to_numpy().reshape(30, 2)
    steps = np.diff(indexes, axis=0)
    future = forecast(fits["cbd"], 10, paths=40_000, fixed_drift=not uncertain, seed=1)
    rates = future.sample(2019)[[60, 89]].to_numpy()
    design = np.array([[1, -14.5], [1, 14.5]])
    logits = np.log(rates / (1 - rates / 2))
    assert_allclose(
        logits.mean(axis=0), design @ (indexes[-1] + 10 * steps.mean(axis=0)), atol=2e-3
    )
    covariance = np.cov(steps.T) * ((10 + 10**2 / 29) * 28 / 26 if uncertain else 10)
    assert_allclose(np.cov(logits.T), design @ covariance @ design.T, rtol=0.025)


def test_a_gap_in_the_years_leaves_the_drift_per_year():
    fit = fit_model(FRAME.query("year not in [1990, 1991, 2008]"), "lc")
    level = fit.term("level")["estimate"]
    expected = level[2009] + 5 * (level[2009] - level[1980]) / 29
    assert forecast(fit, 5).indexes()["estimate"].iloc[-1] == pytest.approx(expected)


@pytest.mark.parametrize(("order", "trend"), [((1, 1, 0), "t"), ((2, 0, 0), "c"), ((0, 1, 1), "t")])
def test_cohort_paths_have_the_bands_of_statsmodels(denmark, order, trend):
    fit = fit_model(denmark.mortality.select(sex="male", ages=(60, 89)), "apc", clip=3)
    found = (
        forecast(fit, 10, paths=20_000, cohort_order=order, seed=1)
        .indexes()
        .query("name == 'cohort'")
    )
    assert found["year"].tolist() == list(range(1950, 1963))
    series = 100 * fit.term("cohort")["estimate"].to_numpy()
    expected = ARIMA(series, order=order, trend=trend).fit().get_forecast(13).summary_frame() / 100
    assert_allclose(found["estimate"], expected["mean"], atol=2e-4)
    assert_allclose((found["upper"] - found["lower"]) / 3.92, expected["mean_se"], rtol=0.03)


def test_constraints_do_not_change_a_forecast(fits):
    constraints = [Constraint("cohort", at=1900), Constraint("cohort", 1, at=1930)]
    other = fit_model(FRAME, replace(AgePeriodCohort.named("apc"), constraints=constraints), clip=2)
    first, second = (forecast(fit, 20, paths=50, seed=1).to_frame() for fit in (fits["apc"], other))
    assert_frame_equal(first, second, rtol=1e-4)


@pytest.mark.parametrize("model", ["lc", "apc"])
def test_an_observed_jump_off_shifts_every_path_by_the_last_residual(model):
    fit = fit_model(FRAME, model)
    fitted, observed = (
        forecast(fit, 5, paths=3, jump_off=rule, seed=1).sample(2014).loc[:, :89]
        for rule in ("fitted", "observed")
    )
    last = fit.residuals.query("year == 2009")
    assert_allclose(observed / fitted, np.tile(last["deaths"] / last["expected"], (3, 1)))


@pytest.mark.parametrize("model", ["lc", "apc"])
@pytest.mark.parametrize("cohort", [False, True])
def test_limits_are_percentiles_of_each_paths_own_life_table(fits, model, cohort):
    future = forecast(fits[model], 5, draws=fits[model].draw(3, seed=1), paths=4, seed=2)
    age = {"cohort_age": 65} if cohort else {}
    tables = [future.life_table(2012, path=path, **age) for path in (None, *range(12))]
    for found, values in (
        (
            future.life_expectancy(65, cohort=cohort),
            [each.set_index("age")["ex"][65] for each in tables],
        ),
        (
            future.annuity(65, 0.03, cohort=cohort),
            [demography.annuity(each, 0.03)[65] for each in tables],
        ),
    ):
        assert_allclose(found.loc[2012], [values[0], *np.quantile(values[1:], [0.025, 0.975])])
    row = future.to_frame(cohort=cohort, interest=0.03).query("year == 2012 and age == 65")
    assert_allclose(row[["annuity", "annuity_lower", "annuity_upper"]].iloc[0], found.loc[2012])


def test_a_cohort_follows_the_diagonal_through_fitted_and_forecast_years(fits):
    future = forecast(fits["lc"], 30, paths=2)
    rates = future.life_table(2005, cohort_age=70).set_index("age")["mx"]
    assert rates[72] == pytest.approx(fits["lc"].predict(72, year=2007)["estimate"][0])
    assert rates[80] == pytest.approx(
        future.to_frame().query("year == 2015 and age == 80")["rate"].item()
    )
    found = future.life_expectancy(70, cohort=True, since=2005)["estimate"][2005]
    assert found == pytest.approx(future.life_table(2005, cohort_age=70)["ex"][0])
    dying = future.life_table(2015).set_index("age")["qx"][80]
    assert future.hazard()(np.array([80.5]), 2015.5)[0] == pytest.approx(-np.log1p(-dying))


def test_a_seed_fixes_the_paths_and_none_is_recorded(fits):
    first = forecast(fits["apc"], 5, paths=20)
    again, other = (forecast(fits["apc"], 5, paths=20, seed=first.seed + step) for step in (0, 1))
    assert_frame_equal(first.to_frame(), again.to_frame(), check_exact=True)
    assert not first.to_frame().equals(other.to_frame())


def test_intervals_cover_when_the_model_is_right():
    frames = (samples.lee_carter(range(1980, 2006), range(70, 80), 1e6, seed) for seed in range(25))
    scores = pd.concat(
        estimation.score_forecasts(frame, "lc", 3, window=23, paths=400, seed=1) for frame in frames
    )
    assert scores["origins"].tolist()[:3] == [3, 2, 1]
    # The cells of a year rise and fall together, so there are about 100 independent trials.
    assert np.average(scores["coverage"], weights=scores["cells"]) == pytest.approx(0.95, abs=0.05)
    assert abs(scores["bias"].mean()) < 0.015


def test_scores_are_those_of_a_forecast_from_the_past_alone():
    scores = estimation.score_forecasts(FRAME, "cbd", 5, window=29, seed=1)
    rates = forecast(fit_model(FRAME.query("year < 2009"), "cbd"), 1).to_frame()["rate"].to_numpy()
    last = FRAME.query("year == 2009")
    misses = (rates * last["exposure"] - last["deaths"]) / last["deaths"].sum()
    assert_allclose(scores[["error", "bias"]], [[misses.abs().sum(), misses.sum()]])


def test_a_forecast_that_reverses_the_trend_is_flagged(denmark):
    fit = fit_model(denmark.mortality.select(sex="female", ages=(55, 89)), "m6", clip=3)
    with pytest.warns(DataWarning, match="until 2012, yet changes by -0"):
        forecast(fit, 10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: forecast(fit, 0), "The horizon is 0"),
        (lambda fit: forecast(fit, 5, tail="kanisto"), "Did you mean 'kannisto'"),
        (lambda fit: forecast(fit, 5, draws=fit.draw(2).iloc[:, 1:]), r"lack baseline\[60\]"),
        (lambda fit: forecast(fit, 50, paths=10**8).to_frame(), "GB of memory"),
        (lambda fit: forecast(fit, 5).life_expectancy(0), "from 60 to 110"),
        (lambda fit: forecast(fit, 5).life_table(2030), "a longer horizon"),
        (lambda _: forecast(estimation.fit_law(FRAME), 5), "A law has no trend"),
        (
            lambda _: forecast(
                fit_model(FRAME.assign(deaths=[*FRAME["deaths"][:-1], 0])), 5, jump_off="observed"
            ),
            "no observed rate",
        ),
    ],
)
def test_what_cannot_be_forecast_is_refused(fits, call, message):
    with pytest.raises(InputError, match=message):
        call(fits["lc"])


def test_bands_cover_even_after_five_years_of_history():
    walks = np.random.default_rng(1).normal(-1, 1, (4000, 15, 1)).cumsum(axis=1)
    fitted = RandomWalks.fit(np.arange(5.0), walks[:, :5])
    paths = fitted.simulate(np.ones(10), 200, np.random.default_rng(2), fixed_drift=False)
    ranks = (paths[-1] < walks[:, -1:]).mean(axis=(1, 2))
    assert ((ranks > 0.025) & (ranks < 0.975)).mean() == pytest.approx(0.945, abs=0.015)


def test_the_improvement_of_the_oldest_fades_to_none(fits):
    future = forecast(fits["lc"], 30, paths=2)
    change = np.log(future.life_table(2039)["mx"] / future.life_table(2009)["mx"]).to_numpy()
    assert_allclose(change[30:], change[20:30].mean() * np.arange(20, -1, -1) / 21, atol=1e-12)


def test_ages_with_no_weight_are_interpolated(fits):
    fit = fit_model(FRAME, "lc", weights=lambda age, year: (age < 70) | (age > 74))
    assert "interpolated at 5 ages" in fit.summary()
    assert_allclose(
        fit.life_table(year=2000)["mx"][:30], fits["lc"].life_table(year=2000)["mx"][:30], rtol=0.02
    )


def test_doubtful_forecasts_are_flagged(denmark, fits):
    with pytest.warns(DataWarning, match="from age 31 are extrapolated"):
        forecast(fit_model(samples.lee_carter(ages=range(31), size=1e8), "lc"), 5)
    with pytest.warns(DataWarning, match="Check that they come from this fit"):
        forecast(
            fits["lc"], 5, draws=fit_model(FRAME.eval("deaths = 2 * deaths"), "lc").draw(5, seed=1)
        )
    with pytest.raises(InputError, match="would be arbitrary"):
        forecast(fit_model(denmark.mortality.select(sex="female", ages=(50, 89)), "rh", clip=3), 5)


def test_a_projection_keeps_the_observed_rates_above_the_ages_fitted(danish_calibration):
    model, fits = danish_calibration.model(), danish_calibration.fit_models("lc", ages=(20, 60))
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        result = estimation.forecast_population(model, fits, horizon=1, replicates=2, seed=1)
    constant = demography.project(model, horizon=1).indicators()["deaths"][0]
    assert result.indicators()["deaths"][0] == pytest.approx(constant, rel=0.02)


def closed_population(sexes):
    rates = dict.fromkeys(sexes, demography.VitalRates(0.001))
    return demography.PopulationModel(samples.pyramid([2010], sexes), rates)


def test_the_projected_pyramid_thins_at_the_forecast_rates(fits):
    result = estimation.forecast_population(
        closed_population(["male"]), [fits["lc"]], horizon=3, replicates=2, step=1
    )
    people = result.pyramids().set_index(["year", "age"])["population"]
    hazard = forecast(fits["lc"], 3).hazard()
    expected = np.exp(-hazard(np.array([70.5, 71.5]), 2011.5).mean())
    assert people[2012, 71] / people[2011, 70] == pytest.approx(expected)
    assert people[2012, 31] / people[2011, 30] == pytest.approx(np.exp(-0.001))


def test_projected_cohorts_follow_the_trend_beyond_the_horizon(fits):
    fit, model = fits["lc"], closed_population(["male"])
    baseline, sensitivity, level = (
        fit.term(name)["estimate"].to_numpy() for name in ("baseline", "sensitivity", "level")
    )
    # The boys of 2010 are 60 in 2070, and each year of their age is one year of the trend.
    levels = level[-1] + (level[-1] - level[0]) / 29 * np.arange(61, 112)
    rates = np.exp(baseline + sensitivity * levels[:30])
    falls = sensitivity[20:].mean() * (levels[30:] - level[-1]) * np.linspace(1, 0, 22)[1:]
    forces = np.concatenate(
        [np.full(60, 0.001), np.log((2 + rates) / (2 - rates)), 0.001 * np.exp(falls)]
    )
    alive = np.exp(forces - forces.cumsum())
    expected = (alive * -np.expm1(-forces) / forces)[:-1].sum() + alive[-1] / forces[-1]
    for horizon in (1, 300):
        central = estimation.MortalityPaths([fit]).central(model, horizon)
        run = demography.project(central, horizon=horizon, step=1)
        assert run.life_expectancy(cohort=True)["ex"][0] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("model", "seed"), [("lc", None), ("lc", 1), ("apc", None)])
def test_no_projected_life_expectancy_depends_on_the_horizon(fits, model, seed):
    paths, start = estimation.MortalityPaths([fits[model]]), closed_population(["male"])
    tables = []
    for horizon in (2, 40):
        future = paths.central(start, horizon)
        if seed:
            future = paths(start, horizon, np.random.default_rng(seed))
        run = demography.project(future, horizon=horizon, step=1)
        tables.append([run.life_expectancy(cohort=cohort)["ex"][:3] for cohort in (False, True)])
    assert_allclose(*tables, rtol=1e-10)


@pytest.mark.parametrize("horizon", [1, 300])
def test_the_newborn_of_the_last_year_are_followed_for_life(denmark, horizon):
    fit = fit_model(denmark.mortality.select(sex="male", years=(2000, 2012)), "apc", clip=3)
    future = forecast(fit, horizon, paths=2, seed=1)
    year, hazard = future.years[-1], future.hazard()
    table = future.life_table(year, cohort_age=0)
    found = future.life_expectancy(0, cohort=True, since=year)["estimate"][year]
    assert found == pytest.approx(table["ex"][0])
    forces = [hazard(np.array([age + 0.5]), year + age)[0] for age in range(110)]
    assert_allclose(-np.expm1(-np.array(forces)), table["qx"][:110], atol=1e-12)


def width(model, fits, **options):
    result = estimation.forecast_population(
        model, fits, horizon=8, replicates=150, step=1, seed=1, **options
    )
    return result.counts[:, -1, :, 65:].sum(axis=(1, 2)).std()


def test_the_sexes_share_their_shocks_as_they_did_in_the_past(fits):
    women = replace(fits["lc"], sex="female")
    both = width(closed_population(["female", "male"]), [women, fits["lc"]], resampling=None)
    one = width(closed_population(["male"]), [fits["lc"]], resampling=None)
    assert both / one == pytest.approx(2, rel=0.2)  # Independent shocks would give 1.41.


def test_bands_grow_with_the_uncertainty_of_the_parameters():
    fit, model = (
        fit_model(samples.lee_carter(size=1000, shock=0), "cbd"),
        closed_population(["male"]),
    )
    # Resampling adds as much noise again to indexes that are all noise: √2 times the spread.
    with pytest.warns(DataWarning, match="chance in the deaths"):
        assert width(model, [fit]) > 1.2 * width(model, [fit], resampling=None)
    with pytest.raises(InputError, match="no fit for women"):
        width(closed_population(["female"]), [fit_model(FRAME)])
