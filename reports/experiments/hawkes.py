"""Hawkes processes.

Boumezoued (2016, chapter 3) compares two critical kernels, exp(−age) and age · exp(−age), at a
baseline of 0.15. Each event has one child on average under both, but the delay changes the counts.
"""

import numpy as np
import pandas as pd

from lexisfit.demography import HawkesKernel, HawkesProcess

from ..reproduction.data import Data
from ..reproduction.sheet import Sheet

KERNELS = {
    "exp(−age)": HawkesKernel.exponential(1, 1),
    "age · exp(−age)": HawkesKernel.erlang(1, 1),
}
# Tables 3.1 and 3.2, for each kernel.
GENERATING = ("0.490 0.532 0.588 0.672 0.828", "0.494 0.546 0.615 0.714 0.874")
CHANCES = ("0.472 0.165 0.0894 0.0577 0.0407", "0.472 0.203 0.113 0.0700 0.0451")
DIFFERENCES = "The thesis took derivatives by finite differences, which cost it the last digit."


def run(sheet: Sheet, data: Data) -> None:
    """Score the two tables, and draw paths and moments."""
    paths, moments, times = {}, {}, np.linspace(0, 5, 26)
    for (name, kernel), values, chances in zip(KERNELS.items(), GENERATING, CHANCES, strict=True):
        process = HawkesProcess(0.15, kernel)
        for u, printed in zip((0.1, 0.3, 0.5, 0.7, 0.9), values.split(), strict=True):
            sheet.score(
                f"E[u^N] at u = {u}, kernel {name}", printed, process.generating_function(5, u)
            )
        law = process.distribution(5)
        for count, printed in enumerate(chances.split()):
            sheet.score(
                f"P(N = {count}), kernel {name}", printed, law.pmf(count), reason=DIFFERENCES
            )

        events = process.simulate(5, replicates=20_000, seed=sheet.running["seed"]).events
        counts = [
            np.bincount(events.loc[events["time"] <= time, "replicate"] - 1, minlength=20_000)
            for time in times
        ]
        exact = process.moments(times)
        for moment, simulated in (
            ("mean", np.mean(counts, axis=1)),
            ("variance", np.var(counts, axis=1)),
        ):
            moments[f"{moment.title()}, {name}"] = pd.DataFrame(
                {"Exact": exact[moment], "20,000 paths": simulated}
            )

        path, grid = (
            process.simulate(40, seed=sheet.running["seed"]).events["time"],
            np.linspace(0, 40, 801),
        )
        paths[f"Count, {name}"] = pd.DataFrame({"": np.searchsorted(path, grid)}, grid)
        paths[f"Intensity, {name}"] = pd.DataFrame({"": process.intensity(grid, path)}, grid)
    sheet.lines("One path under each kernel.", paths, "Time", "", share=False)
    sheet.lines("The moments of the count.", moments, "Time", "", share=False)
    immediate, delayed = (moments[f"Variance, {name}"]["Exact"].iloc[-1] for name in KERNELS)
    sheet.conclude(
        "A delayed kernel with the same branching gives a less variable count", delayed < immediate
    )
