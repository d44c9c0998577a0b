"""Time work on many populations, the demo and a population's forecast, beside release 1.

    python benchmarks/populations.py [areas] [calibrate] [demo] [forecast]

Release 1 is taken from the git history, and runs on the same packages. Each run has a process of
its own, and the two versions take turns. Times are median CPU seconds; those of the commands
include starting Python. Memory is the process's peak, on Linux. All four cases take 15 minutes.
"""

import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

ROOT, RELEASE = Path(__file__).resolve().parents[1], "23d712d"
DENMARK = ROOT / "datasets" / "denmark"
AREAS, GROUPS = 7000, 100
RUNS = {"areas": 3, "calibrate": 1, "demo": 5, "forecast": 3}


def areas() -> pd.DataFrame:
    """Small areas, by two sexes and 18 age classes, on a Makeham law with a level for each area."""
    random = np.random.default_rng(1)
    axes = {
        "group": [f"E{number:08}" for number in range(AREAS)],
        "sex": ["female", "male"],
        "age": range(0, 90, 5),
    }
    frame = pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)
    exposure = random.uniform(800, 1500, len(frame)).round()
    rates = (5e-4 + 3e-5 * np.exp(0.095 * (frame["age"] + 2.5))) * random.lognormal(
        0, 0.15, AREAS
    ).repeat(36)
    return frame.assign(year=2020, deaths=random.poisson(exposure * rates), exposure=exposure)


def write_groups(folder: Path) -> None:
    """Make groups of Denmark's size and rates, each with deaths drawn anew."""
    random = np.random.default_rng(1)
    whole = pd.read_csv(DENMARK / "dk_deaths_exposures.csv")
    frame = pd.concat(whole.assign(group=f"area {number}") for number in range(GROUPS))
    frame.assign(deaths=random.poisson(frame["deaths"])).to_csv(folder / "deaths.csv", index=False)


def forecast_replicate() -> dict[str, float]:
    """The milliseconds of one more replicate of Denmark's next 50 years, with its 15 causes.

    Release 1 has only `forecast_population`, here on Lee-Carter. Each runs with its defaults.
    """
    from lexisfit import datasets, estimation

    denmark = datasets.load_denmark()
    tables = {name: getattr(denmark, name) for name in ("causes", "population", "fertility")}
    calibration = estimation.calibrate(denmark.mortality, **tables)
    forecast, counts = getattr(calibration, "forecast", None), (50, 450)
    if forecast is None:
        model, fits = calibration.model(migration=True), calibration.fit_models("lc", ages=(0, 98))
        forecast, counts = partial(estimation.forecast_population, model, fits), (2, 22)
    seconds = []
    for replicates in counts:
        start = time.process_time()
        forecast(horizon=50, replicates=replicates, seed=1)
        seconds.append(time.process_time() - start)
    return {"milliseconds a replicate": 1000 * (seconds[1] - seconds[0]) / (counts[1] - counts[0])}


def measure(case: str, folder: Path) -> dict[str, float]:
    """Run one case in this process."""
    import lexisfit.cli

    assert Path(lexisfit.cli.__file__).is_relative_to(os.environ["PYTHONPATH"])
    if case == "forecast":
        return forecast_replicate()
    if case == "areas":
        from lexisfit import demography, estimation

        frame, times = areas(), [time.process_time()]
        with warnings.catch_warnings(action="ignore", category=demography.DataWarning):
            table = demography.mortality_table(frame)
            times.append(time.process_time())
            estimation.life_tables(table)
        times.append(time.process_time())
        seconds = dict(zip(("validation", "life tables"), np.diff(times), strict=True))
        return seconds | {"both": times[-1] - times[0]}
    words: list[object] = ["demo"] if case == "demo" else ["calibrate", folder / "deaths.csv"]
    sys.argv[1:] = map(str, [*words, "--out", folder / case])
    try:
        lexisfit.cli.main()
    except SystemExit as end:
        if end.code:
            raise
    return {"command": time.process_time()}


def run(case: str, source: Path, folder: Path) -> dict[str, float]:
    """Run one case in a new process, on the version in `source`."""
    command = [sys.executable, __file__, "measure", case, str(folder)]
    environment = {**os.environ, "PYTHONPATH": str(source)}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout)


def main(cases: list[str]) -> None:
    """Print a line for each thing measured."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        old, new = folder / "old", folder / "new"
        (old / "lexisfit").mkdir(parents=True)
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, stdout=subprocess.PIPE)
        subprocess.run(["tar", "-x"], cwd=old / "lexisfit", input=archive.stdout, check=True)
        new.mkdir()
        (new / "lexisfit").symlink_to(ROOT)
        write_groups(folder)
        for source in (old, new):
            subprocess.run([sys.executable, "-m", "compileall", "-q", *source.glob("*/[cder]*")])
        for case in cases:
            pairs = [[run(case, each, folder) for each in (old, new)] for _ in range(RUNS[case])]
            for part in pairs[0][0]:
                before, now = (statistics.median(pair[n][part] for pair in pairs) for n in (0, 1))
                print(
                    f"{case}, {part}: {before:,.2f} then, {now:,.2f} now, ratio {before / now:.1f}"
                )


if __name__ == "__main__":
    if sys.argv[1:2] == ["measure"]:
        result = measure(sys.argv[2], Path(sys.argv[3]))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(json.dumps(result | {"memory in MB": peak}))
    else:
        main(sys.argv[1:] or list(RUNS))
