from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad

import samples
from lexisfit.demography import (
    ByPeriod,
    Gompertz,
    InputError,
    PiecewiseConstant,
    PopulationModel,
    VitalRates,
    project,
    stable_population,
)

SHARE = 0.48


def flat(sexes=("female", "male"), oldest=50):
    ages = range(oldest)
    return samples.pyramid(sexes=sexes, ages=ages).assign(population=100.0, age_width=1)


def assert_second_order(model, horizon, measure, exact):
    errors = [
        np.abs(measure(project(model, horizon=horizon, step=step)) - exact).max()
        for step in (1 / 2, 1 / 4, 1 / 8, 1 / 16)
    ]
    for coarse, fine in pairwise(errors):
        assert coarse / fine == pytest.approx(4, abs=0.15)
    assert errors[-1] < 1e-4 * np.max(exact)


def test_halving_the_step_quarters_the_error_with_births_and_migration():
    births, loss, flow, years = 0.12, 0.03, 60.0, 20
    rates = VitalRates(
        0.02, emigration=0.01, immigration=PiecewiseConstant([20, 30], [flow / 10, 0])
    )
    mothers = VitalRates(rates.deaths, births, rates.emigration, rates.immigration)
    model = PopulationModel(flat(), {"female": mothers, "male": rates}, female_share=SHARE)
    # With rates that do not depend on age, the totals follow two linear differential equations.
    growth, start = SHARE * births - loss, 5000
    wave = start + flow / growth
    women = wave * np.exp(growth * years) - flow / growth
    boys, kept = (1 - SHARE) * births, np.exp(-loss * years)
    men = (
        start * kept
        + (flow - boys * flow / growth) * (1 - kept) / loss
        + boys * wave * (np.exp(growth * years) - kept) / (growth + loss)
    )
    assert_second_order(model, years, lambda run: run.counts[-1, 0].sum(axis=-1), [women, men])


def test_halving_the_step_quarters_the_error_with_rates_by_age_and_time():
    level, slope, trend, years = 2e-4, 0.09, -0.03, 30

    def deaths(age, time):
        return level * np.exp(slope * age + trend * (time - 2000))

    def survival(age):
        return np.exp(-deaths(age, 2000) * np.expm1((slope + trend) * years) / (slope + trend))

    exact = [100 * quad(survival, age, age + 1)[0] for age in range(50)]
    model = PopulationModel(flat(["female"]), {"female": VitalRates(deaths)})
    assert_second_order(model, years, lambda run: run.counts[-1, 0, 0, 30:80], exact)


def step_rates(highest):
    rate = st.just(0) | st.floats(0, highest)
    hazard = st.tuples(rate, rate, rate).map(lambda rates: PiecewiseConstant([0, 1, 30], rates))
    return hazard | st.tuples(hazard, hazard).map(lambda pair: ByPeriod((2000, 2002), pair))


vital_rates = st.builds(
    VitalRates,
    deaths=st.fixed_dictionaries({"a": step_rates(0.1), "b": step_rates(500)}),
    births=step_rates(2),
    emigration=step_rates(5),
    immigration=step_rates(1000),
)


@pytest.mark.filterwarnings("ignore:The newborn give birth at once")
@settings(max_examples=30)
@given(st.lists(vital_rates, min_size=4, max_size=4), st.sampled_from([1, 0.5, 0.2]))
def test_the_balancing_equation_closes_and_nobody_is_negative(rates, step):
    keys = [(group, sex) for group in "ab" for sex in ("female", "male")]
    people = pd.concat([samples.pyramid(ages=samples.ABRIDGED).assign(group=name) for name in "ab"])
    run = project(
        PopulationModel(people, dict(zip(keys, rates, strict=True))), horizon=4, step=step
    )
    assert run.counts.min() >= 0
    assert run.events.min() >= 0
    assert run.size().iloc[0] == pytest.approx(people["population"].sum())
    births, deaths, arrivals, departures = run.events.transpose(1, 0, 2, 3)
    sizes = run.counts.sum(axis=-1)
    change = births - deaths + arrivals - departures
    assert_allclose(np.diff(sizes, axis=0), change, atol=1e-11 * sizes.max())


def test_groups_keep_their_own_rates_and_children():
    rates = {"a": VitalRates(0.01, births=0.03), "b": VitalRates(0.05)}
    people = pd.concat([flat(["total"]).assign(group=name) for name in rates])
    model = PopulationModel(people, {(name, "total"): each for name, each in rates.items()})
    sizes = project(model, horizon=10).pyramid(2010).groupby("group")["population"].sum()
    assert_allclose(sizes, 5000 * np.exp([0.2, -0.5]), rtol=1e-5)


def test_the_dependency_ratio_counts_the_right_ages():
    run = project(PopulationModel(flat(["male"], 80), {"male": VitalRates(0.0)}), horizon=5)
    assert run.dependency_ratio()[2000] == pytest.approx(15 / 50)
    assert run.dependency_ratio(working_age=20, retirement_age=60)[2005] == pytest.approx(25 / 40)


def test_the_projection_reaches_the_stable_pyramid_in_300_years(danish_calibration):
    model = danish_calibration.model()
    run, stable = project(model, horizon=300), stable_population(model)
    shares = run.counts.reshape(301, -1) / run.size().to_numpy()[:, None]
    misplaced = abs(shares - stable.pyramid["share"].to_numpy()).sum(axis=1) / 2
    # The waves of the starting pyramid die out geometrically, with no floor left by the solver.
    assert misplaced[300] < misplaced[200] / 4 < misplaced[100] / 16
    assert misplaced[300] < 0.0005
    assert np.log(run.size()[2313] / run.size()[2312]) == pytest.approx(
        stable.growth_rate, abs=1e-6
    )
    assert run.dependency_ratio()[2313] == pytest.approx(stable.dependency_ratio, abs=1e-4)


def test_stable_theory_matches_the_closed_form_of_constant_rates():
    rates = {"female": VitalRates(0.2, births=0.5), "male": VitalRates(0.3)}
    stable = stable_population(PopulationModel(flat(), rates, female_share=SHARE))
    assert stable.net_reproduction_rate == pytest.approx(SHARE * 0.5 / 0.2)
    assert stable.growth_rate == pytest.approx(SHARE * 0.5 - 0.2)
    assert stable.generation_length == pytest.approx(1 / 0.2, rel=1e-5)
    women, men = stable.pyramid.groupby("sex")["share"].sum()
    assert women / men == pytest.approx(SHARE / 0.24 / ((1 - SHARE) / 0.34))


def test_momentum_is_the_growth_that_follows_replacement_fertility():
    def model(level):
        births = PiecewiseConstant([18, 40], [level, 0])
        rates = {
            "female": VitalRates(Gompertz(1e-4, 0.08), births),
            "male": VitalRates(Gompertz(2e-4, 0.08)),
        }
        return PopulationModel(flat(), rates, female_share=SHARE)

    stable = stable_population(model(0.2))
    size = project(model(0.2 / stable.net_reproduction_rate), horizon=400, step=0.25).size()
    assert stable.momentum > 1.3
    assert stable.momentum == pytest.approx(size.iloc[-1] / size.iloc[0], rel=1e-4)


WOMEN = {"female": VitalRates(0.01)}


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: PopulationModel(flat(), WOMEN), "no rates for .*male"),
        (lambda: PopulationModel(flat(["male"]), WOMEN), "rates for female"),
        (lambda: PopulationModel(samples.pyramid([2000, 2001]), WOMEN), "starts from one"),
        (lambda: PopulationModel(flat(["female"]), WOMEN, female_share=48), "fraction"),
        (lambda: project(PopulationModel(flat(["female"]), WOMEN), horizon=1, step=0.3), "divide"),
        (lambda: project(PopulationModel(flat(["female"]), WOMEN), horizon=-1), "whole years"),
        (lambda: stable_population(PopulationModel(flat(["female"]), WOMEN)), "Nobody gives birth"),
        (
            lambda: project(
                PopulationModel(flat(["male"]), {"male": VitalRates(lambda age, _: 50 - age)}),
                horizon=1,
            ),
            "deaths for men in 2000.* at age 50",
        ),
    ],
)
def test_bad_models_are_refused(act, message):
    with pytest.raises(InputError, match=message):
        act()
