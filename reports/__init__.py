"""Figures, HTML reports and exported tables."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from .page.export import to_csv
from .plots import plot, plot_fan, plot_lexis, plot_pyramid, plot_residuals, plot_states
from .workbook import write_xlsx

if TYPE_CHECKING:
    import pandas as pd


__all__ = [
    "plot",
    "plot_fan",
    "plot_lexis",
    "plot_pyramid",
    "plot_residuals",
    "plot_states",
    "reproduce",
    "to_csv",
    "write_report",
    "write_xlsx",
]


def write_report(
    result: object,
    directory: str | os.PathLike[str],
    *,
    title: str | None = None,
    credit: str = "",
) -> Path:
    """Write `report.html` and `tables/*.csv`, and `calibration.json` for a Calibration.

    The result is a calibration or its analysis, a fit, a forecast, a back-test, a projection or a
    simulation. The page is one file that needs no network. `credit` is printed at its foot. If
    anything fails, the files already in `directory` stay as they were.

    Returns:
        The path of the page.
    """
    from .documents import report_of

    report = report_of(result)
    return replace(report, title=title or report.title, credit=credit).write(directory)


def reproduce(
    directory: str | os.PathLike[str],
    names: str | Iterable[str] = (),
    *,
    data: str | os.PathLike[str] | None = None,
    files: Mapping[str, str | os.PathLike[str]] | None = None,
    whole_nation: bool = False,
    seed: int = 0,
    jobs: int = 1,
) -> "pd.DataFrame":
    """Rerun the experiments of the source papers, and write `report.html` and `scorecard.json`.

    Args:
        directory: Where to write.
        names: The experiments; by default all.
        data: A folder with the French and English files. Without them, Danish data stand in.
        files: Other files in their place, by role.
        whole_nation: In `causes`, also simulate every individual of the nation.
        seed: Fixes every result, whatever `jobs` is.
        jobs: The cores for simulations; −1 for all.

    Returns:
        The scorecard: each `published` number beside the one `computed`, with its `status`.
    """
    from .reproduction.data import Data
    from .reproduction.runner import run

    chosen = [names] if isinstance(names, str) else list(names)
    return run(directory, chosen, Data(data, files or {}), whole_nation, seed, jobs)
