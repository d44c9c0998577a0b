"""Who the groups of `heterogeneity` are: their pyramids, ages and shares."""

import pandas as pd

from lexisfit import estimation
from lexisfit.demography import MortalityTable

from ..figures.population import composition_over_time
from ..reproduction.data import DEPRIVATION, POOREST, RICHEST
from ..reproduction.scores import rounds_to
from ..reproduction.sheet import Sheet

EARLY = "Populations by deprivation are public only from 2001."
_ENDS = {"least": [RICHEST, "Q2"], "most": [POOREST, "Q4"]}


def run(sheet: Sheet, counted: MortalityTable, fitted: dict[int, MortalityTable]) -> None:
    """`counted` has every year by single age, and `fitted` the first and last up to age 110."""
    _ages(sheet, fitted)
    _age_classes(sheet, counted)
    _cohorts(sheet, counted)


def pyramids_of(table: MortalityTable) -> pd.DataFrame:
    """The mid-year populations that are a table's exposure."""
    cells = table.all_causes().to_frame().drop(columns="deaths")
    return cells.rename(columns={"exposure": "population"})


def _ages(sheet: Sheet, fitted: dict[int, MortalityTable]) -> None:
    (first, last), people, rows = fitted, {}, {}
    for year, table in fitted.items():
        parts = {"England": table.pool("group")}
        parts |= {group: table.select(group=group) for group in (RICHEST, POOREST)}
        for name, part in parts.items():
            own = people[name, year] = pyramids_of(part).assign(panel=name)
            median = estimation.median_ages(part.pool("sex"))["median_age"].item()
            mean = own["age"] @ own["population"] / own["population"].sum()
            rows[name, year] = {"Median": median - 0.5, "Mean": mean}
    sheet.pyramids(
        "The nation and its two extreme groups.",
        {name: people[name, last] for name in parts},
        pd.concat(people[name, first] for name in parts),
        (str(last), str(first)),
        shows="heterogeneity figure 1",
    )
    sheet.say(
        "Ages are scored in completed years, half a year below exact ages. The paper does not say "
        "which it uses, but its mean ages are those of completed years."
    )
    for name, medians, mean in (
        (POOREST, ("33.4", "33"), "35.5"),
        (RICHEST, ("40", "44.2"), "42.6"),
        ("England", ("37.1", "39"), "39.7"),
    ):
        label = DEPRIVATION.get(name, name)
        for paper, year, printed in zip((2001, 2015), fitted, medians, strict=True):
            sheet.score(f"Median age in {paper}, {label}", printed, rows[name, year]["Median"])
        sheet.score(f"Mean age in 2015, {label}", mean, rows[name, last]["Mean"])


def _age_classes(sheet: Sheet, counted: MortalityTable) -> None:
    parts, rows = {}, {}
    for ages, published, early, earlier in (
        ((65, 74), ("46", "32"), 1981, ("38", "41")),
        ((25, 34), ("31", "49"), 1981, ("36", "43")),
        ((35, 39), ("37", "43"), 1995, ("41", "39")),
    ):
        frame, span = estimation.composition(counted, ages=ages), f"{ages[0]}-{ages[1]}"
        parts[f"Men aged {span}"] = frame[frame["sex"] == "male"]
        latest = frame[frame["year"] == counted.periods[-1][0]]
        for (end, groups), printed, old in zip(_ENDS.items(), published, earlier, strict=True):
            shares = 100 * latest[latest["group"].isin(groups)].groupby("sex")["share"].sum()
            rows[span, f"Two {end} deprived"] = {"Men": shares["male"], "Women": shares["female"]}
            quantity = f"Men aged {span} in the two {end} deprived groups"
            women = "The women's share matches: see the table of shares in the last year."
            reason = women if rounds_to(printed, shares["female"]) else ""
            sheet.score(f"{quantity}, 2015 (%)", printed, shares["male"], reason=reason)
            sheet.lacks(f"{quantity}, {early} (%)", old, EARLY)
    sheet.show(
        composition_over_time(dict(list(parts.items())[:2])),
        "The groups' shares of two age classes.",
        shows="heterogeneity figure 2",
    )
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["Ages", "Groups"])
    sheet.table("shares", "Shares in the last year (%).", table, ".1f")


def _cohorts(sheet: Sheet, counted: MortalityTable) -> None:
    def born(first: int, last: int, sex: str) -> pd.DataFrame:
        return estimation.composition(counted.select(sex=sex), born=(first, last))

    young = {
        f"Men born in {first}-{first + 4}": born(first, first + 4, "male") for first in (1956, 1976)
    }
    old = {"Women": born(1921, 1930, "female"), "Men": born(1921, 1930, "male")}
    caption = "The groups' shares of two cohorts as they age."
    sheet.show(composition_over_time(young), caption, shows="heterogeneity figure 3")
    caption = "The groups' shares of those born in 1921-1930, until they reach the open age group."
    sheet.show(composition_over_time(old), caption, shows="heterogeneity figure 17")
