"""Settle what the numbers of a table are."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from lexisfit.demography.arrays import Array
from lexisfit.demography.errors import InputError, Remedy
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.intake.vocabulary import scale_of
from lexisfit.demography.tables.labels import listing

from ..files.sheets import NoTableError
from ..labels.facets import RATE_OF, facets_of, read_symbols, split_words
from ..labels.numbers import are_rates, are_whole
from ..labels.titles import Facts, measures_in
from ..layout.grid import MEASURE, Column, Header
from ..layout.roles import DENOMINATORS
from .requests import RATES, WORDS, Request
from .reshape import slot
from .units import set_scales


def name_measures(rows: Rows, header: Header, facts: Facts, request: Request) -> tuple[Rows, str]:
    """Give the rows the unit of each measure, and say what the unnamed numbers are."""
    if rows.has(MEASURE):
        return _name_by_row(rows, facts, request), "value"
    columns = [column for column in header.values if "measure" not in column.facets]
    unnamed = _unnamed_measure(rows, header, columns, facts, request) if columns else ""
    scales: dict[str, float] = {}
    for column in header.values:
        measure, old = column.facets.get("measure", unnamed), slot(column)
        measure = RATE_OF.get(measure, measure) if column.scale < 1 else measure
        if measure == "rate" and request.hints.measure in RATES:
            request.hints.use("measure")
            measure = str(request.hints.measure)
        if measure == request.hints.measure:
            request.hints.use("measure")
        column.facets["measure"] = measure
        rows.frame = rows.frame.rename(columns={old: slot(column)})
        # Of a unit that is written over only the first of its columns, the others say nothing.
        if 1 != scales.get(measure, 1) != column.scale != 1:
            raise InputError(f"{rows.location}: its columns of {measure} differ in unit. Use one.")
        scales[measure] = scales.get(measure, 1) if column.scale == 1 else column.scale
    set_scales(rows, scales, facts, request.hints)
    return rows, unnamed


def _name_by_row(rows: Rows, facts: Facts, request: Request) -> Rows:
    """Of several labels for one measure, as in Deaths and Infant deaths, use the plain one."""
    labels = rows.frame[MEASURE]
    facets = {label: facets_of(label) for label in labels.unique()}
    read_symbols(list(facets.values()))
    if all("derived" in own for own in facets.values()):
        raise NoTableError(
            f"{rows.location}: it holds only {listing(facets, most=3, separator='; ')}, from which "
            "no rates follow. Download the rates, probabilities of death or survivors too."
        )
    names = {
        label: "" if "derived" in own else own.get("measure") or next(iter(measures_in(label)), "")
        for label, own in facets.items()
    }
    names = {
        label: RATE_OF.get(name, name) if scale_of(label) < 1 else name
        for label, name in names.items()
    }
    plain = {names[label] for label, own in facets.items() if "other" not in own}
    others = [
        label
        for label, name in names.items()
        if not name or (name in plain and "other" in facets[label])
    ]
    if len(others) < len(names):
        reason = f"The rows for {listing(others, most=4, separator='; ')} are not used."
        rows = rows.without(labels.isin(others), reason)
        names = {label: name for label, name in names.items() if label not in others}
    if len(names) == 1:
        stated = _stated_measure(request, rows.amounts(slice(None))["value"], names.values())
        names = dict.fromkeys(names, stated) if stated else names
    elif len(set(names.values())) < len(names):
        rows.frame["kind"] = rows.frame[MEASURE]
    rows.frame[MEASURE] = rows.frame[MEASURE].map(names).replace("", request.serving[0])
    scales = {name: scale_of(label) for label, name in names.items()}
    set_scales(rows, scales, facts, request.hints)
    return rows


def _stated_measure(request: Request, values: Array, named: Iterable[str] = ()) -> str | None:
    """Give the measure that the user states, if it can be meant for these numbers."""
    hints = request.hints
    for role, names in hints.columns.items():
        for name in names:
            if role in request.serving and str(name).lower() == "value":
                hints.use("columns", role, name)
                return role
    is_meant = hints.measure in request.serving
    if hints.measure in RATES and hints.unit is None and request.kind == "exposure":
        is_meant &= not are_whole(values)
    if is_meant and not set(named) & {"deaths", *DENOMINATORS}:
        hints.use("measure")
        return hints.measure
    return None


def _unnamed_measure(
    rows: Rows, header: Header, columns: list[Column], facts: Facts, request: Request
) -> str:
    """Go by what the user says, then by the other columns, the titles and the values."""
    amounts = rows.amounts(slice(20_000), map(slot, columns))["value"]
    values = amounts * min(request.hints.unit or columns[0].scale, 1)
    if stated := _stated_measure(request, amounts):
        return stated
    named = [each.facets["measure"] for each in header.values if "measure" in each.facets]
    if totals := [name for name in named if name in request.serving and name not in DENOMINATORS]:
        return totals[0]
    is_small = are_rates(values) and facts.scale <= 1 and (request.hints.unit or 1) <= 1
    titled = facts.measures
    if is_small or (facts.scale < 1 and not are_whole(values)):
        titled = tuple(name for name in titled if name in RATES)
        titled = titled or (("fertility",) if "births" in facts.measures else ())
    if titled:
        return next((name for name in titled if name in request.serving), titled[0])

    words = " ".join(split_words(Path(rows.location.partition("::")[0]).stem))
    hinted = measures_in(re.sub(r"(?=births|asfr|expos)", " ", words))
    hinted = tuple(name for name in hinted if (name in RATES) == is_small)
    if _are_survivors(values.reshape(len(columns), -1)) and "lx" in request.serving:
        measure, origin = "lx", "since they fall from a round number"
    elif (is_small or facts.scale < 1) and request.kind in (None, "deaths", "rates", "exposure"):
        measure, origin = _kind_of_rate(rows, values, facts, hinted, request)
    elif request.kind is None and not header.has_ages:
        measure, origin = "births", "since they are by sex and not by age"
    elif request.kind is None:
        measure = hinted[0] if hinted else "deaths"
        origin = "from the file's name" if hinted else f"for now; {Remedy('kind')} says otherwise"
    elif request.kind == "fertility" and are_whole(values) and _are_many(values, facts):
        measure, origin = "births", "since they are whole numbers"
    else:
        # Exposure has no date, so a dated table in its place is a population.
        is_dated = facts.date or rows.date or request.hints.exposure_date
        is_stock = request.kind == "exposure" and is_dated
        measure, origin = "population" if is_stock else request.serving[0], "as the command asks"
    words = WORDS.get(measure, measure)
    reason = f"The file does not say what its numbers are. They are taken as {words}, {origin}."
    rows.record("assumed", len(rows.frame), reason)
    return measure


def _are_many(values: Array, facts: Facts) -> bool:
    """Fertility per 1,000 women stays under 500, and is not counted in persons."""
    return bool(np.nanmax(values, initial=0) > 500 or re.search(r"\b(person|number)", facts.text))


def _are_survivors(columns: Array) -> bool:
    firsts = columns[:, 0]
    is_radix = (firsts == firsts[0]).all() and firsts[0] in (1e3, 1e4, 1e5, 1e6, 1e7)
    return bool(is_radix and columns.shape[1] > 10 and not (np.diff(columns[:, :60]) > 0).any())


def _kind_of_rate(
    rows: Rows, values: Array, facts: Facts, hinted: tuple[str, ...], request: Request
) -> tuple[str, str]:
    """Probabilities and rates look alike, unless some rate is above 1."""
    if np.nanmax(values) * facts.scale > 1:
        return "mx", "since some are above 1"
    if facts.is_life_table or np.nanmax(values) * facts.scale == 1:
        return "qx", "as in a life table"
    if hinted:
        return hinted[0], "from the file's name"
    if request.kind == "deaths":
        raise InputError(
            f"{rows.location}: its numbers are small fractions, and it does not say of what kind. "
            f"Give {Remedy('measure', 'qx')} for probabilities of death, or "
            f"{Remedy('measure', 'mx')} for death rates."
        )
    return "mx", f"since they are small fractions; {Remedy('measure', 'qx')} says otherwise"
