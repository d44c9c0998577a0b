"""The list of commands, and their completion by a shell."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from commands import run
from lexisfit.cli.app import app


def test_each_command_is_under_one_heading():
    listing = run("--help").stdout.partition("Start here:")[2]
    listed = re.findall(r"^  ([a-z-]+) ", listing, re.MULTILINE)
    assert sorted(listed) == sorted(typer.main.get_command(app).commands)
    assert re.search(r"^Populations:\n  project ", listing, re.MULTILINE)


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "lexisfit.cli", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = set(re.findall(r"\| +(\w+)", imports))
    assert "typer" in loaded
    assert not loaded & {"numpy", "pandas", "rich", "xlsxwriter"}


@pytest.mark.skipif(os.name != "posix" or not shutil.which("bash"), reason="needs bash")
def test_bash_completes_commands_options_and_choices(tmp_path):
    script = """
    lexisfit --install-completion >/dev/null
    source ~/.bashrc
    completer=$(complete -p lexisfit | sed 's/.*-F //; s/ .*//')
    for line in "life" "hawkes mo" "rates a.csv --xl" "rates a.csv --sex f"; do
        COMP_WORDS=(lexisfit $line)
        COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
        $completer lexisfit
        echo "${COMPREPLY[@]}"
    done
    """
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "--norc", "-c", script],
        env={"HOME": str(tmp_path), "PATH": path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert done.stdout.splitlines() == ["lifetable", "moments", "--xlsx", "female"], done.stderr
