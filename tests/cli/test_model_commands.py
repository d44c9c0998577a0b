import pandas as pd
import pytest

import samples
from commands import document, run, table
from lexisfit import estimation


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Deaths of both sexes at all ages, fertility, and a calibration."""
    folder = tmp_path_factory.mktemp("models")
    men = samples.lee_carter(range(1995, 2010), range(91))
    women = samples.lee_carter(range(1995, 2010), range(91), seed=2).assign(sex="female")
    deaths = pd.concat([women, men]).drop(columns="age_width")
    deaths.to_csv(folder / "deaths.csv", index=False)
    samples.fertility().to_csv(folder / "fertility.csv", index=False)
    inputs = {"population": samples.pyramid([2010]), "fertility": samples.fertility()}
    estimation.calibrate(deaths, **inputs).save(folder / "calibration.json")
    return folder


@pytest.fixture
def men(folder):
    return [folder / "deaths.csv", "--sex", "male", "--ages", "60-89"]


def page(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def test_fit_gives_a_model_with_its_bootstrap_and_report(men, tmp_path):
    result = document("fit", "lc", *men, "--bootstrap", 20, "--out", tmp_path)
    assert (result["link"], result["n_parameters"]) == ("log", 30 + 30 + 15 - 2)
    assert (result["bootstrap"]["refits"], result["bootstrap"]["failed"]) == (20, 0)
    assert "--bootstrap 20" in page(tmp_path)
    assert len(pd.read_csv(tmp_path / "tables/lc_bootstrap_draws.csv")) == 20


def test_fit_compares_what_suits_the_table(men, folder, tmp_path):
    result = run("fit", "laws", *men, "--years", 2000, "--out", tmp_path)
    assert "Left out: siler" in result.stderr
    assert len(pd.read_csv(tmp_path / "tables/law_comparison.csv")) == 5
    assert table("fit", "cbd,lc", *men)["n_parameters"].sort_values().tolist() == [30, 73]
    curves = document("fit", "gaussian,hadwiger", folder / "fertility.csv", "--out", tmp_path)
    assert curves[0]["parameters"][1]["estimate"] == pytest.approx(30, abs=1e-6)
    assert "Hadwiger curve" in page(tmp_path)


def test_a_file_of_weights_leaves_out_a_year(men, write):
    weights = write("Year;Weight\n2009;0\n")
    weighted = document("fit", "lc", *men, "--weights", weights)
    assert weighted["deviance"] == pytest.approx(
        document("fit", "lc", *men, "--years", "1995-2008")["deviance"]
    )


def test_forecast_gives_each_sex_its_rates_and_values(folder, tmp_path):
    options = ["--ages", "60-89", "--horizon", 4, "--paths", 100, "--interest", 0.02]
    result = table(
        "forecast", "apc", folder / "deaths.csv", *options, "--clip", 2, "--out", tmp_path
    )
    assert list(result)[:10] == [
        "year",
        "sex",
        "age",
        "age_width",
        "rate",
        "lower",
        "upper",
        "ex",
        "ex_lower",
        "ex_upper",
    ]
    assert (
        result.groupby("sex")["year"].agg(["min", "max"]).to_numpy().tolist() == [[2010, 2013]] * 2
    )
    assert (result["annuity_lower"] < result["annuity"]).all()
    assert "ARIMA(1, 1, 0)" in page(tmp_path)


def test_forecast_scores_and_limit_ages(men, tmp_path):
    assert table("forecast", "cbd", *men, "--horizon", 2, "--score", 12)["origins"].tolist() == [
        3,
        2,
    ]
    assert table("limit-age", *men, "--out", tmp_path)["year"].tolist() == list(range(1995, 2010))
    assert "certain death at age" in page(tmp_path)


def test_project_gives_the_same_bands_on_any_number_of_jobs(folder, tmp_path):
    command = ["project", folder, "--horizon", 10, "--mortality", "lc", "--replicates", 20]
    result = table(*command, "--out", tmp_path)
    assert (
        run(*command, "--jobs", 2).stdout
        == run(*command).stdout
        != run(*command, "--seed", 1).stdout
    )
    last, constant = result.iloc[-1], table("project", folder, "--horizon", 10).iloc[-1]
    assert (
        last["dependency_ratio_lower"] < last["dependency_ratio"] < last["dependency_ratio_upper"]
    )
    assert last["dependency_ratio"] > constant["dependency_ratio"]
    old = pd.read_csv(tmp_path / "tables/pyramids.csv").query("year == 2020 and age == 80")
    assert (old["lower"] < old["upper"]).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "makeham", "--clip", 3], "leave out --clip"),
        (["fit", "makeham,lc"], "Compare only laws, or only models"),
        (["fit", "cbd,lc", "--bootstrap", 5], "leave out --bootstrap"),
        (["fit", "lc", "--bootstrap", 5, "--jobs", 0], "jobs is 0. Give --jobs 1"),
        (["forecast", "gompertz", "--horizon", 5], "Unknown model"),
        (["forecast", "lc", "--horizon", 5, "--score", 40], "Change --score or --years"),
        (["forecast", "lc", "--horizon", 5, "--interest", 2], "yearly fraction"),
    ],
)
def test_bad_requests_are_refused(men, arguments, message):
    assert message in run(*arguments[:2], *men, *arguments[2:], status=2).stderr


def test_no_forecast_comes_from_a_fit_that_failed(write):
    frame = samples.lee_carter()
    frame.loc[frame["age"] == 60, "deaths"] = 0
    result = run("forecast", "lc", write(frame.to_csv(index=False)), "--horizon", 5, status=3)
    assert "age 60" in result.stderr
    assert not result.stdout
