"""The section on causes of death."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lexisfit import estimation
from lexisfit.demography import DataWarning, InputError, MortalityTable
from lexisfit.demography.tables.labels import period_label, population_label

from ..figures import drawing
from ..figures.drawing import AGE_AXIS, RATE_AXIS, SEX_COLOURS, as_svg, title_of
from ..page.section import Section
from ..page.words import age_name, joined, number, triple
from .rates import rate_line

_MOST_CAUSES = 16
_TAU = 0.3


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
        _rates_by_cause(latest, list(shares.index)),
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
        _crude_and_net(survival, largest),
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


@as_svg
def _crude_and_net(survival: pd.DataFrame, causes: list[str]) -> Figure:
    sexes = sorted(set(survival["sex"]))
    figure, axes = drawing.panels([title_of(sex) for sex in sexes])
    closed, entries = survival[np.isfinite(survival["age_width"])], {}
    for axis, sex in zip(axes, sexes, strict=True):
        for cause, colour in drawing.colours(causes).items():
            own = closed[(closed["sex"] == sex) & (closed["cause"] == cause)]
            ends = own["age"] + own["age_width"]
            (entries[cause],) = axis.plot(ends, own["incidence"], color=colour)
            axis.plot(ends, 1 - own["net_survival"], "--", color=colour, linewidth=1)
    drawing.label_axes(axes, AGE_AXIS, "Probability")
    drawing.legend(figure, entries)
    return figure


@as_svg
def _rates_by_cause(table: MortalityTable, causes: list[str]) -> Figure:
    columns = 4 if len(causes) > 9 else 2 if len(causes) == 4 else 3
    figure, axes = drawing.panels(causes, columns=columns, height=1.8 if columns == 4 else 2.3)
    rates, entries = estimation.crude_rates(table), {}
    for axis, cause in zip(axes, causes, strict=True):
        for sex in table.sexes:
            own = rates[(rates["sex"] == sex) & (rates["cause"] == cause)]
            entries[title_of(sex)] = rate_line(axis, own, SEX_COLOURS[sex], 1)
        axis.set_xlim(rates["age"].min(), drawing.drawn_ages(rates).max() + 1)
    drawing.log_scale(axes)
    figure.supxlabel(AGE_AXIS, fontsize="medium")
    figure.supylabel(RATE_AXIS, fontsize="medium")
    drawing.legend(figure, entries)
    return figure
