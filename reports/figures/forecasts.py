"""Fans of forecasts."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lexisfit.demography import DataWarning
from lexisfit.estimation import Forecast
from lexisfit.estimation.forecasts.mortality import limits

from ..page.words import capital
from . import drawing
from .drawing import BLUE, FAN_LEVELS, GREEN, INK, SEX_COLOURS, VERMILION, as_svg, title_of

INDICATORS = ("population", "dependency_ratio")


@as_svg
def expectancy_fans(forecasts: Sequence[Forecast], age: int) -> Figure:
    """Period life expectancy at one age, fitted and forecast."""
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
def index_and_rate_fans(forecast: Forecast) -> Figure:
    """Each index, and the death rates at three ages."""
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


@as_svg
def population_fans(levels: list[pd.DataFrame], has_bands: bool) -> Figure:
    """Size and dependency ratio, from their indicators at each of FAN_LEVELS."""
    figure, axes = drawing.panels(["Population", "Dependency ratio"], share=False)
    unit = 1e6 if levels[0]["population"].max() >= 1e6 else 1
    for axis, name, size in zip(axes, INDICATORS, (unit, 1), strict=True):
        limits = (frame[[f"{name}_lower", f"{name}_upper"]] for frame in levels)
        entries = drawing.fan(
            axis, levels[0]["year"], np.column_stack([levels[0][name], *limits]) / size, BLUE
        )
    drawing.label_axes(axes, "Year", "People (millions)" if unit > 1 else "People")
    axes[1].set_ylabel("Old people per person of working age")
    axes[0].yaxis.set_major_formatter(drawing.plain_ticks())
    if has_bands:
        drawing.legend(figure, entries)
    return figure
