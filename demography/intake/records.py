"""Validate records of individuals: when each was born, came under observation, and left it."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array, Indices, Mask, floats
from ..errors import DataWarning, InputError, Remedy
from ..tables.cells import OLDEST_AGE
from ..tables.display import Displayed, with_ledger
from ..tables.labels import ALL, GROUP_SEPARATOR, counted, listing
from ..tables.ledger import LedgerEntry, Source
from .parsing.calendar_years import FIRST_YEAR, birthdays, is_dated, read_years, year_of
from .parsing.coordinates import read_labels, read_sexes
from .parsing.dates import DateOrder, holds_dates
from .rows import Rows
from .vocabulary import BLANKS, UNKNOWN, column_name, words_of

SLACK = 1e-9
"""Times that differ by less than this many years, or 0.03 seconds, differ only by rounding."""
_ALIVE = ("0", "0.0", "false", "f", "no", "n", "alive", "censored")
_DEAD = ("1", "1.0", "true", "t", "yes", "y", "dead", "died", "death", "deceased")
Labels = str | int | Iterable[str | int]


@dataclass(frozen=True, eq=False, repr=False)
class Records(Displayed):
    """Spells of observation within a study window. Times are decimal years.

    Attributes:
        births: When each person was born.
        birthdays: The share of a year before that birthday, in common and in leap years.
        entries: When each spell starts.
        exits: When it ends.
        causes: The position in `cause_names` of the cause that ended it; −1 for a survivor.
        populations: The position in `population_names` of the person's group and sex.
        amounts: What each record is weighted by, if anything.
    """

    births: Array
    birthdays: Array
    entries: Array
    exits: Array
    causes: Indices
    cause_names: list[str]
    populations: Indices
    population_names: list[tuple[str, str]]
    amounts: Array | None
    sources: tuple[Source, ...]
    ledger: tuple[LedgerEntry, ...]

    def __repr__(self) -> str:
        head = (
            f"Records from {self.sources[0].name}: {counted(len(self.births), 'spell')}, "
            f"{(self.exits - self.entries).sum():,.2f} person-years, "
            f"{counted((self.causes >= 0).sum(), 'death')}"
        )
        return with_ledger(head, self.ledger)


def record_table(
    records: pd.DataFrame | Rows,
    *,
    birth: str = "birth",
    entry: str = "entry",
    exit: str | None = None,
    death: str = "death",
    alive: Labels = (),
    cause: str | None = None,
    by: str | Iterable[str] = (),
    amount: str | None = None,
    id: str | None = None,
    start: object = None,
    end: object = None,
    date_order: DateOrder | None = None,
    sex_codes: Mapping[Any, str] | None = None,
) -> Records:
    """Validate one row for each spell of observation. Dates may also be decimal years.

    Args:
        records: The rows. A column of sexes is found by its name.
        birth: The column with the date of birth.
        entry: That with the date on which observation starts.
        exit: That with the date on which it ends; by default `exit`, if there is one. Where it is
            blank, the spell ends at death, or else at `end`.
        death: That with the date of death, blank for survivors; or with 1 and 0, or yes and no; or
            with a status, for which see `alive`.
        alive: The statuses of those who were still in when observation ended. Each other status is
            a cause of exit, such as death or lapse.
        cause: The column with the cause of each death.
        by: The columns whose labels make up the group.
        amount: The column with a pension, a sum assured or another weight.
        id: That which tells whose spell it is; by default `id`, if there is one. One person's
            spells may not overlap.
        start: The first moment of the study. Earlier time and deaths are left out.
        end: Its last moment.
        date_order: `dmy` or `mdy`, if no date shows which it is.
        sex_codes: What the codes of the sexes mean, such as {0: "female", 1: "male"}.
    """
    rows = Rows.of(records, "records")
    rows.keep_headers()
    birth, entry, death = map(rows.find, (birth, entry, death))
    exit, id = _optional(rows, exit, "exit"), _optional(rows, id, "id")
    has_dates = not _listed(alive) and _holds_times(rows, death)
    columns = [birth, entry, *filter(None, [exit]), *([death] if has_dates else [])]
    times = read_years(rows, list(dict.fromkeys(columns)), date_order)
    for name in (birth, entry):
        rows.refuse_value(np.isnan(times[name]), name, "is missing. Fill it in.")
    for name in columns[1:]:
        _refuse_earlier(rows, times, name, birth if name == entry else entry)

    exits = np.full(len(rows.frame), np.nan) if exit is None else times[exit]
    if has_dates:
        exits, causes, names = *_ended_by_death(rows, exits, times[death]), [ALL]
    else:
        causes, names = _read_statuses(rows, death, _listed(alive))
    if cause is not None:
        causes, names = _read_causes(rows, rows.find(cause), causes >= 0, names)
    first = -np.inf if start is None else year_of(start, "start")
    last = np.inf if end is None else year_of(end, "end")
    exits = _completed_exits(rows, exit, exits, causes >= 0, times[birth], last)
    if id is None:
        reason = f"Each row is taken as another person. With {Remedy('id')}, overlaps are refused."
        rows.record("assumed", len(exits), reason)
    else:
        _refuse_overlaps(rows, id, times[birth], times[entry], exits)
    if exit is None:
        reason = f"There is no column of exits. If some left alive, name it with {Remedy('exit')}."
        rows.record("assumed", len(exits), reason)
    if all((values % 1 == 0).all() for values in (times[birth], times[entry])):
        reason = "Births and entries are whole years, and are taken to be on 1 January."
        rows.record("assumed", len(exits), reason)

    populations, people = _read_populations(rows, list(map(rows.find, _listed(by))), sex_codes)
    amounts = None if amount is None else floats(rows.numbers(rows.find(amount)))
    if amounts is not None:
        _warn_of_ceased_amounts(rows, amounts, causes >= 0)
    rows.record("noted", len(rows.unused()), f"Columns not used: {listing(rows.unused())}.")
    entries, exits, causes = _within_window(rows, times[entry], exits, causes, first, last)
    kept = exits > entries + SLACK
    if not kept.any():
        raise InputError(
            f"{rows.location}: nobody is observed for any time. Check the columns of entry and "
            f"exit, and any {Remedy('start')} and {Remedy('end')}."
        )
    return Records(
        births=times[birth][kept],
        birthdays=birthdays(times[birth][kept], are_dates=is_dated(rows, birth)),
        entries=entries[kept],
        exits=exits[kept],
        causes=causes[kept],
        cause_names=names,
        populations=populations[kept],
        population_names=people,
        amounts=None if amounts is None else amounts[kept],
        sources=(rows.source,),
        ledger=tuple(rows.ledger),
    )


def _optional(rows: Rows, given: str | None, usual: str) -> str | None:
    column = rows.find(given or usual)
    return column if given or rows.has(column) else None


def _listed(labels: Labels) -> list[str]:
    return list(map(str, [labels] if isinstance(labels, str | int) else labels))


def _holds_times(rows: Rows, column: str) -> bool:
    """Tell dates and years from flags and statuses."""
    return holds_dates(rows, column) or bool(rows.floats(column).max() >= FIRST_YEAR)


def _refuse_earlier(rows: Rows, times: Mapping[str, Array], later: str, earlier: str) -> None:
    is_earlier = times[later] < times[earlier] - SLACK
    if is_earlier.any():
        other = rows.text(earlier)[is_earlier].iloc[0]
        rows.refuse_value(is_earlier, later, f"is before {earlier} {other!r}. Correct one of them.")


def _ended_by_death(rows: Rows, exits: Array, deaths: Array) -> tuple[Array, Indices]:
    """Give the end of each spell, and its cause: 0 for death, or −1."""
    is_late, is_early = deaths > exits + SLACK, deaths < exits - SLACK
    for action, marked, fact in (
        ("dropped", is_late, "Deaths after the exit of their row are not counted on it"),
        ("assumed", is_early, "Where death comes before the exit, the spell ends at death"),
    ):
        rows.record(action, marked.sum(), f"{fact}: {_places(rows, marked)}.")  # type: ignore[arg-type]
    return np.fmin(exits, deaths), np.where(np.isnan(deaths) | is_late, -1, 0)


def _read_statuses(rows: Rows, column: str, alive: list[str]) -> tuple[Indices, list[str]]:
    codes, texts = rows.distinct(column)
    texts = [text.removesuffix(".0") for text in texts]
    given = [text for text in dict.fromkeys(texts) if text not in BLANKS]
    if not alive:
        alive = [text for text in given if text.lower() in _ALIVE]
        ends = [text for text in given if text not in alive]
        if not all(text.lower() in _DEAD for text in ends):
            # Failing a word for death, the commonest status is most often that of the survivors.
            example = sorted(text for text in given if text.lower() not in _DEAD or text.isdigit())
            if len(example) == len(given):
                example = alive or [texts[pd.Series(codes[codes >= 0]).mode()[0]]]
            raise InputError(
                f"{rows.location}: {column} has the statuses {listing(given)}. List those that are "
                f"no death, as in {Remedy('alive', example)}. Each of the others is then a cause, "
                "and other functions add up the causes unless one is selected."
            )
        names = [ALL]
    else:
        known = {text.casefold() for text in (*given, *BLANKS)}
        for label in (label for label in alive if label.casefold() not in known):
            raise InputError(
                f"{rows.location}: no row has {column} {label!r}. Give {Remedy('alive')} some of "
                f"{listing(given)}."
            )
        ends = sorted(set(given) - {t for t in given if t.casefold() in map(str.casefold, alive)})
        names = ends if len(ends) > 1 else [ALL]
    if set(alive).isdisjoint(BLANKS) and alive:
        # Beside a status for the survivors, a blank is not one.
        is_blank = np.isin(texts, BLANKS)[codes]
        rows.refuse_value(is_blank, column, "is missing. Say whether the spell ended in death.")
    positions = [ends.index(text) % len(names) if text in ends else -1 for text in texts]
    return np.array(positions)[codes], names


def _read_causes(
    rows: Rows, column: str, is_dead: Mask, statuses: list[str]
) -> tuple[Indices, list[str]]:
    if statuses != [ALL]:
        raise InputError(
            f"{rows.location}: the statuses {listing(statuses)} are the causes already. Leave out "
            f"{Remedy('cause', function='')}, or list all but death in {Remedy('alive')}."
        )
    labels = rows.text(column)[is_dead].str.removesuffix(".0")
    reason = f"Deaths with no {column} are given the cause '{UNKNOWN}'."
    rows.record("filled", labels.isin(BLANKS).sum(), reason)
    codes, names = pd.factorize(labels.mask(labels.isin(BLANKS), UNKNOWN), sort=True)
    causes = np.full(len(is_dead), -1)
    causes[is_dead] = codes
    return causes, list(names) or [ALL]


def _completed_exits(
    rows: Rows, column: str | None, exits: Array, is_dead: Mask, births: Array, end: float
) -> Array:
    """Keep those with no exit under observation to the end, and refuse impossible ages."""

    def refuse(faulty: Mask, problem: str) -> None:
        rows.refuse(pd.DataFrame({"row": np.flatnonzero(faulty)}), lambda _: problem)

    is_open = np.isnan(exits)
    fill = f"Fill in {column}" if column else f"Name the column of exits with {Remedy('exit')}"
    refuse(is_open & is_dead, f"there is a death but no date for it. {fill}.")
    ending = f"read the records with the end of the study, as {Remedy('end')}"
    refuse(is_open & np.isinf(end), f"there is no date of exit. {fill}, or {ending}.")
    rows.record("filled", is_open.sum(), "Those with no exit are observed to the end of the study.")
    exits = np.where(is_open, np.inf, exits)
    refuse(
        np.minimum(exits, end) - births > OLDEST_AGE,
        f"the age at exit is above {OLDEST_AGE}. Correct the dates; or if the exit is a code for "
        f"those who have not left, {ending}.",
    )
    return exits


def _refuse_overlaps(rows: Rows, column: str, births: Array, entries: Array, exits: Array) -> None:
    people = pd.factorize(rows.values(column).replace("", None))[0]
    rows.refuse_value(people < 0, column, "is missing. Fill it in.")
    if people.max() + 1 == len(people):
        return
    order = np.lexsort((exits, entries, people))
    pairs = pd.DataFrame({"other": order[:-1], "row": order[1:]})
    before, after = order[:-1], order[1:]
    faults = {
        "has another date of birth on {}. Correct one of them": (
            abs(births[after] - births[before]) > SLACK
        ),
        "is observed at the same time on {}. Correct the dates, or merge the two spells": (
            entries[after] < exits[before] - SLACK
        ),
    }
    for problem, faulty in faults.items():
        rows.refuse(
            pairs[faulty & (people[after] == people[before])],
            lambda cell, problem=problem: (  # type: ignore[misc]
                f"{column} {rows.values(column)[cell['row']]} "
                f"{problem.format(rows.place(cell['other']))}."
            ),
        )


def _read_populations(
    rows: Rows, by: list[str], sex_codes: Mapping[Any, str] | None
) -> tuple[Indices, list[tuple[str, str]]]:
    """Number each combination of group and sex. Only one row of each has its labels read."""
    headers = sorted([*by, *rows.headers], key=lambda name: column_name(name) != "sex")
    sex = next((name for name in headers if names_sex(name)), None)
    by = [name for name in by if name != sex]
    if sex is None and sex_codes:
        raise InputError(f"{rows.location}: no column is named sex. Rename the one with the codes.")
    codes = np.zeros(len(rows.frame), dtype=np.intp)
    for name in (*by, *filter(None, [sex])):
        own = pd.factorize(rows.values(name))[0] + 1
        codes = pd.factorize(codes * (own.max() + 1) + own)[0]
    firsts = rows.take(np.flatnonzero(~pd.Series(codes).duplicated()))
    firsts.keep_headers()
    labels = [read_labels(firsts, name) for name in by]
    groups = list(map(GROUP_SEPARATOR.join, zip(*labels, strict=True))) or [ALL] * len(firsts.frame)
    sexes = ["total"] * len(groups)
    if sex is not None:
        meanings = {str(code): meaning for code, meaning in (sex_codes or {}).items()}
        firsts = replace(firsts, frame=firsts.text(sex).replace(meanings).to_frame("sex"))
        sexes = list(read_sexes(firsts))
        problem = "is not female or male. Correct it, or take out the column of sexes."
        is_split = len(set(sexes)) > 1
        firsts.refuse_value(np.isin(sexes, [UNKNOWN, *["total"] * is_split]), "sex", problem)
    names = sorted(set(zip(groups, sexes, strict=True)))
    positions = {name: position for position, name in enumerate(names)}
    return np.array([positions[name] for name in zip(groups, sexes, strict=True)])[codes], names


def _warn_of_ceased_amounts(rows: Rows, amounts: Array, is_dead: Mask) -> None:
    is_zero = amounts == 0
    if (
        2 * is_zero[is_dead].sum() > is_dead.sum()
        and 4 * is_zero[~is_dead].sum() < (~is_dead).sum()
    ):
        warnings.warn(
            f"{rows.location}: most of the dead have an amount of 0, and most of the others do "
            "not. Rates by amounts will be far too low. Give the amount that each had while alive.",
            DataWarning,
            stacklevel=3,
        )


def names_sex(header: str) -> bool:
    """Tell whether a header, such as 'Member gender', is that of the sexes."""
    return "sex" in map(column_name, [header, *words_of(header).split()])


def _within_window(
    rows: Rows, entries: Array, exits: Array, causes: Indices, start: float, end: float
) -> tuple[Array, Array, Indices]:
    """Cut the spells to the study, and account for every death that is not counted."""
    if start >= end:
        raise InputError(f"{Remedy('start')} is not before {Remedy('end')}. Correct one of them.")
    firsts, lasts = np.clip(entries, start, end), np.clip(exits, start, end)
    is_outside = (causes >= 0) & ((exits < start - SLACK) | (exits > end + SLACK))
    is_ended = exits < FIRST_YEAR * 9  # Later ones are codes for those who have not left.
    lost = (np.where(is_ended, exits, np.maximum(lasts, entries)) - entries - lasts + firsts).sum()
    rows.record(
        "dropped",
        ((firsts > entries) | (lasts < exits) & is_ended | is_outside).sum(),
        f"Outside the study, {lost:,.2f} person-years and {counted(is_outside.sum(), 'death')} "
        "are left out.",
    )
    causes = np.where(is_outside, -1, causes)
    is_instant = (causes >= 0) & (lasts <= firsts + SLACK)
    rows.record(
        "dropped",
        is_instant.sum(),
        f"Deaths with no time at risk are not counted: {_places(rows, is_instant)}.",
    )
    return firsts, lasts, causes


def _places(rows: Rows, marked: Mask) -> str:
    first = ", ".join(map(rows.place, np.flatnonzero(marked)[:4]))
    return f"{marked.sum():,} in all, on {first}{' and others' if marked.sum() > 4 else ''}"
