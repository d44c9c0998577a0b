"""Individuals with traits and interactions, against closed forms and another package."""

import math
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import solve_ivp

from lexisfit import demography, reports
from lexisfit.demography import (
    AgeLimit,
    ByPeriod,
    ByTraits,
    GammaGompertz,
    Gompertz,
    Individuals,
    InputError,
    Interaction,
    Pairwise,
    PiecewiseConstant,
    PopulationModel,
    Proportional,
    Swap,
    VitalRates,
    project,
    simulate,
)
from model_samples import model_of, people
from trait_samples import (
    assert_binomial,
    assert_mean,
    competition,
    marry,
    one_kind,
    reference,
    sizes,
    smokers,
)

pytestmark = pytest.mark.filterwarnings("error::lexisfit.demography.CompilationWarning")


@pytest.mark.parametrize(
    ("scale", "horizon", "runs", "means", "errors"),
    [
        (1, 100, 60, (372.3, 2.464, 0.677, 118_582), (4.1, 0.009, 0.003, 1011)),
        (10, 20, 16, (6471, 1.603, 0.536, 420_716), (84, 0.031, 0.003, 2919)),
    ],
)
def test_ferriere_and_trans_model_agrees_with_ibmpopsim(scale, horizon, runs, means, errors):
    run = simulate(reference(), horizon=horizon, size=900 * scale, replicates=runs, seed=1)
    last = run.traits().query(f"year == {2000 + horizon}").set_index("trait")["mean"]
    born = run.indicators().groupby("replicate")["births"].sum()
    ours = np.array([run.counts[:, -1].sum((1, 2, 3)), last["s"], last["age"], born + 900 * scale])
    assert np.all(abs(ours.mean(axis=1) - means) < 4 * np.hypot(errors, stats.sem(ours, axis=1)))


LOGISTIC = {
    "interaction": Interaction(lambda ages, date, sizes: 0.1 + sizes["all"] / 1e4, 1),
    "pairs": {"own": 0.1, "crowding": Pairwise(lambda person, other, now: 1e-4, 1e-4)},
}


@pytest.mark.parametrize("deaths", LOGISTIC)
def test_a_growing_population_nears_the_logistic_curve_as_the_root_of_its_size(deaths):
    model, errors = one_kind(VitalRates(LOGISTIC[deaths], 0.5)), []
    limit = 4000 / (1 + 3 * np.exp(-0.4 * np.arange(5)))
    for size in (100, 1000, 10_000):
        run = simulate(model, horizon=4, size=size, replicates=100, seed=size)
        errors.append(np.sqrt(((sizes(run) / limit - 1) ** 2).mean()))
    assert_allclose(np.diff(np.log10(errors)), -0.5, atol=0.1)


def test_a_few_who_compete_follow_the_exact_chain():
    # With n alive, deaths come at the rate n · n · 0.1, since each competes with themselves too.
    rates = 0.1 * np.arange(5) ** 2
    exact = solve_ivp(
        lambda _, p: np.diff(np.append(rates * p, 0)), (0, 2), np.eye(5)[4], rtol=1e-9
    )
    model = one_kind(VitalRates(Pairwise(lambda person, other, now: 0.1, 0.15)), 4)
    left = sizes(simulate(model, horizon=2, replicates=1200, seed=1))[:, -1].astype(int)
    assert stats.chisquare(np.bincount(left), 1200 * exact.y[:, -1]).pvalue > 0.01


def test_a_rate_may_be_any_function_of_a_kernels_total():
    rate = ByTraits(
        lambda person, now, total: (total / 1000) ** 2,
        bound=1,
        kernel=lambda person, other, now: other.weight,
    )
    run = simulate(
        one_kind(VitalRates(rate), weight=0.9), horizon=3, size=400, replicates=30, seed=1
    )
    assert_mean(sizes(run)[:, 1:], 1000 / np.sqrt(1 + 2 * 0.81 * np.arange(1, 4)))


@pytest.mark.parametrize("age", [0, 70])
def test_frailty_gives_the_gamma_gompertz_law(age):
    law, size = GammaGompertz(3e-5, 0.11, 0.3), 40_000
    cohort = Individuals(pd.DataFrame({"age": [age]}))
    model = demography.with_frailty(PopulationModel(cohort, {"total": VitalRates(law)}))
    model = pickle.loads(pickle.dumps(model))
    run, ages = simulate(model, horizon=100 - age, size=size, seed=1), np.array([75, 85, 95, 100])
    alive = run.counts[0].sum(axis=(1, 2, 3))[ages - age]
    assert_binomial(alive, size, law.survival(age, ages))
    frailty = run.traits().query("trait == 'frailty'").iloc[ages - age]
    mean = 1 / (1 + 0.3 * Gompertz(3e-5, 0.11).cumulative(0, ages))
    assert np.all(abs(frailty["mean"] / mean - 1) < 4 * np.sqrt(0.3 / alive))
    assert_allclose(frailty["standard_deviation"][:2], mean[:2] * 0.3**0.5, rtol=0.04)


def test_a_frail_population_with_births_migrants_and_a_scenario_follows_its_projection():
    rates = {
        "female": VitalRates(
            GammaGompertz(0.01, 0.3, 2), 0.2, immigration=PiecewiseConstant([5, 9], [20, 0])
        ),
        "male": VitalRates(GammaGompertz(0.02, 0.3, 0.5)),
    }
    model = PopulationModel(people(["a"], ["female", "male"], range(20), 100), rates)
    boom = demography.scale_fertility(2, start=2005)
    run = simulate(demography.with_frailty(boom(model)), horizon=20, replicates=30, seed=1)
    expected = project(boom(model), horizon=20).counts[-1, 0].sum(axis=-1)
    assert_mean(run.counts[:, -1, 0].sum(axis=-1), expected)


def test_each_life_meets_a_unit_exponential_of_its_own_hazard():
    """The hazard is baseline(age, date) · weight, plus weight · age · environment / 2."""
    baseline = ByPeriod(
        (2000, 2002), (PiecewiseConstant([1], [0.6]), PiecewiseConstant([0], [0.3]))
    )
    deaths = {
        "factor": Proportional(lambda person: person.weight, baseline=baseline),
        "rate": ByTraits(lambda person, now: person.weight * person.age * now.heat / 2, 30),
    }
    model = one_kind(VitalRates(deaths), 20_000, weight=stats.uniform(0.5, 1.5))
    model = model.with_environment(heat=lambda date: date >= 2001)
    lives = simulate(model, horizon=12, histories=True, seed=1).histories()
    birth, end = lives["birth"], lives["end"]
    loads = 0.6 * (end.clip(upper=2002) - birth - 1).clip(lower=0) + 0.3 * (end - 2002).clip(
        lower=0
    )
    loads += ((end.clip(lower=2001) - birth) ** 2 - (2001 - birth) ** 2) / 4
    assert stats.kstest(loads * lives["weight"], "expon").pvalue > 0.01


def test_swaps_of_a_text_follow_their_chain_and_are_in_the_histories():
    run = simulate(smokers(), horizon=5, histories=True, seed=1)
    for years in (1.5, 5):
        alive = run.individuals(2000 + years)
        assert_binomial(
            (alive["smoker"] == "yes").sum(), 10_000, 0.25 + 0.75 * np.exp(-0.4 * years)
        )
    assert ((alive["changes"] % 2 == 0) == (alive["smoker"] == "yes")).all()
    lives, swaps = run.histories(), run.flows().query("event == 'swaps'")
    assert (lives["entry"] == "swap").sum() == swaps["count"].sum() == alive["changes"].sum()
    assert set(lives.query("exit == 'swap'")["cause"]) == set(swaps["cause"]) == {"habit"}
    last = run.traits().iloc[-1]
    assert (last["trait"], last["mean"]) == ("changes", pytest.approx(alive["changes"].mean()))
    assert len(run.panel([2001, 2003]).query("smoker in ['yes', 'no']")) == 30_000


def test_a_birth_may_change_the_mother_and_has_a_father():
    def inherit(child, mother, father, now, random):
        mother.parity += 1
        child.parity, child.father, child.height = 0, father.id, (mother.height + father.height) / 2

    births = Pairwise(
        lambda mother, father, now: 1.0 * (mother.parity < 2 and mother.age > 18),
        bound=1,
        among=lambda mother, other, now: other.sex == "male" and other.age > 18,
    )
    rates = {"female": VitalRates(0, births, inheritance=inherit), "male": VitalRates(0)}
    traits = {"parity": 0, "father": 0, "height": stats.norm(170, 10)}
    model = PopulationModel(people(["a"], ["female", "male"], [20], 2000), rates, traits=traits)
    run = simulate(model, horizon=2, histories=True, seed=1)
    alive = run.individuals().set_index("id")
    parities = alive.query("sex == 'female' and age > 18")["parity"].value_counts().sort_index()
    assert_binomial(parities, 2000, np.append(stats.poisson(2).pmf([0, 1]), stats.poisson(2).sf(1)))
    children = run.histories().query("entry == 'birth'")
    mothers, fathers = alive.loc[children["parent"]], alive.loc[children["father"]]
    assert set(fathers["sex"]) == {"male"}
    assert_allclose(children["height"], (mothers["height"].array + fathers["height"].array) / 2)
    assert_binomial((children["sex"] == "female").sum(), len(children), 100 / 205)


def test_marriages_follow_the_harmonic_mean_by_age():
    """Women of class x and men of class y marry at the rate 2 · β[x, y] · F[x] · M[y] / singles."""
    force = np.array([[0.3, 0.1], [0.02, 0.2]])

    def attraction(woman, other, now):
        return 2 * force[int(woman.age > 40), int(other.age > 40)] * (other.sex == "male")

    def change(_, singles):
        marriages = 2 * force * np.outer(singles[:2], singles[2:]) / singles.sum()
        return -np.append(marriages.sum(axis=1), marriages.sum(axis=0))

    start = np.array([3000, 1000, 500, 2000])
    frame = pd.DataFrame({"sex": ["f", "f", "m", "m"], "age": [20, 50] * 2, "group": "single"})
    rate = Pairwise(attraction, 0.6, among=lambda woman, other, now: other.group == "single")
    rates = {
        (group, sex): VitalRates(0) for group in ("single", "married") for sex in ("female", "male")
    }
    rates["single", "female"] = VitalRates(0, swaps={"marriage": Swap(rate, marry)})
    model = PopulationModel(
        Individuals(frame.loc[frame.index.repeat(start)]), rates, traits={"spouse": 0}
    )
    run = simulate(model, horizon=4, replicates=20, histories=True, seed=1)
    singles = run.counts[:, -1, model.groups.index("single")][..., [24, 54]].reshape(20, 4)
    assert_mean(singles, solve_ivp(change, (0, 4), start, rtol=1e-9).y[:, -1])
    married = run.individuals().query("group == 'married'").set_index("id")["spouse"]
    assert married[married].tolist() == married.index.tolist()


def test_nobody_to_draw_among_is_a_rate_of_zero_and_one_is_enough():
    rate = Pairwise(
        lambda person, other, now: 0.5, 0.5, among=lambda person, other, now: other.id == 1
    )
    frame = pd.DataFrame({"age": 0, "group": ["b"] + ["a"] * 999})
    rates = {("a", "total"): VitalRates(rate), ("b", "total"): VitalRates(AgeLimit(2))}
    left = sizes(simulate(PopulationModel(Individuals(frame), rates), horizon=4, seed=1))[0]
    assert_binomial(left[2], 999, np.exp(-1))
    assert left[2] == left[4]


def test_immigration_may_depend_on_the_population():
    def pull(ages, date, sizes):
        return np.where((ages > 20) & (ages < 30), 50 - sizes["a"] / 100, 0)

    model = model_of({"a": VitalRates(0.1, immigration=Interaction(pull, 50))})
    exact = 2500 - 1500 * np.exp(-0.2 * np.arange(7))
    assert_allclose(project(model, horizon=6).size(), exact, rtol=1e-4)
    run = simulate(model, horizon=6, size=300, replicates=30, seed=1)
    assert_mean(sizes(run)[:, 1:], exact[1:])
    years = run.indicators().query("replicate == 1")
    assert (years["immigration"] - years["deaths"])[:-1].tolist() == np.diff(
        years["population"]
    ).tolist()


def test_an_age_limit_keeps_sizes_and_exposure_exact():
    rates = VitalRates(AgeLimit(1.5), immigration=PiecewiseConstant([0, 1], [3000, 0]))
    run = simulate(one_kind(rates), horizon=4, tables=True, histories=True, seed=1)
    lives, cells = run.histories(), run.mortality().cells
    assert_allclose((lives["end"] - lives["birth"])[lives["exit"] == "death"], 1.5)
    assert cells["exposure"].sum() == pytest.approx((lives["end"] - lives["start"]).sum())
    assert_allclose(sizes(run)[0, 2:], 3000, rtol=4 / 3000**0.5)


def test_rates_read_a_random_environment():
    process = demography.CoxIngersollRoss(0.3, 0.2, 0.3, 0.2, effect="none")
    rate = ByTraits(lambda person, now: person.exposed * now.environment, 6)
    model = one_kind(VitalRates(rate), 100, exposed=2)
    run = simulate(model, horizon=3, replicates=200, environment=process, seed=1)
    assert_mean(sizes(run)[:, -1], 100 * process.survival(3, 2))
    with pytest.raises(InputError, match="needs a projection"):
        run.noise()


def test_individuals_start_as_they_are_and_a_run_can_go_on_from_its_end():
    frame = pd.DataFrame({"sex": ["F", "M"], "age": [0.0, 64.5], "job": ["é", "x"], "pay": [1, 2]})
    model = PopulationModel(
        Individuals(frame, year=2020), dict.fromkeys(["female", "male"], VitalRates(0))
    )
    end = simulate(model, horizon=2, histories=True).individuals()
    assert end.to_numpy().tolist() == [
        [1, "female", "all", 2, "é", 1],
        [2, "male", "all", 66.5, "x", 2],
    ]
    again = PopulationModel(Individuals(end.drop(columns="id"), year=2022), model.rates)
    run = simulate(again, horizon=1, size=10, histories=True)
    assert run.individuals()["age"].tolist() == [3] * 5 + [67.5] * 5
    assert run.traits(sex="male")["mean"].tolist() == [66.5, 2, 67.5, 2]


def test_a_seed_gives_the_same_traits_in_other_processes():
    one, two = (
        simulate(smokers(), horizon=2, size=50, replicates=4, seed=1, jobs=jobs) for jobs in (1, 2)
    )
    pd.testing.assert_frame_equal(one.traits(), two.traits())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ByTraits(lambda person: 1, 1), r"function of \(person, now\)"),
        (lambda: Pairwise(competition, math.inf), "positive number"),
        (lambda: Swap(1, marry), r"function of \(person, now, random\)"),
        (lambda: VitalRates(0, moves={"a": AgeLimit(65)}), "cause of death"),
        (lambda: Individuals(pd.DataFrame({"age": [1, -1]})), "row 2 has age -1"),
        (lambda: Individuals(pd.DataFrame({"age": [1, 1], "x": [1, None]})), "row 2 has x nan"),
        (
            lambda: Individuals(pd.DataFrame({"age": [1, 1, 1], "x": [1, "?", 2]})),
            "row 2 has x '\\?'",
        ),
        (lambda: Individuals(pd.DataFrame({"age": [1, 1], "sex": ["f", "q"]})), "female or male"),
        (lambda: Individuals(pd.DataFrame({"age": 1, "id": [4, 4]})), "row 2 has id 4"),
        (lambda: one_kind(VitalRates(0), birth=1), "cannot be named 'birth'"),
        (
            lambda: simulate(
                one_kind(VitalRates(0), x=lambda _, random: random.random()), horizon=1
            ),
            "size=len",
        ),
        (lambda: project(reference(), horizon=1), "Use simulate"),
        (lambda: demography.stable_population(reference()), "Use simulate"),
        (lambda: simulate(smokers(), horizon=1, algorithm="lineages"), "Use thinning"),
        (lambda: demography.with_frailty(smokers()), "0 death rates"),
    ],
)
def test_bad_models_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_the_report_of_a_run_has_its_traits(tmp_path):
    shocks = demography.CoxIngersollRoss(0.3, 0.1, 0.1, 0.1)
    run = simulate(reference(), horizon=4, replicates=2, environment=shocks, seed=1)
    reports.write_report(run, tmp_path)
    text = re.sub(r"<[^>]*>|\s+", " ", (tmp_path / "report.html").read_text(encoding="utf-8"))
    last = run.traits().query("trait == 's' and year == 2004")["mean"].mean()
    assert re.search(rf" s +1.06 +[\d.]+ +{last:.4g} ", text)
    assert "needs a projection" in text


def test_a_sample_of_a_list_with_a_pattern_is_fair():
    frame = pd.DataFrame({"sex": ["f", "m"] * 1000, "age": 30, "x": [0, 0, 1, 1] * 500})
    model = PopulationModel(Individuals(frame), dict.fromkeys(["female", "male"], VitalRates(0)))
    alive = simulate(model, horizon=1, size=500, histories=True, seed=1).individuals()
    assert (alive["sex"] == "male").sum() == 250
    assert_binomial(alive["x"].sum(), 500, 0.5)


def test_given_ids_are_kept_and_children_get_new_ones():
    frame = pd.DataFrame({"id": [7, 0, 3], "age": 30, "spouse": [0, 7, 3]})
    births = ByTraits(lambda person, now: 9 * (person.id == 0), 9)
    model = PopulationModel(Individuals(frame), {"total": VitalRates(0, births)})
    lives = simulate(model, horizon=1, histories=True, seed=1).histories()
    assert lives[["id", "spouse"]][:3].to_numpy().tolist() == [[0, 7], [3, 3], [7, 0]]
    assert lives["id"][3:].tolist() == list(range(8, len(lives) + 5))
    assert set(lives["parent"][3:]) == {0}
    with pytest.warns(demography.DataWarning, match="numbered anew"):
        simulate(model, horizon=1, size=6)


def test_deaths_at_a_whole_age_limit_are_in_the_last_year_of_age_lived():
    run = simulate(one_kind(VitalRates(AgeLimit(2))), horizon=3, tables=True, seed=1)
    assert run.mortality().cells.groupby("age")["deaths"].sum()[1] == 1000
