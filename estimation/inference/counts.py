"""Likelihoods for death counts, and the straight lines in age that maximise them.

With the log link, deaths are Poisson with mean exposure · exp(η), on central exposure.
With the logit link, they are binomial with probability 1 / (1 + exp(−η)), on initial exposure.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import expit, gammaln, kl_div, xlogy

from lexisfit.demography.arrays import Array, floats

Link = Literal["log", "logit"]

_MOST_STEPS = 100
_TOLERANCE = 1e-10
"""On the Newton step, in units of the predictor η."""


@dataclass(frozen=True)
class Counts:
    """Deaths and exposure, with the distribution that goes with the link.

    Only `loglik` uses the weights. Elsewhere, weighting a cell is scaling both its counts.
    """

    deaths: Array
    exposure: Array
    link: Link
    weights: Array | float = 1.0

    @property
    def weighted(self) -> "Counts":
        """The counts times their weights."""
        return Counts(self.deaths * self.weights, self.exposure * self.weights, self.link)

    def expected(self, predictor: Array) -> Array:
        """The mean of the deaths."""
        return self.exposure * inverse_link(predictor, self.link)

    def moments(self, predictor: Array) -> tuple[Array, Array]:
        """The mean and the variance of the deaths. The variance is also the information about η."""
        mortality = inverse_link(predictor, self.link)
        expected = self.exposure * mortality
        return expected, expected if self.link == "log" else expected * (1 - mortality)

    def crude(self, nudge: float = 0.5) -> Array:
        """The η of the observed rates, nudged away from zero deaths."""
        others = self.exposure - self.deaths + nudge if self.link == "logit" else self.exposure
        return np.log((self.deaths + nudge) / others)

    def deviances(self, predictor: Array) -> Array:
        """Each cell's 2 · (log-likelihood of a perfect fit − that of this one)."""
        half = _divergence(self.deaths, self.expected(predictor))
        if self.link == "logit":
            half += _divergence(self.exposure - self.deaths, self.exposure * expit(-predictor))
        return floats(2 * np.maximum(half, 0))

    def residuals(self, predictor: Array) -> Array:
        """The roots of the deviances, negative where there are fewer deaths than expected."""
        signs = np.sign(self.deaths - self.expected(predictor))
        return floats(signs * np.sqrt(self.deviances(predictor)))

    def pearson(self, predictor: Array) -> float:
        """Σ (deaths − mean)² / variance."""
        expected, variance = self.moments(predictor)
        return float(((self.deaths - expected) ** 2 / np.maximum(variance, 1e-300)).sum())

    def kernel(self, predictor: Array) -> float:
        """The part of the log-likelihood that depends on η."""
        with np.errstate(over="ignore", invalid="ignore"):
            growth = np.exp(predictor)
            cumulant = growth if self.link == "log" else np.log1p(growth)
            return float(self.deaths @ predictor - self.exposure @ cumulant)

    def loglik(self, predictor: Array) -> float:
        """The log-likelihood. Its binomial coefficient is of rounded counts, as in StMoMo."""
        deaths = self.deaths
        if self.link == "log":
            constant = xlogy(deaths, self.exposure) - gammaln(deaths + 1)
        else:
            trials, events = np.round(self.exposure), np.round(deaths)
            constant = gammaln(trials + 1) - gammaln(events + 1) - gammaln(trials - events + 1)
        return self.weighted.kernel(predictor) + float(np.sum(self.weights * constant))

    def sample(self, mortality: Array, random: np.random.Generator) -> Array:
        """Draw deaths on this exposure, at rates m for the log link and chances q for the logit."""
        if self.link == "log":
            return floats(random.poisson(self.exposure * mortality))
        trials = np.maximum(np.round(self.exposure), 1)
        return floats(random.binomial(trials.astype(int), mortality) / trials * self.exposure)


def _divergence(observed: Array, expected: Array) -> Array:
    """D · log(D / E) − D + E, written so that it keeps its digits when D is near E."""
    with np.errstate(all="ignore"):
        excess = observed - expected
        near = observed * np.log1p(excess / expected) - excess
        return floats(np.where(abs(excess) < expected / 2, near, kl_div(observed, expected)))


def central_rates(predictor: Array, link: Link) -> Array:
    """The rate m. For the logit link it is q / (1 − q/2), which undoes the change of exposure."""
    values = inverse_link(np.clip(predictor, -50, 20), link)
    return values if link == "log" else values / (1 - values / 2)


def inverse_link(predictor: Array, link: Link) -> Array:
    """The rate m for the log link; the probability q for the logit link."""
    with np.errstate(over="ignore"):
        return floats(np.exp(predictor) if link == "log" else 1 / (1 + np.exp(-predictor)))


def fit_line(counts: Counts, ages: Array) -> tuple[Array, Array]:
    """Fit η = intercept + slope · age by Newton's method; give the two and their covariance.

    Both are NaN if the likelihood has no finite maximum, or if it was not reached.
    """
    failure = np.full(2, np.nan), np.full((2, 2), np.nan)
    if not has_maximum(counts, ages):
        return failure
    # Centred and scaled ages keep the two-by-two systems well conditioned.
    centre, spread = np.average(ages, weights=counts.deaths), np.ptp(ages)
    design = np.column_stack([np.ones_like(ages), (ages - centre) / spread])
    to_ages = np.array([[1, -centre / spread], [0, 1 / spread]])

    # The start is a weighted line through the rates, nudged away from zero deaths.
    weights = counts.deaths + 0.5
    weighted = design.T * weights
    line = np.linalg.solve(weighted @ design, weighted @ counts.crude())
    deviance = counts.deviances(design @ line).sum()
    for _ in range(_MOST_STEPS):
        predictor = design @ line
        information = (design.T * counts.moments(predictor)[1]) @ design
        if not np.isfinite(information).all() or np.linalg.cond(information) > 1e14:
            break
        covariance = np.linalg.inv(information)
        step = covariance @ (design.T @ (counts.deaths - counts.expected(predictor)))
        if abs(step).max() < _TOLERANCE:
            covariance = to_ages @ covariance @ to_ages.T
            return to_ages @ (line + step), (covariance + covariance.T) / 2
        # Near the maximum, a change in deviance is lost in rounding and cannot judge a step.
        while True:
            trial = counts.deviances(design @ (line + step)).sum()
            if trial <= deviance or abs(step).max() < 1e-4:
                break
            step /= 2
        line, deviance = line + step, trial
    return failure


def has_maximum(counts: Counts, ages: Array) -> bool:
    """False if some age splits the deaths from the survivors, so that the slope runs away."""
    dead = ages[counts.deaths > 0]
    alive = ages if counts.link == "log" else ages[counts.deaths < counts.exposure]
    return bool(dead.size and alive.size and dead.min() < alive.max() and alive.min() < dead.max())
