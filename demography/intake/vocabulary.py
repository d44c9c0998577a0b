"""The words in which tables name their columns, sexes, totals and missing values."""

import re
from collections.abc import Iterable
from functools import lru_cache
from unicodedata import combining, normalize

from ..tables.labels import ALL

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
)
"""The columns of numbers."""


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


_SYNONYMS = {
    "year": "period, years, yr, calendar year, time, time period, year of death, ref date, annee, "
    "annees, periode, jahr, ano, anno, ar, aar, tid, jaar, vuosi, rok",
    "sex": "gender, sexes, sexe, geschlecht, sexo, sesso, kon, kjonn, geslacht, sukupuoli, plec",
    "age": "ages, age group, age groups, age class, age band, age range, age interval, agegroup, "
    "agegrp, age grp, age x, age years, age in years, age at death, age last birthday, "
    "age of mother, mother s age, maternal age, age de la mere, exact age, "
    "attained age, single year of age, age revolu, groupe d age, classe d age, tranche d age, "
    "alter, altersgruppe, altersjahre, edad, grupo de edad, eta, idade, alder, leeftijd, ika, wiek",
    "group": "groupe, gruppe, grupo, imd, imd5, imd10, imd decile, imd quintile, decile, "
    "quintile, deprivation decile, deprivation quintile",
    "cause": "causes, cause of death, underlying cause, underlying cause of death, cod, icd, "
    "icd10, icd 10, icd code, icd 10 code, icd10 code, cause de deces, todesursache, causa, "
    "dodsorsak",
    "country": "geo, region, location, country code, countrycode, country name, popname, pays, "
    "land, pais",
    "date": "datum, fecha",
    "deaths": "death, d, dx, dxt, ndx, dth, dead, deaths count, death count, death counts, "
    "n deaths, observed deaths, actual deaths, "
    "deces, morts, sterbefalle, todesfalle, gestorbene, tote, "
    "defunciones, muertes, decessi, morti, obitos, doda, dode, overledenen, kuolleet, zgony",
    "exposure": "exposures, e, ex, ext, nex, expo, expos, central exposure, exposure to risk, "
    "exposed to risk, person years, personyears, pyears, pyrs, py, population at risk, "
    "exposition, expositions, personnes annees, exposicion, esposizione, personenjahre",
    "initial_exposure": "initial exposed to risk",
    "population": "pop, pops, populations, population size, nx, mid year population, "
    "midyear population, mean population, average population, population moyenne, bevolkerung, "
    "einwohner, poblacion, popolazione, populacao, folkmangd, medelfolkmangd, folketal, "
    "befolkning, bevolking, vaesto, ludnosc",
    "births": "live births, bx, naissances, geburten, lebendgeborene, nacimientos, nati, fodda",
    "fertility": "asfr, fx, fertility rate, fertility rates, birth rate, taux de fecondite",
    "births_per_1000_women": "rate per 1000",
    "rate": "rates, taux",
    "mx": "nmx, m x, death rate, death rates, mortality rate, central death rate, "
    "taux de mortalite",
    "qx": "nqx, q x, death probability, probability of death, probability of dying",
    "lx": "l x, survivors, number of lives, number surviving",
    "ax": "nax, a x",
    "life_expectancy": "e x, expectation of life, esperance de vie",
    "value": "values, obs value, count, counts, number, n, freq, valeur, nombre, effectif, wert, "
    "anzahl, valor, antal",
}
_CANONICAL = {word: name for name, words in _SYNONYMS.items() for word in _words(words)}
_SEXES = {
    "female": "female, females, f, w, k, v, fem, woman, women, girls, femme, femmes, feminin, "
    "filles, frau, frauen, weiblich, mujer, mujeres, femenino, donne, femmine, mulheres, feminino, "
    "kvinnor, kvinder, kvinner, vrouw, vrouwen, naiset, kobiety",
    "male": "male, males, m, h, mal, man, men, boys, homme, hommes, masculin, garcons, mann, "
    "manner, mannlich, hombre, hombres, varones, masculino, uomini, maschi, homens, maend, menn, "
    "mannen, miehet, mezczyzni",
    "total": "t, b, both, both sexes, both genders, all sexes, persons, all persons, people, "
    "men and women, males and females, deux sexes, ambos sexos, bada konen, begge kjonn",
}
_SEX_WORDS = {word: sex for sex, words in _SEXES.items() for word in _words(words)}
_TOTAL = re.compile(
    r"(grand |sub ?)?(total|totals|totalt|totale|totaal|totaux|tot|sum|all|ensemble|tous|toutes|"
    r"insgesamt|gesamt|zusammen|summe|i alt|samtliga|alla|alle|todas|todos|yhteensa|ogolem)"
    r"( (all |les |las )?(ages?|age groups|causes?|causes of death|groups|years|deaths|edades))?"
)
_UNKNOWN = re.compile(
    r"(age |sex )?(unknown|unk|ns|not stated|not known|not specified|unspecified|unstated|"
    r"inconnu|non declare|unbekannt|no consta|desconocido|okand|uoplyst)( age| sex)?"
)
_MISSING = re.compile(
    r"[.:*…–—x-]+|<\s*\d{1,2}|\[[a-z]\]|#?n[./ ]?[ad]\.?|nan|null|none|missing|suppressed|"
    r"not applicable|not available|unreliable|confidential|[cs]"
)
_SCALE = re.compile(
    r"\b(?:per|pour|par|je|por) (?P<per>10?0?(?:[ ,.]?000)+|(?:hundred )?thousand|mille|million)"
    r"(?: women| population| people| persons)?\b|‰|"
    r"(?:\b(?:in|en) )?\b(?P<in>thousands|milliers|tausend|millions)\b|"
    r"\((?:in 1|x ?1|')?[ ,.]?000s?\)|\bin 1[ ,.]?000\b|"
    r"\b(?P<times>10{0,2}(?:[ ,.]?000)+) ?[*×]? ?(?=[qm]x\b)|"
    r"(?:(?<=\b[qm]x)|(?<=rate)) ?[(\[]?(?:in )?(?P<percent>%)[)\]]?",
    re.IGNORECASE,
)
_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "ß": "ss", "ł": "l", "\u00ad": "-", "−": "-"})


def folded(text: str) -> str:
    """Give text in lower case without accents, and with plain spaces, digits and dashes."""
    if text.isascii():
        return " ".join(text.lower().split())
    letters = normalize("NFKD", text.casefold()).translate(_LETTERS)
    plain = "".join(each for each in letters if not combining(each) and each not in "\u200b\ufeff")
    return " ".join(re.sub("[\u2010-\u2015]", "-", plain).split())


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
    size = 1e6 if "million" in words else 1e5 if "hundred" in words else 1e3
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
    written = [str(header).strip() for header in headers]
    own = [words_of(header).replace(" ", "_") for header in written]
    names = [
        literal if name in own and name != "country" else name
        for literal, name in zip(own, map(column_name, written), strict=True)
    ]
    if "lx" not in names and ("qx" not in names or "deaths" in names):
        return names
    special = {"dx": "table_deaths", "ex": "life_expectancy", "Lx": "years_lived"}
    if "Cx" in written:  # Actuaries' commutation functions are no counts.
        special |= {name: f"commutation_{name[0].lower()}" for name in ("Dx", "Nx", "Mx")}
    if "lx" not in written:
        del special["Lx"]
    return [special.get(header, name) for header, name in zip(written, names, strict=True)]


def sex_of(label: str) -> str | None:
    """Give female, male, total or unknown; None if the label is no sex."""
    words = re.sub(r"^(sexe?|\d) ", "", words_of(label))
    if words in _SEX_WORDS:
        return _SEX_WORDS[words]
    return "total" if is_total(words) else UNKNOWN if is_unknown(words) or words == "u" else None


def is_total(label: str) -> bool:
    """Tell whether a label stands for the sum of the others."""
    return label == ALL or _TOTAL.fullmatch(words_of(label)) is not None


def is_unknown(label: str) -> bool:
    """Tell whether a label says that the age or the sex was not recorded."""
    return _UNKNOWN.fullmatch(words_of(label)) is not None


def is_missing(value: str) -> bool:
    """Tell whether a value is a mark for a number that is suppressed or not available."""
    return _MISSING.fullmatch(value.strip().casefold()) is not None
