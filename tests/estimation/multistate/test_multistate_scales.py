"""Fits whose parameters or starting values lie far from the scale of the data."""

import pytest
from numpy.testing import assert_allclose

from lexisfit import demography
from lexisfit.demography import ConvergenceWarning, InputError, MultiStateModel, panel_table
from lexisfit.estimation import fit_multistate
from panel_samples import MOVES, irregular


@pytest.fixture(scope="module")
def frame():
    return irregular(1500)


@pytest.mark.parametrize("name", ["level[1-2]", "rate[1-3]"])
def test_a_level_fixed_far_from_the_data_still_finds_the_maximum(frame, name):
    panel = panel_table(frame.assign(time=frame["time"] + 1990, x=frame["x"] + 2000), death=3)
    model = {"transitions": ["1-2:gompertz", *MOVES[1:]], "covariates": {"x": ["1-2", "1-3"]}}
    free = fit_multistate(panel, **model)
    held = fit_multistate(panel, **model, fixed={name: free.parameters["estimate"][name]})
    assert held.loglik == pytest.approx(free.loglik, abs=1e-3)
    assert not held.unidentified


def test_predictions_survive_parameters_that_overflow():
    model = MultiStateModel({"1-2": demography.Gompertz(0.02, 0.5), "2-3": 0.2}, initial=1)
    near = irregular(500, model=model).assign(x=lambda frame: frame["id"] % 2)
    far = near.assign(time=near["time"] + 2000, x=near["x"] + 1e6)
    options = {"transitions": ["1-2:gompertz", "2-3"], "covariates": "x"}
    with pytest.warns(ConvergenceWarning, match="too small to write"):
        shifted = fit_multistate(panel_table(far, death=3), **options).to_model({"x": 1e6})
    plain = fit_multistate(panel_table(near, death=3), **options).to_model({"x": 0})
    assert_allclose(shifted.life_expectancy(2001, 2009), plain.life_expectancy(1, 9), rtol=1e-4)


def test_a_weibull_shape_that_runs_to_zero_still_predicts():
    model = MultiStateModel({"1-2": demography.Gompertz(3, -0.8)}, initial=1)
    with pytest.warns(ConvergenceWarning) as caught:
        fit = fit_multistate(irregular(800, model=model).eval("time = time + 5"), ["1-2:weibull"])
    assert any("faster than a Weibull" in str(each.message) for each in caught)
    strength = 6 * fit.intensities(6)["estimate"].item()
    assert fit.to_model().transition_probabilities(6, 12).loc["1", "1"] == pytest.approx(
        2**-strength, rel=1e-3
    )


@pytest.mark.parametrize("start", [(0.01, 1e-6), (1e-5, 0.3), (0.5, 0)])
def test_a_law_of_ones_own_gets_the_same_errors_from_any_start(frame, start):
    panel = panel_table(frame.assign(time=frame["time"] + 20), death=3)
    others = dict.fromkeys(MOVES[1:], "constant")
    own, built_in = (
        fit_multistate(panel, {"1-2": law, **others})
        for law in (demography.Gompertz(*start), "gompertz")
    )
    assert_allclose(own.parameters, built_in.parameters, rtol=5e-3)


def test_a_law_whose_integral_is_wrong_is_refused(frame):
    class Careless(demography.Gompertz):
        def cumulative(self, start, end):
            return super().cumulative(0, end)

    with pytest.raises(InputError, match="integral of the other"):
        fit_multistate(frame, {**dict.fromkeys(MOVES, "constant"), "1-2": Careless(0.1, 0.1)})
