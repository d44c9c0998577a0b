"""The command that reruns the source papers' experiments."""

from pathlib import Path
from typing import Annotated

import typer

from .. import console, options


def reproduce(
    out: options.Out,
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME]...",
            help="causes, heterogeneity, gompertz, multistate, hawkes, cohort-effect, noise, "
            "mixing or life-table; by default all.",
        ),
    ] = None,
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder of French and English files.")
    ] = None,
    file: Annotated[
        list[str] | None,
        typer.Option(metavar="ROLE=FILE", help="A download in place of one of them. Repeatable."),
    ] = None,
    whole_nation: Annotated[
        bool, typer.Option("--whole-nation", help="Also simulate every individual, in causes.")
    ] = False,
    seed: options.Seed = 0,
    jobs: options.Jobs = 1,
) -> None:
    """Rerun the source papers' experiments, and score each published number against ours."""
    from lexisfit import reports

    console.check_folder(out)
    files = options.pairs("--file", file)
    scores = reports.reproduce(
        out, names or (), data=data, files=files, whole_nation=whole_nation, seed=seed, jobs=jobs
    )
    console.keep(result=scores)
    console.note(scores.attrs["notes"])
    counts = scores["status"].value_counts()
    for status in ("match", "differs", "no data"):
        console.tell(f"{status}: {counts.get(status, 0)}")
    console.tell(scores.attrs["headline"])
    console.tell(f"Wrote {out / 'report.html'}")
