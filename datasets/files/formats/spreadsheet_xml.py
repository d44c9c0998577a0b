"""Read a workbook in Excel 2003's XML, which portals often serve under the name xls."""

from dataclasses import dataclass, field
from functools import partial
from xml.etree.ElementTree import Element

from lexisfit.demography.errors import InputError

from .. import limits
from ..containers import Part
from ..sheets import Entry, Exact, Sheet, sheet_of
from .markup import Document

_WIDEST = 2**14


@dataclass
class _Worksheet:
    """The rows so far. As in other workbooks, a merged cell has its value in its first corner."""

    name: str
    location: str
    visible: bool = True
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    line: int = 0
    width: int = 0
    merged_until: dict[int, int] = field(default_factory=dict)
    """For each column, the last line that a cell merged from above covers."""

    def add(self, row: Element) -> None:
        self.line = self._number(row, "Index", self.line + 1, self.line + 1, 2**31)
        values: list[str] = []
        column = 0
        for cell in row.iterfind("Cell"):
            text = _text(cell)
            column = self._number(cell, "Index", column + 1, column + 1, _WIDEST)
            # Excel gives the place of a cell after a merged one, but other writers do not.
            while text and "Index" not in cell.attrib and self._is_covered(column):
                column += 1
            if text:
                values += [*[""] * (column - 1 - len(values)), text]
            across = self._number(cell, "MergeAcross", 0, 0, _WIDEST)
            if down := self._number(cell, "MergeDown", 0, 0, 2**31):
                covered = range(column, column + across + 1)
                self.merged_until |= dict.fromkeys(covered, self.line + down)
            column += across
        if values:
            self.rows.append(values)
            self.lines.append(self.line)
            self.width = max(self.width, len(values))
        self.line += self._number(row, "Span", 0, 0, 2**31)

    def _is_covered(self, column: int) -> bool:
        return self.merged_until.get(column, 0) >= self.line

    def _number(self, element: Element, name: str, default: int, least: int, most: int) -> int:
        text = element.get(name, "").strip() or str(default)
        if not (text.isdecimal() and len(text) < 12 and least <= int(text) <= most):
            raise InputError(
                f"{self.location}, line {self.line}: a {element.tag.lower()} has the {name} "
                f"{text[:20]!r}, which is no free place in the sheet. Download or save it again."
            )
        return int(text)


def read_spreadsheet_xml(part: Part, encoding: str | None) -> list[Entry]:
    """List the sheets."""
    document = Document(part, encoding)
    sheets: list[_Worksheet] = []
    earlier_cells = 0
    for event, element in document.events():
        if (event, element.tag) == ("start", "Worksheet"):
            name = element.get("Name") or f"Sheet{len(sheets) + 1}"
            earlier_cells += len(sheets[-1].rows) * sheets[-1].width if sheets else 0
            if earlier_cells > limits.MOST_CELLS:
                raise InputError(
                    f"{part.location}: its sheets together are over the limit of "
                    f"{limits.MOST_CELLS:,} cells. Save the one that is needed alone."
                )
            sheets.append(_Worksheet(name, part.location_of(name)))
        elif sheets and (event, element.tag) == ("end", "Row"):
            sheets[-1].add(element)
            limits.check_grid(sheets[-1].location, len(sheets[-1].rows), sheets[-1].width)
            element.clear()
        elif sheets and (event, element.tag) == ("end", "Visible"):
            sheets[-1].visible = "Hidden" not in (element.text or "")
    lay_out = partial(_sheet, part.storage("Excel 2003 XML"), document.assumptions)
    return [Entry(sheet.name, partial(lay_out, sheet), sheet.visible) for sheet in sheets]


def _sheet(storage: str, assumptions: list[str], worksheet: _Worksheet) -> Sheet:
    sheet = sheet_of(worksheet.location, worksheet.name, worksheet.rows, worksheet.lines)
    sheet.lengths[:] = worksheet.width
    sheet.storage, sheet.assumptions = storage, list(assumptions)
    return sheet


def _text(cell: Element) -> str:
    if (data := cell.find("Data")) is None:
        return ""
    text, kind = "".join(data.itertext()).strip(), data.get("Type")
    if kind == "Number" and text:
        # Some portals write their own decimal commas, which are then read as in text.
        return text if "," in text else Exact(text.removesuffix(".0"))
    if kind == "Boolean":
        return str(text == "1")
    return text.removesuffix(".000").removesuffix("T00:00:00") if kind == "DateTime" else text
