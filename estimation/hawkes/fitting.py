"""Fit a Hawkes process to the times of its events, by maximum likelihood."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lexisfit.demography import ConvergenceWarning, Events, HawkesProcess, InputError, Shocks
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.runtime.replicates import one_thread
from lexisfit.demography.tables.labels import counted, listing

from ..inference.fit import Fit
from ..inference.optimiser import Optimum, maximise
from .families import Family, family
from .windows import Ties, Window, window_of

_PILOT = 10_000
"""With many more events than this, the starts are tried on so many of them."""
_SCALES, _CLIMBS = 6, 6


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HawkesFit(Fit):
    """A Hawkes process fitted to event times. If those were dates, its unit of time is the day."""

    _window: Window
    _families: tuple[Family, ...]

    @property
    def window(self) -> Window:
        """The `start` and the `end` of observation, the events `inside` it, and the `shocks`."""
        return self._window

    @property
    def expected_count(self) -> float:
        """∫ λ over the whole window."""
        return float(self._compensator[-1])

    def process(self, parameters: "pd.Series[float] | None" = None) -> HawkesProcess:
        """The process from the window's start, with the estimates or with a row of `draw()`."""
        window, point = self._window, self._point(parameters)
        values = np.exp(np.where(np.isnan(point), self._estimates, point))  # Those have no draws.
        own, split = self._families[0], 1 + len(self._families[0].names)
        shocks = [
            Shocks(kind.kernel(*values[split:]), times=window.shocks) for kind in self._families[1:]
        ]
        process = HawkesProcess(
            values[0],
            own.kernel(*values[1:split]),
            shocks=next(iter(shocks), None),
            start=window.start,
        )
        return process.given(window.times[window.times < window.start], until=window.start)

    def forecast(self, parameters: "pd.Series[float] | None" = None) -> HawkesProcess:
        """The process from the window's end, given every event. Parameters are taken as known."""
        if not self.converged:
            raise InputError(
                "The fit did not converge, so it gives no forecast. Try another kernel."
            )
        return self.process(parameters).given(self._window.inside, until=self._window.end)

    def residuals(self) -> pd.DataFrame:
        """Each event's `time`, the `compensator` ∫ λ up to it, and the `residual` since the last.

        If the model is right, the residuals are independent and exponential with mean 1 (Ogata
        1988).
        """
        rescaled = self._compensator[:-1]
        columns = {"compensator": rescaled, "residual": np.maximum(np.diff(rescaled, prepend=0), 0)}
        return pd.DataFrame({"time": self._window.inside, **columns})

    def residual_tests(self) -> pd.DataFrame:
        """Test that the residuals are exponential (Kolmogorov-Smirnov) and independent (Ljung-Box).

        The parameters were fitted to the same events, so the p-values err on the high side.
        """
        from scipy.stats import kstest
        from statsmodels.stats.diagnostic import acorr_ljungbox

        uniform = -np.expm1(-floats(self.residuals()["residual"]))
        rows = {
            "exponential": tuple(kstest(uniform, "uniform"))[:2],
            "independent": (np.nan, np.nan),
        }
        if len(uniform) >= 10 and np.ptp(uniform) > 1e-9:
            rows["independent"] = tuple(
                acorr_ljungbox(uniform, [min(10, len(uniform) // 5)]).iloc[0]
            )
        return pd.DataFrame.from_dict(rows, "index", columns=["statistic", "p_value"]).rename_axis(
            "test"
        )

    @cached_property
    def _compensator(self) -> Array:
        return floats(_likelihood(self._window, self._families).compensator(self._estimates))

    @property
    def description(self) -> str:
        """What was fitted, in a line."""
        window = self._window
        span = f"from {window.source.label(window.start)} to {window.source.label(window.end)}"
        unit = "; rates are per day" if window.source.origin is not None else ""
        events = counted(self.n_observations, "event")
        return f"Hawkes process, kernel {self.model}: {events} {span}{unit}"

    @property
    def _data(self) -> tuple[object, ...]:
        return self._window.start, self._window.end, self._window.inside.tobytes()


def fit_hawkes(
    events: Any,
    kernel: str = "exponential",
    *,
    start: Any,
    end: Any,
    terms: int | None = None,
    shocks: Any = (),
    shock_kernel: str = "exponential",
    ties: Ties = "refuse",
    resolution: float | None = None,
    seed: int | None = None,
) -> HawkesFit:
    """Fit λ(t) = baseline + Σ kernel(t − event) + Σ shock kernel(t − shock), from several starts.

    Args:
        events: Their times in any order, as numbers, dates, or from `datasets.read_events`.
        kernel: `exponential`, `erlang`, `exponentials`, `power-law`, or `none` for no excitation.
        start: When observation began. Earlier events are not fitted, but they excite later ones.
        end: When it ended. Later events are left out.
        terms: The number of exponentials in `exponentials` (2) or `power-law` (8).
        shocks: The times of external events, which excite but are not counted.
        shock_kernel: Their kernel, whose parameters start with `shock_`.
        ties: Events at one time are refused. `jitter` moves every event later at random, within the
            `resolution` of the record. With `strict`, events at one time do not excite each other.
        resolution: By default the smallest gap, if all gaps are multiples of it.
        seed: Fixes the jitter.

    Examples:
        >>> from lexisfit import demography, estimation
        >>> truth = demography.HawkesProcess(
        ...     1, demography.HawkesKernel.exponential(branching=0.5, decay=2)
        ... )
        >>> times = truth.simulate(2000, seed=1).events["time"]
        >>> fit = estimation.fit_hawkes(times, start=0, end=2000)
        >>> print(fit.parameters["estimate"]["branching"].round(1))
        0.5
    """
    window = window_of(
        Events.of(events), Events.of(shocks, "shocks"), start, end, ties, resolution, seed
    )
    families = (family(kernel, terms), *([family(shock_kernel)] if len(window.shocks) else []))
    if len(window.shocks) and window.shocks[0] >= window.end:
        raise InputError(
            "No shock comes before the end, so their effect is unknown. Leave them out."
        )
    prefixes = zip(("", "shock_"), families, strict=False)
    names = ("baseline", *(prefix + name for prefix, kind in prefixes for name in kind.names))
    if len(window.inside) < len(names):
        raise InputError(
            f"{counted(len(window.inside), 'event')} cannot tell {len(names)} parameters, as the "
            f"kernel {families[0].name} has. Widen the window, or choose a simpler kernel."
        )
    with one_thread():
        optimum = _search(window, families)
    order = _fastest_first(optimum.point, families)
    covariance, flat = optimum.split()
    is_unknown = undetermined(covariance, flat)[order]
    covariance = np.where(
        is_unknown | is_unknown[:, None], np.nan, covariance[np.ix_(order, order)]
    )
    converged, notes = optimum.converged and not is_unknown[1:].any(), list(window.notes)
    if converged and is_unknown[0]:
        notes.append("The baseline cannot be told from zero: excitation may explain every event.")
    size = len(window.inside)
    if 0 < len(names) - 1 > optimum.value - size * (np.log(size / (window.end - window.start)) - 1):
        notes.append("By AIC, a constant rate with no excitation fits these events as well.")
    if not converged:
        notes.append(no_maximum(names, is_unknown))
        warnings.warn(notes[-1], ConvergenceWarning, stacklevel=2)
    formula = "intensity = baseline + sum over earlier events of\n    " + families[0].formula
    formula += "".join(
        f"\n  + sum over earlier shocks, with their own parameters, of\n    {kind.formula}"
        for kind in families[1:]
    )
    return HawkesFit(
        model=families[0].name,
        formula=formula,
        loglik=optimum.value,
        n_observations=len(window.inside),
        converged=converged,
        notes=(*notes, *_remarks(window, families[0], np.exp(optimum.point[order]))),
        _names=names,
        _scales=("log",) * len(names),
        _estimates=optimum.point[order],
        _covariance=covariance,
        _window=window,
        _families=families,
    )


def undetermined(covariance: Array, flat: Array) -> NDArray[np.bool_]:
    """Mark the parameters along a flat direction, or whose interval spans ten powers of ten."""
    return np.asarray((np.linalg.norm(flat, axis=1) > 0.05) | ~(np.diag(covariance) < 36))


def no_maximum(names: tuple[str, ...], is_unknown: NDArray[np.bool_]) -> str:
    """Say why a fit has not converged."""
    unknown = list(compress(names, is_unknown))
    if not unknown:
        return "The search did not settle. Try another kernel, or a longer window."
    return (
        f"The data do not determine {listing(unknown)}: the best fit lies at zero or infinity, as "
        "when there is no excitation to find. Compare a simpler kernel, or none."
    )


def _likelihood(window: Window, families: tuple[Family, ...]) -> Any:
    from .likelihood import Likelihood

    sources = [window.times, window.shocks[window.shocks <= window.end]]
    return Likelihood(sources[: len(families)], families, window.start, window.end)


def _search(window: Window, families: tuple[Family, ...]) -> Optimum:
    """Climb from the best of many starts; on a long record, first on a stretch of it."""
    likelihood, inside = _likelihood(window, families), window.inside
    if len(inside) > 5 * _PILOT and len(families) == 1:
        stretch = inside[len(inside) // 2 :][:_PILOT]
        if stretch[-1] > stretch[0]:
            part = Window(window.source, stretch, window.shocks, stretch[0], stretch[-1], ())
            peaks = _peaks(_likelihood(part, families), _starts(part, families))
            if peaks[0].converged and not peaks[0].split()[1].size:
                rivals = [peak for peak in peaks if peak.value > peaks[0].value - 10]
                climbs = (
                    maximise(
                        likelihood, peak.point, information=peak.information * len(inside) / _PILOT
                    )
                    for peak in rivals
                )
                return max(climbs, key=lambda each: each.value)
    return _peaks(likelihood, _starts(window, families))[0]


def _peaks(likelihood: Any, starts: list[Array]) -> list[Optimum]:
    """The distinct maxima that the most promising starts lead to, the highest first."""
    starts = sorted(starts, key=lambda point: -likelihood(point)[0])[
        : _CLIMBS * (1 + (len(starts) > _CLIMBS))
    ]
    climbs = sorted((maximise(likelihood, point) for point in starts), key=lambda each: -each.value)
    return [
        each
        for row, each in enumerate(climbs)
        if not row or climbs[row - 1].value - each.value > 1e-3
    ]


def _starts(window: Window, families: tuple[Family, ...]) -> list[Array]:
    """Decays from that of the closest events to that of a tenth of the window."""
    inside, length = window.inside, window.end - window.start
    gaps = np.diff(np.unique(inside))
    shortest = min(np.quantile(gaps, 0.03) if len(gaps) else length, length / 100)
    decays = np.geomspace(1 / shortest, 10 / length, _SCALES)
    choices = [families[0].starts(decays)]
    for kind in families[1:]:
        share = max(1, len(inside) / 2 / len(window.shocks))
        is_mass = [name.startswith("branching") for name in kind.names]
        choices.append(
            [
                list(np.where(is_mass, share, 1) * each)
                for each in kind.starts(decays[1::2] if len(kind.names) < 4 else decays[::2])
            ]
        )
    return [
        np.log(np.concatenate([[len(inside) / length / 2], *parts])) for parts in product(*choices)
    ]


def _fastest_first(point: Array, families: tuple[Family, ...]) -> list[int]:
    """An order of the parameters in which the terms of a sum go from fast to slow."""
    order = [0]
    for kind in families:
        own = len(order) + np.arange(len(kind.names))
        if kind.name == "exponentials":
            own = own.reshape(-1, 2)[np.argsort(-point[own[1::2]])].ravel()
        order += own.tolist()
    return order


def _remarks(window: Window, kind: Family, values: Array) -> list[str]:
    kernel, remarks = kind.kernel(*values[1 : 1 + len(kind.names)]), []
    within = float(kernel.integral(window.end - window.start))
    if kernel.branching > 1e-3 and within < 0.9 * kernel.branching:
        remarks.append(
            f"Of the branching, only {within:.3g} falls within the length of the window. The rest "
            "is extrapolated."
        )
    if kernel.branching >= 1:
        remarks.append(
            f"Each event has {kernel.branching:.3g} children on average, so the process has no "
            "stationary limit. A trend or an external shock can look like this."
        )
    return remarks
