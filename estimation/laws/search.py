"""Find the curve of a family that leaves the smallest sum of squared residuals.

With deviance residuals, that curve maximises the likelihood.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lexisfit.demography import InputError, Remedy
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.tables.labels import listing

from ..inference.cells import NO_ESTIMATE
from ..inference.optimiser import Optimum
from .families import Family

_WIDEST_LOGARITHM = 200.0
_PRECISION: dict[str, Any] = {"ftol": 1e-13, "xtol": 1e-13, "gtol": 1e-9, "max_nfev": 500}


@dataclass
class Curve:
    """Working parameters and their covariance, which is NaN where there is no standard error."""

    point: Array
    covariance: Array
    converged: bool
    notes: list[str] = field(default_factory=list)


@dataclass
class Search:
    """A family, age classes, and the residuals that some rates of those classes would leave.

    The parameters in `fixed` are held at its values.
    """

    family: Family
    ages: Array
    widths: Array
    residuals: Callable[[Array], Array]
    fixed: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        family, far = self.family, _WIDEST_LOGARITHM
        # On a logarithmic scale, a parameter could never reach zero, nor come back from near it.
        self._may_vanish = np.isin(family.names, getattr(family.kind, "may_vanish", ()))
        self._is_logged = (np.array(family.scales) == "log") & ~self._may_vanish
        natural = [
            family.limits.get(name, (0, math.inf) if scale == "log" else (-math.inf, math.inf))
            for name, scale in zip(family.names, family.scales, strict=True)
        ]
        bounds = floats([self._searched(limits) for limits in floats(natural).T])
        self._bounds = np.where(self._is_logged, np.clip(bounds, -far, far), bounds)
        self._is_free = ~np.isin(family.names, list(self.fixed))
        self._held = self._searched(floats([self.fixed.get(name, 1) for name in family.names]))

    def rates(self, point: Array) -> Array:
        """The rate of each class, for some working parameters."""
        rates = self.family.class_rates(self.family.hazard(point), self.ages, self.widths)
        return np.maximum(rates, 1e-300)

    def best(self, starts: Sequence[Sequence[float]]) -> Array | None:
        """Give the best working parameters found from any of the starts; None if none is."""
        from scipy.optimize import least_squares

        def misfit(values: Array) -> Array:
            return self._misfit(self._whole(values))

        def jacobian(values: Array) -> Array:
            return self._jacobian(self._whole(values))

        free, found = self._is_free, []
        if not free.any():
            return self._working(self._held)
        for start in starts:
            first = self._whole(np.clip(self._searched(floats(start)), *self._bounds)[free])
            if np.isfinite(self._misfit(first)).all():
                with np.errstate(all="ignore"):
                    result = least_squares(
                        misfit,
                        first[free],
                        jacobian,
                        tuple(self._bounds[:, free]),
                        x_scale="jac",
                        **_PRECISION,
                    )
                found += [result] if result.status > 0 else []
        if not found:
            return None
        searched = self._on_bounds(self._whole(min(found, key=lambda result: result.cost).x))
        has_run_off = (abs(searched[self._is_logged]) > _WIDEST_LOGARITHM / 2).any()
        return None if has_run_off else self._working(searched)

    def curve(self, point: Array | None, information: Callable[[Array], Array]) -> Curve:
        """Add the covariance, from the `information` about the logarithm of each class's rate."""
        names = np.array(self.family.names)
        covariance = np.full((len(names), len(names)), np.nan)
        if point is None:
            note = (
                f"{NO_ESTIMATE} was found. That happens when there are few events, or none except "
                f"at the first or the last age. Widen {Remedy('ages')}, pool years, or fit a "
                "simpler law."
            )
            return Curve(covariance[0], covariance, False, [note])
        searched = np.where(self._may_vanish, np.exp(np.minimum(point, 700)), point)
        is_bound = np.isclose(searched, self._bounds, rtol=1e-12, atol=0).any(axis=0)
        is_bound &= self._is_free
        is_estimated = self._is_free & ~is_bound
        steps = 1e-6 * np.eye(len(point))[is_estimated]
        changes = [np.log(self.rates(point + step) / self.rates(point - step)) for step in steps]
        jacobian = floats(changes).reshape(len(steps), len(self.ages)) / 2e-6
        matrix = (jacobian * information(self.rates(point))) @ jacobian.T
        known, flat = Optimum(point[is_estimated], 0, matrix, True).split()
        covariance[np.ix_(is_estimated, is_estimated)] = known
        is_flat = np.zeros_like(is_bound)
        is_flat[is_estimated] = (flat**2).sum(axis=1) > 1e-2
        covariance[is_flat] = covariance[:, is_flat] = np.nan
        covariance[~self._is_free] = covariance[:, ~self._is_free] = 0
        remarks = {
            "The likelihood is highest at the end of the range of {}, so there is no standard "
            "error for that, and the others take it as known.": is_bound,
            "The data do not determine {}. A simpler law may fit as well.": is_flat,
        }
        notes = [
            text.format(listing(names[which])) for text, which in remarks.items() if which.any()
        ]
        return Curve(point, covariance, True, notes)

    def _whole(self, values: Array) -> Array:
        """Put the fixed parameters among the free ones."""
        searched = self._held.copy()
        searched[self._is_free] = values
        return searched

    def _searched(self, natural: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return floats(np.where(self._is_logged, np.log(natural), natural))

    def _working(self, searched: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return floats(np.where(self._may_vanish, np.log(searched), searched))

    def _misfit(self, searched: Array) -> Array:
        try:
            with np.errstate(all="ignore"):
                return self.residuals(self.rates(self._working(searched)))
        except (InputError, OverflowError):
            return np.full(len(self.ages), np.inf)

    def _jacobian(self, searched: Array) -> Array:
        """Central differences, or one-sided at a bound."""
        sizes = np.where(self._may_vanish, 1e-4 * np.maximum(searched, 1e-5), 1e-6)
        columns = []
        for step in np.diag(sizes)[self._is_free]:
            above, below = (np.clip(searched + each, *self._bounds) for each in (step, -step))
            columns.append((self._misfit(above) - self._misfit(below)) / (above - below).sum())
        return floats(np.nan_to_num(floats(columns).T, posinf=0, neginf=0))

    def _on_bounds(self, searched: Array) -> Array:
        """The search stays strictly inside the bounds, so move onto any that fits as well."""
        least = (self._misfit(searched) ** 2).sum()
        for position, name in enumerate(self.family.names):
            has_bound = self._may_vanish[position] or name in self.family.limits
            if has_bound and self._is_free[position]:
                trial, bounds = searched.copy(), self._bounds[:, position]
                trial[position] = bounds[abs(bounds - searched[position]).argmin()]
                if (self._misfit(trial) ** 2).sum() <= least * (1 + 1e-9):
                    searched = trial
        return searched
