"""Turn bytes into text."""

import codecs
import re

from lexisfit.demography.errors import InputError, Remedy

from .sheets import NoTableError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16, whose mark it begins with.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_OTHER_FORMATS = {
    b"%PDF": "a PDF document",
    b"PAR1": "a Parquet file",
    b"RDX": "an R data file",
    b"X\n\0\0": "an R data file",
    b"$FL2": "an SPSS file",
    b"<stata_dta>": "a Stata file",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!": "a RAR archive",
    b"\x89PNG": "a picture",
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp932", "gb18030", "big5", "cp949", "cp1255", "cp1256"]


def stated_encoding(start: bytes, location: str, given: str | None) -> str | None:
    """Give the encoding that a file's first bytes show, or else the one that the user named."""
    for signature, kind in _OTHER_FORMATS.items():
        if start.startswith(signature):
            raise NoTableError(f"{location}: this file is {kind}. Save the table as CSV or xlsx.")
    marked = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    if marked is None and start[:2].count(0) == 1:
        marked = "utf-16-be" if start[0] == 0 else "utf-16-le"
    return marked or given


def decode(content: bytes, location: str, given: str | None, *, whole: bool) -> tuple[str, str]:
    """Give the text, and its encoding if that had to be guessed."""
    stated = stated_encoding(content, location, given)
    for encoding in _candidates(content, location, stated):
        try:
            text = codecs.getincrementaldecoder(encoding)().decode(content, final=whole)
        except UnicodeError:
            continue
        if "\0" not in text:
            _refuse_other_text(text, location)
            return text.rstrip("\x1a"), "" if encoding in (stated, "utf-8") else encoding
    raise NoTableError(
        f"{location}: this is not text in {stated or 'a known encoding'}. Save it as CSV in UTF-8, "
        f"or name its encoding with {Remedy('encoding')}."
    )


def _candidates(content: bytes, location: str, stated: str | None) -> list[str]:
    if stated or content.isascii():
        return [stated or "utf-8"]
    try:
        codecs.utf_8_decode(content, "strict", False)
    except UnicodeDecodeError as error:
        damaged_at = error.start
    else:
        return ["utf-8", "cp1252"]
    # Western languages seldom have four accented letters in a row, and other scripts always do.
    foreign = re.findall(rb"[^\r\n]{0,40}[\x80-\xff]{4}[^\r\n]{0,40}", content[: 2**20])
    text = content.decode("utf-8", errors="replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", text)) >= text.count("\ufffd") * (1 + bool(foreign)):
        line = len(content[: damaged_at + 1].splitlines())
        raise InputError(
            f"{location}, line {line}: the byte {content[damaged_at]:#x} is not UTF-8, unlike the "
            f"rest of the file. Retype that value, or name the encoding with {Remedy('encoding')}."
        )
    if foreign:
        from charset_normalizer import from_bytes

        if best := from_bytes(b"\n".join(foreign), cp_isolation=_OTHER_SCRIPTS).best():
            return [best.encoding, "cp1252"]
    return ["cp1252", "cp1250"]


def _refuse_other_text(text: str, location: str) -> None:
    start = text[:4096].lstrip().lower()
    if re.match(r"<[!?a-z]", start):
        if "<html" not in start and "<!doctype html" not in start and start.startswith("<?xml"):
            raise NoTableError(f"{location}: this is XML, not a table. Download it as CSV or xlsx.")
        asks = re.search(r"password|log ?in|sign ?in", text[: 2**20], re.IGNORECASE)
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
    if re.match(r'(charset|axis-version)="', start):
        raise NoTableError(f"{location}: this is a PC-Axis file. Export the table as CSV or xlsx.")
