"""The population model: a starting pyramid and the rates that move it."""

from bisect import bisect_right
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real
from types import MappingProxyType

import numpy as np
import pandas as pd

from .errors import InputError
from .hazards import Array, ByPeriod, Hazard, floats
from .intake_population import population_table
from .labels import ALL, listing, population_label
from .tables import PopulationTable

Rate = float | Hazard | Callable[[Array, float], Array]
"""A constant, a Hazard by age, or a function of (array of ages, date in years)."""
Key = tuple[str, str]
"""A group and a sex."""

DEFAULT_FEMALE_SHARE = 100 / 205
"""The usual 105 boys for 100 girls."""


@dataclass(frozen=True)
class VitalRates:
    """What happens to one sex of one group.

    Attributes:
        deaths: Deaths per person-year, as one rate or one for each cause.
        births: Children of either sex per person-year.
        emigration: Departures per person-year.
        immigration: Arrivals per year and per year of age; a flow, not a rate per person.
    """

    deaths: Rate | Mapping[str, Rate]
    births: Rate = 0.0
    emigration: Rate = 0.0
    immigration: Rate = 0.0

    def __post_init__(self) -> None:
        for rate in (*self.causes.values(), self.births, self.emigration, self.immigration):
            if not (isinstance(rate, Real | Hazard) or callable(rate)):
                raise InputError(
                    f"A {type(rate).__name__} is not a rate. Give a number, a function of ages and "
                    "date, or a Hazard, such as a fit's .hazard()."
                )

    @property
    def causes(self) -> Mapping[str, Rate]:
        """The death rate of each cause; `all` if deaths are not split."""
        return self.deaths if isinstance(self.deaths, Mapping) else {ALL: self.deaths}


class PopulationModel:
    """A population by group, sex and age, with rates that vary by age and time.

    Children join their mother's group, and are girls with probability `female_share`. A group
    whose only sex is `total` keeps all its children; one with women only keeps its girls.

    Args:
        population: The pyramid on 1 January of one year, where the model starts.
        rates: VitalRates for each (group, sex). A sex alone as key serves every group.
        female_share: The share of births that are girls.
    """

    def __init__(
        self,
        population: PopulationTable | pd.DataFrame,
        rates: Mapping[str, VitalRates] | Mapping[Key, VitalRates],
        *,
        female_share: float = DEFAULT_FEMALE_SHARE,
    ) -> None:
        self.population = population_table(population)
        if len(self.population.years) > 1:
            raise InputError(
                f"{self.population.name} has pyramids for {self.population.year_range}, and a "
                "model starts from one. Choose it with select(years=...)."
            )
        check_female_share(female_share)
        self.female_share = female_share
        self.start = self.population.years[0]
        self.groups, self.sexes = tuple(self.population.groups), tuple(self.population.sexes)

        given: dict[object, VitalRates] = dict(rates.items())
        keys = [(group, sex) for group in self.groups for sex in self.sexes]
        if unknown := [key for key in given if key not in keys and key not in self.sexes]:
            raise InputError(
                f"There are rates for {listing(unknown)}, but the pyramid has only "
                f"{listing(keys)}. Use those as keys, or a sex alone."
            )
        if missing := [key for key in keys if key not in given and key[1] not in given]:
            raise InputError(f"There are no rates for {listing(missing)}. Add VitalRates for each.")
        self.rates: Mapping[Key, VitalRates] = MappingProxyType(
            {key: given[key] if key in given else given[key[1]] for key in keys}
        )

    @property
    def newborn_shares(self) -> Array:
        """The share of a group's births that joins each sex."""
        shares = {"female": self.female_share, "male": 1 - self.female_share, "total": 1}
        return floats([shares[sex] for sex in self.sexes])

    def sampler(self, event: str, ages: Array) -> Callable[[float], Array]:
        """Give a function from a date to the rates of `event`, by group, sex and age.

        For as long as the rates do not change, it gives the very same array.
        """
        fixed = np.zeros((len(self.rates), ages.size))
        varying = []
        for row, (key, rates) in enumerate(self.rates.items()):
            name = f"The rate of {event} for {population_label(*key)}"
            for rate in rates.causes.values() if event == "deaths" else [getattr(rates, event)]:
                if callable(rate):
                    varying.append((row, rate, name))
                else:
                    values = rate.rate(ages) if isinstance(rate, Hazard) else floats(rate)
                    fixed[row] += _checked(values, ages, name)

        def evaluate(time: float) -> Array:
            total = fixed.copy() if varying else fixed
            for row, rate, name in varying:
                total[row] += _checked(rate(ages, time), ages, f"{name} in {time:g}")
            return total.reshape(len(self.groups), len(self.sexes), ages.size)

        periodic = [rate for _, rate, _ in varying if isinstance(rate, ByPeriod)]
        if len(periodic) < len(varying):
            return evaluate
        changes = sorted({year for rate in periodic for year in rate.years})
        latest: dict[int, Array] = {}

        def sample(time: float) -> Array:
            if (period := bisect_right(changes, time)) not in latest:
                latest.clear()
                latest[period] = evaluate(time)
            return latest[period]

        return sample

    def __reduce__(self) -> tuple[object, ...]:
        # A read-only mapping cannot be pickled, and replicates send the model to other processes.
        rebuild = partial(type(self), female_share=self.female_share)
        return rebuild, (self.population, dict(self.rates))

    def __repr__(self) -> str:
        size = self.population.cells["population"].sum()
        lines = [
            f"PopulationModel: {size:,.0f} people on 1 January {self.start}; "
            f"{self.female_share:.2%} of births are girls"
        ]
        for key, rates in self.rates.items():
            deaths = listing(rates.deaths) if isinstance(rates.deaths, Mapping) else rates.deaths
            lines.append(f"  {population_label(*key)}")
            lines.append(f"    deaths: {deaths}")
            for event in ("births", "emigration", "immigration"):
                lines.append(f"    {event}: {getattr(rates, event) or 'none'}")
        return "\n".join(lines)


def check_female_share(share: float) -> None:
    """Refuse a share of girls that is not a proper fraction."""
    if not 0 < share < 1:
        raise InputError(f"The female share of births is {share:g}. Give a fraction, like 0.488.")


def _checked(values: Array, ages: Array, name: str) -> Array:
    values = np.broadcast_to(values, ages.shape)
    faulty = ~np.isfinite(values) | (values < 0)
    if faulty.any():
        raise InputError(
            f"{name} is {values[faulty][0]:g} at age {ages[faulty][0]:g}. "
            "Make it finite and not negative at every age."
        )
    return values
