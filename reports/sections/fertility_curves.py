"""The section on fitted curves of fertility."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lexisfit.estimation import FertilityFit

from ..figures import drawing
from ..figures.drawing import GREY, as_svg
from ..page.section import Section
from ..page.words import number, triple, typeset


def curves_section(fits: Sequence[FertilityFit]) -> Section:
    """The formula and the parameters of each curve, and the curves beside the data."""
    section = Section("Curves of fertility")
    parameters = pd.concat({fit.model: fit.parameters for fit in fits}, names=["model"])
    section.tables["fertility_parameters"] = parameters.reset_index()
    for fit in fits:
        section.say(typeset(fit.formula), "formula")
        section.say(" ".join(fit.notes), "text" if fit.converged else "warning")
        section.tabulate(
            f"The {fit._title()}, whose AIC is {number(fit.aic, ',.1f')}.",
            (
                {"Parameter": name, "Estimate (95% interval)": triple(row, "#.4g")}
                for name, *row in fit.parameters[["estimate", "lower", "upper"]].itertuples()
            ),
        )
    if good := [fit for fit in fits if fit.converged]:
        section.show(_curves(good), "Observed and fitted birth rates, by the mother's age.")
    return section


@as_svg
def _curves(fits: Sequence[FertilityFit]) -> Figure:
    figure, (axis,) = drawing.panels([""])
    cells = fits[0].rates
    edges = np.append(cells["age"], (cells["age"] + cells["age_width"]).max())
    entries: dict[str, object] = {
        "Observed": axis.stairs(cells["rate"], edges, color=GREY, fill=True, alpha=0.4)
    }
    ages = np.linspace(edges[0], edges[-1], 200)
    for fit, colour in zip(
        fits, drawing.colours([fit.model for fit in fits]).values(), strict=True
    ):
        (entries[fit.model.capitalize()],) = axis.plot(ages, fit.hazard().rate(ages), color=colour)
    drawing.label_axes([axis], "Mother's age (years)", "Births per woman-year")
    drawing.legend(figure, entries)
    return figure
