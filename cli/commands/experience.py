"""The commands that make a table from records, and compare its deaths with those expected."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .. import console, options
from ..files import DateOrder, DecimalOption, Encoding, Files, Texts, reading
from ..model_options import refuse
from ..selection import Selection, selecting
from .rates import report

if TYPE_CHECKING:
    from lexisfit.demography import DeathRateTable, MortalityTable


def _column(help: str) -> Any:
    return typer.Option(metavar="COLUMN", help=help)


def _moment(help: str) -> Any:
    return typer.Option(metavar="DATE", help=help)


def _axes(known: str) -> Any:
    return typer.Option(metavar="AXIS", help=f"Some of {known}, with commas; or none.")


def expose(
    context: typer.Context,
    records: Annotated[
        Path, typer.Argument(metavar="RECORDS", help="A row for each spell of observation.")
    ],
    birth: Annotated[str, _column("The date of birth.")] = "birth",
    entry: Annotated[str, _column("The date on which observation starts.")] = "entry",
    exit: Annotated[str | None, _column("The date on which it ends; by default exit.")] = None,
    death: Annotated[str, _column("The date of death; or 1 and 0; or a status.")] = "death",
    alive: Annotated[
        Texts, typer.Option(metavar="STATUS", help="A status that is no exit. Repeatable.")
    ] = None,
    cause: Annotated[str | None, _column("The cause of each death.")] = None,
    by: Annotated[Texts, _column("Split by this column too. Repeatable.")] = None,
    amount: Annotated[str | None, _column("A pension or a sum assured, to weight by.")] = None,
    id: Annotated[str | None, _column("Whose spell it is, to find overlaps.")] = None,
    start: Annotated[str | None, _moment("The first moment of the study.")] = None,
    end: Annotated[str | None, _moment("Its last moment.")] = None,
    open_age: options.OpenAge = None,
    age_width: options.AgeWidth = 1,
    year_width: options.YearWidth = 1,
    date_order: Annotated[DateOrder | None, typer.Option(help="If no date shows it.")] = None,
    sex_codes: options.SexCodes = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet to read.")] = None,
    decimal: DecimalOption = None,
    encoding: Encoding = None,
    out: options.Report = None,
) -> None:
    """Deaths and exposure by age and year, from records of individuals.

    Dates may be calendar dates or decimal years. A column of sexes is found by its name.
    """
    from lexisfit import datasets, estimation

    spells = datasets.read_records(
        records,
        birth=birth,
        entry=entry,
        exit=exit,
        death=death,
        alive=alive or (),
        cause=cause,
        by=by or (),
        amount=amount,
        id=id,
        start=start,
        end=end,
        date_order=date_order,
        sex_codes=options.sex_codes(sex_codes),
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
    )
    table = estimation.expose(spells)
    table = table if open_age is None else table.with_open_age(open_age)
    table = table.regroup(age_width=age_width, year_width=year_width)
    console.note(table.ledger)
    if out:
        from lexisfit.reports.sections.rates import rates_section

        section = rates_section(table, estimation.crude_rates(table))
        section.tables["exposure"] = table.to_frame()
        report(context, out, section, table)
    console.output_table(table.to_frame())


def read_standard(name: str, files: Files) -> "MortalityTable | DeathRateTable":
    """Read the counts or the rates of a standard. The run's own tables are read after it."""
    from lexisfit import datasets
    from lexisfit.demography.intake.mortality import NoCountsError

    standard: MortalityTable | DeathRateTable
    if name.lower() == "denmark" and not Path(name).exists():
        return datasets.load_denmark().mortality
    try:
        standard = files.reader.mortality(name, open_age="auto")
    except NoCountsError:
        standard = files.reader.death_rates(name)
    console.note(standard.ledger)
    return standard


def _listed(axes: list[str] | None, usual: list[str]) -> list[str]:
    names = [name.strip().lower() for text in axes or usual for name in text.split(",")]
    return [name for name in names if name != "none"]


@reading
@selecting
def experience(
    context: typer.Context,
    files: Files,
    chosen: Selection,
    deaths: options.Deaths,
    standard: Annotated[str, options.STANDARD],
    exposures: options.Exposures = None,
    by: Annotated[Texts, _axes("year, sex, age, cohort, group and cause")] = None,
    cause: options.Cause = None,
    quasi: options.Quasi = False,
    level: options.Level = 0.95,
    out: options.Report = None,
) -> None:
    """Actual against expected deaths on a standard table: the standardised mortality ratio."""
    from lexisfit import estimation

    refuse("A table with amounts is always compared by them too", amounts=chosen.amounts)
    rates = read_standard(standard, files)
    open_age, files.open_age = files.open_age, None
    table = replace(chosen, age_width=1, year_width=1).read(files, deaths, exposures, cause)
    axes = _listed(by, ["sex"])
    if "cause" not in axes:
        console.note_pooled_causes(table)
    result = estimation.experience(
        table,
        rates,
        axes,
        open_age=open_age,
        age_width=chosen.age_width,
        year_width=chosen.year_width,
        quasi=quasi,
        level=level,
    )
    if out:
        from lexisfit.estimation.calibration.studies import experience_study
        from lexisfit.reports.sections.experience import experience_section

        study = experience_study(table, rates, result, quasi=quasi, level=level)
        report(context, out, experience_section(study, rates.name), table, rates)
    console.output_table(result)


@reading
@selecting
def excess(
    context: typer.Context,
    files: Files,
    chosen: Selection,
    deaths: options.Deaths,
    start: Annotated[int, typer.Option(metavar="YEAR", help="The first year to compare.")],
    exposures: options.Exposures = None,
    baseline: Annotated[
        int, typer.Option(min=4, metavar="N", help="The years before it that set the trend.")
    ] = 10,
    by: Annotated[Texts, _axes("year, sex, age and group")] = None,
    cause: options.Cause = None,
    level: options.Level = 0.95,
    out: options.Report = None,
) -> None:
    """Deaths above those expected on the trend of earlier years."""
    from lexisfit import estimation

    table = chosen.read(files, deaths, exposures, cause)
    console.note_pooled_causes(table)
    axes = _listed(by, ["year", "sex", "group"])
    result = estimation.excess_deaths(table, start, axes, baseline=baseline, level=level)
    if out:
        from lexisfit.reports.sections.experience import excess_section

        report(context, out, excess_section(result, start, baseline, level), table)
    console.output_table(result)
