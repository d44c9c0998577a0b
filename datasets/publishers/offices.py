"""National statistical offices: the ONS, INSEE, Destatis, and those that publish through PxWeb."""

import re
from collections.abc import Mapping
from typing import ClassVar

from lexisfit.demography.intake.parsing.spans import parse_age
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.intake.vocabulary import sex_of
from lexisfit.demography.tables.cells import STRATUM

from ..files.sheets import Sheet
from ..labels.titles import Facts, measures_in
from ..tidying.sexes import ISO_SEXES
from .base import Publisher


class Ons(Publisher):
    """Death registrations, national life tables and mid-year populations."""

    name = "Office for National Statistics"
    signature = r"office for national statistics|\|agegroup\|sex\|(pops|ndths)$"
    headers: ClassVar[Mapping[str, str]] = {"ndths": "deaths"}
    sex_codes: ClassVar[Mapping[str, str]] = ISO_SEXES
    decimal = "point"

    def prefers(self, sheet: Sheet) -> bool:
        """Of the many tables in the yearly release, read the deaths by single age."""
        return "by single year of age" in sheet.head_text[:300]

    def relabel(self, rows: Rows, facts: Facts, notes: list[str]) -> Rows:
        """Its populations are all for mid-year."""
        facts.date = "middle"
        return rows


class OnsDeprivation(Ons):
    """Deaths and populations by decile of the Index of Multiple Deprivation, with ages across."""

    name = "Office for National Statistics, by deprivation"
    signature = r"^year\|(imd\w*|\w* ?(decile|quintile))\|sex\|(cause\|)?(<1|0)\|"

    def relabel(self, rows: Rows, facts: Facts, notes: list[str]) -> Rows:
        """Warn that other sources number the groups the other way."""
        facts.measures = ("deaths",) if rows.has("cause") else facts.measures
        rows.record("noted", len(rows.frame), "In the ONS's tables, group 1 is the most deprived.")
        return super().relabel(rows, facts, notes)


class Insee(Publisher):
    """Pyramids on 1 January, and the life tables T68."""

    name = "INSEE"
    signature = r"\binsee\b|table de mortalité des années|^annee\|sexe\|age\|pop$"
    headers: ClassVar[Mapping[str, str]] = {
        r"(surviv.*)?S\(x\).*": "lx",
        r"(quotient.*)?Q\(x, ?x\+1\).*": "qx (per 100000)",
        r"(esp.*)?E\(x\).*": "life expectancy",
    }
    sex_codes: ClassVar[Mapping[str, str]] = ISO_SEXES

    def prepare(self, sheet: Sheet) -> Sheet:
        """Split Total Hommes, in the column of ages, into a sex and an age."""
        for row in sheet.cells if sheet.cells.shape[1] > 2 else ():
            if not row[0] and row[1].startswith("Total ") and sex_of(row[1][6:]):
                row[:2] = row[1][6:], "total"
        return sheet

    def relabel(self, rows: Rows, facts: Facts, notes: list[str]) -> Rows:
        """Its pyramids are for 1 January."""
        facts.date = facts.date or "start"
        return rows

    def finish(self, rows: Rows) -> Rows:
        """Where the oldest ages are dashes, the last age with a count holds them all."""
        axes = [name for name in STRATUM if rows.has(name)]
        if not rows.has("population") or not rows.has("age") or not axes:
            return rows
        ages = rows.text("age").map(lambda label: (parse_age(label) or (-1,))[0])
        is_dash = rows.text("population") == "-"
        strata = [rows.frame[name] for name in axes]
        last = ages.mask(is_dash).groupby(strata).transform("max")
        beyond = is_dash & (ages > last) & (last >= 85)
        closes = (ages == last) & beyond.groupby(strata).transform("any")
        rows.frame.loc[closes, "age"] = ages[closes].astype(str) + "+"
        reason = "Where the oldest ages have a dash, the last age with a count is the open group."
        rows.record("assumed", closes.sum(), reason)
        return rows.take(~beyond)


class Destatis(Publisher):
    """Tables from GENESIS, in which a dash means that there is nothing to count."""

    name = "Destatis"
    signature = r"\Agenesis-tabelle|statistisches bundesamt"

    def relabel(self, rows: Rows, facts: Facts, notes: list[str]) -> Rows:
        """Write the dashes as zeros."""
        values = rows.frame[rows.value_columns()]
        rows.frame[values.columns] = values.mask(values == "-", "0")
        rows.record("converted", (values == "-").any(axis=1).sum(), "A dash is a zero.")
        return rows


class PxWeb(Publisher):
    """A title that lists the variables, and the last of them across."""

    name = "PxWeb"
    signature = (
        r"\A[^|\n]+ (by|efter|etter|nach|par|por) [^|\n]+ (and|och|og|und|et|y) [^|\n]+\n.*\|"
    )

    def prepare(self, sheet: Sheet) -> Sheet:
        """Note the title, whose first words name the numbers."""
        self._subject = re.split(r" (?:by|efter|etter|nach|par|por) ", sheet.text(0))[0]
        return sheet

    def relabel(self, rows: Rows, facts: Facts, notes: list[str]) -> Rows:
        """Take the measure from those words, since the variables may mention others."""
        facts.measures = measures_in(self._subject)[:1] or facts.measures
        return rows
