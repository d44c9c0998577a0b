"""How users describe the transitions to be fitted."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lexisfit.demography import Hazard, InputError, Weibull
from lexisfit.demography.multistate.states import Edge
from lexisfit.demography.tables.labels import choices

from .laws import Clock, GompertzLaw, HazardLaw, Law, StepLaw, WeibullLaw

LAWS = ("constant", "gompertz", "weibull", "piecewise")


@dataclass(frozen=True)
class Intensity:
    """The form of one transition's intensity.

    Attributes:
        law: `constant`, `gompertz`, `weibull`, `piecewise`, or a Hazard of your own.
        breaks: For `piecewise`, the times at which the rate changes.
        until: The intensity is zero beyond this time.
    """

    law: str | Hazard = "constant"
    breaks: Sequence[float] = ()
    until: float = math.inf

    def __post_init__(self) -> None:
        if not isinstance(self.law, Hazard) and self.law not in LAWS:
            raise InputError(f"Unknown law {self.law!r}. {choices(str(self.law), LAWS)}")
        if (self.law == "piecewise") != (len(self.breaks) > 0):
            raise InputError("Breaks go with the piecewise law, and it needs some: piecewise=5,10.")
        if not np.all(np.diff([0, *self.breaks, self.until]) > 0):
            raise InputError("The breaks and `until` must be above 0, and in increasing order.")

    def build(self, clock: Clock, fixed: Iterable[str]) -> Law:
        """The law for the optimiser, in a form in which these parameters can be held fixed."""
        if isinstance(self.law, Hazard):
            return HazardLaw(self.law, clock)
        if self.law == "gompertz":
            return GompertzLaw(
                Clock(0, math.hypot(clock.centre, clock.spread)) if "level" in fixed else clock
            )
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
    return Intensity(law, breaks, until)
