"""The diagram of a multi-state model."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba

from lexisfit.demography import MultiStateModel
from lexisfit.demography.multistate.states import parse_edge

from .drawing import BLUE, GREY, INK

_BEND = 0.25


def draw_states(axis: Axes, model: MultiStateModel, labels: dict[str, str]) -> None:
    """Draw the states round a circle, so that no arrow crosses one, with a label on any move."""
    moves = {name: parse_edge(name) for name in model.transitions}
    living = list(dict.fromkeys(source for source, _ in moves.values()))
    states = [*living, *model.states[len(living) :]]
    # Clockwise from the upper left. A place is a complex number, which i turns by a right angle.
    angles = np.pi / 2 + np.pi * (1 - 2 * np.arange(len(states))) / len(states)
    places, boxes = dict(zip(states, np.exp(1j * angles), strict=True)), {}
    centred = {"ha": "center", "va": "center", "parse_math": False}
    for state, place in places.items():
        colour = BLUE if state in living else GREY
        box = {"boxstyle": "round,pad=0.7", "fc": to_rgba(colour, 0.15), "ec": colour}
        boxes[state] = axis.text(place.real, place.imag, state, centred, bbox=box).get_bbox_patch()
    for name, (source, target) in moves.items():
        start, end = places[source], places[target]
        bend = _BEND * ((target, source) in moves.values())
        arrow = {
            "arrowstyle": "-|>",
            "color": GREY,
            "connectionstyle": f"arc3,rad={bend}",
            "mutation_scale": 16,
            "patchA": boxes[source],
            "patchB": boxes[target],
        }
        axis.annotate("", (end.real, end.imag), (start.real, start.imag), arrowprops=arrow)
        if name in labels:
            # Diagonals cross at their middles, so their labels stand before that.
            steps = (states.index(target) - states.index(source)) % len(states)
            along = 0.5 if steps in (1, len(states) - 1) else 0.33
            at = start + (end - start) * (along - 2j * along * (1 - along) * bend)
            box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none"}
            axis.text(at.real, at.imag, labels[name], centred, bbox=box, color=INK, size="small")
    heights = np.sin(angles)
    axis.set(xlim=(-1.4, 1.4), ylim=(heights.min() - 0.3, heights.max() + 0.3), aspect="equal")
    axis.set_axis_off()
