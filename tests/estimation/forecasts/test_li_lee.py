import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.tsa.ar_model import AutoReg

import commands
import samples
from lexisfit import datasets, demography, estimation
from lexisfit.demography import ConvergenceWarning, DataWarning, InputError
from lexisfit.estimation import fit_li_lee, fit_model, forecast
from lexisfit.estimation.forecasts.trends import RandomWalks

YEARS, AGES = np.arange(1980, 2010), np.arange(60, 90)


def simulated():
    """Deaths of two sexes whose own terms cancel in the total, and each sex's true terms."""
    random, frames, truth = np.random.default_rng(1), [], {}
    common = np.cumsum(random.normal(-0.5, 0.5, len(YEARS)))
    own = np.zeros(len(YEARS))
    for year in range(1, len(YEARS)):
        own[year] = 0.7 * own[year - 1] + random.normal(0, 0.4)
    # The own sensitivity sums to 0, which the usual constraint of Lee-Carter cannot hold.
    sensitivity, tilt = (150 - AGES) / (150 - AGES).sum(), (AGES - 74.5) / abs(AGES - 74.5).sum()
    for sex, sign, factor in (("female", 1, 1), ("male", -1, 1.6)):
        terms = truth[sex] = {
            "baseline": np.log(factor * 2e-5) + 0.1 * AGES,
            "common": np.outer(common - common.mean(), sensitivity),
            "own": sign * np.outer(own - own.mean(), tilt),
        }
        frame = pd.MultiIndex.from_product([YEARS, AGES], names=["year", "age"]).to_frame(False)
        deaths = random.poisson(1e8 / factor * np.exp(sum(terms.values())).ravel())
        frames.append(frame.assign(sex=sex, age_width=1, deaths=deaths, exposure=1e8 / factor))
    return pd.concat(frames, ignore_index=True), truth


FRAME, TRUTH = simulated()


@pytest.fixture(scope="module")
def fits():
    return fit_li_lee(FRAME)


def estimates(fit, name):
    return fit.term(name)["estimate"].to_numpy()


def test_the_terms_of_simulated_deaths_are_recovered(fits):
    assert [(fit.sex, fit.converged) for fit in fits] == [("female", True), ("male", True)]
    for fit in fits:
        assert_allclose(estimates(fit, "baseline"), TRUTH[fit.sex]["baseline"], atol=1e-3)
        for kind in ("common", "own"):
            term = np.outer(estimates(fit, f"{kind}_level"), estimates(fit, f"{kind}_sensitivity"))
            assert_allclose(term, TRUTH[fit.sex][kind], atol=3e-3)
        assert abs(estimates(fit, "own_sensitivity")).sum() == pytest.approx(1)
        assert fit.n_parameters == 3 * len(AGES) + 2 * len(YEARS) - 4


def test_the_second_step_is_the_poisson_fit_of_statsmodels(fits):
    fit, cells = fits[1], FRAME.query("sex == 'male'")
    common = np.outer(estimates(fit, "common_level"), estimates(fit, "common_sensitivity"))
    by_age = np.tile(np.eye(len(AGES)), (len(YEARS), 1))
    levels = np.repeat(estimates(fit, "own_level"), len(AGES))[:, None]
    expected = sm.GLM(
        cells["deaths"].to_numpy(),
        np.hstack([by_age, by_age * levels]),
        sm.families.Poisson(),
        offset=np.log(cells["exposure"].to_numpy()) + common.ravel(),
    ).fit()
    found = [*estimates(fit, "baseline"), *estimates(fit, "own_sensitivity")]
    assert_allclose(found, expected.params, atol=1e-7)
    assert fit.deviance == pytest.approx(expected.deviance)
    assert_allclose(fit.term("baseline")["std_error"], expected.bse[: len(AGES)], rtol=0.02)


def test_an_own_level_has_the_forecast_of_statsmodels(fits):
    future = forecast(fits[0], 20, paths=20_000, fixed_drift=True, seed=1)
    found = future.indexes().query("name == 'own_level'")
    model = AutoReg(estimates(fits[0], "own_level"), 1, trend="n").fit()
    expected = model.get_prediction(30, 49).summary_frame()
    assert_allclose(found["estimate"], expected["mean"], atol=1e-9)
    # Statsmodels divides the squares by the 29 steps, not by their 28 degrees of freedom.
    errors = expected["mean_se"] * np.sqrt(29 / 28)
    assert_allclose((found["upper"] - found["lower"]) / 3.92, errors, rtol=0.03)


def test_persistence_is_by_year_and_stops_short_of_a_walk():
    times = np.arange(0.0, 50, 5)
    indexes = np.stack([0.9**times, 1.1**times], axis=-1)[None]
    walks = RandomWalks.fit(times, indexes, [0, 1])
    path = walks.simulate(np.ones(400), 1, None, fixed_drift=False)[:, 0, 0]
    assert_allclose(path[:, 0], 0.9 ** np.arange(45, 446))
    assert 0 < path[-1, 1] < path[0, 1] / 1000


def test_a_seed_gives_the_populations_their_parts_of_the_same_paths(fits):
    futures = [forecast(fit, 200, paths=2000, seed=1) for fit in fits]
    commons = (each.indexes().query("name == 'common_level'") for each in futures)
    pd.testing.assert_frame_equal(*commons, check_exact=True)
    for year in (2059, 2209):
        women, men = (np.log(each.sample(year)[60]) for each in futures)
        # The own terms were opposite in the past, so the gap varies twice as much as either.
        past = TRUTH["male"]["own"][:, 0].std()
        assert (men - women).std() == pytest.approx(2 * past, rel=0.2)
        assert (men - women).mean() == pytest.approx(np.log(1.6), abs=0.01)
    assert men.std() > 10 * (men - women).std()


def test_the_gap_stays_bounded_on_the_paths_of_a_population(fits):
    rates = dict.fromkeys(["female", "male"], demography.VitalRates(0.001))
    model = demography.PopulationModel(samples.pyramid([2010], list(rates)), rates)
    paths, random = estimation.MortalityPaths(fits), np.random.default_rng(1)
    logs = []
    for _ in range(8):
        drawn = paths(model, 1, random).rates.values()
        logs.append([np.log(each.causes["all"].base(np.array([74.5]), 2110)[0]) for each in drawn])
    assert np.std(logs, axis=0).min() > 0.1
    assert_allclose(np.diff(logs), np.log(1.6), atol=0.02)


def test_english_quintiles_stay_coherent_where_separate_fits_do_not():
    paths = (
        samples.check_file(f"england/ons006925_{name}_by_imd.csv") for name in ("deaths", "pops")
    )
    table = datasets.read_mortality(*paths, years=(2001, 2015), merge_groups=2)
    table = table.all_causes().select(ages=(25, 89))

    def in_2065(fits):
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            tables = {
                (fit.sex, fit.group): forecast(fit, 50, paths=1).life_table(2065) for fit in fits
            }
        rates = pd.DataFrame({key: each.set_index("age")["mx"] for key, each in tables.items()})
        return rates.loc[25:89:5]

    apart = in_2065(fit_model(part, "lc") for part in table.populations())
    assert (apart["male"] < apart["female"]).sum().sum() > 10
    assert apart["female", "1"][75] / apart["female", "5"][75] > 4
    together = in_2065(fit_li_lee(table))
    assert (together["male"] > together["female"]).all().all()
    cells = table.cells.set_index(["year", "age", "sex", "group"])
    observed = (cells["deaths"] / cells["exposure"]).unstack(["sex", "group"])
    for sex in ("female", "male"):
        # At every age the quintiles rank as they did on average in the past.
        ranks = observed[sex].groupby("age").mean().rank(axis=1)
        assert_allclose(together[sex].rank(axis=1), ranks)
        past = (observed[sex, "1"] / observed[sex, "5"]).xs(75, level="age")
        assert past.min() < together[sex, "1"][75] / together[sex, "5"][75] < past.max()


def test_a_calibration_is_projected_by_name(danish_calibration):
    fits = danish_calibration.fit_models("li-lee", ages=(60, 89))
    assert [(fit.model, fit.sex) for fit in fits] == [("li-lee", "female"), ("li-lee", "male")]
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        result = estimation.forecast_population(
            danish_calibration.model(), fits, horizon=3, replicates=2, step=1, seed=1
        )
    assert result.failed == 0
    assert "stationary AR(1)" in result.method


def test_the_command_has_the_columns_of_the_other_models(tmp_path):
    FRAME.to_csv(path := tmp_path / "table.csv", index=False)
    options = [path, "--horizon", 2, "--paths", 5]
    found, other = (
        commands.table("forecast", model, *options, "--cohort", "--interest", 0.02)
        for model in ("li-lee", "lc")
    )
    assert list(found) == list(other)
    assert found[["year", "sex", "age"]].equals(other[["year", "sex", "age"]])
    for option in ("--bootstrap", "--score"):
        result = commands.run("forecast", "li-lee", *options, option, 10, status=2)
        assert f"leave out {option}" in result.stderr


def test_a_population_without_a_maximum_says_so_and_spares_the_others():
    deaths = FRAME["deaths"].mask((FRAME["sex"] == "male") & (FRAME["age"] == 60), 0)
    with pytest.warns(ConvergenceWarning, match="age 60"):
        women, men = fit_li_lee(FRAME.assign(deaths=deaths))
    with pytest.raises(InputError, match=r"did not converge for men.*age 60"):
        forecast(men, 5)
    assert np.isfinite(forecast(women, 5, paths=2).sample(2014)).all().all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda _: fit_li_lee(FRAME.query("sex == 'male'")), r"only one \(men\).*use lc"),
        (lambda _: fit_li_lee(FRAME.query("sex == 'male' or year > 1980")), "women lack.*1980"),
        (lambda _: fit_li_lee(FRAME, link="logit"), "log link only"),
        (lambda _: fit_li_lee(FRAME, weights=FRAME[["sex"]].assign(weight=1)), "without sex"),
        (lambda _: fit_model(FRAME, "li-lee"), "Use fit_li_lee"),
        (lambda _: estimation.score_forecasts(FRAME, "li-lee", 5), "Use fit_li_lee"),
        (lambda fits: forecast(fits, 5), "each fit in turn"),
        (lambda fits: estimation.bootstrap(fits[0], 2), "cannot be bootstrapped alone"),
    ],
)
def test_what_cannot_be_done_is_refused(fits, call, message):
    with pytest.raises(InputError, match=message):
        call(fits)
