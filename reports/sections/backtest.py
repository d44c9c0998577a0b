"""The section that compares simulated with historical pyramids."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from lexisfit.demography.tables.labels import ALL, in_natural_order, population_label, span_label
from lexisfit.estimation import Backtest
from lexisfit.estimation.population.backtest import relative_errors

from ..figures import drawing
from ..figures.drawing import GREY, SEX_COLOURS, as_svg, title_of
from ..figures.pyramids import draw_pyramid
from ..page.section import Section
from ..page.words import capital, joined, number

TITLE = "Back-test"
_SETTLED_AGES = (40, 69)
"""Cohorts that seldom migrate and are still large, so that they test the death rates."""


def backtest_section(tests: Sequence[Backtest]) -> Section:
    """Show the first test in full, and compare the errors of the others with it."""
    test = tests[0]
    frames = [each.to_frame().assign(migration=_migration(each)) for each in tests]
    section = Section(TITLE, tables={"backtest": pd.concat(frames)})
    newborn = (test.cells["age"] < test.end - test.start).any()
    section.say(
        f"The pyramid of 1 January {test.start} is carried to {test.end} on the "
        f"{'death and birth' if newborn else 'death'} rates observed in between, and compared "
        "with the real one. The migration of those years is never used: it is the difference "
        "between the two pyramids, so it would make them agree by construction. What is left is "
        "migration, and errors in the data or the model."
    )
    groups = in_natural_order(test.cells["group"])
    for group in section.groups_to_draw(groups):
        whose = "" if group == ALL else f" of group {group}"
        section.show(
            _comparison([each.cells[each.cells["group"] == group] for each in tests], tests),
            f"Left: the historical pyramid{whose} in {test.end}, and the one simulated "
            f"{_migration(test)}. Right: the error by age, below zero where people are missing "
            "from the simulation.",
        )
    rows = []
    for group in groups:
        for sex in sorted(set(test.cells["sex"])):
            for each in tests:
                own = (each.cells["group"] == group) & (each.cells["sex"] == sex)
                errors = relative_errors(each.cells).abs()[own]
                row = {"Population": title_of(sex, group), "Simulated": _migration(each)}
                row["All ages compared"] = number(errors.mean(), ".2%")
                if (settled := _settled(each)).any() and not settled.all():
                    ages = f"Aged {_start_ages(each, settled)} in {each.start}"
                    row[ages] = number(errors[settled].mean(), ".2%")
                totals = each.cells.loc[own, ["simulated", "observed"]].sum()
                row["Simulated less observed"] = number(totals.iloc[0] - totals.iloc[1], "+,.0f")
                rows.append(row)
    section.tabulate(
        "Mean absolute relative error over the age classes, and the difference in people.",
        rows,
        labels=2,
    )
    section.findings.append(_finding(test))
    return section


def _migration(test: Backtest) -> str:
    years = test.migration_years
    return f"with the migration of {span_label(*years)}" if years else "without migration"


def _settled(test: Backtest) -> "pd.Series[bool]":
    first = test.cells["age"] - (test.end - test.start)
    return (first >= _SETTLED_AGES[0]) & (first + test.cells["age_width"] <= _SETTLED_AGES[1] + 1)


def _start_ages(test: Backtest, chosen: "pd.Series[bool]") -> str:
    cells, years = test.cells[chosen], test.end - test.start
    return span_label(
        cells["age"].min() - years, (cells["age"] + cells["age_width"]).max() - years - 1
    )


def _finding(test: Backtest) -> str:
    errors = joined(
        f"{number(error, '.1%')} for {population_label(ALL, sex)}"
        for sex, error in test.mean_abs_relative_error.items()
    )
    sentence = (
        f"Carried from {test.start} to {test.end} {_migration(test)}, the pyramid misses the real "
        f"one by {errors}, on average over the ages compared."
    )
    if (settled := _settled(test)).any() and not settled.all():
        by_sex = relative_errors(test.cells).abs()[settled].groupby(test.cells["sex"]).mean()
        sentence += (
            f" For those aged {_start_ages(test, settled)} at the start, it misses by "
            f"{joined(number(error, '.1%') for error in by_sex)}."
        )
    return sentence


@as_svg
def _comparison(cells: list[pd.DataFrame], tests: Sequence[Backtest]) -> Figure:
    figure, (left, right) = drawing.panels([f"Pyramid in {tests[0].end}", "Error"], height=4.4)
    entries: dict[str, object] = dict(
        zip(
            ("Historical", "Simulated"),
            draw_pyramid(left, cells[0], "observed", "simulated"),
            strict=True,
        )
    )
    right.axvline(0, color=GREY, linewidth=0.8)
    for frame, test, style in zip(cells, tests, ("-", ":"), strict=False):
        for sex, own in frame.groupby("sex"):
            errors, colour = 100 * relative_errors(own), SEX_COLOURS[str(sex)]
            label = capital(f"{population_label(ALL, str(sex))}, {_migration(test)}")
            marker = "o" if len(own) < 25 else ""
            (entries[label],) = right.plot(
                errors, drawing.drawn_ages(own), marker + style, color=colour
            )
    right.set_xlabel("Simulated less historical (% of historical)")
    drawing.legend(figure, entries)
    return figure
