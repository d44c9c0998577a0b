import math
from dataclasses import dataclass

import numpy as np
import pytest
from numpy import inf
from numpy.testing import assert_allclose
from scipy.integrate import quad, solve_ivp

from lexisfit.demography import (
    Gompertz,
    Hazard,
    InputError,
    MultiStateModel,
    PiecewiseConstant,
    Scaled,
    Weibull,
)

ILLNESS = MultiStateModel({"1-2": 0.1, "1-3": 0.05, "2-3": 0.4})
RECOVERY = MultiStateModel(
    {
        "1-2": Gompertz(1e-3, 0.06),
        "2-1": PiecewiseConstant([0, 70], [0.3, 0.1]),
        "1-3": Gompertz(2e-5, 0.1),
        "2-3": Weibull(5, 60),
    }
)


@dataclass(frozen=True)
class Pareto(Hazard):
    """Survival is (1 + age)^−power."""

    power: float

    def rate(self, age):
        return self.power / (1 + np.asarray(age))

    def cumulative(self, start, end):
        return self.power * (np.log1p(end) - np.log1p(start))


def by_ode(model, start, end):
    """The times in states, the entries into them, and the sums of the dates of those entries."""
    count = len(model.states)

    def slopes(age, values):
        rates = np.zeros((count, count))
        for name, hazard in model.transitions.items():
            rates[tuple(map(model.states.index, name.split("-")))] = hazard.rate(age)
        shares = values[: count**2].reshape(count, count)
        entries = shares @ rates
        return np.ravel([entries - shares * rates.sum(1), shares, entries, (age - start) * entries])

    first = np.append(np.eye(count), np.zeros(3 * count**2))
    solution = solve_ivp(slopes, (start, end), first, "LSODA", rtol=1e-11, atol=1e-13)
    return solution.y[:, -1].reshape(4, count, count)[1:]


def test_constant_rates_have_closed_forms():
    assert_allclose(ILLNESS.life_expectancy(), [[20 / 3, 5 / 3, 25 / 3], [0, 2.5, 2.5]])
    assert_allclose(ILLNESS.mean_sojourn(), [20 / 3, 2.5])
    assert_allclose(ILLNESS.mean_sojourn(3, 5), [-math.expm1(-0.3) / 0.15, -math.expm1(-0.8) / 0.4])
    assert_allclose(ILLNESS.expected_visits(), [[0, 2 / 3, 1], [0, 0, 1]])
    assert_allclose(ILLNESS.first_passage(2), [[2 / 3, inf, 20 / 3]])
    assert_allclose(ILLNESS.first_passage([2, "3"]), [[1, 20 / 3, 20 / 3]])
    assert_allclose(ILLNESS.first_passage(1), [[0, inf, np.nan]])


def test_a_restricted_mean_counts_the_whole_span_for_those_who_die_first():
    def arrived(time):
        return -2 / 3 * math.expm1(-0.15 * time)

    mean = quad(lambda time: 1 - arrived(time), 0, 8)[0]
    moment = quad(lambda time: time * 0.1 * math.exp(-0.15 * time), 0, 8)[0]
    assert_allclose(ILLNESS.first_passage(2, 2, 10), [[arrived(8), mean, moment / arrived(8)]])
    assert_allclose(ILLNESS.first_passage(2, 2, 2), [[0, 0, np.nan]])


@pytest.mark.parametrize(("start", "end"), [(0, inf), (60, inf), (60, 85)])
def test_rates_that_vary_with_age_match_a_general_solver(start, end):
    times, entries, dates = by_ode(RECOVERY, start, min(end, 160))
    assert_allclose(RECOVERY.life_expectancy(start, end).iloc[:, :2], times[:2, :2], rtol=1e-7)
    assert_allclose(RECOVERY.expected_visits(start, end), entries[:2], rtol=1e-7)
    expected = [entries[:2, 2], times[:2, :2].sum(axis=1), dates[:2, 2] / entries[:2, 2]]
    assert_allclose(RECOVERY.first_passage(3, start, end).T, expected, rtol=1e-7)
    ill, dead = RECOVERY.transitions["1-2"], RECOVERY.transitions["1-3"]
    stay = quad(lambda at: ill.survival(start, at) * dead.survival(start, at), start, min(end, 160))
    assert RECOVERY.mean_sojourn(start, end)["1"] == pytest.approx(stay[0], rel=1e-7)


@pytest.mark.parametrize(
    ("onset", "chance"),
    [
        (Gompertz(0.1, -0.05), -math.expm1(-2)),
        (Scaled(Gompertz(0.1, 0.1), until=5), -math.expm1(-math.expm1(0.5))),
        (PiecewiseConstant([0, 10], [0.1, 0]), -math.expm1(-1)),
        (Scaled(Gompertz(0.1, 0.1), 0), 0),
    ],
)
def test_a_move_that_fades_leaves_only_its_source_infinite(onset, chance):
    model = MultiStateModel({"1-2": onset, "2-3": 0.5})
    assert_allclose(model.life_expectancy(), [[inf, 2 * chance, inf], [0, 2, 2]])
    assert_allclose(model.mean_sojourn(), [inf, 2])
    assert_allclose(model.expected_visits(), [[0, chance, chance], [0, 0, 1]])
    assert_allclose(model.first_passage(3).iloc[:, :2], [[chance, inf], [1, 2]])


def test_a_closed_class_is_infinite_however_unlikely():
    model = MultiStateModel({"1-2": 1e-30, "1-4": 0.5, "2-3": 1, "3-2": 2})
    assert_allclose(model.life_expectancy(), [[2, inf, inf, inf], *[[0, inf, inf, inf]] * 2])
    assert_allclose(model.expected_visits().loc["1"], [0, inf, inf, 1])
    assert_allclose(model.first_passage(4).loc["1"], [1, inf, 2])


def test_a_trap_that_shuts_before_anyone_comes_is_not_reached():
    late, early = PiecewiseConstant([5], [1]), Scaled(PiecewiseConstant([0], [1]), until=4)
    model = MultiStateModel({"1-2": late, "2-3": early, "2-4": 1, "3-4": 0})
    assert_allclose(model.life_expectancy().loc["1"], [6, 1, 0, 7])
    assert model.life_expectancy().loc["2", "3"] == inf


def test_a_state_that_is_squeezed_out_of_its_class_has_a_finite_time():
    model = MultiStateModel({"1-2": 0.1, "2-1": Gompertz(0.1, 0.1)})
    times = by_ode(model, 0, 250)[0]
    assert_allclose(model.life_expectancy()[["1", "2"]].T, [[inf, inf], times[:, 1]], rtol=1e-6)


def test_ever_faster_recovery_lets_some_live_for_ever():
    model = MultiStateModel({"1-2": 0.1, "2-1": Gompertz(0.1, 0.1), "2-3": 0.2})
    times = by_ode(model, 0, 250)[0]
    assert_allclose(model.life_expectancy()[["1", "2"]].T, [[inf, inf], times[:2, 1]], rtol=1e-6)


def test_a_cycle_that_speeds_up_without_bound_loses_nobody():
    cycle = {"1-2": Gompertz(0.1, 0.1), "2-1": Gompertz(0.3, 0.1)}
    model = MultiStateModel(cycle | {"1-3": 0.01, "2-3": 0.01})
    assert_allclose(model.life_expectancy()["total"], 100, rtol=1e-7)
    # The gap from the balance of 3 to 1 decays at the sum of the rates.
    gap = quad(lambda age: math.exp(-0.01 * age - 4 * math.expm1(0.1 * age)), 0, 60)[0]
    assert_allclose(model.life_expectancy()["1"], [75 + gap / 4, 75 - 3 * gap / 4], rtol=1e-7)


def test_deaths_that_trickle_on_as_a_power_of_age():
    laws = {"1-2": Weibull(0.5, 4), "2-1": Weibull(1.3, 3), "2-3": Weibull(0.7, 10)}

    def rates(log_age):
        return [math.exp(log_age) * float(law.rate(math.exp(log_age))) for law in laws.values()]

    def slopes(log_age, shares):
        onset, recovery, death = rates(log_age)
        return np.array([[-onset, recovery], [onset, -recovery - death]]) @ shares

    def in_balance(log_age):
        onset, recovery, death = rates(log_age)
        return onset * death / (onset + recovery + death)

    early = solve_ivp(slopes, (-50, 12), [1, 0], "LSODA", rtol=1e-11, atol=1e-15).y[:, -1].sum()
    dead = 1 - early * math.exp(-quad(in_balance, 12, 400, limit=200)[0])
    assert_allclose(MultiStateModel(laws).expected_visits().loc["1"], [inf, inf, dead], rtol=1e-6)


def test_lives_may_outlast_the_overflow_of_a_gompertz_rate():
    law = Gompertz(1e-3, 0.1)
    table = MultiStateModel({"1-2": law, "2-3": 1e-4}).life_expectancy()
    assert_allclose(table.iloc[:, :2], [[law.life_expectancy(), 1e4], [0, 1e4]], rtol=1e-7)


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        (Weibull(0.3, 2), 2 * math.gamma(1 + 1 / 0.3)),
        (Weibull(8, 1e4), 1e4 * math.gamma(1.125)),
        (Pareto(3), 0.5),
        (Pareto(1.25), 4),
        (Pareto(0.8), inf),
    ],
)
def test_long_tails(law, mean):
    assert_allclose(MultiStateModel({"1-2": law}).mean_sojourn(), [mean], rtol=1e-6)


def test_a_slow_exit_is_not_lost_beside_fast_moves():
    model = MultiStateModel({"1-2": 1e6, "2-1": 1e6, "2-3": 1e-12})
    assert_allclose(model.life_expectancy()["total"], 2e12)


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: ILLNESS.first_passage(7), "no state '7'"),
        (lambda: ILLNESS.first_passage([]), "no passage"),
        (lambda: ILLNESS.first_passage([1, 2]), "no passage"),
        (lambda: ILLNESS.mean_sojourn(5, 2), "run forward"),
        (lambda: ILLNESS.expected_visits(inf), "run forward"),
        (lambda: ILLNESS.life_expectancy(0, np.nan), "run forward"),
    ],
)
def test_bad_requests_are_refused(act, message):
    with pytest.raises(InputError, match=message):
        act()
