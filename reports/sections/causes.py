"""The sections on causes of death, and on why two life expectancies differ."""

import numpy as np
import pandas as pd

from lexisfit.demography import MortalityTable
from lexisfit.demography.tables.labels import ALL, period_label, population_label
from lexisfit.estimation.calibration.studies import TAU, Study, latest
from lexisfit.estimation.causes.decomposition import Axis, Label

from ..figures.causes import age_bands, contribution_bars, crude_and_net, rates_by_cause
from ..figures.drawing import title_of
from ..page.section import Section
from ..page.words import age_name, joined, number, triple

_MOST_CAUSES = 16


def causes_section(table: MortalityTable, study: Study[pd.DataFrame]) -> Section:
    """The causes of death in the last period: rates, shares, and what each costs in years."""
    section = Section("Causes of death", tables=dict(study.tables))
    period, last = period_label(*table.periods[-1]), latest(table).pool("group")
    deaths = last.cells.groupby("cause")["deaths"].sum().sort_values(ascending=False)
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
        rates_by_cause(last, list(shares.index)),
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
    if study.omitted:
        section.tabulate(f"Deaths in {period}.", rows.values())
        preface = "No gain in life expectancy can be computed. "
        return section.leave_out(*study.omitted.values(), preface=preface)
    section.warn(study.notes)
    gains = study.tables["cause_gains"]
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
        crude_and_net(study.tables["cause_survival"], largest),
        "The chance of having died of each leading cause by an age. Solid: crude, with the other "
        "causes at work. Dashed: net, if it were the only cause.",
    )
    _add_dependence(section, last.sexes, study.results, largest)
    return section


def _add_dependence(
    section: Section, sexes: list[str], gains: dict[str, pd.DataFrame], causes: list[str]
) -> None:
    rows: dict[str, dict[str, str]] = {cause: {"Cause": cause} for cause in causes}
    for sex in sexes:
        for name, frame in gains.items():
            for _, row in frame[(frame["sex"] == sex) & frame["cause"].isin(causes)].iterrows():
                rows[row["cause"]][f"{title_of(sex)}: {name.title()}"] = number(row["gain"], ".2f")
    section.tabulate(
        "The gains if those prone to one cause were prone to the others too, under two copulas "
        f"with a Kendall's tau of {TAU}. This is a test of sensitivity, not an estimate.",
        rows.values(),
    )


def differences_section(table: MortalityTable, study: Study[tuple[Label, Label]]) -> Section:
    """Each contrast by age and cause."""
    section = Section("Why life expectancies differ", tables=dict(study.tables))
    section.say(
        "A difference in life expectancy is shared among the ages, and among the causes if they "
        "are known, so that the parts add up to it exactly."
    )
    for axis in study.options["axes"]:
        if axis in study.omitted:
            section.leave_out(study.omitted[axis], preface=f"There is no comparison by {axis}. ")
            continue
        parts = study.tables[f"decomposition_by_{axis}"]
        parts = parts.assign(cause=parts.get("cause", ALL), sex=parts.get("sex", "total"))
        names = [_name(table, axis, each) for each in study.results[axis]]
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
