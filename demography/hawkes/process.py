"""A Hawkes process with known parameters, and what follows from it."""

import copy
import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Array, floats
from ..errors import InputError
from ..runtime.replicates import check_replicates, check_size, fixed_seed
from ..tables.display import Displayed
from .counts import CountDistribution
from .draws import NUMBERS_AN_EVENT
from .marks import UNMARKED, Marks, NoFormulaError, Numbers
from .moments import COLUMNS, Moments
from .parts import Curve, Kernel, Marked, Shocks, Source, System, finite_times, one_number
from .paths import HawkesPaths, simulate
from .transform import DivergenceError, log_transform


class HawkesProcess(Displayed):
    """Events that excite more events, at the intensity

        λ(t) = baseline(t) + modulation(t) · Σ mark · kernel(t − event) + the same sum over shocks

    (Boumezoued 2016, definition 3.2). A function of the age and the mark takes the place of
    mark · kernel. It starts at the time `start` with no past events, unless they are `given`.
    Horizons are lengths of time from the start, and N counts the events since.

    Args:
        baseline: Events per unit of time that nothing excites.
        kernel: How an event of each age excites others. A HawkesKernel has exact moments and
            distributions. A function of the age, or of the age and the mark, has paths and
            intensities.
        marks: The law of an event's mark, which multiplies or shapes its kernel.
        modulation: A factor by time on all that events excite, such as a season.
        shocks: External events.
        start: The time at which it starts.
    """

    def __init__(
        self,
        baseline: Curve,
        kernel: Kernel,
        *,
        marks: Marks = UNMARKED,
        modulation: Curve = 1.0,
        shocks: Shocks | None = None,
        start: float = 0.0,
    ) -> None:
        start, self._has_history = one_number("start", start), False
        if not isinstance(shocks, Shocks | None):
            raise InputError("Give the shocks with their kernel: Shocks(kernel, times=[...]).")
        sources = [Source.of("events", kernel, baseline, marks, modulation)]
        if shocks is not None:
            source = Source.of(
                "shocks", shocks.kernel, shocks.rate, shocks.marks, shocks.modulation
            )
            times = finite_times("times of the shocks", shocks.times)
            source = replace(source, known=source.marked(times, shocks.known_marks))
            sources.append(source.advanced(start, start, Marked()))
        self.baseline, self.shocks = baseline, shocks
        self.kernel: Any = sources[0].kernel
        self._system = System(start, tuple(sources))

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
        seen = self._seen(events, marks, shocks, shock_marks)
        if until < old.start or any(np.any(each.times > until) for each in seen):
            raise InputError(
                f"The history must end at or after the start, {old.start:g}, and after its last "
                f"event. It ends at {until:g}: raise `until`."
            )
        sources = (
            source.advanced(old.start, until, own)
            for source, own in zip(old.sources, seen, strict=True)
        )
        result = copy.copy(self)
        result._system = System(until, tuple(sources))
        result._has_history = self._has_history or any(len(each.times) for each in seen)
        return result

    def intensity(
        self,
        times: ArrayLike,
        events: ArrayLike,
        *,
        marks: ArrayLike | None = None,
        shocks: ArrayLike = (),
        shock_marks: ArrayLike | None = None,
    ) -> Array:
        """λ just before each of some times, after these events and random shocks, and the known."""
        times, sources = finite_times("times", times), self._system.sources
        if np.any(times < self.start):
            raise InputError(f"The process starts at {self.start:g}. Give times from then on.")
        seen = self._seen(events, marks, shocks, shock_marks)
        for time in np.intersect1d(seen[-1].times, sources[-1].known.times)[:1]:
            raise InputError(
                f"The shock at {time:g} is known already, and would count twice. Give only the "
                "random shocks."
            )
        return sources[0].rates(times) + sum(
            source.excitation(self.start, times, own)
            for source, own in zip(sources, seen, strict=True)
        )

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
        children = own.linear.branching * own.marks.moments[0] * own.factors(np.zeros(1))[0]
        if not children < 1 - 1e-13 or any(
            math.isinf(each.linear.branching) for each in self._system.sources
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
            partial(log_transform, system, horizon),
            moments["mean"],
            moments["variance"],
        )

    def simulate(
        self, horizon: float, *, replicates: int = 1, seed: int | None = None
    ) -> HawkesPaths:
        """Draw paths exactly, with each event's parent. A run that would not fit is refused."""
        check_replicates(replicates, 1)
        horizon = one_number("horizon", horizon)
        with suppress(NoFormulaError):  # The size is then checked as the paths grow.
            moments = self.moments(horizon)
            likely = replicates * moments["mean"] + 4 * math.sqrt(replicates * moments["variance"])
            check_size(
                NUMBERS_AN_EVENT * (likely + replicates), "fewer replicates, or a shorter horizon"
            )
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
            if source.state.any() or len(source.past.times):
                parts.append("after a history")
            lines.append(f"  {source.name}: {'; '.join(parts)}")
        return "\n".join(lines)

    def _seen(
        self,
        events: ArrayLike,
        marks: ArrayLike | None,
        shocks: ArrayLike,
        shock_marks: ArrayLike | None,
    ) -> list[Marked]:
        """Check what was seen of each source."""
        if self.shocks is None and len(finite_times("shocks", shocks)):
            raise InputError(
                "This process has no shocks. Give it Shocks(kernel), or leave them out."
            )
        seen, pairs = [], ((events, marks), (shocks, shock_marks))
        for source, (given, sizes) in zip(self._system.sources, pairs, strict=False):
            times = finite_times(source.name, given)
            if self._has_history and np.any(times < self.start):
                raise InputError(
                    f"This process knows its history up to {self.start:g} already, and would count "
                    f"it twice. Give only the {source.name} from then on."
                )
            if sizes is None and source.marks is not UNMARKED and len(times):
                raise InputError(f"The {source.name} have random marks. Give those that were seen.")
            seen.append(source.marked(times, sizes))
        return seen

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
