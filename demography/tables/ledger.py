"""Where a table came from, and what was done to it."""

from dataclasses import dataclass
from typing import Literal

Action = Literal["assumed", "converted", "dropped", "filled", "masked", "merged", "noted"]
BIRTHS_ALLOWED_FOR = "allows for births by month"
FROM_MID_YEAR = "is the mean of the mid-year ones before and after"
FROM_PYRAMIDS = "The deaths come with no exposure, so it is taken from these pyramids."
FROM_RATES = "The exposure is the deaths over the rates."
STATIONARY = "There are no counts, so each rate is weighted by the life table's own person-years."
"""Phrases by which a later step finds what was done to a table."""


@dataclass(frozen=True)
class Source:
    """An input: its name without folders, and the SHA-256 hash of its content."""

    name: str
    sha256: str


@dataclass(frozen=True)
class LedgerEntry:
    """One thing done to the data: to which input, to how many rows, and why."""

    source: str
    action: Action
    rows: int
    reason: str

    def __str__(self) -> str:
        return f"{self.source}: {self.reason}"
