"""The sections on observed death rates: by age, by cause, and over time."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lexisfit import estimation
from lexisfit.demography import InputError, MortalityTable
from lexisfit.demography.labels import in_natural_order, listing, period_label, population_label

from . import drawing
from .drawing import AGE_AXIS, GREY, RATE_AXIS, SEX_COLOURS, as_svg, title_of
from .page import Section
from .words import age_name, joined, number

_MOST_CAUSES = 16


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


def causes_section(table: MortalityTable, **rules: Any) -> Section:
    """The causes of death in the last period: rates, shares, and what each costs in years."""
    section = Section("Causes of death")
    section.tables["cause_rates"] = estimation.crude_rates(table)
    period = period_label(*table.periods[-1])
    latest = table.select(years=table.periods[-1][0]).pool("group")
    deaths = latest.cells.groupby("cause")["deaths"].sum().sort_values(ascending=False)
    if not deaths.any():
        return section.say(f"There are no deaths in {period}.", "missing")
    shares = (deaths / deaths.sum()).head(_MOST_CAUSES)
    leading = joined(f"{cause} ({share:.0%})" for cause, share in shares.head(3).items())
    section.findings.append(f"The leading causes of death in {period} were {leading}.")
    section.say(
        f"These figures are for {period}, the last period in {table.name}. They take the causes to "
        "act independently, which the data cannot test. Each crude rate is then also the net "
        "rate, and removing one cause leaves the others' rates as they are."
    )
    if len(deaths) > len(shares):
        section.say(f"The {len(shares)} largest of {len(deaths)} causes are shown.")
    section.show(
        _rates_by_cause(latest, list(shares.index)),
        f"Death rates by cause and age in {period}, on a logarithmic scale.",
    )
    rows = {
        cause: {"Cause": cause, "Deaths": number(deaths[cause]), "Share": number(share, ".1%")}
        for cause, share in zip(shares.index, shares, strict=True)
    }
    failures: dict[str, str] = {}
    with section.showing_warnings():
        try:
            base = _first_expectancy(latest, [], rules)
            section.tables["decrements"] = estimation.decrement_tables(latest, **rules)
        except InputError as error:
            failures["any cause"] = str(error)
        for cause in [] if failures else shares.index:
            try:
                for sex, gain in (_first_expectancy(latest, [cause], rules) - base).items():
                    rows[cause][f"Gain, {population_label('all', str(sex))}"] = number(gain, ".2f")
            except InputError as error:
                failures[cause] = str(error)
    section.tabulate(
        f"Deaths in {period}, and the years of life expectancy at "
        f"{age_name(latest.cells['age'].min())} gained by removing one cause. Removing several "
        "would gain more than the sum.",
        rows.values(),
    )
    if failures:
        reason = next(iter(failures.values()))
        section.say(f"No gain can be computed for {listing(failures)}. {reason}", "missing")
    return section


def _first_expectancy(
    table: MortalityTable, without: list[str], rules: dict[str, Any]
) -> "pd.Series[float]":
    tables = estimation.life_tables(table, without=without, **rules)
    return tables.groupby("sex")["ex"].first()


def _line(axis: Axes, rates: pd.DataFrame, colour: str, width: float = 1.5) -> Line2D:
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
            entries[period_label(*first)] = _line(axis, earliest, GREY, 1.1)
        entries[period_label(*last)] = _line(axis, latest, drawing.BLUE)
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
            entries[group] = _line(axis, own, colour, 1.1)
    drawing.log_scale(axes)
    drawing.label_axes(axes, AGE_AXIS, RATE_AXIS)
    drawing.legend(figure, entries)
    return figure


@as_svg
def _rates_by_cause(table: MortalityTable, causes: list[str]) -> Figure:
    columns = 4 if len(causes) > 9 else 2 if len(causes) == 4 else 3
    figure, axes = drawing.panels(causes, columns=columns, height=1.8 if columns == 4 else 2.3)
    rates, entries = estimation.crude_rates(table), {}
    for axis, cause in zip(axes, causes, strict=True):
        for sex in table.sexes:
            own = rates[(rates["sex"] == sex) & (rates["cause"] == cause)]
            entries[title_of(sex)] = _line(axis, own, SEX_COLOURS[sex], 1)
        axis.set_xlim(rates["age"].min(), drawing.drawn_ages(rates).max() + 1)
    drawing.log_scale(axes)
    figure.supxlabel(AGE_AXIS, fontsize="medium")
    figure.supylabel(RATE_AXIS, fontsize="medium")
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
