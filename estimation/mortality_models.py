"""Fit the Gompertz law and the Cairns-Blake-Dowd model to deaths and exposure."""

import math
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from lexisfit import demography
from lexisfit.demography import ConvergenceWarning, InputError, MortalityTable
from lexisfit.demography.coordinates import AGE, PERIOD
from lexisfit.demography.hazards import floats
from lexisfit.demography.labels import choices, counted, listing, period_label

from .counts import Counts, Link, fit_line
from .mortality_fit import MortalityFit, middle_ages

LAWS = ("gompertz",)
MODELS = ("cbd",)
NO_ESTIMATE, OVERDISPERSION = "No finite estimate", "Overdispersion"
"""The opening words of two notes, by which reports and commands single them out."""
_COLUMNS = [*PERIOD, *AGE, "deaths", "exposure"]
_ADULT_AGE = 30


def fit_law(table: MortalityTable | pd.DataFrame, law: str = "gompertz") -> MortalityFit:
    """Fit μ(age) = level · exp(slope · age) by Poisson likelihood (Gompertz 1825).

    The deaths of a class are Poisson with mean exposure · μ(middle of the class). The open age
    group has no middle, and is left out. Several years, sexes, groups or causes are added
    together first, and the fit's notes say so.
    """
    if law not in LAWS:
        raise InputError(f"Unknown law {law!r}. {choices(law, LAWS)}")
    table, cells, notes = _usable_cells(demography.mortality_table(table), "log")
    periods = cells[PERIOD].drop_duplicates()
    if len(periods) > 1:
        notes.append(f"The years {table.year_range} are added together. Select one with --years.")
        first, end = periods["year"].min(), periods.sum(axis=1).max()
        cells = cells.assign(year=first, year_width=end - first)
        cells = cells.groupby([*PERIOD, *AGE], as_index=False).sum()
    formula = "mu(age) = level * exp(slope * age)"
    fit = _fit_lines(table, cells, law, formula, "log", 0, notes)
    fit = replace(fit, _names=("level", "slope"), _scales=("log", "identity"))
    if fit._estimates[1] < 0:
        remark = (
            "The slope is negative: survival levels off above zero, and the mean lifetime under "
            "this law is infinite."
        )
        fit = replace(fit, notes=(*fit.notes, remark))
    return fit


def fit_model(
    table: MortalityTable | pd.DataFrame, model: str = "cbd", *, link: Link = "logit", clip: int = 0
) -> MortalityFit:
    """Fit logit q(age, year) = intercept[year] + slope[year] · (age − mean age).

    This is the model of Cairns, Blake and Dowd (2006). Age is in completed years, and q is the
    chance of dying within a year. The open age group is left out. Several sexes, groups or causes
    are added together first, and the fit's notes say so.

    Args:
        table: Deaths and exposure, which is converted to the type that the link needs.
        model: `cbd`.
        link: `logit` for binomial deaths on initial exposure; `log` for Poisson deaths on central
            exposure, with log m in place of logit q.
        clip: Leave out this many of the oldest cohorts, and of the youngest.
    """
    if model not in MODELS:
        raise InputError(f"Unknown model {model!r}. {choices(model, MODELS)}")
    if link not in ("log", "logit"):
        raise InputError(f"Unknown link {link!r}. {choices(link, ['log', 'logit'])}")
    table, cells, notes = _usable_cells(demography.mortality_table(table), link)
    origin = float(np.unique(middle_ages(table.cells)).mean())
    if clip:
        cells = _clip_cohorts(table, cells, clip, notes)
    response = "logit q" if link == "logit" else "log m"
    formula = f"{response}(age, year) = intercept[year] + slope[year] * (age - {origin - 0.5:.10g})"
    return _fit_lines(table, cells, model, formula, link, origin, notes)


def _usable_cells(
    table: MortalityTable, link: Link
) -> tuple[MortalityTable, pd.DataFrame, list[str]]:
    """Make one population without its open group. Give it, its exposed cells, and what changed."""
    known = len(table.ledger)
    hints = [
        f"--{name}"
        for name, labels in (("sex", table.sexes), ("group", table.groups))
        if len(labels) > 1
    ]
    table = table.all_causes().pool("sex", "group").observed()
    is_open = np.isinf(table.cells["age_width"])
    if is_open.all():
        raise InputError(
            f"{table.name}: only the open age group is selected, and it cannot be fitted. "
            "Widen --ages."
        )
    reason = f"The open group {table.cells['age'].max()}+ is left out, since it has no middle age."
    table = table.changed(table.cells[~is_open], "dropped", is_open.sum(), reason)
    table = table.with_exposure("central" if link == "log" else "initial")
    notes = [entry.reason for entry in table.ledger[known:]]
    if hints:
        notes.append(f"To fit one population, select it with {' and '.join(hints)}.")
    exposed = table.cells["exposure"] > 0
    if not exposed.all():
        notes.append(
            f"Left out for lack of exposure or of a count: {counted((~exposed).sum(), 'cell')}."
        )
    if table.cells["age"].min() < _ADULT_AGE < table.cells["age"].max():
        notes.append(
            f"Mortality seldom follows this model below age {_ADULT_AGE}. "
            "Consider adult ages only, as with --ages 50-89."
        )
    return table, table.cells.loc[exposed, _COLUMNS], notes


def _clip_cohorts(
    table: MortalityTable, cells: pd.DataFrame, clip: int, notes: list[str]
) -> pd.DataFrame:
    if clip < 0 or (cells[["age_width", "year_width"]] != 1).any(axis=None):
        raise InputError(
            f"{table.name}: --clip {clip} needs a number of cohorts from 0 up, and single ages and "
            "years to count them in. Leave it out."
        )
    cohorts, everyone = cells["year"] - cells["age"], table.cells["year"] - table.cells["age"]
    kept = cohorts.between(everyone.min() + clip, everyone.max() - clip)
    notes.append(
        f"The first and last {counted(clip, 'cohort')} are left out: "
        f"{counted((~kept).sum(), 'cell')}."
    )
    return cells[kept]


def _fit_lines(
    table: MortalityTable,
    cells: pd.DataFrame,
    model: str,
    formula: str,
    link: Link,
    origin: float,
    notes: list[str],
) -> MortalityFit:
    """Fit a line for each period, and check the result."""
    sizes = cells.groupby("year").size()
    years = sizes.index if model in LAWS and len(sizes) else table.cells["year"].unique()
    if scarce := [period_label(year) for year in years if sizes.get(year, 0) < 2]:
        raise InputError(
            f"{table.name}: fewer than two age classes with exposure are left in "
            f"{listing(scarce)}, and a slope needs two. Widen --ages, or choose other --years."
        )
    lines, covariances, failed = [], [], []
    for year, period in cells.groupby("year"):
        counts = Counts(floats(period["deaths"]), floats(period["exposure"]), link)
        line, covariance = fit_line(counts, middle_ages(period) - origin)
        lines.append(line)
        covariances.append(covariance)
        if np.isnan(line).any():
            failed.append(period_label(int(str(year)), period["year_width"].iloc[0]))
    if failed:
        notes.append(
            f"{NO_ESTIMATE} was found for {listing(failed)}. That happens when there are no "
            "deaths, or none except at the first or the last age. Widen --ages, or pool years with "
            "--year-width."
        )
        warnings.warn(notes[-1], ConvergenceWarning, stacklevel=3)
    names = tuple(f"{name}[{year}]" for year in years for name in ("intercept", "slope"))
    fit = MortalityFit(
        model=model,
        formula=formula,
        link=link,
        sex=table.sexes[0],
        group=table.groups[0],
        loglik=math.nan,
        n_observations=len(cells),
        converged=not failed,
        _names=names,
        _scales=("identity",) * len(names),
        _estimates=np.concatenate(lines),
        _covariance=floats(block_diag(*covariances)),
        _origin=origin,
        _cells=cells.reset_index(drop=True),
    )
    if fit.overdispersed:
        notes.append(
            f"{OVERDISPERSION}: deaths scatter around the fit with {fit.dispersion:.1f} times the "
            "variance of chance alone. To allow for it, multiply the standard errors by "
            f"{math.sqrt(fit.dispersion):.2f}."
        )
    return replace(fit, loglik=fit._counts.loglik(fit._predictor), notes=tuple(notes))
