"""The fitted intensities, mortality and survival, with bands (Boumezoued 2016, 5.4 and 5.5.2)."""

from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lexisfit.demography import MultiStateModel
from lexisfit.estimation import MultiStateFit

from ..figures.drawing import AGE_AXIS, RATE_AXIS
from ..figures.estimates import estimates
from ..reproduction.sheet import Sheet
from .multistate_models import FOLLOW_UP, first_age

DRAWS, LIMITS = 200, ["estimate", "lower", "upper"]


def curves(sheet: Sheet, fits: dict[int, MultiStateFit]) -> None:
    """Draw each model's moves, its death rates with their aggregate, and its survival."""
    moves, deaths, survival = {}, {}, {}
    for number, fit in fits.items():
        title, ages = f"Model {number}", first_age(number) + np.linspace(0, FOLLOW_UP, 42)
        last_move = 59.9 if number < 3 else ages[-1]
        moves[title] = _leaving(fit, ["1-2", "2-1"], np.linspace(ages[0], last_move, len(ages)))
        whole = fit.interval(partial(_whole, ages=ages), n=DRAWS, seed=sheet.running["seed"])
        aggregate, alive = (whole.xs(name, level=1) for name in ("mortality", "alive"))
        deaths[title] = pd.concat(
            [_leaving(fit, ["1-3", "2-3"], ages), aggregate.assign(age=ages, group="mixture")]
        )
        seen = fit.survival().set_index("time")["kaplan_meier"]
        lines = alive[LIMITS].set_axis(["Fitted", *["Its 95% limits"] * 2], axis="columns")
        survival[title] = pd.concat([seen.rename("Kaplan-Meier"), lines], axis="columns", sort=True)

    sheet.say(
        "Group 2 is the upper social group in Models 1 and 2, and the married in 3 and 4. The "
        "mixture is the whole cohort. Bands are pointwise, at 95%; the mixture's come from "
        f"{DRAWS} draws of the parameters."
    )
    sheet.show(
        _bands(moves, "Moves per person-year"),
        "The rate at which each group's members move to the other.",
        shows=_figures(4, 6),
    )
    sheet.show(_bands(deaths, RATE_AXIS), "Death rates.", shows=_figures(5, 7, 8, 9))
    logs = {
        title: own.assign(**{name: np.log(own[name]) for name in LIMITS})
        for title, own in deaths.items()
    }
    sheet.show(
        _bands(logs, "Log of the death rate"), "Their logarithms.", shows=_figures(7, 8, 11, 12)
    )
    sheet.lines("Survival.", survival, AGE_AXIS, "Share alive", shows=_figures(10, 13))


def _leaving(fit: MultiStateFit, transitions: list[str], ages: ArrayLike) -> pd.DataFrame:
    """Some intensities with their limits, each under the `group` that it leaves."""
    rates = fit.intensities(ages)
    return rates.assign(group=rates["transition"].str[0])[rates["transition"].isin(transitions)]


def _whole(model: MultiStateModel, ages: ArrayLike) -> pd.DataFrame:
    """The cohort's death rate, and the share of it that is alive."""
    return pd.DataFrame(
        {"mortality": model.aggregate_mortality(ages), "alive": 1 - model.occupancy(ages)["3"]}
    )


def _bands(panels: dict[str, pd.DataFrame], label: str) -> str:
    return estimates({title: own.assign(age_width=0) for title, own in panels.items()}, label)


def _figures(*numbers: int) -> tuple[str, ...]:
    return tuple(f"thesis figure 5.{number}" for number in numbers)
