"""The options that choose and pool the cells of a table."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import console, options
from .files import Files

if TYPE_CHECKING:
    import pandas as pd

    from lexisfit.demography import DeathRateTable, MortalityTable


@dataclass
class Selection:
    """Each field is an option of the commands marked `selecting`."""

    sex: options.SexFilter = None
    years: options.Years = None
    ages: options.Ages = None
    group: options.Group = None
    age_width: options.AgeWidth = 1
    year_width: options.YearWidth = 1
    amounts: Annotated[
        bool, typer.Option("--amounts", help="Weight the rates by the amounts from expose.")
    ] = False

    def with_older_ages(self) -> "Selection":
        """The same, with no last age: a life expectancy counts the older ones too."""
        if not self.ages or math.isinf(self.ages[1]):
            return self
        console.note(
            [f"Ages above {self.ages[1]} are not shown, but count towards life expectancy."]
        )
        return replace(self, ages=(self.ages[0], math.inf))

    def shown(self, result: "pd.DataFrame") -> "pd.DataFrame":
        """Hide the age classes above the last age."""
        return (
            result[result["age"] <= self.ages[1]] if self.ages and "age_width" in result else result
        )

    def read(
        self,
        files: Files,
        deaths: Path,
        exposures: Path | None,
        cause: str | None = None,
        open_age: object = None,
    ) -> "MortalityTable":
        """Read the last table of a run, keep the chosen cells, and print its ledger."""
        table = files.mortality(deaths, exposures, self.years, open_age)
        files.done()
        table = table.select(sex=self.sex, ages=self.ages, group=self.group, cause=cause)
        table = table.regroup(age_width=self.age_width, year_width=self.year_width)
        table = table.by_amount() if self.amounts else table
        console.note(table.ledger)
        return table

    def read_counts_or_rates(
        self, files: Files, deaths: Path, exposures: Path | None, cause: str | None = None
    ) -> "MortalityTable | DeathRateTable":
        """The same, but published rates or life tables will do too."""
        from lexisfit.demography import InputError
        from lexisfit.demography.intake.mortality import NoCountsError

        try:
            return self.read(files, deaths, exposures, cause)
        except NoCountsError:
            is_pooled = files.open_age or max(self.age_width, self.year_width) > 1
            if exposures or cause or is_pooled or self.amounts:
                raise InputError(
                    f"{deaths}: it has rates but no counts, which causes, amounts and pooling "
                    "need. Give the exposure as a second file, or take the rates as they are."
                ) from None
        table = files.reader.death_rates(
            deaths, years=self.years, last_age_closed=files.last_age_closed
        )
        files.done()
        table = table.select(sex=self.sex, ages=self.ages, group=self.group)
        console.note(table.ledger)
        return table


selecting = options.gathering("chosen", Selection)
