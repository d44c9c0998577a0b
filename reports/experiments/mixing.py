"""Fast moves between classes.

Boumezoued (2016, section 6.4) lets people move often between forty neighbouring classes, and finds
the one population to which that is equivalent. El Karoui and Kaakaï (2018) let only young adults
mix. Their slides give no rates, so ours are made up.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from lexisfit import demography
from lexisfit.demography import (
    GaussianFertility,
    Gompertz,
    PiecewiseConstant,
    PopulationModel,
    Scaled,
    VitalRates,
)

from ..reproduction.data import Data
from ..reproduction.sheet import Sheet

CLASSES, AGES = np.arange(1, 41), np.arange(101)
SWAP_RATES = {
    "1 / (1 + (x − 20.5)²)": 1 / (1 + (CLASSES - 20.5) ** 2),
    "1 / x": 1 / CLASSES,
    "x / 40": CLASSES / 40,
    "√(x / 40)": np.sqrt(CLASSES / 40),
}
DEATHS = Gompertz(3.7e-5, 0.09)
BIRTHS = GaussianFertility(0.075 * np.sqrt(np.pi / 0.02), 32, 5)  # 0.075 · exp(−0.02 · (age − 32)²)


def run(sheet: Sheet, data: Data) -> None:
    """Run the two experiments."""
    _forty_classes(sheet)
    _social_mixing(sheet)


def _model(rates: dict[str, VitalRates], shares: dict[str, float]) -> PopulationModel:
    people = pd.DataFrame(
        {"year": 2000, "group": group, "age": age, "age_width": 1, "population": 1000 * share}
        for group, share in shares.items()
        for age in range(80)
    )
    return PopulationModel(people, {(group, "total"): own for group, own in rates.items()})


def _moving(swaps: Iterable[float], gradient: float = -0.01) -> PopulationModel:
    """Forty classes, whose rates are the reference ones times 1 + gradient · (x − 4.5)."""
    factors = {str(x): 1 + gradient * (x - 4.5) for x in CLASSES}
    rates = {
        name: VitalRates(Scaled(DEATHS, factor), Scaled(BIRTHS, factor))
        for name, factor in factors.items()
    }
    moves = demography.neighbour_moves(dict(zip(rates, swaps, strict=True)))
    return demography.set_moves(moves)(_model(rates, dict.fromkeys(rates, 1.0)))


def _factors(gradient: float = -0.01) -> "pd.Series[float]":
    """The equivalent rates over the reference ones, for each swap rate."""
    deaths = {
        name: demography.equivalent_rates(_moving(swaps, gradient), ages=[30])["deaths"].iloc[0]
        for name, swaps in SWAP_RATES.items()
    }
    return pd.Series(deaths) / float(DEATHS.rate(30))


def _forty_classes(sheet: Sheet) -> None:
    mixes, deaths, births, sizes = {}, {}, {}, {}
    for name, swaps in SWAP_RATES.items():
        model = _moving(swaps)
        mix = demography.invariant_mix(model, ages=30)
        mixes[name] = mix["share"].set_axis(mix["group"].astype(int)).sort_index()
        equivalent = demography.equivalent_rates(model, ages=AGES).set_index("age")
        deaths[name], births[name] = equivalent["deaths"], equivalent["births"].loc[10:55]

        fast = demography.project(demography.scale_moves(1e7)(model), horizon=30, step=1)
        limit = demography.project(demography.equivalent_model(model), horizon=30, step=1)
        sizes[name] = fast.size().iloc[-1] / limit.size().iloc[-1]
    deaths["Reference"] = pd.Series(DEATHS.rate(AGES), AGES)
    births["Reference"] = pd.Series(BIRTHS.rate(AGES), AGES).loc[10:55]
    figures = tuple(f"thesis figure 6.{number}" for number in range(1, 6))
    sheet.lines(
        "Four swap rates, and the mix that each leads to.",
        {"Swap rate": pd.DataFrame(SWAP_RATES, CLASSES), "Invariant share": pd.DataFrame(mixes)},
        "Class x",
        "",
        share=False,
        shows=figures[1:],
    )
    sheet.lines(
        "The equivalent rates, and the reference ones that each class scales.",
        {"Deaths": pd.DataFrame(deaths), "Births": pd.DataFrame(births)},
        "Age (years)",
        "Per person-year",
        share=False,
        shows=figures,
    )
    factors = _factors()
    table = pd.DataFrame(
        {"Rate factor": factors, "Size with fast moves, over the equivalent one": sizes}
    )
    sheet.table(
        "factors",
        "The equivalent rates over the reference ones, and a check by projection over 30 years.",
        table.rename_axis("Swap rate"),
        ".6f",
    )
    sheet.conclude(
        "The swap rate x / 40 gives the highest equivalent rates",
        factors.idxmax() == "x / 40",
        "Rates that rise with the class",
        _factors(gradient=0.01).idxmax() == "x / 40",
    )


def _social_mixing(sheet: Sheet) -> None:
    def four_ages(frailty: float, births: float) -> VitalRates:
        deaths = PiecewiseConstant(
            [0, 20, 40, 60], frailty * np.array([0.0003, 0.0007, 0.004, 0.04])
        )
        return VitalRates(deaths, PiecewiseConstant([20, 40], [births, 0]))

    rates = {
        "low": four_ages(1.4, 0.055),
        "middle": four_ages(1, 0.05),
        "high": four_ages(0.7, 0.045),
    }
    still = _model(rates, {"low": 0.6, "middle": 0.3, "high": 0.1})
    moves = demography.set_moves(
        demography.neighbour_moves({"low": 2, "middle": 2, "high": 1}), ages=(20, 39)
    )
    runs = {
        "No mixing": demography.project(still, horizon=100),
        "Mixing": demography.project(moves(still), horizon=100),
    }
    shares, seniors = {}, {}
    for name, run in runs.items():
        shares[name] = 100 * run.composition(ages=(20, 39)).pivot(
            index="year", columns="group", values="share"
        )
        deaths = (
            run.aggregate_mortality()["rate"]
            * run.pyramids().groupby(["year", "age"])["population"].sum().to_numpy()
        )
        old = (
            run.aggregate_mortality()
            .assign(deaths=deaths)
            .query("age >= 60")
            .groupby("year")["deaths"]
            .sum()
        )
        seniors[name] = old / run.composition(ages=(60, None)).groupby("year")["population"].sum()
    sheet.lines("The social structure of young adults.", shares, "Year", "Share (%)")
    sheet.lines(
        "The death rate of seniors.", {"": pd.DataFrame(seniors)}, "Year", "Deaths per person-year"
    )
    invariant = demography.invariant_mix(moves(still), ages=30).set_index("group")["share"]
    is_invariant = {
        name: (own.iloc[-1] - 100 * invariant).abs().max() < 1 for name, own in shares.items()
    }
    sheet.conclude(
        "Young adults end within a point of the invariant mix of their moves",
        is_invariant["Mixing"],
        "No mixing",
        is_invariant["No mixing"],
    )
    sheet.lacks("Effect of mixing on mortality (%)", "10", "The slides do not give their rates.")
