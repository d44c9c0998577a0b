"""The sections on the mortality and the composition of a projected population."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lexisfit.demography import Projection, Simulation
from lexisfit.demography.tables.labels import in_natural_order

from ..figures import drawing
from ..figures.drawing import AGE_AXIS, GREY, SEX_COLOURS, as_svg, title_of
from ..page.section import Section
from ..page.words import age_name, capital, joined, number

_AGES, _OLDEST_SHOWN = (0, 65), 100


def outlook_sections(projection: Projection) -> list[Section]:
    """Those for which something changes."""
    rates = projection._mixture.by_year_of_age
    sections = [] if np.allclose(rates, rates[0], 1e-9, 0) else [_mortality_section(projection)]
    return sections + composition_sections(projection)


def composition_sections(result: Projection | Simulation) -> list[Section]:
    """One on the groups' shares, if there are groups."""
    if len(result.model.groups) == 1 or len(result.years) == 1:
        return []
    section = Section("Composition", tables={"composition": result.composition()})
    parts = {
        "All ages": section.tables["composition"],
        "Ages 65 and over": result.composition(ages=(65, None)),
    }
    section.show(_shares(parts), "Each group's share of the population.")
    if isinstance(result, Projection):
        section.tables["group_life_expectancy"] = pd.concat(
            result.life_expectancy(age, group=group).assign(group=group)
            for group in in_natural_order(result.model.groups)
            for age in _AGES
        )
    return [section]


def _mortality_section(projection: Projection) -> Section:
    start, end = projection.years[[0, -1]]
    expectancies = pd.concat(
        projection.life_expectancy(age)
        .rename(columns={"ex": "period"})
        .assign(cohort=projection.life_expectancy(age, cohort=True)["ex"])
        for age in _AGES
    )
    section = Section("Projected mortality")
    section.tables = {
        "life_expectancy": expectancies,
        "aggregate_mortality": projection.aggregate_mortality(),
        "improvement": projection.improvement_rates(),
    }
    section.say(
        "Period life expectancy holds one day's death rates for ever. Cohort life expectancy "
        "follows the people of that age through the rates of later years."
        + " The groups' rates are weighted by their shares of each age, so a change in "
        "composition alone changes them too." * (len(projection.model.groups) > 1)
    )
    section.show(
        _mortality(expectancies, section.tables["improvement"]),
        f"Life expectancy, and the average yearly fall in death rates from {start} to {end}.",
    )
    changes = (
        f"from {number(own.iloc[0], '.1f')} to {number(own.iloc[-1], '.1f')} years for "
        f"{title_of(str(sex)).lower()}"
        for sex, own in expectancies[expectancies["age"] == 0].groupby("sex")["period"]
    )
    section.findings.append(f"By {end}, period life expectancy at birth goes {joined(changes)}.")
    return section


@as_svg
def _mortality(expectancies: pd.DataFrame, improvement: pd.DataFrame) -> Figure:
    titles = [*(capital(f"at {age_name(age)}") for age in _AGES), "Improvement"]
    (figure, axes), entries = drawing.panels(titles, columns=3, share=False), {}
    for (age, sex), own in expectancies.groupby(["age", "sex"]):
        for kind, style in (("period", "-"), ("cohort", "--")):
            (entries[f"{title_of(str(sex))}, {kind}"],) = axes[_AGES.index(int(str(age)))].plot(
                own["year"], own[kind], style, color=SEX_COLOURS[str(sex)]
            )
    axes[-1].axhline(0, color=GREY, linewidth=0.8)
    for sex, own in improvement[improvement["age"] < _OLDEST_SHOWN].groupby("sex"):
        axes[-1].plot(own["age"] + 0.5, 100 * own["improvement"], color=SEX_COLOURS[str(sex)])
    drawing.label_axes(axes[:-1], "Year", "Life expectancy (years)")
    axes[-1].set(xlabel=AGE_AXIS, ylabel="Fall per year (%)")
    drawing.legend(figure, entries)
    return figure


@as_svg
def _shares(parts: dict[str, pd.DataFrame]) -> Figure:
    figure, axes = drawing.panels(list(parts), height=2.8)
    for axis, frame in zip(axes, parts.values(), strict=True):
        colours = drawing.colours(in_natural_order(frame["group"]))
        sizes = frame.groupby(["year", "group"])["population"].sum().unstack()[list(colours)]
        shares = 100 * sizes.div(sizes.sum(axis=1), axis="index").fillna(0)
        areas = axis.stackplot(shares.index, shares.T, colors=list(colours.values()))
        axis.set(xlim=shares.index[[0, -1]], ylim=(0, 100))
    drawing.label_axes(axes, "Year", "Share (%)")
    entries = list(zip(colours, areas, strict=True))
    drawing.legend(figure, dict(entries if len(entries) <= 12 else [entries[0], entries[-1]]))
    return figure
