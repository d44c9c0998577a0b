"""The moments and the distribution of a Hawkes count, as results to print."""

import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from .. import DataWarning, HawkesProcess, InputError

LEVELS = (0.025, 0.5, 0.975, 0.995)


@dataclass(frozen=True, eq=False, repr=False)
class CountSummary:
    """The `table` has each `count`, its `probability`, and the `exceedance` P(N > count).

    It and the `quantiles` are empty if the counts are too many to list.
    """

    horizon: float
    moments: "pd.Series[float]"
    table: pd.DataFrame
    quantiles: dict[float, int]

    @classmethod
    def of(cls, process: HawkesProcess, horizon: float, up_to: int | None = None) -> Self:
        """Work them out."""
        moments = process.moments(horizon)
        try:
            law = process.distribution(horizon)
            chances = law.pmf(None if up_to is None else np.arange(up_to + 1))
            beyond = law.sf(np.arange(len(chances)))
            quantiles = dict(zip(LEVELS, law.quantile(LEVELS).tolist(), strict=True))
        except InputError as error:
            warnings.warn(str(error), DataWarning, stacklevel=2)
            chances, beyond, quantiles = np.empty(0), np.empty(0), {}
        columns = {"count": range(len(chances)), "probability": chances, "exceedance": beyond}
        return cls(horizon, moments, pd.DataFrame(columns), quantiles)

    def to_dict(self) -> dict[str, Any]:
        """Give plain values."""
        return {
            "horizon": self.horizon,
            **{str(name): value for name, value in self.moments.items()},
            "quantiles": {str(level): count for level, count in self.quantiles.items()} or None,
            "pmf": self.table["probability"].tolist() or None,
        }

    def __repr__(self) -> str:
        text = (
            f"Over a time of {self.horizon:g}, the count has a mean of {self.moments['mean']:,.6g} "
            f"and a variance of {self.moments['variance']:,.6g}."
        )
        if self.quantiles:
            lower, upper = self.quantiles[0.025], self.quantiles[0.975]
            text += f" It is from {lower:,} to {upper:,} with a chance of 95% or more."
        return text
