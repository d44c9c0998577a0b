"""A saved calibration is validated like a table, and written whole or not at all."""

import copy
import json
import os
import subprocess
import sys

import pandas as pd
import pytest

import samples
from lexisfit import demography, estimation
from lexisfit.demography import InputError
from lexisfit.estimation import Calibration

YEARS, AGES = [2000, 2005], range(0, 95, 5)


@pytest.fixture(scope="module", params=[["female", "male"], ["female"]], ids=["both", "women"])
def saved(request):
    deaths = samples.mortality(range(2000, 2005), request.param, AGES, seed=1)
    calibration = estimation.calibrate(
        samples.by_cause(deaths, {"a": 0.5, "b": 0.5}),
        population=samples.pyramid(YEARS, request.param, AGES),
        fertility=samples.fertility(),
    )
    return json.loads(calibration.to_json())


def at(document, path):
    for key in path.split(".") if path else ():
        document = document[int(key) if isinstance(document, list) else key]
    return document


def refusal(write, document):
    with pytest.raises(InputError, match=r"saved\.json: ") as caught:
        Calibration.load(write(json.dumps(document), "saved.json"))
    return str(caught.value)


PARTS = ["baseline.pyramid.cells", "baseline.death_rates", "baseline.birth_rates", "migration"]


@pytest.mark.parametrize("part", [*PARTS, "tables.mortality.cells", "tables.population.cells"])
def test_a_deleted_or_repeated_row_is_refused(saved, write, part):
    for row, is_deleted in [(0, True), (3, True), (-1, True), (3, False)]:
        document = copy.deepcopy(saved)
        for column in at(document, part).values():
            column.pop(row) if is_deleted else column.append(column[row])
        assert "damaged" in refusal(write, document)


@pytest.mark.parametrize(
    ("column", "value", "words"),
    [
        ("baseline.pyramid.cells.population", -5, "pyramid.population, row 3: -5 is not zero or"),
        ("baseline.pyramid.cells.population", None, "null is not a finite number"),
        ("baseline.pyramid.cells.population", "12", "is not a number"),
        ("baseline.pyramid.cells.age", 10**9, "1000000000 is not a whole number, 0 to 150"),
        ("baseline.pyramid.cells.age", 10.5, "10.5 is not a whole number"),
        ("baseline.pyramid.cells.sex", "other", "is not female, male or total"),
        ("baseline.death_rates.rate", float("nan"), "is not a number"),
        ("baseline.death_rates.age_width", 10**400, "damaged"),
        ("baseline.birth_rates.rate", -0.1, "is not zero or more"),
        ("baseline.birth_rates.rate", 120, "over one birth per woman-year"),
        ("migration.group", "elsewhere", "lacks or repeats a row"),
        ("tables.mortality.cells.deaths", -1, "is not zero or more"),
        ("forecast.people.0", -1, "forecast.people has a value that is no number from 0"),
        ("forecast.surfaces.mortality.base.0", None, "mortality.base has a value that is no"),
        ("forecast.surfaces.mortality.trend", [1, 2], "damaged"),
        ("forecast.surfaces.causes.layers.0.sizes", "1", "sizes has a value that is no number"),
        ("forecast.surfaces.migration.layers.0.knots", 0, "knots are not in order"),
    ],
)
def test_an_impossible_value_is_refused_with_its_place(saved, write, column, value, words):
    document = copy.deepcopy(saved)
    at(document, column)[2] = value
    assert words in refusal(write, document)


def test_a_part_that_is_gone_or_of_another_type_is_refused(saved, write):
    parts = ["baseline", "baseline.female_share", "migration", "options", "options.ax", "notes"]
    parts += ["tables.population", "tables.mortality", "fits.0.estimates", "backtests.0.start"]
    parts += ["forecast.ages", "forecast.surfaces.fertility", "forecast.surfaces.causes.keys"]
    for part in parts:
        for value in (None, "text", [[1]]):
            document, (parent, _, key) = copy.deepcopy(saved), part.rpartition(".")
            at(document, parent)[key] = value
            assert "damaged" in refusal(write, document)


@pytest.mark.parametrize("depth", [50, 100_000])
def test_deep_nesting_is_refused(saved, write, depth):
    text = json.dumps(saved).replace(
        '"options": {', f'"options": {{"a": {"[" * depth}{"]" * depth},'
    )
    with pytest.raises(InputError, match=r"nested too deeply|not complete JSON"):
        Calibration.load(write(text))


@pytest.mark.filterwarnings("ignore::lexisfit.demography.DataWarning")
def test_a_table_that_a_selection_left_uneven_still_loads(tmp_path):
    fine = samples.mortality([2000], ages=range(40, 91), seed=1).assign(age_width=1)
    wide = samples.mortality([2001], ages=range(40, 95, 5), seed=1).assign(age_width=5)
    frame = pd.concat([fine, wide]).eval("age_width = age_width.where(age < 90)")
    calibration = estimation.calibrate(demography.mortality_table(frame).select(ages=(52, 87)))
    calibration.save(tmp_path / "saved.json")
    assert Calibration.load(tmp_path / "saved.json") == calibration


@pytest.mark.skipif(os.name != "posix", reason="needs locks on folders")
def test_a_draft_outlives_only_the_run_that_writes_it(saved, write, tmp_path):
    calibration = Calibration.load(write(json.dumps(saved), "saved.json"))
    mine = write("", ".notes.part")
    code = (
        "import pathlib, sys; from lexisfit.estimation.saving import write_files\n"
        "pathlib.Path.replace = lambda *_: input('written\\n')\n"
        "write_files({'report.html': 'text'})"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path, **pipes) as other:
        other.stdout.readline()
        calibration.save(tmp_path / "again.json")
        assert len(list(tmp_path.glob(".report.html.*.part"))) == 1
        other.kill()
    calibration.save(tmp_path / "again.json")
    assert list(tmp_path.glob(".*.part")) == [mine]
