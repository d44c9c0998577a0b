"""The individual engine, against the projection, closed forms, and its own other algorithm."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from lexisfit import demography
from lexisfit.demography import (
    ByPeriod,
    CoxIngersollRoss,
    InputError,
    Interaction,
    PiecewiseConstant,
    PopulationModel,
    VitalRates,
    project,
    simulate,
)
from model_samples import everything, model_of, people

ALGORITHMS = ["lineages", "thinning"]
THESIS = CoxIngersollRoss(speed=0.01, mean=0.8, volatility=0.005, initial=0.001)


def standard_errors(samples, expected):
    """How far the mean of each column lies from its expected value."""
    return (samples.mean(axis=0) - expected) / stats.sem(samples, axis=0)


def test_the_mean_of_every_flow_and_age_class_is_the_projection():
    model = everything()
    run = simulate(model, horizon=40, size=100_000, replicates=40, seed=1)
    expected = project(model, horizon=40, step=0.25)
    keys = ["event", "sex", "group", "cause", "joined"]
    flows = run.flows().groupby(["replicate", *keys])["count"].sum().unstack(keys) * run.weight
    means = expected.flows().groupby(keys)["count"].sum()[flows.columns]
    edges = range(0, 100, 10)
    classes = np.add.reduceat(run.counts[:, -1], edges, axis=-1) * run.weight
    scores = np.append(
        standard_errors(flows.to_numpy(), means.to_numpy()),
        standard_errors(classes, np.add.reduceat(expected.counts[-1], edges, axis=-1)),
    )
    assert len(scores) == 64
    assert abs(scores).max() < 4
    assert 0.7 < scores.std() < 1.3


def test_the_error_falls_as_the_root_of_the_size():
    model = everything()
    expected = project(model, horizon=15, step=0.25).counts[-1, ..., :90]
    errors = []
    for size in (2_000, 20_000, 200_000):
        run = simulate(model, horizon=15, size=size, replicates=10, seed=size)
        errors.append(np.sqrt(((run.counts[:, -1, ..., :90] * run.weight - expected) ** 2).mean()))
    assert_allclose(np.diff(np.log10(errors)), -0.5, atol=0.04)


def test_the_two_algorithms_agree_in_distribution():
    runs = [
        simulate(everything(), horizon=25, size=150, replicates=200, algorithm=name, seed=seed)
        for seed, name in enumerate(ALGORITHMS)
    ]
    for measure in (
        lambda run: run.counts[:, -1].sum(axis=(1, 2, 3)),
        lambda run: run.counts[:, -1, 0].sum(axis=(1, 2)),
        lambda run: run.counts[:, -1].sum(axis=(1, 2)) @ np.arange(121),
        lambda run: run.indicators().groupby("replicate")["deaths"].sum(),
    ):
        assert stats.ks_2samp(*map(measure, runs)).pvalue > 0.01


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("age", [0, 118])
def test_event_times_are_exact_across_birthdays_new_years_and_the_open_age(algorithm, age):
    """Each life's integrated hazard is a unit exponential, and nobody dies where the rate is 0."""
    edges = [0, age + 1, age + 2]
    hazards = tuple(
        PiecewiseConstant(edges, each) for each in ([0.1, 1, 0], [2, 0, 0.2], [0, 0.3, 0.9])
    )
    model = model_of(
        {"a": VitalRates(ByPeriod((2000, 2001, 2002), hazards))}, ages=[age], size=20_000
    )
    lives = simulate(model, horizon=25, histories=True, algorithm=algorithm, seed=2).histories()
    loads = 0
    for hazard, start, end in zip(hazards, (2000, 2001, 2002), (2001, 2002, 3000), strict=True):
        loads += hazard.cumulative(
            start - lives["birth"], lives["end"].clip(start, end) - lives["birth"]
        )
        ended = lives[lives["end"].between(start, end)]
        assert hazard.rate(ended["end"] - ended["birth"]).min() > 0
    assert stats.kstest(loads, "expon").pvalue > 0.01


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_birth_and_death_process_has_kendalls_distribution(algorithm):
    births, deaths, years, lines = 0.5, 0.3, 4, 4000
    model = model_of({"a": VitalRates(deaths, births)}, size=lines)
    lives = simulate(model, horizon=years, histories=True, algorithm=algorithm, seed=3).histories()
    parents = lives["parent"].fillna(lives["id"]).to_numpy(int) - 1
    for _ in range(6):
        parents = parents[parents]
    sizes = (lives["exit"] == "alive").groupby(parents).sum()
    growth = np.exp((births - deaths) * years)
    extinct, ratio = np.array([deaths, births]) * (growth - 1) / (births * growth - deaths)
    chances = np.append(extinct, (1 - extinct) * (1 - ratio) * ratio ** np.arange(9))
    seen = np.bincount(sizes.clip(upper=10))
    assert stats.chisquare(seen, lines * np.append(chances, 1 - chances.sum())).pvalue > 0.01


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_tallies_are_those_of_the_histories(algorithm):
    run = simulate(
        everything(),
        horizon=12,
        size=3000,
        tables=True,
        histories=True,
        algorithm=algorithm,
        seed=4,
    )
    lives, cells = (
        run.histories(),
        run.mortality().all_causes().cells.set_index(["year", "group", "sex", "age"]),
    )
    assert lives["id"].max() == lives["id"].nunique()
    assert (lives["start"] == lives["end"].shift())[lives["entry"] == "move"].all()
    for year in (2000, 2011):
        alive = lives[(lives["start"] <= year) & (lives["end"] > year)]
        pyramid = alive.groupby(["group", "sex", (year - alive["birth"]).astype(int)]).size()
        counts = (
            run.population()
            .select(years=year)
            .cells.set_index(["group", "sex", "age"])["population"]
        )
        assert counts[counts > 0].to_dict() == pyramid.to_dict()
        for age in (0, 30, 80):
            first = np.maximum(lives["start"].clip(lower=year), lives["birth"] + age)
            last = np.minimum(lives["end"].clip(upper=year + 1), lives["birth"] + age + 1)
            exposure = (last - first).clip(lower=0).groupby([lives["group"], lives["sex"]]).sum()
            assert_allclose(cells["exposure"][year, :, :, age], exposure, atol=1e-6)
    dead = lives[lives["exit"] == "death"]
    keys = [dead["end"].astype(int), "group", "sex", (dead["end"] - dead["birth"]).astype(int)]
    assert cells["deaths"][cells["deaths"] > 0].to_dict() == dead.groupby(keys).size().to_dict()
    years = run.indicators()
    change = years["births"] - years["deaths"] + years["immigration"] - years["emigration"]
    assert change[:-1].tolist() == np.diff(years["population"]).tolist()


def test_exposure_in_the_open_group_is_kept_whole():
    run = simulate(
        model_of({"a": VitalRates(0.1)}, ages=[118]), horizon=6, tables=True, histories=True, seed=1
    )
    lives, exposure = run.histories(), run.mortality().cells.groupby("age")["exposure"].sum()
    assert exposure.sum() == pytest.approx((lives["end"] - lives["start"]).sum())
    assert exposure[120] == pytest.approx((lives["end"] - lives["birth"] - 120).clip(lower=0).sum())


def test_at_full_size_everyone_in_the_pyramid_is_there(danish_calibration):
    model = danish_calibration.model()
    run = simulate(model, horizon=1, seed=1)
    start = project(model, horizon=0).counts[0]
    assert run.weight == 1
    assert_allclose(run.counts[0, 0, ..., :99], start[..., :99], atol=1e-6)


def test_a_population_of_women_keeps_only_its_girls():
    model = PopulationModel(
        people(["a"], ["female"], [25], 1e5), {"female": VitalRates(0, 0.1)}, female_share=0.3
    )
    run = simulate(model, horizon=1, tables=True, seed=1)
    assert run.indicators()["births"][0] == run.counts[0, 1].sum() - 1e5
    assert run.indicators()["births"][0] == pytest.approx(1e5 * np.expm1(0.03), rel=0.06)
    assert run.fertility().cells.set_index("age")["rate"][25] == pytest.approx(0.1, rel=0.05)


def competition(bound=0.7):
    crowding = Interaction(lambda age, time, sizes: 0.1 + sizes["a"] / 1e4, bound)
    return model_of({"a": VitalRates(crowding, 0.5)})


def test_competition_approaches_the_logistic_curve():
    limit = 4000 / (1 + 3 * np.exp(-0.4 * np.arange(9)))
    errors = []
    for size, replicates in ((100, 20), (2500, 2)):
        run = simulate(competition(1), horizon=8, size=size, replicates=replicates, seed=5)
        errors.append(
            np.sqrt(((run.counts.sum(axis=(2, 3, 4)) * run.weight / limit - 1) ** 2).mean())
        )
    assert errors[1] < min(0.025, errors[0] / 2.5)


def test_a_scenario_scales_an_interaction_and_its_bound():
    model = demography.improve_mortality(-0.1)(competition())
    run = simulate(model, horizon=4, size=4000, seed=6)
    assert run.counts[0, -1].sum() * run.weight == pytest.approx(
        project(model, horizon=4).size().iloc[-1], rel=0.05
    )


def test_the_noise_shares_are_the_recomputed_ones():
    assert_allclose(
        [THESIS.survival(20), THESIS.survival(20, 2)], [0.2197152, 0.0483870], atol=1e-7
    )
    shares = [THESIS.noise(size, 20)["share"].item() for size in (100, 1000, 10_000, 100_000)]
    assert_allclose(shares, [0.061492, 0.395845, 0.867586, 0.984967], atol=1e-6)


def test_simulated_noise_splits_as_the_closed_form_does():
    process, replicates = CoxIngersollRoss(0.3, 0.1, 0.05, 0.05), 500
    run = simulate(
        model_of({"a": VitalRates(0)}),
        horizon=5,
        replicates=replicates,
        environment=process,
        seed=7,
    )
    found, exact = run.noise().iloc[-1], process.noise(1000, 5).iloc[0]
    assert found["mean"] == pytest.approx(
        exact["mean"], abs=3 * np.sqrt(exact["environment"] / replicates)
    )
    for name in ("environment", "demographic"):
        assert found[name] == pytest.approx(exact[name], rel=3 * np.sqrt(2 / replicates))
    assert set(run.flows().query("count > 0")["cause"]) == {"environment"}


@pytest.mark.parametrize(("size", "replicates"), [(200_000, 1), (500, 6)])
def test_a_seed_gives_the_same_result_on_any_number_of_cores(size, replicates):
    options = {
        "horizon": 6,
        "size": size,
        "replicates": replicates,
        "tables": True,
        "histories": True,
    }
    options["environment"] = CoxIngersollRoss(0.2, 1, 0.1, 1, "multiply")
    one, two, other = (
        simulate(everything(), **options, seed=seed, jobs=jobs)
        for seed, jobs in ((1, 1), (1, 2), (2, 1))
    )
    assert np.array_equal(one.counts, two.counts)
    pd.testing.assert_frame_equal(one.histories(), two.histories(), check_exact=True)
    pd.testing.assert_frame_equal(one.mortality().cells, two.mortality().cells, check_exact=True)
    assert not np.array_equal(one.counts, other.counts)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_population_may_die_out_or_have_no_events(algorithm):
    for deaths, left in ((50, 0), (0, 5)):
        run = simulate(
            model_of({"a": VitalRates(deaths)}), horizon=3, size=5, algorithm=algorithm, seed=1
        )
        assert run.bands()["population"].tolist() == [5, left, left, left]


STILL = model_of({"a": VitalRates(0.01)})


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (competition(0.3), {}, "exceeds its bound of 0.3"),
        (competition(), {"algorithm": "lineages"}, "not independent"),
        (model_of({"a": VitalRates(0.01, 3)}), {}, "expected to reach .*`max_events="),
        (STILL, {"size": 10**9, "histories": True}, "GB of memory"),
        (STILL, {"size": 0}, "whole size"),
        (STILL, {"size": 2.5}, "whole size"),
        (STILL, {"replicates": 0}, "one or more"),
        (STILL, {"algorithm": "thining"}, "Did you mean 'thinning'"),
    ],
)
def test_bad_runs_are_refused(model, options, message):
    with pytest.raises(InputError, match=message):
        simulate(model, horizon=10, seed=1, **options)


def test_what_was_not_kept_says_how_to_keep_it():
    with pytest.raises(InputError, match="tables=True"):
        simulate(STILL, horizon=1, histories=True).mortality()
