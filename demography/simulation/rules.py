"""Lay a model out in the numbers that thinning runs on."""

import math
import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numba import types

from ..arrays import Array, floats
from ..errors import InputError
from ..population.flows import Flow
from ..population.model import NOW, PopulationModel
from ..population.rates import Interaction, base_of
from ..population.traits import AgeLimit, ByTraits, Pairwise, Proportional, takes
from ..runtime.plain_functions import parts_of
from ..runtime.texts import TEXT, Lookup, code_of
from .crowd import (
    AGE,
    ARRIVES,
    BEARS,
    CHANGES,
    FLOW,
    FUNCTION,
    GROUP,
    ID,
    LEAVES,
    NONE,
    PLACE,
    SEX,
    TRAITS,
    Rules,
)
from .faults import check_slips
from .functions import DRAWS, Form, Function
from .lexis import Lexis

_EVENTS = {"deaths": LEAVES, "emigration": LEAVES, "births": BEARS, "immigration": ARRIVES}
_ROUNDING = 1 + 1e-12
_LARGEST = sys.float_info.max


class Plan:
    """A model's Rules, and the functions that they point to.

    Args:
        model: The model, with its environment drawn.
        lexis: Its tables.
        traits: The founders' values of each.
        weight: The people that one individual stands for.
        per_year: The cells of time in a year, at whose middles the environment is read.
        random: What a function that runs in Python draws from.
    """

    def __init__(
        self,
        model: PopulationModel,
        lexis: Lexis,
        traits: Mapping[str, Any],
        weight: float,
        per_year: int,
        random: np.random.Generator,
    ) -> None:
        number = types.float64
        kinds = [TEXT if each.dtype == object else number for each in traits.values()]
        self._person = (
            *(("id", ID, number), ("age", AGE, number), ("sex", SEX, TEXT), ("group", GROUP, TEXT)),
            *zip(traits, range(TRAITS, TRAITS + len(kinds)), kinds, strict=True),
        )
        names = (*NOW, *model.environment)
        self._now = tuple(
            (name, column, Lookup(model.groups) if name == "sizes" else number)
            for column, name in enumerate(names)
        )
        self.functions: list[Function] = []
        self._known: dict[tuple[int, str, float], int] = {}

        states = np.zeros(len(model.rates), PLACE)
        for state, (group, sex) in enumerate(model.rates):
            labels = code_of(sex), code_of(group)
            states[state] = model.groups.index(group), NONE, NONE, *labels, math.inf
        # Flows that are not drawn by chance come after the ladders.
        items, is_rung = model._flows.items, lexis.rates.any(axis=(0, 1))
        rungs = np.flatnonzero(is_rung)
        numbers = [*rungs, *np.flatnonzero(~is_rung), *range(is_rung.size, len(items))]
        flows = np.full(len(items), NONE, FLOW)
        flows["number"] = numbers
        factors: list[list[object]] = [[] for _ in states]
        for position, flow in enumerate(items[number] for number in numbers):
            own, base = flows[position], base_of(flow.rate)
            self._fill(own, flow)
            if flow.event == "immigration":
                states["immigration"][flow.state] = position
            if isinstance(base, AgeLimit) and base.age < states["limit"][flow.state]:
                states[["limit_flow", "limit"]][flow.state] = position, base.age
            if isinstance(base, Proportional):
                if base.factor not in factors[flow.state]:
                    factors[flow.state].append(base.factor)
                    own["factor"] = self._add(base.factor, "factor", "factor", flow, _LARGEST)
                own["column"] = TRAITS + len(kinds) + factors[flow.state].index(base.factor)
        self.width = 4 * math.ceil((TRAITS + len(kinds) + max(map(len, factors))) / 4)

        self._check(model, traits)
        functions = np.zeros(len(self.functions), FUNCTION)
        for position, each in enumerate(self.functions):
            # A kernel that is only summed may have any sign.
            lowest = -_LARGEST if (each.form, each.highest) == ("kernel", _LARGEST) else 0
            highest = min(each.highest * _ROUNDING, _LARGEST)
            functions[position] = each.address(random), lowest, highest
        is_local = np.array([*(each.is_local for each in self.functions), False])[flows["rate"]]
        flows["local"] = is_local & (flows["among"] == NONE) & (flows["kernel"] == NONE)
        horizon = round(lexis.dates[-1])
        dates = model.start + (np.arange(horizon * per_year) + 0.5) / per_year
        rates = lexis.rates.take(rungs, axis=-1)
        peaks, firsts = _peaks(rates, lexis.per_year), np.searchsorted(rungs, lexis.firsts)
        if (rates == rates[:, :1]).all():
            rates, peaks = rates[:, :1].copy(), peaks[:1]
        self.rules = Rules(
            *(rates, peaks, lexis.periods, firsts, lexis.per_year),
            *(flows, states, functions, _series(model, dates), TRAITS + len(kinds)),
            *(horizon, float(model.start), float(weight)),
        )

    def _check(self, model: PopulationModel, traits: Mapping[str, Any]) -> None:
        draws = tuple(each.fingerprint for each in self.functions if each.form in DRAWS)
        assigned = set(parts_of(draws, str))
        levels = {
            name: assigned | set(own) if own.dtype == object else None
            for name, own in traits.items()
        }
        levels |= {"id": None, "age": None, "group": set(model.groups)}
        for each in self.functions:
            check_slips(each, levels | {"sex": {"female", "male", "total"}})

    def _fill(self, own: Any, flow: Flow) -> None:
        base = base_of(flow.rate)
        own["event"], own["target"] = _EVENTS.get(flow.event, CHANGES), flow.target
        own["summed"] = isinstance(base, Pairwise) and base.among is None
        if isinstance(base, Interaction):
            own["rate"] = self._add(base.rate, "ages", "", flow, base.bound)
        elif isinstance(base, ByTraits):
            form: Form = "rate" if base.kernel is None else "total"
            own["rate"] = self._add(base.rate, form, "", flow, base.bound)
            own["kernel"] = self._add(base.kernel, "kernel", "kernel", flow, _LARGEST)
        elif isinstance(base, Pairwise):
            own["rate"] = self._add(base.kernel, "kernel", "kernel", flow, base.bound)
            own["among"] = self._add(base.among, "kernel", "weight `among`", flow, 1)
        is_birth = flow.event == "births"
        is_paired = isinstance(base, Pairwise) and takes(flow.draw, 4 + is_birth)
        forms: list[Form] = ["child", "couple"] if is_birth else ["swap", "pair"]
        part = "`inheritance`" if is_birth else "change"
        own["draw"] = self._add(flow.draw, forms[is_paired], part, flow, 0)

    def _add(
        self, function: Callable[..., Any] | None, form: Form, part: str, flow: Flow, highest: float
    ) -> int:
        """The position of a function. One that serves several flows is named after the first."""
        if function is None:
            return NONE
        if (key := (id(function), form, highest)) not in self._known:
            name = flow.name.replace("The rate", f"The {part or 'rate'}")
            self._known[key] = len(self.functions)
            self.functions.append(Function(function, form, name, self._person, self._now, highest))
        return self._known[key]


def _peaks(rates: Array, per_year: int) -> Array:
    yearly = np.maximum.reduceat(rates.max(axis=0), np.arange(0, rates.shape[1], per_year))
    return floats(np.maximum(yearly, np.vstack([yearly[1:], yearly[-1:]])))


def _series(model: PopulationModel, dates: Array) -> Array:
    values = np.empty((len(dates), len(model.environment)))
    for column, (name, series) in enumerate(model.environment.items()):
        for row, date in enumerate(dates.tolist()):
            try:
                values[row, column] = np.asarray_chkfinite(series(date), float).item()
            except (TypeError, ValueError, LookupError) as error:
                raise InputError(
                    f"The environment's {name!r} failed on the date {date:g}: {error!r}. Make it "
                    "give one finite number for any date."
                ) from error
    return values
