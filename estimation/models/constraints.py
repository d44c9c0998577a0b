"""Choose constraints that single out one set of parameters, and restrict the rates no further.

The changes of parameters that leave every rate as it is are found numerically. A constraint is
taken only if it rules out one of them. So the count of free parameters is right for any cells.
The one exception is a model's ban on a trend in the cohort effect, which is always taken.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import lapack, solve_triangular

from lexisfit.demography import InputError, Remedy
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.tables.labels import listing

from ..inference.counts import Counts
from .layout import Layout
from .solver import starting_point
from .specification import AgePeriodCohort, Constraint

_NEGLIGIBLE = 1e-6


def choose_constraints(layout: Layout, counts: Counts) -> tuple[Array, Array]:
    """Give the matrix C and the totals c of the constraints C · parameters = c."""
    idle, rows, totals = _idle_directions(layout), [], []
    given = layout.model.constraints
    named = [(_row(layout, each), each.total) for each in (*given, *_usual(layout.model))]
    ban = [] if layout.model.cohort_trend else [(layout.cohort_slope, 0.0)]
    for position, (row, total) in enumerate([*ban, *named, *_anchors(layout, counts)], -len(ban)):
        effect = row @ idle
        if np.linalg.norm(effect) > _NEGLIGIBLE * np.linalg.norm(row):
            idle = idle @ np.linalg.svd(effect[None])[2][1:].T
        elif position >= len(given):
            continue
        elif position >= 0:
            raise InputError(
                f"{given[position]} would change the fitted rates, or repeats another. Remove it."
            )
        rows.append(row)
        totals.append(total)
    if idle.size:
        weights = (idle**2).sum(axis=1)
        loose = [layout.names[each] for each in np.flatnonzero(weights > weights.max() / 2)]
        raise InputError(
            f"the cells are too few to determine {listing(loose, most=4)}. Widen {Remedy('ages')} "
            f"and {Remedy('years')}, lower {Remedy('clip')}, or fit a simpler model."
        )
    return floats(rows).reshape(-1, layout.size), floats(totals)


def _usual(model: AgePeriodCohort) -> Iterator[Constraint]:
    if len(model.period) == 1:
        yield from (Constraint(name, total=1) for name in model.loadings)
    if model.cohort:
        yield from (Constraint(model.cohort.index, power=power) for power in range(3))
    if model.baseline:
        yield from (Constraint(term.index) for term in model.period)


def _anchors(layout: Layout, counts: Counts) -> Iterator[tuple[Array, float]]:
    """Among several period terms, a free loading can take in a part of any other loading.

    Fixed sums can then lie far from any sensible fit, so each keeps the parts that it starts with.
    """
    model = layout.model
    if len(model.period) == 1 or not model.loadings:
        return
    start = starting_point(layout, counts)
    shapes = [start[layout.blocks[name].positions] for name in model.loadings]
    fixed = [term for term in model.period if not isinstance(term.loading, str)]
    others = [layout.loading(term, layout.ages + (layout.widths - 1) / 2) for term in fixed]
    for name, own in zip(model.loadings, shapes, strict=True):
        for shape in (own, *shapes, *others):
            row = np.zeros(layout.size)
            row[layout.blocks[name].positions] = shape
            yield row, float(row @ start)


def _row(layout: Layout, constraint: Constraint) -> Array:
    block, row = layout.blocks[constraint.name], np.zeros(layout.size)
    if constraint.at is None:
        row[block.positions] = (block.labels - block.labels.mean()) ** constraint.power
    elif constraint.at in block.labels:
        row[block.positions] = block.labels == constraint.at
    else:
        raise InputError(
            f"{constraint} is for no parameter. Give one from {block.labels[0]} to "
            f"{block.labels[-1]}."
        )
    return row


def _idle_directions(layout: Layout) -> Array:
    """An orthonormal basis of the null space of the design, at a point of no special kind."""
    point = np.random.default_rng(0).normal(size=layout.size)
    if not layout.model.cohort_trend:
        # Off the ban, it would seem to fix the scale of a cohort effect that has a free loading.
        slope = layout.cohort_slope
        point -= slope * (slope @ point) / (slope @ slope)
    gram = layout.information(layout.derivatives(point), np.ones(len(layout.age_of)))
    sizes = np.sqrt(np.maximum(np.diag(gram), 1e-12))
    factor, pivots, rank, _ = lapack.dpstrf(gram / sizes / sizes[:, None], tol=1e-10)
    basis = np.empty((layout.size, layout.size - rank))
    basis[pivots[:rank] - 1] = -solve_triangular(
        factor[:rank, :rank], factor[:rank, rank:], check_finite=False
    )
    basis[pivots[rank:] - 1] = np.eye(layout.size - rank)
    return floats(np.linalg.qr(basis / sizes[:, None])[0])
