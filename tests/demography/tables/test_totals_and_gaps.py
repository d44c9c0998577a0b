"""Totals, unknown ages and missing counts, which are handled alike for files and frames."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx  # noqa: PT013

import samples
from file_samples import counts
from lexisfit import demography, estimation
from lexisfit.demography import (
    DataWarning,
    InputError,
    death_rate_table,
    fertility_table,
    mortality_table,
    population_table,
)
from samples import reasons


def table(ages, deaths, exposure=100, **columns):
    return mortality_table(
        pd.DataFrame({"age": ages, "deaths": deaths, "exposure": exposure, **columns})
    )


def test_subtotals_and_totals_over_ages_are_not_added():
    result = table(["0", "1-4", "0-4", "5+", "Total"], [1, 2, 3, 4, 8])
    assert counts(result) == {0: 1, 1: 2, 5: 4}
    assert "at worst to 7 against 8" in reasons(result)


def test_a_wider_class_stands_in_for_missing_narrow_ones():
    assert counts(table(["0", "1-4", "0-4", "5+"], [1, None, 3, 4])) == {0: 3, 5: 4}


def test_unknown_ages_follow_their_own_cause_and_the_total_holds():
    result = table(
        ["0", "1+", "unknown"] * 3,
        [1, 3, 4, 0, 0, 2, 4, 4, 10],
        [100, 100, None] * 3,
        cause=np.repeat(["a", "b", "all"], 3),
    )
    by_cause = counts(result, by=("cause", "age"))
    assert list(by_cause.values()) == approx([2, 6, 1, 1, 6, 2])
    assert set(result.cells["exposure"]) == {100}


def test_a_sum_with_a_missing_part_is_missing():
    result = table([0, 1, 2, 0, 1, 2], [1, None, 3, 4, 5, 6], sex=list("fffmmm"))
    assert result.pool("sex").cells["deaths"].tolist() == approx([5, math.nan, 9], nan_ok=True)
    assert result.with_open_age(1).cells["deaths"].tolist() == approx(
        [1, math.nan, 4, 11], nan_ok=True
    )


def test_a_suppressed_cause_leaves_the_all_cause_deaths_whole():
    result = table([0, 0, 1, 1], [None, 9, 4, 10], cause=["a", "all"] * 2)
    assert counts(result.all_causes()) == {0: 9, 1: 10}
    assert counts(result.with_open_age(0).all_causes()) == {0: 19}
    assert math.isnan(result.select(cause="a").all_causes().cells["deaths"][0])
    with pytest.warns(DataWarning, match="Results for these causes are too low: a"):
        assert counts(result.observed(), by=["cause"]) == {"a": 4, "remainder": 15}


def test_a_fit_skips_a_missing_cell():
    frame = samples.mortality(sexes=["male"], ages=range(50, 90), seed=1)
    gap, unobserved = frame.astype({"deaths": float}), frame.copy()
    gap.loc[5, "deaths"], unobserved.loc[5, ["deaths", "exposure"]] = np.nan, 0
    assert estimation.fit_law(gap).loglik == estimation.fit_law(unobserved).loglik


def test_a_calibration_with_missing_cells_and_a_change_of_territory_loads_back(tmp_path):
    frame = samples.mortality([2000, 2001], seed=1)
    frame["deaths"] = frame["deaths"].mask((frame["age"] == 7) & (frame["year"] == 2000))
    old = samples.pyramid([2001]).assign(territory="old")
    pyramids = pd.concat([samples.pyramid([2000]), old, samples.pyramid([2001], size=40_000)])
    with pytest.warns(DataWarning, match="no life table for female, 2000"):
        calibration = estimation.calibrate(frame, population=pyramids)
    calibration.save(tmp_path / "saved.json")
    again = estimation.Calibration.load(tmp_path / "saved.json")
    assert again.to_json() == calibration.to_json()
    assert again.population.changes == [2001]
    assert again.life_tables()["year"].unique().tolist() == [2001]


def test_a_change_of_territory_is_not_counted_as_migration():
    deaths, closed = samples.mortality([2000, 2001]), samples.pyramid([2000, 2001])
    larger = samples.pyramid([2001, 2002], size=40_000)
    pyramids = pd.concat(
        [closed.assign(territory=np.where(closed["year"] == 2001, "old", "")), larger]
    )
    expected = estimation.net_migration(deaths, closed)
    pd.testing.assert_frame_equal(estimation.net_migration(deaths, pyramids, years=2000), expected)
    with pytest.warns(DataWarning, match="changed in 2001"):
        estimation.backtest(deaths, pyramids, start=2000, end=2002)


def test_a_pyramid_that_lacks_an_age_is_left_out():
    frame = samples.pyramid([2000, 2001], sexes=["male"])
    frame.loc[3, "population"] = np.nan
    assert population_table(frame).years == [2001]
    with pytest.raises(InputError, match="A pyramid needs every age"):
        population_table(frame[frame["year"] == 2000])


def test_mothers_under_twenty_are_not_spread_over_childhood():
    frame = pd.DataFrame({"age": ["under 20", "20-24", "25+"], "rate": [0.02, 0.1, 0.1]})
    assert fertility_table(frame).cells[["age", "age_width"]].to_numpy().tolist() == [
        [15, 5],
        [20, 5],
        [25, 5],
    ]


def test_life_tables_from_rates_equal_those_from_counts():
    frame = samples.mortality()
    rates = death_rate_table(
        frame[["year", "sex", "age"]].assign(mx=frame["deaths"] / frame["exposure"])
    )
    ours, expected = estimation.life_tables(rates), estimation.life_tables(frame)
    assert list(ours) == list(expected)
    assert ours["ex"].to_numpy() == approx(expected["ex"].to_numpy(), rel=1e-12)
    assert ours["ex_lower"].isna().all()
    with pytest.raises(InputError, match="per 1000"):
        death_rate_table(rates.to_frame().assign(mx=lambda frame: 1000 * frame["mx"]))


def ending_at_85(last_exposure):
    early = pd.DataFrame({"year": 2000, "age": [83, 84, 85], "exposure": [900, 800, last_exposure]})
    late = pd.DataFrame({"year": 2001, "age": range(83, 101), "exposure": 700})
    return pd.concat([early, late]).assign(deaths=70)


def test_an_unmarked_last_age_is_open_if_it_holds_the_older_people():
    table = demography.mortality_table(ending_at_85(4000))
    assert table.select(years=2000).age_range == "83 to 85+"
    assert table.select(years=2001).age_range == "83 to 100+"
    with pytest.raises(demography.InputError, match=r"write it as 85\+"):
        demography.mortality_table(ending_at_85(700))
