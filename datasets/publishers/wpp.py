"""The United Nations' World Population Prospects."""

import re
from collections.abc import Mapping
from typing import ClassVar

from lexisfit.demography.intake.rows import Rows

from ..files.sheets import Sheet
from ..labels.titles import Facts, read_titles
from .base import Publisher

_VARIANTS = {"variant": ("estimates", "medium", "medium variant")}


def _close_periods(rows: Rows) -> None:
    """1950-1955 runs from one July to another, so it is five years long."""
    labels = rows.text("year")
    periods = [match for each in labels.unique() if (match := re.fullmatch(r"(\d+)-(\d+)", each))]
    closed = {match[0]: f"{match[1]}-{int(match[2]) - 1}" for match in periods}
    rows.frame["year"] = labels.map(lambda label: closed.get(label, label))
    reason = "A period such as 1950-1955 runs from July to July, and is taken as 1950-1954."
    rows.record("assumed", labels.isin(list(closed)).sum(), reason)


class Prospects(Publisher):
    """The workbooks, or a sheet of one saved as text: ages across, counts in thousands."""

    name = "UN World Population Prospects"
    signature = r"^index\|variant\|.*\|(country|location) code\|"
    headers: ClassVar[Mapping[str, str]] = {
        r"(region, subregion|major area).*|location code|iso[23] alpha-code": "country",
        "reference date.*": "year",
    }
    defaults = _VARIANTS
    decimal = "point"

    def prefers(self, sheet: Sheet) -> bool:
        """Read the estimates rather than the projections."""
        return sheet.name.lower() == "estimates"

    def prepare(self, sheet: Sheet) -> Sheet:
        """Note the line that names the file, since the others mention population regardless."""
        lines = map(sheet.text, range(len(sheet.head)))
        self._titles = [line.split(":", 1)[1] for line in lines if re.match(r"File \S+:", line)]
        return sheet

    def relabel(self, rows: Rows, facts: Facts, notes: list[str]) -> Rows:
        """Take the measure, its unit and the sex from that line."""
        own = read_titles(self._titles, "")
        facts.measures, facts.scale, facts.date = own.measures[:1], own.scale, own.date or "middle"
        facts.labels = {"sex": own.labels["sex"]} if "sex" in own.labels else {}
        rows.used.update(["index", "notes", "type", "parent_code", "sdmx_code"])
        _close_periods(rows)
        return rows


class ProspectsCsv(Publisher):
    """The CSV files: one row for each age, counts in thousands, fertility per thousand women."""

    name = Prospects.name
    signature = r"^(?=.*\blocid\|)(?=.*\|variant\|).*\|agegrp\|"
    headers: ClassVar[Mapping[str, str]] = {
        r"locid|iso[23]_code": "country",
        r"pop(male|female|total)": r"population \1 (thousands)",
        r"deaths?(male|female|total)": r"deaths \1 (thousands)",
        "asfr": "fertility (per 1000)",
        r"births|pasfr|agegrp\w+|sexid|midperiod|sortorder": "derived",
    }
    defaults = _VARIANTS
    decimal = "point"

    def relabel(self, rows: Rows, facts: Facts, notes: list[str]) -> Rows:
        """Only the name of a file says that its populations are for 1 January."""
        facts.date = "start" if "january" in rows.location.lower() else "middle"
        rows.used.update(["derived", "notes", "varid", "loctypeid", "loctypename", "parentid"])
        _close_periods(rows)
        return rows
