"""The words in which tables name their columns, sexes, totals and missing values."""

import re
from collections.abc import Iterable
from functools import lru_cache
from unicodedata import combining, normalize

from ..tables.kinds import AMOUNTS
from ..tables.labels import ALL
from . import words as lists

UNKNOWN = "unknown"
"""The sex of a row whose count is still to be shared out."""
BLANKS = ("", "NA", "NaN", "nan", "N/A", "n/a", ".")
"""How programs write a missing value."""
LABELS = (
    *("age", "age_start", "age_width", "age_end", "year", "year_start", "year_width", "year_end"),
    *("date", "sex", "group", "cause", "country"),
)
"""The columns that locate a cell."""
MEASURES = (
    *("deaths", "exposure", "initial_exposure", "population", "births"),
    *("fertility", "births_per_1000_women", "rate", "mx", "qx", "lx", "ax", "life_expectancy"),
    *AMOUNTS,
)
"""The columns of numbers."""
_MISSING = re.compile(
    r"[.:*…–—x-]+|<\s*\d{1,2}|\[[a-z]\]|#?n[./ ]?[ad]\.?|nan|null|none|missing|suppressed|"
    r"not applicable|not available|unreliable|confidential|[cs]"
)
_SCALE = re.compile(
    r"\b(?:per|pour|par|je|por|pr|na|на) (?:one |cada )?"
    r"(?P<per>10?0?(?:[ ,.]?000)+|(?:hundred )?thousand|mille|mil\b|million)"
    r"(?: women| population| people| persons)?\b|‰|"
    r"(?:\b(?:in|en|em|w|v) )?(?P<in>\b(?:thousands|milliers|tausend|(?<=en )miles|migliaia|"
    r"milhares|tusen|tusinde|tuhat|tys|tisících|тыс|тысяч|millions|thousand persons)\b|千人|万人|"
    r"\b(?:tsd|lakhs|(?<=in )hundreds|mil(?:es de)? (?:pessoas|personas|habitantes))\b|"
    r"(?<=\()10{0,2}(?:[ ,.]?000)+ (?:persons|people|inhabitants)(?=\)))|^'000s?$|"
    r"\((?:in 1|x ?1|')?[ ,.]?000s?\)|\b(?:in|x) 1[ ,.]?000\b|"
    r"\b(?P<times>10{0,2}(?:[ ,.]?000)+) ?[*×]? ?(?=[qm] ?\(?x\b)|"
    r"(?:(?<=\b[qm]x)|(?<=rate)) ?[(\[]?(?:in )?(?P<percent>%)[)\]]?",
    re.IGNORECASE,
)
_SIZES = {"million": 1e6, "hundred thousand": 1e5, "lakh": 1e5, "万": 1e4, "hundreds": 100.0}
_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "ß": "ss", "ł": "l", "\u00ad": "-", "−": "-"})


def folded(text: str) -> str:
    """Give text in lower case without accents, and with plain spaces, digits and dashes."""
    if text.isascii():
        return " ".join(text.lower().split())
    letters = normalize("NFKD", text.casefold()).translate(_LETTERS)
    plain = "".join(each for each in letters if not combining(each) and each not in "\u200b\ufeff")
    return " ".join(re.sub("[\u2010-\u2015]", "-", plain).split())


def words_in(listed: str) -> list[str]:
    """Give the entries of one of the lists in `words`."""
    return [folded(word) for word in listed.split(",")]


_CANONICAL = {word: name for name, listed in lists.COLUMNS.items() for word in words_in(listed)}
_SEX_WORDS = {word: sex for sex, listed in lists.SEXES.items() for word in words_in(listed)}
_AXIS = "|".join(word for word, name in _CANONICAL.items() if name in ("age", "sex"))
_TOTAL = re.compile(
    rf"(grand |sub ?)?({'|'.join(words_in(lists.TOTALS))})"
    r"( (all|les|las|as))?( (ages?|age groups|caus[ae]s?( of death| de \w+)?|groups|years|deaths|"
    r"edades|idades|leeftijden))?"
)
_UNKNOWN = re.compile(rf"((age|sex|{_AXIS}) )?({'|'.join(words_in(lists.UNKNOWNS))})( age| sex)?")
_SYMBOL = re.compile(r"n?_?([A-Za-z])[_ ]?\(?[xX]\)?")


def without_marks(text: str) -> str:
    """Take off raised footnote numbers, which would otherwise be read as digits."""
    return re.sub(r"(?<=[\w+])[⁰¹²³⁴-⁹]+", "", text)


@lru_cache(maxsize=4096)
def words_of(text: str) -> str:
    """Give the words of a label, less its punctuation, remarks and footnote marks."""
    text = without_marks(text)
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"\((?!x\)).*?\)|\[.*?\]", " ", folded(text))))


def scale_of(text: str) -> float:
    """Give the unit that a header or a title states: 1000 for thousands, 0.001 for per 1,000."""
    if not (match := _SCALE.search(text.replace("_", " "))):
        return 1
    if match["percent"]:
        return 0.01
    per = match["per"] or match["times"]
    words = (per or match["in"] or "1000").lower()
    size = next((own for word, own in _SIZES.items() if word in words), 1e3)
    size = float(re.sub(r"\D", "", words) or size)
    return 1 / size if per or match[0] == "‰" else size


def without_scale(text: str) -> str:
    """Take the unit out of a header."""
    return _SCALE.sub("", text.replace("_", " ")).strip(" ,") if scale_of(text) != 1 else text


def column_name(header: object) -> str:
    """Give the name by which a header is known: ' Person-years' is 'exposure'."""
    words = words_of(str(header))
    subject = re.sub(r"^((number|no|num) of|nombre d[e']?|nb( de)?|total) ", "", words)
    return _CANONICAL.get(words) or (
        _CANONICAL.get(subject, subject)
        if _CANONICAL.get(subject, subject) in ("deaths", "exposure", "population", "births")
        else words.replace(" ", "_")
    )


def column_names(headers: Iterable[object]) -> list[str]:
    """Name a table's columns.

    A synonym gives way to the name itself. In a life table, dx and ex are not the counts Dx and Ex.
    """
    texts = [str(header).strip() for header in headers]
    written = [_SYMBOL.sub(r"\1x", text) if _SYMBOL.fullmatch(text) else text for text in texts]
    own = [words_of(header).replace(" ", "_") for header in written]
    names = [
        literal if name in own and name != "country" else name
        for literal, name in zip(own, map(column_name, written), strict=True)
    ]
    if "lx" not in names and ("qx" not in names or "deaths" in names):
        return names
    special = {"dx": "table_deaths", "ex": "life_expectancy", "Lx": "years_lived"}
    if "Cx" in written or {"dx", "Dx"} <= set(written):  # Actuaries' functions are no counts.
        special |= {name: f"commutation_{name[0].lower()}" for name in ("Dx", "Nx", "Mx", "Ax")}
        special["ax"] = "annuity"
    if "lx" not in written:
        del special["Lx"]
    return [special.get(header, name) for header, name in zip(written, names, strict=True)]


def sex_of(label: str) -> str | None:
    """Give female, male, total or unknown; None if the label is no sex."""
    words = re.sub(r"^(sexe?|\d) ", "", words_of(label))
    if label.casefold() == "nő":  # Without its accent, the Hungarian for woman is "no".
        return "female"
    if words in _SEX_WORDS:
        return _SEX_WORDS[words]
    if is_total(label) or is_total(words):
        return "total"
    return UNKNOWN if is_unknown(words) or words == "u" else None


def is_total(label: str) -> bool:
    """Tell whether a label stands for the sum of the others."""
    # PC-Axis tables write the total of a variable as 'Marital status - total'.
    words = words_of(re.sub(r"^\D+ - (?=total|i alt)", "", label, flags=re.IGNORECASE))
    return label == ALL or _TOTAL.fullmatch(words) is not None


def is_unknown(label: str) -> bool:
    """Tell whether a label says that the age or the sex was not recorded."""
    return _UNKNOWN.fullmatch(words_of(label)) is not None


def is_missing(value: str) -> bool:
    """Tell whether a value is a mark for a number that is suppressed or not available."""
    return _MISSING.fullmatch(value.strip().casefold()) is not None
