"""The hindcast, and the other parts of a calibration that serve the forecast."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import samples
from lexisfit import datasets, demography, estimation
from lexisfit.demography import InputError
from lexisfit.estimation import Calibration

SAVED = samples.ROOT / "tests" / "estimation" / "calibration" / "saved"
OPTIONS = {"start": 2000, "end": 2010, "replicates": 50, "seed": 1}


@pytest.fixture(scope="module")
def frames(denmark):
    tables = (denmark.mortality, denmark.population, denmark.fertility)
    return [table.select(years=(1985, 2010)).to_frame() for table in tables]


def test_nothing_after_the_start_reaches_the_forecast(frames):
    deaths, people, births = (frame.copy() for frame in frames)
    deaths.loc[deaths["year"] >= 2000, "deaths"] *= 2
    people.loc[people["year"] > 2000, "population"] *= 2
    births.loc[births["year"] >= 2000, "rate"] *= 2
    real, changed = (
        estimation.hindcast(*frames, **OPTIONS),
        estimation.hindcast(deaths, people, births, **OPTIONS),
    )
    columns = ["simulated", "lower", "upper"]
    assert_allclose(changed.cells[columns], real.cells[columns])
    assert changed.coverage < 0.05 < 0.8 < real.coverage


def test_it_is_the_forecast_of_a_calibration_made_at_the_start(frames):
    deaths, people, births = frames
    calibration = estimation.calibrate(
        deaths.query("year < 2000"), population=people.query("year <= 2000"), fertility=births
    )
    pyramid = calibration.forecast(horizon=10, replicates=50, seed=1).pyramids()
    cells = estimation.hindcast(*frames, **OPTIONS).cells.query("age < 99")
    assert_allclose(
        cells[["simulated", "lower", "upper"]],
        pyramid.query("year == 2010 and age < 99")[["population", "lower", "upper"]],
    )


@pytest.mark.parametrize("source", ["mortality", "fertility", "migration"])
def test_a_surprise_is_put_down_to_its_source(frames, source):
    """The future is made from the forecast itself, with one kind of rate changed."""
    deaths, people, births = frames[0].query("year < 2000"), *frames[1:]
    people, births = people.query("year <= 2000"), births.query("year < 2000")
    model = estimation.calibrate(deaths, population=people, fertility=births).model(forecast=True)
    model = getattr(demography, f"scale_{source}")(1.5)(model)
    run, ages = demography.project(model, horizon=5, step=1), np.arange(110) + 0.5
    later = run.aggregate_mortality().query("year < 2005 and age < 100").drop(columns="age_width")
    later = later.assign(deaths=1e4 * later.pop("rate"), exposure=1e4)
    mothers = model.rates["all", "female"].births
    rates = [
        demography.population.rates.evaluate(mothers, ages, year)[15:50]
        for year in range(2000, 2005)
    ]
    index = pd.MultiIndex.from_product([range(2000, 2005), range(15, 50)], names=["year", "age"])
    pyramid = demography.population_table(run.pyramid(2005)).with_open_age(99).to_frame()
    test = estimation.hindcast(
        pd.concat([deaths.drop(columns="age_width"), later]),
        pd.concat([people, pyramid]),
        pd.concat(
            [
                births[["year", "age", "age_width", "rate"]],
                index.to_frame(index=False).assign(rate=np.ravel(rates), age_width=1),
            ]
        ),
        **OPTIONS | {"end": 2005},
    )
    cells = test.cells.query("age < 95")
    assert_allclose(cells[source], cells["simulated"] - cells["observed"], atol=1e-6)
    assert max(test.error_parts, key=test.error_parts.get) == source


def test_the_error_is_not_split_without_the_observed_rates(frames):
    test = estimation.hindcast(frames[0].query("year < 2005"), *frames[1:], **OPTIONS)
    assert test.cells["migration"].isna().all()
    assert test.coverage > 0.8
    with pytest.raises(InputError, match="nothing of it was known in 1985"):
        estimation.hindcast(*frames, start=1985, end=1990)


def test_format_version_1_gets_a_forecast_from_its_tables():
    loaded = Calibration.load(SAVED / "calibration_v1.json")
    sizes = loaded.forecast(horizon=1, replicates=50, seed=1).indicators().iloc[1]
    constant = demography.project(loaded.model(migration=True), horizon=1).size().iloc[1]
    assert sizes["population_lower"] < constant < sizes["population_upper"]


def test_format_version_2_opens_whole_and_forecasts_the_same():
    path = SAVED / "calibration_v2.json"
    loaded = Calibration.load(path)
    assert json.loads(loaded.to_json()) == json.loads(path.read_text(encoding="utf-8"))
    sizes = loaded.forecast(horizon=10, replicates=20, seed=1).indicators().iloc[-1]
    assert_allclose(
        sizes[["population", "population_lower"]], [1418047.2031, 1230741.8745], rtol=1e-9
    )


def test_monthly_births_correct_suspect_cohorts_and_no_others(denmark):
    births = datasets.read_monthly_births(samples.ROOT / "datasets/denmark/dk_births_monthly.csv")
    tables = {"population": denmark.population, "monthly_births": births}
    men = denmark.mortality.select(sex="male")
    corrected = estimation.calibrate(men, **tables)
    assert "for the suspect cohorts of 19" in corrected.origins["Exposure"]
    direct = estimation.correct_exposure(men, denmark.population, births)
    assert_allclose(corrected.mortality.cells["exposure"], direct.cells["exposure"])
    young = men.select(years=(2000, 2012), ages=(30, 60))
    tables["open_rule"] = "gompertz"
    kept = estimation.calibrate(young, **tables)
    assert "no cohort is suspect" in kept.origins["Exposure"]
    assert_allclose(kept.mortality.cells["exposure"], young.cells["exposure"])
    with pytest.raises(InputError, match="needs the pyramids"):
        estimation.calibrate(men, monthly_births=births)
