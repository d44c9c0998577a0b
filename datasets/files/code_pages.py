"""Guess the code page of text that is not UTF-8, from as little as a label or two.

Each code page is tried with each language that it serves, and the reading under which the words
are least surprising wins. Costs are rough negative logarithms of probabilities.
"""
# ruff: noqa: RUF001

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from itertools import islice
from unicodedata import normalize

_MOST_WORDS = 200
_FOREIGN = 12.0
"""The cost of a character that the language does not use, for each of its bytes."""
_SIGNS = "\xa0–—‘’“”„«»…°¡¿ºª©®§±·•×€£‰´²³¹†、。・（）：，～－　％／０１２３４５６７８９"
_VOWELS = "aeiouyæøœı"


@dataclass(frozen=True)
class _Language:
    """`letters` are those beyond ASCII, the commonest first. `doubt` is the cost of choosing it."""

    code_pages: dict[str, float]
    letters: str
    is_latin: bool = True
    everyday: tuple[bytes, bytes] | None = None
    """The range in which a code page of two bytes keeps its everyday characters."""


_WESTERN = {"cp1252": 0.0, "cp850": 7.0, "mac-roman": 8.0}
_CENTRAL = {"cp1250": 3.0, "iso8859-2": 4.0}
_BALTIC = {"cp1257": 4.0}
_CYRILLIC = {"cp1251": 3.0, "koi8-r": 7.0, "cp866": 6.0}
_LANGUAGES = (
    _Language(_WESTERN, "éèàêôîçâûïëùœü"),  # French
    _Language(_WESTERN, "üäößé"),  # German
    _Language(_WESTERN, "óíáñéúüàèçò"),  # Spanish, Catalan
    _Language(_WESTERN, "ãçáíéóõêúâôà"),  # Portuguese
    _Language(_WESTERN, "àèùìòé"),  # Italian
    _Language(_WESTERN, "ëéïöèâ"),  # Dutch
    _Language(_WESTERN, "äåöé"),  # Swedish, Finnish
    _Language(_WESTERN, "øåæéô"),  # Danish, Norwegian
    _Language({"cp1252": 2.0}, "ðáíóöæþúýøé"),  # Icelandic, Faroese
    _Language({"cp1252": 2.0, "cp1257": 4.0}, "äõüöšž"),  # Estonian
    _Language(_CENTRAL, "łęąóśżńćź"),  # Polish
    _Language(_CENTRAL, "íáéěýřčžšůúňťďó"),  # Czech
    _Language(_CENTRAL, "áíýčéžšúľťôňóäďĺŕ"),  # Slovak
    _Language(_CENTRAL, "áéóöőíüúű"),  # Hungarian
    _Language(_CENTRAL, "čšžćđ"),  # Croatian, Slovene
    _Language(_CENTRAL, "ăţşâî"),  # Romanian
    _Language({"cp1254": 3.0}, "ıüşçğöİâî"),  # Turkish
    _Language(_BALTIC, "ėšųžįūčąę"),  # Lithuanian
    _Language(_BALTIC, "āīēšūņļžķģč"),  # Latvian
    _Language(_CYRILLIC, "оаеинтсрвлкмдпуяыгбзчйьхіжшюцщфэъїєёјўњљћђџґ", False),
    _Language({"cp1253": 4.0, "iso8859-7": 5.0}, "αοιετνρσκςηπλμίυάόέδγήωύθχφώβξζψϊΐϋ", False),
    _Language({"cp1255": 6.0}, "יוהלארתמבנשעדקםחפסכגטצןזךףץ", False),
    _Language({"cp1256": 6.0}, "اليمونرتبةدعسفهكقأجحإشطصىخزثضغذئءظآؤ", False),
    _Language({"cp874": 6.0}, "านรอกเงม่ยัวีล้ดทิสตะปบคหแพขจชืใไ์ูุโศำึ็ณธษญภซถผฐฟฝฉ", False),
    _Language(
        {"cp949": 3.0},
        "세계남여자도시인구이상연령별성사망수년전국",
        False,
        (b"\xb0\xa1", b"\xc8\xfe"),
    ),
    _Language(
        {"cp932": 3.0}, "歳年男女県数総計人口死亡齢性以上の市都", False, (b"\x88\x9f", b"\x98\x72")
    ),
    _Language(
        {"euc-jp": 7.0}, "歳年男女県数総計人口死亡齢性以上の市都", False, (b"\xb0\xa1", b"\xcf\xd3")
    ),
    _Language(
        {"gb18030": 3.0},
        "岁年男女省市人口数计死亡龄性以上区合总别",
        False,
        (b"\xb0\xa1", b"\xd7\xf9"),
    ),
    _Language(
        {"cp950": 4.0},
        "歲年男女縣市人口數計死亡齡性以上區合總別",
        False,
        (b"\xa4\x40", b"\xc6\x7e"),
    ),
)


def likeliest_code_pages(lines: Iterable[bytes]) -> list[str]:
    """List the code pages, from the one that makes the most sense of some lines."""
    # No code page has these bytes as the second half of a character.
    pieces = (piece for line in lines for piece in re.split(rb"[\0-\x3f]+", line))
    words = dict.fromkeys(piece for piece in pieces if not piece.isascii())
    sample = b" ".join(islice(words, _MOST_WORDS))
    costs: dict[str, float] = {}
    for language in _LANGUAGES:
        for page, doubt in language.code_pages.items():
            text = sample.decode(page, errors="replace")[: 15 * _MOST_WORDS]
            cost = doubt + _cost(text, language, page)
            costs[page] = min(cost, costs.get(page, math.inf))
    return sorted(costs, key=costs.__getitem__)


def _cost(text: str, language: _Language, page: str) -> float:
    total, padded = 0.0, f" {text} "
    for before, character, after in zip(padded, text, padded[2:], strict=False):
        if character.isascii():
            # It may be the second half of a character in another reading, so it is not free.
            total += 0 if character == " " else 3 if character.isalpha() else 7
            total += 4 * (character.isupper() and before.islower())
            continue
        total += _character_cost(character, language.letters, language.everyday, page)
        neighbours = [each for each in (before, after) if each.isalpha()]
        if not character.isalpha():
            total += 6 * (len(neighbours) == 2 and character not in "’–´\xa0")
            continue
        total += 6 * (character.isupper() and before.islower())
        if language.is_latin:
            total += _cost_in_latin_word(before, character, after)
        else:
            total += 4 * sum(each.isascii() for each in neighbours)
            total += 3 * (not neighbours and language.everyday is None)
            total += 0.7 * character.isupper()
    return total


@cache
def _character_cost(
    character: str, letters: str, everyday: tuple[bytes, bytes] | None, page: str
) -> float:
    if character in _SIGNS:
        if character.encode(page, errors="replace") == b"\xa0":  # It also separates thousands.
            return 1
        return 4.5 if character in "–’°«»“”¡¿" else 7
    rank = letters.find(character if character in letters else character.lower())
    if everyday is None:
        if rank >= 0:
            return math.log((rank + 3) * math.log(1 + len(letters) / 2.5))
        # A name from a neighbouring country is less surprising than a stray sign.
        return _FOREIGN - 3 * (character.isalpha() and character < "\u0250")
    if rank >= 0 or ("\u3041" <= character <= "\u30fc" and "の" in letters):
        return 5
    code = character.encode(page, errors="replace")
    is_everyday = len(code) == 2 and everyday[0] <= code <= everyday[1]
    if is_everyday and (code[1] > 0xA0 or page in ("cp932", "cp950")):
        return 7.8 if page == "cp949" else 8.3
    return 15 if len(code) == 2 else _FOREIGN


def _cost_in_latin_word(before: str, letter: str, after: str) -> float:
    """Accented letters are few, and like others they seldom make runs of vowels or consonants."""
    cost = 1.0 + (before.isalpha() and not before.isascii())
    kinds = [_is_vowel(each) for each in (before, letter, after) if each.isalpha()]
    if len(set(kinds)) == 1:
        return cost + (1, 1, 3)[len(kinds) - 1] + (0 if kinds[0] else 1)
    return cost + 0.7 * (len(kinds) == 3 and kinds[0] != kinds[2])


def _is_vowel(letter: str) -> bool:
    return normalize("NFD", letter.lower())[0] in _VOWELS
