"""Gompertz lines, the limit age, and phantom cohorts.

Boumezoued (2016, section 1.1) fits a line to the log of each year's chances of dying in France,
finds where it reaches 1, and warns of cohorts whose exposure is wrong because births were uneven.
"""

import pandas as pd

from lexisfit import estimation

from ..reproduction.data import Data
from ..reproduction.sheet import Sheet

AGES = (50, 89)


def run(sheet: Sheet, data: Data) -> None:
    """Fit the lines, and look for phantoms."""
    table, stand_in = data.french_history()
    sheet.uses(stand_in)
    adults = table.pool("sex").select(ages=AGES)
    lines = estimation.limit_ages(adults).set_index("year")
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
    )
    steps = lines["intercept"].diff().corr(lines["slope"].diff())
    sheet.say(f"The yearly changes in intercept and slope have a correlation of {steps:.2f}.")
    laws = {
        name: estimation.compensation_law(table.select(sex=sex, ages=AGES))
        for sex, name in (("female", "Women"), ("male", "Men"))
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
    sheet.conclude(
        "From year to year, the intercept and the slope move in opposite directions", steps < 0
    )
    rise = 100 * (lines["limit_age"].iloc[-1] / lines["limit_age"].iloc[0] - 1)
    reason = (
        "The thesis gives neither its ages, its sex nor its years. Ours are the default ages of a "
        "calibration, for both sexes, in 1950 and 2010."
    )
    sheet.score("Rise in the limit age over 60 years (%)", "8", rise, "about", reason)

    men, stand_in = data.english_men()
    sheet.uses(stand_in)
    cohorts = estimation.suspect_cohorts(men)
    errors = pd.DataFrame(
        {
            "": 100
            * cohorts[cohorts["cells"] >= 10].set_index("cohort")["exposure_error"].sort_index()
        }
    )
    caption = (
        "Men's apparent error in exposure by cohort, from the concavity of their death rates"
        + (", in England and Wales" if not stand_in else "")
    )
    sheet.lines(
        f"{caption}.", {"": errors.loc[1890:1960]}, "Year of birth", "Exposure too high by (%)"
    )
    worst = cohorts.iloc[0]
    sheet.conclude(
        "The most suspect cohort was born just after the First World War",
        worst["suspect"] and 1919 <= worst["cohort"] <= 1921,
    )
