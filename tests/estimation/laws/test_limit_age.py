import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from lexisfit.demography import InputError
from lexisfit.estimation import compensation_law, limit_ages


def lines(slopes, lives, meeting=(110, 1.0), seed=1):
    """Binomial deaths on lines of log q that all pass through one age and probability."""
    index = pd.MultiIndex.from_product([range(len(slopes)), range(50, 90)], names=["year", "age"])
    frame = index.to_frame(index=False).assign(age_width=1, initial_exposure=lives)
    dying = meeting[1] * np.exp(np.array(slopes)[frame["year"]] * (frame["age"] - meeting[0]))
    deaths = np.random.default_rng(seed).binomial(lives, dying)
    return frame.assign(deaths=deaths, year=frame["year"] + 1800)


def test_the_line_is_the_regression_of_log_q_on_age(denmark):
    table = denmark.mortality.select(sex="male", years=2010, ages=(50, 89))
    cells = table.cells
    dying = cells["deaths"] / (cells["exposure"] + cells["deaths"] / 2)
    intercept, slope = sm.OLS(np.log(dying), sm.add_constant(cells["age"])).fit().params
    found = limit_ages(table)[["intercept", "slope", "limit_age"]].iloc[0]
    assert_allclose(found, [intercept, slope, -intercept / slope])


@pytest.mark.parametrize("method", ["least-squares", "likelihood"])
def test_the_interval_covers_the_limit_age(method):
    found = limit_ages(lines([0.09] * 400, 50_000), method=method)
    assert 0.925 < ((found["lower"] < 110) & (found["upper"] > 110)).mean() < 0.985


def test_zero_deaths_need_the_likelihood_and_a_flat_line_has_no_limit():
    frame = lines([0.09], 100)
    with pytest.raises(InputError, match="Use `method='likelihood'`"):
        limit_ages(frame)
    assert limit_ages(frame, method="likelihood")["limit_age"][0] == pytest.approx(110, abs=6)
    assert limit_ages(lines([0], 1000, (110, 0.1)))["limit_age"].isna().all()


def test_the_meeting_point_is_found_though_noise_would_pull_it_down():
    frame = lines(np.linspace(0.087, 0.093, 200), 20_000, (100, 0.4))
    law, each = compensation_law(frame), limit_ages(frame)
    assert law.lower < 100 < law.upper
    assert law.probability == pytest.approx(0.4, rel=0.2)
    assert -np.polyfit(each["slope"], each["intercept"], 1)[0] < law.lower


def test_lines_that_differ_by_chance_alone_have_no_meeting_point():
    frame = pd.concat(lines([0.09], 20_000).assign(year=year) for year in range(2000, 2006))
    with pytest.raises(InputError, match="no more than chance"):
        compensation_law(frame)
