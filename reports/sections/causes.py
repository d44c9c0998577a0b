"""The sections on causes of death, and on why two life expectancies differ."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from lexisfit import estimation
from lexisfit.demography import DataWarning, InputError, MortalityTable
from lexisfit.demography.tables.labels import ALL, period_label, population_label
from lexisfit.estimation.causes.decomposition import Axis, Label, sides

from ..figures.causes import age_bands, contribution_bars, crude_and_net, rates_by_cause
from ..figures.drawing import title_of
from ..page.section import Section
from ..page.words import age_name, joined, number, triple

_MOST_CAUSES = 16
_TAU = 0.3
Contrast = tuple[Axis, Label | None, Label | None]


def causes_section(table: MortalityTable, age: int | None = None, **rules: Any) -> Section:
    """The causes of death in the last period: rates, shares, and what each costs in years."""
    section = Section("Causes of death")
    section.tables["cause_rates"] = estimation.crude_rates(table)
    period = period_label(*table.periods[-1])
    latest = table.select(years=table.periods[-1][0]).pool("group")
    deaths = latest.cells.groupby("cause")["deaths"].sum().sort_values(ascending=False)
    if not deaths.any():
        return section.say(f"There are no deaths in {period}.", "missing")
    shares = (deaths / deaths.sum()).head(_MOST_CAUSES)
    leading = joined(f"{cause} ({share:.0%})" for cause, share in shares.head(3).items())
    section.findings.append(f"The leading causes of death in {period} were {leading}.")
    section.say(
        f"These figures are for {period}, in {table.name}. They take the causes to "
        "act independently, which the data cannot test. Each crude rate is then also the net "
        "rate, and removing one cause leaves the others' rates as they are."
    )
    if len(deaths) > len(shares):
        section.say(f"The {len(shares)} largest of {len(deaths)} causes are shown.")
    section.show(
        rates_by_cause(latest, list(shares.index)),
        f"Death rates by cause and age in {period}, on a logarithmic scale.",
    )
    rows = {
        str(cause): {
            "Cause": str(cause),
            "Deaths": number(deaths[cause]),
            "Share": number(share, ".1%"),
        }
        for cause, share in zip(shares.index, shares, strict=True)
    }
    try:
        with section.showing_warnings():
            section.tables["decrements"] = estimation.decrement_tables(latest, **rules)
            survival = section.tables["cause_survival"] = estimation.cause_survival(latest, **rules)
            gains = section.tables["cause_gains"] = estimation.cause_gains(latest, age=age, **rules)
    except InputError as error:
        section.tabulate(f"Deaths in {period}.", rows.values())
        return section.say(f"No gain in life expectancy can be computed. {error}", "missing")
    for _, gain in gains[gains["cause"].isin(rows)].iterrows():
        column = f"Gain, {population_label('all', gain['sex'])}"
        has_limits = np.isfinite(gain["lower"])
        text = (
            triple(gain[["gain", "lower", "upper"]], ".2f")
            if has_limits
            else number(gain["gain"], ".2f")
        )
        rows[gain["cause"]][column] = text
    section.tabulate(
        f"Deaths in {period}, and the years of life expectancy at {age_name(gains['age'].min())} "
        "gained by removing one cause, with 95% intervals. Removing several would gain more than "
        "the sum.",
        rows.values(),
    )
    largest = list(rows)[:6]
    section.show(
        crude_and_net(survival, largest),
        "The chance of having died of each leading cause by an age. Solid: crude, with the other "
        "causes at work. Dashed: net, if it were the only cause.",
    )
    _add_dependence(section, latest, gains, largest, age=age, **rules)
    return section


def _add_dependence(
    section: Section, table: MortalityTable, gains: pd.DataFrame, causes: list[str], **rules: Any
) -> None:
    columns, rules = {"Independent": gains}, {**rules, "level": None}
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # They are shown above.
        columns["Clayton"] = estimation.cause_gains(table, tau=_TAU, copula="clayton", **rules)
        columns["Frank"] = estimation.cause_gains(table, tau=_TAU, copula="frank", **rules)
    rows: dict[str, dict[str, str]] = {cause: {"Cause": cause} for cause in causes}
    for sex in table.sexes:
        for name, frame in columns.items():
            for _, row in frame[(frame["sex"] == sex) & frame["cause"].isin(causes)].iterrows():
                rows[row["cause"]][f"{title_of(sex)}: {name}"] = number(row["gain"], ".2f")
    section.tabulate(
        "The gains if those prone to one cause were prone to the others too, under two copulas "
        f"with a Kendall's tau of {_TAU}. This is a test of sensitivity, not an estimate.",
        rows.values(),
    )


def usual_contrasts(table: MortalityTable) -> list[Contrast]:
    """The first against the last, on each axis that has two."""
    sizes: dict[Axis, int] = {
        "sex": len(table.sexes),
        "year": len(table.periods),
        "group": len(table.groups),
    }
    return [(axis, None, None) for axis, size in sizes.items() if size > 1]


def differences_section(
    table: MortalityTable, contrasts: Sequence[Contrast], **rules: Any
) -> Section:
    """Each contrast by age and cause, in the last period and for all groups unless it is theirs."""
    section = Section("Why life expectancies differ")
    section.say(
        "A difference in life expectancy is shared among the ages, and among the causes if they "
        "are known, so that the parts add up to it exactly."
    )
    for axis, *given in contrasts:
        try:
            first, second = sides(table, axis, *given)
            part = table if axis == "year" else table.select(years=table.periods[-1][0])
            part = part if axis == "group" else part.pool("group")
            with warnings.catch_warnings(
                action="ignore", category=DataWarning
            ):  # The life tables give them.
                parts = estimation.decompose(part, axis, first, second, **rules)
        except InputError as error:
            section.say(f"There is no comparison by {axis}. {error}", "missing")
            continue
        section.tables[f"decomposition_by_{axis}"] = parts
        parts = parts.assign(cause=parts.get("cause", ALL), sex=parts.get("sex", "total"))
        names = [_name(table, axis, each) for each in (first, second)]
        when = "" if axis == "year" else f" in {period_label(*table.periods[-1])}"
        subject = (
            f"life expectancy at {age_name(parts['age'].min())}{when}: {names[1]} less {names[0]}"
        )
        section.show(contribution_bars(parts, axis != "sex"), f"Contributions to {subject}.")
        section.tabulate(
            f"The difference in {subject}, in years.",
            (
                _summary(own, title_of(str(sex)) if axis != "sex" else "All")
                for sex, own in parts.groupby("sex")
            ),
            styles=["text", "number", "text", "text"],
        )
    return section


def _name(table: MortalityTable, axis: Axis, label: Label) -> str:
    if axis == "year":
        return period_label(*table.select(years=int(label)).periods[0])
    return f"group {label}" if axis == "group" else population_label(ALL, str(label))


def _summary(parts: pd.DataFrame, name: str) -> dict[str, str]:
    def largest(column: str) -> str:
        sums = age_bands(parts).groupby(column, observed=True)["contribution"].sum()
        if list(sums.index) == [ALL]:
            return "not known"
        sums = sums.sort_values(ascending=sums.sum() < 0)
        # The largest part in the direction of the whole, and any larger one against it.
        shown = sums.iloc[[0, -1] if abs(sums.iloc[-1]) > abs(sums.iloc[0]) else [0]]
        return ", against ".join(
            f"{label} ({number(part, '+.2f')})" for label, part in shown.items()
        )

    total = number(parts["contribution"].sum(), "+.2f")
    return {
        "Population": name,
        "Difference": total,
        "Ages that weigh most": largest("band"),
        "Cause that weighs most": largest("cause"),
    }
