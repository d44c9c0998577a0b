"""Read a delimited text file into rows that know their line numbers."""

import codecs
import csv
import hashlib
import io
import os
import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from lexisfit.demography.errors import InputError
from lexisfit.demography.labels import listing
from lexisfit.demography.ledger import Source
from lexisfit.demography.rows import Rows, column_name

from .number_styles import standardise_numbers

FilePath = str | os.PathLike[str]

_SEPARATORS = ",;\t|"
_LINES_SEARCHED = 50
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16, whose mark it begins with.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "compressed",
    b"%PDF": "a PDF document",
}
_LANDMARKS = {"age", "age_start", "year", "year_start"}
"""The header is the first line that names one of these columns, and some other."""


def read_rows(path: FilePath) -> Rows:
    """Read a table with one header line and one row for each cell."""
    location = os.fspath(path)
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{location}: {error.strerror}. Check the path to the file.") from None
    text, guessed = _decode(content, location)
    separator, header_line = _find_header(text, location)

    lines = _split(text, separator, header_line, location)
    _, header = next(lines)
    while not header[-1]:
        header.pop()
    places, cells, remarks = [], [], []
    for number, fields in lines:
        if fields[0].startswith("#") and not any(fields[1:]):
            remarks.append(number)
        elif any(fields[len(header) :]) or len(fields) < len(header):
            raise InputError(
                f"{location}, line {number}: {len(fields)} values under {len(header)} column "
                f"names: {separator.join(fields)[:80]!r}. Give each row a value for each column, "
                f"quote any that contains {separator!r}, and remove footnotes."
            )
        else:
            places.append(number)
            cells.append(fields[: len(header)])

    source = Source(Path(path).name, hashlib.sha256(content).hexdigest())
    rows = Rows(pd.DataFrame(cells, columns=header, dtype=object), source, location, places)
    if guessed:
        rows.record("assumed", len(cells), "The file is not UTF-8; it is read as Windows-1252.")
    rows.record(
        "dropped",
        header_line - 1,
        f"The text above the header, line {header_line}, is skipped.",
    )
    rows.record("dropped", len(remarks), f"Comments are skipped, on lines {listing(remarks)}.")
    standardise_numbers(rows, separator)
    return rows


def _decode(content: bytes, location: str) -> tuple[str, bool]:
    """Give the text, and whether its encoding had to be guessed."""
    for signature, kind in _OTHER_FORMATS.items():
        if content.startswith(signature):
            raise InputError(f"{location}: this file is {kind}. Save the table as plain CSV.")
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if marked is None and b"\0" in content[:2]:
        marked = "utf-16-be" if content[0] == 0 else "utf-16-le"
    for encoding in [marked] if marked else ["utf-8", "cp1252"]:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError as error:
            if encoding == "utf-8":
                _refuse_damaged_utf8(content, error.start, location)
            continue
        if "\0" not in text:
            return text.rstrip("\x1a"), encoding == "cp1252"
    raise InputError(f"{location}: this is not text in a known encoding. Save it as CSV in UTF-8.")


def _refuse_damaged_utf8(content: bytes, position: int, location: str) -> None:
    """Tell UTF-8 with a stray byte from a legacy encoding, in which little is valid UTF-8."""
    text = content.decode("utf-8", errors="replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", text)) >= text.count("\ufffd"):
        line = len(content[: position + 1].splitlines())
        raise InputError(
            f"{location}, line {line}: the byte {content[position]:#x} is not UTF-8, unlike the "
            "rest of the file. Retype that value."
        )


def _find_header(text: str, location: str) -> tuple[str, int]:
    lines = re.split(r"\r\n|\r|\n", text, maxsplit=_LINES_SEARCHED)[:_LINES_SEARCHED]
    for number, line in enumerate(lines, start=1):
        for separator in sorted(_SEPARATORS, key=line.count, reverse=True):
            names = {column_name(field.strip().strip('"')) for field in line.split(separator)}
            if names & _LANDMARKS and len(names - {""}) > 1 and not line.startswith("#"):
                return separator, number
    if not text.strip():
        raise InputError(f"{location}: the file is empty. Give a table with a header line.")
    if text.lstrip().startswith("<"):
        raise InputError(f"{location}: this is a web page, not a table. Download the data again.")
    raise InputError(
        f"{location}, line 1: {lines[0][:80]!r} is not a header with a column 'age', and no later "
        "line is. Name the columns, as in year,sex,age,deaths,exposure, and separate them with "
        "commas, semicolons or tabs."
    )


def _split(
    text: str, separator: str, first_line: int, location: str
) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the trimmed fields of each row that is not blank."""
    stream = io.StringIO(text, newline=None)
    for _ in range(first_line - 1):
        stream.readline()
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True)
    number = first_line
    try:
        for fields in reader:
            trimmed = [field.strip() for field in fields]
            if any(trimmed):
                yield number, trimmed
            number = first_line + reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{location}, line {number}: {error}. Look for a quotation mark that is not closed."
        ) from None
