"""Mortality by social group and marital status.

Boumezoued (2016, chapter 5) fits four models with two living states to French censuses. That sample
is not public. So cohorts of its size are simulated from the published parameters, which are
therefore not scored.
"""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from lexisfit import demography, estimation
from lexisfit.demography import Gompertz, MultiStateModel, Scaled, Weibull
from lexisfit.estimation import MultiStateFit

from ..reproduction.data import Data
from ..reproduction.sheet import Sheet

# Tables 5.1 and 5.3: the moves 1-2 and 2-1, the death rates of states 1 and 2, and the share in 1.
PUBLISHED = {
    1: (
        Weibull(1, 80.1),
        Weibull(1, 56.3),
        Gompertz(1.91e-4, 0.0721),
        Gompertz(1.52e-4, 0.0703),
        0.703,
    ),
    2: (
        Weibull(0.621, 50.8),
        Weibull(3.17, 74),
        Gompertz(1.89e-4, 0.0723),
        Gompertz(1.73e-4, 0.0683),
        0.703,
    ),
    3: (
        Weibull(1, 1 / 0.00194),
        Weibull(5.99, 1 / 0.0131),
        Gompertz(1.22e-5, 0.103),
        Gompertz(2.96e-6, 0.119),
        0.329,
    ),
    4: (
        Weibull(1, 1 / 0.00193),
        Gompertz(3.97e-4, 0.0693),
        Gompertz(1.23e-5, 0.103),
        Gompertz(3.11e-6, 0.118),
        0.329,
    ),
}
MOVES = {
    1: ("until=60", "until=60"),
    2: ("weibull:until=60", "weibull:until=60"),
    3: ("constant", "weibull"),
    4: ("constant", "gompertz"),
}
CENSUSES, FOLLOW_UP = np.array([0, 7, 14, 22, 31]), 41.25
AGE = "Age (years)"


def first_age(number: int) -> float:
    """Men born in 1930, or women born in 1907, at the census of 1968."""
    return 37.25 if number < 3 else 60.25


def published_model(number: int) -> MultiStateModel:
    """In models 1 and 2, nobody changes group after 60."""
    up, down, first, second, share = PUBLISHED[number]
    until = 60 if number < 3 else np.inf
    moves = {"1-2": Scaled(up, until=until), "2-1": Scaled(down, until=until)}
    return MultiStateModel(moves | {"1-3": first, "2-3": second}, initial={1: share, 2: 1 - share})


def cohort(number: int, seed: int, size: int | None = None) -> pd.DataFrame:
    """Simulate the five censuses, and the register of deaths."""
    size, start = size or (4266 if number < 3 else 3038), first_age(number)
    return published_model(number).simulate_panel(
        size, start + CENSUSES, end=start + FOLLOW_UP, seed=seed
    )


def fit(number: int, rows: pd.DataFrame, exact_column: str | None = None) -> MultiStateFit:
    """Fit a model by the exact likelihood."""
    laws = dict(
        zip(("1-2", "2-1", "1-3", "2-3"), (*MOVES[number], "gompertz", "gompertz"), strict=True)
    )
    panel = demography.panel_table(rows, death=3, exact_column=exact_column)
    return estimation.fit_multistate(panel, laws, estimate_initial=True)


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
    estimates.insert(0, "Published", [value for number in fits for value in _values(number)])
    sheet.table(
        "estimates", "The parameters, estimated from the simulated cohorts.", estimates, ".3g"
    )

    rivals = {"Model 1": fit(1, cohorts[2]), "Model 2": fits[2]}
    table = estimation.compare_fits(rivals).drop(columns="converged").rename_axis("Model")
    table.columns = pd.Index(["Log-likelihood", "Parameters", "AIC", "BIC"])
    sheet.table(
        "criteria",
        "Models 1 and 2, both fitted to the cohort simulated from Model 2.",
        table,
        ",.1f",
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
                f"{name} of Model {number}, from its published log-likelihood", printed, value
            )
    for number, printed in enumerate(("-14743.74", "-14727.55", "-14061.86", "-14062.51"), 1):
        sheet.lacks(
            f"Log-likelihood of Model {number}", printed, "The census sample is not public."
        )
    crossing = published_model(3).crossing_age("1-3", "2-3", between=(60, 110))
    sheet.score("Age at which Model 3's death rates cross", "90", crossing, "about")

    _curves(sheet, fits)
    _benefits(sheet, fits)
    _mid_interval(sheet, seed)


def _values(number: int) -> list[float]:
    """The published parameters, as a fit reports them."""
    *laws, share = PUBLISHED[number]
    values: list[float] = []
    for law in laws:
        is_constant = isinstance(law, Weibull) and law.shape == 1
        values += [float(law.rate(50))] if is_constant else vars(law).values()
    return [*values, share]


def _curves(sheet: Sheet, fits: dict[int, MultiStateFit]) -> None:
    rates, survival = {}, {}
    for number, each in fits.items():
        ages, model = first_age(number) + np.linspace(0, FOLLOW_UP, 43), each.to_model()
        deaths = model.intensities(ages)[["1-3", "2-3"]].set_axis(
            ["State 1", "State 2"], axis="columns"
        )
        rates[f"Model {number}"] = deaths.assign(Aggregate=model.aggregate_mortality(ages))
        curves = each.survival().set_index("time")[["kaplan_meier", "fitted"]]
        survival[f"Model {number}"] = curves.set_axis(["Kaplan-Meier", "Fitted"], axis="columns")
    sheet.lines(
        "Death rates. State 2 is the upper social group in Models 1 and 2, and the married in 3 "
        "and 4.",
        rates,
        AGE,
        "Deaths per person-year",
        log=True,
        share=False,
    )
    sheet.lines("Survival.", survival, AGE, "Share alive")


def prices(model: MultiStateModel, number: int, state: int, interest: float) -> "pd.Series[float]":
    """The death benefit under Models 1 and 2, or the life benefit under 3 and 4."""
    span, kind = (first_age(number), first_age(number) + FOLLOW_UP), _benefit(number)
    cases = {"With moves": model, "Without": model.without_moves()}
    return pd.Series(
        {
            name: case.benefits(*span, interest=interest, initial=state)[kind]
            for name, case in cases.items()
        }
    )


def _benefit(number: int) -> str:
    return "death" if number < 3 else "life"


def _benefits(sheet: Sheet, fits: dict[int, MultiStateFit]) -> None:
    rows, densities = {}, {}
    for number, each in fits.items():
        for state, interest in product((1, 2), (0.01, 0.03)):
            labels = str(number), _benefit(number), str(state), f"{interest:.0%}"
            rows[labels] = prices(published_model(number), number, state, interest)
        price = partial(prices, number=number, state=2, interest=0.01)
        draws = each.distribution(price, n=300, seed=sheet.running["seed"])
        edges = np.histogram_bin_edges(draws, 16)
        shares = {
            name: np.histogram(values, edges)[0] / len(draws) for name, values in draws.items()
        }
        title = f"Model {number}: {_benefit(number)} benefit"
        densities[title] = pd.DataFrame(shares, (edges[1:] + edges[:-1]) / 2)
    table = pd.DataFrame(rows).T.rename_axis(["Model", "Benefit", "First state", "Interest"])
    table["Error (%)"] = 100 * (table["Without"] / table["With moves"] - 1)
    sheet.table(
        "benefits",
        "Present values at the published parameters, and the error of ignoring moves.",
        table,
        ".3f",
    )
    sheet.lines(
        "The benefit at 1% interest for someone who starts in state 2, over draws of the fitted "
        "parameters.",
        densities,
        "Present value",
        "Share of draws",
    )
    errors = table["Error (%)"].xs("death", level="Benefit").groupby("First state")
    sheet.conclude(
        "Ignoring moves misprices the death benefit: too high from state 1, too low from state 2",
        errors.min()["1"] > 0 > errors.max()["2"],
    )


def _mid_interval(sheet: Sheet, seed: int) -> None:
    """Take each change between censuses as one move, halfway, and no move after the last."""
    rows = cohort(3, seed, size=40_000)
    before = rows.groupby("id")[["time", "state"]].shift()
    has_moved = (
        rows["state"].isin(["1", "2"])
        & before["state"].notna()
        & (rows["state"] != before["state"])
    )
    assumed = rows.assign(
        time=rows["time"].mask(has_moved, (rows["time"] + before["time"]) / 2),
        state=rows["state"].mask(rows["state"] == "?", before["state"]),
        exact=1,
    )
    assumed = pd.concat([assumed, rows[has_moved].assign(exact=1)]).sort_values(["id", "time"])
    ages = [65.0, 80.0, 95.0]
    truth = published_model(3).intensities(ages)
    models = {"Exact likelihood": fit(3, rows), "Moves at mid-interval": fit(3, assumed, "exact")}
    errors = pd.DataFrame(
        {
            name: (100 * (each.to_model().intensities(ages) / truth - 1)).unstack()
            for name, each in models.items()
        }
    )
    errors.index = pd.MultiIndex.from_tuples(
        [(move, f"{age:g}") for move, age in errors.index], names=["Transition", "Age"]
    )
    sheet.table(
        "mid_interval",
        "The error (%) in Model 3's intensities, from 40,000 simulated lives.",
        errors,
        "+.1f",
    )
    worst = errors.loc["2-1"].abs().max()
    sheet.conclude(
        "Moves assumed at mid-interval bias the rate of widowhood",
        worst.iloc[1] > 3 * worst.iloc[0],
    )
