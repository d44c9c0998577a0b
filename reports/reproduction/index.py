"""The index of the papers' figures and tables, and of where the report shows them."""

from collections.abc import Sequence

import pandas as pd

from ..page.section import Section
from .catalogue import DEPARTURES, DRAWN, ILLUSTRATIONS, LACKING, PAPERS, REPRINTS
from .sheet import Sheet

_SHOWN, _STAND_IN = "shown", "shown on stand-in data"
_STATUSES = (_SHOWN, _STAND_IN, "not run", "not drawn", "no data", "illustration")


def index_section(sheets: Sequence[Sheet]) -> Section:
    """List every numbered figure and table. Only what a sheet has drawn is called shown."""
    for sheet in sheets:
        originals = {REPRINTS.get(item, item) for item in sheet.shown}
        if strays := sorted(originals - DRAWN[sheet.name].keys()):
            raise ValueError(f"catalogue.DRAWN does not list {strays} under {sheet.name!r}.")
    frame = _index(sheets)
    section = Section("Index of the papers' figures and tables", tables={"index": frame})
    counts = frame.loc[frame["reprint_of"] == "", "status"].value_counts()
    tally = ", ".join(f"{counts[status]} '{status}'" for status in _STATUSES if status in counts)
    section.say(
        f"The papers have {len(frame)} numbered figures and tables. Leaving out {len(REPRINTS)} "
        f"reprints, their statuses are: {tally}. An illustration has nothing to compute."
    )
    for paper, authors in PAPERS.items():
        rows = [
            {
                "Item": f"{row['kind'].capitalize()}\N{NO-BREAK SPACE}{row['number']}",
                "Subject": row["subject"] + (row["reprint_of"] and f" (as {row['reprint_of']})"),
                "Status": row["status"],
                "Where, or why not": row["note"],
            }
            for row in frame[frame["paper"] == paper].to_dict("records")
        ]
        section.tabulate(f"{authors}, cited as '{paper}'.", rows, labels=4)
        if not rows:
            section.say(f"{authors}, cited as '{paper}', number no figure or table.")
    return section


def _index(sheets: Sequence[Sheet]) -> pd.DataFrame:
    """By `paper`, `kind` and `number`: the `subject`, `status`, `note` and `reprint_of`."""
    entries = {item: (subject, "illustration", "") for item, subject in ILLUSTRATIONS.items()}
    for reason, subjects in LACKING.items():
        entries |= {item: (subject, "no data", reason) for item, subject in subjects.items()}
    for name, subjects in DRAWN.items():
        entries |= {
            item: (subject, *_fate(item, name, sheets)) for item, subject in subjects.items()
        }
    rows = [
        (*item.split(), *entries[REPRINTS.get(item, item)], REPRINTS.get(item, ""))
        for item in sorted([*entries, *REPRINTS], key=_place)
    ]
    columns = ["paper", "kind", "number", "subject", "status", "note", "reprint_of"]
    return pd.DataFrame(rows, columns=columns)


def _fate(item: str, experiment: str, sheets: Sequence[Sheet]) -> tuple[str, str]:
    """The status of an item that an experiment should show, and a note on it."""
    sheet = next((each for each in sheets if each.name == experiment), None)
    if sheet is None:
        return "not run", f"It needs the experiment '{experiment}'"
    if item not in sheet.shown:
        return "not drawn", f"The experiment '{experiment}' ran without it"
    status = _STAND_IN if sheet.shown[item] else _SHOWN
    departure = DEPARTURES.get(item) if status == _SHOWN else None
    return status, sheet.section.title + (f"; {departure}" if departure else "")


def _place(item: str) -> tuple[int, str, list[int]]:
    paper, kind, number = item.split()
    return list(PAPERS).index(paper), kind, [int(part) for part in number.split(".")]
