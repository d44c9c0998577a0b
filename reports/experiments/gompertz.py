"""National rates, Gompertz lines, and phantom cohorts.

Boumezoued (2016, section 1.1) describes French deaths and births, fits a line to the log of each
year's chances of dying, finds where it reaches 1, and warns of cohorts whose exposure is wrong
because births were uneven.
"""

import numpy as np
import pandas as pd

from lexisfit import demography, estimation
from lexisfit.demography import MortalityTable

from ..page.words import number
from ..reproduction.data import Data
from ..reproduction.sheet import Sheet
from . import gompertz_history as history

AGES, YEARS = (50, 89), (1950, 2010)
AGE_RANGES = ((30, 89), (40, 89), AGES, (60, 89), (40, 98), (60, 98), (70, 98))
SEXES = {"female": "Women", "male": "Men"}


def run(sheet: Sheet, data: Data) -> None:
    """Draw the rates, fit the lines, and look for phantoms."""
    table, stand_in = data.french_history()
    sheet.uses(stand_in)
    history.death_rates(sheet, table)
    _lines(sheet, table.select(years=YEARS))
    _limit_age(sheet, table.select(years=YEARS))
    history.births_and_pyramid(sheet, data)

    men, stand_in = data.english_men()
    sheet.uses(stand_in)
    _phantoms(sheet, men)
    history.golden_cohort(sheet, men)
    history.crude_birth_rate(sheet, data)


def _lines(sheet: Sheet, table: MortalityTable) -> None:
    lines = estimation.limit_ages(table.pool("sex").select(ages=AGES)).set_index("year")
    panels = {
        name.replace("_", " ").capitalize(): lines[[name]].set_axis([""], axis="columns")
        for name in ("intercept", "slope", "limit_age")
    }
    sheet.lines(
        f"The line of log q at ages {AGES[0]}-{AGES[1]}, for both sexes together.",
        panels,
        "Year",
        "",
        share=False,
        shows=("thesis figure 1.5", "thesis figure 1.6"),
    )
    sheet.say(
        "The thesis remarks that intercept and slope move in opposite directions. That is no test: "
        "the intercept lies at age 0, far from the ages fitted, so chance alone would do the same."
    )
    laws = {
        name: estimation.compensation_law(table.select(sex=sex, ages=AGES))
        for sex, name in SEXES.items()
    }
    rows = {
        name: {
            "Correlation": law.correlation,
            "Meeting age": law.age,
            "Lower 95%": law.lower,
            "Upper 95%": law.upper,
        }
        for name, law in laws.items()
    }
    caption = (
        "The compensation law over all the years. If intercepts and slopes have a correlation of "
        "−1, the lines meet at one age. Far from that, the meeting age means nothing."
    )
    sheet.table("compensation", caption, pd.DataFrame(rows).T.rename_axis("Sex"), ".3g")


def _limit_age(sheet: Sheet, table: MortalityTable) -> None:
    def rise(adults: MortalityTable) -> float:
        ages = estimation.limit_ages(adults)["limit_age"]
        return float(100 * (ages.iloc[-1] / ages.iloc[0] - 1))

    people = {name: table.select(sex=sex) for sex, name in SEXES.items()}
    rises = pd.DataFrame(
        {
            name: {f"{low}-{high}": rise(own.select(ages=(low, high))) for low, high in AGE_RANGES}
            for name, own in (people | {"Both": table.pool("sex")}).items()
        }
    )
    first, last = table.cells["year"].agg(["min", "max"])
    sheet.table(
        "limit_age",
        f"The rise (%) in the limit age from {first} to {last}.",
        rises.rename_axis("Ages fitted"),
        ".1f",
    )
    least, most = (number(each, ".1f") for each in (rises.min().min(), rises.max().max()))
    sheet.say(
        "The thesis finds a rise of about 8% in sixty years, and states neither its ages nor its "
        f"sex. Those choices give anything from {least}% to {most}% here, so it is not scored."
    )


def _phantoms(sheet: Sheet, men: MortalityTable) -> None:
    def is_postwar(cohorts: pd.DataFrame) -> bool:
        worst = cohorts.iloc[0]
        return bool(worst["suspect"] and 1919 <= worst["cohort"] <= 1921)

    cohorts = estimation.suspect_cohorts(men)
    errors = cohorts[cohorts["cells"] >= 10].set_index("cohort")["exposure_error"].sort_index()
    sheet.lines(
        "Men's apparent error in exposure by cohort, from the concavity of their death rates"
        + ("." if sheet.stand_in else ", in England and Wales."),
        {"": pd.DataFrame({"": 100 * errors.loc[1890:1960]})},
        "Year of birth",
        "Exposure too high by (%)",
    )
    sums = men.cells.groupby("age")[["deaths", "exposure"]].transform("sum")
    expected = men.cells["exposure"] * sums["deaths"] / sums["exposure"]
    deaths = np.random.default_rng(sheet.running["seed"]).poisson(expected)
    sound = demography.mortality_table(men.cells.assign(deaths=deaths))
    sheet.conclude(
        "The most suspect cohort was born just after the First World War",
        is_postwar(cohorts),
        "Deaths drawn afresh from the same exposures, at each age's mean rate",
        is_postwar(estimation.suspect_cohorts(sound)),
    )
