"""The section on life tables and life expectancy."""

import math

import pandas as pd

from lexisfit.demography.tables.cells import records
from lexisfit.demography.tables.labels import (
    ALL,
    UNDATED,
    Cell,
    in_natural_order,
    period_label,
    population_label,
)
from lexisfit.estimation.calibration.studies import Study

from ..figures.drawing import title_of
from ..figures.life_tables import expectancy_over_time, survivors_and_expectancy
from ..page.section import Paragraph, Section
from ..page.words import age_name, joined, with_interval

_RULES = {
    "midpoint": "Deaths fall on average at the middle of a class, except in the first year of "
    "life, which follows Andreev and Kingkade (2015).",
    "constant": "The hazard is constant within each age class.",
}
_OPEN_RULES = {
    "constant": "keeps its observed rate for ever",
    "gompertz": "follows the Gompertz law of the twenty years below it",
    "kannisto": "follows the Kannisto law of the ages from 80, as do the thinnest ages below it",
}


def expectancy_section(study: Study[None], level: float = 0.95) -> Section:
    """Life expectancy over time, at the first age and at 65."""
    tables, rules, doubts = study.tables["life_tables"], study.options, study.notes
    section, without = Section("Life expectancy", tables=dict(study.tables)), rules.get("without")
    intervals = f"{100 * level:g}% intervals"
    if without:
        section.title += f" without {joined(without)}"
    absent = {
        name: value for name, value in (("group", ALL), ("year_width", 1)) if name not in tables
    }
    tables = tables.assign(**absent).fillna({"year": UNDATED})
    youngest = int(tables.groupby("group")["age"].min().max())
    ages = [youngest, 65] if youngest < 65 and (tables["age"] == 65).any() else [youngest]
    latest = tables[tables["year"] == tables.groupby(["group", "sex"])["year"].transform("max")]
    section.say(
        "These are period life tables: they follow people who meet one period's rates all their "
        f"lives. {_RULES[rules['ax']]} The open age group {_OPEN_RULES[rules['open_rule']]}. The "
        f"{intervals} allow for chance in the number of deaths, not for errors in the exposure."
    )
    if tables["year"].nunique() > 1:
        section.show(
            expectancy_over_time(tables, ages), f"Life expectancy over time, with {intervals}."
        )
    else:
        section.show(
            survivors_and_expectancy(latest), "Survivors and remaining life expectancy by age."
        )

    rows: dict[str, dict[str, dict[str, str]]] = {
        each: {} for each in in_natural_order(latest["group"])
    }
    for cell in records(latest[latest["age"].isin(ages)].sort_values(["sex", "age"])):
        row = rows[cell["group"]].setdefault(cell["sex"], {})
        row["Population"] = title_of(cell["sex"], cell["group"])
        row["Period"] = period_label(cell["year"], cell["year_width"])
        row[f"At {age_name(cell['age'])}"] = with_interval(
            cell["ex"], cell["ex_lower"], cell["ex_upper"], ".2f"
        )
    section.tabulate(
        f"Life expectancy in years, with {intervals}.",
        (row for own in rows.values() for row in own.values()),
        labels=2,
    )
    if doubts:
        section.findings.append(f"No reliable life expectancy can be given. {doubts[0]}")
        section.blocks[1:1] = [Paragraph(doubt, "warning") for doubt in doubts]
    elif len(first_rows := tables[tables["age"] == youngest]):
        section.findings += _findings(first_rows, youngest)
    if without:
        section.findings.append(f"These figures leave out deaths from {joined(without)}.")
    return section


def _findings(rows: pd.DataFrame, age: int) -> list[str]:
    sizes = rows.groupby("year").size()
    complete = sizes.index[sizes == sizes.max()]
    latest, earliest = (rows[rows["year"] == year] for year in (complete[-1], complete[0]))
    period = period_label(latest["year"].iloc[0], latest["year_width"].iloc[0])
    opening = f"In {period}, life expectancy at {age_name(age)}"
    if rows["group"].nunique() > 1:
        sentences = []
        for sex, own in latest.groupby("sex"):
            ordered = records(own.sort_values("ex"))
            low, high = ordered[0], ordered[-1]
            sentences.append(
                f"{opening} for {population_label(ALL, str(sex))} ranged from {low['ex']:.1f} "
                f"years in group {low['group']} to {high['ex']:.1f} in group {high['group']}."
            )
        return sentences
    values = joined(
        f"{_years(cell)} for {population_label(cell['group'], cell['sex'])}"
        for cell in records(latest)
    )
    sentence = f"{opening} was {values}."
    before = {cell["sex"]: cell for cell in records(earliest)}
    moves = [_change(before[now["sex"]], now) for now in records(latest) if now["sex"] in before]
    if len(complete) > 1 and moves:
        since = period_label(earliest["year"].iloc[0], earliest["year_width"].iloc[0])
        sentence += f" Since {since}, {joined(moves)}."
    return [sentence]


def _years(cell: Cell) -> str:
    """Life expectancy, with its interval if that is too wide to leave out."""
    limits = f" (between {cell['ex_lower']:.1f} and {cell['ex_upper']:.1f})"
    return f"{cell['ex']:.1f} years{limits if cell['ex_upper'] - cell['ex_lower'] > 1 else ''}"


def _change(before: Cell, after: Cell) -> str:
    change, name = after["ex"] - before["ex"], population_label(ALL, after["sex"])
    margin = math.hypot(*((cell["ex_upper"] - cell["ex_lower"]) / 2 for cell in (before, after)))
    if abs(change) <= margin:
        return f"the change for {name} is within chance"
    return f"{name} {'gained' if change > 0 else 'lost'} {abs(change):.1f} years"
