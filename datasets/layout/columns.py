"""Sort the columns of a table into labels and values."""

from dataclasses import dataclass, field

from lexisfit.demography.intake.vocabulary import (
    LABELS,
    MEASURES,
    column_name,
)

from ..hints import IGNORE, SUM
from ..labels.ages import are_bare, tiles
from ..labels.facets import facets_of, mentions, states_fact
from . import stubs as content
from .grid import MEASURE, ROLES, SEASON, Column, Header
from .rows import Grid
from .stubs import Stub
from .tiers import read_tiers


@dataclass
class Sorting:
    """Keeps one column for each axis, and looks among the unnamed ones for the axes that lack.

    The header's `rows` in `zone` are read again after each step, since what spans the values
    depends on which columns those are. `anchor` is its main row, or −1 if there is none.
    """

    header: Header
    stubs: list[Stub]
    rows: Grid
    zone: list[int]
    anchor: int
    taken: set[str] = field(default_factory=set)

    def run(self) -> None:
        """Give every column its role."""
        header, taken = self.header, self.taken
        self._keep_named()
        self._read_values()
        ages = self._ages()
        if ages is not None:
            self._mark_codes_before(ages.column)
        taken.update(axis for axis in ("sex", "year") if len(self._across(axis)) > 1)
        if ages is not None and ages.column.name != "age_start":
            content.assign(ages, "age", taken)
        if not {"year", "year_start"} & taken:
            content.assign(content.find_years(self._free(), ages), "year", taken)
        if "sex" not in taken:
            content.assign(content.find_sexes(self._free()), "sex", taken)
        if not header.label(SEASON) and "year" in taken | header.across:
            content.assign(content.find_seasons(self._free()), SEASON, taken)
        self._read_values()
        is_named = any(each.is_stated or MEASURE in each.facets for each in header.values)
        if not is_named and MEASURE not in taken and not header.label(MEASURE):
            content.assign(content.find_measures(self._free()), MEASURE, taken)
        self._mark_other_labels()
        self._read_values()
        header.rows = sorted({*header.rows, self.anchor} - {-1})

    def _cell(self, column: Column) -> str:
        return self.rows[self.anchor][column.index] if self.anchor >= 0 else ""

    def _is_headed(self, column: Column) -> bool:
        cell = self._cell(column)
        return states_fact(facets_of(cell)) or column_name(cell) == "value"

    def _across(self, axis: str) -> set[str]:
        return {column.facets[axis] for column in self.header.values if axis in column.facets}

    def _keep_named(self) -> None:
        header, stubs = self.header, self.stubs
        sexes = [stub for stub in stubs if stub.column.name in ("female", "male")]
        if len(sexes) == 1 and not header.label("sex"):
            content.claim_flag_of_sex(sexes[0])
        if (dates := header.label("date")) and not header.label("year", "year_start"):
            dates.name = "year"
        has_measures = any(stub.column.name in MEASURES for stub in stubs)
        for stub in stubs:
            is_idle = stub.column.name == SUM or (stub.column.name == MEASURE and has_measures)
            if is_idle and not stub.column.is_stated:
                stub.column.name = ""  # The header happens to be the name of a role.
            if stub.column.name in ("year", "sex") and not stub.counts:
                stub.column.name = ""  # Its labels are headings between the rows, if it has any.
        for role in set(LABELS) - {"country"}:
            rivals = [stub for stub in stubs if stub.column.name == role]
            if rivals:
                self.taken.add(role)
            if len(rivals) > 1 and not (role == "group" and rivals[0].column.is_stated):
                best = max(rivals, key=lambda stub: _clarity(stub, role))
                for stub in rivals:
                    stub.column.name = role if stub is best else f"{role}_unused"

    def _read_values(self) -> None:
        header = self.header
        for column in header.columns:
            has_numbers = column.is_stated or (column.is_numeric and not column.is_stub)
            column.is_value = has_numbers and column.name not in (*ROLES, IGNORE)
        if header.values and self.anchor >= 0:
            tiers = read_tiers(self.rows, self.zone, self.anchor, header.values)
            header.rows, header.remarks = tiers

    def _free(self) -> list[Stub]:
        """The columns that may still hold the labels of an axis."""
        return [stub for stub in self._open() if stub.column.name != "derived"]

    def _open(self) -> list[Stub]:
        last = self.header.values[-1:]
        return [
            stub
            for stub in self.stubs
            if not (stub.column.is_stated or stub.column.has_role or stub.column in last)
            and not self._is_surely_value(stub.column)
        ]

    def _is_surely_value(self, column: Column) -> bool:
        cell = self._cell(column)
        if not column.is_value or (column.index == 0 and (not cell or "age" in mentions(cell))):
            return False
        is_headed = self._is_headed(column) if cell else states_fact(column.facets)
        return is_headed or "age" in column.facets

    def _ages(self) -> Stub | None:
        named = next((own for own in self.stubs if own.column.name in ("age", "age_start")), None)
        if named is not None:
            # The name may be that of a setting above the table, if another column has the ages.
            is_false = (
                named.counts and not named.column.is_stated and not named.share(named.ages.get)
            )
            other = content.find_ages(self._free(), rivalled=False) if is_false else None
            named.column.name = named.column.name if other is None else ""
            return other or named
        across = self._across("age")
        found = content.find_ages(self._free(), rivalled=len(across) > 1)
        if len(across) > 1 and not are_bare(across):
            # Birth orders such as 1, 2, 3, 4+ look like ages too, but are fewer.
            return found if found and len(found.ages) > len(across) else None
        if found or len(across) > 1 or max(len(self._across(axis)) for axis in ("year", "sex")) < 2:
            return found
        # Beside years or sexes across, a first column of 1, 2, 3 can only be the ages.
        first = self.stubs[0]
        is_run = first.holds("age") and tiles(first.ages.values())
        return (
            first if is_run and not first.column.has_role and not first.column.is_stated else None
        )

    def _mark_codes_before(self, ages: Column) -> None:
        """A title that spans a table makes no values of the codes before its ages."""
        for stub in self.stubs[: ages.index]:
            column = stub.column
            if column.is_value and not column.is_stated:
                column.is_stub |= not (self._is_headed(column) and stub.counts)

    def _mark_other_labels(self) -> None:
        """Mark the columns of words, and of numbers that come before labels or are codes."""
        header, stubs = self.header, self._open()
        known = [stub for stub in self.stubs if stub.column.has_role]
        headed = [each for each in header.values if states_fact(each.facets) and not each.is_stub]
        headed = [column for column in headed if self._cell(column)] or headed
        first_value = headed[0].index if headed else len(header.columns)
        labels = [stub.column.index for stub in (*known, *filter(_are_words, stubs))]
        last_label = max((index for index in labels if headed and index < first_value), default=-1)
        is_long = not header.across & {"age", "sex", "year"}
        for stub in stubs:
            column = stub.column
            if not column.is_numeric:
                column.is_stub = bool(stub.counts)
            elif column.name == "derived":
                column.is_stub |= content.is_code(column.header)
            elif column.index < first_value or is_long:
                is_index = not column.header and column.index == 0 and bool(known)
                is_code = content.is_code_column(stub, known, may_be_value=not headed)
                column.is_stub |= column.index < last_label or is_index or is_code


def _clarity(stub: Stub, role: str) -> tuple[bool, bool]:
    """Of a code and a label for one axis, prefer the one that is understood, and is no number."""
    return stub.holds(role), not stub.column.is_numeric and role != "year"


def _are_words(stub: Stub) -> bool:
    """Tell labels from numbers, and from the flags that follow them."""
    is_long = (len(label) > 2 or not label.isascii() for label in stub.counts)
    return not stub.column.is_numeric and any(is_long)
