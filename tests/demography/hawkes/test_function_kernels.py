"""Kernels given as functions, against exact moments, renewal equations and their own integrals."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import expm
from scipy.special import ndtr

from lexisfit.demography import (
    DataWarning,
    FunctionKernel,
    HawkesKernel,
    HawkesProcess,
    InputError,
    Marks,
    PiecewiseConstant,
    Shocks,
)

SIZE = 40_000


def assert_mean(sample, expected):
    assert abs(np.mean(sample) - expected) < 3.5 * stats.sem(sample)


def summed(rows, kernel, end):
    """What some events or shocks add to each replicate's intensity at the end."""
    return np.bincount(rows["replicate"] - 1, kernel(end - rows["time"], rows["mark"]), SIZE)


def assert_moments(counts, intensities, exact):
    count, intensity = counts - exact["mean"], intensities - exact["intensity_mean"]
    assert_mean(count, 0)
    assert_mean(intensity, 0)
    assert_mean(count**2, exact["variance"])
    assert_mean(intensity**2, exact["intensity_variance"])
    assert_mean(count * intensity, exact["covariance"])


def general(own, external):
    shocks = Shocks(
        external, rate=0.3, marks=Marks.of(stats.lognorm(0.5)), times=[-1, 2], known_marks=[2, 3]
    )
    return HawkesProcess(
        lambda time: 1 + math.sin(time) if time < 3 else 0.5,
        own,
        marks=Marks.gamma(1, 2),
        modulation=lambda time: 1 + 0.5 * np.cos(3 * time),
        shocks=shocks,
    ).given([0.2, 0.9], marks=[1, 4], shocks=[0.5], shock_marks=[3], until=1)


def own(age, mark):
    return mark * np.exp(-2 * age)


def external(age, mark):
    return mark * 2 * age * np.exp(-age)


@pytest.mark.parametrize(
    "kernels",
    [
        (own, external),
        (lambda age: math.exp(-2 * age), lambda age: 2 * age * np.exp(-age)),
        (HawkesKernel.exponential(0.5, 2), external),
    ],
)
def test_paths_have_the_exact_moments_of_the_same_kernels(kernels):
    process = general(*kernels)
    closed = general(HawkesKernel.exponential(0.5, 2), HawkesKernel.erlang(2, 1))
    paths = process.simulate(4, replicates=SIZE, seed=1)
    # The known shock at time 2 is both in the process and among the paths' shocks.
    random = paths.shocks[paths.shocks["time"] != 2]
    intensities = closed.intensity([5], []) + summed(random, external, 5)
    intensities += (1 + 0.5 * np.cos(15)) * summed(paths.events, own, 5)
    assert_moments(paths.counts().to_numpy(), intensities, closed.moments(4))
    seen = {"events": [1.5, 3], "marks": [2, 0.5], "shocks": [2.5], "shock_marks": [4]}
    times = [1, 1.5, 2.2, 4]
    assert_allclose(process.intensity(times, **seen), closed.intensity(times, **seen), rtol=1e-10)


def test_known_marks_act_as_so_many_shocks():
    kernel = HawkesKernel.exponential(0.5, 1)
    marked, repeated = (
        HawkesProcess(1, kernel, shocks=Shocks(kernel, **known))
        for known in ({"times": [-1, 1], "known_marks": [2, 3]}, {"times": [-1, -1, 1, 1, 1]})
    )
    assert_allclose(marked.moments(3), repeated.moments(3))
    assert marked.laplace(3, 0.2, 0.1) == pytest.approx(repeated.laplace(3, 0.2, 0.1))


def test_marks_that_are_lifetimes_give_a_birth_death_process():
    """Boumezoued (2016, chapter 3, appendix B), with N born and A alive."""
    arrival, birth, death = 0.7, 0.9, 1.25
    growth = birth - death
    equations = [  # For 1, E[N], E[A], Var N, Cov(N, A) and Var A.
        [0, 0, 0, 0, 0, 0],
        [arrival, 0, birth, 0, 0, 0],
        [arrival, 0, growth, 0, 0, 0],
        [arrival, 0, birth, 0, 2 * birth, 0],
        [arrival, 0, birth, 0, growth, birth],
        [arrival, 0, birth + death, 0, 0, 2 * growth],
    ]
    values = expm(5 * np.array(equations))[1:, 0]
    names = ["mean", "intensity_mean", "variance", "covariance", "intensity_variance"]
    process = HawkesProcess(
        arrival, lambda age, life: birth if age < life else 0, marks=Marks.gamma(1 / death)
    )
    paths = process.simulate(5, replicates=SIZE, seed=1)
    alive = summed(paths.events, np.less, 5)
    assert_moments(paths.counts().to_numpy(), alive, dict(zip(names, values, strict=True)))


def omori(age):
    return 0.2 * 1e-4**0.2 * (age + 1e-4) ** -1.2


def omori_integral(age):
    return 1 - (1 + age / 1e-4) ** -0.2


@pytest.mark.parametrize(
    ("kernel", "marks", "mean_integral"),
    [
        (omori, Marks.discrete([0.7]), lambda age: 0.7 * omori_integral(age)),
        (
            lambda age, decay: 0.8 * decay * np.exp(-decay * age),
            Marks.gamma(2, 0.5),
            lambda age: 0.8 * (1 - (1 + 4 * age) ** -0.5),
        ),
    ],
)
def test_the_mean_solves_the_renewal_equation(kernel, marks, mean_integral):
    """M(t) = t + ∫ M(t − age) · E[φ(age, mark)] d age, with M linear between 2,001 times."""
    times = np.linspace(0, 5, 2001)
    averages = mean_integral(times[:-1, None] + times[1] * (np.arange(200) + 0.5) / 200).mean(1)
    rises = np.zeros(2000)
    for step in range(2000):
        earlier = rises[:step] @ averages[step:0:-1] - rises.sum()
        rises[step] = (times[step + 1] + earlier) / (1 - averages[0])
    paths = HawkesProcess(1, kernel, marks=marks).simulate(5, replicates=SIZE, seed=1)
    assert_mean(paths.counts(), rises.sum())


def box(first, width):
    return (
        lambda age: 0.4 / width * ((age > first) & (age < first + width)),
        lambda age, _: 0.4 * np.clip((age - first) / width, 0, 1),
        None,
    )


DELAYS = Marks.of(lambda size, random: random.uniform(1, 4, size))
ODD = math.pi
# Each kernel, its integral by age and mark, and the marks.
SHAPES = {
    "Omori's": (lambda age: 0.6 * omori(age), lambda age, _: 0.6 * omori_integral(age), None),
    "unbounded at 0": (lambda age: 0.1 * age**-0.6, lambda age, _: 0.25 * age**0.4, None),
    "Lévy's, which overflows near 0": (
        lambda age: 0.5 * age**-1.5 * math.exp(-0.5 / age) / math.sqrt(2 * math.pi),
        lambda age, _: 0.5 * stats.levy.cdf(age),
        None,
    ),
    "a box": box(ODD, 0.3),
    "a box that only the finer scan finds": box(ODD, 1e-4),
    "a spike at a round age": box(3, 1e-7),
    "a spike with breaks": (
        FunctionKernel(box(ODD, 1e-7)[0], breaks=[ODD, ODD + 1e-7]),
        *box(ODD, 1e-7)[1:],
    ),
    "a spike on a slope": (
        lambda age: 0.3 * np.exp(-age) + 0.3 * stats.norm.pdf(age, ODD, 5e-5),
        lambda age, _: -0.3 * np.expm1(-age) + 0.3 * ndtr((age - ODD) / 5e-5),
        None,
    ),
    "waves": (
        lambda age: 0.1 * np.cos(300 * age) ** 2,
        lambda age, _: 0.05 * (age + np.sin(600 * age) / 600),
        None,
    ),
    "negative by rounding": (
        lambda age: 0.05 * (1 - np.exp(-age) - age * np.exp(-age)),
        lambda age, _: 0.05 * (age - 2 + (2 + age) * np.exp(-age)),
        None,
    ),
    "a hazard": (PiecewiseConstant([0, 1, 2], [0, 0.4, 0]), *box(1, 1)[1:]),
    "ETAS": (
        lambda age, size: 0.3 * np.exp(size - 3) * omori(age),
        lambda age, size: 0.3 * np.exp(size - 3) * omori_integral(age),
        Marks.of(stats.expon(3, 1 / 2.3)),
    ),
    "a delayed bump": (
        lambda age, delay: 0.6 * stats.norm.pdf(age, delay, 0.05),
        lambda age, delay: 0.6 * ndtr((age - delay) / 0.05),
        DELAYS,
    ),
    "a delayed box": (
        lambda age, delay: 4.0 * ((age > delay) & (age < delay + 0.1)),
        lambda age, delay: 4 * np.clip(age - delay, 0, 0.1),
        DELAYS,
    ),
    "marks of both signs": (
        lambda age, mark: 0.5 * np.exp(mark - age * np.exp(mark)),
        lambda age, mark: -0.5 * np.expm1(-age * np.exp(mark)),
        Marks.of(stats.norm(0, 2)),
    ),
    "kinds of event": (
        lambda age, kind: {0: 0.2, 1: 0.9}[kind] * math.exp(-age),
        lambda age, kind: -(0.2 + 0.7 * kind) * np.expm1(-age),
        Marks.discrete([0, 1]),
    ),
}


@pytest.mark.parametrize("name", SHAPES)
def test_children_follow_the_kernel_of_their_parent(name):
    kernel, integral, marks = SHAPES[name]
    process = HawkesProcess(1, kernel, **({"marks": marks} if marks else {}))
    events = process.simulate(10, replicates=3000, seed=1).events.set_index("id")
    children = events.dropna()
    parents = events.loc[children["parent"]]
    expected = integral(10 - events["time"], events["mark"]).sum()
    assert abs(len(children) - expected) < 3.5 * math.sqrt(expected)
    born, marks = parents["time"].to_numpy(), parents["mark"].to_numpy()
    shares = integral(children["time"].to_numpy() - born, marks) / integral(10 - born, marks)
    assert stats.kstest(shares, "uniform").pvalue > 0.001


def test_time_rescaled_by_the_intensitys_integral_is_poisson():
    kernel, integral, marks = SHAPES["a delayed bump"]
    shocks = Shocks(lambda age: 5 * omori(age), rate=0.1)
    path = HawkesProcess(0.3, kernel, marks=marks, shocks=shocks).simulate(1000, seed=1)
    times, delays = path.events["time"].to_numpy(), path.events["mark"].to_numpy()
    rescaled = 0.3 * times + integral(times[:, None] - times, delays).sum(axis=1)
    rescaled += 5 * omori_integral((times[:, None] - path.shocks["time"].to_numpy()).clip(0)).sum(1)
    assert stats.kstest(np.diff(rescaled), "expon").pvalue > 0.01


def test_a_seed_fixes_the_paths_however_the_function_is_written():
    def in_place(age, mark):
        age *= -mark
        return 0.5 * mark * np.exp(age)

    process, plain = (
        HawkesProcess(1, kernel, marks=DELAYS)
        for kernel in (in_place, lambda age, mark=1, size=0.5: size * mark * math.exp(-age * mark))
    )
    first = process.simulate(20, seed=4).events
    for other in (process, plain):
        pd.testing.assert_frame_equal(first, other.simulate(20, seed=4).events)
    assert plain.simulate(0).events.empty


def test_a_kernel_that_seems_to_be_nothing_gets_a_warning():
    with pytest.warns(DataWarning, match="0 at every age tried.*breaks"):
        HawkesProcess(1, box(ODD, 1e-9)[0]).simulate(10, seed=1)


def run(kernel, **options):
    return HawkesProcess(1, kernel, **options).simulate(10, replicates=100, seed=1)


FADING, CLOSED = HawkesProcess(1, omori), HawkesKernel.exponential(0.5, 1)


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: run(lambda age: 1 - age), "kernel is -.* at age 1"),
        (lambda: run(lambda age: np.sqrt(2 - age)), "kernel is nan at age 2"),
        (lambda: run(lambda age: math.sqrt(2 - age)), "failed at age 2.*ValueError"),
        (lambda: run(lambda age: 0.1 if age < 1 else None), "failed at age 1"),
        (lambda: run(lambda age, mark: 3 - mark, marks=DELAYS), "is -.* and mark 3"),
        (lambda: run(lambda age: 0.1 / age), "integral is infinite.*offset"),
        (lambda: run(lambda age: 0.1 * age**-1.2), "integral is infinite.*offset"),
        (lambda: run(lambda age: 1e-3 / (abs(age - ODD) + 1e-30)), "without bound near .* 3.14"),
        (lambda: run(lambda age: 1e9 * np.exp(-age)), "explodes"),
        (
            lambda: run(lambda age, mark: 1e4 * ((age > mark) & (age < mark + 5e-5)), marks=DELAYS),
            "too narrow.*breaks=lambda mark",
        ),
        # One that is higher between the scan and the draws stands for a peak that was missed.
        (
            lambda: run(lambda age: np.exp(-age) * np.where(np.diff(age, prepend=0) < 0, 2, 0.5)),
            "too narrow",
        ),
        (lambda: run(own), "takes a mark, but they have none"),
        (lambda: run(lambda age, mark, time: 0), "modulation"),
        (lambda: run(lambda mark, age: 0, marks=DELAYS), "the age and then the mark"),
        (lambda: run(lambda age, decay=1, mark=1: 0, marks=DELAYS), "the age and then the mark"),
        (lambda: run(np.vectorize(own)), "takes a mark"),
        (lambda: Marks.of(stats.gamma), "not one of a single number"),
        (lambda: general(own, own).intensity(3, [], shocks=[2], shock_marks=[3]), "count twice"),
        (lambda: run(omori, shocks=Shocks(own, times=[1])), "known_marks"),
        (lambda: run(omori, marks=stats.norm()), "Marks.of"),
        (lambda: run(omori, marks=Marks.of(stats.norm())), "mark -.*multiplies"),
        (lambda: run(CLOSED, marks=Marks.of(lambda: 1)), "Drawing marks failed"),
        (lambda: run(CLOSED, marks=Marks.of(lambda size, random: 1)), "one finite number for each"),
        (lambda: run(FunctionKernel(omori, breaks=[np.nan])), "finite ages"),
        (lambda: FADING.moments(1), "no exact formula. Use simulate"),
        (lambda: FADING.stationary(), "no exact formula"),
        (lambda: FADING.laplace(1, 1), "no exact formula"),
        (lambda: FADING.distribution(1), "no exact formula"),
        (lambda: HawkesProcess(1, CLOSED, marks=DELAYS).moments(1), "variance is known"),
        (lambda: HawkesProcess(1, CLOSED, marks=DELAYS).laplace(1, 1), "Marks.gamma"),
    ],
)
def test_what_cannot_be_done_is_refused(act, message):
    with pytest.raises(InputError, match=message):
        act()
