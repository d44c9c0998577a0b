"""Tell which of the Society of Actuaries' tables hold mortality by age, and lay those out."""

import re
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import partial
from itertools import pairwise, takewhile

from lexisfit.demography.errors import InputError

from ...containers import Part
from ...sheets import Entry, NoTableError, Sheet
from ..columns import MISSING, PLAIN_NUMBER, LongTable, exact, texts

_MORTALITY = re.compile(r"mortality|cso|group life|life table|^\s*$", re.IGNORECASE)
# The Society files a few of these under mortality.
_OTHER_NUMBERS = re.compile(r"\b(factors?|improvement rates?|lapses?)\b|^scale\b", re.IGNORECASE)
_OTHER_UNITS = re.compile(r"(monthly|quarterly) .{0,12}rates|per (thousand|1,?000)", re.IGNORECASE)
_BY_COHORT = re.compile(r"g[eé]n[eé]ration|cohort|year of birth", re.IGNORECASE)
_BLENDED = re.compile(r"blend|unisex|% ?(fe)?male", re.IGNORECASE)


@dataclass
class Table:
    """One table of a file. Each value has its place on the axes, and may be empty."""

    description: str = ""
    scaling: str = ""
    axes: list[str] = field(default_factory=list)
    values: list[tuple[tuple[str, ...], str]] = field(default_factory=list)

    @property
    def subject(self) -> str:
        """The description, less the range of its ages."""
        return re.split(r"\W*\b(Basis:|Minimum\b)", self.description)[0].strip()

    @property
    def is_select(self) -> bool:
        """Whether it is for lives newly selected. A select period of one year needs no axis."""
        is_said = "Select Age" in self.description and "Ultimate Age" not in self.description
        return is_said or any(name.startswith("du") for name in self.dimensions)

    @property
    def dimensions(self) -> list[str]:
        """The axes that the values lie on. An ultimate table may declare an unused duration."""
        count = max((len(place) for place, _ in self.values), default=1)
        names = [name.strip().lower() for name in self.axes or ["age"]]
        return [*names, *["unnamed"] * count][:count]

    def ages(self) -> list[int]:
        """Give the ages, in the file's order, of a table that is by whole ages alone."""
        labels = ["".join(place) for place, _ in self.values]
        is_by_age = self.dimensions == ["age"] and all(
            re.fullmatch(r"\d{1,3}", each) for each in labels
        )
        return list(map(int, labels)) if is_by_age else []


@dataclass
class Publication:
    """All that a file holds. `content` is its kind, such as Annuitant Mortality."""

    name: str
    content: str
    tables: list[Table]
    assumptions: list[str]

    def entries(self, part: Part, kind: str) -> list[Entry]:
        """List the tables, named by what tells them apart."""
        tables = _joined(self.tables)
        return [
            Entry(name, partial(self._sheet, table, part, name, kind))
            for name, table in zip(_names(tables), tables, strict=True)
        ]

    def _sheet(self, table: Table, part: Part, name: str, kind: str) -> Sheet:
        location = part.location_of(name)
        self._refuse_other_tables(table, location)
        numbers = _numbers(table, location)
        known = [number for number in numbers if number is not None]
        is_survivors = (
            "life table" in self.content.lower()
            and known[0] > 1
            and all(earlier >= later for earlier, later in pairwise(known))
        )
        has_gaps = any(later - earlier > 1 for earlier, later in pairwise(table.ages()))
        if has_gaps and not is_survivors and "abridged" not in self.name.lower():
            raise InputError(
                f"{location}: it skips some ages, and does not say whether a rate is for one year "
                "or lasts to the next age. Save it as CSV with the columns age, age_width and qx."
            )
        places = zip(*(place for place, _ in table.values), strict=True)
        columns = list(zip(table.dimensions, map(texts, places), strict=True))
        if _BLENDED.search(self.name):  # The name of a blend mentions only one of its sexes.
            columns.append(("sex", texts(["total"] * len(numbers))))
        cells = texts(MISSING if number is None else exact(f"{number:f}") for number in numbers)
        columns.append(("lx" if is_survivors else "qx", cells))
        laid_out = LongTable(columns, [self.name or table.subject], list(self.assumptions))
        if power := _power(table, location):
            laid_out.assumptions.append(
                f"The scaling factor {table.scaling} is taken to mean rates per {10**power:,}."
            )
        return laid_out.sheet(part, name, kind)

    def _refuse_other_tables(self, table: Table, location: str) -> None:
        if not _MORTALITY.search(self.content) or _OTHER_NUMBERS.search(self.name):
            what = ": ".join(filter(None, [self.content.strip(), self.name.strip()]))
            raise NoTableError(
                f"{location}: it is no table of mortality ({what}). Download one that is."
            )
        if not any(value for _, value in table.values):
            raise InputError(f"{location}: the table has no values. Download it again.")
        if any(len(place) != len(table.dimensions) for place, _ in table.values):
            raise InputError(f"{location}: a value has no age or duration. Download it again.")
        if sorted(table.dimensions) == ["age", "year"]:
            if _BY_COHORT.search(f"{self.name} {table.subject}"):
                raise NoTableError(
                    f"{location}: it is by year of birth, not by calendar year. Save the rates of "
                    "one generation as CSV, with the columns age and qx."
                )
        elif table.is_select or table.dimensions != ["age"]:
            raise NoTableError(
                f"{location}: its rates depend on the time since selection, and not only on the "
                "age attained. Use the ultimate table."
            )
        if unit := _OTHER_UNITS.search(table.subject):
            raise NoTableError(
                f"{location}: its description says {unit[0]!r}, so its rates may not be yearly "
                "probabilities. Save them as such in a CSV file with the columns age and qx."
            )


def _power(table: Table, location: str) -> int:
    """A probability is only ever scaled up, so the sign of the factor does not matter."""
    if not (match := re.fullmatch(r"[-+]?(\d)(\.0*)?", table.scaling.strip() or "0")):
        raise InputError(
            f"{location}: the scaling factor {table.scaling!r} is not a power of ten from 0 to 9. "
            "Correct it: 3 stands for rates per 1,000."
        )
    return int(match[1])


def _numbers(table: Table, location: str) -> list[Decimal | None]:
    for place, value in table.values:
        if value and not PLAIN_NUMBER.fullmatch(value):
            where = ", ".join(map(" ".join, zip(table.dimensions, place, strict=True)))
            raise InputError(f"{location}, {where}: {value[:40]!r} is not a number. Correct it.")
    power = _power(table, location)
    return [Decimal(value).scaleb(-power) if value else None for _, value in table.values]


def _joined(tables: list[Table]) -> list[Table]:
    """Join the pieces of an abridged table, which has one for each width of its classes."""
    joined = tables[:1]
    for before, table in pairwise(tables):
        earlier, later = before.ages(), table.ages()
        is_alike = (before.subject, before.scaling) == (table.subject, table.scaling)
        is_alike = is_alike and not before.is_select
        if is_alike and table.subject and earlier and later and earlier[-1] < later[0]:
            joined[-1] = replace(joined[-1], values=joined[-1].values + table.values)
        else:
            joined.append(table)
    return joined


def _names(tables: list[Table]) -> list[str]:
    if len(tables) == 1:
        return [""]
    if [table.is_select for table in tables] == [True, False]:
        return ["select", "ultimate"]
    words = [re.split(r"\b", table.subject) for table in tables]
    shared = len(list(takewhile(lambda each: len(set(each)) == 1, zip(*words, strict=False))))
    names = ["".join(each[shared:]).strip(" -–,.") for each in words]
    if all(names) and len(set(names)) == len(names):
        return names
    return [f"table {number}" for number in range(1, len(tables) + 1)]
