"""Figures of laws of mortality, the limit age, and curves of fertility."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lexisfit.demography.tables.labels import in_natural_order
from lexisfit.estimation import FertilityFit, MortalityFit
from lexisfit.estimation.laws.limit_age import Compensation

from . import drawing
from .drawing import AGE_AXIS, GREY, SEX_COLOURS, Entries, as_svg, title_of


@as_svg
def residual_lines(populations: Sequence[Sequence[MortalityFit]]) -> Figure:
    """The deviance residuals of several laws, by age."""
    figure, axes = drawing.panels(
        [title_of(fits[0].sex, fits[0].group) for fits in populations], height=2.8
    )
    colours = drawing.colours(
        list(dict.fromkeys(fit.title for fits in populations for fit in fits))
    )
    entries = {}
    for axis, fits in zip(axes, populations, strict=True):
        for limit in (-1.96, 1.96):
            axis.axhline(limit, color=GREY, linewidth=0.8, linestyle="--")
        # The simplest goes on top, since a law whose extra parameter is 0 has the same residuals.
        for fit in fits[::-1]:
            cells, name = fit.residuals, fit.title.removesuffix(" law")
            (entries[name],) = axis.plot(
                drawing.drawn_ages(cells), cells["residual"], color=colours[fit.title], linewidth=1
            )
    drawing.label_axes(axes, AGE_AXIS, "Residual (s.d.)")
    drawing.legend(figure, dict(reversed(entries.items())))
    return figure


def draw_fertility_fits(
    axis: Axes, fits: Sequence[FertilityFit], colours: Sequence[str]
) -> Entries:
    """Draw the observed birth rates, and each curve."""
    cells = fits[0].rates
    edges = np.append(cells["age"], (cells["age"] + cells["age_width"]).max())
    entries: Entries = {
        "Observed": axis.stairs(cells["rate"], edges, color=GREY, fill=True, alpha=0.4)
    }
    ages = np.linspace(edges[0], edges[-1], 200)
    for fit, colour in zip(fits, colours, strict=True):
        (entries[fit.model.capitalize()],) = axis.plot(ages, fit.hazard().rate(ages), color=colour)
    return entries


@as_svg
def fertility_curves(fits: Sequence[FertilityFit]) -> Figure:
    """Fitted curves over the observed birth rates."""
    figure, (axis,) = drawing.panels([""])
    entries = draw_fertility_fits(
        axis, fits, list(drawing.colours([fit.model for fit in fits]).values())
    )
    drawing.label_axes([axis], drawing.MOTHER_AXIS, drawing.BIRTHS_AXIS)
    drawing.legend(figure, entries)
    return figure


@as_svg
def limit_age_lines(
    drawn: pd.DataFrame, lines: pd.DataFrame, laws: dict[str, Compensation]
) -> Figure:
    """The limit age over time, and each intercept against its slope."""
    figure, (left, right) = drawing.panels(["Limit age", "Compensation"], share=False)
    groups, entries = in_natural_order(drawn["group"]), {}
    for (group, sex), own in drawn.groupby(["group", "sex"]):
        colour, years = SEX_COLOURS[str(sex)], drawing.drawn_years(own)
        style = ("-", "--", ":")[groups.index(str(group))]
        (entries[title_of(str(sex), str(group))],) = left.plot(
            years, own["limit_age"], style, color=colour
        )
        left.fill_between(years, own["lower"], own["upper"], color=colour, alpha=0.15, linewidth=0)
    for sex, own in lines.groupby("sex"):
        right.plot(own["slope"], own["intercept"], "o", color=SEX_COLOURS[str(sex)])
        if law := laws.get(str(sex)):
            slopes = np.array([own["slope"].min(), own["slope"].max()])
            intercepts = own["intercept"].mean() - law.age * (slopes - own["slope"].mean())
            right.plot(slopes, intercepts, "--", color=SEX_COLOURS[str(sex)], linewidth=1)
    drawing.label_axes([left], "Year", drawing.AGE_AXIS)
    right.set(xlabel="Slope, per year of age", ylabel="Intercept")
    drawing.legend(figure, entries)
    return figure
