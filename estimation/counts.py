"""Likelihoods for death counts, and the straight lines in age that maximise them.

With the log link, deaths are Poisson with mean exposure · exp(η), on central exposure.
With the logit link, they are binomial with probability 1 / (1 + exp(−η)), on initial exposure.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import expit, gammaln, kl_div, log_expit, xlogy

from lexisfit.demography.hazards import Array, floats

Link = Literal["log", "logit"]

_MOST_STEPS = 100
_TOLERANCE = 1e-10
"""On the Newton step, in units of the predictor η."""


@dataclass(frozen=True)
class Counts:
    """Deaths and exposure, with the distribution that goes with the link."""

    deaths: Array
    exposure: Array
    link: Link

    def expected(self, predictor: Array) -> Array:
        """The mean of the deaths."""
        return self.exposure * inverse_link(predictor, self.link)

    def variance(self, predictor: Array) -> Array:
        """The variance of the deaths, which is also the information about η."""
        expected = self.expected(predictor)
        return expected if self.link == "log" else expected * expit(-predictor)

    def deviances(self, predictor: Array) -> Array:
        """Each cell's 2 · (log-likelihood of a perfect fit − that of this one)."""
        half = kl_div(self.deaths, self.expected(predictor))
        if self.link == "logit":
            half += kl_div(self.exposure - self.deaths, self.exposure * expit(-predictor))
        return floats(2 * np.maximum(half, 0))

    def loglik(self, predictor: Array) -> float:
        """The log-likelihood. Its binomial coefficient is of rounded counts, as in StMoMo."""
        deaths, expected = self.deaths, self.expected(predictor)
        if self.link == "log":
            return float(np.sum(xlogy(deaths, expected) - expected - gammaln(deaths + 1)))
        trials, events = np.round(self.exposure), np.round(deaths)
        constant = gammaln(trials + 1) - gammaln(events + 1) - gammaln(trials - events + 1)
        kernel = deaths * predictor + self.exposure * log_expit(-predictor)
        return float(np.sum(kernel + constant))


def inverse_link(predictor: Array, link: Link) -> Array:
    """The rate m for the log link; the probability q for the logit link."""
    with np.errstate(over="ignore"):
        return floats(np.exp(predictor) if link == "log" else expit(predictor))


def fit_line(counts: Counts, ages: Array) -> tuple[Array, Array]:
    """Fit η = intercept + slope · age by Newton's method; give the two and their covariance.

    Both are NaN if the likelihood has no finite maximum, or if it was not reached.
    """
    failure = np.full(2, np.nan), np.full((2, 2), np.nan)
    if not _has_maximum(counts, ages):
        return failure
    # Centred and scaled ages keep the two-by-two systems well conditioned.
    centre, spread = np.average(ages, weights=counts.deaths), np.ptp(ages)
    design = np.column_stack([np.ones_like(ages), (ages - centre) / spread])
    to_ages = np.array([[1, -centre / spread], [0, 1 / spread]])

    # The start is a weighted line through the rates, nudged away from zero deaths.
    weights = counts.deaths + 0.5
    others = counts.exposure - counts.deaths + 0.5 if counts.link == "logit" else counts.exposure
    weighted = design.T * weights
    line = np.linalg.solve(weighted @ design, weighted @ np.log(weights / others))
    deviance = counts.deviances(design @ line).sum()
    for _ in range(_MOST_STEPS):
        predictor = design @ line
        information = (design.T * counts.variance(predictor)) @ design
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


def _has_maximum(counts: Counts, ages: Array) -> bool:
    """False if some age splits the deaths from the survivors, so that the slope runs away."""
    dead = ages[counts.deaths > 0]
    alive = ages if counts.link == "log" else ages[counts.deaths < counts.exposure]
    return bool(dead.size and alive.size and dead.min() < alive.max() and alive.min() < dead.max())
