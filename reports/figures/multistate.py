"""Figures of a multi-state fit."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from . import drawing
from .drawing import BLUE, GREY, INK, Entries, as_svg

TIME_AXIS = "Age or time (the panel's unit)"


def _columns(count: int) -> int:
    return 2 if count in (2, 4) else 4 if count > 6 else 3


@as_svg
def hazard_ratio_forest(ratios: pd.DataFrame) -> Figure:
    """Hazard ratios with their intervals."""
    figure, (axis,) = drawing.panels([""], height=0.6 + 0.23 * len(ratios))
    places = np.arange(len(ratios))
    axis.axvline(1, color=GREY, linewidth=0.8)
    shown = ratios.clip(1e-3, 1e3)
    axis.hlines(places, shown["lower"], shown["upper"], color=BLUE)
    axis.plot(shown["estimate"], places, "o", color=BLUE, markersize=5)
    axis.set(xscale="log", xlabel="Hazard ratio", ylim=(len(ratios) - 0.4, -0.6))
    axis.set_yticks(places, list(ratios.index))
    drawing.label_log_ticks(axis.xaxis)
    return figure


def draw_intensities(table: pd.DataFrame, places: Mapping[str, tuple[Axes, str]]) -> Entries:
    """Draw each transition's intensity and band, on the Axes and in the colour of its place."""
    axes, entries = list(dict.fromkeys(axis for axis, _ in places.values())), Entries()
    positive = table["estimate"].where(table["estimate"].between(1e-100, 1e100))
    for name, (axis, colour) in places.items():
        own = table[table["transition"] == name]
        (entries[name],) = axis.plot(own["age"], positive[own.index], color=colour)
        axis.set_xlim(table["age"].min(), table["age"].max())
    drawing.log_scale(axes)
    # The scale follows the curves: a rate on its way to zero, or a vast band, would flatten them.
    limits = max(positive.min(), positive.max() / 1e5) / 3, positive.max() * 3
    for name, (axis, colour) in places.items():
        own = table[(table["transition"] == name) & positive.notna()]
        lower, upper = (own[side].clip(*limits) for side in ("lower", "upper"))
        axis.fill_between(own["age"], lower, upper, color=colour, alpha=0.2, linewidth=0)
    if positive.notna().any():
        axes[0].set_ylim(limits)
        drawing.label_log_ticks(axes[0].yaxis)
    return entries


@as_svg
def intensity_curves(table: pd.DataFrame) -> Figure:
    """A panel for each transition's intensity."""
    names = list(dict.fromkeys(table["transition"]))
    figure, axes = drawing.panels(names, columns=_columns(len(names)), height=2.3)
    draw_intensities(table, {name: (axis, BLUE) for name, axis in zip(names, axes, strict=True)})
    figure.supxlabel(TIME_AXIS, fontsize="medium")
    figure.supylabel("Moves per unit of time", fontsize="medium")
    return figure


@as_svg
def prevalence_lines(shares: pd.DataFrame) -> Figure:
    """The observed and the expected share of each state."""
    states = list(dict.fromkeys(shares["state"]))
    titles = [f"State {state}" for state in states]
    figure, axes = drawing.panels(titles, columns=_columns(len(states)), height=2.6, share=False)
    for axis, state in zip(axes, states, strict=True):
        own = shares[shares["state"] == state]
        margin = 1.96 * np.sqrt(own["observed"] * (1 - own["observed"]) / own["visits"])
        limits = (100 * (own["observed"] + side * margin).clip(0, 1) for side in (-1, 1))
        axis.vlines(own["time"], *limits, color=GREY, linewidth=0.8)
        (observed,) = axis.plot(own["time"], 100 * own["observed"], "o", color=INK, markersize=4)
        (expected,) = axis.plot(own["time"], 100 * own["expected"], ".-", color=BLUE)
    figure.supxlabel(TIME_AXIS, fontsize="medium")
    figure.supylabel("Share of the living (%)", fontsize="medium")
    drawing.legend(figure, {"Observed": observed, "Expected": expected})
    return figure


@as_svg
def survival_curves(curves: pd.DataFrame) -> Figure:
    """Fitted survival over the Kaplan-Meier curve."""
    figure, (axis,) = drawing.panels([""])
    times = curves["time"]
    entries = {
        "Kaplan-Meier": axis.step(
            times, 100 * curves["kaplan_meier"], where="post", color=INK, linewidth=1
        )[0],
        "Its 95% band": axis.fill_between(
            times,
            100 * curves["lower"],
            100 * curves["upper"],
            step="post",
            color=GREY,
            alpha=0.3,
            linewidth=0,
        ),
        "Fitted": axis.plot(times, 100 * curves["fitted"], color=BLUE, linewidth=2)[0],
    }
    drawing.label_axes([axis], TIME_AXIS, "Alive (%)")
    drawing.legend(figure, entries)
    return figure
