"""Hawkes processes against the thesis's closed forms, classical laws, and simulation."""

from decimal import Decimal, localcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad

from lexisfit.demography import (
    HawkesKernel,
    HawkesProcess,
    InputError,
    Marks,
    PiecewiseConstant,
    Shocks,
)

BASELINE = 0.15


def exponential_corollaries(c, t):
    """Corollaries 3.1 and 3.3 for the kernel exp(−c·age), with digits enough for c near 1."""
    if c == 1:
        return t + t**2 / 2, t * (1 + 3 * t / 2 + 2 * t**2 / 3 + t**3 / 12)
    with localcontext(prec=100):
        c, t = Decimal(c), Decimal(t)
        gap, grown = 1 - c, ((1 - c) * t).exp()
        terms = (1 - c / 2) / gap * grown**2 + ((3 * c**2 - 1) / gap - 2 * c * t) * grown
        terms += c * (Decimal("0.5") - 3 * c) / gap - c**3 * t
        return float(((grown - 1) / gap - c * t) / gap), float(terms / gap**3)


@pytest.mark.parametrize("c", [0.5, 1 - 1e-9, 1, 1 + 1e-12, 1 + 1e-5, 3])
@pytest.mark.parametrize("horizon", [1e-3, 5, 200])
def test_the_exponential_corollaries_hold_through_the_critical_point(c, horizon):
    moments = HawkesProcess(BASELINE, HawkesKernel.exponential(1 / c, c)).moments(horizon)
    assert_allclose(
        moments[["mean", "variance"]] / BASELINE, exponential_corollaries(c, horizon), rtol=1e-11
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda alpha, beta: HawkesKernel.erlang((alpha / beta) ** 2, beta),
        lambda alpha, beta: HawkesKernel.from_equation([-(beta**2), -2 * beta], [0, alpha**2]),
    ],
)
def test_the_delayed_corollaries_hold(make):
    beta, t = 1.7, np.array([0.5, 5, 40])
    for alpha in (0.8, 2.1):
        waves = (
            np.expm1((alpha - beta) * t) / (alpha - beta) ** 2
            - np.expm1(-(alpha + beta) * t) / (alpha + beta) ** 2
        )
        mean = beta**2 / (beta**2 - alpha**2) * t + alpha / 2 * waves
        assert_allclose(HawkesProcess(1, make(alpha, beta)).moments(t)["mean"], mean, rtol=1e-11)
    critical, faded = HawkesProcess(1, make(beta, beta)).moments(t), np.exp(-2 * beta * t)
    assert_allclose(
        critical["mean"], (1 - faded) / (8 * beta) + 3 * t / 4 + beta * t**2 / 4, rtol=1e-11
    )
    spread = (
        -7 / 128
        + 3 * beta * t / 32
        + (beta * t) ** 2 / 16
        + (1 - beta * t) * faded / 8
        - 9 * faded**2 / 128
    )
    assert_allclose(critical["intensity_variance"], beta * spread, rtol=1e-11)


@pytest.mark.parametrize(
    ("kernel", "moments", "generating", "chances", "twenty"),
    [
        (
            HawkesKernel.exponential(1, 1),
            [2.625, 26.6875, 2.625],
            [0.489773, 0.531748, 0.588291, 0.672410, 0.827956],
            [0.472367, 0.164507, 0.089388, 0.057688, 0.040756],
            2.26229e-3,
        ),
        (
            HawkesKernel.erlang(1, 1),
            [1.518749, 5.506158, 0.296481],
            [0.493849, 0.545737, 0.615083, 0.714424, 0.873832],
            [0.472367, 0.202748, 0.113273, 0.070063, 0.045404],
            1.35261e-4,
        ),
    ],
)
def test_the_recomputed_tables_of_the_thesis(kernel, moments, generating, chances, twenty):
    process = HawkesProcess(BASELINE, kernel)
    assert_allclose(
        process.moments(5)[["mean", "variance", "intensity_variance"]], moments, atol=1e-6
    )
    assert_allclose(
        process.generating_function(5, [0.1, 0.3, 0.5, 0.7, 0.9]), generating, atol=1e-6
    )
    assert_allclose(process.distribution(5).pmf(range(5)), chances, atol=1e-6)
    assert process.distribution(5).pmf(20) == pytest.approx(twenty, rel=1e-5)


def test_both_tails_keep_their_relative_accuracy():
    poisson, counts = (
        HawkesProcess(1000, HawkesKernel.exponential(0, 1)).distribution(1),
        [300, 1000, 2000],
    )
    for name in ("pmf", "cdf", "sf"):
        assert_allclose(
            getattr(poisson, name)(counts), getattr(stats.poisson(1000), name)(counts), rtol=1e-7
        )
    # With a constant kernel it is a birth process with immigration, whose law is negative binomial.
    yule, law = (
        HawkesProcess(0.7, HawkesKernel.from_equation([0], [0.5])).distribution(2),
        stats.nbinom(1.4, np.exp(-1)),
    )
    assert_allclose(yule.pmf([0, 10, 500]), law.pmf([0, 10, 500]), rtol=1e-7)
    assert yule.quantile([0.01, 0.5, 0.995]).tolist() == law.ppf([0.01, 0.5, 0.995]).tolist()
    far = yule.quantile(1e-40, upper=True)
    assert law.sf(far) <= 1e-40 < law.sf(far - 1)
    assert yule.pmf([-1, 0.5]).tolist() == [0, 0]


def test_the_descendants_of_one_event_follow_borels_law():
    process = HawkesProcess(0, HawkesKernel.erlang(0.6, 1e3)).given([0], until=0)
    sizes = np.arange(1, 200)
    assert_allclose(
        process.distribution(1e3).pmf(sizes - 1),
        stats.poisson.pmf(sizes - 1, 0.6 * sizes) / sizes,
        rtol=1e-6,
    )


def test_a_stationary_window_has_the_variance_of_hawkess_formula():
    process = HawkesProcess(0.5, HawkesKernel.exponential(0.6, 2))
    limits, rate, gain, fading = process.stationary(5, lags=2), 1.25, 1 / 0.4**2, 0.8
    assert limits["variance"] == pytest.approx(
        rate * (5 * gain + (1 - gain) * -np.expm1(-5 * fading) / fading)
    )
    first = rate * (gain - 1) * np.expm1(-5 * fading) ** 2 / (2 * fading)
    assert_allclose(limits[["lag_1", "lag_2"]], first * np.exp([0, -5 * fading]))
    assert limits["long_run_variance"] == pytest.approx(rate * gain)
    assert process.moments(1e6)["intensity_variance"] == pytest.approx(limits["intensity_variance"])


def general():
    shocks = Shocks(
        HawkesKernel.erlang(3, 1.5),
        rate=PiecewiseConstant([0, 2], [0.1, 0.4]),
        times=[-1, 1.5],
        marks=Marks.discrete([0.5, 3], [3, 1]),
        modulation=lambda time: 1.0 * (time < 3.3),
    )
    return HawkesProcess(
        lambda time: 1 + np.sin(time),
        HawkesKernel.exponential(0.5, 2),
        marks=Marks.gamma(1, 2),
        modulation=lambda time: 1 + 0.8 * np.cos(3 * time),
        shocks=shocks,
    )


PROCESSES = {
    "general": general,
    "general, with a history": lambda: general().given(
        [0.2, 0.9], marks=[1, 4], shocks=[0.5], shock_marks=[3], until=1
    ),
    "supercritical": lambda: HawkesProcess(0.5, HawkesKernel.exponentials([0.6, 0.6], [5, 0.5])),
    "power law, with a history": lambda: HawkesProcess(
        1, HawkesKernel.power_law(0.8, 0.01, 1.3)
    ).given([-3, -0.1, -0.01], until=0),
    "oscillating": lambda: HawkesProcess(0.5, HawkesKernel.from_equation([-4, 0], [0.5, 0], 1)),
}


@pytest.mark.parametrize("name", PROCESSES)
def test_moments_transforms_and_distributions_agree_with_simulation(name):
    process, size = PROCESSES[name](), 40_000
    exact, law = process.moments(4), process.distribution(4)
    chances = law.pmf()
    counts = np.arange(len(chances))
    assert_allclose(
        [chances @ counts, chances @ (counts - law.mean) ** 2],
        exact[["mean", "variance"]],
        rtol=1e-7,
    )

    paths = process.simulate(4, replicates=size, seed=1)
    seen, end = paths.counts().to_numpy(), process.start + 4
    events = paths.events
    own = np.bincount(
        events["replicate"] - 1, events["mark"] * process.kernel(end - events["time"]), size
    )
    # The shocks of `general` are switched off by then.
    intensity = process.intensity([end], []) + own * process._system.sources[0].factors(
        np.array([end])
    )
    deviations = seen - exact["mean"], intensity - exact["intensity_mean"]
    for sample, expected in (
        (seen, exact["mean"]),
        (intensity, exact["intensity_mean"]),
        (deviations[0] ** 2, exact["variance"]),
        (deviations[1] ** 2, exact["intensity_variance"]),
        (deviations[0] * deviations[1], exact["covariance"]),
        (np.exp(-0.1 * seen - 0.3 * intensity), process.laplace(4, 0.1, 0.3)),
    ):
        assert abs(sample.mean() - expected) < 3.5 * stats.sem(sample)
    edges = np.unique(law.quantile([*np.arange(1, 20) / 20, 0.99, 0.999]))
    classes = np.bincount(np.searchsorted(edges, seen), minlength=len(edges) + 1)
    assert stats.chisquare(classes, size * np.diff([0, *law.cdf(edges), 1])).pvalue > 0.002


def test_forecasts_from_simulated_histories_have_the_right_mean_and_variance():
    process = HawkesProcess(1, HawkesKernel.erlang(0.7, 2))
    paths, size = process.simulate(3, replicates=800, seed=2), 800
    errors = []
    for times in np.split(paths.events["time"].to_numpy(), paths.counts().cumsum()[:-1]):
        forecast = process.given(times[times <= 2], until=2).moments(1)
        errors.append(((times > 2).sum() - forecast["mean"]) / np.sqrt(forecast["variance"]))
    assert abs(np.mean(errors)) < 3 / np.sqrt(size)
    assert abs(np.mean(np.square(errors)) - 1) < 3 * stats.sem(np.square(errors))


def test_each_event_has_an_earlier_parent_one_generation_up():
    paths = HawkesProcess(1, HawkesKernel.erlang(0.5, 4)).simulate(5000, replicates=2, seed=3)
    events = paths.events.set_index("id")
    children = events.dropna()
    parents = events.loc[children["parent"]]
    assert (children["generation"].to_numpy() == parents["generation"] + 1).all()
    assert (children["replicate"].to_numpy() == parents["replicate"]).all()
    assert (
        stats.kstest(
            children["time"].to_numpy() - parents["time"], stats.gamma(2, scale=1 / 4).cdf
        ).pvalue
        > 0.01
    )
    generations = paths.pyramid().groupby("generation")["events"].sum()
    assert generations.sum() == pytest.approx(len(events) / 2)
    assert_allclose(generations[:3], [5000, 2500, 1250], rtol=0.06)


def test_kernels_have_their_formulas_and_integrals():
    ages = np.array([0, 0.3, 2, 60])
    assert_allclose(
        HawkesKernel.erlang(0.5, 2, order=3)(ages),
        0.5 * stats.gamma.pdf(ages, 3, scale=0.5),
        rtol=1e-11,
    )
    assert_allclose(
        HawkesKernel.from_equation([-4, 0], [1, 0], 2)(ages), np.cos(ages) ** 2, atol=1e-11
    )
    assert HawkesKernel.from_equation([1, 0], [1, -1]).branching == pytest.approx(1)
    power = HawkesKernel.power_law(0.7, 0.01, 1.4)
    assert power(0) == pytest.approx(0, abs=1e-12)
    assert np.log(power(25) / power(1)) / np.log(25) == pytest.approx(-1.4, abs=0.01)
    for kernel in (power, HawkesKernel.erlang(0.7, 2)):
        assert_allclose(
            kernel.integral([-1, 2, np.inf]), [0, quad(kernel, 0, 2, points=[0.01, 0.1])[0], 0.7]
        )


def test_a_transform_is_infinite_where_it_must_be():
    values = HawkesProcess(0.7, HawkesKernel.from_equation([0], [0.5])).generating_function(
        2, [1.5, 1.6]
    )
    assert_allclose(values, [(np.exp(-1) / (1 - 1.5 * (1 - np.exp(-1)))) ** 1.4, np.inf], rtol=1e-8)


KERNEL = HawkesKernel.exponential(1, 1)


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: HawkesKernel.exponential(0.5, -1), "decay is -1"),
        (lambda: HawkesKernel.from_equation([-4, -1], [1, 0]), "negative at age 0.9"),
        (lambda: HawkesKernel(np.diag([-1, -0.99]), [1, 1], [1, -1e-3]), "negative"),
        (lambda: HawkesProcess(-1, KERNEL), "is -1"),
        (lambda: HawkesProcess(1, 0.5), "HawkesKernel"),
        (lambda: HawkesProcess(np.cos, KERNEL).moments(5), "baseline of the events is -.* at time"),
        (lambda: HawkesProcess(1, KERNEL).stationary(), "no stationary limit"),
        (
            lambda: HawkesProcess(
                1, HawkesKernel.exponential(0.6, 1), marks=Marks.gamma(2)
            ).stationary(),
            "1.2 children",
        ),
        (lambda: general().stationary(), "changes with time"),
        (lambda: general().given([0.5], until=1), "random marks"),
        (lambda: HawkesProcess(1, KERNEL).given([2], until=1), "raise `until`"),
        (lambda: HawkesProcess(1, KERNEL).moments(-1), "horizon is -1"),
        (lambda: HawkesProcess(1, HawkesKernel.exponential(2, 1)).moments(1e4), "explodes"),
        (lambda: HawkesProcess(1, HawkesKernel.exponential(2, 1)).distribution(30), "too far"),
        (lambda: HawkesProcess(1, HawkesKernel.exponential(2, 1)).simulate(30), "GB of memory"),
    ],
)
def test_bad_processes_are_refused(act, message):
    with pytest.raises(InputError, match=message):
        act()


def test_a_count_that_is_nearly_always_zero_keeps_its_other_chances():
    process = HawkesProcess(1e-16, HawkesKernel.erlang(0.6, 1e3))
    sizes = np.arange(1, 40)
    borel = stats.poisson.pmf(sizes - 1, 0.6 * sizes) / sizes
    law = process.distribution(1e4)
    assert law.sf(0) == pytest.approx(1e-12, rel=1e-9, abs=0)
    assert_allclose(law.pmf(sizes), 1e-12 * borel, rtol=1e-4)


def test_a_history_cannot_be_given_twice():
    later = HawkesProcess(1, KERNEL).given([1, 2], until=3)
    with pytest.raises(InputError, match="count it twice"):
        later.given([1, 2, 3.5], until=4)
    assert later.given([3.5], until=4).moments(0)["intensity_mean"] == pytest.approx(
        1 + np.exp([-3, -2, -0.5]).sum()
    )
