"""The sections that compare groups, and years."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lexisfit import estimation
from lexisfit.demography import DataWarning, InputError, MortalityTable
from lexisfit.demography.tables.labels import ALL, in_natural_order, period_label
from lexisfit.estimation.rates.indicators import Standard

from ..figures import drawing
from ..figures.drawing import AGE_AXIS, GREY, SEX_COLOURS, as_svg, title_of
from ..page.section import Section
from ..page.words import age_name, number, triple


def groups_section(table: MortalityTable, **rules: Any) -> Section:
    """Each group in the last period: its gap in life expectancy, its rate, and its people."""
    section, period = Section("Groups"), period_label(*table.periods[-1])
    table = table.all_causes()
    latest = table.select(years=table.periods[-1][0])
    try:
        with warnings.catch_warnings(
            action="ignore", category=DataWarning
        ):  # The life tables give them.
            gaps = section.tables["gaps"] = estimation.expectancy_gaps(latest, **rules)
        medians = section.tables["median_ages"] = estimation.median_ages(table)
        shares = section.tables["composition"] = estimation.composition(table)
    except InputError as error:
        return section.say(f"Not included. {error}", "missing")
    keys = ["sex", "group"]
    merged = gaps.merge(estimation.standardised_rates(latest)[[*keys, "rate"]]).merge(
        medians.groupby(keys, as_index=False).tail(1)[[*keys, "median_age"]]
    )
    section.tabulate(
        f"The groups in {period}. Gaps in life expectancy at {age_name(gaps['age'].min())} are "
        "from the first group, with 95% intervals. Death rates are per 100,000, standardised to "
        "the European population of 2013.",
        (
            {
                "Population": title_of(row["sex"], row["group"]),
                "Life expectancy": number(row["ex"], ".2f"),
                "Gap": triple(row[["gap", "lower", "upper"]], ".2f")
                if row["upper"] != row["lower"]
                else "",
                "Standardised rate": number(1e5 * row["rate"]),
                "Median age": number(row["median_age"], ".1f"),
            }
            for _, row in merged.iterrows()
        ),
    )
    section.show(
        _composition(estimation.composition(latest) if len(table.periods) > 1 else shares),
        f"The share of each group in the people of each age, in {period}. Where it changes with "
        "age or time, the mortality of the whole changes even if that of no group does.",
    )
    return section


def trends_section(table: MortalityTable, standard: Standard = "european") -> Section:
    """Standardised rates over time, and the yearly improvement at each age."""
    section, table = Section("Improvement"), table.all_causes()
    with section.showing_warnings():
        rates = section.tables["standardised_rates"] = estimation.standardised_rates(
            table, standard
        )
    changes = section.tables["improvement"] = estimation.improvement_rates(
        table.regroup(age_width=5)
    )
    groups = section.groups_to_draw(table.groups)
    rates, changes = (each.assign(group=each.get("group", ALL)) for each in (rates, changes))
    section.show(
        _trends(rates[rates["group"].isin(groups)], changes[changes["group"].isin(groups)]),
        f"Left: the death rate, standardised to the {standard.title()} population. Right: its "
        f"average yearly fall at each age in {table.year_range}. Both have 95% intervals.",
    )
    return section


@as_svg
def _composition(shares: pd.DataFrame) -> Figure:
    sexes, entries = sorted(set(shares["sex"])), {}
    figure, axes = drawing.panels([title_of(sex) for sex in sexes], height=2.8)
    colours = drawing.colours(in_natural_order(shares["group"]))
    for axis, sex in zip(axes, sexes, strict=True):
        own = shares[shares["sex"] == sex]
        classes = own.drop_duplicates("age").sort_values("age")
        edges = np.append(
            classes["age"], classes["age"].iloc[-1] + drawing.drawn_widths(classes)[-1]
        )
        wide, base = (
            own.pivot(index="age", columns="group", values="share").fillna(0),
            np.zeros(len(classes)),
        )
        for group in (each for each in colours if each in wide):
            top = base + wide[group].to_numpy()
            entries[group] = axis.stairs(top, edges, baseline=base, fill=True, color=colours[group])
            base = top
        axis.set(xlim=edges[[0, -1]], ylim=(0, 1))
    drawing.label_axes(axes, AGE_AXIS, "Share")
    drawing.legend(figure, entries)
    return figure


@as_svg
def _trends(rates: pd.DataFrame, changes: pd.DataFrame) -> Figure:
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
