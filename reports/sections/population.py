"""The sections on the back-test, fertility and migration."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from lexisfit import estimation
from lexisfit.demography import FertilityTable
from lexisfit.demography.tables.cells import tidy
from lexisfit.demography.tables.labels import (
    ALL,
    in_natural_order,
    period_label,
    population_label,
    span_label,
)
from lexisfit.estimation import Backtest
from lexisfit.estimation.population.backtest import relative_errors
from lexisfit.estimation.population.baseline import nearest_period

from ..figures.drawing import title_of
from ..figures.population import fertility_lines, migration_lines, total_fertility
from ..figures.pyramids import backtest_pyramid, migration_label
from ..page.section import Section
from ..page.words import joined, number
from .ranking import rank_by_error

_SETTLED_AGES = (40, 69)
"""Cohorts that seldom migrate and are still large, so that they test the death rates."""


def backtest_section(tests: Sequence[Backtest]) -> Section:
    """Show the first test in full, and compare the errors of the others with it."""
    test = tests[0]
    frames = [each.to_frame().assign(migration=migration_label(each)) for each in tests]
    section = Section("Back-test", tables={"backtest": pd.concat(frames)})
    newborn = (test.cells["age"] < test.end - test.start).any()
    section.say(
        f"The pyramid of 1 January {test.start} is carried to {test.end} on the "
        f"{'death and birth' if newborn else 'death'} rates observed in between, and compared "
        "with the real one. The migration of those years is never used: it is the difference "
        "between the two pyramids, so it would make them agree by construction. What is left is "
        "migration, and errors in the data or the model."
    )
    groups = in_natural_order(test.cells["group"])
    for group in rank_by_error(section, test):
        whose = "" if group == ALL else f" of group {group}"
        section.show(
            backtest_pyramid([each.cells[each.cells["group"] == group] for each in tests], tests),
            f"Left: the historical pyramid{whose} in {test.end}, and the one simulated "
            f"{migration_label(test)}. Right: the error by age, below zero where people are "
            "missing from the simulation.",
        )
    rows = {
        (group, sex, position): row
        for position, each in enumerate(tests)
        for (group, sex), row in _error_rows(each).items()
    }
    ranks = {group: rank for rank, group in enumerate(groups)}
    section.tabulate(
        "Mean absolute relative error over the age classes, and the difference in people.",
        (rows[key] for key in sorted(rows, key=lambda key: (ranks[key[0]], *key[1:]))),
        labels=2,
    )
    section.findings.insert(0, _finding(test))
    return section


def _error_rows(test: Backtest) -> dict[Any, dict[str, str]]:
    cells, settled, errors = test.cells, _settled(test), relative_errors(test.cells).abs()
    populations = [cells["group"], cells["sex"]]
    columns = {"All ages compared": errors}
    if settled.any() and not settled.all():
        columns[f"Aged {_start_ages(test, settled)} in {test.start}"] = errors.where(settled)
    means = pd.DataFrame(columns).groupby(populations).mean().to_dict("index")
    gaps: dict[Any, float] = (
        (cells["simulated"] - cells["observed"]).groupby(populations).sum().to_dict()
    )
    return {
        (group, sex): {"Population": title_of(sex, group), "Simulated": migration_label(test)}
        | {str(name): number(error, ".2%") for name, error in means[group, sex].items()}
        | {"Simulated less observed": number(gap, "+,.0f")}
        for (group, sex), gap in gaps.items()
    }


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
        f"Carried from {test.start} to {test.end} {migration_label(test)}, the pyramid misses the "
        f"real one by {errors}, on average over the ages compared."
    )
    if (settled := _settled(test)).any() and not settled.all():
        by_sex = relative_errors(test.cells).abs()[settled].groupby(test.cells["sex"]).mean()
        sentence += (
            f" For those aged {_start_ages(test, settled)} at the start, it misses by "
            f"{joined(number(error, '.1%') for error in by_sex)}."
        )
    return sentence


def fertility_section(table: FertilityTable, year: int) -> Section:
    """Fertility by age in the period nearest to `year`, and over time."""
    section = Section("Fertility", tables={"fertility": estimation.fertility_rates(table)})
    cells = nearest_period(table, year or table.periods[-1][0])
    period = period_label(*cells[["year", "year_width"]].iloc[0])
    totals = total_fertility(cells)["total"]
    level = " to ".join(dict.fromkeys(f"{value:.2f}" for value in (totals.min(), totals.max())))
    section.findings.append(f"Total fertility in {period} was {level} children per woman.")
    section.say(
        "Total fertility is the number of children that a woman would have if she lived through "
        f"all the fertile ages at one period's rates. In {period} it was {level}."
    )
    trend = " and total fertility over time" if len(table.periods) > 1 else ""
    section.show(fertility_lines(table, cells, period), f"Birth rates by the mother's age{trend}.")
    return section


def migration_section(migration: pd.DataFrame, origin: str) -> Section:
    """The net migration that a projection can apply."""
    section = Section("Migration", tables={"migration": tidy(migration)})
    totals = migration.groupby("sex")["net"].sum()
    parts = joined(
        f"{number(total, '+,.0f')} for {population_label(ALL, str(sex))}"
        for sex, total in totals.items()
    )
    section.say(
        f"Migration is not observed. It is the {origin}: the change in each cohort that deaths do "
        f"not explain, errors in the data included. It comes to {parts} each year. At ages where "
        "it is positive it is projected as a constant flow of immigrants, and elsewhere as a rate "
        "of emigration."
    )
    section.show(migration_lines(migration), "Mean yearly net migration by age.")
    return section
