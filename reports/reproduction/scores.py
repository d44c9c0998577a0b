"""Score a published number against ours, by rules that are the same for every experiment."""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

Basis = Literal["rounding", "vintage", "vintage of years", "about"]

# Beyond half a unit in the last published digit: a share of the value, and a fixed amount.
_ALLOWANCES: dict[Basis, tuple[float, float]] = {
    "rounding": (0, 0),
    "vintage": (0.01, 0),
    "vintage of years": (0, 0.1),
    "about": (0.05, 0),
}
RULES = (
    "A number matches if it is within half a unit of its last published digit. Data that have been "
    "revised since add 1% of the value, or 0.1 years to a life expectancy or an age ('vintage'). A "
    "value given as approximate adds 5% ('about'). Inputs are not scored."
)
UNKNOWN = "The reason is unknown."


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
        return -int(Decimal(self.printed).as_tuple().exponent)

    @property
    def tolerance(self) -> float:
        """The largest gap that is a match."""
        share, amount = _ALLOWANCES[self.basis]
        return float(f"{10.0**-self.decimals / 2 + share * abs(float(self.printed)) + amount:.6g}")

    @property
    def status(self) -> str:
        """`match`, `differs` or `no data`."""
        if self.computed is None:
            return "no data"
        return "match" if abs(self.computed - float(self.printed)) <= self.tolerance else "differs"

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
        }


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
