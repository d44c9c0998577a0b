"""The mean and covariance of a Hawkes process's state x = (count, kernel's state, shocks' state).

With j the jump of x at an event, k that at a shock, and the intensity λ = baseline + h·x:

    E[x]'   = M·E[x] + baseline·E[j] + rate·E[k]              M = drift + E[j]·h
    Cov[x]' = M·Cov[x] + Cov[x]·Mᵀ + E[λ]·E[j jᵀ] + rate·E[k kᵀ]

(after Boumezoued 2016, propositions 3.2 and 3.3). This is linear, so with constant coefficients it
is one matrix exponential. Nothing is divided by 1 − branching, and no squared mean is taken away,
so the critical case is like any other.
"""

from itertools import pairwise

import numpy as np

from ..arrays import Array, floats
from ..errors import InputError
from ..multistate.kolmogorov import exponentials
from .parts import System

COLUMNS = ["mean", "variance", "intensity_mean", "intensity_variance", "covariance"]


class Moments:
    """Solves the equations for the vector (1, E[x], Cov[x])."""

    def __init__(self, system: System) -> None:
        from scipy.linalg import block_diag

        self.system, kernels = system, [source.linear for source in system.sources]
        self.drift = block_diag(np.zeros((1, 1)), *(kernel.matrix for kernel in kernels))
        self.size = len(self.drift)
        self.jumps = block_diag(np.zeros((0, 1)), *(kernel.jump for kernel in kernels))
        self.outputs = block_diag(np.zeros((0, 1)), *(kernel.output for kernel in kernels))
        self.firsts, self.seconds = [], []
        for row, (source, jump) in enumerate(zip(system.sources, self.jumps, strict=True)):
            (mean, square), counted = source.marks.moments, np.eye(self.size)[0] * (row == 0)
            self.firsts.append(counted + mean * jump)
            spread = (square - mean**2) * np.outer(jump, jump)
            self.seconds.append(np.outer(self.firsts[-1], self.firsts[-1]) + spread)

    def at(self, horizons: Array) -> Array:
        """The COLUMNS, with a row for each horizon."""
        system = self.system
        mean = np.concatenate([[0], *(source.state for source in system.sources)])
        vector, cuts = self._packed(mean, np.zeros_like(self.drift)), system.cuts(horizons)
        rows = [self._summary(vector, system.start)]
        for begin, end in pairwise(cuts):
            for source, jump in zip(system.sources, self.jumps, strict=True):
                due = source.known.times - system.start == begin
                vector[1 : 1 + self.size] += source.known.marks[due].sum() * jump
            with np.errstate(over="ignore", invalid="ignore"):
                vector = self._advance(vector, system.start + begin, end - begin)
            if not np.all(abs(vector) < 1e290):
                raise InputError(
                    f"The process explodes beyond all numbers by {end:g}. Shorten the horizon."
                )
            rows.append(self._summary(vector, system.start + end))
        return floats(rows)[np.searchsorted(cuts, horizons)]

    def stationary(self, period: float, lags: int) -> tuple[Array, Array, float]:
        """For a period of the stationary process: the COLUMNS, and the count's autocovariances.

        Also the variance of the count per unit of time, in the long run.
        """
        from scipy.linalg import solve_continuous_lyapunov

        rates, output, matrix = self._coefficients(self.system.start)
        inner = matrix[1:, 1:]
        mean = np.append(0, np.linalg.solve(-inner, (rates @ self.firsts)[1:]))
        rates[0] += output @ mean
        noise = np.tensordot(rates, self.seconds, 1)
        covariance = np.pad(solve_continuous_lyapunov(inner, -noise[1:, 1:]), (1, 0))
        vector = self._advance(self._packed(mean, floats(covariance)), self.system.start, period)
        # The later counts depend on this one through the state that it leaves.
        linked, step = vector[1 + self.size :][: self.size], exponentials(matrix * period)
        covariances = [linked[0]]
        for _ in range(lags):
            linked = step[:, 1:] @ linked[1:]
            covariances.append(linked[0])
        worth = np.append(1, np.linalg.solve(-inner.T, output[1:]))
        return self._summary(vector, self.system.start), floats(covariances), worth @ noise @ worth

    def _coefficients(self, time: float) -> tuple[Array, Array, Array]:
        """The sources' rates, h and M."""
        times, sources = np.array([time]), self.system.sources
        rates = np.concatenate([source.rates(times) for source in sources])
        output = np.concatenate([source.factors(times) for source in sources]) @ self.outputs
        return rates, output, self.drift + np.outer(self.firsts[0], output)

    def _generator(self, time: float) -> Array:
        (rates, output, matrix), size = self._coefficients(time), self.size
        result, identity = np.zeros((1 + size + size**2,) * 2), np.eye(size)
        means, covariances = slice(1, 1 + size), slice(1 + size, None)
        result[1:, 0] = np.append(rates @ self.firsts, np.tensordot(rates, self.seconds, 1))
        result[means, means] = matrix
        result[covariances, means] = np.outer(self.seconds[0], output)
        result[covariances, covariances] = np.kron(matrix, identity) + np.kron(identity, matrix)
        return result

    def _advance(self, vector: Array, begin: float, length: float) -> Array:
        from scipy.integrate import solve_ivp

        if not self.system.varies:
            return floats(exponentials(self._generator(begin) * length) @ vector)

        def generator(elapsed: float, _: Array) -> Array:  # A jump at either end is not ours.
            return self._generator(begin + np.clip(elapsed, 1e-10 * length, (1 - 1e-10) * length))

        solution = solve_ivp(
            lambda elapsed, vector: generator(elapsed, vector) @ vector,
            (0, length),
            vector,
            "LSODA",
            jac=generator,
            rtol=1e-11 + self.system.graininess(length),
            atol=1e-14,
            max_step=length / 32,
        )
        return floats(solution.y[:, -1] if solution.success else vector * np.inf)

    def _packed(self, mean: Array, covariance: Array) -> Array:
        return np.concatenate([[1], mean, covariance.ravel()])

    def _summary(self, vector: Array, time: float) -> Array:
        rates, output, _ = self._coefficients(time)
        mean, covariance = vector[1 : 1 + self.size], vector[1 + self.size :].reshape(self.size, -1)
        intensity = rates[0] + output @ mean, np.maximum(output @ covariance @ output, 0)
        return floats([mean[0], covariance[0, 0], *intensity, covariance[0] @ output])
