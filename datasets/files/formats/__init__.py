"""The formats other than delimited text, each recognised by its first bytes."""

import re

from ..containers import Part
from ..encodings import opening_text
from ..sheets import Entry
from .actuarial.files import read_actuarial_csv, read_xtbml
from .parquet import read_parquet
from .pc_axis.table import read_pc_axis
from .r.objects import read_r
from .spreadsheet_xml import read_spreadsheet_xml
from .workbooks import read_workbook

_R = re.compile(rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n")
_PROLOGUE = r"(\s|<\?[^>]*>|<!--((?!-->).)*-->|<!DOCTYPE[^[>]*(\[[^]]*\])?\s*>)*+"
_PC_AXIS_KEYWORDS = "CHARSET|AXIS-VERSION|CODEPAGE|LANGUAGES?|CREATION-DATE|DECIMALS|MATRIX"
_TEXT_FORMATS = {
    _PROLOGUE + r"<(\w+:)?XTbML\b": read_xtbml,
    _PROLOGUE + r"<(\w+:)?Workbook\b[^>]*office:spreadsheet": read_spreadsheet_xml,
    r'\s*"?Table Name:"?,.*(->AxisName:|\nTable Identity:|\nRow\\Column,)': read_actuarial_csv,
    rf"(?=\s*[A-Z-]+\s*=)(.*;)?\s*({_PC_AXIS_KEYWORDS})\s*=[^\r\n]*;": read_pc_axis,
}


def entries_of(part: Part, encoding: str | None, *, by_line: bool = False) -> list[Entry] | None:
    """List the sheets, objects or tables of a file; None if it is in none of these formats.

    `by_line` says that the user points to lines, so an actuarial CSV file is left as plain text.
    """
    if part.is_workbook:
        return read_workbook(part)
    start = part.start(2**14)
    if start.startswith(b"PAR1") and b"\0" in start:
        return read_parquet(part)
    if _R.match(start):
        return read_r(part, encoding)
    text = opening_text(start)
    for pattern, read in _TEXT_FORMATS.items():
        if re.match(pattern, text, re.DOTALL):
            return None if by_line and read is read_actuarial_csv else read(part, encoding)
    return None
