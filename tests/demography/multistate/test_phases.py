import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

from lexisfit.demography import InputError, MultiStateModel, PopulationModel

RATES = {"1-2#1": 0.1, "2#1-2#2": 0.5, "2#1-3": 0.05, "2#2-3": 0.4}
MODEL = MultiStateModel(RATES, phases={"2": ["2#1", "2#2"]})
GENERATOR = np.array([[-0.1, 0.1, 0, 0], [0, -0.55, 0.5, 0.05], [0, 0, -0.4, 0.4], [0, 0, 0, 0]])
MERGE = np.eye(3)[[0, 1, 1, 2]]
STAY = (1 + 0.5 / 0.4) / 0.55


def test_results_are_for_whole_states():
    expected = expm(4 * GENERATOR) @ MERGE
    assert MODEL.living == ("1", "2#1", "2#2")
    assert list(MODEL.transition_probabilities(0, 4)) == ["1", "2", "3"]
    assert_allclose(MODEL.transition_probabilities(0, 4), expected[[0, 1, 3]])
    assert_allclose(MODEL.occupancy([0, 4], initial=2).loc[4], expected[1])
    assert_allclose(MODEL.occupancy([0, 4], initial="2#2").loc[4], expected[2])
    assert_allclose(MODEL.life_expectancy(), [[10, STAY, 10 + STAY], [0, STAY, STAY]])
    assert_allclose(MODEL.mean_sojourn(), [10, STAY])
    assert_allclose(MODEL.expected_visits(), [[0, 1, 1], [0, 0, 1]])
    assert_allclose(MODEL.first_passage(3)["mean_time"], [10 + STAY, STAY])
    assert_allclose(MODEL.first_passage(2), [[1, 10, 10]])


def test_the_first_phase_is_the_first_listed():
    assert_allclose(MultiStateModel(RATES, phases={"2": ["2#2", "2#1"]}).mean_sojourn(), [10, 2.5])


def test_deaths_follow_the_phases():
    alive = expm(4 * GENERATOR)[1, :3]
    rate = MODEL.aggregate_mortality([0, 4], initial=2)[4]
    assert rate == pytest.approx(alive @ GENERATOR[:3, 3] / alive.sum())
    annuity = np.linalg.inv(0.03 * np.eye(3) - GENERATOR[:3, :3])[1].sum()
    assert MODEL.benefits(0, 200, interest=0.03, initial=2)["life"] == pytest.approx(annuity)
    assert_allclose(MODEL.without_moves().life_expectancy()["total"], [math.inf, STAY])


def test_a_panel_hides_the_phases():
    frame = MODEL.simulate_panel(10_000, [0, 4], initial=2, seed=1)
    assert set(frame["state"]) == {"2", "3"}
    assert (frame["state"] == "3").sum() / 10_000 == pytest.approx(
        expm(4 * GENERATOR)[1, 3], abs=0.015
    )


def test_a_population_has_a_group_for_each_phase():
    pyramid = pd.DataFrame({"year": 2020, "age": range(101), "sex": "female", "population": 10.0})
    model = MultiStateModel(RATES, initial=2, phases=MODEL.phases)
    assert PopulationModel.from_multistate(pyramid, model).sizes == {"1": 0, "2#1": 1010, "2#2": 0}
    with pytest.raises(InputError, match="2#1"):
        PopulationModel.from_multistate(pyramid.assign(group="2"), model)


@pytest.mark.parametrize(
    ("phases", "message"),
    [
        (["2#1"], "by state"),
        ({"2": "2#1"}, "List them"),
        ({"2": []}, "List them"),
        ({"2": ["2#1", "2#3"]}, "No transition leaves '2#3'"),
        ({"2": ["2#1", "3"]}, "No transition leaves '3'"),
        ({"2": ["2#1"], "4": ["2#1"]}, "twice"),
        ({"1": ["2#1", "2#2"]}, "use it too"),
        ({"?": ["2#1", "2#2"]}, "cannot name"),
    ],
)
def test_bad_phases_are_refused(phases, message):
    with pytest.raises(InputError, match=message):
        MultiStateModel(RATES, phases=phases)
