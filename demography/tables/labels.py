"""Names for ages, periods and populations, as messages and reports print them."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping
from difflib import get_close_matches
from typing import Any

SEXES = ("female", "male", "total")
ALL = "all"
"""The group or cause of a table that is not split by group or cause."""
REMAINDER = "remainder"
"""The cause given to the deaths of an all-cause row that no listed cause accounts for."""
GROUP_SEPARATOR = ", "
"""It joins the labels of several grouping columns into that of one group."""
UNDATED = 0
"""The year of a table that has no year column."""

Cell = Mapping[Hashable, Any]


def interval_label(start: float, width: float) -> str:
    """Name the interval [start, start + width) by completed years: 7, 1-4 or 90+."""
    if math.isinf(width):
        return f"{start:g}+"
    return f"{start:g}" if width == 1 else f"{start:g}-{start + width - 1:g}"


def span_label(first: float, last: float) -> str:
    """Name the years or ages from `first` to `last`, both included."""
    return interval_label(first, last - first + 1)


def spans_label(spans: Iterable[tuple[float, float]]) -> str:
    """Name several runs of years: 1990-2019, 2022."""
    return listing(span_label(*span) for span in spans)


def period_label(year: float, width: float = 1) -> str:
    """Name a period: 2010 or 1983-1987."""
    return "the period observed" if year == UNDATED else interval_label(year, width)


def population_label(group: str, sex: str) -> str:
    """Name a population: women, men in group north, both sexes."""
    people = {"female": "women", "male": "men", "total": "both sexes"}[sex]
    return people if group == ALL else f"{people} in group {group}"


def cell_label(cell: Cell) -> str:
    """Name a cell by whichever of its coordinates are known: male, age 104, 1987."""
    parts = []
    if cell.get("group", ALL) != ALL:
        parts.append(f"group {cell['group']}")
    if cell.get("sex", "total") != "total":
        parts.append(cell["sex"])
    if cell.get("age", 0) < 0:
        parts.append("age unknown")
    elif "age" in cell:
        width = cell.get("age_width", 1)
        parts.append(f"age {interval_label(cell['age'], 1 if math.isnan(width) else width)}")
    if cell.get("year", UNDATED) != UNDATED:
        parts.append(interval_label(cell["year"], cell.get("year_width", 1)))
    if cell.get("cause", ALL) != ALL:
        parts.append(f"cause {cell['cause']}")
    return ", ".join(parts) or "whole table"


def in_natural_order(labels: Iterable[str]) -> list[str]:
    """Sort the distinct labels so that 'decile 2' comes before 'decile 10'."""
    return sorted(
        set(labels), key=lambda label: (re.sub(r"\d+", lambda run: run[0].zfill(20), label), label)
    )


def at_the_ends(groups: Iterable[str]) -> list[str]:
    """The groups to look at in detail: of more than three, the first and the last."""
    ordered = in_natural_order(groups)
    return ordered if len(ordered) <= 3 else [ordered[0], ordered[-1]]


def listing(items: Iterable[object], *, most: int = 8, separator: str = ", ") -> str:
    """Join items, cutting a long list short."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return separator.join(texts[:most]) + rest


def counted(count: float, noun: str) -> str:
    """Put a count before a noun, with a plural where one is due."""
    plural = f"{noun}es" if noun.endswith("s") else f"{noun}s"
    return f"{count:,.10g} {noun if count == 1 else plural}"


def sum_label(total: float) -> str:
    """Write a sum without the noise of floating point."""
    return f"{round(total, 6):,.13g}"


def choices(wanted: str, known: Iterable[str]) -> str:
    """Say what could have been meant by a name that is not known."""
    names = list(known)
    close = get_close_matches(wanted.lower(), names, n=1)
    guess = f"Did you mean {close[0]!r}? " if close else ""
    return f"{guess}Choose from: {listing(names, most=30)}."
