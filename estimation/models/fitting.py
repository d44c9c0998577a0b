"""Fit an age-period-cohort model to deaths and exposure."""

import math
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lexisfit.demography import ConvergenceWarning, InputError, MortalityTable, Remedy
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.runtime.replicates import one_thread
from lexisfit.demography.tables.cells import AGE
from lexisfit.demography.tables.labels import counted, listing, period_label

from ..inference.cells import (
    NO_ESTIMATE,
    Weights,
    cell_weights,
    is_single,
    middle_ages,
    usable_cells,
)
from ..inference.counts import Counts, Link, has_maximum
from ..inference.fixed import checked_fixed, fixed_notes
from ..inference.published import Observed, as_counts, has_counts
from .constraints import choose_constraints
from .layout import Layout
from .result import AgePeriodCohortFit
from .solver import Solver
from .specification import AgePeriodCohort

STEEP_COHORTS = "The cohort effect has a steep trend"
_STEEPEST = 0.02
"""By year of birth, in units of the predictor: about the whole pace at which mortality falls."""


def fit_model(
    table: Observed,
    model: str | AgePeriodCohort = "cbd",
    *,
    link: Link | None = None,
    clip: int = 0,
    weights: Weights | None = None,
    fixed: Mapping[str, float] | None = None,
    quasi: bool = False,
) -> AgePeriodCohortFit:
    """Fit an age-period-cohort model by maximum likelihood.

    Age is in completed years. The open age group is left out. Several sexes, groups or causes are
    added together first, and the fit's notes say so.

    Args:
        table: Deaths and exposure, which is converted to the type that the link needs; or
            published q, m or l, which give no standard errors.
        model: A specification, or one of `cbd`, `m6`, `m7`, `lc`, `apc`, `rh`, `rh-hv`, `plat`
            and `plat-full`.
        link: `logit` of q, for binomial deaths on initial exposure; or `log` of m, for Poisson
            deaths on central exposure. By default the first three presets have the logit.
        clip: Leave out this many of the oldest cohorts, and of the youngest.
        weights: What each cell's log-likelihood is multiplied by; 0 leaves it out. A function of
            ages and years, or a frame with `weight` and some of `year`, `age`, `cohort`, `sex` and
            `group`. The default is 1.
        fixed: Values at which to hold parameters: {"slope[2010]": 0.1}, or {"slope": 0.1} for all.
        quasi: Widen the standard errors for any overdispersion, by quasi-likelihood.

    Examples:
        >>> from lexisfit import datasets, estimation
        >>> men = datasets.load_denmark().mortality.select(sex="male", ages=(60, 89))
        >>> estimation.fit_model(men, "cbd").converged
        True
    """
    if model == "li-lee":
        raise InputError("The Li-Lee model has a fit for each sex and group. Use fit_li_lee.")
    model = model if isinstance(model, AgePeriodCohort) else AgePeriodCohort.named(model)
    model = model if link is None else replace(model, link=link)
    table = as_counts(table)
    table, exposed, notes = usable_cells(table, model.link, for_adults=model.is_smooth)
    weight = cell_weights(table, exposed, clip, weights, notes)
    cells = exposed if weights is None else exposed.assign(weight=weight)
    cells = cells if weight.all() else cells.take(np.flatnonzero(weight)).reset_index(drop=True)
    _check_cells(table, cells, model)
    layout = Layout(model, cells, float(np.unique(middle_ages(table.cells)).mean() - 0.5))
    counts = Counts(
        floats(cells["deaths"]), floats(cells["exposure"]), model.link, weight[weight > 0]
    )
    fixed = checked_fixed(fixed, layout.names)
    notes += fixed_notes(fixed)
    try:
        with one_thread():
            solver, point, covariance, problem = _estimate(layout, cells, counts.weighted)
            if fixed and np.isfinite(point).all():
                solver, point, covariance, problem = _held(solver, counts.weighted, point, fixed)
    except InputError as error:
        raise InputError(f"{table.name}: {error}") from None
    if not model.is_smooth and (gaps := layout.end - layout.ages[0] - layout.widths.sum()):
        notes.append(f"Rates are interpolated at {counted(gaps, 'age')} with no cell to fit.")
    if problem:
        notes.append(problem)
        warnings.warn(problem, ConvergenceWarning, stacklevel=2)
    elif solver.has_ridge:
        notes += _ridge_notes(solver, point, covariance)
    return AgePeriodCohortFit(
        model=model.name,
        title=model.title,
        formula=layout.formula,
        link=model.link,
        sex=table.cells["sex"].iloc[0],
        group=table.cells["group"].iloc[0],
        loglik=math.nan,
        n_observations=len(cells),
        converged=not problem,
        _names=layout.names,
        _scales=("identity",) * layout.size,
        _estimates=point,
        _covariance=covariance,
        _cells=cells,
        _solver=solver,
        _exposed=exposed,
        has_counts=has_counts(table),
    )._completed(notes, quasi=quasi)


def _held(
    solver: Solver, counts: Counts, point: Array, fixed: Mapping[str, float]
) -> tuple[Solver, Array, Array, str]:
    """As `_estimate`, with some parameters fixed."""
    names = solver.layout.names
    values = {names.index(name): value for name, value in fixed.items()}
    with np.errstate(over="ignore", invalid="ignore"):
        solver, point, converged = solver.fixing(counts, point, values)
    point[list(values)] = list(values.values())
    if not converged:
        problem = f"{NO_ESTIMATE} was found with these values of {Remedy('fixed')}. Give others."
        return solver, point, np.full((len(point),) * 2, np.nan), problem
    covariance = solver.covariance(counts, point)
    covariance[list(values)] = covariance[:, list(values)] = 0
    return solver, point, covariance, ""


def _ridge_notes(solver: Solver, point: Array, covariance: Array) -> list[str]:
    """Say if a forecast would rest on how the trend is split between years and cohorts."""
    layout = solver.layout
    slope = layout.cohort_slope @ point * layout.derivatives(point)[-1].mean()
    if solver.is_loose(covariance):
        doubt = (
            "The data hardly tell the trend in time from that in cohorts. The fitted rates are "
            "sound, but the parameters, and so any forecast, are not."
        )
    elif abs(slope) > _STEEPEST:
        doubt = (
            f"{STEEP_COHORTS}, of {slope:+.1%} a year, which it has traded with the trend in time. "
            "The fitted rates are sound, but a forecast depends on that trade, and its bands do "
            "not show it."
        )
    else:
        return []
    return [f"{doubt} {layout.model._trend_remedy}"]


def _check_cells(table: MortalityTable, cells: pd.DataFrame, model: AgePeriodCohort) -> None:
    years, sizes = np.unique(cells["year"].to_numpy(), return_counts=True)
    scarce = years[sizes < len(model.period)]
    if len(scarce) or cells.empty:
        raise InputError(
            f"{table.name}: fewer than {len(model.period)} age classes with exposure are left in "
            f"{listing(map(period_label, scarce)) or 'any year'}, which the {model.title} needs. "
            f"Widen {Remedy('ages')}, or choose other {Remedy('years')}."
        )
    if (model.baseline or model.cohort) and len(years) < 3:
        raise InputError(
            f"{table.name}: the {model.title} needs three periods or more, and the table covers "
            f"{table.year_range}. Widen {Remedy('years')}, or fit a law."
        )
    if model.cohort and not is_single(cells):
        raise InputError(
            f"{table.name}: the {model.title} follows cohorts, which needs single ages and years. "
            "Give those, or fit cbd or lc."
        )
    is_even = model.is_smooth or np.ptp(floats(cells["age_width"])) == 0
    if not is_even and cells[AGE].drop_duplicates()["age"].duplicated().any():
        raise InputError(
            f"{table.name}: the {model.title} needs the same age classes in every year. Pool them "
            f"with {Remedy('age_width')}, or choose other {Remedy('years')}."
        )


def _estimate(
    layout: Layout, cells: pd.DataFrame, counts: Counts
) -> tuple[Solver, Array, Array, str]:
    """Give the solver, the estimates, their covariance, and what went wrong if anything did."""
    whole = Solver(layout, *choose_constraints(layout, counts))
    lost, places = _without_maximum(layout, counts)
    if not lost.any():
        solver, point, converged = whole.fit(counts)
        if converged:
            return solver, point, solver.covariance(counts, point), ""
        problem = (
            f"{NO_ESTIMATE} was found: the likelihood still rises as the parameters drift. The "
            f"last values are shown. Widen {Remedy('ages')} or {Remedy('years')}, raise "
            f"{Remedy('clip')}, or fit a simpler model."
        )
        if solver.has_ridge:
            problem = (
                f"{NO_ESTIMATE} was found: the likelihood still rises as years and cohorts trade "
                f"a trend. The last values are shown. {layout.model._trend_remedy}"
            )
        return solver, point, np.full((layout.size,) * 2, np.nan), problem

    # In the limit those cells are fitted exactly, and have no say in the other parameters.
    point, covariance = np.full(layout.size, np.nan), np.full((layout.size,) * 2, np.nan)
    if not lost.all():
        rest = Layout(layout.model, cells[~lost], layout.mean_age)
        kept = np.flatnonzero(np.isin(layout.names, rest.names))
        others = Counts(counts.deaths[~lost], counts.exposure[~lost], counts.link)
        with suppress(InputError):
            _, point[kept], covariance[np.ix_(kept, kept)], _ = _estimate(
                rest, cells[~lost], others
            )
    problem = (
        f"{NO_ESTIMATE} was found for {listing(places)}. That happens when there are no deaths, or "
        f"none except at the first or the last age. Change {Remedy('ages')}, leave out the "
        f"thinnest cohorts with {Remedy('clip')}, or pool with {Remedy('age_width')} or "
        f"{Remedy('year_width')}."
    )
    return whole, point, covariance, problem


def _without_maximum(layout: Layout, counts: Counts) -> tuple[NDArray[np.bool_], list[str]]:
    """Mark and name the years, ages and cohorts whose own parameter would run to infinity."""
    model, deaths = layout.model, counts.deaths
    if deaths.all():
        return np.zeros(len(deaths), dtype=bool), []
    years, ages = layout.years[layout.year_of], layout.ages[layout.age_of]
    axes = {"": years}
    axes |= {"age ": ages} if model.baseline else {}
    axes |= {"the cohort of ": years - ages} if model.cohort else {}
    lost, places = np.zeros(len(deaths), dtype=bool), []
    for prefix, labels in axes.items():
        empty = np.setdiff1d(labels, labels[deaths > 0])
        if not prefix and len(model.period) > 1:
            has_line = [
                has_maximum(Counts(deaths[own], counts.exposure[own], counts.link), ages[own])
                for own in (years == layout.years[:, None])
            ]
            empty = layout.years[~np.array(has_line)]
        lost |= np.isin(labels, empty)
        places += [f"{prefix}{label}" if prefix else period_label(label) for label in empty]
    return lost, places
