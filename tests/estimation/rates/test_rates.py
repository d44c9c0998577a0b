import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import samples
from lexisfit import estimation


def test_intervals_invert_the_poisson_distribution():
    frame = samples.mortality(seed=1).query("sex == 'male' and age > 29")
    rates = estimation.crude_rates(frame, level=0.9)
    deaths, exposure = rates["deaths"], rates["exposure"]
    assert_allclose(rates["rate"], deaths / exposure)
    assert_allclose(stats.poisson.sf(deaths - 1, rates["lower"] * exposure), 0.05)
    assert_allclose(stats.poisson.cdf(deaths, rates["upper"] * exposure), 0.05)


def test_zero_deaths_are_data_and_zero_exposure_is_not():
    frame = pd.DataFrame({"year": 2000, "age": [0, 1], "deaths": 0, "exposure": [500, 0]})
    values = estimation.crude_rates(frame)[["rate", "lower", "upper"]]
    assert_allclose(values, [[0, 0, -np.log(0.025) / 500], [np.nan] * 3])


def test_the_rates_of_causes_add_up_without_counting_exposure_twice(denmark):
    causes = estimation.crude_rates(denmark.causes).groupby(["year", "sex", "age"])["rate"].sum()
    assert_allclose(causes, estimation.crude_rates(denmark.causes, by_cause=False)["rate"])


def test_initial_exposure_is_converted_to_person_years():
    frame = pd.DataFrame({"year": 2000, "age": [90], "deaths": 20, "initial_exposure": 110})
    assert estimation.crude_rates(frame)["rate"][0] == pytest.approx(0.2)


def test_fertility_has_intervals_only_if_births_are_known():
    frame = pd.DataFrame({"year": 2000, "age": [20, 25], "births": [0, 90], "exposure": 1000})
    rates = estimation.fertility_rates(frame)
    assert rates["rate"].tolist() == [0, 0.09]
    assert stats.poisson.cdf(90, 1000 * rates["upper"][1]) == pytest.approx(0.025)
    assert estimation.fertility_rates(samples.fertility())["upper"].isna().all()


def test_the_female_share_has_the_exact_binomial_interval(denmark):
    share = estimation.female_share(denmark.births, years=2012)
    reference = stats.binomtest(28131, 28131 + 29785)
    assert share.estimate == reference.statistic
    assert_allclose([share.lower, share.upper], reference.proportion_ci())
