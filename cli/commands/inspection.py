"""The command that shows how a file is read."""

from pathlib import Path
from typing import Annotated

import typer

from .. import console, options
from ..files import Files, reading


@reading
def inspect(
    files: Files,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table, as it was downloaded.")],
    years: options.Years = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the cells as tidy CSV.")] = False,
    as_json: options.AsJson = False,
) -> None:
    """Show what a file holds, and all that reading it changes or assumes.

    Here --as also takes deaths, exposure, population, fertility, births or rates.
    """
    from lexisfit.datasets.tables.inspection import inspect_with
    from lexisfit.datasets.tidying.requests import SERVES
    from lexisfit.demography.errors import InputError, spelt
    from lexisfit.reports.page.export import to_json

    kind = next((each for each in files.holds or () if each in SERVES), None)
    files.holds = [each for each in files.holds or () if each not in SERVES]
    try:
        result = inspect_with(
            files.reader,
            file,
            kind,
            years,
            open_age=files.open_age,
            last_age_closed=files.last_age_closed,
        )
    except InputError:
        if recognised := files.reader.hints.found.get("format"):
            console.tell(f"Format: {recognised}")
        raise
    files.done()
    if as_csv:
        console.note(result.ledger)
        console.output_table(result.cells)
    else:
        console.keep(result=result.cells)
        console.output(to_json(result.to_dict()) if as_json else f"{spelt(result)}\n")
