"""Results to standard output, everything else to standard error, and the exit status."""

import io
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from .flags import flag

if TYPE_CHECKING:
    import pandas as pd

    from lexisfit.demography.tables.base import Table
    from lexisfit.demography.tables.ledger import Source
    from lexisfit.reports.page.section import Section

BAD_INPUT, NOT_CONVERGED = 2, 3


def reporting(command: Callable[..., None]) -> Callable[..., None]:
    """Make a command print its warnings and its errors about input as plain lines, with flags."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        from lexisfit.demography.errors import ConvergenceWarning, DataWarning, InputError, spelling

        with warnings.catch_warnings():
            for category in (ConvergenceWarning, DataWarning):
                warnings.simplefilter("default", category)
            warn_once = cache(tell)  # A file that is read twice gives its warnings twice.
            warnings.showwarning = lambda message, *_, **__: warn_once(_warning(message))
            before = spelling.set(flag)
            try:
                command(**arguments)
            except InputError as error:
                tell("\n\n".join([f"Error: {error}", *getattr(error, "__notes__", ())]))
                raise typer.Exit(BAD_INPUT) from None
            except OSError as error:
                if error.filename is None:
                    raise
                tell(f"Error: {error.filename}: {error.strerror}. Check it, or choose another.")
                raise typer.Exit(BAD_INPUT) from None
            finally:
                spelling.reset(before)

    return run


def _warning(message: Warning | str) -> str:
    """Where many populations are left out, each gets a line with its own reason."""
    from lexisfit.demography.errors import ClosingRateWarning, LeftOutWarning

    if isinstance(message, LeftOutWarning) and len(message.reasons) > 1:
        lines = (f"  {name}: {reason}" for name, reason in message.reasons.items())
        lack = str(message).partition(" for ")[0]
        return "\n".join([f"Warning: {lack} for these {len(message.reasons):,}:", *lines])
    return f"{'Note' if isinstance(message, ClosingRateWarning) else 'Warning'}: {message}"


def tell(text: str) -> None:
    """Print to standard error."""
    from lexisfit.demography.errors import spelt

    typer.echo(spelt(text), err=True)


def note(items: Iterable[object]) -> None:
    """Print ledger entries or other remarks."""
    for item in dict.fromkeys(map(str, items)):
        tell(f"Note: {item}")


def note_pooled_causes(table: "Table") -> None:
    """Say that causes are added up, since some may be exits other than death."""
    from lexisfit.demography.tables.labels import listing

    if len(causes := getattr(table, "causes", ())) > 1:
        note([f"These causes are added together: {listing(causes)}. --cause keeps one."])


def output(text: str) -> None:
    """Print all of a result, or fail. Files and pipes get UTF-8, whatever the locale."""
    if sys.stdout is None:
        raise typer.Exit(cannot_print("it is closed"))
    try:
        if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
            # An unbuffered stream may take only a part, which the text layer would not notice.
            rest = memoryview(text.replace("\n", os.linesep).encode(errors="replace"))
            while rest:
                rest = rest[sys.stdout.buffer.write(rest) or 0 :]
        else:
            sys.stdout.write(text)
        sys.stdout.flush()
    except BrokenPipeError:
        raise  # A reader such as `head` has seen enough, and Typer leaves quietly.
    except OSError as error:
        raise typer.Exit(cannot_print(error.strerror)) from None


def cannot_print(reason: object) -> int:
    """Say that the output is incomplete, if even that can be said, and give the exit status."""
    stream = sys.stderr
    # Python would try the rest again on leaving, and fail once more.
    sys.stdout = sys.stderr = io.StringIO()
    with suppress(OSError):
        typer.echo(
            f"Error: standard output cannot be written ({reason}), so the result is incomplete. "
            "Make room for it, or send it elsewhere.",
            stream,
        )
    return BAD_INPUT


def output_table(frame: "pd.DataFrame") -> None:
    """Print CSV, or aligned columns on a terminal."""
    from lexisfit.reports.page.export import to_columns, to_csv

    keep(result=frame)
    output(to_columns(frame) if sys.stdout and sys.stdout.isatty() else to_csv(frame))


def keep(**tables: "pd.DataFrame") -> None:
    """Keep tables for --xlsx. That named `result` becomes the first sheet."""
    from lexisfit.reports.page.export import collect

    collect(tables)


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
    series: str = "",
) -> None:
    """Write the report of a command other than calibrate."""
    from lexisfit.reports.page.report import Report
    from lexisfit.reports.sections.provenance import inputs_section

    check_folder(out)
    sections = [*sections, inputs_section(sources, options)]
    tell(f"Wrote {Report(sections, '', subtitle, credit, series).write(out)}")
