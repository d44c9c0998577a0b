"""Deprivation and aggregate mortality.

Kaakaï, Labit Hardy, Arnold and El Karoui (2019) divide England into five groups by deprivation.
They show that a change in the groups' shares can hide a fall in each group's mortality. Their
populations before 2001 are not public, so the figures start there.
"""

import pandas as pd

from lexisfit import demography, estimation
from lexisfit.demography import MortalityTable

from ..figures.population import composition_over_time
from ..figures.rates import rates_by_group
from ..reproduction.data import DEPRIVATION, POOREST, RICHEST, Data, Deprivation
from ..reproduction.scores import rounds_to
from ..reproduction.sheet import Sheet
from . import heterogeneity_composition, heterogeneity_scenarios
from .heterogeneity_composition import EARLY

SEXES = {"female": "women", "male": "men"}


def run(sheet: Sheet, data: Data) -> None:
    """Describe the groups, and then run the scenarios."""
    study = data.england()
    sheet.uses(study.stand_in)
    observed, counted = _by_single_age(sheet, study)
    first, last = study.mortality.periods[0][0], study.mortality.periods[-1][0]
    fitted = {
        year: estimation.ungroup(
            study.mortality.select(years=year), population=study.single_ages, up_to=110
        )
        for year in (first, last)
    }
    heterogeneity_composition.run(sheet, counted, fitted)
    _mortality(sheet, counted, study.mortality)
    _causes(sheet, study.deaths, last)
    _gains(sheet, fitted[last], study.mortality.select(years=last))
    _backtest(sheet, counted, observed)
    heterogeneity_scenarios.run(sheet, fitted, study.fertility)


def _by_single_age(sheet: Sheet, study: Deprivation) -> tuple[MortalityTable, MortalityTable]:
    """All causes in the finest classes observed, and the same with those split into single ages."""
    classes = study.mortality.all_causes()
    table = estimation.ungroup(classes, population=study.single_ages)
    sheet.say(
        "As in the paper, rates by cause are fitted to five-year classes, and the open group is "
        "spread up to age 110; here a composite link model does both. Mid-year populations "
        "serve as the pyramids of 1 January."
    )
    if study.single_ages is None:
        sheet.say("The paper has real counts by single age. Here they are all estimated.")
        return classes, table
    real = study.single_ages.to_frame()
    oldest = real["age"].max()
    sheet.say(f"Counts by single age are real up to age {oldest}, and estimated above it.")
    observed, split = (
        demography.mortality_table(pd.concat([real, each.to_frame().query(f"age > {oldest}")]))
        for each in (classes, table)
    )
    return observed, split


def _mortality(sheet: Sheet, counted: MortalityTable, classes: MortalityTable) -> None:
    year = counted.periods[-1][0]
    gaps = estimation.expectancy_gaps(counted, "group", POOREST, age=65, ax="constant")
    changes = estimation.improvement_rates(classes.select(ages=(25, 89)))

    def by_sex(frame: pd.DataFrame, across: str, value: str, unit: int) -> dict[str, pd.DataFrame]:
        return {
            name.title(): unit
            * frame[frame["sex"] == sex].pivot(index=across, columns="group", values=value)
            for sex, name in SEXES.items()
        }

    sheet.lines(
        "Life expectancy at 65.",
        by_sex(gaps, "year", "ex", 1),
        "Year",
        "Years",
        shows="heterogeneity figure 4",
    )
    sheet.lines(
        f"The average yearly fall in death rates from {counted.periods[0][0]} to {year}.",
        by_sex(changes, "age", "improvement", 100),
        "Age (years)",
        "Fall per year (%)",
        shows=("heterogeneity figure 5", "heterogeneity figure 6", "heterogeneity figure 19"),
    )
    latest = gaps[(gaps["year"] == year) & (gaps["group"] == RICHEST)].set_index("sex")["gap"]
    for sex, other, printed, early in (
        ("female", "male", "4.2", "2.2"),
        ("male", "female", "3.9", "2.9"),
    ):
        swapped = "Each sex's gap matches the number printed for the other, as this table shows."
        reason = swapped if rounds_to(printed, latest[other]) else ""
        sheet.score(f"Gap in e65 in 2015, {SEXES[sex]}", printed, latest[sex], reason=reason)
        sheet.lacks(f"Gap in e65 in 1981, {SEXES[sex]}", early, EARLY)

    table = counted.select(years=year)
    caption = f"Death rates by single age in {year}."
    sheet.show(rates_by_group(table), caption, shows="heterogeneity figure 18")
    rates = estimation.crude_rates(table).query("age > 0 and rate >= 0.01")
    reached = rates.groupby(["group", "sex"])["age"].min()
    for group, published in ((POOREST, ("62", "58")), (RICHEST, ("72", "68"))):
        for (sex, name), printed in zip(SEXES.items(), published, strict=True):
            quantity = f"Age at which the death rate reaches 1%, {name}, {DEPRIVATION[group]}"
            sheet.score(quantity, printed, reached[group][sex])


def _causes(sheet: Sheet, deaths: pd.DataFrame, last: int) -> None:
    adults = deaths.query(f"25 <= age < 85 and year <= {last}")
    for (sex, name), figure in zip(SEXES.items(), (20, 7), strict=True):
        parts = {
            group: adults[(adults["sex"] == sex) & (adults["group"] == group)].assign(
                group=lambda own: own["cause"], population=lambda own: own["deaths"]
            )
            for group in (RICHEST, POOREST)
        }
        caption = f"The causes of death of {name} aged 25-84."
        sheet.show(composition_over_time(parts), caption, shows=f"heterogeneity figure {figure}")
    men = adults[adults["sex"] == "male"].pivot_table("deaths", ["group", "year"], "cause", "sum")
    shares = 100 * men.div(men.sum(axis="columns"), axis="index")
    for group, (cancer, circulatory, since) in {
        RICHEST: ("40", "52", "2005"),
        POOREST: ("32", "48", "2010"),
    }.items():
        own, name = pd.DataFrame(shares.loc[group]), f"men, {DEPRIVATION[group]}"
        quantity = f"Cancer's share of deaths at ages 25-85, {name} (%)"
        sheet.score(quantity, cancer, own["cancer"][last])
        quantity = f"Cardiovascular share of deaths at ages 25-85 in 1981, {name} (%)"
        if 1981 in own.index:
            sheet.score(quantity, circulatory, own["circulatory"][1981])
        else:
            sheet.lacks(quantity, circulatory, "The deaths of 1981 were not given.")
        behind = own.index[own["cancer"] < own["circulatory"]]
        quantity = f"Year from which cancer leads at ages 25-85, {name}"
        sheet.score(quantity, since, max(behind, default=own.index[0] - 1) + 1)


def _gains(sheet: Sheet, fitted: MortalityTable, classes: MortalityTable) -> None:
    gains = {
        name: estimation.cause_gains(
            table.select(sex="male"), {"circulatory": 0.3}, age=25, ax="constant"
        ).set_index("group")
        for name, table in (("Single ages to 110", fitted), ("Five-year classes", classes))
    }
    table = pd.concat(
        {name: frame.loc[[RICHEST, POOREST], ["ex", "gain"]] for name, frame in gains.items()},
        names=["Rates", "Group"],
    ).set_axis(["e25", "Gain"], axis="columns")
    caption = (
        "Men's e25, and its gain from 30% less cardiovascular mortality. Single ages are scored."
    )
    sheet.table("gains", caption, table, ".2f")
    scored = gains["Single ages to 110"]
    for group, expectancy, gain in ((RICHEST, "58.1", "0.7"), (POOREST, "50.8", "0.9")):
        name = f"men, {DEPRIVATION[group]}"
        sheet.score(f"e25 in 2015, {name}", expectancy, scored["ex"][group])
        quantity = f"Gain in e25 from 30% less cardiovascular mortality, {name}"
        sheet.score(quantity, gain, scored["gain"][group])


def _backtest(sheet: Sheet, counted: MortalityTable, observed: MortalityTable) -> None:
    """The pyramids are the observed ones, lest the error of splitting classes be counted."""
    start, end = counted.periods[0][0], counted.periods[-1][0]

    def errors(deaths: MortalityTable, people: MortalityTable) -> "pd.Series[float]":
        pyramids = heterogeneity_composition.pyramids_of(people)
        test = estimation.backtest(deaths.to_frame(), pyramids, start=start, end=end, ages=(40, 71))
        return 100 * pd.Series(test.mean_abs_relative_error)

    table = pd.DataFrame(
        {
            group: errors(counted.select(group=group), observed.select(group=group))
            for group in counted.groups
        }
        | {"All": errors(counted.pool("group"), observed.pool("group"))}
    ).T
    sheet.table(
        "backtest",
        f"The mean error (%) of a pyramid carried from {start} to {end} with no migration, for "
        "ages 40-71 at the start. It is compared in the finest age classes that are observed.",
        table.rename_axis("Group").rename(columns=lambda sex: SEXES[sex].title()),
        ".2f",
    )
    for sex, printed, early in (("female", "0.7", "0.5"), ("male", "1.0", "1.5")):
        sheet.score(f"Back-test error from 2001, {SEXES[sex]} (%)", printed, table[sex]["All"])
        sheet.lacks(f"Back-test error from 1981, {SEXES[sex]} (%)", early, EARLY)
    sheet.score(
        "Back-test error from 2001, most deprived women (%)", "5.2", table["female"][POOREST]
    )
    others = table.drop("All").stack().drop((POOREST, "female"))
    sheet.score("Largest back-test error of any other group (%)", "3", others.max())
