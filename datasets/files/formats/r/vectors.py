"""R's vectors and lists, and the text of their values."""

import datetime
import json
import re
import zoneinfo
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from lexisfit.demography.errors import InputError

from ...containers import Part
from ...encodings import find_encoding
from ...sheets import Cells
from ..columns import MISSING, exact, texts
from ..processes import ParserError, run_parser

_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_UNDECODED = re.compile("[\udc80-\udcff]")


@dataclass
class Vector:
    """A vector of R. The values of a list are vectors, or None for anything else."""

    kind: str
    values: list[Any]
    attributes: dict[str, "Vector | None"]

    @property
    def is_list(self) -> bool:
        """Whether it holds other objects."""
        return self.kind == "VEC"

    def attribute(self, name: str) -> list[Any]:
        """Give the values of an attribute, or none."""
        found = self.attributes.get(name)
        return [] if found is None else found.values

    def members(self) -> dict[str, "Vector"]:
        """Give the members of a list by name, or by position if a name is lacking or repeated."""
        names, found = self.attribute("names"), {}
        for index, member in enumerate(self.values if self.is_list else []):
            name = names[index] if index < len(names) else ""
            if member is not None:
                found[name if name and name not in found else str(index + 1)] = member
        return found

    def cells(self) -> Cells:
        """Write the values: a factor as its labels, and dates as in ISO 8601."""
        write = cache(self._writer())
        return texts(
            MISSING if value is None or value != value else write(value) for value in self.values
        )

    def _writer(self) -> Callable[[Any], str]:
        classes = self.attribute("class")
        if "factor" in classes:
            levels = dict(enumerate(self.attribute("levels"), 1))
            return lambda code: MISSING if levels[code] is None else str(levels[code])
        if self.kind == "STR":
            return str
        if "Date" in classes:
            return lambda days: (_EPOCH + datetime.timedelta(days)).date().isoformat()
        if "POSIXct" in classes:
            return partial(_moment, self.attribute("tzone"))
        return (lambda value: str(value).upper()) if self.kind == "LGL" else exact


def _moment(zones: list[str], seconds: float) -> str:
    moment = _EPOCH + datetime.timedelta(seconds=seconds)
    with suppress(IndexError, KeyError, OSError, TypeError, ValueError):
        moment = moment.astimezone(zoneinfo.ZoneInfo(zones[0]))
    return moment.isoformat().removesuffix("T00:00:00+00:00")


def load_objects(part: Part, encoding: str | None) -> tuple[dict[str, Vector | None], list[str]]:
    """Give a file's objects by name, and what was assumed of their text."""
    try:
        printed = run_parser("r/process.py", part)
    except ParserError as error:
        raise InputError(
            f"{part.location}: the R data cannot be read ({error}). In R, save only the table, or "
            "the part of it that is needed, with saveRDS or write.csv."
        ) from None
    strings: list[Vector] = []

    def build(fields: dict[str, Any]) -> Any:
        if not isinstance(fields.get("kind"), str):
            return fields
        vector = Vector(**fields)
        if vector.kind == "STR":
            strings.append(vector)
        return vector

    objects = json.loads(printed, object_hook=build)
    return objects, _decode(strings, part.location, encoding) if b"\\udc" in printed else []


def _decode(strings: list[Vector], location: str, given: str | None) -> list[str]:
    """Mend the text that R wrote in the code page of its own computer."""
    distinct = {text for vector in strings for text in vector.values if text}
    raw = {
        text: text.encode(errors="surrogateescape") for text in distinct if _UNDECODED.search(text)
    }
    encoding = find_encoding(b"\n".join(sorted(raw.values())), location, given)
    mended = {text: content.decode(encoding.name) for text, content in raw.items()}
    for vector in strings:
        vector.values = [mended.get(text, text) for text in vector.values]
    return encoding.assumptions
