"""The population model: a starting pyramid and the rates that move it."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain
from types import MappingProxyType
from typing import Any, Self

import numpy as np
import pandas as pd

from ..arrays import Array, floats
from ..errors import DataWarning, InputError
from ..intake.population import population_table
from ..multistate.model import MultiStateModel
from ..multistate.states import State, parse_edge, state_label
from ..tables.cells import first_rows
from ..tables.display import Displayed
from ..tables.kinds import PopulationTable
from ..tables.labels import ALL, choices, listing, population_label
from .flows import Flows, Sampler
from .individuals import Individuals, Traits, check_traits
from .rates import (
    Rate,
    Sizes,
    is_zero,
)
from .traits import check_function
from .vital_rates import VitalRates, flows_of

Key = tuple[str, str]
"""A group and a sex."""
Series = Mapping[str, Callable[[float], float]]
"""Named functions of the date."""
NOW = ("date", "size", "sizes")
"""What a rate by traits can read of the present, besides the environment."""

DEFAULT_FEMALE_SHARE = 100 / 205
"""The usual 105 boys for 100 girls."""


class PopulationModel(Displayed):
    """A population by group, sex and age, with rates that vary by age and time.

    Children are girls with probability `female_share`. A population whose only sex is `total`
    keeps all its children; one with women only keeps its girls.

    Args:
        population: The pyramid on 1 January of one year, where the model starts; or Individuals.
        rates: VitalRates for each (group, sex). A sex alone as key serves every group.
        female_share: The share of births that are girls.
        traits: How the people at the start, and immigrants, get each trait that they lack: one
            value, a scipy.stats distribution, or a function of (people, random). That takes a frame
            with `sex`, `group`, `age` and the earlier traits, and gives a value for each row.
        environment: Named functions of the date, which rates by traits read from `now`.
    """

    def __init__(
        self,
        population: PopulationTable | pd.DataFrame | Individuals,
        rates: Mapping[str, VitalRates] | Mapping[Key, VitalRates],
        *,
        female_share: float = DEFAULT_FEMALE_SHARE,
        traits: Traits = MappingProxyType({}),
        environment: Series = MappingProxyType({}),
    ) -> None:
        check_traits(traits)
        _check_environment(environment)
        self.traits, self.environment = dict(traits), dict(environment)
        self.individuals = population if isinstance(population, Individuals) else None
        if isinstance(population, Individuals):
            population = population.pyramid(rates if isinstance(rates, Mapping) else ())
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

        if not isinstance(rates, Mapping):
            raise InputError(
                f"Give the rates by sex, as in {{{self.sexes[0]!r}: VitalRates(...)}}."
            )
        if not isinstance(population, PopulationTable):
            _warn_of_young_open_group(self.population)
        given: dict[object, VitalRates] = {
            tuple(map(state_label, key)) if isinstance(key, tuple) else key: own
            for key, own in rates.items()
        }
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
        for key, own in self.rates.items():
            if not isinstance(own, VitalRates):
                raise InputError(f"Give the rates of {population_label(*key)} as VitalRates(...).")
            for group in (*own.moves, *own.children):
                self.group_position(group)

    @classmethod
    def from_multistate(
        cls,
        population: PopulationTable | pd.DataFrame | Individuals,
        model: MultiStateModel | Mapping[str, MultiStateModel],
        *,
        births: Rate = 0.0,
        newborn: State | None = None,
        female_share: float = DEFAULT_FEMALE_SHARE,
        traits: Traits = MappingProxyType({}),
    ) -> Self:
        """Take living states as groups, and absorbing states as causes of death.

        Args:
            population: The pyramid, with states as groups. A state that it lacks starts empty. If
                it has no groups, every age is shared out by the model's `initial` mix. Individuals
                need their state as their `group`.
            model: One model, such as a fit's `to_model()`, or one for each sex. Its time scale
                must be age in years.
            births: The fertility of women.
            newborn: The state that children join; by default their mother's.
            female_share: The share of births that are girls.
            traits: As for any model.
        """
        people = population if isinstance(population, Individuals) else None
        table = population_table(
            population.pyramid() if isinstance(population, Individuals) else population
        )
        rates, parts = {}, []
        _warn_of_young_open_group(table)
        for sex in table.sexes:
            own = model.get(sex) if isinstance(model, Mapping) else model
            if not isinstance(own, MultiStateModel):
                raise InputError(
                    f"There is no multi-state model for {population_label(ALL, sex)}. A fit "
                    "gives one with .to_model()."
                )
            if people and table.groups == [ALL] and ALL not in own.living:
                raise InputError(f"Give each individual's state as `group`: {listing(own.living)}.")
            parts += _by_state(table.select(sex=sex), own)
            edges = {parse_edge(name): hazard for name, hazard in own.transitions.items()}
            for state in own.living:
                leaving = {end: each for (start, end), each in edges.items() if start == state}
                rates[state, sex] = VitalRates(
                    {end: each for end, each in leaving.items() if end not in own.living},
                    births=0 if sex == "male" else births,
                    moves={end: each for end, each in leaving.items() if end in own.living},
                    children={} if newborn is None else {state_label(newborn): 1},
                )
        start = people or replace(table, cells=pd.concat(parts))
        return cls(start, rates, female_share=female_share, traits=traits)

    def with_rates(self, rates: Mapping[Key, VitalRates]) -> Self:
        """Give a model in which these groups and sexes have other rates."""
        return self._changed(rates)

    def with_environment(self, **series: Callable[[float], float]) -> Self:
        """Give a model with these functions of the date too, which rates read from `now`."""
        return self._changed({}, environment={**self.environment, **series})

    def _changed(self, rates: Mapping[Key, VitalRates], **options: Any) -> Self:
        start = self.individuals or self.population
        return type(self)(start, {**self.rates, **rates}, **self._options | options)

    @property
    def _options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("female_share", "traits", "environment")}

    @property
    def trait_names(self) -> list[str]:
        """The traits that everyone has."""
        given = self.individuals.traits if self.individuals else []
        return list(dict.fromkeys([*given, *self.traits]))

    @property
    def causes(self) -> list[str]:
        """The causes of death; `all` if deaths are not split."""
        return list(dict.fromkeys(cause for own in self.rates.values() for cause in own.causes))

    @property
    def newborn_shares(self) -> Array:
        """The share of a group's births that joins each sex."""
        shares = {"female": self.female_share, "male": 1 - self.female_share, "total": 1}
        return floats([shares[sex] for sex in self.sexes])

    @cached_property
    def sizes(self) -> Sizes:
        """The people in each group at the start."""
        cells = self.population.cells
        totals = np.add.reduceat(floats(cells["population"]), first_rows(cells, ["group"]))
        return dict(zip(self.groups, totals.tolist(), strict=True))

    def group_position(self, group: State) -> int:
        """Where a group stands in `groups`."""
        if (label := state_label(group)) not in self.groups:
            raise InputError(f"The model has no group {label!r}. {choices(label, self.groups)}")
        return self.groups.index(label)

    def _totals(self, event: str, ages: Array) -> Array:
        """The rates of one kind of event on the first day, by group, sex and age."""
        flows = replace(
            self._flows, items=[each for each in self._flows.items if each.event == event]
        )
        return flows.by_state(Sampler(flows, ages)(self.start, self.sizes), event)

    @cached_property
    def _flows(self) -> Flows:
        newborn = dict(zip(self.sexes, self.newborn_shares.tolist(), strict=True))
        own = (flows_of(rates, *key, self.groups, newborn) for key, rates in self.rates.items())
        flows = chain.from_iterable(own)
        kept = [flow for flow in flows if flow.event == "deaths" or not is_zero(flow.rate)]
        kept.sort(key=lambda flow: flow.event == "immigration")
        return Flows(kept, (len(self.groups), len(self.sexes)))

    def __reduce__(self) -> tuple[object, ...]:
        # A read-only mapping cannot be pickled, and replicates send the model to other processes.
        start = self.individuals or self.population
        return partial(type(self), **self._options), (start, dict(self.rates))

    def __repr__(self) -> str:
        lines = [
            f"PopulationModel: {sum(self.sizes.values()):,.0f} people on 1 January {self.start}; "
            f"{self.female_share:.2%} of births are girls"
        ]
        if self.trait_names:
            lines.append(f"  traits: {listing(self.trait_names, most=30)}")
        for key, rates in self.rates.items():
            lines.append(f"  {population_label(*key)}")
            parts = {
                **{f"deaths from {name}": rate for name, rate in rates.causes.items()},
                **{name: getattr(rates, name) for name in ("births", "emigration", "immigration")},
                **{f"moves to {name}": rate for name, rate in rates.moves.items()},
                **{f"children who join {name}": rate for name, rate in rates.children.items()},
                **{f"swaps {name!r}": swap.rate for name, swap in rates.swaps.items()},
            }
            lines += [f"    {name}: {rate or 'none'}" for name, rate in parts.items()]
        return "\n".join(lines)


def _warn_of_young_open_group(table: PopulationTable) -> None:
    last = table.cells["age"].max()
    if last < 80 and any("taken as open" in entry.reason for entry in table.ledger):
        warnings.warn(
            f"The pyramid's last age is taken as {last}+, so its people are spread over older "
            "ages. For one year of age, add a column age_width of 1; for an open group, "
            f"write '{last}+'.",
            DataWarning,
            stacklevel=3,
        )


def check_model(model: object) -> None:
    """Refuse what is not a PopulationModel."""
    if not isinstance(model, PopulationModel):
        raise InputError("Expected a PopulationModel. A calibration gives one with .model().")


def check_impersonal(model: PopulationModel) -> None:
    """Refuse what is not a PopulationModel, or is one that has no equation by age."""
    check_model(model)
    if model._flows.personal:
        raise InputError(
            "The model has rates by traits, swaps, inheritance or an AgeLimit, which only "
            "individuals can follow. Use simulate."
        )


def _check_environment(environment: Series) -> None:
    if not isinstance(environment, Mapping) or set(environment) & set(NOW):
        raise InputError(
            f"Give the environment as functions of the date, by names other than {listing(NOW)}. "
            "A random one goes to simulate."
        )
    for name, series in environment.items():
        check_function(series, f"The environment's {name!r}", "date")


def check_female_share(share: float) -> None:
    """Refuse a share of girls that is not a proper fraction."""
    if not 0 < share < 1:
        raise InputError(f"The female share of births is {share:g}. Give a fraction, like 0.488.")


def _by_state(table: PopulationTable, model: MultiStateModel) -> list[pd.DataFrame]:
    """The cells of one sex for each living state."""
    cells = table.cells
    if table.groups == [ALL]:
        shares = zip(model.living, model._mix(None), strict=False)
        return [
            cells.assign(group=name, population=cells["population"] * part) for name, part in shares
        ]
    if unknown := sorted(set(table.groups) - set(model.living)):
        raise InputError(
            f"{table.name}: group {unknown[0]!r} is no living state of the model. "
            f"{choices(unknown[0], model.living)}"
        )
    empty = cells[cells["group"] == table.groups[0]].assign(population=0.0)
    return [cells, *(empty.assign(group=name) for name in model.living if name not in table.groups)]
