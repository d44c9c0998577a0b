"""Smooth every population of a table."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from lexisfit import demography
from lexisfit.demography import Hazard, InputError, MortalityTable, Remedy
from lexisfit.demography.arrays import concatenated, floats
from lexisfit.demography.life_tables.benefits import Benefit, Interest
from lexisfit.demography.runtime.replicates import one_thread
from lexisfit.demography.tables.cells import AGE, CELL, PERIOD, POPULATION, in_order, runs
from lexisfit.demography.tables.display import Displayed
from lexisfit.demography.tables.grids import merge_classes, shared_starts
from lexisfit.demography.tables.labels import ALL, choices, counted, population_label

from ..inference.cells import NO_ESTIMATE, without_missing
from ..inference.failures import for_each_population
from ..rates.standards import Standard, StandardTable, matched
from .result import SmoothFit
from .shapes import Brass, Grid, Ratio, Shape, Surface

Method = Literal["p-spline", "whittaker", "ratio", "brass"]
_TITLES = {
    "p-spline": "P-spline",
    "whittaker": "Whittaker-Henderson graduation",
    "ratio": "Ratio to a standard",
    "brass": "Brass relation",
}
_MOST_COEFFICIENTS = 6000
"""Their covariance matrix then takes 300 MB."""
_QUASI_ROUNDS = 8


@dataclass(frozen=True, eq=False, repr=False)
class Smoothing(Displayed):
    """Smoothed death rates for each sex and group of a `table`.

    Attributes:
        fits: One for each population, or for each population and period.
        left_out: Why any population has no fit.
        standard: The name of the standard table, if there is one.
    """

    table: MortalityTable
    fits: tuple[SmoothFit, ...]
    left_out: Mapping[str, str]
    standard: str | None = None

    @property
    def notes(self) -> list[str]:
        """What a reader should know: the smoothness of a few fits, and any overdispersion."""
        notes = []
        for fit in self.fits if len(self.fits) <= 4 else ():
            chosen = ", ".join(f"{value:.3g} in {axis}" for axis, value in fit.smoothness.items())
            values = fit.parameters[["estimate", "lower", "upper"]].head(2).itertuples()
            found = f"smoothness {chosen}, and {fit.n_parameters:.1f} effective parameters"
            if fit.model in ("ratio", "brass"):
                found = ", ".join("{} {:.4g} ({:.4g} to {:.4g})".format(*row) for row in values)
            notes.append(f"{fit.description}: {found}.")
        if widened := [fit.dispersion for fit in self.fits if fit.quasi]:
            notes.append(
                "The intervals allow for overdispersion by quasi-likelihood. They are up to "
                f"{math.sqrt(np.nanmax([1, *widened])):.2f} times as wide as for chance alone."
            )
        if wide := [fit.dispersion for fit in self.fits if fit.overdispersed and not fit.quasi]:
            notes.append(
                f"In {len(wide)} of {counted(len(self.fits), 'fit')}, deaths scatter with up to "
                f"{max(wide):.2f} times the variance of chance. To allow for it, give "
                f"{Remedy('quasi', True)}."
            )
        return notes

    def fit(
        self, *, sex: str | None = None, group: str | None = None, year: int | None = None
    ) -> SmoothFit:
        """The fit of one population, with its parameters, residuals, tests and life tables."""
        self.table.select(sex=sex, group=group, years=year)
        found = [
            fit
            for fit in self.fits
            if sex in (None, fit.sex)
            and (group is None or str(group) == fit.group)
            and (year is None or fit._grid.years[0] <= year < fit._grid.end)
        ]
        if not found:
            raise InputError("That population has no fit. `left_out` has the reason.")
        if len(found) > 1:
            raise InputError("There are several fits. Choose one by its sex, group and year.")
        return found[0]

    def hazard(
        self, *, year: int | None = None, sex: str | None = None, group: str | None = None
    ) -> Hazard:
        """One schedule's force of mortality, which can be the death rate of a PopulationModel."""
        return self.fit(sex=sex, group=group, year=year).hazard(year=year)

    def to_frame(
        self, *, level: float = 0.95, interest: Interest | None = None, **terms: Any
    ) -> pd.DataFrame:
        """Each cell's `rate` with its limits, and beside a standard its `ratio` with limits too.

        With an `interest`, the `annuity` from the start of each age class is added, with its
        limits. The `terms` are those of `demography.annuity` for one life.
        """
        benefit = None if interest is None else Benefit(interest, **terms)
        if terms and benefit is None:
            raise InputError(f"The terms of an annuity need an {Remedy('interest')}. Give one.")
        return in_order(self._cells(level, benefit))

    def to_table(self) -> MortalityTable:
        """The table with its deaths replaced by those expected, for forecasts and projections."""
        cells = self._cells(0.95)[[*CELL, "rate"]].merge(self.table.cells)
        cells["deaths"] = cells["rate"] * cells["exposure"]
        reason = (
            "The deaths are those of smoothed rates, so tests and intervals on them mean little."
        )
        return self.table.changed(cells, "converted", len(cells), reason)

    def life_tables(self, *, level: float = 0.95) -> pd.DataFrame:
        """A life table by single ages for each period, sex and group, with limits for `ex`."""
        tables = [
            fit.life_table(year=int(year), level=level)
            .drop(columns="constant_hazard")
            .assign(year=int(year), year_width=int(width), sex=fit.sex, group=fit.group)
            for fit in self.fits
            for year, width in zip(fit._grid.years, fit._grid.year_widths, strict=True)
        ]
        frame = pd.concat(tables).astype({"age": int})
        return in_order(frame[["year", "sex", *frame.columns.drop(["year", "sex"])]])

    def tests(self) -> pd.DataFrame:
        """The tests of each fit; see `MortalityFit.tests`."""
        frames = []
        for fit in self.fits:
            first = int(fit._grid.years[0])
            place = {"year": first, "year_width": fit._grid.end - first, "sex": fit.sex}
            tests = fit.tests().reset_index()
            frames.append(pd.DataFrame(place, tests.index).join(tests).assign(group=fit.group))
        return in_order(pd.concat(frames))

    def __repr__(self) -> str:
        lines = [f"Smoothing of {self.table.name}: {self.table.year_range}"]
        lines += [
            f"  {fit.description}: {fit.n_parameters:.1f} parameters, dispersion "
            f"{fit.dispersion:.2f}"
            for fit in self.fits[:10]
        ]
        lines += [f"  and {len(self.fits) - 10:,} more"] if len(self.fits) > 10 else []
        return "\n".join(lines + [f"  No fit for {n}. {why}" for n, why in self.left_out.items()])

    def _cells(self, level: float, benefit: Benefit | None = None) -> pd.DataFrame:
        parts = []
        for fit in self.fits:
            grid = fit._grid
            size, periods = len(grid.ages), len(grid.years)
            part = {
                "year": grid.years.repeat(size).astype(int),
                "sex": np.full(size * periods, fit.sex, dtype=object),
                "age": np.tile(grid.ages, periods).astype(int),
                "age_width": np.tile(grid.widths, periods),
                **fit._class_rates(level),
                "group": np.full(size * periods, fit.group, dtype=object),
                "year_width": grid.year_widths.repeat(size).astype(int),
            }
            if benefit is not None:
                values = np.hstack([fit._values(benefit, int(year), level) for year in grid.years])
                part |= dict(
                    zip(("annuity", "annuity_lower", "annuity_upper"), values, strict=True)
                )
            parts.append(part)
        return pd.DataFrame(concatenated(parts))


def smooth(
    table: MortalityTable | pd.DataFrame,
    method: Method = "p-spline",
    *,
    standard: StandardTable | None = None,
    smoothness: float | Sequence[float] | None = None,
    spacing: float | None = None,
    order: int | None = None,
    each_year: bool = False,
    quasi: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Smoothing:
    """Smooth the all-cause death rates of each sex and group, in age and in time.

    The splines maximise the Poisson log-likelihood less smoothness · Σ (differences)² / 2, where
    the differences are those of neighbouring coefficients of log m. Cells with no exposure get a
    rate too. The intervals are Bayesian: they hold 95% of the true rates on average over the cells.

    Args:
        table: Deaths and exposure.
        method: `p-spline` has cubic splines (Eilers and Marx 1996), and `whittaker` a value for
            each age and year. Beside a standard, these smooth the deviation from it, `ratio`
            multiplies it by one number, and `brass` fits a line to its logits of survival.
        standard: Rates whose shape to borrow: a published table, a Hazard, or deaths and exposure.
            The last are smoothed first.
        smoothness: The weight of the penalty, or one for age and one for time. By default it is
            chosen by REML, and eased below age 30, where mortality bends most.
        spacing: The years between the knots of a P-spline; by default 5, or in age 2.5 for a
            table with children or teenagers.
        order: That of the differences. With 2, heavy smoothing gives a straight log rate; with 1,
            a constant. The default is 2, or 1 beside a standard.
        each_year: Smooth each period on its own, in age only.
        quasi: Allow for overdispersion, both in the smoothness and in the intervals.
        jobs: The processes that share the populations; −1 for one on each core.
        scheduler: The address of a Dask scheduler to use instead.

    Examples:
        >>> from lexisfit import datasets, estimation
        >>> women = datasets.load_denmark().mortality.select(sex="female", years=2012)
        >>> law = estimation.smooth(women).hazard()
        >>> round(law.life_expectancy(65), 1)
        20.1
    """
    given = None if smoothness is None else np.atleast_1d(floats(smoothness)).tolist()
    _check_options(method, standard is not None, given, spacing, order)
    table = demography.mortality_table(table).with_exposure("central")
    cause = table.causes[0] if len(table.causes) == 1 else ALL
    table = table.all_causes()
    if not each_year:
        starts = shared_starts(table.cells, POPULATION)
        reason = "Age classes are pooled to those that all the periods share."
        table = table.changed(merge_classes(table.cells, starts), "merged", (~starts).sum(), reason)
    table = without_missing(table)
    rates = None if standard is None else _smooth_standard(matched(standard, table, cause))
    smoother = _Smoother(
        method,
        rates,
        given,
        spacing,
        order or (2 if standard is None else 1),
        each_year,
        quasi,
    )
    outcomes = for_each_population(smoother, table, "smoothing", jobs=jobs, scheduler=scheduler)
    fits = tuple(fit for own in outcomes.results for fit in own)
    return Smoothing(table, fits, outcomes.reasons, None if rates is None else rates.name)


def _check_options(
    method: str,
    has_standard: bool,
    smoothness: list[float] | None,
    spacing: float | None,
    order: int | None,
) -> None:
    if method not in get_args(Method):
        raise InputError(f"Unknown method {method!r}. {choices(method, get_args(Method))}")
    idle = {"spacing": spacing} if method == "whittaker" else {}
    if method in ("ratio", "brass"):
        if not has_standard:
            raise InputError(f"The method {method} needs a standard. Give {Remedy('standard')}.")
        idle = {"smoothness": smoothness, "spacing": spacing, "order": order}  # type: ignore[dict-item]
    for name in (name for name, value in idle.items() if value is not None):
        raise InputError(f"The method {method} has no use for {Remedy(name)}. Leave it out.")
    if smoothness is not None and not (
        len(smoothness) in (1, 2) and all(0 < each <= 1e14 for each in smoothness)
    ):
        raise InputError(
            f"{Remedy('smoothness')} must be above 0 and at most 1e14. Give one number, or one for "
            "age and one for time."
        )
    if spacing is not None and not 1 <= spacing < math.inf:
        raise InputError(f"{Remedy('spacing')} is {spacing:g}. Give 1 year or more.")
    if order not in (None, 1, 2, 3):
        raise InputError(f"{Remedy('order')} is {order}. Give 1, 2 or 3.")


def _smooth_standard(standard: Any) -> Standard:
    """A standard's counts have chance in them too, and often ages with no deaths."""
    if not isinstance(standard, MortalityTable):
        return Standard.of(standard)
    cells = smooth(standard)._cells(0.95)[[*CELL, "rate"]]
    cells = cells.merge(standard.cells, how="left").sort_values(CELL, ignore_index=True)
    return Standard(standard.name, cells.assign(exposure=cells["exposure"].fillna(0) + 1e-6))


@dataclass(frozen=True)
class _Smoother:
    """The choices of `smooth`, as a task for one population."""

    method: Method
    standard: Standard | None
    smoothness: list[float] | None
    spacing: float | None
    order: int
    each_year: bool
    quasi: bool

    def __call__(self, table: MortalityTable) -> list[SmoothFit]:
        parts = runs(table.cells, PERIOD) if self.each_year else [slice(None)]
        with one_thread():
            return [self._fit(table, table.cells[rows]) for rows in parts]

    def _fit(self, table: MortalityTable, cells: pd.DataFrame) -> SmoothFit:
        sex, group = table.sexes[0], table.groups[0]
        place = f"{table.name} ({population_label(group, sex)})"
        shape = self._shape(cells, place)
        exposed = cells.loc[cells["exposure"] > 0, [*PERIOD, *AGE, "deaths", "exposure"]]
        scale = 1.0
        for _ in range(_QUASI_ROUNDS):
            counts = replace(shape.grid.counts, weights=1 / scale).weighted
            if (estimate := shape.estimate(counts, self.smoothness)) is None:
                more = f", or borrow a shape with {Remedy('standard')}" * (self.standard is None)
                raise InputError(
                    f"{place}: {NO_ESTIMATE.lower()} was found from "
                    f"{counted(exposed['deaths'].sum(), 'death')}. They are too few, or all at the "
                    f"edge of the table. Pool years with {Remedy('year_width')}, or groups{more}."
                )
            fit = SmoothFit(
                model=self.method,
                title=_TITLES[self.method],
                formula=self._formula(shape.grid),
                link="log",
                sex=sex,
                group=group,
                loglik=math.nan,
                n_observations=len(exposed),
                converged=True,
                smoothness=estimate.smoothness,
                _names=shape.names,
                _scales=tuple("log" if n in ("ratio", "beta") else "identity" for n in shape.names),
                _estimates=estimate.point,
                _covariance=estimate.covariance / scale,
                _cells=exposed.reset_index(drop=True),
                _shape=shape,
                _dimension=estimate.dimension,
            )
            if not self.quasi or math.isclose(fit._dispersion.scale, scale, rel_tol=0.01):
                break
            scale = fit._dispersion.scale
        return fit._completed([], quasi=self.quasi)

    def _shape(self, cells: pd.DataFrame, place: str) -> Shape:
        grid = Grid.of(cells)
        if self.standard is not None:
            is_zero = (self.standard.rates(cells) == 0) & (cells["exposure"] > 0)
            if is_zero.any():
                raise InputError(
                    f"The standard, {self.standard.name}, has a rate of 0 at age "
                    f"{cells['age'][is_zero].iloc[0]}, which no ratio can change. Give its deaths "
                    "and exposure, which are then smoothed, or a graduated table."
                )
            people = cells["group"].iloc[0], cells["sex"].iloc[0]
            periods = np.column_stack([grid.years, grid.year_widths]).astype(int).tolist()
            references = [self.standard.reference(year, width, *people) for year, width in periods]
            grid = replace(grid, references=references)
        if self.method in ("ratio", "brass"):
            return Ratio(grid) if self.method == "ratio" else Brass(grid)
        is_inner = (grid.ages > 0) & np.isfinite(grid.widths) & grid.counts.exposure.any(axis=1)
        if is_inner.sum() <= self.order:
            raise InputError(
                f"{place}: a curve needs exposure in {self.order + 1} age classes or more, besides "
                f"the infants and the open group. Widen {Remedy('ages')}."
            )
        surface = Surface.over(
            grid,
            degree=1 if self.method == "whittaker" else 3,
            spacing=self.spacing,
            order=self.order,
            bends_in_youth=self.smoothness is None,
        )
        if (size := surface.age.size * surface.year.size) > _MOST_COEFFICIENTS:
            raise InputError(
                f"{place}: the surface would have {size:,} coefficients, and the limit is "
                f"{_MOST_COEFFICIENTS:,}. Select fewer {Remedy('years')}, smooth each with "
                f"{Remedy('each_year', True)}, or use P-splines with a wider {Remedy('spacing')}."
            )
        return surface

    def _formula(self, grid: Grid) -> str:
        axes = "age, year" if len(grid.years) > 1 else "age"
        if self.method == "ratio":
            return f"m({axes}) = ratio * standard({axes})"
        if self.method == "brass":
            return f"Y({axes}) = alpha + beta * standard Y({axes}), with Y = log((1 - l) / l) / 2"
        offset = "" if self.standard is None else f"log standard({axes}) + "
        return f"log m({axes}) = {offset}spline({axes})"
