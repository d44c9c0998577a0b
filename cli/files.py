"""The options that say how to read files, which every command on tables takes."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from . import options
from .options import pairs

if TYPE_CHECKING:
    from lexisfit.datasets.tables.readers import Reader
    from lexisfit.demography import MortalityTable


Across = Literal["cause", "group"]
Date = Literal["start", "middle", "end"]
DateOrder = Literal["dmy", "mdy"]
Decimal = Literal["point", "comma"]


def _text(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


Texts = list[str] | None
DecimalOption = Annotated[Decimal | None, typer.Option(help="The decimal mark, if it is in doubt.")]
Encoding = Annotated[str | None, _text("NAME", "The encoding of text, such as cp1250.")]


@dataclass
class Files:
    """Each field is an option of the commands marked `reading`."""

    open_age: options.OpenAge = None
    exposure_type: options.Exposure = None
    last_age_closed: options.LastAgeClosed = False
    country: Annotated[Texts, _text("NAME", "Keep this country, by code or name. Repeatable.")] = (
        None
    )
    sheet: Annotated[Texts, _text("NAME", "The sheet, or the file in a zip. Repeatable.")] = None
    column: Annotated[Texts, _text("ROLE=HEADER", "Name a column: deaths=cases. Repeatable.")] = (
        None
    )
    where: Annotated[Texts, _text("HEADER=VALUE", "Keep only these rows. Repeatable.")] = None
    across: Annotated[Across | None, typer.Option(help="What the columns stand for.")] = None
    cause_groups: Annotated[str | None, _text("SCHEME", "chapters, six, none or a file.")] = None
    sex_codes: Annotated[str | None, _text("CODES", "What codes mean: 0=female,1=male.")] = None
    population_date: Annotated[
        Date | None, typer.Option(help="When in the year the pyramids were counted.")
    ] = None
    exposure_date: Annotated[
        Date | None, typer.Option(help="The same, for a population that serves as exposure.")
    ] = None
    merge_groups: Annotated[
        Texts, _text("N|NAME=A,B", "Add up each N groups, or those listed. Repeatable.")
    ] = None
    decimal: DecimalOption = None
    encoding: Encoding = None

    @cached_property
    def reader(self) -> "Reader":
        """The reader for all the files of this run."""
        from lexisfit.datasets.tables.readers import Reader

        return Reader(
            country=self.country or None,
            sheet=self.sheet or None,
            columns=pairs("--column", self.column),
            where=pairs("--where", self.where),
            across=self.across,
            cause_groups=self.cause_groups,
            merge_groups=self._merges(),
            sex_codes=pairs("--sex-codes", self.sex_codes.split(",") if self.sex_codes else None),
            population_date=self.population_date,
            exposure_date=self.exposure_date,
            decimal=self.decimal,
            encoding=self.encoding,
        )

    def _merges(self) -> int | dict[str, list[str]] | None:
        if self.merge_groups and len(self.merge_groups) == 1 and self.merge_groups[0].isdecimal():
            return int(self.merge_groups[0])
        named = pairs("--merge-groups", self.merge_groups).items()
        return {name: [each.strip() for each in text.split(",")] for name, text in named} or None

    def mortality(
        self, deaths: Path, exposures: Path | None, years: Any, open_age: Any = None
    ) -> "MortalityTable":
        """Read DEATHS [EXPOSURES]. The `open_age` serves if the user gave none."""
        return self.reader.mortality(
            deaths,
            exposures,
            years=years,
            open_age=open_age if self.open_age is None else self.open_age,
            exposure_type=self.exposure_type,
            last_age_closed=self.last_age_closed,
        )

    def done(self) -> None:
        """Refuse an option that applied to none of the files."""
        self.reader.hints.refuse_unused()


reading = options.gathering("files", Files)
