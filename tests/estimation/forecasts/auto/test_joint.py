"""The default forecast of mortality."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import samples
from lexisfit import datasets, demography, estimation
from lexisfit.demography import InputError


def forecast(table, horizon=15, **options):
    return estimation.forecast_mortality(table, horizon, **{"paths": 200, "seed": 1} | options)


def last(future, age=65):
    return future.life_expectancy(age).iloc[-1]


def case(name):
    return datasets.read_mortality(samples.ROOT / f"tests/estimation/cases/{name}.csv")


@pytest.fixture(scope="module")
def women(denmark):
    return denmark.mortality.select(sex="female")


def test_it_starts_from_the_latest_level_and_is_smooth(women):
    frame, seen = forecast(women, 1).to_frame(), estimation.life_tables(women.select(years=2012))
    assert_allclose(frame["ex"][[0, 65]], seen["ex"][[0, 65]] + 0.15, atol=0.25)
    roughness = [np.diff(np.log(each[30:60]), 2).std() for each in (frame["rate"], seen["mx"])]
    assert roughness[0] < roughness[1] / 10


@pytest.mark.parametrize("trend", [0, -0.015, -0.035])
def test_a_steady_trend_gives_way_to_the_common_one_within_bands_that_hold_it(trend):
    table = samples.mortality(range(1980, 2010), ["male"], range(60, 90), size=1e6).assign(
        age_width=1
    )
    table["deaths"] *= np.exp(trend * (table["year"] - 2009))
    frame = forecast(table, 50).to_frame().query("age == 75")
    truth = samples.true_rate(75.5, "male") * np.exp(trend * np.arange(1, 51))
    first, *_, final = np.diff(np.log(frame["rate"]))
    assert 0.3 < (first - final) / (trend - final) < 1
    assert ((frame["lower"] < truth) & (truth < frame["upper"]))[:10].all()
    assert -0.023 < final < -0.018  # The nations' mean at that age.


def test_a_pandemic_at_the_end_is_named_and_set_aside():
    shocked, calm = forecast(case("shock_end"), 19), forecast(case("no_shock"), 19)
    assert (shocked.shocks, calm.shocks) == ((2020, 2021), ())
    assert "2020-2021" in shocked.notes[0]
    assert last(shocked)["year"] == 2040
    assert abs(last(shocked)["ex"] - last(calm)["ex"]) < 0.4


def test_shocks_can_be_listed_or_forbidden():
    table = samples.lee_carter(shock=0.005)
    table["deaths"] *= np.where(table["year"] == 2009, 1.2, 1)
    found, listed, none = (forecast(table, shocks=each) for each in (None, [2009], []))
    assert (found.shocks, none.shocks) == ((2009,), ())
    assert last(found)["ex"] == last(listed)["ex"] > last(none)["ex"] + 0.3
    assert forecast(table, shocks=[(1990, 1991), 2009]).shocks == (1990, 1991, 2009)


def test_less_evidence_gives_wider_bands_about_the_same_future(women):
    cells, random = women.to_frame(), np.random.default_rng(1)
    town = cells.assign(
        deaths=random.binomial(cells["deaths"].astype(int), 0.003),
        exposure=cells["exposure"] * 0.003,
    )
    whole = last(forecast(women, 5))
    for table in (town, women.select(years=(2011, 2012))):
        own = last(forecast(table, 5))
        assert own["upper"] - own["lower"] > whole["upper"] - whole["lower"]
        assert own["lower"] < whole["ex"] < own["upper"]


@pytest.mark.parametrize(("ages", "years"), [(5, 1), (10, 1), (5, 5)])
def test_wide_classes_give_the_forecast_of_single_ones(women, ages, years):
    coarse = women.with_open_age(80).regroup(age_width=ages, year_width=years)
    for age in (0, 65):
        assert last(forecast(coarse), age)["ex"] == pytest.approx(
            last(forecast(women), age)["ex"], abs=0.5
        )


def test_a_longer_horizon_only_lengthens_the_paths(women):
    short, long = (forecast(women, n, paths=20).life_expectancy(0, cohort=True) for n in (3, 9))
    pd.testing.assert_frame_equal(short, long.head(3))


def test_cohort_values_follow_the_diagonal_of_the_rates():
    future = forecast(samples.mortality([2000, 2001], ["male"], range(60, 111)), 52, paths=2)
    frame = future.to_frame(cohort=True, interest=0)
    rates = frame.query("year - age == 2002 - 60")["rate"].to_numpy()
    alive = np.cumprod((1 - rates / 2) / (1 + rates / 2))
    assert frame["ex"][0] == pytest.approx(0.5 + alive.sum(), abs=2e-3)
    assert frame["annuity"][0] == pytest.approx(1 + alive.sum(), abs=2e-3)


def test_english_sexes_and_groups_keep_their_gaps_for_50_years():
    paths = (samples.check_file(f"england/ons006925_{n}_by_imd.csv") for n in ("deaths", "pops"))
    table = datasets.read_mortality(*paths, years=(2001, 2015), merge_groups=2).all_causes()
    frame = forecast(table, 50, paths=1).to_frame()
    rates = frame.pivot_table("rate", ["age", "year"], ["sex", "group"])
    assert (rates["male"] > rates["female"]).all(axis=None)
    for sex in ("female", "male"):
        assert (rates[sex, "1"] > rates[sex, "5"]).all()
        assert (rates[sex].loc[45:].diff(axis=1).iloc[:, 1:] < 0).all(axis=None)
        assert (rates[sex, "1"] / rates[sex, "5"]).loc[75:79].between(1.6, 2.4).all()


def test_french_causes_add_up_for_50_years_and_keep_their_trends(french_causes):
    future = forecast(french_causes, 50, paths=20)
    causes, whole = future.causes(), future.to_frame().set_index(["year", "sex", "age"])["rate"]
    assert_allclose(causes.groupby(["year", "sex", "age"])["rate"].sum()[whole.index], whole)
    alone = forecast(french_causes.all_causes(), 50, paths=20).to_frame()["rate"]
    assert_allclose(alone, whole)
    shares = causes.query("sex == 'male' and age == 72").pivot_table("rate", "year", "cause")
    shares = shares.div(shares.sum(axis=1), axis=0)["circulatory"]
    assert shares[2014] == pytest.approx(0.2, abs=0.01)  # Of those who died at 70-74 in 2013.
    assert 0.05 < shares[2063] < 0.9 * shares[2014]


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (samples.mortality().drop(columns="year"), {}, "needs calendar years"),
        (samples.mortality(size=3), {}, "no forecast from only"),
        (samples.mortality(), {"shocks": 2000}, "every year is a shock"),
        (samples.mortality(), {"shocks": [2020]}, "no deaths for the shock of 2020"),
        (samples.mortality(), {"paths": 0}, "Cannot make 0 paths"),
        (samples.mortality(), {"horizon": 301}, "Give 1 to 300"),
    ],
)
def test_what_cannot_be_forecast_is_refused(table, options, words):
    with pytest.raises(InputError, match=words):
        forecast(demography.mortality_table(table), **options)


def test_the_band_allows_for_a_last_shock_to_go_on():
    table = samples.lee_carter(shock=0.005)
    table["deaths"] *= np.where(table["year"] >= 2008, 1.3, 1)
    aside, kept = (
        forecast(table, 1, shocks=each).life_expectancy(65).iloc[0] for each in (None, [])
    )
    assert aside["lower"] < kept["ex"] < aside["ex"] - 1.5
    assert aside["upper"] < aside["ex"] + 0.7


@pytest.mark.parametrize("shares", [[0.01, 0.01, 0.01], [0, 0.01, 0.02], [0, 0, 0]])
def test_a_new_cause_does_not_take_over(shares):
    table = samples.lee_carter(shock=0.005)
    share = table["year"].map(dict(zip((2007, 2008, 2009), shares, strict=True))).fillna(0)
    causes = forecast(
        samples.by_cause(table, {"new": share, "old": 1 - share}), 20, paths=20
    ).causes()
    rates = causes.pivot_table("rate", ["year", "age"], "cause")
    new = rates["new"] / rates.sum(axis=1)
    assert new.between(0.5 * shares[-1], 2.5 * shares[-1]).all()


def test_ages_beyond_the_table_are_in_doubt_but_not_unknown(women):
    whole, cut = (
        forecast(each, 1).life_expectancy(65).iloc[0]
        for each in (women, women.select(ages=(0, 74)))
    )
    assert cut["lower"] < whole["lower"] < whole["upper"] < cut["upper"] < cut["lower"] + 4
