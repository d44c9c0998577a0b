"""The deterministic engine with groups that mix."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.linalg import expm

from lexisfit import demography
from lexisfit.demography import (
    Gompertz,
    InputError,
    Interaction,
    MultiStateModel,
    PiecewiseConstant,
    PopulationModel,
    Scaled,
    VitalRates,
    project,
    set_moves,
    stable_population,
)
from model_samples import FERTILE, everything, model_of, people

CLASSES = range(1, 41)


def two_groups(speed=1.0):
    rates = {
        "a": VitalRates(0.1, 0.2, moves={"b": 0.3 * speed}, children={"b": 0.25}),
        "b": VitalRates(0.3, 0.1, moves={"a": 0.1 * speed}),
    }
    matrix = np.array([[-0.1 + 0.15, 0.05], [0, -0.3 + 0.1]])
    return model_of(rates), matrix + speed * np.array([[-0.3, 0.3], [0.1, -0.1]])


@pytest.mark.parametrize("speed", [1, 1e3, 1e7])
def test_the_error_in_size_is_of_second_order_however_fast_the_moves(speed):
    model, matrix = two_groups(speed)
    exact = np.array([1000, 1000]) @ expm(10 * matrix)
    runs = [project(model, horizon=10, step=step) for step in (1 / 4, 1 / 8, 1 / 16)]
    errors = [abs(run.size().iloc[-1] - exact.sum()) for run in runs]
    assert all(coarse / fine > 3.5 for coarse, fine in pairwise(errors))
    assert_allclose(runs[-1].counts[-1].sum(axis=(1, 2)), exact, rtol=1e-4)


rate = st.just(0.0) | st.floats(0, 2) | st.floats(0, 1e4)


@settings(max_examples=25)
@given(st.lists(st.tuples(rate, rate, rate, st.floats(0, 1)), min_size=3, max_size=3))
def test_every_group_balances_and_nobody_is_negative(values):
    rates = {
        own: VitalRates(
            deaths, 0.3, 0.1, 2.0, moves={left: back, right: on}, children={left: share}
        )
        for (own, left, right), (deaths, back, on, share) in zip(
            ("abc", "bca", "cab"), values, strict=True
        )
    }
    run = project(model_of(rates), horizon=2, step=0.5)
    flows = run.flows()
    assert min(run.counts.min(), flows["count"].min()) >= 0
    leaving = flows[flows["event"].isin(["deaths", "emigration", "moves"])]
    gains = flows[flows["joined"] != ""].groupby("joined")["count"].sum()
    change = (run.counts[-1] - run.counts[0]).sum(axis=(1, 2))
    assert_allclose(
        change, gains - leaving.groupby("group")["count"].sum(), atol=1e-10 * flows["count"].max()
    )


def forty_classes(swap_rate):
    factors = {str(x): 1 - (x - 4.5) / 100 for x in CLASSES}
    rates = {
        name: VitalRates(Gompertz(3.7e-5 * each, 0.09), Scaled(FERTILE, each))
        for name, each in factors.items()
    }
    return set_moves(demography.neighbour_moves({x: swap_rate(x) for x in CLASSES}))(
        model_of(rates)
    )


@pytest.mark.parametrize(
    ("swap_rate", "factor"),
    [
        (lambda x: 1 / (1 + (x - 20.5) ** 2), 0.840000),
        (lambda x: 1 / x, 0.778089),
        (lambda x: x / 40, 0.941443),
        (lambda x: (x / 40) ** 0.5, 0.887867),
    ],
)
def test_forty_classes_have_the_recomputed_rate_factors(swap_rate, factor):
    rates = demography.equivalent_rates(forty_classes(swap_rate), ages=30).iloc[0]
    assert rates["deaths"] / Gompertz(3.7e-5, 0.09).rate(30) == pytest.approx(factor, abs=1e-6)
    assert rates["births"] / 0.1 == pytest.approx(factor, abs=1e-6)


def test_a_mixture_kernel_has_the_invariant_mix_of_its_closed_form():
    swaps, first = np.array([1.0, 2, 0.5, 4]), np.array([0.1, 0.4, 0.7, 0.9])
    destinations = np.array([[0.5, 0.3, 0.2, 0], [0.1, 0.1, 0.2, 0.6]])
    moves = demography.mixture_moves(
        dict(zip("abcd", swaps, strict=True)), np.column_stack([first, 1 - first]), destinations
    )
    model = set_moves(moves)(model_of(dict.fromkeys("abcd", VitalRates(0.01))))
    kept = first @ destinations[0], (1 - first) @ destinations[1]
    mix = ((1 - kept[1]) * destinations[0] + (1 - kept[0]) * destinations[1]) / swaps
    assert_allclose(demography.invariant_mix(model, ages=30)["share"], mix / mix.sum())


def test_fast_moves_approach_the_equivalent_model_in_both_engines():
    def model(speed):
        rising = lambda age, _: speed * (1 + age / 20)  # noqa: E731
        rates = {
            "a": VitalRates(Gompertz(1e-3, 0.06), FERTILE, moves={"b": rising}),
            "b": VitalRates(Gompertz(4e-3, 0.06), Scaled(FERTILE, 0.3), moves={"a": speed}),
        }
        return model_of(rates, ages=range(60))

    limit = project(demography.equivalent_model(model(1)), horizon=20, step=0.25).size().iloc[-1]
    gaps = [
        abs(project(model(speed), horizon=20, step=0.25).size().iloc[-1] / limit - 1)
        for speed in (1, 10, 100)
    ]
    assert gaps[0] > 8 * gaps[1] > 64 * gaps[2]
    assert gaps[2] < 1e-4
    slow, fast = (
        demography.simulate(model(speed), horizon=20, size=30_000, seed=1).counts[0, -1].sum()
        * 4
        / limit
        for speed in (0.001, 5)
    )
    assert abs(fast - 1) < 0.015 < abs(slow - 1)


def test_the_four_age_classes_of_the_slides_are_a_model_like_any_other():
    def classes(senior, births):
        deaths = PiecewiseConstant([0, 20, 40, 60], [0.001, 0.002, 0.005, senior])
        return VitalRates(deaths, PiecewiseConstant([20, 40], [births, 0]))

    base = model_of({"a": classes(0.04, 0.04), "b": classes(0.08, 0.07)}, ages=range(80))
    model = set_moves({"a-b": 10.0, "b-a": 30.0}, ages=(20, 39))(base)
    rates = demography.equivalent_rates(model, ages=[10, 30]).set_index("age")
    assert np.isnan(rates["births"][10])
    assert rates["births"][30] == pytest.approx(0.75 * 0.04 + 0.25 * 0.07)
    # The young adults of today are the seniors of tomorrow.
    shares = project(model, horizon=60).composition(ages=(40, 59)).query("year == 2060")["share"]
    assert_allclose(shares, [0.75, 0.25], atol=1e-6)
    with pytest.raises(InputError, match="no single mix"):
        project(demography.equivalent_model(model), horizon=1)


def test_the_stable_population_of_groups_is_the_leading_eigenvector():
    model, matrix = two_groups()
    stable, (values, vectors) = stable_population(model), np.linalg.eig(matrix.T)
    leading = vectors[:, values.argmax()]
    assert stable.growth_rate == pytest.approx(values.max(), abs=1e-6)
    assert_allclose(
        stable.pyramid.groupby("group")["share"].sum(), leading / leading.sum(), rtol=1e-5
    )


def test_a_long_projection_of_groups_reaches_their_stable_pyramid_and_momentum():
    model = demography.scale_migration(0)(everything(changing=False))
    stable = stable_population(model)
    run = project(model, horizon=600, step=0.25)
    assert_allclose(
        run.counts[-1].ravel() / run.size().iloc[-1], stable.pyramid["share"], atol=2e-6
    )
    level = demography.scale_fertility(1 / stable.net_reproduction_rate)(model)
    size = project(level, horizon=600, step=0.25).size()
    assert stable.momentum == pytest.approx(size.iloc[-1] / size.iloc[0], rel=1e-3)


def test_selection_alone_lowers_aggregate_mortality_unless_the_composition_is_frozen():
    model = model_of({"a": VitalRates(0.02), "b": VitalRates(0.1)}, ages=range(60))
    run = project(model, horizon=10)
    weights = np.exp(-10 * np.array([0.02, 0.1]))
    weights /= weights.sum()
    late = run.aggregate_mortality().query("year == 2010 and age == 40")["rate"].item()
    assert late == pytest.approx(weights @ [0.02, 0.1])
    assert run.improvement_rates().query("age == 40")["improvement"].item() == pytest.approx(
        1 - (late / 0.06) ** 0.1
    )
    assert_allclose(run.life_expectancy(40)["ex"].iloc[[0, -1]], [1 / 0.06, 1 / late])
    assert run.life_expectancy(40, cohort=True)["ex"].iloc[-1] == pytest.approx(weights @ [50, 10])
    assert_allclose(run.life_expectancy(40, group="b")["ex"], 10)
    frozen = project(
        (demography.improve_mortality(0.005) + demography.freeze_composition())(model), horizon=10
    )
    assert_allclose(frozen.improvement_rates()["improvement"], 0.005)


def test_cohort_life_expectancy_follows_the_trend_beyond_the_horizon():
    law, slope = Gompertz(1e-4, 0.09), 0.09 + np.log(0.98)
    run = project(demography.improve_mortality(0.02)(model_of({"a": VitalRates(law)})), horizon=5)
    level = law.rate(60) * 0.98**5
    assert run.life_expectancy(60)["ex"].iloc[-1] == pytest.approx(
        Gompertz(level, 0.09).life_expectancy(), abs=1e-3
    )
    exact = quad(lambda years: Gompertz(level, slope).survival(0, years), 0, 100)[0]
    assert run.life_expectancy(60, cohort=True)["ex"].iloc[-1] == pytest.approx(exact, abs=1e-3)


def test_a_multistate_model_is_projected_as_it_is_solved():
    # Nobody reaches 120, from where a projection holds the rates level.
    deaths = {"well-dead": Gompertz(3e-5, 0.1), "ill-dead": Gompertz(1e-4, 0.1)}
    states = MultiStateModel({"well-ill": Gompertz(1e-3, 0.05), "ill-well": 0.1, **deaths})
    model = PopulationModel.from_multistate(people(["well"], ages=[60]), states)
    run = project(model, horizon=20)
    exact = np.mean(
        [
            states.occupancy([age, age + 20], initial="well").iloc[-1]
            for age in 60 + np.array([0.2113, 0.7887])
        ],
        axis=0,
    )
    assert_allclose(run.counts[-1].sum(axis=(1, 2)), 1000 * exact[:2], rtol=1e-4)
    assert run.life_expectancy(60, cohort=True, group="ill")["ex"][0] == pytest.approx(
        states.life_expectancy(60, 130)["total"]["ill"], abs=2e-3
    )
    mixed = MultiStateModel(dict(states.transitions), initial={"well": 0.9, "ill": 0.1})
    assert PopulationModel.from_multistate(people(["all"]), mixed).sizes == {
        "ill": 100,
        "well": 900,
    }


def test_competition_is_projected_along_the_logistic_curve():
    crowding = Interaction(lambda age, time, sizes: 0.1 + sizes["a"] / 1e4, bound=1)
    model = model_of({"a": VitalRates(crowding, 0.5)})
    exact = 4000 / (1 + 3 * np.exp(-0.4 * np.arange(16)))
    errors = [
        abs(project(model, horizon=15, step=step).size() / exact - 1).max()
        for step in (1 / 8, 1 / 16, 1 / 32)
    ]
    assert_allclose(np.divide(errors[:-1], errors[1:]), 4, atol=0.15)


def test_a_cohort_that_would_be_taken_for_an_open_group_is_warned_of():
    with pytest.warns(demography.DataWarning, match="taken as 65\\+"):
        PopulationModel(
            people([1], ages=[65]).drop(columns="age_width"), {(1, "total"): VitalRates(0.1)}
        )


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ({"moves": {"bb": 0.1}}, "no group 'bb'.*Did you mean 'b'"),
        ({"moves": 0.1}, "by the group joined"),
        ({"moves": {"b": -1}}, "moves to b for both sexes in group a is -1"),
        ({"births": 0.1, "children": {"b": 1.2}}, "add up to 1.2"),
        ({"births": 0.1, "children": {"a": 0.5, "b": 0.2}}, "add up to 0.7"),
        ({"births": PiecewiseConstant([0.2], [1e6])}, "explodes"),
        ({"births": lambda age, time: 0.1 if age < 50 else 0}, "numpy.where"),
        ({"births": lambda age, time: age[:3]}, "3 values"),
        ({"children": {"b": Interaction(print, 1)}}, "age and date alone"),
    ],
)
def test_bad_rates_are_refused(rates, message):
    with pytest.raises(InputError, match=message):
        project(model_of({"a": VitalRates(0.1, **rates), "b": VitalRates(0.1)}), horizon=20)


def drawn_to_town(speed, size=1000.0):
    """People leave the country faster, the more people there are. Towns are less healthy."""
    pull = Interaction(lambda ages, date, sizes: speed * sum(sizes.values()) / 1000, 10 * speed)
    rates = {
        "country": VitalRates(0.01, 0.1, moves={"town": pull}),
        "town": VitalRates(0.15, 0.1, moves={"country": speed}),
    }
    return model_of(rates, size=[size, 0])


def test_fast_moves_that_depend_on_the_size_average_to_a_closed_form():
    # The town's share is n / (n + 1000), so n' = n · (0.09 − 0.14 · n / (n + 1000)).
    model = drawn_to_town(1, size=500)
    assert_allclose(demography.invariant_mix(model, ages=30)["share"], [2 / 3, 1 / 3])
    assert_allclose(demography.equivalent_rates(model, ages=30)["deaths"], 0.01 + 0.14 / 3)
    sizes = project(demography.equivalent_model(model), horizon=4).size().to_numpy()
    years = np.log(sizes / 500) / 0.09 - (1 / 0.09 + 20) * np.log((1800 - sizes) / 1300)
    assert_allclose(years, range(5), atol=1e-3)
    gaps = [
        abs(project(drawn_to_town(speed, 500), horizon=4).size().iloc[-1] / sizes[-1] - 1)
        for speed in (2, 20)
    ]
    assert 8 < gaps[0] / gaps[1] < 12


@pytest.mark.parametrize(("ill", "share"), [(100, 0.75), (0, 0)])
def test_an_infection_settles_where_its_start_leads(ill, share):
    infection = Interaction(lambda ages, date, sizes: 4 * sizes["ill"] / sum(sizes.values()), 4)
    rates = {
        "ill": VitalRates(0.1, moves={"well": 1}),
        "well": VitalRates(0, moves={"ill": infection}),
    }
    mix = demography.invariant_mix(model_of(rates, size=[ill, 1000 - ill]), ages=0.5)
    assert_allclose(mix["share"], [share, 1 - share], atol=1e-8)


def test_those_who_do_not_mix_still_count_towards_the_sizes():
    # Among the 1000 young, y / (1000 − y) = (y + 1000) / 3000 are in b, with all of the 1000 old.
    pull = Interaction(lambda ages, date, sizes: (ages < 40) * sizes["b"] / 3000, 1)
    back = PiecewiseConstant([0, 40], [1, 0])
    rates = {"a": VitalRates(0, moves={"b": pull}), "b": VitalRates(0, moves={"a": back})}
    pyramid = people(["a", "b"], ages=range(61))
    pyramid["population"] *= pyramid["age"] == pyramid["group"].map({"a": 20, "b": 60})
    model = PopulationModel(pyramid, {(group, "total"): each for group, each in rates.items()})
    shares = demography.invariant_mix(model, ages=[20, 60])["share"]
    assert shares[1] == pytest.approx((np.sqrt(13) - 3) / 2)
    assert shares[2:].isna().all()
    with pytest.raises(InputError, match="one mix for every age"):
        demography.equivalent_model(model)
