"""Time the individual engine.

    python benchmarks/simulation.py thinning          # beside global-bound thinning; a minute
    python benchmarks/simulation.py france FOLDER     # FOLDER has the French files; two minutes

The first uses the model on which IBMPopSim 1.1.0 was timed, and its method as a tight compiled
loop. Times are CPU seconds on one thread, after compilation. In the second, each size has a process
of its own, whose peak memory is read on Linux.
"""

import re
import statistics
import subprocess
import sys
import time
from pathlib import Path

import numba
import numpy as np
import pandas as pd

from lexisfit import datasets, demography, estimation

AGES = np.arange(115)
DEATHS = 3.7e-5 * np.exp(0.09 * AGES)
BIRTHS = 0.15 * np.exp(-0.02 * (AGES - 32) ** 2)
FEMALE_SHARE, YEARS, SIZE, RUNS = 0.4886, 100, 1_000_000, 5


@numba.njit(fastmath=True)
def thinning(size: int, random: np.random.Generator) -> int:
    """Give the final size. It keeps no pyramid and no count of events."""
    born, is_female = np.empty(2 * size), np.empty(2 * size, np.bool_)
    born[:size], is_female[:size] = -85 * random.random(size), random.random(size) < FEMALE_SHARE
    bound = DEATHS.max() + BIRTHS.max()
    now = random.standard_exponential() / (bound * size)
    while now < YEARS:
        person, height = int(random.random() * size), random.random() * bound
        age = int(now - born[person])
        if age >= len(DEATHS) or height < DEATHS[age]:
            size -= 1
            born[person], is_female[person] = born[size], is_female[size]
        elif height < DEATHS[age] + BIRTHS[age] and is_female[person]:
            born[size], is_female[size] = now, random.random() < FEMALE_SHARE
            size += 1
        now += random.standard_exponential() / (bound * size)
    return size


def stylised_model() -> demography.PopulationModel:
    """Give the same model, in which a very high rate ends life at 115."""
    steps = np.arange(116)
    deaths = demography.PiecewiseConstant(steps, [*DEATHS, 1e6])
    births = demography.PiecewiseConstant(steps, [*BIRTHS, 0])
    pyramid = pd.DataFrame(
        {"year": 2000, "sex": sex, "age": age, "age_width": 1, "population": SIZE * share / 85}
        for sex, share in (("female", FEMALE_SHARE), ("male", 1 - FEMALE_SHARE))
        for age in range(85)
    )
    rates = {"female": demography.VitalRates(deaths, births), "male": demography.VitalRates(deaths)}
    return demography.PopulationModel(pyramid, rates, female_share=FEMALE_SHARE)


def beside_thinning() -> None:
    """Print the median times and their ratio."""
    model = stylised_model()
    expected = demography.project(model, horizon=YEARS).size().iloc[-1] / SIZE
    methods = {
        "thinning": lambda size, seed: thinning(size, np.random.default_rng(seed)),
        "lexisfit": lambda size, seed: (
            demography.simulate(model, horizon=YEARS, size=size, seed=seed).counts[0, -1].sum()
        ),
    }
    times: dict[str, list[float]] = {name: [] for name in methods}
    for method in methods.values():
        method(1000, 0)
    for seed in range(RUNS):
        for name, method in methods.items():
            start = time.process_time()
            final = method(SIZE, seed)
            times[name].append(time.process_time() - start)
            assert abs(final / SIZE - expected) < 0.01, (name, final, expected)
    slow, fast = map(statistics.median, times.values())
    print(f"Thinning {slow:.2f} s; Lexisfit {fast:.3f} s; ratio {slow / fast:.1f}")


def measure_france(folder: Path, share: float) -> None:
    """Print a row for one size."""
    pyramids = datasets.read_population(folder / "insee_donnees_pyramide_act_fm.csv")
    model = estimation.calibrate(
        datasets.read_mortality(folder / "france_6causes_2000_2013_tidy.csv"),
        population=pyramids.select(years=(2008, None)),
        fertility=datasets.read_fertility(folder / "FRATNPasfrRR.txt"),
        female_share=FEMALE_SHARE,
        years=2008,
    ).model()
    size = round(share * sum(model.sizes.values()))
    demography.simulate(model, horizon=YEARS, size=1000, seed=0)
    start = time.process_time()
    run = demography.simulate(model, horizon=YEARS, size=size, seed=1)
    seconds = time.process_time() - start
    projected = demography.project(model, horizon=YEARS).dependency_ratio().to_numpy()
    gap = abs(run.indicators()["dependency_ratio"] - projected).max()
    peak = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
    assert len(model.causes) == 6
    assert share < 1 or (gap < 0.001 and peak < 1024), (gap, peak)
    print(
        f"| {size:,} | {seconds:.2f} s | {seconds / size * 1e6:.3f} s | {peak:.0f} MB | {gap:.5f} |"
    )


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["thinning"]:
            beside_thinning()
        case ["france", folder]:
            print("| People | Time | Per million | Memory | Largest gap in the ratio |", flush=True)
            for share in ("0.015625", "0.125", "1"):
                subprocess.run([sys.executable, __file__, "france", folder, share], check=True)
        case ["france", folder, share]:
            measure_france(Path(folder), float(share))
        case _:
            sys.exit(__doc__)
