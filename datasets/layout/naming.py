"""Put the user's and the publisher's words for columns in place of the file's own."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from lexisfit.demography.intake.vocabulary import MEASURES, column_name, folded

from ..files.sheets import Sheet, is_number
from ..hints import Hints
from ..layout_files import letter_position

_LETTERS = re.compile(r"([A-Z]{1,3})(?::([A-Z]{1,3}))?")


@dataclass(frozen=True)
class Naming:
    """`rename` gives the publisher's word for a header, and `measures` are those wanted."""

    hints: Hints
    rename: Callable[[str], str]
    measures: Sequence[str]
    companions: Sequence[str]

    def word(self, text: str) -> str:
        """Give the usual words for a cell of a header."""
        return self.rename(text) if text else ""

    def relabel(self, sheet: Sheet) -> Sheet:
        """Put the layout's labels in place of words. Numbers may be values, and so are left."""
        if not self.hints.labels:
            return sheet
        cells = sheet.cells.copy()
        for text in pd.unique(cells.ravel()):
            if not is_number(text) and (meaning := self.hints.label(text)) is not None:
                cells[sheet.cells == text] = meaning
        return replace(sheet, cells=cells)

    def is_stated(self, text: str) -> bool:
        """Tell whether the user names a column by this header."""
        return any(_is_called(text, each) for own in self.hints.columns.values() for each in own)

    def roles(self, headers: Sequence[Sequence[str]], offset: int) -> dict[int, str]:
        """Give the role that the user states for each column. `headers` has each one's cells."""
        roles: dict[int, str] = {}
        for role, names in self.hints.columns.items():
            measure = next((word for word in role.split() if word in MEASURES), None)
            if measure and measure not in (*self.measures, *self.companions):
                continue
            for name in names:
                for index in _columns_called(name, headers, offset):
                    self.hints.use("columns", role, name)
                    # Two files may use one header, such as value, for different things.
                    if index not in roles or measure in self.measures:
                        roles[index] = role
        return roles


def _is_called(text: str, name: str | int) -> bool:
    return isinstance(name, str) and bool(text) and folded(text) == folded(name)


def _columns_called(name: str | int, headers: Sequence[Sequence[str]], offset: int) -> list[int]:
    """Find a header as written, or in another case, or as messages spell it; or else a position."""
    tests: list[Callable[[str], bool]] = [
        lambda text: text == name,
        lambda text: _is_called(text, name),
        lambda text: isinstance(name, str) and "_" in name and column_name(text) == name,
    ]
    for test in tests:
        joined = ([*texts, " ".join(filter(None, texts))] for texts in headers)
        if found := [index for index, texts in enumerate(joined) if any(map(test, texts))]:
            return found
    if match := re.fullmatch(r"(?:column[ _])?(\d{1,4})", str(name)):
        first = last = int(match[1])
    elif match := _LETTERS.fullmatch(str(name)):
        first, last = letter_position(match[1]), letter_position(match[2] or match[1])
    else:
        return []
    return [index for index in range(len(headers)) if first <= index + offset + 1 <= last]
