"""The sections on observed death rates: by age, by group, and over time."""

import warnings
from typing import Any

from lexisfit import estimation
from lexisfit.demography import DataWarning, InputError, MortalityTable
from lexisfit.demography.tables.labels import ALL, period_label
from lexisfit.estimation.rates.indicators import Standard

from ..figures.drawing import title_of
from ..figures.rates import composition_by_age, rates_by_age, rates_by_group, rates_map, trend_lines
from ..page.section import Section
from ..page.words import age_name, number, triple


def groups_section(table: MortalityTable, **rules: Any) -> Section:
    """Each group in the last period: its gap in life expectancy, its rate, and its people."""
    section, period = Section("Groups"), period_label(*table.periods[-1])
    table = table.all_causes()
    latest = table.select(years=table.periods[-1][0])
    try:
        with warnings.catch_warnings(
            action="ignore", category=DataWarning
        ):  # The life tables give them.
            gaps = section.tables["gaps"] = estimation.expectancy_gaps(latest, **rules)
        medians = section.tables["median_ages"] = estimation.median_ages(table)
        shares = section.tables["composition"] = estimation.composition(table)
    except InputError as error:
        return section.say(f"Not included. {error}", "missing")
    keys = ["sex", "group"]
    merged = gaps.merge(estimation.standardised_rates(latest)[[*keys, "rate"]]).merge(
        medians.groupby(keys, as_index=False).tail(1)[[*keys, "median_age"]]
    )
    section.tabulate(
        f"The groups in {period}. Gaps in life expectancy at {age_name(gaps['age'].min())} are "
        "from the first group, with 95% intervals. Death rates are per 100,000, standardised to "
        "the European population of 2013.",
        (
            {
                "Population": title_of(row["sex"], row["group"]),
                "Life expectancy": number(row["ex"], ".2f"),
                "Gap": triple(row[["gap", "lower", "upper"]], ".2f")
                if row["upper"] != row["lower"]
                else "",
                "Standardised rate": number(1e5 * row["rate"]),
                "Median age": number(row["median_age"], ".1f"),
            }
            for _, row in merged.iterrows()
        ),
    )
    section.show(
        composition_by_age(estimation.composition(latest) if len(table.periods) > 1 else shares),
        f"The share of each group in the people of each age, in {period}. Where it changes with "
        "age or time, the mortality of the whole changes even if that of no group does.",
    )
    return section


def trends_section(table: MortalityTable, standard: Standard = "european") -> Section:
    """Standardised rates over time, and the yearly improvement at each age."""
    section, table = Section("Improvement"), table.all_causes()
    with section.showing_warnings():
        rates = section.tables["standardised_rates"] = estimation.standardised_rates(
            table, standard
        )
    changes = section.tables["improvement"] = estimation.improvement_rates(
        table.regroup(age_width=5)
    )
    groups = section.groups_to_draw(table.groups)
    rates, changes = (each.assign(group=each.get("group", ALL)) for each in (rates, changes))
    section.show(
        trend_lines(rates[rates["group"].isin(groups)], changes[changes["group"].isin(groups)]),
        f"Left: the death rate, standardised to the {standard.title()} population. Right: its "
        f"average yearly fall at each age in {table.year_range}. Both have 95% intervals.",
    )
    return section


def rates_section(table: MortalityTable) -> Section:
    """All-cause rates by age in the last period, and the Lexis map if there are several."""
    section = Section("Death rates")
    section.tables["rates"] = estimation.crude_rates(table, by_cause=False)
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
