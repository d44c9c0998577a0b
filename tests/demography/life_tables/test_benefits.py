"""Present values, against a textbook, closed forms and plain sums."""

import numpy as np
import pytest

from commands import run, table
from lexisfit.demography import (
    InputError,
    Makeham,
    PiecewiseConstant,
    annuity,
    assurance,
    life_table,
)

ULTIMATE = Makeham(2.7e-6, np.log(1.124), 0.00022)
"""The Standard Ultimate Survival Model of Dickson, Hardy and Waters, whose tables are at 5%."""


def test_the_standard_ultimate_life_table():
    assert annuity(ULTIMATE, 0.05)[[40, 65]].round(4).tolist() == [18.4578, 13.5498]
    assert assurance(ULTIMATE, 0.05)[[40, 65]].round(5).tolist() == [0.12106, 0.35477]
    assert round(annuity(ULTIMATE, 0.05, term=10)[65], 4) == 7.8435
    assert round(assurance(ULTIMATE, 0.05, term=20, endowment=True)[65], 5) == 0.43371
    assert round(annuity(ULTIMATE, 0.05, second=ULTIMATE)[65], 4) == 11.6831


def test_monthly_values_follow_from_yearly_ones_when_deaths_are_even():
    interest, discount = 0.05, 0.05 / 1.05
    monthly, in_advance = 12 * (1.05 ** (1 / 12) - 1), 12 * (1 - 1.05 ** (-1 / 12))
    alpha, beta = np.array([interest * discount, interest - monthly]) / (monthly * in_advance)
    found = annuity(ULTIMATE, interest, payments=12)[:100]
    np.testing.assert_allclose(found, alpha * annuity(ULTIMATE, interest)[:100] - beta)
    np.testing.assert_allclose(
        annuity(ULTIMATE, interest, payments=12, arrears=True)[:100], found - 1 / 12
    )
    np.testing.assert_allclose(
        assurance(ULTIMATE, interest, payments=12)[:100], 1 - in_advance * found
    )


def test_an_open_group_is_summed_for_ever():
    alone, carry = life_table([90], mx=[0.02]), np.exp(-0.02 / 4) * 1.01 ** (-1 / 4)
    assert annuity(alone, 0.01, payments=4, deferred=3)[90] == pytest.approx(
        carry**12 / 4 / (1 - carry)
    )
    assert assurance(alone, 0, payments=4)[90] == pytest.approx(1)
    assert annuity(alone, -0.05)[90] == np.inf


@pytest.mark.parametrize("status", ["joint", "last", "reversionary"])
def test_two_lives_on_a_curve_agree_with_a_plain_sum(status):
    other, times = PiecewiseConstant([50, 70, 90], [0.01, 0.04, 0.3]), np.arange(5, 120)
    first, second = ULTIMATE.survival(60, 60 + times), other.survival(57, 57 + times)
    chances = {"joint": first * second, "last": 1 - (1 - first) * (1 - second)}
    alive = chances.get(status, second * (1 - first))
    forward = (1.03**10 / 1.01**2) ** (1 / 8)
    discounts = np.where(times < 10, 1.01**-2 * forward ** (2.0 - times), 1.03**-times)
    terms = {"deferred": 5, "second": other, "age_gap": -3, "status": status}
    found = annuity(ULTIMATE, {2: 0.01, 10: 0.03}, **terms)
    assert found[60] == pytest.approx(alive @ discounts)
    assert found.index[0] == 53
    if status != "reversionary":
        value = assurance(ULTIMATE, {2: 0.01, 10: 0.03}, **terms)[60]
        assert value == pytest.approx(-np.diff(alive) @ discounts[1:])


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"interest": 2}, "a yearly fraction"),
        ({"interest": {0: 0.01}}, "spot rates by their term"),
        ({"term": 2.5}, "whole number of payments"),
        ({"payments": 0}, "from 1 to 365"),
        ({"status": "last"}, "for two lives"),
    ],
)
def test_bad_terms_are_refused(terms, message):
    with pytest.raises(InputError, match=message):
        annuity(ULTIMATE, **{"interest": 0.02} | terms)


def test_the_command_takes_a_table_of_q_and_a_curve(write):
    lines = (f"{age},{1 - ULTIMATE.survival(age, age + 1)}" for age in range(20, 121))
    path = write("\n".join(["age,qx", *lines]))
    curve = write("Term,Interest\n1,0.05\n30,0.05\n", "curve.csv")
    for interest in (0.05, curve):
        found = table("annuity", path, "--interest", interest, "--ages", 65).iloc[0]
        assert [found["annuity"], found["assurance"]] == pytest.approx([13.5498, 0.35477], abs=5e-5)
    joint = table("annuity", path, "--interest", 0.05, "--ages", 65, "--status", "joint")
    assert joint["annuity"][0] == pytest.approx(11.6831, abs=5e-5)
    assert "such as 0.02" in run("annuity", path, "--interest", "5%", status=2).stderr


def test_rates_that_stop_short_are_warned_of(write):
    path = write("age,age_width,mx\n83,1,0.08\n84,1,0.09\n85,1,0.1\n")
    assert "stop at age 85" in run("annuity", path, "--interest", 0.02).stderr
