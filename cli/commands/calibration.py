"""The commands that involve age pyramids."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .. import console, options
from ..files import Files, reading

if TYPE_CHECKING:
    from lexisfit.estimation import Analysis

_PYRAMIDS = "Age pyramids: the population by year, sex and age."


def demo(out: options.Out = Path("demo")) -> None:
    """Calibrate on the built-in Danish data."""
    from lexisfit import datasets, estimation

    denmark = datasets.load_denmark()
    calibration = estimation.calibrate(
        denmark.mortality,
        causes=denmark.causes,
        population=denmark.population,
        fertility=denmark.fertility,
        births=denmark.births,
    )
    _finish(estimation.analyse(calibration), out, "Denmark: calibration report", denmark.credit)


@reading
def calibrate(
    files: Files,
    deaths: options.Deaths,
    out: options.Out,
    exposures: options.Exposures = None,
    causes: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Deaths and exposure by cause.")
    ] = None,
    population: Annotated[Path | None, typer.Option(metavar="FILE", help=_PYRAMIDS)] = None,
    fertility: options.Fertility = None,
    fertility_exposure: options.FertilityExposure = None,
    births: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Births by sex, for the share of girls.")
    ] = None,
    female_share: options.FemaleShare = None,
    sex: options.SexFilter = None,
    years: options.Years = None,
    ages: Annotated[
        Any, options.ages_option("Fit the models to these ages; by default 50-89.")
    ] = None,
    group: options.Group = None,
    backtest_years: Annotated[
        Any, options.years_option("The back-test's two pyramids; by default the last 15 years.")
    ] = None,
    migration_years: Annotated[
        Any, options.years_option("Estimate migration in these years; by default the last five.")
    ] = None,
    ax: options.Ax = "midpoint",
    open_rule: options.Tail = "constant",
    age_width: options.AgeWidth = 1,
    year_width: options.YearWidth = 1,
    title: Annotated[str | None, typer.Option(help="The title of the report.")] = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
) -> None:
    """Estimate everything, and write a report.

    Writes report.html, calibration.json and tables/*.csv.
    """
    from lexisfit import estimation
    from lexisfit.estimation.calibration.findings import Findings

    record, reader = Findings(), files.reader
    with record.noting():
        # Births may need the women of other years than those selected.
        table = files.mortality(deaths, exposures, None if fertility else years, "auto")
        open_age: Any = "auto" if files.open_age is None else files.open_age
        inputs: dict[str, Any] = {
            "causes": causes and reader.causes(causes, mortality=table, open_age=open_age),
            "population": population and reader.population(population),
            "fertility": fertility and reader.fertility(fertility, fertility_exposure, women=table),
            "births": births and reader.births(births),
        }
    files.done()
    calibration = estimation.calibrate(
        table,
        **inputs,
        female_share=female_share,
        sex=sex,
        group=group,
        years=years,
        ages=ages,
        backtest_years=backtest_years,
        migration_years=migration_years,
        age_width=age_width,
        year_width=year_width,
        ax=ax,
        open_rule=open_rule,
        jobs=jobs,
        scheduler=scheduler,
    )
    used = {**calibration.options, **options.changed(files)}
    calibration = replace(calibration, notes=(*record.notes, *calibration.notes), options=used)
    _finish(estimation.analyse(calibration, jobs=jobs, scheduler=scheduler), out, title)


@reading
def validate(
    context: typer.Context,
    files: Files,
    deaths: options.Deaths,
    population: Annotated[Path, typer.Option(metavar="FILE", help=_PYRAMIDS)],
    start: Annotated[int, typer.Option(metavar="YEAR", help="The pyramid to start from.")],
    end: Annotated[int, typer.Option(metavar="YEAR", help="The pyramid to compare with.")],
    exposures: options.Exposures = None,
    sex: options.SexFilter = None,
    years: options.Years = None,
    ages: Annotated[Any, options.ages_option("Compare those of these ages at the start.")] = None,
    group: options.Group = None,
    fertility: options.Fertility = None,
    fertility_exposure: options.FertilityExposure = None,
    female_share: options.FemaleShare = None,
    migration_years: Annotated[
        Any, options.years_option("Apply the migration of these years, all before --start.")
    ] = None,
    age_width: options.AgeWidth = 1,
    year_width: options.YearWidth = 1,
    as_json: options.AsJson = False,
    out: options.Report = None,
) -> None:
    """Compare a simulated pyramid with the historical one."""
    from lexisfit import estimation
    from lexisfit.demography.population.model import DEFAULT_FEMALE_SHARE
    from lexisfit.reports.page.export import to_json

    table = files.mortality(deaths, exposures, years)
    births = (
        files.reader.fertility(fertility, fertility_exposure, women=table) if fertility else None
    )
    pyramids = files.reader.population(population)
    files.done()
    result = estimation.backtest(
        table.select(sex=sex, years=years, group=group).regroup(
            age_width=age_width, year_width=year_width
        ),
        pyramids.narrowed(sex=sex, group=group),
        start=start,
        end=end,
        ages=ages,
        fertility=births and births.narrowed(group=group),
        female_share=DEFAULT_FEMALE_SHARE if female_share is None else female_share,
        migration_years=migration_years,
    )
    console.note(result.ledger)
    if out:
        from lexisfit.reports.sections.population import backtest_section
        from lexisfit.reports.sections.provenance import data_section

        sections = [backtest_section([result]), data_section(result.ledger)]
        console.report(
            out, sections, f"From {start} to {end}.", result.sources, options.given(context)
        )
    if as_json:
        console.output(to_json(result.to_dict()))
    else:
        console.output_table(result.to_frame())
        console.tell(repr(result))


def _finish(analysis: "Analysis", out: Path, title: str | None, credit: str = "") -> None:
    from lexisfit import reports

    calibration = analysis.calibration
    console.note(calibration.ledger)
    console.note(f"Left out: {part}. {reason}" for part, reason in calibration.omitted.items())
    console.tell(f"Wrote {reports.write_report(analysis, out, title=title, credit=credit)}")
    if not calibration.converged:
        raise typer.Exit(console.NOT_CONVERGED)
