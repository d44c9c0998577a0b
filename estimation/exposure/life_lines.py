"""Follow life lines across the Lexis diagram."""

from lexisfit.demography.arrays import Array, Indices
from lexisfit.demography.intake.records import SLACK
from lexisfit.demography.runtime.compiled import compiled


@compiled
def split(
    births: Array,
    birthdays: Array,
    entries: Array,
    exits: Array,
    causes: Indices,
    populations: Indices,
    amounts: Array,
    first_year: int,
    is_leap: Indices,
    exposure: Array,
    deaths: Array,
) -> int:
    """Add each spell to `exposure` and `deaths`. Count the deaths on the edge of a cell.

    Both are by population, year and age, and the deaths by cause too. Their last axis holds the
    sums weighted by each power of the amount, from the 0th.
    """
    on_edges = 0
    for row in range(len(births)):
        people, time, end = populations[row], entries[row], exits[row]
        year = int(time + SLACK)
        while True:
            column = year - first_year
            birthday = year + birthdays[row, is_leap[column]]
            is_before = time < birthday - SLACK
            age = max(year - int(births[row]) - is_before, 0)
            edge = birthday if is_before else year + 1.0
            is_last = end <= edge + SLACK
            piece = (end if is_last else edge) - time
            for power in range(exposure.shape[3]):
                exposure[people, column, age, power] += piece
                piece *= amounts[row]
            if is_last:
                break
            time, year = edge, int(edge + SLACK)
        if causes[row] >= 0:
            on_edges += end >= edge - SLACK
            for power in range(deaths.shape[4]):
                deaths[people, column, age, causes[row], power] += amounts[row] ** power
    return on_edges
