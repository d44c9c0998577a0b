"""Find the papers' files, and check that they are what they are said to be."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from lexisfit.datasets.files.containers import FilePath, split_path
from lexisfit.demography import DataWarning, InputError, Remedy
from lexisfit.demography.tables.labels import choices, listing

FILES = {
    "french-causes": "france/france_6causes_2000_2013_tidy.csv",
    "french-deaths": "france/FRATNP.Deaths_1x1.txt",
    "french-exposures": "france/FRATNP.Exposures_1x1.txt",
    "french-fertility": "france/FRATNPasfrRR.txt",
    "french-pyramids": "france/insee_donnees_pyramide_act_fm.csv",
    "french-births": "france/insee_births_daily_1968_2024.csv",
    "english-deaths": "england/ons006925_deaths_by_imd.csv",
    "english-population": "england/ons006925_pops_by_imd.csv",
    "english-single-deaths": "england/ons007710_mort_single_age.csv",
    "english-single-population": "england/ons007710_pop_single_age.csv",
    "english-fertility": "england/ibmpopsim_2014_birth_rates.csv",
    "english-men": "england/stmomo_EWMaleData.csv",
    "english-history": "england/hmd_EW_mx_exposure_1841_2016.csv",
}
FRANCE = ("french-causes", "french-pyramids", "french-fertility")
ENGLAND = ("english-deaths", "english-population", "english-fertility")
SINGLE_AGES = ("english-single-deaths", "english-single-population")
FRENCH_HISTORY, ENGLISH_MEN = ("french-deaths", "french-exposures"), ("english-men",)
_NEEDS: dict[str, list[tuple[str, ...]]] = {
    "causes": [FRANCE],
    "heterogeneity": [ENGLAND, SINGLE_AGES],
    "gompertz": [
        FRENCH_HISTORY,
        ENGLISH_MEN,
        ("french-fertility",),
        ("french-pyramids",),
        ("french-births",),
        ("english-history",),
    ],
}
_MOST_REVISION = 0.02
"""Vintages differ by far less, and other countries or territories by more."""


class Files:
    """Finds each file by its role: where it was named, or else in the folder."""

    def __init__(self, folder: FilePath | None, named: Mapping[str, FilePath]) -> None:
        found = {} if folder is None else {role: Path(folder, name) for role, name in FILES.items()}
        found = {role: path for role, path in found.items() if path.exists()}
        if folder is not None and not found:
            raise InputError(
                f"{folder}: none of the papers' files is there. Give {Remedy('data')} the folder "
                f"that holds {FILES['french-causes']} and the like, or leave it out for stand-ins."
            )
        for role, path in named.items():
            if role not in FILES:
                raise InputError(
                    f"Unknown role {role!r} in {Remedy('files')}. {choices(role, FILES)}"
                )
            if not Path(split_path(path)[0]).exists():
                raise InputError(f"{path}: there is no such file. Check the path given for {role}.")
        self.folder, self.named, self.paths = folder, named, {**found, **named}

    def missing(self, roles: Sequence[str]) -> str:
        """List those of the roles that have no file."""
        return listing(f"{role} ({FILES[role]})" for role in roles if role not in self.paths)

    def named_for(self, experiment: str) -> list[str]:
        """The roles named one by one that an experiment reads."""
        roles = [role for group in _NEEDS.get(experiment, []) for role in group]
        if experiment == "causes" and "french-causes" in self.named:
            roles.append("french-exposures")
        return [role for role in roles if role in self.named]

    def check(self, experiments: Sequence[str]) -> None:
        """Refuse a named file that would not be used, and warn of gaps in the folder."""
        used = {role for name in experiments for role in self.named_for(name)}
        if unused := [role for role in self.named if role not in used]:
            raise InputError(
                f"The file for {unused[0]} serves none of these experiments: "
                f"{listing(experiments)}. Leave it out, or run them all."
            )
        # These may have been named for another experiment, which has all that it needs.
        groups = [group for name in experiments for group in _NEEDS.get(name, [])]
        spoken_for = {role for group in groups if not self.missing(group) for role in group}
        spoken_for |= {"french-exposures"} if "french-causes" in self.named else set()
        for group in filter(self.missing, groups):
            self._refuse_part(group, group, spoken_for)
            if self.folder is not None:
                remedy = "Danish data stand in"
                if group == SINGLE_AGES:
                    remedy = "single ages are estimated"
                warnings.warn(
                    f"{self.folder} lacks {self.missing(group)}, so {remedy}.",
                    DataWarning,
                    stacklevel=2,
                )
        self._refuse_part(SINGLE_AGES, ENGLAND, set())

    def _refuse_part(self, roles: Sequence[str], needed: Sequence[str], exempt: set[str]) -> None:
        given = [role for role in roles if role in self.named.keys() - exempt]
        if given and self.missing(needed):
            raise InputError(
                f"The file for {given[0]} is of no use without {self.missing(needed)}. Give "
                f"{Remedy('files')} for each, or {Remedy('data')}."
            )

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Say how to follow a reader's remedy, whose options this command does not have."""
        try:
            yield
        except InputError as error:
            if not error.remedies:
                raise
            raise InputError(
                f"{error} For reproduce, give such options to `lexisfit inspect FILE`, save the "
                "cells that it reads as CSV, and name that file."
            ) from None

    def expect(self, role: str, quantity: str, found: float, known: float) -> None:
        """Refuse a file whose total shows that it is of another population."""
        if not abs(found / known - 1) <= _MOST_REVISION:
            raise InputError(
                f"{os.fspath(self.paths[role])}: it gives {found:,.{0 if known > 99 else 2}f} for "
                f"{quantity}, but that is about {known:,}. Check the country, the territory and "
                f"the years of the file for {role}."
            )
