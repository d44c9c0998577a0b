"""Warn of what the step or the horizon of a run is too coarse or too short to show."""

import math
import warnings
from collections.abc import Iterator

import numpy as np

from ..errors import DataWarning
from .mixing import WeightedSum
from .model import PopulationModel
from .rates import Adjusted, Rate


def warn_of_dates(model: PopulationModel, horizon: int, step: float) -> None:
    """Look at the `dates` of every factor that has them."""
    for start, end in sorted({dates for flow in model._flows.items for dates in _dates(flow.rate)}):
        cells = np.array([start, min(end, start + horizon)]) / step
        if 0 < horizon <= start - model.start:
            _warn(f"A change starts in {start:g}, when the run is over. Lengthen the horizon.")
        elif end - start < 4 * step and not np.allclose(cells, cells.round(), 0, 1e-6):
            _warn(
                f"Rates change from {start:g} to {end:g}, which steps of {step:g} years do not "
                "fit. Give a step that divides those dates."
            )


def warn_of_turnover(model: PopulationModel, horizon: int, step: float) -> None:
    """Births from age 0 at the rate b leave an error of about b³ · step² / 4 a year."""
    births = model._totals("births", np.array([step / 2]))[..., 0] @ model.newborn_shares
    if (error := births.max() ** 3 * step**2 * horizon / 4) > 0.01:
        finer = 0.5 ** min(math.ceil(-math.log2(step * math.sqrt(0.002 / error))), 9)
        _warn(
            f"The newborn give birth at once, at the rate {births.max():g}, so steps of {step:g} "
            f"years may leave the projection off by {min(error, 1):.0%}. Give a step of {finer:g}."
        )


def _dates(rate: Rate) -> Iterator[tuple[float, float]]:
    if isinstance(rate, Adjusted | WeightedSum):
        for part in (rate.base, *rate.factors) if isinstance(rate, Adjusted) else rate.rates:
            yield from _dates(part)
    elif hasattr(rate, "dates"):
        yield rate.dates


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=4)
