"""Keep the rows of one country, and of one kind where a table has several."""

import re
from collections.abc import Iterable, Mapping

import pandas as pd

from lexisfit.demography.errors import InputError, Remedy
from lexisfit.demography.intake.parsing.spans import parse_period
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.intake.vocabulary import LABELS, column_name, folded, is_total
from lexisfit.demography.tables.cells import Bounds, as_years
from lexisfit.demography.tables.labels import choices, listing, span_label

from ..hints import Hints

_MOST_LISTED = 60


class NoYearsError(InputError):
    """A table has none of the years wanted; another sheet still may."""


def spellings(label: str) -> set[str]:
    """The ways to ask for a label: '00 Sweden' is also 00 and Sweden, and 'Ohio, total' Ohio."""
    text = folded(label).rstrip(" *")
    match = re.fullmatch(r"(\d+) (.+)|(\w+) ?: ?(.+)", text)
    return {text, text.partition(", ")[0], *filter(None, match.groups() if match else ())}


def several_countries(location: str, names: Iterable[str], most: int = _MOST_LISTED) -> InputError:
    """The error for a file of several countries, none of which was chosen."""
    return InputError(
        f"{location}: it covers several countries or areas. Choose one with {Remedy('country')}: "
        f"{listing(names, most=most, separator='; ')}."
    )


def absent_country(location: str, wanted: tuple[str, ...], names: list[str]) -> InputError:
    """The error for a country that a file does not have."""
    return InputError(
        f"{location}: it has no rows for "
        f"{Remedy('country', wanted[0] if len(wanted) == 1 else list(wanted))}. "
        f"{choices(wanted[0], names)} Repeat the option if the files name the country differently."
    )


def keep_country(rows: Rows, hints: Hints) -> Rows:
    """Keep the one country of a table, whose columns of codes and names are then dropped."""
    at = _country_columns(rows, hints)
    if not at:
        return rows
    places = rows.frame.iloc[:, at].set_axis(range(len(at)), axis=1)
    distinct = list(places.drop_duplicates().itertuples(index=False, name=None))
    inherited = (hints.found["country"],) if len(distinct) > 1 and "country" in hints.found else ()
    wanted = set(map(folded, hints.country or inherited))
    matches = [each for each in distinct if any(wanted & spellings(label) for label in each)]
    matches = [each for each in matches if wanted & set(map(folded, each))] or matches
    names = [" ".join(filter(None, each)) for each in distinct]
    if hints.country and not matches:
        known = list(dict.fromkeys(label for each in distinct for label in each[:2]))
        raise absent_country(rows.location, hints.country, known)
    matches = matches or [each for each in distinct if is_total(each[0])]
    if len(matches or distinct) > 1:
        error = several_countries(rows.location, [" ".join(each) for each in matches] or names)
        raise InputError(
            f"{error} To compare them, name their column in "
            f"{Remedy('columns', {'group': 'HEADER'})}."
        )
    (chosen,) = matches or distinct
    if not is_total(chosen[0]):
        hints.found.setdefault("country", chosen[0])
    rows.frame = rows.frame.iloc[:, [each for each in range(rows.frame.shape[1]) if each not in at]]
    kept = (places == pd.Series(chosen)).all(axis=1)
    return rows.without(~kept, f"Only the rows for {' '.join(chosen)} are kept.")


def _country_columns(rows: Rows, hints: Hints) -> list[int]:
    """The columns headed as countries; and of the others, the first that has the one asked for."""
    names, wanted = list(rows.frame.columns), set(map(folded, hints.country))
    headed = [index for index, name in enumerate(names) if name == "country"]
    taken = {*LABELS, *rows.value_columns()}
    others = [index for index, name in enumerate(names) if name not in taken]
    for index in [*headed, *others] if wanted else ():
        if any(wanted & spellings(str(label)) for label in rows.frame.iloc[:, index].unique()):
            return sorted({*headed, index})
    return headed


def keep_where(rows: Rows, hints: Hints, defaults: Mapping[str, tuple[str, ...]]) -> Rows:
    """Apply `where`, and then the publisher's usual choice in the columns that it leaves."""
    for header, value in hints.where.items():
        if rows.has(name := column_name(header)):
            hints.use("where", header)
            labels = list(rows.text(name).unique())
            matches = [label for label in labels if label == value]
            matches += [label for label in labels if folded(value) in spellings(label)]
            if not matches:
                raise InputError(
                    f"{rows.location}: no row has {header} {value!r}. {choices(value, labels)}"
                )
            rows = _keep(rows, name, matches[0], "")
    for name, values in defaults.items():
        labels = list(rows.text(name).unique()) if rows.has(name) else []
        matches = [label for value in values for label in labels if value in spellings(label)]
        if matches:
            rows = _keep(rows, name, matches[0], f"; {Remedy('where', {name: '...'})} keeps others")
        elif len(labels) > 1:
            rows.used.discard(name)
    return rows


def _keep(rows: Rows, name: str, label: str, remark: str) -> Rows:
    reason = f"Only the rows with {name} {label} are kept{remark}."
    return rows.without(rows.text(name) != label, reason)


def keep_years(rows: Rows, years: list[Bounds] | None) -> Rows:
    """Keep the periods that touch `years`, so that a fault in another year is no obstacle."""
    if years is None or not rows.has("year") or rows.has("year_width") or rows.has("year_end"):
        return rows
    labels = rows.text("year")
    periods = {label: period for label in labels.unique() if (period := parse_period(label))}
    ends = {label: start + (width if width > 1 else 1) for label, (start, width) in periods.items()}
    outside = [
        label
        for label, (start, _) in periods.items()
        if all(start > last or ends[label] <= first for first, last in years)
    ]
    if len(outside) == labels.nunique():
        first = min(start for start, _ in periods.values() if start > 0 or len(periods) == 1)
        raise no_years(rows.location, years, span_label(first, max(ends.values()) - 1))
    return rows.without(labels.isin(outside), "Years that are not asked for are left out.")


def no_years(location: str, years: list[Bounds], covered: str) -> InputError:
    """The error for years that a file does not have."""
    return NoYearsError(
        f"{location}: no row is left for {Remedy('years', as_years(years), '')}. "
        f"The table covers {covered}; choose years that it has."
    )
