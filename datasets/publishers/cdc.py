"""Exports from CDC WONDER."""

import re
from collections.abc import Mapping
from typing import ClassVar

from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.tables.labels import ALL

from ..labels.titles import Facts
from ..layout.grid import SEASON
from ..tidying.reshape import NOT_GIVEN, add_absent
from .base import Publisher

_CODED_CAUSE = r"(ucd - )?(icd (sub-)?chapter|(underlying )?cause of death)"
_AXES = ("year", "sex", "group", "age", "cause")


class Wonder(Publisher):
    """A label and a code for each variable, totals marked in Notes, and the query at the foot."""

    name = "CDC WONDER"
    signature = (
        r"^(.*\|)?([^|]+)\|\2 code\|(.*\|)?(deaths|births|population)\|(crude rate|population)|"
        + (r"^notes\|.*\bcode\|.*\b(deaths|births|population)\b")
    )
    headers: ClassVar[Mapping[str, str]] = {
        r"(single-year ages|.*age groups?|age of mother \d+)": "age",
        rf"{_CODED_CAUSE}|.*cause list( \(infants\))?|.*leading causes( of death)?": "cause",
        rf"{_CODED_CAUSE} code": "icd codes",
        r"(residence |occurrence )?(state|county|census region|census division)( code)?": "country",
        r".* code|.* rate.*|% of .*": "derived",
        "female population": "population",
    }
    decimal = "point"

    def relabel(self, rows: Rows, facts: Facts, notes: list[str]) -> Rows:
        """Set aside the totals, and take from the query the sex and the years that it fixes."""
        query = "\n".join(notes)
        # An export that has lost its query may hide both, as it does by default.
        is_lost = "Query Parameters" not in query
        self._hides = (
            is_lost or "Show Suppressed: False" in query,
            "Show Zero Values: False" in query,
        )
        if match := re.search(r"^(?:Gender|Sex): (Female|Male)$", query, re.MULTILINE):
            facts.labels["sex"] = match[1]
        listed = re.search(r"^Year(?:/Month)?: (.*)$", query, re.MULTILINE)
        years = sorted(map(int, re.findall(r"\b\d{4}\b", listed[1] if listed else "")))
        if years and years[-1] - years[0] == len(years) - 1:
            facts.labels["year"] = f"{years[0]}-{years[-1]}"
        facts.date = "middle"
        rows.frame = rows.frame.loc[:, ~rows.frame.columns.str.startswith("derived")]
        if rows.has("icd_codes") and rows.has("cause"):
            rows.frame["cause"] = rows.text("cause") + " (" + rows.text("icd_codes") + ")"
            rows.frame = rows.frame.drop(columns="icd_codes")
        if not rows.has("notes"):
            return rows
        is_total = rows.text("notes") == "Total"
        if rows.has("cause"):
            # A total over causes alone holds the deaths of the rows that are hidden.
            others = [name for name in (*_AXES[:-1], "country", SEASON) if rows.has(name)]
            is_all_causes = is_total & (rows.frame[others] != "").all(axis=1)
            rows.frame.loc[is_all_causes, "cause"] = ALL
            is_total &= ~is_all_causes
        rows.frame = rows.frame.drop(columns="notes")
        return rows.without(is_total, "Rows marked Total are set aside.")

    def finish(self, rows: Rows) -> Rows:
        """Put back the rows that the export leaves out, as missing unless they must be zeros."""
        if rows.has("year") and rows.has("deaths") and rows.text("year").str.match(r"\d+-").any():
            # Over several years, WONDER adds the populations up.
            rows.frame = rows.frame.rename(columns={"population": "exposure"})
        if not any(self._hides) or not rows.has("deaths"):
            return rows
        kind = "missing, since it may be suppressed" if self._hides[0] else "no deaths"
        reason = f"A row that the export leaves out is taken as {kind}."
        return add_absent(rows, NOT_GIVEN if self._hides[0] else "0", reason, ["deaths"])
