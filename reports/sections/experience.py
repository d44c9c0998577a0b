"""The sections on deaths against those expected."""

from collections.abc import Callable

import pandas as pd

from lexisfit.demography.tables.cells import records
from lexisfit.demography.tables.labels import Cell, counted, interval_label, period_label
from lexisfit.estimation.calibration.studies import Study

from ..figures.estimates import estimates, row_names
from ..page.section import Section
from ..page.words import joined, number, with_interval

_MOST_ROWS = 40


def experience_section(study: Study[None], standard: str) -> Section:
    """The ratio of actual to expected deaths: as asked for, and by age and by year."""
    section, level = (
        Section("Actual against expected", tables=dict(study.tables)),
        study.options["level"],
    )
    errors = (
        "allow for overdispersion" if study.options["quasi"] else "are exact for Poisson deaths"
    )
    section.say(
        f"The expected deaths are the exposure times the rates of {standard}, cell by cell. Their "
        f"ratio is the standardised mortality ratio. The {level:.0%} intervals {errors}, and take "
        "the standard as known."
    )
    result = study.tables["experience"]

    def cells(row: Cell) -> dict[str, str]:
        shown = {
            "Actual": number(row["actual"]),
            "Expected": number(row["expected"], ",.1f"),
            "Ratio": _limits(row, "ratio", "", ".3f"),
        }
        if "amount_ratio" in row:
            shown["Ratio by amounts"] = _limits(row, "amount_ratio", "amount_", ".3f")
        return shown

    _tabulate(section, "Deaths, and their ratio to those expected.", result, cells)
    drawn = {
        title: study.tables[name].query("expected >= 1").rename(columns={"ratio": "estimate"})
        for title, name in (("By age", "experience_by_age"), ("By year", "experience_by_year"))
        if name in study.tables and study.tables[name]["expected"].max() >= 1
    }
    if "group" in result and not {"age", "year", "cohort"} & set(result):
        drawn["By group"] = result.rename(columns={"ratio": "estimate"})
    if drawn:
        section.show(
            estimates(drawn, "Actual over expected", reference=1),
            "The ratio and its intervals, where at least one death is expected. On the dashed "
            "line, mortality is that of the standard.",
        )
    if len(result) <= 2:
        ratios = joined(
            f"{_limits(row, 'ratio', '', '.2f')} for {name[:1].lower()}{name[1:]}"
            for name, row in zip(row_names(result), records(result), strict=True)
        )
        section.findings.append(f"The ratio of actual to expected deaths is {ratios}.")
        if "amount_ratio" in result:
            amounts = joined(
                _limits(row, "amount_ratio", "amount_", ".2f") for row in records(result)
            )
            section.findings[-1] += f" By amounts, it is {amounts}."
    else:
        section.findings.append(
            f"Of {len(result):,} ratios of actual to expected deaths, "
            f"{(result['lower'] > 1).sum()} lie clearly above 1, and {(result['upper'] < 1).sum()} "
            "clearly below."
        )
    return section


def excess_section(result: pd.DataFrame, start: int, baseline: int, level: float) -> Section:
    """The deaths above the trend."""
    section = Section("Excess deaths", tables={"excess_deaths": result})
    section.say(
        "The expected deaths continue the trend of the death rates in the "
        f"{counted(baseline, 'year')} before {start}, on each year's own exposure. The {level:.0%} "
        "intervals allow for chance, for the error in the trend, and for how far those years "
        "strayed from it. They do not allow for a change in the trend, which grows likelier with "
        "each year."
    )

    def cells(row: Cell) -> dict[str, str]:
        return {
            "Actual": number(row["actual"]),
            "Expected": number(row["expected"]),
            "Excess": _limits(row, "excess", "", "+,.0f"),
            "Share of expected": number(row["relative"], "+.1%"),
        }

    _tabulate(section, "Deaths, and their excess over the trend.", result, cells)
    section.show(
        estimates(
            {"": result.rename(columns={"excess": "estimate"})}, "Excess deaths", reference=0
        ),
        "The excess, with its intervals.",
    )
    excess, expected = result["excess"].sum(), result["expected"].sum()
    section.findings.append(
        f"From {start} on, there were {number(abs(excess))} {'more' if excess > 0 else 'fewer'} "
        f"deaths than on the earlier trend, or {number(excess / expected, '+.1%')}."
    )
    return section


def _limits(row: Cell, name: str, prefix: str, style: str) -> str:
    return with_interval(row[name], row[f"{prefix}lower"], row[f"{prefix}upper"], style)


def _tabulate(
    section: Section, caption: str, result: pd.DataFrame, cells: Callable[[Cell], dict[str, str]]
) -> None:
    shown, rows = result.head(_MOST_ROWS), []
    for name, row in zip(row_names(shown), records(shown), strict=True):
        place = {"Population": name}
        if pd.notna(row.get("year")):
            place["Period"] = period_label(row["year"], row.get("year_width", 1))
        if "age" in row:
            place["Age"] = interval_label(row["age"], row["age_width"])
        if "cohort" in row:
            place["Cohort"] = str(row["cohort"])
        rows.append(place | cells(row))
    if len(result) > _MOST_ROWS:
        caption += f" These are the first {_MOST_ROWS} rows; the folder 'tables' has them all."
    section.tabulate(caption, rows, labels=len(place) if rows else 1)
