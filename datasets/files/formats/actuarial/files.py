"""Parse the tables of the Society of Actuaries, as XTbML or as its export to CSV."""

import csv
from xml.etree.ElementTree import Element

from lexisfit.demography.errors import InputError

from ... import limits
from ...containers import Part
from ...encodings import find_encoding
from ...sheets import Entry
from ..markup import Document
from .tables import Publication, Table

_LARGEST = 32 * limits.MEGABYTE
"""The largest tables that the Society publishes have under 1 MB."""


def read_xtbml(part: Part, encoding: str | None) -> list[Entry]:
    """List the tables of an XTbML file."""
    _check_size(part)
    document = Document(part, encoding)
    *_, (_, root) = document.events()
    publication = Publication(
        name=root.findtext(".//TableName", ""),
        content=root.findtext(".//ContentType", ""),
        tables=[_xml_table(table) for table in root.iterfind("Table")],
        assumptions=document.assumptions,
    )
    return publication.entries(part, "XTbML")


def _xml_table(element: Element) -> Table:
    table = Table(
        description=element.findtext(".//TableDescription", ""),
        scaling=element.findtext(".//ScalingFactor", ""),
        axes=[axis.findtext("AxisName") or axis.get("id", "") for axis in element.iter("AxisDef")],
    )
    waiting: list[tuple[tuple[str, ...], Element]] = [((), each) for each in element.iter("Values")]
    while waiting:
        place, node = waiting.pop()
        if (label := node.get("t")) is not None:
            place = (*place[:2], label.strip())
        if node.tag == "Y":
            table.values.append((place, (node.text or "").strip()))
        waiting += [(place, child) for child in reversed(node)]
    return table


def read_actuarial_csv(part: Part, encoding: str | None) -> list[Entry]:
    """List the tables of an export, each of which has lines of facts above its numbers."""
    _check_size(part)
    content = part.content()
    found = find_encoding(content, part.location, encoding)
    publication = Publication("", "", [Table()], found.assumptions)
    reader = csv.reader(found.open(content))
    across: list[str] | None = None
    try:
        for row in reader:
            key, *fields = _without_padding(row) or [""]
            if key.startswith("Table #"):
                across = None
                if publication.tables[-1].values:
                    publication.tables.append(Table())
            elif key == "Row\\Column":
                across = fields
            elif across is None:
                _note_fact(publication, key, fields)
            elif key or fields:
                if len(fields) > len(across):
                    raise csv.Error(f"{len(fields)} values under {len(across)} columns")
                fields += [""] * (len(across) - len(fields))
                places = [(key, label) if len(across) > 1 else (key,) for label in across]
                publication.tables[-1].values += zip(places, fields, strict=True)
                limits.check_grid(part.location, len(publication.tables[-1].values), 3)
    except csv.Error as error:
        raise InputError(
            f"{part.location}, line {reader.line_num}: {error}. Download the table again."
        ) from None
    return publication.entries(part, "the Society of Actuaries' CSV")


def _without_padding(row: list[str]) -> list[str]:
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _note_fact(publication: Publication, key: str, fields: list[str]) -> None:
    table, text = publication.tables[-1], ", ".join(fields)
    if key == "Table Name:":
        publication.name = text
    elif key == "Content Type:":
        publication.content = text
    elif key == "Table Description:":
        table.description = text
    elif key == "Scaling Factor:":
        table.scaling = text
    elif key.endswith("->AxisName:"):
        table.axes = fields


def _check_size(part: Part) -> None:
    if len(part.start(_LARGEST + 1)) > _LARGEST:
        raise limits.too_large(part.location, "it is", _LARGEST, "Save each table by itself.")
