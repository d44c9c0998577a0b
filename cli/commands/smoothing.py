"""The command that smooths death rates."""

from typing import Annotated, Literal

import typer

from .. import console, options
from ..files import Files, reading
from ..model_options import refuse
from ..selection import Selection, selecting
from .experience import read_standard
from .rates import report
from .values import Terms, valuing

Method = Literal["p-spline", "whittaker", "ratio", "brass"]
Shown = Literal["rates", "life-table", "tests", "counts"]


@reading
@selecting
@valuing
def smooth(
    context: typer.Context,
    files: Files,
    chosen: Selection,
    terms: Terms,
    deaths: options.Deaths,
    exposures: options.Exposures = None,
    cause: options.Cause = None,
    method: Annotated[
        Method, typer.Option(help="The curve. The last two need --standard.")
    ] = "p-spline",
    standard: Annotated[str | None, options.STANDARD] = None,
    smoothness: Annotated[
        str | None,
        typer.Option(metavar="X[,Y]", help="The penalty in age, and in time; by default by REML."),
    ] = None,
    spacing: Annotated[
        float | None, typer.Option(metavar="YEARS", help="The distance between knots.")
    ] = None,
    order: Annotated[
        int | None, typer.Option(metavar="N", help="The order of the differences penalised.")
    ] = None,
    each_year: Annotated[
        bool, typer.Option("--each-year", help="Smooth each period on its own.")
    ] = False,
    quasi: options.Quasi = False,
    show: Annotated[Shown, typer.Option(help="The table to print.")] = "rates",
    level: options.Level = 0.95,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    out: options.Report = None,
) -> None:
    """Smooth death rates by age and year, on their own or beside a standard table.

    With --interest, the value of an annuity is added at each age.
    """
    from lexisfit import estimation

    try:
        weights = None if smoothness is None else list(map(float, smoothness.split(",")))
    except ValueError:
        raise typer.BadParameter(f"--smoothness {smoothness}: write 100, or 100,1000.") from None
    if terms.interest is None:
        refuse("Without --interest there is no annuity", terms)
    elif show != "rates" and not out:
        refuse(f"--show {show} has no annuity", terms)
    annuity = terms.arguments() if terms.interest else {}
    rates = None if standard is None else read_standard(standard, files)
    table = chosen.read(files, deaths, exposures, cause)
    console.note_pooled_causes(table)
    result = estimation.smooth(
        table,
        method,
        standard=rates,
        smoothness=weights,
        spacing=spacing,
        order=order,
        each_year=each_year,
        quasi=quasi,
        jobs=jobs,
        scheduler=scheduler,
    )
    console.note(result.table.ledger[len(table.ledger) :])
    console.note(result.notes)
    if out:
        from lexisfit.estimation.calibration import studies
        from lexisfit.reports.sections.experience import experience_section
        from lexisfit.reports.sections.smoothing import smoothing_section

        sections = [smoothing_section(studies.smoothing_study(result, level, **annuity))]
        if rates is not None:
            study = studies.experience_study(table, rates, quasi=quasi, level=level)
            sections.append(experience_section(study, rates.name))
        report(context, out, sections, result.table, rates)
    if show == "rates":
        console.output_table(result.to_frame(level=level, **annuity))
    elif show == "life-table":
        console.output_table(result.life_tables(level=level))
    else:
        console.output_table(result.tests() if show == "tests" else result.to_table().to_frame())
