"""The commands for rates and life tables."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .. import console, options
from ..files import Files, reading
from ..selection import Selection, selecting

if TYPE_CHECKING:
    from lexisfit.demography.tables.base import Table
    from lexisfit.reports.page.section import Section


@reading
@selecting
def rates(
    context: typer.Context,
    files: Files,
    chosen: Selection,
    deaths: options.Deaths,
    exposures: options.Exposures = None,
    cause: options.Cause = None,
    all_causes: Annotated[bool, typer.Option("--all-causes", help="Add up the causes.")] = False,
    level: options.Level = 0.95,
    out: options.Report = None,
) -> None:
    """Death rates with exact Poisson intervals."""
    from lexisfit import estimation

    table = chosen.read(files, deaths, exposures, cause)
    known = len(table.ledger)
    table = (table.all_causes() if all_causes else table).with_exposure("central")
    console.note(table.ledger[known:])
    result = estimation.crude_rates(table, level=level)
    if out:
        from lexisfit.reports.sections.rates import rates_section

        report(context, out, rates_section(table, result), table)
    console.output_table(result)


@reading
@selecting
def lifetable(
    context: typer.Context,
    files: Files,
    chosen: Selection,
    deaths: options.Deaths,
    exposures: options.Exposures = None,
    without: Annotated[
        list[str] | None, typer.Option(metavar="CAUSE", help="Remove this cause. May be repeated.")
    ] = None,
    by_cause: Annotated[
        bool, typer.Option("--by-cause", help="Print the multiple-decrement table instead.")
    ] = False,
    ax: options.Ax = "midpoint",
    open_rule: options.Tail = "constant",
    level: options.Level = 0.95,
    out: options.Report = None,
) -> None:
    """Period life tables, with intervals for life expectancy.

    With --ages, the table starts at the first of them. Older ages are not shown, but they still
    count towards life expectancy. Published rates or life tables will do, but give no intervals.
    """
    from lexisfit import estimation
    from lexisfit.demography import InputError, MortalityTable

    if by_cause and without:
        raise typer.BadParameter("--by-cause shows every cause, so leave out --without.")
    first, last = chosen.ages or (0, math.inf)
    table = replace(chosen, ages=(first, math.inf)).read_counts_or_rates(files, deaths, exposures)
    table.select(ages=chosen.ages)
    if isinstance(table, MortalityTable):
        known, table = len(table.ledger), table.with_exposure("central")
        console.note(table.ledger[known:])
    elif out or by_cause:
        raise InputError(
            f"{deaths}: it has rates but no counts, which reports, causes and pooling need. "
            "Give the exposure as a second file, or print the life tables as they are."
        )
    rules: dict[str, Any] = {"ax": ax, "open_rule": open_rule}
    result = estimation.life_tables(table, without=without or (), level=level, **rules)
    result = result[result["age"] <= last]
    if out and isinstance(table, MortalityTable):
        from lexisfit.estimation.calibration.studies import life_table_study
        from lexisfit.reports.sections.life_tables import expectancy_section

        study = life_table_study(table, result, without=without or (), **rules)
        report(context, out, expectancy_section(study, level), table)
    if by_cause and isinstance(table, MortalityTable):
        result = estimation.decrement_tables(table, ax=ax, open_rule=open_rule)
    console.output_table(result[result["age"] <= last])


def report(
    context: typer.Context,
    out: Path,
    sections: "Section | list[Section]",
    table: "Table",
    standard: "Table | None" = None,
) -> None:
    """Write the report of some sections about one table."""
    from lexisfit.reports.sections.provenance import data_section

    sections = [
        *(sections if isinstance(sections, list) else [sections]),
        data_section(table.ledger),
    ]
    subtitle = f"{table.name}; {table.year_range}, ages {table.age_range}."
    if context.params.get("amounts"):
        subtitle += " All rates are weighted by amounts."
    sources = (*table.sources, *(standard.sources if standard else ()))
    console.report(out, sections, subtitle, sources, options.given(context))
