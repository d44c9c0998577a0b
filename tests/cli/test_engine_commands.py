import os
import signal
import subprocess
import sys

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import samples
from commands import document, run, table


@pytest.fixture(scope="module")
def saved(danish_calibration, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "calibration.json"
    danish_calibration.save(path)
    return path


def test_both_commands_apply_a_scenario_and_print_the_same_columns(saved, write, tmp_path):
    plan = write(
        "[[scale_fertility]]\nfactor = 2\n[[remove_cause]]\ncause = 'cancer'\n", "plan.toml"
    )
    options = (saved, "--horizon", 10, "--migration", "--out", tmp_path / "out")
    plain, projected = (
        table("project", *options[:4]),
        table("project", *options, "--scenario", plan),
    )
    assert projected["births"][0] == pytest.approx(2 * plain["births"][0], rel=1e-3)
    assert "cancer are removed" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    extra = (
        "--size",
        100_000,
        "--replicates",
        3,
        "--histories",
        "--census",
        2015,
        "--cir",
        "0.2,0.02",
    )
    simulated = table("simulate", *options, "--scenario", plan, *extra)
    assert list(simulated) == [*projected, "replicate"]
    assert simulated["population"][0] == 100_000
    assert_allclose(
        simulated.groupby("year")["dependency_ratio"].mean(),
        projected["dependency_ratio"],
        atol=0.005,
    )
    written = {path.stem for path in (tmp_path / "out" / "tables").iterdir()}
    assert {"simulated_histories", "simulated_panel", "noise"} <= written
    assert "projection" not in written


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--tables",), "Without --out"),
        (("--replicates", 1000), "--max-events"),
        (("--cir", "fast"), "two numbers"),
        (("--clip", 3), "leave out --clip"),
        (("--scenario", "absent.toml"), "absent.toml: It cannot be read"),
        (("--retirement-age", 10), "not a range of ages"),
    ],
)
def test_a_bad_simulation_is_refused_before_it_starts(saved, options, message):
    assert message in run("simulate", saved, "--horizon", 100, *options, status=2).stderr


# Runs a command, and says when its first individuals are under way.
ANNOUNCING = """
import sys
from lexisfit.cli import main
from lexisfit.demography.simulation import replicate
follow = replicate.follow
def announce(*arguments):
    result = follow(*arguments)
    print("started", file=sys.stderr, flush=True)
    return result
replicate.follow = announce
main()
"""


@pytest.mark.skipif(os.name != "posix", reason="it sends SIGINT")
def test_ctrl_c_stops_a_run_of_hours_and_leaves_no_file(saved, tmp_path):
    options = [
        "--horizon",
        "300",
        "--size",
        "4000000000",
        "--max-events",
        "1e12",
        "--out",
        tmp_path / "out",
    ]
    with subprocess.Popen(
        [sys.executable, "-c", ANNOUNCING, "simulate", saved, *options],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert "started\n" in iter(process.stderr.readline, "")
            process.send_signal(signal.SIGINT)
            output, errors = process.communicate(timeout=60)
        finally:
            process.kill()
    assert (process.returncode, output) == (130, "")
    assert "Traceback" not in errors
    assert not list(tmp_path.iterdir())


def test_both_commands_forecast_with_bands(saved, danish_calibration, write, tmp_path):
    plan = write("[[remove_cause]]\ncause = 'cancer'\n", "plan.toml")
    options = (saved, "--horizon", 5, "--forecast", "--replicates", 20, "--seed", 3)
    projected = table("project", *options)
    direct = danish_calibration.forecast(horizon=5, replicates=20, seed=3).indicators()
    assert_allclose(projected, direct)
    simulated = table("simulate", *options, "--size", 200_000, "--step", 1)
    for name in ("population_lower", "population_upper"):  # The same paths, so the same limits.
        growth = [each[name][5] / each[name][0] for each in (simulated, projected)]
        assert growth[0] == pytest.approx(growth[1], abs=0.003)
    changed = table("project", *options, "--scenario", plan, "--out", tmp_path / "out")
    assert (changed["population_lower"] > projected["population_lower"])[1:].all()
    without = pd.read_csv(tmp_path / "out" / "tables" / "projection_without_it.csv")
    assert_allclose(without["population"], projected["population"])
    for clash in (["--mortality", "lc"], ["--graduation", "linear"], ["--clip", 3]):
        assert f"leave out {clash[0]}" in run("project", *options, *clash, status=2).stderr.lower()


def test_validate_forecasts_from_the_start(denmark):
    deaths, people, births = (
        denmark.folder / f"dk_{name}.csv"
        for name in ("deaths_exposures", "population_jan1", "fertility_wpp2022")
    )
    words = ("validate", deaths, "--population", people, "--start", 2000, "--end", 2005)
    result = document(*words, "--forecast", "--fertility", births, "--replicates", 50)
    held = [each["lower"] <= each["observed"] <= each["upper"] for each in result["cells"]]
    assert result["coverage"] == sum(held) / 200 > 0.8
    assert "Give --fertility" in run(*words, "--forecast", status=2).stderr
    assert "leave out --shocks" in run(*words, "--shocks", "none", status=2).stderr


def test_forecast_auto_prints_the_columns_of_any_model(denmark, tmp_path):
    words = (denmark.folder / "dk_deaths_exposures.csv", "--horizon", 2, "--paths", 20)
    auto = table("forecast", "auto", *words, "--ages", "60-89", "--out", tmp_path)
    named = table("forecast", "lc", *words, "--ages", "60-89")
    assert list(auto) == list(named)
    assert_allclose(auto[["year", "age", "ex"]], named[["year", "age", "ex"]], atol=0.6)
    assert "1995 is kept" in run("forecast", "auto", *words, "--shocks", 1995).stderr.replace(
        ",", ""
    )
    assert "leave out --shocks" in run("forecast", "lc", *words, "--shocks", 1995, status=2).stderr
    causes = table(
        "forecast", "auto", denmark.folder / "dk_deaths_by_cause.csv", *words[1:], "--by-cause"
    )
    assert causes["cause"].nunique() == 15


@pytest.mark.parametrize("shocks", ["none", "2001", "2000,2002"])
def test_a_report_lists_the_shocks_as_they_were_given(write, tmp_path, shocks):
    deaths = samples.mortality(range(2000, 2004), ["male"], samples.ABRIDGED, seed=1)
    path = write(deaths.to_csv(index=False))
    commands = {"calibrate": [path], "forecast": ["auto", path, "--horizon", 1, "--paths", 9]}
    for command, words in commands.items():
        run(command, *words, "--shocks", shocks, "--out", tmp_path / command)
        page = (tmp_path / command / "report.html").read_text(encoding="utf-8")
        assert f"--shocks {shocks}" in page
