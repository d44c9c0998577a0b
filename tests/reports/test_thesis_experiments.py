"""What the thesis's experiments compute for themselves, against independent values."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lexisfit import datasets
from lexisfit.reports.experiments import gompertz_history, multistate_benefits, noise
from lexisfit.reports.experiments.multistate_models import published_model


@pytest.mark.parametrize("speed", [0.005, 0.05])
def test_the_variance_of_the_death_rate_is_that_of_its_paths(speed):
    process, random = noise.process(speed), np.random.default_rng(1)
    paths = pd.DataFrame([process.path(20, seed=random) for _ in range(2000)])
    assert_allclose(noise.variance(process)[[1, 10, 20]], paths.var()[[4, 40, 80]], rtol=0.15)


def test_births_inferred_from_the_infants_are_close_to_those_registered():
    denmark = datasets.load_denmark()
    months = datasets.read_monthly_births(denmark.folder / "dk_births_monthly.csv").cells
    registered = months.groupby("year")["births"].sum().rolling(2).mean()
    inferred = gompertz_history.inferred_births(denmark.mortality.pool("sex"))
    assert_allclose(inferred, registered[inferred.index], rtol=0.02)


@pytest.mark.parametrize(
    ("number", "case", "expected"),
    [
        (1, ("2", 0.01), [0.327072, 0.303159]),
        (2, ("1", 0.03), [0.226901, 0.236429]),
        (4, ("2", 0.03), [16.800524, 17.094095]),
    ],
)
def test_prices_with_moves_and_without_are_those_computed_independently(number, case, expected):
    prices = multistate_benefits.prices(published_model(number), number)
    assert_allclose(prices.loc[case], expected, atol=1e-6)
