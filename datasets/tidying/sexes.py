"""Decode the sexes, and tell the child's from the mother's."""

import warnings

from lexisfit.demography.errors import DataWarning, Remedy
from lexisfit.demography.intake.parsing.spans import whole_number
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.intake.vocabulary import sex_of

from .reshape import measures_of, next_sum
from .totals import adds_up

ISO_SEXES = {"1": "male", "2": "female", "9": "unknown"}


def decode_sexes(rows: Rows, codes: dict[str, str]) -> None:
    """Apply `codes`; or without any, the usual meaning of 1 and 2."""
    if not rows.has("sex"):
        return
    labels = rows.text("sex")
    numbers = {label: str(whole_number(label)) for label in labels.unique()}
    if not codes and set(numbers.values()) in ({"0", "1", "2"}, {"1", "2", "3"}):
        total = next(label for label, number in numbers.items() if number in "03")
        if adds_up(rows, "sex", total, [label for label in numbers if label != total]):
            rows.record(
                "assumed", len(labels), f"Sex {total} is the total, as the others add up to it."
            )
            labels, numbers = labels.replace(total, "total"), numbers | {"total": "total"}
            del numbers[total]
    given = {number for label, number in numbers.items() if sex_of(label) != "total"}
    if not codes and {"1", "2"} <= given <= {"1", "2", "9"}:
        codes = ISO_SEXES
        reason = "Sex 1 is taken as male and 2 as female, as in ISO 5218."
        rows.record("assumed", len(labels), reason)
        warnings.warn(
            f"{rows.location}: {reason} Confirm or change that with "
            f"{Remedy('sex_codes', {'1': 'male', '2': 'female'})}.",
            DataWarning,
            stacklevel=4,
        )
    meanings = {label: codes.get(label, codes.get(numbers[label], label)) for label in numbers}
    rows.frame["sex"] = labels.map(meanings)


def set_sex_of_child_apart(rows: Rows) -> None:
    """Beside the mother's age, male is the sex of her child, and both sexes are wanted."""
    if rows.has("sex") and measures_of(rows) == {"births"}:
        sexes = set(map(sex_of, rows.frame["sex"].unique()))
        if {"female", "male"} <= sexes:
            name = "sex_of_child" if "total" in sexes else next_sum(rows)
            labels = rows.frame.pop("sex")
            rows.frame[name] = labels.mask(labels.map(sex_of) == "total", "total")
