"""Population models with known rates."""

import numpy as np
import pandas as pd

import samples
from lexisfit import demography
from lexisfit.demography import Gompertz, PiecewiseConstant, PopulationModel, VitalRates

FERTILE = PiecewiseConstant([20, 40], [0.1, 0])


def people(groups, sexes=("total",), ages=(0,), size=1000.0):
    """So many at each single age, in 2000. `size` may be a value for each group."""
    sizes = dict(zip(groups, np.broadcast_to(size, len(groups)), strict=True))
    frame = pd.MultiIndex.from_product(
        [groups, sexes, ages], names=["group", "sex", "age"]
    ).to_frame(False)
    return frame.assign(year=2000, age_width=1, population=frame["group"].map(sizes))


def model_of(rates, **pyramid):
    """A model without sexes, from the rates of each group."""
    keyed = {(group, "total"): each for group, each in rates.items()}
    return PopulationModel(people(list(rates), **pyramid), keyed)


def everything(changing=True):
    """Causes, groups, moves, inheritance, migration and a trend."""
    rates = {}
    for group, other, frailty in (("poor", "rich", 1.5), ("rich", "poor", 1)):
        for sex in ("female", "male"):
            rates[group, sex] = VitalRates(
                deaths={
                    "ageing": Gompertz(frailty * (3e-5 if sex == "female" else 5e-5), 0.095),
                    "accidents": 0.002 * frailty,
                },
                births=demography.Scaled(FERTILE, frailty) if sex == "female" else 0,
                emigration=PiecewiseConstant([18, 50], [0.01, 0]),
                immigration=PiecewiseConstant([15, 35], [300 * frailty, 0]),
                moves={other: PiecewiseConstant([20, 60], [0.03 * frailty, 0.005])},
                children={other: 0.1 * frailty},
            )
    pyramids = pd.concat(samples.pyramid().assign(group=group) for group in ("poor", "rich"))
    trend = demography.improve_mortality(0.02, cause="ageing")
    boom = demography.scale_fertility(1.5, group="poor", start=2005, end=2012.5)
    model = PopulationModel(pyramids, rates)
    return (trend + boom)(model) if changing else model
