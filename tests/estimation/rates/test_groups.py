import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import samples
from lexisfit import demography, estimation
from lexisfit.demography import InputError


def grouped(frame, column, factors):
    return pd.concat(
        frame.assign(group=name, **{column: frame[column] * factor})
        for name, factor in factors.items()
    )


def test_groups_merge_in_natural_order_or_as_listed():
    frame = samples.by_cause(samples.mortality(sexes=["male"], ages=[0, 1]), {"a": 0.5, "b": 0.5})
    table = demography.mortality_table(
        grouped(frame, "exposure", {str(each): each for each in range(1, 11)})
    )

    def sizes(groups):
        return (
            table.merge_groups(groups).all_causes().cells.groupby("group")["exposure"].mean()
            / 20_000
        ).to_dict()

    assert sizes(2) == {"1": 3, "2": 7, "3": 11, "4": 15, "5": 19}
    assert sizes({"rest": range(2, 11)}) == {"1": 1, "rest": 54}
    for groups, message in (
        (3, "cannot be merged 3"),
        ({"x": [1, 11]}, "'11' is not there"),
        ({"3": [1, 2]}, "group 3 already"),
    ):
        with pytest.raises(InputError, match=message):
            table.merge_groups(groups)


def test_the_interval_of_a_gap_has_the_sampling_width():
    frame = grouped(
        samples.mortality(range(1, 301), ["male"], range(40, 91, 5), size=2000),
        "deaths",
        {"a": 1, "b": 1.5},
    )
    frame["deaths"] = np.random.default_rng(1).poisson(frame["deaths"])
    gaps = estimation.expectancy_gaps(frame).query("group == 'b'")
    claimed = (gaps["upper"] - gaps["lower"]).mean() / (2 * 1.96)
    assert claimed == pytest.approx(gaps["gap"].std(), rel=3 / np.sqrt(2 * 300))


def test_composition_by_age_and_by_cohort():
    pyramids = samples.pyramid([2000, 2003, 2005], ["male"], samples.ABRIDGED).assign(
        population=100.0
    )
    others = pyramids.assign(population=10.0 * pyramids["age"] + 100)
    frame = pd.concat([pyramids.assign(group="a"), others.assign(group="b")])
    assert estimation.composition(frame, ages=(20, 29))["share"].tolist() == pytest.approx(
        [200 / 850, 650 / 850] * 3
    )
    cohort = estimation.composition(frame, born=(1975, 1979)).query("group == 'a'")
    assert_allclose(
        cohort[["year", "age", "share"]], [[2000, 20, 100 / 400], [2005, 25, 100 / 450]]
    )
    with pytest.raises(InputError, match="fill no whole age classes"):
        estimation.composition(frame, ages=(21, 29))


def test_the_median_age_is_interpolated_unless_it_is_in_the_open_group():
    frame = pd.DataFrame(
        {"year": [1, 1, 1, 2, 2, 2], "age": [0, 20, 60] * 2, "population": [30, 50, 20, 1, 1, 9]}
    )
    assert_allclose(estimation.median_ages(frame)["median_age"], [36, np.nan])


def test_standardised_rates_weight_the_classes_as_the_standard_does():
    frame = pd.DataFrame({"age": [0, 15, 65], "deaths": [2, 30, 400], "exposure": [1e4, 2e4, 1e4]})
    # In the European standard, 16% are under 15 and 19.5% are 65 or more.
    assert estimation.standardised_rates(frame)["rate"][0] == pytest.approx(
        0.16 * 2e-4 + 0.645 * 15e-4 + 0.195 * 0.04
    )
    assert estimation.standardised_rates(frame.assign(deaths=frame["exposure"] / 100), "world")[
        "rate"
    ][0] == pytest.approx(0.01)
    # On its own population as the standard, it is the crude rate with the exact Poisson limits.
    own = estimation.standardised_rates(frame, frame[["age"]].assign(population=frame["exposure"]))
    crude = estimation.crude_rates(demography.mortality_table(frame, open_age=0))
    assert_allclose(own[["rate", "lower", "upper"]], crude[["rate", "lower", "upper"]])


def test_improvement_is_the_slope_of_a_quasi_poisson_regression(denmark):
    table = denmark.mortality.select(sex="male", ages=70)
    cells, found = table.cells, estimation.improvement_rates(table).iloc[0]
    design = sm.add_constant(cells["year"])
    glm = sm.GLM(cells["deaths"], design, sm.families.Poisson(), exposure=cells["exposure"]).fit(
        scale="X2"
    )
    slopes = [glm.params["year"], *glm.conf_int().loc["year"][::-1]]
    assert_allclose(
        found[["improvement", "lower", "upper"]].astype(float), -np.expm1(slopes), rtol=1e-6
    )
    first, last = (cells["deaths"] / cells["exposure"]).iloc[[0, -1]]
    assert last == pytest.approx(first * (1 - found["end_to_end"]) ** 38)
