"""Time the multi-state fit beside R's msm, and as the panel grows.

    python benchmarks/multistate.py peers DATA_FOLDER    # needs Rscript and msm; about 5 minutes
    python benchmarks/multistate.py scaling

Each case runs in a process of its own, on one thread. Times are CPU seconds from a data frame in
memory to the covariance, after compilation. Memory is the peak of the whole process, on Linux.
"""

import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from lexisfit import demography, estimation

CAV = ["1-2", "1-4", "2-1", "2-3", "2-4", "3-2", "3-4"]
LARGE = ["1-2", "1-3", "2-1", "2-3"]
CAV_COLUMNS = {"id": "PTNUM", "time": "years", "death": 4}
CASES = {
    "constant": (CAV_COLUMNS, CAV, ()),
    "sex": (CAV_COLUMNS, CAV, "sex"),
    "gompertz": (CAV_COLUMNS, dict.fromkeys(CAV, "gompertz"), ()),
    "large": ({"death": 3}, LARGE, "x"),
    "ageing": ({"death": 3}, dict.fromkeys(LARGE, "gompertz"), "x"),
}


def measure(case: str, path: str, runs: str) -> None:
    """Print the median time of a fit, its −2 log L, and the peak memory."""
    columns, transitions, covariates = CASES[case]
    warnings.simplefilter("ignore", demography.ConvergenceWarning)

    def fit(frame: pd.DataFrame) -> tuple[float, float]:
        start = time.process_time()
        panel = demography.panel_table(frame, **columns)
        result = estimation.fit_multistate(panel, transitions, covariates=covariates)
        assert result.converged
        assert result.covariance.notna().any(axis=None)
        return time.process_time() - start, -2 * result.loglik

    frame = pd.read_csv(path)
    fit(frame)  # Compiles, or loads the compiled code.
    results = [fit(frame) for _ in range(int(runs))]
    peak = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
    print(statistics.median(seconds for seconds, _ in results), results[0][1], peak)


def run(program: list[str], case: str, path: Path, runs: int) -> list[float]:
    """Measure one case in a new process."""
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [*program, case, str(path), str(runs)]
    output = subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE).stdout
    return list(map(float, output.split()))


OURS = [sys.executable, __file__, "measure"]
MSM = ["Rscript", str(Path(__file__).with_name("msm.R"))]


def peers(folder: str) -> None:
    """Compare with msm, on cav.csv and panel_100k.csv.gz."""
    cav, large = Path(folder, "cav.csv"), Path(folder, "panel_100k.csv.gz")
    print("case      msm s  ours s   ratio  msm MB  ours MB  -2 log L, ours less msm's")
    for case, peer_case, path, runs in (
        ("constant", "constant", cav, 5),
        ("sex", "sex", cav, 5),
        ("gompertz", "constant", cav, 5),
        ("large", "large", large, 1),
    ):
        peer, ours = run(MSM, peer_case, path, runs), run(OURS, case, path, 5)
        print(
            f"{case:8} {peer[0]:6.2f} {ours[0]:7.3f} {peer[0] / ours[0]:7.1f} {peer[2]:7.0f} "
            f"{ours[2]:8.0f}  {ours[1] - peer[1]:+.4f}",
            flush=True,
        )


def simulate(case: str, size: int) -> pd.DataFrame:
    """Five visits about two years apart; `ageing` has Gompertz rates and a continuous covariate."""
    random, frames, parts = np.random.default_rng(1), [], 200
    rates, effects = np.array([0.15, 0.02, 0.1, 0.12]), np.array([0.4, 0.3, -0.3, 0.2])
    ageing, each = case == "ageing", size // parts
    for part in range(parts):
        value = random.normal() if ageing else part % 2
        levels = rates * np.exp(effects * value)
        laws = [demography.Gompertz(level * np.exp(-3.5), 0.05) for level in levels]
        model = demography.MultiStateModel(
            dict(zip(LARGE, laws if ageing else levels, strict=True))
        )
        visits = np.arange(0, 10, 2) + random.uniform(-0.5, 0.5, (each, 5)) * [0, 1, 1, 1, 1]
        visits += ageing * random.uniform(50, 80, (each, 1))
        frame = model.simulate_panel(each, visits, initial={1: 0.8, 2: 0.2}, seed=random)
        frames.append(frame.assign(id=frame["id"] + part * each, x=value))
    return pd.concat(frames)


def scaling() -> None:
    """Time simulated panels of up to a million subjects."""
    print("case     subjects  seconds  microseconds a subject     MB")
    with tempfile.TemporaryDirectory() as folder:
        for case in ("large", "ageing"):
            for size in (10_000, 100_000, 1_000_000):
                path = Path(folder, "panel.csv")
                simulate(case, size).to_csv(path, index=False)
                seconds, _, peak = run(OURS, case, path, 1 if size > 100_000 else 3)
                each = 1e6 * seconds / size
                print(f"{case:7} {size:9,} {seconds:8.2f} {each:23.1f} {peak:6.0f}", flush=True)


if __name__ == "__main__":
    commands = {"peers": peers, "scaling": scaling, "measure": measure}
    if len(sys.argv) < 2 or sys.argv[1] not in commands:
        sys.exit(__doc__)
    commands[sys.argv[1]](*sys.argv[2:])
