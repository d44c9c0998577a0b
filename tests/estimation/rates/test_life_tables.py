import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import samples
from lexisfit import estimation
from lexisfit.demography import DataWarning, Gompertz, InputError


def at_birth(table, **options):
    return estimation.life_tables(table, **options).query("age == 0")["ex"].to_numpy()


def test_danish_life_expectancy_in_2010(denmark):
    assert_allclose(at_birth(denmark.mortality.select(years=2010)), [81.324, 77.115], atol=5e-4)


@pytest.mark.parametrize(
    ("without", "published", "recomputed"),
    [((), [84.4, 77.7], [84.29, 77.55]), ("external", [85.1, 79.1], [85.03, 79.02])],
)
def test_french_life_expectancy_in_2008(french_causes, without, published, recomputed):
    table = french_causes.select(years=2008)
    assert_allclose(at_birth(table, without=without), published, atol=0.15)
    assert_allclose(at_birth(table, without=without, ax="constant"), recomputed, atol=0.005)


@pytest.mark.parametrize("open_rule", ["constant", "gompertz"])
def test_intervals_have_the_width_of_the_sampling_distribution(open_rule):
    ages = range(40, 91, 5)
    frame = samples.mortality(range(1, 601), ["male"], ages, seed=3, size=3000)
    tables = estimation.life_tables(frame, open_rule=open_rule)
    for age in (40, 85, 90):
        rows = tables[tables["age"] == age]
        claimed = (rows["ex_upper"] - rows["ex_lower"]).mean() / (2 * 1.96)
        # Three standard errors of a standard deviation from 600 samples.
        assert claimed == pytest.approx(rows["ex"].std(), rel=3 / np.sqrt(2 * 600))


def test_a_gompertz_tail_recovers_the_law_where_the_open_group_is_empty():
    law, ages = Gompertz(2e-5, 0.1), np.arange(60, 101)
    exposure = np.where(ages < 100, 1000, 0)
    frame = pd.DataFrame(
        {"age": ages, "deaths": law.rate(ages + 0.5) * exposure, "exposure": exposure}
    )
    with pytest.raises(InputError, match=r"open group \(age 100\+\).*open_age=99"):
        estimation.life_tables(frame)
    tail = estimation.life_tables(frame, open_rule="gompertz")["ex"].iloc[-1]
    assert tail == pytest.approx(law.life_expectancy(100))


def test_a_class_with_no_exposure_is_not_given_a_rate():
    frame = samples.mortality()
    frame.loc[10, ["deaths", "exposure"]] = 0
    with pytest.raises(InputError, match=r"no exposure \(female, age 10, 2000\)"):
        estimation.life_tables(frame)


def test_a_table_cut_short_is_not_taken_for_a_whole_life():
    with pytest.warns(DataWarning, match="too high for humans"):
        estimation.life_tables(samples.mortality(ages=range(0, 61, 5)))
    with pytest.warns(DataWarning, match="stop at age 79"):
        estimation.life_tables(samples.mortality(ages=range(80)))
    with pytest.warns(DataWarning, match="no open age group"):
        estimation.life_tables(samples.mortality().assign(age_width=1))


def test_removing_a_cause_leaves_the_table_of_the_others(denmark):
    table = denmark.causes.select(years=1985)
    others = table.to_frame().query("cause not in ('cancer', 'violent')")
    assert_allclose(at_birth(table, without=["cancer", "violent"]), at_birth(others))


def test_removing_a_cause_never_shortens_life():
    frame = pd.DataFrame({"age": [90, 95, 100], "deaths": [20, 41, 60], "exposure": 100})
    frame = samples.by_cause(frame, {"minor": 0.03, "major": 0.97})
    with pytest.warns(DataWarning, match="constant hazard"):
        whole, less = (estimation.life_tables(frame, without=each) for each in ((), "minor"))
    assert (less["ex"] > whole["ex"]).all()


def test_an_unknown_cause_suggests_the_nearest(denmark):
    with pytest.raises(InputError, match="Did you mean 'cancer'"):
        estimation.life_tables(denmark.causes, without="cancers")


def test_proportional_causes_take_their_share_of_lives():
    frame = samples.by_cause(samples.mortality(), {"a": 0.25, "b": 0.75})
    table = estimation.decrement_tables(frame)
    assert_allclose(table["probability"], table["cause"].map({"a": 0.25, "b": 0.75}))


def test_decrements_add_up_to_the_life_table(denmark):
    table, columns = denmark.causes.select(years=1985), ["mx", "qx", "dx", "lx"]
    sums = estimation.decrement_tables(table).groupby(["sex", "age"])[columns].sum()
    assert_allclose(sums, estimation.life_tables(table)[columns])
