"""Read a delimited text file into rows that know their line numbers."""

import codecs
import csv
import gzip
import hashlib
import io
import os
import re
import zlib
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from pathlib import Path

import pandas as pd

from lexisfit.demography.errors import InputError
from lexisfit.demography.labels import listing
from lexisfit.demography.ledger import Source
from lexisfit.demography.rows import Rows, column_name

from .number_styles import COUNT_COLUMNS, standardise_numbers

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
    b"%PDF": "a PDF document",
}
_LANDMARKS = ("age", "age_start", "year", "year_start")
"""The header is the first line that names one of these columns, and some other."""


def read_rows(path: FilePath, *, named: Sequence[str] = (), labels: Collection[str] = ()) -> Rows:
    """Read a table with one header line and one row for each cell, compressed by gzip or not.

    In a table whose columns the user chooses, `named` are some to look for in the header, and any
    column but the `labels` may hold numbers.
    """
    location = os.fspath(path)
    content = _read_bytes(location)
    source = Source(Path(path).name, hashlib.sha256(content).hexdigest())
    text, guessed = _decode(_decompress(content, location), location)
    separator, header_line = _find_header(text, location, named or _LANDMARKS)

    lines = _split(text, separator, header_line, location)
    _, header = next(lines)
    places: Sequence[int]
    remarks: list[int] = []
    frame = _read_regular(text, separator, header) if header_line == 1 else None
    if frame is None:
        frame, places, remarks = _read_by_line(lines, header, separator, location)
    else:
        places = range(2, len(frame) + 2)

    rows = Rows(frame, source, location, places)
    if guessed:
        rows.record("assumed", len(frame), "The file is not UTF-8; it is read as Windows-1252.")
    rows.record(
        "dropped", header_line - 1, f"The text above the header, line {header_line}, is skipped."
    )
    rows.record("dropped", len(remarks), f"Comments are skipped, on lines {listing(remarks)}.")
    others = set(rows.frame.columns) - set(map(column_name, labels))
    standardise_numbers(rows, separator, others if named else COUNT_COLUMNS)
    return rows


def _read_bytes(location: str) -> bytes:
    try:
        return Path(location).read_bytes()
    except OSError as error:
        raise InputError(f"{location}: {error.strerror}. Check the path to the file.") from None


def _decompress(content: bytes, location: str) -> bytes:
    try:
        return gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(
            f"{location}: the gzip file is damaged ({error}). Make it again."
        ) from None


def _read_regular(text: str, separator: str, header: list[str]) -> pd.DataFrame | None:
    """Read quickly a file in which every line is a full row. Give None for any other."""
    lines = text.rstrip("\r\n").count("\n") + 1
    if text.count(separator) != lines * (len(header) - 1) or not all(header) or "\n#" in text:
        return None
    try:
        frame = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=separator,
            header=None,
            dtype=object,
            na_filter=False,
            skipinitialspace=True,
        ).iloc[1:]
    except pd.errors.ParserError:
        return None
    if frame.shape != (lines - 1, len(header)) or (frame.iloc[:, 0] == "").any():
        return None
    return frame.set_axis(header, axis="columns")


def _read_by_line(
    lines: Iterator[tuple[int, list[str]]], header: list[str], separator: str, location: str
) -> tuple[pd.DataFrame, list[int], list[int]]:
    """Give the rows, their line numbers, and the line numbers of the comments."""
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
    return pd.DataFrame(cells, columns=header, dtype=object), places, remarks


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


def _find_header(text: str, location: str, landmarks: Sequence[str]) -> tuple[str, int]:
    lines = re.split(r"\r\n|\r|\n", text, maxsplit=_LINES_SEARCHED)[:_LINES_SEARCHED]
    for number, line in enumerate(lines, start=1):
        for separator in sorted(_SEPARATORS, key=line.count, reverse=True):
            fields = line.split(separator)
            names = {column_name(field.strip().strip('"')) for field in fields}
            if (
                names & set(map(column_name, landmarks))
                and len(names - {""}) > 1
                and not line.startswith("#")
            ):
                return separator, number
    if not text.strip():
        raise InputError(f"{location}: the file is empty. Give a table with a header line.")
    if text.lstrip().startswith("<"):
        raise InputError(f"{location}: this is a web page, not a table. Download the data again.")
    raise InputError(
        f"{location}, line 1: {lines[0][:80]!r} is not a header with a column {landmarks[0]!r}, "
        "and no later line is. Name the columns, and separate them with commas, semicolons or tabs."
    )


def _split(
    text: str, separator: str, first_line: int, location: str
) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the trimmed fields of each row that is not blank."""
    lines = (match[0] for match in re.finditer(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+", text))
    reader = csv.reader(
        islice(lines, first_line - 1, None), delimiter=separator, skipinitialspace=True
    )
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
