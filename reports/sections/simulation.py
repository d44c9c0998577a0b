"""The section on a simulation of individuals."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from lexisfit.demography import InputError, Simulation
from lexisfit.demography.population.outcomes import RETIREMENT_AGE, WORKING_AGE
from lexisfit.demography.tables.labels import ALL, counted

from ..figures import drawing
from ..figures.drawing import BLUE, VERMILION, as_svg
from ..page.section import Paragraph, Section
from ..page.words import capital, number, people
from .population_bands import bands_section


def simulation_section(
    result: Simulation,
    *,
    level: float = 0.95,
    working_age: int = WORKING_AGE,
    retirement_age: int = RETIREMENT_AGE,
    histories: bool = True,
    censuses: Sequence[float] | None = None,
) -> Section:
    """Bands, events and sources of noise, with the tables and `histories` that the run kept."""
    ages = {"working_age": working_age, "retirement_age": retirement_age}
    section, replicates = bands_section(result, level=level, **ages), len(result.counts)
    scale = f" Each stands for {result.weight:,.4g} people." * (abs(result.weight - 1) > 1e-3)
    spread = (
        " Lines are their mean. Bands are the spread of populations of this size."
        if replicates > 1
        else " Bands need more replicates."
    )
    text = (
        f"{people(result.counts[0, 0].sum())} individuals and their descendants are followed in "
        f"continuous time.{scale} The run has {counted(replicates, 'replicate')}, from seed "
        f"{result.seed}.{spread}"
    )
    section.blocks.insert(0, Paragraph(text))
    flows = result.flows()
    section.tables |= {"simulation": result.indicators(**ages), "flows": flows}
    causes = flows.get("cause", pd.Series("", flows.index)).replace(ALL, "")
    totals = flows.groupby([flows["event"], causes])["count"].sum() / replicates
    section.tabulate(
        "The events of the whole run" + ", on average" * (replicates > 1) + ".",
        (
            {"Event": capital(": ".join(filter(None, names))), "Count": number(count)}
            for names, count in zip(totals.index, totals, strict=True)
        ),
    )
    if result._expected is not None and replicates > 1:
        noise = section.tables["noise"] = result.noise()
        section.show(
            _noise(noise),
            "The two sources of variance in the population's size: rates that are random, and "
            "chance among individuals. The second matters less the larger the population.",
        )
        section.findings.append(
            f"By {result.years[-1]}, the environment accounts for "
            f"{number(noise['share'].iloc[-1], '.1%')} of the variance in size."
        )
    _add_records(section, result, histories, censuses)
    return section


def _add_records(
    section: Section, result: Simulation, histories: bool, censuses: Sequence[float] | None
) -> None:
    records, kept = result._records, {}
    if records and records.exposure is not None:
        kept["mortality"] = result.mortality().to_frame()
        kept["population"] = result.population().to_frame()
        try:
            kept["fertility"] = result.fertility().to_frame()
        except InputError as error:
            section.say(str(error), "missing")
    if records and records.spells is not None and histories:
        kept["histories"] = result.histories()
    if censuses:
        kept["panel"] = result.panel(censuses)
    kept = {f"simulated_{name}": frame for name, frame in kept.items()}
    if kept:
        names = ", ".join(f"{name}.csv" for name in kept)
        section.say(f"These files in the folder 'tables' record the first replicate: {names}.")
    section.tables |= kept


@as_svg
def _noise(noise: pd.DataFrame) -> Figure:
    figure, (spread, share) = drawing.panels(["Spread", "The environment's share"], share=False)
    entries = {
        capital(name): spread.plot(noise["year"], noise[name] ** 0.5, style, color=colour)[0]
        for name, colour, style in (("environment", BLUE, "-"), ("demographic", VERMILION, "--"))
    }
    share.plot(noise["year"], 100 * noise["share"], color=BLUE)
    share.set(ylim=(0, 102), ylabel="Share of the variance (%)")
    spread.yaxis.set_major_formatter(drawing.plain_ticks())
    drawing.label_axes([spread, share], "Year", "Standard deviation (individuals)")
    drawing.legend(figure, entries)
    return figure
