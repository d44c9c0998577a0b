"""Deprivation and aggregate mortality.

Kaakaï, Labit Hardy, Arnold and El Karoui (2019) divide England into five groups by deprivation.
They show that a change in the groups' shares can hide a fall in each group's mortality. Their data
for 1981 are not public, so the first year stands in for it.
"""

import pandas as pd

from lexisfit import estimation

from ..reproduction.data import POOREST, RICHEST, Data, Nation
from ..reproduction.sheet import Sheet
from . import heterogeneity_scenarios

SEXES = {"female": "women", "male": "men"}
CLASSES = "The public file has five-year classes up to 90+, where the paper had single ages."
EARLY = "Populations by deprivation are public only from 2001."


def run(sheet: Sheet, data: Data) -> None:
    """Describe the groups, and then run the scenarios."""
    nation = data.england()
    sheet.uses(nation.stand_in)
    _composition(sheet, nation)
    _mortality(sheet, nation)
    _backtest(sheet, nation)
    heterogeneity_scenarios.run(sheet, nation)


def _composition(sheet: Sheet, nation: Nation) -> None:
    first, last = nation.pyramids.years[0], nation.year
    people = nation.pyramids.to_frame().query(f"group in {[RICHEST, POOREST]}")
    panels = {str(group): own for group, own in people[people["year"] == last].groupby("group")}
    earlier = people[people["year"] == first].assign(panel=people["group"])
    sheet.pyramids("The two extreme groups.", panels, earlier, (str(last), str(first)))
    both = nation.pyramids.pool("sex")
    medians = estimation.median_ages(both).set_index(["group", "year"])["median_age"]
    whole = estimation.median_ages(both.pool("group")).set_index("year")["median_age"]
    for name, own, published in (
        (POOREST.lower(), medians[POOREST], ("33.4", "33")),
        (RICHEST.lower(), medians[RICHEST], ("40", "44.2")),
        ("England", whole, ("37.1", "39")),
    ):
        for label, year, printed in zip((2001, 2015), (first, last), published, strict=True):
            reason = (
                f"The paper seems to count in completed years, which is half a year less. {CLASSES}"
            )
            sheet.score(
                f"Median age in {label}, {name}", printed, own[year], "vintage of years", reason
            )

    shares, ends = {}, {"least": [RICHEST, "Quintile 2"], "most": [POOREST, "Quintile 4"]}
    for ages, published in (
        ((65, 74), ("46", "32")),
        ((25, 34), ("31", "49")),
        ((35, 39), ("37", "43")),
    ):
        frame = estimation.composition(nation.pyramids.select(sex="male"), ages=ages)
        title = f"Men aged {ages[0]}-{ages[1]}"
        shares[title] = 100 * frame.pivot(index="year", columns="group", values="share")
        for (end, groups), printed in zip(ends.items(), published, strict=True):
            share = shares[title].filter(groups).loc[last].sum()
            sheet.score(
                f"{title} in the two {end} deprived groups, 2015 (%)",
                printed,
                share,
                "vintage",
                "The paper follows cohorts across two data sets, whose indexes of deprivation "
                "differ.",
            )
    sheet.lines("The groups' shares of three age classes.", shares, "Year", "Share (%)")
    for span, year, published in (
        ("65-74", 1981, ("38", "41")),
        ("25-34", 1981, ("36", "43")),
        ("35-39", 1995, ("41", "39")),
    ):
        for end, printed in zip(ends, published, strict=True):
            quantity = f"Men aged {span} in the two {end} deprived groups, {year} (%)"
            sheet.lacks(quantity, printed, EARLY)


def _mortality(sheet: Sheet, nation: Nation) -> None:
    gaps = estimation.expectancy_gaps(nation.mortality, "group", POOREST, age=65, ax="constant")
    changes = estimation.improvement_rates(nation.mortality.select(ages=(25, 89)))
    for caption, frame, across, value, unit, labels in (
        ("Life expectancy at 65.", gaps, "year", "ex", 1, ("Year", "Years")),
        (
            "The average yearly fall in death rates.",
            changes,
            "age",
            "improvement",
            100,
            ("Age (years)", "Fall per year (%)"),
        ),
    ):
        panels = {
            name.title(): unit
            * frame[frame["sex"] == sex].pivot(index=across, columns="group", values=value)
            for sex, name in SEXES.items()
        }
        sheet.lines(caption, panels, *labels)
    latest = gaps[(gaps["year"] == nation.year) & (gaps["group"] == RICHEST)].set_index("sex")[
        "gap"
    ]
    swapped = "The two sexes seem to be transposed in the paper's text: each matches the other's."
    for sex, printed, early in (("female", "4.2", "2.2"), ("male", "3.9", "2.9")):
        sheet.score(
            f"Gap in e65 in 2015, {SEXES[sex]}", printed, latest[sex], "vintage of years", swapped
        )
        sheet.lacks(f"Gap in e65 in 1981, {SEXES[sex]}", early, EARLY)

    smooth = estimation.graduate(nation.mortality.select(years=nation.year), "linear").to_frame()
    reached = smooth.query("age > 0 and rate >= 0.01").groupby(["group", "sex"])["age"].min()
    for group, published in ((POOREST, ("62", "58")), (RICHEST, ("72", "68"))):
        for (sex, name), printed in zip(SEXES.items(), published, strict=True):
            quantity = f"Age at which the death rate reaches 1%, {name}, {group.lower()}"
            reason = f"{CLASSES} Ours are graduated from those of 2015."
            sheet.score(quantity, printed, reached[group][sex], "vintage of years", reason)

    men = nation.mortality.select(years=nation.year, sex="male")
    gains = estimation.cause_gains(men, {"circulatory": 0.3}, age=25, ax="constant").set_index(
        "group"
    )
    deaths = men.select(ages=(25, 84)).to_frame().groupby(["group", "cause"])["deaths"].sum()
    for group, (expectancy, gain, cancer) in {
        RICHEST: ("58.1", "0.7", "40"),
        POOREST: ("50.8", "0.9", "32"),
    }.items():
        name, share = f"men, {group.lower()}", 100 * deaths[group]["cancer"] / deaths[group].sum()
        sheet.score(
            f"e25 in 2015, {name}", expectancy, gains["ex"][group], "vintage of years", CLASSES
        )
        sheet.score(
            f"Gain in e25 from 30% less cardiovascular mortality, {name}",
            gain,
            gains["gain"][group],
            "vintage",
            CLASSES,
        )
        sheet.score(
            f"Cancer's share of deaths at ages 25-85, {name} (%)", cancer, share, "vintage", CLASSES
        )


def _backtest(sheet: Sheet, nation: Nation) -> None:
    start, end = nation.pyramids.years[0], nation.year

    def errors(deaths: pd.DataFrame, people: pd.DataFrame) -> "pd.Series[float]":
        test = estimation.backtest(deaths, people, start=start, end=end, ages=(40, 71))
        return 100 * pd.Series(test.mean_abs_relative_error)

    deaths, people = nation.mortality.all_causes(), nation.pyramids
    table = pd.DataFrame(
        {
            group: errors(
                deaths.select(group=group).to_frame(), people.select(group=group).to_frame()
            )
            for group in people.groups
        }
        | {"All": errors(deaths.pool("group").to_frame(), people.pool("group").to_frame())}
    ).T.rename_axis("Group")
    caption = (
        f"The mean error (%) of a pyramid carried from {start} to {end} with no migration, for "
        "ages 40-71 at the start."
    )
    sheet.table(
        "backtest",
        caption,
        table.rename(columns={sex: name.title() for sex, name in SEXES.items()}),
        ".2f",
    )
    reason = (
        f"{CLASSES} A span of 14 years cuts through those classes, and mid-year populations "
        "stand for those of 1 January."
    )
    for sex, printed, early in (("female", "0.7", "0.5"), ("male", "1.0", "1.5")):
        sheet.score(
            f"Back-test error from 2001, {SEXES[sex]} (%)",
            printed,
            table[sex]["All"],
            "vintage",
            reason,
        )
        sheet.lacks(f"Back-test error from 1981, {SEXES[sex]} (%)", early, EARLY)
    sheet.score(
        "Back-test error from 2001, most deprived women (%)",
        "5.2",
        table["female"][POOREST],
        "vintage",
        reason,
    )
    others = table.drop("All").stack().drop((POOREST, "female"))
    sheet.score(
        "Largest back-test error of any other group (%)", "3", others.max(), "vintage", reason
    )
