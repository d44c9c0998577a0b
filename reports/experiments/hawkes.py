"""Hawkes processes.

Boumezoued (2016, chapter 3) compares two critical kernels, exp(−age) and age · exp(−age), at a
baseline of 0.15. Each event has one child on average under both, but the delay changes the counts.
The chapter then adds external shocks, and marks on which the kernels depend.
"""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lexisfit.demography import HawkesKernel, HawkesPaths, HawkesProcess, Marks, Shocks

from ..reproduction.data import Data
from ..reproduction.sheet import Sheet

BASELINE, HORIZON, PATHS = 0.15, 5, 20_000
IMMEDIATE, DELAYED = (
    HawkesProcess(BASELINE, kernel)
    for kernel in (HawkesKernel.exponential(1, 1), HawkesKernel.erlang(1, 1))
)
PROCESSES = {"exp(−age)": IMMEDIATE, "age · exp(−age)": DELAYED}
TIMES, SPARED = np.linspace(0, HORIZON, 26), (0.1, 0.3, 0.5, 0.7, 0.9)
# Tables 3.1 and 3.2, for each kernel.
GENERATING = ("0.490 0.532 0.588 0.672 0.828", "0.494 0.546 0.615 0.714 0.874")
CHANCES = ("0.472 0.165 0.0894 0.0577 0.0407", "0.472 0.203 0.113 0.0700 0.0451")
DIFFERENCES = (
    "The thesis differentiates numerically, by steps that it does not give. The table of finite "
    "differences has values on both sides of the published one."
)


def run(sheet: Sheet, data: Data) -> None:
    """Draw kernels, paths and moments, and score the two tables."""
    kernels(sheet)
    for number, name in zip(("1.22", "1.23"), PROCESSES, strict=True):
        one_path(sheet, name, f"thesis figure {number}")
    moments(sheet)
    tables(sheet)
    general_immigrants(sheet)


def kernels(sheet: Sheet) -> None:
    """The two critical kernels, and two shapes that an equation of order 2 allows."""
    ages = np.linspace(0, 8, 161)
    shapes = {
        "A delay: φ'' = −4φ − 4φ'": HawkesKernel.from_equation([-4, -4], [0, 3]),
        "Two regimes: φ'' = −0.3φ − 3.1φ'": HawkesKernel.from_equation([-0.3, -3.1], [1, -2.4]),
    }
    sheet.lines(
        "Kernels that solve an equation of order 2. The coefficients are our own.",
        {name: pd.DataFrame({"": kernel(ages)}, ages) for name, kernel in shapes.items()},
        "Age",
        "Kernel φ",
        shows="thesis figure 1.19",
    )
    critical = pd.DataFrame({name: each.kernel(ages) for name, each in PROCESSES.items()}, ages)
    sheet.lines(
        "The two critical kernels.", {"": critical}, "Age", "Kernel φ", shows="thesis figure 1.21"
    )


def one_path(sheet: Sheet, name: str, shows: str) -> None:
    """Four views of the same events."""
    process, end = PROCESSES[name], 40
    events = process.simulate(end, seed=sheet.running["seed"]).events["time"].to_numpy()
    grid = np.arange(0, end, 0.02)
    units = grid.astype(int)
    curves = {
        "Events so far": np.searchsorted(events, grid),
        "Events in each unit of time": np.bincount(events.astype(int), minlength=end)[units],
        "Intensity": process.intensity(grid, events),
        "Events by age at the end": np.bincount((end - events).astype(int), minlength=end)[units],
    }
    sheet.lines(
        f"One path under the kernel {name}. The final age pyramid is the flow of events reversed.",
        {title: pd.DataFrame({"": values}, grid) for title, values in curves.items()},
        "Time, or age in the last panel",
        "",
        share=False,
        shows=shows,
    )


def counts_by_time(paths: HawkesPaths) -> np.ndarray:
    """The events up to each of the TIMES, with a column for each path."""
    events = paths.events
    return np.array(
        [
            np.bincount(events.loc[events["time"] <= time, "replicate"] - 1, minlength=PATHS)
            for time in TIMES
        ]
    )


def beside_paths(process: HawkesProcess, paths: HawkesPaths) -> dict[str, pd.DataFrame]:
    """The count's exact mean and variance, and those of some paths."""
    exact, counts = process.moments(TIMES), counts_by_time(paths)
    return {
        moment.title(): pd.DataFrame({"Exact": exact[moment], f"{PATHS:,} paths": simulated})
        for moment, simulated in (("mean", counts.mean(axis=1)), ("variance", counts.var(axis=1)))
    }


def moments(sheet: Sheet) -> None:
    """Exact moments under each kernel, and those of paths."""
    seed = sheet.running["seed"]
    exact = {name: process.moments(TIMES) for name, process in PROCESSES.items()}
    titles = {"mean": "Mean of the count", "intensity_variance": "Variance of the intensity"}
    sheet.lines(
        "Exact moments under each kernel.",
        {
            title: pd.DataFrame({name: frame[column] for name, frame in exact.items()})
            for column, title in titles.items()
        },
        "Time",
        "",
        share=False,
        shows=("thesis figure 1.24", "thesis figure 1.25"),
    )
    panels = {
        f"{moment}, {name}": frame
        for name, process in PROCESSES.items()
        for moment, frame in beside_paths(
            process, process.simulate(HORIZON, replicates=PATHS, seed=seed)
        ).items()
    }
    sheet.lines("The count's moments, exact and simulated.", panels, "Time", "", share=False)

    def is_outgrown(other: HawkesProcess) -> bool:
        return bool((other.moments(TIMES[1:])["mean"] < IMMEDIATE.moments(TIMES[1:])["mean"]).all())

    sheet.conclude(
        "The mean count grows faster under the immediate kernel than under the delayed one",
        is_outgrown(DELAYED),
        "The delayed kernel four times as quick, with the same branching",
        is_outgrown(HawkesProcess(BASELINE, HawkesKernel.erlang(1, 4))),
    )

    def clusters(process: HawkesProcess) -> bool:
        # Of Poisson counts, variance / mean is 1 with a standard error of √(2 / paths).
        counts = process.simulate(HORIZON, replicates=PATHS, seed=seed).counts().to_numpy()
        return bool(counts.var() / counts.mean() > 1 + 5 * math.sqrt(2 / PATHS))

    sheet.conclude(
        "Events cluster under both kernels: the count varies more than a Poisson count",
        clusters(IMMEDIATE) and clusters(DELAYED),
        "No excitation",
        clusters(HawkesProcess(BASELINE, HawkesKernel.exponential(0, 1))),
    )


def differenced(process: HawkesProcess, count: int, step: float, back: float) -> float:
    """P(N = count) by finite differences of E[uᴺ], with a share `back` of the steps below 0."""
    values = process.generating_function(HORIZON, step * (np.arange(count + 1) - back * count))
    return float(np.diff(values, count)[0] / step**count / math.factorial(count))


def tables(sheet: Sheet) -> None:
    """Score the generating function and the chances, and try finite differences on the latter."""
    generating, chances, trials = {}, {}, {}
    for (name, process), values, published in zip(
        PROCESSES.items(), GENERATING, CHANCES, strict=True
    ):
        generating[name] = process.generating_function(HORIZON, SPARED)
        for u, printed, value in zip(SPARED, values.split(), generating[name], strict=True):
            sheet.score(f"E[u^N] at u = {u}, kernel {name}", printed, value)
        chances[name] = process.distribution(HORIZON).pmf(range(5))
        for count, (printed, value) in enumerate(
            zip(published.split(), chances[name], strict=True)
        ):
            tried = {
                f"{kind}, step {step}": differenced(process, count, step, back)
                for kind, back in (("Backward", 1), ("Central", 0.5), ("Forward", 0))
                for step in (0.003, 0.001)
            }
            is_between = min(tried.values()) <= float(printed) <= max(tried.values())
            quantity = f"P(N = {count}), kernel {name}"
            sheet.score(quantity, printed, value, reason=DIFFERENCES if is_between else "")
            if count >= 3:
                trials[quantity] = {"Published": float(printed), "Exact": value, **tried}
    sheet.table(
        "generating",
        "The generating function E[u^N] at time 5, under each kernel.",
        pd.DataFrame(generating, pd.Index(map(str, SPARED), name="u")),
        ".5f",
        shows="thesis table 3.1",
    )
    sheet.table(
        "chances",
        "The chance of each count at time 5, under each kernel.",
        pd.DataFrame(chances).rename_axis("Count"),
        ".5f",
        shows="thesis table 3.2",
    )
    sheet.table(
        "differences",
        "Finite differences of the exact generating function. They err by as much as the published "
        "chances do, but no one row gives all four, so the thesis's own scheme stays unknown.",
        pd.DataFrame(trials).rename_axis("Method"),
        ".5f",
    )


def general_immigrants(sheet: Sheet) -> None:
    """Shocks and marks (definition 3.2), with kernels given as functions."""
    sheet.say(
        "With general immigrants, random shocks excite events too, and each event and shock has a "
        "mark. The thesis gives no numbers for this model, so the parameters are our own: a "
        "baseline of 0.15, 0.2 shocks per unit of time, and exponential marks of mean 1 for events "
        "and 4 for shocks."
    )
    seed = sheet.running["seed"]

    def model(own: Callable[..., ArrayLike], external: Callable[..., ArrayLike]) -> HawkesProcess:
        shocks = Shocks(external, rate=0.2, marks=Marks.gamma(4))
        return HawkesProcess(BASELINE, own, marks=Marks.gamma(1), shocks=shocks)

    def sized(age: np.ndarray, mark: np.ndarray) -> np.ndarray:
        return np.asarray(mark * np.exp(-2 * age))

    closed = HawkesKernel.exponential(0.5, 2)
    paths = model(sized, sized).simulate(HORIZON, replicates=PATHS, seed=seed)
    sheet.lines(
        "The count when events and shocks both add mark · exp(−2 · age). The paths know that "
        "kernel only as a function, and the exact moments come from its equation.",
        beside_paths(model(closed, closed), paths),
        "Time",
        "",
        share=False,
    )

    process = model(
        lambda age, mark: 0.5 * (age < mark), lambda age, mark: 5 * np.exp(-4 * (age - mark) ** 2)
    )
    path, grid = process.simulate(40, seed=seed), np.linspace(0, 40, 2001)
    events, shocks = path.events, path.shocks
    is_first = events["generation"] == 0
    kinds = {
        "Shocks": shocks,
        "Events from the baseline": events[events["origin"].eq("baseline") & is_first],
        "Events from shocks": events[events["origin"].eq("shock") & is_first],
        "Events from events": events[~is_first],
    }
    intensity = process.intensity(
        grid,
        events["time"],
        marks=events["mark"],
        shocks=shocks["time"],
        shock_marks=shocks["mark"],
    )
    so_far = {kind: np.searchsorted(rows["time"], grid) for kind, rows in kinds.items()}
    sheet.lines(
        "One path with marks that shape the kernels. An event adds 0.5 for as long as its mark, as "
        "in a birth-death process. A shock adds 5 · exp(−4 · (age − mark)²), so its mark is a "
        "delay.",
        {
            "Number so far": pd.DataFrame(so_far, grid),
            "Intensity of events": pd.DataFrame({"Intensity": intensity}, grid),
        },
        "Time",
        "",
        share=False,
    )
