"""Read the labels of age classes and of periods."""

import math
import re
from collections.abc import Mapping
from functools import lru_cache
from itertools import pairwise

from ..vocabulary import folded, is_total, is_unknown, without_marks

Interval = tuple[int, float]
"""A start and a width. The width is NaN if the label does not give it, and infinite if open."""

TOTAL, UNKNOWN_AGE, OPEN_ENDED = -1, -2, -3
"""The starts given to labels that name no class: the last is open from wherever the others end."""

_UNITS = re.compile(
    r"(?<![a-z])(years? of age|years? old|years?|yrs?|y|ages?|aged|ans?|jahr(?:en?)?|anos?|anni|"
    r"anno|aar|ar|jaar|lat|from|de|von|da)(?![a-z])\.?"
)
_OVER = (
    r"\+|plus|p|(?:and|or|&|et|ou|und|oder|y|o|e|och|og|en|of) ?(?:\+|over|older|above|more|"
    r"up(?:wards?)?|"
    r"plus|mehr|alter|mas|oltre|piu|mais|aldre|daruber|derover|eldre|ouder)|- ?(?:inf|w|\+)"
)
_UNDER = r"<|lt|under|less than|below|moins|unter|menos|menores|meno di"
_NUMBER = r"(\d{1,9})(?:\.0*)?"
_FORMS = (
    (rf"{_NUMBER} ?(?:{_OVER})", lambda first: (first, math.inf)),
    (rf"(?:>=|≥|ge) ?{_NUMBER}", lambda first: (first, math.inf)),
    (rf"(?:>|gt|over|above|uber) ?{_NUMBER}", lambda below: (below + 1, math.inf)),
    (rf"\[{_NUMBER}, ?inf[)\]]", lambda first: (first, math.inf)),
    (rf"(?:{_UNDER}) ?{_NUMBER}", lambda end: (0, end)),
    (rf"(?:<=|≤|le) ?{_NUMBER}", lambda last: (0, last + 1)),
    (rf"{_NUMBER} (?:and|or|ou|et) (?:under|less|younger|moins)", lambda last: (0, last + 1)),
    (rf"\[{_NUMBER}[,;] ?{_NUMBER}[)\[]", lambda first, end: (first, end - first)),
    (
        rf"{_NUMBER} ?(?:bis unter|to under|to <|- ?<|tot) ?{_NUMBER}",
        lambda first, end: (first, end - first),
    ),
    (
        rf"{_NUMBER} ?(?:-+|to|a|bis|t|\.\.| ) ?{_NUMBER}",
        lambda first, last: (first, last - first + 1),
    ),
    # HFD writes 12- for the youngest mothers, and Nordic tables 85- for the oldest people.
    (rf"{_NUMBER} ?-", lambda first: (first, math.nan)),
)


def whole_number(label: str) -> int | None:
    """Read 95, 95.0, 9.5E+01, or a year that a spreadsheet has formatted as 1,983."""
    if re.fullmatch(r"[12][,.\s']\d{3}", label) and not label.endswith(".000"):
        return int(label[0] + label[2:])
    if re.fullmatch(r"\d{1,9}([.,]\d*)?([eE]\+?0?\d)?", label):
        number = float(label.replace(",", "."))
        return int(number) if number.is_integer() and number < 1e9 else None
    return None


@lru_cache(maxsize=4096)
def parse_age(label: str) -> Interval | None:
    """Read an age class such as 7, <1, 01-04, 85 and over or Y_GE85; None if it is not one."""
    text = folded(without_marks(label)).lstrip("'")
    if (whole := whole_number(text)) is not None:
        return whole, math.nan
    if is_total(label):
        return TOTAL, math.nan
    if is_unknown(label):
        return UNKNOWN_AGE, math.nan
    if text in ("y_open", "open-ended age class"):
        return OPEN_ENDED, math.inf
    if len(text) > 40:
        return None
    # The Spanish "y" means "and", which must survive the removal of y for years.
    text = re.sub(r" y mas", "+", text.replace("_", " ")).rstrip("* ")
    text = " ".join(_UNITS.sub(" ", re.sub(r"\((years?|yrs?)\)", "", text)).split())
    text = "<1" if text in ("under one", "less than one", "moins d'un") else text
    if (whole := whole_number(text)) is not None:
        return whole, math.nan
    for pattern, interval in _FORMS:
        if match := re.fullmatch(pattern, text):
            start, width = interval(*map(int, match.groups()))
            return None if width <= 0 else (start, width)
    return None


@lru_cache(maxsize=4096)
def parse_period(label: str) -> Interval | None:
    """Read a period such as 2010, 1983-1987, 2001-03 or 2020 (provisional); None if it is not."""
    text = re.sub(
        r"\s*(\(\D*\)|\[.*\]|\*+|(?<=\d) ?[pre])$", "", folded(without_marks(label))
    ).lstrip("'")
    if (whole := whole_number(text)) is not None:
        return whole, math.nan
    if is_total(label):
        return TOTAL, math.nan
    if match := re.fullmatch(r"(\d{4})-01-01(?:[ t]00:00:00)?", text):
        return int(match[1]), math.nan
    if match := re.fullmatch(r"(\d{4}) ?(?:-|to|a|bis) ?(\d{4}|\d\d)", text):
        first, last = int(match[1]), int(match[2])
        last += first // 100 * 100 if len(match[2]) == 2 else 0
        return (first, last - first + 1) if last >= first else None
    return None


def with_exclusive_ends(intervals: Mapping[str, Interval]) -> dict[str, Interval] | None:
    """Read 0-5, 5-10 as five years each. Give None unless every range ends on the next start."""
    ranges = sorted({each for each in intervals.values() if 1 < each[1] < math.inf})
    if len(ranges) < 2 or any(a + width - 1 != b for (a, width), (b, _) in pairwise(ranges)):
        return None
    return {
        label: (start, width - 1 if (start, width) in ranges else width)
        for label, (start, width) in intervals.items()
    }
