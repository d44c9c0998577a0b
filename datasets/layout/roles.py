"""Choose the columns of numbers to use, and the axes that run across them."""

import re
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from lexisfit.demography.arrays import Array
from lexisfit.demography.errors import Remedy
from lexisfit.demography.intake.vocabulary import (
    MEASURES,
    UNKNOWN,
    column_name,
    folded,
    is_total,
    sex_of,
)
from lexisfit.demography.tables.labels import listing

from ..files.sheets import NoTableError
from ..icd import codes_in
from ..labels.ages import age_class
from ..labels.facets import Facets, facets_of, is_derived
from ..labels.numbers import are_rates, are_whole
from .grid import HEADING, PARSERS, Block, Column, Header, Values
from .headings import tell_apart

AXES = ("age", "sex", "cause", "group", "year", HEADING)
DENOMINATORS = ("exposure", "initial_exposure", "population")
_COUNTS = ("deaths", *DENOMINATORS)
_SCHEDULES = ("mx", "qx", "lx", "rate")
_CAUSE_WORDS = re.compile(
    r"cancer|neoplas|tumou?r|tumeur|circulat|cardio|cvd|heart|stroke|respirat|extern|accident|"
    r"injur|suicid|infecti|disease|maladie|diabet|dementia|covid|enfermedad|krankheit|malatti"
)


def settle_roles(block: Block, values: Values, across: str | None, *, of_deaths: bool) -> None:
    """Mark the columns to use, and give each of them its place on every axis of the block."""
    header = block.header
    _apply_stated(header)
    _drop_derived(header, values)
    for axis in ("age", "sex", "year"):
        _discard_false_axis(header, axis)
    _name_across(header, across, values, of_deaths=of_deaths)
    axes = [axis for axis in AXES if axis in header.across]
    _place_others(header, axes, values)
    _place_totals(header, axes)
    _drop_spare_values(header, axes)
    _drop_life_table_counts(header, values)
    if not header.values:
        shown = [column.header for column in header.columns if column.header]
        raise NoTableError(
            f"{block.sheet.location}: no column is known to hold counts or rates by age; the "
            f"columns are {listing(shown, most=20)}. Name it, as in "
            f"{Remedy('columns', {'deaths': 'HEADER'})}."
        )
    tell_apart(header, axes, values)
    block.axes = [axis for axis in AXES if axis in header.across]


def look_like_causes(labels: Iterable[str]) -> bool:
    """Tell whether a third of some labels have ICD-10 codes, or the words of causes of death."""
    labels = list(labels)
    likely = [each for each in labels if _CAUSE_WORDS.search(folded(each)) or codes_in(each)]
    residual = [each for each in labels if re.search(r"other|autres?\b", folded(each))]
    return len(labels) > 1 and bool(likely) and 3 * len({*likely, *residual}) >= len(labels)


def _leave_out(columns: Iterable[Column]) -> None:
    for column in list(columns):
        column.is_value = False


def _apply_stated(header: Header) -> None:
    """What the user says of a column outranks its header, and its rivals are left out."""
    stated = [column for column in header.values if column.is_stated]
    for column in stated:
        own: Facets = {}
        for word in column.name.split():
            own |= {"measure": word} if word in MEASURES else facets_of(word)
        is_alone = sum(each.name == column.name for each in stated) == 1
        dropped = ("derived", "other", "total") if is_alone else ("derived",)
        column.facets = {key: text for key, text in column.facets.items() if key not in dropped}
        column.facets |= own
    measures = {column.facets.get("measure") for column in stated}
    if measures & set(_SCHEDULES):
        measures |= set(_SCHEDULES)
    if measures - set(DENOMINATORS):
        measures.add(None)
    _leave_out(
        column
        for column in header.values
        if not column.is_stated and column.facets.get("measure") in measures
    )


def _drop_derived(header: Header, values: Values) -> None:
    """Leave out shares and errors; and pass on the words that every column has, as a remark."""
    _leave_out(each for each in header.values if each.name == "derived" or "derived" in each.facets)
    for column in header.values:
        # The population of a header such as 'Foreign population' may be whom the rates are for.
        is_phrase = "other" in column.facets and not column.is_stated and column.scale == 1
        if is_phrase and column.facets.get("measure") in _COUNTS and are_rates(values(column)):
            del column.facets["measure"]
    words = {column.facets.get("other", "") for column in header.values}
    if len(words) == 1 and any(words):
        header.remarks.insert(0, *words)
        for column in header.values:
            del column.facets["other"]
    _leave_out(
        column
        for column in header.values
        if not column.is_stated and is_derived(column.facets.get("other", ""))
    )


def _discard_false_axis(header: Header, axis: str) -> None:
    """A header such as M or 1 names a sex or an age only among others that do."""
    columns = [column for column in header.values if axis in column.facets]
    labels = {column.facets[axis] for column in columns}
    is_shared = len(labels) == 1 and len(columns) == len(header.values)
    if axis == "sex":
        sexes = {sex_of(label) for label in labels}
        is_spelt_out = any(
            (len(label) > 2 or not label.isascii()) and sex_of(label) != "total" for label in labels
        )
        is_axis = {"female", "male"} <= sexes or is_spelt_out or {"H", "M"} <= labels
    else:
        is_axis = len(labels) > 1 or (axis == "year" and is_shared)
    is_down = header.label(axis, f"{axis}_start") or any(axis in c.gives for c in header.columns)
    if is_axis and not is_down:
        # Male over the deaths and Males over the population are one label.
        spellings: dict[str, str] = {}
        for column in columns:
            label = column.facets[axis]
            meaning = label if len(label) == 1 else str(PARSERS[axis](label))
            column.facets[axis] = spellings.setdefault(meaning, label)
        return
    for column in columns:
        facets = column.facets
        label = facets.pop(axis)
        if axis == "year" and len(labels) == 1 and not is_down:
            header.remarks.append(label)
        elif sex_of(label) == "total" and (len(label) > 1 or "measure" in facets):
            facets["total"] = label
        elif not column.is_stated:
            facets["other"] = " ".join(filter(None, [label, facets.get("other")]))


def _name_across(header: Header, across: str | None, values: Values, *, of_deaths: bool) -> None:
    others = [column for column in header.values if "other" in column.facets]
    labels = dict.fromkeys(column.facets["other"] for column in others)
    if across is None or header.label(across):
        has_causes = of_deaths and not header.label("cause") and look_like_causes(labels)
        across = "cause" if has_causes else None
    is_small = bool(across and others) and are_rates(np.concatenate(list(map(values, others))))
    for column in others if across else ():
        facets = column.facets
        facets[str(across)] = re.sub(r"^(from|by|due to) ", "", facets.pop("other"))
        if across == "cause":
            facets["measure"] = "mx" if is_small else "deaths"


def _place_others(header: Header, axes: list[str], values: Values) -> None:
    """Keep a column that is not understood if it lies where an axis lacks a label.

    Its header becomes that label, which must later be explained, or else stops the run.
    """
    for axis in set(axes) & {"age", "sex", "year"}:
        placed = [each for each in header.values if not is_total(each.facets.get(axis, "total"))]
        labels = [column.facets[axis] for column in placed]
        for column in header.values:
            facets = column.facets
            is_plain = {"total", UNKNOWN} & set(facets) or (
                "measure" in facets and "other" not in facets
            )
            is_odd = f"odd {axis}" in facets or not is_plain
            is_generic = column_name(column.header) == "value"
            if axis in facets or not is_odd or is_generic or column.is_stated:
                continue
            is_alike = facets.get("measure") in {each.facets.get("measure") for each in placed}
            if is_alike and _fills_hole(column, axis, placed, labels, values(column)):
                words = facets.pop("other", column.title)
                facets[axis] = facets.get(f"odd {axis}", words)
                if rest := " ".join(words.replace(facets[axis], "", 1).split()):
                    facets["other"] = rest
            elif "measure" not in facets or is_alike:
                column.is_value = False


def _fills_hole(
    column: Column, axis: str, placed: list[Column], labels: list[str], numbers: Array
) -> bool:
    known = numbers[np.isfinite(numbers)]
    if not len(known):
        return False
    if axis == "sex":
        return len({sex_of(label) for label in labels} - {"total"}) == 1
    first, last = placed[0].index, placed[-1].index
    if axis == "year":
        starts = sorted(
            {int(found[0]) for label in labels if (found := re.search(r"\d{4}", label))}
        )
        has_gap = len({second - first for first, second in pairwise(starts)}) > 1
        is_garbled = re.fullmatch(r"\S*\d\S*\d\S*", column.facets.get("other", "")) is not None
        return is_garbled or (has_gap and first < column.index < last)
    if column.index < first:
        youngest = min(own[0] for label in labels if (own := age_class(label)))
        return 0 < youngest <= 5
    is_flag = set(known) <= {0, 1}
    return column.index < last or (column.index == last + 1 and not is_flag)


def _place_totals(header: Header, axes: list[str]) -> None:
    """Give a column headed Total, Unknown or just Deaths its place on the axes that it lacks."""
    for column in header.values:
        facets = column.facets
        lacking = [axis for axis in axes if axis not in facets]
        unknown, _ = facets.pop(UNKNOWN, None), facets.pop("total", None)
        is_shared = facets.get("measure", "deaths") != "deaths"
        if unknown and not {"age", "sex", "cause"} & set(lacking):
            facets["other"], unknown = unknown, None
        for axis in lacking:
            if axis != "cause" or not is_shared:
                facets[axis] = UNKNOWN if unknown and axis == lacking[0] else "total"


def _drop_spare_values(header: Header, axes: list[str]) -> None:
    """A column such as n or Remark adds nothing where others are named for what they hold."""
    named = {column.facets["measure"] for column in header.values if "measure" in column.facets}
    has_main = bool(named - set(DENOMINATORS))
    has_generic = any(column_name(column.header) == "value" for column in header.values)
    # Of columns headed 1, 2, 3 or wave 1, wave 2, none is spare if one is used.
    runs = {
        re.sub(r"\d+", "0", column.facets["other"]): column.facets["measure"]
        for column in header.values
        if "measure" in column.facets and re.search(r"\d", column.facets.get("other", ""))
    }
    for column in header.values:
        facets = column.facets
        if (
            "measure" not in facets
            and (run := re.sub(r"\d+", "0", facets.get("other", ""))) in runs
        ):
            facets["measure"] = runs[run]
        if "measure" in facets:
            continue
        is_bare = all(facets.get(axis) == "total" for axis in axes)
        if "other" in facets and (named or (has_generic and is_bare)):
            column.is_value = False
        elif is_bare:
            column.is_value = column_name(column.header) != "value" if axes else not has_main


def _drop_life_table_counts(header: Header, values: Values) -> None:
    """The deaths and person-years of a life table are those of its radix, and no counts."""
    first = {column.facets.get("measure"): column for column in reversed(header.values)}
    if "lx" not in first and "qx" not in first:
        return
    counts = [each for each in header.values if each.facets.get("measure") in _COUNTS]
    counts = [column for column in counts if not column.is_stated]
    # Among a life table's functions, only a plain name is trusted; and Ex may be an expectation.
    _leave_out(
        column
        for column in counts
        if "other" in column.facets
        or (column.facets["measure"] == "exposure" and _is_expectation(values(column)))
    )
    if "lx" in first and "deaths" in first:
        survivors, deaths = values(first["lx"]), values(first["deaths"])
        is_known = np.isfinite(survivors + deaths)
        fall, deaths = -np.diff(survivors[is_known]), deaths[is_known][:-1]
        if len(fall) and (abs(fall - deaths) <= 1.5).mean() > 0.8:
            _leave_out(counts)


def _is_expectation(numbers: Array) -> bool:
    known = numbers[np.isfinite(numbers)]
    is_falling = len(known) > 5 and (np.diff(known) < 0).mean() > 0.9
    return bool(is_falling and known.max() < 100 and not are_whole(known))
