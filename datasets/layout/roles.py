"""Settle which columns hold the numbers, and which axes run across them."""

import re

from lexisfit.demography.errors import InputError, Remedy
from lexisfit.demography.intake.parsing.spans import parse_age, parse_period
from lexisfit.demography.intake.vocabulary import UNKNOWN, column_name, folded, is_missing, sex_of
from lexisfit.demography.tables.labels import listing

from ..files.sheets import NoTableError, Sheet, is_number
from ..icd import codes_in
from .headers import Column, Header

AXES = ("age", "sex", "cause", "group", "year")
_CAUSE_WORDS = re.compile(
    r"cancer|neoplas|tumou?r|tumeur|circulat|cardio|cvd|heart|stroke|respirat|extern|accident|"
    r"injur|suicid|infecti|disease|maladie|diabet|dementia|covid|other|autres?\b"
)
_SAMPLED_ROWS = 40


def settle_roles(sheet: Sheet, header: Header, across: str | None, *, of_deaths: bool) -> list[str]:
    """Mark the columns of numbers, and give the axes that they run through."""
    _name_corner(sheet, header)
    _find_flag_of_sex(sheet, header)
    for axis in ("age", "sex", "year"):
        _discard_false_axis(header, axis)
    others = [
        column
        for column in header.values
        if "other" in column.facets and _is_numeric(sheet, header, column)
    ]
    has_causes = of_deaths and not header.label("cause") and _look_like_causes(others)
    if axis := (across if others and not header.label(across or "") else None) or (
        "cause" if has_causes else ""
    ):
        for column in others:
            facets = column.facets
            facets[axis] = facets.pop("other")
            if axis == "cause":
                facets["measure"] = "deaths"
    for column in header.values:
        if "other" in column.facets:
            column.is_value = False
    axes = [axis for axis in AXES if any(axis in each.facets for each in header.values)]
    _place_totals(header, axes)
    _drop_spare_values(header, axes)
    if not header.values:
        raise NoTableError(
            f"{sheet.location}: no column is known to hold counts or rates by age; the columns are "
            f"{listing(filter(None, (each.header for each in header.columns)), most=20)}. Name it, "
            f"as in {Remedy('columns', {'deaths': 'HEADER'})}; or give {Remedy('across', 'cause')} "
            "if each holds one cause."
        )
    _refuse_repeats(sheet, header)
    return axes


def _sample(sheet: Sheet, header: Header, column: Column) -> list[str]:
    return list(filter(None, sheet.cells[header.end : header.end + _SAMPLED_ROWS, column.index]))


def _is_numeric(sheet: Sheet, header: Header, column: Column) -> bool:
    cells = _sample(sheet, header, column)
    return 2 * sum(is_number(cell) or is_missing(cell) for cell in cells) > len(cells)


def _name_corner(sheet: Sheet, header: Header) -> None:
    """The first column of a matrix holds the axis that its header does not."""
    first = header.columns[0]
    cells = _sample(sheet, header, first)
    if first.is_label or "measure" in first.facets or not cells:
        return
    across = {axis for column in header.values[1:] for axis in column.facets}
    is_blank = not first.header or "\\" in first.header or "/" in first.header
    years = [period for cell in cells if (period := parse_period(cell)) and period[0] >= 1000]
    if "age" in across and not header.label("year") and 2 * len(years) > len(cells):
        first.name, first.is_value = "year", False
    elif (
        "age" not in across
        and not header.label("age", "age_start")
        and (is_blank or first.header.lower() == "x")
        and 2 * sum(parse_age(cell) is not None for cell in cells) > len(cells) > len(years)
        and ("year" in across or cells[:3] != ["1", "2", "3"])  # R numbers its rows from 1.
        and (first.header or "year" in across or "sex" in across)
    ):
        first.name, first.is_value = "age", False


def _find_flag_of_sex(sheet: Sheet, header: Header) -> None:
    """A lone column `male` of TRUE and FALSE holds labels, not counts."""
    columns = [column for column in header.values if column.name in ("female", "male")]
    if len(columns) == 1 and not header.label("sex"):
        own, other = columns[0].name, "male" if columns[0].name == "female" else "female"
        sexes = dict.fromkeys(["true", "1", "yes"], own) | dict.fromkeys(
            ["false", "0", "no"], other
        )
        if {cell.lower() for cell in _sample(sheet, header, columns[0])} <= set(sexes):
            flags = sheet.cells[header.end :, columns[0].index]
            flags[:] = [sexes.get(flag.lower(), flag) for flag in flags]
            columns[0].name, columns[0].is_value = "sex", False


def _discard_false_axis(header: Header, axis: str) -> None:
    """A header such as M or 1 names a sex or an age only among others that do."""
    columns = [column for column in header.values if axis in column.facets]
    labels = {column.facets[axis] for column in columns}
    if axis == "sex":
        sexes = {sex_of(label) for label in labels}
        is_spelt_out = any(len(label) > 2 and sex_of(label) != "total" for label in labels)
        is_axis = {"female", "male"} <= sexes or is_spelt_out or {"H", "M"} <= labels
    else:
        is_axis = len(labels) > (axis == "age")
    if is_axis and not header.label(axis, f"{axis}_start"):
        return
    for column in columns:
        facets = column.facets
        label = facets.pop(axis)
        if "measure" not in facets or (len(labels) > 1 and axis != "sex") or label in column.header:
            facets["other"] = column.header
        if axis == "sex" and "measure" in facets and sex_of(label) == "total":
            facets.pop("other", None)


def _look_like_causes(columns: list[Column]) -> bool:
    labels = [column.facets["other"] for column in columns]
    likely = [
        label
        for label in labels
        if _CAUSE_WORDS.search(folded(label)) or codes_in(label) is not None
    ]
    is_derived = any(re.search(r"rate|share|%|percent|\bse\b", label.lower()) for label in labels)
    return len(labels) > 1 and 3 * len(likely) >= len(labels) and not is_derived


def _place_totals(header: Header, axes: list[str]) -> None:
    """Give a column headed Total, Unknown or just Deaths its place on the axes that it lacks."""
    for column in header.values:
        facets = column.facets
        lacking = [axis for axis in axes if axis not in facets]
        is_unknown, _ = facets.pop(UNKNOWN, None), facets.pop("total", None)
        is_shared = facets.get("measure", "deaths") != "deaths"
        if is_unknown and not {"age", "sex", "cause"} & set(lacking):
            column.is_value = False
            continue
        for axis in lacking:
            if axis != "cause" or not is_shared:
                facets[axis] = UNKNOWN if is_unknown and axis == lacking[0] else "total"


def _drop_spare_values(header: Header, axes: list[str]) -> None:
    """A column such as n or Total adds nothing where others are named for what they hold."""
    named = [column for column in header.values if "measure" in column.facets]
    for column in header.values:
        facets = column.facets
        is_bare = "measure" not in facets and all(facets[axis] == "total" for axis in axes)
        is_generic = column_name(column.header) == "value" or not axes
        has_main = any(each.facets["measure"] not in _DENOMINATORS for each in named)
        if is_bare and is_generic and (has_main or axes):
            column.is_value = False


_DENOMINATORS = ("exposure", "initial_exposure", "population")


def _refuse_repeats(sheet: Sheet, header: Header) -> None:
    seen: dict[tuple[tuple[str, str], ...], Column] = {}
    for column in header.values:
        facets = column.facets
        other = seen.setdefault(tuple(sorted(facets.items())), column)
        if other is not column:
            meaning = ", ".join(facets.values()) or "the value"
            raise InputError(
                f"{sheet.location}, line {sheet.lines[header.end - 1]}: 2 columns stand for "
                f"{meaning!r}: {other.header!r} and {column.header!r}. Keep one of them, or name "
                f"it as in {Remedy('columns', {facets.get('measure', 'deaths'): 'HEADER'})}."
            )
