import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import exp1

from lexisfit.demography import ByPeriod, Gompertz, InputError, PiecewiseConstant, Scaled, Weibull

STEPS = PiecewiseConstant([10, 20, 50], [0.1, 0.0, 0.3])


@pytest.mark.parametrize(
    "hazard",
    [
        Gompertz(1e-4, 0.09),
        Gompertz(0.1, -0.05),
        Gompertz(0.1, 0),
        Gompertz(0.1, 1e-14),
        Weibull(0.6, 50),
        Scaled(Weibull(3, 70), 2, until=20),
        STEPS,
    ],
)
def test_cumulative_is_the_integral_of_the_rate(hazard):
    integral = quad(hazard.rate, 3, 70, points=[10, 20, 50])[0]
    assert hazard.cumulative(3, 70) == pytest.approx(integral, rel=1e-10)


@pytest.mark.parametrize("age", [0, 65, 110])
def test_gompertz_life_expectancy_matches_the_exponential_integral(age):
    scaled = 2e-5 * math.exp(0.1 * age) / 0.1
    expected = math.exp(scaled) * exp1(scaled) / 0.1
    assert Gompertz(2e-5, 0.1).life_expectancy(age) == pytest.approx(expected, rel=1e-8)


def test_a_falling_hazard_leaves_survivors_for_ever():
    falling = Gompertz(0.1, -0.05)
    assert falling.survival(0, math.inf) == pytest.approx(math.exp(-2))
    assert falling.life_expectancy() == math.inf


def test_step_life_expectancy_matches_quadrature():
    integral = quad(lambda age: STEPS.survival(5, age), 5, 300, points=[10, 20, 50])[0]
    assert STEPS.life_expectancy(5) == pytest.approx(integral)


def test_periods_hold_their_first_and_last_rates():
    rate = ByPeriod((2000, 2005), (Gompertz(1, 0), Gompertz(2, 0)))
    assert [rate(np.zeros(1), time)[0] for time in (1990, 2004.9, 2005, 2100)] == [1, 1, 2, 2]


@pytest.mark.parametrize(
    "build",
    [
        lambda: Gompertz(-1, 0.1),
        lambda: PiecewiseConstant([0, 0], [1, 1]),
        lambda: PiecewiseConstant([0, 1], [1, -1]),
        lambda: PiecewiseConstant([0, 1], [1]),
        lambda: ByPeriod((2001, 2000), (STEPS, STEPS)),
    ],
)
def test_impossible_hazards_are_refused(build):
    with pytest.raises(InputError):
        build()
