import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from lexisfit import demography
from lexisfit.demography import (
    GammaGompertz,
    GaussianFertility,
    Gompertz,
    Hadwiger,
    HeligmanPollard,
    InputError,
    Kannisto,
    Makeham,
    Siler,
)
from lexisfit.demography.life_tables.valuation import Recursion

MORTALITY = [
    Makeham(2e-5, 0.1, 1e-3),
    Makeham(2e-5, 0.1, 0),
    Kannisto(1e-5, 0.11),
    GammaGompertz(1e-5, 0.11, 0.2),
    GammaGompertz(1e-5, 0.11, 0),
    Siler(0.03, 2.5, 2e-5, 0.1, 3e-4),
    HeligmanPollard(1e-3, 0.05, 0.13, 8e-4, 10, 21, 5e-5, 0.095),
]


@pytest.mark.parametrize("law", [*MORTALITY, GaussianFertility(2, 30, 5), Hadwiger(2, 30, 4)])
def test_the_integral_agrees_with_quadrature(law):
    for start, end in ((0, 1.5), (12.3, 47), (80, 108)):
        breaks = [age for age in law.breaks if start < age < end] or None
        expected = integrate.quad(law.rate, start, end, points=breaks, limit=200)[0]
        assert law.cumulative(start, end) == pytest.approx(expected, rel=1e-8, abs=1e-14)


@pytest.mark.parametrize("law", MORTALITY)
def test_life_expectancy_is_the_area_under_survival(law):
    ages = np.linspace(65, 150, 20_001)
    expected = integrate.trapezoid(law.survival(65, ages), ages)
    assert law.life_expectancy(65) == pytest.approx(expected, abs=1e-5)


def test_life_expectancy_is_right_for_lives_of_any_length():
    assert GammaGompertz(1e-5, 1e-3, 0).life_expectancy() == pytest.approx(
        1000 * math.exp(0.01) * special.exp1(0.01)
    )


def test_gamma_gompertz_is_a_mixture_of_gompertz_lives():
    frailty, load = stats.gamma(a=5, scale=0.2), Gompertz(1e-5, 0.11).cumulative(0, 95)
    mixture = frailty.expect(lambda factor: math.exp(-factor * load))
    assert GammaGompertz(1e-5, 0.11, 0.2).survival(0, 95) == pytest.approx(mixture)


def test_fertility_curves_are_known_densities():
    ages, sharpness = np.arange(12.0, 55), 2 * 4**2 * 30
    inverse_gaussian = stats.invgauss(30 / sharpness, scale=sharpness)
    assert_allclose(Hadwiger(2, 30, 4).rate(ages), 2 * inverse_gaussian.pdf(ages))
    assert_allclose(GaussianFertility(2, 30, 5).rate(ages), 2 * stats.norm(30, 5).pdf(ages))
    assert Hadwiger(2, 30, 4).cumulative(0, math.inf) == pytest.approx(2)


def test_a_parameter_out_of_range_is_named():
    with pytest.raises(InputError, match="its constant must be finite, 0 or more"):
        Makeham(1e-5, 0.1, -1)


def test_an_annuity_at_a_constant_chance_of_death_is_a_geometric_series():
    table = demography.life_table(range(60, 70), mx=[0.1] * 10, ax="constant")
    assert_allclose(demography.annuity(table, 0.03), 1 / (1 - math.exp(-0.1) / 1.03))
    with pytest.raises(InputError, match="by single ages"):
        demography.annuity(demography.life_table([60, 65], mx=[0.1, 0.2]), 0.03)
    with pytest.raises(InputError, match="Give a yearly fraction"):
        demography.annuity(table, 3)


@pytest.mark.filterwarnings("ignore:The death rate is so high")
def test_the_recursion_gives_the_life_table_from_infancy_to_steep_rates():
    rates = np.array([0.01, 0.05, 0.2])[:, None] * Siler(3, 2, 1e-3, 0.1, 0).rate(np.arange(111))
    expected = [demography.life_table(range(111), mx=row, sex="male")["ex"] for row in rates]
    assert_allclose(Recursion.of(rates, 0, "male").period(), expected, rtol=1e-12)
