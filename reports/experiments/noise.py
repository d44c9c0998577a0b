"""The environment's share of variance.

Boumezoued (2016, section 2.4.3) lets a cohort die at a rate that follows a Cox-Ingersoll-Ross
process, from 0.001 towards 0.8. The variance of its size comes from that rate, and from chance
among its members. The thesis shows figures, and gives no numbers to score.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from lexisfit import demography
from lexisfit.demography import CoxIngersollRoss

from ..reproduction.data import Data
from ..reproduction.sheet import Sheet

SIZES, YEARS = (100, 1000, 10_000, 100_000), np.arange(1, 61)
SHARE = "Share of variance (%)"
VARIED = {"volatility": (0.001, 0.005, 0.01, 0.02), "speed": (0.001, 0.005, 0.01, 0.05)}


def process(speed: float = 0.01, volatility: float = 0.005) -> CoxIngersollRoss:
    """The thesis's death rate."""
    return CoxIngersollRoss(speed, mean=0.8, volatility=volatility, initial=0.001)


def shares(environment: CoxIngersollRoss, size: int) -> "pd.Series[float]":
    """The environment's share in percent, by year."""
    return 100 * environment.noise(size, YEARS).set_index("years")["share"]


def variance(environment: CoxIngersollRoss) -> "pd.Series[float]":
    """Var(Y) = volatility² / speed · g · (initial · (1 − g) + mean · g / 2), by year.

    Here g = 1 − exp(−speed · t) (Cox, Ingersoll and Ross 1985).
    """
    gone = -np.expm1(-environment.speed * YEARS)
    level = environment.initial * (1 - gone) + environment.mean * gone / 2
    return pd.Series(environment.volatility**2 / environment.speed * gone * level, YEARS)


def varied(name: str, measure: Callable[[CoxIngersollRoss], "pd.Series[float]"]) -> pd.DataFrame:
    """A column of the measure for each value of one parameter."""
    return pd.DataFrame(
        {f"{name.title()} {value:g}": measure(process(**{name: value})) for value in VARIED[name]}
    )


def has_peak(share: "pd.Series[float]") -> bool:
    """Whether the share is highest neither in the first year nor in the last."""
    return bool(0 < share.argmax() < len(share) - 1)


def run(sheet: Sheet, data: Data) -> None:
    """Vary the volatility and the speed, and check one case by simulation."""
    sheet.lines(
        "The variance of the death rate, by volatility.",
        {"": varied("volatility", variance)},
        "Years",
        "Variance",
        shows="thesis figure 2.7",
    )
    panels = {
        "Exact": varied("speed", variance),
        "By the thesis's formula": varied("speed", lambda each: variance(each) / each.speed),
    }
    sheet.lines(
        "The same by speed. The thesis finds that a slower rate is more uncertain. Over these "
        "years that needs its formula, which divides by the speed once too often.",
        panels,
        "Years",
        "Variance",
        share=False,
        shows="thesis figure 2.7",
    )
    for name, item in (("volatility", "thesis figure 2.8"), ("speed", "thesis figure 2.9")):
        panels = {f"{size:,} lives": varied(name, partial(shares, size=size)) for size in SIZES}
        caption = f"The environment's share by {name}, from the closed form."
        sheet.lines(caption, panels, "Years", SHARE, shows=item)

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
        "Within sixty years the environment's share rises, and then falls",
        has_peak(by_size["1,000"]),
        "A speed of 0.001, ten times slower",
        has_peak(shares(process(speed=0.001), 1000)),
    )
