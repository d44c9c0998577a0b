"""A grid of text, which is what every format is read into."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lexisfit.demography.errors import InputError

from . import limits

Cells = NDArray[np.object_]
HEAD_ROWS = 80
"""Titles and the header are looked for in this many rows."""
_NUMBER = re.compile(r"[-+−(]?[.,]?\d[\d\s.,'\u2019]*([eE][-+]?\d+)?\)?( ?[a-z*]{1,3})?")


class NoTableError(InputError):
    """A file or a sheet holds no table of the kind wanted; another beside it still may."""


class Exact(str):
    """A number that was stored as one, whose point is a decimal point whatever the locale."""

    __slots__ = ()


def is_number(text: str) -> bool:
    """Tell whether a cell is a number in any style, perhaps with a flag after it."""
    return _NUMBER.fullmatch(text) is not None


@dataclass
class Sheet:
    """Trimmed cells, less blank rows. Row i is line `lines[i]`, where it had `lengths[i]` fields.

    `storage` says how it was kept, and `assumptions` are for the ledger.
    """

    location: str
    name: str
    cells: Cells
    lines: NDArray[np.intp]
    lengths: NDArray[np.intp]
    separator: str = ""
    storage: str = ""
    assumptions: list[str] = field(default_factory=list)

    @cached_property
    def head(self) -> list[list[str]]:
        """The first rows."""
        rows: list[list[str]] = self.cells[:HEAD_ROWS].tolist()
        return rows

    @cached_property
    def head_text(self) -> str:
        """The first rows, in lower case, with a bar between their filled cells."""
        return "\n".join("|".join(filter(None, row)) for row in self.head).lower()

    def text(self, row: int) -> str:
        """Give a row as one line."""
        if self.separator != ",":
            return " ".join(filter(None, self.cells[row]))
        return re.sub(r"(?<=\d), (?=000\b)", ",", ", ".join(filter(None, self.cells[row])))


@dataclass(frozen=True)
class Entry:
    """A sheet, an object or a table of a file, which is laid out only if it is wanted."""

    name: str
    read: Callable[[], Sheet]
    visible: bool = True


def sheet_of(
    location: str, name: str, rows: Sequence[Sequence[str]], lines: Sequence[int]
) -> Sheet:
    """Lay rows of any length out as a grid."""
    lengths = np.fromiter(map(len, rows), dtype=np.intp, count=len(rows))
    width = int(lengths.max(initial=1))
    limits.check_grid(location, len(rows), width)
    cells = np.full((len(rows), width), "", dtype=object)
    flat = np.fromiter(chain.from_iterable(rows), dtype=object, count=lengths.sum())
    cells[np.arange(width) < lengths[:, None]] = flat
    del flat
    trim(cells)
    filled = (cells != "").any(axis=1)
    return Sheet(location, name, cells[filled], np.asarray(lines, np.intp)[filled], lengths[filled])


def trim(cells: Cells) -> None:
    """Take the spaces and invisible marks off both ends of each cell of a grid."""
    for column in cells.T:
        codes, texts = pd.factorize(column)
        trimmed = np.array([text.strip().strip("\u200b\ufeff") for text in texts], dtype=object)
        changed = (trimmed != texts)[codes]
        column[changed] = trimmed[codes[changed]]
