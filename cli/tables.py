"""The commands that need only deaths and exposure."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import console, options
from .files import Files, reading
from .options import value

if TYPE_CHECKING:
    from lexisfit.demography import MortalityTable
    from lexisfit.reports.page import Section


@reading
def rates(
    context: typer.Context,
    files: Files,
    deaths: options.Deaths,
    exposures: options.Exposures = None,
    sex: options.SexFilter = None,
    years: options.Years = None,
    ages: options.Ages = None,
    group: options.Group = None,
    cause: options.Cause = None,
    all_causes: Annotated[bool, typer.Option("--all-causes", help="Add up the causes.")] = False,
    level: options.Level = 0.95,
    age_width: options.AgeWidth = 1,
    year_width: options.YearWidth = 1,
    out: options.Report = None,
) -> None:
    """Death rates with exact Poisson intervals."""
    from lexisfit import estimation

    table = files.mortality(deaths, exposures, years)
    files.done()
    table = table.select(sex=value(sex), years=years, ages=ages, group=group, cause=cause)
    table = table.regroup(age_width=age_width, year_width=year_width)
    table = (table.all_causes() if all_causes else table).with_exposure("central")
    console.note(table.ledger)
    result = estimation.crude_rates(table, level=level)
    if out:
        from lexisfit.reports.rates import rates_section

        section = rates_section(table)
        section.tables["rates"] = result
        _report(context, out, section, table)
    console.output_table(result)


@reading
def lifetable(
    context: typer.Context,
    files: Files,
    deaths: options.Deaths,
    exposures: options.Exposures = None,
    sex: options.SexFilter = None,
    years: options.Years = None,
    ages: options.Ages = None,
    group: options.Group = None,
    without: Annotated[
        list[str] | None, typer.Option(metavar="CAUSE", help="Remove this cause. May be repeated.")
    ] = None,
    by_cause: Annotated[
        bool, typer.Option("--by-cause", help="Print the multiple-decrement table instead.")
    ] = False,
    ax: options.Ax = options.WithinClass.midpoint,
    open_rule: options.Tail = options.OpenRule.constant,
    level: options.Level = 0.95,
    age_width: options.AgeWidth = 1,
    year_width: options.YearWidth = 1,
    out: options.Report = None,
) -> None:
    """Period life tables, with intervals for life expectancy.

    With --ages, the table starts at the first of them. Older ages are not shown, but they still
    count towards life expectancy. Published rates or life tables will do, but give no intervals.
    """
    from lexisfit import estimation
    from lexisfit.demography import DeathRateTable, InputError, MortalityTable
    from lexisfit.demography.intake_mortality import NoCountsError

    if by_cause and without:
        raise typer.BadParameter("--by-cause shows every cause, so leave out --without.")
    table: MortalityTable | DeathRateTable
    try:
        table = files.mortality(deaths, exposures, years)
        table = table.select(sex=value(sex), years=years, group=group).with_exposure("central")
        table = table.regroup(age_width=age_width, year_width=year_width)
    except NoCountsError:
        if exposures or out or by_cause or files.open_age or max(age_width, year_width) > 1:
            raise InputError(
                f"{deaths}: it has rates but no counts, which reports, causes and pooling need. "
                "Give the exposure as a second file, or print the life tables as they are."
            ) from None
        table = files.reader.death_rates(deaths, last_age_closed=files.last_age_closed)
        table = table.select(sex=value(sex), years=years, group=group)
    files.done()
    first, last = ages or (0, math.inf)
    if ages:
        table.select(ages=ages)
        table = table.select(ages=(first, math.inf))
    console.note(table.ledger)
    rules = {"ax": value(ax), "open_rule": value(open_rule)}
    result = estimation.life_tables(table, without=without or (), level=level, **rules)
    result = result[result["age"] <= last]
    if out and isinstance(table, MortalityTable):
        from lexisfit.reports.expectancy import expectancy_section, open_group_doubts

        rules["without"] = without or ()
        doubts = open_group_doubts(table, **rules)
        section = expectancy_section(result, level=level, doubts=doubts, **rules)
        _report(context, out, section, table)
    if by_cause and isinstance(table, MortalityTable):
        result = estimation.decrement_tables(table, ax=value(ax), open_rule=value(open_rule))
    console.output_table(result[result["age"] <= last])


@reading
def fit(
    context: typer.Context,
    model: Annotated[str, typer.Argument(metavar="MODEL", help="gompertz or cbd.")],
    files: Files,
    deaths: options.Deaths,
    exposures: options.Exposures = None,
    sex: options.SexFilter = None,
    years: options.Years = None,
    ages: options.Ages = None,
    group: options.Group = None,
    cause: options.Cause = None,
    link: Annotated[
        options.Link | None, typer.Option(help="For cbd: logit (the default) or log.")
    ] = None,
    clip: Annotated[
        int, typer.Option(min=0, metavar="N", help="For cbd: omit the first and last N cohorts.")
    ] = 0,
    age_width: options.AgeWidth = 1,
    year_width: options.YearWidth = 1,
    as_json: options.AsJson = False,
    out: options.Report = None,
) -> None:
    """Fit a model of mortality by maximum likelihood."""
    from lexisfit import estimation
    from lexisfit.demography import InputError
    from lexisfit.demography.labels import choices
    from lexisfit.estimation.mortality_models import LAWS, MODELS, NO_ESTIMATE
    from lexisfit.reports.export import to_json

    model = model.lower()
    if model not in (*LAWS, *MODELS):
        raise InputError(f"Unknown model {model!r}. {choices(model, (*LAWS, *MODELS))}")
    if model in LAWS and (clip or link == options.Link.logit):
        raise InputError(
            f"{model} is one Poisson curve in age, with no cohorts. Leave out --link and --clip, "
            "or fit cbd."
        )
    table = files.mortality(deaths, exposures, years)
    files.done()
    table = table.select(sex=value(sex), years=years, ages=ages, group=group, cause=cause)
    table = table.regroup(age_width=age_width, year_width=year_width)
    console.note(table.ledger)
    if model in LAWS:
        result = estimation.fit_law(table, model)
    else:
        result = estimation.fit_model(table, model, link=value(link) or "logit", clip=clip)
    if out:
        from lexisfit.reports.fits import fit_section

        _report(context, out, fit_section(model, [result]), table)
    console.output(to_json(result.to_dict()) if as_json else result.summary(notes=False) + "\n")
    console.note(note for note in result.notes if not note.startswith(NO_ESTIMATE))
    if not result.converged:
        raise typer.Exit(console.NOT_CONVERGED)


def _report(context: typer.Context, out: Path, section: "Section", table: "MortalityTable") -> None:
    from lexisfit.reports.provenance import data_section

    sections = [section, data_section(table.ledger)]
    subtitle = f"{table.name}; {table.year_range}, ages {table.age_range}."
    console.report(out, sections, subtitle, table.sources, options.given(context))
