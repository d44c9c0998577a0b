"""Fans of forecasts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lexisfit.estimation import Forecast
from lexisfit.estimation.forecasts.population import DRIVERS
from lexisfit.estimation.forecasts.summaries import FAN_LEVELS, fan_columns

from ..page.words import capital
from . import drawing
from .drawing import BLUE, GREEN, INK, SEX_COLOURS, VERMILION, as_svg, title_of
from .models import observed_mortality

_YEARS_SHOWN = 80
INDICATORS = ("population", "dependency_ratio")


@as_svg
def expectancy_fans(forecasts: Sequence[Forecast], fans: Sequence[pd.DataFrame]) -> Figure:
    """Period life expectancy, fitted and forecast, from each forecast's `fan`."""
    titles = [
        f"{title_of(each.fit.sex, each.fit.group)}, {each.fit.title.removesuffix(' model')}"
        for each in forecasts
    ]
    figure, axes = drawing.panels(titles, height=3 if len(titles) < 3 else 2.5)
    for axis, each, fan in zip(axes, forecasts, fans, strict=True):
        (line,) = axis.plot(fan["estimate"].drop(each.years), color=INK, linewidth=1)
        entries = drawing.fan(
            axis, each.years, fan.tail(len(each.years)), SEX_COLOURS[each.fit.sex]
        )
    drawing.label_axes(axes, "Year", "Years")
    drawing.legend(figure, {"Fitted": line, **entries})
    return figure


@as_svg
def joint_fans(fans: pd.DataFrame) -> Figure:
    """Life expectancy by sex and group: the `observed` values if there are any, and then a fan."""
    parts = list(fans.groupby(["group", "sex"], sort=False))
    figure, axes = drawing.panels(
        [title_of(str(sex), str(group)) for (group, sex), _ in parts], height=2.8
    )
    entries: dict[str, object] = {}
    for axis, ((_, sex), own) in zip(axes, parts, strict=True):
        if "observed" in own:
            past = own[own["year"] > own["year"].max() - _YEARS_SHOWN]
            (entries["Observed"],) = axis.plot(
                past["year"], past["observed"], ".-", color=INK, linewidth=0.8
            )
        own = own.dropna(subset="estimate")
        entries |= drawing.fan(
            axis, own["year"], own[fan_columns(FAN_LEVELS)], SEX_COLOURS[str(sex)]
        )
    drawing.label_axes(axes, "Year", "Years")
    drawing.legend(figure, entries)
    return figure


@as_svg
def index_and_rate_fans(forecast: Forecast) -> Figure:
    """Each index, and the death rates at three ages."""
    fit = forecast.fit
    names = [term.index for term in fit.specification.terms]
    titles = [*(capital(name.replace("_", " ")) for name in names), "Death rates"]
    figure, axes = drawing.panels(
        titles, columns=3 if len(titles) in (3, 5) else 2, share=False, height=2.8
    )
    levels = [forecast.indexes(level=level) for level in FAN_LEVELS]
    for name, axis in zip(names, axes, strict=False):
        own = [frame[frame["name"] == name] for frame in levels]
        values = np.column_stack([own[0]["estimate"], *(each[["lower", "upper"]] for each in own)])
        axis.plot(fit.term(name)["estimate"], color=INK, linewidth=1)
        entries = drawing.fan(axis, own[0]["year"], values, SEX_COLOURS[fit.sex])

    observed = fit.cells
    starts = np.unique(observed["age"])
    ages = np.unique(starts[[len(starts) // 6, len(starts) // 2, -1 - len(starts) // 8]])
    for age, colour in zip(ages, (GREEN, BLUE, VERMILION), strict=False):
        cells = observed[observed["age"] == age]
        seen = observed_mortality(cells)
        seen = seen / (1 - seen / 2) if fit.link == "logit" else seen
        axes[-1].plot(drawing.drawn_years(cells), seen, "o", color=colour, markersize=2)
        rates = forecast.fan(age, FAN_LEVELS, of="rate").tail(len(forecast.years))
        drawing.fan(axes[-1], forecast.years, rates, colour)
        entries[f"Age {age}"] = Line2D([], [], color=colour)
    drawing.log_scale(axes[-1:])
    drawing.label_axes(axes, "Year", "")
    if fit.specification.cohort:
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


@as_svg
def driver_fans(levels: list[pd.DataFrame]) -> Figure:
    """Total fertility and net migration, from their frames at each of FAN_LEVELS."""
    figure, axes = drawing.panels(["Total fertility", "Net migration"], share=False, height=2.8)
    for axis, name in zip(axes, DRIVERS, strict=True):
        limits = (frame[[f"{name}_lower", f"{name}_upper"]] for frame in levels)
        entries = drawing.fan(
            axis, levels[0]["year"], np.column_stack([levels[0][name], *limits]), BLUE
        )
    drawing.label_axes(axes, "Year", "Children per woman")
    axes[1].set_ylabel("People a year")
    axes[1].yaxis.set_major_formatter(drawing.plain_ticks())
    drawing.legend(figure, entries)
    return figure
