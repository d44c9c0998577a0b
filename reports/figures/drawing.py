"""What all figures share: style, colours, panels and legends."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import Any, ParamSpec

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import Colormap, Normalize, to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from numpy.typing import ArrayLike

from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.tables.labels import ALL, population_label
from lexisfit.estimation.forecasts.summaries import FAN_LEVELS

from ..page.words import capital
from .layout import lay_out

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN = "#0072B2", "#D55E00", "#009E73"
PALETTE = (BLUE, VERMILION, GREEN, "#CC79A7", "#E69F00", "#56B4E9")
SEX_COLOURS = {"female": VERMILION, "male": BLUE, "total": GREEN}
INK, GREY = "#1c2530", "#8a939e"
_MOST_ENTRIES = 24
AGE_AXIS = "Age (years)"
RATE_AXIS = "Deaths per person-year"
MOTHER_AXIS, BIRTHS_AXIS = "Mother's age (years)", "Births per woman-year"

_STYLE: dict[Any, Any] = {
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "axes.titley": 1,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 9,
    "grid.color": "#e8ebee",
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "lines.markersize": 3,
    "svg.fonttype": "none",
    "svg.hashsalt": "lexisfit",
    "text.parse_math": False,  # A label with dollar signs is text, not a formula.
}
Arguments = ParamSpec("Arguments")
Entries = dict[str, Any]
"""A legend: the artist beside each label."""


def as_svg(draw: Callable[Arguments, Figure]) -> Callable[Arguments, str]:
    """Draw in the report's style, whatever the user's settings, and give the figure as SVG."""

    @wraps(draw)
    def render(*arguments: Arguments.args, **options: Arguments.kwargs) -> str:
        with mpl.rc_context(), warnings.catch_warnings():
            mpl.rcdefaults()
            mpl.rcParams.update(_STYLE)
            # The browser draws the text, with fonts of its own for any script.
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            text = io.StringIO()
            metadata = {"Date": None, "Creator": None}
            figure = draw(*arguments, **options)
            lay_out(figure)
            figure.savefig(text, format="svg", dpi=150, metadata=metadata)
        return text.getvalue()

    return render


def panels(
    titles: Sequence[str], *, columns: int = 2, height: float = 3.2, share: bool = True
) -> tuple[Figure, list[Axes]]:
    """Make a figure with one panel for each title. `height` is that of a row, in inches."""
    columns = min(columns, len(titles))
    rows = math.ceil(len(titles) / columns)
    figure = Figure(figsize=(9, height * rows + 0.3))
    axes = list(figure.subplots(rows, columns, sharey=share, squeeze=False).ravel())
    for axis, title in zip(axes, titles, strict=False):
        axis.set_title(fitted_title(title, columns))
    for spare in axes[len(titles) :]:
        spare.remove()
    return figure, axes[: len(titles)]


def fitted_title(title: str, columns: int) -> str:
    """Wrap a title to the width of one of `columns` panels."""
    return textwrap.fill(title, 96 // columns, max_lines=2, placeholder="…")


def title_of(sex: str, group: str = ALL) -> str:
    """Name a population at the head of a panel or a row."""
    return capital(population_label(group, sex))


def colours(labels: Sequence[str]) -> dict[str, str]:
    """A colour for each label. Many labels get a ramp from dark to light."""
    if len(labels) <= len(PALETTE):
        return dict(zip(labels, PALETTE, strict=False))
    ramp = mpl.colormaps["viridis"](np.linspace(0, 0.9, len(labels)))
    return dict(zip(labels, map(to_hex, ramp), strict=True))


def legend(figure: Figure, entries: Mapping[str, Any]) -> None:
    """Put a legend above the panels. Of very many entries, it has only those at the two ends."""
    if len(items := list(entries.items())) > _MOST_ENTRIES:
        gap = f"… {len(items) - 4} more …", Patch(visible=False)
        entries = dict([*items[:2], gap, *items[-2:]])
    # Matplotlib hides labels that start with an underscore, so the text is set afterwards.
    labels = [textwrap.fill(label, 40, max_lines=2) for label in entries]
    columns = max(1, min(len(labels), 110 // (8 + min(40, max(map(len, labels))))))
    box = figure.legend(
        list(entries.values()), ["-"] * len(labels), loc="upper center", ncols=columns
    )
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set_text(label)


def colour_bar(figure: Figure, tiles: Any, label: str, **options: Any) -> None:
    """Put the scale of some Lexis maps to their right."""
    bar = figure.colorbar(tiles, figure.add_axes((0.9, 0.1, 0.02, 0.8)), label=label, **options)
    bar.minorticks_off()


def label_axes(axes: Sequence[Axes], across: str, up: str) -> None:
    """Name the axes: the vertical one only at the left."""
    for axis in axes:
        axis.set_xlabel(across)
        if (place := axis.get_subplotspec()) and place.is_first_col():
            axis.set_ylabel(up)
        if across == "Year":
            axis.xaxis.set_major_locator(
                MaxNLocator(6, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
            )


def plain_ticks() -> FuncFormatter:
    """Write the ticks of a scale as ordinary numbers: 0.001 or 40,000."""
    return FuncFormatter(
        lambda value, _: (
            f"{value:,.0f}"
            if abs(value) >= 1000
            else np.format_float_positional(value, 3, fractional=False, trim="-")
        )
    )


def log_scale(axes: Sequence[Axes]) -> None:
    """Make the vertical axes logarithmic, if they have anything to show."""
    if not any(0 < axis.dataLim.y1 < math.inf for axis in axes):
        return
    for axis in sorted(axes, key=lambda each: -each.dataLim.y1):
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            axis.set_yscale("log")
    for axis in axes:
        label_log_ticks(axis.yaxis)


def label_log_ticks(axis: Axis) -> None:
    """Put plain numbers on a logarithmic scale, more of them the shorter it is."""
    low, high = axis.get_view_interval()
    if high < 3 * low:
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 500 * low else (1,)))
    axis.set_major_formatter(plain_ticks())
    axis.set_minor_locator(NullLocator())  # Minor ticks would take most of the time to draw.


def drawn_widths(cells: pd.DataFrame) -> Array:
    """The widths of the age classes, the open one being drawn as wide as the widest other."""
    widths = floats(cells["age_width"])
    closed = np.isfinite(widths)
    return floats(np.where(closed, widths, widths[closed].max(initial=1)))


def drawn_ages(cells: pd.DataFrame) -> Array:
    """The middle of each age class as it is drawn."""
    return floats(cells["age"]) + drawn_widths(cells) / 2


def drawn_years(cells: pd.DataFrame) -> Array:
    """The year of each cell, or the middle year of its period."""
    return floats(cells["year"] + (cells.get("year_width", 1) - 1) / 2)


def lexis_map(
    axis: Axes, cells: pd.DataFrame, values: Any, norm: Normalize, ramp: str | Colormap
) -> Any:
    """Colour each cell's rectangle of years and ages. Cells with no value stay grey."""
    left, bottom = floats(cells["year"]), floats(cells["age"])
    right, top = left + floats(cells.get("year_width", 1)), bottom + drawn_widths(cells)
    # One mesh on all the edges, in which a wide cell fills several tiles.
    years, ages = np.union1d(left, right), np.union1d(bottom, top)
    mesh = np.full((len(ages) - 1, len(years) - 1), np.nan)
    spans = [
        *ages.searchsorted([bottom, top]).tolist(),
        *years.searchsorted([left, right]).tolist(),
    ]
    for first_age, end_age, first_year, end_year, value in zip(*spans, floats(values), strict=True):
        mesh[first_age:end_age, first_year:end_year] = value
    axis.grid(False)
    tiles = axis.pcolormesh(years, ages, mesh, norm=norm, cmap=ramp, rasterized=True)
    axis.set(xlim=(left.min(), right.max()), ylim=(bottom.min(), top.max()), facecolor="#c9ced4")
    return tiles


def draw_estimate(
    axis: Axes, places: Any, values: Sequence[Any], colour: str, style: str = "-"
) -> Line2D:
    """Draw a line within its band. `values` are the estimate, the lower and the upper limit."""
    (line,) = axis.plot(places, values[0], style, color=colour)
    axis.fill_between(places, values[1], values[2], color=colour, alpha=0.2, linewidth=0)
    return line


def fan(axis: Axes, years: Any, values: ArrayLike, colour: str) -> dict[str, Any]:
    """Draw a central line, then the limits for each of FAN_LEVELS. Give the legend's entries."""
    values = floats(values)
    for lower, upper in values[:, 1:].T.reshape(len(FAN_LEVELS), 2, -1):
        axis.fill_between(years, lower, upper, color=colour, alpha=0.18, linewidth=0)
    axis.plot(years, values[:, 0], color=colour)
    return {
        f"{level:.0%}": Patch(color=GREY, alpha=1 - 0.75 ** (len(FAN_LEVELS) - rank), linewidth=0)
        for rank, level in enumerate(FAN_LEVELS)
    }
