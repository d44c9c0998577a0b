"""The sections on observed death rates: by age, by group, and over time."""

import pandas as pd

from lexisfit.demography import MortalityTable
from lexisfit.demography.tables.cells import records
from lexisfit.demography.tables.labels import ALL, Cell, period_label, population_label
from lexisfit.estimation.calibration.studies import Study

from ..figures.drawing import title_of
from ..figures.rates import composition_by_age, rates_by_age, rates_by_group, rates_map, trend_lines
from ..page.section import Section
from ..page.words import age_name, number, with_interval
from .ranking import are_many

_MOST_ROWS_UNFOLDED = 40


def groups_section(table: MortalityTable, study: Study[pd.DataFrame]) -> Section:
    """Each group in the last period: its gap in life expectancy, its rate, and its people."""
    section, period = Section("Groups", tables=dict(study.tables)), period_label(*table.periods[-1])
    if study.omitted:
        return section.leave_out(*study.omitted.values())
    gaps = study.results["summary"]
    section.warn(study.notes)
    method = (
        f"Gaps in life expectancy at {age_name(gaps['age'].min())} are from the group whose gap is "
        "blank, with 95% intervals. Death rates are per 100,000, standardised "
        "to the European population of 2013."
    )
    if are_many(table.groups):
        section.title, section.unfolded = "Groups ranked", len(gaps) <= _MOST_ROWS_UNFOLDED
        section.say(f"{method} Groups whose intervals overlap may owe their order to chance.")
        for sex, own in gaps.groupby("sex"):
            section.rank(
                f"The groups by the life expectancy of {population_label(ALL, str(sex))} in "
                f"{period}. Bars show how far each falls short of the highest.",
                (
                    (own["ex"].max() - row["ex"], {"Group": row["group"]} | _measures(row))
                    for row in records(own)
                ),
            )
    else:
        section.tabulate(
            f"The groups in {period}. {method}",
            (
                {"Population": title_of(row["sex"], row["group"])} | _measures(row)
                for row in records(gaps)
            ),
        )
    section.show(
        composition_by_age(study.results["composition"]),
        f"The share of each group in the people of each age, in {period}. Where it changes with "
        "age or time, the mortality of the whole changes even if that of no group does.",
    )
    return section


def _measures(row: Cell) -> dict[str, str]:
    return {
        "Life expectancy": number(row["ex"], ".2f"),
        "Gap": with_interval(row["gap"], row["lower"], row["upper"], ".2f")
        if row["upper"] != row["lower"]
        else "",
        "Standardised rate": number(1e5 * row["rate"]),
        "Median age": number(row["median_age"], ".1f"),
    }


def trends_section(table: MortalityTable, study: Study[None]) -> Section:
    """Standardised rates over time, and the yearly improvement at each age."""
    section = Section("Improvement", tables=dict(study.tables)).warn(study.notes)
    (rates, changes), standard = study.tables.values(), study.options["standard"]
    groups = section.groups_to_draw(table.groups)
    rates, changes = (each.assign(group=each.get("group", ALL)) for each in (rates, changes))
    section.show(
        trend_lines(rates[rates["group"].isin(groups)], changes[changes["group"].isin(groups)]),
        f"Left: the death rate, standardised to the {standard.title()} population. Right: its "
        f"average yearly fall at each age in {table.year_range}. Both have 95% intervals.",
    )
    return section


def rates_section(table: MortalityTable, rates: pd.DataFrame) -> Section:
    """All-cause rates by age in the last period, and the Lexis map if there are several."""
    section = Section("Death rates", tables={"rates": rates})
    overall = table.all_causes().pool("group")
    first, last = table.periods[0], table.periods[-1]
    together = " The groups are added together." if len(table.groups) > 1 else ""
    section.say(
        "A rate is the number of deaths over the person-years lived. Its 95% interval is exact "
        "for Poisson counts."
    )
    section.show(
        rates_by_age(overall),
        f"Death rates by age in {period_label(*last)}"
        + (f" and {period_label(*first)}" if first != last else "")
        + f", on a logarithmic scale. A rate of zero leaves a gap in the line.{together}",
    )
    if together:
        section.show(
            rates_by_group(table.select(years=last[0])),
            f"Death rates by age and group in {period_label(*last)}.",
        )
    if first == last:
        return section.say("A Lexis map needs a table with more than one period.", "missing")
    if table.cells["deaths"].any():
        section.show(
            rates_map(overall),
            "Lexis map of death rates. A cohort moves up along a diagonal. Grey cells have no "
            f"deaths or no data.{together}",
        )
    return section
