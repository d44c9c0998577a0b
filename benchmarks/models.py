"""Time age-period-cohort fits and a bootstrap beside pystmomo, and measure a large forecast.

    pip install pystmomo==0.1.1
    python benchmarks/models.py DEATHS_AND_EXPOSURES.csv    # about three minutes

The table is StMoMo's EWMaleData, at ages 55-89 with three cohorts clipped. The two packages take
turns in one process, on one thread, and times are median CPU seconds. pystmomo is given ready
matrices; Lexisfit starts from its table, and also computes the covariance. pystmomo's results serve
only to check that both solved the same problem. Memory is the process's peak, on Linux.
"""

import re
import statistics
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from lexisfit import datasets, estimation

CLIP = 3


def read(path):
    """The ages that StMoMo's vignette fits."""
    return datasets.read_mortality(path).select(ages=(55, 89))


def compare(name, ours, theirs, rounds):
    """Print a row of the table, and give the two results."""
    results, times = [None, None], [[], []]
    for _ in range(rounds):
        for side, run in enumerate((ours, theirs)):
            start = time.process_time()
            results[side] = run()
            times[side].append(time.process_time() - start)
    own, other = map(statistics.median, times)
    print(f"| {name} | {1000 * other:,.0f} ms | {1000 * own:,.1f} ms | {other / own:.1f} |")
    return results


def speed(table):
    """The three fits, and the bootstrap of Lee-Carter with each link."""
    import pystmomo

    def arguments(link):
        cells = table.with_exposure("initial" if link == "logit" else "central").cells
        deaths, exposure = (
            cells.pivot(index="age", columns="year", values=name) for name in ("deaths", "exposure")
        )
        ages, years = deaths.index.to_numpy(), deaths.columns.to_numpy()
        cohorts = years - ages[:, None]
        weights = (cohorts >= cohorts.min() + CLIP) & (cohorts <= cohorts.max() - CLIP)
        return (deaths.to_numpy(), exposure.to_numpy(), ages, years), {"wxt": weights.astype(float)}

    def fits(model, link):
        matrices, options = arguments(link)
        ours, theirs = compare(
            f"{estimation.AgePeriodCohort.named(model).title}, {link}",
            lambda: estimation.fit_model(table, model, link=link, clip=CLIP),
            lambda: getattr(pystmomo, model)(link).fit(*matrices, **options),
            rounds=21,
        )
        np.testing.assert_allclose(ours.deviance, theirs.deviance, atol=0.01)
        return ours, theirs

    def bootstraps(ours, theirs):
        result, _ = compare(
            f"200 refits of Lee-Carter, {ours.link}",
            lambda: estimation.bootstrap(ours, 200, seed=1),
            lambda: pystmomo.semiparametric_bootstrap(theirs, 200, seed=1),
            rounds=3,
        )
        assert result.failed == 0

    print("| Case | pystmomo | Lexisfit | Ratio |")
    with threadpool_limits(1):
        logit, _, _, log = (
            fits(*each)
            for each in (("lc", "logit"), ("cbd", "logit"), ("m6", "logit"), ("lc", "log"))
        )
        bootstraps(*logit)
        bootstraps(*log)


def memory(table, model):
    """1,000 refits with 100 paths each, for 50 years: rates, and cohort life expectancy."""
    start, fit = time.perf_counter(), estimation.fit_model(table, model, clip=CLIP)
    draws = estimation.bootstrap(fit, 1000, seed=1).draws
    future = estimation.forecast(fit, 50, draws=draws, paths=100, seed=1)
    future.to_frame(cohort=True)
    peak = int(re.search(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[1]) / 1024
    seconds = time.perf_counter() - start
    print(f"| {fit.title} | {future.n_paths:,} | {seconds:.0f} s | {peak:,.0f} MB |")


if __name__ == "__main__":
    if len(sys.argv) == 3:
        memory(read(sys.argv[1]), sys.argv[2])
    elif len(sys.argv) == 2:
        speed(read(sys.argv[1]))
        print("| Model | Paths | Time | Memory |", flush=True)
        for name in ("lc", "m7"):
            subprocess.run([sys.executable, *sys.argv, name], check=True)
    else:
        sys.exit(__doc__)
