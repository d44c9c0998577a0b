"""The filter and the paths, against the joint normal distribution written out in full."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.special import softmax
from scipy.stats import multivariate_normal

from lexisfit.estimation.forecasts.auto import process as module
from lexisfit.estimation.forecasts.auto.process import UNSEEN, Observations, Process, follow
from lexisfit.estimation.forecasts.auto.surfaces import Layer

PROCESS = Process([40, 50], [1, 2], 0.02, 0.01, 0.03, 0.8, 0.7, 1, 0.3, 10, trust=1)
STEP = np.array([[0.8, 0, 1, 0], [0, 0.8, 0, 1], [0, 0, 0.7, 0], [0, 0, 0.07, 0.63]])
LIKENESS = np.array([[1, 2 * (0.3 + 0.7 / np.e)], [2 * (0.3 + 0.7 / np.e), 4]])
CHANGES = np.kron(np.diag([0.02**2, 0.01**2 * (1 - 0.7**2)]), LIKENESS)


def power(count):
    return np.linalg.matrix_power(STEP, count)


def test_the_filter_gives_the_conditional_distribution(monkeypatch):
    monkeypatch.setattr(module, "_VOLATILITY_MEMORY", 1)
    years, design = 6, np.array([[0.9, 0.1], [0.2, 0.8]])
    values = np.random.default_rng(1).normal(0, 0.1, (years, 1, 2))
    chance = np.full(values.shape, 0.02**2)
    chance[2], chance[4, 0, 1] = UNSEEN, UNSEEN
    *_, belief = follow(PROCESS, Observations(values, chance, design))

    stationary = sum(power(lag) @ CHANGES @ power(lag).T for lag in range(300))
    states = np.block(
        [
            [power(max(t - s, 0)) @ stationary @ power(max(s - t, 0)).T for s in range(years)]
            for t in range(years)
        ]
    )
    is_seen = chance.ravel() < UNSEEN
    view = np.kron(np.eye(years), design @ np.eye(2, 4))[is_seen]
    noise = np.kron(np.eye(years), 0.03**2 * design @ LIKENESS @ design.T)[is_seen][:, is_seen]
    means, covariances, logs = [], [], []
    for scale in module._VOLATILITIES:
        spread = scale**2 * (view @ states @ view.T + noise) + 0.02**2 * np.eye(is_seen.sum())
        across = scale**2 * states[-4:] @ view.T
        means.append(across @ np.linalg.solve(spread, values.ravel()[is_seen]))
        covariances.append(scale**2 * stationary - across @ np.linalg.solve(spread, across.T))
        prior = -((np.log(scale) / module._VOLATILITY_SPREAD) ** 2) / 2
        logs.append(prior + multivariate_normal(cov=spread).logpdf(values.ravel()[is_seen]))
    weights = softmax(logs)
    assert_allclose(belief.mean[0], weights @ means, rtol=1e-5)
    assert_allclose(belief.covariance[0], np.tensordot(weights, covariances, 1), rtol=1e-5)
    assert_allclose(belief.volatility[0], weights @ module._VOLATILITIES, rtol=1e-5)


def test_paths_have_the_mean_and_the_covariance_of_the_equations():
    mean, root = np.array([0.1, -0.2, 0.01, 0.03]), np.diag([0.05, 0.02, 0.01, 0.02])
    layer = Layer(PROCESS, np.array([0]), mean[None], root[None], np.array([1.5]), np.zeros(1))
    paths = layer.paths(5, np.random.default_rng(1).spawn(8000))[5, 0]
    shocks = sum(power(lag) @ CHANGES @ power(lag).T for lag in range(5))
    covariance = (power(5) @ root**2 @ power(5).T + 1.5**2 * shocks)[:2, :2]
    covariance += (1.5 * 0.03) ** 2 * LIKENESS
    assert_allclose(layer.paths(5, None)[5, 0, 0], (power(5) @ mean)[:2])
    assert_allclose(
        paths.mean(axis=0), (power(5) @ mean)[:2], atol=4 * np.sqrt(covariance.max() / 8000)
    )
    assert_allclose(np.cov(paths.T), covariance, rtol=0.07)
