import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.integrate import quad

from lexisfit.demography import Gompertz, InputError, MultiStateModel, PiecewiseConstant, Weibull
from panel_samples import AGEING, THESIS, by_ode


@pytest.mark.parametrize(
    ("number", "interest", "share", "expected"),
    [
        (1, 0.01, 0, [29.610618, 0.327072, 29.904278, 0.303159]),
        (1, 0.01, 0.703, [29.060751, 0.361152, 29.005003, 0.365666]),
        (2, 0.03, 1, [20.869439, 0.226901, 20.763036, 0.236429]),
        (3, 0.01, 0.329, [21.286959, 0.775202, 21.494333, 0.775515]),
        (4, 0.03, 0, [16.800524, 0.490744, 17.094095, 0.482648]),
    ],
)
def test_benefits_with_and_without_moves(number, interest, share, expected):
    ages, mix = (37.25, 78.5) if number < 3 else (60.25, 101.5), {1: share, 2: 1 - share}
    models = THESIS[number], THESIS[number].without_moves()
    values = [model.benefits(*ages, interest=interest, initial=mix) for model in models]
    assert_allclose(np.ravel(values), expected, rtol=0, atol=1e-5)


def test_the_death_rates_of_model_3_cross_at_88_and_a_half():
    assert round(THESIS[3].crossing_age("1-3", "2-3", between=(60, 100)), 1) == 88.5
    assert np.isnan(THESIS[3].crossing_age("1-3", "2-3", between=(60, 80)))


STIFF = MultiStateModel({"1-2": Gompertz(500, 0.05), "2-1": 800, "1-3": 0.01, "2-3": 0.2})
STEPS = MultiStateModel({"1-2": PiecewiseConstant([0, 2.3], [0.1, 2]), "2-1": Gompertz(0.3, 0.1)})


@pytest.mark.parametrize(
    ("model", "start", "end"), [(AGEING, 1, 12), (THESIS[2], 40, 80), (STIFF, 0, 3), (STEPS, 1, 4)]
)
def test_probabilities_match_a_general_solver(model, start, end):
    expected = by_ode(model, start, end, method="LSODA")
    assert_allclose(model.transition_probabilities(start, end), expected, atol=1e-7)


def test_an_intensity_that_is_infinite_at_time_zero():
    first, second = Weibull(0.5, 4), Gompertz(0.2, 0.1)
    matrix = MultiStateModel({"1-2": first, "2-3": second}).transition_probabilities(0, 5)
    expected = quad(
        lambda at: first.rate(at) * first.survival(0, at) * second.survival(at, 5), 0, 5
    )
    assert matrix.loc["1", "2"] == pytest.approx(expected[0], abs=1e-7)


def test_an_intensity_is_not_a_probability():
    # Equal rates also give the generator a repeated eigenvalue.
    matrix = MultiStateModel({"1-2": 3, "2-4": 3}).transition_probabilities(0, 1)
    assert_allclose(matrix.loc["1"], [np.exp(-3), 3 * np.exp(-3), 1 - 4 * np.exp(-3)])


def test_life_expectancy_by_state_matches_the_closed_form():
    model = MultiStateModel({"well-ill": 0.1, "well-dead": 0.1, "ill-dead": 0.5})
    table = model.life_expectancy(0, 400)
    assert table.loc["well", ["well", "ill", "total"]].tolist() == pytest.approx([5, 1, 6])


def test_age_advances_in_a_life_expectancy():
    law = Gompertz(2e-5, 0.1)
    table = MultiStateModel({"1-2": law}).life_expectancy(60, 130)
    assert table["total"]["1"] == pytest.approx(law.life_expectancy(60))


def test_aggregate_mortality_is_the_slope_of_log_survival():
    ages = np.linspace(60.25, 100.25, 801)
    alive = 1 - THESIS[3].occupancy(ages)["3"]
    slope = -np.gradient(np.log(alive), ages)
    assert_allclose(THESIS[3].aggregate_mortality(ages).iloc[1:-1], slope[1:-1], rtol=1e-4)


def test_a_simulated_panel_has_the_occupancy_of_the_model():
    frame = AGEING.simulate_panel(20_000, [1, 4, 8], end=10, seed=4)
    seen = frame[frame["time"] == 8]["state"].value_counts()[["1", "2"]] / 20_000
    expected = AGEING.occupancy([1, 8, 10])
    errors = 3.5 * 0.5 / np.sqrt(20_000)
    assert_allclose(seen, expected.iloc[1, :2], atol=errors)
    assert (frame["state"] == "3").sum() / 20_000 == pytest.approx(expected["3"][10], abs=errors)
    assert frame.groupby("id")["state"].last().isin(["3", "?"]).all()
    assert_frame_equal(frame, AGEING.simulate_panel(20_000, [1, 4, 8], end=10, seed=4))


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: MultiStateModel({"1-1": 1}), "two different states"),
        (lambda: MultiStateModel({"1-2": 1, (1, 2): 1}), "given twice"),
        (lambda: MultiStateModel({"1-2": -1}), "not negative"),
        (lambda: AGEING.transition_probabilities(5, 1), "do not run forward"),
        (lambda: AGEING.occupancy([0, 1], initial={1: 0.5}), "add up to 1"),
        (lambda: AGEING.occupancy([0, 1], initial=7), "no state '7'"),
        (lambda: STIFF.occupancy([0, 1]), "Say where people start"),
        (lambda: AGEING.benefits(0, 1, interest=3), "fraction"),
        (lambda: AGEING.life_expectancy(0, 5000), "too large"),
        (lambda: AGEING.simulate_panel(5, [2, 1]), "visits that rise"),
    ],
)
def test_bad_requests_are_refused(act, message):
    with pytest.raises(InputError, match=message):
        act()
