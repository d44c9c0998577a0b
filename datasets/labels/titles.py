"""What the titles of a table say about its numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from lexisfit.demography.intake.parsing.spans import parse_period
from lexisfit.demography.intake.rows import PopulationDate
from lexisfit.demography.intake.vocabulary import column_name, folded, scale_of, sex_of

from .times import read_time

_MEASURES = {
    "mx": r"(death|mortality) rates?|taux de mortalite|deaths per|(?<![a-z])mx\b",
    "qx": r"probabilit\w+ of (dying|death)|death probabilit|(?<![a-z])q ?\(?x\b",
    "fertility": r"fertility|fecondite|birth rates?|births per|asfr",
    "exposure": r"expos(ure|ition|rr)|person.years",
    "births": r"births(?! per)|\bmothers?\b",
    "deaths": r"\bdeaths?\b(?! rate| per| probab)",
    "population": r"populations?\b|pyramid",
    "lx": r"\bl ?\(?x\b",
}
_DATES: dict[PopulationDate, str] = {
    "middle": r"mid.?year|(mean|average) population|population moyenne|medelfolk|30(th)? june|"
    r"june 30|\b(1|30)(st|er|o|\.)? (de |of )?(ju[il]|jun|lug)|july 1\b|mean year",
    "start": r"\b1(st|er|o|°|\.)? (of |de )?(jan|ene|genn)|january 1\b|\b0?1\.0?1\.",
    "end": r"31(st|\.)? (of )?de[cz]|december 31|31\.12\b|end of (the )?year|year.end",
}
_LIFE_TABLE = (
    r"(life|mortality) ?tables?|sterbetafel|tables? de mortalite|tablas? de (mortalidad|vida)|"
    r"tabuas? (completa )?de (mortalidade|vida)|tavol[ae] di mortalita|(overlevings|sterfte)tafel"
)
_BY_BIRTH_YEAR = r"year of birth|during the year|fodelsear|atteint dans l.annee|age reached"
ABOUT_THE_FILE = r"modified|updated|released?|export|download|extract|generat|creat|print|"
ABOUT_THE_FILE += r"source|publish|copyright|mis a jour|revision|citation|version|^#"
_EDITION = r"year ?book|jahrbuch|annuaire|ann?uario|edition"
_DATE = r"\b(?:0?1\.0?[17]|31\.12|30\.0?6)\.\d{4}\b|\b\d{4}-(?:0[17]-01|12-31|06-30)\b"
_PERIOD = r"(?<![\d/.])(?<!\d-)(1[6-9]|20)\d\d( ?(-|to) ?(\d{4}|\d\d))?(?![\d/]|[.-]\d)"


@dataclass
class Facts:
    """What holds for a whole table. `labels` has its sex and year, if it is about only one."""

    measures: tuple[str, ...] = ()
    scale: float = 1
    scaled: tuple[str, ...] = ()
    """The measures that are named beside the unit."""
    place: str = ""
    labels: dict[str, str] = field(default_factory=dict)
    date: PopulationDate | None = None
    by_birth_year: bool = False
    is_life_table: bool = False
    text: str = ""


def read_titles(titles: Sequence[str], name: str, notes: Sequence[str] = ()) -> Facts:
    """Read the lines above a header, then the name of the sheet, and any unit in the notes."""
    lines = [line for line in map(folded, titles) if not re.search(ABOUT_THE_FILE, line[:40])]
    lines.append(re.sub(r"[_/]|\.\w{2,4}$", " ", folded(name)).strip())
    facts = Facts(measures=next(filter(None, map(measures_in, lines)), ()))
    units = [line for line in map(folded, notes) if re.search(r"\bin (thousands|millions)", line)]
    clauses = (each for line in lines + units for each in [*re.split(r"[(;]|\. ", line), line])
    if clause := next((each for each in clauses if scale_of(each) != 1), None):
        facts.scale, facts.scaled = scale_of(clause), measures_in(clause)
    facts.text = "\n".join(lines)
    facts.is_life_table = re.search(_LIFE_TABLE, facts.text) is not None
    facts.date = next(filter(None, map(date_in, lines)), None)
    facts.by_birth_year = any(re.search(_BY_BIRTH_YEAR, line) for line in lines[:1])
    lines.sort(key=lambda line: re.search(_EDITION, line) is not None)
    for label, find in (("sex", _sex_in), ("year", _period_in)):
        if found := next(filter(None, map(find, lines)), None):
            facts.labels[label] = found
    return facts


def measures_in(text: str) -> tuple[str, ...]:
    """List the kinds of number that a line mentions, the likeliest first."""
    text = re.sub(r"(total|civilian) population,|causes? of death|age at death", " ", folded(text))
    words = [word for word in re.findall(r"[^\W\d_]+", text) if len(word) > 2 or not word.isascii()]
    # The English words have patterns, which tell death rates from deaths.
    phrases = {
        column_name(" ".join(words[start : start + length]))
        for length in (1, 2, 3)
        for start in range(len(words))
        if not words[start].startswith(("death", "birth", "dead", "ext"))
    }
    return tuple(
        name for name, pattern in _MEASURES.items() if name in phrases or re.search(pattern, text)
    )


def date_in(text: str) -> PopulationDate | None:
    """Give the time of year at which a line says that people were counted."""
    text = folded(text).replace("_", " ")
    if (time := read_time(text)) and time.date:
        return time.date
    return next((date for date, pattern in _DATES.items() if re.search(pattern, text)), None)


def _sex_in(line: str) -> str | None:
    words = set(re.findall(r"[a-z]{3,}|[^\W\d_a-z]+", line)) - {"man", "mal", "fem"}
    sexes = set(map(sex_of, words)) & {"female", "male"}
    return sexes.pop() if len(sexes) == 1 else None


def _period_in(line: str) -> str | None:
    line = re.split(rf"{ABOUT_THE_FILE}|\bborn\b|\bcohort", line)[0]
    dates = (read_time(text) for text in re.findall(_DATE, line))
    if (time := read_time(line) or next(filter(None, dates), None)) is not None:
        return time.year
    periods = {match[0] for match in re.finditer(_PERIOD, line) if parse_period(match[0])}
    periods = {period for period in periods if len(period) > 4} or periods
    return periods.pop() if len(periods) == 1 else None
