"""Made-up tables with known answers, given to the commands as a user would."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from commands import document, run, table
from lexisfit import demography, estimation


@pytest.fixture(autouse=True)
def _among_the_cases(monkeypatch):
    monkeypatch.chdir(Path(__file__).with_name("cases"))


def parameters(*arguments):
    return pd.DataFrame(document("fit", *arguments)["parameters"]).set_index("name")


def test_a_first_class_of_five_years_has_its_own_rule():
    """The hazard that made the table gives 44.455 and 0.2687; a = 2.5 gave 43.40 and 0.294."""
    first = table("lifetable", "under5_not_split.csv").iloc[0]
    assert first["ex"] == pytest.approx(44.455, abs=0.1)
    assert first["qx"] == pytest.approx(0.2687, abs=0.002)
    assert "holds the infants" in run("lifetable", "under5_not_split.csv").stderr
    assert "too low" in run("lifetable", "under5_not_split.csv", "--ax", "constant").stderr


@pytest.mark.filterwarnings("ignore::lexisfit.demography.DataWarning")
def test_models_and_projections_follow_that_rule():
    one = pd.read_csv("under5_not_split.csv")
    frame = pd.concat(one.assign(year=year) for year in range(2000, 2004))
    frame["deaths"] *= 0.99 ** (frame["year"] - 2003)
    survivors = estimation.life_tables(one)["lx"][1] / 1e5
    for fit in (estimation.fit_model(frame, "lc"), estimation.smooth(frame).fit()):
        assert fit.life_table(year=2003)["lx"][5] / 1e5 == pytest.approx(survivors, rel=1e-4)
    calibration = estimation.calibrate(
        frame,
        population=one.assign(year=2003, population=one["exposure"])[["year", "age", "population"]],
        fertility=pd.DataFrame({"year": 2003, "age": [20, 25, 30], "rate": 0.2}),
    )
    (rates,) = calibration.model().rates.values()
    assert rates.causes["all"].survival(0, 5) == pytest.approx(survivors, rel=0.005)


def test_overdispersion_is_no_faulty_cohort():
    assert not table("diagnose", "overdispersed_years.csv")["suspect"].any()


def test_the_rate_that_closes_a_table_is_named():
    rate = table("lifetable", "qx_ends_at_one.csv")["mx"].iloc[-1]
    assert f"m = {rate:.3g} (age 109)" in run("lifetable", "qx_ends_at_one.csv").stderr


@pytest.mark.parametrize("command", ["lifetable", "indicators", "compare --show gaps"])
def test_one_area_does_not_stop_the_others(command):
    words = *command.split(), "areas_one_empty_open_group.csv"
    result = table(*words).query(
        "indicator != 'years of life lost'" if "ind" in command else "age==0"
    )
    assert set(result["group"]) == {"area0", "area2"}
    assert "no life table for group area1. There are 0 deaths in the open" in run(*words).stderr


def test_a_law_is_fitted_to_q_alone(tmp_path):
    found = parameters("gompertz", "qx_only.csv", "--out", tmp_path)
    assert list(found["estimate"]) == pytest.approx([2e-5, 0.1], rel=1e-3)
    assert found[["std_error", "lower", "upper"]].isna().all(axis=None)
    assert document("fit", "gompertz", "qx_only.csv")["loglik"] is None
    assert table("fit", "weibull,gompertz", "qx_only.csv")["model"][0] == "gompertz"
    assert "rates alone" in run("fit", "gompertz", "qx_only.csv", "--bootstrap", 5, status=2).stderr


def test_a_model_is_forecast_from_m_alone(tmp_path):
    result = table("forecast", "lc", "rates_only_by_year.csv", "--horizon", 5, "--out", tmp_path)
    logs = np.log(result.pivot(index="year", columns="age", values="rate"))
    np.testing.assert_allclose(np.diff(logs, axis=0), -0.015, atol=1e-4)


def test_quasi_likelihood_scales_the_interval(tmp_path):
    slope = parameters("gompertz", "overdispersed.csv", "--quasi").loc["slope"]
    assert [slope["lower"], slope["upper"]] == pytest.approx([0.0944, 0.1015], abs=1e-4)
    assert "--quasi" in run("fit", "gompertz", "overdispersed.csv", "--out", tmp_path).stderr
    shown = pd.read_csv(tmp_path / "tables/gompertz_parameters.csv").set_index("name")
    assert shown.loc["slope", "lower"] == pytest.approx(slope["lower"])


def test_heaping_is_noticed(tmp_path):
    assert "index reaches 192" in run("diagnose", "heaped.csv", "--out", tmp_path).stderr
    assert "Ages are heaped" in (tmp_path / "report.html").read_text(encoding="utf-8")
    deaths = pd.read_csv("heaped.csv").set_index("age")["deaths"]
    whipple = 500 * deaths.loc[25:60:5].sum() / deaths.loc[23:62].sum()
    assert table("diagnose", "heaped.csv", "--show", "heaping")["whipple"][0] == pytest.approx(
        whipple
    )


def test_a_town_and_a_shock_are_warned_of():
    assert "deaths a year" in run("forecast", "lc", "town_lc.csv", "--horizon", 2).stderr
    assert "2020-2021" in run("forecast", "lc", "shock_end.csv", "--horizon", 2).stderr


def test_the_excess_is_the_shock(tmp_path):
    shocked, calm = (pd.read_csv(f"{name}.csv") for name in ("shock_end", "no_shock"))
    added = (shocked["deaths"] - calm["deaths"]).sum()
    found = table("excess", "shock_end.csv", "--start", 2020, "--by", "none", "--out", tmp_path)
    assert found["lower"][0] < added < found["upper"][0] < 1.25 * added
    none = estimation.excess_deaths(demography.mortality_table(calm), 2020)
    assert ((none["lower"] < 0) & (none["upper"] > 0)).all()
