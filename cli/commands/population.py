"""The commands that carry a calibrated population forward."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .. import console, options
from ..model_options import (
    MODELS,
    Fitting,
    Future,
    Running,
    fitting,
    forecasting,
    refuse,
    running,
    stop_unless_converged,
)

if TYPE_CHECKING:
    from lexisfit.demography import PopulationModel, Scenario
    from lexisfit.estimation import AgePeriodCohortFit, Calibration
    from lexisfit.reports.page.section import Section


@dataclass
class Outlook:
    """What both engines start from."""

    calibration: Annotated[
        Path, typer.Argument(metavar="CALIBRATION", help="calibration.json, or its folder.")
    ]
    horizon: Annotated[int, typer.Option(min=1, metavar="N", help="Years to go forward.")]
    scenario: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Changes, in TOML. Repeatable.")
    ] = None
    migration: Annotated[
        bool, typer.Option("--migration", help="Apply the estimated migration every year.")
    ] = False
    forecast: Annotated[
        bool, typer.Option("--forecast", help="Forecast mortality, fertility and migration.")
    ] = False
    graduation: Annotated[
        options.Graduation | None, typer.Option(help="Smooth the death rates of age classes first.")
    ] = None
    mortality: Annotated[
        str | None,
        typer.Option(metavar="MODEL", help=f"Forecast only mortality: li-lee, {MODELS}."),
    ] = None
    ages: Annotated[
        Any, options.ages_option("Fit it to these ages; by default the calibration's.")
    ] = None
    working_age: Annotated[int, typer.Option(metavar="AGE", help="The first working age.")] = 15
    retirement_age: Annotated[int, typer.Option(metavar="AGE", help="The first old age.")] = 65
    level: options.Level = 0.95
    out: options.Report = None

    @cached_property
    def saved(self) -> "Calibration":
        """The calibration."""
        from lexisfit.estimation import Calibration

        path = self.calibration
        return Calibration.load(path / "calibration.json" if path.is_dir() else path)

    @cached_property
    def changes(self) -> "Scenario":
        """All the scenarios together."""
        from lexisfit import datasets, demography

        return sum(map(datasets.read_scenario, self.scenario or ()), demography.Scenario())

    @property
    def limits(self) -> dict[str, int]:
        """The ages of the dependency ratio."""
        return {"working_age": self.working_age, "retirement_age": self.retirement_age}

    def models(self) -> "tuple[PopulationModel, PopulationModel]":
        """The model with the scenarios, and without them. Options are checked before a long run."""
        import numpy as np

        from lexisfit.demography import InputError
        from lexisfit.demography.arrays import tail_probability
        from lexisfit.demography.population.age_grid import OPEN_AGE
        from lexisfit.demography.population.outcomes import dependency_ratio

        tail_probability(self.level)
        dependency_ratio(np.ones(OPEN_AGE + 1), **self.limits)
        console.check_folder(self.out)
        if self.forecast:
            refuse("--forecast has its own mortality", mortality=self.mortality)
        elif str(self.mortality).lower() == "auto":
            raise InputError("The default forecaster is not named by --mortality. Give --forecast.")
        model = self.saved.model(
            migration=self.migration, graduation=self.graduation, forecast=self.forecast
        )
        changed = self.changes(model)
        console.note(f"Scenario: {description}." for description, _ in self.changes.changes)
        for doubt in self.saved.notes:
            console.tell(f"Warning from the calibration: {doubt}")
        if self.horizon > model.start > 1000:
            console.note(
                [f"--horizon counts years, so the run ends in {model.start + self.horizon}."]
            )
        if not (self.migration or self.forecast) and self.saved.migration is not None:
            console.note(["Migration is left out; --migration applies it."])
        return changed, model

    def fits(
        self, how: Fitting, future: Future, run: Running
    ) -> "tuple[list[AgePeriodCohortFit], dict[str, Any]]":
        """The fits of --mortality, if it is given, and the rules for their paths."""
        if self.mortality is None:
            reason = "Without --mortality no model is fitted"
            refuse(reason, how, future, ages=self.ages, resampling=run.resampling == "residual")
            return [], {}
        refuse("The oldest ages start from the calibration's rates", tail=future.tail != "linear")
        fits = self.saved.fit_models(
            self.mortality.lower(), ages=self.ages, **run.places(), **how.arguments()
        )
        stop_unless_converged(fits)
        rules = {**future.arguments(), "resampling": run.resampling}
        del rules["tail"]
        return fits, rules

    def report(self, context: typer.Context, sections: "list[Section]", unused: list[str]) -> None:
        """Write these sections to --out, with the scenarios and the calibration's record."""
        from lexisfit.reports.page.section import Paragraph
        from lexisfit.reports.sections.provenance import data_section

        assert self.out
        saved, unused = self.saved, [*unused, "tail"]
        if self.scenario:
            sections[0].blocks.insert(0, Paragraph(f"The scenario: {self.changes}"))
        sections[-1].findings += [f"Warning from the calibration: {note}" for note in saved.notes]
        if self.mortality is None:
            unused += [*vars(Fitting()), *vars(Future()), "resampling"]
        rates = "On forecast mortality" if self.mortality else "From the latest rates"
        subtitle = f"{rates}, {'with' if self.migration else 'without'} migration."
        if self.forecast:
            subtitle = "On forecast mortality, fertility and migration."
        used = {name: item for name, item in options.given(context).items() if name not in unused}
        sections = [*sections, data_section(saved.ledger, saved.origins, saved.notes)]
        console.report(self.out, sections, subtitle, saved.sources, used, series="population")


looking_ahead = options.gathering("outlook", Outlook)


@running
@forecasting
@fitting
@looking_ahead
def project(
    context: typer.Context,
    outlook: Outlook,
    how: Fitting,
    future: Future,
    run: Running,
    step: Annotated[
        float | None,
        typer.Option(metavar="YEARS", help="The solver's step: 0.125, or 1 with --forecast."),
    ] = None,
    replicates: Annotated[
        int | None,
        typer.Option(min=2, metavar="N", help="Paths for the bands: 200, or 400 with --forecast."),
    ] = None,
) -> None:
    """Project a calibrated population: at its latest rates, under scenarios, or on a forecast."""
    import pandas as pd

    from lexisfit import demography, estimation

    model, reference = outlook.models()
    fits, rules = outlook.fits(how, future, run)
    if step is None:
        step = context.params["step"] = 1.0 if outlook.forecast else 0.125
    span: dict[str, Any] = {"horizon": outlook.horizon, "step": step}
    running: dict[str, Any] = run.arguments() | ({"replicates": replicates} if replicates else {})
    bands = None
    if outlook.forecast:
        bands = outlook.saved.forecast(scenario=outlook.changes, **span, **running)
    elif fits:
        bands = estimation.forecast_population(model, fits, **span, **rules, **running)
    if bands:
        console.note([bands.method])
        result, indicators = bands.central, bands.indicators(level=outlook.level, **outlook.limits)
    else:
        refuse(
            "Without --forecast or --mortality nothing is random",
            level=outlook.level != 0.95,
            replicates=replicates,
            scheduler=run.scheduler,
        )
        result = demography.project(model, **span)
        indicators = result.indicators(**outlook.limits)
    if outlook.out:
        from lexisfit.estimation.calibration.outlook import projection_study, stable_study
        from lexisfit.reports.sections.projection import outlook_sections, projection_section
        from lexisfit.reports.sections.simulation import bands_section

        if bands:
            section = bands_section(bands, level=outlook.level, **outlook.limits)
            section.tables["life_expectancy_bands"] = pd.concat(
                bands.life_expectancy(age, level=outlook.level).assign(age=age) for age in (0, 65)
            )
            if outlook.scenario:
                if fits:
                    paths = estimation.MortalityPaths(fits, **rules)
                    reference = paths.central(reference, outlook.horizon)
                plain = demography.project(reference, **span).indicators(**outlook.limits)
                section.tables["projection_without_it"] = plain
                section.say("projection_without_it.csv has the central path without the scenario.")
        else:
            runs = {"with migration" if outlook.migration else "without migration": result}
            if outlook.scenario:
                runs = {
                    "with the scenario": result,
                    "without it": demography.project(reference, **span),
                }
            study = projection_study(runs, **outlook.limits)
            section = projection_section(study, stable_study(model), constant=not outlook.scenario)
        unused = [] if bands else ["level", *vars(run)]
        outlook.report(context, [section, *outlook_sections(result)], unused)
    console.output_table(indicators)


@running
@forecasting
@fitting
@looking_ahead
def simulate(
    context: typer.Context,
    outlook: Outlook,
    how: Fitting,
    future: Future,
    run: Running,
    size: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Individuals at the start; by default everyone."),
    ] = None,
    replicates: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Independent runs: 1, or 50 with --forecast."),
    ] = None,
    cir: Annotated[
        str | None,
        typer.Option(
            metavar="SPEED,VOLATILITY", help="Multiply death rates by a CIR process about 1."
        ),
    ] = None,
    tables: Annotated[
        bool, typer.Option("--tables", help="With --out: add deaths, exposure and births by age.")
    ] = False,
    histories: Annotated[
        bool, typer.Option("--histories", help="With --out: add every life.")
    ] = False,
    census: Annotated[
        list[float] | None,
        typer.Option(metavar="DATE", help="With --out: add a panel seen then. Repeatable."),
    ] = None,
    step: Annotated[
        float, typer.Option(metavar="YEARS", help="The side of the cells of age and time.")
    ] = 0.25,
    max_events: Annotated[
        float, typer.Option(metavar="N", help="Refuse a run that would need more events.")
    ] = 1e10,
) -> None:
    """Simulate a calibrated population exactly, one individual at a time."""
    from lexisfit import demography, estimation
    from lexisfit.demography.simulation.records import check_censuses
    from lexisfit.estimation.forecasts.auto.forecaster import forecaster_of

    if not outlook.out:
        refuse(
            "Without --out no file is written",
            level=outlook.level != 0.95 and not outlook.forecast,
            tables=tables,
            histories=histories,
            census=census or None,
        )
    model, _ = outlook.models()
    if census:
        check_censuses(census, model.start, outlook.horizon)
    environment: Any = None
    if cir is not None:
        refuse(
            "--cir is an environment of its own",
            mortality=outlook.mortality,
            forecast=outlook.forecast,
        )
        try:
            speed, volatility = map(float, cir.split(","))
        except ValueError:
            raise typer.BadParameter(f"--cir {cir}: write two numbers, as in 0.2,0.05.") from None
        environment = demography.CoxIngersollRoss(speed, 1, volatility, 1, "multiply")
    fits, rules = outlook.fits(how, future, run)
    if fits:
        environment = estimation.MortalityPaths(fits, **rules)
        console.note([environment])
    if outlook.forecast:
        environment = estimation.forecast_paths
        console.note(forecaster_of(model).notes)
    replicates = context.params["replicates"] = replicates or (50 if outlook.forecast else 1)
    result = demography.simulate(
        model,
        horizon=outlook.horizon,
        size=size,
        replicates=replicates,
        environment=environment,
        tables=tables,
        histories=histories or bool(census),
        step=step,
        max_events=max_events,
        **run.arguments(),
    )
    if abs(result.weight - 1) > 1e-3:
        console.note(
            [f"Counts are of individuals, each of whom stands for {result.weight:,.4g} people."]
        )
    if outlook.out:
        from lexisfit.reports.sections.projection import composition_sections
        from lexisfit.reports.sections.simulation import simulation_section

        section = simulation_section(
            result, level=outlook.level, histories=histories, censuses=census, **outlook.limits
        )
        outlook.report(context, [section, *composition_sections(result)], [])
    if outlook.forecast:
        console.output_table(result.bands(level=outlook.level, **outlook.limits))
    else:
        console.output_table(result.indicators(**outlook.limits))
