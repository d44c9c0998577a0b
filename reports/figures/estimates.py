"""Figures of estimates with their intervals."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lexisfit.demography.arrays import floats
from lexisfit.demography.tables.labels import ALL, in_natural_order, listing

from ..page.words import capital
from . import drawing
from .drawing import AGE_AXIS, GREY, SEX_COLOURS, as_svg, title_of

_SCALES = {"age": AGE_AXIS, "cohort": "Year of birth", "year": "Year"}
_LABELS = ("sex", "group", "cause")
_MOST_NAMED = 30


def row_names(frame: pd.DataFrame) -> "pd.Series[str]":
    """Name each row by its sex, group and cause, as far as the frame has them."""
    whole = {"sex": "total", "group": ALL, "cause": ALL}
    labels = frame.reindex(columns=list(_LABELS)).fillna(whole).itertuples(index=False)
    names = [
        listing([title_of(sex, group), *[cause] * (cause != ALL)]).replace(
            "Both sexes in group", "Group"
        )
        for sex, group, cause in labels
    ]
    return pd.Series(names, frame.index)


@as_svg
def estimates(
    frames: dict[str, pd.DataFrame], label: str, *, reference: float | None = None
) -> Figure:
    """A panel for each frame of `estimate`, `lower` and `upper`: by age or year, or ranked."""
    figure, axes = drawing.panels(list(frames), share=False, height=3.4)
    entries: dict[str, object] = {}
    for axis, frame in zip(axes, frames.values(), strict=True):
        if across := next((n for n in _SCALES if n in frame and frame[n].nunique() > 1), None):
            entries |= _along(axis, frame, across)
            axis.set_ylabel(label)
            drawing.label_axes([axis], _SCALES[across], label)
        else:
            _ranked(axis, frame)
            axis.set_xlabel(label)
        if reference is not None:
            draw_line = axis.axhline if across else axis.axvline
            draw_line(reference, color=GREY, linewidth=0.8, linestyle="--")
    if len(entries) > 1:
        drawing.legend(figure, entries)
    return figure


def _along(axis: Axes, frame: pd.DataFrame, across: str) -> dict[str, object]:
    names, entries = row_names(frame), {}
    colours = drawing.colours(in_natural_order(names))
    places = floats(frame[across])
    if across != "cohort":
        places = drawing.drawn_ages(frame) if across == "age" else drawing.drawn_years(frame)
    step = np.diff(np.unique(places)).min() * 0.3 / len(colours)
    for rank, (name, colour) in enumerate(colours.items()):
        own = frame[names == name]
        if "sex" in frame and frame["sex"].nunique() == len(colours):
            colour = SEX_COLOURS[own["sex"].iloc[0]]
        at, limits = places[names == name], (own["lower"], own["upper"])
        if len(own) > _MOST_NAMED:
            axis.fill_between(at, *limits, color=colour, alpha=0.2, linewidth=0)
        else:
            at = at + step * (rank - (len(colours) - 1) / 2)
            axis.vlines(at, *limits, color=colour, linewidth=1)
        style = "-" if len(own) > _MOST_NAMED else "o"
        (entries[name],) = axis.plot(at, own["estimate"], style, color=colour)
    # A limit that rests on hardly any deaths would flatten all the rest.
    values = frame["estimate"].dropna()
    if len(values) > 4 and frame["upper"].max() > 3 * values.quantile(0.9) > 0 <= values.min():
        axis.set_ylim(0, min(3 * values.quantile(0.9), 1.5 * values.max()))
    return dict(entries)


def _ranked(axis: Axes, frame: pd.DataFrame) -> None:
    frame = frame.dropna(subset="estimate").sort_values("estimate")
    rows = np.arange(len(frame))
    colours = [SEX_COLOURS[sex] for sex in frame.get("sex", ["total"] * len(frame))]
    axis.hlines(rows, frame["lower"], frame["upper"], color=colours, linewidth=1)
    axis.scatter(frame["estimate"], rows, s=12, color=colours)
    axis.set_ylim(-1, len(frame))
    if len(frame) <= _MOST_NAMED // 2:
        axis.set_yticks(rows, [capital(name)[:30] for name in row_names(frame)])
    else:
        axis.set_ylabel("Populations, in order")
