"""A cohort effect from fertility alone.

Boumezoued (2016, section 2.4.2) halves the fertility of a lower class for ten years. No death rate
changes, yet those born then live longer. The passage is damaged, and this is our reading: a
Gompertz level of 0.0004 and a slope of 0.073, not 0.013; a lower class that dies twice as fast;
births at ages 20-40 at 0.1 a year in the upper class, and 0.4 in the lower. We start with ages
spread evenly below 60.
"""

import pandas as pd

from lexisfit import demography
from lexisfit.demography import Gompertz, PiecewiseConstant, VitalRates

from ..reproduction.data import Data
from ..reproduction.sheet import Sheet

START, YEARS = 2000, 30


def population(frailty: float = 2) -> demography.PopulationModel:
    """Two classes of 10,000, the lower of which dies `frailty` times as fast."""
    classes = {"upper": (1, 0.1), "lower": (frailty, 0.4)}
    people = pd.DataFrame(
        {"year": START, "group": group, "age": age, "age_width": 1, "population": 10_000 / 60}
        for group in classes
        for age in range(60)
    )
    rates = {
        (group, "total"): VitalRates(
            Gompertz(0.0004 * factor, 0.073), PiecewiseConstant([20, 40], [births, 0])
        )
        for group, (factor, births) in classes.items()
    }
    dip = demography.scale_fertility(0.5, group="lower", start=START + 10, end=START + 20)
    return dip(demography.PopulationModel(people, rates))


def expectancies(model: demography.PopulationModel) -> "pd.Series[float]":
    """The projected life expectancy of those born in each year from the start."""
    table = demography.project(model, horizon=YEARS).life_expectancy(0, cohort=True)
    # A cohort's value on 1 January is that of the births just before.
    return pd.Series(table["ex"].to_numpy()[1:])


def has_cohort_effect(years: "pd.Series[float]") -> bool:
    """Whether the middle decade's children outlive both the others by a tenth of a year."""
    before, during, after = years.groupby(years.index // 10).mean()
    return bool(during > max(before, after) + 0.1)


def run(sheet: Sheet, data: Data) -> None:
    """Follow 20,000 individuals, and those born in thirty years, until all have died."""
    model = population()
    last_births = demography.scale_fertility(0, start=START + YEARS)
    run = demography.simulate(
        last_births(model), horizon=YEARS + 120, histories=True, **sheet.running
    )
    born = run.histories().query("entry == 'birth'")
    lifetimes = (born["end"] - born["birth"]).groupby((born["birth"] - START).astype(int)).mean()
    parents = run.pyramids().query("20 <= age < 40").groupby("year")["population"].sum()
    fertility = (
        run.indicators().set_index("year")["births"] / parents.rolling(2).mean().shift(-1)
    ).to_numpy()

    projected = expectancies(model)
    panels = {
        "Births per person aged 20-40": pd.DataFrame({"Simulated": fertility[:YEARS]}),
        "Life expectancy by year of birth": pd.DataFrame(
            {"Simulated": lifetimes, "Projected": projected}
        ),
    }
    sheet.lines(
        "Fertility falls from year 10 to year 20.",
        panels,
        "Years from the start",
        "",
        share=False,
        shows="thesis figure 2.6",
    )
    sheet.conclude(
        "Those born in the years of low fertility live longer",
        has_cohort_effect(projected),
        "The same fall in fertility, with one death rate for both classes",
        has_cohort_effect(expectancies(population(frailty=1))),
    )
