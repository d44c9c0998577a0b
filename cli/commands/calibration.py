"""The commands that involve age pyramids."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .. import console, options
from ..files import Files, reading
from ..model_options import refuse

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
    monthly_births: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Births by month: correct suspect cohorts' exposure."),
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
    shocks: options.Shocks = None,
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
    from lexisfit.datasets.tables.birth_months import read_with
    from lexisfit.datasets.tables.readers import all_years_or
    from lexisfit.estimation.calibration.findings import Findings

    record, reader = Findings(), files.reader
    reader.pyramids = population
    with record.noting():
        read = partial(all_years_or, years)
        # Births may need the women of other years than those selected.
        if fertility:
            table = read(files.mortality, deaths, exposures, open_age="auto")
        else:
            table = files.mortality(deaths, exposures, years, "auto")
        open_age: Any = "auto" if files.open_age is None else files.open_age
        inputs: dict[str, Any] = {
            "causes": causes and read(reader.causes, causes, mortality=table, open_age=open_age),
            "population": population and read(reader.population, population),
            "fertility": fertility
            and read(reader.fertility, fertility, fertility_exposure, women=table),
            "births": births and read(reader.births, births),
            "monthly_births": monthly_births and read_with(monthly_births, reader.hints),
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
        shocks=shocks,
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
    forecast: Annotated[
        bool, typer.Option("--forecast", help="Forecast the rates, from what was known at --start.")
    ] = False,
    shocks: options.Shocks = None,
    level: options.Level = 0.95,
    replicates: Annotated[
        int | None, typer.Option(min=2, metavar="N", help="Paths for the band; by default 400.")
    ] = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    age_width: options.AgeWidth = 1,
    year_width: options.YearWidth = 1,
    as_json: options.AsJson = False,
    out: options.Report = None,
) -> None:
    """Compare a simulated pyramid with the historical one."""
    from lexisfit import estimation
    from lexisfit.datasets.tables.readers import all_years_or
    from lexisfit.demography import InputError
    from lexisfit.demography.population.model import DEFAULT_FEMALE_SHARE
    from lexisfit.reports.page.export import to_json

    paths: dict[str, Any] = {"shocks": shocks, "level": level, "seed": seed, "jobs": jobs}
    paths |= {"scheduler": scheduler} | ({"replicates": replicates} if replicates else {})
    if forecast:
        refuse("--forecast forecasts migration too", migration_years=migration_years)
    else:
        given = {"shocks": shocks is not None, "level": level != 0.95, "replicates": replicates}
        refuse("Without --forecast nothing is forecast", scheduler=scheduler, **given)
    files.reader.pyramids = population
    table = files.mortality(deaths, exposures, years, "auto" if forecast else None)
    births = None
    if fertility:
        births = all_years_or(
            years, files.reader.fertility, fertility, fertility_exposure, women=table
        )
    pyramids = all_years_or(years, files.reader.population, population)
    pyramids = pyramids.narrowed(sex=sex, group=group)
    files.done()
    table = table.select(sex=sex, years=years, group=group)
    table = table.regroup(age_width=age_width, year_width=year_width)
    births = births and births.narrowed(group=group)
    test: dict[str, Any] = {"start": start, "end": end, "ages": ages}
    test["female_share"] = DEFAULT_FEMALE_SHARE if female_share is None else female_share
    result: estimation.Backtest
    if not forecast:
        result = estimation.backtest(
            table, pyramids, fertility=births, migration_years=migration_years, **test
        )
    elif births:
        result = hindcast = estimation.hindcast(table, pyramids, births, **test, **paths)
        console.note(hindcast.notes)
    else:
        raise InputError("--forecast forecasts the births too. Give --fertility.")
    console.note(result.ledger)
    if out:
        from lexisfit.reports.sections.hindcast import hindcast_section
        from lexisfit.reports.sections.population import backtest_section
        from lexisfit.reports.sections.provenance import data_section

        section = hindcast_section(hindcast) if forecast else backtest_section([result])
        used = options.given(context)
        used = {name: used[name] for name in used if forecast or name not in paths}
        subtitle = f"From {start} to {end}."
        console.report(out, [section, data_section(result.ledger)], subtitle, result.sources, used)
    if as_json:
        console.keep(result=result.to_frame())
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
