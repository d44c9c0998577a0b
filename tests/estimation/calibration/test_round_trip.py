"""Simulate, tabulate, estimate, and get the inputs back."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import samples
from lexisfit import datasets, demography, estimation, reports
from lexisfit.demography import Gompertz, MultiStateModel, PopulationModel, VitalRates
from model_samples import FERTILE, people


def assert_recovered(fit, truth):
    found = fit.parameters.loc[list(truth)]
    assert (abs(found["estimate"] - list(truth.values())) < 3 * found["std_error"]).all(), found
    assert (found["std_error"] < 0.15 * found["estimate"]).all()


def test_exported_tables_give_back_the_rates(tmp_path):
    deaths = {"ageing": Gompertz(3e-5, 0.1), "accidents": 0.002}
    rates = {"female": VitalRates(deaths, FERTILE, 0.01, 100.0), "male": VitalRates(deaths)}
    run = demography.simulate(
        PopulationModel(samples.pyramid(), rates), horizon=3, tables=True, seed=1
    )
    reports.write_report(run, tmp_path)
    table = datasets.read_mortality(tmp_path / "tables" / "simulated_mortality.csv")
    fit = estimation.fit_law(table.select(cause="ageing", ages=(40, 85)), "gompertz")
    assert_recovered(fit, {"level": 3e-5, "slope": 0.1})
    accidents = estimation.crude_rates(table.select(cause="accidents", ages=(0, 85)))
    assert ((accidents["lower"] < 0.002) & (accidents["upper"] > 0.002)).mean() == pytest.approx(
        0.96, abs=0.025
    )
    births = estimation.fertility_rates(
        datasets.read_fertility(tmp_path / "tables" / "simulated_fertility.csv")
    )
    assert set(births["age"]) == set(range(20, 40))
    assert ((births["lower"] < 0.1) & (births["upper"] > 0.1)).mean() > 0.85
    pyramids = datasets.read_population(tmp_path / "tables" / "simulated_population.csv")
    test = estimation.backtest(
        table.select(sex="male"), pyramids.select(sex="male"), start=2000, end=2003, ages=(10, 70)
    )
    assert test.to_dict()["mean_abs_relative_error"]["male"] < 0.002


def test_censuses_give_back_a_multistate_model():
    states = MultiStateModel(
        {"1-2": 0.08, "2-1": 0.04, "1-dead": Gompertz(2e-4, 0.07), "2-dead": 0.06}
    )
    model = PopulationModel.from_multistate(
        people(["1", "2"], ages=range(50, 80), size=200), states
    )
    leaving = {
        key: VitalRates(own.deaths, emigration=0.05, moves=own.moves)
        for key, own in model.rates.items()
    }
    run = demography.simulate(model.with_rates(leaving), horizon=14, histories=True, seed=2)
    panel = demography.panel_table(run.panel([2000, 2004, 2008, 2012]), death="dead")
    fit = estimation.fit_multistate(panel, ["1-2", "2-1", "1-dead:gompertz", "2-dead"])
    assert_recovered(
        fit, {"rate[1-2]": 0.08, "rate[2-1]": 0.04, "slope[1-dead]": 0.07, "rate[2-dead]": 0.06}
    )


def test_fitted_paths_keep_the_causes_and_the_scenario(danish_calibration):
    model, fits = danish_calibration.model(), danish_calibration.fit_models("cbd")
    paths = estimation.MortalityPaths(fits)
    changed = demography.remove_cause("cancer", start=2020)(model)
    run = demography.simulate(
        changed, horizon=15, size=200_000, replicates=12, environment=paths, seed=3
    )
    cancer = run.flows().query("cause == 'cancer'").groupby("year")["count"].sum()
    assert cancer[2019] > 5000
    assert cancer[2020] == 0
    central = (
        demography.project(paths.central(changed, 15), horizon=15).size().iloc[-1] / run.weight
    )
    noise = run.noise().iloc[-1]
    assert noise["share"] > 0.5
    assert_allclose(noise["mean"], central, atol=3 * np.sqrt(noise["environment"] / 12))
