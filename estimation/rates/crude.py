"""Rates as counts over exposure, and the share of girls at birth."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from lexisfit import demography
from lexisfit.demography import BirthsTable, FertilityTable, InputError, MortalityTable
from lexisfit.demography.arrays import tail_probability
from lexisfit.demography.tables.cells import Span, bounds, tidy
from lexisfit.demography.tables.labels import span_label

from ..inference.intervals import poisson_interval


def crude_rates(
    table: MortalityTable | pd.DataFrame, *, by_cause: bool = True, level: float = 0.95
) -> pd.DataFrame:
    """Deaths per person-year, with exact Poisson intervals.

    If the causes act independently, each cause's crude rate is also its net rate. A cell with no
    deaths has rate 0 and a positive upper limit; one with no exposure or a missing count has no
    rate. Without `by_cause`, the causes are added up. `level` is the confidence level.

    Returns:
        Columns `year, sex, age, age_width, deaths, exposure, rate, lower, upper`, then `cause`,
        `group` and `year_width` where the table has them.

    Examples:
        >>> from lexisfit import datasets, estimation
        >>> women = datasets.load_denmark().mortality.select(sex="female", years=2012)
        >>> print(estimation.crude_rates(women).set_index("age")["rate"][80].round(4))
        0.0501
    """
    table = demography.mortality_table(table).with_exposure("central")
    cells = table.cells if by_cause else table.all_causes().cells
    exposure = cells["exposure"].where(cells["exposure"] > 0)
    lower, upper = poisson_interval(cells["deaths"], level)
    return tidy(
        cells.assign(
            rate=cells["deaths"] / exposure, lower=lower / exposure, upper=upper / exposure
        )
    )


def fertility_rates(table: FertilityTable | pd.DataFrame, *, level: float = 0.95) -> pd.DataFrame:
    """Births per woman-year, with exact Poisson intervals where the births are known."""
    cells = demography.fertility_table(table).cells.drop(columns="sex")
    exposure = cells["exposure"].where(cells["exposure"] > 0)
    lower, upper = poisson_interval(cells["births"].fillna(0), level)
    return tidy(cells.assign(lower=lower / exposure, upper=upper / exposure))


@dataclass(frozen=True)
class Share:
    """A proportion with its confidence interval, and the number of cases behind it."""

    estimate: float
    lower: float
    upper: float
    count: float


def female_share(
    births: BirthsTable | pd.DataFrame, *, years: Span | None = None, level: float = 0.95
) -> Share:
    """Girls over all births, with the exact binomial interval (Clopper and Pearson 1934)."""
    table = demography.births_table(births)
    cells = table.cells
    if years is not None:
        cells = cells[cells["year"].between(*bounds(years))]
    girls, boys, tail = cells["female"].sum(), cells["male"].sum(), tail_probability(level)
    if years is not None and girls + boys == 0:
        raise InputError(
            f"No births are counted by sex in {span_label(*bounds(years))}. Choose years within "
            f"{span_label(table.cells['year'].min(), table.cells['year'].max())}."
        )
    return Share(
        estimate=float(girls / (girls + boys)),
        lower=float(np.nan_to_num(betaincinv(girls, boys + 1, tail), nan=0)),
        upper=float(np.nan_to_num(betaincinv(girls + 1, boys, 1 - tail), nan=1)),
        count=float(girls + boys),
    )
