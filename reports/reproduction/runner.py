"""Run the experiments, and write their report and scorecard."""

import os
from collections.abc import Sequence
from dataclasses import asdict, replace
from importlib import import_module

import pandas as pd

from lexisfit.datasets.builtin import DANISH_CREDIT
from lexisfit.demography import InputError, Remedy
from lexisfit.demography.runtime.replicates import check_replicates, fixed_seed, progress
from lexisfit.demography.tables.labels import choices, counted
from lexisfit.estimation.calibration.findings import Findings

from ..page.export import to_json
from ..page.report import Report
from ..page.section import Section
from ..page.words import number
from ..sections.provenance import data_section, inputs_section
from .data import Data
from .index import index_section
from .scores import RULES, Score, headline, tally
from .sheet import Sheet

NAMES = (
    "causes",
    "heterogeneity",
    "gompertz",
    "multistate",
    "hawkes",
    "cohort-effect",
    "noise",
    "mixing",
    "life-table",
)
_COLUMNS = [
    "experiment",
    "quantity",
    "published",
    "computed",
    "status",
    "tolerance",
    "basis",
    "reason",
    "arithmetic",
    "at_rounding",
]


def run(
    directory: str | os.PathLike[str],
    names: Sequence[str],
    data: Data,
    whole_nation: bool,
    seed: int,
    jobs: int,
) -> pd.DataFrame:
    """See `reports.reproduce`."""
    names = list(dict.fromkeys(name.lower().replace("_", "-") for name in names or NAMES))
    for name in (name for name in names if name not in NAMES):
        raise InputError(f"Unknown experiment {name!r}. {choices(name, NAMES)}")
    if whole_nation and "causes" not in names:
        raise InputError(
            f"{Remedy('whole_nation', True)} is for the experiment 'causes'. Add it, or leave that "
            "out."
        )
    check_replicates(1, jobs)
    data.check(names)
    sheets, running = [], {"seed": fixed_seed(seed), "jobs": jobs}
    with progress("Experiments", len(names) + 1) as done:
        for name in names:
            done(0, name)
            module = import_module(f"..experiments.{name.replace('-', '_')}", __package__)
            title, source = str(module.__doc__).split("\n\n")[:2]
            sheet = Sheet(
                name,
                Section(title.rstrip(".")).say(" ".join(source.split())),
                running,
                whole_nation,
            )
            with (findings := Findings()).noting(Warning):
                module.run(sheet, data)
            sheet.section.warn(findings.notes)
            if caveat := data.caveat(name):
                sheet.section.say(caveat, "warning")
                sheet.scores = [
                    replace(score, reason=f"{caveat} {score.reason}".strip())
                    if score.status == "differs"
                    else score
                    for score in sheet.scores
                ]
            _close(sheet)
            sheets.append(sheet)
            done(1)
    scores = [score for sheet in sheets for score in sheet.scores]
    frame = pd.DataFrame([score.to_dict() for score in scores], columns=_COLUMNS)
    stand_ins = ", ".join(sheet.name for sheet in sheets if sheet.has_stand_in)
    note = f"Danish data stand in for the papers' own in: {stand_ins}."
    frame.attrs["notes"] = [note] if stand_ins else []
    sources = dict.fromkeys(source for table in data.used for source in table.sources)
    sections = [
        _summary(sheets, frame),
        *(sheet.section for sheet in sheets),
        index_section(sheets),
    ]
    if data.used:
        ledger = dict.fromkeys(entry for table in data.used for entry in table.ledger)
        sections.append(data_section(ledger))
    sections.append(inputs_section(sources, {"seed": seed, "whole_nation": whole_nation}))
    Report(
        sections,
        "The papers' experiments",
        "Rerun with Lexisfit, and scored against the published numbers.",
        DANISH_CREDIT if any(source.name.startswith("dk_") for source in sources) else "",
        series="experiments",
        files={"scorecard.json": to_json(frame.to_dict("records"))},
    ).write(directory)
    return frame


def _close(sheet: Sheet) -> None:
    section = sheet.section
    section.tabulate(
        "The conclusions. One holds if its check passes here and fails on the control.",
        (
            {
                "Claim": each.claim,
                "Check": "passes" if each.on_experiment else "fails",
                "Control": each.control,
                "There": "passes" if each.on_control else "fails",
                "Holds": "yes" if each.holds else "no",
            }
            for each in sheet.conclusions
        ),
        labels=5,
    )
    unmatched = [
        str(score.to_dict()["reason"]) for score in sheet.scores if score.status != "match"
    ]
    reasons = list(dict.fromkeys(unmatched))

    def row(score: Score) -> dict[str, str]:
        comma = "," * (abs(float(score.printed)) >= 10_000)  # A year has none.
        style, reason = f"{comma}.{max(score.decimals + 1, 0)}f", score.to_dict()["reason"]
        allowed = " by allowance" * (score.status == "match" and not score.is_at_rounding)
        note = f" ({reasons.index(str(reason)) + 1})" if reason else ""
        return {
            "Quantity": score.quantity + " (arithmetic)" * score.is_arithmetic,
            "Published": number(float(score.printed), f"{comma}.{max(score.decimals, 0)}f"),
            "Computed": "" if score.computed is None else number(score.computed, style),
            "Tolerance": ""
            if score.computed is None
            else number(score.tolerance, ".2g" if score.tolerance < 10 else ",.0f"),
            "Status": score.status + allowed + note,
        }

    section.tabulate("The published numbers.", map(row, sheet.scores))
    for position, reason in enumerate(reasons, 1):
        section.say(f"({position}) {reason}")


def _summary(sheets: Sequence[Sheet], frame: pd.DataFrame) -> Section:
    claims = pd.DataFrame(
        [asdict(each) | {"holds": each.holds} for sheet in sheets for each in sheet.conclusions],
        columns=["experiment", "claim", "holds", "on_experiment", "control", "on_control"],
    )
    section = Section("Scorecard", tables={"scorecard": frame, "conclusions": claims})
    frame.attrs["headline"] = headline(frame)
    if len(frame):
        section.findings.append(frame.attrs["headline"])
    if len(claims):
        section.findings.append(
            f"Of {counted(len(claims), 'conclusion')}, {claims['holds'].sum()} hold: the check "
            "passes on the experiment and fails on its control."
        )
    section.findings += frame.attrs["notes"]
    section.say(RULES)
    section.tabulate(
        "The published numbers by experiment. Each section ends with its own, and their reasons.",
        (
            {"Experiment": sheet.name} | tally(frame[frame["experiment"] == sheet.name])
            for sheet in sheets
        ),
    )
    return section
