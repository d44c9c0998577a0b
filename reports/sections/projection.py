"""The sections on fertility, migration and the projection."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lexisfit import demography, estimation
from lexisfit.demography import FertilityTable, InputError, PopulationModel, Projection
from lexisfit.demography.population.outcomes import RETIREMENT_AGE, WORKING_AGE
from lexisfit.demography.population.stable import groups_mix
from lexisfit.demography.tables.base import tidy
from lexisfit.demography.tables.labels import ALL, in_natural_order, period_label, population_label
from lexisfit.estimation.population.baseline import nearest_period

from ..figures import drawing
from ..figures.drawing import AGE_AXIS, BLUE, GREY, SEX_COLOURS, VERMILION, as_svg, title_of
from ..figures.pyramids import draw_pyramid
from ..page.section import Paragraph, Section
from ..page.words import capital, joined, number, people

_OPEN_AGE_SHOWN = 100
_HEADLINE_YEARS = 30


def fertility_section(table: FertilityTable, year: int) -> Section:
    """Fertility by age in the period nearest to `year`, and over time."""
    section = Section("Fertility", tables={"fertility": estimation.fertility_rates(table)})
    cells = nearest_period(table, year or table.periods[-1][0])
    period = period_label(*cells[["year", "year_width"]].iloc[0])
    totals = _total_fertility(cells)["total"]
    level = " to ".join(dict.fromkeys(f"{value:.2f}" for value in (totals.min(), totals.max())))
    section.findings.append(f"Total fertility in {period} was {level} children per woman.")
    section.say(
        "Total fertility is the number of children that a woman would have if she lived through "
        f"all the fertile ages at one period's rates. In {period} it was {level}."
    )
    trend = " and total fertility over time" if len(table.periods) > 1 else ""
    section.show(_fertility(table, cells, period), f"Birth rates by the mother's age{trend}.")
    return section


def migration_section(migration: pd.DataFrame, origin: str) -> Section:
    """The net migration that a projection can apply."""
    section = Section("Migration", tables={"migration": tidy(migration)})
    totals = migration.groupby("sex")["net"].sum()
    parts = joined(
        f"{number(total, '+,.0f')} for {population_label(ALL, str(sex))}"
        for sex, total in totals.items()
    )
    section.say(
        f"Migration is not observed. It is the {origin}: the change in each cohort that deaths do "
        f"not explain, errors in the data included. It comes to {parts} each year. At ages where "
        "it is positive it is projected as a constant flow of immigrants, and elsewhere as a rate "
        "of emigration."
    )
    section.show(_migration(migration), "Mean yearly net migration by age.")
    return section


def projection_section(
    runs: dict[str, Projection],
    *,
    constant: bool = False,
    working_age: int = WORKING_AGE,
    retirement_age: int = RETIREMENT_AGE,
) -> Section:
    """Projections of one pyramid, each named by a phrase such as 'without migration'."""
    section = Section("Projection")
    ages = {"working_age": working_age, "retirement_age": retirement_age}
    results = {name: run.indicators(**ages) for name, run in runs.items()}
    main = next(iter(runs.values()))
    start, end = main.years[0], main.years[-1]
    for position, (name, run) in enumerate(runs.items()):
        suffix = "_" + name.replace(" ", "_") if position else ""
        section.tables[f"projection{suffix}"] = results[name]
        section.tables[f"pyramids{suffix}"] = run.pyramids()
    held = ", with the latest rates held constant" if constant else ""
    section.say(
        f"The pyramid of 1 January {start} is carried forward by the McKendrick-von Foerster "
        f"equation{held}. This shows where the rates lead, and is not a forecast. The dependency "
        f"ratio is the number of people aged {retirement_age} or more for each one aged "
        f"{working_age} to {retirement_age - 1}."
    )
    section.show(_paths(results), "Projected population and dependency ratio.")
    middle = min(end, start + _HEADLINE_YEARS)
    shown = list(dict.fromkeys([middle, end]))
    section.show(
        _pyramids(main, shown),
        f"Pyramids projected {next(iter(runs))}".strip()
        + f", against that of {start}. The top bar holds everyone aged {_OPEN_AGE_SHOWN} or more.",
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
        f"{name}{', ' * bool(name)}{people(then['population'])} {noun} and a ratio of "
        f"{number(then['dependency_ratio'], '.2f')}"
        for name, frame in results.items()
        for then in [frame.iloc[middle - start]]
    )
    first = next(iter(results.values())).iloc[0]
    section.findings.append(
        f"In {start} there were {people(first['population'])} {noun}, and the old-age dependency "
        f"ratio was {number(first['dependency_ratio'], '.2f')}. Projected for {middle}: "
        f"{outcomes}."
    )
    _add_stable(section, main.model)
    return section


def _add_stable(section: Section, model: PopulationModel) -> None:
    rows, results, pyramids = [], [], []
    groups = [ALL] if groups_mix(model) else in_natural_order(model.groups)
    for group in groups:
        try:
            stable = demography.stable_population(model, group=None if group == ALL else group)
        except InputError as error:
            if Paragraph(str(error), "missing") not in section.blocks:
                section.say(str(error), "missing")
            continue
        results.append(stable)
        pyramids.append(stable.pyramid if group == ALL else stable.pyramid.assign(group=group))
        rows.append(
            {
                "Population": "Whole" if group == ALL else f"Group {group}",
                "Net reproduction rate R0": number(stable.net_reproduction_rate, ".3f"),
                "Intrinsic growth per year": number(stable.growth_rate, "+.3%"),
                "Generation (years)": number(stable.generation_length, ".1f"),
                "Stable ratio of 65+ to 15-64": number(stable.dependency_ratio, ".3f"),
                "Momentum": number(stable.momentum, ".3f"),
            }
        )
    section.tabulate(
        "The long run of the starting rates, without migration. R0 is the number of daughters per "
        "newborn girl. Momentum is the final size over the present one, if fertility moved at once "
        "to replacement.",
        rows,
    )
    if pyramids:
        section.tables["stable_pyramid"] = pd.concat(pyramids)
    if len(groups) == len(results) == 1:
        reproduction, growth = results[0].net_reproduction_rate, results[0].growth_rate
        section.findings.append(
            f"At the starting rates a newborn girl will have {reproduction:.2f} daughters. Without "
            f"migration, the population would in the long run {'grow' if growth > 0 else 'shrink'} "
            f"by {abs(growth):.2%} a year."
        )


def _total_fertility(cells: pd.DataFrame) -> pd.DataFrame:
    children = cells.assign(total=cells["rate"] * cells["age_width"])
    return children.groupby(["group", "year", "year_width"], as_index=False)[["total"]].sum()


@as_svg
def _fertility(table: FertilityTable, cells: pd.DataFrame, period: str) -> Figure:
    titles = [capital(period), "Total fertility"][: min(2, len(table.periods))]
    figure, axes = drawing.panels(titles, share=False, height=2.8)
    entries, totals = {}, _total_fertility(table.cells)
    groups = in_natural_order([*table.groups, *cells["group"]])
    for group, colour in drawing.colours(groups).items():
        entries[group] = Line2D([], [], color=colour)
        if len(own := cells[cells["group"] == group]):
            edges = np.append(own["age"], (own["age"] + own["age_width"]).max())
            axes[0].stairs(own["rate"], edges, color=colour, linewidth=1.5)
        path = totals[totals["group"] == group]
        for axis in axes[1:]:
            axis.plot(drawing.drawn_years(path), path["total"], color=colour)
    drawing.label_axes(axes[:1], "Mother's age (years)", "Births per woman-year")
    for axis in axes[1:]:
        drawing.label_axes([axis], "Year", "")
        axis.set_ylabel("Children per woman")
    if len(entries) > 1:
        drawing.legend(figure, entries)
    return figure


@as_svg
def _migration(migration: pd.DataFrame) -> Figure:
    figure, (axis,) = drawing.panels([""], height=2.6)
    axis.axhline(0, color=GREY, linewidth=0.8)
    entries = {}
    totals = migration.groupby(["sex", "age", "age_width"], as_index=False)[["net"]].sum()
    for sex, own in totals.groupby("sex"):
        flows, colour = own["net"] / drawing.drawn_widths(own), SEX_COLOURS[str(sex)]
        (entries[title_of(str(sex))],) = axis.plot(drawing.drawn_ages(own), flows, color=colour)
    axis.yaxis.set_major_formatter(drawing.plain_ticks())
    drawing.label_axes([axis], AGE_AXIS, "People a year, per year of age")
    drawing.legend(figure, entries)
    return figure


@as_svg
def _paths(results: dict[str, pd.DataFrame]) -> Figure:
    figure, (size, ratio) = drawing.panels(["Population", "Dependency ratio"], share=False)
    millions = max(frame["population"].max() for frame in results.values()) >= 1e6
    entries = {}
    for (name, frame), colour, style in zip(
        results.items(), (BLUE, VERMILION), ("-", "--"), strict=False
    ):
        size.plot(
            frame["year"], frame["population"] / (1e6 if millions else 1), style, color=colour
        )
        (entries[capital(name)],) = ratio.plot(
            frame["year"], frame["dependency_ratio"], style, color=colour
        )
    size.yaxis.set_major_formatter(drawing.plain_ticks())
    drawing.label_axes([size, ratio], "Year", "People (millions)" if millions else "People")
    ratio.set_ylabel("Old people per person of working age")
    if len(entries) > 1:
        drawing.legend(figure, entries)
    return figure


@as_svg
def _pyramids(projection: Projection, years: Sequence[int]) -> Figure:
    def counts(year: int) -> "pd.Series[float]":
        cells = projection.pyramid(year)
        return cells.groupby(["sex", cells["age"].clip(upper=_OPEN_AGE_SHOWN)])["population"].sum()

    figure, axes = drawing.panels([str(year) for year in years], height=3.8)
    start = projection.years[0]
    for axis, year in zip(axes, years, strict=True):
        axis.sharex(axes[0])
        cells = pd.DataFrame({"then": counts(year), "start": counts(start), "age_width": 1})
        handles = draw_pyramid(axis, cells.reset_index(), "then", "start")
    drawing.legend(figure, dict(zip(("Projected", f"In {start}"), handles, strict=True)))
    return figure
