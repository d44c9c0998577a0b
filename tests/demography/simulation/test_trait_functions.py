"""Users' functions: compiled as Python would run them, or refused with a reason."""

import math
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lexisfit.demography import (
    ByTraits,
    CompilationWarning,
    Gompertz,
    InputError,
    Interaction,
    Pairwise,
    PopulationModel,
    Proportional,
    Swap,
    VitalRates,
    simulate,
)
from trait_samples import (
    QUITTING,
    assert_binomial,
    competition,
    mutation,
    one_kind,
    reference,
    sizes,
)

pytestmark = pytest.mark.filterwarnings("error::lexisfit.demography.CompilationWarning")


def test_python_gives_the_very_lives_of_compiled_code():
    """Python judges one candidate at a time, so this also shows that batches change nothing."""

    def slow(function):
        return type("Slow", (), {"call": lambda _, *given: function(*given)})().call

    def fertility(person, now):
        return 4 - person.s

    options = {"horizon": 6, "histories": True, "seed": 2}
    fast = simulate(reference(births=ByTraits(fertility, 4)), **options)
    model = reference(slow(competition), ByTraits(slow(fertility), 4), slow(mutation))
    with pytest.warns(CompilationWarning, match="a method, not a plain function"):
        lives = simulate(model, **options).histories()
    pd.testing.assert_frame_equal(lives, fast.histories())
    ages = (lives["end"] - lives["birth"]).groupby(lives["cause"])
    assert_allclose([ages.min()["age"], ages.max().max()], 2)


LEVELS = [0, 1e3]


def level_of(person):
    return LEVELS[int(person.size)]


def test_a_changed_parameter_of_a_helper_is_never_read_stale(monkeypatch):
    model = one_kind(VitalRates(Proportional(lambda person: level_of(person))), size=10)
    model = PopulationModel(model.population, model.rates, traits={"size": 1})
    assert sizes(simulate(model, horizon=1, seed=1))[0, 1] == 0
    monkeypatch.setitem(globals(), "LEVELS", [0, 0.0])
    assert sizes(simulate(model, horizon=1, seed=1))[0, 1] == 10


def test_what_cannot_be_compiled_runs_with_the_reason():
    law = Gompertz(0.1, 0.5)
    model = one_kind(VitalRates(ByTraits(lambda person, now: law.rate(person.age), 1)), 2000)
    with pytest.warns(CompilationWarning, match="rate of deaths .* Python.*'law'"):
        run = simulate(model, horizon=2, seed=1)
    ages = (np.arange(100) + 0.5) / 100
    assert_binomial(sizes(run)[0, 2], 2000, law.survival(ages, ages + 2).mean())


def leave_the_model(person, now, random):
    person.group = "nowhere"


def number_for_text(person, now, random):
    person.job = 3


def restart(person, now, random):
    person.age = 0


def count_calls(person, now):
    person.pay += 1
    return 0.1


def take_a_root(person, now, random):
    person.pay = math.sqrt(person.pay - 3)


def fail_rarely(person, now, random):
    person.pay = TABLE[2 * (random.random() < 0.01)]


TABLE = np.ones(2)


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        (
            {"deaths": ByTraits(lambda p, now: p.pay, 1)},
            r"is 2 for someone .*pay 2.*bound of 1: raise",
        ),
        (
            {"deaths": Pairwise(lambda p, o, now: 1, 0.5)},
            "kernel of deaths .* another with .*bound of 0.5",
        ),
        ({"deaths": Proportional(lambda p: 1 - p.pay)}, "factor of deaths .* is -1 .*0 or more"),
        ({"deaths": Proportional(lambda p: p.age)}, "cannot read the age"),
        ({"deaths": Proportional(lambda p: p.pey)}, "Did you mean 'pay'"),
        ({"deaths": Proportional(lambda p: TABLE[int(p.pay)])}, "IndexError"),
        ({"deaths": Proportional(lambda p: QUITTING[p.job])}, r"KeyError\('clerk'\)"),
        ({"deaths": Proportional(lambda p: 1 if p.pay < 1 else None)}, "one number, not None"),
        ({"births": 1, "inheritance": lambda c, p, now, random: p.pay}, "must assign traits"),
        ({"swaps": {"a": Swap(1, leave_the_model)}}, "group that the model lacks.*nowhere"),
        ({"deaths": Proportional(lambda p: p.sex == "M")}, "compares sex with 'M'.*female, male"),
        ({"deaths": Proportional(lambda p: p.group in ("all", 2))}, "group with 2.*use quotes"),
        ({"deaths": Proportional(lambda p: p.job != "Clerk")}, "Did you mean 'clerk'"),
        ({"deaths": Proportional(lambda p: p.pay is True)}, "tests pay with `is`"),
        ({"deaths": Proportional(lambda p: TABLE[p.pay])}, r"write int\("),
        ({"deaths": ByTraits(count_calls, 1)}, "assigns to pay. Change traits in a Swap"),
        ({"swaps": {"a": Swap(1, restart)}}, "assigns to age"),
        ({"swaps": {"a": Swap(1, take_a_root)}}, "made a trait NaN"),
        ({"swaps": {"a": Swap(50, fail_rarely)}}, "IndexError"),
        ({"swaps": {"a": Swap(1, number_for_text)}}, "job holds text"),
        ({"deaths": ByTraits(lambda p, now: 0, 1e12)}, "limit of work"),
    ],
)
def test_a_function_that_goes_wrong_ends_the_run_and_says_where(rates, message):
    model = one_kind(VitalRates(**{"deaths": 0, **rates}), 20, pay=2, job="clerk")
    with warnings.catch_warnings(action="ignore"), pytest.raises(InputError, match=message):
        simulate(model, horizon=5, seed=1)


def test_everyday_code_compiles_to_what_python_gives():
    weights, by_number = {"a": 2.0}, {0: 0.5, 1: 1.5, 2: 1.0}

    def change(person, now, random, spread):
        person.kind = random.choice(["a", "b", "c"], p=[0.2, 0.5, 0.3])
        person.number = random.choice(3)
        person.x = np.clip(random.normal(weights.get(person.kind, 0.0), spread), -1, 2)
        person.x *= by_number[person.number]

    class Slow:
        def __call__(self, person, now, random):
            change(person, now, random, 2.0)

    def lives(function):
        model = one_kind(VitalRates(0, swaps={"a": Swap(3, function)}), 50, kind="a", number=0, x=0)
        return simulate(model, horizon=2, histories=True, seed=1).histories()

    fast = lives(partial(change, spread=2.0))
    with pytest.warns(CompilationWarning):
        pd.testing.assert_frame_equal(fast, lives(Slow()))


def test_where_numba_would_differ_from_python_the_result_is_pythons():
    digits = 1
    with pytest.warns(CompilationWarning, match="power of a whole number"):
        run = simulate(one_kind(VitalRates(Proportional(lambda _: 10**-digits))), horizon=2, seed=1)
    assert_binomial(sizes(run)[0, 2], 1000, np.exp(-0.2))
    either = Interaction(lambda ages, date, sizes: ((ages > 30) + (ages > 60)) * 0.4, 1)
    run = simulate(one_kind(VitalRates(either), ages=[70]), horizon=2, seed=1)
    assert_binomial(sizes(run)[0, 2], 1000, np.exp(-0.8))


def test_a_view_of_an_array_is_never_read_stale():
    def left(rates):
        model = one_kind(VitalRates(Proportional(lambda _: rates[1])))
        return sizes(simulate(model, horizon=1, seed=1))[0, 1]

    first = np.zeros((3, 2))[:, 0]
    assert left(first) == 1000
    first += 50
    assert (left(first), left(np.zeros((3, 2))[:, 0])) == (0, 1000)
