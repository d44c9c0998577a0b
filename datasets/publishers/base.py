"""What a publisher's layer can add to the general reader."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

from lexisfit.demography.intake.rows import Rows

from ..files.sheets import Sheet
from ..hints import Decimal
from ..icd import Codes
from ..labels.numbers import FLAGGED
from ..labels.titles import Facts


class Publisher:
    """Anyone's table. A publisher overrides only what is peculiar to its files.

    Attributes:
        signature: Matches the first rows, in lower case with a bar between cells.
        headers: Patterns for whole headers, with the usual words that replace them.
        defaults: The values to keep in columns that split the table further, the best first.
        overlapping: Whether age classes may cut across one another.
        flagged: Matches a `value` with its `flag`. Flags may also have `flag_columns`.
    """

    name: ClassVar[str] = "General table"
    signature: ClassVar[str] = ""
    headers: ClassVar[Mapping[str, str]] = {}
    defaults: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    sex_codes: ClassVar[Mapping[str, str]] = {}
    decimal: ClassVar[Decimal | None] = None
    overlapping: ClassVar[bool] = False
    flagged: ClassVar[re.Pattern[str]] = FLAGGED
    flag_columns: ClassVar[tuple[str, ...]] = ()

    def prefers(self, sheet: Sheet) -> bool:
        """Tell whether this is the sheet to read, of a workbook that has many tables."""
        return False

    def prepare(self, sheet: Sheet) -> Sheet:
        """Change the grid, before its header is looked for."""
        return sheet

    def rename(self, header: str) -> str:
        """Give the usual words for a header."""
        for pattern, words in self.headers.items():
            if match := re.fullmatch(pattern, header, re.IGNORECASE | re.DOTALL):
                return match.expand(words)
        return header

    def relabel(self, rows: Rows, facts: Facts, notes: list[str]) -> Rows:
        """Change the labels and the facts, while the rows are still those of the file."""
        return rows

    def finish(self, rows: Rows) -> Rows:
        """Change the rows, once there is one for each cell."""
        return rows

    def cause_codes(self, rows: Rows) -> dict[str, Codes | None]:
        """Give the ICD-10 codes of the causes whose labels do not show them."""
        return {}


@dataclass
class Found:
    """Rows, with what was recognised on the way to them.

    `groups` maps the causes to the groups that they are still to be added into, and `parts` names
    the sheets or packed files that the rows come from.
    """

    rows: Rows
    format: str
    layout: str
    cause_codes: dict[str, Codes | None] = field(default_factory=dict)
    is_grouped: bool = False
    groups: dict[str, str] = field(default_factory=dict)
    parts: list[str] = field(default_factory=list)
