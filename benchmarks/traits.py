"""Time a population with a continuous trait and competition between pairs.

    python benchmarks/traits.py [--json]     # 60 runs at K = 1, beside IBMPopSim's method
    python benchmarks/traits.py --sizes      # the cost of an event as the population grows

The model is the first example of Ferrière and Tran (2009). The peer is a tight compiled loop of
IBMPopSim's method, which keeps no pyramid and counts no event. Times are CPU seconds a run, after
compilation, and each Lexisfit run is a whole call of `simulate`.
"""

import argparse
import json
import math
import time

import numba
import numpy as np
import pandas as pd

from lexisfit import demography

START, LIMIT, YEARS, RUNS, ROUNDS = 900, 2, 100, 60, 6


def competition(person, other, now):
    """The larger of two suffers less. Size is the trait plus the age."""
    gap = person.s + person.age - other.s - other.age
    return 2 / 300 * (1 - 1 / (1 + 1.2 * math.exp(-4 * gap)))


def mutation(child, parent, now, random):
    """Three children in a hundred differ a little from their parent."""
    if random.random() < 0.03:
        child.s = min(max(parent.s + random.normal(0, 0.1), 0), 4)


def reference_model() -> demography.PopulationModel:
    """Give the model at K = 1. A simulation of `size` 900·K is the model at K."""
    pyramid = pd.DataFrame({"year": 2000, "age": [0, 1], "age_width": 1, "population": START / 2})
    rates = demography.VitalRates(
        deaths={
            "competition": demography.Pairwise(competition, bound=2 / 300),
            "age": demography.AgeLimit(LIMIT),
        },
        births=demography.Proportional(lambda person: 4 - person.s),
        inheritance=mutation,
    )
    return demography.PopulationModel(pyramid, {"total": rates}, traits={"s": 1.06})


@numba.njit(fastmath=True)
def tight_loop(random: np.random.Generator) -> tuple[int, float]:
    """Thin with a global bound and one partner. Those past the limit are removed when drawn."""
    born, trait, size, now = np.empty(8 * START), np.empty(8 * START), START, 0.0
    born[:size], trait[:size] = -LIMIT * random.random(size), 1.06
    while size > 0:
        bound = 4 + size * 2 / 300
        now += random.standard_exponential() / (bound * size)
        if now >= YEARS:
            break
        person, height = int(random.random() * size), random.random() * bound
        dies = now - born[person] >= LIMIT
        if not dies and height < 4 - trait[person]:
            born[size], trait[size] = now, trait[person]
            if random.random() < 0.03:
                trait[size] = min(max(trait[size] + random.normal(0, 0.1), 0), 4)
            size += 1
        elif not dies and height >= 4:
            other = int(random.random() * size)
            gap = trait[person] - born[person] - trait[other] + born[other]
            chance = 1 - 1 / (1 + 1.2 * math.exp(-4 * gap))
            dies = now - born[other] < LIMIT and height - 4 < (bound - 4) * chance
        if dies:
            size -= 1
            born[person], trait[person] = born[size], trait[size]
    alive = trait[:size][YEARS - born[:size] < LIMIT]
    return len(alive), alive.mean()


def timed(work, *arguments, **options):
    """Give a result, and the CPU seconds that it took."""
    start = time.process_time()
    return work(*arguments, **options), time.process_time() - start


def beside_the_loop() -> dict[str, float]:
    """Take turns, so that both meet the same load on the machine."""
    model, random, runs = reference_model(), np.random.default_rng(0), RUNS // ROUNDS
    _, compilation = timed(demography.simulate, model, horizon=1, seed=0)
    tight_loop(random)
    rows = []
    for seed in range(ROUNDS):
        run, seconds = timed(demography.simulate, model, horizon=YEARS, replicates=runs, seed=seed)
        peer, peer_seconds = timed(lambda: [tight_loop(random) for _ in range(runs)])
        means = run.traits().query(f"year == {run.years[-1]}").groupby("trait")["mean"].mean()
        rows.append(
            {
                "alive": run.counts[:, -1].sum() / runs,
                "mean_trait": means["s"],
                "mean_age": means["age"],
                "ever_lived": START + run.indicators()["births"].sum() / runs,
                "seconds": seconds / runs,
                **dict(zip(("loop_alive", "loop_mean_trait"), np.mean(peer, axis=0), strict=True)),
                "loop_seconds": peer_seconds / runs,
            }
        )
    result = pd.DataFrame(rows).mean().to_dict()
    ratio = result["seconds"] / result["loop_seconds"]
    return result | {"ratio": ratio, "compilation_seconds": compilation}


def by_size() -> dict[str, float]:
    """Give the nanoseconds for each birth or death over 20 years, at several K."""
    model, costs = reference_model(), {}
    demography.simulate(model, horizon=1, seed=0)
    for scale in (1, 10, 100, 1000):
        options = {"size": START * scale, "replicates": max(100 // scale, 1), "seed": 1}
        run, seconds = timed(demography.simulate, model, horizon=20, **options)
        events = run.indicators()[["births", "deaths"]].sum().sum()
        costs[f"nanoseconds_an_event_at_{scale}"] = 1e9 * seconds / events
    return costs


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--sizes", action="store_true", help="time an event at several sizes")
    arguments = parser.parse_args()
    figures = by_size() if arguments.sizes else beside_the_loop()
    lines = (f"{name}: {value:.6g}" for name, value in figures.items())
    print(json.dumps(figures) if arguments.json else "\n".join(lines))
