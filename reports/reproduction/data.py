"""The French and English data of the papers, or Danish stand-ins for them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import pandas as pd

from lexisfit import datasets
from lexisfit.datasets.builtin import Country
from lexisfit.datasets.files.containers import FilePath
from lexisfit.datasets.publishers.human_databases import CauseOfDeathDatabase
from lexisfit.datasets.tables.loading import is_from_who
from lexisfit.demography import (
    FertilityTable,
    InputError,
    MonthlyBirths,
    MortalityTable,
    PopulationTable,
    Remedy,
)
from lexisfit.demography.tables.base import Table
from lexisfit.demography.tables.labels import listing

from .files import ENGLAND, ENGLISH_MEN, FRANCE, FRENCH_HISTORY, SINGLE_AGES, Files

Read = TypeVar("Read", bound=Table | MonthlyBirths)

RICHEST, POOREST = "Q1, least deprived", "Q5, most deprived"
DEPRIVATION = {RICHEST: "least deprived", POOREST: "most deprived"}
# In the ONS's files, decile 1 is the most deprived.
_QUINTILES = {
    POOREST: [1, 2],
    "Q4": [3, 4],
    "Q3": [5, 6],
    "Q2": [7, 8],
    RICHEST: [9, 10],
}
_SIX_CAUSES = {
    "cancer": "cancer|neoplasm|tumour",
    "circulatory": "circulatory|cardiac|heart|stroke|cerebrovascular",
    "respiratory": "respiratory",
    "external": "external|injuries|violent",
    "infectious": "infecti",
}


@dataclass(frozen=True)
class Nation:
    """Deaths from six causes, pyramids and fertility, for a study that starts in `year`."""

    year: int
    mortality: MortalityTable
    pyramids: PopulationTable
    fertility: FertilityTable
    stand_in: str = ""


@dataclass(frozen=True)
class Deprivation:
    """Deaths by cause and exposure for groups, in age classes, and the nation's fertility.

    Attributes:
        deaths: The deaths alone, which reach further back than the exposure.
        single_ages: All causes at the younger ages, if those files are given.
    """

    mortality: MortalityTable
    deaths: pd.DataFrame
    single_ages: MortalityTable | None
    fertility: FertilityTable
    stand_in: str = ""


class Data(Files):
    """Reads each study's tables, and keeps them for the report's ledger."""

    def __init__(self, folder: FilePath | None, named: Mapping[str, FilePath]) -> None:
        super().__init__(folder, named)
        self.used: list[Table | MonthlyBirths] = []
        self._redistributed = False

    @cached_property
    def denmark(self) -> Country:
        """The built-in data."""
        return datasets.load_denmark()

    def caveat(self, experiment: str) -> str:
        """Say how the files named one by one may bear on an experiment's scores."""
        if not (roles := self.named_for(experiment)):
            return ""
        caveat = f"Your own file is used for {listing(roles)}, which may explain a difference."
        if experiment == "causes" and self._redistributed:
            caveat += " HCD shares ill-defined deaths among the causes, as the paper does not."
        return caveat

    def france(self) -> Nation:
        """France in 2008, or Denmark in 1985."""
        if reason := self._stand_in("Denmark in 1985", "France", FRANCE):
            deaths = _by_six_causes(self.denmark.causes.select(years=1985), [])
            people, fertility = self.denmark.population, self.denmark.fertility
            return Nation(
                1985, self._kept(deaths), self._kept(people), self._kept(fertility), reason
            )
        deaths = self._french_causes()
        self._expect_counts(deaths, 2008, "France", ("french-causes", 532_000))
        deaths = self._kept(_by_six_causes(deaths, list(_SIX_CAUSES)))
        return Nation(2008, deaths, self.french_pyramids()[0], self.french_fertility()[0])

    def french_pyramids(self) -> tuple[PopulationTable, str]:
        """The pyramids of metropolitan France, or of Denmark; and why, if so."""
        if reason := self._stand_in("Denmark", "France", ["french-pyramids"]):
            return self._kept(self.denmark.population), reason
        with self.reading():
            pyramids = datasets.read_population(self.paths["french-pyramids"])
        for year, known in ((2008, 62_100_000), (2009, 62_500_000)):
            quantity = f"the population of metropolitan France in {year}"
            self.expect("french-pyramids", quantity, _total(pyramids, year, "population"), known)
        return self._kept(pyramids), ""

    def french_fertility(self) -> tuple[FertilityTable, str]:
        """The birth rates of France, or of Denmark; and why, if so."""
        if reason := self._stand_in("Denmark", "France", ["french-fertility"]):
            return self._kept(self.denmark.fertility), reason
        with self.reading():
            fertility = datasets.read_fertility(self.paths["french-fertility"])
        cells = fertility.cells.query("year == 2008")
        self.expect(
            "french-fertility", "French fertility in 2008", cells["rate"] @ cells["age_width"], 1.99
        )
        return self._kept(fertility), ""

    def french_births(self) -> tuple[MonthlyBirths, str]:
        """The births by month in France, or in Denmark; and why, if so."""
        if reason := self._stand_in("Denmark", "France", ["french-births"]):
            path = self.denmark.folder / "dk_births_monthly.csv"
            return self._kept(datasets.read_monthly_births(path)), reason
        with self.reading():
            births = datasets.read_monthly_births(self.paths["french-births"])
        self.expect(
            "french-births", "French births in 2008", _total(births, 2008, "births"), 796_000
        )
        return self._kept(births), ""

    def _french_causes(self) -> MortalityTable:
        """A table with its own exposure is grouped already. WHO's and HCD's files have neither."""
        path = self.paths["french-causes"]
        options: datasets.ReadOptions = {"cause_groups": "six"}
        with self.reading():
            if is_from_who(path):
                options["country"] = "4080"
            elif "exposure" in (found := datasets.inspect(path, years=2008)).cells:
                return datasets.read_mortality(path, years=2008)
            else:
                self._redistributed = found.format == CauseOfDeathDatabase.name
            if exposures := self.paths.get("french-exposures"):
                return datasets.read_mortality(path, exposures, years=2008, **options)
        raise InputError(
            f"{path}: it has no exposure. Give HMD's with "
            f"{Remedy('files', {'french-exposures': 'FILE'})}."
        )

    def england(self) -> Deprivation:
        """England by deprivation in 2001-2015, or two groups made from Denmark in 1998-2012."""
        stand_in = "Denmark in 1998-2012, split into two made-up groups,"
        if reason := self._stand_in(stand_in, "England", ENGLAND):
            table = self._kept(_by_six_causes(_two_groups(self.denmark), []))
            return Deprivation(table, table.cells, None, self._kept(self.denmark.fertility), reason)
        deaths, people, births = (self.paths[role] for role in ENGLAND)
        with self.reading():
            table = datasets.read_mortality(
                deaths, people, years=(2001, 2015), merge_groups=_QUINTILES
            )
            history = datasets.inspect(deaths, kind="deaths", merge_groups=_QUINTILES).cells
            fertility = self._kept(datasets.read_fertility(births))
        for year, known in ((2001, (497_000, 49_400_000)), (2015, (495_000, 54_800_000))):
            self._expect_counts(table, year, "England", *zip(ENGLAND[:2], known, strict=True))
        table = _by_six_causes(table, ["cancer", "circulatory", "respiratory", "external"])
        history = history.assign(cause=_six_causes(history))
        return Deprivation(self._kept(table), history, self._english_single_ages(), fertility)

    def _english_single_ages(self) -> MortalityTable | None:
        if self.missing(SINGLE_AGES):
            return None
        deaths, people = (self.paths[role] for role in SINGLE_AGES)
        with self.reading():
            table = datasets.read_mortality(
                deaths, people, years=(2001, 2015), merge_groups=_QUINTILES, last_age_closed=True
            ).select(ages=(0, 74))
        known = zip(SINGLE_AGES, (154_000, 50_400_000), strict=True)
        self._expect_counts(table, 2015, "England, under 75,", *known)
        return self._kept(table)

    def french_history(self) -> tuple[MortalityTable, str]:
        """France from 1900 to 2010 by single age, or Denmark from 1974; and why, if so."""
        if reason := self._stand_in("Denmark in 1974-2012", "France", FRENCH_HISTORY):
            return self._kept(self.denmark.mortality), reason
        deaths, exposures = (self.paths[role] for role in FRENCH_HISTORY)
        with self.reading():
            table = datasets.read_mortality(deaths, exposures, years=(1900, 2010), open_age=100)
        for year, known in ((1950, (530_000, 41_800_000)), (2010, (540_000, 62_900_000))):
            self._expect_counts(table, year, "France", *zip(FRENCH_HISTORY, known, strict=True))
        return self._kept(table), ""

    def english_men(self) -> tuple[MortalityTable, str]:
        """Men in England and Wales by single age, or in Denmark; and why, if so."""
        if reason := self._stand_in("Denmark in 1974-2012", "England", ENGLISH_MEN):
            return self._kept(self.denmark.mortality.select(sex="male")), reason
        with self.reading():
            table = datasets.read_mortality(self.paths["english-men"]).narrowed(sex="male")
        self._expect_counts(table, 2008, "England and Wales, for men,", ("english-men", 243_000))
        return self._kept(table), ""

    def english_history(self) -> tuple[MortalityTable, str]:
        """England and Wales from 1900 to 1970 by single age, or Denmark; and why, if so."""
        if reason := self._stand_in("Denmark in 1974-2012", "England", ["english-history"]):
            return self._kept(self.denmark.mortality), reason
        with self.reading():
            path = self.paths["english-history"]
            table = datasets.read_mortality(path, years=(1900, 1970), open_age=100)
        self._expect_counts(table, 1970, "England and Wales", ("english-history", 575_000))
        return self._kept(table), ""

    def _expect_counts(
        self, table: MortalityTable, year: int, where: str, *known: tuple[str, int]
    ) -> None:
        """Check the deaths, and then the exposure, each given as a role and a total."""
        for column, (role, total) in zip(("deaths", "exposure"), known, strict=False):
            found = _total(table.all_causes(), year, column)
            self.expect(role, f"the {column} of {where} in {year}", found, total)

    def _stand_in(self, stand_in: str, country: str, roles: Sequence[str]) -> str:
        missing = self.missing(roles)
        return missing and (
            f"Stand-in data: {stand_in} takes the place of {country}, so the figures are not the "
            f"paper's. Not given: {missing}."
        )

    def _kept(self, table: Read) -> Read:
        self.used.append(table)
        return table


def _total(table: Table | MonthlyBirths, year: int, column: str) -> float:
    return float(table.cells.loc[table.cells["year"] == year, column].sum())


def _six_causes(cells: pd.DataFrame) -> "pd.Series[str]":
    causes = pd.Series("other", cells.index)
    for name, pattern in _SIX_CAUSES.items():
        causes[cells["cause"].str.contains(pattern, case=False)] = name
    return causes


def _by_six_causes(table: MortalityTable, needed: Sequence[str]) -> MortalityTable:
    causes = _six_causes(table.cells)
    if lacking := [name for name in needed if name not in set(causes)]:
        raise InputError(
            f"{table.name}: no cause is named {listing(lacking)}; it has {listing(table.causes)}. "
            f"Use the names {listing(needed)}; any others are added together."
        )
    cells = table.cells.assign(cause=causes).groupby(table.keys, as_index=False)
    merged = cells.agg({"deaths": "sum", "exposure": "first"})
    return table.changed(
        merged,
        "merged",
        len(table.cells) - len(merged),
        "Causes are merged into the papers' groups.",
    )


def _two_groups(denmark: Country) -> MortalityTable:
    """Split Denmark: the deprived are fewer with age, and die 1.6 times as fast.

    The causes have their shares of 1983-1987.
    """
    table = denmark.mortality.select(years=(1998, 2012)).with_open_age(90).regroup(age_width=5)
    causes = denmark.causes.select(years=1985).regroup(age_width=5).cells
    parts = causes["deaths"] / causes.groupby(["sex", "age"])["deaths"].transform("sum")
    cells = table.cells.drop(columns="cause").merge(
        causes[["sex", "age", "cause"]].assign(part=parts)
    )
    poor, groups = 0.6 - 0.002 * cells["age"], []
    for group, share, frailty in ((POOREST, poor, 1.6), (RICHEST, 1 - poor, 1)):
        own = cells["deaths"] * cells["part"] * share * frailty / (1 + 0.6 * poor)
        groups.append(cells.assign(group=group, deaths=own, exposure=cells["exposure"] * share))
    return replace(table, cells=pd.concat(groups))
