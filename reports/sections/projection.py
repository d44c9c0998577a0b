"""The sections on a projection: its size, its mortality and its composition."""

import numpy as np
import pandas as pd

from lexisfit.demography import (
    Projection,
    Simulation,
    StablePopulation,
)
from lexisfit.demography.population.outcomes import RETIREMENT_AGE, WORKING_AGE
from lexisfit.demography.tables.labels import ALL, in_natural_order
from lexisfit.estimation.calibration.studies import Study

from ..figures.drawing import title_of
from ..figures.population import (
    EXPECTANCY_AGES,
    composition_over_time,
    mortality_outlook,
    projection_lines,
)
from ..figures.pyramids import OPEN_AGE_SHOWN, projected_pyramids
from ..page.section import Section
from ..page.words import joined, number, people

_HEADLINE_YEARS = 30


def outlook_sections(projection: Projection) -> list[Section]:
    """Those for which something changes."""
    rates = projection.aggregate_mortality()["rate"].to_numpy().reshape(len(projection.years), -1)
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
    section.show(composition_over_time(parts), "Each group's share of the population.")
    if isinstance(result, Projection):
        section.tables["group_life_expectancy"] = pd.concat(
            result.life_expectancy(age, group=group).assign(group=group)
            for group in in_natural_order(result.model.groups)
            for age in EXPECTANCY_AGES
        )
    return [section]


def _mortality_section(projection: Projection) -> Section:
    start, end = projection.years[[0, -1]]
    expectancies = pd.concat(
        projection.life_expectancy(age)
        .rename(columns={"ex": "period"})
        .assign(cohort=projection.life_expectancy(age, cohort=True)["ex"])
        for age in EXPECTANCY_AGES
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
    )
    if len(projection.model.groups) > 1:
        section.say(
            "The groups' rates are weighted by their shares of each age, so a change in "
            "composition alone changes them too."
        )
    section.show(
        mortality_outlook(expectancies, section.tables["improvement"]),
        f"Life expectancy, and the average yearly fall in death rates from {start} to {end}.",
    )
    changes = (
        f"from {number(own.iloc[0], '.1f')} to {number(own.iloc[-1], '.1f')} years for "
        f"{title_of(str(sex)).lower()}"
        for sex, own in expectancies[expectancies["age"] == 0].groupby("sex")["period"]
    )
    section.findings.append(f"By {end}, period life expectancy at birth goes {joined(changes)}.")
    return section


def projection_section(
    study: Study[Projection], stable: Study[StablePopulation], *, constant: bool = False
) -> Section:
    """Projections of one pyramid, and the long run of the first one's starting rates."""
    section, runs = Section("Projection", tables=study.tables | stable.tables), study.results
    working_age = study.options.get("working_age", WORKING_AGE)
    retirement_age = study.options.get("retirement_age", RETIREMENT_AGE)
    results = {name: run.indicators(**study.options) for name, run in runs.items()}
    main = next(iter(runs.values()))
    start, end = main.years[0], main.years[-1]
    held = ", with the latest rates held constant" if constant else ""
    section.say(
        f"The pyramid of 1 January {start} is carried forward by the McKendrick-von Foerster "
        f"equation{held}. This shows where the rates lead, and is not a forecast. The dependency "
        f"ratio is the number of people aged {retirement_age} or more for each one aged "
        f"{working_age} to {retirement_age - 1}."
    )
    section.show(projection_lines(results), "Projected population and dependency ratio.")
    middle = min(end, start + _HEADLINE_YEARS)
    shown = list(dict.fromkeys([middle, end]))
    section.show(
        projected_pyramids(main, shown),
        f"Pyramids projected {next(iter(runs))}".strip()
        + f", against that of {start}. The top bar holds everyone aged {OPEN_AGE_SHOWN} or more.",
    )
    rows = []
    for year in dict.fromkeys([start, min(end, start + 10), middle, min(end, start + 50), end]):
        rows.append({"Year": str(year)})
        for name, frame in results.items():
            values = frame.iloc[year - start]
            rows[-1][f"Population {name}"] = number(values["population"])
            rows[-1][f"Dependency ratio {name}"] = number(values["dependency_ratio"], ".3f")
    section.tabulate("The projection on 1 January of some years.", rows)

    noun = {"female": "women", "male": "men"}.get(" ".join(main.model.sexes), "people")
    outcomes = "; ".join(
        f"{name}{', ' if name else ''}{people(then['population'])} {noun} and a ratio of "
        f"{number(then['dependency_ratio'], '.2f')}"
        for name, frame in results.items()
        for then in [frame.iloc[middle - start]]
    )
    first = next(iter(results.values())).iloc[0]
    section.findings.append(
        f"In {start} there were {people(first['population'])} {noun}, and the old-age dependency "
        f"ratio was {number(first['dependency_ratio'], '.2f')}. Projected for {middle}{held}: "
        f"{outcomes}."
    )
    _add_stable(section, stable)
    return section


def _add_stable(section: Section, study: Study[StablePopulation]) -> None:
    section.leave_out(*study.omitted.values(), preface="")
    rows = (
        {
            "Population": "Whole" if group == ALL else f"Group {group}",
            "Net reproduction rate R0": number(stable.net_reproduction_rate, ".3f"),
            "Intrinsic growth per year": number(stable.growth_rate, "+.3%"),
            "Generation (years)": number(stable.generation_length, ".1f"),
            "Stable ratio of 65+ to 15-64": number(stable.dependency_ratio, ".3f"),
            "Momentum": number(stable.momentum, ".3f"),
        }
        for group, stable in study.results.items()
    )
    section.tabulate(
        "The long run of the starting rates, without migration. R0 is the number of daughters per "
        "newborn girl. Momentum is the final size over the present one, if fertility moved at once "
        "to replacement.",
        rows,
    )
    if len(study.results) == 1 and not study.omitted:
        (stable,) = study.results.values()
        reproduction, growth = stable.net_reproduction_rate, stable.growth_rate
        section.findings.append(
            f"At the starting rates a newborn girl will have {reproduction:.2f} daughters. Without "
            f"migration, the population would in the long run {'grow' if growth > 0 else 'shrink'} "
            f"by {abs(growth):.2%} a year."
        )
