"""Read files, as their publishers supply them, into validated tables."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from types import TracebackType
from typing import Any, Self, TypeVar, Unpack

import numpy as np

from lexisfit import demography
from lexisfit.demography import (
    BirthsTable,
    DataWarning,
    DeathRateTable,
    FertilityTable,
    InputError,
    MortalityTable,
    PopulationTable,
    Remedy,
)
from lexisfit.demography.intake.checks.stocks import LONGEST_GAP
from lexisfit.demography.intake.mortality import EXPOSURE_COLUMNS, OpenAge
from lexisfit.demography.intake.parsing.coordinates import read_coordinates
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.tables.cells import Bounds, Years, joined, spans
from lexisfit.demography.tables.kinds import ExposureType
from lexisfit.demography.tables.labels import ALL
from lexisfit.demography.tables.ledger import FROM_PYRAMIDS

from ..cause_groups import Grouping, add_up_groups, choose_causes
from ..files.containers import FilePath
from ..files.sheets import NoTableError
from ..hints import Hints, ReadOptions
from ..publishers.base import Found
from ..tidying.requests import Request, Seen
from ..tidying.selection import NoYearsError, keep_years
from .loading import load

Counts = TypeVar("Counts", MortalityTable, PopulationTable)
Read = TypeVar("Read")
_MOST_SUPPRESSED = {"CDC WONDER": 9}
"""The largest count that a publisher hides, where it says so."""


class Reader:
    """Reads the files of a run with the same options. Leaving `with` checks that all served.

    `pyramids` is the run's file of populations. It gives the exposure if nothing else does.
    """

    def __init__(self, **options: Unpack[ReadOptions]) -> None:
        self.hints = Hints.of(options)
        self.grouping = Grouping.of(self.hints.cause_groups)
        self.pyramids: FilePath | None = None
        self.seen: Seen = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if error is None:
            self.hints.refuse_unused()

    def load(self, path: FilePath, kind: str | None, years: Years | None = None) -> Found:
        """Give the rows of a file, less the causes that lie within others."""
        found = load(
            path, Request(kind, self.hints, None if years is None else spans(years), self.seen)
        )
        if found.rows.has("cause"):
            self.hints.use("cause_groups")
            if not found.is_grouped:
                found.rows, groups = choose_causes(found.rows, found.cause_codes, self.grouping)
                found.groups = groups if self.grouping else {}
        self._set_date(found.rows, kind, path)
        return found

    def _set_date(self, rows: Rows, kind: str | None, path: FilePath) -> None:
        hints = self.hints.for_file(path)
        is_pyramid = kind == "population" or (kind is None and not rows.has("deaths"))
        if rows.has("population"):
            self.hints.use("population_date" if is_pyramid else "exposure_date")
        given = hints.population_date if is_pyramid else hints.exposure_date
        rows.date = given or rows.date

    def mortality(
        self,
        deaths: FilePath,
        exposures: FilePath | None = None,
        *,
        years: Years | None = None,
        exposure_type: ExposureType | None = None,
        open_age: OpenAge = None,
        last_age_closed: bool = False,
    ) -> MortalityTable:
        """See `read_mortality`."""
        found = self.load(deaths, "deaths", years)
        at_risk = None
        if exposures is not None:
            at_risk = self._exposures(exposures, years)
        elif any(found.parts) and not any(map(found.rows.has, EXPOSURE_COLUMNS)):
            with suppress(NoTableError):
                at_risk = load(deaths, Request("exposure", self.hints), besides=found.parts).rows
                self._set_date(at_risk, "exposure", deaths)
        if at_risk is None and self.pyramids is not None and _lacks_exposure(found.rows):
            at_risk = self._exposure_of_pyramids(self.pyramids, years)
        table = demography.mortality_table(
            found.rows,
            at_risk,
            exposure_type=exposure_type,
            open_age=open_age,
            last_age_closed=last_age_closed,
            amounts=True,
        )
        return self.grouped(table if years is None else table.select(years=years), found)

    def _exposures(self, path: FilePath, years: Years | None) -> Rows:
        return _around(self.load(path, "exposure").rows, years)

    def _exposure_of_pyramids(self, path: FilePath, years: Years | None) -> Rows:
        rows = self.load(path, "population").rows
        self.hints.use("exposure_date")
        rows.date = self.hints.for_file(path).exposure_date or rows.date or "start"
        # A file of pyramids may have other counts, which were not asked for.
        rows.frame = rows.frame.drop(columns=["exposure", "initial_exposure"], errors="ignore")
        rows.record("assumed", len(rows.frame), FROM_PYRAMIDS)
        return _around(rows, years)

    def grouped(self, table: MortalityTable, found: Found) -> MortalityTable:
        """Add up the causes and the groups of a table that was built from `found`."""
        if self.grouping is not None and found.groups:
            most_hidden = _MOST_SUPPRESSED.get(found.format, np.inf)
            table = add_up_groups(table, found.groups, self.grouping.title, most_hidden)
        return self._merged(table)

    def _merged(self, table: Counts) -> Counts:
        if self.hints.merge_groups is None or table.groups == [ALL]:
            return table
        self.hints.use("merge_groups")
        return table.merge_groups(self.hints.merge_groups)

    def causes(
        self,
        path: FilePath,
        *,
        mortality: MortalityTable,
        open_age: OpenAge = None,
        years: Years | None = None,
    ) -> MortalityTable:
        """See `read_causes`."""
        found = self.load(path, "deaths", years)
        rows, exposures = found.rows, None
        if not any(map(rows.has, EXPOSURE_COLUMNS)):
            if self.hints.merge_groups is not None and rows.has("group"):
                raise InputError(f"{path}: to merge its groups, give it a column of exposure.")
            frame = mortality.all_causes().to_frame().drop(columns="deaths")
            lines = list(range(1, len(frame) + 1))
            exposures = Rows(frame, mortality.sources[-1], mortality.name, lines, unit="cell")
        oldest = read_coordinates(replace(rows, ledger=[]))["age"].max()
        open_age = (
            None if isinstance(open_age, int | np.integer) and open_age >= oldest else open_age
        )
        return self.grouped(demography.mortality_table(rows, exposures, open_age=open_age), found)

    def death_rates(
        self, path: FilePath, *, years: Years | None = None, last_age_closed: bool = False
    ) -> DeathRateTable:
        """See `read_death_rates`."""
        rows = self.load(path, "rates", years).rows
        table = demography.death_rate_table(rows, last_age_closed=last_age_closed)
        return table.select(years=years)

    def population(self, path: FilePath, *, years: Years | None = None) -> PopulationTable:
        """See `read_population`. With `years`, give the pyramids that open and close them."""
        rows = self.load(path, "population").rows
        if years is not None:
            before, after = rows.date in ("middle", "end"), rows.date != "end"
            rows = keep_years(rows, _widened(years, before, after))
        rows.record(
            "assumed",
            len(rows.frame) * (rows.date is None and rows.has("year")),
            "The pyramids are taken to be for 1 January. If they are not, give "
            f"{Remedy('population_date')}.",
        )
        return self._merged(demography.population_table(rows))

    def fertility(
        self,
        path: FilePath,
        exposures: FilePath | None = None,
        *,
        women: MortalityTable | None = None,
        years: Years | None = None,
    ) -> FertilityTable:
        """See `read_fertility`."""
        rows = self.load(path, "fertility", years).rows
        at_risk = None if exposures is None else self._exposures(exposures, years)
        return demography.fertility_table(rows, at_risk, women=women).select(years=years)

    def births(self, path: FilePath, *, years: Years | None = None) -> BirthsTable:
        """See `read_births`."""
        return demography.births_table(self.load(path, "births", years).rows)


def _lacks_exposure(rows: Rows) -> bool:
    has_both = rows.has("deaths") and rows.has("mx")
    return not has_both and not any(map(rows.has, EXPOSURE_COLUMNS))


def _widened(years: Years, before: int, after: int) -> list[Bounds]:
    return joined((first - before, last + after) for first, last in spans(years))


def _around(rows: Rows, years: Years | None) -> Rows:
    """Keep the exposures of some years, and the populations from which theirs are worked out."""
    if years is None or not rows.has("year"):
        return rows
    is_population = rows.has("population")
    needed = _widened(
        years, is_population and rows.date == "end", is_population and rows.date == "start"
    )
    with suppress(NoYearsError):
        kept = keep_years(rows, needed)
        count = sum(last - first + 1 for first, last in needed)
        if not is_population or kept.text("year").nunique() >= count:
            return kept
    with suppress(NoYearsError):
        return keep_years(rows, _widened(years, LONGEST_GAP, LONGEST_GAP))
    return rows


def all_years_or(
    years: Years | None, read: Callable[..., Read], *arguments: Any, **keywords: Any
) -> Read:
    """Read every year of a file whose other years are of use; if one is faulty, only `years`."""
    try:
        return read(*arguments, years=None, **keywords)
    except InputError as error:
        if years is None:
            raise
        fault = error
    try:
        table = read(*arguments, years=years, **keywords)
    except NoYearsError:
        raise fault from None
    warnings.warn(
        f"{fault} The years asked for are sound, so only they are read.", DataWarning, stacklevel=2
    )
    return table


def read_mortality(
    deaths: FilePath,
    exposures: FilePath | None = None,
    *,
    population: FilePath | None = None,
    years: Years | None = None,
    exposure_type: ExposureType | None = None,
    open_age: OpenAge = None,
    last_age_closed: bool = False,
    **options: Unpack[ReadOptions],
) -> MortalityTable:
    """Read deaths and exposure from one file or two, in any format of docs/formats.md.

    Deaths with no exposure take it from the pyramids in `population`, which by default are for
    1 January. `years`, as in `Table.select`, are selected while reading. See
    `demography.mortality_table` for the next three arguments, and `ReadOptions` for the others.

    Examples:
        >>> from importlib.resources import files
        >>> from lexisfit import datasets
        >>> path = files("lexisfit.datasets") / "denmark" / "dk_deaths_exposures.csv"
        >>> datasets.read_mortality(path).year_range
        '1974-2012'
    """
    with Reader(**options) as reader:
        reader.pyramids = population
        return reader.mortality(
            deaths,
            exposures,
            years=years,
            exposure_type=exposure_type,
            open_age=open_age,
            last_age_closed=last_age_closed,
        )


def read_causes(
    path: FilePath,
    *,
    mortality: MortalityTable,
    open_age: OpenAge = None,
    **options: Unpack[ReadOptions],
) -> MortalityTable:
    """Read deaths by cause. If the file has no exposure, it is taken from `mortality`.

    `open_age` pools the oldest ages, unless the table's own open group starts earlier.
    """
    with Reader(**options) as reader:
        return reader.causes(path, mortality=mortality, open_age=open_age)


def read_death_rates(
    path: FilePath,
    *,
    years: Years | None = None,
    last_age_closed: bool = False,
    **options: Unpack[ReadOptions],
) -> DeathRateTable:
    """Read published rates or life tables. See `demography.death_rate_table`."""
    with Reader(**options) as reader:
        return reader.death_rates(path, years=years, last_age_closed=last_age_closed)


def read_population(path: FilePath, **options: Unpack[ReadOptions]) -> PopulationTable:
    """Read pyramids, and move them to 1 January. See `demography.population_table`."""
    with Reader(**options) as reader:
        return reader.population(path)


def read_fertility(
    path: FilePath,
    exposures: FilePath | None = None,
    *,
    women: MortalityTable | None = None,
    years: Years | None = None,
    **options: Unpack[ReadOptions],
) -> FertilityTable:
    """Read fertility rates, or births by the mother's age. See `demography.fertility_table`."""
    with Reader(**options) as reader:
        return reader.fertility(path, exposures, women=women, years=years)


def read_births(path: FilePath, **options: Unpack[ReadOptions]) -> BirthsTable:
    """Read births by the child's sex. See `demography.births_table`."""
    with Reader(**options) as reader:
        return reader.births(path)
