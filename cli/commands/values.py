"""The commands for what follows from a life table: present values, and indicators of health."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from .. import console, options
from ..files import Files, reading
from ..model_options import refuse
from ..selection import Selection, selecting
from .analyses import Age
from .experience import read_standard
from .rates import report

Status = Literal["joint", "last", "reversionary"]


@dataclass
class Terms:
    """When an annuity is paid, and how it is discounted."""

    interest: Annotated[
        str | None,
        typer.Option(metavar="X|FILE", help="A yearly fraction, or a file of term and interest."),
    ] = None
    term: Annotated[
        float | None, typer.Option(metavar="YEARS", help="Pay for this long at most.")
    ] = None
    deferred: Annotated[float, typer.Option(metavar="YEARS", help="Start after this long.")] = 0
    payments: Annotated[int, typer.Option(metavar="N", help="Payments a year: 12 is monthly.")] = 1
    arrears: Annotated[bool, typer.Option("--arrears", help="Pay in arrears.")] = False

    def arguments(self) -> dict[str, Any]:
        """The arguments of `annuity`."""
        from lexisfit.datasets.lists.factors import read_curve

        text = str(self.interest)
        if self.interest is None or text.endswith("%"):
            raise typer.BadParameter("Give --interest a yearly fraction, such as 0.02, or a file.")
        try:
            return vars(self) | {"interest": float(text)}
        except ValueError:
            return vars(self) | {"interest": read_curve(text)}


valuing = options.gathering("terms", Terms)


@reading
@selecting
@valuing
def annuity(
    files: Files,
    chosen: Selection,
    terms: Terms,
    deaths: options.Deaths,
    exposures: options.Exposures = None,
    cause: options.Cause = None,
    endowment: Annotated[
        bool, typer.Option("--endowment", help="The assurance also pays on surviving the term.")
    ] = False,
    status: Annotated[
        Status | None, typer.Option(help="Add a second life, of the other sex if there is one.")
    ] = None,
    age_gap: Annotated[
        int, typer.Option(metavar="YEARS", help="The second life's age less the first's.")
    ] = 0,
    open_rule: options.Tail = "constant",
) -> None:
    """Present values of annuities and assurances, from counts, rates or a life table."""
    from lexisfit import estimation

    arguments = terms.arguments()
    if status is None:
        refuse("Without --status there is one life", age_gap=age_gap != 0)
    # The second life may be of the other sex, and younger than the ages shown.
    first = 0 if status or not chosen.ages else chosen.ages[0]
    whole = replace(chosen, sex=None if status else chosen.sex, ages=(first, math.inf))
    table = whole.read_counts_or_rates(files, deaths, exposures, cause)
    console.note_pooled_causes(table)
    table.select(sex=chosen.sex, ages=chosen.ages)
    result = estimation.present_values(
        table, **arguments, endowment=endowment, status=status, age_gap=age_gap, open_rule=open_rule
    )
    if (youngest := result["age"].min()) > max(table.cells["age"].min(), (chosen.ages or [0])[0]):
        console.note([f"Below age {youngest}, the second life is younger than its table."])
    result = result[result["age"].between(*(chosen.ages or (0, math.inf)))]
    console.output_table(result[result["sex"] == chosen.sex] if chosen.sex else result)


@reading
@selecting
def indicators(
    context: typer.Context,
    files: Files,
    chosen: Selection,
    deaths: options.Deaths,
    exposures: options.Exposures = None,
    age: Age = None,
    before: Annotated[
        int | None, typer.Option(metavar="AGE", help="Count the years lost up to here; 75.")
    ] = None,
    standard: Annotated[
        str | None, typer.Option(metavar="FILE", help="Or count them by this life table.")
    ] = None,
    prevalence: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Shares in ill health, for healthy life expectancy."),
    ] = None,
    inequality: Annotated[
        bool, typer.Option("--inequality", help="Add the slope index across the groups.")
    ] = False,
    ranking: Annotated[
        str | None, typer.Option(metavar="A,B,C", help="Their order, if not that of their numbers.")
    ] = None,
    ax: options.Ax = "midpoint",
    open_rule: options.Tail = "constant",
    level: options.Level = 0.95,
    out: options.Report = None,
) -> None:
    """Life expectancy, lifespan disparity, years of life lost, and years lived in health."""
    from lexisfit.datasets.lists.factors import read_prevalence
    from lexisfit.estimation.calibration.studies import indicator_study

    if standard is not None:
        refuse("--standard gives each death its own years", before=before is not None)
    rates = None if standard is None else read_standard(standard, files)
    table = chosen.with_older_ages().read(files, deaths, exposures)
    study = indicator_study(
        table,
        before=before,
        standard=rates,
        prevalence=None if prevalence is None else read_prevalence(prevalence),
        inequality=inequality or ranking is not None,
        ranking=None if ranking is None else [each.strip() for each in ranking.split(",")],
        level=level,
        age=age,
        ax=ax,
        open_rule=open_rule,
    )
    console.note(f"There is no {name}. {reason}" for name, reason in study.omitted.items())
    if out:
        from lexisfit.reports.sections.indicators import indicators_section

        report(context, out, indicators_section(study), table, rates)
    console.output_table(study.tables["indicators"])
