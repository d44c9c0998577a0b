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
    sex_codes: options.SexCodes = None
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
    holds: Annotated[
        Texts,
        typer.Option(
            "--as",
            metavar="KIND",
            help="What the numbers are, if the file does not say: qx, mx, lx.",
        ),
    ] = None
    layout: Annotated[Texts, _text("FILE.toml", "Say how each file is laid out.")] = None

    @cached_property
    def reader(self) -> "Reader":
        """The reader for all the files of this run."""
        from lexisfit.datasets.tables.readers import Reader

        given = self._by_file()
        shared = given.pop("", {})
        return Reader(
            country=shared.get("country"),
            sheet=shared.get("sheet"),
            columns=shared.get("columns"),
            where=shared.get("where"),
            measure=shared.get("measure"),
            layout=[*(self.layout or ()), given],
            across=self.across,
            cause_groups=self.cause_groups,
            merge_groups=self._merges(),
            sex_codes=options.sex_codes(self.sex_codes),
            population_date=self.population_date,
            exposure_date=self.exposure_date,
            decimal=self.decimal,
            encoding=self.encoding,
        )

    def _by_file(self) -> dict[str, dict[str, Any]]:
        """Gather the options that start with FILE::, by file; and under "" the others."""
        given: dict[str, dict[str, Any]] = {}
        for name, texts in (("country", self.country), ("sheet", self.sheet)):
            for file, own in _for_files(texts).items():
                given.setdefault(file, {})[name] = own
        for file, own in _for_files(self.holds).items():
            given.setdefault(file, {})["measure"] = own[-1]
        for file, own in _for_files(self.where).items():
            given.setdefault(file, {})["where"] = pairs("--where", own)
        for file, own in _for_files(self.column).items():
            columns = given.setdefault(file, {}).setdefault("columns", {})
            for text in own:
                ((role, header),) = pairs("--column", [text]).items()
                columns.setdefault(role, []).append(header)
        return given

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


def _for_files(texts: Texts) -> dict[str, list[str]]:
    """A sheet in an archive is written with :: too, so the file has to exist."""
    found: dict[str, list[str]] = {}
    for text in texts or ():
        file, mark, rest = text.partition("::")
        is_for_one = bool(mark) and ("*" in file or Path(file).exists())
        found.setdefault(file if is_for_one else "", []).append(rest if is_for_one else text)
    return found


reading = options.gathering("files", Files)
