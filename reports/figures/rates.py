"""Figures of observed rates, their trends, and the composition of a population."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lexisfit import estimation
from lexisfit.demography import MortalityTable
from lexisfit.demography.tables.labels import in_natural_order, period_label

from . import drawing
from .drawing import AGE_AXIS, GREY, RATE_AXIS, SEX_COLOURS, as_svg, title_of


@as_svg
def composition_by_age(shares: pd.DataFrame) -> Figure:
    """Each group's share of the people, by age."""
    sexes, entries = sorted(set(shares["sex"])), dict[str, object]()
    figure, axes = drawing.panels([title_of(sex) for sex in sexes], height=2.8)
    colours = drawing.colours(in_natural_order(shares["group"]))
    for axis, sex in zip(axes, sexes, strict=True):
        own = shares[shares["sex"] == sex]
        classes = own.drop_duplicates("age").sort_values("age")
        edges = np.append(
            classes["age"], classes["age"].iloc[-1] + drawing.drawn_widths(classes)[-1]
        )
        wide = own.pivot(index="age", columns="group", values="share").fillna(0)
        groups = [each for each in colours if each in wide]
        heights = np.vstack([wide[groups], np.zeros(len(groups))]).T
        areas = axis.stackplot(
            edges, heights, colors=[colours[each] for each in groups], step="post"
        )
        entries |= dict(zip(groups, areas, strict=True))
        axis.set(xlim=edges[[0, -1]], ylim=(0, 1))
    drawing.label_axes(axes, AGE_AXIS, "Share")
    drawing.legend(figure, entries)
    return figure


@as_svg
def trend_lines(rates: pd.DataFrame, changes: pd.DataFrame) -> Figure:
    """The standardised rate by year, and the improvement by age."""
    figure, (left, right) = drawing.panels(["Standardised rate", "Improvement"], share=False)
    groups, entries = in_natural_order(rates["group"]), {}
    right.axhline(0, color=GREY, linewidth=0.8)
    for axis, frame, name, unit in (
        (left, rates, "rate", 1e5),
        (right, changes, "improvement", 100),
    ):
        for (group, sex), own in frame.groupby(["group", "sex"]):
            colour, style = SEX_COLOURS[str(sex)], ("-", "--", ":")[groups.index(str(group))]
            places = drawing.drawn_years(own) if axis is left else drawing.drawn_ages(own)
            (entries[title_of(str(sex), str(group))],) = axis.plot(
                places, unit * own[name], style, color=colour
            )
            axis.fill_between(
                places,
                unit * own["lower"],
                unit * own["upper"],
                color=colour,
                alpha=0.15,
                linewidth=0,
            )
    left.yaxis.set_major_formatter(drawing.plain_ticks())
    drawing.label_axes([left], "Year", "Deaths per 100,000")
    right.set(xlabel=AGE_AXIS, ylabel="Fall per year (%)")
    drawing.legend(figure, entries)
    return figure


def rate_line(axis: Axes, rates: pd.DataFrame, colour: str, width: float = 1.5) -> Line2D:
    """Draw rates by age class, with a gap where there are no deaths."""
    positive = rates["rate"].where(rates["rate"] > 0)
    # The markers keep a rate visible when it stands between two zeros.
    return axis.plot(
        drawing.drawn_ages(rates),
        positive,
        ".-",
        color=colour,
        linewidth=width,
        markersize=2 * width,
    )[0]


def draw_rates(axis: Axes, rates: pd.DataFrame, colour: str) -> tuple[Line2D, object]:
    """Draw rates by age class, and the band of their limits."""
    line, ages = rate_line(axis, rates, colour), drawing.drawn_ages(rates)
    return line, axis.fill_between(
        ages, rates["lower"], rates["upper"], color=colour, alpha=0.2, linewidth=0
    )


def rate_colours(values: "pd.Series[float]") -> tuple[LogNorm, Colormap]:
    """The scale of a Lexis map. Its steps draw contours, along which a change can be followed."""
    return LogNorm(np.nanmin(values), np.nanmax(values) * 1.001), colormaps["viridis"].resampled(16)


@as_svg
def rates_by_age(table: MortalityTable) -> Figure:
    """The rates of the last period with their intervals, and those of the first."""
    figure, axes = drawing.panels([title_of(sex) for sex in table.sexes])
    first, last = table.periods[0], table.periods[-1]
    rates = estimation.crude_rates(table).fillna({"year": last[0]})
    entries: dict[str, object] = {}
    for axis, sex in zip(axes, table.sexes, strict=True):
        earliest, latest = (
            rates[(rates["sex"] == sex) & (rates["year"] == year)] for year, _ in (first, last)
        )
        if first != last:
            entries[period_label(*first)] = rate_line(axis, earliest, GREY, 1.1)
        entries[period_label(*last)], entries["95% interval"] = draw_rates(
            axis, latest, drawing.BLUE
        )
    drawing.log_scale(axes)
    if (
        shown := rates.loc[rates["year"].isin([first[0], last[0]]) & (rates["rate"] > 0), "rate"]
    ).any():
        axes[0].set_ylim(bottom=shown.min() / 3)
    drawing.label_axes(axes, AGE_AXIS, RATE_AXIS)
    drawing.legend(figure, entries)
    return figure


@as_svg
def rates_by_group(table: MortalityTable) -> Figure:
    """Each group's rates by age."""
    figure, axes = drawing.panels([title_of(sex) for sex in table.sexes])
    rates, entries = estimation.crude_rates(table, by_cause=False), {}
    lines = dict(iter(rates.groupby(["group", "sex"])))
    for group, colour in drawing.colours(in_natural_order(table.groups)).items():
        for axis, sex in zip(axes, table.sexes, strict=True):
            own = lines.get((group, sex), rates[:0])
            entries[group] = rate_line(axis, own, colour, 1.1)
    drawing.log_scale(axes)
    drawing.label_axes(axes, AGE_AXIS, RATE_AXIS)
    drawing.legend(figure, entries)
    return figure


@as_svg
def rates_map(table: MortalityTable) -> Figure:
    """The rates on the Lexis plane."""
    figure, axes = drawing.panels([title_of(sex) for sex in table.sexes], height=4)
    rates = estimation.crude_rates(table)
    values = rates["rate"].where(rates["rate"] > 0)
    norm, bands = rate_colours(values)
    for axis, sex in zip(axes, table.sexes, strict=True):
        own = rates["sex"] == sex
        tiles = drawing.lexis_map(axis, rates[own], values[own], norm, bands)
    drawing.colour_bar(figure, tiles, RATE_AXIS, format=drawing.plain_ticks())
    drawing.label_axes(axes, "Year", AGE_AXIS)
    return figure
