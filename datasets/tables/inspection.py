"""Say what a file holds, and what reading it does to it."""

import math
from dataclasses import dataclass, field
from typing import Any, Unpack

import pandas as pd

from lexisfit import demography
from lexisfit.demography import BirthsTable, FertilityTable, InputError, MortalityTable, Remedy
from lexisfit.demography.intake.checks.stocks import split_territories
from lexisfit.demography.intake.fertility import read_schedules
from lexisfit.demography.intake.mortality import EXPOSURE_COLUMNS, read_measures
from lexisfit.demography.intake.population import read_pyramids
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.tables.base import Table
from lexisfit.demography.tables.cells import CELL, Years, require_each, spans, tidy
from lexisfit.demography.tables.display import Displayed
from lexisfit.demography.tables.grids import pool_oldest
from lexisfit.demography.tables.labels import (
    choices,
    counted,
    in_natural_order,
    interval_label,
    listing,
    period_label,
)
from lexisfit.demography.tables.ledger import LedgerEntry

from ..files.containers import FilePath
from ..hints import ReadOptions
from ..layout.preview import corner, layout_to_edit
from ..tidying.requests import SERVES, WORDS
from .readers import Reader

_COUNTS = ("deaths", "exposure", "population", "births", "female", "male")


@dataclass(frozen=True, eq=False, repr=False)
class Inspection(Displayed):
    """What was recognised in a file, its cells as they were read, and the ledger.

    `corner` draws the start of the file with the role of each row and column. `numbers` says how
    many of its numbers are `used` and `set_aside`, and their sums as written. Labels do not count.
    """

    file: str
    format: str
    layout: str
    cells: pd.DataFrame
    ledger: tuple[LedgerEntry, ...]
    corner: str = ""
    numbers: dict[str, float] = field(default_factory=dict)

    @property
    def totals(self) -> dict[str, float]:
        """The sum of each count. Exposure is counted once, however many causes share it."""
        once = self.cells.drop_duplicates([name for name in CELL if name in self.cells])
        return {
            name: float((self.cells if name == "deaths" else once)[name].sum())
            for name in _COUNTS
            if name in self.cells
        }

    def to_dict(self) -> dict[str, Any]:
        """Give everything but the cells."""
        cells = self.cells
        widths = cells.get("year_width", pd.Series(1, cells.index))
        periods = sorted(set(zip(cells["year"].dropna(), widths, strict=False)))
        classes = cells.reindex(columns=["age", "age_width"]).dropna().drop_duplicates().to_numpy()
        return {
            "file": self.file,
            "format": self.format,
            "layout": self.layout,
            "values": [name for name in cells if name not in (*CELL, "cause")],
            "years": [period_label(*period) for period in periods],
            "ages": [interval_label(*each) for each in sorted(map(tuple, classes))],
            **{
                plural: in_natural_order(cells.get(name, []))
                for name, plural in (("sex", "sexes"), ("group", "groups"), ("cause", "causes"))
            },
            "totals": self.totals,
            "numbers": self.numbers,
            "ledger": [
                {"action": entry.action, "rows": entry.rows, "reason": entry.reason}
                for entry in self.ledger
            ],
        }

    def __repr__(self) -> str:
        facts = self.to_dict()
        lines = {name.title(): facts[name] for name in ("file", "format", "layout")}
        lines["Holds"] = listing(WORDS.get(name, name) for name in facts["values"])
        lines |= {name.title(): _outline(facts[name]) for name in ("years", "ages")}
        for name in ("sexes", "groups", "causes"):
            lines[name.title()] = listing(facts[name], most=25)
        totals = self.totals.items()
        lines["Totals"] = "; ".join(f"{name} {total:,.0f}" for name, total in totals)
        if self.numbers:
            lines["Numbers"] = "{used:,} used; {set_aside:,} set aside".format(**self.numbers)
        text = [f"{name:<8}{value}" for name, value in lines.items() if value]
        text.append("Ledger" if self.ledger else "Ledger  Nothing was changed or assumed.")
        text += [
            f"  {entry.action:<10}{counted(entry.rows, 'row'):>13}  {entry.reason}"
            for entry in self.ledger
        ]
        return "\n".join(text) + (f"\n\n{self.corner}" if self.corner else "")


def _outline(labels: list[str]) -> str:
    if len(labels) <= 6:
        return listing(labels)
    return f"{listing(labels[:3])}, ..., {listing(labels[-2:])} ({len(labels)} in all)"


def inspect(
    path: FilePath,
    *,
    kind: str | None = None,
    years: Years | None = None,
    **options: Unpack[ReadOptions],
) -> Inspection:
    """Read one file on its own. An error has notes that show its corner and a layout to edit.

    Args:
        path: The file.
        kind: What it holds, if it does not say: `deaths`, `exposure`, `population`, `fertility`,
            `births` or `rates`. The option `measure` says more: `qx`, `mx` or `lx`.
        years: Read only these years.
        options: See `ReadOptions`.
    """
    with Reader(**options) as reader:
        return inspect_with(reader, path, kind, years)


def inspect_with(
    reader: Reader, path: FilePath, kind: str | None, years: Years | None, **ages: Any
) -> Inspection:
    """Inspect a file with a reader that is set up. `ages` are `open_age` and `last_age_closed`."""
    if kind is not None and kind not in SERVES:
        raise InputError(f"Unknown kind of table {kind!r}. {choices(kind, SERVES)}")
    reader.seen.clear()
    try:
        found = reader.load(path, kind, years)
        table = _validated(found.rows, kind, **ages)
    except InputError as error:
        # An error in one of several sheets starts with that sheet's location.
        named = [own for place, own in reader.seen.items() if str(error).startswith(place)]
        for sheet, blocks in sorted(named, key=lambda own: len(own[0].location))[-1:]:
            if len(sheet.cells):
                error.add_note(corner(sheet, blocks))
                advice = f"Correct this layout, save it, and give it with {Remedy('layout')}:"
                error.add_note(f"{advice}\n\n{layout_to_edit(sheet, blocks)}")
        raise
    rows = found.rows
    if years is not None and "year" in table.cells:
        require_each(spans(years), table.cells["year"], table.cells.get("year_width", 1), str(path))
    if isinstance(table, MortalityTable):
        table = reader.grouped(table, found)
    dates = {"start": "1 January", "middle": "mid-year", "end": "31 December", None: ""}
    date = dates[rows.date] if rows.has("population") else ""
    layout = found.layout + (f"; population at {date}" if date else "")
    cells = table.cells.dropna(axis="columns", how="all").drop(columns="row", errors="ignore")
    if isinstance(table, FertilityTable):
        cells = cells.rename(columns={"rate": "fertility"})
    read = [own for place, own in reader.seen.items() if place.endswith(found.parts[0])]
    drawn = corner(*read[0]) if read else ""
    return Inspection(
        str(path), found.format, layout, tidy(cells), table.ledger, drawn, _numbers(rows)
    )


def _numbers(rows: Rows) -> dict[str, float]:
    numbers: dict[str, float] = {}
    for name, is_used in (("used", True), ("set_aside", False)):
        portions = [portion for portion in rows.portions if portion.is_used == is_used]
        numbers[name] = sum(portion.count for portion in portions)
        numbers[f"{name}_sum"] = float(sum(portion.total for portion in portions))
    return numbers


@dataclass
class _Counts:
    """Validated counts that make no table on their own."""

    cells: pd.DataFrame
    ledger: tuple[LedgerEntry, ...]


def _validated(
    rows: Rows, kind: str | None, open_age: int | None = None, last_age_closed: bool = False
) -> Table | BirthsTable | _Counts:
    """Build whichever table the rows amount to."""
    exposure = next(filter(rows.has, EXPOSURE_COLUMNS), None)
    has_rates = any(map(rows.has, ("fertility", "births_per_1000_women")))
    if not rows.has("age") and not rows.has("age_start"):
        return demography.births_table(rows)
    if kind == "fertility" or (not rows.has("deaths") and (has_rates or rows.has("births"))):
        if has_rates or exposure or rows.has("rate"):
            return demography.fertility_table(rows)
        return _Counts(read_schedules(rows, {"births": "births"}), tuple(rows.ledger))
    if exposure and any(map(rows.has, ("deaths", "mx", "rate", "qx", "lx"))):
        return demography.mortality_table(rows, open_age=open_age, last_age_closed=last_age_closed)
    if exposure is None and not rows.has("deaths"):
        return demography.death_rate_table(rows, last_age_closed=last_age_closed)

    measure = exposure or "deaths"
    if measure == "population" and kind != "exposure" and not last_age_closed:
        cells = read_pyramids(split_territories(rows)[0])
    else:
        cells = read_measures(split_territories(rows)[0], {measure: measure}, last_age_closed)
    if open_age is not None:
        cells, merged = pool_oldest(cells, open_age, rows.location)
        rows.record("merged", merged, f"Ages from {open_age} up are pooled.")
    if measure == "deaths":
        return MortalityTable(cells.assign(exposure=math.nan), (rows.source,), tuple(rows.ledger))
    return _Counts(cells[[*CELL, measure]].sort_values(CELL), tuple(rows.ledger))
