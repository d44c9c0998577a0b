import numpy as np
import pandas as pd
import pytest

from file_samples import counts
from lexisfit import datasets
from samples import reasons


def bulk(dimensions, rows, years="2010 "):
    lines = [f"freq,unit,{dimensions},geo\\TIME_PERIOD\t{years}"]
    return "\n".join(lines + [f"A,NR,{key},XX\t{value} " for key, value in rows.items()])


def schedule(values):
    ages = ["Y_LT1", *(f"Y{age}" for age in range(1, len(values) - 1)), "Y_OPEN"]
    return {f"F,{age}": value for age, value in zip(ages, values, strict=True)}


def test_deaths_by_age_reached_are_those_of_the_lexis_triangles(write):
    lower, upper = np.array([90, 3, 3, 3, 3, 500]), np.array([14, 3, 3, 3, 3, 0])
    reached = lower + np.append(0, upper[:-1])
    deaths = write(bulk("sex,age", schedule(reached)), "estat_demo_mager.tsv")
    exposure = write("year,sex,age,exposure\n2010,F,0,9e3\n2010,F,1,9e3\n2010,F,2+,9e4", "e.csv")
    table = datasets.read_mortality(deaths, exposure)
    completed = lower + upper
    assert counts(table) == {0: completed[0], 1: completed[1], 2: completed[2:].sum()}
    assert "reached during the year" in reasons(table)


def test_each_year_keeps_its_own_open_group(write):
    rows = schedule(["90 \t90", "8 \t8", "4 \t4", "4 \t:", "50 \t54"])
    deaths = write(bulk("sex,age", rows, "2010 \t2011 "), "demo_mager.tsv")
    lines = [f"{year},F,{age},900" for year in (2010, 2011) for age in (0, 1, 2, "3+")]
    exposure = write("\n".join(["year,sex,age,exposure", *lines]), "e.csv")
    assert counts(datasets.read_mortality(deaths, exposure), by=["year", "age"]) == {
        **{(2010, age): count for age, count in enumerate([96, 4, 4, 52])},
        **{(2011, age): count for age, count in enumerate([96, 4, 56])},
    }


def bell(ages):
    return 0.13 * np.exp(-(((ages - 30) / 7) ** 2))


def test_fertility_by_age_reached_is_half_a_year_younger(write):
    # Completed age x is centred on x + 1/2, and reached age x on x.
    ages = np.arange(12, 52)
    rows = {f"Y{age},COMPLET": bell(age + 0.5) for age in ages}
    rows |= {f"Y{age},REACH": bell(age) for age in ages}
    path = write(bulk("age,agedef", rows), "estat_demo_frate.tsv")
    assert datasets.read_fertility(path).cells["rate"].to_numpy() == pytest.approx(bell(ages + 0.5))
    rates = datasets.read_fertility(path, where={"agedef": "REACH"}).cells["rate"].to_numpy()
    assert rates == pytest.approx(bell(ages + 0.5), abs=7e-4)
    assert rates.sum() == pytest.approx(bell(ages).sum())


def test_births_by_age_reached_keep_their_number(write):
    births = {"Y10-14": 5, "Y15": 10, "Y16": 30, "Y17": 50, "Y_GE18": 8}
    rows = {f"{age},TOTAL": count for age, count in births.items()}
    cells = datasets.inspect(write(bulk("age,ord_brth", rows), "demo_fager.tsv")).cells
    assert cells["births"].tolist() == [10, 20, 40, 29, 4]


def test_every_kind_of_flag_is_taken_off(write):
    rows = schedule(["10 bep \t: @C", "5 p@N \t3 e", "50 b \t: m"])
    found = datasets.inspect(write(bulk("sex,age", rows, "2019 \t2020 "), "demo_magec.tsv"))
    assert found.cells["deaths"].equals(pd.Series([10, 5, 50, np.nan, 3, np.nan]))
    assert "@C, b, bep, e, m, p@N" in reasons(found)
