"""The section on rates graduated from age classes."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lexisfit import estimation
from lexisfit.demography import InputError, MortalityTable, PopulationTable
from lexisfit.demography.tables.labels import period_label
from lexisfit.estimation import Graduation

from ..figures import drawing
from ..figures.drawing import AGE_AXIS, BLUE, GREY, RATE_AXIS, VERMILION, as_svg, title_of
from ..page.section import Section
from ..page.words import age_name, number


def graduation_section(table: MortalityTable, population: PopulationTable | None = None) -> Section:
    """Both methods, for the last period and all groups together."""
    section, period = Section("Graduation"), period_label(*table.periods[-1])
    latest = table.select(years=table.periods[-1][0]).all_causes().pool("group")
    try:
        results = {
            "Piecewise linear": estimation.graduate(latest, "linear", population=population),
            "Composite link": estimation.graduate(latest, "composite-link", population=population),
        }
    except InputError as error:
        return section.say(f"Not included. {error}", "missing")
    frames = {name: result.to_frame() for name, result in results.items()}
    section.tables["graduation"] = pd.concat(
        frames[name].assign(method=result.method) for name, result in results.items()
    )
    section.say(
        "Two ways from age classes to single ages. Both give each class exactly the deaths "
        "observed. The piecewise-linear force of mortality is continuous, but may zigzag. The "
        "composite link model is smoother within classes, but may jump between them."
    )
    section.show(_curves(latest, results), f"Class rates and graduated rates in {period}.")
    first = {name: frame.groupby("sex")["ex"].first() for name, frame in frames.items()}
    section.tabulate(
        f"Life expectancy at {age_name(latest.cells['age'].min())} in {period}, by each method.",
        (
            {
                "Population": title_of(sex),
                **{name: number(values[sex], ".2f") for name, values in first.items()},
            }
            for sex in latest.sexes
        ),
    )
    return section


@as_svg
def _curves(table: MortalityTable, results: dict[str, Graduation]) -> Figure:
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
