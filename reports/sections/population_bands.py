"""The section on many replicates of a population: forecast, or simulated."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from lexisfit.demography import Simulation
from lexisfit.demography.population.outcomes import RETIREMENT_AGE, WORKING_AGE
from lexisfit.estimation import PopulationForecast

from ..figures import drawing
from ..figures.drawing import BLUE, FAN_LEVELS, SEX_COLOURS, as_svg
from ..figures.pyramids import draw_pyramid
from ..page.section import Section
from ..page.words import number, people, triple

_NAMES = ("population", "dependency_ratio")


def bands_section(
    result: PopulationForecast | Simulation,
    *,
    level: float = 0.95,
    working_age: int = WORKING_AGE,
    retirement_age: int = RETIREMENT_AGE,
) -> Section:
    """Fans of the population and the dependency ratio, and pyramids with bands."""
    ages = {"working_age": working_age, "retirement_age": retirement_age}
    find = result.bands if isinstance(result, Simulation) else result.indicators
    indicators, pyramids = find(level=level, **ages), result.pyramids(level=level)
    if isinstance(result, Simulation):
        section = Section("Simulation", tables={"bands": indicators, "pyramids": pyramids})
    else:
        section = Section("Projection", tables={"projection": indicators, "pyramids": pyramids})
        section.say(result.method, "warning" if result.failed else "text")
    verb, has_bands = (
        "Simulated" if isinstance(result, Simulation) else "Projected",
        len(result.counts) > 1,
    )
    section.say(
        f"The dependency ratio is the number of people aged {retirement_age} or more for each one "
        f"aged {working_age} to {retirement_age - 1}."
    )
    section.show(
        _fans([find(level=each, **ages) for each in FAN_LEVELS], has_bands),
        f"{verb} population and dependency ratio."
        + " The fans hold 50%, 80% and 95% of replicates." * has_bands,
    )
    start, end = indicators["year"].iloc[[0, -1]]
    middle, band = (start + end + 1) // 2, f"{level:.0%} band" * has_bands
    section.show(
        _pyramids(pyramids, sorted({middle, end}), verb, band),
        f"{verb} pyramids{f' with {band}s' * has_bands}, against that of {start}.",
    )
    rows, by_year = [], indicators.set_index("year")
    for year in sorted({start, min(start + 10, end), middle, end}):
        size, ratio = (
            by_year.loc[year, [name, f"{name}_lower", f"{name}_upper"]] for name in _NAMES
        )
        rows.append(
            {
                "Year": str(year),
                "Population": triple(size, ",.0f") if has_bands else number(size.iloc[0]),
                "Dependency ratio": triple(ratio, ".3f")
                if has_bands
                else number(ratio.iloc[0], ".3f"),
            }
        )
    section.tabulate(f"On 1 January of some years{f', with {band}s' * has_bands}.", rows)
    first, last = indicators.iloc[0], indicators.iloc[-1]
    limits = f" ({people(last['population_lower'])} to {people(last['population_upper'])})"
    section.findings.append(
        f"From {start} to {end}, the population goes from {people(first['population'])} to "
        f"{people(last['population'])}{limits * has_bands}, and the dependency ratio from "
        f"{number(first['dependency_ratio'], '.3f')} to {rows[-1]['Dependency ratio']}."
    )
    return section


@as_svg
def _fans(levels: list[pd.DataFrame], has_bands: bool) -> Figure:
    figure, axes = drawing.panels(["Population", "Dependency ratio"], share=False)
    unit = 1e6 if levels[0]["population"].max() >= 1e6 else 1
    for axis, name, size in zip(axes, _NAMES, (unit, 1), strict=True):
        limits = (frame[[f"{name}_lower", f"{name}_upper"]] for frame in levels)
        entries = drawing.fan(
            axis, levels[0]["year"], np.column_stack([levels[0][name], *limits]) / size, BLUE
        )
    drawing.label_axes(axes, "Year", "People (millions)" if unit > 1 else "People")
    axes[1].set_ylabel("Old people per person of working age")
    axes[0].yaxis.set_major_formatter(drawing.plain_ticks())
    if has_bands:
        drawing.legend(figure, entries)
    return figure


@as_svg
def _pyramids(pyramids: pd.DataFrame, years: list[int], verb: str, band: str) -> Figure:
    figure, axes = drawing.panels([str(year) for year in years], height=3.8)
    pyramids = pyramids[pyramids["age"] <= 110]
    start = pyramids["year"].min()
    first = pyramids.loc[pyramids["year"] == start, "population"].to_numpy()
    for axis, year in zip(axes, years, strict=True):
        axis.sharex(axes[0])
        cells = pyramids[pyramids["year"] == year].assign(start=first)
        handles = draw_pyramid(axis, cells, "population", "start")
        for sex, own in cells.groupby("sex"):
            lower, upper = (own[name] * (-1 if sex == "male" else 1) for name in ("lower", "upper"))
            axis.fill_betweenx(
                own["age"],
                lower,
                upper,
                step="post",
                color=SEX_COLOURS[str(sex)],
                alpha=0.8,
                linewidth=0,
            )
    entries = dict(zip((verb, f"In {start}"), handles, strict=True))
    drawing.legend(figure, entries | ({band: Patch(color=drawing.INK, alpha=0.6)} if band else {}))
    return figure
