"""The commands that explain a table: by cause, by group, by single age, and by cohort."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from .. import console, options
from ..files import Files, reading
from ..model_options import refuse
from ..selection import Selection, selecting
from .rates import report

if TYPE_CHECKING:
    from lexisfit.demography import MortalityTable

Copula = Literal["clayton", "frank"]
Axis = Literal["group", "sex", "year"]
Standard = Literal["european", "world"]
Comparison = Literal[
    "decomposition", "gaps", "standardised", "improvement", "composition", "median"
]
Diagnosis = Literal["cohorts", "concavity", "exposure", "heaping"]
Age = Annotated[
    int | None, typer.Option("--age", min=0, metavar="AGE", help="The age of the life expectancy.")
]
Names = list[str] | None


@reading
@selecting
def causes(
    context: typer.Context,
    files: Files,
    chosen: Selection,
    deaths: options.Deaths,
    exposures: options.Exposures = None,
    remove: Annotated[Names, typer.Option(metavar="CAUSE", help="Remove it. Repeatable.")] = None,
    reduce: Annotated[
        Names,
        typer.Option(
            metavar="CAUSE=X", help="Lower it by a fraction, or by female:X,male:Y. Repeatable."
        ),
    ] = None,
    match: Annotated[
        Names,
        typer.Option(metavar="CAUSE", help="Find its reduction that gains as much as --remove."),
    ] = None,
    survival: Annotated[
        bool, typer.Option("--survival", help="Print crude incidence and net survival instead.")
    ] = False,
    tau: Annotated[
        float, typer.Option(help="Kendall's tau between the causes; 0 is independence.")
    ] = 0,
    copula: Annotated[Copula, typer.Option(help="The form of that dependence.")] = "clayton",
    age: Age = None,
    ax: options.Ax = "midpoint",
    open_rule: options.Tail = "constant",
    level: options.Level = 0.95,
    out: options.Report = None,
) -> None:
    """The life expectancy gained by removing each cause of death, or by lowering some."""
    from lexisfit import estimation
    from lexisfit.demography import InputError
    from lexisfit.estimation.calibration import studies

    reductions: dict[str, Any] = dict.fromkeys(remove or (), 1)
    reductions |= {
        name: _fractions(text) for name, text in options.pairs("--reduce", reduce).items()
    }
    rules: dict[str, Any] = {"tau": tau, "copula": copula, "ax": ax, "open_rule": open_rule}
    if not tau:
        refuse("Without --tau the causes are independent", copula=copula != "clayton")
    table = chosen.with_older_ages().read(files, deaths, exposures)
    if survival:
        refuse(
            "--survival shows every cause and age",
            remove=remove,
            reduce=reduce,
            match=match,
            age=age is not None,
        )
        result = chosen.shown(estimation.cause_survival(table, **rules))
    elif match:
        refuse("--match solves for the reduction", reduce=reduce)
        if not remove:
            raise InputError("--match needs a removal to match. Give --remove CAUSE too.")
        result = estimation.matching_reduction(table, match, remove=remove, age=age, **rules)
    else:
        result = estimation.cause_gains(table, reductions or None, age=age, level=level, **rules)
    if out:
        from lexisfit.reports.sections.causes import causes_section

        study = studies.cause_study(table, age, ax=ax, open_rule=open_rule)
        section = causes_section(table, study)
        section.tables["result"] = result
        if reductions or tau:
            section.tabulate_frame(
                "The result of the options given, which are listed below.", result
            )
        report(context, out, section, table)
    console.output_table(result)


def _fractions(text: str) -> float | dict[str, float]:
    try:
        if ":" not in text:
            return float(text)
        return {
            sex.strip(): float(each) for sex, each in (part.split(":") for part in text.split(","))
        }
    except ValueError:
        raise typer.BadParameter(
            f"--reduce {text}: write 0.25, or female:0.25,male:0.35."
        ) from None


@reading
@selecting
def compare(
    context: typer.Context,
    files: Files,
    chosen: Selection,
    deaths: options.Deaths,
    exposures: options.Exposures = None,
    by: Annotated[
        Axis | None,
        typer.Option(help="What to compare; by default the first of these that varies."),
    ] = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="LABEL", help="The reference.")
    ] = None,
    second: Annotated[
        str | None, typer.Option("--to", metavar="LABEL", help="The other side.")
    ] = None,
    show: Annotated[Comparison, typer.Option(help="The table to print.")] = "decomposition",
    age: Age = None,
    born: Annotated[Any, options.years_option("For the composition: follow these cohorts.")] = None,
    standard: Annotated[Standard, typer.Option(help="The standard population.")] = "european",
    ax: options.Ax = "midpoint",
    open_rule: options.Tail = "constant",
    level: options.Level = 0.95,
    out: options.Report = None,
) -> None:
    """Compare groups, sexes or years, and split a gap in life expectancy by age and cause."""
    from lexisfit import estimation
    from lexisfit.demography import InputError
    from lexisfit.estimation.calibration import studies

    is_expectancy = show in ("decomposition", "gaps")
    refuse(
        f"--show {show} has no use for them",
        to=second if show == "gaps" else None,
        standard=standard != "european" and show != "standardised" and not out,
        level=level != 0.95 and show in ("decomposition", "composition", "median"),
        ax=ax != "midpoint" and not (is_expectancy or out),
        open_rule=open_rule != "constant" and not (is_expectancy or out),
    )
    whole = (chosen.with_older_ages() if is_expectancy or out else chosen).read(
        files, deaths, exposures
    )
    table = whole if is_expectancy else whole.select(ages=chosen.ages)
    if show == "composition" and len(table.groups) == 1:
        raise InputError(
            f"{table.name}: a composition needs groups. Name them with --column group=HEADER."
        )
    if show == "standardised":
        console.note([f"The standard population is that of ages {table.age_range}."])
    axis: Any = by or _first_axis(table)
    sides: list[Any] = [
        int(each) if axis == "year" and each and each.isdecimal() else each
        for each in (first, second)
    ]
    rules: dict[str, Any] = {"age": age, "ax": ax, "open_rule": open_rule}
    if show != "composition":
        refuse("--born is for --show composition", born=born)
    if not is_expectancy:
        refuse(
            f"--show {show} is for every year, sex and group",
            by=by,
            to=second,
            age=age is not None,
            **{"from": first},
        )
    result = {
        "decomposition": lambda: chosen.shown(estimation.decompose(table, axis, *sides, **rules)),
        "gaps": lambda: estimation.expectancy_gaps(table, axis, sides[0], level=level, **rules),
        "standardised": lambda: estimation.standardised_rates(table, standard, level=level),
        "improvement": lambda: estimation.improvement_rates(table, level=level),
        "composition": lambda: estimation.composition(
            table, ages=None if born else chosen.ages, born=born
        ),
        "median": lambda: estimation.median_ages(table),
    }[show]()
    if show == "decomposition":
        from lexisfit.estimation.causes.decomposition import sides as completed

        start, end = completed(table, axis, *sides)
        console.note(
            [f"The contributions add up to life expectancy for {axis} {end} less that for {start}."]
        )
    if out:
        from lexisfit.reports.sections.causes import differences_section
        from lexisfit.reports.sections.rates import groups_section, trends_section

        study = studies.difference_study(whole, [(axis, *sides)], **rules)
        sections = [differences_section(whole, study)]
        if len(table.groups) > 1:
            sections.append(groups_section(whole, studies.group_study(whole, **rules)))
        if len(table.periods) > 1:
            sections.append(trends_section(table, studies.improvement_study(table, standard)))
        sections[0].tables["result"] = result
        report(context, out, sections, table)
    console.output_table(result)


def _first_axis(table: "MortalityTable") -> str:
    return "group" if len(table.groups) > 1 else "sex" if len(table.sexes) > 1 else "year"


@reading
@selecting
def graduate(
    context: typer.Context,
    files: Files,
    chosen: Selection,
    deaths: options.Deaths,
    exposures: options.Exposures = None,
    method: Annotated[options.Graduation, typer.Option(help="The curve.")] = "linear",
    population: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Pyramids by single age, to weight the ages."),
    ] = None,
    counts: Annotated[
        bool,
        typer.Option("--counts", help="Print deaths by cause and exposure, by composite link."),
    ] = False,
    up_to: Annotated[
        int | None,
        typer.Option(metavar="AGE", help="With --counts: split the open group up to here."),
    ] = None,
    out: options.Report = None,
) -> None:
    """Turn age classes into smooth rates, or counts, by single age."""
    from lexisfit import estimation
    from lexisfit.datasets.tables.readers import all_years_or
    from lexisfit.estimation.calibration import studies

    files.reader.pyramids, pyramids = population, None
    if population:
        pyramids = all_years_or(chosen.years, files.reader.population, population)
    table = chosen.read(files, deaths, exposures)
    if exposures and not population:
        console.note(
            ["The exposure by single age is estimated from its classes; --population gives it."]
        )
    if counts:
        result = estimation.ungroup(table, population=pyramids, up_to=up_to).to_frame()
    else:
        refuse("--up-to is for --counts", up_to=up_to is not None)
        result = estimation.graduate(table, method, population=pyramids).to_frame()
    if out:
        from lexisfit.reports.sections.graduation import graduation_section

        section = graduation_section(table, studies.graduation_study(table, pyramids))
        section.tables["result"] = result
        report(context, out, section, table)
    console.output_table(result)


@reading
@selecting
def diagnose(
    context: typer.Context,
    files: Files,
    chosen: Selection,
    deaths: options.Deaths,
    exposures: options.Exposures = None,
    monthly_births: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Births by month: correct the exposure first."),
    ] = None,
    population: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Pyramids for that; by default EXPOSURES.")
    ] = None,
    show: Annotated[Diagnosis, typer.Option(help="The table to print.")] = "cohorts",
    level: options.Level = 0.95,
    out: options.Report = None,
) -> None:
    """Find heaped ages and cohorts whose exposure looks wrong, and correct for uneven births."""
    from lexisfit import estimation
    from lexisfit.datasets.tables.birth_months import read_with
    from lexisfit.datasets.tables.readers import all_years_or
    from lexisfit.demography import InputError
    from lexisfit.demography.tables.ledger import FROM_PYRAMIDS
    from lexisfit.estimation.calibration import studies
    from lexisfit.estimation.exposure.heaping import heaping_notes

    files.reader.pyramids = population
    if monthly_births is None:
        table = before = chosen.read(files, deaths, exposures)
        if not any(FROM_PYRAMIDS in entry.reason for entry in table.ledger):
            refuse("Without --monthly-births nothing is corrected", population=population)
    elif source := population or exposures:
        births, pyramids = (
            read_with(monthly_births, files.reader.hints),
            all_years_or(chosen.years, files.reader.population, source),
        )
        before = chosen.read(files, deaths, exposures)
        table = estimation.correct_exposure(before, pyramids, births)
        console.note(
            entry for entry in (*pyramids.ledger, *table.ledger) if entry not in before.ledger
        )
    else:
        raise InputError("--monthly-births needs the populations on 1 January. Give --population.")
    with suppress(InputError):
        for note in heaping_notes(estimation.age_heaping(before, level=level)):
            console.tell(f"Warning: {note}")
    result = {
        "heaping": lambda: estimation.age_heaping(before, level=level),
        "cohorts": lambda: estimation.suspect_cohorts(table, level=level),
        "concavity": lambda: estimation.concavity(table),
        "exposure": table.to_frame,
    }[show]()
    if out:
        from lexisfit.reports.sections.exposure import phantoms_section

        sections = [phantoms_section(before, studies.exposure_study(before, level))]
        if table is not before:
            after = studies.exposure_study(table, level)
            sections.append(phantoms_section(table, after, corrected=True))
        report(context, out, sections, table)
    console.output_table(result)
