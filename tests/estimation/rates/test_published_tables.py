import numpy as np
import pandas as pd
import pytest

from lexisfit import demography, estimation
from lexisfit.demography import DataWarning, InputError
from samples import reasons


def expectancies(**columns):
    frame = pd.DataFrame(columns)
    return estimation.life_tables(demography.death_rate_table(frame))["ex"].tolist()


@pytest.mark.parametrize(
    "faulty",
    [{"qx": [0.4, 100]}, {"lx": [10, 20]}, {"ax": [25, 24]}, {"qx": [0.4, "x1"]}, {"qx": [-1, 1]}],
)
def test_a_faulty_column_beside_a_good_one_is_set_aside(faulty):
    with pytest.warns(DataWarning, match="set aside, and the life table comes from mx"):
        assert expectancies(age=[90, 91], mx=[0.5, 0.5], **faulty) == pytest.approx([2, 2])


def test_a_faulty_column_on_its_own_is_refused():
    with pytest.raises(InputError, match="qx 100 is above 1"):
        expectancies(age=[90, 91], qx=[0.4, 100])
    with pytest.raises(InputError, match="mx is missing at age 91"):
        expectancies(age=[90, 91, 92], mx=["0.5", "", "0.5"])


def test_each_schedule_closes_at_its_own_last_age():
    rates = ["0.5", "0.5", "", "NA", "", "0.25", "0.25", "0.25"]
    frame = pd.DataFrame({"year": np.repeat([2000, 2001], 4), "age": [90, 91, 92, 93] * 2})
    table = demography.death_rate_table(frame.assign(mx=rates))
    result = estimation.life_tables(table)
    assert result["age"].tolist() == [90, 91, 91, 92, 93]
    assert result["ex"].tolist() == pytest.approx([2, 2, 4, 4, 4])
    assert "own last age: age 91, 2000" in reasons(table)


@pytest.mark.parametrize(
    "column", [{"lx": [100, 50, 30, 0, 0]}, {"qx": [0.5, 0.4, 1, 1, 1]}], ids=["lx", "qx"]
)
def test_a_table_ends_where_its_survivors_do(column):
    with pytest.warns(DataWarning, match="die within the last class"):
        found = expectancies(age=range(60, 65), **column)
    assert found == pytest.approx([(75 + 40 + 15) / 100, (40 + 15) / 50, 0.5])


def test_the_remedy_for_a_curve_that_cannot_be_continued_works():
    table = demography.death_rate_table(pd.DataFrame({"age": [90, 91, 92], "mx": [0.5, 0.4, 0.5]}))
    with pytest.raises(InputError) as caught:
        estimation.life_tables(table, open_rule="gompertz")
    (remedy,) = caught.value.remedies
    assert estimation.life_tables(table, **{remedy.option: remedy.value})["ex"].iloc[-1] == 2
