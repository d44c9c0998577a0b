import contextlib
import functools
import gc
import inspect
import os
import sys
from collections import Counter

import pytest
from hypothesis import settings

from commands import run
from lexisfit import datasets, demography, estimation
from remedy_checks import checked, tally
from samples import check_file

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")
gc.set_threshold(100_000)  # As the command does.


def pytest_configure():
    # Each worker, which starts after this, has a core to itself.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The tables are immutable, so every test and every example can share one reading.
    datasets.load_denmark = functools.cache(datasets.load_denmark)
    for module in (datasets, demography, estimation):
        for name in module.__all__:
            if inspect.isfunction(function := getattr(module, name)):
                setattr(module, name, checked(function))


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_makereport(item, call):
    # A report is what gets from a worker to the summary.
    if call.when == "call":
        item.user_properties.append(("remedies", dict(tally)))
        tally.clear()


def pytest_terminal_summary(terminalreporter):
    total = Counter()
    for outcome in ("passed", "failed"):
        for report in terminalreporter.stats.get(outcome, []):
            total.update(dict(report.user_properties).get("remedies", {}))
    if total:
        terminalreporter.write_line(
            f"Remedies: {total['followed']} refusals followed, and the options of "
            f"{total['looked up']} more looked up, in {total['seconds']:.1f} s."
        )


@pytest.fixture(scope="session")
def denmark():
    return datasets.load_denmark()


@pytest.fixture(scope="session")
def written_once(tmp_path_factory):
    """Run a command that writes a report, unless some worker has already. Give the folder."""
    root = tmp_path_factory.getbasetemp()
    root = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root

    def write(*arguments):
        if not (kept := root / " ".join(["once", *arguments])).exists():
            folder = tmp_path_factory.mktemp("once")
            result = run(*arguments, "--out", folder)
            assert result.stdout == "" or arguments[0] == "hawkes"  # That prints its fit too.
            assert "Wrote" in result.stderr
            with contextlib.suppress(OSError):  # The other worker was quicker.
                folder.rename(kept)
        return kept

    return write


@pytest.fixture(scope="session")
def danish_calibration(denmark):
    return estimation.calibrate(
        denmark.mortality,
        causes=denmark.causes,
        population=denmark.population,
        fertility=denmark.fertility,
        births=denmark.births,
    )


@pytest.fixture(scope="session")
def danish_analysis(danish_calibration):
    return estimation.analyse(danish_calibration)


@pytest.fixture(scope="session")
def french_causes():
    return datasets.read_mortality(check_file("france/france_6causes_2000_2013_tidy.csv"))


@pytest.fixture(scope="session")
def french_calibration(french_causes):
    pyramids = datasets.read_population(check_file("france/insee_donnees_pyramide_act_fm.csv"))
    return estimation.calibrate(
        french_causes,
        population=pyramids.select(years=(2008, None)),
        fertility=datasets.read_fertility(check_file("france/FRATNPasfrRR.txt")),
        female_share=0.4886,
        years=2008,
    )


@pytest.fixture(scope="session")
def english_quintiles():
    """Quintile 1 is the most deprived."""
    paths = (check_file(f"england/ons006925_{name}_by_imd.csv") for name in ("deaths", "pops"))
    return datasets.read_mortality(*paths, years=2015, merge_groups=2)


@pytest.fixture
def write(tmp_path):
    """Save text or bytes in a new file, and give its path."""

    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture(autouse=True)
def close_figures():
    """pyplot keeps its figures, so those of one test would otherwise be seen by the next."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
