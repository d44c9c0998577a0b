"""What labels say, which may be several facts at once: 'Deaths - Sex: male - Age: 0-4'."""

import re
from collections.abc import Sequence
from functools import lru_cache

from lexisfit.demography.intake.vocabulary import (
    LABELS,
    MEASURES,
    UNKNOWN,
    column_name,
    column_names,
    is_total,
    is_unknown,
    sex_of,
    without_scale,
    words_of,
)

from .ages import NOT_YEARS, age_class, read_ages, tiles
from .times import are_seasons, footnoted_years, is_whole_year, is_year, read_time, read_times

Facets = dict[str, str]
"""Keys `measure`, `sex`, `year` and `age`; `total` and `unknown` of an axis still to be found;
`symbol` for a function such as L(x); and `other` for words that mean none of these."""

RATE_OF = {"deaths": "mx", "births": "fertility"}
_LONGEST_PHRASE = 6
_DERIVED = re.compile(
    r"%|\b(per ?cent\w*|per 100|pct|share|proportion|ratio|rates?|se|sd|std|error|lower|upper|"
    r"ci|moe|margin|change|growth|index|median|prozent|anteil|porcentaje|pourcentage|razon|razao)\b",
    re.IGNORECASE,
)


def facets_of(label: str) -> Facets:
    """Read one label, such as Females, 2010, 85+, deaths_male or PopTotal."""
    return dict(_facets(label))


def facets_of_run(labels: Sequence[str]) -> dict[str, Facets]:
    """Read distinct labels together, so that their numbers can show ages in unknown words."""
    if are_seasons(labels) and not labels[0].isdigit():
        return {label: {"total" if is_whole_year(label) else "other": label} for label in labels}
    facets = {label: facets_of(label) for label in labels}
    facets |= {label: {"year": year} for label, year in footnoted_years(labels).items()}
    texts = {label: own.get("age") or own.get("other", "") for label, own in facets.items()}
    numbered = [text for text in dict.fromkeys(texts.values()) if re.search(r"\d", text)]
    meanings = read_ages(numbered)
    inner = {text: found for text in numbered if (found := _age_within(text))}
    if 5 * len(meanings) >= 4 * len(numbered) and tiles(meanings.values()):
        inner = {text: (meaning, "") for text, meaning in meanings.items()}
    if tiles(age for age, _ in inner.values()):
        for label, own in facets.items():
            if texts[label] in inner:
                own["age"], own["other"] = inner[texts[label]]
    return {
        label: {key: text for key, text in own.items() if text} for label, own in facets.items()
    }


def read_symbols(run: Sequence[Facets]) -> None:
    """Beside lx, the functions dx, Lx and ex are not the counts Dx, the survivors and Ex."""
    written = [facets.pop("symbol", facets.get("measure", "")) for facets in run]
    distinct = list(dict.fromkeys(written))
    meanings = dict(zip(distinct, column_names(distinct), strict=True))
    for facets, text in zip(run, written, strict=True):
        is_lived = "lived" in facets.get("other", "").split()
        if "measure" in facets and (is_lived or meanings[text] not in MEASURES):
            del facets["measure"]
            facets["derived"] = text
        elif len(text) == 2 and meanings[text] in MEASURES:
            facets["measure"] = meanings[text]


def states_fact(facets: Facets) -> bool:
    """Tell whether a label names a measure, or a place on some axis."""
    return bool({"measure", "age", "sex", "year", "total", UNKNOWN} & set(facets))


def is_derived(words: str) -> bool:
    """Tell whether words name a share, an error or the like, which is worked out from counts."""
    return _DERIVED.search(" ".join(split_words(words))) is not None


def mentions(header: str) -> set[str]:
    """Give the labels that any word of a header names: 'Âge au 1er janvier' mentions age."""
    return {column_name(word) for word in split_words(header)} & set(LABELS)


def split_words(text: str) -> list[str]:
    """Split a label at spaces and marks, and within PopMale2010."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)|(?<=\d)(?=[A-Z])", " ", text)
    spaced = re.sub(r"[()\[\]（）【】]|(?<!\d) - | - (?!\d)", " ", spaced)  # noqa: RUF001
    parts = re.split(r"[\s_,;:/|]+|(?<=[^\W\d])[.-]|[.-](?=[^\W\d])", spaced)
    return list(filter(None, parts))


@lru_cache(maxsize=8192)
def _facets(label: str) -> tuple[tuple[str, str], ...]:
    is_plain = column_name(label) in MEASURES and "(" not in label
    text = label if is_plain else without_scale(label)
    if (interval := re.search(r"[\[(]\d+, ?\w+[)\]]", text)) and age_class(interval[0]):
        # R's cut() names its classes with the very marks that otherwise part words.
        return (*_facets(text.replace(interval[0], "")), ("age", interval[0]))
    whole = _simple(text)
    if whole is not None and ("measure" not in whole or "(" not in text):
        return tuple((whole | _symbol(split_words(text))).items())
    if (time := read_times([text]).get(text)) and (time.seasons > 1 or text[:5].endswith("/")):
        return (("year", text),)
    facets, rest = _take_phrases(split_words(text), shortest=1)
    if rest and not age_class(rest):  # Beside unknown words, a letter is no abbreviation.
        facets, rest = _take_phrases(split_words(text), shortest=2)
    facets |= _symbol(split_words(text))
    # R writes the headers 1961, 1-4 and 90+ as X1961, X1.4 and X90.
    if match := re.fullmatch(r"X (\d+)(\.)?(\d+)?", rest):
        rest = match[1] + (f"-{match[3]}" if match[3] else "+" if match[2] else "")
    if age_class(rest):
        return tuple((facets | {"age": rest}).items())
    if whole and not re.search(r"\d", rest):
        return tuple((facets | whole).items())  # What is left is a remark in brackets.
    if not facets:
        return (("other", label if rest == " ".join(split_words(text)) else rest),)
    is_about_age = column_name(rest.partition(" ")[0]) == "age" and not re.search(r"\d", rest)
    is_count = facets.get("measure") not in (None, "rate", "mx", "qx", "fertility")
    if is_count and (is_derived(rest) or (is_about_age and text.startswith(rest[:3]))):
        del facets["measure"]
    is_filler = column_name(rest) in (*LABELS, "value", "x", "y", "in", "") or is_total(rest)
    other = {} if is_filler and "%" not in rest else {"other": rest}
    return tuple((facets | other).items())


def _symbol(words: list[str]) -> Facets:
    """Keep the case of a life table's function, since l(x) and L(x) differ in nothing else."""
    match = re.search(r"(?:^| |\b[n15] ?)([A-Za-z]) ?([xX])(?: |$)", " ".join(words))
    if match is None:
        return {}
    return {"symbol": f"{match[1].lower() if match[2] == 'X' and match[1] != 'L' else match[1]}x"}


def _take_phrases(words: list[str], shortest: int) -> tuple[Facets, str]:
    """Give the longest phrases that name a measure, a sex, a year or a total; and the rest."""
    facets: Facets = {}
    age = _age_within(" ".join(words))
    # The e of '90 e mais' is no exposure.
    kept = {word for word in age[0].split() if len(word) == 1} if age else set()
    for length in range(_LONGEST_PHRASE, 0, -1):
        start = 0
        while start + length <= len(words):
            phrase = " ".join(words[start : start + length])
            is_short = len(phrase) < shortest and phrase.isascii()
            found = None if is_short or kept & set(phrase.split()) else _simple(phrase)
            if found and "age" not in found and not set(found) & set(facets):
                facets |= found
                del words[start : start + length]
            else:
                start += 1
    return facets, " ".join(words)


def _age_within(text: str) -> tuple[str, str] | None:
    """Give the longest phrase that is an age class, and the other words if they have no number."""
    words = text.split() if re.search(r"\d", text) and not NOT_YEARS.search(text.lower()) else []
    for length in range(min(len(words), _LONGEST_PHRASE), 0, -1):
        for start in range(len(words) - length + 1):
            phrase = " ".join(words[start : start + length])
            if age_class(phrase):
                rest = " ".join(words[:start] + words[start + length :])
                return None if re.search(r"\d", rest) else (phrase, rest)
    return None


def _simple(text: str) -> Facets | None:
    if not words_of(text):
        return None if re.search(r"[\w%]", text) else {}
    if (name := column_name(text)) in (*MEASURES, "value"):
        return {} if name == "value" else {"measure": name}
    if is_total(text):
        return {"total": text}
    if is_unknown(text):
        return {UNKNOWN: text}
    if sex_of(text) not in (None, UNKNOWN) and not text[0].isdigit():
        return {"sex": text}
    if re.fullmatch(r"\d{4} [QKW] \d\d?|\d{4} M \d\d", text):
        return {"year": text.replace(" ", "")}
    if is_year(text) or (re.fullmatch(r"[\d./ -]+", text) and read_time(text)):
        return {"year": text}
    return {"age": text} if age_class(text) else None
