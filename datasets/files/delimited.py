"""Read delimited text into a grid whose rows know their line numbers."""

import csv
import io
import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from statistics import mode
from typing import TextIO

from lexisfit.demography.errors import InputError

from . import limits
from .containers import Part
from .encodings import find_encoding, stated_encoding
from .separators import DECLARATION, NAMES, find_separator
from .sheets import HEAD_ROWS, NoTableError, Sheet, is_number, sheet_of

_SAMPLE_LINES = 300
_FILTERED_FROM = 16 * limits.MEGABYTE
_SHARED_FROM, _MOST_SHARED = 2**21, 2**18
_LINE_END = re.compile(r"\r\n|\r|\n")


def read_head(part: Part, encoding: str | None, is_name: Callable[[str], bool]) -> Sheet:
    """Read the first lines, and find their separator. `is_name` recognises a column's name."""
    start = _whole_lines(part, encoding)
    stream = find_encoding(start, part.location, encoding).open(start)
    lines = [line.rstrip("\r\n\x1a") for line in islice(stream, _SAMPLE_LINES)]
    if not "".join(lines).strip():
        raise NoTableError(f"{part.location}: the file is empty. Give a table with a header line.")
    _refuse_other_text(start, "\n".join(lines), part.location)
    separator = find_separator(lines, is_name)
    sample = _lines(io.StringIO("\n".join(lines)), separator, part.location)
    rows, numbers = _split(sample, separator, part.location)
    sheet = sheet_of(part.location, part.name, _with_whole_titles(rows, separator), numbers)
    sheet.separator = separator
    sheet.storage = part.storage(f"text separated by {NAMES.get(separator, repr(separator))}")
    return sheet


def read_whole(part: Part, head: Sheet, encoding: str | None, countries: Sequence[str]) -> Sheet:
    """Read every line; or, of a large file, the head and those that mention one of `countries`."""
    numbers: Sequence[int] | None = None
    remedy = limits.SMALLER if countries else limits.ONE_COUNTRY
    if countries and len(part.start(_FILTERED_FROM)) == _FILTERED_FROM:
        content, numbers, encoding = _lines_with(part, countries, encoding)
    else:
        content = part.content(remedy)
    found = find_encoding(content, part.location, encoding)
    text = _lines(found.open(content), head.separator, part.location)
    del content
    rows, lines = _split(text, head.separator, part.location, remedy)
    if numbers is not None:
        lines = [numbers[line - 1] for line in lines]
    sheet = sheet_of(part.location, part.name, _with_whole_titles(rows, head.separator), lines)
    sheet.separator, sheet.storage = head.separator, head.storage
    sheet.assumptions = found.assumptions
    return sheet


def _whole_lines(part: Part, encoding: str | None) -> bytes:
    """Give the start of a file up to a line's end, so that no character is cut in two."""
    start = part.start(limits.LONGEST_LINE + 1)
    if len(start) <= limits.LONGEST_LINE:
        return start
    stated = stated_encoding(start, part.location, encoding) or ""
    carrier = stated if "16" in stated or "32" in stated else "latin-1"
    text = start.decode(carrier, errors="ignore")
    if (end := max(text.rfind("\n"), text.rfind("\r"))) < 0 and "\0" not in text:
        raise _too_long(part.location, 1)
    return text[:end].encode(carrier)


def _too_long(location: str, line: int) -> InputError:
    remedy = "Give each row a line of its own."
    return limits.too_large(location, f"line {line} is", limits.LONGEST_LINE, remedy)


def _refuse_other_text(content: bytes, text: str, location: str) -> None:
    start = text[:4096].lstrip().lower()
    if re.match(r"<[!?a-z]", start):
        if "<html" not in start and "<!doctype html" not in start and start.startswith("<?xml"):
            raise NoTableError(
                f"{location}: this is XML, but not XTbML or Excel's. Download it as CSV or xlsx."
            )
        asks = re.search(rb"password|log ?in|sign ?in", content, re.IGNORECASE)
        raise NoTableError(
            f"{location}: this is {'a login page' if asks else 'a web page'} (HTML) that was saved "
            "in place of the data. Log in to the site if need be, and download the file again."
        )
    if re.match(r'\[?\s*\{\s*"', start):
        raise NoTableError(f"{location}: this is JSON, not a table. Download it as CSV or xlsx.")
    if start.startswith("version https://git-lfs"):
        raise NoTableError(
            f"{location}: this is a Git LFS pointer, not the data. Run git lfs pull."
        )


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
                limits.check_grid(part.location, len(kept), 1)
                if (size := size + len(line)) > limits.LARGEST_IN_MEMORY:
                    what = "the lines for that country are"
                    raise limits.too_large(part.location, what, limits.LARGEST_IN_MEMORY)
    return "".join(kept).encode(carrier), numbers, stated


def _lines(stream: TextIO, separator: str, location: str) -> Iterator[str]:
    def blocks() -> Iterator[list[str]]:
        count = 0
        while lines := stream.readlines(limits.MEGABYTE):
            if len(lines[-1]) > limits.LONGEST_LINE:  # Such a line is the last of its block.
                raise _too_long(location, count + len(lines))
            if not count and DECLARATION.fullmatch(lines[0]):
                lines[0] = "\n"
            lines[-1] = lines[-1].rstrip("\x1a")
            count += len(lines)
            if separator == " ":
                lines = [line.replace("\t", " ").rstrip(" \r\n") + "\n" for line in lines]
            yield lines

    return chain.from_iterable(blocks())


def _split(
    text: Iterable[str], separator: str, location: str, remedy: str = limits.SMALLER
) -> tuple[list[Sequence[str]], Sequence[int]]:
    """Give the fields of each row, and the line on which it starts."""
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    rows: list[Sequence[str]] = []
    lines, line, width = array("q"), 1, 1
    shared: dict[str, str] = {}  # In a large file, labels and small counts are kept once.
    is_large = False
    try:
        for fields in reader:
            if reader.line_num > line and _swallows_rows(fields, separator, rows):
                raise csv.Error("a value runs on through the rows below")
            if fields:
                # The garbage collector passes over tuples of text.
                rows.append(tuple(map(shared.setdefault, fields, fields) if is_large else fields))
                lines.append(line)
                if len(fields) > width or len(rows) % 128 == 0:
                    width = max(width, len(fields))
                    limits.check_grid(location, len(rows), width, remedy)
                    is_large = len(rows) * width > _SHARED_FROM
                    if len(shared) > _MOST_SHARED:
                        shared.clear()
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{location}, line {line}: {error}. Look for a quotation mark that is not closed."
        ) from None
    return rows, lines


def _swallows_rows(fields: list[str], separator: str, above: list[Sequence[str]]) -> bool:
    """Tell rows of data within quotation marks from a label or a footnote over several lines."""
    width = max(map(len, above[-5:]), default=2)
    for field in fields:
        for line in _LINE_END.split(field)[1:]:
            cells = line.split(separator)
            is_prose = (
                len(fields) == 1 and f"{separator} " in line and len(line.split()) > 2 * len(cells)
            )
            if len(cells) >= width - 1 and not is_prose and any(map(is_number, cells[1:])):
                return True
    return False
