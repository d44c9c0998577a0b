"""Output that cannot be written is an error, and never a traceback or a silent success."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import samples
from commands import run

pytestmark = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux")


@pytest.fixture
def deaths(write):
    return write(samples.mortality(seed=1).to_csv(index=False))


def fails(arguments, destination, unbuffered, **options):
    environment = {**os.environ, "PYTHONUNBUFFERED": unbuffered, "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-m", "lexisfit.cli", *arguments]
    with destination.open("w") as output:
        done = subprocess.run(
            command, stdout=output, stderr=subprocess.PIPE, env=environment, text=True, **options
        )
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith("Error: standard output cannot be written")
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("unbuffered", ["1", ""])
@pytest.mark.parametrize("option", ["--help", "--version"])
def test_a_full_disk(option, unbuffered):
    fails([option], Path("/dev/full"), unbuffered)


@pytest.mark.parametrize("unbuffered", ["1", ""])
def test_a_limit_on_the_size_of_files(deaths, tmp_path, unbuffered):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    fails(["rates", deaths], tmp_path / "out.csv", unbuffered, preexec_fn=limit)


@pytest.mark.parametrize("name", ["x" * 300, "table.csv/below", "/proc/none"])
def test_a_folder_that_cannot_be_used(deaths, tmp_path, name):
    assert "Error: " in run("rates", deaths, "--out", tmp_path / name, status=2).stderr


def test_a_bootstrap_too_large_for_memory_is_refused(deaths):
    options = "--ages", "50-89", "--bootstrap", 10**9
    assert "GB of memory" in run("fit", "gompertz", deaths, *options, status=2).stderr
