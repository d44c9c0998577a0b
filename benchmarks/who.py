"""Time the reading of a large file in WHO's format, beside a bare pandas.read_csv.

    python benchmarks/who.py [ROWS]    # 2,000,000 by default; about two minutes

The files are generated. In one the rows are shared among 20 countries, of which one is read; in
the other they are all of that country. Each run has a process of its own, and the two readers take
turns. Times are elapsed seconds after the imports. Memory is the process's peak, on Linux.
"""

import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from lexisfit import datasets

LABELS = ["Country", "Admin1", "SubDiv", "Year", "List", "Cause", "Sex", "Frmat", "IM_Frmat"]
COUNTS = [f"Deaths{number}" for number in range(1, 27)]
INFANTS = [f"IM_Deaths{number}" for number in range(1, 5)]
CODES = [f"{letter}{number:03}" for letter in "ABCDEFGIJKLMNPQRVWXY" for number in range(1000)]
YEARS, COUNTRY, RUNS = 50, 1000, 3


def generate(path: Path, rows: int, countries: int) -> int:
    """Write a file of deaths in list 104, and give the number in the first country."""
    random = np.random.default_rng(1)
    size = rows // (countries * YEARS * 2)
    causes = ["AAA", *(CODES[index] for index in np.arange(size - 1) * len(CODES) // size)]
    path.write_text(",".join([*LABELS, *COUNTS, *INFANTS]) + "\n")
    total = 0
    for country, year, sex in np.ndindex(countries, YEARS, 2):
        counts = random.poisson(random.gamma(0.5, 8, (size, 1)) * np.linspace(0.1, 2, 26))
        counts[:, 0], counts[0] = counts[:, 1:].sum(axis=1), 0
        counts[0] = counts.sum(axis=0)
        labels = [COUNTRY + country, "", "", 1975 + year, 104, causes, sex + 1, "00", "08"]
        frame = pd.DataFrame(dict(zip(LABELS, labels, strict=True)))
        frame[COUNTS] = counts
        frame = frame.assign(IM_Deaths1=counts[:, 1]).reindex(columns=[*frame, *INFANTS])
        frame.to_csv(path, mode="a", header=False, index=False)
        total += counts[0, 0] * (country == 0)
    return total


def measure(reader: str, path: str) -> None:
    """Print the time, the peak memory, and the deaths or the rows that were read."""
    start = time.perf_counter()
    if reader == "pandas":
        amount = len(pd.read_csv(path))
    else:
        amount = datasets.inspect(path, country=COUNTRY).totals["deaths"]
    seconds = time.perf_counter() - start
    peak = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
    print(seconds, peak, amount)


def compare(rows: int) -> None:
    """Print a table of the median times and the peaks."""
    print("| File | `read_csv` | Lexisfit | Ratio | Memory, `read_csv` | Memory, Lexisfit |")
    for countries in (20, 1):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "Morticd10")
            deaths = generate(path, rows, countries)
            runs: dict[str, list[list[float]]] = {"pandas": [], "lexisfit": []}
            for reader in list(runs) * RUNS:
                command = [sys.executable, __file__, "measure", reader, str(path)]
                output = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
                runs[reader].append(list(map(float, output.split())))
            megabytes = path.stat().st_size / 2**20
        bare, ours = (
            list(map(statistics.median, zip(*each, strict=True))) for each in runs.values()
        )
        assert abs(ours[2] - deaths) < 0.5, (ours[2], deaths)
        print(
            f"| {bare[2]:,.0f} rows, {megabytes:.0f} MB, countries: {countries} | "
            f"{bare[0]:.1f} s | {ours[0]:.1f} s | {ours[0] / bare[0]:.2f} | "
            f"{bare[1]:,.0f} MB | {ours[1]:,.0f} MB |"
        )


if __name__ == "__main__":
    if sys.argv[1:2] == ["measure"]:
        measure(*sys.argv[2:])
    else:
        compare(int(sys.argv[1]) if sys.argv[1:] else 2_000_000)
