"""Read a PC-Axis file: a cube of numbers, and the labels of its variables."""

import re
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from lexisfit.demography.errors import InputError

from ...containers import Part
from ...encodings import find_encoding, opening_text
from ...sheets import Entry, Sheet
from ..columns import Axis, LongTable, cube_labels
from .data import Data
from .header import Header, read_header

_REFERENCE = re.compile(r"reference (day|date|time|period)\b[^#]*", re.IGNORECASE)
_THOUSANDS = re.compile(
    r"^(x ?)?1[ ,.]?000s?\b(?![ ,.]?0)|^(thousand|tusen|tusind|tuhat|tuhatta|miles)\b", re.I
)


def read_pc_axis(part: Part, encoding: str | None) -> list[Entry]:
    """List the one table."""
    return [Entry("", partial(_sheet, part, encoding))]


def _sheet(part: Part, given: str | None) -> Sheet:
    content = part.content()
    declared = re.search(r'CODEPAGE\s*=\s*"([^"]*)"', opening_text(content))
    encoding = find_encoding(content, part.location, given, declared[1] if declared else None)
    text = encoding.open(content).read()
    del content
    first = read_header(text, part.location)
    header, axes = _in_best_language(first, _axes(first, part.location), part.location)

    # A variable of contents says what is counted, so each of its values gets a column.
    names = [name for name, _ in axes]
    contents = header.text("CONTVARIABLE")
    position = names.index(contents) if contents in names else None
    measures = [""] if position is None else list(axes[position][1])
    others = [axis for index, axis in enumerate(axes) if index != position]
    table = LongTable(cube_labels(part.location, others, len(measures)), _titles(header, measures))

    data = Data(text, first, part.location, encoding.assumptions)
    cube = data.cube([len(labels) for _, labels in axes])
    if position is None:
        table.columns.append(("value", cube.ravel()))
    else:
        for index, measure in enumerate(measures):
            cells = np.take(cube, [index], axis=position).ravel()
            table.columns.append((_heading(header, measure, measures), cells))
    table.assumptions = data.assumptions
    return table.sheet(part, "", "PC-Axis")


def _axes(header: Header, location: str) -> list[Axis]:
    axes: list[Axis] = []
    for name in [*header.items("STUB"), *header.items("HEADING")]:
        codes = header.items("CODES", name)
        labels = header.items("VALUES", name) or _times(header, name) or codes
        if not labels:
            raise InputError(
                f"{location}: the variable {name!r} has no VALUES. Download the file again."
            )
        if len(codes) == len(labels):  # Two places may have one name.
            counts = Counter(labels)
            labels = [
                f"{label} ({code})" if counts[label] > 1 else label
                for label, code in zip(labels, codes, strict=True)
            ]
        axes.append((name, labels))
    if not 0 < len(axes) <= 30:
        raise InputError(
            f"{location}: STUB and HEADING name {len(axes)} variables. Download the file again."
        )
    return axes


def _times(header: Header, name: str) -> list[str]:
    items = header.items("TIMEVAL", name)
    if span := re.fullmatch(r"TLIST\(A1,(\d{4})-(\d{4})\)", ",".join(items)):
        return [str(year) for year in range(int(span[1]), int(span[2]) + 1)]
    return items[1:] if items and items[0].endswith(")") else []


def _in_best_language(first: Header, axes: list[Axis], location: str) -> tuple[Header, list[Axis]]:
    """Take English if the file has all its labels in it, since more of its words are known."""
    english = replace(first, language="en")
    try:
        translated = _axes(english, location)
    except InputError:
        return first, axes

    def sizes(variables: list[Axis]) -> list[tuple[int, int]]:
        return [(len(labels), len(set(labels))) for _, labels in variables]

    return (english, translated) if sizes(translated) == sizes(axes) else (first, axes)


def _titles(header: Header, measures: list[str]) -> list[str]:
    titles = [header.text("TITLE") or header.text("DESCRIPTION"), header.text("CONTENTS")]
    if measures == [""] and (unit := _unit(header, "")):
        titles.append(f"Unit: {unit}")
    periods = {_period(header, measure) for measure in measures}
    if len(periods) == 1 and (period := periods.pop()):
        titles.append(f"Reference period: {period}")
    return titles + [found[0][:100] for found in _REFERENCE.finditer(header.text("NOTE"))][:1]


def _heading(header: Header, measure: str, measures: list[str]) -> str:
    remarks = [_unit(header, measure)]
    if len({_period(header, each) for each in measures}) > 1:
        remarks.append(_period(header, measure))
    return " ".join([measure, *(f"({remark})" for remark in remarks if remark not in measure)])


def _unit(header: Header, measure: str) -> str:
    unit = header.text("UNITS", measure) or header.text("UNITS")
    return f"{unit}, in thousands" if _THOUSANDS.search(unit) else unit


def _period(header: Header, measure: str) -> str:
    """Some offices list every year here, which says nothing."""
    period = header.text("REFPERIOD", measure) or header.text("REFPERIOD")
    return "" if re.fullmatch(r"\d{4}(\W+\d{4})+", period) else period
