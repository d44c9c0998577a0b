"""The fitted forecaster, and its paths as the rates of a population model."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy.special import softmax

from lexisfit.demography import InputError, PopulationModel, PopulationTable, Remedy, VitalRates
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.population.mixing import WeightedSum
from lexisfit.demography.population.rates import Adjusted, Rate, times
from lexisfit.demography.tables.labels import ALL

from ...inference.mortality_fit import OPEN_AGE
from ..paths import LONGEST_HORIZON
from .surfaces import Future, Generators, Surface, streams

SURFACES = ("mortality", "causes", "fertility", "migration")
_HIGHEST_LOG_RATE = 1.0
_NO_SHARE = 1e-20
"""A cause with no deaths has a finite logarithm, far below this."""


@dataclass(frozen=True, eq=False, repr=False)
class Forecaster:
    """All that the default forecaster has fitted.

    Attributes:
        surfaces: Those of SURFACES that the data allowed.
        ages: The first age of the deaths that were fitted, and the end of their closed classes.
        people: By population and age, those whom a rate of immigration is multiplied by.
        shocks: The years that were kept out of the trend and the starting level.
        notes: What a reader of the forecast should know.
    """

    surfaces: Mapping[str, Surface]
    ages: tuple[int, int]
    people: Array | None
    shocks: tuple[int, ...]
    notes: tuple[str, ...]

    @property
    def cause_count(self) -> int:
        """The number of causes that are forecast."""
        causes = self.surfaces.get("causes")
        return 0 if causes is None else len(causes.keys) // len(self.surfaces["mortality"].keys)

    def only(self, *names: str) -> "Forecaster":
        """Leave out the other surfaces. The paths of these stay the same."""
        return replace(self, surfaces={name: self.surfaces[name] for name in names})

    def draw(self, last_year: int, generators: Generators | None = None) -> "Draw":
        """A path from each generator, or else the central one. No path depends on the others."""
        futures = {
            name: self.surfaces[name].future(last_year, own)
            for name, own in zip(SURFACES, streams(generators, len(SURFACES)), strict=True)
            if name in self.surfaces
        }
        return Draw(self, futures)

    def model(self, pyramid: PopulationTable, female_share: float) -> PopulationModel:
        """The pyramid with the central forecast, which goes on until all its people have died."""
        draw = self.draw(pyramid.years[0] + LONGEST_HORIZON + OPEN_AGE)
        rows = {
            name: {key: row for row, key in enumerate(surface.keys)}
            for name, surface in self.surfaces.items()
        }
        causes = dict.fromkeys(key[-1] for key in rows.get("causes", ()))
        rates = {}
        for key in product(pyramid.groups, pyramid.sexes):
            row = rows["mortality"][key]
            total = ForecastRate(draw, "deaths", row)
            by_cause: dict[str, Rate] = {
                cause: times(total, ForecastRate(draw, "shares", rows["causes"][(*key, cause)]))
                for cause in causes
            }
            mothers = rows["fertility"].get(
                (key[0], "female"), rows["fertility"].get((ALL, "female"))
            )
            women = {"female": 1, "male": 0, "total": female_share}[key[1]]
            rates[key] = VitalRates(
                by_cause or total,
                births=times(ForecastRate(draw, "births", mothers or 0), women) if women else 0,
                emigration=ForecastRate(draw, "emigration", row),
                immigration=ForecastRate(draw, "immigration", row),
            )
        return PopulationModel(pyramid, rates, female_share=female_share)


@dataclass(frozen=True, eq=False, repr=False)
class Draw:
    """Some paths of all the surfaces."""

    forecaster: Forecaster
    futures: Mapping[str, Future]
    _latest: dict[str, tuple[int, Array]] = field(default_factory=dict)

    def at(self, kind: str, year: int) -> Array:
        """One kind of rate, by population, path and age. The latest is kept for the next caller."""
        known, values = self._latest.get(kind, (None, np.empty(0)))
        if known != year:
            values = self._worked_out(kind, year)
            self._latest[kind] = year, values
        return values

    def death_rates(self, year: int, rows: slice = slice(None)) -> Array:
        """The rates of all causes in some populations, by path and age."""
        return np.exp(np.minimum(self.futures["mortality"].at(year, rows), _HIGHEST_LOG_RATE))

    def _worked_out(self, kind: str, year: int) -> Array:
        if kind == "deaths":
            return self.death_rates(year)
        if kind == "births":
            return self._birth_rates(year)
        if kind == "shares":
            weights = self.futures["causes"].at(year)
            by_cause = weights.reshape(-1, self.forecaster.cause_count, *weights.shape[1:])
            shares = np.reshape(softmax(by_cause, axis=1), weights.shape)
            return np.where(shares > _NO_SHARE, shares, 0)
        net, people = self.futures["migration"].at(year), self.forecaster.people
        assert people is not None
        return np.maximum(-net, 0) if kind == "emigration" else np.maximum(net, 0) * people[:, None]

    def _birth_rates(self, year: int) -> Array:
        """A path's total is the central one times the geometric mean of its factors by age.

        Their plain sum would make the median path more fertile than the central one.
        """
        paths, central = self.futures["fertility"].at(year), self._central_fertility.at(year)
        shares = softmax(central, axis=-1)
        factors = np.exp((shares * (paths - central)).sum(axis=-1, keepdims=True))
        total = np.exp(central).sum(axis=-1, keepdims=True) * factors
        return floats(np.minimum(total * softmax(paths, axis=-1), 1))

    @cached_property
    def _central_fertility(self) -> Future:
        future = self.futures["fertility"]
        return future.surface.future(future.surface.year + len(future.knots) - 1, None)

    def applied(self, model: PopulationModel) -> PopulationModel:
        """Put these paths in the place of a model's forecast. What scenarios did to it stays."""

        def swapped(rate: Any) -> Any:
            if isinstance(rate, ForecastRate):
                return replace(rate, draw=self)
            if isinstance(rate, Mapping):
                return {name: swapped(each) for name, each in rate.items()}
            if isinstance(rate, Adjusted):
                return Adjusted(swapped(rate.base), tuple(map(swapped, rate.factors)))
            if isinstance(rate, WeightedSum):
                return replace(rate, rates=tuple(map(swapped, rate.rates)))
            return rate

        return model.with_rates(
            {key: VitalRates(**swapped(vars(own))) for key, own in model.rates.items()}
        )


@dataclass(frozen=True, eq=False)
class ForecastRate:
    """One row of one kind of a draw's rates, as a function of ages and date."""

    draw: Draw
    kind: str
    row: int

    def __call__(self, ages: Array, time: float) -> Array:
        """The values by age, after an axis of paths if there are several."""
        values = self.draw.at(self.kind, self.stamp(time))[self.row]
        values = values.take(ages.astype(int), axis=-1, mode="clip")
        if self.kind == "immigration":  # A flow, which must not go on through the open group.
            values = values * (ages < OPEN_AGE)
        return floats(values[0] if len(values) == 1 else values)

    def stamp(self, time: float) -> int:
        """The rates change on 1 January."""
        return int(time // 1)

    def __repr__(self) -> str:
        return f"forecast {self.kind}"


def forecaster_of(model: PopulationModel) -> Forecaster:
    """The forecaster whose rates a model has."""
    waiting: list[Rate] = [flow.rate for flow in model._flows.items]
    for rate in waiting:
        if isinstance(rate, ForecastRate):
            return rate.draw.forecaster
        if isinstance(rate, Adjusted | WeightedSum):
            waiting += [rate.base] if isinstance(rate, Adjusted) else rate.rates
    raise InputError(
        f"The model's rates are not forecast. Make it with {Remedy('forecast', True, 'model')}."
    )


def forecast_paths(
    model: PopulationModel, horizon: int, random: np.random.Generator
) -> PopulationModel:
    """An environment for `demography.simulate`: one random path of the default forecast.

    The model is a calibration's `model(forecast=True)`, perhaps under a scenario. With the same
    seed, each replicate has the path of that replicate in `Calibration.forecast`.
    """
    return forecaster_of(model).draw(model.start + horizon, [random]).applied(model)
