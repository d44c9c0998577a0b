"""The general table reader: from a grid of text to rows with the usual column names."""

import re
import warnings
from collections.abc import Callable

import pandas as pd

from lexisfit.demography.errors import DataWarning, Remedy
from lexisfit.demography.intake.parsing.dates import holds_dates, read_dates
from lexisfit.demography.intake.parsing.spans import whole_number
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.intake.vocabulary import MEASURES, column_name, folded
from lexisfit.demography.tables.labels import listing
from lexisfit.demography.tables.ledger import Source

from ..files.sheets import NoTableError, Sheet
from ..hints import Hints
from ..layout.body import Body, fill_merged_labels, find_body
from ..layout.headers import Header, find_header
from ..layout.measures import SERVES, WORDS, Request, is_unnamed, name_measures
from ..layout.number_styles import standardise_numbers
from ..layout.reshape import lengthen, measure_column, slot, spread_measures
from ..layout.roles import settle_roles
from ..layout.selection import keep_country, keep_where, keep_years
from ..layout.titles import Facts, date_in, read_titles
from ..publishers.base import ISO_SEXES, Found, Publisher


def read_sheet(sheet: Sheet, source: Source, publisher: Publisher, request: Request) -> Found:
    """Find the table in a sheet, and give it one row for each cell."""
    hints = request.hints
    sheet = publisher.prepare(sheet)
    header = find_header(sheet, _renamer(sheet, publisher, request))
    axes = settle_roles(sheet, header, hints.across, of_deaths=request.kind in ("deaths", None))
    body = find_body(sheet, header, header.values)
    fill_merged_labels(body, header)
    facts = read_titles([sheet.text(row) for row in range(header.top)], sheet.name, body.notes)

    rows = _wide_rows(sheet, header, body, source)
    rows = publisher.relabel(rows, facts, body.notes)
    _require_ages(rows, header, axes, request)
    rows = keep_country(keep_where(rows, hints, publisher.defaults), hints)
    named_by = measure_column(rows) if is_unnamed(header, all) else None
    name_measures(rows, header, facts, request, named_by)
    rows = lengthen(rows, header.values, axes)
    rows = spread_measures(rows, named_by, "value") if named_by else rows
    _add_labels(rows, facts, request)
    _decode_sexes(rows, dict(hints.sex_codes or publisher.sex_codes))
    rows = keep_years(publisher.finish(rows), request.years)
    _warn_of_mismatches(rows, facts, hints)

    measures = [name for name in MEASURES if rows.has(name)]
    if request.kind and not set(measures) & set(SERVES[request.kind]):
        raise NoTableError(
            f"{sheet.location}: it holds {listing(WORDS.get(each, each) for each in measures)}, "
            f"not {WORDS.get(request.kind, request.kind)}. Check the order of the files, or name "
            f"the column with {Remedy('columns', {SERVES[request.kind][0]: 'HEADER'})}."
        )
    standardise_numbers(rows, sheet.separator, measures, hints.decimal or publisher.decimal)
    rows.date = date_in(" ".join(each.header for each in header.values)) or facts.date
    rows.by_birth_year, rows.overlapping = facts.by_birth_year, publisher.overlapping
    shape = (
        f"{listing(f'{axis}s'.replace('xs', 'xes') for axis in axes)} across" if axes else "long"
    )
    layout = f"{sheet.storage}; header on line {sheet.lines[header.top]}; {shape}"
    return Found(rows, publisher.name, layout, publisher.cause_codes(rows))


def _renamer(sheet: Sheet, publisher: Publisher, request: Request) -> Callable[[str], str]:
    """Put the role that the user gives a header, or the publisher's word, in its place."""
    present = {folded(cell) for row in sheet.head for cell in row}
    roles: dict[str, str] = {}
    for role, header in request.hints.columns.items():
        if folded(header) in present:
            request.hints.used.add(("columns", role))
            # Two files may use one header, such as value, for different things.
            if folded(header) not in roles or role in SERVES.get(request.kind or "", ()):
                roles[folded(header)] = role

    def rename(text: str) -> str:
        if folded(text) in roles:
            return roles[folded(text)]
        renamed = publisher.rename(text)
        return f"unused {text}" if column_name(renamed) in roles.values() else renamed

    return rename


def _wide_rows(sheet: Sheet, header: Header, body: Body, source: Source) -> Rows:
    # A column that was passed over must not come back under the name of one that is used.
    names = [
        slot(each)
        if each.is_value
        else each.name + ("_unused" if each.name in (*MEASURES, "value") else "")
        for each in header.columns
    ]
    frame = pd.DataFrame(body.cells[:, : len(names)], columns=names, dtype=object)
    rows = Rows(frame.assign(**body.sections), source, sheet.location, body.lines)
    body.write_ledger(rows)
    return rows


def _require_ages(rows: Rows, header: Header, axes: list[str], request: Request) -> None:
    if "age" in axes or rows.has("age") or rows.has("age_start") or request.kind == "births":
        return
    if request.kind is None and (
        "sex" in axes or any(each.name == "births" for each in header.values)
    ):
        return
    shown = [each.header for each in header.columns if each.header]
    raise NoTableError(
        f"{rows.location}: it has no ages; its columns are {listing(shown, most=12)}. Download the "
        f"table grouped by age, or name the column with {Remedy('columns', {'age': 'HEADER'})}."
    )


def _warn_of_mismatches(rows: Rows, facts: Facts, hints: Hints) -> None:
    """Warn of counts that may not go with those they are about to be matched with."""
    doubts = []
    if facts.place and (first := hints.found.setdefault("place", facts.place)) != facts.place:
        doubts.append(f"It is for {facts.place}, and an earlier file is for {first}. Check both.")
    years = list(rows.text("year").unique()) if rows.has("year") else []
    if partial := [year for year in years if re.search("partial|incomplete", year.lower())]:
        doubts.append(
            f"The rates of {listing(partial)} will be too low, if the exposure is for a whole "
            f"year. Leave it out with {Remedy('years', function='')}."
        )
    for doubt in doubts:
        rows.record("noted", len(rows.frame), doubt)
        warnings.warn(f"{rows.location}: {doubt}", DataWarning, stacklevel=4)


def _add_labels(rows: Rows, facts: Facts, request: Request) -> None:
    """Take the year from dates, and the sex or the year that every row shares from the title."""
    if rows.has("date") and not rows.has("year"):
        if holds_dates(rows, "date"):
            dates = pd.DatetimeIndex(read_dates(rows, ["date"], "dmy")[0])
            rows.frame["year"] = dates.year.astype(str)
            days = {(1, 1): "start", (12, 31): "end", (6, 30): "middle", (7, 1): "middle"}
            if len(distinct := set(zip(dates.month, dates.day, strict=True))) == 1:
                facts.date = days.get(distinct.pop(), facts.date)  # type: ignore[assignment]
        else:
            rows.frame["year"] = rows.text("date")
    for axis, label in facts.labels.items():
        is_about_mothers = axis == "sex" and request.kind in ("fertility", "births")
        if not rows.has(axis) and not rows.has(f"{axis}_start") and not is_about_mothers:
            rows.frame[axis] = label
            rows.record(
                "assumed", len(rows.frame), f"The {axis}, {label}, is taken from the title."
            )


def _decode_sexes(rows: Rows, codes: dict[str, str]) -> None:
    if not rows.has("sex"):
        return
    labels = rows.text("sex")
    numbers = {label: str(whole_number(label)) for label in labels.unique()}
    if not codes and {"1", "2"} <= set(numbers.values()) <= {"1", "2", "9"}:
        codes = ISO_SEXES
        reason = "Sex 1 is taken as male and 2 as female, as in ISO 5218."
        rows.record("assumed", len(labels), reason)
        warnings.warn(
            f"{rows.location}: {reason} Confirm or change that with "
            f"{Remedy('sex_codes', {'1': 'male', '2': 'female'})}.",
            DataWarning,
            stacklevel=4,
        )
    meanings = {label: codes.get(label, codes.get(numbers[label], label)) for label in numbers}
    rows.frame["sex"] = labels.map(meanings)
