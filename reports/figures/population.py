"""Figures of fertility, migration, and a population carried forward."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lexisfit.demography import FertilityTable
from lexisfit.demography.tables.labels import in_natural_order

from ..page.words import age_name, capital
from . import drawing
from .drawing import AGE_AXIS, BLUE, GREY, SEX_COLOURS, VERMILION, as_svg, title_of
from .forecasts import INDICATORS, indicator_scale

EXPECTANCY_AGES, _OLDEST_SHOWN = (0, 65), 100


@as_svg
def mortality_outlook(expectancies: pd.DataFrame, improvement: pd.DataFrame) -> Figure:
    """Projected life expectancy, and the improvement at each age."""
    titles = [*(capital(f"at {age_name(age)}") for age in EXPECTANCY_AGES), "Improvement"]
    (figure, axes), entries = drawing.panels(titles, columns=3, share=False), {}
    for (age, sex), own in expectancies.groupby(["age", "sex"]):
        for kind, style in (("period", "-"), ("cohort", "--")):
            (entries[f"{title_of(str(sex))}, {kind}"],) = axes[
                EXPECTANCY_AGES.index(int(str(age)))
            ].plot(own["year"], own[kind], style, color=SEX_COLOURS[str(sex)])
    axes[-1].axhline(0, color=GREY, linewidth=0.8)
    for sex, own in improvement[improvement["age"] < _OLDEST_SHOWN].groupby("sex"):
        axes[-1].plot(own["age"] + 0.5, 100 * own["improvement"], color=SEX_COLOURS[str(sex)])
    drawing.label_axes(axes[:-1], "Year", "Life expectancy (years)")
    axes[-1].set(xlabel=AGE_AXIS, ylabel="Fall per year (%)")
    drawing.legend(figure, entries)
    return figure


@as_svg
def composition_over_time(parts: dict[str, pd.DataFrame]) -> Figure:
    """Each group's share of the people, by year."""
    figure, axes = drawing.panels(list(parts), height=2.8)
    for axis, frame in zip(axes, parts.values(), strict=True):
        colours = drawing.colours(in_natural_order(frame["group"]))
        sizes = frame.groupby(["year", "group"])["population"].sum().unstack()[list(colours)]
        shares = 100 * sizes.div(sizes.sum(axis=1), axis="index").fillna(0)
        areas = axis.stackplot(shares.index, shares.T, colors=list(colours.values()))
        axis.set(xlim=shares.index[[0, -1]], ylim=(0, 100))
    drawing.label_axes(axes, "Year", "Share (%)")
    drawing.legend(figure, dict(zip(colours, areas, strict=True)))
    return figure


def total_fertility(cells: pd.DataFrame) -> pd.DataFrame:
    """Σ rate · width, for each group and period."""
    children = cells.assign(total=cells["rate"] * cells["age_width"])
    return children.groupby(["group", "year", "year_width"], as_index=False)[["total"]].sum()


def draw_birth_rates(axis: Axes, cells: pd.DataFrame, colour: str) -> object:
    """Draw one schedule of birth rates as steps."""
    edges = np.append(cells["age"], (cells["age"] + cells["age_width"]).max())
    return axis.stairs(cells["rate"], edges, color=colour, linewidth=1.5)


@as_svg
def fertility_lines(table: FertilityTable, cells: pd.DataFrame, period: str) -> Figure:
    """One period's birth rates, and total fertility over time."""
    titles = [capital(period), "Total fertility"][: min(2, len(table.periods))]
    figure, axes = drawing.panels(titles, share=False, height=2.8)
    entries, totals = {}, total_fertility(table.cells)
    groups = in_natural_order([*table.groups, *cells["group"]])
    for group, colour in drawing.colours(groups).items():
        entries[group] = Line2D([], [], color=colour)
        if len(own := cells[cells["group"] == group]):
            draw_birth_rates(axes[0], own, colour)
        path = totals[totals["group"] == group]
        for axis in axes[1:]:
            axis.plot(drawing.drawn_years(path), path["total"], color=colour)
    drawing.label_axes(axes[:1], drawing.MOTHER_AXIS, drawing.BIRTHS_AXIS)
    for axis in axes[1:]:
        drawing.label_axes([axis], "Year", "")
        axis.set_ylabel("Children per woman")
    if len(entries) > 1:
        drawing.legend(figure, entries)
    return figure


@as_svg
def migration_lines(migration: pd.DataFrame) -> Figure:
    """Net migration by age, for all groups together."""
    figure, (axis,) = drawing.panels([""], height=2.6)
    axis.axhline(0, color=GREY, linewidth=0.8)
    entries = {}
    totals = migration.groupby(["sex", "age", "age_width"], as_index=False)[["net"]].sum()
    for sex, own in totals.groupby("sex"):
        flows, colour = own["net"] / drawing.drawn_widths(own), SEX_COLOURS[str(sex)]
        (entries[title_of(str(sex))],) = axis.plot(drawing.drawn_ages(own), flows, color=colour)
    axis.yaxis.set_major_formatter(drawing.plain_ticks())
    drawing.label_axes([axis], AGE_AXIS, "People a year, per year of age")
    drawing.legend(figure, entries)
    return figure


@as_svg
def projection_lines(results: dict[str, pd.DataFrame]) -> Figure:
    """The size and the dependency ratio of each projection."""
    figure, axes = drawing.panels(["Population", "Dependency ratio"], share=False)
    entries = {}
    for axis, column in zip(axes, INDICATORS, strict=True):
        unit = indicator_scale(axis, column, max(each[column].max() for each in results.values()))
        for (name, frame), colour, style in zip(
            results.items(), (BLUE, VERMILION), ("-", "--"), strict=False
        ):
            (entries[capital(name)],) = axis.plot(
                frame["year"], frame[column] / unit, style, color=colour
            )
    if len(entries) > 1:
        drawing.legend(figure, entries)
    return figure


@as_svg
def noise_lines(noise: pd.DataFrame) -> Figure:
    """The spread of a population's size that comes from each source."""
    figure, (spread, share) = drawing.panels(["Spread", "The environment's share"], share=False)
    entries = {
        capital(name): spread.plot(noise["year"], noise[name] ** 0.5, style, color=colour)[0]
        for name, colour, style in (("environment", BLUE, "-"), ("demographic", VERMILION, "--"))
    }
    share.plot(noise["year"], 100 * noise["share"], color=BLUE)
    share.set(ylim=(0, 102), ylabel="Share of the variance (%)")
    spread.yaxis.set_major_formatter(drawing.plain_ticks())
    drawing.label_axes([spread, share], "Year", "Standard deviation (individuals)")
    drawing.legend(figure, entries)
    return figure
