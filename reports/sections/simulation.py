"""The sections on many replicates of a population: simulated, or forecast."""

from collections.abc import Sequence

import pandas as pd

from lexisfit.demography import InputError, Simulation
from lexisfit.demography.population.outcomes import RETIREMENT_AGE, WORKING_AGE
from lexisfit.demography.tables.labels import ALL, counted
from lexisfit.estimation import PopulationForecast
from lexisfit.estimation.forecasts.summaries import FAN_LEVELS

from ..figures.forecasts import INDICATORS, driver_fans, population_fans
from ..figures.population import noise_lines
from ..figures.pyramids import pyramids_with_bands
from ..page.section import Paragraph, Section
from ..page.words import capital, number, people, triple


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
        population_fans([find(level=each, **ages) for each in FAN_LEVELS], has_bands),
        f"{verb} population and dependency ratio."
        + (" The fans hold 50%, 80% and 95% of replicates." if has_bands else ""),
    )
    if isinstance(result, PopulationForecast):
        _add_drivers(section, result, level)
    start, end = indicators["year"].iloc[[0, -1]]
    middle, band = (start + end + 1) // 2, (f"{level:.0%} band" if has_bands else "")
    section.show(
        pyramids_with_bands(pyramids, sorted({middle, end}), verb, band),
        f"{verb} pyramids{f' with {band}s' if band else ''}, against that of {start}.",
    )
    rows, by_year = [], indicators.set_index("year")
    for year in sorted({start, min(start + 10, end), middle, end}):
        size, ratio = (
            by_year.loc[year, [name, f"{name}_lower", f"{name}_upper"]] for name in INDICATORS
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
    section.tabulate(f"On 1 January of some years{f', with {band}s' if band else ''}.", rows)
    first, last = indicators.iloc[0], indicators.iloc[-1]
    goes = "goes" if isinstance(result, Simulation) else "is forecast to go"
    limits = f" ({band}: {people(last['population_lower'])} to {people(last['population_upper'])})"
    ratios = (
        f", and the dependency ratio from {number(first['dependency_ratio'], '.3f')} to "
        f"{rows[-1]['Dependency ratio']}"
    )
    has_ratios = indicators["dependency_ratio"].iloc[[0, -1]].notna().all()
    section.findings.append(
        f"From {start} to {end}, the population {goes} from {people(first['population'])} to "
        f"{people(last['population'])}{limits if band else ''}{ratios if has_ratios else ''}."
    )
    return section


def _add_drivers(section: Section, result: PopulationForecast, level: float) -> None:
    drivers = result.drivers(level=level)
    if (drivers["total_fertility_lower"] < drivers["total_fertility_upper"]).any():
        section.tables["forecast_drivers"] = drivers
        section.show(
            driver_fans([result.drivers(level=each) for each in FAN_LEVELS]),
            "The fertility and the migration behind it.",
        )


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
    scale = (
        f" Each stands for {result.weight:,.4g} people." if abs(result.weight - 1) > 1e-3 else ""
    )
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
        "The events of the whole run" + (", on average" if replicates > 1 else "") + ".",
        (
            {"Event": capital(": ".join(filter(None, names))), "Count": number(count)}
            for names, count in zip(totals.index, totals, strict=True)
        ),
    )
    if result.has_environment and replicates > 1:
        _add_noise(section, result)
    if result.model.trait_names:
        _add_traits(section, result)
    _add_records(section, result, histories, censuses)
    return section


def _add_noise(section: Section, result: Simulation) -> None:
    try:
        noise = section.tables["noise"] = result.noise()
    except InputError as error:
        section.say(str(error), "missing")
        return
    section.show(
        noise_lines(noise),
        "The two sources of variance in the population's size: rates that are random, and "
        "chance among individuals. The second matters less the larger the population.",
    )
    section.findings.append(
        f"By {result.years[-1]}, the environment accounts for "
        f"{number(noise['share'].iloc[-1], '.1%')} of the variance in size."
    )


def _add_traits(section: Section, result: Simulation) -> None:
    traits = section.tables["traits"] = result.traits()
    means = traits.groupby(["trait", "year"])["mean"].mean()
    years = result.years[[0, len(result.years) // 2, -1]]
    section.tabulate(
        "The mean of age, and of each trait that is a number, among those alive on 1 January.",
        (
            {"Trait": str(name)} | {str(year): number(means[name, year], ",.4g") for year in years}
            for name in traits["trait"].unique()
        ),
    )


def _add_records(
    section: Section, result: Simulation, histories: bool, censuses: Sequence[float] | None
) -> None:
    kept = {}
    if "tables" in result.kept:
        kept["mortality"] = result.mortality().to_frame()
        kept["population"] = result.population().to_frame()
        try:
            kept["fertility"] = result.fertility().to_frame()
        except InputError as error:
            section.say(str(error), "missing")
    if histories and "histories" in result.kept:
        kept["histories"] = result.histories()
    if censuses:
        kept["panel"] = result.panel(censuses)
    kept = {f"simulated_{name}": frame for name, frame in kept.items()}
    if kept:
        names = ", ".join(f"{name}.csv" for name in kept)
        section.say(f"These files in the folder 'tables' record the first replicate: {names}.")
    section.tables |= kept
