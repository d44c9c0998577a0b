"""Read delimited text into a grid whose rows know their line numbers."""

import csv
import io
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from statistics import mode

from lexisfit.demography.errors import InputError, Remedy

from . import limits
from .containers import Part
from .encodings import decode, stated_encoding
from .sheets import HEAD_ROWS, NoTableError, Sheet, is_number, sheet_of

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
"""In order of preference: a file with the earlier ones often has the later ones inside values."""
_SAMPLE_LINES = 300
_FILTERED_FROM = 16 * limits.MEGABYTE
_LINE_END = re.compile(r"\r\n|\r|\n")


def read_head(part: Part, encoding: str | None, is_name: Callable[[str], bool]) -> Sheet:
    """Read the first lines, and find their separator. `is_name` recognises a column's name."""
    start = part.start(limits.LONGEST_LINE + 1)
    whole = len(start) <= limits.LONGEST_LINE
    text, _ = decode(start, part.location, encoding, whole=whole)
    if not text.strip():
        raise NoTableError(f"{part.location}: the file is empty. Give a table with a header line.")
    lines = _LINE_END.split(text, maxsplit=_SAMPLE_LINES)
    if len(lines) == 1 and not whole:
        raise InputError(limits.too_large(part.location, "line 1 is", limits.LONGEST_LINE))
    lines = lines[:-1] if len(lines) > _SAMPLE_LINES or not whole else lines
    samples = {each: [_fields(line, each) for line in lines] for each in _SEPARATORS}
    separator = _best_separator(samples, is_name)
    rows = _with_whole_titles(list(samples[separator]), separator)
    sheet = sheet_of(part.location, part.name, rows, range(1, len(lines) + 1))
    sheet.separator = separator
    sheet.storage = " in ".join(
        [f"text separated by {_SEPARATORS[separator]}", *part.packing[::-1]]
    )
    return sheet


def read_whole(part: Part, head: Sheet, encoding: str | None, countries: Sequence[str]) -> Sheet:
    """Read every line; or, of a large file, the head and those that mention one of `countries`."""
    numbers: Sequence[int] | None = None
    if countries and len(part.start(_FILTERED_FROM)) == _FILTERED_FROM:
        content, numbers, encoding = _lines_with(part, countries, encoding)
    else:
        content = part.content()
    text, guessed = decode(content, part.location, encoding, whole=True)
    rows, lines = _split(text, head.separator, part.location)
    if numbers is not None:
        lines = [numbers[line - 1] for line in lines]
    sheet = sheet_of(part.location, part.name, _with_whole_titles(rows, head.separator), lines)
    sheet.separator, sheet.storage = head.separator, head.storage
    if guessed:
        name = guessed.replace("cp125", "Windows-125")
        sheet.assumptions.append(
            f"The file is not UTF-8; it is read as {name}. If labels look wrong, give "
            f"{Remedy('encoding')}."
        )
    return sheet


def _fields(line: str, separator: str) -> list[str]:
    line = line.replace("\t", " ").strip() if separator == " " else line
    with suppress(csv.Error):
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [line]


def _with_whole_titles(rows: list[Sequence[str]], separator: str) -> list[Sequence[str]]:
    """Join again the words of the titles above a table whose separator is the space."""
    if separator == " " and (lengths := [len(row) for row in rows[:_SAMPLE_LINES] if row]):
        usual = mode(lengths[::-1])
        first = next(index for index, row in enumerate(rows) if len(row) == usual)
        # R leaves the column of row names without a header.
        first -= (
            first > 0 and len(rows[first - 1]) == usual - 1 and any(map(is_number, rows[first]))
        )
        rows[:first] = [[" ".join(row)] for row in rows[:first]]
    return rows


def _best_separator(samples: dict[str, list[list[str]]], is_name: Callable[[str], bool]) -> str:
    """Prefer a separator that gives a header, and then one that gives many rows with numbers."""

    def merit(rows: list[list[str]]) -> tuple[bool, int]:
        split = [row for row in rows if len(row) > 1]
        named = any(is_name(cell.strip()) for row in split[:HEAD_ROWS] for cell in row[:50])
        return named, sum(any(is_number(cell.strip()) for cell in row) for row in split)

    merits = {separator: merit(rows) for separator, rows in samples.items()}
    if not any(named for named, _ in merits.values()):
        if any(len(row) == 1 and is_name(row[0].strip()) for row in samples["\t"][:1]):
            return "\t"  # One column, whose values may hold anything.
    elif any(named and count for named, count in merits.values()):
        merits = {separator: each for separator, each in merits.items() if each[0]}
    most = max(count for _, count in merits.values())
    fitting = [separator for separator, (_, count) in merits.items() if 2 * count >= most]
    return max(fitting, key=lambda separator: merits[separator][0])


def _lines_with(
    part: Part, countries: Sequence[str], encoding: str | None
) -> tuple[bytes, list[int], str | None]:
    stated = stated_encoding(part.start(16), part.location, encoding)
    # Latin-1 carries any bytes through unchanged, so the encoding can be settled afterwards.
    carrier = stated if stated and "16" in stated else "latin-1"
    names = [max(re.split(r"[^ -~]", name.lower()), key=len) for name in countries]
    kept, numbers, size = [], [], 0
    with io.TextIOWrapper(part.open(), carrier, errors="replace") as stream:
        for number, line in enumerate(iter(lambda: stream.readline(limits.LONGEST_LINE), ""), 1):
            lowered = line.lower()
            if number <= HEAD_ROWS or any(name in lowered for name in names):
                kept.append(line)
                numbers.append(number)
                if (size := size + len(line)) > limits.LARGEST_IN_MEMORY:
                    what = "the lines for that country are"
                    raise InputError(
                        limits.too_large(part.location, what, limits.LARGEST_IN_MEMORY)
                    )
    return "".join(kept).encode(carrier), numbers, stated


def _split(text: str, separator: str, location: str) -> tuple[list[Sequence[str]], Sequence[int]]:
    """Give the fields of each row, and the line on which it starts."""
    if separator == " ":
        text = re.sub(r"(?m) +(?=\r|$)", "", text.replace("\t", " "))
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    rows: list[Sequence[str]] = []
    lines, line = [], 1
    try:
        for fields in reader:
            if reader.line_num > line and _swallows_rows(fields, separator):
                raise csv.Error("a value runs on through the rows below")
            rows.append(tuple(fields))  # The garbage collector passes over tuples of text.
            lines.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{location}, line {line}: {error}. Look for a quotation mark that is not closed."
        ) from None
    return rows, lines


def _swallows_rows(fields: list[str], separator: str) -> bool:
    inner = (line for field in fields for line in _LINE_END.split(field)[1:])
    return any(
        separator in line and any(is_number(cell) for cell in line.split(separator)[1:])
        for line in inner
    )
