"""The section on observed death rates, by age and over time."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lexisfit import estimation
from lexisfit.demography import MortalityTable
from lexisfit.demography.tables.labels import in_natural_order, period_label

from ..figures import drawing
from ..figures.drawing import AGE_AXIS, GREY, RATE_AXIS, as_svg, title_of
from ..page.section import Section


def rates_section(table: MortalityTable) -> Section:
    """All-cause rates by age in the last period, and the Lexis map if there are several."""
    section = Section("Death rates")
    section.tables["rates"] = estimation.crude_rates(table, by_cause=False)
    overall = table.all_causes().pool("group")
    first, last = table.periods[0], table.periods[-1]
    together = " The groups are added together." if len(table.groups) > 1 else ""
    section.say(
        "A rate is the number of deaths over the person-years lived. Its 95% interval is exact "
        "for Poisson counts."
    )
    section.show(
        _rates_by_age(overall),
        f"Death rates by age in {period_label(*last)}"
        + (f" and {period_label(*first)}" if first != last else "")
        + f", on a logarithmic scale. A rate of zero leaves a gap in the line.{together}",
    )
    if together:
        section.show(
            _rates_by_group(table.select(years=last[0])),
            f"Death rates by age and group in {period_label(*last)}.",
        )
    if first == last:
        return section.say("A Lexis map needs a table with more than one period.", "missing")
    if table.cells["deaths"].any():
        section.show(
            _lexis(overall),
            "Lexis map of death rates. A cohort moves up along a diagonal. Grey cells have no "
            f"deaths or no data.{together}",
        )
    return section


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


@as_svg
def _rates_by_age(table: MortalityTable) -> Figure:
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
        entries[period_label(*last)] = rate_line(axis, latest, drawing.BLUE)
        entries["95% interval"] = axis.fill_between(
            drawing.drawn_ages(latest),
            latest["lower"],
            latest["upper"],
            color=drawing.BLUE,
            alpha=0.2,
            linewidth=0,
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
def _rates_by_group(table: MortalityTable) -> Figure:
    figure, axes = drawing.panels([title_of(sex) for sex in table.sexes])
    rates, entries = estimation.crude_rates(table, by_cause=False), {}
    for group, colour in drawing.colours(in_natural_order(table.groups)).items():
        for axis, sex in zip(axes, table.sexes, strict=True):
            own = rates[(rates["sex"] == sex) & (rates["group"] == group)]
            entries[group] = rate_line(axis, own, colour, 1.1)
    drawing.log_scale(axes)
    drawing.label_axes(axes, AGE_AXIS, RATE_AXIS)
    drawing.legend(figure, entries)
    return figure


@as_svg
def _lexis(table: MortalityTable) -> Figure:
    figure, axes = drawing.panels([title_of(sex) for sex in table.sexes], height=4)
    rates = estimation.crude_rates(table)
    values = rates["rate"].where(rates["rate"] > 0)
    # Steps of colour draw contours, along which a change over time can be followed.
    bands = colormaps["viridis"].resampled(16)
    norm = LogNorm(np.nanmin(values), np.nanmax(values) * 1.001)
    for axis, sex in zip(axes, table.sexes, strict=True):
        own = rates["sex"] == sex
        tiles = drawing.lexis_map(axis, rates[own], values[own], norm, bands)
    bar = figure.colorbar(tiles, ax=axes, label=RATE_AXIS, format=drawing.plain_ticks())
    bar.ax.yaxis.set_minor_formatter("")
    drawing.label_axes(axes, "Year", AGE_AXIS)
    return figure
