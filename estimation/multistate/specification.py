"""How users describe the transitions to be fitted."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lexisfit.demography import Hazard, InputError, Weibull
from lexisfit.demography.multistate.states import Edge
from lexisfit.demography.tables.labels import choices

from .laws import Clock, GompertzLaw, HazardLaw, Law, StepLaw, WeibullLaw
from .splines import SplineLaw

LAWS = ("constant", "gompertz", "weibull", "piecewise", "spline")


@dataclass(frozen=True)
class Intensity:
    """The form of one transition's intensity.

    Attributes:
        law: `constant`, `gompertz`, `weibull`, `piecewise`, `spline`, or a Hazard of your own.
        breaks: For `piecewise`, the times at which the rate changes.
        until: The intensity is zero beyond this time.
        smoothness: For `spline`, the weight of its penalty. By default it is chosen by REML.
    """

    law: str | Hazard = "constant"
    breaks: Sequence[float] = ()
    until: float = math.inf
    smoothness: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.law, Hazard) and self.law not in LAWS:
            raise InputError(f"Unknown law {self.law!r}. {choices(str(self.law), LAWS)}")
        if (self.law == "piecewise") != (len(self.breaks) > 0):
            raise InputError("Breaks go with the piecewise law, and it needs some: piecewise=5,10.")
        if not np.all(np.diff([0, *self.breaks, self.until]) > 0):
            raise InputError("The breaks and `until` must be above 0, and in increasing order.")
        if self.smoothness is not None and not (
            self.law == "spline" and 0 < self.smoothness <= 1e8
        ):
            raise InputError("A smoothness goes with the spline law, above 0 and up to 1e8.")

    def build(self, clock: Clock, fixed: Iterable[str]) -> Law:
        """The law for the optimiser, in a form in which these parameters can be held fixed."""
        if isinstance(self.law, Hazard):
            return HazardLaw(self.law, clock)
        if self.law == "spline":
            if any(name.startswith("spline_") and "[" not in name for name in fixed):
                raise InputError(
                    "A spline's coefficients cannot be fixed. Give its smoothness, as in "
                    "spline=100, or give a Hazard as a known intensity."
                )
            end = min(clock.span[1], self.until if self.until > clock.span[0] else math.inf)
            return SplineLaw(replace(clock, span=(clock.span[0], end)), self.smoothness)
        if self.law == "gompertz":
            at_zero = Clock(0, math.hypot(clock.centre, clock.spread), clock.span)
            return GompertzLaw(at_zero if "level" in fixed else clock)
        if self.law == "weibull" and "scale" in fixed:
            law = HazardLaw(Weibull(1, 1), clock)
            law.formula = WeibullLaw.formula
            return law
        return WeibullLaw(clock) if self.law == "weibull" else StepLaw(self.breaks)


Form = str | Hazard | Intensity
Transitions = Mapping[str, Form] | Mapping[Edge, Form] | Iterable[Edge]


def parse_transitions(transitions: Transitions) -> tuple[list[Edge], list[Intensity]]:
    """Read {"1-2": "gompertz"}, or a list such as ["1-2:gompertz:until=60", "2-1"]."""
    pairs: list[tuple[Edge, Form]] = []
    if isinstance(transitions, Mapping):
        pairs += transitions.items()
    else:
        for item in [transitions] if isinstance(transitions, str) else transitions:
            pairs.append(item.partition(":")[::2] if isinstance(item, str) else (item, ""))
    return [edge for edge, _ in pairs], [_intensity(edge, form) for edge, form in pairs]


def _intensity(edge: Edge, form: Form) -> Intensity:
    if isinstance(form, Intensity | Hazard):
        return form if isinstance(form, Intensity) else Intensity(form)
    if not isinstance(form, str):
        raise InputError(
            f"The transition {edge} is given as {form!r}. Name its law, such as 'constant': "
            "intensities are estimated, and need no starting value."
        )
    law, breaks, until = "constant", [], math.inf
    for part in filter(None, form.lower().replace(" ", "").split(":")):
        name, _, values = part.partition("=")
        try:
            if name == "until":
                until = float(values)
            else:
                law, breaks = name, [float(value) for value in values.split(",") if value]
        except ValueError:
            raise InputError(
                f"{part!r} in the transition {edge} has no valid number. Write until=60 or "
                "piecewise=5,10."
            ) from None
    if law == "spline" and len(breaks) == 1:
        return Intensity(law, until=until, smoothness=breaks[0])
    return Intensity(law, breaks, until)
