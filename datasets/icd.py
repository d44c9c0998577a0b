"""Sets of ICD-10 codes, held as integers with one bit for each four-character code."""

import re

Codes = int

CHAPTERS = {
    "infectious": "A00-B99",
    "neoplasms": "C00-D49",
    "blood": "D50-D99",
    "endocrine": "E00-E99",
    "mental": "F00-F99",
    "nervous": "G00-G99",
    "eye": "H00-H59",
    "ear": "H60-H99",
    "circulatory": "I00-I99",
    "respiratory": "J00-J99",
    "digestive": "K00-K99",
    "skin": "L00-L99",
    "musculoskeletal": "M00-M99",
    "genitourinary": "N00-N99",
    "maternal": "O00-O99",
    "perinatal": "P00-P99",
    "congenital": "Q00-Q99",
    "ill-defined": "R00-R99",
    "injury": "S00-T99",
    "special": "U00-U99",
    "external": "V00-Y99",
    "health-factors": "Z00-Z99",
}
SIX_CAUSES = {
    "cancer": CHAPTERS["neoplasms"],
    **{name: CHAPTERS[name] for name in ("circulatory", "respiratory", "external", "infectious")},
}
"""With all others as the sixth: Arnold, Boumezoued, Labit Hardy and El Karoui (2015), Table 1."""

_CODE = r"\*?([A-Z])(?:(\d\d)(?:\.?(\d))?)?"
_NUMBERED = r"\*?[A-Z]\d\d(?:\.?\d)?"
_RANGE = re.compile(rf"{_CODE}(?:\s*[-–]\s*{_CODE})?")
_BUT_FOR = re.compile(
    rf"[\s,;]*(?i:except|excl\.?|excluding|without|sauf|ohne)\s+(?P<codes>{_NUMBERED}"
    rf"(?:\s*[-–,;]\s*{_NUMBERED})*)"
)


def parse_codes(text: str) -> Codes | None:
    """Read a list such as 'C00-D48, I21.9' or 'A_B'; None if it is anything else."""
    codes = 0
    for item in re.split(r"\s*[,;_]\s*|(?<![-–\s])\s+(?![-–\s])", text.strip().upper()):
        if not (match := _RANGE.fullmatch(item)):
            return None
        first = _position(*match.groups()[:3], last=False)
        last = _position(*match.groups()[3 if match[4] else 0 :][:3], last=True)
        if last < first:
            return None
        codes |= (1 << last + 1) - (1 << first)
    return codes


def _position(letter: str, number: str | None, digit: str | None, *, last: bool) -> int:
    rest = int((number or ("99" if last else "00")) + (digit or ("9" if last else "0")))
    return 1000 * (ord(letter) - ord("A")) + rest


_SPECIAL = parse_codes(CHAPTERS["special"]) or 0


def codes_in(label: str) -> Codes | None:
    """Read the codes of a label: all of it, its last brackets, or its start.

    Codes that it excepts, as in 'Neoplasms (C00-D48 except C33-C34)', are taken out.
    """
    excepted = 0
    if match := _BUT_FOR.search(label):
        excepted = parse_codes(match["codes"]) or 0
        label = label[: match.start()] + label[match.end() :]
    brackets = re.findall(r"[(\[]([^()\[\]]+)[)\]]", label)[-1:]
    start = re.findall(r"^[A-Z]\d\d[\d.]*(?: ?[-–] ?[A-Z]\d\d[\d.]*)?(?= )", label)
    for text in (label, *brackets, *start):
        if re.search(r"\d", text) and (codes := parse_codes(text)):
            return codes & ~excepted or None
    return None


def letter_before(codes: Codes) -> Codes:
    """Give the codes that precede the first of these under its letter: I00-I25 for I26-I51."""
    first = (codes & -codes).bit_length() - 1
    return (1 << first) - (1 << first - first % 1000)


def is_spelt_out(codes: Codes, others: Codes) -> bool:
    """Tell whether codes are listed with care: in three ranges or more, or around some `others`."""
    ranges = (codes ^ codes << 1).bit_count() // 2
    span = (1 << codes.bit_length()) - (codes & -codes)
    return ranges > 2 or bool(span & ~codes & others)


def without_special(codes: Codes) -> Codes:
    """Take out chapter U, unless that is all.

    Lists attach its provisional codes to the nearest cause, such as terrorism to assault.
    """
    return codes & ~_SPECIAL or codes


def is_all_causes(codes: Codes) -> bool:
    """Tell whether codes cover both the diseases and the external causes."""
    needed = parse_codes("A00-R99, V01-Y89") or 0
    return codes & needed == needed
