"""The age formats of the WHO Mortality Database.

Column 1 is all ages, 2 to 25 start at the ages below, and 26 is unknown age. A class that merges
several columns sits in the first of them, and the others are blank.
"""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import pandas as pd

from lexisfit.demography.arrays import Array
from lexisfit.demography.tables.labels import interval_label

COLUMNS = 26
NO_AGES = 9
_STARTS = np.array([0, 1, 2, 3, 4, *range(5, 100, 5)])
_SINGLY, _TOGETHER = [0, 1, 2, 3, 4], [0, 1]
FORMATS: dict[int, set[int]] = {
    number: {*children, *range(5, last + 1, step)}
    for number, (children, step, last) in enumerate(
        [
            (_SINGLY, 5, 95),
            (_SINGLY, 5, 85),
            (_TOGETHER, 5, 85),
            (_SINGLY, 5, 75),
            (_TOGETHER, 5, 75),
            (_TOGETHER, 5, 70),
            (_TOGETHER, 5, 65),
            (_TOGETHER, 10, 75),
            (_TOGETHER, 10, 65),
        ]
    )
} | {NO_AGES: set()}
"""The ages at which each format's classes start."""
FILLED = np.array([[True, *np.isin(_STARTS, list(starts)), True] for starts in FORMATS.values()])
"""For each format, the columns that may hold a count."""


def by_age(counts: Array, formats: Iterable[int]) -> pd.DataFrame:
    """Give rows of counts on the finest classes that their formats share, named by label.

    Beside rows with ages, a row without them counts as of unknown age.
    """
    formats = np.fromiter(formats, dtype=int)
    columns = {"total": counts[:, 0]}
    if (formats != NO_AGES).any():
        starts = sorted(set.intersection(*(FORMATS[each] for each in set(formats) - {NO_AGES})))
        sums = np.add.reduceat(counts[:, 1:-1], np.searchsorted(_STARTS, starts), axis=1)
        labels = [interval_label(start, end - start) for start, end in pairwise([*starts, np.inf])]
        columns |= dict(zip(labels, sums.T, strict=True))
        columns["unknown"] = np.where(formats == NO_AGES, counts[:, 0], counts[:, -1])
    return pd.DataFrame(columns)
