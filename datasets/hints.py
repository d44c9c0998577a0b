"""What the user can say about a file, where its content does not settle the matter."""

import codecs
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Self, TypedDict, get_args

from lexisfit.demography.errors import InputError, Remedy
from lexisfit.demography.intake.rows import PopulationDate
from lexisfit.demography.intake.vocabulary import LABELS, MEASURES, column_name, sex_of
from lexisfit.demography.tables.labels import choices

from .files.containers import FilePath

Decimal = Literal["point", "comma"]
Across = Literal["cause", "group"]
CauseGroups = FilePath | Mapping[str, str | Iterable[str]]


class ReadOptions(TypedDict, total=False):
    """The options that every reader takes. None is needed for most files.

    Attributes:
        country: The code or name to keep in a file of several; or one for each publisher.
        sheet: The sheet of a workbook, or the file in an archive; or several, to be combined.
        columns: The header that holds each of `age`, `deaths` and so on.
        where: Keep the rows that have these values in these columns.
        across: What the columns of counts stand for, if their headers do not show it.
        cause_groups: `chapters`, `six`, `none`, a file, or each group's ICD-10 codes or labels.
        merge_groups: Add up each run of so many groups, or those listed under each new name.
        sex_codes: What codes mean, such as {0: "female", 1: "male"}.
        population_date: When in the year pyramids were counted: `start`, `middle` or `end`.
        exposure_date: The same, for a population that serves as the exposure.
        decimal: The decimal mark, `point` or `comma`.
        encoding: The encoding of text that has no byte-order mark.
    """

    country: str | int | Iterable[str | int] | None
    sheet: str | Iterable[str] | None
    columns: Mapping[str, str] | None
    where: Mapping[str, str | int] | None
    across: Across | None
    cause_groups: CauseGroups | None
    merge_groups: int | Mapping[str, Iterable[str | int]] | None
    sex_codes: Mapping[Any, str] | None
    population_date: PopulationDate | None
    exposure_date: PopulationDate | None
    decimal: Decimal | None
    encoding: str | None


@dataclass
class Hints:
    """The options, checked. They serve all the files of a run, and each must serve at least one.

    `found` passes the country and area of one file on to the next, as defaults.
    """

    country: tuple[str, ...] = ()
    sheet: tuple[str, ...] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, str] = field(default_factory=dict)
    across: Across | None = None
    cause_groups: CauseGroups | None = None
    merge_groups: int | Mapping[str, Iterable[str | int]] | None = None
    sex_codes: Mapping[str, str] = field(default_factory=dict)
    population_date: PopulationDate | None = None
    exposure_date: PopulationDate | None = None
    decimal: Decimal | None = None
    encoding: str | None = None
    found: dict[str, str] = field(default_factory=dict)
    used: set[tuple[str, str]] = field(default_factory=set)
    """Each option that has served, with its key if it has several."""

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Self:
        """Check the options of a reader."""
        given = {name: value for name, value in options.items() if value is not None}
        for name in set(given) - set(ReadOptions.__annotations__):
            raise InputError(f"No option {name!r}. {choices(name, ReadOptions.__annotations__)}")
        for name in {"country", "sheet"} & set(given):
            several = isinstance(given[name], Iterable) and not isinstance(given[name], str)
            given[name] = tuple(map(str, given[name] if several else [given[name]]))
        for name in {"where", "sex_codes"} & set(given):
            given[name] = {str(key): str(value) for key, value in given[name].items()}
        columns = given.get("columns", {}).items()
        given["columns"] = {column_name(role): str(header) for role, header in columns}
        hints = cls(**given)
        hints._check()
        return hints

    def _check(self) -> None:
        for name, known in (
            ("across", get_args(Across)),
            ("decimal", get_args(Decimal)),
            ("population_date", get_args(PopulationDate)),
            ("exposure_date", get_args(PopulationDate)),
        ):
            if (value := getattr(self, name)) not in (None, *known):
                raise InputError(f"Unknown {name} {value!r}. {choices(str(value), known)}")
        for role in set(self.columns) - {*LABELS, *MEASURES, "month", "date"}:
            raise InputError(
                f"{Remedy('columns')} names the header of each role, and {role!r} is no role. "
                + choices(role, (*LABELS, *MEASURES))
            )
        for sex in self.sex_codes.values():
            if sex_of(sex) is None:
                known = ("female", "male", "total", "unknown")
                raise InputError(
                    f"{Remedy('sex_codes')} gives each code a sex, not {sex!r}. "
                    f"{choices(sex, known)}"
                )
        try:
            if self.encoding:
                b"a".decode(self.encoding, "ignore")
                self.encoding = codecs.lookup(self.encoding).name
        except (LookupError, ValueError):
            raise InputError(
                f"Unknown encoding {self.encoding!r}. Give a name such as cp1250 or shift_jis."
            ) from None

    def refuse_unused(self) -> None:
        """Raise for an option that no file had a use for, which is most likely misspelt."""
        given: dict[tuple[str, str], object] = {
            **{("sheet", name): name for name in self.sheet},
            **{("columns", role): {role: header} for role, header in self.columns.items()},
            **{("where", column): {column: value} for column, value in self.where.items()},
        }
        for option in ("cause_groups", "merge_groups", "population_date", "exposure_date"):
            if getattr(self, option) is not None:
                given[option, ""] = ...
        unused = [key for key in given if key not in self.used]
        if ("population_date", "") in unused and ("exposure_date", "") in self.used:
            raise InputError(
                f"{Remedy('population_date')} is for pyramids, and none is given. For a population "
                f"that serves as the exposure, give {Remedy('exposure_date')}."
            )
        if unused:
            raise InputError(
                f"{Remedy(unused[0][0], given[unused[0]])} applies to none of the files. Inspect a "
                "file to see what it holds, and correct the option or leave it out."
            )
