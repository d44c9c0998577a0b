import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime

from lexisfit import datasets, estimation
from lexisfit.demography import (
    ConvergenceWarning,
    Events,
    HawkesKernel,
    HawkesProcess,
    InputError,
    Shocks,
)
from lexisfit.estimation import fit_hawkes, fit_hawkes_counts
from lexisfit.estimation.hawkes import likelihood
from lexisfit.estimation.hawkes.families import family
from samples import check_file

TRUTHS = {
    "exponential": [0.6, 2],
    "erlang": [0.6, 3],
    "exponentials": [0.3, 20, 0.4, 0.5],
    "power-law": [0.7, 0.05, 1.6],
}


def simulated(name="exponential", end=2000, seed=1, **options):
    process = HawkesProcess(0.5, family(name).kernel(*TRUTHS[name]), **options)
    return process.simulate(end, seed=seed).events["time"].to_numpy()


@pytest.mark.parametrize("name", TRUTHS)
def test_the_recursion_is_the_double_sum_with_history_shocks_and_ties(name, monkeypatch):
    monkeypatch.setattr(likelihood, "_CHUNK", 16)
    times, shocks = simulated(end=60).round(1), np.array([2, 10, 33.3, 70])
    start, end, own = times[10], 70, family(name)
    kernels = own.kernel(*TRUTHS[name]), HawkesKernel.erlang(3, 0.4)

    def integral(until):
        masses = (
            kernel.integral(until - each) - kernel.integral(start - each)
            for kernel, each in zip(kernels, (times, shocks), strict=True)
        )
        return 0.4 * (until - start) + sum(each.sum() for each in masses)

    inside = times[times >= start]
    rates = [
        0.4 + kernels[0](time - times[times < time]).sum() + kernels[1](time - shocks).sum()
        for time in inside
    ]
    fast = likelihood.Likelihood([times, shocks], [own, family("erlang")], start, end)
    point = np.log([0.4, *TRUTHS[name], 3, 0.4])
    value, gradient = fast(point)
    assert value == pytest.approx(np.log(rates).sum() - integral(end), abs=1e-9)
    assert_allclose(gradient, approx_fprime(point, lambda each: fast(each)[0]), atol=2e-5)
    assert_allclose(fast.compensator(point), [*map(integral, inside), integral(end)], atol=1e-9)


@pytest.mark.parametrize(
    ("name", "end", "loglik", "estimates"),
    [
        ("hawkes_100k.csv", 80124.83, -50699.201703, [0.5012356, 0.5983996, 2.0078838]),
        ("Phuket.csv", 1827, 56.43116, [0.228582, 0.665386, 3.527914]),
    ],
)
def test_the_reference_fits_are_reached(name, end, loglik, estimates):
    fit = fit_hawkes(datasets.read_events(check_file(f"hawkes/{name}")), start=0, end=end)
    assert fit.converged
    assert fit.loglik == pytest.approx(loglik, abs=1e-5)
    assert_allclose(fit.parameters["estimate"], estimates, rtol=1e-4)


@pytest.mark.parametrize("name", TRUTHS)
def test_each_kernel_is_recovered_and_chosen_by_aic(name):
    times = simulated(name, 8000)
    fit = fit_hawkes(times, name, start=0, end=8000)
    assert (
        abs(fit.parameters["estimate"] - [0.5, *TRUTHS[name]]) < 3 * fit.parameters["std_error"]
    ).all()
    assert fit.residual_tests()["p_value"].min() > 0.01
    rivals = {
        other: fit_hawkes(times, other, start=0, end=8000)
        for other in {"exponential", "erlang", "none"} - {name}
    }
    assert estimation.compare_fits({name: fit, **rivals}).index[0] == name
    assert rivals["none"].residual_tests()["p_value"].max() < 1e-6


def coverage(estimate, replicates):
    truth, fits = [0.5, 0.6, 2], (estimate(seed).parameters for seed in range(replicates))
    return np.mean([(each["lower"] < truth) & (each["upper"] > truth) for each in fits], axis=0)


def by_likelihood(seed):
    return fit_hawkes(simulated(end=800, seed=seed), start=0, end=800)


def by_moments(seed):
    return fit_hawkes_counts(
        np.bincount(simulated(end=5000, seed=seed).astype(int), minlength=5000)
    )


@pytest.mark.parametrize(("estimate", "replicates"), [(by_likelihood, 100), (by_moments, 50)])
def test_intervals_cover(estimate, replicates):
    assert coverage(estimate, replicates).min() > 0.95 - 3 * np.sqrt(0.95 * 0.05 / replicates)


@pytest.mark.slow
@pytest.mark.parametrize("estimate", [by_likelihood, by_moments])
def test_intervals_cover_at_their_level(estimate):
    shares = coverage(estimate, 500)
    print(estimate.__name__, shares)
    assert_allclose(shares, 0.95, atol=3 * np.sqrt(0.95 * 0.05 / 500))


def test_observed_shocks_are_told_from_self_excitation():
    shocks = np.arange(10.0, 2000, 50)
    times = simulated(shocks=Shocks(HawkesKernel.exponential(15, 0.3), times=shocks))
    fit = fit_hawkes(times, start=0, end=2000, shocks=shocks)
    found = fit.parameters
    assert (abs(found["estimate"] - [0.5, 0.6, 2, 15, 0.3]) < 3 * found["std_error"]).all()
    process, forecast = fit.process(), fit.forecast().moments(0)
    assert forecast["intensity_mean"] == pytest.approx(process.intensity([2000], times).item())


def test_no_excitation_gives_the_poisson_likelihood_and_says_so():
    times = np.arange(1000.5, 1200, 2)
    poisson = 100 * np.log(0.5) - 100
    assert fit_hawkes(times, "none", start=1000, end=1200).loglik == pytest.approx(poisson)
    with pytest.warns(ConvergenceWarning, match="no excitation"):
        fit = fit_hawkes(times, start=1000, end=1200)
    assert not fit.converged
    assert fit.loglik == pytest.approx(poisson, abs=1e-4)


def test_slow_decay_over_eight_years_is_found():
    times = (
        HawkesProcess(0.01, HawkesKernel.exponential(0.8, 0.025))
        .simulate(2922, seed=1)
        .events["time"]
    )
    found = fit_hawkes(times, start=0, end=2922).parameters
    assert (
        abs(np.log(found["estimate"] / [0.01, 0.8, 0.025]))
        < 3 * found["std_error"] / found["estimate"]
    ).all()


def test_units_order_and_dates_change_nothing():
    times = simulated(end=300)
    plain, seconds = (
        fit_hawkes(times, start=0, end=300),
        fit_hawkes(1e9 + 86400 * times[::-1], start=1e9, end=1e9 + 86400 * 300),
    )
    assert_allclose(
        seconds.parameters["estimate"] * [86400, 1, 86400], plain.parameters["estimate"], rtol=1e-4
    )
    first = pd.Timestamp("2020-01-01", tz="Europe/Paris")
    dates = pd.Series(first + pd.to_timedelta(times, "D"))
    dated = fit_hawkes(dates, start="2019-12-31T23:00", end=first + pd.Timedelta(days=300))
    assert dated.loglik == pytest.approx(plain.loglik, abs=1e-5)


def test_ties_need_a_policy_and_jitter_recovers_the_decay():
    with pytest.raises(InputError, match=r"2 ties.*first at 2"):
        fit_hawkes([1, 2, 2, 2, 5], start=0, end=6)
    times = np.floor(simulated(end=5000) * 20) / 20
    fit, again = (fit_hawkes(times, start=0, end=5000, ties="jitter", seed=1) for _ in range(2))
    assert fit.loglik == again.loglik
    assert "up to 0.05" in fit.notes[0]
    assert fit.parameters.loc["decay", "lower"] < 2 < fit.parameters.loc["decay", "upper"]
    assert "do not excite" in fit_hawkes(times, start=0, end=5000, ties="strict").notes[0]


def test_events_outside_the_window_are_accounted_for():
    times = simulated(end=300)
    fit = fit_hawkes(times, start=100, end=200)
    assert fit.n_observations == ((times >= 100) & (times <= 200)).sum()
    assert f"{(times < 100).sum()} events before" in fit.notes[0]
    assert f"{(times > 200).sum()} events after" in fit.notes[1]


def test_counts_recover_a_delayed_kernel_in_any_unit():
    counts = np.bincount((2 * simulated("erlang", 10_000)).astype(int))
    fit = fit_hawkes_counts(counts, "erlang", period=0.5)
    assert (abs(fit.parameters["estimate"] - [0.5, 0.6, 3]) < 3 * fit.parameters["std_error"]).all()
    assert_allclose(
        fit_hawkes_counts(counts, "erlang").parameters["estimate"] * [2, 1, 2],
        fit.parameters["estimate"],
        rtol=1e-3,
    )
    with pytest.raises(InputError, match="no likelihood"):
        estimation.compare_fits({"one": fit, "other": fit})


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: fit_hawkes([1, np.nan, 3], start=0, end=5), "row 1"),
        (lambda: fit_hawkes([1, 2, 3], start=5, end=0), "empty"),
        (lambda: fit_hawkes([1, 2, 3], start=5, end=9), "run from 1 to 3"),
        (lambda: fit_hawkes([], start=5, end=9), "No event"),
        (lambda: fit_hawkes([1, 2], start=0, end=9), "cannot tell 3"),
        (lambda: fit_hawkes([1, 2, 3], start="2020-01-01", end=9), "Give a number"),
        (lambda: fit_hawkes(["2020-01-05"], start=0, end=9), "give a date"),
        (lambda: fit_hawkes([1, 2, 3], "powerlaw", start=0, end=9), "Did you mean 'power-law'"),
        (lambda: fit_hawkes([1, 1, 2.37, np.pi], start=0, end=9, ties="jitter"), "`resolution="),
        (lambda: fit_hawkes_counts([1, 2] * 50), "Poisson"),
        (lambda: fit_hawkes_counts(simulated(end=100)), "look like times"),
        (lambda: fit_hawkes_counts(Events.of(range(99)), period=1.5, start=0, end=99), "multiple"),
        (lambda: fit_hawkes(range(99), start=0, end=99, ties="jitter", resolution=0.01), "instant"),
        (lambda: fit_hawkes_counts([1, -2] * 50), "period 2"),
        (lambda: fit_hawkes_counts([1, 9] * 5), "30 or more"),
    ],
)
def test_bad_events_are_refused(act, message):
    with pytest.raises(InputError, match=message):
        act()
