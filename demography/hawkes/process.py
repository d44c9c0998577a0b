"""A Hawkes process with known parameters, and what follows from it."""

import copy
import math
from dataclasses import replace
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Array, floats
from ..errors import InputError
from ..runtime.replicates import check_replicates, check_size, fixed_seed
from .counts import CountDistribution
from .kernels import HawkesKernel, evolve
from .marks import UNMARKED, Marks, Numbers
from .moments import COLUMNS, Moments
from .parts import Curve, Shocks, Source, System, finite_times, one_number, state_at
from .paths import HawkesPaths, simulate
from .transform import DivergenceError, log_transform


class HawkesProcess:
    """Events that excite more events, at the intensity

        λ(t) = baseline(t) + modulation(t) · Σ mark · kernel(t − event) + the same sum over shocks

    (Boumezoued 2016, definition 3.2). It starts at the time `start` with no past events, unless
    they are `given`. Horizons are lengths of time from the start, and N counts the events since.

    Args:
        baseline: Events per unit of time that nothing excites.
        kernel: How an event of each age excites others.
        marks: The law of an event's size, which multiplies its kernel.
        modulation: A factor by time on all that events excite, such as a season.
        shocks: External events.
        start: The time at which it starts.
    """

    def __init__(
        self,
        baseline: Curve,
        kernel: HawkesKernel,
        *,
        marks: Marks = UNMARKED,
        modulation: Curve = 1.0,
        shocks: Shocks | None = None,
        start: float = 0.0,
    ) -> None:
        self.baseline, self.kernel, self.shocks = baseline, kernel, shocks
        start, nothing, self._has_history = one_number("start", start), np.empty(0), False
        if not isinstance(shocks, Shocks | None):
            raise InputError("Give the shocks with their kernel: Shocks(kernel, times=[...]).")
        sources = [Source("events", kernel, baseline, marks, modulation, nothing, nothing)]
        if shocks is not None:
            known = finite_times("times of the shocks", shocks.times)
            sources.append(
                Source(
                    "shocks",
                    shocks.kernel,
                    shocks.rate,
                    shocks.marks,
                    shocks.modulation,
                    nothing,
                    known,
                )
            )
        self._system = System(start, tuple(_begun(source, start) for source in sources))

    @property
    def start(self) -> float:
        """The time from which events are counted."""
        return float(self._system.start)

    def given(
        self,
        events: ArrayLike,
        *,
        until: float,
        marks: ArrayLike | None = None,
        shocks: ArrayLike = (),
        shock_marks: ArrayLike | None = None,
    ) -> Self:
        """Give the process from `until` on, after these events and random shocks have been seen.

        Its moments, distribution and paths are then exact forecasts. Where marks are random, those
        that were seen must be given.
        """
        until, old = one_number("end of the history", until), self._system
        seen = [self._new("events", events), self._new("shocks", shocks)]
        if until < old.start or any(np.any(times > until) for times in seen):
            raise InputError(
                f"The history must end at or after the start, {old.start:g}, and after its last "
                f"event. It ends at {until:g}: raise `until`."
            )
        if len(seen[1]) and self.shocks is None:
            raise InputError(
                "This process has no shocks. Give it Shocks(kernel), or leave them out."
            )
        sources = []
        for source, times, sizes in zip(old.sources, seen, (marks, shock_marks), strict=False):
            state = evolve(source.kernel.matrix, source.state, np.array([until - old.start]))[0]
            state = state + state_at(source.kernel, until, times, _marks(source, times, sizes))
            sources.append(_begun(replace(source, state=state), until))
        result = copy.copy(self)
        result._system = System(until, tuple(sources))
        result._has_history = self._has_history or any(map(len, seen))
        return result

    def intensity(
        self, times: ArrayLike, events: ArrayLike, *, marks: ArrayLike | None = None
    ) -> Array:
        """λ just before each of some times, after these events and the shocks that are known."""
        times, events = finite_times("times", times), self._new("events", events)
        if np.any(times < self.start):
            raise InputError(f"The process starts at {self.start:g}. Give times from then on.")
        sources, sizes = self._system.sources, _marks(self._system.sources[0], events, marks)
        total = sources[0].rates(times).copy()
        for source in sources:
            past, weights = (
                (events, sizes)
                if source is sources[0]
                else (source.known, np.ones(len(source.known)))
            )
            states = evolve(source.kernel.matrix, source.state, times - self.start)
            for state, time in zip(states, times, strict=True):
                state += state_at(source.kernel, time, past[past < time], weights[past < time])
            total += source.factors(times) * (states @ source.kernel.output)
        return total

    def moments(self, horizon: ArrayLike) -> Any:
        """The `mean` and `variance` of N, those of the intensity, and the two's `covariance`.

        One horizon gives a Series, and several a DataFrame with a row for each.
        """
        horizons = floats(horizon)
        rows = Moments(self._system).at(horizons.ravel())
        frame = pd.DataFrame(rows, pd.Index(horizons.ravel(), name="horizon"), COLUMNS)
        return frame if horizons.ndim else frame.iloc[0]

    def stationary(self, period: float = 1.0, *, lags: int = 0) -> "pd.Series[float]":
        """The `moments` of one period long after the start, where they have a limit.

        `long_run_variance` is the limit of Var N / horizon. With `lags`, `lag_1` and so on are the
        covariances between the counts of periods so far apart.
        """
        own = self._system.sources[0]
        if self._system.varies:
            raise InputError(
                "A rate changes with time, so there is no stationary limit. Use moments()."
            )
        children = own.kernel.branching * own.marks.moments[0] * own.factors(np.zeros(1))[0]
        if not children < 1 - 1e-13 or any(
            math.isinf(each.kernel.branching) for each in self._system.sources
        ):
            cause = (
                f"Each event has {children:g} children on average"
                if children > 0.999
                else "Shocks never fade"
            )
            raise InputError(
                f"{cause}, so there is no stationary limit. Use moments() at a finite horizon."
            )
        if not (0 < period < math.inf and isinstance(lags, int | np.integer) and lags >= 0):
            raise InputError("Give a positive period, and a whole number of lags.")
        moments, covariances, long_run = Moments(self._system).stationary(period, lags)
        names = [*COLUMNS, "long_run_variance", *(f"lag_{lag}" for lag in range(1, lags + 1))]
        return pd.Series([*moments, long_run, *covariances[1:]], names)

    def laplace(self, horizon: float, count: ArrayLike = 0.0, intensity: ArrayLike = 0.0) -> Array:
        """E[exp(−count · N − intensity · λ)] at the horizon. Negative values can make it ∞."""
        return floats(self._transform(horizon, np.expm1(-floats(count)), -floats(intensity)))

    def generating_function(self, horizon: float, u: ArrayLike) -> Numbers:
        """E[uᴺ], for real or complex u: the chance to survive events that each spare a share u."""
        return self._transform(horizon, np.asarray(u) - 1.0, np.zeros(()))

    def distribution(self, horizon: float) -> CountDistribution:
        """The law of N at the horizon, with `pmf`, `cdf`, `sf` and `quantile`."""
        system, moments = self._system, self.moments(one_number("horizon", horizon))
        return CountDistribution(
            lambda excess: log_transform(system, horizon, excess),
            moments["mean"],
            moments["variance"],
        )

    def simulate(
        self, horizon: float, *, replicates: int = 1, seed: int | None = None
    ) -> HawkesPaths:
        """Draw paths exactly, with each event's parent. A run that would not fit is refused."""
        check_replicates(replicates, 1)
        moments = self.moments(one_number("horizon", horizon))
        likely = replicates * moments["mean"] + 4 * math.sqrt(replicates * moments["variance"])
        check_size(30 * (likely + replicates), "fewer replicates, or a shorter horizon")
        return simulate(self._system, horizon, replicates, np.random.default_rng(fixed_seed(seed)))

    def __repr__(self) -> str:
        lines = [f"HawkesProcess from time {self.start:g}"]
        for source in self._system.sources:
            parts = [
                f"rate {source.rate:g}" if isinstance(source.rate, Real) else "a changing rate"
            ]
            parts.append(source.kernel.name)
            if source.marks is not UNMARKED:
                parts.append(repr(source.marks))
            if source.modulation != 1:
                parts.append("modulated")
            if source.state.any():
                parts.append("after a history")
            lines.append(f"  {source.name}: {'; '.join(parts)}")
        return "\n".join(lines)

    def _new(self, name: str, times: ArrayLike) -> Array:
        times = finite_times(name, times)
        if self._has_history and np.any(times < self.start):
            raise InputError(
                f"This process knows its history up to {self.start:g} already, and would count it "
                f"twice. Give only the {name} from then on."
            )
        return times

    def _transform(self, horizon: float, excess: Numbers, theta: Any) -> Numbers:
        excess, theta = np.broadcast_arrays(excess, theta)
        if not np.isfinite(excess + theta).all():
            raise InputError("Give the transform finite arguments.")
        try:
            logs = log_transform(self._system, horizon, excess.ravel(), theta.ravel())
        except DivergenceError:
            if excess.size == 1:
                return np.full(excess.shape, np.inf)
            parts = [
                self._transform(horizon, *pair)
                for pair in zip(excess.flat, theta.flat, strict=True)
            ]
            return np.reshape(parts, excess.shape)
        with np.errstate(over="ignore"):
            return np.asarray(np.exp(logs).reshape(excess.shape))


def _marks(source: Source, times: Array, given: ArrayLike | None) -> Array:
    if given is None and source.marks is not UNMARKED and len(times):
        raise InputError(f"The {source.name} have random marks. Give those that were seen.")
    marks = np.ones(len(times)) if given is None else finite_times("marks", given)
    if len(marks) != len(times) or np.any(marks < 0):
        raise InputError(f"Give one mark, of 0 or more, for each of the {source.name}.")
    return marks


def _begun(source: Source, start: float) -> Source:
    """Move the known shocks that come before the start into the state."""
    is_past = source.known < start
    state = state_at(source.kernel, start, source.known[is_past])
    return replace(
        source,
        state=state + source.state if source.state.size else state,
        known=source.known[~is_past],
    )
