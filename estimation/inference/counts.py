"""Likelihoods for death counts, and the straight lines in age that maximise them.

With the log link, deaths are Poisson with mean exposure · exp(η), on central exposure.
With the logit link, they are binomial with probability 1 / (1 + exp(−η)), on initial exposure.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import chdtrc, expit, gammaln, kl_div, xlogy

from lexisfit.demography.arrays import Array, Mask, floats

Link = Literal["log", "logit"]

_MOST_STEPS = 100
_TOLERANCE = 1e-10
"""On the Newton step, in units of the predictor η."""
_SIGNIFICANCE = 0.01


class Dispersion(NamedTuple):
    """The variance of some counts over that of chance alone, and the p-value of its excess."""

    ratio: float
    p_value: float

    @property
    def is_excessive(self) -> bool:
        """Whether it is too large for chance, at the 1% level."""
        return self.p_value < _SIGNIFICANCE

    @property
    def scale(self) -> float:
        """What quasi-likelihood multiplies variances by. It never narrows an interval."""
        return float(np.fmax(self.ratio, 1))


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

    def pearson(self, predictor: Array) -> Array:
        """Σ (deaths − mean)² / variance, along the last axis."""
        expected, variance = self.moments(predictor)
        return floats(((self.deaths - expected) ** 2 / np.maximum(variance, 1e-300)).sum(axis=-1))

    def dispersion(self, predictor: Array, freedom: float) -> Dispersion:
        """Pearson's χ² per degree of freedom, and the chance of one so large.

        One death in a cell that expects hardly any would swamp χ². So the cells that expect less
        than one get Fletcher's (2012) correction, and the test allows for the variance they add.
        """
        if freedom < 1:
            return Dispersion(math.nan, math.nan)
        expected = np.maximum(self.expected(predictor), 1e-300)
        skew = np.where(expected < 1, self.deaths / expected - 1, 0).mean()
        ratio = float(self.pearson(predictor) / freedom / max(1 + skew, 0.1))
        worth = freedom / (1 + np.mean((expected < 1) / np.maximum(expected, 0.1)) / 2)
        return Dispersion(ratio, float(chdtrc(worth, ratio * worth)))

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

    Ages are on the last axis, and any axes before it hold other lines. Cells with no exposure have
    no say. A line is NaN if its likelihood has no finite maximum, or if that was not reached.
    """
    shape, ages = counts.deaths.shape[:-1], np.broadcast_to(ages, counts.deaths.shape)
    lines, covariances = np.full((*shape, 2), np.nan), np.full((*shape, 2, 2), np.nan)
    if not (bounded := has_maximum(counts, ages)).any():
        return lines, covariances
    counts = Counts(counts.deaths[bounded], counts.exposure[bounded], counts.link)
    # Centred and scaled ages keep the two-by-two systems well conditioned.
    ages = ages[bounded]
    centre, spread = np.average(ages, axis=1, weights=counts.deaths), np.ptp(ages, axis=1)
    with np.errstate(all="ignore"):
        line, covariance = _climb(counts, (ages - centre[:, None]) / spread[:, None])
    to_ages = np.zeros_like(covariance)
    to_ages[:, 0, 0], to_ages[:, 0, 1], to_ages[:, 1, 1] = 1, -centre / spread, 1 / spread
    covariance = to_ages @ covariance @ to_ages.swapaxes(1, 2)
    lines[bounded] = np.einsum("lij,lj->li", to_ages, line)
    covariances[bounded] = (covariance + covariance.swapaxes(1, 2)) / 2
    return lines, covariances


def weighted_line(ages: Array, weights: Array, scores: Array) -> tuple[Array, Array]:
    """Solve XᵀWX · line = Xᵀ scores for X = (1, age), and give (XᵀWX)⁻¹; NaN if it is singular."""
    total, first, second = ((weights * ages**power).sum(axis=-1) for power in range(3))
    determinant = total * second - first**2
    determinant = np.where(determinant > 1e-14 * (total + second) ** 2, determinant, np.nan)
    inverse = np.moveaxis(
        floats([[second, -first], [-first, total]]) / determinant, (0, 1), (-2, -1)
    )
    sums = np.stack([scores.sum(axis=-1), (scores * ages).sum(axis=-1)], axis=-1)
    return np.einsum("...ij,...j->...i", inverse, sums), inverse


def on_line(line: Array, ages: Array) -> Array:
    """intercept + slope · age, for each line."""
    return line[..., :1] + line[..., 1:] * ages


def _climb(counts: Counts, ages: Array) -> tuple[Array, Array]:
    def deviances(line: Array) -> Array:
        return floats(counts.deviances(on_line(line, ages)).sum(axis=1))

    # The start is a weighted line through the rates, nudged away from zero deaths.
    weights = np.where(counts.exposure > 0, counts.deaths + 0.5, 0)
    line = weighted_line(ages, weights, np.where(weights, weights * counts.crude(), 0))[0]
    deviance = deviances(line)
    for _ in range(_MOST_STEPS):
        expected, variance = counts.moments(on_line(line, ages))
        step, covariance = weighted_line(ages, variance, counts.deaths - expected)
        if not (is_moving := abs(step).max(axis=1) >= _TOLERANCE).any():
            break
        # Near the maximum, a change in deviance is lost in rounding and cannot judge a step.
        while True:
            trial = deviances(line + step)
            if not (is_worse := ~(trial <= deviance) & (abs(step).max(axis=1) >= 1e-4)).any():
                break
            step[is_worse] /= 2
        line, deviance = line + step, trial
    step[is_moving] = covariance[is_moving] = np.nan
    return line + step, covariance


def has_maximum(counts: Counts, ages: Array) -> Mask:
    """False if some age splits the deaths from the survivors, so that the slope runs away."""

    def is_below(younger: Mask, older: Mask) -> Mask:
        first = np.where(younger, ages, np.inf).min(axis=-1, initial=np.inf)
        return np.asarray(first < np.where(older, ages, -np.inf).max(axis=-1, initial=-np.inf))

    dead = counts.deaths > 0
    alive = counts.exposure > (0 if counts.link == "log" else counts.deaths)
    return np.asarray(is_below(dead, alive) & is_below(alive, dead))
