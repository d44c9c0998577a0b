"""Time the exponential Hawkes fit of a million events, beside two other packages.

    pip install hawkes==1.0.0 hawkesbook==0.1.0    # hawkes needs Cython and a compiler to be quick
    python benchmarks/hawkes.py                    # about a minute

Times are median CPU seconds on one thread, after compilation. Each package has its default start.
Lexisfit's time includes its several starts and its standard errors. Every estimate is scored by
hawkesbook's log-likelihood.
"""

import statistics
import time

import Hawkes
import hawkesbook
import numpy as np
from threadpoolctl import threadpool_limits

from lexisfit import demography, estimation

END, RUNS = 800_000.0, 5


def with_hawkes(times: np.ndarray, end: float) -> list[float]:
    """Give the baseline, the branching and the decay."""
    model = Hawkes.estimator().set_kernel("exp").set_baseline("const")
    model.fit(times, [0, end])
    return [model.parameter[name] for name in ("mu", "alpha", "beta")]


def with_hawkesbook(times: np.ndarray, end: float) -> list[float]:
    """The same."""
    baseline, jump, decay = hawkesbook.exp_mle_with_grad(times, end)
    return [baseline, jump / decay, decay]


def with_lexisfit(times: np.ndarray, end: float) -> list[float]:
    """The same."""
    return list(estimation.fit_hawkes(times, start=0, end=end).parameters["estimate"])


def compare() -> None:
    """Print a table."""
    if not Hawkes.model.cython_import:
        raise SystemExit("hawkes was built without Cython, so the comparison would be unfair.")
    process = demography.HawkesProcess(0.5, demography.HawkesKernel.exponential(0.6, 2))
    times = process.simulate(END, seed=1).events["time"].to_numpy()
    fits = {"hawkes": with_hawkes, "hawkesbook": with_hawkesbook, "Lexisfit": with_lexisfit}
    seconds, logliks = {name: [] for name in fits}, {}
    for fit in fits.values():
        fit(times[:5000], times[5000])
    for name, fit in list(fits.items()) * RUNS:
        start = time.process_time()
        baseline, branching, decay = fit(times, END)
        seconds[name].append(time.process_time() - start)
        point = np.array([baseline, branching * decay, decay])
        logliks[name] = hawkesbook.exp_log_likelihood(times, END, point)
    print(f"{len(times):,} events\n| Package | Time | Ratio | Log-likelihood |")
    for name, own in seconds.items():
        ratio = statistics.median(own) / statistics.median(seconds["Lexisfit"])
        print(f"| {name} | {statistics.median(own):.2f} s | {ratio:.1f} | {logliks[name]:.5f} |")


if __name__ == "__main__":
    with threadpool_limits(1):
        compare()
