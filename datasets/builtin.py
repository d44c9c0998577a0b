"""The data that come with Lexisfit."""

from dataclasses import dataclass
from pathlib import Path

from lexisfit.demography import BirthsTable, Events, FertilityTable, MortalityTable, PopulationTable
from lexisfit.demography.tables.display import Displayed

from .lists.events import read_events
from .tables.readers import read_births, read_fertility, read_mortality, read_population

DANISH_CREDIT = (
    "Data: Statistics Denmark and the National Board of Health, by way of the R package Epi, "
    "which computed the exposures; fertility from the United Nations' World Population "
    "Prospects 2022 (CC BY 3.0 IGO). Rates, fits and projections are computed by Lexisfit."
)


@dataclass(frozen=True, repr=False)
class Country(Displayed):
    """A country's tables, the folder that holds their files, and the credit that they need."""

    mortality: MortalityTable
    causes: MortalityTable
    population: PopulationTable
    fertility: FertilityTable
    births: BirthsTable
    folder: Path
    credit: str

    def __repr__(self) -> str:
        tables = {name: each for name, each in vars(self).items() if hasattr(each, "cells")}
        lines = (f"  {name}: {repr(table).splitlines()[0]}" for name, table in tables.items())
        return "\n".join(["Country", *lines, self.credit])


def load_denmark() -> Country:
    """Load Denmark: deaths 1974-2012, causes 1943-87, pyramids 1971-2013, fertility 1950-2021.

    NOTICE.md in the result's `folder` gives the publishers' terms, and cautions.

    Examples:
        >>> from lexisfit import datasets
        >>> datasets.load_denmark().mortality.sexes
        ['female', 'male']
    """
    folder = Path(__file__).with_name("denmark")
    return Country(
        mortality=read_mortality(folder / "dk_deaths_exposures.csv"),
        causes=read_mortality(folder / "dk_deaths_by_cause.csv"),
        population=read_population(folder / "dk_population_jan1.csv", population_date="start"),
        fertility=read_fertility(folder / "dk_fertility_wpp2022.csv"),
        births=read_births(folder / "dk_births_monthly.csv"),
        folder=folder,
        credit=DANISH_CREDIT,
    )


@dataclass(frozen=True, repr=False)
class Catalogue(Displayed):
    """Earthquakes, the main shock before them, the end of their window, and their credit."""

    events: Events
    main_shock: str
    end: str
    folder: Path
    credit: str

    def __repr__(self) -> str:
        head = f"Catalogue from the main shock at {self.main_shock} to {self.end}"
        return "\n".join([head, repr(self.events), self.credit])


def load_ridgecrest() -> Catalogue:
    """Load the 829 aftershocks of magnitude 2.5 or more in the week from 6 July 2019.

    The main shock is not among them, and is best fitted as an external event. NOTICE.md in the
    result's `folder` gives the source, and cautions.
    """
    folder = Path(__file__).with_name("ridgecrest")
    return Catalogue(
        events=read_events(folder / "ridgecrest_2019_aftershocks.csv", time="time_utc"),
        main_shock="2019-07-06T03:19:53Z",
        end="2019-07-13T03:19:53Z",
        folder=folder,
        credit="Data: the ComCat catalogue of the U.S. Geological Survey, by way of pyCSEP.",
    )
