"""Recognise how a table writes its numbers, and tell rates from counts."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lexisfit.demography.arrays import Array, Mask
from lexisfit.demography.intake.vocabulary import is_missing

from ..files.sheets import Cells, Exact, is_number
from ..hints import Decimal

SPACES = " \u00a0\u2009\u202f'\u2019"
FLAGGED = re.compile(
    r"(?P<value>:|[-\d.,\s']*\d)"
    r"(?P<flag> (?![kmM]$)[A-Za-z@|]{1,5}(?: [a-z]+)?| ?\*+| ?[(\[][A-Za-z][)\]]|(?<=:) m)"
)
"""A value with a flag, such as 12 p or 12*. 12 k is none, since that may be a unit."""


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    # One number has one separator of thousands, so the comma of 35 899,333 is decimal.
    western = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands}{SPACES}])\d{{3}}((?P=mark)\d{{3}})*"
    indian = rf"[1-9]\d?([{thousands}]\d\d)+[{thousands}]\d{{3}}"
    return re.compile(rf"[-+]?(\d*|{western}|{indian})([{decimal}]\d*)?([eE][-+]?\d+)?")


_PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}
_PLAIN = {
    "point": str.maketrans("", "", "," + SPACES),
    "comma": str.maketrans(",", ".", "." + SPACES),
}
_CONVINCING_VALUES = 20


def where(cells: Cells, test: Callable[[str], object]) -> Mask:
    """Mark the cells of a column that pass a test, which runs once for each distinct text."""
    codes, texts = pd.factorize(cells)
    return np.array([bool(test(text)) for text in texts], dtype=bool)[codes]


def has_words(cells: Cells) -> Mask:
    """Mark the cells of a column that are filled, but with no number and no mark for one."""
    with suppress(ValueError):
        return np.zeros_like(cells.astype(float), dtype=bool)
    marks = np.asarray(np.isnan(pd.to_numeric(cells, errors="coerce")) & (cells != ""))
    marks[marks] = ~where(
        cells[marks], lambda text: is_number(text) or is_missing(text) or FLAGGED.fullmatch(text)
    )
    return marks


def last_number(row: Cells) -> int:
    """Give the position of the last number in a row, which is surely a value and no label."""
    found = [index for index, cell in enumerate(row) if is_number(cell) or is_missing(cell)]
    numbers = [index for index in found if not row[index].isalpha()]
    return (numbers or found or [0])[-1]


def readable(texts: Iterable[str], decimal: Decimal) -> set[str]:
    """Give the texts that are numbers if this is the decimal mark."""
    return {text for text in texts if _PATTERNS[decimal].fullmatch(text) and text not in ".,"}


def plain(text: str, decimal: Decimal) -> str:
    """Write a number with a decimal point, and no separators."""
    return text.translate(_PLAIN[decimal])


def decimal_mark(cells: Iterable[str]) -> Decimal | None:
    """Give the decimal mark that some numbers show; None if all can be read both ways."""
    texts = {cell for cell in cells if not isinstance(cell, Exact)}
    marked = {text for text in texts if not text.isdigit()}
    as_point, as_comma = readable(marked, "point"), readable(marked, "comma")
    if as_point != as_comma:
        return "comma" if len(as_comma - as_point) > len(as_point - as_comma) else "point"
    # Decimals would be written 977.000 and 7.430, or else 977 and 7.43.
    whole = [text for text in texts - marked if text != "0"]
    for mark, decimal in ((".", "comma"), (",", "point")):
        own = {text for text in as_point if mark in text}
        is_padded = len(own) >= _CONVINCING_VALUES or any(text[-1] == "0" for text in own)
        if own == as_point and len(own) > 2 and is_padded and max(map(len, whole), default=4) < 4:
            return "comma" if decimal == "comma" else "point"
    return None


@dataclass(frozen=True)
class NumberStyle:
    """Reads cells as well as it can, to compare and add them before any is checked."""

    decimal: Decimal | None = None

    def __call__(self, cells: Cells) -> Array:
        """Give the numbers in the shape of the cells, NaN where there is none."""
        flat = np.asarray(cells, dtype=object).ravel()
        if self.decimal != "comma":
            with suppress(ValueError, TypeError):
                return flat.astype(float).reshape(np.shape(cells))
        codes, texts = pd.factorize(flat)
        return np.array([*map(self._read, texts), np.nan])[codes].reshape(np.shape(cells))

    def _read(self, text: object) -> float:
        if not isinstance(text, str):
            return float(text)  # type: ignore[arg-type]
        is_plain = isinstance(text, Exact) or self.decimal != "comma"
        with suppress(ValueError):
            return float(text if is_plain else plain(text, "comma"))
        match = FLAGGED.fullmatch(text)
        with suppress(ValueError):
            return float(plain(match["value"] if match else text, self.decimal or "point"))
        return np.nan


def are_whole(values: Array) -> bool:
    """Tell whether the known values are all whole numbers."""
    known = values[np.isfinite(values)]
    return bool((known == known.round()).all())


def are_rates(values: Array) -> bool:
    """Tell rates and probabilities, which are mostly small fractions, from counts."""
    positive = values[values > 0]
    return bool(len(positive) and positive.max() <= 6 and (positive < 1).mean() > 0.5)
