"""A fitted age-period-cohort model."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lexisfit.demography import Hazard, InputError, PiecewiseConstant
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.life_tables.valuation import hazards_of
from lexisfit.demography.tables.labels import choices, span_label

from ..inference.counts import Counts
from ..inference.mortality_fit import OPEN_AGE, MortalityFit, Tail
from .layout import Layout
from .schedules import Schedules
from .solver import Solver
from .specification import AgePeriodCohort


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AgePeriodCohortFit(MortalityFit):
    """A model of mortality by completed age and year. `predict` gives q or m, as the link says."""

    _solver: Solver
    _exposed: pd.DataFrame
    """The cells fitted, and those that have no weight."""

    @property
    def n_parameters(self) -> int:
        """The number of parameters, less that of the constraints."""
        return len(self._estimates) - len(self._solver.rows)

    @property
    def specification(self) -> AgePeriodCohort:
        """The model that was fitted."""
        return self._layout.model

    @property
    def mean_age(self) -> float:
        """The completed age on which the functions of age are centred."""
        return self._layout.mean_age

    def term(self, name: str) -> pd.DataFrame:
        """The rows of `parameters` that have one name, indexed by age, year or year of birth."""
        blocks = self._layout.blocks
        if name not in blocks:
            raise InputError(f"The model has no term {name!r}. {choices(name, blocks)}")
        return self.parameters.iloc[blocks[name].positions].set_axis(blocks[name].labels.tolist())

    def hazard(
        self,
        *,
        year: int | None = None,
        parameters: "pd.Series[float] | None" = None,
        tail: Tail = "linear",
    ) -> Hazard:
        """The force of mortality, constant in each year of age, and 0 below the ages fitted."""
        rates = self._checked(self._rates(self._point(parameters), year, OPEN_AGE, tail))
        first = int(self._layout.ages[0])
        return PiecewiseConstant(first + np.arange(len(rates)), hazards_of(rates, first, self.sex))

    @property
    def _layout(self) -> Layout:
        return self._solver.layout

    @property
    def _predictor(self) -> Array:
        return self._layout.predictor(self._estimates)

    def _formula(self, points: Array, ages: Array, year: int | None) -> Array:
        layout = self._layout
        if layout.model.is_smooth:
            return Schedules(layout, ages, np.ones_like(ages)).fitted(points, year)
        classes = np.searchsorted(layout.ages, ages, side="right") - 1
        if (classes < 0).any() or (ages >= (layout.ages + layout.widths)[classes]).any():
            raise InputError(
                f"The model has parameters for ages {span_label(layout.ages[0], layout.end - 1)} "
                "only, where they have weight. Choose among those, or give of='rate'."
            )
        return floats(Schedules.of(layout).fitted(points, year)[..., classes])

    def _rates(self, points: Array, year: int | None, open_age: int, tail: Tail) -> Array:
        schedules = Schedules.of(self._layout)
        return schedules.rates(schedules.fitted(points, year), open_age, tail)

    @property
    def _steadied(self) -> "AgePeriodCohortFit":
        """The same estimates, without the uncertainty of scaling by a sum that is near 0."""
        counts = self._counts.weighted
        solver = self._solver.steadied(counts, self._estimates) if self.converged else self._solver
        if solver is self._solver:
            return self
        covariance = solver.covariance(counts, self._estimates) * self._scale
        return replace(self, _solver=solver, _covariance=covariance)

    def _working_draws(self, n: int, seed: int | np.random.Generator | None) -> Array:
        if (steady := self._steadied) is self:
            return super()._working_draws(n, seed)
        # Divided by a sum that may be 0, the parameters are far from normal; before that, near it.
        return np.array([self._solver.rescaled(draw) for draw in steady._working_draws(n, seed)])

    def _refit(self, deaths: Array) -> Array | None:
        counts = self._counts
        counts = Counts(deaths, counts.exposure, self.link, counts.weights).weighted
        point, converged = self._solver.climb(counts, self._estimates)
        if not converged and self._solver.has_ridge and not self._solver.is_rigid:
            _, point, converged = self._solver.fit(counts)
        return point if converged else None
