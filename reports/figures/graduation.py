"""The figure of graduated rates."""

import numpy as np
from matplotlib.figure import Figure

from lexisfit import estimation
from lexisfit.demography import MortalityTable
from lexisfit.estimation import Graduation

from . import drawing
from .drawing import AGE_AXIS, BLUE, GREY, RATE_AXIS, VERMILION, as_svg, title_of


@as_svg
def graduated_curves(table: MortalityTable, results: dict[str, Graduation]) -> Figure:
    """The rates of the classes, under each method's curve."""
    figure, axes = drawing.panels([title_of(sex) for sex in table.sexes], height=3.6)
    entries: dict[str, object] = {}
    for axis, sex in zip(axes, table.sexes, strict=True):
        cells = estimation.crude_rates(table.select(sex=sex))
        ends = cells["age"] + drawing.drawn_widths(cells)
        rates = cells["rate"].where(cells["rate"] > 0)
        entries["Observed"] = axis.hlines(rates, cells["age"], ends, color=GREY, linewidth=3)
        for (name, result), colour in zip(results.items(), (BLUE, VERMILION), strict=True):
            is_line = result.method == "linear"
            ages = np.arange(
                cells["age"].min() + 0.5 * (not is_line), ends.max(), 0.5 if is_line else 1
            )
            values = result.hazard(sex=sex).rate(ages)
            (entries[name],) = axis.plot(
                ages, np.where(values > 0, values, np.nan), color=colour, linewidth=1
            )
    drawing.log_scale(axes)
    drawing.label_axes(axes, AGE_AXIS, RATE_AXIS)
    drawing.legend(figure, entries)
    return figure
