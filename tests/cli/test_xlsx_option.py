import io
from pathlib import Path

import pandas as pd
import pytest
import typer

import samples
from commands import document, run
from lexisfit import demography, reports
from lexisfit.cli.app import app


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    samples.mortality(sexes=["male"], seed=1).assign(group="007").to_csv("a.csv", index=False)


def sheets(folder="."):
    return pd.read_excel(Path(folder, "tables.xlsx"), None, dtype=object, engine="openpyxl")


def test_every_command_has_the_option():
    commands = dict(typer.main.get_command(app).commands)
    commands |= {f"hawkes {name}": each for name, each in commands.pop("hawkes").commands.items()}
    assert all("xlsx" in [each.name for each in command.params] for command in commands.values())


def test_the_workbook_holds_the_result_and_the_tables_of_the_report():
    printed = run("lifetable", "a.csv", "--out", "life", "--xlsx").stdout
    texts = {path.stem: path.read_text() for path in Path("life/tables").iterdir()}
    found = sheets("life")
    assert list(found)[:1] == ["result"]
    assert set(found) == {"result", *texts} != {"result"}
    for name, text in {"result": printed, **texts}.items():
        expected = pd.read_csv(io.StringIO(text), dtype={"group": str})
        pd.testing.assert_frame_equal(found[name].infer_objects(), expected, check_dtype=False)
    assert set(found["result"]["group"]) == {"007"}


@pytest.mark.parametrize("command", [("inspect",), ("annuity", "--interest", 0.02)])
def test_without_a_folder_it_is_written_here(command):
    assert "Wrote tables.xlsx" in run(*command, "a.csv", "--xlsx").stderr
    assert set(sheets()["result"]["group"]) == {"007"}


def test_a_fit_gives_its_parameters():
    fit = document("fit", "gompertz", "a.csv", "--ages", "50-89", "--bootstrap", 5, "--xlsx")
    estimates = [each["estimate"] for each in fit["bootstrap"]["parameters"]]
    assert list(sheets()) == ["result", "bootstrap"]
    assert list(sheets()["result"]["estimate"]) == pytest.approx(estimates, rel=1e-14)


def test_a_multistate_fit_gives_what_was_asked_for():
    model = demography.MultiStateModel({"1-2": 0.1})
    model.simulate_panel(50, [0, 3, 6], initial=1, seed=1).to_csv("panel.csv")
    run("multistate", "panel.csv", "--transition", "1-2", "--states", "--xlsx")
    assert list(sheets()) == ["result", "states"]


def test_it_is_written_without_convergence_but_not_after_an_error():
    samples.mortality().assign(deaths=0).to_csv("none.csv", index=False)
    run("rates", "a.csv", "--years", 1800, "--xlsx", status=2)
    assert not Path("tables.xlsx").exists()
    run("fit", "gompertz", "none.csv", "--xlsx", status=3)
    assert "estimate" in sheets()["result"]


def test_an_input_is_not_overwritten():
    before = reports.write_xlsx(samples.mortality(), "tables.xlsx").read_bytes()
    assert "is an input" in run("rates", "tables.xlsx", "--xlsx", status=2).stderr
    assert Path("tables.xlsx").read_bytes() == before
