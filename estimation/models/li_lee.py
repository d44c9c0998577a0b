"""The augmented common factor model, for populations whose mortality moves together."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from lexisfit.demography import InputError, MortalityTable, Remedy
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.tables.cells import AGE, PERIOD
from lexisfit.demography.tables.frames import as_pandas
from lexisfit.demography.tables.labels import ALL, listing, population_label

from ..inference.cells import NO_ESTIMATE, OVERDISPERSION, Weights, usable_cells
from ..inference.counts import Link
from ..inference.failures import without_groups
from ..inference.published import Observed, as_counts
from .fitting import fit_model
from .layout import Indices, Layout
from .result import AgePeriodCohortFit
from .solver import Solver
from .specification import BASELINE, AgePeriodCohort, Term

LI_LEE = AgePeriodCohort(
    name="li-lee",
    title="Li-Lee model",
    baseline=True,
    period=[Term("common_level", "common_sensitivity"), Term("own_level", "own_sensitivity")],
    link="log",
)
_STEP = replace(AgePeriodCohort.named("lc"), title=LI_LEE.title)
"""Each of the two steps has the form of Lee-Carter."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LiLeeFit(AgePeriodCohortFit):
    """One population's part of a Li-Lee model. Its parameters include the common ones."""

    _common: AgePeriodCohortFit
    """The first step, of which all the populations hold the same object."""
    _own: AgePeriodCohortFit
    _family: tuple[AgePeriodCohortFit, ...]
    """The second steps of all the populations, as far as they converged."""

    def _joined(self, common: Array, own: Array) -> Array:
        """The parameters, from those of the two steps."""
        return floats(np.concatenate([common, own])[_sources(self._layout, self._own._layout)])

    def _refit(self, deaths: Array) -> Array | None:
        raise InputError(
            f"The {self.title} shares its trend among populations, so one of them cannot be "
            "bootstrapped alone. Use its draw(), or forecast_population, which refits them all."
        )


def fit_li_lee(
    table: Observed,
    *,
    link: Link | None = None,
    clip: int = 0,
    weights: Weights | None = None,
    quasi: bool = False,
) -> list[AgePeriodCohortFit]:
    """Fit the model of Li and Lee (2005), and give a fit for each sex and group.

    log m = baseline[age] + common_sensitivity[age] · common_level[year]
                          + own_sensitivity[age] · own_level[year]

    The common term is that of Lee-Carter for all the populations added together. With it held
    fixed, each population gets a baseline and a term of its own. Both steps maximise a Poisson
    likelihood, and the covariance takes them as independent. Each level sums to 0, the common
    sensitivity to 1, and the absolute values of an own sensitivity to 1.

    In a forecast the common level is a random walk with drift. The own levels return to 0 as AR(1)
    processes, so the gaps between the populations stay bounded.

    Args:
        table: Deaths and exposure of two sexes or groups or more, for the same ages and years.
        link: Only `log`. The other arguments are as for `fit_model`, and apply to all alike.
    """
    table = as_counts(table).all_causes()
    table = without_groups(table, _lacking_classes(table), LI_LEE.title)
    _check_options(table, link, weights)
    parts = [_Part(*usable_cells(part, "log", for_adults=False)) for part in table.populations()]
    _check_alike(parts)
    common = fit_model(table.pool("sex", "group"), _STEP, clip=clip, weights=weights)
    owns = [_fit_own(part, common, clip, weights) for part in parts]
    family = tuple(own for own in owns if own.converged)
    fits = [_assemble(part, common, own, family) for part, own in zip(parts, owns, strict=True)]
    return [fit.with_quasi_errors() if quasi else fit for fit in fits]


@dataclass(frozen=True)
class _Part:
    """One population: its table, the cells that have central exposure, and what was changed."""

    table: MortalityTable
    cells: pd.DataFrame
    notes: list[str]

    @property
    def label(self) -> str:
        return population_label(self.table.groups[0], self.table.sexes[0])


def _check_options(table: MortalityTable, link: Link | None, weights: Weights | None) -> None:
    if len(table.populations()) < 2:
        raise InputError(
            f"{table.name}: the {LI_LEE.title} ties several populations together, and there is "
            f"only one ({population_label(table.groups[0], table.sexes[0])}). Give two sexes or "
            "groups or more, or use lc."
        )
    if link not in (None, "log"):
        raise InputError(f"The {LI_LEE.title} has the log link only. Leave out {Remedy('link')}.")
    weights = as_pandas(weights)
    if isinstance(weights, pd.DataFrame) and {"sex", "group"} & set(weights):
        raise InputError(
            f"The {LI_LEE.title} adds the populations together, so they need the same "
            f"{Remedy('weights')}. Give them without sex and group."
        )


def _lacking_classes(table: MortalityTable) -> dict[str, str]:
    """Name the groups that have no counts for a year or an age that most populations have."""
    cells, reasons = table.observed().cells, {}
    cells = cells[(cells["exposure"] > 0) & np.isfinite(cells["age_width"])]
    for axis in ("year", "age"):
        has = pd.crosstab([cells["group"], cells["sex"]], cells[axis]) > 0
        lacks = (~has.loc[:, has.mean() > 0.5]).groupby("group").any()
        for group, first in lacks[lacks.any(axis=1)].T.idxmax().items():
            reasons[str(group)] = (
                f"It has no counts for the {axis} {first}. Select or pool {axis}s."
            )
    return reasons


def _check_alike(parts: list[_Part]) -> None:
    """Refuse what would make the total rise and fall as populations enter and leave it."""
    for columns, option in ((PERIOD, "years"), (AGE, "ages")):
        classes = [{tuple(row) for row in np.unique(part.cells[columns], axis=0)} for part in parts]
        for part, own in zip(parts, classes, strict=True):
            if lacking := sorted(set().union(*classes) - own):
                starts = listing([f"{start:g}" for start, _ in lacking], most=4)
                raise InputError(
                    f"{part.table.name}: the {LI_LEE.title} needs the same {option}, in the same "
                    f"classes, for every population, and {part.label} lack those from {starts}. "
                    f"Select {Remedy(option)} that all have, or pool them."
                )


def _fit_own(
    part: _Part, common: AgePeriodCohortFit, clip: int, weights: Weights | None
) -> AgePeriodCohortFit:
    """The second step. An offset in log m is a factor on the exposure."""
    cells, blocks = part.cells, common._layout.blocks
    sensitivity, level = (
        np.interp(cells[axis], blocks[name].labels, common._estimates[blocks[name].positions])
        for axis, name in (("age", "sensitivity"), ("year", "level"))
    )
    offset = sensitivity * level if common.converged else 0
    cells = cells.assign(
        exposure=cells["exposure"] * np.exp(offset),
        sex=part.table.sexes[0],
        group=part.table.groups[0],
        cause=ALL,
    )
    table = replace(part.table, cells=cells, exposure_type="central")
    own = fit_model(table, _STEP, clip=clip, weights=weights)
    if not np.array_equal(own._names, common._names):
        raise InputError(
            f"{table.name}: for {part.label}, some age or year has no cell left to fit, though "
            f"others have one. Narrow {Remedy('ages')} or {Remedy('years')}."
        )
    return _rescaled(own) if own.converged else own


def _rescaled(own: AgePeriodCohortFit) -> AgePeriodCohortFit:
    """Fix the scale by absolute values: departures from a common trend often sum to about 0."""
    layout, point, counts = own._layout, own._estimates.copy(), own._counts.weighted
    sensitivity, level = (layout.blocks[name].positions for name in ("sensitivity", "level"))
    size = abs(point[sensitivity]).sum()
    point[sensitivity] /= size
    point[level] *= size
    rows = np.zeros((2, layout.size))
    rows[0, sensitivity], rows[1, level] = np.sign(point[sensitivity]), 1
    solver = Solver(layout, rows, floats([1, 0]))._stiffened(counts, point)
    covariance = solver.covariance(counts, point)
    return replace(own, _solver=solver, _estimates=point, _covariance=covariance)


def _assemble(
    part: _Part,
    common: AgePeriodCohortFit,
    own: AgePeriodCohortFit,
    family: tuple[AgePeriodCohortFit, ...],
) -> LiLeeFit:
    exposed = part.cells
    cells = own._cells.drop(columns="exposure").merge(exposed)[own._cells.columns]
    layout = Layout(LI_LEE, cells, own.mean_age)
    sources, steps = _sources(layout, own._layout), (common, own)
    rows = block_diag(*(step._solver.rows for step in steps))[:, sources]
    totals = np.concatenate([step._solver.totals for step in steps])
    notes = part.notes + [n for n in own.notes if not n.startswith((NO_ESTIMATE, OVERDISPERSION))]
    if not common.converged:
        notes.append(f"{common.notes[-1]} This concerns the common term.")
    elif not own.converged:
        notes.append(f"{own.notes[-1]} This concerns the own term of {part.label}.")
    return LiLeeFit(
        model=LI_LEE.name,
        title=LI_LEE.title,
        formula=layout.formula,
        link="log",
        sex=own.sex,
        group=own.group,
        loglik=math.nan,
        n_observations=len(cells),
        converged=common.converged and own.converged,
        _names=layout.names,
        _scales=("identity",) * layout.size,
        _estimates=np.concatenate([step._estimates for step in steps])[sources],
        _covariance=block_diag(*(step._covariance for step in steps))[np.ix_(sources, sources)],
        _cells=cells,
        _solver=Solver(layout, rows, totals),
        _exposed=exposed,
        _common=common,
        _own=own,
        _family=family,
        has_counts=own.has_counts,
    )._completed(notes)


def _sources(layout: Layout, step: Layout) -> Indices:
    """Where each parameter stands among those of the first step followed by those of the second."""
    sources = np.empty(layout.size, dtype=int)
    sources[layout.blocks[BASELINE].positions] = step.size + step.blocks[BASELINE].positions
    for name in ("sensitivity", "level"):
        positions = step.blocks[name].positions
        sources[layout.blocks[f"common_{name}"].positions] = positions
        sources[layout.blocks[f"own_{name}"].positions] = step.size + positions
    return sources
