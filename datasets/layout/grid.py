"""A table as it lies in a sheet: its header, and the role of each column."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from lexisfit.demography.arrays import Array, Indices
from lexisfit.demography.intake.parsing.spans import parse_age, parse_period
from lexisfit.demography.intake.vocabulary import LABELS, sex_of

from ..files.sheets import Cells, Sheet
from ..hints import SUM
from ..labels.facets import Facets
from ..labels.times import read_time

PARSERS: dict[str, Callable[[str], object]] = {
    "age": parse_age,
    "age_start": parse_age,
    "year": lambda label: read_time(label) or parse_period(label),
    "year_start": parse_period,
    "sex": sex_of,
}
"""The labels that can be recognised by their form."""
HEADING = "heading"
"""The axis of columns that stand for the same cells, and differ only in words not understood."""
SEASON, MEASURE = "season", "measure"
"""The roles of a column that gives each row's week or month, and of one that names its number."""
ROLES = (*LABELS, SEASON, MEASURE, SUM)
"""All the roles of a column of labels."""


@dataclass(eq=False)
class Column:
    """A column of the grid. It holds labels, or values that `facets` describe, or is left out.

    `position` counts from 1 in the whole sheet. `gives` has, for each axis, the usual words for
    the labels that need them. `is_stated` says that the user gave its role.
    """

    index: int
    header: str
    name: str
    position: int = 0
    is_numeric: bool = False
    is_value: bool = False
    is_stub: bool = False
    is_stated: bool = False
    facets: Facets = field(default_factory=dict)
    gives: dict[str, dict[str, str]] = field(default_factory=dict)
    scale: float = 1

    @property
    def is_label(self) -> bool:
        """Whether it locates the rows."""
        return self.name in LABELS and not self.is_value

    @property
    def has_role(self) -> bool:
        """Whether it holds labels of a known kind."""
        return self.name in ROLES and not self.is_value

    @property
    def title(self) -> str:
        """What messages call it."""
        return self.header or f"column {self.position}"

    def understands(self, label: str) -> bool:
        """Tell whether a cell is a proper label of this column."""
        return label in self.gives.get(self.name, ()) or bool(PARSERS[self.name](label))


@dataclass
class Header:
    """The columns of a table whose body starts at row `end`, and the `rows` that name them.

    `remarks` are the words in the header that hold for every column of numbers.
    """

    rows: list[int]
    end: int
    columns: list[Column] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    @property
    def top(self) -> int:
        """The first of its rows."""
        return min(self.rows, default=self.end)

    @property
    def values(self) -> list[Column]:
        """The columns of numbers that are used."""
        return [column for column in self.columns if column.is_value]

    @property
    def key(self) -> Column | None:
        """The column whose labels show that a row is data."""
        return self.label("age", "age_start", "year", "year_start")

    @property
    def has_ages(self) -> bool:
        """Whether ages run down or across."""
        return bool(self.label("age", "age_start")) or "age" in self.across

    @property
    def across(self) -> set[str]:
        """All that the headers of the numbers speak of."""
        return {axis for column in self.values for axis in column.facets}

    def label(self, *names: str) -> Column | None:
        """Give the first column of labels with one of these roles."""
        labels = [column for column in self.columns if not column.is_value]
        return next((each for name in names for each in labels if each.name == name), None)


@dataclass
class Block:
    """One table of a sheet, with the titles above it and the notes below.

    `sheet` is cut to it, and lacks `offset` columns on the left. `axes` run across its columns.
    """

    sheet: Sheet
    header: Header
    offset: int = 0
    axes: list[str] = field(default_factory=list)
    kinds: Cells | None = None
    """What each row under the header is, once that is known."""

    @property
    def data_rows(self) -> Indices:
        """The rows of the sheet that are known to be data."""
        return self.header.end + np.flatnonzero([] if self.kinds is None else self.kinds == "data")


def cut(sheet: Sheet, rows: slice, columns: slice = slice(None)) -> Sheet:
    """Give a rectangle of a sheet, less the rows that are blank in it."""
    cells = sheet.cells[rows, columns]
    filled = slice(None) if columns == slice(None) else (cells != "").any(axis=1)
    lengths = (sheet.lengths[rows] - (columns.start or 0)).clip(0, cells.shape[1])
    return replace(
        sheet, cells=cells[filled], lines=sheet.lines[rows][filled], lengths=lengths[filled]
    )


Values = Callable[[Column], Array]
"""Gives the numbers in a column."""
