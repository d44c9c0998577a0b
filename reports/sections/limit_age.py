"""The section on the limit age and the compensation law."""

from dataclasses import asdict

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lexisfit import estimation
from lexisfit.demography import InputError, MortalityTable
from lexisfit.demography.tables.labels import ALL, in_natural_order, population_label
from lexisfit.estimation.laws.limit_age import Compensation, Regression

from ..figures import drawing
from ..figures.drawing import SEX_COLOURS, as_svg, title_of
from ..page.section import Section
from ..page.words import joined, number, with_interval

TITLE = "Limit age"


def compensations(
    table: MortalityTable, method: Regression, level: float
) -> tuple[dict[str, Compensation], list[str]]:
    """The compensation law of each sex that has one, and a sentence about every sex."""
    laws, sentences = {}, []
    for sex in table.sexes:
        who = population_label(ALL, sex)
        try:
            law = laws[sex] = estimation.compensation_law(
                table.select(sex=sex), method=method, level=level
            )
        except InputError as error:
            sentences.append(f"For {who}, there is no compensation law. {error}")
            continue
        sentences.append(
            f"For {who}, the {law.lines} lines come nearest to meeting at age "
            f"{with_interval(law.age, law.lower, law.upper, '.0f')}. The correlation of their "
            f"intercepts and slopes is {number(law.correlation, '.2f')}."
        )
    return laws, sentences


def limit_age_section(
    table: MortalityTable, method: Regression | None = None, level: float = 0.95
) -> Section:
    """The lines of log q. By default they are by least squares, unless some cell has no deaths."""
    section, table = Section(TITLE), table.all_causes()
    method = method or ("least-squares" if (table.cells["deaths"] != 0).all() else "likelihood")
    try:
        with section.showing_warnings():
            lines = estimation.limit_ages(table, method=method, level=level)
    except InputError as error:
        return section.say(f"Not included. {error}", "missing")
    section.tables["limit_ages"] = lines
    section.say("log q(age, year) = intercept[year] + slope[year] × age", "formula")
    section.say(
        f"Each period's line is fitted to ages {table.age_range} by {method.replace('-', ' ')}. It "
        "reaches q = 1 at the limit age, −intercept / slope, which describes the line and is no "
        "bound on human life. By the compensation law, lower mortality goes with a steeper slope, "
        "so that the lines of different years or groups meet at one age."
    )
    laws, sentences = compensations(table, method, level)
    section.say(" ".join(sentences))
    if laws:
        section.tables["compensation"] = pd.DataFrame(
            [{"sex": sex, **asdict(law)} for sex, law in laws.items()]
        )
    lines = lines.assign(group=lines.get("group", ALL))
    if len(table.periods) > 1:
        section.show(
            _figure(lines[lines["group"].isin(section.groups_to_draw(table.groups))], lines, laws),
            f"Left: the limit age, with {level:.0%} intervals. Right: each intercept against "
            "its slope. Lines that met at one age would all lie on the dashed line.",
        )
    latest = lines.groupby(["group", "sex"], sort=False).tail(1).dropna(subset="limit_age")
    values = {
        (row["group"], row["sex"]): with_interval(
            row["limit_age"], row["lower"], row["upper"], ".1f"
        )
        for _, row in latest.iterrows()
    }
    section.tabulate(
        f"The limit age in the last period, with its {level:.0%} interval.",
        (
            {"Population": title_of(sex, group), "Limit age": text}
            for (group, sex), text in values.items()
        ),
    )
    if 0 < len(values) <= 2:
        ages = joined(f"{text} for {population_label(*key)}" for key, text in values.items())
        section.findings.append(f"The latest line of log q reaches certain death at age {ages}.")
    return section


@as_svg
def _figure(drawn: pd.DataFrame, lines: pd.DataFrame, laws: dict[str, Compensation]) -> Figure:
    figure, (left, right) = drawing.panels(["Limit age", "Compensation"], share=False)
    groups, entries = in_natural_order(drawn["group"]), {}
    for (group, sex), own in drawn.groupby(["group", "sex"]):
        colour, years = SEX_COLOURS[str(sex)], drawing.drawn_years(own)
        style = ("-", "--", ":")[groups.index(str(group))]
        (entries[title_of(str(sex), str(group))],) = left.plot(
            years, own["limit_age"], style, color=colour
        )
        left.fill_between(years, own["lower"], own["upper"], color=colour, alpha=0.15, linewidth=0)
    for sex, own in lines.groupby("sex"):
        right.plot(own["slope"], own["intercept"], "o", color=SEX_COLOURS[str(sex)])
        if law := laws.get(str(sex)):
            slopes = np.array([own["slope"].min(), own["slope"].max()])
            intercepts = own["intercept"].mean() - law.age * (slopes - own["slope"].mean())
            right.plot(slopes, intercepts, "--", color=SEX_COLOURS[str(sex)], linewidth=1)
    drawing.label_axes([left], "Year", drawing.AGE_AXIS)
    right.set(xlabel="Slope, per year of age", ylabel="Intercept")
    drawing.legend(figure, entries)
    return figure
