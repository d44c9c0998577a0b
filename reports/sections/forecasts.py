"""The section on forecasts of mortality."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from lexisfit import estimation
from lexisfit.demography import ConvergenceWarning, InputError, MortalityTable
from lexisfit.demography.tables.cells import tidy
from lexisfit.demography.tables.labels import population_label
from lexisfit.estimation import Forecast

from ..figures.drawing import title_of
from ..figures.forecasts import expectancy_fans, index_and_rate_fans
from ..page.section import Section
from ..page.words import age_name, joined, triple

TITLE = "Forecast"
_HORIZON, _PATHS, _FEWEST_PERIODS = 30, 1000, 10


def calibration_forecasts(parts: Sequence[MortalityTable]) -> Section:
    """Forecast each population by two models, whose difference shows the risk in choosing one."""
    if len(parts[0].periods) < _FEWEST_PERIODS:
        return Section(TITLE).say(
            f"Not included. It needs {_FEWEST_PERIODS} periods or more.", "missing"
        )
    forecasts, reasons, doubts = [], [], Section(TITLE)
    for part in parts:
        for model in ("cbd", "lc"):
            try:
                with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                    fit = estimation.fit_model(part, model)
                with doubts.showing_warnings():
                    forecasts.append(estimation.forecast(fit, _HORIZON, paths=_PATHS, seed=0))
            except InputError as error:
                reasons.append(str(error))
    section = forecast_section(forecasts, in_detail=False) if forecasts else Section(TITLE)
    if doubts.blocks:
        section.blocks[:0], section.findings = dict.fromkeys(doubts.blocks), []
    for reason in dict.fromkeys(reasons):
        section.say(reason, "missing")
    return section.say("The command lexisfit forecast has other models, and can add a bootstrap.")


def forecast_section(
    forecasts: Sequence[Forecast], interest: float | None = None, *, in_detail: bool = True
) -> Section:
    """Fans of life expectancy, and a table of it; `in_detail`, also fans of indexes and rates."""
    section = Section(TITLE)
    for method in dict.fromkeys(each.method for each in forecasts):
        section.say(method)
    groups = section.groups_to_draw(each.fit.group for each in forecasts)
    shown = [each for each in forecasts if each.fit.group in groups]
    layout = forecasts[0].fit._layout
    age = 65 if layout.ages[0] <= 65 < layout.end and layout.ages[0] > 0 else int(layout.ages[0])
    fans = "The fans hold 50%, 80% and 95% of the paths."
    section.show(
        expectancy_fans(shown, age),
        f"Period life expectancy at {age_name(age)}, fitted and forecast. {fans}",
    )
    for each in shown if in_detail else ():
        who = population_label(each.fit.group, each.fit.sex)
        section.show(
            index_and_rate_fans(each),
            f"The indexes and some death rates of {who}; dots are observed. {fans}",
        )

    rows, frames, outcomes = [], [], []
    for each in shown:
        first, last = each.years[0], each.years[-1]
        period = each.life_expectancy(age)
        values = {f"Period, {first}": period.loc[first], f"Period, {last}": period.loc[last]}
        for name, rate in {
            "Cohort": None,
            **({} if interest is None else {"Annuity": interest}),
        }.items():
            values[f"{name}, {first}"] = each._summary(
                np.array([age]), each.years[:1], True, rate, 0.95
            )[0][0]
        texts = {name: triple(numbers, ".2f") for name, numbers in values.items()}
        name = each.fit.title.removesuffix(" model")
        rows.append({"Population": title_of(each.fit.sex, each.fit.group), "Model": name, **texts})
        frames.append(
            period.reset_index().assign(
                model=each.fit.model, sex=each.fit.sex, group=each.fit.group, age=age
            )
        )
        if each.fit.model == shown[0].fit.model:
            who = population_label(each.fit.group, each.fit.sex)
            outcomes.append(f"{triple(period.loc[last], '.1f')} years for {who}")
    annuity = (
        ""
        if interest is None
        else f" The annuity is the cohort's, of 1 a year in advance, at {interest:.2%}."
    )
    section.tabulate(
        f"Life expectancy at {age_name(age)}, with 95% intervals. A period value holds that year's "
        f"rates for ever; a cohort value follows the forecast.{annuity}",
        rows,
        labels=2,
    )
    section.tables["forecast_life_expectancy"] = tidy(pd.concat(frames))
    if len(outcomes) <= 2:
        section.findings.append(
            f"By the {shown[0].fit.title}, life expectancy at {age_name(age)} in "
            f"{shown[0].years[-1]} will be {joined(outcomes)}."
        )
    return section
