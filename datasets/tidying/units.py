"""Find the unit of each measure, such as thousands or per 100,000."""

from lexisfit.demography.errors import InputError
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.tables.labels import listing

from ..hints import Hints
from ..labels.titles import Facts
from .requests import RATES, WORDS
from .reshape import numbers_in


def set_scales(rows: Rows, scales: dict[str, float], facts: Facts, hints: Hints) -> None:
    """Complete the `scales` that the headers give, from the layout or else from the titles."""
    if hints.unit is not None:
        rates = set(scales) & set(RATES)
        # One layout may serve several files, of which only some have rates.
        chosen = rates if hints.unit < 1 else set(scales) - rates
        scales |= {name: hints.unit for name in chosen if scales[name] == 1 or len(chosen) == 1}
        if chosen:
            hints.use("unit")
    elif facts.scale not in scales.values():
        titled = _in_titled_unit(rows, set(scales), facts)
        scales |= {name: facts.scale for name in titled if scales[name] == 1}
    rows.scales |= {name: own for name, own in scales.items() if name != "births_per_1000_women"}


def _in_titled_unit(rows: Rows, measures: set[str], facts: Facts) -> set[str]:
    """Find the measures to which the unit in a title applies, if it is clear."""
    rates = measures & set(RATES)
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


def infer_units(rows: Rows, kind: str | None) -> None:
    """Some values can be in one unit only, though the file does not state it."""
    for name in filter(rows.has, ("fertility", "rate", "qx")):
        numbers = numbers_in(rows)[name]
        largest = numbers.max()
        is_fertility = name == "fertility" or (name == "rate" and kind == "fertility")
        is_per_thousand = is_fertility and 5 < largest <= 500
        is_certain_death = name == "qx" and largest in (1e3, 1e5) and numbers.median() > 1
        if rows.scales.get(name, 1) == 1 and (is_per_thousand or is_certain_death):
            per = 1000 if is_per_thousand else largest
            rows.scales[name] = 1 / per
            reason = f"The {WORDS[name]} reach {largest:g}, so they can only be per {per:,.0f}."
            rows.record("assumed", len(numbers), reason)
