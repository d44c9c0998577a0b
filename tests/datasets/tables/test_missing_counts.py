"""Deaths, exposure, rates and pyramids stand in for one another."""

import numpy as np
import pandas as pd
import pytest

import samples
from commands import run, table
from file_samples import counts
from lexisfit import datasets, estimation
from lexisfit.demography import DataWarning, InputError
from samples import reasons

DEATHS = "year,age,deaths\n2011,0,10\n2011,1,5\n2011,2+,100\n"


def pyramids(**sizes):
    ages = (0, 1, "2+")
    lines = [f"{year[1:]},{age},{size}" for year, size in sizes.items() for age in ages]
    return "\n".join(["year,age,population", *lines])


def test_pyramids_give_the_exposure_that_deaths_lack(write):
    deaths, people = write(DEATHS), write(pyramids(y2011=1000, y2012=1200), "people.csv")
    found = datasets.read_mortality(deaths, population=people)
    assert found.cells["exposure"].tolist() == [1100] * 3
    assert "taken from these pyramids" in reasons(found)
    middle = datasets.read_mortality(deaths, population=people, population_date="middle")
    assert middle.cells["exposure"].tolist() == [1000] * 3


def test_one_pyramid_serves_as_the_exposure_with_a_warning(write):
    deaths, people = write(DEATHS), write(pyramids(y2011=1000), "people.csv")
    with pytest.warns(DataWarning, match="There is one pyramid"):
        assert counts(datasets.read_mortality(deaths, population=people), "exposure")[0] == 1000


@pytest.mark.parametrize("command", ["graduate", "diagnose", "validate", "calibrate"])
def test_every_command_with_pyramids_takes_the_exposure_from_them(write, tmp_path, command):
    cells = samples.mortality(sexes=["male"], years=range(2000, 2006), ages=range(60, 101), seed=1)
    deaths = write(cells.drop(columns="exposure").to_csv(index=False))
    people = cells.drop(columns="deaths").rename(columns={"exposure": "population"})
    people.loc[people["year"] == 2005, "population"] = -1
    options = {
        "validate": ["--start", 2000, "--end", 2002],
        "calibrate": ["--out", tmp_path / "report"],
    }.get(command, [])
    people = write(people.to_csv(index=False), "people.csv")
    told = run(command, deaths, "--population", people, "--years", "2000-2003", *options).stderr
    assert "taken from these pyramids" in told
    assert "The years asked for are sound" in told or command == "diagnose"


def deaths_and_rates(deathless):
    ages = np.arange(90, 104)
    exposure = np.linspace(1400, 100, len(ages))
    rates = np.where(np.isin(ages, deathless), 0, 0.4)
    return pd.DataFrame({"age": ages, "deaths": rates * exposure, "mx": rates}).to_csv(index=False)


def test_a_cell_with_no_deaths_has_the_life_table_of_its_rate(write):
    found = datasets.read_mortality(write(deaths_and_rates([90, 92])))
    assert counts(found, "exposure")[92] == pytest.approx(1200)
    first = estimation.life_tables(found).iloc[0]
    # At the rate 0.4, e is 2.5 and two in three survive a year; each year at 0 is lived in full.
    assert first["ex"] == pytest.approx(2.5 + 1 + 2 / 3)
    assert first["ex_lower"] < first["ex"] < first["ex_upper"]


def test_the_oldest_ages_are_pooled_if_their_rate_is_zero(write):
    found = datasets.read_mortality(write(deaths_and_rates([102, 103])))
    with pytest.warns(DataWarning, match="from 101 up are pooled"):
        last = estimation.life_tables(found).iloc[-1]
    assert last["mx"] == pytest.approx(0.4 / (1 + np.exp(-0.4) + np.exp(-0.8)))


@pytest.mark.parametrize("column", ["qx,.1,.2,.4,1", "lx,1000,900,720,432"])
def test_a_life_table_and_an_exposure_give_deaths(write, column):
    name, *values = column.split(",")
    lines = [f"{90 + step},{value},1000" for step, value in enumerate(values)]
    central = datasets.read_mortality(write("\n".join([f"age,{name},exposure", *lines])))
    assert central.cells["deaths"][:3].tolist() == pytest.approx([100 / 0.95, 200 / 0.9, 400 / 0.8])
    initial = datasets.read_mortality(write("\n".join([f"age,{name},initial_exposure", *lines])))
    assert initial.cells["deaths"][:3].tolist() == pytest.approx([100, 200, 400])


def test_a_fault_in_another_year_of_rates_is_no_obstacle(write):
    path = write("year,age,mx\n2011,90,-1\n2011,91+,.5\n2012,90,.5\n2012,91+,.5")
    assert table("lifetable", path, "--years", 2012)["ex"].tolist() == pytest.approx([2, 2])


def test_an_initial_exposure_can_be_declared_central(write):
    path = write("age,deaths,initial_exposure\n99,30,20")
    with pytest.raises(InputError, match="exposure_type='central'"):
        datasets.read_mortality(path)
    assert datasets.read_mortality(path, exposure_type="central").exposure_type == "central"
