"""Parse the numbers of a PC-Axis file."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from operator import contains

import numpy as np

from lexisfit.demography.errors import InputError

from ...sheets import Cells, Exact
from ..columns import MISSING, PLAIN_NUMBER
from .header import Header

_TOKEN = re.compile(r'"[^"\r\n]*"|[^\s,;\x1a]+')
_NIL = Exact("0")


@dataclass
class Data:
    """What follows the keyword DATA. Its keys are in the file's first language."""

    text: str
    header: Header
    location: str
    assumptions: list[str]

    def cube(self, shape: list[int]) -> Cells:
        """Give the values, with an axis for each variable."""
        tokens = _TOKEN.finditer(self.text, self.header.end)
        stub = self.header.items("STUB")
        if any(self.header.items("KEYS", name) for name in stub):
            cube = self._keyed(tokens, stub, shape)
        else:
            cube = self._take(tokens, math.prod(shape))
            for token in islice(tokens, 1):
                raise self._fault(token, f"more than the {cube.size:,} values that it declares")
        # Without its last mark, a file that was cut within its last number would seem whole.
        if not self.text[-1000:].strip().strip("\x1a").strip().endswith(";"):
            self.assumptions.append("The data lack their closing semicolon: check the last value.")
        if any(cell is _NIL for cell in cube.ravel().tolist()):
            self.assumptions.append('The mark "-" is read as 0, as PC-Axis defines it.')
        return cube.reshape(shape)

    def _keyed(self, tokens: Iterator[re.Match[str]], stub: list[str], shape: list[int]) -> Cells:
        """Read rows that start with their labels or codes, and are left out if all zero."""
        places = []
        for name, size in zip(stub, shape, strict=False):
            keys = self.header.items(self.header.text("KEYS", name).upper() or "VALUES", name)
            places.append({key: index for index, key in enumerate(keys[:size])})
        rows, width = shape[: len(stub)], math.prod(shape[len(stub) :])
        cube, seen = np.empty([*rows, width], dtype=object), np.zeros(rows, dtype=bool)
        cube.fill(Exact("0"))
        for first in tokens:
            given = [token[0].strip('"') for token in (first, *islice(tokens, len(stub) - 1))]
            if len(given) < len(stub) or not all(map(contains, places, given)):
                raise self._fault(first, f"the keys {given}, which its header does not list")
            place = tuple(known[key] for key, known in zip(given, places, strict=True))
            if seen[place]:
                raise self._fault(first, f"a second row for {given}")
            cube[place], seen[place] = self._take(tokens, width), True
        if absent := np.count_nonzero(~seen):
            self.assumptions.append(
                f"Rows that the file leaves out ({absent:,}) are read as 0, as PC-Axis defines it."
            )
        return cube

    def _take(self, tokens: Iterator[re.Match[str]], count: int) -> Cells:
        cells = np.empty(count, dtype=object)
        taken = 0
        for token in islice(tokens, count):
            if (cell := _cell(token[0])) is None:
                raise self._fault(token, f"{token[0][:40]!r}, which is not a number")
            cells[taken] = cell
            taken += 1
        if taken < count:
            raise InputError(
                f"{self.location}: the data end after {taken:,} of {count:,} values. The file is "
                "cut short: download it again."
            )
        return cells

    def _fault(self, token: re.Match[str], what: str) -> InputError:
        line = self.text.count("\n", 0, token.start()) + 1
        return InputError(
            f"{self.location}, line {line}: the file has {what}. Correct it, or download it again."
        )


@lru_cache(maxsize=2**16)
def _cell(token: str) -> str | None:
    value = token.strip('"').strip()
    if PLAIN_NUMBER.fullmatch(value):
        return Exact(value)
    if value == "-":
        return _NIL
    is_mark = token.startswith('"') and not any(map(str.isdigit, value))
    return MISSING if is_mark or not value.strip(".:") else None
