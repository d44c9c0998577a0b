"""The section on forecasts of mortality."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lexisfit import estimation
from lexisfit.demography import ConvergenceWarning, DataWarning, InputError, MortalityTable
from lexisfit.demography.tables.base import tidy
from lexisfit.demography.tables.labels import population_label
from lexisfit.estimation import Forecast
from lexisfit.estimation.forecasts.mortality import limits

from ..figures import drawing
from ..figures.drawing import BLUE, FAN_LEVELS, GREEN, INK, SEX_COLOURS, VERMILION, as_svg, title_of
from ..page.section import Section
from ..page.words import age_name, capital, joined, triple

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
        _expectancies(shown, age),
        f"Period life expectancy at {age_name(age)}, fitted and forecast. {fans}",
    )
    for each in shown if in_detail else ():
        who = population_label(each.fit.group, each.fit.sex)
        section.show(
            _details(each), f"The indexes and some death rates of {who}; dots are observed. {fans}"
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


@as_svg
def _expectancies(forecasts: Sequence[Forecast], age: int) -> Figure:
    titles = [
        f"{title_of(each.fit.sex, each.fit.group)}, {each.fit.title.removesuffix(' model')}"
        for each in forecasts
    ]
    figure, axes = drawing.panels(titles, height=3 if len(titles) < 3 else 2.5)
    for axis, each in zip(axes, forecasts, strict=True):
        layout = each.fit._layout
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            point = pd.Series(each.fit._estimates, each.fit._names)
            past = [
                each.fit.life_table(year=year, tail=each._rules.tail, parameters=point)["ex"][
                    age - layout.ages[0]
                ]
                for year in layout.years
            ]
        (line,) = axis.plot(
            layout.years + (layout.year_widths - 1) / 2, past, color=INK, linewidth=1
        )
        values = each._summary(np.array([age]), each.years, False, None, *FAN_LEVELS)
        entries = drawing.fan(axis, each.years, np.concatenate(values), SEX_COLOURS[each.fit.sex])
    drawing.label_axes(axes, "Year", "Years")
    drawing.legend(figure, {"Fitted": line, **entries})
    return figure


@as_svg
def _details(forecast: Forecast) -> Figure:
    fit = forecast.fit
    names = [term.index for term in fit._layout.model.terms]
    titles = [*map(capital, names), "Death rates"]
    figure, axes = drawing.panels(
        titles, columns=3 if len(titles) in (3, 5) else 2, share=False, height=2.8
    )
    levels = [forecast.indexes(level=level) for level in FAN_LEVELS]
    for name, axis in zip(names, axes, strict=False):
        own = [frame[frame["name"] == name] for frame in levels]
        values = np.column_stack([own[0]["estimate"], *(each[["lower", "upper"]] for each in own)])
        axis.plot(fit.term(name)["estimate"], color=INK, linewidth=1)
        entries = drawing.fan(axis, own[0]["year"], values, SEX_COLOURS[fit.sex])

    starts, (central, paths) = fit._layout.ages, forecast._simulate(len(forecast.years))
    ages = np.unique(starts[[len(starts) // 6, len(starts) // 2, -1 - len(starts) // 8]])
    rates = [
        limits(central.rates(year), paths.rates(year), ages - starts[0], *FAN_LEVELS)
        for year in forecast.years
    ]
    for position, (age, colour) in enumerate(zip(ages, (GREEN, BLUE, VERMILION), strict=False)):
        cells = fit._cells[(fit._cells["age"] == age) & (fit._cells["deaths"] > 0)]
        exposure = cells["exposure"] - cells["deaths"] / 2 * (fit.link == "logit")
        axes[-1].plot(
            drawing.drawn_years(cells), cells["deaths"] / exposure, "o", color=colour, markersize=2
        )
        drawing.fan(axes[-1], forecast.years, np.array(rates)[:, position], colour)
        entries[f"Age {age}"] = Line2D([], [], color=colour)
    drawing.log_scale(axes[-1:])
    drawing.label_axes(axes, "Year", "")
    if fit._layout.model.cohort:
        axes[-2].set_xlabel("Year of birth")
    drawing.legend(figure, entries)
    return figure
