"""A fit's covariates as the traits of simulated individuals."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lexisfit import demography, estimation
from lexisfit.demography import Gompertz, Individuals, InputError, MultiStateModel

pytestmark = pytest.mark.filterwarnings("error::lexisfit.demography.CompilationWarning")


@pytest.fixture(scope="module")
def fit():
    parts = []
    for number, (x, region) in enumerate([(0, "a"), (1, "a"), (2, "b"), (3, "b"), (1, "b")]):
        risk = np.exp(0.4 * x - 0.5 * (region == "b"))
        model = MultiStateModel({"1-2": Gompertz(0.1 * risk, 0.1), "1-3": 0.05, "2-3": 0.3 / risk})
        frame = model.simulate_panel(300, np.arange(6.0), initial=1, seed=number)
        parts.append(frame.assign(id=frame["id"] + 1000 * number, x=x, region=region))
    panel = demography.panel_table(pd.concat(parts), death=3)
    moves = {"1-2": "gompertz", "1-3": "constant", "2-3": "constant"}
    return estimation.fit_multistate(panel, moves, covariates={"~ x * region": "1-2", "x": "2-3"})


def test_each_kind_of_person_has_the_occupancy_of_their_own_model(fit):
    kinds = pd.DataFrame({"age": 0, "group": 1, "dose": [0.5, 2.5], "region": ["a", "b"]})
    model = fit.to_population(Individuals(kinds), names={"x": "dose"})
    alive = demography.simulate(model, horizon=4, size=20_000, histories=True, seed=1).individuals()
    for x, region in zip(kinds["dose"], kinds["region"], strict=True):
        chances = (
            fit.to_model({"x": x, "region": region})
            .transition_probabilities(0, 4)
            .iloc[0]
            .to_numpy()
        )
        counts = alive[alive["region"] == region].groupby("group").size().to_numpy()
        assert stats.chisquare([*counts, 10_000 - counts.sum()], 10_000 * chances).pvalue > 0.01


def test_a_covariate_that_a_swap_changes_takes_effect(fit):
    def treat(person, now, random):
        person.x = 3

    start = Individuals(pd.DataFrame({"age": [0], "group": 2}))
    model = fit.to_population(start, traits={"x": 0, "region": "a"})
    at_once = {
        "treatment": demography.Swap(demography.Proportional(lambda p: 1e3 * (p.x == 0)), treat)
    }
    own = demography.VitalRates(model.rates["2", "total"].deaths, swaps=at_once)
    run = demography.simulate(model.with_rates({("2", "total"): own}), horizon=2, size=3000, seed=1)
    chance = fit.to_model({"x": 3, "region": "a"}).transition_probabilities(0, 2).iloc[1, 1]
    assert stats.binomtest(int(run.counts[0, -1].sum()), 3000, chance).pvalue > 0.01


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"group": 1, "x": 1}, "'region' needs a trait"),
        ({"group": 1, "x": 1, "region": "c"}, "no level 'c'"),
        ({"x": 1, "region": "a"}, "state as `group`"),
    ],
)
def test_covariates_that_do_not_fit_are_refused(fit, columns, message):
    start = Individuals(pd.DataFrame({"age": [0], **columns}))
    with pytest.raises(InputError, match=message):
        demography.simulate(fit.to_population(start), horizon=1)
