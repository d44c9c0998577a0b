"""Stable population theory: where constant rates lead, without migration.

With l(a) the survival of women, b(a) their fertility and p the share of girls at birth:

    R0 = p ∫ b(a) l(a) da            1 = p ∫ exp(−r a) b(a) l(a) da

and the stable pyramid is proportional to p exp(−r a) l(a) for women, and to (1 − p) exp(−r a)
times their own survival for men (Sharpe and Lotka 1911).
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .cohorts import AgeGrid
from .errors import InputError
from .hazards import Array
from .labels import choices
from .model import PopulationModel
from .projection import RETIREMENT_AGE, WORKING_AGE, dependency_ratio, pyramid_frame

_CELLS_PER_YEAR = 100


@dataclass(frozen=True, eq=False)
class StablePopulation:
    """The long run of a closed population under constant rates.

    Attributes:
        total_fertility: Children of a woman who lives through all the fertile ages.
        children_per_woman: Children of a newborn girl, allowing for her death.
        net_reproduction_rate: R0, her daughters.
        growth_rate: The intrinsic rate r, per year, compounded continuously.
        generation_length: The mean age of her motherhood, in years.
        dependency_ratio: People aged 65 or more per person aged 15-64, in the stable pyramid.
        momentum: Final over present size, if fertility were scaled at once to give R0 = 1
            (Keyfitz 1971).
        pyramid: The `share` of the stable population by sex and year of age.
    """

    total_fertility: float
    children_per_woman: float
    net_reproduction_rate: float
    growth_rate: float
    generation_length: float
    dependency_ratio: float
    momentum: float
    pyramid: pd.DataFrame = field(repr=False)


def stable_population(
    model: PopulationModel, *, year: float | None = None, group: str | None = None
) -> StablePopulation:
    """Find the stable population of the rates on the date `year`, by default the model's start.

    Migration is left out. Groups do not mix, so each has its own result: name one with `group`.
    """
    from scipy.optimize import brentq
    from scipy.special import logsumexp

    if group not in model.groups and (group is not None or len(model.groups) > 1):
        raise InputError(f"Name one of the model's groups. {choices(group or '', model.groups)}")
    row = 0 if group is None else model.groups.index(group)
    grid = AgeGrid.for_model(model, _CELLS_PER_YEAR)
    ages, shares = grid.middles, model.newborn_shares
    mortality, fertility = (
        model.sampler(event, ages)(model.start if year is None else year)[row]
        for event in ("deaths", "births")
    )
    if not mortality[:, -1].all():
        raise InputError("The oldest never die, so no stable pyramid exists. Give them a rate.")

    def log_lived(rate: float) -> Array:
        return _log_years_lived(mortality + rate, grid.step) + np.log(shares)[:, None]

    stationary = np.exp(log_lived(0))
    maternity = fertility * stationary
    reproduction = float(maternity.sum())
    if reproduction == 0:
        raise InputError("Nobody gives birth, so no stable pyramid exists. Give women fertility.")

    def log_renewal(rate: float) -> float:
        return float(logsumexp(log_lived(rate), b=fertility))

    # Below this rate the open age group would outlast the decline of births, and take over.
    lowest = -mortality[:, -1].min() * (1 - 1e-9)
    if log_renewal(lowest) < 0:
        raise InputError(
            "Births decline faster than the oldest die, so the pyramid has no stable shape. "
            "Check the fertility rates, and the death rate of the open age group."
        )
    growth = float(brentq(log_renewal, lowest, fertility.max() + 1, xtol=1e-14))
    stable = grid.by_year_of_age(np.exp(log_lived(growth) - logsumexp(log_lived(growth))))

    generation = float((maternity * ages).sum() / reproduction)
    people = grid.spread(model)[row]
    # Children still to come for a person of each age, at replacement fertility.
    ahead = np.cumsum(maternity[:, ::-1], axis=1)[:, ::-1] - maternity / 2
    alive = stationary / grid.step
    to_come = np.divide(ahead, alive, out=np.zeros_like(ahead), where=alive > 0) / reproduction
    final_size = (people * to_come).sum() / generation * stationary.sum()

    mothers = 0  # The sexes are sorted, so women, or the only sex, come first.
    girls = model.female_share if model.sexes[mothers] == "total" else 1
    pyramid = pyramid_frame(stable, model.sexes).rename(columns={"population": "share"})
    return StablePopulation(
        total_fertility=float(fertility[mothers].sum() * grid.step / girls),
        children_per_woman=reproduction / model.female_share,
        net_reproduction_rate=reproduction,
        growth_rate=growth,
        generation_length=generation,
        dependency_ratio=float(dependency_ratio(stable.sum(axis=0), WORKING_AGE, RETIREMENT_AGE)),
        momentum=float(final_size / people.sum()) if people.any() else np.nan,
        pyramid=pyramid,
    )


def _log_years_lived(rates: Array, step: float) -> Array:
    """log ∫ exp(−∫ rates) over each cell, exact for rates that are constant within cells."""
    from scipy.special import exprel

    loss = rates * step
    within = step * exprel(-loss)
    within[:, -1] = 1 / rates[:, -1]
    return np.asarray(np.log(within) - (np.cumsum(loss, axis=1) - loss))
