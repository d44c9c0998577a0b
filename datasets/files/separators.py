"""Find what separates the values of a text file, whatever the language of its header."""

import csv
import re
from collections.abc import Callable
from contextlib import suppress
from statistics import mode

from .sheets import is_number

NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
"""In order of preference: a file with the earlier ones often has the later ones inside values."""
DECLARATION = re.compile(r'"?sep ?= ?([^\w"])"?[\s,;]*', re.IGNORECASE)
"""The first line by which a file tells Excel its separator."""
_DATE = re.compile(r"\d{1,4}[-/.]\d\d?([-/.]\d{1,4})?([T ][\d:.+Z-]+)?")
_WITH_COMMA = re.compile(r"[-+]?\d[\d.]*(,\d+)+(\.\d+)?([eE][-+]?\d+)?")


def find_separator(lines: list[str], is_name: Callable[[str], bool]) -> str:
    """Give the first separator that sets values apart in many of the lines.

    `is_name` recognises a column's name, which only tells a single column from several.
    """
    if declared := DECLARATION.fullmatch(lines[0]):
        lines = lines[1:]
        if any(declared[1] in line for line in lines):
            return declared[1]
    lines = [line for line in lines if line.strip()]
    if not lines:
        return ","
    samples = {each: [_fields(line, each) for line in lines] for each in NAMES}
    if _is_one_column(samples, is_name):
        return "\t"
    counts = {each: sum(map(_has_values, rows)) for each, rows in samples.items()}
    # A header such as 'Deaths; male; 0' has values too, but the rows under it have no such mark.
    last = max((at for at, row in enumerate(samples[","]) if _are_values(row)), default=None)
    for mark in ";|" if last is not None else "":
        counts[mark] *= any(mark in line for line in lines[last:][:1]) or counts[mark] > counts[","]
    if not any(counts.values()):
        counts = {each: sum(len(row) > 1 for row in rows) for each, rows in samples.items()}
    # Spaces split any text, and so say little about how many of its lines are data.
    most = max(count if each != " " else count / 2 for each, count in counts.items())
    for separator, rows in samples.items():
        if 2 * counts[separator] >= most and not _gives_way(separator, rows, samples):
            return separator
    return " " if counts[" "] else ","


def _fields(line: str, separator: str) -> list[str]:
    line = line.replace("\t", " ").strip() if separator == " " else line
    with suppress(csv.Error):
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        return [field.strip() for field in fields]
    return [line]


def _is_value(cell: str) -> bool:
    return is_number(cell) or _DATE.fullmatch(cell) is not None


def _has_values(row: list[str]) -> bool:
    return len(row) > 1 and any(map(_is_value, row))


def _are_values(row: list[str]) -> bool:
    return sum(map(_is_value, row)) > 3


def _is_one_column(samples: dict[str, list[list[str]]], is_name: Callable[[str], bool]) -> bool:
    """Tell a list of times such as 1,5 or May 1, 2011 from a table under a short title."""
    if any(len(row) > 1 for separator in "\t;|" for row in samples[separator]):
        return False
    header, *values = ("".join(row) for row in samples["\t"])
    words = samples[" "][0]
    if len(samples[","][0]) > 1 or (len(words) > 1 and all(map(is_name, words))):
        return False
    if not is_name(header):
        return len(words) == 1 and all(_is_value(each) and " " not in each[:10] for each in values)
    later = (cell for separator in ", " for row in samples[separator][1:] for cell in row)
    return all(re.match(r'"?([A-Za-z]{3,9}\.? )?[-+]?\d', each) for each in values[:1]) and not any(
        map(is_name, later)
    )


def _gives_way(separator: str, rows: list[list[str]], samples: dict[str, list[list[str]]]) -> bool:
    """Tell whether a mark only pads the values, or lies within them, so that a later one serves."""
    data = [index for index, row in enumerate(rows) if _has_values(row)]
    if not data or separator == " ":
        return False
    first = data[0]
    if separator == "\t" and all(cell.endswith((",", ";", "|")) for cell in rows[first][:-1]):
        return True
    if separator in "\t;|" and _is_within_labels(rows, samples[","], data):
        return True
    if separator not in "\t,":
        return False

    # Under a header that only spaces split, commas are decimal and tabs are padding.
    spaced = samples[" "]
    width = mode(len(spaced[index]) for index in data)
    first = next(index for index in data if len(spaced[index]) == width)
    if first == 0 or len(rows[first - 1]) > 1 or width < 2:
        return False
    if len(spaced[first - 1]) not in (width, width - 1) or len(spaced[first - 1]) < 2:
        return False
    if separator == "\t":
        return spaced[first][0][:1].isdigit() and all(map(_is_value, spaced[first][1:]))
    cells = (cell for index in data if len(spaced[index]) == width for cell in spaced[index])
    return all(_WITH_COMMA.fullmatch(cell) for cell in cells if "," in cell)


def _is_within_labels(rows: list[list[str]], by_commas: list[list[str]], data: list[int]) -> bool:
    """Tell whether commas give the same columns under a header that this mark does not split."""
    widths = {len(by_commas[index]) for index in data}
    above = range(data[0])
    return (
        len(widths) == 1
        and all(len(rows[index]) == 1 for index in above)
        and any(len(by_commas[index]) in widths - {1} for index in above)
        and len(rows[data[0]]) < len(by_commas[data[0]])
        and all(_has_values(by_commas[index]) for index in data)
    )
