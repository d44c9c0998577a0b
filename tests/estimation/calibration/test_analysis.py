"""What a report shows can be had in Python, from wherever the fits ran."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import samples
from commands import run
from lexisfit import demography, estimation
from lexisfit.demography import ConvergenceWarning, DataWarning, InputError


def test_the_studies_are_what_the_public_functions_give(danish_analysis, denmark):
    studies, men = danish_analysis.studies, denmark.mortality.select(sex="male", ages=(50, 89))
    fits = {fit.model: fit for fit in studies["models"].results["all", "male"]}
    assert fits["m7"].loglik == estimation.fit_model(men, "m7", clip=3).loglik
    future = estimation.forecast_mortality(denmark.mortality, 30, paths=400, seed=0)
    shown = danish_analysis.tables["forecast_life_expectancy"].query("age == 65")
    columns = ["lower", "upper"]
    assert_allclose(shown[columns], future.life_expectancy(65)[columns])
    test = studies["hindcast"].results["hindcast"]
    assert (test.start, test.end) == (1998, 2013)
    assert_allclose(
        test.cells["observed"], danish_analysis.calibration.backtests[0].cells["observed"]
    )
    projection = demography.project(danish_analysis.calibration.model(migration=True), horizon=100)
    assert_frame_equal(danish_analysis.tables["projection_with_migration"], projection.indicators())
    assert "groups" not in studies


def test_a_study_says_why_it_is_left_out():
    tables = {"population": samples.pyramid(), "fertility": samples.fertility()}
    studies = estimation.analyse(estimation.calibrate(samples.mortality(seed=1), **tables)).studies
    assert "It needs a pyramid before that of 2000" in studies["hindcast"].omitted["hindcast"]
    assert not studies["hindcast"].results


def test_fits_and_their_warnings_do_not_depend_on_where_they_run():
    frame = samples.mortality([2000, 2001], ages=samples.ABRIDGED, seed=1)
    sparse = frame.assign(group="b", deaths=frame["deaths"].mask(frame["age"].between(50, 80), 0))
    frame, results = pd.concat([frame.assign(group="a"), sparse]), []
    for jobs in (1, 2):
        with pytest.warns(ConvergenceWarning, match="No finite estimate"):
            results.append(estimation.calibrate(frame, jobs=jobs))
    assert results[0] == results[1]
    assert [fit.converged for fit in results[1].fits] == [True] * 4 + [False] * 4


@pytest.mark.parametrize(("unexposed", "open_age"), [([103], 102), ([101], 101), ([102, 103], 101)])
def test_a_centenarian_with_no_exposure_is_pooled_with_a_warning(unexposed, open_age):
    frame = samples.mortality([2000, 2001], ages=range(104), seed=1)
    is_faulty = frame["age"].isin(unexposed) & (frame["year"] == 2000) & (frame["sex"] == "male")
    frame.loc[is_faulty, ["deaths", "exposure"]] = [1, 0]
    with pytest.warns(DataWarning, match=f"no exposure .male, age 10.*from {open_age} up"):
        calibration = estimation.calibrate(frame)
    assert calibration.mortality.cells["age"].max() == open_age
    assert calibration.mortality.cells["deaths"].sum() == frame["deaths"].sum()
    assert "deaths but no exposure" in calibration.notes[0]


def test_a_younger_death_with_no_exposure_is_still_refused(write, tmp_path):
    frame = samples.mortality(seed=1)
    frame.loc[frame["age"] == 40, "exposure"] = 0
    with pytest.raises(InputError, match=r"but no exposure \(female, age 40"):
        estimation.calibrate(frame)
    run("calibrate", write(frame.to_csv(index=False)), "--out", tmp_path / "out", status=2)
