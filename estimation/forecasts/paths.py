"""Simulated futures of fitted models. Only their indexes are held; rates are made on demand."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self, get_args

import numpy as np
import pandas as pd

from lexisfit.demography import InputError, Remedy
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.runtime.replicates import check_size
from lexisfit.demography.tables.labels import choices, listing, population_label

from ..inference.counts import Counts, central_rates
from ..inference.mortality_fit import OPEN_AGE, Tail
from ..models.li_lee import LiLeeFit
from ..models.result import AgePeriodCohortFit
from ..models.schedules import Schedules
from .trends import CohortTrend, Order, RandomWalks

JumpOff = Literal["fitted", "observed"]
LONGEST_HORIZON = 300


@dataclass(frozen=True)
class Rules:
    """The choices of `forecast` that shape every path."""

    horizon: int
    jump_off: JumpOff = "fitted"
    tail: Tail = "linear"
    cohort_order: Order | None = None
    fixed_drift: bool = False

    @property
    def reach(self) -> int:
        """The years until those born at the horizon are in the open group."""
        return self.horizon + OPEN_AGE

    def check(self, fit: AgePeriodCohortFit) -> None:
        """Refuse a fit that cannot be forecast in this way."""
        if isinstance(fit, list | tuple):
            raise InputError(
                "A forecast is of one population. Give each fit in turn, with the same seed."
            )
        if not isinstance(fit, AgePeriodCohortFit):
            raise InputError(
                "A forecast needs the result of fit_model. A law has no trend in time."
            )
        if not fit.converged:
            who = population_label(fit.group, fit.sex)
            # The note was written for the function that made the fit, and `clip` belongs there.
            maker = "fit_li_lee" if isinstance(fit, LiLeeFit) else "fit_model"
            clip = Remedy("clip")
            note = listing(fit.notes[-1:]).replace(str(clip), str(replace(clip, function=maker)))
            raise InputError(f"The {fit.title} did not converge for {who}. {note}")
        if fit._solver.is_loose(fit._covariance / fit._scale):
            raise InputError(
                f"The {fit.title} hardly tells the trend in time from that in cohorts, for "
                f"{population_label(fit.group, fit.sex)}, so its forecast would be arbitrary. "
                f"{fit.specification._trend_remedy}"
            )
        if self.cohort_order and not fit._layout.model.cohort:
            raise InputError(
                f"The {fit.title} has no cohort effect. Leave out {Remedy('cohort_order')}."
            )
        if len(fit._layout.years) < 3:
            raise InputError(
                f"A trend and its variance need three periods or more. Widen {Remedy('years')}."
            )
        check_horizon(self.horizon)
        for name, kind in (("jump_off", JumpOff), ("tail", Tail)):
            if (value := getattr(self, name)) not in get_args(kind):
                raise InputError(f"Unknown {name} {value!r}. {choices(value, get_args(kind))}")
        if self.jump_off == "observed":
            _last_observed(fit)

    def cohort_trend(self, fit: AgePeriodCohortFit, point: Array) -> CohortTrend | None:
        """Fit the ARIMA model of one set of parameters, far enough for the youngest to die out."""
        model = fit._layout.model
        if model.cohort is None:
            return None
        block = fit._layout.blocks[model.cohort.index]
        steps = _new_cohorts(fit, self.reach)
        order = self.cohort_order or model.cohort_order
        return CohortTrend.fit(floats(block.labels), point[block.positions], order, steps)


@dataclass(frozen=True)
class Paths:
    """One fit's futures. Results have a row for each set of parameters and each of its paths.

    Attributes:
        points: The sets of parameters.
        indexes: By step from the last fitted period, set, path and term.
        cohorts: The effects after the last fitted one, by set, path and cohort.
    """

    fit: AgePeriodCohortFit
    rules: Rules
    points: Array
    indexes: Array
    cohorts: Array | None

    @property
    def first_age(self) -> int:
        """The age at which the rates start."""
        return int(self.fit._layout.ages[0])

    @property
    def sex(self) -> str:
        """Whose rates they are."""
        return self.fit.sex

    def rates(self, year: int) -> Array:
        """Central rates by single age, up to the open group, in a fitted or a later year."""
        if year <= last_year(self.fit):
            return self._schedules.rates(self._predictor(year), OPEN_AGE, self.rules.tail)
        predictor, end = self._predictor(year) + self._jump, self.fit._layout.end
        if self.rules.tail == "constant" or end > OPEN_AGE:
            return self._schedules.rates(predictor, OPEN_AGE, self.rules.tail)
        # A line refitted to each year's oldest ages would swing with every difference among them.
        within = self._schedules.rates(predictor, end - 1, "constant")
        start, level = self._starting_tail
        fading = np.linspace(1, 0, OPEN_AGE - end + 2)[1:]
        change = self._oldest_level(predictor) - level
        return np.concatenate([within, start * np.exp(change * fading)], axis=-1)

    def starting_rates(self) -> Array:
        """The rates from which the forecast jumps off."""
        predictor = self._predictor(last_year(self.fit)) + self._jump
        return self._schedules.rates(predictor, OPEN_AGE, self.rules.tail)

    @cached_property
    def _starting_tail(self) -> tuple[Array, Array]:
        tail = self.starting_rates()[:, self.fit._layout.end - self.first_age :].copy()
        return tail, self._oldest_level(self._predictor(last_year(self.fit)) + self._jump)

    def _oldest_level(self, predictor: Array) -> Array:
        rates = central_rates(predictor[:, -self._schedules.oldest :], self.fit.link)
        return floats(np.log(rates).mean(axis=1, keepdims=True))

    def _predictor(self, year: int) -> Array:
        schedules, points = self._schedules, self.points[:, None]
        if (step := year - last_year(self.fit)) > 0:
            indexes = self.indexes[step]
        else:
            fitted = schedules.indexes(points)[..., schedules.period(year), :]
            indexes = np.broadcast_to(fitted, self.indexes.shape[1:])
        effects = schedules.cohort_effects(points, year)
        if self.cohorts is not None and effects is not None:
            later = (year - schedules.ages).astype(int) - _last_cohort(self.fit) - 1
            effects = np.where(later >= 0, self.cohorts[..., np.maximum(later, 0)], effects)
        return schedules.predictor(points, indexes, effects).reshape(-1, len(schedules.ages))

    @cached_property
    def _schedules(self) -> Schedules:
        return Schedules.of(self.fit._layout)

    @cached_property
    def _jump(self) -> Array:
        """What the starting rates lie above the model's, for each age."""
        if self.rules.jump_off == "fitted":
            return np.zeros(1)
        cells, schedules = _last_observed(self.fit), self._schedules
        counts = Counts(floats(cells["deaths"]), floats(cells["exposure"]), self.fit.link)
        own = np.searchsorted(cells["age"], schedules.ages, side="right") - 1
        # The model may be by single age where the observations are by class.
        shares = (own[:, None] == own) / np.bincount(own)[own]
        return floats(counts.crude(nudge=0)[own] - self._predictor(last_year(self.fit)) @ shares)


def simulate(
    fits: Sequence[AgePeriodCohortFit],
    points: Sequence[Array],
    trends: Sequence[Sequence[CohortTrend | None]],
    rules: Rules,
    *,
    steps: int,
    paths: int,
    random: np.random.Generator | None,
) -> list[Paths]:
    """Carry fits of the same periods forward together, with correlated shocks to their indexes.

    Each fit has some sets of parameters, and a cohort trend for each set. Without a generator,
    the result is the central forecast.
    """
    layout = fits[0]._layout
    past = _PastIndexes.of(fits, points)
    held = past.values.shape[-1] + len(fits)
    check_size(len(points[0]) * paths * (steps * held + 8 * OPEN_AGE))
    times = layout.years + (layout.year_widths - 1) / 2
    lengths = np.diff(last_year(fits[0]) + 1 + np.arange(steps), prepend=times[-1])
    period, cohort = (None, None) if random is None else random.spawn(2)
    walks = RandomWalks.fit(floats(times), past.values, past.stationary)
    indexes = walks.simulate(floats(lengths), paths, period, rules.fixed_drift)
    results = []
    for position, columns in enumerate(past.columns):
        fit, own, effects = fits[position], indexes[..., columns], None
        if fit._layout.model.cohort:
            effects = np.empty((len(points[0]), paths, _new_cohorts(fit, steps)))
            for row, trend in enumerate(filter(None, trends[position])):
                effects[row] = trend.simulate(effects.shape[-1], paths, cohort)
        results.append(Paths(fit, rules, points[position], own, effects))
    return results


@dataclass(frozen=True)
class _PastIndexes:
    """The period indexes of some fits, in which one that they share stands once.

    A Li-Lee fit brings the own levels of all its populations, so that a seed gives each of them its
    part of the same joint paths, even when they are forecast one at a time.

    Attributes:
        values: By set of parameters, period and index.
        columns: Those of each fit's terms.
        stationary: The columns that return to 0.
    """

    values: Array
    columns: list[slice]
    stationary: list[int]

    @classmethod
    def of(cls, fits: Sequence[AgePeriodCohortFit], points: Sequence[Array]) -> Self:
        series: list[Array] = []
        columns, stationary, starts = [], [], {}
        for fit, sets in zip(fits, points, strict=True):
            indexes = np.moveaxis(Schedules.of(fit._layout).indexes(sets), -1, 0)
            if not isinstance(fit, LiLeeFit):
                columns.append(slice(len(series), len(series) + len(indexes)))
                series.extend(indexes)
                continue
            if fit._common not in starts:
                starts[fit._common] = len(series)
                series.append(indexes[0])
                for own in fit._family:
                    level = own._estimates[own._layout.blocks["level"].positions]
                    stationary.append(len(series))
                    series.append(np.broadcast_to(level, indexes[1].shape))
            start, distance = starts[fit._common], 1 + fit._family.index(fit._own)
            series[start + distance] = indexes[1]
            # A slice of the two columns spares a copy of the paths.
            columns.append(slice(start, start + distance + 1, distance))
        return cls(np.stack(series, axis=-1), columns, stationary)


def check_horizon(horizon: int) -> None:
    """Refuse a number of years that cannot be forecast."""
    if not (isinstance(horizon, int | np.integer) and 1 <= horizon <= LONGEST_HORIZON):
        raise InputError(f"The horizon is {horizon}. Give 1 to {LONGEST_HORIZON} years.")


def last_year(fit: AgePeriodCohortFit) -> int:
    """The last calendar year that was fitted."""
    return int(fit._layout.years[-1] + fit._layout.year_widths[-1] - 1)


def _last_cohort(fit: AgePeriodCohortFit) -> int:
    return int(list(fit._layout.blocks.values())[-1].labels[-1])


def _new_cohorts(fit: AgePeriodCohortFit, steps: int) -> int:
    return max(1, last_year(fit) + steps - int(fit._layout.ages[0]) - _last_cohort(fit))


def _last_observed(fit: AgePeriodCohortFit) -> pd.DataFrame:
    layout = fit._layout
    cells = fit._exposed
    cells = cells[(cells["year"] == layout.years[-1]) & (cells["age"] < layout.end)]
    cells = cells[cells["age"] >= layout.ages[0]]
    usable = (cells["deaths"] > 0) & ((cells["deaths"] < cells["exposure"]) | (fit.link == "log"))
    if cells.loc[usable, "age_width"].sum() < layout.end - layout.ages[0]:
        raise InputError(
            f"Some age has no deaths or no exposure in {last_year(fit)}, so there is no observed "
            f"rate to start from. Use {Remedy('jump_off', 'fitted')}, or change {Remedy('ages')}."
        )
    return pd.DataFrame(cells)
