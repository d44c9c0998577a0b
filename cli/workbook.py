"""The option --xlsx, which gathers a command's tables in one workbook."""

import inspect
from collections.abc import Iterable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from . import console
from .options import Command

_OPTION = inspect.Parameter(
    "xlsx",
    inspect.Parameter.KEYWORD_ONLY,
    default=False,
    annotation=Annotated[
        bool,
        typer.Option("--xlsx", help="Also write tables.xlsx, for Excel: in --out, or else here."),
    ],
)


def with_workbook(command: Command) -> Command:
    """Give a command --xlsx, for its result and the tables of its report."""

    @wraps(command)
    def run(xlsx: bool, **arguments: Any) -> None:
        if not xlsx:
            command(**arguments)
            return
        from lexisfit.reports.page.export import collecting
        from lexisfit.reports.workbook import write_xlsx

        path = Path(arguments.get("out") or ".", "tables.xlsx")
        _refuse_input(path, arguments.values())
        with collecting() as tables:
            ending: Exception | None = None
            try:
                command(**arguments)
            except BrokenPipeError as error:  # A reader such as `head` has seen enough.
                ending = error
            except typer.Exit as error:
                if error.exit_code != console.NOT_CONVERGED:
                    raise
                ending = error
        ordered = dict(sorted(tables.items(), key=lambda item: item[0] != "result"))
        console.tell(f"Wrote {write_xlsx(ordered, path)}")
        if ending:
            raise ending

    parameters = [*inspect.signature(command).parameters.values(), _OPTION]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def _refuse_input(path: Path, arguments: Iterable[object]) -> None:
    """Data come in workbooks too, and a slip must not overwrite them."""
    from lexisfit.demography import InputError

    for argument in arguments:
        if isinstance(argument, list):  # Such as ROLE=FILE.
            _refuse_input(path, [*argument, *(str(each).partition("=")[2] for each in argument)])
        elif isinstance(argument, str | Path):
            with suppress(OSError):
                if path.samefile(argument):
                    raise InputError(f"{path} is an input, which --xlsx would replace. Rename it.")
