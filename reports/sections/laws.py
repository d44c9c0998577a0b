"""The sections on the limit age, and on curves of fertility."""

from collections.abc import Iterator, Sequence

import pandas as pd

from lexisfit.demography import MortalityTable
from lexisfit.demography.tables.labels import ALL, population_label
from lexisfit.estimation import FertilityFit
from lexisfit.estimation.calibration.studies import Study
from lexisfit.estimation.laws.limit_age import Compensation

from ..figures.drawing import title_of
from ..figures.laws import fertility_curves, limit_age_lines
from ..page.section import Section
from ..page.words import joined, number, triple, typeset, with_interval


def curves_section(fits: Sequence[FertilityFit]) -> Section:
    """The formula and the parameters of each curve, and the curves beside the data."""
    section = Section("Curves of fertility")
    parameters = pd.concat({fit.model: fit.parameters for fit in fits}, names=["model"])
    section.tables["fertility_parameters"] = parameters.reset_index()
    for fit in fits:
        section.say(typeset(fit.formula), "formula")
        section.say(" ".join(fit.notes), "text" if fit.converged else "warning")
        section.tabulate(
            f"The {fit.description}, whose AIC is {number(fit.aic, ',.1f')}.",
            (
                {"Parameter": name, "Estimate (95% interval)": triple(row, "#.4g")}
                for name, *row in fit.parameters[["estimate", "lower", "upper"]].itertuples()
            ),
        )
    if good := [fit for fit in fits if fit.converged]:
        section.show(
            fertility_curves(good), "Observed and fitted birth rates, by the mother's age."
        )
    return section


def compensations(table: MortalityTable, study: Study[Compensation]) -> Iterator[str]:
    """A sentence about the compensation law of each sex."""
    for sex in table.sexes:
        who = population_label(ALL, sex)
        if (law := study.results.get(sex)) is None:
            yield f"For {who}, there is no compensation law. {study.omitted[sex]}"
        else:
            yield (
                f"For {who}, the {law.lines} lines come nearest to meeting at age "
                f"{with_interval(law.age, law.lower, law.upper, '.0f')}. The correlation of their "
                f"intercepts and slopes is {number(law.correlation, '.2f')}."
            )


def limit_age_section(table: MortalityTable, study: Study[Compensation]) -> Section:
    """The lines of log q, and where they meet."""
    section = Section("Limit age", tables=dict(study.tables))
    if not study.tables:
        return section.leave_out(*study.omitted.values())
    lines, method, level = (
        study.tables["limit_ages"],
        study.options["method"],
        study.options["level"],
    )
    section.warn(study.notes)
    section.say("log q(age, year) = intercept[year] + slope[year] × age", "formula")
    section.say(
        f"Each period's line is fitted to ages {table.age_range} by {method.replace('-', ' ')}. It "
        "reaches q = 1 at the limit age, −intercept / slope, which describes the line and is no "
        "bound on human life. By the compensation law, lower mortality goes with a steeper slope, "
        "so that the lines of different years or groups meet at one age."
    )
    section.say(" ".join(compensations(table, study)))
    lines = lines.assign(group=lines.get("group", ALL))
    if len(table.periods) > 1:
        section.show(
            limit_age_lines(
                lines[lines["group"].isin(section.groups_to_draw(table.groups))],
                lines,
                study.results,
            ),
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
