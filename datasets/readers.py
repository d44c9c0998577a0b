"""Read tidy CSV files into validated tables."""

from lexisfit import demography
from lexisfit.demography import BirthsTable, FertilityTable, MortalityTable, PopulationTable
from lexisfit.demography.tables import ExposureType

from .delimited import FilePath, read_rows


def read_mortality(
    deaths: FilePath,
    exposures: FilePath | None = None,
    *,
    exposure_type: ExposureType | None = None,
    open_age: int | None = None,
    last_age_closed: bool = False,
) -> MortalityTable:
    """Read deaths and exposure from one file or two. See `demography.mortality_table`."""
    return demography.mortality_table(
        read_rows(deaths),
        None if exposures is None else read_rows(exposures),
        exposure_type=exposure_type,
        open_age=open_age,
        last_age_closed=last_age_closed,
    )


def read_population(path: FilePath) -> PopulationTable:
    """Read pyramids on 1 January. See `demography.population_table`."""
    return demography.population_table(read_rows(path))


def read_fertility(path: FilePath, *, women: MortalityTable | None = None) -> FertilityTable:
    """Read fertility rates, or births by the mother's age. See `demography.fertility_table`."""
    return demography.fertility_table(read_rows(path), women=women)


def read_births(path: FilePath) -> BirthsTable:
    """Read births by the child's sex. See `demography.births_table`."""
    return demography.births_table(read_rows(path))
