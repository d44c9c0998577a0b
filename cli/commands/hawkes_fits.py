"""The commands that fit a Hawkes process."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from .. import console, options
from ..files import DateOrder, DecimalOption, Encoding
from ..model_options import refuse
from .hawkes import KERNELS

if TYPE_CHECKING:
    from lexisfit.estimation import HawkesCountFit, HawkesFit

Ties = Literal["refuse", "jitter", "strict"]
_ALL = "none,exponential,erlang,exponentials,power-law"


def _text(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


def demo(out: options.Out = Path("hawkes-demo")) -> None:
    """Fit the built-in Ridgecrest aftershocks, and forecast the next day."""
    from lexisfit import datasets
    from lexisfit.demography.errors import spelt
    from lexisfit.reports.sections.hawkes import fit_sections

    quakes = datasets.load_ridgecrest()
    window = {"start": quakes.main_shock, "end": quakes.end, "shocks": [quakes.main_shock]}
    fits = _fit_each(quakes.events, _ALL.split(","), window)
    sections = fit_sections(fits, horizon=1)
    console.report(
        out,
        sections,
        "The Ridgecrest aftershocks of 2019.",
        quakes.events.sources,
        {},
        quakes.credit,
    )
    console.keep(result=fits[0].parameters)
    console.output(spelt(fits[0].summary()) + "\n")


def fit(
    context: typer.Context,
    events: Annotated[Path, typer.Argument(metavar="EVENTS", help="A table with a row for each.")],
    time: Annotated[str, _text("COLUMN", "The times, as numbers or dates.")] = "time",
    start: Annotated[str | None, _text("T", "When observation began.")] = None,
    end: Annotated[str | None, _text("T", "When it ended.")] = None,
    kernel: Annotated[
        str, _text("NAME", f"{KERNELS}; none; or several with commas, or all, to compare.")
    ] = "exponential",
    terms: Annotated[int | None, _text("N", "The exponentials in a sum or a power law.")] = None,
    shock: Annotated[
        list[str] | None, _text("T", "The time of an external event. Repeatable.")
    ] = None,
    shocks: Annotated[Path | None, _text("FILE", "More of them, in the same column.")] = None,
    shock_kernel: Annotated[str, _text("NAME", "Their kernel.")] = "exponential",
    ties: Annotated[Ties, typer.Option(help="What to do with events at one time.")] = "refuse",
    resolution: Annotated[
        float | None, _text("X", "For jitter: how finely times are given.")
    ] = None,
    count: Annotated[
        str | None, _text("COLUMN", "Rows are periods: fit these counts by moments.")
    ] = None,
    period: Annotated[
        float | None, _text("X", "Count the events in such periods, and fit moments.")
    ] = None,
    lags: Annotated[int | None, _text("N", "The autocovariances to match; by default 10.")] = None,
    horizon: Annotated[
        float | None, _text("T", "Forecast the count for so long after the end.")
    ] = None,
    seed: options.Seed = 0,
    date_order: Annotated[
        DateOrder | None, typer.Option(help="If dates leave it in doubt.")
    ] = None,
    sheet: Annotated[str | None, _text("NAME", "The sheet, or the file in a zip.")] = None,
    decimal: DecimalOption = None,
    encoding: Encoding = None,
    as_json: options.AsJson = False,
    out: options.Report = None,
) -> None:
    """Fit event times by maximum likelihood, or counts by period by their moments."""
    from lexisfit import datasets, estimation
    from lexisfit.demography import Events, InputError
    from lexisfit.demography.hawkes.summary import CountSummary
    from lexisfit.reports.page.export import to_json

    reading: dict[str, Any] = {
        "time": time,
        "date_order": date_order,
        "decimal": decimal,
        "encoding": encoding,
    }
    data = datasets.read_events(events, count=count, sheet=sheet, **reading)
    console.note(data.ledger)
    fits: list[Any]
    if count is not None or period is not None:
        unused = {
            "shock_kernel": shock_kernel != "exponential",
            "terms": terms,
            "shock": shock or None,
            "shocks": shocks,
            "horizon": horizon,
        }
        refuse(
            "Counts are fitted by their moments",
            ties=ties != "refuse",
            resolution=resolution,
            **unused,
        )
        fits = [
            estimation.fit_hawkes_counts(
                data, kernel, period=period, lags=lags, start=start, end=end
            )
        ]
    elif start is None or end is None:
        raise InputError(
            "Give --start and --end: time with no events counts too. These events run from "
            f"{data.label(data.times[0])} to {data.label(data.times[-1])}."
        )
    else:
        refuse("Event times are fitted by their likelihood", lags=lags)
        external = [data.time_of(each, "shock") for each in shock or ()]
        if shocks:
            external += list(data.times_of(datasets.read_events(shocks, **reading), "shocks"))
        if not external:
            refuse("There is no --shock", shock_kernel=shock_kernel != "exponential")
        rules: dict[str, Any] = {
            "start": start,
            "end": end,
            "ties": ties,
            "resolution": resolution,
            "seed": seed,
        }
        rules |= {
            "shocks": Events(Events.of(external).times, data.origin),
            "shock_kernel": shock_kernel,
        }
        fits = _fit_each(data, (_ALL if kernel == "all" else kernel).split(","), rules, terms)
    best: Any = fits[0]
    documents = [_document(each) for each in fits]
    if horizon is not None and not best.converged:
        horizon = None
        console.note(["The fit did not converge, so there is no forecast."])
    forecast = None if horizon is None else CountSummary.of(best.forecast(), horizon)
    if forecast:
        documents[0]["forecast"] = forecast.to_dict()
    if out:
        from lexisfit.reports.sections.hawkes import counts_section, fit_sections

        if isinstance(best, estimation.HawkesCountFit):
            sections = [counts_section(best)]
        else:
            sections = fit_sections(fits, horizon=horizon)
        console.report(out, sections, events.name, data.sources, options.given(context))
    console.keep(result=best.parameters)
    if len(fits) > 1:
        comparison = estimation.compare_fits({each.model: each for each in fits})
        console.keep(comparison=comparison)
    if as_json:
        console.output(to_json(documents if len(fits) > 1 else documents[0]))
    else:
        parts = [best.summary(notes=False)]
        if len(fits) > 1:
            parts.insert(0, comparison.to_string())
        if "residual_tests" in documents[0]:
            parts.append(
                "Rescaled residuals\n"
                + best.residual_tests().rename_axis(None).to_string(float_format="{:.3g}".format)
            )
        console.output(
            "\n\n".join([*parts, *([f"Forecast. {forecast}"] if forecast else [])]) + "\n"
        )
    console.note(best.notes)
    if not best.converged:
        raise typer.Exit(console.NOT_CONVERGED)


def _fit_each(
    events: Any, names: list[str], rules: dict[str, Any], terms: int | None = None
) -> "list[HawkesFit]":
    """The fits in order of AIC, those that converged first."""
    import warnings

    from lexisfit import demography, estimation

    fits, has_terms = [], {"exponentials", "power-law"} & {name.strip() for name in names}
    for name in dict.fromkeys(name.strip() for name in names):
        own = terms if name in has_terms or not has_terms else None
        # The notes say the same.
        with warnings.catch_warnings(action="ignore", category=demography.ConvergenceWarning):
            fits.append(estimation.fit_hawkes(events, name, terms=own, **rules))
    return sorted(fits, key=lambda each: (not each.converged, each.aic))


def _document(fit: "HawkesFit | HawkesCountFit") -> dict[str, Any]:
    from lexisfit.estimation import HawkesFit

    document = fit.to_dict()
    if isinstance(fit, HawkesFit):
        document["residual_tests"] = fit.residual_tests().reset_index().to_dict("records")
    return document
