"""The section on rates graduated from age classes."""

import pandas as pd

from lexisfit import estimation
from lexisfit.demography import InputError, MortalityTable, PopulationTable
from lexisfit.demography.tables.labels import period_label

from ..figures.drawing import title_of
from ..figures.graduation import graduated_curves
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
    section.show(graduated_curves(latest, results), f"Class rates and graduated rates in {period}.")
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
