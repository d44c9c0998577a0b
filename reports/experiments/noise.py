"""The environment's share of variance.

Boumezoued (2016, section 2.4.3) lets a cohort die at a rate that follows a Cox-Ingersoll-Ross
process, from 0.001 towards 0.8. The variance of its size comes from that rate, and from chance
among its members. The thesis shows figures, and gives no numbers to score.
"""

import numpy as np
import pandas as pd

from lexisfit import demography
from lexisfit.demography import CoxIngersollRoss

from ..reproduction.data import Data
from ..reproduction.sheet import Sheet

SIZES, YEARS = (100, 1000, 10_000, 100_000), np.arange(1, 61)
SHARE = "Share of variance (%)"


def process(speed: float = 0.01, volatility: float = 0.005) -> CoxIngersollRoss:
    """The thesis's death rate."""
    return CoxIngersollRoss(speed, mean=0.8, volatility=volatility, initial=0.001)


def shares(environment: CoxIngersollRoss, size: int) -> "pd.Series[float]":
    """The environment's share in percent, by year."""
    return 100 * environment.noise(size, YEARS).set_index("years")["share"]


def run(sheet: Sheet, data: Data) -> None:
    """Vary the volatility and the speed, and check one case by simulation."""
    for name, values in (
        ("volatility", (0.001, 0.005, 0.01, 0.02)),
        ("speed", (0.001, 0.005, 0.01, 0.05)),
    ):
        panels = {
            f"{size:,} lives": pd.DataFrame(
                {
                    f"{name.title()} {value:g}": shares(process(**{name: value}), size)
                    for value in values
                }
            )
            for size in SIZES
        }
        sheet.lines(
            f"The environment's share by {name}, from the closed form.", panels, "Years", SHARE
        )

    cohort = pd.DataFrame({"year": [2000], "age": 40, "age_width": 1, "population": 1000})
    model = demography.PopulationModel(cohort, {"total": demography.VitalRates(deaths=0)})
    run = demography.simulate(
        model, horizon=30, replicates=300, environment=process(), **sheet.running
    )
    both = pd.DataFrame(
        {
            "Closed form": shares(process(), 1000).loc[:30],
            "300 simulations": 100 * run.noise()["share"],
        }
    )
    sheet.lines(
        "The share for 1,000 lives, at a volatility of 0.005 and a speed of 0.01.",
        {"": both},
        "Years",
        SHARE,
    )
    by_size = pd.DataFrame({f"{size:,}": shares(process(), size) for size in SIZES})
    sheet.table(
        "shares",
        "The share (%) after 20 years.",
        by_size.loc[[20]].T.set_axis(["Share"], axis="columns").rename_axis("Lives"),
        ".4f",
    )
    sheet.conclude(
        "The share grows with the size",
        (by_size.diff(axis="columns").iloc[:, 1:] > 0).all(axis=None),
    )
    sheet.conclude(
        "It rises with time, and then falls", 0 < by_size["1,000"].argmax() < len(YEARS) - 1
    )
