"""The sections that say what went in, and what was done to it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from importlib.metadata import version

import pandas as pd

from lexisfit.demography.tables.labels import span_label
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
    columns = ["source", "action", "rows", "reason"]
    section.tables["ledger"] = pd.DataFrame(map(asdict, ledger), columns=columns)
    return section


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
    given = [
        f"--{name.replace('_', '-')}{argument}"
        for name, value in options.items()
        if value is not None and value is not False and not (name.endswith("_width") and value == 1)
        for argument in _arguments(name, value)
    ]
    if given:
        section.say("Options in force; all others had their defaults:")
        section.say(" ".join(given), "formula")
    packages = versions or {"lexisfit": version("lexisfit")}
    return section.say(f"Made with {', '.join(map(' '.join, packages.items()))}.")


def _arguments(name: str, value: object) -> list[str]:
    """What follows an option, each time that it is given."""
    if not isinstance(value, list | tuple):
        return ["" if value is True else f" {value}"]
    if name.endswith(("years", "ages")):
        return [f" {span_label(value[0], math.inf if value[1] is None else value[1])}"]
    if isinstance(value[0], str):
        return [f" {item}" for item in value]
    return ["".join(f" {item:g}" for item in value)]
