"""Walk through XML without expanding entities, and without keeping it all."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from lexisfit.demography.errors import InputError

from ..containers import Part
from ..encodings import find_encoding, opening_text


class Document:
    """An XML file, and what was assumed of its encoding."""

    def __init__(self, part: Part, encoding: str | None) -> None:
        self._location, self._content = part.location, part.content()
        declared = re.match(r"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", opening_text(self._content))
        self._encoding = find_encoding(
            self._content, part.location, encoding, declared[1] if declared else None
        )
        self.assumptions = self._encoding.assumptions

    def events(self) -> Iterator[tuple[str, Element]]:
        """Yield the start and the end of each element, whose names lose their namespaces."""
        from defusedxml import DefusedXmlException
        from defusedxml.ElementTree import iterparse

        stream = self._encoding.open(self._content)
        # Servers often send blank lines before the declaration, which XML does not allow.
        opening = stream.read(1024)
        blanks = opening[: len(opening) - len(opening.lstrip())]
        stream.seek(0)
        stream.read(len(blanks))
        try:
            for event, element in iterparse(stream, ("start", "end"), forbid_dtd=True):
                if event == "start":
                    element.tag = _local(element.tag)
                    element.attrib = {_local(name): value for name, value in element.items()}
                yield event, element
        except ParseError as error:
            line = error.position[0] + blanks.count("\n")
            raise InputError(
                f"{self._location}, line {line}: the XML is damaged or cut short "
                f"({str(error).rpartition(':')[0]}). Download or save it again."
            ) from None
        except DefusedXmlException:
            raise InputError(
                f"{self._location}: the XML declares a document type, whose entities are not safe "
                "to read. Delete the part that starts with <!DOCTYPE."
            ) from None


def _local(name: str) -> str:
    return name.rpartition("}")[2]
