"""The interactive figure: a simulated pyramid over a historical one, for any year and group.

Every outline is worked out here, so the page's script only swaps them, and the first is drawn
without it.
"""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lexisfit.demography.arrays import Array
from lexisfit.demography.tables.labels import ALL, population_label

from .words import capital, number

HALF_WIDTH = 500
"""Units of the drawing from its middle to its edge. They are about a pixel, so whole ones do."""


@dataclass(frozen=True)
class Side:
    """One sex of a pyramid: people by age class. The `band` has the lower and the upper limits."""

    ages: Array
    widths: Array
    historical: Array
    simulated: Array
    band: Sequence[Array] = ()

    @cached_property
    def drawn_widths(self) -> Array:
        """The open class is drawn as wide as the widest other."""
        closed = np.isfinite(self.widths)
        return np.where(closed, self.widths, self.widths[closed].max(initial=1))


@dataclass(frozen=True)
class Frame:
    """One position of the slider: the `sides` by sex, their legend, and a sentence on them."""

    year: int
    sides: Mapping[str, Side]
    historical: str
    simulated: str
    band: str
    text: str


@dataclass(frozen=True)
class PyramidSlider:
    """The `frames` of each group, which all have the same years."""

    frames: Mapping[str, Sequence[Frame]]
    caption: str
    kind = "slider"
    half_width = HALF_WIDTH

    @cached_property
    def top(self) -> int:
        """The age at the upper edge."""
        sides = (side for own in self.frames.values() for side in _sides(own))
        return int(max(side.ages[-1] + side.drawn_widths[-1] for side in sides))

    @property
    def sexes(self) -> dict[str, str]:
        """The heading of each side."""
        first = next(iter(self.frames.values()))[0]
        return {sex: capital(population_label(ALL, sex)) for sex in first.sides}

    @cached_property
    def views(self) -> list[dict[str, Any]]:
        """For each group: its name, the labels of its axis, and each frame's texts and paths."""
        return [_view(group, frames) for group, frames in self.frames.items()]

    @property
    def data(self) -> str:
        """The views as JSON."""
        return json.dumps(self.views, separators=(",", ":"))


def _sides(frames: Sequence[Frame]) -> list[Side]:
    return [side for frame in frames for side in frame.sides.values()]


def _view(group: str, frames: Sequence[Frame]) -> dict[str, Any]:
    # One scale for all the years, so that growth shows.
    reach = _round_up(
        max(
            (np.array([side.historical, side.simulated, *side.band]) / side.drawn_widths).max()
            for side in _sides(frames)
        )
    )
    outlines: dict[str, int] = {}
    drawn = []
    for frame in frames:
        paths = _paths(frame, HALF_WIDTH / reach)
        texts = {name: getattr(frame, name) for name in ("historical", "simulated", "band", "text")}
        drawn.append(
            {
                "texts": texts | {"year": str(frame.year)},
                # Many frames share a historical pyramid, which is then kept once.
                "paths": {
                    name: outlines.setdefault(path, len(outlines)) for name, path in paths.items()
                },
            }
        )
    return {
        "name": "All groups" if group == ALL else group,
        "ticks": [number(reach * share, ",.10g") for share in (1, 0.5, 0, 0.5, 1)],
        "outlines": list(outlines),
        "frames": drawn,
    }


def _round_up(largest: float) -> float:
    """The next number that reads well, as does its half."""
    unit = 10.0 ** math.floor(math.log10(max(largest, 1)))
    return next(
        unit * step for step in (1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10) if unit * step >= largest
    )


def _paths(frame: Frame, scale: float) -> dict[str, str]:
    paths = {"band": "", "simulated": ""}
    for sex, side in frame.sides.items():
        factor = (-scale if sex == "male" else scale) / side.drawn_widths
        paths[sex] = _steps(side, factor * side.historical)
        paths["simulated"] += _steps(side, factor * side.simulated)
        # Filled by the even-odd rule, two outlines leave what lies between them.
        paths["band"] += "".join(_steps(side, factor * limit) for limit in side.band)
    return paths


def _steps(side: Side, lengths: Array) -> str:
    """An SVG path from the axis, up the ends of the bars, and back. Age is −y."""
    bars = zip(np.rint(lengths).astype(int).tolist(), side.drawn_widths.tolist(), strict=True)
    return f"M0 {-side.ages[0]:g}" + "".join(f"H{x}v-{width:g}" for x, width in bars) + "H0"
