"""The default forecast of a population."""

import runpy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import samples
from lexisfit import demography, estimation
from lexisfit.demography import InputError
from lexisfit.demography.runtime.replicates import generator_of


def calibrated(size, groups=("rich", "poor"), fertility=1):
    def grouped(frame, column):
        parts = enumerate(groups, 1)
        return pd.concat(
            frame.assign(group=name, **{column: frame[column] * n}) for n, name in parts
        )

    deaths = samples.by_cause(samples.mortality(range(1995, 2000), size=size), {"a": 0.3, "b": 0.7})
    return estimation.calibrate(
        grouped(deaths, "deaths"),
        population=grouped(samples.pyramid(ages=range(111), size=size), "population"),
        fertility=samples.fertility(1999).eval(f"rate = {fertility} * rate"),
    )


@pytest.fixture(scope="module")
def huge():
    """So many people that chance among them is nothing."""
    return calibrated(1e13)


SCENARIOS = {
    "none": demography.Scenario(),
    "factors": demography.reduce_cause("a", by=0.5, over=3) + demography.scale_migration(2),
    "moves": demography.set_moves({"poor-rich": 0.1})
    + demography.set_inheritance({"poor-rich": 0.3}),
    "a cause dropped": lambda model: model.with_rates(
        {key: replace(own, deaths={"a": own.deaths["a"]}) for key, own in model.rates.items()}
    ),
    "frozen": demography.freeze_composition(),
    "interaction": demography.set_moves(
        {"poor-rich": demography.Interaction(lambda a, t, n: n["rich"] / sum(n.values()), 1)}
    ),
}


@pytest.mark.parametrize("name", SCENARIOS)
def test_each_replicate_is_the_projection_of_its_own_path(huge, name):
    future = huge.forecast(horizon=6, replicates=3, scenario=SCENARIOS[name], step=0.5, seed=4)
    model, expectancies, moves = SCENARIOS[name](huge.model(forecast=True)), [], []
    for number, counts in enumerate(future.counts):
        path = estimation.forecast_paths(model, 6, generator_of(4, number).spawn(1)[0])
        run = demography.project(path, horizon=6, step=0.5)
        assert_allclose(counts[..., :100], run.counts.sum(axis=1)[..., :100], rtol=1e-4)
        expectancies.append(run.life_expectancy(65)["ex"])
        moves.append(run.indicators().eval("immigration - emigration")[:-1])
    limits = future.drivers(level=0.5)[["net_migration_lower", "net_migration_upper"]]
    assert_allclose(limits.T, np.quantile(moves, [0.25, 0.75], axis=0), rtol=1e-3)
    bands = future.life_expectancy(65, level=0.5)
    assert list(bands) == ["year", "sex", "ex", "lower", "upper"]
    assert_allclose(
        bands[["lower", "upper"]].T, np.quantile(expectancies, [0.25, 0.75], axis=0), rtol=1e-4
    )


def test_a_scenario_runs_on_the_paths_of_the_run_without_it():
    town, fewer = calibrated(200), demography.scale_fertility(0.5, start=2003)
    plain, changed = (
        town.forecast(horizon=8, replicates=5, scenario=each, seed=1).counts
        for each in (None, fewer)
    )
    assert_array_equal(plain[:, :4], changed[:, :4])
    assert_array_equal(plain[..., 5:], changed[..., 5:])
    assert (changed[:, 4:, :, 0] < plain[:, 4:, :, 0]).all()


def test_a_seed_gives_the_same_on_any_number_of_workers(huge):
    one, two = (huge.forecast(horizon=3, replicates=120, seed=1, jobs=jobs) for jobs in (1, 2))
    assert_array_equal(one.counts, two.counts)
    assert_allclose(huge.forecast(horizon=2, replicates=7, seed=1).counts, one.counts[:7, :3])
    assert len(np.unique(one.counts[:, -1, 0, 0])) == 120


def test_a_towns_bands_hold_the_chance_that_individuals_show():
    town = calibrated(40, ["all"])
    projected = town.forecast(horizon=5, replicates=300, seed=1).counts[:, -1].sum(axis=1)
    options = {"horizon": 5, "replicates": 300, "step": 1, "seed": 1}
    run = demography.simulate(
        town.model(forecast=True), environment=estimation.forecast_paths, **options
    )
    simulated = run.counts[:, -1].sum(axis=(1, 2))
    for ages in (slice(0, 5), slice(80, None)):
        ours, theirs = (each[:, ages].sum(axis=1) for each in (projected, simulated))
        assert ours.mean() == pytest.approx(theirs.mean(), rel=0.02)
        assert ours.std() == pytest.approx(theirs.std(), rel=0.2)


def test_high_fertility_falls_slowly_and_says_so():
    future = calibrated(1e4, ["all"], fertility=3).forecast(horizon=15, replicates=2, seed=1)
    births = future.central.model.rates["all", "female"].births
    totals = [births(np.arange(110) + 0.5, year).sum() for year in (1999, 2014, 2099)]
    assert totals[0] == pytest.approx(5.7, rel=0.01)
    assert 4 < totals[1] < 5.7
    assert 1.3 < totals[2] < 2.3
    assert future.drivers()["total_fertility"].iloc[-1] == pytest.approx(totals[1])
    assert "Total fertility is 5.7" in future.method


def test_a_group_whose_fertility_ends_early_gets_no_phantom_infants(denmark):
    def doubled(table):
        return pd.concat(table.select(years=(2000, 2013)).to_frame().assign(group=n) for n in "ab")

    births, arrivals = doubled(denmark.fertility), []
    for fertility in (births, births.query("group == 'a' or year < 2009")):
        tables = {"population": doubled(denmark.population), "fertility": fertility}
        model = estimation.calibrate(doubled(denmark.mortality), **tables).model(forecast=True)
        arrivals.append(demography.project(model, horizon=1).indicators()["immigration"][0])
    assert arrivals[1] == pytest.approx(arrivals[0], rel=0.03)


def test_cohort_life_expectancy_does_not_depend_on_the_horizon(huge):
    runs = (huge.forecast(horizon=n, replicates=1).central for n in (2, 40))
    short, long = (run.life_expectancy(0, cohort=True)["ex"][:2] for run in runs)
    assert_allclose(short, long, rtol=1e-9)


def test_a_saved_forecast_keeps_its_own_constants(tmp_path, monkeypatch):
    small = calibrated(1e4)
    small.save(tmp_path / "saved.json")
    before = small.forecast(horizon=3, replicates=3, seed=1).counts
    refitted = replace(small, _forecaster=None).forecast(horizon=3, replicates=3, seed=1).counts
    monkeypatch.setattr("lexisfit.estimation.forecasts.auto.constants.learnt", None)
    loaded = estimation.Calibration.load(tmp_path / "saved.json")
    assert_array_equal(loaded.forecast(horizon=3, replicates=3, seed=1).counts, before)
    assert_array_equal(refitted, before)


def test_random_paths_need_a_forecast_model(huge):
    with pytest.raises(InputError, match=r"model\(forecast=True\)"):
        demography.simulate(huge.model(), horizon=1, size=10, environment=estimation.forecast_paths)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::lexisfit.demography.DataWarning")
def test_history_confirms_the_forecasts_of_twelve_nations():
    tool = runpy.run_path(str(samples.check_file("../../tools/hindcast.py")))
    nations = sorted(samples.check_file("nations").iterdir())
    scores, failures = tool["hindcast"](nations, tool["default"])
    print(scores.round(3))
    assert failures == []
    assert (scores["error"][["cells 15", "e0 15", "e65 15"]] < [0.055, 1.05, 0.7]).all()
    assert scores["score"]["cells 15"] < 0.28
    assert (scores["cover95"] >= 0.88).all()
    assert scores["cover80"].between(0.68, 0.94).all()
