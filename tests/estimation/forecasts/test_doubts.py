"""The named models warn of shocks and of few deaths, and the remedies work."""

import shlex

import numpy as np
import pandas as pd
import pytest

import commands
import samples
from lexisfit import demography
from lexisfit.cli.flags import flag
from lexisfit.demography import DataWarning
from lexisfit.estimation import fit_model, forecast

CALM = samples.lee_carter(years=range(1990, 2023), shock=0.005)


def raised(*years):
    return CALM.assign(deaths=CALM["deaths"] * np.where(CALM["year"].isin(years), 1.18, 1))


def warning(table, model="lc", **options):
    with pytest.warns(DataWarning) as caught:
        forecast(fit_model(table, model, **options), 20, paths=10)
    (only,) = caught
    return only.message


def life_expectancy(table, model="lc"):
    """In 2040, from a forecast that gives no warning."""
    return forecast(fit_model(table, model), 30, seed=1).life_expectancy(65, since=2040).loc[2040]


@pytest.mark.parametrize(
    ("model", "years", "name", "effect", "others"),
    [
        ("lc", (2021, 2022), "2021-2022", "starts from the raised", (1990, 2020)),
        ("cbd", (2020, 2021), "2020-2021", "width of the bands", [(1990, 2019), 2022]),
        ("lc", (1990,), "1990", "trend is", (1991, 2022)),
        ("cbd", (2005,), "2005", "width of the bands", [(1990, 2004), (2006, 2022)]),
    ],
)
def test_shocks_are_named_and_the_remedy_restores_the_forecast(model, years, name, effect, others):
    table = demography.mortality_table(raised(*years), last_age_closed=True)
    message = warning(table, model)
    assert f"mortality in {name} lies far above" in str(message)
    assert effect in str(message)
    assert ("starts from" in str(message)) == (2022 in years)
    assert "weight" not in str(message)
    assert message.remedies[0].value == others
    assert flag(message.remedies[1]) == "lexisfit forecast auto --horizon 20"
    mended = life_expectancy(table.select(years=others), model)
    np.testing.assert_allclose(mended, life_expectancy(CALM, model), atol=0.25)


def test_the_remedy_can_be_pasted_into_the_command(write):
    frame = raised(2020, 2021)
    words = ["forecast", "lc", write(frame.to_csv(index=False)), "--horizon", 5]
    pasted = flag(warning(frame).remedies[0])
    assert pasted in commands.run(*words).stderr
    assert "Warning" not in commands.run(*words, *shlex.split(pasted)).stderr


def test_a_fractional_weight_is_said_not_to_help_and_a_weight_of_zero_does():
    frame, weights = raised(2021, 2022), pd.DataFrame({"year": [2021, 2022], "weight": 0.01})
    assert "does not reach the random walk" in str(warning(frame, weights=weights))
    forecast(fit_model(frame, "lc", weights=weights.assign(weight=0)), 20, paths=10)


@pytest.mark.parametrize("model", ["lc", "cbd"])
def test_every_town_gets_a_warning_and_the_nation_none(denmark, model):
    nation = denmark.mortality.select(sex="male", ages=(55, 89), years=(1983, 2012))
    life_expectancy(nation, model)
    frame, random = nation.to_frame(), np.random.default_rng(1)
    for share in np.repeat([0.02, 0.05, 0.12], 3):
        deaths = random.binomial(frame["deaths"].astype(int), share)
        town = frame.assign(deaths=deaths, exposure=frame["exposure"] * share)
        message = warning(town, model)
        assert "chance in the deaths" in str(message)
    pooled = demography.mortality_table(town).regroup(year_width=message.remedies[-1].value)
    life_expectancy(pooled, model)
