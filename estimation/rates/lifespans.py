"""Years of life lost, the spread of lifespans, and the years lived in health."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from lexisfit import demography
from lexisfit.demography import InputError, MortalityTable, Remedy
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.intake.prevalence import prevalence_table
from lexisfit.demography.life_tables.period import WithinClass, holds_infants, schedule
from lexisfit.demography.tables.cells import OLDEST_AGE, STRATUM, in_order, named, records
from lexisfit.demography.tables.labels import ALL, UNDATED, cell_label
from lexisfit.demography.tables.stacks import Stack, stacks

from ..inference.intervals import normal_quantile, positive_interval, weighted_count_interval
from .life_tables import OpenRule, stacked_life_tables
from .standards import Standard, StandardTable, matched

Columns = dict[str, Array]


def years_of_life_lost(
    table: MortalityTable | pd.DataFrame,
    before: float | None = None,
    *,
    standard: StandardTable | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Give Σ deaths · the years that each one cost, for each period, sex, group and cause.

    A death at age x costs `before` − x, by default up to 75. With a `standard` life table, it costs
    that table's life expectancy at x instead. Deaths fall at the middle of their class, but a fifth
    of the way into one that holds the infants, and in the open group at its start plus 1/m.

    Returns:
        The `years_lost`, with Fay and Feuer's (1997) limits, and their `rate` per person-year at
        the ages that count. They are missing where a count is.
    """
    if before is not None and (standard is not None or not 0 < before <= OLDEST_AGE):
        raise InputError(f"Give {Remedy('before')} an age above 0, or else give only a standard.")
    table = demography.mortality_table(table).with_exposure("central")
    cells, ages, widths = table.cells, floats(table.cells["age"]), floats(table.cells["age_width"])
    is_young = (ages == 0) & np.isin(widths, [n for n in set(widths) if holds_infants(0, n)] + [1])
    middles = ages + np.where(is_young, widths / 5, widths / 2)
    if standard is None:
        before = 75 if before is None else before
        if (is_open := np.isinf(widths) & (ages < before)).any():
            raise InputError(
                f"{table.name}: the open group starts at {ages[is_open][0]:g}, so its deaths "
                f"before {before:g} are unknown. Give {Remedy('before', int(ages[is_open].min()))}."
            )
        # In a class that the limit cuts, only the deaths below it count.
        below = np.clip(before - ages, 0, None)
        costs = np.where(below >= widths, before - middles, below**2 / (2 * widths))
        exposure = floats(cells["exposure"]) * np.minimum(below / widths, 1)
    else:
        costs, exposure = _remaining_years(table, standard, middles), floats(cells["exposure"])
    deaths = np.where(costs > 0, cells["deaths"], 0)
    parts = cells[[*STRATUM, "cause"]].assign(
        years=costs * deaths, variance=costs**2 * deaths, exposure=np.where(costs > 0, exposure, 0)
    )
    schedules = parts.assign(largest=costs).groupby([*STRATUM, "cause"])
    sums = schedules[["years", "variance", "exposure"]].sum()
    sums = sums.mask(schedules[list(sums)].count().lt(schedules.size(), axis="index"))
    limits = weighted_count_interval(
        floats(sums["years"]), floats(sums["variance"]), floats(schedules["largest"].max()), level
    )
    result = pd.DataFrame({"years_lost": sums["years"], "lower": limits[0], "upper": limits[1]})
    rate = sums["years"] / sums["exposure"].where(sums["exposure"] > 0)
    return in_order(result.assign(rate=rate).reset_index())


def _remaining_years(table: MortalityTable, standard: StandardTable, middles: Array) -> Array:
    whole = table.all_causes()
    rates = Standard.of(matched(standard, whole))
    rates.rates(whole.cells)
    remaining, ages = np.empty(len(middles)), floats(table.cells["age"])
    for stratum, rows in table.cells.groupby(STRATUM).indices.items():
        reference = rates.reference(*stratum)  # type: ignore[misc]
        known = np.flatnonzero(reference.people * reference.rates)
        singles = np.arange(np.flatnonzero(reference.people)[0], known[-1] + 1)
        columns = schedule(floats(singles), reference.rates[singles], "midpoint", stratum[-1])  # type: ignore[index]
        expectancy = columns.columns()["ex"]
        at_open = ages[rows] + np.interp(ages[rows], singles, expectancy)
        at_death = np.where(np.isinf(middles[rows]), at_open, middles[rows])
        remaining[rows] = np.interp(at_death, singles, expectancy)
    return remaining


def lifespan_disparity(
    table: MortalityTable | pd.DataFrame,
    *,
    age: int | None = None,
    ax: WithinClass = "midpoint",
    open_rule: OpenRule = "constant",
    level: float = 0.95,
) -> pd.DataFrame:
    """Give e† = Σ d · e(age at death) / l, the years that a death cuts off on average.

    It is low where most die at about the same age (Vaupel and Canudas-Romo 2003). The `disparity`
    is for each period, sex and group, from `age`, which by default is the first. Its limits are for
    Poisson deaths. The rules are those of `life_tables`.
    """

    def disparity(columns: Columns) -> Array:
        ex, lived = columns["ex"], columns["ax"] / columns["age_width"]
        at_death = ex + lived * np.diff(ex, append=0)
        return floats((columns["dx"] * at_death).sum(axis=-1) / columns["lx"][..., 0])

    parts = [
        _with_limits(stack, "disparity", *_delta(disparity, stack, ax), level)
        for stack in _life_table_stacks(table, age, ax, open_rule)
    ]
    return in_order(pd.concat(parts))


def healthy_life_expectancy(
    table: MortalityTable | pd.DataFrame,
    prevalence: pd.DataFrame,
    *,
    age: int | None = None,
    ax: WithinClass = "midpoint",
    open_rule: OpenRule = "constant",
    level: float = 0.95,
) -> pd.DataFrame:
    """Give Σ L · (1 − prevalence) / l, the years lived in health (Sullivan 1971).

    Args:
        table: Deaths and exposure.
        prevalence: The share in ill health, in a column `prevalence`, by `age` and optionally by
            `year`, `sex` and `group`. Its age classes need not be the table's. With the number of
            `respondents`, the limits also allow for the survey's binomial error.
        age: The age of the expectancy; by default the first.
        ax: As for `life_tables`.
        open_rule: As for `life_tables`.
        level: The confidence level.

    Returns:
        The `healthy` years with their limits, and all the years `ex`, by period, sex and group.
    """
    survey, parts = prevalence_table(prevalence), []
    for stack in _life_table_stacks(table, age, ax, open_rule):
        ill, respondents, overlaps = _matched_survey(survey, stack)

        def healthy(columns: Columns, ill: Array = ill @ overlaps.T) -> Array:
            return floats((columns["Lx"] * (1 - ill)).sum(axis=-1) / columns["lx"][..., 0])

        years, variance = _delta(healthy, stack, ax)
        lived = stack["Lx"] / stack["lx"][:, :1] @ overlaps
        variance += np.nansum(lived**2 * ill * (1 - ill) / respondents, axis=-1)
        part = _with_limits(stack, "healthy", years, variance, level)
        parts.append(part.assign(ex=stack["ex"][:, 0]))
    return in_order(pd.concat(parts))


def expectancies(
    table: MortalityTable, age: int | None, ax: WithinClass, open_rule: OpenRule
) -> pd.DataFrame:
    """Each schedule's life expectancy `ex` at an `age`, with its `variance`."""
    parts = []
    for stack in _life_table_stacks(table, age, ax, open_rule):
        error = np.log(stack["ex_upper"] / stack["ex"]) * stack["ex"] / normal_quantile(0.95)
        values = {"ex": stack["ex"][:, 0], "variance": error[:, 0] ** 2}
        parts.append(stack.strata.assign(age=int(stack.ages[0]), **values))
    return pd.concat(parts)


def _matched_survey(survey: pd.DataFrame, stack: Stack) -> tuple[Array, Array, Array]:
    """Each schedule's prevalence and respondents, and how the two sets of classes overlap."""
    unsplit: dict[str, Any] = {"year": UNDATED, "group": ALL, "sex": "total"}
    keys = [name for name, whole in unsplit.items() if (survey[name] != whole).any()]
    if survey["year"].nunique() == 1 and "year" in keys:
        keys.remove("year")
    wide = survey.assign(whole=0).pivot(index=["whole", *keys], columns="age")
    wanted = stack.strata.assign(whole=0).set_index(["whole", *keys]).index
    ill, respondents = (
        floats(wide[name].reindex(wanted)) for name in ("prevalence", "respondents")
    )
    if (is_lacking := np.isnan(ill).any(axis=1)).any():
        raise InputError(
            "The prevalence is not given at every age for "
            f"{named(stack.strata.iloc[np.flatnonzero(is_lacking)], 3)}. Add it, with the same age "
            "classes for all, or select other years and populations."
        )
    starts = floats(wide["prevalence"].columns)
    if starts[0] > stack.ages[0]:
        later = np.append(stack.ages[stack.ages >= starts[0]], stack.ages[-1])
        raise InputError(
            f"The prevalence starts at age {starts[0]:g}, and the life table at {stack.ages[0]:g}. "
            f"Add the younger ages, or give {Remedy('age', int(later[0]))}."
        )
    # The years of a closed class are spread evenly, and those of the open group fall at its rate.
    passed = np.maximum(np.append(starts, np.inf) - stack.ages[:, None], 0)
    with np.errstate(invalid="ignore"):
        before = np.minimum(passed / stack.widths[:, None], 1)
    before[-1] = -np.expm1(-np.median(stack["mx"][:, -1]) * passed[-1])
    return ill, respondents, np.diff(before, axis=1)


def _life_table_stacks(
    table: MortalityTable | pd.DataFrame, age: int | None, ax: WithinClass, open_rule: OpenRule
) -> Iterator[Stack]:
    """The life tables from an age on, with the `variance` of each rate."""
    table = demography.mortality_table(table).all_causes().with_exposure("central")
    counts = table.cells[[*STRATUM, "age", "deaths", "exposure"]]
    cells = stacked_life_tables(table, (), ax, open_rule, 0.95).merge(counts)
    cells["variance"] = (cells["deaths"] / cells["exposure"] ** 2).fillna(0)
    for stack in stacks(cells):
        if age is not None and age not in stack.ages:
            (cell,) = records(stack.strata.head(1))
            nearest = int(stack.ages[np.argmin(abs(stack.ages - age))])
            raise InputError(
                f"No age class starts at {age} ({cell_label(cell)}). Give the first age of a "
                f"class, such as {Remedy('age', nearest)}."
            )
    return stacks(cells if age is None else cells[cells["age"] >= age])


def _delta(
    function: Callable[[Columns], Array], stack: Stack, ax: WithinClass
) -> tuple[Array, Array]:
    """A function of each life table, and its variance by the delta method."""
    rates, errors = stack["mx"], np.sqrt(stack["variance"])
    steep = schedule(stack.ages, rates, ax, stack.sex).steep

    def value(rates: Array) -> Array:
        return function(schedule(stack.ages, rates, ax, stack.sex, steep=steep).columns())

    estimate = value(rates)
    changes = [value(rates + 1e-6 * errors * only) - estimate for only in np.eye(len(stack.ages))]
    return estimate, ((floats(changes) / 1e-6) ** 2).sum(axis=0)


def _with_limits(
    stack: Stack, name: str, estimate: Array, variance: Array, level: float
) -> pd.DataFrame:
    lower, upper = positive_interval(np.maximum(estimate, 1e-300), np.sqrt(variance), level)
    return stack.strata.assign(age=int(stack.ages[0]), **{name: estimate}, lower=lower, upper=upper)
