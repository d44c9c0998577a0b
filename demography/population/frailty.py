"""Turn a gamma-Gompertz law back into the individuals whose selection it describes."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array, floats
from ..errors import InputError
from ..hazards.basic import Gompertz
from ..hazards.laws import GammaGompertz
from ..tables.labels import population_label
from .model import Key, PopulationModel, check_model
from .rates import Adjusted, Rate, base_of
from .traits import Proportional


def with_frailty(model: PopulationModel) -> PopulationModel:
    """Give a model in which each person has a `frailty`, and dies at frailty × Gompertz's rate.

    Each sex and group must have one cause of death that is a GammaGompertz, such as a fit's
    `.hazard()`. With v its variance and G the integral of its Gompertz rate from birth, frailty
    among those alive at an age is gamma, with shape 1/v and mean 1 / (1 + v·G(age)) (Vaupel et al.
    1979). Founders and children draw from that, so the population's death rate is the law's.
    Someone who changes group keeps their frailty.
    """
    check_model(model)
    laws: dict[Key, GammaGompertz] = {}
    for key, rates in model.rates.items():
        own = [
            law for each in rates.causes.values() if isinstance(law := base_of(each), GammaGompertz)
        ]
        if len(own) != 1:
            raise InputError(
                f"{len(own)} death rates of {population_label(*key)} are a GammaGompertz. Give "
                "one, such as the .hazard() of a fit of that law."
            )
        if rates.inheritance is not None or "frailty" in model.trait_names:
            raise InputError(
                "The model has its own `inheritance` or frailty. Draw the frailty there, and give "
                "a Proportional death rate."
            )
        laws[key] = own[0]
    variances = tuple((*key, float(law.variance)) for key, law in laws.items())
    at_birth = partial(_at_birth, variances)
    changed = {
        key: replace(
            rates,
            deaths={cause: _individual(rate) for cause, rate in rates.causes.items()},
            inheritance=at_birth,
        )
        for key, rates in model.rates.items()
    }
    return model._changed(
        changed, traits={"frailty": partial(_among_survivors, laws), **model.traits}
    )


def _among_survivors(
    laws: dict[Key, GammaGompertz], people: pd.DataFrame, random: np.random.Generator
) -> Array:
    frailty = np.ones(len(people))
    for (group, sex), law in laws.items():
        if law.variance > 0:
            rows = ((people["group"] == group) & (people["sex"] == sex)).to_numpy()
            met = Gompertz(law.level, law.slope).cumulative(0, floats(people["age"])[rows])
            frailty[rows] = random.gamma(1 / law.variance, 1 / (1 / law.variance + met))
    return frailty


def _at_birth(
    variances: Any, child: Any, parent: Any, now: Any, random: np.random.Generator
) -> None:
    for group, sex, variance in variances:
        if child.group == group and child.sex == sex:
            child.frailty = random.gamma(1 / variance, variance) if variance > 0 else 1.0


def _frailty(person: Any) -> Any:
    return person.frailty


def _individual(rate: Rate) -> Rate:
    if isinstance(rate, Adjusted):
        return replace(rate, base=_individual(rate.base))
    if isinstance(rate, GammaGompertz):
        return Proportional(_frailty, baseline=Gompertz(rate.level, rate.slope))
    return rate
