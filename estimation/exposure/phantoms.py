"""Find the cohorts whose exposure looks wrong, from the concavity of log death rates in age.

    C(age, year) = log m(age) − (log m(age − 1) + log m(age + 1)) / 2

Real mortality is nearly straight over three ages. A cohort that is counted too large has a negative
C all its life, and gives each neighbour half as much the other way (after Cairns et al. 2016).
"""

import numpy as np
import pandas as pd
from scipy.special import stdtr

from lexisfit import demography
from lexisfit.demography import InputError, MortalityTable
from lexisfit.demography.arrays import tail_probability
from lexisfit.demography.tables.cells import POPULATION, STRATUM, schedule_numbers, tidy
from lexisfit.demography.tables.labels import UNDATED, population_label

from ..inference.failures import warn_left_out

_FEWEST_DEATHS = 10
"""Below this mean count, the logarithm is too far from normal."""
_YOUNGEST = 30
_YEARS_FOR_AGE_EFFECTS = 10
_FEWEST_REPEATS = 20
"""The noise is measured within cohorts, if they leave this many degrees of freedom."""
_MEDIAN_OF_SQUARES = 0.455
"""That of a standard normal variable."""
_ROUNDS = 3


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
    tests = _test_cohorts(_concavity(table))
    if tests.empty:
        raise InputError(f"{table.name}: a test needs adult ages, or ten years. Select more.")
    tested = set(zip(tests["group"], tests["sex"], strict=True))
    untested = {stratum[2:] for stratum in table._strata} - tested if len(table.groups) > 1 else ()
    reason = f"Too few of its ages have {_FEWEST_DEATHS} deaths. Merge it with another group."
    warn_left_out("test of cohorts", {population_label(*people): reason for people in untested})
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
    schedules = own.groupby(schedule_numbers(cells))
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
    cells = cells.assign(people=cells.groupby(POPULATION).ngroup(), chance=cells["std_error"] ** 2)
    years = cells.groupby(["people", "age"])["year"].transform("size")
    cells["alike"] = cells["age"].where(years >= _YEARS_FOR_AGE_EFFECTS, -1)
    cells = cells[(cells["alike"] >= 0) | (cells["age"] >= _YOUNGEST)]
    cells = cells[cells.groupby("people")["age"].transform("size") >= 3]
    each = cells.groupby("people")
    freedom = each.size() - each["cohort"].nunique() - each["alike"].nunique()
    has_repeats = freedom >= _FEWEST_REPEATS

    def mean(values: "pd.Series[float]", *by: str) -> "pd.Series[float]":
        sums = cells.assign(sum=cells["weight"] * values).groupby(["people", *by])
        return sums["sum"].transform("sum") / sums["weight"].transform("sum")

    cells["weight"] = 1 / cells["chance"]
    for _ in range(_ROUNDS):
        excess = cells["concavity"] - mean(cells["concavity"], "alike")
        effects = mean(excess, "cohort")
        # A cohort seen in few cells fits them closely, which leaves little of their noise.
        left = 1 - cells["weight"] / cells.groupby(["people", "cohort"])["weight"].transform("sum")
        left *= cells["people"].map(freedom / left.groupby(cells["people"]).sum())
        within = _variances(cells, (excess - effects) ** 2, left)
        # With no repeats to go by, most cohorts are taken to be sound, and the median is theirs.
        typical = (excess**2 / cells["chance"]).groupby(cells["people"]).transform("median")
        across = cells["chance"] * (typical / _MEDIAN_OF_SQUARES).clip(lower=1)
        cells["weight"] = 1 / within.where(cells["people"].map(has_repeats), across)

    cells["concavity"] = mean(cells["concavity"] - mean(cells["concavity"], "alike"), "cohort")
    tests = cells.groupby(["people", "cohort"], as_index=False).agg(
        cells=("weight", "size"),
        weight=("weight", "sum"),
        **{name: (name, "first") for name in ("concavity", *POPULATION)},
    )
    errors = tests.pop("weight") ** -0.5
    tests = tests.assign(std_error=errors, z=tests["concavity"] / errors)
    tests = tests.sort_values("z", key=abs, ascending=False)
    people = tests.pop("people")
    # Neighbouring concavities overlap, so each tells about half as much of the noise; a median,
    # less.
    worth = people.map((freedom / 2).where(has_repeats, each.size() / 4).clip(lower=1))
    chances = 2 * stdtr(worth, -tests["z"].abs())
    holm = (tests.groupby(people).cumcount(ascending=False) + 1) * chances
    return tests.assign(p_value=holm.groupby(people).cummax().clip(upper=1))


def _variances(
    cells: pd.DataFrame, squares: "pd.Series[float]", left: "pd.Series[float]"
) -> "pd.Series[float]":
    """Fit squares = left · (scale · chance + floor) in each population, by weighted least squares.

    Noise that is a share of the rate, as from a hard winter, makes the `floor`. It is all that
    matters where deaths are many, and a scale alone would then make too little of it.
    """

    def total(values: "pd.Series[float]") -> "pd.Series[float]":
        return (values * cells["weight"] ** 2).groupby(cells["people"]).transform("sum")

    chance = cells["chance"]
    size, first, second = (total(left * chance**power) for power in range(3))
    plain, weighted = total(squares), total(squares * chance)
    slope = (size * weighted - first * plain) / (size * second - first**2)
    scale = np.fmax(slope.where(np.isfinite(slope)).clip(upper=plain / first), 1)
    return scale * chance + ((plain - scale * first) / size).clip(lower=0)  # type: ignore[no-any-return]
