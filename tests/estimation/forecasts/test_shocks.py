"""Shocks that were put into made-up series, and those that history records."""

import numpy as np
import pandas as pd
import pytest

from lexisfit.estimation.forecasts.shocks import find_shocks
from samples import check_file

AGES = np.arange(90) + 0.5
YEARS = np.arange(1990, 2024)


def counts(factors, years=YEARS, size=3e5, ages=(0, 90), seed=0):
    """Two populations whose rates fall 1.8% a year, scatter by 1%, and are raised in some years."""
    random = np.random.default_rng(seed)
    level = np.exp(-0.018 * (years - 2000) + random.normal(0, 0.01, len(years)))
    raised = np.array([factors.get(year, 1.0) for year in years])[:, None]
    rates = (4e-4 + 2e-5 * np.exp(0.1 * AGES)) * level[:, None]
    rates *= np.where((ages[0] < AGES) & (ages[1] > AGES), raised, 1)
    exposure = np.full((2, *rates.shape), size)
    return random.poisson(rates * exposure).astype(float), exposure


def found(years, deaths, exposure, ages=AGES):
    return years[find_shocks(years + 0.5, ages, deaths, exposure)].tolist()


@pytest.mark.parametrize(
    ("factors", "options"),
    [
        ({}, {}),
        ({2023: 1.08}, {}),
        ({2022: 1.18, 2023: 1.18}, {}),
        ({2021: 1.1, 2022: 1.09, 2023: 1.09}, {}),
        ({2020: 1.15, 2021: 1.1, 2022: 1.1}, {}),
        ({1990: 1.3, 2005: 1.15}, {}),
        ({2023: 1.12}, {"ages": (65, 90)}),
        (dict.fromkeys(range(2000, 2006), 3), {"ages": (18, 30)}),
        ({2022: 1.18, 2023: 1.18}, {"years": YEARS[-10:]}),
        ({2023: 1.18}, {"years": np.delete(YEARS, [5, 6, 7, 30, 31])}),
        ({2020: 1.3}, {"years": np.arange(1970, 2021, 5)}),
        ({2023: 1.4}, {"size": 300}),
    ],
)
def test_the_years_that_were_raised_are_found(factors, options):
    assert found(options.get("years", YEARS), *counts(factors, **options)) == list(factors)


@pytest.mark.parametrize(
    "factors",
    [
        dict.fromkeys(range(2012, 2024), 1.15),
        {year: 1.025 ** (year - 2019) for year in range(2020, 2024)},
        {2022: 0.9},
    ],
    ids=["a lasting step", "a turn of the trend", "the return from a dip"],
)
def test_other_departures_from_the_trend_are_no_shocks(factors):
    assert found(YEARS, *counts(factors)) == []


def test_a_shock_is_found_on_top_of_a_lasting_step():
    factors = dict.fromkeys(range(2015, 2022), 1.08) | {2022: 1.3, 2023: 1.3}
    assert found(YEARS, *counts(factors)) == [2022, 2023]


@pytest.mark.parametrize("size", [0.1, 10, 300])
def test_chance_in_a_small_population_is_seldom_a_shock(size):
    alarms = [found(YEARS, *counts({}, size=size, seed=seed)) for seed in range(40)]
    assert sum(map(len, alarms)) < 0.01 * 40 * len(YEARS)


def test_missing_cells_neither_make_nor_hide_a_shock():
    deaths, exposure = counts({2020: 1.18})
    exposure[:, -1, :60] = exposure[0, 10] = exposure[:, 15] = exposure[:, :5, 80:] = 0
    assert found(YEARS, np.where(exposure > 0, deaths, np.nan), exposure) == [2020]


@pytest.mark.parametrize("periods", [1, 2, 4, 5])
def test_a_very_short_series_has_no_shock(periods):
    assert found(YEARS[:periods], *counts({}, years=YEARS[:periods])) == []


def arrays(frame):
    wide = frame.pivot(index=["sex", "year"], columns="age").fillna(0)
    years, ages = np.unique(frame["year"]), np.unique(frame["age"]) + 0.5
    shape = (2, len(years), len(ages))
    return years, *(wide[name].to_numpy().reshape(shape) for name in ("deaths", "exposure")), ages


def test_the_world_wars_are_the_shocks_of_england_in_the_twentieth_century():
    frame = pd.read_csv(check_file("england/hmd_EW_mx_exposure_1841_2016.csv"))
    frame = frame.assign(deaths=frame["mx"] * frame["exposure"])
    years = [year for year in found(*arrays(frame)) if 1900 <= year < 2000]
    assert years == [*range(1914, 1920), *range(1940, 1946)]


def test_an_ordinary_last_year_is_seldom_a_shock():
    alarms = []
    for path in sorted(check_file("nations").glob("*/deaths.csv")):
        years, deaths, exposure, ages = arrays(pd.read_csv(path))
        for end in np.flatnonzero(years >= 1975)[::3] + 1:
            shocks = found(years[:end], deaths[:, :end], exposure[:, :end], ages)
            alarms.append(years[end - 1] in shocks)
    assert len(alarms) > 150
    assert np.mean(alarms) < 0.03
