import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import samples
from lexisfit import demography
from lexisfit.demography import ConvergenceWarning, DataWarning, InputError
from lexisfit.estimation import Calibration, calibrate

VERSION_1 = Path(__file__).with_name("saved") / "calibration_v1.json"


def test_france_2008_stable_population(french_calibration):
    stable = demography.stable_population(french_calibration.model())
    assert round(stable.net_reproduction_rate, 3) == 0.964
    assert round(stable.children_per_woman, 2) == 1.97
    assert round(stable.total_fertility, 3) == 1.991
    assert stable.growth_rate == pytest.approx(-0.00123, abs=0.00003)


def test_france_2008_projection(french_calibration):
    run = demography.project(french_calibration.model(), horizon=300)
    ratios = run.dependency_ratio()[[2008, 2038, 2108, 2308]]
    assert_allclose(ratios, [0.255, 0.418, 0.384, 0.385], atol=0.001)
    assert round(run.size()[2108] / 1e6, 1) == 57.9


def test_a_calibration_loads_back_identically(danish_calibration, tmp_path):
    danish_calibration.save(tmp_path / "saved.json")
    loaded = Calibration.load(tmp_path / "saved.json")
    assert loaded == danish_calibration
    for name in ("mortality", "causes", "population", "fertility", "births"):
        tables = getattr(loaded, name), getattr(danish_calibration, name)
        assert_frame_equal(tables[0].cells, tables[1].cells, check_exact=True)
    for again, fit in zip(loaded.fits, danish_calibration.fits, strict=True):
        assert again.to_dict() == fit.to_dict()
        assert_frame_equal(again.covariance, fit.covariance, check_exact=True)
    runs = [
        demography.project(c.model(migration=True), horizon=5) for c in (loaded, danish_calibration)
    ]
    assert_array_equal(runs[0].counts, runs[1].counts)


def test_a_fit_that_failed_is_saved_as_such(tmp_path):
    frame = samples.mortality(sexes=["male"])
    frame.loc[frame["age"].between(50, 89), "deaths"] = 0
    with pytest.warns(ConvergenceWarning):
        calibrate(frame).save(tmp_path / "saved.json")
    loaded = Calibration.load(tmp_path / "saved.json")
    assert not loaded.converged
    assert loaded.fits[0].parameters.isna().all(axis=None)


def test_format_version_1_opens_whole():
    loaded = Calibration.load(VERSION_1)
    saved = json.loads(VERSION_1.read_text(encoding="utf-8"))
    assert json.loads(loaded.to_json()) == saved | {"format_version": 2, "forecast": None}
    assert loaded.fits[0].parameters["estimate"]["slope"] == saved["fits"][0]["estimates"][1]
    size = demography.project(loaded.model(migration=True), horizon=1).size()
    assert size.iloc[0] == pytest.approx(sum(saved["baseline"]["pyramid"]["cells"]["population"]))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:500], "not complete JSON"),
        (lambda _: "[1]", "no format_version"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 99'), "Upgrade"),
        (lambda text: text.replace('"fits"', '"gone"'), "'fits' is missing"),
        (lambda text: text.replace('"rate":[', '"rate":[1,'), "damaged"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, damage, message):
    path = tmp_path / "saved.json"
    path.write_text(damage(VERSION_1.read_text(encoding="utf-8")), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        Calibration.load(path)


def test_old_shares_of_causes_split_the_latest_rates(denmark, danish_calibration):
    assert danish_calibration.origins["Projected death rates"].endswith("2012")
    assert danish_calibration.origins["Projected shares of causes"].endswith("1983-1987")
    causes, ages = danish_calibration.model().rates["all", "male"].causes, np.arange(100)
    total = sum(hazard.rate(ages) for hazard in causes.values())
    latest = denmark.mortality.select(sex="male", years=2012).cells
    assert_allclose(total, latest["deaths"] / latest["exposure"])
    oldest = denmark.causes.select(sex="male", years=1985, ages=90).cells.set_index("cause")[
        "deaths"
    ]
    assert causes["cancer"].rate(97) / total[97] == pytest.approx(oldest["cancer"] / oldest.sum())


def test_missing_inputs_name_their_options():
    calibration = calibrate(samples.mortality())
    assert "`causes=...`" in calibration.omitted["causes"]
    with pytest.raises(InputError, match=r"`population=...` and `fertility=...`"):
        calibration.model()


def test_sparse_old_ages_are_pooled_with_a_warning():
    frame = samples.mortality(ages=range(106))
    frame.loc[frame["age"] > 102, ["deaths", "exposure"]] = 0
    with pytest.warns(DataWarning, match="from 102 up are pooled"):
        calibration = calibrate(frame)
    assert calibration.life_tables()["age"].max() == 102
    assert calibration.ledger[-1].action == "merged"


def test_an_incomplete_list_of_causes_is_pointed_out():
    frame = samples.mortality()
    with pytest.warns(DataWarning, match="complete list"):
        calibrate(frame, causes=samples.by_cause(frame, {"a": 0.2, "b": 0.3}))


def test_a_table_without_sexes_is_projected_as_one_population():
    deaths = samples.mortality(sexes=["female"])
    others = {"population": samples.pyramid(), "fertility": samples.fertility()}
    both, women = (
        demography.stable_population(calibrate(frame, **others).model())
        for frame in (deaths.drop(columns="sex"), deaths)
    )
    for name in ("growth_rate", "children_per_woman", "dependency_ratio", "momentum"):
        assert getattr(both, name) == pytest.approx(getattr(women, name))
    assert both.total_fertility == pytest.approx(1.9)


def test_groups_reach_the_model_and_must_match():
    def grouped(frame, labels):
        return pd.concat([frame.assign(group=label) for label in labels])

    deaths, births = grouped(samples.mortality(), "ab"), samples.fertility()
    model = calibrate(deaths, population=grouped(samples.pyramid(), "ab"), fertility=births).model()
    assert model.groups == ("a", "b")
    with pytest.raises(InputError, match="same labels"):
        calibrate(deaths, population=grouped(samples.pyramid(), "ac"))


def test_one_empty_cell_costs_only_its_own_life_table():
    frame = samples.mortality([2000, 2001])
    frame.loc[62, ["deaths", "exposure"]] = 0
    with pytest.warns(DataWarning, match="no life table for female, 2000.*age 62.*age_width="):
        assert len(calibrate(frame).life_tables().query("age == 0")) == 3
    assert len(calibrate(frame, age_width=5).life_tables().query("age == 0")) == 4
