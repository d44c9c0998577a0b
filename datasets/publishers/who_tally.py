"""Check the rows of a WHO file and add them up, a block at a time."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lexisfit.demography.arrays import Array
from lexisfit.demography.errors import InputError
from lexisfit.demography.intake.parsing.spans import whole_number
from lexisfit.demography.tables.cells import touching
from lexisfit.demography.tables.labels import ALL, span_label

from ..cause_groups import Grouping
from ..icd import CHAPTERS, parse_codes
from ..tidying.requests import Request
from ..tidying.selection import no_years
from ..tidying.sexes import ISO_SEXES
from .who_ages import COLUMNS, FILLED, FORMATS

LISTS = ("104", "10M", "103", "101")
"""The ICD-10 lists, the most detailed first."""
_CHAPTER_ROWS = [1001, 1026, 1048, 1051, 1055, 1058, 1062, 1063, 1064, 1072, 1078, 1082, 1083]
_CHAPTER_ROWS += [1084, 1087, 1092, 1093, 1094]
_LIST_101 = {
    **dict(zip(map(str, _CHAPTER_ROWS), CHAPTERS.values(), strict=False)),
    "1095": CHAPTERS["external"],
    **dict.fromkeys(["1901", "1902", "1903"], CHAPTERS["special"]),
}
"""The rows of the condensed list that share no death. All the others lie within them."""
INNER = "(inner)"
_KEYS = ["area", "year", "list", "sex", "frmat", "cause"]
NATIONAL = "national"


@dataclass
class Tally:
    """Sums of the rows seen so far, by area, year, list, sex, age format and group of causes."""

    location: str
    prefix: str
    request: Request
    grouping: Grouping | None
    keys: list[pd.DataFrame] = field(default_factory=list)
    sums: list[Array] = field(default_factory=list)
    identities: list["pd.Series[int]"] = field(default_factory=list)
    years: set[int] = field(default_factory=set)

    def __post_init__(self) -> None:
        self._group = cache(self._group_of)

    def add(self, chunk: pd.DataFrame) -> None:
        """Check a block of rows, and add those of the wanted years."""
        years = self._decoded(chunk, "year", whole_number, "is not a year")
        self.years |= set(np.unique(years))
        if self.request.years:
            wanted = touching(self.request.years, years)
            chunk, years = chunk[wanted], years[wanted]
        if chunk.empty:
            return
        labels = chunk.select_dtypes("category").reindex(
            columns=["admin1", "subdiv", "year", "list", "cause", "sex"], fill_value=""
        )
        self.identities.append(pd.util.hash_pandas_object(labels, index=False))
        keys = pd.DataFrame(
            {
                "area": _combined(labels, "admin1", "subdiv", area_name),
                "year": years,
                "list": labels["list"],
                "sex": self._decoded(chunk, "sex", ISO_SEXES.get, "is not 1, 2 or 9"),
                "frmat": self._decoded(chunk, "frmat", _format, "is not an age format, 00 to 09"),
                "cause": _combined(labels, "list", "cause", self._group),
            },
            chunk.index,
        )
        self._refuse(chunk, keys["cause"].isna().to_numpy(), "cause", "is not an ICD-10 code")
        counts = self._counts(chunk, keys["frmat"].to_numpy())
        self._add(keys.assign(line=chunk.index, rows=1), counts)

    def _add(self, keys: pd.DataFrame, counts: Array) -> None:
        groups = keys.groupby(_KEYS, observed=True, sort=False)
        numbers = groups.ngroup().to_numpy()
        first = keys.iloc[np.unique(numbers, return_index=True)[1]]
        self.keys.append(first.assign(rows=np.bincount(numbers, keys["rows"])))
        # Unlike pandas' sums, these stay missing if any part is.
        self.sums.append(np.column_stack([np.bincount(numbers, column) for column in counts.T]))

    def result(self) -> tuple[pd.DataFrame, Array]:
        """Give each key once, with its counts."""
        if not self.keys:
            covered = span_label(min(self.years), max(self.years))
            raise no_years(self.location, self.request.years or [(0, 0)], covered)
        identities = pd.concat(self.identities)
        for line in identities.index[identities.duplicated()][:1]:
            raise InputError(
                f"{self.location}, line {line}: a duplicate of line "
                f"{(identities == identities[line]).idxmax()}. Remove one of the two."
            )
        keys = pd.concat([each.astype(object) for each in self.keys]).infer_objects()
        self._add(keys, np.vstack(self.sums))
        return self.keys[-1].reset_index(drop=True), self.sums[-1]

    def _group_of(self, kind: str, cause: str) -> str | None:
        if kind not in LISTS or cause == ("1000" if kind == "101" else "AAA"):
            return ALL
        if kind == "101" and cause not in _LIST_101:
            return INNER
        label = _LIST_101[cause] if kind == "101" else cause
        if (codes := parse_codes(label)) is None:
            return None
        return (self.grouping and self.grouping.group_of(label, codes)) or label

    def _decoded(
        self, chunk: pd.DataFrame, name: str, decode: Callable[[str], object], problem: str
    ) -> NDArray[Any]:
        column = chunk[name].cat.remove_unused_categories()
        values = [decode(label.strip().removesuffix(".0")) for label in column.cat.categories]
        codes = column.cat.codes.to_numpy()
        self._refuse(
            chunk, np.array([*(each is None for each in values), True])[codes], name, problem
        )
        return np.array(values, dtype=object if name == "sex" else int)[codes]

    def _counts(self, chunk: pd.DataFrame, formats: NDArray[np.int_]) -> Array:
        """The counts, with 0 in the columns that a row's format leaves blank."""
        names = [f"{self.prefix}{number}" for number in range(1, COLUMNS + 1)]
        names += ["lb"] if "lb" in chunk else []
        counts = np.empty((len(chunk), len(names)), order="F")
        for index, name in enumerate(names):
            if name not in chunk:
                raise InputError(f"{self.location}: it has no column {name}. Download it again.")
            column = counts[:, index] = pd.to_numeric(chunk[name], errors="coerce").astype(float)
            faulty = ~((column >= 0) & (column < np.inf)) & chunk[name].notna()
            self._refuse(chunk, faulty.to_numpy(), name, "is not a count")
            if index < COLUMNS:
                is_blank = ~FILLED[formats, index]
                problem = "is in a column that its age format leaves blank"
                self._refuse(chunk, is_blank & (column > 0).to_numpy(), name, problem)
                counts[is_blank | ((index == COLUMNS - 1) & column.isna()), index] = 0
        return counts

    def _refuse(
        self, chunk: pd.DataFrame, faulty: NDArray[np.bool_], name: str, problem: str
    ) -> None:
        for line in chunk.index[faulty][:1]:
            raise InputError(
                f"{self.location}, line {line}: {name} {str(chunk[name][line])!r} {problem}. "
                "Correct it, or download the file again."
            )


def _format(label: str) -> int | None:
    return number if (number := whole_number(label)) in FORMATS else None


def area_name(admin1: str, subdiv: str) -> str:
    """Name an area as the option `where` takes it."""
    parts = [f"{name}={code}" for name, code in (("admin1", admin1), ("subdiv", subdiv)) if code]
    return " ".join(parts) or NATIONAL


def _combined(
    labels: pd.DataFrame, first: str, second: str, combine: Callable[[str, str], str | None]
) -> Any:
    """Apply a function of two columns once to each pair of labels."""
    one, other = (pd.Categorical(labels[name]) for name in (first, second))
    names = [[*each.categories, ""] for each in (one, other)]
    size = len(names[1])
    codes, pairs = pd.factorize(
        one.codes.astype(int) % len(names[0]) * size + other.codes.astype(int) % size
    )
    values = [
        combine(names[0][pair // size].strip(), names[1][pair % size].strip()) for pair in pairs
    ]
    return pd.Categorical(values).take(codes)
