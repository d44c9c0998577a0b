"""The Human Mortality, Fertility and Cause-of-Death Databases."""

import re
from collections.abc import Mapping
from typing import ClassVar

from lexisfit.demography.errors import InputError
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.tables.ledger import BIRTHS_ALLOWED_FOR

from ..files.sheets import Sheet
from ..icd import Codes, parse_codes
from ..labels.titles import Facts
from ..tidying.sexes import ISO_SEXES
from .base import Publisher


class MortalityDatabase(Publisher):
    """HMD's text files, with or without their title, for one population or pooled."""

    name = "Human Mortality Database"
    signature = (
        r"methods.protocol|^(popname\|)?year\|(age\|)?female\|male\|total\n(\w+\|)?\d{4}.*\.\d\d$"
        r"|^(popname\|)?year\|age\|(female\|male\|total\n.*\.\d{6}|mx\|qx\|ax\|lx\|dx\|lx\|tx\|ex)$"
    )

    def prepare(self, sheet: Sheet) -> Sheet:
        """Note whether the numbers have the six decimals of rates."""
        self._has_rates = bool(re.search(r"\|total\n.*\|\d\.\d{6}$", sheet.head_text, re.MULTILINE))
        self._title = sheet.text(0).lower()
        if "cohort" in self._title and "protocol" in self._title:
            raise InputError(
                f"{sheet.location}: its years are years of birth. Download the period file."
            )
        return sheet

    def relabel(self, rows: Rows, facts: Facts, notes: list[str]) -> Rows:
        """Read 1914- and 1914+, the pyramids before and after a change of territory."""
        facts.labels.pop("year", None)
        facts.place = self._title.split(",")[0].title() if "protocol" in self._title else ""
        facts.measures = ("mx",) if self._has_rates else facts.measures[:1]
        if facts.measures == ("exposure",) and re.search(r"protocol: v[6-9]", self._title):
            reason = f"HMD's exposure {BIRTHS_ALLOWED_FOR}, where HMD has them."
            rows.record("noted", len(rows.frame), reason)
        if facts.measures == ("population",):
            facts.date = "start"
        years = rows.text("year")
        if years.str.endswith(("-", "+")).any():
            facts.measures, facts.date = ("population",), "start"
            rows.frame["territory"] = years.str.endswith("-").map({True: "old", False: "new"})
            rows.frame["year"] = years.str.rstrip("+-")
        return rows


class FertilityDatabase(Publisher):
    """HFD's period files by age (Lexis squares), for one country or pooled."""

    name = "Human Fertility Database"
    signature = r"^(code\|)?year\|age\|(asfr|total|exposure)(1?\|.*)?\n(\w+\|)?\d{4}\|12-?\|"
    headers: ClassVar[Mapping[str, str]] = {"code": "country", "total": "births"}

    def relabel(self, rows: Rows, facts: Facts, notes: list[str]) -> Rows:
        """Take 12- as the age of 12."""
        facts.labels = {"sex": "female"}
        is_youngest = rows.text("age") == "12-"
        rows.record("assumed", is_youngest.sum(), "Births up to age 12 are placed at age 12.")
        return rows


_SHORT_LIST = {
    "infectious": "A00-B99",
    "neoplasms": "C00-D48",
    "blood": "D50-D89",
    "endocrine": "E00-E90",
    "mental": "F00-F99",
    "nervous": "G00-H95",
    "heart": "I00-I52",
    "cerebrovascular": "I60-I69",
    "other circulatory": "I70-I99",
    "acute respiratory": "J00-J22",
    "other respiratory": "J30-J98",
    "digestive": "K00-K93",
    "skin and musculoskeletal": "L00-M99",
    "genitourinary and maternal": "N00-O99",
    "perinatal and congenital": "P00-Q99",
    "external": "V01-Y98",
}
"""HCD's causes 1 to 16, each with the block of codes that it mainly consists of."""


class CauseOfDeathDatabase(Publisher):
    """HCD's deaths, rates per million and exposures, with overlapping open groups across."""

    name = "Human Cause-of-Death Database"
    signature = r"^country\|year\|sex\|.*\b([dmep])0\|\1(1)\|\1(5)\|"
    headers: ClassVar[Mapping[str, str]] = {
        r"d(\d+p?)": r"deaths \1",
        r"m(\d+p?)": r"mx \1 (per million)",
        r"e(\d+p?)": r"exposure \1",
        r"p(\d+p?)": r"population \1",
    }
    sex_codes: ClassVar[Mapping[str, str]] = {**ISO_SEXES, "3": "total"}
    overlapping = True

    def prepare(self, sheet: Sheet) -> Sheet:
        """Note which measure the column `total` is the total of."""
        letter = re.findall(r"\|([dmep])0\|", sheet.head_text)[0]
        self._total = super().rename(f"{letter}0").replace(" 0", " total")
        return sheet

    def rename(self, header: str) -> str:
        """Give each age its width, since d85 and d85p start alike."""
        if header.lower() == "total":
            return self._total
        if match := re.fullmatch(r"(\w+) (\d+)( .*)?", words := super().rename(header)):
            first = int(match[2])
            return f"{match[1]} {first}-{first // 5 * 5 + 4 if first else 0}{match[3] or ''}"
        return words

    def relabel(self, rows: Rows, facts: Facts, notes: list[str]) -> Rows:
        """Name the causes of the short list, and the total."""
        rows.used.update(["agf", "list"])
        if rows.has("cause"):
            is_short = rows.has("list") and rows.text("list").str.lower().eq("short").all()
            names = {str(number): name for number, name in enumerate(_SHORT_LIST, 1) if is_short}
            causes = rows.text("cause")
            is_total = causes.str.fullmatch(r"0+|[SIL]000")
            rows.frame["cause"] = causes.map(lambda code: names.get(code, code)).mask(
                is_total, "all"
            )
        return rows

    def cause_codes(self, rows: Rows) -> dict[str, Codes | None]:
        """Give the codes of the short list. Numbers such as S001 only look like ICD-10 codes."""
        labels = list(rows.text("cause").unique()) if rows.has("cause") else []
        numbered = {label: None for label in labels if re.fullmatch(r"[SIL]0\d\d", label)}
        is_numbered = len(numbered) >= len(labels) - 1
        short = {name: parse_codes(codes) for name, codes in _SHORT_LIST.items()}
        return {**short, **(numbered if is_numbered else {})}
