"""Progress bars, as a real notebook kernel and a terminal get them."""

import re
import sys

import pytest
from jupyter_client.manager import start_new_kernel

from lexisfit.demography.runtime.replicates import progress

WORK = """
from lexisfit.demography.runtime import replicates
replicates._REDRAW_SECONDS = {wait}

def task(number, generator):
    replicates.run_each(abs, [1, 2])
    return 1 / (number - {failing})

results = list(replicates.run_replicates(task, 3, seed=1, label="a<b"))
"""


@pytest.fixture(scope="module")
def shown_by(tmp_path_factory):
    """Run a cell, and give the kind and the HTML of each thing that it displays."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("IPYTHONDIR", str(tmp_path_factory.mktemp("ipython")))
        kernel, client = start_new_kernel()

    def run(code):
        messages = []
        client.execute_interactive(code, output_hook=messages.append, stop_on_error=False)
        return [
            (each["msg_type"], each["content"]["data"]["text/html"])
            for each in messages
            if "display" in each["msg_type"]
        ]

    yield run
    client.stop_channels()
    kernel.shutdown_kernel(now=True)


@pytest.mark.parametrize(("failing", "steps"), [(9, ["1", "2", "3"]), (1, ["1"])])
def test_a_notebook_shows_one_bar_that_advances_and_is_removed(shown_by, failing, steps):
    kinds, pages = zip(*shown_by(WORK.format(wait=0, failing=failing)), strict=True)
    assert list(kinds) == ["display_data", *["update_display_data"] * len(steps)]
    assert re.findall(r'a&lt;b <progress value="(\d)" max="3"', "".join(pages)) == steps
    assert pages[-1] == ""


def test_quick_work_leaves_nothing_in_a_notebook(shown_by):
    assert shown_by(WORK.format(wait=3600, failing=9)) == []


@pytest.mark.parametrize("is_terminal", [True, False])
def test_elsewhere_only_a_terminal_shows_a_bar(capsys, monkeypatch, is_terminal):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    with progress("Fits", 2) as done:
        done(2)
    assert ("100%" in capsys.readouterr().err) == is_terminal
