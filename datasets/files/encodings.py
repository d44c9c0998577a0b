"""Turn bytes into text."""

import codecs
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TextIO

from lexisfit.demography.errors import InputError, Remedy

from .code_pages import likeliest_code_pages
from .limits import MEGABYTE
from .sheets import NoTableError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16, whose mark it begins with.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NO_DIGITS = bytes.maketrans(b"123456789", b"000000000")
_OTHER_FORMATS = {
    b"%PDF": "a PDF document",
    b"ARROW1": "an Arrow or Feather file",
    b"$FL2": "an SPSS file",
    b"<stata_dta>": "a Stata file",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!": "a RAR archive",
    b"\x89PNG": "a picture",
}


@dataclass(frozen=True)
class Encoding:
    """The encoding of a file, in which all of it can be decoded."""

    name: str
    is_guessed: bool = False

    @property
    def assumptions(self) -> list[str]:
        """What the ledger should say of it."""
        note = (
            f"The file is not UTF-8; it is read as {self.name.replace('cp125', 'Windows-125')}. "
            f"If labels look wrong, give {Remedy('encoding')}."
        )
        return [note] if self.is_guessed else []

    def open(self, content: bytes) -> TextIO:
        """Give the text as a stream, with its line ends as they are."""
        return io.TextIOWrapper(io.BytesIO(content), self.name, newline="")


def stated_encoding(start: bytes, location: str, given: str | None) -> str | None:
    """Give the encoding that a file's first bytes show, or else the one that the user named."""
    for signature, kind in _OTHER_FORMATS.items():
        if start.startswith(signature):
            raise NoTableError(f"{location}: this file is {kind}. Save the table as CSV or xlsx.")
    return _marked(start) or given


def _marked(start: bytes) -> str | None:
    marked = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    if marked is None and start[:2].count(0) == 1:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return marked


def opening_text(content: bytes) -> str:
    """Give the start of a file, well enough decoded to recognise its format."""
    return content[: 2**14].decode(_marked(content) or "latin-1", errors="replace")


def find_encoding(
    content: bytes, location: str, given: str | None, declared: str | None = None
) -> Encoding:
    """Settle the encoding. One that the file `declared` gives way to UTF-8, as after an edit."""
    stated = stated_encoding(content, location, given)
    for encoding in [Encoding(stated)] if stated else _candidates(content, location, declared):
        if _is_text(content, encoding):
            return encoding
    raise NoTableError(
        f"{location}: this is not text in {stated or 'a known encoding'}. Save it as CSV in UTF-8, "
        f"or name its encoding with {Remedy('encoding')}."
    )


def _is_text(content: bytes, encoding: Encoding) -> bool:
    try:
        stream = encoding.open(content)
        return not any("\0" in block for block in iter(lambda: stream.read(MEGABYTE), ""))
    except (LookupError, UnicodeError):
        return False


def _candidates(content: bytes, location: str, declared: str | None) -> Iterator[Encoding]:
    yield Encoding("utf-8")
    if b"\0" in content:
        return
    if declared:
        # Files that say Latin-1 or Latin-9 often have the dashes and quotes of Windows.
        is_western = re.fullmatch(r"iso.?8859.?15?|latin.?[19]", declared, re.IGNORECASE)
        yield Encoding("cp1252" if is_western and re.search(rb"[\x80-\x9f]", content) else declared)
    lines = _lines_beyond_ascii(content)
    _refuse_damaged_utf8(content, b"\n".join(lines), location)
    for name in likeliest_code_pages(lines):
        yield Encoding(name, is_guessed=True)


def _lines_beyond_ascii(content: bytes) -> list[bytes]:
    """Give a sample of the distinct lines that are not ASCII, less their numbers."""
    lines: dict[bytes, None] = {}
    stream = io.BytesIO(content)
    while len(lines) < 1000 and (block := stream.read(MEGABYTE) + stream.readline(MEGABYTE)):
        if not block.isascii():
            distinct = dict.fromkeys(block.translate(_NO_DIGITS).splitlines())
            lines |= {line: None for line in distinct if not line.isascii()}
    return list(lines)


def _refuse_damaged_utf8(content: bytes, sample: bytes, location: str) -> None:
    text = sample.decode(errors="replace")
    # Other scripts, with their long runs of high bytes, often make some UTF-8 by chance.
    margin = 2 if re.search(rb"[\x80-\xff]{4}", sample) else 1
    if len(re.findall(r"[^\x00-\x7f\ufffd]", text)) < margin * text.count("\ufffd"):
        return
    lines = io.TextIOWrapper(io.BytesIO(content), "utf-8", errors="surrogateescape")
    for number, line in enumerate(lines, 1):
        if damage := re.search("[\udc80-\udcff]", line):
            raise InputError(
                f"{location}, line {number}: the byte {ord(damage[0]) - 0xDC00:#x} is not UTF-8, "
                "unlike the rest of the file. Retype that value, or name the encoding with "
                f"{Remedy('encoding')}."
            )
