"""Work on a stack of populations gives what each would get alone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import samples
from lexisfit import demography, estimation
from lexisfit.demography import InputError

GRIDS = {"a": range(60, 96), "b": range(60, 100, 5), "c": range(60, 96), "d": range(58, 94)}
FRAME = pd.concat(
    samples.mortality(range(2000, 2003), ages=ages, seed=seed, size=3000).assign(group=group)
    for seed, (group, ages) in enumerate(GRIDS.items())
)


@pytest.fixture(scope="module")
def table():
    return demography.mortality_table(FRAME.sample(frac=1, random_state=1))


@pytest.mark.parametrize(
    "compute",
    [
        estimation.life_tables,
        lambda table: estimation.life_tables(table, open_rule="gompertz", ax="constant"),
        lambda table: estimation.limit_ages(table, method="likelihood"),
        estimation.limit_ages,
        estimation.improvement_rates,
        estimation.median_ages,
    ],
)
def test_groups_on_different_grids_do_not_affect_each_other(table, compute):
    together = compute(table)
    for group in GRIDS:
        own = together[together["group"] == group].reset_index(drop=True)
        assert_frame_equal(own, compute(table.select(group=group)), rtol=1e-9)


def test_a_missing_age_is_found_within_its_own_group():
    for age in (58, 93):
        is_gone = FRAME.eval(f"group == 'd' and sex == 'male' and year == 2001 and age == {age}")
        with pytest.raises(InputError, match=f"age {age} is missing for group d, male, 2001"):
            demography.mortality_table(FRAME[~is_gone])


@pytest.mark.parametrize("open_rule", ["constant", "gompertz"])
def test_the_limits_are_those_of_the_delta_method_by_finite_differences(open_rule):
    whole = samples.mortality(sexes=["male"], ages=range(65, 95, 5), seed=1, size=3000)
    frame = samples.by_cause(whole, {"kept": np.linspace(0.5, 0.8, 6), "removed": 0.3})
    # One group for each count, in which that count is a little higher; and one for none.
    raised = (
        frame.assign(group=f"{row:02}", deaths=frame["deaths"] + 1e-4 * (frame.index == row))
        for row in range(len(frame) + 1)
    )
    tables = estimation.life_tables(pd.concat(raised), without="removed", open_rule=open_rule)
    *moved, plain = tables["ex"].to_numpy().reshape(-1, 6)
    errors = np.sqrt(frame["deaths"].to_numpy() @ ((moved - plain) / 1e-4) ** 2)
    assert_allclose(np.log(tables["ex_upper"][-6:] / plain) * plain / 1.959964, errors, rtol=1e-4)


def test_one_groups_stable_population_is_that_of_a_model_of_its_own():
    pyramids = {"a": samples.pyramid(), "b": samples.pyramid(size=500, ages=range(0, 95, 5))}
    fertile = demography.PiecewiseConstant([20, 40], [0.11, 0])
    rates = {
        (group, sex): demography.VitalRates(
            demography.Gompertz(level, 0.1), fertile if sex == "female" else 0
        )
        for group, level in (("a", 2e-5), ("b", 9e-5))
        for sex in ("female", "male")
    }
    both = pd.concat(frame.assign(group=group) for group, frame in pyramids.items())
    alone = {sex: rates["b", sex] for sex in ("female", "male")}
    found = demography.stable_population(demography.PopulationModel(both, rates), group="b")
    expected = demography.stable_population(demography.PopulationModel(pyramids["b"], alone))
    assert (found.growth_rate, found.momentum) == (expected.growth_rate, expected.momentum)
