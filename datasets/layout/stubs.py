"""Find what the labels down the side of a table are: by what they hold, and then by their name."""

import re
from collections import Counter
from collections.abc import Callable
from functools import cached_property
from statistics import median

import numpy as np
import pandas as pd

from lexisfit.demography.intake.parsing.spans import whole_number
from lexisfit.demography.intake.vocabulary import (
    LABELS,
    column_name,
    folded,
    is_total,
    sex_of,
    words_in,
)
from lexisfit.demography.intake.words import SEASONS

from ..files.sheets import Cells
from ..labels.ages import age_class, are_bare, read_ages, tiles
from ..labels.facets import Facets, facets_of, facets_of_run, mentions, split_words
from ..labels.times import are_seasons, is_year, read_times
from ..labels.titles import ABOUT_THE_FILE
from .grid import MEASURE, Column

_MOST_PACKED = 700
_OF_BIRTH = r"birth|born|cohort|naissance|geburt|jahrgang|nacimiento|nascita"
_TRUE, _FALSE = ("true", "1", "yes"), ("false", "0", "no")


class Stub:
    """A column that may hold labels, with its cells in the rows of numbers."""

    def __init__(self, column: Column, cells: Cells) -> None:
        self.column, self._cells = column, cells

    @cached_property
    def counts(self) -> Counter[str]:
        """How often each label occurs, in the order of the table."""
        counts = Counter(self._cells.tolist())
        del counts[""]
        return counts

    @cached_property
    def ages(self) -> dict[str, str]:
        """The labels that are ages, in the usual form."""
        return read_ages(list(self.counts))

    @cached_property
    def facets(self) -> dict[str, Facets]:
        """What each label says, if they are words."""
        is_packed = not self.column.is_numeric and len(self.counts) <= _MOST_PACKED
        return facets_of_run(list(self.counts)) if is_packed else {}

    def share(self, test: Callable[[str], object]) -> float:
        """Give the share of the filled cells that pass a test."""
        passed = sum(count for label, count in self.counts.items() if test(label))
        return passed / max(self.counts.total(), 1)

    @property
    def is_balanced(self) -> bool:
        """Whether the labels occur about equally often, which counts seldom do."""
        return 2 * median(self.counts.values() or [0]) >= max(self.counts.values(), default=1)

    @property
    def is_orderly(self) -> bool:
        """Whether the labels mostly repeat or go on to the next, as small counts do not."""
        numbers = np.asarray(pd.to_numeric(self._cells[:5000], errors="coerce"), dtype=float)
        steps = np.diff(np.unique(numbers[np.isfinite(numbers)], return_inverse=True)[1])
        onward = max(np.isin(steps, (0, way)).sum() for way in (1, -1))
        return self.is_balanced and 3 * onward >= 2 * len(steps)

    def holds(self, role: str) -> bool:
        """Tell whether most of the labels have the form that a role needs."""
        if role in ("age", "age_start"):
            return self.share(self.ages.get) >= 0.5 or self.is_packed_with("age")
        if role in ("year", "year_start", "date"):
            return len(self.counts) < 50_000 and self.share(read_times(self.counts).get) >= 0.5
        return self.share(sex_of) >= 0.5 if role == "sex" else not self.column.is_numeric

    def is_packed_with(self, axis: str) -> bool:
        """Tell whether nearly every label speaks of an axis, or is its total."""
        own = [facets for facets in self.facets.values() if axis in facets]
        others = [facets for facets in self.facets.values() if not {axis, "total"} & set(facets)]
        return bool(own) and 4 * len(others) <= len(own)

    def follows(self, other: "Stub") -> bool:
        """Tell whether it varies, and only along with another, as a year of birth does with age."""
        pairs = pd.DataFrame({"own": self._cells, "other": other._cells})
        pairs = pairs.mask(pairs == "").ffill().drop_duplicates()
        return len(self.counts) > 1 and not pairs["other"].duplicated().any()


def claim_named(stub: Stub, own: str, others: list[str], row: list[str]) -> None:
    """Take the role that a column's header names. `others` are above or below its `own` cell.

    Those need the content to agree. So does a name that heads its `row`, as in Year, 2010, 2011.
    """
    is_headed = bool(set(facets_of(row[stub.column.index])) & {"age", "sex", "year", MEASURE})
    for name in filter(LABELS.__contains__, [own, *map(column_name, () if is_headed else others)]):
        if stub.holds(name):
            stub.column.name = name
            return
    heads_row = sum(own in facets_of(cell) for cell in filter(None, row[:50])) > 1
    is_unit = own == "year" and not are_bare(stub.ages) and tiles(stub.ages.values())
    is_sum = own == "year" and are_seasons(row[: stub.column.index][-2:])
    stub.column.name = "" if own in LABELS and (heads_row or is_unit or is_sum) else own


def claim_flag_of_sex(stub: Stub) -> None:
    """A lone column `male` of TRUE and FALSE holds labels, not counts."""
    column = stub.column
    other = "male" if column.name == "female" else "female"
    sexes = dict.fromkeys(_TRUE, column.name) | dict.fromkeys(_FALSE, other)
    if all(label.lower() in sexes for label in stub.counts):
        column.gives["sex"] = {label: sexes[label.lower()] for label in stub.counts}
        column.name = "sex"


def find_ages(stubs: list[Stub], *, rivalled: bool) -> Stub | None:
    """Give the column whose labels tile the ages. Plain numbers from 1 up are more often codes.

    `rivalled` says that the header has plain numbers that could be the ages.
    """

    def merit(stub: Stub) -> int:
        is_mentioned = "age" in mentions(stub.column.header) or stub.column.header.lower() == "x"
        is_corner = stub.column.index == 0
        classes = [age for age in stub.ages.values() if age_class(age)]
        if not stub.holds("age"):
            # A run of classes may stand among other indicators.
            return 3 * (sum(not are_bare([age]) for age in classes) > 3 and tiles(classes))
        if stub.is_packed_with("age") or (tiles(stub.ages.values()) and not are_bare(stub.ages)):
            return 4 + is_mentioned
        starts = sorted({own[0] for label in stub.ages if (own := age_class(label))})
        if is_mentioned and (tiles(stub.ages.values()) or len(starts) == 1):
            return 3
        is_run = tiles(stub.ages.values()) and stub.is_orderly and len(starts) > 2 - is_corner
        labels = list(stub.counts)
        follows_word = "1" in labels[1:] and labels[labels.index("1") - 1] not in stub.ages
        if not is_run or (starts[0] == 1 and not follows_word) or is_code(stub.column.header):
            return 0
        return 2 if starts[0] == 0 and not rivalled else int(not rivalled)

    best = max(stubs, key=merit, default=None)
    return best if best and merit(best) else None


def is_code(header: str) -> bool:
    """Tell whether a header says that its numbers are codes."""
    words = set(map(folded, split_words(header)))
    return bool(words & {"id", "code", "index", "no", *words_in(SEASONS)})


def find_years(stubs: list[Stub], ages: Stub | None) -> Stub | None:
    """Give the column of years or dates, other than those of birth or of publication."""
    found = [
        stub
        for stub in stubs
        if not re.search(f"{_OF_BIRTH}|{ABOUT_THE_FILE}", folded(stub.column.header))
        and stub.holds("year")
        and (not stub.column.is_numeric or _runs_through_years(stub))
        and not (ages and stub.follows(ages))
    ]
    return max(found, key=lambda stub: len(stub.counts) > 1, default=None)


def _runs_through_years(stub: Stub) -> bool:
    """Counts may lie between 1500 and 2300 too, but not evenly."""
    years = sorted(int(label) for label in stub.counts if label.isdigit())
    steps = np.diff(years)
    is_even = ((steps <= 12) | (steps % 5 == 0)).all() or min(stub.counts.values()) > 3
    are_years = all(is_year(str(year)) for year in years) and not stub.share(_has_separator)
    return bool(stub.is_balanced and is_even and are_years)


def _has_separator(label: str) -> bool:
    return not label.isdigit() and whole_number(label) is not None and not label[:4].isdigit()


def find_sexes(stubs: list[Stub]) -> Stub | None:
    """Give the column of sexes. Single letters count only if both sexes are there."""
    for stub in stubs:
        words = {facets["sex"] for facets in stub.facets.values() if "sex" in facets}
        split = {word for word in words if sex_of(word) != "total"}
        is_spelt_out = any(len(word) > 1 or not word.isascii() for word in split)
        has_both = len(set(map(sex_of, split))) > 1 or {"H", "M"} <= split
        is_whole = stub.is_packed_with("sex") or (has_both and len(stub.counts) == 3)
        if is_whole and (has_both or is_spelt_out):
            return stub
    return None


def find_seasons(stubs: list[Stub]) -> Stub | None:
    """Give the column of weeks, months or quarters."""
    for stub in stubs:
        words = [folded(word) for word in split_words(stub.column.header)]
        is_named = len(words) <= 3 and set(words) & set(words_in(SEASONS))
        if is_named or are_seasons(stub.counts):
            return stub
    return None


def find_measures(stubs: list[Stub]) -> Stub | None:
    """Give the column that says what each row's number is: deaths here, population there."""
    for stub in stubs:
        named = [label for label, own in stub.facets.items() if "measure" in own and len(label) > 1]
        is_plain = any(
            "other" not in own or "symbol" in own for own in map(stub.facets.__getitem__, named)
        )
        if named and len(stub.counts) <= 40 and (is_plain or len(named) == len(stub.counts) > 1):
            return stub
    return None


def assign(stub: Stub | None, role: str, taken: set[str]) -> None:
    """Give a column its role, and with it any other axis that its labels speak of."""
    if stub is None:
        return
    column = stub.column
    column.name = role
    taken.add(role)
    is_plain_age = role == "age" and (
        stub.share(stub.ages.get) >= 0.5 or not stub.is_packed_with("age")
    )
    if is_plain_age:
        column.gives["age"] = stub.ages
    elif role in ("age", "sex", MEASURE) and not column.gives and stub.share(sex_of) < 1:
        for axis in ("age", "sex", "year", MEASURE):
            if axis == role or (axis not in taken and _varies(stub, axis)):
                meanings = {label: _meaning(label, own, axis) for label, own in stub.facets.items()}
                column.gives[axis] = {label: own for label, own in meanings.items() if own}
                taken.add(axis)


def _varies(stub: Stub, axis: str) -> bool:
    return len({facets[axis] for facets in stub.facets.values() if axis in facets}) > 1


def _meaning(label: str, facets: Facets, axis: str) -> str:
    if axis == MEASURE:
        return label
    is_total = "total" in facets or ("other" not in facets and bool(facets))
    return facets.get(axis) or facets.get("unknown") or ("total" if is_total else "")


def is_code_column(stub: Stub, labels: list[Stub], *, may_be_value: bool) -> bool:
    """Tell whether numbers are headed as codes, or are a few that tell repeated `labels` apart.

    If they `may_be_value`, since no column is named as one, they must also come in order.
    """
    if is_code(stub.column.header) or any(is_total(each) for each in stub.counts if each.isalpha()):
        return True
    if 2 * len(stub.counts) > stub.counts.total() or (may_be_value and not stub.is_orderly):
        return False
    places = pd.DataFrame({id(each): each._cells for each in labels})
    is_repeated = not labels or places.mask(places == "").ffill().duplicated().any()
    are_whole = all(whole_number(label.lstrip("-")) is not None for label in stub.counts)
    return bool(are_whole and is_repeated and stub.is_balanced)
