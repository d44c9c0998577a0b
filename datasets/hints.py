"""What the user can say about a file, where its content does not settle the matter."""

import codecs
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatch
from pathlib import PurePath
from typing import Any, Literal, Self, TypedDict, get_args

from lexisfit.demography.errors import InputError, Remedy
from lexisfit.demography.intake.rows import PopulationDate
from lexisfit.demography.intake.vocabulary import LABELS, MEASURES, column_name, folded, sex_of
from lexisfit.demography.tables.labels import choices

from .files.containers import PART_MARK, FilePath
from .layout_files import EVERY_FILE, Area, Layout, read_layouts

Decimal = Literal["point", "comma"]
Across = Literal["cause", "group"]
CauseGroups = FilePath | Mapping[str, str | Iterable[str]]
Headers = str | int | Iterable[str | int]

IGNORE, SUM = "ignore", "sum"
"""The roles of a column that is left out, and of one that is added over."""
_ROLES = (*LABELS, *MEASURES, "female", "male", "month", "season", "measure", "value", IGNORE, SUM)


class ReadOptions(TypedDict, total=False):
    """The options that every reader takes. None is needed for most files.

    Attributes:
        country: The code or name to keep in a file of several; or one for each publisher.
        sheet: The sheet of a workbook, or the file in an archive; or several, to be combined.
        columns: The header or position of each of `age`, `deaths` and so on; or a list of them.
        where: Keep the rows that have these values in these columns.
        across: What the columns of counts stand for, if their headers do not show it.
        cause_groups: `chapters`, `six`, `none`, a file, or each group's ICD-10 codes or labels.
        merge_groups: Add up each run of so many groups, or those listed under each new name.
        sex_codes: What codes mean, such as {0: "female", 1: "male"}.
        population_date: When in the year pyramids were counted: `start`, `middle` or `end`.
        exposure_date: The same, for a population that serves as the exposure.
        decimal: The decimal mark, `point` or `comma`.
        encoding: The encoding of text that has no byte-order mark.
        measure: What the numbers are where a file does not say, such as `qx`, `mx` or `lx`.
        layout: A TOML file, or a mapping like it, that says how each file is laid out, and gives
            it options of its own. Several are combined. See docs/layouts.md.
    """

    country: str | int | Iterable[str | int] | None
    sheet: str | Iterable[str] | None
    columns: Mapping[str, Headers] | None
    where: Mapping[str, str | int] | None
    across: Across | None
    cause_groups: CauseGroups | None
    merge_groups: int | Mapping[str, Iterable[str | int]] | None
    sex_codes: Mapping[Any, str] | None
    population_date: PopulationDate | None
    exposure_date: PopulationDate | None
    decimal: Decimal | None
    encoding: str | None
    measure: str | None
    layout: Layout | Sequence[Layout] | None


@dataclass
class Hints:
    """The options, checked. They serve all the files of a run, and each must serve at least one.

    `found` passes the country and area of one file on to the next, as defaults. The fields
    from `header` to `year` come only from a `layout`, which has the options of each file.
    """

    country: tuple[str, ...] = ()
    sheet: tuple[str, ...] = ()
    columns: Mapping[str, tuple[str | int, ...]] = field(default_factory=dict)
    where: Mapping[str, str] = field(default_factory=dict)
    across: Across | None = None
    cause_groups: CauseGroups | None = None
    merge_groups: int | Mapping[str, Iterable[str | int]] | None = None
    sex_codes: Mapping[str, str] = field(default_factory=dict)
    population_date: PopulationDate | None = None
    exposure_date: PopulationDate | None = None
    decimal: Decimal | None = None
    encoding: str | None = None
    measure: str | None = None
    header: tuple[int, ...] | None = None
    body: Area | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    unit: float | None = None
    absent: str | None = None
    sex: str | None = None
    year: str | None = None
    layout: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    found: dict[str, str] = field(default_factory=dict)
    used: set[tuple[str, str]] = field(default_factory=set)
    """Each option that has served, with its key if it has several."""

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Self:
        """Check the options of a reader."""
        given = {name: value for name, value in options.items() if value is not None}
        for name in set(given) - set(ReadOptions.__annotations__):
            raise InputError(f"No option {name!r}. {choices(name, ReadOptions.__annotations__)}")
        layout = read_layouts(given.pop("layout", {}))
        hints = cls(**_plain(given), layout={name: _plain(own) for name, own in layout.items()})
        for own in ({}, *hints.layout.values()):
            hints._with(own)
        return hints._with({})

    def for_file(self, path: FilePath) -> Self:
        """Add the options that the layout gives this file, named by its name, path or a pattern."""
        file = str(path).partition(PART_MARK)[0]
        names = {str(path), file, PurePath(file).name, PurePath(str(path)).name}
        hints = self
        for name in sorted(self.layout, key=lambda name: name != EVERY_FILE):
            if name in names or any(fnmatch(each, name) for each in names):
                self.use("layout", name)
                hints = hints._with(self.layout[name])
        return hints

    def _with(self, options: Mapping[str, Any]) -> Self:
        merged: dict[str, Any] = {
            name: {**getattr(self, name), **value} if isinstance(value, Mapping) else value
            for name, value in options.items()
        }
        hints = replace(self, **merged)
        hints._check()
        return hints

    def use(self, option: str, key: str = "", item: object = None) -> None:
        """Note that an option has served, with its key and its item if it has several."""
        self.used.add((option, key if item is None else f"{key}={item}"))

    def label(self, text: str) -> str | None:
        """Give what the layout puts in place of a label or a header."""
        meaning = self.labels.get(folded(text)) if self.labels else None
        if meaning is not None:
            self.use("labels", folded(text))
        return meaning

    def _check(self) -> None:
        for name, known in (
            ("across", get_args(Across)),
            ("decimal", get_args(Decimal)),
            ("population_date", get_args(PopulationDate)),
            ("exposure_date", get_args(PopulationDate)),
        ):
            if (value := getattr(self, name)) not in (None, *known):
                raise InputError(f"Unknown {name} {value!r}. {choices(str(value), known)}")
        if self.measure not in (None, *MEASURES):
            raise InputError(
                f"Unknown measure {self.measure!r}. {choices(str(self.measure), MEASURES)}"
            )
        for role in self.columns:
            if not all(word in _ROLES or word[:1].isdigit() for word in role.split()):
                raise InputError(
                    f"{Remedy('columns')} names the header of each role, and {role!r} is no role. "
                    + choices(role, _ROLES)
                )
        for sex in filter(None, [*self.sex_codes.values(), self.sex]):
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
        given = _to_serve(vars(self))
        for name, own in self.layout.items():
            given |= {("layout", name): name} | _to_serve(own)
        unused = [key for key in given if key not in self.used]
        if ("population_date", "") in unused and ("exposure_date", "") in self.used:
            raise InputError(
                f"{Remedy('population_date')} is for pyramids, and none is given. For a population "
                f"that serves as the exposure, give {Remedy('exposure_date')}."
            )
        for option, key in unused:
            kinds = {"layout": f"file {key!r}", "labels": f"label {key!r}"}
            kinds |= {name: name for name in ("unit", "sex", "year")}
            what = (
                f"The layout's {kinds[option]}"
                if option in kinds
                else Remedy(option, given[option, key])
            )
            raise InputError(
                f"{what} applies to none of the files. Inspect a "
                "file to see what it holds, and correct the option or leave it out."
            )


def _plain(options: Mapping[str, Any]) -> dict[str, Any]:
    """Give each option the one type that `Hints` has for it."""

    def listed(value: Any) -> tuple[Any, ...]:
        return (
            tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)
        )

    given = dict(options)
    for name in {"country", "sheet"} & set(given):
        given[name] = tuple(map(str, listed(given[name])))
    for name in {"where", "sex_codes"} & set(given):
        given[name] = {str(key): str(value) for key, value in given[name].items()}
    if "labels" in given:
        given["labels"] = {folded(key): str(value) for key, value in given["labels"].items()}
    if "columns" in given:
        given["columns"] = {_role(role): listed(own) for role, own in given["columns"].items()}
    if "measure" in given:
        letters = {"q": "qx", "m": "mx", "l": "lx"}
        given["measure"] = letters.get(given["measure"]) or column_name(given["measure"])
    return given


def _role(words: str) -> str:
    """A role may say more than the measure, as in 'deaths female 2010'."""
    if words in _ROLES or column_name(words) in _ROLES:
        return words if words in _ROLES else column_name(words)
    return " ".join(word if word[:1].isdigit() else column_name(word) for word in words.split())


def _to_serve(options: Mapping[str, Any]) -> dict[tuple[str, str], object]:
    """List what has to serve some file, each with the value by which to name it."""
    given: dict[tuple[str, str], object] = {}
    given |= {("sheet", name): name for name in options.get("sheet", ())}
    for role, names in options.get("columns", {}).items():
        given |= {("columns", f"{role}={name}"): {role: name} for name in names}
    given |= {("where", key): {key: value} for key, value in options.get("where", {}).items()}
    given |= {("labels", label): label for label in options.get("labels", ())}
    for name in (
        "cause_groups",
        "merge_groups",
        "population_date",
        "exposure_date",
        "measure",
        "unit",
        "sex",
        "year",
    ):
        if options.get(name) is not None:
            given[name, ""] = ...
    return given
