"""What a file is read for."""

from dataclasses import dataclass, field

from lexisfit.demography.intake.vocabulary import MEASURES
from lexisfit.demography.tables.cells import Bounds
from lexisfit.demography.tables.kinds import AMOUNTS

from ..files.sheets import Sheet
from ..hints import Hints
from ..layout.grid import Block
from ..layout.roles import DENOMINATORS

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
RATES = ("mx", "qx", "rate", "fertility")
Seen = dict[str, tuple[Sheet, list[Block]]]
"""Each sheet that was looked at, by its location, with the tables found in it."""


@dataclass(frozen=True)
class Request:
    """What a file is read for: a key of SERVES, or None to find out."""

    kind: str | None
    hints: Hints
    years: list[Bounds] | None = None
    seen: Seen = field(default_factory=dict)

    @property
    def serving(self) -> tuple[str, ...]:
        """The measures that will do."""
        return SERVES.get(self.kind or "", MEASURES)

    @property
    def companions(self) -> tuple[str, ...]:
        """The measures that may come with them."""
        companions = (*DENOMINATORS, "ax", "life_expectancy", *AMOUNTS)
        return companions if self.kind != "population" else ()
