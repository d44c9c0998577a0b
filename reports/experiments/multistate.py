"""Mortality by social group and marital status.

Boumezoued (2016, chapter 5) fits four models with two living states to French censuses. That sample
is not public. So cohorts of its size are simulated from the published parameters, which are
therefore not scored.
"""

from dataclasses import replace

import pandas as pd

from lexisfit import estimation

from ..reproduction.data import Data
from ..reproduction.sheet import Sheet
from .multistate_benefits import benefits
from .multistate_curves import curves
from .multistate_models import PUBLISHED, cohort, fit, published_model, published_values

EXACT, HALFWAY = "Exact likelihood", "Mid-interval alone"
FROZEN = "And no move after the last census"


def run(sheet: Sheet, data: Data) -> None:
    """Fit each model to its own cohort, and price the benefits."""
    seed = sheet.running["seed"]
    cohorts = {number: cohort(number, seed + number) for number in PUBLISHED}
    fits = {number: fit(number, rows) for number, rows in cohorts.items()}
    estimates = pd.concat(
        {str(number): each.parameters for number, each in fits.items()},
        names=["Model", "Parameter"],
    )
    names = {"estimate": "Estimate", "lower": "Lower 95%", "upper": "Upper 95%"}
    estimates = estimates[list(names)].rename(columns=names)
    estimates.insert(
        0, "Published", [value for number in fits for value in published_values(number)]
    )
    sheet.table(
        "estimates",
        "The parameters, estimated from the simulated cohorts.",
        estimates,
        ".3g",
        shows=("thesis table 5.1", "thesis table 5.3"),
    )

    rivals = {"Model 1": fit(1, cohorts[2]), "Model 2": fits[2]}
    table = estimation.compare_fits(rivals).drop(columns="converged").rename_axis("Model")
    table.columns = pd.Index(["Log-likelihood", "Parameters", "AIC", "BIC"])
    sheet.table(
        "criteria",
        "Models 1 and 2, both fitted to the cohort simulated from Model 2.",
        table,
        ",.1f",
        shows="thesis table 5.2",
    )
    for number, loglik, criteria in (
        (1, -14743.74, ("29501", "29556")),
        (2, -14727.55, ("29473", "29543")),
    ):
        theirs = replace(fits[number], loglik=loglik).with_sample_size(18114)
        for name, printed, value in zip(
            ("AIC", "BIC"), criteria, (theirs.aic, theirs.bic), strict=True
        ):
            sheet.score(
                f"{name} of Model {number}, from its published log-likelihood",
                printed,
                value,
                arithmetic=True,
            )
    for number, printed in enumerate(("-14743.74", "-14727.55", "-14061.86", "-14062.51"), 1):
        sheet.lacks(
            f"Log-likelihood of Model {number}", printed, "The census sample is not public."
        )
    crossing = published_model(3).crossing_age("1-3", "2-3", between=(60, 110))
    sheet.score("Age at which Model 3's death rates cross", "90", crossing, "about")

    curves(sheet, fits)
    benefits(sheet, fits)
    _mid_interval(sheet, seed)


def _mid_interval(sheet: Sheet, seed: int) -> None:
    """Take each change between censuses as one move, halfway, and no change as no move."""
    rows = cohort(3, seed, size=40_000)
    before = rows.groupby("id")[["time", "state"]].shift()
    is_census = rows["state"].isin(["1", "2"])
    has_moved = is_census & before["state"].notna() & (rows["state"] != before["state"])
    moves = rows.assign(time=(rows["time"] + before["time"]) / 2, exact=1)[has_moved]
    halfway = rows.assign(exact=is_census.astype(int))
    # Deaths and the end of follow-up show no living state, so the last one seen is carried on.
    frozen = rows.assign(state=rows["state"].mask(rows["state"] == "?", before["state"]), exact=1)
    fits = {EXACT: fit(3, rows)} | {
        name: fit(3, pd.concat([own, moves]).sort_values(["id", "time"]), "exact")
        for name, own in ((HALFWAY, halfway), (FROZEN, frozen))
    }
    ages = [65.0, 80.0, 95.0]
    truth = published_model(3).intensities(ages)
    errors = pd.DataFrame(
        {
            name: (100 * (each.to_model().intensities(ages) / truth - 1)).unstack()
            for name, each in fits.items()
        }
    )
    errors.index = pd.MultiIndex.from_tuples(
        [(move, f"{age:g}") for move, age in errors.index], names=["Transition", "Age"]
    )
    sheet.table(
        "mid_interval",
        "The error (%) in Model 3's intensities, from 40,000 simulated lives, if a change between "
        "censuses is taken as one move halfway, and no change as no move. 1-2 is marriage, and 2-1 "
        "its end, mostly by widowhood.",
        errors,
        "+.1f",
    )
    is_too_low = errors < -15
    for claim, move, case, control in (
        ("Moves at mid-interval understate marriage", "1-2", HALFWAY, EXACT),
        ("Allowing no move after the last census understates widowhood", "2-1", FROZEN, HALFWAY),
    ):
        sheet.conclude(
            f"{claim} at 80 by over 15%",
            is_too_low.loc[(move, "80"), case],
            control,
            is_too_low.loc[(move, "80"), control],
        )
