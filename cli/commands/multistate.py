"""The command that fits a multi-state model."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .. import console, files, options
from ..options import pairs

if TYPE_CHECKING:
    from lexisfit.demography import Panel


def _column(help: str, *names: str) -> Any:
    return typer.Option(*names, metavar="COLUMN", help=help)


def _repeated(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=f"{help} May be repeated.")


Texts = list[str] | None


def multistate(
    context: typer.Context,
    panel: Annotated[
        Path, typer.Argument(metavar="PANEL", help="The states seen: text or workbook.")
    ],
    transition: Annotated[
        list[str],
        _repeated(
            "1-2[:LAW]",
            "A possible move. LAW is constant, gompertz, weibull, spline or piecewise=5,10; add "
            ":until=60 to switch it off.",
        ),
    ],
    id: Annotated[str | None, _column("The subject; by default 'id'.", "--id")] = None,
    time: Annotated[str, _column("The age, time or date of each row.")] = "time",
    state: Annotated[str, _column("The state; blank if missed, ? if alive in any.")] = "state",
    death: Annotated[Texts, _repeated("STATE", "An absorbing state that is exactly timed.")] = None,
    exact: Annotated[Texts, _repeated("STATE", "Another state whose entry is timed.")] = None,
    censor: Annotated[Texts, _repeated("99=1,2,3", "A code for a set of states.")] = None,
    covariate: Annotated[
        Texts, _repeated("COLUMN[:1-2,2-3]", "An effect on each transition, or each listed.")
    ] = None,
    shared: Annotated[
        Texts, _repeated("COLUMN[:1-2,2-3]", "One effect, common to those transitions.")
    ] = None,
    formula: Annotated[
        Texts, _repeated("'[1-2,2-3] ~ sex * age'", "Covariates of all moves, or of those listed.")
    ] = None,
    equal: Annotated[Texts, _repeated("1-2,1-4", "Moves that have one intensity.")] = None,
    phases: Annotated[
        Texts, _repeated("STATE[=N]", "Let exits depend on the time in it, by 2 or N phases.")
    ] = None,
    categorical: Annotated[Texts, _repeated("COLUMN", "Its numbers are categories.")] = None,
    fixed: Annotated[Texts, _repeated("NAME=VALUE", "Hold a parameter fixed.")] = None,
    misclassification: Annotated[Texts, _repeated("1-2", "True state 1 may be seen as 2.")] = None,
    misclassification_covariate: Annotated[
        Texts, _repeated("COLUMN[:1-2]", "An effect on each misreading, or each listed.")
    ] = None,
    weight: Annotated[str | None, _column("The people that a subject stands for.")] = None,
    exact_column: Annotated[str | None, _column("1 where the last state lasted until now.")] = None,
    certain_column: Annotated[str | None, _column("1 where the state is surely true.")] = None,
    census: Annotated[
        Texts, _repeated("COLUMN=TIME", "Wide format: a column of states, and its time or times.")
    ] = None,
    death_time: Annotated[str | None, _column("Wide format: times of death.")] = None,
    end: Annotated[
        str | None, typer.Option(metavar="TIME", help="Wide format: the end of follow-up.")
    ] = None,
    initial: Annotated[Texts, _repeated("STATE=SHARE", "The known mix of first states.")] = None,
    estimate_initial: Annotated[
        bool, typer.Option("--estimate-initial", help="Estimate the mix of first states.")
    ] = False,
    initial_time: Annotated[
        float | None, typer.Option(metavar="TIME", help="When that mix holds, if before entry.")
    ] = None,
    one_move: Annotated[
        bool, typer.Option("--one-move", help="Allow at most one move from a row to the next.")
    ] = False,
    starts: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="The points to search from.")
    ] = None,
    tolerance: Annotated[float, typer.Option(help="The numerical error per interval.")] = 1e-7,
    bic_n: Annotated[
        float | None, typer.Option(min=1, metavar="N", help="The sample size for the BIC.")
    ] = None,
    expectancy: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="START END", help="Add the time spent in each state in this range."),
    ] = None,
    sojourn: Annotated[
        bool, typer.Option("--sojourn", help="Add the mean length of a stay in each state.")
    ] = False,
    passage: Annotated[
        str | None,
        typer.Option(metavar="STATES", help="Add the chance and the time of reaching these."),
    ] = None,
    visits: Annotated[
        bool, typer.Option("--visits", help="Add the mean number of entries to each state.")
    ] = False,
    at: Annotated[Texts, _repeated("COLUMN=VALUE", "A covariate's value for those four.")] = None,
    profile: Annotated[
        Texts, _repeated("NAME|all", "Add a parameter's profile-likelihood limits.")
    ] = None,
    bootstrap: Annotated[
        int | None,
        typer.Option(min=2, metavar="N", help="Take limits from N resamples of the subjects."),
    ] = None,
    test: Annotated[bool, typer.Option("--test", help="Add a test of fit.")] = False,
    states: Annotated[
        bool, typer.Option("--states", help="Print each row's true states as CSV, not the fit.")
    ] = False,
    seed: Annotated[int, typer.Option(min=0, help="Fixes the limits that are simulated.")] = 0,
    origin: Annotated[
        str | None,
        typer.Option(metavar="COLUMN|DATE", help="Count years from here, if the times are dates."),
    ] = None,
    date_order: Annotated[
        files.DateOrder | None, typer.Option(help="Whether the day or the month comes first.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet to read.")] = None,
    decimal: files.DecimalOption = None,
    encoding: files.Encoding = None,
    as_json: options.AsJson = False,
    out: options.Report = None,
) -> None:
    """Fit a multi-state model to states seen at visits."""
    from lexisfit import datasets, estimation
    from lexisfit.reports.page.export import to_json
    from lexisfit.reports.sections import multistate_results as results

    effects = [*_scopes(covariate), *map(_formula, formula or ())]
    scheme: dict[str, Any] = {
        "death": death or (),
        "censor": {code: text.split(",") for code, text in pairs("--censor", censor).items()},
        "weight": weight,
        "origin": origin,
        "date_order": date_order,
        "sheet": sheet,
        "decimal": decimal,
        "encoding": encoding,
    }
    if at and not (expectancy or sojourn or passage or visits):
        raise typer.BadParameter("--at goes with --expectancy, --sojourn, --passage or --visits.")
    if (exact or exact_column or certain_column) if census else (death_time or end):
        raise typer.BadParameter(
            "--death-time and --end go with --census; --exact, --exact-column and "
            "--certain-column go with the long format."
        )
    data: Panel
    if census:
        times = _values("--census", census)
        last = None if end is None else _number_or_text(end)
        data = datasets.read_wide_panel(
            panel, times, id=id, death_time=death_time, end=last, **scheme
        )
    else:
        data = datasets.read_panel(
            panel,
            id=id or "id",
            time=time,
            state=state,
            exact=exact or (),
            exact_column=exact_column,
            certain_column=certain_column,
            **scheme,
        )
    counts = _values("--phases", [text if "=" in text else f"{text}=2" for text in phases or ()])
    mix = _values("--initial", initial)
    if not all(isinstance(number, float) for number in [*counts.values(), *mix.values()]):
        raise typer.BadParameter("--phases and --initial take numbers, as in 2=3 and 1=0.9.")
    fit = estimation.fit_multistate(
        data,
        transition,
        covariates=effects,
        shared=_scopes(shared),
        categorical=categorical or (),
        fixed=_values("--fixed", fixed),
        equal=equal or (),
        phases={name: int(n) if n.is_integer() else n for name, n in counts.items()},
        misclassification=misclassification or (),
        misclassification_covariates=_scopes(misclassification_covariate),
        initial=mix or None,
        estimate_initial=estimate_initial,
        initial_time=initial_time,
        one_move=one_move,
        starts=starts,
        tolerance=tolerance,
    )
    if bic_n is not None:
        fit = fit.with_sample_size(bic_n)
    console.note([*fit.panel.ledger, *(note for note in fit.notes if note not in fit.doubts)])
    document, text = fit.to_dict(), fit.summary(notes=False)
    refits = estimation.bootstrap(fit, bootstrap, seed=seed) if bootstrap else None
    span = expectancy or (fit.panel.time_range[0], math.inf)
    person = results.Outlook(fit, *span, _values("--at", at), seed=seed, bootstrap=refits)
    added = [
        *([results.bootstrap_limits(refits)] if refits else []),
        *([results.profile_limits(fit, None if "all" in profile else profile)] if profile else []),
        *([person.life_expectancy()] if expectancy else []),
        *([person.mean_sojourn()] if sojourn else []),
        *([person.first_passage(passage.split(","))] if passage else []),
        *([person.expected_visits()] if visits else []),
    ]
    console.keep(result=fit.parameters, **{each.name: each.table for each in added})
    for result in added:
        document[result.name] = result.table.to_dict("records")
        table = result.table.to_string(index=False, float_format="{:.4g}".format)
        text += f"\n\n{result.caption}\n{table}"
    if test:
        goodness = fit.goodness_of_fit()
        document["goodness_of_fit"], text = goodness.to_dict(), f"{text}\n\n{goodness}"
    if out:
        from lexisfit.reports.sections.multistate import multistate_sections

        sections = multistate_sections(fit, added)
        console.report(out, sections, str(panel.name), data.sources, options.given(context))
    if states:
        likeliest = fit.states()
        console.keep(states=likeliest)
    if states and not as_json:
        console.output(likeliest.to_csv(index=False, lineterminator="\n"))
    else:
        document |= {"states": likeliest.to_dict("records")} if states else {}
        console.output(to_json(document) if as_json else text + "\n")
    if not fit.converged:
        raise typer.Exit(console.NOT_CONVERGED)


def _scopes(texts: Texts) -> list[tuple[str, list[str] | None]]:
    parts = (text.partition(":") for text in texts or ())
    return [(name, edges.split(",") if edges else None) for name, _, edges in parts]


def _formula(text: str) -> tuple[str, list[str] | None]:
    moves, _, terms = text.partition("~") if "~" in text else ("", "", text)
    return f"~{terms}", moves.split(",") if moves.strip() else None


def _values(flag: str, texts: Texts) -> dict[str, Any]:
    return {name: _number_or_text(text) for name, text in pairs(flag, texts).items()}


def _number_or_text(text: str) -> Any:
    try:
        return float(text)
    except ValueError:
        return text
