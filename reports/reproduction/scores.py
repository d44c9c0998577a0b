"""Score a published number against ours, by rules that are the same for every experiment."""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

import pandas as pd

Basis = Literal["rounding", "about"]

_ABOUT = 0.05
RULES = (
    "A number matches if it is within half a unit of its last published digit. Only a value that "
    "the paper itself calls approximate is allowed 5% more. Checks of arithmetic on published "
    "inputs are counted apart, and inputs are not scored. A reason for a difference is either "
    "tested by a run that is shown, or is called unknown."
)
UNKNOWN = "The reason is unknown."


def rounds_to(printed: str, value: float) -> bool:
    """Whether a value is within half a unit of the last digit printed."""
    return bool(abs(value - float(printed)) <= 10.0 ** -_decimals(printed) / 2)


def _decimals(printed: str) -> int:
    return -int(Decimal(printed).as_tuple().exponent)


@dataclass(frozen=True)
class Score:
    """A row of the scorecard. `computed` is None if there are no data."""

    experiment: str
    quantity: str
    printed: str
    computed: float | None
    basis: Basis
    reason: str
    is_arithmetic: bool = False

    @property
    def decimals(self) -> int:
        """The decimals with which it was published."""
        return _decimals(self.printed)

    @property
    def tolerance(self) -> float:
        """The largest gap that is a match."""
        allowance = _ABOUT * abs(float(self.printed)) if self.basis == "about" else 0
        return float(f"{10.0**-self.decimals / 2 + allowance:.6g}")

    @property
    def status(self) -> str:
        """`match`, `differs` or `no data`."""
        if self.computed is None:
            return "no data"
        return "match" if abs(self.computed - float(self.printed)) <= self.tolerance else "differs"

    @property
    def is_at_rounding(self) -> bool:
        """Whether it matches without any allowance."""
        return self.computed is not None and rounds_to(self.printed, self.computed)

    def to_dict(self) -> dict[str, object]:
        """Give plain values. Only a number that does not match has a reason."""
        return {
            "experiment": self.experiment,
            "quantity": self.quantity,
            "published": float(self.printed),
            "computed": math.nan if self.computed is None else self.computed,
            "status": self.status,
            "tolerance": self.tolerance,
            "basis": self.basis,
            "reason": None if self.status == "match" else self.reason or UNKNOWN,
            "arithmetic": self.is_arithmetic,
            "at_rounding": self.is_at_rounding,
        }


def tally(scores: pd.DataFrame) -> dict[str, int]:
    """Count the rows of a scorecard: the results by outcome, and then the arithmetic."""
    is_arithmetic, is_match = scores["arithmetic"].astype(bool), scores["status"] == "match"
    is_exact = scores["at_rounding"].astype(bool)
    rows = {
        "At rounding": ~is_arithmetic & is_exact,
        "By allowance": ~is_arithmetic & is_match & ~is_exact,
        "Differs": ~is_arithmetic & (scores["status"] == "differs"),
        "No data": scores["status"] == "no data",
        "Arithmetic": is_arithmetic,
        "Of which match": is_arithmetic & is_match,
    }
    return {name: int(chosen.sum()) for name, chosen in rows.items()}


def headline(scores: pd.DataFrame) -> str:
    """Say how many results match, and how."""
    exact, allowed, differing, lacking, checks, passed = tally(scores).values()
    sentence = (
        f"Published results: {exact} match at the printed rounding, {allowed} only by an "
        f"allowance, {differing} differ, and {lacking} have no data."
    )
    return sentence + f" Checks of arithmetic: {passed} of {checks} match." * bool(checks)


@dataclass(frozen=True)
class Conclusion:
    """A qualitative claim, checked on the experiment and on a control where it should fail."""

    experiment: str
    claim: str
    on_experiment: bool
    control: str
    on_control: bool

    @property
    def holds(self) -> bool:
        """A check that passes on its control too has shown nothing."""
        return self.on_experiment and not self.on_control
