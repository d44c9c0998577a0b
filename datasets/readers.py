"""Read tidy CSV files into validated tables."""

from lexisfit import demography
from lexisfit.demography import BirthsTable, FertilityTable, MortalityTable, PopulationTable
from lexisfit.demography.coordinates import read_coordinates
from lexisfit.demography.rows import Rows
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


def read_causes(
    path: FilePath, *, mortality: MortalityTable, open_age: int | None = None
) -> MortalityTable:
    """Read deaths by cause. If the file has no exposure, it is taken from `mortality`.

    `open_age` pools the oldest ages, unless the table's own open group starts earlier.
    """
    rows = read_rows(path)
    exposures = None
    if not any(map(rows.has, ("exposure", "initial_exposure", "population"))):
        frame = mortality.all_causes().to_frame().drop(columns="deaths")
        lines = list(range(1, len(frame) + 1))
        exposures = Rows(frame, mortality.sources[-1], mortality.name, lines, unit="cell")
    if open_age is not None and open_age >= read_coordinates(rows)["age"].max():
        open_age = None
    return demography.mortality_table(rows, exposures, open_age=open_age)


def read_population(path: FilePath) -> PopulationTable:
    """Read pyramids on 1 January. See `demography.population_table`."""
    return demography.population_table(read_rows(path))


def read_fertility(path: FilePath, *, women: MortalityTable | None = None) -> FertilityTable:
    """Read fertility rates, or births by the mother's age. See `demography.fertility_table`."""
    return demography.fertility_table(read_rows(path), women=women)


def read_births(path: FilePath) -> BirthsTable:
    """Read births by the child's sex. See `demography.births_table`."""
    return demography.births_table(read_rows(path))
