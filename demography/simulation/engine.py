"""Simulate every individual of a population model."""

import inspect
import math
import warnings
from numbers import Real
from typing import Literal, get_args

import numpy as np

from ..errors import DataWarning, InputError
from ..population.model import PopulationModel
from ..population.projection import checked_grid
from ..runtime.replicates import (
    check_replicates,
    check_size,
    fixed_seed,
    generator_of,
    run_replicates,
)
from ..tables.labels import choices, listing
from .environment import Environment
from .result import Simulation

Algorithm = Literal["lineages", "thinning"]


def simulate(
    model: PopulationModel,
    *,
    horizon: int,
    size: int | None = None,
    replicates: int = 1,
    environment: Environment | None = None,
    tables: bool = False,
    histories: bool = False,
    algorithm: Algorithm | None = None,
    step: float = 0.25,
    max_events: float = 1e10,
    seed: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Simulation:
    """Simulate births, deaths by cause, moves and migration, one person at a time.

    Events happen in continuous time. Their law is exact for rates that are constant on squares of
    `step` years of age and time, as calibrated rates are. Other rates are taken at each square's
    middle, as in `project`, with an error of order `step`².

    Args:
        model: The pyramid and its rates.
        horizon: Whole years to simulate.
        size: The individuals at the start; by default everyone. Immigration is scaled alike.
        replicates: The number of independent runs.
        environment: Draws each replicate's rates: a `CoxIngersollRoss`, `MortalityPaths`, or
            any function from (model, horizon, generator) to a model with the same groups.
        tables: Keep the first replicate's deaths, births and exposure by year and age.
        histories: Keep every life of the first replicate, in memory that grows with their number.
        algorithm: `lineages` is the fast one. An Interaction or traits need `thinning`.
        step: The side of the squares, in years. It must divide one year.
        max_events: A run that needs more events than this is refused: beforehand, unless it has an
            Interaction or rates by traits.
        seed: Fixes every result, whatever `jobs` and `scheduler` are.
        jobs: The cores to use; −1 for all.
        scheduler: The address of a Dask scheduler, to whose workers the replicates are sent.

    Examples:
        >>> import pandas as pd
        >>> from lexisfit import demography
        >>> cohort = pd.DataFrame({"year": [2020], "age": 65, "age_width": 1, "population": 1000})
        >>> model = demography.PopulationModel(cohort, {"total": demography.VitalRates(deaths=0.1)})
        >>> run = demography.simulate(model, horizon=10, replicates=100, seed=1)
        >>> print(run.bands()["population"].iloc[-1].round(-1))
        370.0
    """
    from joblib import cpu_count

    from .replicate import Replicator, needs_thinning

    grid, seed = checked_grid(model, horizon, step), fixed_seed(seed)
    check_replicates(replicates, jobs)
    people = sum(model.sizes.values())
    size = round(people) if size is None else size
    if not (
        horizon >= 1
        and people > 0
        and isinstance(size, Real)
        and 1 <= size < 2**53
        and size == int(size)
    ):
        raise InputError(
            f"Cannot simulate {size} of {people:,.0f} people for {horizon} years. Give a pyramid "
            "with somebody in it, a whole size of 1 or more, and a horizon of 1 or more."
        )
    if not (isinstance(max_events, Real) and max_events > 0):
        raise InputError(f"The limit on events is {max_events}. Give a positive number.")
    if environment is not None:
        try:
            inspect.signature(environment).bind(model, horizon, None)
        except TypeError:
            raise InputError(
                "An environment is a function from (model, horizon, generator) to a model, such as "
                "a CoxIngersollRoss. To apply a scenario, write scenario(model)."
            ) from None
    if algorithm not in (None, *get_args(Algorithm)):
        raise InputError(f"Unknown algorithm. {choices(str(algorithm), get_args(Algorithm))}")
    if algorithm == "lineages" and needs_thinning(model):
        raise InputError(
            "Lineages are not independent if a rate depends on the population, and they carry no "
            "traits or listed individuals. Use thinning."
        )
    _check_founders(model, size)
    shape = (replicates, int(horizon) + 1, *model._flows.shape, grid.open_age + 1)
    check_size(math.prod(shape), "fewer replicates, or a shorter horizon")

    cores = cpu_count() if jobs == -1 else jobs
    # A few large replicates share the cores among their blocks; many get a process each.
    threads = cores if replicates < 2 * cores and not scheduler else 1
    task = Replicator(
        *(model, grid, int(horizon), int(size), people / size, environment),
        *(algorithm == "thinning", tables, histories, max_events, replicates, threads),
    )
    first = task.world(generator_of(seed, 0)).model
    threads = 1 if task.thins(first) else threads
    counts, expected = np.empty(shape, np.int64), np.empty(shape[:2])
    happened = np.empty((replicates, int(horizon), len(first._flows.items)), np.int64)
    moments = []
    records, processes = None, 1 if threads > 1 or replicates == 1 else jobs
    outcomes = run_replicates(task, replicates, seed=seed, jobs=processes, scheduler=scheduler)
    for row, outcome in enumerate(outcomes):
        if outcome.happened.shape != happened.shape[1:]:
            raise InputError("The environment must give the same causes and moves every time.")
        counts[row], expected[row] = outcome.counts.reshape(shape[1:]), outcome.expected
        happened[row], records = outcome.happened, records or outcome.records
        moments.append(outcome.moments)
    return Simulation(
        model,
        counts,
        task.weight,
        seed,
        first,
        happened,
        expected if environment else None,
        records,
        {name: np.array([each[name] for each in moments]) for name in moments[0]},
    )


def _check_founders(model: PopulationModel, size: int) -> None:
    listed = model.individuals
    if listed and listed.has_ids and listed.traits and size != len(listed.ids):
        warnings.warn(
            "At another size the individuals are numbered anew, so a trait that holds someone's id "
            "no longer points to them. Leave out the size, or else the column `id`.",
            DataWarning,
            stacklevel=3,
        )
    lacking = [name for name in model.trait_names if name not in model.traits]
    if lacking and model._flows.of("immigration").any():
        raise InputError(
            f"Immigrants need the traits {listing(lacking)}. Give their distributions as the "
            "model's `traits`; the individuals at the start keep their own."
        )
