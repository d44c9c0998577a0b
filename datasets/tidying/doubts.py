"""Warn of tables that can be read, but may not hold what they are about to be used as."""

import re
import warnings
from collections.abc import Iterator

import numpy as np

from lexisfit.demography.errors import DataWarning, Remedy
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.tables.labels import listing

from ..hints import Hints
from ..labels.numbers import are_whole
from ..labels.titles import Facts
from ..layout.grid import SEASON

_OF_COHORTS = re.compile(
    r"cohort (life|mortality)|generation\w* ?(life|mortality|sterbe)|tables? (de|par) generation|"
    r"^(year of birth|birth (year|cohort)|cohort)$",
    re.MULTILINE,
)


def warn_of_doubts(rows: Rows, facts: Facts, hints: Hints) -> None:
    """Give each doubt as a warning, and note it in the ledger."""
    for doubt in _doubts(rows, facts, hints):
        rows.record("noted", len(rows.frame), doubt)
        warnings.warn(f"{rows.location}: {doubt}", DataWarning, stacklevel=4)


def _doubts(rows: Rows, facts: Facts, hints: Hints) -> Iterator[str]:
    if facts.place and (first := hints.found.setdefault("place", facts.place)) != facts.place:
        yield f"It is for {facts.place}, and an earlier file is for {first}. Check both."
    years = list(rows.text("year").unique()) if rows.has("year") else []
    if partial := [year for year in years if re.search("partial|incomplete", year.lower())]:
        yield (
            f"The rates of {listing(partial)} will be too low, if the exposure is for a whole "
            f"year. Leave it out with {Remedy('years', function='')}."
        )
    if years and _OF_COHORTS.search(facts.text):
        yield (
            "Its title speaks of birth cohorts, but its years are read as calendar years. If they "
            "are years of birth, each schedule is a cohort's: do not match it with period data."
        )
    if rows.has(SEASON) and re.search(r"cumulat|year.to.date", facts.text):
        yield (
            "Its title speaks of cumulative counts, but the parts of each year are added up. If "
            "each includes the earlier ones, keep only the last part in the file."
        )
    if re.search(r"\bage of (the )?fathers?\b|\bfather.?s.? age", facts.text):
        yield "Its title speaks of the father's age, but fertility is by the mother's. Check it."
    if re.search(r"per ?cent|%", facts.text):
        counts = [name for name in ("deaths", "population", "births") if rows.has(name)]
        for name, values in rows.amounts(slice(20_000), counts).items():
            if np.nanmax(values, initial=0) <= 100 and not are_whole(values):
                yield (
                    f"Its title speaks of percentages, but its numbers are read as {name}. "
                    "If they are shares, download the counts."
                )
