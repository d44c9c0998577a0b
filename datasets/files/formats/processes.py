"""Run a parser in a process of its own, where its time and memory can be bounded."""

import os
import subprocess
import sys
from pathlib import Path

from .. import limits
from ..containers import Part

_STARTER = """
import contextlib, runpy, sys
with contextlib.suppress(ImportError, OSError, ValueError):
    import resource
    resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30, 4 * 2**30))
runpy.run_path(sys.argv[1])["main"](int(sys.argv[2]))
"""


class ParserError(Exception):
    """A parser gave up or was stopped, for the reason given."""


def run_parser(program: str, part: Part) -> bytes:
    """Give what the `main` of a program under this folder prints, with a file as its input."""
    path = Path(__file__).parent / program
    command = [sys.executable, "-P", "-c", _STARTER, str(path), str(limits.MOST_CELLS)]
    # Each thread of a numerical library reserves memory, and a parser has no use for them.
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    try:
        run = subprocess.run(
            command,
            input=part.content(),
            capture_output=True,
            timeout=limits.PARSING_SECONDS,
            env=environment,
        )
    except subprocess.TimeoutExpired:
        raise ParserError(f"it took over {limits.PARSING_SECONDS} seconds") from None
    if not run.returncode:
        return run.stdout
    if b"memory" in run.stderr.lower():
        raise ParserError("it is too large for the memory")
    lines = run.stderr.decode(errors="replace").strip().splitlines() or ["no reason given"]
    raise ParserError(lines[-1].split(": ", 1)[-1][:120])
