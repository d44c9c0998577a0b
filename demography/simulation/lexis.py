"""A model's rates on the squares of a Lexis grid, and their integrals along life lines.

Time runs from the model's start. Someone born a fraction f into cell c spends 1 − f of each cell k
of age in cell c + k of time, and f in the next. So the hazard that they have met by age k is

    (1 − f) · cumulative[c, k] + f · cumulative[c + 1, k]

where cumulative adds up the rates along the diagonals. This is exact, whatever the date of birth.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array, floats
from ..errors import Remedy
from ..population.age_grid import AgeGrid
from ..population.flows import Sampler
from ..population.model import PopulationModel
from ..runtime.replicates import check_size

Integers = NDArray[np.int64]
_COARSER = f"a longer {Remedy('step')}, or a shorter horizon"


@dataclass(frozen=True)
class Lexis:
    """The rates of a model over a horizon. A period is a run of cells of time with the same rates.

    Attributes:
        per_year: Cells in a year of age or time; 1 if the rates change only at whole years.
        periods: The period of each cell of time.
        firsts: The first flow of each state, and then that of immigration.
        ladders: By period, age and flow, the rate of that flow and of the state's earlier ones.
        arrivals: Expected immigrants by period, flow and age, on the model's own grid.
        dates: When each period starts, and the last one ends.
    """

    per_year: int
    periods: Integers
    firsts: Integers
    ladders: Array
    arrivals: Array
    dates: Array

    @classmethod
    def of(cls, model: PopulationModel, grid: AgeGrid, horizon: int) -> Self:
        """Take each rate at the middle of its square, and a function with a bound at that bound."""
        flows, per_year = model._flows, grid.per_year
        sample, slices, starts = Sampler(flows, grid.middles), [np.empty(0)], []
        for cell in range(horizon * per_year):
            rates = sample(model.start + (cell + 0.5) * grid.step, None)
            if rates is not slices[-1] and not np.array_equal(rates, slices[-1]):
                check_size(3 * len(slices) * rates.size, _COARSER)
                slices.append(rates)
                starts.append(cell)
            slices[-1] = rates
        edges = np.array([*starts, horizon * per_year])
        periods = np.repeat(np.arange(len(starts)), np.diff(edges))
        own = flows.states[~flows.of("immigration")]
        firsts = np.searchsorted(own, np.arange(len(model.rates) + 1))
        rates, arrivals = np.split(np.array(slices[1:]), [len(own)], axis=1)
        arrivals = arrivals * np.diff(edges)[:, None, None] * grid.step**2

        yearly = rates[..., ::per_year]
        is_yearly = np.array_equal(
            yearly.repeat(per_year, axis=-1)[..., : 1 - per_year or None], rates
        )
        if is_yearly and not np.any(edges % per_year):
            rates, periods, per_year = yearly, periods[::per_year].copy(), 1
        ladders = np.empty((len(rates), rates.shape[-1], len(own)))
        for own_flows in map(slice, firsts, firsts[1:]):
            np.cumsum(rates[:, own_flows].swapaxes(1, 2), axis=-1, out=ladders[..., own_flows])
        return cls(per_year, periods, firsts, ladders, arrivals, edges * grid.step)

    @cached_property
    def rates(self) -> Array:
        """By period, age and flow, the rate of that flow alone."""
        rates, firsts = np.diff(self.ladders, axis=-1, prepend=0), self.firsts[:-1]
        rates[..., firsts] = self.ladders[..., firsts]
        return rates

    @cached_property
    def cumulative(self) -> Array:
        """The integrated rate of all flows, by state, cell of birth and age.

        Cells of birth start with that of the oldest. If no rate changes, one serves for all.
        """
        totals = self.ladders[..., self.firsts[1:] - 1].transpose(2, 0, 1) / self.per_year
        ages = np.arange(totals.shape[-1])
        born = np.arange(-len(ages), len(self.periods) + 1) if len(self.ladders) > 1 else ages[:1]
        check_size(2 * len(totals) * len(born) * len(ages), _COARSER)
        cumulative = np.zeros((len(totals), len(born), len(ages) + 1))
        periods = self.periods.take(born[:, None] + ages, mode="clip")
        np.cumsum(totals[:, periods, ages], axis=-1, out=cumulative[..., 1:])
        return floats(cumulative)
