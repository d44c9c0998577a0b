"""The list of commands.

Each command imports the library when it runs, so that `lexisfit --help` is quick.
"""

import atexit
import gc
import os
import sys
from itertools import chain
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from .commands import (
    analyses,
    calibration,
    experience,
    forecasts,
    hawkes,
    hawkes_fits,
    inspection,
    models,
    multistate,
    population,
    rates,
    reproduce,
    smoothing,
    values,
)
from .console import cannot_print, output, reporting
from .options import Command
from .workbook import with_workbook

_GROUPS: dict[str, list[Command | str]] = {
    "Start here": [calibration.demo, inspection.inspect, calibration.calibrate],
    "Rates and life tables": [
        rates.rates,
        rates.lifetable,
        values.indicators,
        analyses.causes,
        analyses.compare,
        smoothing.smooth,
        analyses.graduate,
        analyses.diagnose,
    ],
    "Records and experience": [
        experience.expose,
        experience.experience,
        experience.excess,
        values.annuity,
    ],
    "Mortality models": [models.fit, models.limit_age, forecasts.forecast],
    "Populations": [population.project, population.simulate, calibration.validate],
    "States and events": [multistate.multistate, "hawkes"],
    "The source papers": [reproduce.reproduce],
}
"""The commands under each heading of --help. A name stands for a set of subcommands."""


class _Grouped(TyperGroup):
    """Lists the commands under headings. Typer's own panels would load Rich, which is slow."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for heading, commands in _GROUPS.items():
            names = [each if isinstance(each, str) else each.__name__ for each in commands]
            rows = [
                (name.ljust(width), self.commands[name].get_short_help_str(200))
                for name in (each.replace("_", "-") for each in names)
            ]
            with formatter.section(heading):
                formatter.write_dl(rows)


app = typer.Typer(
    cls=_Grouped,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in chain.from_iterable(_GROUPS.values()):
    if callable(command):
        app.command()(reporting(with_workbook(command)))

_hawkes = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
app.add_typer(_hawkes, name="hawkes", help="Self-exciting events: fits, exact moments and paths.")
for command in (hawkes_fits.demo, hawkes_fits.fit, hawkes.moments, hawkes.simulate):
    _hawkes.command()(reporting(with_workbook(command)))


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        output(f"lexisfit {version('lexisfit')}\n")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Rates, life tables, model fits and forecasts from deaths, exposure and panels.

    Exit status: 0 done, 2 bad input, 3 no convergence.
    """


def main() -> None:
    """Run the command line."""
    # A run makes many objects that last, and few that only the garbage collector can free.
    gc.set_threshold(100_000)
    # Arrow's own allocator reserves a gigabyte at once, which counts against a cap on memory.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    atexit.register(gc.freeze)
    try:
        app(prog_name="lexisfit")
    except OSError as error:  # Commands report their own, so it arose in printing help or a note.
        sys.exit(cannot_print(error.strerror))
