"""The gradient of life expectancy across ranked groups."""

import numpy as np
import pandas as pd

from lexisfit import demography
from lexisfit.demography import InputError, MortalityTable, Remedy
from lexisfit.demography.life_tables.period import WithinClass
from lexisfit.demography.tables.cells import PERIOD, STRATUM, in_order
from lexisfit.demography.tables.labels import ALL, GROUP_SEPARATOR, in_natural_order, listing

from ..inference.intervals import normal_quantile
from .life_tables import OpenRule
from .lifespans import expectancies


def slope_index(
    table: MortalityTable | pd.DataFrame,
    ranking: list[str] | None = None,
    *,
    age: int | None = None,
    ax: WithinClass = "midpoint",
    open_rule: OpenRule = "constant",
    level: float = 0.95,
) -> pd.DataFrame:
    """Give the slope index of inequality in life expectancy, for each period and sex.

    The groups are lined up on a scale from 0 to 1, each as wide as its share of the exposure. Life
    expectancy is regressed on the middle of each, weighted by those shares (Pamuk 1985). The slope
    is the gap in years between the two ends: positive if the last groups live longest.

    Args:
        table: Deaths and exposure of ranked groups, such as deciles of deprivation. If the groups
            come from several columns, the last is the rank, and the others each get an index.
        ranking: The ranks from first to last. By default they are in order of their numbers.
        age: The age of the life expectancy; by default the first.
        ax: As for `life_tables`.
        open_rule: As for `life_tables`.
        level: The confidence level. The limits are for Poisson deaths.

    Returns:
        The `slope_index`, `lower` and `upper`; and `relative`, the index over the mean.
    """
    table = demography.mortality_table(table).all_causes().with_exposure("central")
    people = table.cells.groupby(STRATUM, as_index=False)[["exposure"]].sum()
    groups = people.merge(expectancies(table, age, ax, open_rule), how="left")
    parts = groups["group"].str.rpartition(GROUP_SEPARATOR)
    ranks = in_natural_order(parts[2])
    if ranking is not None and sorted(map(str, ranking)) != sorted(ranks):
        raise InputError(f"{Remedy('ranking')} must list each of these once: {listing(ranks)}.")
    if len(ranks) < 2:
        raise InputError(
            f"{table.name}: a slope index needs two groups or more. Give a column 'group'."
        )
    unnumbered = [rank for rank in ranks if not any(map(str.isdigit, rank))]
    if ranking is None and unnumbered:
        raise InputError(
            f"{table.name}: the groups {listing(unnumbered)} have no numbers to rank them by. List "
            f"them from first to last in {Remedy('ranking')}."
        )
    order = {str(rank): place for place, rank in enumerate(ranking or ranks)}
    groups = groups.assign(group=parts[0].replace("", ALL), rank=parts[2].map(order))
    groups = groups.sort_values("rank")
    keys = [groups[name] for name in (*PERIOD, "group", "sex")]

    share = groups["exposure"] / groups["exposure"].groupby(keys).transform("sum")
    distance = share.groupby(keys).cumsum() - share / 2 - 0.5
    weight = share * distance / (share * distance**2).groupby(keys).transform("sum")
    terms = {
        "slope_index": weight * groups["ex"],
        "variance": weight**2 * groups["variance"],
        "mean": share * groups["ex"],
    }
    each = pd.DataFrame(terms).groupby(keys)
    sums = each.sum().where(each.count().eq(each.size(), axis="index"))
    margin = normal_quantile(level) * np.sqrt(sums["variance"])
    result = sums[["slope_index"]].assign(
        lower=sums["slope_index"] - margin,
        upper=sums["slope_index"] + margin,
        relative=sums["slope_index"] / sums["mean"],
    )
    result.insert(
        0, "age", groups["age"].groupby(keys).max().fillna(groups["age"].max()).astype(int)
    )
    return in_order(result.reset_index())
