import os
import subprocess
import sys

HEAD = "from lexisfit.demography.runtime.compiled import compiled, inlined\n"


def printed(code, folder):
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).split()


def test_loops_compile_where_no_cache_can_be_written(tmp_path):
    # A function with no source file has nowhere to be cached, like one in a read-only install.
    code = "exec(compile('def double(x): return 2 * x', 'nowhere.py', 'exec'))\n"
    assert printed(f"{HEAD}{code}print(compiled(double)(21))", tmp_path) == ["42"]


def test_the_cache_serves_until_a_function_or_a_constant_of_another_file_changes(tmp_path):
    (tmp_path / "inner.py").write_text(f"{HEAD}@inlined\ndef step(x): return x + 1\n")
    (tmp_path / "middle.py").write_text(
        f"{HEAD}from inner import step\n@inlined\ndef twice(x): return step(step(x))\n"
    )
    (tmp_path / "constants.py").write_text("FACTOR = 10\n")
    (tmp_path / "outer.py").write_text(
        f"{HEAD}import middle\nfrom constants import FACTOR\n"
        "@compiled\ndef loop(x): return FACTOR * middle.twice(x)\n"
    )
    code = """
import pathlib, sys
edits = [("inner", "", "")] * 2 + [("inner", "+ 1", "+ 2"), ("constants", "10", "100")]
for name, old, new in edits:
    path = pathlib.Path(f"{name}.py")
    if old:
        path.write_text(path.read_text().replace(old, new))
    for module in ("inner", "middle", "constants", "outer"):
        sys.modules.pop(module, None)
    from outer import loop
    print(loop(0), "cached" if loop.stats.cache_hits else "new")
"""
    assert " ".join(printed(code, tmp_path)) == "20 new 20 cached 40 new 400 new"
