"""The command that forecasts mortality."""

from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from .. import console, options
from ..files import Files, reading
from ..model_options import (
    MODELS,
    Fitting,
    Future,
    Refits,
    Running,
    fitting,
    forecasting,
    refuse,
    running,
    stop_unless_converged,
)
from ..selection import Selection, selecting
from .rates import report

if TYPE_CHECKING:
    import pandas as pd

    from lexisfit.demography import MortalityTable
    from lexisfit.estimation import JointForecast
    from lexisfit.reports.page.section import Section


@reading
@selecting
@running
@forecasting
@fitting
def forecast(
    context: typer.Context,
    model: Annotated[
        str,
        typer.Argument(metavar="MODEL", help=f"auto, which needs no choices; li-lee; or {MODELS}."),
    ],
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
    shocks: options.Shocks = None,
    by_cause: Annotated[
        bool, typer.Option("--by-cause", help="With auto: print each cause's death rate instead.")
    ] = False,
    out: options.Report = None,
) -> None:
    """Forecast death rates and life expectancy, with intervals, for each sex and group."""
    import pandas as pd

    from lexisfit import estimation
    from lexisfit.demography.tables.cells import tidy
    from lexisfit.estimation.inference.failures import for_each, for_each_population
    from lexisfit.estimation.inference.published import as_counts
    from lexisfit.estimation.models.li_lee import LI_LEE

    model, rules = model.lower(), {**future.arguments(), **run.arguments(), "paths": paths}
    if model == "auto":
        refuse(
            "auto fits no named model",
            how,
            future,
            bootstrap=refits,
            score=window is not None,
            resampling=run.resampling == "residual",
        )
        if by_cause:
            refuse("--by-cause prints only rates", cohort=cohort, interest=interest is not None)
        table = chosen.read(files, deaths, exposures, open_age="auto")
        joint = estimation.forecast_mortality(
            table, horizon, shocks=shocks, paths=paths, seed=run.seed
        )
        console.note([joint.method, *joint.notes])
        result = (
            joint.causes(level=level)
            if by_cause
            else joint.to_frame(level=level, cohort=cohort, interest=interest)
        )
        if out:
            report(context, out, _joint_section(joint, table, result), table)
        console.output_table(result)
        return
    refuse(
        "Only auto sets shocks aside and forecasts causes",
        shocks=shocks is not None,
        by_cause=by_cause,
    )
    if model == LI_LEE.name:
        reason = "li-lee fits the populations together, not one at a time"
        refuse(reason, bootstrap=refits, score=window is not None)
    else:
        estimation.AgePeriodCohort.named(model)
    if refits is None:
        refuse("Nothing is resampled without --bootstrap", resampling=run.resampling == "residual")
    if window is not None:
        table = chosen.read(files, deaths, exposures).all_causes()
        refuse(
            "--score compares deaths",
            cohort=cohort,
            interest=interest is not None,
            bootstrap=refits,
            out=out,
        )
        rules |= {**how.arguments(), "window": window, "level": level}

        def score(part: "MortalityTable") -> "pd.DataFrame":
            scores = estimation.score_forecasts(part, model, horizon, **rules)
            return scores.assign(sex=part.sexes[0], group=part.groups[0])

        scores = pd.concat(for_each_population(score, table, "score").results)
        console.output_table(tidy(scores[["sex", *scores.columns.drop("sex")]]))
        return

    table = as_counts(chosen.read_counts_or_rates(files, deaths, exposures)).all_causes()
    if model == LI_LEE.name:
        fits = estimation.fit_li_lee(table, **how.arguments())
    else:
        fit = partial(estimation.fit_model, model=model, **how.arguments())
        fits = for_each_population(fit, table, "forecast", **run.places()).results
    good = [each for each in fits if each.converged]
    stop_unless_converged(good if good and len(table.groups) > 1 else fits)

    def carried_on(fit: "estimation.AgePeriodCohortFit") -> "estimation.Forecast":
        draws = None
        if refits and fit.converged:
            draws = estimation.bootstrap(
                fit, refits, resampling=run.resampling, **run.arguments()
            ).draws
        return estimation.forecast(fit, horizon, draws=draws, **rules)

    by_population = {(each.group, each.sex): each for each in fits}
    forecasts = for_each(carried_on, by_population, table, "forecast").results
    console.note(each.method for each in forecasts)
    result = pd.concat(
        each.to_frame(level=level, cohort=cohort, interest=interest) for each in forecasts
    )
    if out:
        from lexisfit.reports.sections.forecasts import forecast_section

        section = forecast_section(forecasts, interest)
        section.tables["forecast"] = result
        report(context, out, section, table)
    console.output_table(result)
    if len(good) < len(fits):
        raise typer.Exit(console.NOT_CONVERGED)


def _joint_section(
    joint: "JointForecast", table: "MortalityTable", result: "pd.DataFrame"
) -> "Section":
    from lexisfit import estimation
    from lexisfit.demography import DataWarning
    from lexisfit.estimation.calibration.findings import Findings
    from lexisfit.estimation.calibration.outlook import mortality_forecast_study
    from lexisfit.reports.sections.forecasts import default_forecast_section

    past, record = None, Findings()
    # The past is only drawn, and a table that stops short of an open group has none.
    with record.noting(DataWarning), record.optional("life tables"):
        past = estimation.life_tables(table.all_causes())
    section = default_forecast_section(mortality_forecast_study(joint, past))
    section.tables["forecast"] = result
    return section
