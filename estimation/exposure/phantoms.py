"""Find the cohorts whose exposure looks wrong, from the concavity of log death rates in age.

    C(age, year) = log m(age) − (log m(age − 1) + log m(age + 1)) / 2

Real mortality is nearly straight over three ages. A cohort that is counted too large has a negative
C all its life, and gives each neighbour half as much the other way (after Cairns et al. 2016).
"""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from lexisfit import demography
from lexisfit.demography import InputError, MortalityTable
from lexisfit.demography.arrays import tail_probability
from lexisfit.demography.tables.cells import POPULATION, STRATUM, tidy
from lexisfit.demography.tables.labels import UNDATED

_FEWEST_DEATHS = 10
"""Below this mean count, the logarithm is too far from normal."""
_YOUNGEST = 30
_YEARS_FOR_AGE_EFFECTS = 10


def concavity(table: MortalityTable | pd.DataFrame) -> pd.DataFrame:
    """Give each cell's `concavity` and its Poisson `std_error`, with its `cohort`, year − age.

    Only single ages and years are used, where three ages in a row average ten deaths or more.
    """
    return tidy(_concavity(demography.mortality_table(table)))


def suspect_cohorts(table: MortalityTable | pd.DataFrame, *, level: float = 0.95) -> pd.DataFrame:
    """Test each cohort's mean concavity, for each sex and group. The most doubtful come first.

    Given ten years or more, each age's own mean concavity is taken out first, so that real
    curvature raises no alarm. With fewer, only the ages from 30 are used.

    Returns:
        The `cells` used; the mean `concavity` and its `std_error`, widened for any overdispersion;
        `z`; the `p_value`, adjusted by Holm's method for the number of cohorts; and `suspect`. On
        sound data, the chance of any suspect in a population is at most 1 − `level`.
        `exposure_error` is the share by which the exposure would be too high, if the neighbours'
        were right.
    """
    table, alarm = demography.mortality_table(table), 2 * tail_probability(level)
    frames = [
        tests.assign(group=str(group), sex=str(sex))
        for (group, sex), cells in _concavity(table).groupby(POPULATION)
        if len(tests := _test_cohorts(cells))
    ]
    if not frames:
        raise InputError(f"{table.name}: a test needs adult ages, or ten years. Select more.")
    tests = pd.concat(frames)
    tests = tests.assign(
        suspect=tests["p_value"] < alarm, exposure_error=np.expm1(-tests["concavity"])
    )
    return tidy(
        tests[["sex", *tests.columns.drop("sex")]].sort_values("z", key=abs, ascending=False)
    )


def _concavity(table: MortalityTable) -> pd.DataFrame:
    if table.periods[0][0] == UNDATED:
        raise InputError(f"{table.name}: cohorts are unknown without a year. Add a column 'year'.")
    cells = table.all_causes().with_exposure("central").cells
    is_single = (cells["age_width"] == 1) & (cells["year_width"] == 1) & (cells["exposure"] > 0)
    own = cells[["deaths", "exposure"]].where(is_single)
    schedules = own.groupby([cells[name] for name in STRATUM])
    three = [schedules.shift(1), own, schedules.shift(-1)]
    # Half a death takes the bias out of the logarithm of a Poisson count.
    below, middle, above = (np.log((each["deaths"] + 0.5) / each["exposure"]) for each in three)
    # The variance rests on the three ages together, lest chance in one set its own weight.
    pooled = three[0] + three[1] + three[2]
    inverses = [pooled["exposure"] / (pooled["deaths"] * each["exposure"]) for each in three]
    result = cells[[*STRATUM, "age", "age_width"]].assign(
        cohort=cells["year"] - cells["age"],
        concavity=middle - (below + above) / 2,
        std_error=np.sqrt(inverses[1] + (inverses[0] + inverses[2]) / 4),
    )
    result = result[(pooled["deaths"] >= 3 * _FEWEST_DEATHS) & (cells["age"] > 1)]
    if result.empty:
        raise InputError(
            f"{table.name}: concavity needs single ages and years, with {_FEWEST_DEATHS} deaths or "
            "more at each of three ages in a row. Give finer classes, or a larger population."
        )
    return result


def _test_cohorts(cells: pd.DataFrame) -> pd.DataFrame:
    has_history = cells.groupby("age")["year"].transform("size") >= _YEARS_FOR_AGE_EFFECTS
    cells = cells[has_history | (cells["age"] >= _YOUNGEST)]
    if len(cells) < 3:
        return pd.DataFrame()
    weights, alike = cells["std_error"] ** -2, cells["age"].where(has_history, -1)

    def mean(values: "pd.Series[float]", by: "pd.Series[int]") -> "pd.Series[float]":
        return (weights * values).groupby(by).transform("sum") / weights.groupby(by).transform(
            "sum"
        )

    excess = cells["concavity"] - mean(cells["concavity"], alike)
    effects = mean(excess, cells["cohort"])
    freedom = len(cells) - cells["cohort"].nunique() - alike.nunique()
    scatter = (weights * (excess - effects) ** 2).sum() / freedom if freedom > 0 else 1
    by_cohort = pd.DataFrame({"cells": 1, "weight": weights}).groupby(cells["cohort"]).sum()
    errors = np.sqrt(max(scatter, 1) / by_cohort.pop("weight"))
    tests = by_cohort.assign(concavity=effects.groupby(cells["cohort"]).first(), std_error=errors)
    tests = tests.assign(z=tests["concavity"] / errors).sort_values("z", key=abs, ascending=False)
    holm = 2 * ndtr(-tests["z"].abs()) * np.arange(len(tests), 0, -1)
    return tests.assign(p_value=np.minimum(np.maximum.accumulate(holm), 1)).reset_index()
