import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from lexisfit.demography import DataWarning, Gompertz, InputError, PiecewiseConstant, life_table
from lexisfit.reports.experiments.life_table import AGES, SURVIVORS, YEARS_AHEAD


def test_california_women_come_back_from_their_rates():
    lived, deaths = -np.diff(YEARS_AHEAD, append=0), -np.diff(SURVIVORS, append=0)
    by_survivors = np.append(np.diff(AGES) * SURVIVORS[1:], 0)
    table = life_table(AGES, mx=deaths / lived, ax=(lived - by_survivors) / deaths)
    assert round(table["ex"][0], 2) == 75.66
    assert_allclose(table["lx"], SURVIVORS)
    assert_allclose(table["Tx"], YEARS_AHEAD)


@st.composite
def schedules(draw, highest):
    widths = draw(st.lists(st.sampled_from([0.25, 1, 1, 4, 5, 10]), max_size=12))
    ages = draw(st.sampled_from([0, 0, 1, 20])) + np.append(0, np.cumsum(widths))
    rate = st.just(0) | st.floats(1e-6, highest)
    rates = [draw(rate) for _ in widths] + [draw(st.floats(0.01, 2))]
    options = {
        "ax": draw(st.sampled_from(["midpoint", "constant"])),
        "sex": draw(st.sampled_from(["female", "male", "total"])),
    }
    return ages, np.array(rates), options


@pytest.mark.filterwarnings("ignore:The death rate is so high", "ignore:.*holds the infants")
@given(schedules(highest=2))
def test_identities_hold_on_any_grid(schedule):
    ages, rates, options = schedule
    table = life_table(ages, mx=rates, **options)
    survivors, deaths, lived = (table[name].to_numpy() for name in ("lx", "dx", "Lx"))
    following, widths = np.append(survivors[1:], 0), np.append(np.diff(ages), 0)
    assert table["qx"].between(0, 1).all()
    assert table["qx"].iloc[-1] == 1
    assert ((table["ax"] > 0) & (table["ax"] < table["age_width"])).all()
    assert_allclose(deaths, survivors - following, atol=1e-9)
    assert_allclose(deaths, rates * lived)
    assert_allclose(lived, widths * following + table["ax"] * deaths)
    assert_allclose(table["Tx"], lived[::-1].cumsum()[::-1])
    assert_allclose(table["ex"] * survivors, table["Tx"])


@pytest.mark.filterwarnings("ignore:.*holds the infants")
@given(schedules(highest=0.15), st.sampled_from(["qx", "lx"]))
def test_a_table_is_rebuilt_from_its_own_q_or_l(schedule, column):
    ages, rates, options = schedule
    table = life_table(ages, mx=rates, **options)
    by_rule = life_table(ages, **{column: table[column]}, open_rate=rates[-1], **options)
    by_values = life_table(ages, **{column: table[column]}, ax=table["ax"])
    for rebuilt in (by_rule, by_values):
        assert_allclose(rebuilt[["mx", "ex"]], table[["mx", "ex"]], rtol=1e-8, atol=1e-14)


@pytest.mark.filterwarnings("ignore:.*holds the infants")
@given(schedules(highest=0.5))
def test_the_constant_rule_is_exact_for_a_step_hazard(schedule):
    ages, rates, _ = schedule
    expected = PiecewiseConstant(ages, rates).life_expectancy(ages[0])
    assert life_table(ages, mx=rates, ax="constant")["ex"][0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("sex", "rate", "expected"),
    [
        ("male", 0.01, 0.1293355),
        ("male", 0.08306, 0.299113),
        ("male", 0.2, 0.29915),
        ("female", 0.01, 0.1284773),
        ("female", 0.05, 0.2407145),
        ("female", 0.2, 0.31411),
    ],
)
def test_infants_follow_andreev_and_kingkade(sex, rate, expected):
    table = life_table([0, 1], mx=[rate, 0.02], sex=sex)
    assert table["ax"][0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("ages", "expected"), [([0, 5], 1), ([1, 5], 2), ([20, 21], 0.5)])
def test_only_a_class_with_infants_has_its_deaths_early(ages, expected):
    assert life_table(ages, mx=[0.01, 0.02])["ax"][0] == expected


def test_a_rate_too_high_for_its_class_gets_a_constant_hazard():
    with pytest.warns(DataWarning, match="age 95"):
        table = life_table([90, 95, 100], mx=[0.2, 0.6045, 0.7])
    assert table["qx"][1] == pytest.approx(0.9513, abs=5e-5)
    assert table["ax"][1] == pytest.approx(1.398, abs=5e-4)
    assert table["constant_hazard"].tolist() == [False, True, False]


@pytest.mark.parametrize("rule", ["extrapolate", Gompertz(2e-5, 0.1)])
def test_the_open_class_can_follow_a_law(rule):
    law, ages = Gompertz(2e-5, 0.1), np.arange(60, 91, 5)
    table = life_table(ages, mx=np.append(law.rate(ages[:-1] + 2.5), 0), open_rule=rule)
    assert table["ex"].iloc[-1] == pytest.approx(law.life_expectancy(90))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"mx": [0.1, 0.2, 0]}, r"open class 2\+ needs a positive"),
        ({"qx": [0.1, 0.2, 1]}, "open_rate"),
        ({"mx": [0.1, -0.2, 1]}, "-0.2 at age 1"),
        ({"mx": [0.1, np.nan, 1]}, "nan at age 1"),
        ({"qx": [0.1, 1, 1], "open_rate": 1}, "at age 1"),
        ({"lx": [10, 11, 5], "open_rate": 1}, "at age 0"),
        ({"mx": [0.1, 0.2, 1], "qx": [0.1, 0.2, 1]}, "exactly one"),
        ({"mx": [0.1, 0.2]}, "3 ages but 2"),
        ({"mx": [0.1, 0.2, 1], "ax": [0.5, 1.5, 1]}, "ax is 1.5"),
        ({"mx": [0.2, 0.1, 0], "open_rule": "extrapolate"}, "falls"),
        ({"mx": [0.2, 0.1, 0], "open_rule": Gompertz(1, -0.1)}, "does not rise"),
    ],
)
def test_bad_schedules_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        life_table([0, 1, 2], **arguments)
