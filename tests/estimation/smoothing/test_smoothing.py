"""The smoother agrees with mgcv, its bands cover, and its results feed the rest."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.sandbox.stats.runs import runstest_1samp

import samples
from commands import run, table
from lexisfit import datasets, demography, estimation, reports
from lexisfit.demography import InputError, LeftOutWarning

# From mgcv 1.8-41, for Danish men of 30-98, at ages 30, 65 and 98. For one year the call is
# gam(deaths ~ X - 1 + offset(log(exposure)), poisson, paraPen = list(X = list(S)),
# method = "REML"), with X from splineDesign or the identity, and S from diff.
# benchmarks/mgcv.R has the call for the
# surface.
GIVEN = [
    (
        {"smoothness": 50},
        9.791587,
        [-7.503525, -4.162113, -0.852604],
        [0.113738, 0.016650, 0.058945],
    ),
    (
        {"method": "whittaker", "smoothness": 1e4, "order": 3},
        14.231546,
        [-7.467185, -4.163317, -0.874274],
        [0.157456, 0.019691, 0.080021],
    ),
]
CHOSEN = [
    ("p-spline", 138.267, 8.2904, [-7.527115, -4.156824, -0.839649]),
    ("whittaker", 19953.3, 9.3971, [-7.530964, -4.157191, -0.837110]),
]
AGES = [30, 65, 98]
TOO_WIDE = pytest.mark.xfail(reason="with no deaths among the young, the bands cover 98.1%")


@pytest.fixture(scope="module")
def men(denmark):
    return denmark.mortality.select(sex="male", ages=(30, 98))


@pytest.mark.parametrize(("options", "parameters", "logs", "errors"), GIVEN)
def test_a_given_smoothness_agrees_with_mgcv(men, options, parameters, logs, errors):
    fit = estimation.smooth(men.select(years=2010), **options).fit()
    found = np.log(fit.predict(AGES))
    assert fit.n_parameters == pytest.approx(parameters, abs=1e-5)
    assert list(found["estimate"]) == pytest.approx(logs, abs=2e-6)
    assert list((found["upper"] - found["estimate"]) / 1.959964) == pytest.approx(errors, abs=2e-6)


@pytest.mark.parametrize(("method", "smoothness", "parameters", "logs"), CHOSEN)
def test_reml_agrees_with_mgcv(men, method, smoothness, parameters, logs):
    fit = estimation.smooth(men.select(years=2010), method).fit()
    assert fit.smoothness["age"] == pytest.approx(smoothness, rel=0.02)
    assert fit.n_parameters == pytest.approx(parameters, abs=0.05)
    assert list(np.log(fit.predict(AGES)["estimate"])) == pytest.approx(logs, abs=5e-4)


def test_the_surface_agrees_with_mgcv(men):
    smoothed = estimation.smooth(men)
    rates = smoothed.to_frame().set_index(["age", "year"])["rate"]
    found = np.log(rates[[(30, 1974), (65, 1993), (98, 2012)]])
    assert list(found) == pytest.approx([-6.912528, -3.667258, -0.900195], abs=5e-4)
    assert smoothed.fit().n_parameters == pytest.approx(86.76, abs=0.2)


def test_the_band_solver_agrees_with_plain_matrices(denmark):
    """A Whittaker surface with infants, by the Kronecker products that the solver avoids."""
    cells = denmark.mortality.select(sex="female", years=(2005, 2010), ages=(0, 14)).cells
    found = estimation.smooth(cells, "whittaker", smoothness=[30, 200]).to_frame()
    in_age = np.pad(np.diff(np.eye(14), 2, axis=0), ((0, 0), (1, 0)))
    in_time = np.diff(np.eye(6), 2, axis=0)
    penalty = 30 * np.kron(np.eye(6), in_age.T @ in_age) + 200 * np.kron(
        in_time.T @ in_time, np.eye(15)
    )
    logs, expected = np.log(found["rate"]), found["rate"] * cells["exposure"]
    np.testing.assert_allclose(cells["deaths"] - expected, penalty @ logs, atol=1e-6)
    errors = np.sqrt(np.diag(np.linalg.inv(np.diag(expected) + penalty)))
    np.testing.assert_allclose(np.log(found["upper"]) - logs, 1.959964 * errors, rtol=1e-5)


def test_heavy_smoothing_is_gompertz(men):
    year = men.select(years=2010)
    line = estimation.fit_law(year).predict(np.add(AGES, 0.5))
    found = estimation.smooth(year, smoothness=1e11).fit().predict(AGES)
    np.testing.assert_allclose(found.iloc[:, 1:], line.iloc[:, 1:], rtol=1e-4)


def test_infants_and_the_open_group_keep_their_rates(denmark):
    year = denmark.mortality.select(years=2010).with_open_age(85)
    crude, found = estimation.crude_rates(year), estimation.smooth(year).to_frame()
    ends = crude["age"].isin([0, 85])
    np.testing.assert_allclose(found["rate"][ends], crude["rate"][ends], rtol=2e-3)
    ex = [
        each.query("age == 0")
        for each in (estimation.life_tables(year), estimation.smooth(year).life_tables())
    ]
    columns = ["ex", "ex_lower", "ex_upper"]
    np.testing.assert_allclose(ex[0][columns], ex[1][columns], atol=0.02)


def towns(nation, person_years, count, years=1):
    """Poisson deaths at a nation's rates, and those rates."""
    cells, random = nation.cells, np.random.default_rng(1)
    rates = (cells["deaths"] / cells["exposure"]).to_numpy()
    exposure = cells["exposure"].to_numpy() * person_years / cells["exposure"].sum()
    frame = pd.concat(
        cells.assign(group=str(town), year=2000 + year, year_width=1, exposure=exposure).assign(
            deaths=random.poisson(rates * exposure)
        )
        for town in range(count)
        for year in range(years)
    )
    return demography.mortality_table(frame), pd.Series(rates, cells["age"])


def scores(nation, *sizes, **options):
    """The coverage, and the root mean square error of e0, smoothed and crude."""
    made, rates = towns(nation, *sizes)
    smoothed, truth = estimation.smooth(made, **options), estimation.life_tables(nation)["ex"][0]
    found = smoothed.to_frame()
    coverage = found["age"].map(rates).between(found["lower"], found["upper"]).mean()
    crude = estimation.life_tables(made).query("age == 0")[["year", "group", "ex"]]
    both = crude.merge(smoothed.life_tables().query("age == 0"), on=["year", "group"])
    return coverage, *(np.sqrt(((both[name] - truth) ** 2).mean()) for name in ("ex_y", "ex_x"))


@pytest.mark.filterwarnings("ignore::lexisfit.demography.DataWarning")
def test_bands_cover_in_towns_and_life_expectancy_gains():
    law = demography.HeligmanPollard(5e-4, 0.02, 0.11, 6e-4, 10, 21, 3e-5, 0.1)
    ages = np.arange(96)
    exposure = 1e5 * law.survival(0, ages)
    nation = pd.DataFrame({"age": ages, "deaths": exposure * law.rate(ages), "exposure": exposure})
    coverage, smoothed, crude = scores(demography.mortality_table(nation), 10_000, 60)
    assert 0.92 < coverage < 0.98
    assert smoothed < crude


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::lexisfit.demography.DataWarning")
@pytest.mark.parametrize(
    ("sex", "size", "years"),
    [
        pytest.param("female", 5_000, 1, marks=TOO_WIDE),
        pytest.param("male", 5_000, 1, marks=TOO_WIDE),
        *((sex, *size) for size in [(25_000, 1), (10_000, 5)] for sex in ("female", "male")),
        pytest.param("female", 100_000, 1, marks=pytest.mark.xfail(reason="e0 is a tie")),
        ("male", 100_000, 1),
    ],
)
def test_bands_cover_in_towns_with_english_rates(sex, size, years):
    path = samples.check_file("england/hmd_EW_mx_exposure_1841_2016.csv")
    nation = datasets.read_mortality(path, years=(2005, 2014), open_age=95).select(sex=sex)
    coverage, smoothed, crude = scores(nation.regroup(year_width=10), size, 400 // years, years)
    print(f"\n{sex} {size} x {years}: coverage {coverage:.3f}, e0 {smoothed:.3f} for {crude:.3f}")
    assert 0.92 < coverage < 0.98
    assert smoothed < crude


STANDARD = demography.Makeham(3e-5, 0.1, 5e-4)


def exactly(rates):
    ages = np.arange(len(rates))
    return pd.DataFrame({"age": ages, "age_width": 1, "deaths": 1e4 * rates, "exposure": 1e4})


def test_relations_to_a_standard_are_recovered():
    edges = np.arange(91)
    rates = STANDARD.cumulative(edges[:-1], edges[1:])
    ratio = estimation.smooth(exactly(1.3 * rates), "ratio", standard=STANDARD).fit().parameters
    assert ratio["estimate"]["ratio"] == pytest.approx(1.3)
    assert ratio["std_error"]["ratio"] == pytest.approx(1.3 / np.sqrt(1.3e4 * rates.sum()))

    survivors = STANDARD.survival(0, edges[1:])
    logits = 0.2 + 0.8 * np.log((1 - survivors) / survivors) / 2
    hazards = np.diff(np.log1p(np.exp(2 * logits)), prepend=0)
    brass = estimation.smooth(exactly(hazards), "brass", standard=STANDARD).fit()
    assert list(brass.parameters["estimate"]) == pytest.approx([0.2, 0.8], abs=1e-5)

    bent = np.exp(0.3 * np.sin(edges[:-1] / 15))
    found = estimation.smooth(exactly(100 * bent * rates).assign(exposure=1e6), standard=STANDARD)
    np.testing.assert_allclose(found.to_frame()["ratio"], bent, rtol=0.02)


def test_a_few_deaths_borrow_the_shape_of_a_standard(denmark):
    nation = denmark.mortality.select(sex="male", years=(2003, 2012)).regroup(year_width=10)
    made, rates = towns(nation, 3000, 15)
    errors = [
        abs(np.log(found["rate"] / found["age"].map(rates))).mean()
        for standard in (None, denmark.mortality.select(years=2000))
        for found in [estimation.smooth(made, standard=standard).to_frame()]
    ]
    assert errors[1] < 0.8 * errors[0]


def test_quasi_likelihood_does_not_see_a_change_of_unit():
    frame = samples.mortality(sexes=["male"], ages=range(40, 90), seed=3, size=1e5).assign(
        age_width=1
    )
    frame["deaths"] *= np.random.default_rng(1).lognormal(0, 0.1, len(frame))
    larger = frame.assign(deaths=9 * frame["deaths"], exposure=9 * frame["exposure"])
    first, second = (estimation.smooth(each, quasi=True) for each in (frame, larger))
    pd.testing.assert_frame_equal(first.to_frame(), second.to_frame(), rtol=2e-3)
    assert first.fit().n_parameters < estimation.smooth(larger).fit().n_parameters / 2


def test_limits_of_annuities_agree_with_draws():
    frame = samples.mortality(range(2000, 2006), ["male"], range(60, 95), seed=1, size=300)
    smoothed = estimation.smooth(frame)
    fit, found = smoothed.fit(), smoothed.to_frame(interest=0.03, payments=4).query("year == 2004")
    values = [
        demography.annuity(fit.hazard(year=2004, parameters=draw), 0.03, payments=4)[60]
        for _, draw in fit.draw(400, seed=1).iterrows()
    ]
    expected = found[["annuity_lower", "annuity", "annuity_upper"]].iloc[0]
    assert np.quantile(values, [0.025, 0.5, 0.975]) == pytest.approx(list(expected), abs=0.06)
    refits = estimation.bootstrap(fit, 5, seed=1)
    assert refits.draws.shape == (5, len(fit.parameters))


def test_the_tests_of_a_graduation_agree_with_scipy(men):
    fit = estimation.fit_law(men.select(years=2010, ages=(40, 95)))
    cells, tests = fit.residuals, fit.tests()
    excess = cells["deaths"] - cells["expected"]
    deviations = excess / np.sqrt(cells["expected"])
    chances = {
        "chi-square": stats.chisquare(cells["deaths"], cells["expected"], ddof=1).pvalue,
        "signs": stats.binomtest((excess > 0).sum(), len(excess)).pvalue,
        "cumulative deviations": stats.kstwobign.sf(
            abs(excess.cumsum()).max() / np.sqrt(cells["deaths"].sum())
        ),
    }
    assert tests["p_value"][list(chances)].to_dict() == pytest.approx(chances)
    assert tests["statistic"]["serial correlation"] == pytest.approx(
        deviations.autocorr(), abs=0.03
    )
    normal = stats.norm.cdf(runstest_1samp(deviations, 0, correction=False)[0])
    assert normal < tests["p_value"]["runs"] < 2 * normal  # The exact chance includes the tie.


def test_the_chance_of_few_runs_is_that_of_enumeration():
    """Of the 70 orders of four plus and four minus signs, 26 have four runs or fewer."""
    signs = np.array([1, 1, -1, -1, -1, 1, 1, -1])
    frame = pd.DataFrame(
        {"age": range(8), "age_width": 1, "deaths": 100 + 9 * signs, "exposure": 1e3}
    )
    fit = estimation.fit_law(frame, fixed={"level": 0.1, "slope": 0})
    assert list(fit.tests().loc["runs"]) == pytest.approx([4, 5, 26 / 70])


def test_sparse_deaths_fail_the_tests_no_more_than_by_chance():
    made = [
        samples.mortality((2000, 2001), ["male"], range(30, 90), seed, 150) for seed in range(60)
    ]
    law, chances = demography.Makeham(4e-5, 0.1, 2e-4), []
    for frame in made:
        fit = estimation.smooth(frame.assign(age_width=1), "ratio", standard=law).fit()
        chances.append(fit.tests()["p_value"])
    assert (pd.DataFrame(chances) < 0.05).mean().max() <= 0.1


def test_an_area_with_no_deaths_is_left_out(write, tmp_path):
    frame = samples.areas().query("district == 'east'").drop(columns="district")
    frame.loc[frame["decile"] == 2, "deaths"] = 0
    with pytest.warns(LeftOutWarning, match="group 2. No finite estimate was found from 0 deaths"):
        smoothed = estimation.smooth(frame)
    assert [fit.group for fit in pickle.loads(pickle.dumps(smoothed)).fits] == ["1", "3", "4", "5"]
    assert "no fit for" in reports.write_report(smoothed, tmp_path).read_text(encoding="utf-8")
    path = write(frame.to_csv(index=False))
    assert list(table("smooth", path)) == [
        "year",
        "sex",
        "age",
        "age_width",
        "rate",
        "lower",
        "upper",
        "group",
    ]
    assert "0 deaths" in run("smooth", path, "--group", 2, status=2).stderr


def test_each_year_is_that_year_alone(men):
    both = estimation.smooth(men.select(years=(2009, 2010)), each_year=True)
    alone = estimation.smooth(men.select(years=2010))
    assert both.fit(year=2010).loglik == alone.fit().loglik
    assert both.to_table().cells["deaths"].sum() == pytest.approx(both.table.cells["deaths"].sum())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "brass"}, "needs a standard"),
        ({"method": "whittaker", "spacing": 2}, "no use for"),
        ({"smoothness": -1}, "above 0"),
        ({"order": 4}, "1, 2 or 3"),
        (
            {"standard": pd.DataFrame({"age": range(50, 100), "mx": 0.01})},
            "no rate for male, age 30",
        ),
    ],
)
def test_bad_options_are_refused(men, options, message):
    with pytest.raises(InputError, match=message):
        estimation.smooth(men.select(years=2010), **options)
