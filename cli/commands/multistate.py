"""The command that fits a multi-state model."""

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
            "A possible move. LAW is constant, gompertz, weibull or piecewise=5,10; add "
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
    categorical: Annotated[Texts, _repeated("COLUMN", "Its numbers are categories.")] = None,
    fixed: Annotated[Texts, _repeated("NAME=VALUE", "Hold a parameter fixed.")] = None,
    misclassification: Annotated[Texts, _repeated("1-2", "True state 1 may be seen as 2.")] = None,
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
    estimate_initial: Annotated[
        bool, typer.Option("--estimate-initial", help="Estimate the mix of first states.")
    ] = False,
    initial_time: Annotated[
        float | None, typer.Option(metavar="TIME", help="When that mix holds, if before entry.")
    ] = None,
    one_move: Annotated[
        bool, typer.Option("--one-move", help="Allow at most one move from a row to the next.")
    ] = False,
    tolerance: Annotated[float, typer.Option(help="The numerical error per interval.")] = 1e-7,
    bic_n: Annotated[
        float | None, typer.Option(min=1, metavar="N", help="The sample size for the BIC.")
    ] = None,
    expectancy: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="START END", help="Add the time spent in each state in this range."),
    ] = None,
    at: Annotated[Texts, _repeated("COLUMN=VALUE", "A covariate's value for --expectancy.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="Fixes the limits of --expectancy.")] = 0,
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
    from lexisfit.estimation.multistate.result import UNDERSTATED
    from lexisfit.reports.page.export import to_json

    effects, common = _scopes(covariate), _scopes(shared)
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
    if at and not expectancy:
        raise typer.BadParameter("--at goes with --expectancy.")
    if (exact or exact_column or certain_column) if census else (death_time or end):
        raise typer.BadParameter(
            "--death-time and --end go with --census; --exact, --exact-column and "
            "--certain-column go with the long format."
        )
    data: Panel
    if census:
        times = {name: _number_or_text(text) for name, text in pairs("--census", census).items()}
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
    held = {name: _number_or_text(text) for name, text in pairs("--fixed", fixed).items()}
    fit = estimation.fit_multistate(
        data,
        transition,
        covariates=effects,
        shared=common,
        categorical=categorical or (),
        fixed=held,
        misclassification=misclassification or (),
        estimate_initial=estimate_initial,
        initial_time=initial_time,
        one_move=one_move,
        tolerance=tolerance,
    )
    if bic_n is not None:
        fit = fit.with_sample_size(bic_n)
    console.note([*fit.panel.ledger, *(note for note in fit.notes if note not in fit.doubts)])
    document, text = fit.to_dict(), fit.summary(notes=False)
    times_spent, caption = None, ""
    if expectancy:
        values = {name: _number_or_text(value) for name, value in pairs("--at", at).items()}
        times_spent = fit.life_expectancy(*expectancy, covariates=values, seed=seed)
        document["life_expectancy"] = times_spent.to_dict("records")
        table = times_spent.to_string(index=False, float_format="{:.4g}".format)
        whose = f" for {', '.join(at)}" if at else ""
        start, end_age = expectancy
        caption = f"Time in each state from {start:g} to {end_age:g}{whose}, with 95% limits."
        if fit.rests_on_unidentified(values):
            caption += f" {UNDERSTATED}"
        text += f"\n\n{caption}\n{table}"
    if out:
        from lexisfit.reports.sections.multistate import multistate_sections

        sections = multistate_sections(fit, times_spent, caption)
        console.report(out, sections, str(panel.name), data.sources, options.given(context))
    console.output(to_json(document) if as_json else text + "\n")
    if not fit.converged:
        raise typer.Exit(console.NOT_CONVERGED)


def _scopes(texts: Texts) -> list[tuple[str, list[str] | None]]:
    parts = (text.partition(":") for text in texts or ())
    return [(name, edges.split(",") if edges else None) for name, _, edges in parts]


def _number_or_text(text: str) -> Any:
    try:
        return float(text)
    except ValueError:
        return text
