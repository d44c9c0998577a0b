"""Read labels as years, or as dates, quarters, months or weeks within them."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from lexisfit.demography.intake.parsing.dates import looks_like_date, month_number, parse_date
from lexisfit.demography.intake.parsing.spans import parse_period
from lexisfit.demography.intake.rows import PopulationDate
from lexisfit.demography.intake.vocabulary import column_name, folded, is_total, without_marks

FIRST_YEAR, LAST_YEAR = 1500, 2300
_YEAR = re.compile(r"(?<!\d)(?:1[5-9]|2[0-2])\d\d(?!\d)")
_MONTH = re.compile(
    r"\w{3,4}\.?|\w+(ary|uar|uari|ier|ero|eiro|ber|bre|bro|ril|ust|osto|[nl]h?[io]o|let)|mar[czs]\w"
)
"""The endings that tell the name of a month from a word that starts alike, such as décès."""
_SEASONS = (
    (4, r"[qkt] ?([1-4])|([1-4]) ?(?:q|k|t|kv|trim|quart)\w*|(?:quarter|kwartaal) ([1-4])"),
    (52, r"(?:[wuv]|week|kw) ?(\d\d?)"),
    (12, r"(?:mm?|month)? ?(0?[1-9]|1[0-2])"),
)


@dataclass(frozen=True)
class Time:
    """A year or a period; or its `season`-th part of `seasons`, which for a date is its day."""

    year: str
    season: int = 1
    seasons: int = 1

    @property
    def date(self) -> PopulationDate | None:
        """When in the year a population with this label was counted, if at a usual time."""
        share = (self.season - 1) / self.seasons
        if self.seasons == 1:
            return None
        if share < 0.02 or share > 0.9:
            return "start" if share < 0.02 else "end"
        return "middle" if 0.4 < share < 0.52 else None


def is_year(text: str) -> bool:
    """Tell whether a cell is a year or a period of years, with nothing else."""
    period = parse_period(text)
    return period is not None and FIRST_YEAR <= period[0] < LAST_YEAR


def read_times(labels: Iterable[str]) -> dict[str, Time]:
    """Read distinct labels. 2010/12 is a period, unless other labels show that it is a month."""
    times = {label: time for label in labels if (time := read_time(label))}
    pairs = {
        label: match
        for label in times
        if (match := re.fullmatch(r"(\d{4}) ?[-/] ?(\d\d)", label)) is not None
    }
    spans = {(int(match[2]) - int(match[1])) % 100 for match in pairs.values()}
    is_repeated = any(count > 1 for count in Counter(each[1] for each in pairs.values()).values())
    are_months = all(1 <= int(match[2]) <= 12 for match in pairs.values()) and (
        is_repeated or not spans <= set(range(1, 10))
    )
    for label, match in pairs.items():
        first, last = int(match[1]), int(match[2])
        period = f"{first}-{first + (last - first) % 100}"
        times[label] = Time(match[1], last, 12) if are_months else Time(period)
    return times


@lru_cache(maxsize=16384)
def read_time(label: str) -> Time | None:
    """Read 2011, 2011 Year, 31.12.2011, 2011K1, 2011M03, 2011-W09 or Mar 2011."""
    if is_year(label) and not looks_like_date(label):
        return Time(label)
    text = folded(without_marks(label))
    if len(text) > 40:
        return None
    # Of 01/07 and 07/01, populations are counted on the first of a month.
    dates = [date for order in ("dmy", "mdy") if (date := parse_date(text, order))]
    if dates:
        date = min(dates, key=lambda each: each.day != 1)
        return Time(str(date.year), date.timetuple().tm_yday, 365)
    text = re.sub(r"^(\d{4})(jj)?00$", r"\1", re.sub(r"\(\D*\)|\[.*\]", " ", text))
    years = _YEAR.findall(text)
    rest = " ".join(re.findall(r"[^\W_]+", _YEAR.sub(" ", text)))
    if len(years) == 2 and re.search(rf"{years[0]} ?[-/_.] ?{years[1]}", text):
        return Time("-".join(years)) if years[0] < years[1] and not re.search(r"\d", rest) else None
    if len(years) != 1:
        return None
    if re.fullmatch(r"\d{4}/\d\d", text) and int(text[-2:]) > 12:
        return Time(text.replace("/", "-"))
    if (season := read_season(rest)) is not None:
        return Time(years[0], *season)
    is_plain = not re.search(r"\d", rest) and len(rest.split()) <= 2
    return Time(years[0]) if is_plain else None


def read_season(text: str) -> tuple[int, int] | None:
    """Read Q1, W09, M03, 3 or March, as a number and how many of them make a year."""
    for seasons, pattern in _SEASONS:
        if match := re.fullmatch(pattern, folded(text)):
            return int(next(filter(None, match.groups()))), seasons
    month = month_number(text) if _MONTH.fullmatch(folded(text)) else None
    return None if month is None else (month, 12)


def is_whole_year(label: str) -> bool:
    """Tell whether a label among months or quarters is their total."""
    return is_total(label) or column_name(label) in ("year", "annual")


def are_seasons(labels: Iterable[str]) -> bool:
    """Tell whether labels name months, quarters or weeks, apart from their total."""
    parts = [label for label in labels if not is_whole_year(label)]
    if parts in ([str(week) for week in range(1, last + 1)] for last in (52, 53)):
        return True
    return len(parts) > 1 and all(not each.isdigit() and read_season(each) for each in parts)


def footnoted_years(labels: Sequence[str]) -> dict[str, str]:
    """Find the years in a run that have a footnote's number stuck to them: 1961, 19621, 1963."""
    found: dict[str, str] = {}
    for before, label in pairwise(labels):
        year = found.get(before, before)
        is_run = (
            year.isdigit() and is_year(year) and re.fullmatch(r"\d{5,6}|\d{4} ?\(?\d\)?", label)
        )
        if is_run and abs(int(label[:4]) - int(year)) == 1:
            found[label] = label[:4]
    return found
