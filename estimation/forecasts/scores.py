"""Test forecasts on years that the model has not seen."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lexisfit import demography
from lexisfit.demography import ConvergenceWarning, DataWarning, InputError, MortalityTable, Remedy
from lexisfit.demography.arrays import floats, tail_probability
from lexisfit.demography.runtime.replicates import fixed_seed, run_replicates
from lexisfit.demography.tables.labels import listing

from ..inference.cells import Weights, usable_cells
from ..inference.counts import Counts, Link
from ..models.fitting import fit_model
from ..models.specification import AgePeriodCohort
from .mortality import forecast


def score_forecasts(
    table: MortalityTable | pd.DataFrame,
    model: str | AgePeriodCohort,
    horizon: int,
    *,
    window: int = 20,
    link: Link | None = None,
    clip: int = 0,
    weights: Weights | None = None,
    level: float = 0.95,
    seed: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Fit each run of `window` years, forecast the years after it, and compare with their deaths.

    The other arguments are those of `fit_model` and `forecast`.

    Returns:
        For each `horizon`: the `origins` and `cells` compared; the `error` Σ|forecast − observed| /
        Σ observed; the `bias`, the same with signs; and the `coverage`, the share of cells within
        the prediction interval, which allows for chance in the deaths too. `failed` counts the
        origins left out because the fit did not converge.
    """
    table = demography.mortality_table(table)
    table, cells, _ = usable_cells(table, "log", for_adults=False)
    years = np.unique(cells["year"])
    if (cells["year_width"] != 1).any() or not 3 <= window <= years[-1] - years[0]:
        raise InputError(
            f"{table.name}: scores need single years, a window of 3 or more, and later years to "
            f"test on. The table covers {table.year_range}, and the window is {window}. Change "
            f"{Remedy('window')} or {Remedy('years')}."
        )
    origins = years[(years >= years[0] + window - 1) & (years < years[-1])].tolist()
    origins = [each for each in origins if ((years > each - window) & (years <= each)).sum() > 2]
    fitting = {"model": model, "link": link, "clip": clip, "weights": weights}
    task = _Trial(table, cells, origins, window, horizon, tail_probability(level), fitting, options)
    where: dict[str, Any] = {"seed": fixed_seed(seed), "jobs": jobs, "scheduler": scheduler}
    results = list(run_replicates(task, len(origins), label="Origins", **where))
    failed = [origin for origin, result in zip(origins, results, strict=True) if result is None]
    if len(failed) == len(origins):
        raise InputError(
            f"The fit converged from no origin. Raise {Remedy('clip')}, or fit a simpler model."
        )
    if failed:
        message = f"The fits up to {listing(failed)} found no clear maximum, and are left out."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    sums = pd.concat(results).groupby("horizon").sum()
    scores = sums[["origins", "cells"]].join(sums[["error", "bias"]].div(sums["deaths"], axis=0))
    return scores.assign(coverage=sums["covered"] / sums["cells"], failed=len(failed)).reset_index()


@dataclass(frozen=True)
class _Trial:
    """One origin's sums, by horizon."""

    table: MortalityTable
    cells: pd.DataFrame
    origins: list[int]
    window: int
    horizon: int
    tail: float
    fitting: dict[str, Any]
    options: dict[str, Any]

    def __call__(self, number: int, random: np.random.Generator) -> pd.DataFrame | None:
        origin = self.origins[number]
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            fit = fit_model(
                self.table.select(years=(origin - self.window + 1, origin)), **self.fitting
            )
        if not fit.converged or fit._solver.is_loose(fit._covariance):
            return None
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            future = forecast(fit, self.horizon, seed=int(random.integers(2**32)), **self.options)
        central, paths = future._simulate(self.horizon)
        rows = []
        for year in set(future.years) & set(self.cells["year"]):
            cells = self.cells[self.cells["year"] == year]
            ages = np.arange(paths.first_age, paths.first_age + central.rates(year).shape[1])
            first, widths = floats(cells["age"])[:, None], floats(cells["age_width"])[:, None]
            shares = (ages >= first) & (ages < first + widths)
            known = shares.any(axis=1)
            means = (shares[known] / shares[known].sum(axis=1, keepdims=True)).T
            counts = Counts(floats(cells["deaths"])[known], floats(cells["exposure"])[known], "log")
            misses = counts.exposure * (central.rates(year) @ means)[0] - counts.deaths
            simulated = counts.sample(paths.rates(year) @ means, random)
            lower, upper = np.quantile(simulated, [self.tail, 1 - self.tail], axis=0)
            covered = (lower <= counts.deaths) & (counts.deaths <= upper)
            rows.append(
                {"horizon": year - origin, "origins": 1, "cells": len(misses)}
                | {"deaths": counts.deaths.sum(), "covered": covered.sum()}
                | {"error": abs(misses).sum(), "bias": misses.sum()}
            )
        return pd.DataFrame(rows)
