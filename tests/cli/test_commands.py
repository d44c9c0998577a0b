import json
import shutil
import subprocess
import sys

import pandas as pd
import pytest

import samples
from commands import document, run, table
from lexisfit.reports.page.export import to_columns


@pytest.fixture(scope="module")
def deaths(denmark):
    return denmark.folder / "dk_deaths_exposures.csv"


@pytest.fixture(scope="module")
def demo(written_once, tmp_path_factory):
    return shutil.copytree(
        written_once("demo"), tmp_path_factory.mktemp("demo"), dirs_exist_ok=True
    )


def test_demo_writes_the_calibration_with_its_credit(demo, danish_calibration):
    assert (demo / "calibration.json").read_text(encoding="utf-8") == danish_calibration.to_json()
    assert "Statistics Denmark" in (demo / "report.html").read_text(encoding="utf-8")


def test_calibrate_takes_two_files_and_births_without_exposure(tmp_path):
    frame = samples.mortality([2000, 2001], seed=1)
    files = {
        "deaths": frame.drop(columns="exposure"),
        "exposures": frame.drop(columns="deaths"),
        "causes": samples.by_cause(frame, {"a": 0.4, "b": 0.6}).drop(columns="exposure"),
        "population": samples.pyramid([2001, 2002]),
        "fertility": samples.fertility(2001).drop(columns="rate").assign(births=6000),
    }
    for name, content in files.items():
        content.to_csv(tmp_path / name, index=False)
    paths = [tmp_path / name for name in files]
    options = [part for path in paths[2:] for part in (f"--{path.name}", path)]
    run("calibrate", *paths[:2], *options, "--ages", "60+", "--out", tmp_path / "out")
    saved = json.loads((tmp_path / "out" / "calibration.json").read_text(encoding="utf-8"))
    assert saved["format_version"] == 2
    assert [each["name"] for each in saved["inputs"]] == list(files)
    assert saved["omitted"] == {}
    assert saved["baseline"]["birth_rates"]["rate"] == [0.06] * 6


def test_rates(deaths):
    rates = table("rates", deaths, "--sex", "male", "--years", "2011-2012", "--ages", "98-99")
    assert ",".join(rates) == "year,sex,age,age_width,deaths,exposure,rate,lower,upper"
    assert rates["age_width"].isna().tolist() == [False, True, False, True]
    assert rates["rate"].iloc[-1] == pytest.approx(141 / 275)


def test_lifetable_counts_the_older_ages_that_it_does_not_show(deaths):
    whole = table("lifetable", deaths, "--years", 2010, "--sex", "female")
    part = table("lifetable", deaths, "--years", 2010, "--sex", "female", "--ages", "65-69")
    assert ",".join(whole) == "year,sex,age,age_width,mx,ax,qx,lx,dx,Lx,Tx,ex,ex_lower,ex_upper"
    assert whole["ex"][0] == pytest.approx(81.324, abs=0.001)
    assert part["ex"].tolist() == pytest.approx(whole["ex"][65:70].tolist())


def test_lifetable_by_cause_and_without_one(denmark):
    command = ["lifetable", denmark.folder / "dk_deaths_by_cause.csv", "--years", 1985, "--ages", 0]
    assert (table(*command, "--without", "cancer")["ex"] > table(*command)["ex"] + 3).all()
    assert table(*command, "--by-cause")["probability"].sum() == pytest.approx(2)


def test_fit_gompertz(deaths):
    fit = document("fit", "gompertz", deaths, "--sex", "female", "--years", 2010, "--ages", "50-89")
    assert {"model", "converged", "loglik", "n_parameters", "aic", "bic", "deviance"} <= set(fit)
    assert list(fit["parameters"][1]) == ["name", "estimate", "std_error", "lower", "upper"]
    estimates = {each["name"]: each["estimate"] for each in fit["parameters"]}
    assert estimates == pytest.approx({"level": 1.072705e-5, "slope": 0.1053016})


def test_fit_cbd():
    path = samples.check_file("england/stmomo_EWMaleData.csv")
    fit = document("fit", "cbd", path, "--ages", "55-89", "--link", "logit", "--clip", 3)
    assert round(fit["deviance"], 3) == 15951.076


def test_no_convergence_has_its_own_status(tmp_path):
    samples.mortality().assign(deaths=0).to_csv(tmp_path / "none.csv", index=False)
    fit = document("fit", "gompertz", tmp_path / "none.csv", "--out", tmp_path, status=3)
    assert fit["converged"] is False
    assert fit["parameters"][0]["estimate"] is None
    assert "did not converge" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_validate(deaths, denmark, tmp_path):
    options = ["--population", denmark.folder / "dk_population_jan1.csv", "--out", tmp_path]
    result = document(
        "validate", deaths, *options, "--start", 1998, "--end", 2012, "--ages", "40-71"
    )
    assert set(result["mean_abs_relative_error"]) == {"female", "male"}
    assert 0 < max(result["mean_abs_relative_error"].values()) < 0.006
    assert "--ages 40-71" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_project(demo, tmp_path):
    closed = table("project", demo / "calibration.json", "--horizon", 20, "--out", tmp_path)
    opened = table("project", demo, "--horizon", 20, "--migration")
    assert list(closed)[:3] == ["year", "population", "dependency_ratio"]
    assert closed["year"].tolist() == list(range(2013, 2034))
    assert opened["population"].iloc[-1] > closed["population"].iloc[-1]
    pyramids = pd.read_csv(tmp_path / "tables" / "pyramids.csv").groupby("year")["population"].sum()
    assert pyramids.tolist() == pytest.approx(closed["population"].tolist())


def test_a_calibration_report_is_not_replaced_by_another_kind(demo):
    assert "another folder" in run("project", demo, "--horizon", 1, "--out", demo, status=2).stderr


@pytest.mark.parametrize("command", [["rates"], ["lifetable"], ["fit", "cbd"]])
def test_each_command_can_write_its_report(deaths, tmp_path, command):
    run(*command, deaths, "--years", "2010-2012", "--ages", "60+", "--out", tmp_path)
    assert "<figure>" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("rates {} --years 1800", "covers 1974-2012"),
        ("rates {} --years 2010-2000", "rising range"),
        ("rates {} --level 95", "fraction"),
        ("rates {} --group north", "no row has group 'north'"),
        ("rates nowhere.csv", "nowhere.csv: No such file"),
        ("lifetable {} --without cancer", "not split by cause"),
        ("fit gomperz {}", "Did you mean 'gompertz'"),
        ("fit gompertz {} --link logit", "leave out --link"),
        ("fit gompertz {} --ages 70", "Widen --ages"),
        ("fit cbd {} --ages 99", "only the open age group"),
        ("fit gompertz {} --out {}", "cannot be written"),
        ("project {} --horizon 5", "not complete JSON"),
    ],
)
def test_bad_input_gets_a_message_and_status_2(deaths, arguments, message):
    result = run(*(part.format(deaths) for part in arguments.split()), status=2)
    assert message in result.stderr
    assert result.stdout == ""


def test_a_terminal_gets_aligned_columns():
    frame = pd.DataFrame(
        {"age": [1, 5], "age_width": [4, float("inf")], "lx": [99640.2, 0.1234567]}
    )
    assert to_columns(frame).split() == ["age", "lx", "1-4", "99,640", "5+", "0.123457"]


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "lexisfit.cli", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "calibrate" in result.stdout
    assert not any(name in result.stderr for name in ("numpy", "pandas", "matplotlib"))
