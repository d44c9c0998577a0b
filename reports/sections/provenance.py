"""The sections that say what went in, and what was done to it."""

from collections.abc import Iterable, Mapping
from importlib.metadata import version

import pandas as pd

from lexisfit.demography.errors import Remedy, spelling, spelt
from lexisfit.demography.tables.cells import as_years, bounds
from lexisfit.demography.tables.ledger import LedgerEntry, Source

from ..page.section import Section
from ..page.words import number

_TABLE_CHECKS = (
    "The tables passed these checks: no count is negative, no cell has deaths with zero "
    "exposure, no cell is given twice, and the age classes have no gap or overlap."
)


def data_section(
    ledger: Iterable[LedgerEntry],
    origins: Mapping[str, str] | None = None,
    notes: Iterable[str] = (),
    *,
    checks: str = _TABLE_CHECKS,
) -> Section:
    """The checks that the data passed, what came from where, and the ledger."""
    section, ledger, notes = Section("Data checks and ledger"), list(ledger), list(notes)
    section.say(checks)
    for note in notes:
        section.say(note, "warning")
    section.tabulate(
        "What came from where.",
        ({"Quantity": name, "Source": text} for name, text in (origins or {}).items()),
        labels=2,
    )
    section.tabulate(
        "The ledger: every assumption made about the data, and every row changed or set aside.",
        (
            {
                "Input": entry.source,
                "Action": entry.action,
                "Rows": number(entry.rows),
                "Why": entry.reason,
            }
            for entry in ledger
        ),
        styles=["text", "text", "number", "text"],
    )
    if not ledger:
        section.say("No row was changed or set aside, and nothing had to be assumed.")
    rows = [(entry.source, entry.action, entry.rows, spelt(entry.reason)) for entry in ledger]
    section.tables["ledger"] = pd.DataFrame(rows, columns=["source", "action", "rows", "reason"])
    return section


def _as_given(value: object) -> object:
    """Restore the tuples that JSON has made into lists."""
    if not (isinstance(value, list) and value):
        return value
    if any(isinstance(each, list | tuple) for each in value):
        return as_years([bounds(tuple(each)) for each in value])
    return tuple(value)


def inputs_section(
    sources: Iterable[Source],
    options: Mapping[str, object],
    versions: Mapping[str, str] | None = None,
) -> Section:
    """What it takes to repeat the run."""
    section = Section("Inputs and options")
    section.tabulate(
        "The inputs, with the hashes that identify their content.",
        ({"Input": source.name, "SHA-256": source.sha256} for source in sources),
        styles=["text", "code"],
    )
    spell = spelling.get()
    given = [
        spell(Remedy(name, _as_given(value), ""))
        for name, value in options.items()
        if value is not None and value is not False and not (name.endswith("_width") and value == 1)
    ]
    if given:
        section.say("Options in force; all others had their defaults:")
        section.say(" ".join(given), "formula")
    packages = versions or {"lexisfit": version("lexisfit")}
    return section.say(f"Made with {', '.join(map(' '.join, packages.items()))}.")
