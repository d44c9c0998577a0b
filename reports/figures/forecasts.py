"""Fans of forecasts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lexisfit.estimation import Forecast
from lexisfit.estimation.forecasts.population import DRIVERS
from lexisfit.estimation.forecasts.summaries import FAN_LEVELS, fan_columns

from ..page.words import capital
from . import drawing
from .drawing import BLUE, GREEN, INK, SEX_COLOURS, VERMILION, Entries, as_svg, title_of
from .models import observed_mortality

_YEARS_SHOWN = 80
INDICATORS = ("population", "dependency_ratio")
UNITS = {
    "population": "People",
    "dependency_ratio": "Old people per person of working age",
    "total_fertility": "Children per woman",
    "net_migration": "Net migrants a year",
}


def draw_fitted_fan(axis: Axes, fan: pd.DataFrame, years: Sequence[int], colour: str) -> Entries:
    """Draw the result of `Forecast.fan`: a line for the periods fitted, then a fan for `years`."""
    (line,) = axis.plot(fan["estimate"].drop(list(years)), color=INK, linewidth=1)
    return {"Fitted": line, **drawing.fan(axis, years, fan.tail(len(years)), colour)}


def indicator_scale(axis: Axes, name: str, largest: float) -> float:
    """Name the axes for one of UNITS by year, and give the unit in which to draw it."""
    in_millions = name == "population" and largest >= 1e6
    drawing.label_axes([axis], "Year", "")
    axis.set_ylabel(UNITS[name] + (" (millions)" if in_millions else ""))
    if name in ("population", "net_migration"):
        axis.yaxis.set_major_formatter(drawing.plain_ticks())
    return 1e6 if in_millions else 1


def draw_indicator_fan(
    axis: Axes, levels: list[pd.DataFrame], name: str, colour: str = BLUE
) -> Entries:
    """Draw one of UNITS, from its frames at each of FAN_LEVELS."""
    unit = indicator_scale(axis, name, levels[0][name].max())
    limits = (frame[[f"{name}_lower", f"{name}_upper"]] for frame in levels)
    values = np.column_stack([levels[0][name], *limits]) / unit
    return drawing.fan(axis, levels[0]["year"], values, colour)


@as_svg
def expectancy_fans(forecasts: Sequence[Forecast], fans: Sequence[pd.DataFrame]) -> Figure:
    """Period life expectancy, fitted and forecast, from each forecast's `fan`."""
    titles = [
        f"{title_of(each.fit.sex, each.fit.group)}, {each.fit.title.removesuffix(' model')}"
        for each in forecasts
    ]
    figure, axes = drawing.panels(titles, height=3 if len(titles) < 3 else 2.5)
    for axis, each, fan in zip(axes, forecasts, fans, strict=True):
        entries = draw_fitted_fan(axis, fan, each.years, SEX_COLOURS[each.fit.sex])
    drawing.label_axes(axes, "Year", "Years")
    drawing.legend(figure, entries)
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
    for axis, name in zip(axes, INDICATORS, strict=True):
        entries = draw_indicator_fan(axis, levels, name)
    if has_bands:
        drawing.legend(figure, entries)
    return figure


@as_svg
def driver_fans(levels: list[pd.DataFrame]) -> Figure:
    """Total fertility and net migration, from their frames at each of FAN_LEVELS."""
    figure, axes = drawing.panels(["Total fertility", "Net migration"], share=False, height=2.8)
    for axis, name in zip(axes, DRIVERS, strict=True):
        entries = draw_indicator_fan(axis, levels, name)
    drawing.legend(figure, entries)
    return figure
