import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.distributions.copula.api import ClaytonCopula, FrankCopula

import samples
from lexisfit import estimation
from lexisfit.demography import DataWarning, Gompertz, InputError
from lexisfit.estimation import cause_gains, cause_survival, decompose, matching_reduction
from lexisfit.estimation.causes.dependence import Copula

MARGINS = {"a": Gompertz(2e-3, 0.05), "b": Gompertz(4e-4, 0.08), "c": Gompertz(6e-3, 0.02)}


@pytest.fixture(scope="module")
def france(french_causes):
    return french_causes.select(years=2008)


def test_french_shares_and_matching_cancer_reductions(france):
    deaths = france.cells.groupby("cause")["deaths"].sum()
    order = ["neoplasms", "other", "circulatory", "respiratory", "external", "infectious"]
    assert_allclose(
        100 * deaths[order] / deaths.sum(), [29.7, 27.6, 27.5, 6.1, 7.0, 2.0], atol=0.05
    )
    found = matching_reduction(france, "neoplasms", remove="external", ax="constant")
    assert_allclose(found["reduction"], [0.237, 0.361], atol=5e-4)
    by_sex = dict(zip(found["sex"], found["reduction"], strict=True))
    assert_allclose(
        cause_gains(france, {"neoplasms": by_sex}, ax="constant")["new_ex"], found["target_ex"]
    )


def test_english_e25_and_cardiovascular_gains(english_quintiles):
    men = english_quintiles.select(years=2015, sex="male")
    heart = {cause: 0.3 for cause in men.causes if cause[:2] in ("04", "05", "06")}
    found = cause_gains(men, heart, age=25, ax="constant").set_index("group").loc[["5", "1"]]
    assert_allclose(found[["ex", "gain"]], [[58.08, 0.76], [50.73, 0.92]], atol=0.005)


def test_a_reduction_that_cannot_match_says_so(france):
    with pytest.warns(DataWarning, match="not even its removal: female, 2008; male, 2008"):
        found = matching_reduction(france, "infectious", remove="neoplasms")
    assert found["reduction"].isna().all()
    assert (found["highest_ex"] < found["target_ex"]).all()


@pytest.mark.parametrize("copula", ["clayton", "frank"])
@pytest.mark.parametrize(("tau", "tolerance"), [(0, 1e-12), (1e-7, 1e-4)])
def test_no_dependence_gives_the_independent_results(denmark, copula, tau, tolerance):
    table = denmark.causes.select(years=1985)
    survival = cause_survival(table, tau=tau, copula=copula)
    assert_allclose(survival["net_rate"], survival["rate"], rtol=tolerance, atol=1e-13)
    found = cause_gains(table, {"cancer": 1}, tau=tau, copula=copula)
    expected = estimation.life_tables(table, without="cancer").query("age == 0")["ex"]
    assert_allclose(found["new_ex"], expected, rtol=tolerance)


@pytest.mark.filterwarnings("ignore:The open group starts at 10")
@pytest.mark.filterwarnings("ignore:.*holds the infants")
def test_constant_rates_have_closed_forms():
    frame = pd.DataFrame({"age": [0, 10], "deaths": 50, "exposure": 1000})
    found = cause_survival(samples.by_cause(frame, {"a": 0.2, "b": 0.8}), ax="constant")
    assert_allclose(found["incidence"], [0.2 * -np.expm1(-0.5), 0.8 * -np.expm1(-0.5), 0.2, 0.8])
    assert_allclose(found["net_survival"], [np.exp(-0.1), np.exp(-0.4), np.nan, np.nan])


def latent_lifetimes(name, tau, size):
    """Three lifetimes for each person, by Marshall and Olkin's frailty."""
    random = np.random.default_rng(1)
    theta = (ClaytonCopula() if name == "clayton" else FrankCopula()).theta_from_tau(tau)
    loads = random.exponential(size=(size, 3))
    if name == "clayton":
        survival = (1 + loads / random.gamma(1 / theta, size=(size, 1))) ** (-1 / theta)
    else:
        frailty = random.logseries(-np.expm1(-theta), (size, 1))
        survival = -np.log1p(np.exp(-loads / frailty) * np.expm1(-theta)) / theta
    levels, slopes = np.array([(each.level, each.slope) for each in MARGINS.values()]).T
    return np.log1p(-np.log(survival) * slopes / levels) / slopes


@pytest.mark.parametrize("name", ["clayton", "frank"])
def test_dependent_net_rates_recover_the_margins_of_simulated_lifetimes(name):
    latent = latent_lifetimes(name, 0.4, 400_000)
    assert stats.kendalltau(*latent[:20_000, :2].T).statistic == pytest.approx(0.4, abs=0.015)
    lives, ages = latent.min(axis=1), np.arange(91)
    exposure = [np.clip(lives - age, 0, 1 if age < 90 else None).sum() for age in ages]
    counts = (np.minimum(lives[latent.argmin(axis=1) == each], 90).astype(int) for each in range(3))
    frame = pd.concat(
        pd.DataFrame(
            {
                "age": ages,
                "cause": cause,
                "deaths": np.bincount(own, minlength=91),
                "exposure": exposure,
            }
        )
        for cause, own in zip(MARGINS, counts, strict=True)
    )
    rules = {"copula": name, "ax": "constant"}
    found, naive = (cause_survival(frame, tau=tau, **rules).query("age < 70") for tau in (0.4, 0))
    truth = [
        MARGINS[cause].survival(0, age + 1) for cause, age in found[["cause", "age"]].to_numpy()
    ]
    assert_allclose(found["net_survival"], truth, atol=0.004)
    assert abs(naive["net_survival"] - truth).max() > 0.1
    gain = cause_gains(frame, {"a": 1}, tau=0.4, **rules)["gain"][0]
    assert gain == pytest.approx(latent[:, 1:].min(axis=1).mean() - lives.mean(), abs=0.05)


@pytest.mark.parametrize("name", ["clayton", "frank"])
@pytest.mark.parametrize("tau", [0.01, 0.5, 0.9])
def test_a_generator_and_its_inverse_keep_their_digits(name, tau):
    copula, loads = Copula(name, tau), np.geomspace(1e-6, 35, 30)
    assert_allclose(copula.inverse(copula.generator(loads)), loads, rtol=1e-8)


@pytest.mark.parametrize("tau", [0, 0.4])
def test_the_interval_of_a_gain_has_the_sampling_width(tau):
    frame = samples.mortality(range(1, 301), ["male"], range(40, 91, 10), size=5000)
    frame = samples.by_cause(frame, {"a": 0.3, "b": 0.7})
    frame["deaths"] = np.random.default_rng(1).poisson(frame["deaths"])
    found = cause_gains(frame, {"a": 0.5}, tau=tau)
    claimed = (found["upper"] - found["lower"]).mean() / (2 * 1.96)
    assert claimed == pytest.approx(found["gain"].std(), rel=3 / np.sqrt(2 * 300))


@pytest.mark.parametrize("ax", ["midpoint", "constant"])
@pytest.mark.parametrize(
    ("by", "sides", "age"), [("sex", ("male", "female"), 0), ("year", (1955, 1985), 40)]
)
def test_a_decomposition_adds_up_to_the_difference(denmark, by, sides, age, ax):
    table, other = denmark.causes.select(years=(1953, 1987)), "year" if by == "sex" else "sex"
    parts = decompose(table, by, age=age, ax=ax)
    first, second = (
        estimation.life_tables(
            table.select(**{"sex" if by == "sex" else "years": each}), ax=ax
        ).query(f"age == {age}")["ex"]
        for each in sides
    )
    assert_allclose(
        parts.groupby(other)["contribution"].sum(),
        second.to_numpy() - first.to_numpy(),
        rtol=0,
        atol=1e-9,
    )
    backwards = decompose(table, by, *sides[::-1], age=age, ax=ax)
    assert_allclose(backwards["contribution"], -parts["contribution"], atol=1e-12)


def test_groups_decompose_too(english_quintiles):
    table = english_quintiles.select(years=2015)
    sums = decompose(table, "group", age=65, ax="constant").groupby("sex")["contribution"].sum()
    gaps = estimation.expectancy_gaps(table, age=65, ax="constant").query("group == '5'")["gap"]
    assert_allclose(sums, gaps, rtol=0, atol=1e-9)
    assert_allclose(sums, [3.95, 4.24], atol=0.005)


def test_only_what_differs_contributes_even_where_the_changes_cancel():
    before = samples.by_cause(samples.mortality(sexes=["male"]), {"a": 0.5, "b": 0.5})
    after = before.assign(year=2001)
    after.loc[after["age"] == 60, "deaths"] *= [0.9, 1.1]
    parts = decompose(pd.concat([before, after]), "year")
    assert_allclose(parts.query("age != 60")["contribution"], 0, atol=1e-12)
    alone = after.assign(deaths=np.minimum(after["deaths"], before["deaths"]))
    gain = decompose(pd.concat([before, alone]), "year")["contribution"].sum()
    assert_allclose(parts.query("age == 60")["contribution"], [gain, -gain], rtol=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda table: cause_gains(table, {"cancr": 0.2}), "Did you mean 'cancer'"),
        (lambda table: cause_gains(table, {"cancer": 25}), "Give a fraction"),
        (lambda table: cause_gains(table, {"cancer": {"male": 0.2}}), "Give one for female"),
        (lambda table: cause_gains(table, age=95), "No age class starts at 95"),
        (lambda table: cause_gains(table, tau=-0.2), "Give 0 to 0.9"),
        (lambda table: cause_survival(table.all_causes()), "not split by cause"),
        (lambda table: decompose(table, "year"), "only one year"),
        (lambda table: decompose(table, "sex", "male", "male"), "Choose two"),
    ],
)
def test_bad_requests_are_refused(denmark, call, message):
    with pytest.raises(InputError, match=message):
        call(denmark.causes.select(years=1985))
