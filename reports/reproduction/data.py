"""The French and English data of the papers, or Danish stand-ins for them."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import pandas as pd

from lexisfit import datasets
from lexisfit.datasets.builtin import Country
from lexisfit.datasets.files.containers import split_path
from lexisfit.datasets.loading import is_from_who
from lexisfit.demography import (
    DataWarning,
    FertilityTable,
    InputError,
    MortalityTable,
    PopulationTable,
)
from lexisfit.demography.labels import choices, listing
from lexisfit.demography.table_base import Table

Read = TypeVar("Read", bound=Table)

FILES = {
    "french-causes": "france/france_6causes_2000_2013_tidy.csv",
    "french-deaths": "france/FRATNP.Deaths_1x1.txt",
    "french-exposures": "france/FRATNP.Exposures_1x1.txt",
    "french-fertility": "france/FRATNPasfrRR.txt",
    "french-pyramids": "france/insee_donnees_pyramide_act_fm.csv",
    "english-deaths": "england/ons006925_deaths_by_imd.csv",
    "english-population": "england/ons006925_pops_by_imd.csv",
    "english-fertility": "england/ibmpopsim_2014_birth_rates.csv",
    "english-men": "england/stmomo_EWMaleData.csv",
}
RICHEST, POOREST = "Least deprived", "Most deprived"
# In the ONS's files, decile 1 is the most deprived.
_QUINTILES = {
    POOREST: [1, 2],
    "Quintile 4": [3, 4],
    "Quintile 3": [5, 6],
    "Quintile 2": [7, 8],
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

    name: str
    year: int
    mortality: MortalityTable
    pyramids: PopulationTable
    fertility: FertilityTable
    stand_in: str = ""


class Data:
    """Finds each file by its role: where it was named, or else in the folder."""

    def __init__(
        self, folder: str | os.PathLike[str] | None, files: Mapping[str, str | os.PathLike[str]]
    ) -> None:
        if folder is not None and not any(Path(folder, name).exists() for name in FILES.values()):
            raise InputError(
                f"{folder}: none of the papers' files is there. Give --data the folder that holds "
                f"{FILES['french-causes']} and the like, or leave it out for stand-ins."
            )
        for role, path in files.items():
            if role not in FILES:
                raise InputError(f"Unknown role {role!r} in --file. {choices(role, FILES)}")
            if not Path(split_path(path)[0]).exists():
                raise InputError(f"{path}: there is no such file. Check the path given for {role}.")
        found = {} if folder is None else {role: Path(folder, name) for role, name in FILES.items()}
        self.paths = {role: path for role, path in found.items() if path.exists()} | dict(files)
        self.used: list[Table] = []

    @cached_property
    def denmark(self) -> Country:
        """The built-in data."""
        return datasets.load_denmark()

    def france(self) -> Nation:
        """France in 2008, or Denmark in 1985."""
        if reason := self._lacking("Denmark in 1985", "france", "causes", "pyramids", "fertility"):
            tables = (
                self.denmark.causes.select(years=1985),
                self.denmark.population,
                self.denmark.fertility,
            )
            return self._nation("Denmark", 1985, *tables, reason)
        pyramids = datasets.read_population(self.paths["french-pyramids"])
        return self._nation(
            "France",
            2008,
            self._french_causes(),
            pyramids,
            datasets.read_fertility(self.paths["french-fertility"]),
        )

    def _french_causes(self) -> MortalityTable:
        """A table with its own exposure is grouped already. WHO's and HCD's files have neither."""
        path = self.paths["french-causes"]
        if is_from_who(path):
            options: datasets.ReadOptions = {"country": "4080"}
        elif "exposure" in datasets.inspect(path, years=2008).cells:
            return datasets.read_mortality(path, years=2008)
        else:
            options = {}
        if "french-exposures" not in self.paths:
            raise InputError(
                f"{path}: it has no exposure. Give HMD's with --file french-exposures=FILE."
            )
        options["cause_groups"] = "six"
        return datasets.read_mortality(path, self.paths["french-exposures"], years=2008, **options)

    def england(self) -> Nation:
        """England by deprivation in 2001-2015, or two groups made from Denmark in 1998-2012.

        Mid-year populations are the pyramids, as in the paper.
        """
        stand_in = "Denmark in 1998-2012, split into two made-up groups,"
        if reason := self._lacking(stand_in, "england", "deaths", "population", "fertility"):
            return self._nation(
                "Denmark", 2012, *_two_groups(self.denmark), self.denmark.fertility, reason
            )
        people = self.paths["english-population"]
        return self._nation(
            "England",
            2015,
            datasets.read_mortality(
                self.paths["english-deaths"], people, years=(2001, 2015), merge_groups=_QUINTILES
            ),
            datasets.read_population(
                people, population_date="start", merge_groups=_QUINTILES
            ).select(years=(2001, 2015)),
            datasets.read_fertility(self.paths["english-fertility"]),
        )

    def french_history(self) -> tuple[MortalityTable, str]:
        """France from 1950 to 2010 by single age, or Denmark from 1974; and why, if so."""
        if reason := self._lacking("Denmark in 1974-2012", "france", "deaths", "exposures"):
            return self._kept(self.denmark.mortality), reason
        paths = self.paths["french-deaths"], self.paths["french-exposures"]
        return self._kept(datasets.read_mortality(*paths, years=(1950, 2010), open_age=100)), ""

    def english_men(self) -> tuple[MortalityTable, str]:
        """Men in England and Wales by single age, or in Denmark; and why, if so."""
        if reason := self._lacking("Denmark in 1974-2012", "england", "men"):
            return self._kept(self.denmark.mortality.select(sex="male")), reason
        return self._kept(
            datasets.read_mortality(self.paths["english-men"]).narrowed(sex="male")
        ), ""

    def _lacking(self, stand_in: str, country: str, *kinds: str) -> str:
        roles = [f"{'french' if country == 'france' else 'english'}-{kind}" for kind in kinds]
        if not (missing := [role for role in roles if role not in self.paths]):
            return ""
        reason = (
            f"Stand-in data: {stand_in} takes the place of {country.title()}, so the figures are "
            f"not the paper's. Missing from --data: {listing(FILES[role] for role in missing)}."
        )
        if self.paths:
            warnings.warn(reason, DataWarning, stacklevel=3)
        return reason

    def _nation(
        self,
        name: str,
        year: int,
        deaths: MortalityTable,
        pyramids: PopulationTable,
        fertility: FertilityTable,
        stand_in: str = "",
    ) -> Nation:
        return Nation(
            name,
            year,
            self._kept(_by_six_causes(deaths)),
            self._kept(pyramids),
            self._kept(fertility),
            stand_in,
        )

    def _kept(self, table: Read) -> Read:
        self.used.append(table)
        return table


def _by_six_causes(table: MortalityTable) -> MortalityTable:
    causes = pd.Series("other", table.cells.index)
    for name, pattern in _SIX_CAUSES.items():
        causes[table.cells["cause"].str.contains(pattern, case=False)] = name
    cells = table.cells.assign(cause=causes).groupby(table.keys, as_index=False)
    merged = cells.agg({"deaths": "sum", "exposure": "first"})
    return table.changed(
        merged,
        "merged",
        len(table.cells) - len(merged),
        "Causes are merged into the papers' groups.",
    )


def _two_groups(denmark: Country) -> tuple[MortalityTable, PopulationTable]:
    """Split Denmark: the deprived are fewer with age, and die 1.6 times as fast.

    The causes have their shares of 1983-1987.
    """
    table = denmark.mortality.select(years=(1998, 2012)).with_open_age(90).regroup(age_width=5)
    causes = denmark.causes.select(years=1985).regroup(age_width=5).cells
    parts = causes["deaths"] / causes.groupby(["sex", "age"])["deaths"].transform("sum")
    cells = table.cells.drop(columns="cause").merge(
        causes[["sex", "age", "cause"]].assign(part=parts)
    )
    people = denmark.population.select(years=(1998, 2012)).with_open_age(90)
    deaths, pyramids = [], []
    for group, frailty in ((POOREST, 1.6), (RICHEST, 1)):
        poor, poor_people = (0.6 - 0.002 * each["age"] for each in (cells, people.cells))
        share, of_people = (each if group == POOREST else 1 - each for each in (poor, poor_people))
        own = cells["deaths"] * cells["part"] * share * frailty / (1 + 0.6 * poor)
        deaths.append(cells.assign(group=group, deaths=own, exposure=cells["exposure"] * share))
        pyramids.append(
            people.cells.assign(group=group, population=people.cells["population"] * of_people)
        )
    return replace(table, cells=pd.concat(deaths)), replace(people, cells=pd.concat(pyramids))
