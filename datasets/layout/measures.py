"""Settle what the numbers of a table are, and in which unit."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from lexisfit.demography.errors import InputError, Remedy
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.intake.vocabulary import MEASURES
from lexisfit.demography.tables.cells import Bounds
from lexisfit.demography.tables.labels import listing

from ..hints import Hints
from .headers import Header
from .titles import Facts, measures_in

SERVES = {
    "deaths": ("deaths", "mx", "rate", "qx", "lx"),
    "exposure": ("exposure", "initial_exposure", "population", "mx", "rate"),
    "population": ("population",),
    "fertility": ("fertility", "births_per_1000_women", "rate", "births"),
    "births": ("births",),
    "rates": ("mx", "qx", "lx", "rate"),
}
"""The columns that will do for each kind of input, the best first."""
WORDS = {
    "mx": "death rates",
    "rate": "rates",
    "rates": "death rates",
    "qx": "probabilities of death",
    "lx": "life tables",
    "initial_exposure": "initial exposure",
    "fertility": "fertility rates",
    "births_per_1000_women": "fertility rates",
    "life_expectancy": "life expectancy",
}
_RATE_OF = {"deaths": "mx", "births": "fertility"}


@dataclass(frozen=True)
class Request:
    """What a file is read for: a key of SERVES, or None to find out."""

    kind: str | None
    hints: Hints
    years: list[Bounds] | None = None


def is_unnamed(header: Header, quantifier: Callable[..., bool]) -> bool:
    """Tell whether `all` or `any` of the columns of numbers fail to say what they hold."""
    return quantifier("measure" not in column.facets for column in header.values)


def name_measures(
    rows: Rows, header: Header, facts: Facts, request: Request, named_by: str | None
) -> None:
    """Give every column of numbers a measure, and the rows the unit of each."""
    default = "value" if named_by else None
    if default is None and is_unnamed(header, any):
        default = _unnamed_measure(rows, header, facts, request)
    for column in header.values:
        facets = column.facets = {"measure": default or "", **column.facets}
        if column.scale < 1:
            facets["measure"] = _RATE_OF.get(facets["measure"], facets["measure"])
    measures = {column.facets["measure"] for column in header.values}
    titled = set() if any(each.scale == facts.scale for each in header.values) else measures
    titled = _in_titled_unit(rows, titled, facts)
    for column in header.values:
        measure = column.facets["measure"]
        scale = column.scale if column.scale != 1 else facts.scale if measure in titled else 1
        if measure != "births_per_1000_women" and rows.scales.setdefault(measure, scale) != scale:
            raise InputError(f"{rows.location}: its columns of {measure} differ in unit. Use one.")


def _in_titled_unit(rows: Rows, measures: set[str], facts: Facts) -> set[str]:
    """Find the measures to which the unit in a title applies, if it is clear."""
    rates = measures & {"mx", "qx", "rate", "fertility"}
    if facts.scale <= 1:
        return rates & set(facts.measures) or rates
    counts = measures - rates
    if len(counts) > 1 and len(counts & set(facts.scaled)) != 1:
        raise InputError(
            f"{rows.location}: a title or a note gives a unit of {facts.scale:,.0f}, but not which "
            f"of {listing(sorted(counts))} it is for. Write it in their headers, as in "
            "'Population (thousands)'."
        )
    is_about_others = facts.scaled and not {"value", *facts.scaled} & counts
    return counts & set(facts.scaled) or (set() if is_about_others else counts)


def _unnamed_measure(rows: Rows, header: Header, facts: Facts, request: Request) -> str:
    serving = SERVES.get(request.kind or "", MEASURES)
    for role, name in request.hints.columns.items():
        if role in serving and name.lower() == "value":
            request.hints.used.add(("columns", role))
            return role
    named = [each.facets["measure"] for each in header.values if "measure" in each.facets]
    if totals := [name for name in named if name in serving and name not in SERVES["exposure"]]:
        return totals[0]
    if facts.measures:
        return next((name for name in facts.measures if name in serving), facts.measures[0])
    if request.kind is None:
        hinted = measures_in(re.sub(r"[_.]|(?=births|asfr|expos)", " ", Path(rows.location).name))
        measure = hinted[0] if hinted else "deaths"
        origin = "from the file's name" if hinted else f"for now; {Remedy('kind')} says otherwise"
    else:
        # Exposure has no date, so a dated table in its place is a population.
        is_dated = request.kind == "exposure" and (facts.date or request.hints.exposure_date)
        measure, origin = "population" if is_dated else serving[0], "as the command asks"
    words = WORDS.get(measure, measure)
    reason = f"The file does not say what its numbers are. They are taken as {words}, {origin}."
    rows.record("assumed", len(rows.frame), reason)
    return measure
