"""Time the splitting of records beside R's popEpi, and the smoother beside mgcv.

    python benchmarks/experience.py records    # needs Rscript, popEpi and 13 GB; 2 minutes
    python benchmarks/experience.py surface    # needs Rscript and mgcv

Each side runs in a process of its own, on one thread. Times are CPU seconds from a data frame in
memory, after compilation. Memory is the peak of the whole process, on Linux.
"""

import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from lexisfit import datasets, estimation


def run(*command: object) -> list[float]:
    """Give the numbers that a program prints."""
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    words = list(map(str, command))
    output = subprocess.run(words, env=environment, check=True, stdout=subprocess.PIPE).stdout
    return list(map(float, output.split()))


def seconds(task: Callable[[], object]) -> float:
    """The median of five runs, after one that loads and compiles."""
    task()
    times = []
    for _ in range(5):
        start = time.process_time()
        task()
        times.append(time.process_time() - start)
    return statistics.median(times)


def made_up_records(size: int) -> pd.DataFrame:
    """People who enter a register in 1995-2009 at about 60, and die by a Gompertz law."""
    random = np.random.default_rng(1)
    entry, age = random.uniform(1995, 2010, size), random.normal(60, 15, size).clip(0, 100)
    death = (
        entry + np.log1p(random.exponential(size=size) * 0.09 / (1e-4 * np.exp(0.09 * age))) / 0.09
    )
    columns = {"birth": entry - age, "entry": entry, "exit": np.minimum(death, 2009.999)}
    frame = pd.DataFrame(columns | {"death": np.where(death < 2009.999, death, np.nan)}).round(4)
    return frame.assign(sex=random.choice(["F", "M"], size)).query("exit > entry")


def split(path: str) -> None:
    """Print the times from a frame and from the file, the totals, and the peak memory."""
    frame = pd.read_csv(path)
    times = (
        seconds(lambda: estimation.expose(frame)),
        seconds(lambda: estimation.expose(datasets.read_records(path))),
    )
    totals = estimation.expose(frame).cells[["exposure", "deaths"]].sum()
    peak = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
    print(*times, *totals, peak)


def records() -> None:
    """Compare on a million records."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "records.csv")
        made_up_records(1_000_000).to_csv(path, index=False)
        from_frame, from_file, *ours = run(sys.executable, __file__, "split", path)
        peer, *theirs = run("Rscript", Path(__file__).with_name("popepi.R"), path)
    print("            seconds   ratio    person-years   deaths       MB")
    for name, took, (years, deaths, peak) in (
        ("popEpi", peer, theirs),
        ("from frame", from_frame, ours),
        ("from file", from_file, ours),
    ):
        print(
            f"{name:10} {took:8.2f} {peer / took:7.1f} {years:15,.2f} {deaths:8,.0f} {peak:8,.0f}"
        )


def surface() -> None:
    """Compare on Danish men of 30-98 in 1974-2012."""
    cells = datasets.load_denmark().mortality.select(sex="male", ages=(30, 98)).to_frame()
    with tempfile.TemporaryDirectory() as folder:
        given, fitted = Path(folder, "cells.csv"), Path(folder, "fitted.csv")
        cells.to_csv(given, index=False)
        peer, parameters = run("Rscript", Path(__file__).with_name("mgcv.R"), given, fitted)
        theirs = pd.read_csv(fitted)["log_rate"]
    took, ours = seconds(lambda: estimation.smooth(cells).to_frame()), estimation.smooth(cells)
    print(f"mgcv {peer:.2f} s, lexisfit {took:.3f} s, ratio {peer / took:.0f}")
    print(f"Effective parameters: {parameters:.2f} and {ours.fit().n_parameters:.2f}")
    print(f"Log rates differ by at most {abs(np.log(ours.to_frame()['rate']) - theirs).max():.1e}")


if __name__ == "__main__":
    commands = {"records": records, "surface": surface, "split": split}
    if len(sys.argv) < 2 or sys.argv[1] not in commands:
        sys.exit(__doc__)
    commands[sys.argv[1]](*sys.argv[2:])
