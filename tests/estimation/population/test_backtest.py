import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import samples
from lexisfit import demography, estimation
from lexisfit.demography import InputError, PiecewiseConstant, PopulationModel, VitalRates

YEARS = range(2000, 2010)


def history(**events):
    """Ten years of pyramids for men who die at the rates of `samples.mortality`."""
    deaths = PiecewiseConstant(range(91), samples.true_rate(np.arange(91) + 0.5, "male"))
    model = PopulationModel(samples.pyramid(sexes=["male"]), {"male": VitalRates(deaths, **events)})
    pyramids = demography.population_table(demography.project(model, horizon=10).pyramids())
    return samples.mortality(YEARS, ["male"]), pyramids.with_open_age(90)


@pytest.mark.parametrize(
    ("start", "end", "ages", "expected"),
    [(1998, 2012, (40, 71), [0.0041, 0.0031]), (1981, 2011, (40, 55), [0.0110, 0.0088])],
)
def test_the_danish_backtests(denmark, start, end, ages, expected):
    test = estimation.backtest(
        denmark.mortality, denmark.population, start=start, end=end, ages=ages
    )
    errors = [test.mean_abs_relative_error[sex] for sex in ("female", "male")]
    # The reference values come from yearly steps, which differ a little from ours.
    assert_allclose(errors, expected, rtol=0.05)
    assert test.to_frame()["age_at_start"].agg(["min", "max"]).tolist() == list(ages)
    assert (max(errors) < 0.006) == (start == 1998)


def test_the_backtest_does_not_look_at_the_years_that_it_tests(denmark):
    changed = denmark.population.to_frame()
    changed.loc[changed["year"] > 1998, "population"] *= 2
    options = {"start": 1998, "end": 2012, "migration_years": (1993, 1997)}
    first, second = (
        estimation.backtest(denmark.mortality, pyramids, **options).cells["simulated"]
        for pyramids in (denmark.population, changed)
    )
    assert_allclose(first, second)
    with pytest.raises(InputError, match="years under test"):
        estimation.backtest(denmark.mortality, changed, start=1998, end=2012, migration_years=1998)


def test_groups_are_compared_each_on_its_own_rates():
    deaths, pyramids = history()
    both = pd.concat(
        [deaths.assign(group="a"), deaths.assign(group="b", deaths=2 * deaths["deaths"])]
    )
    people = pd.concat([pyramids.to_frame().assign(group=name) for name in "ab"])
    errors = estimation.backtest(both, people, start=2000, end=2010).to_dict()["by_group"]
    assert errors["a"]["male"] < 1e-9
    assert errors["b"]["male"] > 0.1


def test_five_year_classes_are_compared_whole(denmark):
    frame = denmark.population.to_frame().drop(columns="age_width")
    frame = frame.assign(age=np.minimum(frame["age"] // 5 * 5, 85))
    grouped = frame.groupby(["year", "sex", "age"]).sum()
    test = estimation.backtest(denmark.mortality, grouped, start=2000, end=2010, ages=(42, 69))
    assert test.cells["age"].unique().tolist() == [55, 60, 65, 70, 75]
    assert max(test.mean_abs_relative_error.values()) < 0.01


def test_those_born_after_the_start_need_fertility(denmark):
    tables, years = (denmark.mortality, denmark.population), {"start": 2010, "end": 2012}
    assert estimation.backtest(*tables, **years).cells["age"].min() == 2
    infants = estimation.backtest(*tables, **years, fertility=denmark.fertility).cells.query(
        "age == 0"
    )
    assert_allclose(infants["simulated"].sum(), infants["observed"].sum(), rtol=0.03)


@pytest.mark.parametrize(
    ("start", "end", "message"),
    [
        (1971, 1980, "no death rates for 1971, 1972, 1973"),
        (2000, 2020, "no pyramid for 2020"),
        (2000, 2000, "not after"),
    ],
)
def test_years_that_the_tables_lack_are_refused(denmark, start, end, message):
    with pytest.raises(InputError, match=message):
        estimation.backtest(denmark.mortality, denmark.population, start=start, end=end)


@pytest.mark.parametrize(("censuses", "blur"), [(False, 1), (True, 5)])
def test_migration_is_recovered_and_split(censuses, blur):
    deaths, pyramids = history(
        immigration=PiecewiseConstant([20, 40], [300, 0]),
        emigration=PiecewiseConstant([50, 75], [0.004, 0]),
    )
    frame = pyramids.to_frame()
    frame = frame[frame["year"] % 5 == 0] if censuses else frame
    found = estimation.net_migration(deaths, frame, years=(2000, 2004)).set_index("age")
    assert_allclose(found["immigration"].loc[20 + blur : 39 - blur], 300, rtol=1e-3)
    assert_allclose(found["emigration_rate"].loc[50 + blur : 74 - blur], 0.004, rtol=0.01)
    assert found["immigration"].sum() == pytest.approx(6000, rel=0.01)
    assert (found["immigration"] * found["emigration_rate"] == 0).all()


def test_earlier_migration_mends_the_backtest_of_a_steady_flow():
    tables, years = (
        history(immigration=PiecewiseConstant([20, 40], [300, 0])),
        {"start": 2005, "end": 2010},
    )
    closed, opened = (
        estimation.backtest(*tables, **years, ages=(10, 50), migration_years=earlier)
        for earlier in (None, (2000, 2004))
    )
    assert opened.mean_abs_relative_error["male"] < closed.mean_abs_relative_error["male"] / 20


def test_one_rate_for_the_open_group_is_not_judged_age_by_age(denmark):
    deaths = denmark.mortality.with_open_age(85)
    test = estimation.backtest(deaths, denmark.population, start=1998, end=2012, ages=(40, 99))
    assert test.cells["age"].max() == 85
    assert max(test.mean_abs_relative_error.values()) < 0.006
    assert estimation.net_migration(deaths, denmark.population)["emigration_rate"].max() < 0.005


@pytest.mark.parametrize("closed", [True, False])
def test_ages_without_death_rates_show_no_migration(denmark, closed):
    frame = denmark.mortality.select(years=(2005, 2012), ages=(0, 79)).to_frame()
    frame = frame if closed else frame.drop(columns="age_width")
    calibration = estimation.calibrate(frame, population=denmark.population, open_rule="gompertz")
    assert (calibration.migration.query("age > 79")["net"] == 0).all()
    assert calibration.backtests[0].cells["age"].max() <= 79


def test_a_pyramid_cut_short_is_pointed_out(denmark):
    frame = denmark.population.select(ages=(0, 79)).to_frame().drop(columns="age_width")
    with pytest.warns(demography.DataWarning, match="stop at age 79"):
        estimation.net_migration(denmark.mortality, frame)


def test_french_migration_closes_the_balancing_equation(french_calibration):
    sizes = demography.project(french_calibration.model(migration=True), horizon=1).size()
    assert sizes[2009] == pytest.approx(62_465_709, abs=100)
    # The model's births and deaths come from rates, and differ from the counts by about a thousand.
    balance = 62_465_709 - 62_134_866 - 796_044 + 532_131
    assert french_calibration.migration["net"].sum() == pytest.approx(balance, abs=1500)


@pytest.mark.parametrize("censuses", [False, True])
def test_the_newborn_who_migrate_are_found(censuses):
    rates = PiecewiseConstant(range(91), samples.true_rate(np.arange(91) + 0.5))
    births = PiecewiseConstant(range(15, 50, 5), [*samples.fertility()["rate"], 0])
    arrivals = PiecewiseConstant([0, 1, 20, 40], [900, 0, 300, 0])
    vital = {"female": VitalRates(rates, births, immigration=arrivals)}
    run = demography.project(PopulationModel(samples.pyramid(sexes=["female"]), vital), horizon=5)
    frame = demography.population_table(run.pyramids()).with_open_age(90).to_frame()
    tables = (
        samples.mortality(YEARS, ["female"]),
        frame[frame["year"] % (5 if censuses else 1) == 0],
    )
    fertility = pd.concat(map(samples.fertility, YEARS))
    assert estimation.net_migration(*tables, fertility=fertility)["net"].sum() == pytest.approx(
        6900, rel=0.003
    )
    assert estimation.net_migration(*tables)["net"].sum() != pytest.approx(6900, rel=0.02)
    with pytest.raises(InputError, match="no fertility for 2001"):
        estimation.net_migration(*tables, fertility=samples.fertility())
