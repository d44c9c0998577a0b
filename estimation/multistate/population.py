"""Give a fit's covariates to the individuals of a population, as traits."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lexisfit.demography import InputError, PopulationModel, Proportional
from lexisfit.demography.arrays import Array
from lexisfit.demography.multistate.states import parse_edge
from lexisfit.demography.population.individuals import OWN_COLUMNS
from lexisfit.demography.population.rates import Rate
from lexisfit.demography.tables.labels import choices

from .covariates import Design
from .parameters import Parameters


@dataclass(eq=False)
class _Ratios:
    """The hazard ratio of each transition, against a person with the typical covariates."""

    design: Design
    coefficients: Array
    names: dict[str, str]
    """The trait that holds each covariate."""
    known: dict[tuple[Any, ...], Any] = field(default_factory=dict)
    source: object = None

    def of(self, person: Any) -> Any:
        key = tuple(person[name] for name in self.names.values())
        if (ratios := self.known.get(key)) is None:
            ratios = self.known[key] = self._from(
                self.design.encode(dict(zip(self.names, key, strict=True)))
            )
        return ratios

    def prepare(self, people: Mapping[str, Any]) -> None:
        """Work out all the founders' at once, since a formula is slow for one at a time."""
        if people is not self.source:
            values = pd.DataFrame({name: people[trait] for name, trait in self.names.items()})
            values = values.drop_duplicates()
            ratios = self._from(self.design.encode_all(values)).tolist()
            self.known = dict(zip(values.itertuples(index=False, name=None), ratios, strict=True))
            self.source = people

    @cached_property
    def _typical(self) -> Array:
        return self.design.encode(self.design.typical)

    def _from(self, columns: Array) -> Any:
        gaps = (columns - self._typical) / self.design.spreads
        return np.exp(gaps @ self.coefficients.T)


@dataclass(frozen=True)
class _Ratio:
    ratios: _Ratios
    transition: int

    def __call__(self, person: Any) -> Any:
        return self.ratios.of(person)[self.transition]

    def prepare(self, people: Mapping[str, Any]) -> None:
        self.ratios.prepare(people)

    def __repr__(self) -> str:
        return f"the hazard ratio for {', '.join(self.ratios.names.values())}"


def with_covariates(
    model: PopulationModel, parameters: Parameters, working: Array, names: Mapping[str, str]
) -> PopulationModel:
    """Multiply the rates of a person with the typical covariates by each individual's ratios."""
    design = parameters.design
    for name in (name for name in names if name not in design.levels):
        raise InputError(f"The fit has no covariate {name!r}. {choices(name, design.levels)}")
    traits = {name: names.get(name, name) for name in design.levels}
    for name, trait in traits.items():
        fits_sex = set(model.sexes) <= set(design.levels[name])
        if trait in OWN_COLUMNS and not (trait == "sex" and fits_sex):
            raise InputError(
                f"The covariate {name!r} cannot be read from a person's own {trait}. Give it as a "
                "trait of another name, coded as in the panel, and say so with "
                f"names={{{name!r}: '{name}_0'}}."
            )
        if trait not in (*model.trait_names, "sex"):
            raise InputError(
                f"The covariate {name!r} needs a trait that holds it, coded as in the panel. Give "
                f"the individuals such a column, or its distribution in `traits`. If it "
                f"has another name, say so with names={{{name!r}: 'other'}}."
            )
    ratios = _Ratios(design, parameters.coefficients(working), traits)
    edges = [parse_edge(name) for name in parameters.graph.names]

    def scaled(start: str, rates: Mapping[str, Rate]) -> dict[str, Rate]:
        own = {end: edges.index((start, end)) for end in rates if (start, end) in edges}
        return dict(rates) | {
            end: Proportional(_Ratio(ratios, transition), baseline=rates[end])
            for end, transition in own.items()
            if ratios.coefficients[transition].any()
        }

    return model.with_rates(
        {
            key: replace(each, deaths=scaled(key[0], each.causes), moves=scaled(key[0], each.moves))
            for key, each in model.rates.items()
        }
    )
