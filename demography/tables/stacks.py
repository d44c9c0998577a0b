"""A table's schedules as matrices, so that all populations and periods are worked on at once."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Array, Indices, floats
from .cells import STRATUM, first_rows


@dataclass(frozen=True)
class Stack:
    """Schedules of one sex on the same age classes. `rows` has their positions in `cells`."""

    cells: pd.DataFrame
    rows: Indices
    ages: Array
    widths: Array
    sex: str

    def __getitem__(self, column: str) -> Array:
        """A column's values, by schedule and age class."""
        return floats(self.cells[column])[self.rows]

    @property
    def strata(self) -> pd.DataFrame:
        """The period, group and sex of each schedule."""
        return self.cells.iloc[self.rows[:, 0]][STRATUM]


def stacks(cells: pd.DataFrame) -> Iterator[Stack]:
    """Gather like schedules, from all-cause cells in a table's order. Most tables give two."""
    firsts = first_rows(cells)
    sizes, sexes = np.diff(firsts, append=len(cells)), cells["sex"].to_numpy()[firsts]
    ages, widths = floats(cells["age"]), floats(cells["age_width"])
    left = np.arange(len(firsts))
    while left.size:
        alike = left[(sizes[left] == sizes[left[0]]) & (sexes[left] == sexes[left[0]])]
        rows = firsts[alike, None] + np.arange(sizes[left[0]])
        is_same = ((ages[rows] == ages[rows[0]]) & (widths[rows] == widths[rows[0]])).all(axis=1)
        yield Stack(cells, rows[is_same], ages[rows[0]], widths[rows[0]], sexes[left[0]])
        left = np.setdiff1d(left, alike[is_same], assume_unique=True)
