"""Parse the keywords that come before the numbers in a PC-Axis file."""

import re
from dataclasses import dataclass

from lexisfit.demography.errors import InputError

_STATEMENT = re.compile(
    r"""[\s;]*(?P<keyword>[A-Za-z][\w.-]*)\s*(\[(?P<language>[^]\r\n]*)\])?\s*
    (\((?P<about>("[^"]*"|[^")])*+)\))?\s*=""",
    re.VERBOSE,
)
_CONTENT = re.compile(r'("[^"]*"|[^";])*+;')
_PIECE = re.compile(r'"([^"]*)"|(,)|([^\s",]+)')


@dataclass
class Header:
    """Each statement by its keyword, its language and what it is about; and where DATA starts."""

    statements: dict[tuple[str, ...], str]
    end: int
    language: str = ""
    """Empty for the file's first language."""

    def items(self, keyword: str, *about: str, language: str | None = None) -> list[str]:
        """Give the list that a keyword has; an empty one if it is absent."""
        language = self.language if language is None else language
        return _items(self.statements.get((keyword, language, *about), ""))

    def text(self, keyword: str, *about: str) -> str:
        """Give the text that a keyword has."""
        return ", ".join(self.items(keyword, *about))


def read_header(text: str, location: str) -> Header:
    """Read up to the keyword DATA."""
    statements: dict[tuple[str, ...], str] = {}
    position = 0
    while start := _STATEMENT.match(text, position):
        if start["keyword"].upper() == "DATA":
            first = _items(statements.get(("LANGUAGE", ""), ""))
            for key in [key for key in statements if key[1] in first]:
                statements.setdefault((key[0], "", *key[2:]), statements[key])
            return Header(statements, start.end())
        if not (content := _CONTENT.match(text, start.end())):
            break
        key = (start["keyword"].upper(), start["language"] or "", *_items(start["about"] or ""))
        statements[key], position = content[0][:-1], content.end()
    rest = text[position : position + 1000]
    line = text.count("\n", 0, position + len(rest) - len(rest.lstrip())) + 1
    raise InputError(
        f"{location}, line {line}: the PC-Axis header breaks off before the keyword DATA. Look for "
        "a quotation mark that is not closed, or download the file again."
    )


def _items(content: str) -> list[str]:
    """Split at the commas. Quoted pieces with none between them are one text over several lines."""
    items: list[list[str]] = [[]]
    for quoted, comma, bare in _PIECE.findall(content):
        if comma:
            items.append([])
        else:
            items[-1].append(quoted or bare)
    return ["".join(pieces) for pieces in items if pieces]
