"""The four published models, and cohorts simulated from them (Boumezoued 2016, chapter 5)."""

import numpy as np
import pandas as pd

from lexisfit import demography, estimation
from lexisfit.demography import Gompertz, MultiStateModel, Scaled, Weibull
from lexisfit.estimation import MultiStateFit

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


def published_values(number: int) -> list[float]:
    """The published parameters, as a fit reports them."""
    *laws, share = PUBLISHED[number]
    values: list[float] = []
    for law in laws:
        is_constant = isinstance(law, Weibull) and law.shape == 1
        values += [float(law.rate(50))] if is_constant else vars(law).values()
    return [*values, share]
