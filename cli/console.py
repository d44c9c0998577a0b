"""Results to standard output, everything else to standard error, and the exit status."""

import io
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

if TYPE_CHECKING:
    import pandas as pd

    from lexisfit.demography.tables.ledger import Source
    from lexisfit.reports.page.section import Section

BAD_INPUT, NOT_CONVERGED = 2, 3


def reporting(command: Callable[..., None]) -> Callable[..., None]:
    """Make a command print its warnings and its errors about input as plain lines."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        from lexisfit.demography import ConvergenceWarning, DataWarning, InputError

        with warnings.catch_warnings():
            for category in (ConvergenceWarning, DataWarning):
                warnings.simplefilter("default", category)
            warnings.showwarning = lambda message, *_, **__: tell(f"Warning: {message}")
            try:
                command(**arguments)
            except InputError as error:
                tell(f"Error: {error}")
                raise typer.Exit(BAD_INPUT) from None

    return run


def tell(text: str) -> None:
    """Print to standard error."""
    typer.echo(text, err=True)


def note(items: Iterable[object]) -> None:
    """Print ledger entries or other remarks."""
    for item in dict.fromkeys(map(str, items)):
        tell(f"Note: {item}")


def output(text: str) -> None:
    """Print a result. Files and pipes get UTF-8, whatever the locale."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    sys.stdout.write(text)
    sys.stdout.flush()


def output_table(frame: "pd.DataFrame") -> None:
    """Print CSV, or aligned columns on a terminal."""
    from lexisfit.reports.page.export import to_columns, to_csv

    output(to_columns(frame) if sys.stdout.isatty() else to_csv(frame))


def check_folder(out: Path | None) -> None:
    """Refuse a folder for a report that is a file, or whose report is a calibration's."""
    from lexisfit.demography import InputError

    if out and out.is_file():
        raise InputError(f"{out}: cannot be written, since it is a file. Give --out a folder.")
    if out and all((out / name).exists() for name in ("calibration.json", "report.html")):
        raise InputError(
            f"{out} holds a calibration, whose report this one would replace. "
            f"Give --out another folder, such as {out / 'more'}."
        )


def report(
    out: Path,
    sections: Sequence["Section"],
    subtitle: str,
    sources: Iterable["Source"],
    options: Mapping[str, object],
    credit: str = "",
) -> None:
    """Write the report of a command other than calibrate."""
    from lexisfit.reports.page.section import publish
    from lexisfit.reports.sections.provenance import inputs_section

    check_folder(out)
    sections = [*sections, inputs_section(sources, options)]
    tell(f"Wrote {publish(out, sections[0].title, subtitle, sections, credit=credit)}")
