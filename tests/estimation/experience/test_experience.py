"""Deaths against those of a standard, or of a trend."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import samples
from commands import run, table
from lexisfit import datasets, estimation
from lexisfit.demography import DataWarning, InputError

NATION = pd.DataFrame({"age": [0, 40, 80], "deaths": [200, 900, 2500], "exposure": [1e5, 9e4, 5e4]})


@pytest.mark.parametrize(
    ("deaths", "expected", "tolerance"),
    [([1, 2, 4], [0.28, 0.112575, 0.576907], 1e-6), ([30, 50, 120], [8, 6.929585, 9.188915], 1e-4)],
)
def test_the_ratio_agrees_with_phstatsmethods(deaths, expected, tolerance):
    """From its ph_ISRatio, version 0.1.16, which above ten deaths uses Byar's approximation."""
    town = NATION.assign(deaths=deaths, exposure=[1000, 800, 300])
    found = estimation.experience(town, NATION).iloc[0]
    assert list(found[["ratio", "lower", "upper"]]) == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("by", ["sex", "year", "age", "cohort", ["year", "sex"], []])
def test_a_table_is_its_own_standard_along_any_axis(denmark, by):
    recent = denmark.mortality.select(years=(2008, 2012), ages=(30, None))
    found = estimation.experience(recent, denmark.mortality, by)
    np.testing.assert_allclose(found["ratio"], 1)
    assert found["actual"].sum() == recent.cells["deaths"].sum()


def test_wider_classes_periods_and_both_sexes_take_the_pooled_standard(denmark):
    pooled = denmark.mortality.with_open_age(80).regroup(age_width=10, year_width=4).pool("sex")
    found = estimation.experience(pooled, denmark.mortality, ["year", "age"])
    np.testing.assert_allclose(found["ratio"], 1)


def test_results_are_pooled_after_each_cell_has_met_its_rate():
    old = samples.mortality(sexes=["male"], ages=range(60, 80)).assign(age_width=1)
    older = old.assign(**{name: old[name] * (old["age"] - 59) for name in ("deaths", "exposure")})
    found = estimation.experience(older, old, "age", age_width=10)
    assert found[["age", "ratio"]].to_numpy() == pytest.approx(np.array([[60, 1], [70, 1]]))


def test_each_cause_meets_its_own_rate():
    frame = samples.mortality()
    standard = samples.by_cause(frame, {"a": 0.5, "b": 0.5})
    found = estimation.experience(samples.by_cause(frame, {"a": 1, "b": 0.25}), standard, "cause")
    assert list(found["ratio"]) == pytest.approx([2, 0.5])


def test_a_published_table_will_do_as_a_file(write, tmp_path):
    frame = samples.mortality().assign(age_width=1)
    published = estimation.life_tables(frame.drop(columns="age_width"))[["sex", "age", "qx"]]
    standard = write(published.to_csv(index=False), "standard.csv")
    path = write(frame.query("age < 90").eval("deaths = 1.2 * deaths").to_csv(index=False))
    found = table("experience", path, "--standard", standard, "--out", tmp_path / "out")
    assert list(found) == ["sex", "actual", "expected", "ratio", "lower", "upper"]
    assert list(found["ratio"]) == pytest.approx([1.2, 1.2])
    women = write(published.query("sex == 'female'").to_csv(index=False), "women.csv")
    assert (
        "no rates for the sex 'male'"
        in run("experience", path, "--standard", women, status=2).stderr
    )


def test_a_year_or_an_age_that_the_standard_lacks_is_told(denmark):
    later = samples.mortality(years=[2020])
    with pytest.warns(DataWarning, match="no rates for 2020"):
        found = estimation.experience(later, denmark.mortality)
    pd.testing.assert_frame_equal(
        found, estimation.experience(later, denmark.mortality.select(years=2012))
    )
    with pytest.raises(InputError, match=r"no rate for female, age 0.*ages=\(20, 90\)"):
        estimation.experience(later, denmark.mortality.select(years=2012, ages=(20, None)))


def test_quasi_limits_agree_with_statsmodels():
    frame = samples.mortality(sexes=["male"], ages=range(50, 90), size=1e6).assign(age_width=1)
    noisy = frame.assign(deaths=frame["deaths"] * np.random.default_rng(1).lognormal(0, 0.05, 40))
    model = sm.GLM(noisy["deaths"], np.ones(40), sm.families.Poisson(), exposure=frame["deaths"])
    found = estimation.experience(noisy, frame, quasi=True)[["lower", "upper"]]
    np.testing.assert_allclose(found, np.exp(model.fit(scale="X2").conf_int()), rtol=2e-4)


def test_an_ageing_population_on_its_trend_has_no_excess():
    frame = samples.mortality(range(2005, 2018), ages=range(40, 95))
    growth = 1 + (frame["year"] - 2005) * (frame["age"] - 40) / 500
    frame["exposure"] *= growth
    frame["deaths"] *= (
        growth * 0.98 ** (frame["year"] - 2005) * np.where(frame["year"] == 2017, 1.1, 1)
    )
    found = estimation.excess_deaths(frame, 2015, "year")
    assert list(found["relative"]) == pytest.approx([0, 0, 0.1], abs=1e-7)


def test_the_limits_of_an_excess_allow_for_years_that_move_all_ages():
    random, one = (
        np.random.default_rng(1),
        samples.mortality(range(2000, 2011), ["male"], range(70, 80)),
    )
    frame = pd.concat(
        one.assign(
            group=group,
            deaths=random.poisson(one["deaths"] * random.lognormal(0, 0.03, 11).repeat(10)),
        )
        for group in range(200)
    )
    found = estimation.excess_deaths(frame, 2010, "group")
    assert 0.91 < ((found["lower"] < 0) & (found["upper"] > 0)).mean() < 0.99


@pytest.mark.slow
def test_the_limits_of_an_excess_in_twelve_nations():
    found = []
    for folder in sorted(samples.check_file("nations").iterdir()):
        nation = datasets.read_mortality(folder / "deaths.csv", open_age=95)
        for start in range(1995, 2015, 2):
            result = estimation.excess_deaths(nation.select(years=(1980, start + 2)), start)
            found.append(result.assign(ahead=result["year"] - start + 1))
    found = pd.concat(found)
    coverage = ((found["lower"] < 0) & (found["upper"] > 0)).groupby(found["ahead"]).mean()
    print(coverage)
    assert coverage[1] > 0.85


def test_an_open_age_pools_only_the_result(write):
    frame = samples.mortality(sexes=["male"])
    younger = frame.assign(**{n: frame[n] * 0.9 ** frame["age"] for n in ("deaths", "exposure")})
    paths = write(younger.to_csv(index=False)), write(frame.to_csv(index=False), "standard.csv")
    found = table("experience", paths[0], "--standard", paths[1], "--by", "age", "--open-age", 70)
    assert list(found.iloc[-1][["age", "ratio"]]) == pytest.approx([70, 1])
