"""Figures, HTML reports and exported tables."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from .export import to_csv

if TYPE_CHECKING:
    from lexisfit.demography import Projection, Simulation
    from lexisfit.estimation import Backtest, Calibration, Fit, Forecast, PopulationForecast

    Result = Calibration | Fit | Forecast | Backtest | Projection | PopulationForecast | Simulation

__all__ = ["to_csv", "write_report"]


def write_report(
    result: "Result",
    directory: str | os.PathLike[str],
    *,
    title: str | None = None,
    credit: str = "",
) -> Path:
    """Write `report.html` and `tables/*.csv`, and `calibration.json` for a Calibration.

    The page is one file that needs no network. `credit` is printed at its foot. If anything fails,
    the files already in `directory` stay as they were.

    Returns:
        The path of the page.
    """
    from .documents import write  # Matplotlib is slow to import, and CSV output needs none of it.

    return write(result, directory, title, credit)
