"""Limits for any quantity of a model, from many sets of its parameters."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from lexisfit.demography import ConvergenceWarning, InputError
from lexisfit.demography.arrays import Array


def as_series(result: Any) -> "pd.Series[float]":
    """Lay out a number, a series or a frame as one series."""
    if isinstance(result, pd.DataFrame):
        index = pd.MultiIndex.from_product([result.index, result.columns])
        return pd.Series(result.to_numpy().ravel(), index)
    return result if isinstance(result, pd.Series) else pd.Series({"value": result})


def over_draws(function: Callable[[Array], Any], draws: Array, columns: pd.Index) -> pd.DataFrame:
    """A row of the function's values for each draw; NaN, with a warning, where it fails."""
    rows, failures = np.full((len(draws), len(columns)), np.nan), 0
    for row, draw in zip(rows, draws, strict=True):
        try:
            with np.errstate(all="ignore"):
                result = function(draw)
                row[:] = np.ravel(result.to_numpy() if hasattr(result, "to_numpy") else result)
        except (InputError, OverflowError):
            failures += 1
    if failures:
        warnings.warn(
            f"{failures} of {len(draws)} draws gave intensities too extreme to compute, and are "
            "left out. Some parameter is barely determined: consider a simpler model.",
            ConvergenceWarning,
            stacklevel=3,
        )
    return pd.DataFrame(rows, columns=columns)


def with_limits(estimate: "pd.Series[float]", draws: pd.DataFrame, tail: float) -> pd.DataFrame:
    """The `estimate`, the draws' `std_error`, and their quantiles `lower` and `upper`."""
    tails = [tail, 1 - tail]
    with np.errstate(invalid="ignore"):
        # Nothing can be interpolated next to a draw that is infinite.
        limits = draws.quantile(tails).fillna(draws.quantile(tails, interpolation="nearest"))
        errors = np.where(np.isinf(draws.to_numpy()).any(axis=0), np.inf, draws.std())
    errors[errors < 1e-12 * abs(limits.to_numpy()[0])] = 0  # That much is only rounding.
    lower, upper = limits.to_numpy()
    return pd.DataFrame({"estimate": estimate, "std_error": errors, "lower": lower, "upper": upper})
