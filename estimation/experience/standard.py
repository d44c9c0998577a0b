"""Actual deaths against those that a standard table expects."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lexisfit import demography
from lexisfit.demography import DataWarning, MortalityTable
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.tables.cells import CELL
from lexisfit.demography.tables.kinds import AMOUNTS, AmountTable
from lexisfit.demography.tables.labels import ALL, counted

from ..inference.cells import without_missing
from ..inference.counts import Counts
from ..inference.failures import where_possible
from ..inference.intervals import poisson_interval
from ..rates.standards import Standard, StandardTable, matched
from .axes import arranged, axis_columns, summed


def experience(
    table: MortalityTable | pd.DataFrame,
    standard: StandardTable,
    by: str | Sequence[str] = "sex",
    *,
    age_width: int = 1,
    year_width: int = 1,
    open_age: int | None = None,
    quasi: bool = False,
    level: float = 0.95,
) -> pd.DataFrame:
    """Compare the deaths with Σ exposure · standard rate. This is the standardised mortality ratio.

    The limits are exact for Poisson deaths (Garwood 1936), and take the standard as known.

    Args:
        table: Deaths and exposure.
        standard: Deaths and exposure, published rates, or a Hazard. Each cell takes the rate of its
            own age, sex, group and year, as far as the standard is split by them.
        by: Some of `year`, `sex`, `age`, `cohort`, `group` and `cause`; none for one total.
        age_width: Pool the ages of the result, after each cell has met its own rate.
        year_width: The same for years.
        open_age: The same for the ages from here up.
        quasi: Widen the limits for the scatter of the cells around their ratios.
        level: The confidence level.

    Returns:
        `actual`, `expected`, `ratio`, `lower` and `upper`. A table with amounts also gives
        `actual_amount`, `expected_amount`, `amount_ratio`, `amount_lower` and `amount_upper`. That
        ratio has the variance ratio · Σ rate · amount² · time / (expected amount)².
    """
    keys = axis_columns(by)
    table = demography.mortality_table(table, amounts=True).with_exposure("central")
    causes = table.causes if "cause" in keys or len(table.causes) == 1 else [ALL]
    parts = []
    for cause in causes:
        own = without_missing(table.all_causes() if cause == ALL else table.select(cause=cause))
        rates = Standard.of(matched(standard, own, cause))

        def expectations(part: MortalityTable, rates: Standard = rates) -> pd.DataFrame:
            exposures = [name for name in part.values if name.startswith("exposure")]
            expected = part.cells[exposures].mul(rates.rates(part.cells), axis="index")
            return part.cells.assign(**{name: expected[name] for name in exposures})

        parts.append(where_possible(expectations, own, "comparison"))
    # With the expected deaths in the place of the exposure, the table's own pooling adds them up.
    expected = replace(table, cells=pd.concat(parts))
    expected = expected if open_age is None else expected.with_open_age(open_age)
    cells = expected.regroup(age_width=age_width, year_width=year_width).cells
    sums = summed(cells, keys, table.values)
    sums = sums[(sums["deaths"] > 0) | (sums["exposure"] > 0)]
    if (is_unexpected := sums["exposure"] == 0).any():
        warnings.warn(
            f"The standard expects no deaths in {counted(is_unexpected.sum(), 'row')} with some, "
            "so these have no ratio. Pool ages or years, or give a smooth standard.",
            DataWarning,
            stacklevel=2,
        )

    scale = _dispersion(cells, sums, keys) if quasi else 1
    actual, mean = floats(sums["deaths"]), floats(sums["exposure"])
    result = sums[keys].assign(actual=actual, expected=mean, **_ratios(actual, mean, scale, level))
    if isinstance(table, AmountTable):
        actual, mean, squared = floats(sums[AMOUNTS]).T
        typical = np.divide(squared, mean, out=np.ones_like(mean), where=mean > 0)
        ratios = _ratios(actual, mean, scale * typical, level)
        result = result.assign(actual_amount=actual, expected_amount=mean)
        result = result.assign(**{f"amount_{name}": values for name, values in ratios.items()})
    return arranged(result)


def _ratios(actual: Array, expected: Array, size: Array | float, level: float) -> dict[str, Array]:
    """The ratio and its limits, for an actual value that is `size` times a Poisson count."""
    lower, upper = poisson_interval(actual / size, level)
    values = floats([actual, size * lower, size * upper]) / np.where(expected > 0, expected, np.nan)
    return dict(zip(("ratio", "lower", "upper"), values, strict=True))


def _dispersion(cells: pd.DataFrame, sums: pd.DataFrame, keys: list[str]) -> float:
    """That of all the cells, each around the ratio of its own row of the result."""
    cells = cells.assign(cohort=cells["year"] - cells["age"], whole=0)
    ratios = sums.assign(whole=0, ratio=sums["deaths"] / sums["exposure"])
    cells = cells[[*CELL, "cause", "cohort", "whole", "deaths", "exposure"]].merge(
        ratios[[*keys, "whole", "ratio"]]
    )
    cells = cells[(cells["exposure"] > 0) & (cells["ratio"] > 0)]
    counts = Counts(floats(cells["deaths"]), floats(cells["exposure"]), "log")
    freedom = len(cells) - (ratios["ratio"] > 0).sum()
    return counts.dispersion(np.log(floats(cells["ratio"])), freedom).scale
