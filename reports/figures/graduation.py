"""The figure of graduated rates."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lexisfit import estimation
from lexisfit.demography import Hazard, MortalityTable
from lexisfit.estimation import Graduation

from . import drawing
from .drawing import AGE_AXIS, BLUE, GREY, RATE_AXIS, VERMILION, as_svg, title_of


def draw_class_rates(axis: Axes, cells: pd.DataFrame) -> object:
    """Draw each class's rate across its ages."""
    rates, ends = cells["rate"].where(cells["rate"] > 0), cells["age"] + drawing.drawn_widths(cells)
    return axis.hlines(rates, cells["age"], ends, color=GREY, linewidth=3)


def draw_graduated(
    axis: Axes, cells: pd.DataFrame, hazard: Hazard, method: str, colour: str
) -> object:
    """Draw a graduated force of mortality over the ages of these cells."""
    is_line, end = method == "linear", (cells["age"] + drawing.drawn_widths(cells)).max()
    ages = np.arange(cells["age"].min() + 0.5 * (not is_line), end, 0.5 if is_line else 1)
    values = hazard.rate(ages)
    return axis.plot(ages, np.where(values > 0, values, np.nan), color=colour, linewidth=1)[0]


@as_svg
def graduated_curves(table: MortalityTable, results: dict[str, Graduation]) -> Figure:
    """The rates of the classes, under each method's curve."""
    figure, axes = drawing.panels([title_of(sex) for sex in table.sexes], height=3.6)
    entries: dict[str, object] = {}
    for axis, sex in zip(axes, table.sexes, strict=True):
        cells = estimation.crude_rates(table.select(sex=sex))
        entries["Observed"] = draw_class_rates(axis, cells)
        for (name, result), colour in zip(results.items(), (BLUE, VERMILION), strict=True):
            entries[name] = draw_graduated(
                axis, cells, result.hazard(sex=sex), result.method, colour
            )
    drawing.log_scale(axes)
    drawing.label_axes(axes, AGE_AXIS, RATE_AXIS)
    drawing.legend(figure, entries)
    return figure
