"""Give rows the sex, the year or the measure that a heading between them names."""

from collections.abc import Sequence

import numpy as np

from lexisfit.demography.intake.vocabulary import is_total

from ..files.sheets import Cells, Sheet, is_number
from ..labels.facets import Facets, facets_of, split_words
from ..labels.titles import measures_in, read_titles
from .grid import MEASURE, Header

SECTION = "section"
"""The axis of headings whose words are not understood."""


def heading_of(row: Sequence[str]) -> Facets:
    """Give the sex or the year, if that is all that a row says."""
    texts = set(filter(None, row))
    facets = facets_of(texts.pop()) if len(texts) == 1 else {}
    is_repeated_number = sum(map(bool, row)) > 1 and "year" in facets
    return facets if set(facets) <= {"sex", "year"} and not is_repeated_number else {}


def label_sections(
    sheet: Sheet, header: Header, kinds: Cells, titles: list[str]
) -> dict[str, Cells]:
    """Give each row of data its label on the axes along which the headings differ.

    `titles` head the first rows. Other text counts as a heading where the labels start again.
    """
    data = header.end + np.flatnonzero(kinds == "data")
    key = header.key.index if header.key else 0
    gaps, used = {0: titles}, []
    for position in (np.flatnonzero(np.diff(data) > 1) + 1).tolist():
        between = range(data[position - 1] + 1, data[position])
        is_again = sheet.cells[data[position], key] in sheet.cells[data[:position], key] or any(
            kinds[row - header.end] == "header" for row in between
        )
        wanted = ("section", "note", "total") if is_again else ("section",)
        rows = [row for row in between if kinds[row - header.end] in wanted]
        if lines := [line for row in rows if (line := _words(sheet, header, row))]:
            gaps[position] = lines
            used += [row for row in rows if not any(map(is_number, sheet.cells[row]))]
    facts = {position: _facts(lines) for position, lines in gaps.items()}
    sections = {}
    for axis in ("sex", "year", MEASURE, SECTION):
        is_taken = header.label(axis) or axis in header.across
        if not is_taken and any(axis in own for position, own in facts.items() if position):
            labels = np.full(len(data), "", dtype=object)
            for position, own in facts.items():
                labels[position:] = _label(axis, own) or labels[position]
            distinct = {measures_in(each)[:1] if axis == MEASURE else each for each in set(labels)}
            if len(distinct) > 1:
                sections[axis] = labels
    if sections:
        kinds[[row - header.end for row in used if kinds[row - header.end] == "note"]] = "section"
    return sections


def _words(sheet: Sheet, header: Header, row: int) -> str:
    """A row of totals that has numbers heads nothing."""
    cells = [sheet.cells[row, column.index] for column in header.values]
    if heading_of(sheet.cells[row]):
        return str(next(filter(None, sheet.cells[row])))
    return "" if any(map(is_number, cells)) else sheet.text(row)


def _facts(lines: list[str]) -> Facets:
    """Read the lines of a heading, the nearest to the numbers first."""
    facts: Facets = {}
    for line in reversed(lines):
        title = read_titles([line], "")
        own = heading_of([line]) or title.labels | ({MEASURE: line} if title.measures else {})
        if "other" in facets_of(line) or is_total(line):
            own[SECTION] = facets_of(line).get("other", line) if "sex" in own else line
        if set(own) == {SECTION}:
            own["plain"] = line
        if any(map(is_total, split_words(line))):
            own["total"] = line
        facts = own | facts
    return facts


def _label(axis: str, facts: Facets) -> str | None:
    """Among headings for the sexes, one that names none is their total or a word for one."""
    if axis == "sex" and "sex" not in facts:
        return (
            "total" if "total" in facts else facts.get("plain", "" if "year" in facts else "total")
        )
    return facts.get(axis)
