"""Lay out named columns, or a cube of numbers, as a long table under its titles."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from .. import limits
from ..containers import Part
from ..sheets import Cells, Exact, NoTableError, Sheet, trim

MISSING = "NA"
"""A blank would be refused as a count, and filled from above as a label."""
PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?")

Column = tuple[str, Cells]
Axis = tuple[str, Sequence[str]]


@dataclass
class LongTable:
    """Columns of one length, with what the file says of them and what was assumed."""

    columns: list[Column]
    titles: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)

    def sheet(self, part: Part, name: str, kind: str) -> Sheet:
        """Give the grid. Its lines are numbered as they would be in a CSV file."""
        location = part.location_of(name)
        if not self.columns:
            raise NoTableError(f"{location}: it has no columns of text or numbers. Add the data.")
        titles = list(dict.fromkeys(filter(None, (" ".join(each.split()) for each in self.titles))))
        top, width = len(titles), len(self.columns)
        limits.check_grid(location, len(self.columns[0][1]), width)
        cells = np.full((top + 1 + len(self.columns[0][1]), width), "", dtype=object)
        cells[:top, 0] = titles
        for index, (header, values) in enumerate(self.columns):
            cells[top, index], cells[top + 1 :, index] = header, values
        trim(cells)
        lines, lengths = np.arange(1, len(cells) + 1), np.full(len(cells), width)
        lengths[:top] = 1
        filled = (cells != "").any(axis=1)
        if not filled.all():
            cells, lines, lengths = cells[filled], lines[filled], lengths[filled]
        storage = part.storage(kind)
        return Sheet(
            location, name or part.name, cells, lines, lengths, "", storage, self.assumptions
        )


def texts(values: Iterable[str]) -> Cells:
    """Give a column that keeps the class of each text."""
    return np.fromiter(values, dtype=object)


def exact(number: object) -> str:
    """Write a number as briefly as loses nothing."""
    text = str(number).removesuffix(".0")
    return MISSING if text in ("None", "nan", "NaN") else Exact(text)


def cube_labels(location: str, axes: Sequence[Axis], measures: int = 1) -> list[Column]:
    """Give the labels of every cell of a cube, in which the last axis changes fastest."""
    sizes = [len(labels) for _, labels in axes]
    limits.check_grid(location, math.prod(sizes), len(axes) + measures)
    columns = []
    for index, (name, labels) in enumerate(axes):
        run = np.repeat(texts(labels), math.prod(sizes[index + 1 :]))
        columns.append((name, np.tile(run, math.prod(sizes[:index]))))
    return columns


def left_out(names: Sequence[str]) -> list[str]:
    """Word the note on columns that no grid can hold."""
    note = f"Columns that hold lists or tables are left out: {', '.join(names)}."
    return [note] if names else []
