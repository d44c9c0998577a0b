"""Figures of life tables."""

import pandas as pd
from matplotlib.figure import Figure

from lexisfit.demography.tables.labels import in_natural_order

from ..page.words import age_name
from . import drawing
from .drawing import AGE_AXIS, SEX_COLOURS, as_svg, title_of

EXPECTANCY = ("ex", "ex_lower", "ex_upper")


@as_svg
def expectancy_over_time(tables: pd.DataFrame, ages: list[int]) -> Figure:
    """Life expectancy at some ages, by year."""
    groups, sexes = in_natural_order(tables["group"].unique()), sorted(tables["sex"].unique())
    grouped = len(groups) > 1
    places = [(age, sex) for age in ages for sex in (sexes if grouped else [None])]
    titles = [
        f"{title_of(sex)}, at {age_name(age)}" if sex else f"At {age_name(age)}"
        for age, sex in places
    ]
    figure, axes = drawing.panels(titles, share=False, height=2.8 if len(places) > 2 else 3.2)
    entries, colours = {}, drawing.colours(groups)
    for axis, (age, only) in zip(axes, places, strict=True):
        lines = dict(iter(tables[tables["age"] == age].groupby(["group", "sex"])))
        for group in groups:
            for sex in [only] if only else sexes:
                own = lines.get((group, sex), tables[:0])
                years, colour = (
                    drawing.drawn_years(own),
                    colours[group] if grouped else SEX_COLOURS[sex],
                )
                values, style = [own[name] for name in EXPECTANCY], "o-" if len(own) < 15 else "-"
                line = drawing.draw_estimate(axis, years, values, colour, style)
                entries[group if grouped else title_of(sex)] = line
    drawing.label_axes(axes, "Year", "Life expectancy (years)")
    drawing.legend(figure, entries)
    return figure


@as_svg
def survivors_and_expectancy(tables: pd.DataFrame) -> Figure:
    """Survivors and life expectancy, by age."""
    figure, axes = drawing.panels(["Survivors", "Life expectancy"], share=False)
    groups, entries = drawing.colours(in_natural_order(tables["group"])), {}
    for group, colour in groups.items():
        for sex, own in tables[tables["group"] == group].groupby("sex"):
            style = "--" if len(groups) > 1 and sex == "male" else "-"
            shade = colour if len(groups) > 1 else SEX_COLOURS[str(sex)]
            axes[0].plot(own["age"], own["lx"] / own["lx"].iloc[0] * 100, style, color=shade)
            (entries[title_of(str(sex), group)],) = axes[1].plot(
                own["age"], own["ex"], style, color=shade
            )
    drawing.label_axes(axes, AGE_AXIS, "Alive (%)")
    axes[1].set_ylabel("Remaining life (years)")
    drawing.legend(figure, entries)
    return figure
