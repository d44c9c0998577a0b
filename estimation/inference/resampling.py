"""Bootstrap a fitted law, model or multi-state model."""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, Protocol, get_args, runtime_checkable

import numpy as np
import pandas as pd

from lexisfit.demography import ConvergenceWarning, DataWarning, InputError, Remedy
from lexisfit.demography.arrays import Array, floats, tail_probability
from lexisfit.demography.runtime.replicates import check_size, fixed_seed, run_replicates
from lexisfit.demography.tables.display import as_html
from lexisfit.demography.tables.labels import choices

from .counts import Counts
from .fit import Fit
from .mortality_fit import MortalityFit

Resampling = Literal["semiparametric", "residual"]


@runtime_checkable
class _OfSubjects(Protocol):
    """A fit whose subjects can be resampled."""

    def _refit_subjects(self, random: np.random.Generator) -> Array | None: ...


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """The parameters of many refits.

    Attributes:
        fit: What was bootstrapped.
        draws: The parameters, one refit to a row, indexed by the number of the replicate.
        failed: How many more refits found no maximum.
        resampling: How the deaths were resampled, or `subject` for a panel.
        seed: The seed that repeats it.
    """

    fit: Fit
    draws: pd.DataFrame
    failed: int
    resampling: Resampling | Literal["subject"]
    seed: int

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """The fit's `estimate`, the draws' `std_error`, and percentiles `lower` and `upper`."""
        tail = tail_probability(level)
        lower, upper = np.quantile(self.draws, [tail, 1 - tail], axis=0)
        table = self.fit.parameters.assign(std_error=self.draws.std(), lower=lower, upper=upper)
        if self.resampling == "subject":
            # Where there is no finite estimate, the refits show only where each search stopped.
            table.loc[self.fit.parameters["std_error"].isna(), "std_error":] = np.nan
        return table

    def to_dict(self) -> dict[str, Any]:
        """Give the method, the counts and the intervals as plain values."""
        return {
            "resampling": self.resampling,
            "seed": self.seed,
            "refits": len(self.draws),
            "failed": self.failed,
            "parameters": self.intervals().reset_index().to_dict("records"),
        }

    def __repr__(self) -> str:
        table = self.intervals().rename_axis(None).to_string(float_format="{:.6g}".format)
        return f"{self._heading()}\n\n{table}"

    def _repr_html_(self) -> str:
        return as_html(self._heading(), self.intervals(), rows=20)

    def _heading(self) -> str:
        counts = f"{len(self.draws):,} refits, and {self.failed:,} that failed"
        return f"{self.resampling.capitalize()} bootstrap: {counts}"


def bootstrap(
    fit: Fit,
    refits: int = 1000,
    *,
    resampling: Resampling = "semiparametric",
    seed: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Bootstrap:
    """Resample the data and fit again, many times. Only the parameters are kept.

    Args:
        fit: A law or a model, whose deaths are resampled; or a multi-state fit, whose subjects are
            drawn with replacement. A spline keeps its smoothness.
        refits: The number of replicates. Those that find no maximum are counted, with a warning.
        resampling: `semiparametric` draws each cell's deaths, Poisson or binomial, around those
            observed (Brouhns et al. 2005), with any quasi-likelihood variance of the fit.
            `residual` deals the deviance residuals out at random and turns them back into deaths
            (Koissi et al. 2006), which always carries overdispersion over.
        seed: Fixes the result, whatever the `jobs` or the `scheduler`.
        jobs: The processes to use; −1 for one on each core.
        scheduler: The address of a Dask scheduler to use instead.
    """
    method: Resampling | Literal["subject"] = resampling
    remedy = None
    if isinstance(fit, _OfSubjects):
        _check_converged(fit)
        if resampling == "residual":
            raise InputError(f"A panel is resampled by subject. Leave out {Remedy('resampling')}.")
        task, method, remedy = partial(_of_subjects, fit), "subject", "Fit a simpler model."
    else:
        task = partial(_replicate, check_resampling(fit, resampling), resampling)
    # Each refit is held as an array of its own, then in a matrix, and then in a frame.
    check_size(refits * (4 * len(fit._names) + 30), f"fewer with {Remedy('refits')}")
    seed = fixed_seed(seed)
    points = run_replicates(task, refits, seed=seed, jobs=jobs, scheduler=scheduler, label="Refits")
    found = {number: point for number, point in enumerate(points) if point is not None}
    report_failures(refits - len(found), refits, remedy)
    draws = pd.DataFrame(fit._natural(floats(list(found.values()))), list(found), list(fit._names))
    return Bootstrap(fit, draws, refits - len(found), method, seed)


def check_resampling(fit: Fit, resampling: str) -> MortalityFit:
    """Refuse a fit or a method that cannot be bootstrapped."""
    if not isinstance(fit, MortalityFit):
        raise InputError("A bootstrap needs the result of fit_law, fit_model or fit_multistate.")
    fit._require_counts("A bootstrap")
    if resampling not in get_args(Resampling):
        raise InputError(
            f"Unknown resampling {resampling!r}. {choices(resampling, get_args(Resampling))}"
        )
    _check_converged(fit)
    if resampling == "residual" and fit.degrees_of_freedom < 1:
        raise InputError("The fit is exact, so it has no residuals. Use the semiparametric method.")
    if resampling == "residual" and (fit._counts.expected(fit._predictor) < 2).mean() > 0.2:
        warnings.warn(
            "Many cells expect fewer than two deaths, and their residuals do not suit other cells. "
            "The intervals will be biased: use the semiparametric method.",
            DataWarning,
            stacklevel=3,
        )
    return fit


def _check_converged(fit: Fit) -> None:
    if not fit.converged:
        raise InputError("The fit did not converge, so it cannot be bootstrapped. See its notes.")


def report_failures(failed: int, count: int, remedy: str | None = None) -> None:
    """Warn of refits that found no maximum, or refuse if none did."""
    remedy = remedy or f"Raise {Remedy('clip')}, fit ages with more deaths, or fit a simpler model."
    if failed == count:
        raise InputError(f"None of the {count:,} refits found a maximum. {remedy}")
    if failed:
        warnings.warn(
            f"{failed:,} of {count:,} refits found no maximum and are left out, so the intervals "
            f"may be too narrow. {remedy}",
            ConvergenceWarning,
            stacklevel=3,
        )


def refit(fit: MortalityFit, resampling: Resampling, random: np.random.Generator) -> Array | None:
    """Give the working parameters of one replicate; None if it has no maximum."""
    counts = fit._counts
    if resampling == "semiparametric":
        # Fewer lives, each counted several times, have the variance of quasi-likelihood.
        fewer = Counts(counts.deaths / fit._scale, counts.exposure / fit._scale, counts.link)
        return fit._refit(fit._scale * fewer.sample(counts.deaths / counts.exposure, random))
    predictor = fit._predictor
    # Fitting shrinks the residuals, by the share of the degrees of freedom that it uses.
    residuals = counts.residuals(predictor) * np.sqrt(fit.n_observations / fit.degrees_of_freedom)
    return fit._refit(deaths_with(counts, predictor, random.choice(residuals, len(residuals))))


def deaths_with(counts: Counts, predictor: Array, residuals: Array) -> Array:
    """Find the deaths that have these deviance residuals, or else the nearest possible."""
    expected, variance = counts.moments(predictor)
    least, most = (
        1e-12 * expected,
        counts.exposure * (1 - 1e-12 if counts.link == "logit" else np.inf),
    )
    deaths = expected + residuals * np.sqrt(variance)
    # The deviance is convex in the deaths, so Newton's method keeps to its side of the mean.
    for _ in range(50):
        trial = Counts(np.clip(deaths, least, most), counts.exposure, counts.link)
        slope = 2 * (trial.crude(nudge=0) - predictor)
        step = (trial.deviances(predictor) - residuals**2) / np.where(
            abs(slope) > 1e-7, slope, np.inf
        )
        deaths = np.clip(trial.deaths - step, least, most)
        if (abs(deaths - trial.deaths) <= 1e-7 * np.sqrt(variance)).all():
            break
    return floats(np.where(deaths > least, deaths, 0))


def _replicate(
    fit: MortalityFit, resampling: Resampling, _: int, random: np.random.Generator
) -> Array | None:
    return refit(fit, resampling, random)


def _of_subjects(fit: _OfSubjects, _: int, random: np.random.Generator) -> Array | None:
    return fit._refit_subjects(random)
