"""What the header of a column of numbers says: which count, for which sex, year or age."""

import re
from functools import lru_cache

from lexisfit.demography.intake.parsing.spans import parse_age, parse_period
from lexisfit.demography.intake.vocabulary import (
    MEASURES,
    UNKNOWN,
    column_name,
    is_total,
    is_unknown,
    sex_of,
    without_scale,
    words_of,
)
from lexisfit.demography.tables.cells import OLDEST_AGE

Facets = dict[str, str]
"""Keys `measure`, `sex`, `year` and `age`; `total` and `unknown` of an axis still to be found;
and `other` for words that mean none of these."""


def facets_of(header: str) -> Facets:
    """Read a header such as Females, 2010, 85+, deaths_male or PopTotal."""
    return dict(_facets(header))


@lru_cache(maxsize=4096)
def _facets(header: str) -> tuple[tuple[str, str], ...]:
    text = header if column_name(header) in MEASURES else without_scale(header)
    if (whole := _simple(text)) is not None:
        return tuple(whole.items())
    if (interval := re.search(r"[\[(]\d+, ?\w+[)\]]", text)) and parse_age(interval[0]):
        # R's cut() names its classes with the very marks that otherwise part words.
        return (*_facets(text.replace(interval[0], "")), ("age", interval[0]))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)|(?<=\d)(?=[A-Z])", " ", text)
    words = re.split(r"[\s_,:/]+|(?<=[A-Za-z])[.-]|[.-](?=[A-Za-z])", re.sub(r"[()]", " ", spaced))
    words = list(filter(None, words))
    facets: Facets = {}
    for length in (3, 2, 1):
        for start in range(len(words) - length, -1, -1):
            found = _simple(" ".join(words[start : start + length])) or {}
            if start + length <= len(words) and {"measure", "sex"} & set(found) - set(facets):
                facets |= found
                del words[start : start + length]
    rest = " ".join(words)
    # R writes the headers 1961, 1-4 and 90+ as X1961, X1.4 and X90.
    if match := re.fullmatch(r"X (\d+)(\.)?(\d+)?", rest):
        rest = match[1] + (f"-{match[3]}" if match[3] else "+" if match[2] else "")
    remaining = _simple(re.sub(r"^(year|yr|y|in) ", "", rest, flags=re.IGNORECASE))
    if remaining is None or set(remaining) & set(facets):
        is_cause = facets == {"measure": "deaths"}
        return (("other", re.sub(r"^(from|by|due to) ", "", rest) if is_cause else header),)
    return tuple((facets | remaining).items())


def _simple(text: str) -> Facets | None:
    if not words_of(text):
        return {}
    if (name := column_name(text)) in (*MEASURES, "value"):
        return {} if name == "value" else {"measure": name}
    if is_total(text):
        return {"total": text}
    if is_unknown(text):
        return {UNKNOWN: text}
    if sex_of(text) not in (None, UNKNOWN):
        return {"sex": text}
    if (period := parse_period(text)) and 1000 <= period[0] < 3000:
        return {"year": text}
    if (age := parse_age(text)) and age[0] <= OLDEST_AGE:
        return {"age": text}
    return None
