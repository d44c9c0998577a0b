"""Tell the rows of data from the notes, headings and grand totals around them."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lexisfit.demography.errors import InputError
from lexisfit.demography.intake.parsing.dates import looks_like_date
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.intake.vocabulary import folded, is_missing, is_total
from lexisfit.demography.tables.labels import listing
from lexisfit.demography.tables.ledger import Action

from ..files.sheets import Cells, NoTableError, Sheet, is_number
from .headers import PARSERS, Column, Header, section_of
from .titles import measures_in

Mask = NDArray[np.bool_]
_NOTE = re.compile(
    r"#|\*|©|-{3}|\(?\d{1,2}[.)] |(sources?|notes?|footnotes?|n\.?b|champ|lecture|quelle|fuente|"
    r"copyright|exported|generated|downloaded|printed|last update[d]?|page)\b"
)
_AGGREGATE = re.compile(r"(grand |sub-?)?(total|sum|summe|somme|average|mean|moyenne)\b")


@dataclass
class Body:
    """The rows of data, with the labels that headings gave them, and what was left out."""

    cells: Cells
    lines: NDArray[np.intp]
    sections: dict[str, Cells] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    entries: list[tuple[Action, int, str]] = field(default_factory=list)

    def write_ledger(self, rows: Rows) -> None:
        """Record what was assumed and left out."""
        for entry in self.entries:
            rows.record(*entry)


def where(cells: Cells, test: Callable[[str], object]) -> Mask:
    """Mark the cells of a column that pass a test, which runs once for each distinct text."""
    codes, texts = pd.factorize(cells)
    return np.array([bool(test(text)) for text in texts], dtype=bool)[codes]


def find_body(sheet: Sheet, header: Header, needed: list[Column]) -> Body:
    """Keep every row that might be data, so that a faulty one is refused later, not lost here.

    A row is surely data if it has something in one of the `needed` columns, and a proper age.
    """
    cells, lines = sheet.cells[header.end :].copy(), sheet.lines[header.end :]
    indices = [column.index for column in needed]
    filled = cells[:, indices] != ""
    # Under columns that the user named, a full row is data even if it has only words.
    is_full = filled.all(axis=1) & (len(indices) > 1 and not header.values)
    sure = filled.any(axis=1) & ~where(cells[:, 0], _is_comment)
    sure[~is_full] &= ~where(cells[~is_full, 0], lambda text: _AGGREGATE.fullmatch(folded(text)))
    if key := header.label("age", "age_start", "year", "year_start"):
        sure &= where(cells[:, key.index], PARSERS[key.name])
    for row in np.flatnonzero(sure)[::-1]:
        has_values = is_full[row] or any(map(_is_value, cells[row, indices]))
        if has_values and not _NOTE.match(folded(cells[row, 0])):
            break
        sure[row] = False
    seen = [set(column[sure]) for column in cells.T] if not sure.all() else []

    kinds = np.full(len(cells), "data", dtype=object)
    headings = [list(row) for row in sheet.cells[header.top : header.end]]
    for row in np.flatnonzero(~sure):
        is_apart = bool(row and (lines[row] - lines[row - 1] > 1 or kinds[row - 1] == "note"))
        texts = list(cells[row])
        kinds[row] = (
            "header" if texts in headings else _kind(texts, header, indices, seen, is_apart)
        )
    is_data = kinds == "data"
    if not is_data.any():
        raise NoTableError(
            f"{sheet.location}: the table has no rows of numbers. Add the data to it."
        )
    _refuse_second_table(sheet, header, kinds)
    if sheet.separator:
        _refuse_ragged(sheet, header, is_data)

    body = Body(cells[is_data], lines[is_data])
    body.entries += [("assumed", len(body.cells), reason) for reason in sheet.assumptions]
    above = f"The header is on line {sheet.lines[header.top]}; the text above it is skipped."
    body.entries.append(("dropped", header.top, above))
    body.notes = [sheet.text(header.end + int(row)) for row in np.flatnonzero(kinds == "note")]
    _label_sections(body, sheet, header, kinds)
    for kind, what in (
        ("note", "Notes are skipped"),
        ("header", "Repeats of the header are skipped"),
        ("total", "Rows of totals are set aside"),
    ):
        at = lines[kinds == kind]
        body.entries.append(("dropped", len(at), f"{what}, on {_lines(at)}."))
    return body


def fill_merged_labels(body: Body, header: Header) -> None:
    """Repeat labels that are written only where they change, and set aside grand totals."""
    labels = [each for each in header.columns if each.is_label and not each.name.endswith(_EXTENTS)]
    for column in labels:
        cells = body.cells[:, column.index]
        given = cells[cells != ""]
        if cells[0] and 2 * len(given) <= len(cells) and column.name != "age":
            body.cells[:, column.index] = given[np.cumsum(cells != "") - 1]
            reason = f"A blank {column.name} is taken to be the one above, as in merged cells."
            body.entries.append(("filled", len(cells) - len(given), reason))
    cells = body.cells[:, [each.index for each in labels if body.cells[0, each.index]]]
    blank = np.flatnonzero((cells == "").any(axis=1))
    totals = [row for row in blank if any(map(is_total, cells[row]))]
    reason = f"Rows of totals are set aside, on {_lines(body.lines[totals])}."
    body.entries.append(("dropped", len(totals), reason))
    body.cells, body.lines = np.delete(body.cells, totals, axis=0), np.delete(body.lines, totals)
    body.sections = {axis: np.delete(each, totals) for axis, each in body.sections.items()}


_EXTENTS = ("_width", "_end")


def _lines(lines: NDArray[np.intp]) -> str:
    if len(lines) > 2 and lines[-1] - lines[0] < 2 * len(lines):
        return f"lines {lines[0]}-{lines[-1]}"
    return f"{'lines' if len(lines) > 1 else 'line'} {listing(lines, most=5)}"


def _is_value(text: str) -> bool:
    """Tell a number, a mark or a date, even a mistyped one, from the words of a note."""
    is_code = text[:1].isdigit() and " " not in text
    return is_code or is_number(text) or is_missing(text) or looks_like_date(text)


def _is_comment(text: str) -> bool:
    return text.startswith("#") and not is_missing(text)


def _kind(
    texts: list[str], header: Header, needed: list[int], seen: list[set[str]], is_apart: bool
) -> str:
    """Class a doubtful row as data, a note, a total or the heading of a section."""
    position, first = next((index, text) for index, text in enumerate(texts) if text)
    has_numbers = any(is_number(texts[index]) for index in needed)
    axes = {axis for column in header.values for axis in column.facets}
    if any(axis not in axes and not header.label(axis) for axis in section_of(texts)):
        return "section"
    is_complete = all(texts[each.index] for each in header.columns if each.name in PARSERS)
    key = header.label("age", "age_start", "year", "year_start")
    if is_complete and has_numbers and key and PARSERS[key.name](texts[key.index]):
        return "data"
    words = [text for index, text in enumerate(texts) if index not in needed or index == position]
    if any(is_total(text) or _AGGREGATE.match(folded(text)) for text in words):
        # A total over ages whose other labels are all there can be checked against its parts.
        is_by_age = key is not None and key.name == "age" and is_total(texts[key.index])
        return "data" if is_by_age and is_complete else "total"
    is_legend = is_apart and not has_numbers and is_missing(first)
    if (is_legend or _NOTE.match(folded(first))) and first not in seen[position]:
        return "note"
    prose = [
        text
        for index, text in enumerate(texts)
        if text and text not in seen[index] and not _is_value(text)
    ]
    is_label = first in seen[position] or is_number(first)
    is_sentence = any(len(text.split()) > 3 for text in prose)
    if prose and not has_numbers and (not is_label or is_apart or is_sentence):
        return "note"
    return "data"


def _label_sections(body: Body, sheet: Sheet, header: Header, kinds: Cells) -> None:
    headings = {
        int(row): section_of(list(sheet.cells[header.end + row]))
        for row in np.flatnonzero(kinds == "section")
    }
    if headings and header.top:
        headings[-1] = section_of(list(sheet.cells[header.top - 1]))
    for axis in {axis for row, facets in headings.items() if row >= 0 for axis in facets}:
        labels = np.full(len(kinds), "", dtype=object)
        for row in sorted(headings):
            labels[row + 1 :] = headings[row].get(axis, labels[max(row, 0)])
        body.sections[axis] = labels[kinds == "data"]
        reason = f"The {axis} of each row is taken from the heading above it."
        body.entries.append(("filled", len(body.cells), reason))


def _refuse_second_table(sheet: Sheet, header: Header, kinds: Cells) -> None:
    """Refuse rows under another header, or under the same one with a title for other numbers."""
    key = header.label("age", "year")
    if key is None or not key.header:
        return
    subject = measures_in(" ".join(map(sheet.text, range(header.top))))
    last = np.flatnonzero(kinds == "data")[-1]
    is_heading = where(sheet.cells[header.end :, key.index], lambda text: text == key.header)
    for row in np.flatnonzero(is_heading[:last]).tolist():
        title = measures_in(sheet.text(header.end + row - 1)) if kinds[row - 1] == "note" else ()
        if kinds[row] != "header" or not set(title) <= set(subject):
            raise InputError(
                f"{sheet.location}, line {sheet.lines[header.end + row]}: a second table starts "
                "here, with other columns or other numbers. Give each table a sheet or a file of "
                "its own."
            )


def _refuse_ragged(sheet: Sheet, header: Header, is_data: Mask) -> None:
    """Refuse a row that is longer than the header, or lacks a column that most rows fill."""
    cells, lengths, width = (
        sheet.cells[header.end :],
        sheet.lengths[header.end :],
        len(header.columns),
    )
    usual = np.flatnonzero((cells[is_data, :width] != "").mean(axis=0) >= 0.5)
    ragged = (cells[:, width:] != "").any(axis=1) | (lengths <= usual.max(initial=0))
    for row in np.flatnonzero(ragged & is_data)[:1]:
        text = sheet.separator.join(cells[row, : lengths[row]])
        raise InputError(
            f"{sheet.location}, line {sheet.lines[header.end + row]}: {lengths[row]} values under "
            f"{width} column names: {text[:80]!r}. Give each row a value for each column, and "
            f"quote any that contains {sheet.separator!r}. If the file was cut short, download it "
            "again."
        )
