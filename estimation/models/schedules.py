"""From a model's parameters to death rates at every age, up to an open group."""

from dataclasses import dataclass
from typing import get_args

import numpy as np
from scipy.special import expit, logit

from lexisfit.demography import InputError
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.life_tables.period import child_rates, holds_infants
from lexisfit.demography.tables.labels import choices

from ..inference.counts import central_rates
from ..inference.mortality_fit import Tail, period_of
from .layout import Layout
from .specification import BASELINE

_TAIL_YEARS = 10
_STRAIGHT = f"in a straight line, at the slope of the last {_TAIL_YEARS} years of age"
TAILS = {
    "linear": f"continue the model's own log or logit {_STRAIGHT}",
    "kannisto": f"continue logit m {_STRAIGHT}",
    "constant": "keep the rate of the last age fitted",
}


@dataclass(frozen=True)
class Schedules:
    """Evaluates a model in some age classes. Arrays have the classes or ages on their last axis."""

    layout: Layout
    ages: Array
    widths: Array

    @classmethod
    def of(cls, layout: Layout) -> "Schedules":
        """Use single ages if the formula holds at any age, and else the classes fitted."""
        if not layout.model.is_smooth:
            return cls(layout, floats(layout.ages), layout.widths)
        ages = np.arange(layout.ages[0], layout.end, dtype=float)
        return cls(layout, ages, np.ones_like(ages))

    def period(self, year: int | None) -> int:
        """Give the position of the fitted period that holds a year."""
        return period_of(self.layout.years, self.layout.year_widths, year)

    def indexes(self, points: Array) -> Array:
        """The period indexes of each set of parameters, by year and then by term."""
        blocks = [self.layout.blocks[term.index] for term in self.layout.model.period]
        return np.stack([points[..., block.positions] for block in blocks], axis=-1)

    def cohort_effects(self, points: Array, year: int) -> Array | None:
        """The effect at each age in a year. A cohort that has none borrows its neighbours'."""
        if self.layout.model.cohort is None:
            return None
        block = self.layout.blocks[self.layout.model.cohort.index]
        places = np.interp(year - self.ages, block.labels, np.arange(len(block.labels)))
        below, above = (block.positions[side(places).astype(int)] for side in (np.floor, np.ceil))
        return floats(points[..., below] + places % 1 * (points[..., above] - points[..., below]))

    def fitted(self, points: Array, year: int | None) -> Array:
        """The predictor in a year that was fitted."""
        period = self.period(year)
        effects = self.cohort_effects(points, self.layout.years[period])
        return self.predictor(points, self.indexes(points)[..., period, :], effects)

    def predictor(self, points: Array, indexes: Array, effects: Array | None) -> Array:
        """The log or logit of mortality, for given period indexes and cohort effects."""
        layout, total = self.layout, np.zeros(len(self.ages))
        classes = np.searchsorted(layout.ages, self.ages, side="right") - 1
        if layout.model.baseline:
            total = points[..., layout.blocks[BASELINE].positions[classes]]
        for position, term in enumerate(layout.model.terms):
            if isinstance(term.loading, str):
                loading = points[..., layout.blocks[term.loading].positions[classes]]
            else:
                loading = layout.loading(term, self.ages + (self.widths - 1) / 2)
            is_cohort = position == len(layout.model.period)
            index = effects if is_cohort and effects is not None else indexes[..., position, None]
            total = total + loading * index
        return floats(total)

    def rates(self, predictor: Array, open_age: int, tail: Tail) -> Array:
        """Central rates by single age up to `open_age`. A tail never falls with age.

        An age with no parameters of its own gets a log rate between its neighbours'.
        """
        if tail not in get_args(Tail):
            raise InputError(f"Unknown tail {tail!r}. {choices(tail, get_args(Tail))}")
        link, end = self.layout.model.link, self.layout.end
        ages = np.arange(self.ages[0], min(end, open_age + 1))
        rates = central_rates(predictor, link)
        middles = self.ages + self.widths / 2
        used = self.oldest
        last = predictor[..., -used:]
        if tail == "kannisto":
            last = logit(np.minimum(rates[..., -used:], 0.99))
        centred = middles[-used:] - middles[-used:].mean()
        slope = np.maximum(last @ centred / max(centred @ centred, 1e-9), 0) * (tail != "constant")
        distances = np.arange(end, open_age + 1) + 0.5 - middles[-1]
        line = last[..., -1:] + slope[..., None] * distances
        beyond = expit(line) if tail == "kannisto" else central_rates(line, link)
        classes = np.searchsorted(self.ages, ages, side="right") - 1
        within = rates.take(classes, axis=-1)
        if holds_infants(self.ages[0], width := int(self.widths[0])) and width <= len(ages):
            within[..., :width] = child_rates(rates[..., 0], width, "total")
        for gap in np.flatnonzero(ages >= (self.ages + self.widths)[classes]):
            below, above = classes[gap], classes[gap] + 1
            share = (ages[gap] + 0.5 - middles[below]) / (middles[above] - middles[below])
            within[..., gap] = rates[..., below] ** (1 - share) * rates[..., above] ** share
        return np.concatenate([within, beyond], axis=-1)

    @property
    def oldest(self) -> int:
        """The number of classes from which the ages above them are extrapolated."""
        return max(2, int((self.ages + self.widths / 2 > self.layout.end - _TAIL_YEARS).sum()))
