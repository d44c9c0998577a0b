"""The commands that look ahead."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import console, options
from .files import Files, reading
from .model_options import Fitting, Future, Refits, Running, fitting, forecasting, refuse, running
from .options import value
from .selection import Selection, selecting
from .tables import report

if TYPE_CHECKING:
    from lexisfit.estimation import AgePeriodCohortFit

_MODELS = "cbd, m6, m7, lc, apc, rh, plat or plat-full"


@reading
@selecting
@running
@forecasting
@fitting
def forecast(
    context: typer.Context,
    model: Annotated[str, typer.Argument(metavar="MODEL", help=f"{_MODELS}.")],
    files: Files,
    chosen: Selection,
    how: Fitting,
    future: Future,
    run: Running,
    deaths: options.Deaths,
    horizon: Annotated[int, typer.Option(min=1, metavar="N", help="Years to forecast.")],
    exposures: options.Exposures = None,
    cohort: Annotated[
        bool, typer.Option("--cohort", help="Follow cohorts, for ex and annuities.")
    ] = False,
    interest: Annotated[
        float | None, typer.Option(metavar="FRACTION", help="Add annuities, at this interest.")
    ] = None,
    level: options.Level = 0.95,
    paths: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Paths for each refit; 2,000 in all by default."),
    ] = None,
    refits: Refits = None,
    window: Annotated[
        int | None,
        typer.Option(
            "--score", metavar="N", help="Instead, score the forecasts from each run of N years."
        ),
    ] = None,
    out: options.Report = None,
) -> None:
    """Forecast death rates and life expectancy, with intervals, for each sex and group."""
    import pandas as pd

    from lexisfit import estimation
    from lexisfit.demography.tables import tidy

    model, rules = model.lower(), {**future.arguments(), **run.arguments(), "paths": paths}
    estimation.AgePeriodCohort.named(model)
    if refits is None:
        refuse("Nothing is resampled without --bootstrap", resampling=run.resampling == "residual")
    table = chosen.read(files, deaths, exposures).all_causes()
    if window is not None:
        refuse(
            "--score compares deaths",
            cohort=cohort,
            interest=interest is not None,
            bootstrap=refits,
            out=out,
        )
        rules |= {**how.arguments(), "window": window, "level": level}
        scores = {
            (part.sexes[0], part.groups[0]): estimation.score_forecasts(
                part, model, horizon, **rules
            )
            for part in table.populations()
        }
        console.output_table(tidy(pd.concat(scores, names=["sex", "group"]).reset_index([0, 1])))
        return

    fits = [estimation.fit_model(part, model, **how.arguments()) for part in table.populations()]
    _stop_unless_converged(fits)
    forecasts = []
    for each in fits:
        draws = None
        if refits:
            draws = estimation.bootstrap(
                each, refits, method=value(run.resampling), **run.arguments()
            ).draws
        forecasts.append(estimation.forecast(each, horizon, draws=draws, **rules))
    console.note(each.method for each in forecasts)
    result = pd.concat(
        each.to_frame(level=level, cohort=cohort, interest=interest) for each in forecasts
    )
    if out:
        from lexisfit.reports.forecasts import forecast_section

        section = forecast_section(forecasts, interest)
        section.tables["forecast"] = result
        report(context, out, section, table)
    console.output_table(result)


@running
@forecasting
@fitting
def project(
    context: typer.Context,
    calibration: Annotated[
        Path, typer.Argument(metavar="CALIBRATION", help="calibration.json, or its folder.")
    ],
    how: Fitting,
    future: Future,
    run: Running,
    horizon: Annotated[int, typer.Option(min=1, metavar="N", help="Years to project.")],
    migration: Annotated[
        bool, typer.Option("--migration", help="Apply the estimated migration every year.")
    ] = False,
    working_age: Annotated[int, typer.Option(metavar="AGE", help="The first working age.")] = 15,
    retirement_age: Annotated[int, typer.Option(metavar="AGE", help="The first old age.")] = 65,
    step: Annotated[float, typer.Option(metavar="YEARS", help="The solver's step.")] = 0.125,
    out: options.Report = None,
    graduate: Annotated[
        options.Graduation | None, typer.Option(help="Smooth the death rates of age classes first.")
    ] = None,
    mortality: Annotated[
        str | None, typer.Option(metavar="MODEL", help=f"Forecast mortality by {_MODELS}.")
    ] = None,
    ages: Annotated[
        Any, options.ages_option("Fit it to these ages; by default the calibration's.")
    ] = None,
    replicates: Annotated[
        int | None,
        typer.Option(min=2, metavar="N", help="Replicates for the bands; by default 200."),
    ] = None,
    level: options.Level = 0.95,
) -> None:
    """Project a calibrated population: at constant rates, or on forecast mortality with bands."""
    from lexisfit import demography, estimation
    from lexisfit.demography.outcomes import tail_probability

    saved = estimation.Calibration.load(
        calibration / "calibration.json" if calibration.is_dir() else calibration
    )
    model, bands = saved.model(migration=migration, graduation=value(graduate)), None
    limits = {"working_age": working_age, "retirement_age": retirement_age}
    result = demography.project(model, horizon=horizon, step=step)
    indicators = result.indicators(**limits)
    if mortality is None:
        refuse(
            "Without --mortality the rates are constant",
            how,
            future,
            ages=ages,
            replicates=replicates,
            scheduler=run.scheduler,
        )
    else:
        tail_probability(level)
        refuse("The oldest ages start from the calibration's rates", tail=future.tail != "linear")
        fits = saved.fit_models(mortality.lower(), ages=ages, **how.arguments())
        _stop_unless_converged(fits)
        rules = {**future.arguments(), **run.arguments(), "resampling": value(run.resampling)}
        del rules["tail"]
        bands = estimation.forecast_population(
            model, fits, horizon=horizon, replicates=replicates or 200, step=step, **rules
        )
        result, indicators = bands.central, bands.indicators(level=level, **limits)
        console.note([bands.method])
    if not migration and saved.migration is not None:
        console.note(["Migration is left out; --migration applies it."])
    if out:
        from lexisfit.reports.population_bands import bands_section
        from lexisfit.reports.projection import projection_section
        from lexisfit.reports.provenance import data_section

        name = "with migration" if migration else "without migration"
        section = (
            bands_section(bands, level=level, **limits)
            if bands
            else projection_section({name: result}, constant=True, **limits)
        )
        subtitle = f"{'On forecast mortality' if bands else 'At constant rates'}, {name}."
        sections = [section, data_section(saved.ledger, saved.origins, saved.notes)]
        unused = ["tail"] if bands else ["level", *vars(how), *vars(future), *vars(run)]
        used = {name: item for name, item in options.given(context).items() if name not in unused}
        console.report(out, sections, subtitle, saved.sources, used)
    console.output_table(indicators)


def _stop_unless_converged(fits: "list[AgePeriodCohortFit]") -> None:
    from lexisfit.estimation.cells import NO_ESTIMATE, OVERDISPERSION

    said = (NO_ESTIMATE, OVERDISPERSION)
    console.note(note for each in fits for note in each.notes if not note.startswith(said))
    if wide := [each.dispersion for each in fits if each.overdispersed]:
        console.note(
            [
                f"Deaths scatter around the fit with up to {max(wide):.1f} times the variance of "
                "chance. Of the bootstraps, only --resampling residual allows for that."
            ]
        )
    if not all(each.converged for each in fits):
        console.tell("Error: a fit did not converge, so there is no forecast.")
        raise typer.Exit(console.NOT_CONVERGED)
