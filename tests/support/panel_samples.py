"""Multi-state models with known parameters, and a slow but plain likelihood to test against."""

import numpy as np
from scipy.integrate import quad, solve_ivp

from lexisfit.demography import Gompertz, MultiStateModel, Weibull
from lexisfit.reports.experiments import multistate_models as experiment

MOVES = ["1-2", "1-3", "2-1", "2-3"]
AGEING = MultiStateModel(
    {"1-2": Gompertz(0.1, 0.1), "1-3": 0.03, "2-1": Weibull(0.8, 6), "2-3": Gompertz(0.08, 0.1)},
    initial={1: 0.7, 2: 0.3},
)


def irregular(size, seed=1, model=AGEING, **options):
    """Five visits at individual times, from a delayed entry, and a covariate with no effect."""
    random = np.random.default_rng(seed)
    visits = np.cumsum(random.uniform(0.5, 2.5, (size, 5)), axis=1)
    frame = model.simulate_panel(size, visits, seed=random, **options)
    return frame.assign(x=random.normal(3, 2, len(frame)))


THESIS = {number: experiment.published_model(number) for number in range(1, 5)}
THESIS_MOVES = {
    number: dict(zip(("1-2", "2-1"), laws, strict=True))
    for number, laws in experiment.MOVES.items()
}
THESIS_VALUES = {
    1: [1 / 80.1, 1 / 56.3, 0.000191, 0.0721, 0.000152, 0.0703, 0.703],
    2: [0.621, 50.8, 3.17, 74, 0.000189, 0.0723, 0.000173, 0.0683, 0.703],
    3: [0.00194, 5.99, 1 / 0.0131, 1.22e-5, 0.103, 2.96e-6, 0.119, 0.329],
    4: [0.00193, 0.000397, 0.0693, 1.23e-5, 0.103, 3.11e-6, 0.118, 0.329],
}


def thesis_cohort(number, seed):
    """The censuses of 1968, 1975, 1982, 1990 and 1999, with deaths followed up afterwards."""
    size, first = (4266, 37.25) if number < 3 else (3038, 60.25)
    visits = first + np.array([0, 7, 14, 22, 31])
    return THESIS[number].simulate_panel(size, visits, end=first + 41.25, missed=0.05, seed=seed)


def generator(model, time):
    matrix = np.zeros((len(model.states), len(model.states)))
    for name, hazard in model.transitions.items():
        source, target = map(model.states.index, name.split("-"))
        matrix[source, target] = hazard.rate(time)
    return matrix - np.diag(matrix.sum(axis=1))


def by_ode(model, start, end, unseen=(), method="DOP853"):
    """P(start, end), leaving out the paths that enter a state in `unseen`."""
    size = len(model.states)
    allowed = np.where(np.isin(model.states, unseen), np.eye(size), 1)
    breaks = {age for hazard in model.transitions.values() for age in hazard.breaks}
    matrix, lower = np.eye(size), start
    for upper in sorted({end, *(age for age in breaks if start < age < end)}):

        def slope(time, values, lower=lower, upper=upper):
            rates = generator(model, np.clip(time, lower + 1e-13, upper - 1e-13))
            return (values.reshape(size, size) @ (rates * allowed)).ravel()

        solution = solve_ivp(slope, (lower, upper), matrix.ravel(), method, rtol=1e-10, atol=1e-13)
        matrix, lower = solution.y[:, -1].reshape(size, size), upper
    return matrix


def by_one_move(model, start, end):
    """Equations 5.2 and 5.3 of Boumezoued (2016), for the living states 1 and 2."""

    def stay(state, lower, upper):
        exits = (hazard for name, hazard in model.transitions.items() if name[0] == state)
        return np.exp(-sum(hazard.cumulative(lower, upper) for hazard in exits))

    def move(source, target):
        rate = model.transitions[f"{source}-{target}"].rate
        return quad(
            lambda at: stay(source, start, at) * rate(at) * stay(target, at, end), start, end
        )[0]

    rows = [[stay("1", start, end), move("1", "2")], [move("2", "1"), stay("2", start, end)]]
    return np.pad(rows, (0, 1))


def plain_loglik(frame, model_of, *, timed=("3",), across=by_ode, seen_as=None, initial=None):
    """The forward algorithm, one subject and one row at a time."""
    total = 0
    for _, rows in frame.groupby("id"):
        previous = None
        for row in rows.itertuples():
            model = model_of(previous or row)
            states = list(model.states)
            members = {"?": model.living, "23": ["2", "3"]}.get(row.state, [row.state])
            shown = np.isin(states, members) | (not isinstance(row.state, str))
            if seen_as is not None and row.state in model.living and (previous or initial):
                shown = seen_as[:, states.index(row.state)]
            if previous is None:
                chances = np.array(initial or 1.0) * shown
            else:
                chances = chances @ across(model, previous.time, row.time)
                if row.state in timed and row.state != previous.state:
                    rates = generator(model, row.time)
                    chances = chances @ (rates - np.diag(np.diag(rates)))
                chances = chances * shown
            previous = row
        total += np.log(chances.sum())
    return total
