"""The figures of fitted laws and models."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lexisfit.demography.tables.labels import in_natural_order
from lexisfit.estimation import AgePeriodCohortFit, MortalityFit, SmoothFit
from lexisfit.estimation.inference.intervals import poisson_interval

from ..page.words import capital
from . import drawing
from .drawing import AGE_AXIS, BLUE, GREY, INK, RATE_AXIS, SEX_COLOURS, Entries, as_svg, title_of

MAP_CAPTION = (
    "red for more deaths than the model expects, blue for fewer. Diagonal stripes are cohort "
    "effects; horizontal bands are curvature in age."
)


def observed_mortality(cells: pd.DataFrame) -> "pd.Series[float]":
    """The m or q in the cells of a fit; missing where it is 0, which a log scale cannot show."""
    values = cells["observed"] if "observed" in cells else cells["deaths"] / cells["exposure"]
    return values.where(values > 0)


def mortality_axis(fit: MortalityFit) -> str:
    """Name what a fit predicts."""
    return RATE_AXIS if fit.link == "log" else "Chance of dying in a year"


def residual_axis(fit: MortalityFit) -> str:
    """Name a fit's residuals, which are ratios less 1 if it has no counts."""
    return "Residual (s.d.)" if fit.has_counts else "Residual"


def draw_fit(
    axis: Axes, fit: MortalityFit, year: int, colour: str = BLUE, dots: str = INK
) -> Entries:
    """Draw one period's observed mortality with its intervals, and the fit with its band."""
    cells, entries = fit.residuals[fit.cells["year"] == year], Entries()
    ages, rates = drawing.drawn_ages(cells), observed_mortality(cells)
    if fit.has_counts:
        lower, upper = (
            each / cells["exposure"] for each in poisson_interval(cells["deaths"], 0.95)
        )
        upper = upper.clip(upper=1) if fit.link == "logit" else upper
        # Among very few deaths, the bars of the cells with none would hide all else.
        is_drawn = rates.notna() | (rates.isna().mean() < 0.1)
        axis.vlines(ages[is_drawn], lower[is_drawn], upper[is_drawn], color=GREY, linewidth=0.8)
    (entries["Observed"],) = axis.plot(ages, rates, "o", color=dots, markersize=2.5)
    line = fit.predict(ages - 0.5 * isinstance(fit, AgePeriodCohortFit | SmoothFit), year=year)
    (entries["Fitted"],) = axis.plot(ages, line["estimate"], color=colour, linewidth=1.2)
    if fit.has_counts:
        entries["95% band of the fit"] = axis.fill_between(
            ages, line["lower"], line["upper"], color=colour, alpha=0.25, linewidth=0
        )
    return entries


def draw_residuals(axis: Axes, fit: MortalityFit, year: int, colour: str = INK) -> Line2D:
    """Draw one period's residuals by age, and the limits that should hold 19 in 20."""
    cells = fit.residuals[fit.cells["year"] == year]
    axis.axhline(0, color=GREY, linewidth=0.8)
    for limit in (-1.96, 1.96) if fit.has_counts else ():
        axis.axhline(limit, color=GREY, linewidth=0.8, linestyle="--")
    return axis.plot(drawing.drawn_ages(cells), cells["residual"], "o", color=colour, markersize=3)[
        0
    ]


def draw_residual_maps(axes: Sequence[Axes], fits: Sequence[MortalityFit]) -> Any:
    """Draw each fit's residuals by year and age, on one scale. Give the tiles of the last."""
    residuals = [fit.residuals for fit in fits]
    limit = np.quantile(pd.concat(residuals)["residual"].abs(), 0.99)
    limit = max(3 if fits[0].has_counts else 0.01, limit)
    norm = Normalize(-limit, limit)
    for axis, cells in zip(axes, residuals, strict=True):
        tiles = drawing.lexis_map(axis, cells, cells["residual"], norm, "RdBu_r")
    return tiles


@as_svg
def curves(fits: Sequence[MortalityFit]) -> Figure:
    """Observed and fitted mortality in the last period, above the residuals."""
    figure = Figure(figsize=(9, 4.4))
    above, below = figure.subplots(
        2, len(fits), sharex=True, sharey="row", squeeze=False, height_ratios=[2.2, 1]
    )
    entries = Entries()
    for top, bottom, fit in zip(above, below, fits, strict=True):
        year = fit.cells["year"].max()
        entries |= draw_fit(top, fit, year)
        top.set_title(drawing.fitted_title(title_of(fit.sex, fit.group), len(fits)))
        draw_residuals(bottom, fit, year)
    drawing.log_scale(above)
    drawing.label_axes(above, "", mortality_axis(fits[0]))
    drawing.label_axes(below, AGE_AXIS, residual_axis(fits[0]))
    drawing.legend(figure, entries)
    return figure


@as_svg
def terms(fits: Sequence[AgePeriodCohortFit]) -> Figure:
    """Each term's parameters, by age, year or year of birth."""
    model = fits[0].specification
    across = dict.fromkeys(model.age_parameters, AGE_AXIS) | {
        term.index: "Year" for term in model.terms
    }
    names = list(across)
    figure, axes = drawing.panels(
        list(map(capital, names)), columns=3 if len(names) in (3, 5) else 2, share=False, height=2.7
    )
    groups, entries = drawing.colours(in_natural_order(fit.group for fit in fits)), {}
    for fit in fits:
        colour = groups[fit.group] if len(groups) > 1 else SEX_COLOURS[fit.sex]
        style = "--" if len(groups) > 1 and fit.sex == "male" else "-"
        for name, axis in zip(names, axes, strict=True):
            path = fit.term(name)
            values = [path[each] for each in ("estimate", "lower", "upper")]
            entries[title_of(fit.sex, fit.group)] = drawing.draw_estimate(
                axis, path.index, values, colour, style
            )
    for name, axis in zip(names, axes, strict=True):
        drawing.label_axes([axis], across[name], "")
    if model.cohort:
        axes[-1].set_xlabel("Year of birth")
    drawing.legend(figure, entries)
    return figure


@as_svg
def residual_maps(fits: Sequence[MortalityFit], titles: Sequence[str]) -> Figure:
    """Deviance residuals by year and age, on one scale of colours."""
    figure, axes = drawing.panels(
        titles, columns=2 if len(fits) < 5 else 4, height=3.2 if len(fits) < 3 else 2.5
    )
    tiles = draw_residual_maps(axes, fits)
    drawing.colour_bar(figure, tiles, "Residual (standard deviations)", extend="both")
    drawing.label_axes(axes, "Year", AGE_AXIS)
    return figure
