"""Every example in the manual runs, and every link leads somewhere."""

import re
import shlex
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client

import samples
from commands import run
from lexisfit import demography
from samples import ROOT

REGISTER = ["sex", "dobth", "dodm", "dodth", "dox"]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
}


def blocks(text, language):
    return re.findall(f"```{language}\n(.*?)```", text, re.DOTALL)


def commands(text):
    lines = (shlex.split(line, comments=True) for line in "".join(blocks(text, "sh")).splitlines())
    return [words for words in lines if words[0] in ("lexisfit", "dask")]


def hmd(table, column, title):
    """HMD's layout, whose last class is 110+."""
    counts = table.pivot(index=["year", "age"], columns="sex", values=column)
    lines = [f"Denmark, {title} (period 1x1)\tLast modified: 1 May 2020", ""]
    lines.append("Year Age Female Male Total")
    for (year, age), women, men in counts.itertuples():
        lines.append(f"{year} {age}{'+' * (age == 110)} {women:.2f} {men:.2f} {women + men:.2f}")
    return "\n".join(lines)


def who(measure, keys, rows):
    """WHO's layout, with one count for all 24 age classes of a row."""
    columns = ",".join(f"{measure}{number}" for number in range(1, 27))
    lines = [f"Country,Admin1,SubDiv,Year,{keys},{columns}"]
    lines += [f"4080,,,2022,{labels},{24 * count},{f'{count},' * 24}0" for labels, count in rows]
    return "\n".join(lines)


@pytest.fixture(scope="module")
def files(tmp_path_factory, denmark, danish_calibration):
    """The files that the examples name."""
    folder = tmp_path_factory.mktemp("manual")
    for name, source in {
        "deaths": "deaths_exposures",
        "causes": "deaths_by_cause",
        "pyramids": "population_jan1",
        "fertility": "fertility_wpp2022",
    }.items():
        shutil.copy(denmark.folder / f"dk_{source}.csv", folder / f"{name}.csv")
    cells = denmark.mortality.to_frame()
    oldest = cells[cells["age"] == 99].eval("deaths = deaths / 12").eval("exposure = exposure / 12")
    cells = pd.concat([cells[cells["age"] < 99], *(oldest.assign(age=n) for n in range(99, 111))])
    illness = demography.MultiStateModel({"1-2": 0.1, "2-3": demography.Gompertz(0.05, 0.1)})
    claims = demography.HawkesProcess(0.2, demography.HawkesKernel.exponential(0.5, 1))
    days = pd.to_timedelta(claims.simulate(1800, seed=1).events["time"], unit="D")
    deaths = [(f"104,{code},{sex},00", 5) for code in ("C509", "I219") for sex in (1, 2)]
    texts = {
        "Deaths_1x1.txt": hmd(cells, "deaths", "Deaths"),
        "Exposures_1x1.txt": hmd(cells, "exposure", "Exposure to risk"),
        "Morticd10_part6": who("Deaths", "List,Cause,Sex,Frmat", deaths),
        "pop": who("Pop", "Sex,Frmat", [("1,00", 1000), ("2,00", 1000)]),
        "panel.csv": illness.simulate_panel(300, [0, 3, 6, 9], initial=1, seed=1).to_csv(),
        "claims.csv": (pd.Timestamp("2020") + days).rename("date").to_csv(index=False),
        "DMlate.csv": samples.records(3000).set_axis(REGISTER, axis=1).to_csv(index=False),
        "areas.csv": samples.areas().to_csv(index=False),
        "health.csv": blocks(PAGES["docs/small-areas.md"], "csv")[0],
        "plan.toml": blocks(PAGES["docs/simulation.md"], "toml")[0],
        "layout.toml": blocks(PAGES["docs/layouts.md"], "toml")[0],
        "office.csv": "Table 7\nA,B,C,D\nNewborn,3,4,7\n1,200,300,7\n2,1000,1000,7\nPage,1,,",
        "results/calibration.json": danish_calibration.to_json(),
    }
    (folder / "results").mkdir()
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


@pytest.fixture
def in_folder(files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "work"))


@pytest.mark.parametrize("page", [page for page, text in PAGES.items() if blocks(text, "python")])
def test_the_python_examples_run(page, in_folder):
    exec("\n".join(blocks(PAGES[page], "python")), {})


@pytest.mark.parametrize("page", [page for page, text in PAGES.items() if commands(text)])
def test_the_commands_run(page, in_folder, written_once):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = str(free.getsockname()[1])
    with ExitStack() as background:
        for program, *arguments in commands(PAGES[page].replace("8786", port)):
            if program == "dask":
                command = [sys.executable, "-m", "dask", *arguments[:-1]]
                process = background.enter_context(subprocess.Popen(command))
                background.callback(process.terminate)
                Client(f"tcp://127.0.0.1:{port}", timeout=60).close()  # Wait until it listens.
            elif {"demo", "calibrate"} & set(arguments[:2]) and arguments[-2] == "--out":
                shutil.copytree(written_once(*arguments[:-2]), arguments[-1], dirs_exist_ok=True)
            else:
                is_saved = arguments[-2] == ">"
                result = run(*arguments[: -2 if is_saved else None])
                if is_saved:
                    Path(arguments[-1]).write_text(result.stdout, encoding="utf-8")
                assert result.stdout or "Wrote" in result.stderr


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        path = (ROOT / page).parent / target if target else ROOT / page
        assert path.exists(), target
        if anchor:
            headings = re.findall("^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
            assert anchor in slugs
