import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad

import samples
from lexisfit import demography, estimation
from lexisfit.demography import InputError, PiecewiseLinear
from lexisfit.estimation import graduate, ungroup


def at_birth(table):
    return estimation.life_tables(table).query("age == 0")["ex"].to_numpy()


@pytest.mark.parametrize("method", ["linear", "composite-link"])
def test_danish_classes_give_back_their_deaths_and_life_expectancy(denmark, method):
    classes = denmark.mortality.regroup(age_width=5)
    found = graduate(classes, method).to_frame()
    assert_allclose(found.query("age == 0")["ex"], at_birth(denmark.mortality), atol=0.05)
    again = demography.mortality_table(found.assign(deaths=found["rate"] * found["exposure"]))
    assert_allclose(
        again.regroup(age_width=5).cells[["deaths", "exposure"]],
        classes.cells[["deaths", "exposure"]],
        rtol=1e-8,
    )
    assert (found["rate"] > 0).all()


def test_the_line_has_each_central_rate_under_the_true_population(denmark):
    single = denmark.mortality.select(years=2010, sex="female")
    classes = single.regroup(age_width=5)
    hazard, people = graduate(classes, population=single).hazard(), single.cells["exposure"]
    assert hazard.breaks == (*classes.cells["age"], 110)
    for age, width, deaths in classes.cells[["age", "age_width", "deaths"]].to_numpy()[:-1]:
        years = range(int(age), int(age + width))
        assert sum(
            people[each] * quad(hazard.rate, each, each + 1)[0] for each in years
        ) == pytest.approx(deaths, rel=1e-8)
    lived = quad(lambda age: hazard.survival(99, age), 99, 200, points=[110])[0]
    assert people[99] / lived == pytest.approx(single.cells["deaths"][99], rel=1e-8)


def wide(deaths, exposure=1000.0):
    ages = 5 * np.arange(len(deaths))
    return pd.DataFrame({"age": ages, "age_width": 5, "deaths": deaths, "exposure": exposure})


def test_the_free_value_is_chosen_so_that_a_straight_line_comes_back():
    hazard = graduate(wide([10, 20, 30, 40])).hazard()
    assert_allclose(hazard.rate([0, 5, 20]), [0.005, 0.015, 0.045], rtol=1e-5)


def test_a_peak_that_no_line_can_pass_gets_a_knot_of_its_own():
    # With knots at the ends alone, the rate would have to be negative somewhere.
    hazard = graduate(wide([1, 1, 30, 1, 1])).hazard()
    assert hazard.breaks == (0, 5, 10, 12.5, 15, 20, 25)
    assert hazard.rates.min() > 0


@settings(max_examples=40)
@example([0, 1, 1, 0])  # Symmetry makes one condition repeat the others.
@given(st.lists(st.just(0) | st.integers(0, 5) | st.integers(0, 900), min_size=1, max_size=12))
def test_both_methods_keep_totals_and_signs_however_rough_the_counts(deaths):
    for method in ("linear", "composite-link"):
        found = graduate(wide(deaths), method).to_frame()
        assert (found["rate"] >= 0).all()
        sums = (found["rate"] * found["exposure"]).groupby(found["age"] // 5).sum()
        assert_allclose(sums, deaths, rtol=1e-8, atol=1e-12)


def test_ungrouping_recovers_a_smooth_law_for_each_cause_and_a_pyramid():
    frame = samples.mortality(sexes=["male"], ages=range(30, 96), size=1e6)
    frame["exposure"] *= (thinning := np.exp(-((frame["age"] / 80) ** 6)))
    frame = samples.by_cause(frame.assign(deaths=frame["deaths"] * thinning), {"a": 0.3, "b": 0.7})
    single = demography.mortality_table(frame)
    found = ungroup(single.regroup(age_width=5))
    assert_allclose(
        found.cells["deaths"] / found.cells["exposure"],
        single.cells["deaths"] / single.cells["exposure"],
        rtol=0.03,
    )
    pyramid = samples.pyramid(sexes=["male"], ages=range(111), size=1e6)
    classes = pyramid.groupby(np.minimum(pyramid["age"] // 5, 18)).agg(
        {"year": "min", "age": "min", "population": "sum"}
    )
    people = ungroup(demography.population_table(classes.reset_index(drop=True)), up_to=110).cells
    assert people["age_width"].tolist() == [1] * 110 + [np.inf]
    assert_allclose(people["population"][:95], pyramid["population"][:95], rtol=0.05)


def test_either_method_feeds_the_projection(denmark):
    inputs = {"population": denmark.population, "fertility": denmark.fertility}
    latest = denmark.mortality.select(years=2012)
    fine, coarse = (
        estimation.calibrate(each, **inputs)
        for each in (latest, latest.with_open_age(90).regroup(age_width=10))
    )
    truth = demography.project(fine.model(), horizon=30).pyramid(2043)["population"]
    errors = {
        method: abs(
            demography.project(coarse.model(graduation=method), horizon=30).pyramid(2043)[
                "population"
            ]
            - truth
        ).sum()
        for method in (None, "linear", "composite-link")
    }
    assert max(errors["linear"], errors["composite-link"]) < errors[None] / 2


def test_a_piecewise_linear_hazard_agrees_with_quadrature():
    hazard = PiecewiseLinear([10, 40.5, 90], [0.02, 0.001, 0.3])
    assert hazard.cumulative(3, 100) == pytest.approx(
        quad(hazard.rate, 3, 100, points=hazard.breaks)[0]
    )
    area = quad(lambda age: hazard.survival(3, age), 3, 250, points=hazard.breaks)[0]
    assert hazard.life_expectancy(3) == pytest.approx(area)


def test_a_class_without_a_rate_is_refused():
    with pytest.raises(InputError, match=r"no exposure \(age 5-9"):
        graduate(wide([1, 0, 2], [9, 0, 9]))
