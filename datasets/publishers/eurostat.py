"""Eurostat's bulk TSV, SDMX-CSV and labelled CSV."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd

from lexisfit.demography.errors import InputError
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.intake.vocabulary import MEASURES

from ..files.sheets import Sheet
from ..icd import Codes, codes_in, parse_codes
from ..labels.titles import Facts
from ..tidying.reshape import NOT_GIVEN
from ..tidying.selection import spellings
from .base import Publisher

_DATASETS = {
    "demo_magec": "deaths",
    "demo_mager": "deaths",
    "demo_r_magec": "deaths",
    "hlth_cd_a": "deaths",
    "demo_pjan": "population",
    "demo_r_pjan": "population",
    "demo_r_d2jan": "population",
    "demo_frate": "fertility",
    "demo_r_frate": "fertility",
    "demo_fasec": "births",
    "demo_fager": "births",
}
_PARTS = {"TOXICO": "F11-F16, F18-F19", "ACC": "V01-X59, Y85-Y86", "U_COV19_OTH": "U08-U12"}
_BY_AGE_REACHED = ("demo_mager", "demo_fager")


def _place_missing_open_group(rows: Rows, is_missing: "pd.Series[bool]") -> None:
    """Y_OPEN starts where the known ages end. With no value, it follows the last age listed."""
    if not rows.has("age"):
        return
    ages = rows.text("age")
    labels = ages.unique()
    singles = [int(label[1:]) for label in labels if re.fullmatch(r"Y\d+", label)]
    if singles and not any(label.startswith("Y_GE") for label in labels):
        rows.frame["age"] = ages.mask((ages == "Y_OPEN") & is_missing, f"Y_GE{max(singles) + 1}")


class Eurostat(Publisher):
    """Dimensions in codes or labels, a colon for a missing value, and flags after numbers."""

    name = "Eurostat"
    signature = (
        r"geo\\time|^freq\|unit\|.*\|geo\|\d{4}|\|time_period\|.*obs_value|"
        r"^(?=.*\bgeo\|)(?=.*\btime\|)(?=.*\bunit\|).*\|value(\|flag and footnotes)?$"
    )
    headers: ClassVar[Mapping[str, str]] = {
        r"geo\\time.*|geopolitical entity.*": "country",
        "obs_value": "value",
        "freq": "frequency",
    }
    defaults: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "unit": ("nr", "number", "per", "person"),
        "agedef": ("complet", "age in completed years"),
        "resid": ("tot_resid", "all deaths of residents in or outside their home country"),
        **dict.fromkeys(["citizen", "c_birth", "marsta", "isced11", "ord_brth"], ("total",)),
    }
    decimal = "point"
    overlapping = True
    flagged = re.compile(
        r"(?P<value>:|[-\d.,]*\d) ?(?=\D+$)(?P<flag>[a-z]{0,5}(?: [a-z]+)?(?: ?[@|][A-Z])?)"
    )
    flag_columns = ("obs_flag", "flag_and_footnotes", "conf_status")

    def prepare(self, sheet: Sheet) -> Sheet:
        """Split the first column of a bulk file, or drop the labels that repeat SDMX's codes."""
        first = sheet.head[0]
        self._dataset = " ".join([*sheet.head[min(1, len(sheet.head) - 1)][:2], sheet.location])
        if "," in first[0]:
            count = first[0].count(",") + 1
            keys = [(key.split(",", count - 1) + [""] * count)[:count] for key in sheet.cells[:, 0]]
            cells = np.hstack([np.array(keys, dtype=object), sheet.cells[:, 1:]])
            return replace(sheet, cells=cells, lengths=sheet.lengths + count - 1)
        if first[2:3] == ["STRUCTURE_NAME"]:
            kept = [
                index
                for index in range(len(first))
                if index % 2 or (index and first[index - 1] == "geo")
            ]
            return replace(sheet, cells=sheet.cells[:, kept], lengths=sheet.lengths * 0 + len(kept))
        return sheet

    def relabel(self, rows: Rows, facts: Facts, notes: list[str]) -> Rows:
        """Tell the measure from the dataset's code, which is in the file or else in its name."""
        dataset = self._dataset.lower()
        named = [measure for code, measure in _DATASETS.items() if code in dataset]
        facts.measures = ("deaths",) if rows.has("cause") else tuple(named[:1])
        facts.date, self._facts = "start", facts
        facts.by_birth_year = any(code in dataset for code in _BY_AGE_REACHED)
        for axis in ("sex", "age", "cause"):
            if rows.has(axis):
                rows.frame[axis] = rows.text(axis).str.replace(r"^([\w-]+):.*", r"\1", regex=True)
        rows.used.update(["freq", "frequency", "dataflow", "last_update", "structure_id"])
        return rows

    def finish(self, rows: Rows) -> Rows:
        """Refuse units that are not counts, and take a blank as missing."""
        units = set(self.defaults["unit"])
        if rows.has("unit") and not spellings(unit := rows.text("unit")[0]) & units:
            raise InputError(
                f"{rows.location}: its unit is {unit}, not a count. Download it as NR."
            )
        # Only now has one of the two definitions of age been chosen.
        if rows.has("agedef"):
            self._facts.by_birth_year = "reach" in rows.text("agedef")[0].lower()
        for name in filter(rows.has, MEASURES):
            rows.frame[name] = rows.text(name).replace("", ":")
            _place_missing_open_group(rows, rows.text(name).isin([":", NOT_GIVEN]))
        return rows

    def cause_codes(self, rows: Rows) -> dict[str, Codes | None]:
        """Read codes such as A_B. Among labels, only the chapters give theirs."""
        labels = list(rows.text("cause").unique()) if rows.has("cause") else []
        codes = {
            label: parse_codes(_PARTS.get(label, label)) or codes_in(label) for label in labels
        }
        return {label: own or (0 if any(codes.values()) else None) for label, own in codes.items()}
