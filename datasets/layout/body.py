"""Tell the rows of data from the notes, headings and grand totals around them."""

import re
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from lexisfit.demography.arrays import Mask
from lexisfit.demography.errors import InputError
from lexisfit.demography.intake.parsing.dates import looks_like_date
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.intake.vocabulary import folded, is_missing, is_total
from lexisfit.demography.tables.labels import listing
from lexisfit.demography.tables.ledger import Action

from ..files.sheets import Cells, NoTableError, Sheet, is_number
from ..labels.numbers import where
from .grid import PARSERS, Column, Header
from .sections import heading_of

_NOTE = re.compile(
    r"#|\*|©|-{3}|\(?\d{1,2}[.)] |(sources?|notes?|footnotes?|n\.?b|champ|lecture|quelle|fuente|"
    r"copyright|exported|generated|downloaded|printed|last update[d]?|page)\b"
)
AGGREGATE = re.compile(r"(grand |sub-?)?(total|sum|summe|somme|average|mean|moyenne)\b")
_EXTENTS = ("_width", "_end")


@dataclass
class Body:
    """The rows of data. `kinds` has, for every row under the header, one of the KINDS.

    `short` has the error for each line that lacks values, which matters only if it is asked for.
    """

    cells: Cells
    lines: NDArray[np.intp]
    kinds: Cells
    short: dict[int, InputError] = field(default_factory=dict)
    entries: list[tuple[Action, int, str]] = field(default_factory=list)

    def write_ledger(self, rows: Rows) -> None:
        """Record what was assumed."""
        for entry in self.entries:
            rows.record(*entry)


KINDS = {
    "data": "",
    "section": "",
    "note": "Notes are skipped",
    "header": "Repeats of the header are skipped",
    "total": "Rows of totals are set aside",
    "stray": "Stray cells with no label are left out",
}


def find_body(sheet: Sheet, header: Header, needed: list[Column]) -> Body:
    """Keep every row that might be data, so that a faulty one is refused later, not lost here.

    A row is surely data if it has something in one of the `needed` columns, and a proper age.
    """
    cells, lines = sheet.cells[header.end :], sheet.lines[header.end :]
    indices = [column.index for column in needed]
    filled = cells[:, indices] != ""
    # Under columns that the user named, a full row is data even if it has only words.
    is_full = filled.all(axis=1) & (len(indices) > 1 and not header.values)
    sure = filled.any(axis=1) & ~where(cells[:, 0], _is_comment)
    sure[~is_full] &= ~where(cells[~is_full, 0], lambda text: AGGREGATE.fullmatch(folded(text)))
    headings = [list(sheet.cells[row]) for row in range(header.top, header.end)]
    if key := header.key:
        sure &= where(cells[:, key.index], key.understands)
    else:
        sure &= ~np.isin(cells[:, 0], [row[0] for row in headings])
        sure &= (cells != "").sum(axis=1) >= min(2, len(header.values))
    for row in np.flatnonzero(sure)[::-1]:
        has_values = is_full[row] or any(map(_is_value, cells[row, indices]))
        if has_values and not _NOTE.match(folded(cells[row, 0])):
            break
        sure[row] = False
    seen = [set(column[sure]) for column in cells.T] if not sure.all() else []

    kinds = np.full(len(cells), "data", dtype=object)
    for row in np.flatnonzero(~sure):
        is_apart = bool(row and (lines[row] - lines[row - 1] > 1 or kinds[row - 1] == "note"))
        texts = list(cells[row])
        is_repeat = texts in headings and not heading_of(texts)
        kinds[row] = "header" if is_repeat else _kind(texts, header, indices, seen, is_apart)
    is_data = kinds == "data"
    if not is_data.any():
        raise NoTableError(
            f"{sheet.location}: the table has no rows of numbers. Add the data to it."
        )
    after = kinds[np.flatnonzero(is_data)[-1] :]
    after[after == "section"] = "note"
    body = Body(cells[is_data], lines[is_data], kinds)
    body.short = _short_rows(sheet, header, is_data) if sheet.separator else {}
    body.entries += [("assumed", len(body.cells), reason) for reason in sheet.assumptions]
    return body


def fill_merged_labels(body: Body, header: Header) -> None:
    """Repeat labels that are written only where they change."""
    first = header.values[0].index
    ages = header.label("age")
    for column in header.columns:
        is_label = column.is_label and not column.name.endswith(_EXTENTS)
        if not is_label and (column.is_value or column.index > first):
            continue
        cells = body.cells[:, column.index]
        given = cells[cells != ""]
        # A blank age is merged only if some label to its right tells its rows apart.
        is_last = column is ages and not any(
            each.is_label or each.is_stub for each in header.columns[column.index + 1 : first]
        )
        if cells[0] and 2 * len(given) <= len(cells) + (len(cells) > 4) and not is_last:
            body.cells[:, column.index] = given[np.cumsum(cells != "") - 1]
            name = column.name if is_label else f"label in {column.title}"
            reason = f"A blank {name} is taken to be the one above, as in merged cells."
            body.entries.append(("filled", len(cells) - len(given), reason))


def lines_label(lines: NDArray[np.intp]) -> str:
    """Name some lines: line 4, or lines 7-12."""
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
    axes = [axis for axis in heading_of(texts) if axis not in header.across]
    if header.values and any(not header.label(axis) for axis in axes):
        return "section"
    key = header.key
    labels = [texts[each.index] for each in header.columns if each.name in PARSERS]
    if all(labels) and has_numbers and key and key.understands(texts[key.index]):
        return "data"
    # A word that other rows have too, as in a column that says Total throughout, shows nothing.
    is_called_total = any(
        (is_total(text) or AGGREGATE.match(folded(text))) and (not key or text not in seen[index])
        for index, text in enumerate(texts)
        if index not in needed or index == position
    )
    is_whole = all(text for text, others in zip(texts, seen, strict=True) if "" not in others)
    is_whole = is_whole or (key is not None and key.name == "age")
    if is_called_total and not (header.values and is_whole and all(labels)):
        # Under merged labels, the total over the ages can still be checked against its parts.
        is_by_age = key is not None and key.name == "age" and position == key.index > 0
        return "data" if is_by_age and has_numbers else "total"
    if key and position in needed and has_numbers and not all(texts[index] for index in needed):
        return "stray"
    is_empty = not any(texts[index] for index in needed)
    if is_empty and is_apart and key and not key.understands(texts[key.index]):
        return "note"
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


def _short_rows(sheet: Sheet, header: Header, is_data: Mask) -> dict[int, InputError]:
    """Find the rows that lack a column that most rows fill, and refuse any that is too long."""
    cells, lengths = sheet.cells[header.end :], sheet.lengths[header.end :]
    width, lines = len(header.columns), sheet.lines[header.end :].tolist()

    def error(row: int) -> InputError:
        text = sheet.separator.join(cells[row, : lengths[row]])
        return InputError(
            f"{sheet.location}, line {lines[row]}: {lengths[row]} values under {width} column "
            f"names: {text[:80]!r}. Give each row a value for each column, and quote any that "
            f"contains {sheet.separator!r}. If the file was cut short, download it again."
        )

    usual = np.flatnonzero((cells[is_data, :width] != "").mean(axis=0) >= 0.5)
    is_short = (lengths <= usual.max(initial=0)) & is_data
    # The labels of a row that is too long, or cut within them, cannot be trusted to select it.
    labels = max((column.index for column in header.columns if column.has_role), default=width)
    is_long = (cells[:, width:] != "").any(axis=1) & is_data
    for row in np.flatnonzero(is_long | (is_short & (lengths <= labels)))[:1].tolist():
        raise error(row)
    return {lines[row]: error(row) for row in np.flatnonzero(is_short).tolist()}
